//! Writes that share one transaction.
//!
//! Say Ann demotes Bob while Bob adds a member. Ann's write runs first, on the locked facts. Bob's
//! then runs on the facts that Ann's has left, and is refused. Neither hears anything before the
//! commit, since Bob's refusal rests on Ann's change.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::oneshot;
use tracing::Span;

use super::commit::commit;
use super::turn::{Lane, Turn};
use super::{Draft, Written};
use crate::domain::error::{Error, Reason, Result};
use crate::engine::Index;
use crate::service::Caller;
use crate::store::database::unavailable;

/// A group ends at whichever it reaches first, since every later write waits for all of it.
const MAX_WRITES: usize = 128;
const MAX_CHANGES: usize = 1_000;

/// No caller waits longer, so a commit that takes this long has lost its connection in silence.
const TIME_LIMIT: Duration = Duration::from_secs(120);

/// A write that waits for its group, whatever it returns.
pub(super) struct Member {
    caller: Caller,
    work: Box<dyn Work>,
    span: Span,
    /// The database has refused a group that it was in, so it is tried in one of its own.
    pub suspect: bool,
}

trait Work: Send {
    fn run(&mut self, draft: &mut Draft, caller: &Caller) -> Result<()>;
    fn is_abandoned(&self) -> bool;
    fn answer(self: Box<Self>, outcome: Result<i64>);
}

struct Call<F, T> {
    work: F,
    value: Option<T>,
    waiter: oneshot::Sender<Result<Written<T>>>,
}

impl<T: Send, F: Fn(&mut Draft, &Caller) -> Result<T> + Send> Work for Call<F, T> {
    fn run(&mut self, draft: &mut Draft, caller: &Caller) -> Result<()> {
        self.value = Some((self.work)(draft, caller)?);
        Ok(())
    }

    fn is_abandoned(&self) -> bool {
        self.waiter.is_closed()
    }

    fn answer(self: Box<Self>, outcome: Result<i64>) {
        let Self { value, waiter, .. } = *self;
        let value = || value.ok_or_else(|| Error::internal("a write was stored unrun"));
        drop(waiter.send(outcome.and_then(|revision| Ok(Written { value: value()?, revision }))));
    }
}

impl Member {
    pub fn new<T: Send + 'static>(
        caller: &Caller,
        work: impl Fn(&mut Draft, &Caller) -> Result<T> + Send + 'static,
    ) -> (Self, oneshot::Receiver<Result<Written<T>>>) {
        let (waiter, answer) = oneshot::channel();
        let work = Box::new(Call { work, value: None, waiter });
        (Self { caller: caller.clone(), work, span: Span::current(), suspect: false }, answer)
    }

    pub fn is_abandoned(&self) -> bool {
        self.work.is_abandoned()
    }

    pub fn refuse(self, error: Error) {
        self.work.answer(Err(error));
    }

    fn run(&mut self, index: Arc<Index>) -> Result<Draft> {
        let _entered = self.span.enter();
        // All writes run in one task, which no fault in one of them may end.
        let run = AssertUnwindSafe(|| {
            let (mut draft, caller) = Draft::start(&self.caller, index)?;
            self.work.run(&mut draft, &caller)?;
            draft.finish().map(|()| draft)
        });
        catch_unwind(run).unwrap_or_else(|_| Err(Error::internal("a write panicked")))
    }
}

pub(super) struct Group {
    turn: Turn,
    /// The facts after the last write. Only their revision is right until the log is written.
    index: Arc<Index>,
    /// Each with its refusal, or else with the next of `drafts`.
    members: Vec<(Lane, Member, Option<Error>)>,
    drafts: Vec<Draft>,
}

impl Group {
    pub fn new(turn: Turn) -> Self {
        Self { index: Arc::clone(&turn.index), turn, members: Vec::new(), drafts: Vec::new() }
    }

    pub fn has_room(&self) -> bool {
        let changes = self.index.position.revision - self.turn.index.position.revision;
        self.members.len() < MAX_WRITES
            && changes < MAX_CHANGES as i64
            && self.members.first().is_none_or(|(_, first, _)| !first.suspect)
    }

    /// Runs the write after those that the group has. A refusal leaves no trace in the facts.
    pub fn add(&mut self, lane: Lane, mut member: Member) {
        let refusal = member.run(Arc::clone(&self.index)).map(|draft| {
            let mut index = draft.index.clone();
            index.position.revision += draft.changes.len() as i64;
            self.index = Arc::new(index);
            self.drafts.push(draft);
        });
        self.members.push((lane, member, refusal.err()));
    }

    /// Stores the group and answers its callers. If the database refuses it, the culprit is not
    /// known and later writes may rest on it, so all come back, to be run again one by one.
    pub async fn store(self) -> Vec<(Lane, Member)> {
        let Self { turn, members, drafts, .. } = self;
        let stored = if drafts.is_empty() {
            Ok(Vec::new())
        } else {
            let stored = tokio::time::timeout(TIME_LIMIT, commit(turn, drafts)).await;
            stored.unwrap_or_else(|_| Err(unavailable()))
        };
        match stored {
            Ok(revisions) => {
                let mut revisions = revisions.into_iter();
                for (_, member, refusal) in members {
                    let stored = || revisions.next().ok_or_else(unavailable);
                    member.work.answer(refusal.map_or_else(stored, Err));
                }
            }
            Err(error) if error.reason == Reason::Internal && members.len() > 1 => {
                let again = |(lane, member, _)| (lane, Member { suspect: true, ..member });
                return members.into_iter().map(again).collect();
            }
            Err(error) => {
                members.into_iter().for_each(|(_, member, _)| member.refuse(error.clone()))
            }
        }
        Vec::new()
    }
}
