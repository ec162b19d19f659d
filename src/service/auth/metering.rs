//! Holds a caller to their [quota](crate::service::quotas).

use std::sync::Arc;

use tokio::sync::OwnedSemaphorePermit;

use super::caller::{Caller, Identity, UNMETERED};
use crate::domain::error::{Error, Result};
use crate::domain::facts::Actor;
use crate::domain::id::TeamKey;
use crate::service::quotas::{Need, Payer, Quotas};
use crate::store::audit::turns;

impl Caller {
    /// Counts the call as `size` in flight, for as long as any clone of this caller lives.
    #[inline]
    pub fn admit(&mut self, quotas: &Arc<Quotas>, size: u32) -> Result<()> {
        if let Some(payer) = self.payer().filter(|_| self.call.name != UNMETERED) {
            self.ticket = quotas.admit(payer, self.call.revokes(), size)?.map(Arc::new);
        }
        Ok(())
    }

    /// Holds back a quota's refusal if many came just before it. Give up all shared places first.
    pub async fn pace(self, quotas: &Quotas, error: &Error, size: u32) {
        let payer = error.detail("quota").and_then(|_| self.payer());
        let pause = payer.map(|payer| quotas.pause(payer, self.call.revokes(), size));
        drop(self);
        if let Some(pause) = pause.filter(|pause| !pause.is_zero()) {
            tokio::time::sleep(pause).await;
        }
    }

    #[inline]
    fn payer(&self) -> Option<Payer<'_>> {
        match &self.identity {
            Identity::User(user, _) => Some(Payer::User(*user)),
            Identity::Key(_, key) => Some(Payer::Key(key)),
            Identity::System | Identity::Anonymous => None,
        }
    }

    /// Whether a quota applies to this call.
    #[inline]
    pub fn is_metered(&self) -> bool {
        self.ticket.is_some()
    }

    /// Counts a member's call for their team too. An outsider can use up nothing of its quota.
    pub fn count_in(&self, team: TeamKey) -> Result<()> {
        let is_member = || self.user().is_some_and(|user| user.is_member(team, self.now));
        let ticket = self.ticket.as_ref().filter(|_| !self.call.revokes() && is_member());
        ticket.map_or(Ok(()), |ticket| ticket.count_in(team))
    }

    /// Charges the call's quotas with more calls, and with bytes that it adds to the logs.
    pub fn charge(&self, calls: usize, bytes: usize) {
        self.ticket.iter().for_each(|ticket| ticket.charge(calls, bytes));
    }

    pub async fn take_turn(&self, need: Need) -> Vec<OwnedSemaphorePermit> {
        match &self.ticket {
            Some(ticket) => ticket.take_turn(need).await,
            None => Vec::new(),
        }
    }

    /// Runs a use case that may need Postgres, when it is this caller's turn.
    pub async fn in_turn<T>(&self, work: impl Future<Output = T>) -> T {
        let _turn = self.take_turn(Need::Database).await;
        let Actor { user, key } = self.actor();
        let party = user.map(|user| user.0).or(key.map(|key| key.0));
        let rests = self.is_metered() && !self.is_admin();
        turns::on_behalf_of(party.unwrap_or_default(), rests, work).await
    }
}
