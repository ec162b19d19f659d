//! The one path by which facts change: lock the head, bring the index up to it, authorize, write
//! the rows, append to the change log, commit. Writes are therefore serial, the log has no gaps,
//! and nothing is authorized against stale facts.
//!
//! Hash passwords and send mail outside it: every other writer waits meanwhile.

pub(super) mod campaigns;
mod consequences;
mod lookups;
pub mod queue;

use std::sync::Arc;

use sqlx::{PgConnection, Postgres, Transaction};

use self::queue::{Turn, WriteQueue};
use crate::domain::audit::chain::{Entry, Erasable};
use crate::domain::change::Change;
use crate::domain::error::{Error, Result};
use crate::domain::facts::Actor;
use crate::domain::id::UserKey;
use crate::engine::Index;
use crate::engine::writes::invariants;
use crate::service::{Caller, Permit};
use crate::store::database::{Database, unavailable};
use crate::store::facts::change_log::{self, CHUNK_ROWS};
use crate::store::facts::rows;
use crate::worker::blocking;
use crate::worker::replica::Replica;

/// Starts writes. Clones share one queue.
#[derive(Clone)]
pub struct Writer {
    database: Database,
    replica: Arc<Replica>,
    /// This replica's writers queue here, not in Postgres, so they hold one connection between them.
    queue: Arc<WriteQueue>,
}

/// A write in progress. Dropping it undoes it whole.
pub struct Write<'a> {
    replica: &'a Replica,
    transaction: Transaction<'static, Postgres>,
    /// Its index is the one that the write started from, whole even if the caller sees one team.
    caller: Caller,
    actor: Actor,
    draft: Index,
    changes: Vec<Change>,
    /// How many of `changes` have their rows.
    written: usize,
    /// How many of them have had their consequences for accounts.
    settled: usize,
    has_own_rows: bool,
    _turn: Turn,
}

/// What a write returns, and the revision from which it holds.
#[derive(Debug, Clone, PartialEq)]
pub struct Written<T> {
    pub value: T,
    pub revision: i64,
}

impl Writer {
    pub fn new(database: &Database, replica: &Arc<Replica>) -> Self {
        let queue = Arc::new(WriteQueue::new(database.write_lock));
        Self { database: database.clone(), replica: Arc::clone(replica), queue }
    }

    /// Takes the write lock. The caller that comes back is judged by the locked facts; only permits
    /// from that one are accepted.
    pub async fn begin(&self, caller: &Caller) -> Result<(Write<'_>, Caller)> {
        let turn = self.queue.take().await;
        let (transaction, head) = change_log::lock(&self.database).await?;
        let index = match self.replica.current().filter(|index| index.position == head) {
            Some(index) => index,
            None => self.replica.fresh().await?,
        };
        if index.position != head {
            // The lock was lost, or it is on a database that is no longer the primary.
            return Err(unavailable());
        }
        let caller = caller.at(Arc::clone(&index))?;
        let mut unconfined = caller.clone();
        unconfined.index = index;
        let write = Write {
            replica: &self.replica,
            transaction,
            draft: Index::clone(&unconfined.index),
            caller: unconfined,
            actor: caller.actor(),
            changes: Vec::new(),
            written: 0,
            settled: 0,
            has_own_rows: false,
            _turn: turn,
        };
        Ok((write, caller))
    }
}

