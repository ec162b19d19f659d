//! Loads the index, follows the change log, and answers the reads that wait at the barrier.
//!
//! Polling is the guarantee; a notification only makes it sooner. Where Postgres is far away,
//! queries of the head overlap, so that a read need not wait for the one before its own to return.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use sqlx::PgConnection;
use tokio::sync::Mutex;
use tokio::task::yield_now;
use tokio::time::{MissedTickBehavior, interval, sleep, timeout};

use super::blocking;
use super::catch_up::{Fault, HEAD_TIMEOUT, READ_TIMEOUT, catch_up};
use super::replica::{Replica, Waiter};
use crate::domain::error::{Error, Reason, Result};
use crate::engine::{Index, Loader};
use crate::store::database::{Database, KeptConnection, within};
use crate::store::facts::change_log;
use crate::store::facts::snapshot;

const POLL: Duration = Duration::from_millis(100);
const QUIET: Duration = Duration::from_secs(5);
const RETRY: Duration = Duration::from_secs(1);

/// The most queries of the head that are under way at once, each on its own connection. They leave
/// evenly spaced, so a read waits for one round trip and on average a twelfth of another.
const MAX_ROUNDS: u32 = 6;

/// With a shorter round trip, a second query would cost more processor than it saves time.
const FAR: Duration = Duration::from_micros(400);

/// How long the shortest round trip that was seen counts as the distance to Postgres.
const MEMORY: Duration = Duration::from_secs(60);

/// How often a round lets other tasks run, so that more readers can share its query.
const MAX_YIELDS: usize = 8;

/// So many readers are worth a query. More would only push each other out of the cache.
const ENOUGH_READERS: usize = 64;

struct Follower {
    replica: Arc<Replica>,
    database: Database,
    /// Held by the round that reads the log.
    replaying: Mutex<()>,
}

/// Says when the next query of the head may leave.
struct Spacing {
    /// The shortest recent round trip, and when it was seen.
    distance: Option<(Duration, Instant)>,
    last_sent: Instant,
}

impl Spacing {
    fn observe(&mut self, trip: Duration) {
        if self.distance.is_none_or(|(shortest, seen)| trip <= shortest || seen.elapsed() > MEMORY)
        {
            self.distance = Some((trip, Instant::now()));
        }
    }

    /// `None` if one of those under way must end first.
    fn wait(&self, under_way: usize) -> Option<Duration> {
        if under_way == 0 {
            return Some(Duration::ZERO);
        }
        let (trip, _) = self.distance?;
        (trip >= FAR && under_way < MAX_ROUNDS as usize)
            .then(|| (trip / MAX_ROUNDS).saturating_sub(self.last_sent.elapsed()))
    }
}

/// Unloads the index when the follower ends, by whatever cause, so that no read waits for ever.
impl Drop for Follower {
    fn drop(&mut self) {
        self.replica.unload();
    }
}

/// Runs until it is dropped.
pub async fn run(replica: Arc<Replica>, database: Database) {
    let follower = Follower { replica, database, replaying: Mutex::default() };
    loop {
        let started = Instant::now();
        match follower.load().await {
            Ok((revision, connection)) => {
                tracing::info!(
                    revision,
                    millis = started.elapsed().as_millis() as u64,
                    "index loaded"
                );
                let cause = follower.follow(connection).await;
                follower.replica.unload();
                tracing::warn!(cause, "reloading the index");
            }
            Err(cause) => {
                tracing::warn!(%cause, "cannot load the index");
                sleep(RETRY).await;
            }
        }
    }
}

/// An index of one snapshot of the database.
pub async fn load(connection: &mut PgConnection) -> Result<Index> {
    let mut loader = Loader::default();
    let mut take = |change| blocking::sized(loader.due(&change), || loader.take(change));
    let position = snapshot::read(connection, &mut take).await?;
    blocking::heavy(|| loader.finish(position))
}

/// Wakes the follower when another replica writes. Runs until it is dropped.
pub async fn listen(replica: Arc<Replica>, database: Database) {
    loop {
        if let Ok(mut listener) = within(READ_TIMEOUT, change_log::listen(&database)).await {
            loop {
                match timeout(QUIET, listener.try_recv()).await {
                    Ok(Ok(Some(own))) if own.payload() == replica.id => {}
                    Ok(Ok(Some(_))) => replica.wake.notify_one(),
                    Ok(_) => break,
                    Err(_) => {
                        if within(HEAD_TIMEOUT, change_log::ping(&mut listener)).await.is_err() {
                            break;
                        }
                    }
                }
            }
        }
        sleep(RETRY).await;
    }
}

