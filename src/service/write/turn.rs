//! A turn at the write lock, and the lane in which a write waits for one.

use std::sync::Arc;

use sqlx::PgConnection;
use tokio::sync::oneshot;

use crate::domain::error::Result;
use crate::domain::facts::Actor;
use crate::domain::id::TeamId;
use crate::engine::Index;
use crate::service::Caller;
use crate::store::database::{KeptConnection, unavailable};
use crate::store::facts::lock;
use crate::worker::replica::Replica;

/// Lanes take turns. Taking access away has lanes of its own, so it waits behind no grant.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Lane {
    party: Party,
    revokes: bool,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Party {
    Team(TeamId),
    Caller(Actor),
}

impl Lane {
    pub fn of(caller: &Caller, team: Option<&TeamId>) -> Self {
        let party = team.cloned().map_or_else(|| Party::Caller(caller.actor()), Party::Team);
        Self { party, revokes: caller.call.revokes() }
    }
}

/// The write lock, held. Dropping it gives the connection back to the queue, which rolls back.
pub struct Turn {
    /// The facts at the locked head.
    pub(super) index: Arc<Index>,
    replica: Arc<Replica>,
    held: Option<(KeptConnection, oneshot::Sender<(KeptConnection, bool)>)>,
    committed: bool,
}

impl Turn {
    /// The connection comes back through the receiver, with whether it has committed.
    pub(super) fn new(
        replica: &Arc<Replica>,
        index: Arc<Index>,
        connection: KeptConnection,
    ) -> (Self, oneshot::Receiver<(KeptConnection, bool)>) {
        let (back, returned) = oneshot::channel();
        let (replica, held) = (Arc::clone(replica), Some((connection, back)));
        (Self { index, replica, held, committed: false }, returned)
    }

    pub(super) fn sql(&mut self) -> Result<&mut PgConnection> {
        self.held.as_mut().map(|(kept, _)| &mut kept.sql).ok_or_else(unavailable)
    }

    pub(super) fn origin(&self) -> &str {
        &self.replica.id
    }

    /// Commits, and publishes the facts that result.
    pub(super) async fn commit(mut self, result: Arc<Index>) -> Result<()> {
        lock::commit(self.sql()?).await?;
        self.committed = true;
        self.replica.advance(self.index.position, result);
        Ok(())
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        if let Some((connection, queue)) = self.held.take() {
            drop(queue.send((connection, self.committed)));
        }
    }
}
