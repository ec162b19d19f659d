//! The one path by which facts change: lock the head, bring the index up to it, authorize, write
//! the rows, append to the change log, commit. Writes are therefore serial, the log has no gaps,
//! and nothing is authorized against stale facts.
//!
//! A write that needs only the index is a function, given to [`Writer::decide`]. All that wait run
//! in one transaction, which costs three round trips however many they are. A write that reads or
//! writes tables of its own calls [`Writer::begin`], and has the lock to itself.
//!
//! Hash passwords and send mail outside both: every other writer waits meanwhile.

pub(super) mod campaigns;
mod commit;
mod consequences;
mod draft;
mod group;
mod lookups;
pub mod queue;
pub mod turn;

use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use sqlx::PgConnection;
use tokio::sync::{mpsc, oneshot};

pub use self::draft::Draft;
use self::group::Member;
use self::queue::{Job, WriteQueue};
use self::turn::{Lane, Turn};
use crate::domain::error::Result;
use crate::domain::id::TeamId;
use crate::service::{Caller, Permit};
use crate::store::database::{Database, unavailable};
use crate::store::facts::change_log::CHUNK_ROWS;
use crate::store::facts::rows;
use crate::worker::replica::Replica;

/// Starts writes. Clones share one queue.
#[derive(Clone)]
pub struct Writer {
    jobs: mpsc::UnboundedSender<(Lane, Job)>,
    waiting: Arc<AtomicUsize>,
}

/// Counts a caller for as long as it waits.
struct Counted<'a>(&'a AtomicUsize);

impl Drop for Counted<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}

/// A write that has the lock to itself. Dropping it undoes it whole.
pub struct Write {
    draft: Draft,
    turn: Turn,
}

/// What a write returns, and the revision from which it holds.
#[derive(Debug, Clone, PartialEq)]
pub struct Written<T> {
    pub value: T,
    pub revision: i64,
}

impl Writer {
    pub fn new(database: &Database, replica: &Arc<Replica>) -> Self {
        let (jobs, arrivals) = mpsc::unbounded_channel();
        tokio::spawn(WriteQueue::new(database, replica, &jobs, arrivals).run());
        Self { jobs, waiting: Arc::default() }
    }

    /// How many writes wait for their turn, or for their group's commit.
    pub fn waiting(&self) -> usize {
        self.waiting.load(Relaxed)
    }

    /// Runs `work` under the write lock, on facts that hold every write before it, and returns once
    /// it is committed. It waits in the lane of `team`, if it is about one.
    ///
    /// `work` runs again if the database refuses another write of its group.
    pub async fn decide<T: Send + 'static>(
        &self,
        caller: &Caller,
        team: Option<&TeamId>,
        work: impl Fn(&mut Draft, &Caller) -> Result<T> + Send + 'static,
    ) -> Result<Written<T>> {
        let (member, answer) = Member::new(caller, work);
        self.wait(caller, team, Job::Grouped(member), answer).await
    }

    /// Takes the write lock. The caller that comes back is judged by the locked facts; only permits
    /// from that one are accepted.
    pub async fn begin(&self, caller: &Caller) -> Result<(Write, Caller)> {
        self.begin_in(caller, None).await
    }

    /// As [`Self::begin`], in the lane of the team that the write is about.
    pub async fn begin_in(
        &self,
        caller: &Caller,
        team: Option<&TeamId>,
    ) -> Result<(Write, Caller)> {
        let (waiter, answer) = oneshot::channel();
        let turn = self.wait(caller, team, Job::Alone(waiter), answer).await?;
        let (draft, caller) = Draft::start(caller, Arc::clone(&turn.index))?;
        Ok((Write { draft, turn }, caller))
    }

    async fn wait<T>(
        &self,
        caller: &Caller,
        team: Option<&TeamId>,
        job: Job,
        answer: oneshot::Receiver<Result<T>>,
    ) -> Result<T> {
        if let Some(team) = team.and_then(|team| caller.index.team(team)) {
            caller.count_in(team.key)?;
        }
        self.jobs.send((Lane::of(caller, team), job)).map_err(|_| unavailable())?;
        self.waiting.fetch_add(1, Relaxed);
        let _counted = Counted(&self.waiting);
        answer.await.map_err(|_| unavailable())?
    }
}

impl Deref for Write {
    type Target = Draft;

    fn deref(&self) -> &Draft {
        &self.draft
    }
}

impl DerefMut for Write {
    fn deref_mut(&mut self) -> &mut Draft {
        &mut self.draft
    }
}

impl Write {
    /// The transaction, with the rows of every change so far, for a use case's own tables.
    pub async fn sql(&mut self, permit: &Permit) -> Result<&mut PgConnection> {
        self.accept(permit)?;
        self.transaction().await
    }

    async fn transaction(&mut self) -> Result<&mut PgConnection> {
        let sql = self.turn.sql()?;
        write_rows(sql, &mut self.draft).await?;
        Ok(sql)
    }

    /// Returns the revision from which the changes hold on every replica.
    pub async fn commit(mut self) -> Result<i64> {
        self.finish()?;
        let revisions = commit::commit(self.turn, vec![self.draft]).await?;
        Ok(revisions.into_iter().max().unwrap_or_default())
    }

    /// As [`Self::commit`], for a use case that returns something.
    pub async fn commit_with<T>(self, value: T) -> Result<Written<T>> {
        Ok(Written { value, revision: self.commit().await? })
    }
}

/// Writes the rows that the draft's changes still lack, ahead of their entries in the log.
async fn write_rows(sql: &mut PgConnection, draft: &mut Draft) -> Result<()> {
    for chunk in draft.changes[draft.written..].chunks(CHUNK_ROWS) {
        rows::write(sql, chunk, draft.actor, draft.caller.now).await?;
    }
    draft.written = draft.changes.len();
    Ok(())
}