impl Follower {
    async fn load(&self) -> Result<(i64, KeptConnection)> {
        let asked = Instant::now();
        let kept = self.database.keep(None).await;
        let mut kept = kept.map_err(|cause| Error::new(Reason::Unavailable, cause))?;
        let index = load(&mut kept.sql).await?;
        let revision = index.position.revision;
        self.replica.load(Arc::new(index));
        self.replica.confirm(asked);
        Ok((revision, kept))
    }

    /// Returns only when the index must be reloaded, with the cause.
    async fn follow(&self, connection: KeptConnection) -> &'static str {
        let mut poll = interval(POLL);
        poll.set_missed_tick_behavior(MissedTickBehavior::Delay);
        // They are used in turn, so that polling keeps each of them alive.
        let mut idle = VecDeque::from([connection]);
        let mut rounds = FuturesUnordered::new();
        let mut spacing = Spacing { distance: None, last_sent: Instant::now() };
        let mut is_due = false;
        loop {
            let is_wanted = self.replica.waiting() > 0 || (is_due && rounds.is_empty());
            let wait = spacing.wait(rounds.len()).filter(|_| is_wanted);
            if wait == Some(Duration::ZERO) {
                if rounds.is_empty() {
                    self.gather().await;
                }
                rounds.push(self.round(idle.pop_front(), self.replica.take_waiters()));
                (spacing.last_sent, is_due) = (Instant::now(), false);
                continue;
            }
            // Timers are too coarse for the gaps, so each arriving read is a chance to send.
            self.replica.eager.store(wait.is_some(), Ordering::Relaxed);
            tokio::select! {
                biased;
                Some(ended) = rounds.next() => match ended {
                    Ok((kept, trip, was_cut)) => {
                        if was_cut {
                            idle.clear();
                        }
                        idle.push_back(kept);
                        spacing.observe(trip);
                    }
                    Err(Fault::Diverged(cause)) => return cause,
                    Err(Fault::Database(_)) => idle.clear(),
                },
                () = self.replica.wake.notified() => is_due |= self.replica.waiting() == 0,
                _ = poll.tick() => is_due = true,
                () = sleep(wait.unwrap_or_default()), if wait.is_some() => {}
            }
        }
    }

    /// Queries the head for these waiters. Returns the connection, the query's round trip, and
    /// whether the connection that it was given had failed.
    async fn round(
        &self,
        kept: Option<KeptConnection>,
        waiters: Vec<Waiter>,
    ) -> Result<(KeptConnection, Duration, bool), Fault> {
        let (asked, was_connected) = (Instant::now(), kept.is_some());
        let mut outcome = self.attempt(kept).await;
        // One connection was cut, which need not mean that Postgres is away.
        let was_cut = was_connected && matches!(outcome, Err(Fault::Database(_)));
        if was_cut {
            outcome = self.attempt(None).await;
        }
        match outcome {
            Ok((kept, index, trip)) => {
                self.replica.confirm(asked);
                waiters.into_iter().for_each(|waiter| drop(waiter.send(Arc::clone(&index))));
                Ok((kept, trip, was_cut))
            }
            Err(Fault::Database(cause)) => {
                if *self.replica.healthy.borrow() {
                    tracing::warn!(%cause, "the database is unavailable");
                }
                self.replica.set_healthy(false);
                drop(waiters);
                sleep(POLL).await;
                Err(Fault::Database(cause))
            }
            Err(diverged) => Err(diverged),
        }
    }

    async fn attempt(
        &self,
        kept: Option<KeptConnection>,
    ) -> Result<(KeptConnection, Arc<Index>, Duration), Fault> {
        let mut kept = self.database.keep_for_lookups(kept).await?;
        let (index, trip) = catch_up(&self.replica, &mut kept.sql, &self.replaying).await?;
        Ok((kept, index, trip))
    }

    /// Lets the requests that are already on this machine reach the barrier. Sending the query at
    /// once would serve a few readers with each, and spend the processor on Postgres.
    async fn gather(&self) {
        let mut waiting = self.replica.waiting();
        for _ in 0..MAX_YIELDS {
            if waiting >= ENOUGH_READERS {
                break;
            }
            yield_now().await;
            if std::mem::replace(&mut waiting, self.replica.waiting()) == waiting {
                break;
            }
        }
    }
}