impl Write<'_> {
    /// The facts with this write's changes so far.
    pub fn draft(&self) -> &Index {
        &self.draft
    }

    pub fn changes(&self) -> &[Change] {
        &self.changes
    }

    /// Logs the write as this user's, who had no account when the call began.
    pub(super) fn attribute_to(&mut self, user: UserKey) {
        self.actor.user = Some(user);
    }

    /// Fails unless the permit covers every change.
    pub fn record(
        &mut self,
        permit: &Permit,
        changes: impl IntoIterator<Item = Change>,
    ) -> Result<()> {
        self.accept(permit)?;
        for change in changes {
            if !permit.covers(&change, &self.draft) {
                return Err(Error::internal(format_args!(
                    "a permit does not cover {}",
                    change.kind()
                )));
            }
            self.follow_with([change])?;
        }
        Ok(())
    }

    /// The transaction, with the rows of every change so far, for a use case's own tables.
    pub async fn sql(&mut self, permit: &Permit) -> Result<&mut PgConnection> {
        self.accept(permit)?;
        self.transaction().await
    }

    fn accept(&self, permit: &Permit) -> Result<()> {
        if permit.revision() != self.caller.revision() {
            return Err(Error::internal("a permit was issued outside its write"));
        }
        if !permit.writes() {
            return Err(Error::internal("a permit was issued only for reading"));
        }
        Ok(())
    }

    /// Records what follows from changes that were permitted. No use case can call it.
    fn follow_with(&mut self, changes: impl IntoIterator<Item = Change>) -> Result<()> {
        for change in changes {
            self.draft.apply(&change)?;
            self.changes.push(change);
        }
        Ok(())
    }

    async fn transaction(&mut self) -> Result<&mut PgConnection> {
        self.has_own_rows = true;
        let (actor, now) = (self.actor, self.caller.now);
        for chunk in self.changes[self.written..].chunks(CHUNK_ROWS) {
            rows::write(&mut self.transaction, chunk, actor, now).await?;
        }
        self.written = self.changes.len();
        Ok(&mut self.transaction)
    }

    /// Returns the revision from which the changes hold on every replica.
    pub async fn commit(mut self) -> Result<i64> {
        let base = self.caller.index.position;
        if self.changes.is_empty() && !self.has_own_rows {
            // It may repeat a write that is visible here and has not reached the standby. Locking the
            // head was logged, so a commit waits for all that came before; a rollback would not.
            self.transaction.commit().await?;
            return Ok(base.revision);
        }
        self.settle().await?;
        self.transaction().await?;

        let (actor, now) = (self.actor, self.caller.now);
        let reason = self.caller.call.reason.as_deref().map(Erasable::new).transpose()?;
        let mut position = base;
        for chunk in self.changes.chunks(CHUNK_ROWS) {
            let entries = blocking::sized(weight(chunk), || {
                let entries = chunk.iter().map(|change| {
                    let entry = Entry::following(position, change, now, actor, reason.clone())?;
                    position = entry.position();
                    Ok(entry)
                });
                entries.collect::<Result<Vec<_>>>()
            })?;
            change_log::append(&mut self.transaction, &entries, &self.replica.id).await?;
        }
        // If this call is dropped during COMMIT, the follower finds the changes in the log.
        self.transaction.commit().await?;
        self.draft.position = position;
        self.replica.advance(base, Arc::new(self.draft));
        Ok(position.revision)
    }

    /// As [`Self::commit`], for a use case that returns something.
    pub async fn commit_with<T>(self, value: T) -> Result<Written<T>> {
        Ok(Written { value, revision: self.commit().await? })
    }

    /// Adds what must follow from the changes, whichever use case made them, and checks the result.
    async fn settle(&mut self) -> Result<()> {
        let Caller { index: base, now, .. } = self.caller.clone();
        blocking::sized(weight(&self.changes), || {
            self.follow_with(self.draft.orphaned_resource_grants(&base, &self.changes, now))?;
            invariants::check(&base, &self.draft, &self.changes, now)
        })?;
        self.review_widened_roles().await?;
        self.end_reviews_of_deleted_teams().await?;
        self.settle_accounts().await.map(drop)
    }
}

/// A policy change can touch every user, so it counts as many.
fn weight(changes: &[Change]) -> usize {
    if changes.iter().any(|change| matches!(change, Change::Policy(_))) {
        usize::MAX
    } else {
        changes.len()
    }
}
