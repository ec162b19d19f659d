//! The task that takes the write lock for this replica, on one connection, and says whose turn it is.
//!
//! Postgres's row lock is what makes writes serial. So a turn that lasts too long, as it does on a
//! connection whose packets vanish, can safely be passed over.

use std::sync::Arc;
use std::time::Duration;

use sqlx::Connection;
use tokio::sync::{mpsc, oneshot};
use tokio::time::timeout;

use super::group::{Group, Member};
use super::turn::{Lane, Turn};
use crate::domain::error::{Error, Result};
use crate::domain::turns::Turns;
use crate::engine::Index;
use crate::store::database::{Database, KeptConnection, PING_TIMEOUT, unavailable, within};
use crate::store::facts::lock;
use crate::worker::catch_up;
use crate::worker::replica::Replica;

/// How often an idle connection is tried, so that no write is the one to find it dead.
const IDLE_PING: Duration = Duration::from_secs(1);

pub(super) enum Job {
    Grouped(Member),
    Alone(oneshot::Sender<Result<Turn>>),
}

impl Job {
    fn is_abandoned(&self) -> bool {
        match self {
            Self::Grouped(member) => member.is_abandoned(),
            Self::Alone(waiter) => waiter.is_closed(),
        }
    }

    fn joins_a_group(&self) -> bool {
        matches!(self, Self::Grouped(member) if !member.suspect)
    }

    fn refuse(self, error: Error) {
        match self {
            Self::Grouped(member) => member.refuse(error.not_started()),
            Self::Alone(waiter) => drop(waiter.send(Err(error))),
        }
    }
}

pub struct WriteQueue {
    database: Database,
    replica: Arc<Replica>,
    arrivals: mpsc::UnboundedReceiver<(Lane, Job)>,
    /// For the writes of a group that the database refused.
    again: mpsc::WeakUnboundedSender<(Lane, Job)>,
    waiting: Turns<Lane, Job>,
    connection: Option<KeptConnection>,
    /// Whether the last turn was a single write's. A group then goes next, if there is one.
    was_alone: bool,
}

impl WriteQueue {
    pub(super) fn new(
        database: &Database,
        replica: &Arc<Replica>,
        jobs: &mpsc::UnboundedSender<(Lane, Job)>,
        arrivals: mpsc::UnboundedReceiver<(Lane, Job)>,
    ) -> Self {
        Self {
            database: database.clone(),
            replica: Arc::clone(replica),
            arrivals,
            again: jobs.downgrade(),
            waiting: Turns::default(),
            connection: None,
            was_alone: false,
        }
    }

    /// Runs until the last [`super::Writer`] is dropped.
    pub(super) async fn run(mut self) {
        loop {
            if self.waiting.is_empty() {
                match timeout(IDLE_PING, self.arrivals.recv()).await {
                    Ok(Some((lane, job))) => self.waiting.push(lane, job),
                    Ok(None) => return,
                    Err(_) => {
                        self.ping().await;
                        continue;
                    }
                }
            }
            self.take_arrivals();
            match self.lock().await {
                Ok((connection, index)) => self.give_turn(connection, index).await,
                // Those who came during the attempt get one of their own.
                Err(error) => {
                    while let Some((_, job)) = self.waiting.take(|_, _| true) {
                        job.refuse(error.clone());
                    }
                }
            }
        }
    }

    fn take_arrivals(&mut self) {
        while let Ok((lane, job)) = self.arrivals.try_recv() {
            self.waiting.push(lane, job);
        }
    }

    async fn ping(&mut self) {
        if let Some(kept) = &mut self.connection
            && within(PING_TIMEOUT, kept.sql.ping()).await.is_err()
        {
            self.connection = None;
        }
    }

    /// Takes the lock, and returns the facts at the head.
    async fn lock(&mut self) -> Result<(KeptConnection, Arc<Index>)> {
        let silence = self.database.write_lock;
        let known = self.replica.current().map_or(i64::MAX / 2, |index| index.position.revision);
        let attempt = async |kept| {
            let mut kept = self.database.keep(kept).await?;
            lock::lock(&mut kept.sql, silence, known).await.map(|locked| (kept, locked))
        };
        let first = match self.connection.take() {
            Some(kept) => within(silence + PING_TIMEOUT, attempt(Some(kept))).await.ok(),
            None => None,
        };
        // One connection was cut, which need not mean that Postgres is away.
        let (kept, (head, entries)) = match first {
            Some(locked) => locked,
            None => attempt(None).await?,
        };
        let index = match catch_up::reach(&self.replica, head, &entries) {
            Some(index) => index,
            None => self.replica.fresh().await?,
        };
        // Otherwise the lock was lost, or it is on a database that is no longer the primary.
        if index.position == head { Ok((kept, index)) } else { Err(unavailable()) }
    }

    async fn give_turn(&mut self, connection: KeptConnection, index: Arc<Index>) {
        let (turn, returned) = Turn::new(&self.replica, index, connection);
        self.take_arrivals();
        let grouped = if self.was_alone { self.next(Job::joins_a_group) } else { None };
        let next = grouped.or_else(|| self.next(|_| true));
        self.was_alone = next.as_ref().is_some_and(|(_, job)| !job.joins_a_group());
        match next {
            Some((lane, Job::Grouped(member))) => self.run_group(turn, lane, member),
            Some((_, Job::Alone(waiter))) => drop(waiter.send(Ok(turn))),
            None => drop(turn),
        }
        if let Ok(Ok((mut kept, committed))) = timeout(self.database.write_lock, returned).await
            && (committed || within(PING_TIMEOUT, lock::roll_back(&mut kept.sql)).await.is_ok())
        {
            self.connection = Some(kept);
        }
    }

    /// The next job that is `wanted`, and whose caller still waits.
    fn next(&mut self, wanted: impl Fn(&Job) -> bool) -> Option<(Lane, Job)> {
        let mut jobs = std::iter::from_fn(|| self.waiting.take(|_, job| wanted(job)));
        jobs.find(|(_, job)| !job.is_abandoned())
    }

    fn run_group(&mut self, turn: Turn, lane: Lane, first: Member) {
        let mut group = Group::new(turn);
        group.add(lane, first);
        while group.has_room()
            && let Some((lane, Job::Grouped(member))) = self.next(Job::joins_a_group)
        {
            group.add(lane, member);
        }
        let again = self.again.clone();
        // A task of its own, so that it can be passed over.
        tokio::spawn(async move {
            for (lane, member) in group.store().await {
                if let Some(queue) = again.upgrade() {
                    drop(queue.send((lane, Job::Grouped(member))));
                }
            }
        });
    }
}
