//! Erasing a person.
//!
//! One write removes the user, their invitations, and their traces in the change log and in
//! reviews. The decision log is too large to clean under the write lock, so that follows, a day at
//! a time. What to look for is kept until then, and the upkeep finishes what a call could not.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use serde_json::json;
use sqlx::PgConnection;

use super::Privacy;
use crate::domain::audit::chain::{Erasable, Hash};
use crate::domain::audit::verify::{REDACTED, Redaction};
use crate::domain::change::{Change, PersonEdit};
use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::{UserId, UserKey};
use crate::domain::privacy::Successors;
use crate::domain::privacy::traces::Traces;
use crate::engine::Index;
use crate::service::{Caller, Written};
use crate::store::audit::changes;
use crate::store::decisions::partitions;
use crate::store::facts::directory;
use crate::store::privacy::{erasure, identity_records};
use crate::worker::blocking::{self, heavy};

/// How long a call works on the decision log before it leaves the rest to the upkeep.
const PATIENCE: Duration = Duration::from_secs(20);
/// Revisions of the change log that one statement searches.
const SPAN: i64 = 50_000;

/// The entries of the change log, up to `searched`, that must lose a part.
#[derive(Default)]
struct Findings {
    personal: BTreeSet<i64>,
    reasons: BTreeSet<i64>,
    searched: i64,
}

impl Privacy {
    /// Returns whether the decision log is clean already.
    pub async fn erase_user(
        &self,
        caller: &Caller,
        id: &UserId,
        successors: &Successors,
    ) -> Result<Written<bool>> {
        caller.admin()?;
        let user = caller.known_user("user_id", id)?;
        caller.succession(user, successors)?;
        let key = user.key;

        // The long search comes before the lock, which then covers only what was written since.
        self.decisions.flush().await;
        let logged = self.logged_addresses(key).await?;
        let mut sql = self.pool.read().await?;
        let mut searched_for = traces_of(&mut sql, &caller.index, key).await?;
        searched_for.ips.extend(logged);
        searched_for.ips.extend(erasure::sign_in_addresses(&mut sql, key).await?);
        let mut findings = Findings::default();
        findings.search(&mut sql, key, &searched_for).await?;
        drop(sql);

        let (mut write, caller) =
            self.writer.begin(&without_mention(caller, key, &searched_for)).await?;
        let permit = caller.admin()?;
        let user = caller.known_user("user_id", id)?;
        let mut traces = traces_of(write.sql(&permit).await?, &caller.index, user.key).await?;
        traces.ips.clone_from(&searched_for.ips);
        if user.key != key || traces != searched_for {
            return Err(Error::new(
                Reason::Unavailable,
                "the user was changed during their erasure; try again",
            ));
        }
        write.revoke_invitations_unnamed(&permit, &traces.emails()).await?;
        let sql = write.sql(&permit).await?;
        findings.search(sql, key, &traces).await?;
        erasure::blank_changes(sql, &findings.personal, &findings.reasons).await?;
        erasure::clean_reviews(sql, key, &traces).await?;
        identity_records::erase(sql, key, &traces.emails()).await?;
        erasure::begin(sql, key, &traces, caller.now).await?;
        write.record(&permit, caller.succession(user, successors)?)?;
        heavy(|| write.record(&permit, caller.index.user_removal(user)))?;
        let redaction = json!(Redaction::new(&findings.personal, &findings.reasons));
        write.record(&permit, [Change::event(REDACTED, Some(key), None, redaction)])?;
        let revision = write.commit().await?;

        let finished = tokio::time::timeout(PATIENCE, self.finish_erasure(key)).await;
        Ok(Written { value: matches!(finished, Ok(Ok(()))), revision })
    }

    /// None, if the log is too large to search in time. That must not hold up the erasure, whose
    /// cleaning of the decision log looks for them again.
    async fn logged_addresses(&self, user: UserKey) -> Result<Vec<String>> {
        let mut sql = self.pool.read().await?;
        let search = tokio::time::timeout(PATIENCE, erasure::addresses(&mut sql, user));
        Ok(search.await.unwrap_or(Ok(Vec::new()))?)
    }

