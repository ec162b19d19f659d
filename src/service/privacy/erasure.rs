//! Erasing a person.
//!
//! One write removes the user, their invitations, and their traces in the change log and in
//! reviews. The decision log is too large to clean under the write lock, so that follows, a day at
//! a time. What to look for is kept until then, and the upkeep finishes what a call could not.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use serde_json::json;

use super::Privacy;
use super::search::{Findings, traces_of};
use crate::domain::audit::verify::{REDACTED, Redaction};
use crate::domain::change::Change;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::{UserId, UserKey};
use crate::domain::identity::key::Key;
use crate::domain::privacy::Departure;
use crate::domain::privacy::traces::Traces;
use crate::service::{Caller, Written};
use crate::store::decisions::{self, partitions};
use crate::store::privacy::{erasure, identity_records, pending, reviews};
use crate::worker::blocking::heavy;

/// How long a call works on the decision log before it leaves the rest to the upkeep.
const PATIENCE: Duration = Duration::from_secs(20);

pub struct Erased {
    /// Whether the decision log is clean already.
    pub complete: bool,
    /// Those whose secret the person can know, as they are now.
    pub keys: Vec<Key>,
}

impl Privacy {
    pub async fn erase_user(
        &self,
        caller: &Caller,
        id: &UserId,
        departure: &Departure,
    ) -> Result<Written<Erased>> {
        let successors = &departure.successors;
        caller.admin()?;
        let user = caller.known_user("user_id", id)?;
        caller.succession(user, successors)?;
        let key = user.key;

        // The long search comes before the lock, which then covers only what was written since.
        self.decisions.flush().await;
        let logged = self.logged_addresses(key).await?;
        let mut sql = self.pool.read().await?;
        let mut searched_for = traces_of(&mut sql, &caller.index, user).await?;
        searched_for.ips.extend(logged);
        searched_for.ips.extend(erasure::sign_in_addresses(&mut sql, key).await?);
        let mut findings = Findings::default();
        findings.search(&mut sql, &caller.index, key, &searched_for).await?;
        drop(sql);

        let (mut write, caller) =
            self.writer.begin(&without_mention(caller, key, &searched_for)).await?;
        let permit = caller.admin()?;
        let user = caller.known_user("user_id", id)?;
        let mut traces = traces_of(write.sql(&permit).await?, &caller.index, user).await?;
        traces.ips.clone_from(&searched_for.ips);
        if user.key != key || traces != searched_for {
            return Err(Error::new(
                Reason::Unavailable,
                "the user was changed during their erasure; try again",
            ));
        }
        let sql = write.sql(&permit).await?;
        let received = findings.search(sql, &caller.index, key, &traces).await?;
        erasure::blank_changes(sql, &findings.personal, &findings.reasons).await?;
        reviews::clean_reviews(sql, key, &traces).await?;
        identity_records::erase(sql, key, user.email.as_ref(), &received).await?;
        pending::begin(sql, key, &traces, caller.now).await?;
        write.revoke_invitations_unnamed(&permit, &received)?;
        write.record(&permit, caller.succession(user, successors)?)?;
        let keys = write.leave_keys(&permit, &caller, key, departure)?;
        heavy(|| {
            write.record(&permit, caller.index.attributes_erasure(user, &traces.addresses))?;
            let removal = write.draft().user_removal(user);
            write.record(&permit, removal)
        })?;
        let redaction = json!(Redaction::new(&findings.personal, &findings.reasons));
        write.record(&permit, [Change::event(REDACTED, Some(key), None, redaction)])?;
        let revision = write.commit().await?;

        let finished = tokio::time::timeout(PATIENCE, self.finish_erasure(key)).await;
        Ok(Written { value: Erased { complete: matches!(finished, Ok(Ok(()))), keys }, revision })
    }

    /// None, if the log is too large to search in time. That must not hold up the erasure, whose
    /// cleaning of the decision log looks for them again.
    async fn logged_addresses(&self, user: UserKey) -> Result<BTreeSet<String>> {
        let search = tokio::time::timeout(PATIENCE, self.audit.log.addresses(user, usize::MAX));
        search.await.unwrap_or(Ok(BTreeSet::new()))
    }

    /// Cleans the decision log of an erased user. Repeating it, or running it on two replicas at
    /// once, does no harm.
    pub(in crate::service) async fn finish_erasure(&self, user: UserKey) -> Result<()> {
        let log = &self.audit.log;
        self.decisions.flush().await;
        if let Some(own) = log.own().await? {
            let (mut main, mut sql) = (self.pool.read().await?, own.work().await?);
            pending::announce(&mut main, &mut sql, user).await?;
            sql.commit().await?;
        }
        // A batch that begins after this sees the erasure, and cleans itself.
        let pools = log.all().await?;
        for pool in &pools {
            let mut sql = pool.work().await?;
            partitions::await_writers(&mut sql).await?;
            sql.commit().await?;
        }

        // The addresses are stored first, since the cleaning removes the entries that show them.
        let addresses = log.addresses(user, usize::MAX).await?;
        let mut sql = self.pool.work().await?;
        let Some(mut traces) = pending::lock(&mut sql, user).await? else { return Ok(()) };
        traces.ips.extend(addresses);
        pending::save(&mut sql, user, Some(&traces)).await?;
        sql.commit().await?;

        for pool in pools {
            let days = partitions::days(&mut *pool.read().await?).await?;
            for day in days {
                let mut sql = pool.work().await?;
                decisions::erasure::clean_decisions(&mut sql, user, &traces, day).await?;
                sql.commit().await?;
            }
        }
        let mut sql = self.pool.work().await?;
        pending::save(&mut sql, user, None).await?;
        Ok(sql.commit().await?)
    }
}

/// The erasure's own reason goes into the change log, so it must not name the person either.
fn without_mention(caller: &Caller, user: UserKey, traces: &Traces) -> Caller {
    let mut caller = caller.clone();
    let own = caller.actor().user == Some(user);
    if caller.call.reason.as_deref().is_some_and(|reason| own || traces.could_be_in(reason)) {
        Arc::make_mut(&mut caller.call).reason =
            Some("(left out, because it could identify the erased person)".into());
    }
    caller
}