    /// Cleans the decision log of an erased user. Repeating it, or running it on two replicas at
    /// once, does no harm.
    pub(in crate::service) async fn finish_erasure(&self, user: UserKey) -> Result<()> {
        let pool = &self.pool;
        self.decisions.flush().await;
        let mut sql = pool.work().await?;
        erasure::await_writers(&mut sql).await?;
        sql.commit().await?;

        // The addresses are stored first, since the cleaning removes the entries that show them.
        let mut sql = pool.work().await?;
        let Some(mut traces) = erasure::lock(&mut sql, user).await? else { return Ok(()) };
        traces.ips.extend(erasure::addresses(&mut sql, user).await?);
        erasure::save(&mut sql, user, Some(&traces)).await?;
        let days = partitions::days(&mut sql).await?;
        sql.commit().await?;

        for day in days {
            let mut sql = pool.work().await?;
            let Some(traces) = erasure::lock(&mut sql, user).await? else { return Ok(()) };
            erasure::clean_decisions(&mut sql, user, &traces, day).await?;
            sql.commit().await?;
        }
        let mut sql = pool.work().await?;
        erasure::save(&mut sql, user, None).await?;
        Ok(sql.commit().await?)
    }
}

impl Findings {
    /// Searches on from where it stopped to the head.
    async fn search(
        &mut self,
        sql: &mut PgConnection,
        user: UserKey,
        traces: &Traces,
    ) -> Result<()> {
        let (start, head) = changes::bounds(sql).await?;
        self.searched = self.searched.max(start.revision);
        while self.searched < head.revision {
            let last = head.revision.min(self.searched + SPAN);
            let rows = erasure::texts(sql, user, self.searched, last).await?;
            blocking::sized(rows.len(), || {
                for row in rows {
                    let about = row.user_key == Some(user.0);
                    let team = row.team_key.filter(|_| row.kind.starts_with("team."));
                    let addressed = |text: &str| {
                        serde_json::from_str(text).is_ok_and(|part| match team {
                            Some(team) => traces.are_in_details(&part, team),
                            None => traces.is_addressed_in(&part),
                        })
                    };
                    if row.personal.is_some_and(|salted| about || addressed(&unsalted(salted))) {
                        self.personal.insert(row.revision);
                    }
                    let theirs = about || row.actor_user == Some(user.0);
                    if row.reason.is_some_and(|salted| {
                        theirs || traces.are_in(&unsalted(salted), row.team_key)
                    }) {
                        self.reasons.insert(row.revision);
                    }
                }
            });
            self.searched = last;
        }
        Ok(())
    }
}

/// Every ID, name and address that the user has had, but for an address that is now another's.
pub(super) async fn traces_of(
    sql: &mut PgConnection,
    index: &Index,
    user: UserKey,
) -> Result<Traces> {
    let current = directory::users(&mut *sql, &[user]).await?.pop().map(|record| record.person);
    let history = erasure::history(sql, user).await?;
    let edits = history
        .into_iter()
        .filter_map(|salted| serde_json::from_str::<PersonEdit>(&unsalted(salted)).ok());
    let mut traces = Traces::default();
    traces.teams.extend(erasure::teams(sql, user).await?);
    for mut person in edits.flat_map(|edit| [edit.before, edit.after]).chain([current]).flatten() {
        person.email.take_if(|email| {
            index.user_by_email(&email.folded()).is_some_and(|holder| holder.key != user)
        });
        traces.add(&person);
    }
    Ok(traces)
}

fn unsalted(salted: String) -> String {
    Erasable { salted: Some(salted), digest: Hash::default() }.text().unwrap_or_default().to_owned()
}

/// The erasure's own reason goes into the change log, so it must not name the person either.
fn without_mention(caller: &Caller, user: UserKey, traces: &Traces) -> Caller {
    let mut caller = caller.clone();
    let own = caller.actor().user == Some(user);
    if caller.call.reason.as_deref().is_some_and(|reason| own || traces.are_in(reason, None)) {
        Arc::make_mut(&mut caller.call).reason =
            Some("(left out, because it could identify the erased person)".into());
    }
    caller
}
