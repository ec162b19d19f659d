//! The background work: retention, scheduled reviews, and what a call left unfinished.
//!
//! Every replica runs it. Each step checks again under a lock what is left to do, so they need no
//! leader, and a replica that dies in a step leaves nothing half done.

mod decisions;

use std::sync::Arc;
use std::time::Duration;

use chrono::{NaiveTime, TimeDelta};
use serde_json::json;

use super::Call;
use super::audit::Audit;
use super::auth::Authenticator;
use super::privacy::Privacy;
use super::teams::Teams;
use super::write::Writer;
use crate::domain::audit::verify::{TRIMMED, Trim};
use crate::domain::change::Change;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::time::{self, Time};
use crate::engine::Index;
use crate::store::audit::{Pool, campaigns, changes};
use crate::store::facts::change_log::CHUNK_ROWS;
use crate::store::facts::sweeps;
use crate::store::privacy::{identity_records, pending};
use crate::worker::blocking::heavy;
use crate::worker::replica::Replica;

const PAUSE: Duration = Duration::from_secs(60);
/// A round that takes longer is waiting on a connection that has died in silence.
const ROUND_TIMEOUT: Duration = Duration::from_secs(3 * 3_600);

#[derive(Clone)]
pub struct Upkeep {
    pub(super) writer: Writer,
    pub(super) pool: Pool,
    pub(super) replica: Arc<Replica>,
    pub(super) auth: Arc<Authenticator>,
    pub(super) audit: Arc<Audit>,
    pub(super) privacy: Arc<Privacy>,
    pub(super) teams: Teams,
}

impl Upkeep {
    /// Runs until it is dropped.
    pub async fn run(self) {
        tokio::join!(self.run_rounds(), self.run_sweeps());
    }

    /// Apart from the rounds, since it starts as soon as a team is deleted here.
    async fn run_sweeps(&self) {
        loop {
            if let Err(cause) = self.sweep().await {
                tracing::warn!(%cause, "removing a deleted team's rows failed; it will be retried");
            }
            drop(tokio::time::timeout(PAUSE, self.teams.sweep_due.notified()).await);
        }
    }

    async fn sweep(&self) -> Result<()> {
        let teams = sweeps::pending(&mut *self.pool.read().await?).await?;
        for team in teams {
            self.teams.sweep(&self.auth.system(Call::named("SweepTeam")).await?, team).await?;
        }
        Ok(())
    }

    async fn run_rounds(&self) {
        loop {
            if self.replica.health().wait_for(|healthy| *healthy).await.is_err() {
                return;
            }
            if tokio::time::timeout(ROUND_TIMEOUT, self.round(time::now())).await.is_err() {
                tracing::warn!("a round of upkeep timed out");
            }
            tokio::time::sleep(PAUSE).await;
        }
    }

    /// One round, as of `now`. A step that fails holds up no other; each is logged and returned.
    pub async fn round(&self, now: Time) -> Vec<Error> {
        let steps = [
            ("index decisions", self.index_decisions(now).await),
            ("finish erasures", self.finish_erasures().await),
            ("digest the use of grants", self.audit.digest_uses(TimeDelta::seconds(30)).await),
            ("open the scheduled review", self.open_review(now).await),
            ("fill campaigns", self.fill_campaigns(now).await),
            ("end the reviews of deleted teams", self.end_reviews().await),
            ("reread past days", self.reread_days(now).await),
            ("drop old decisions", self.drop_days(now).await),
            ("drop expired grants", self.drop_expired_grants(now).await),
            ("drop invitations and sign-ins", self.drop_ended_records(now).await),
            ("trim the change log", self.trim_changes(now).await),
        ];
        let failures = steps.into_iter().filter_map(|(step, outcome)| {
            outcome
                .inspect_err(
                    |cause| tracing::warn!(step, %cause, "upkeep failed; it will be retried"),
                )
                .err()
        });
        failures.collect()
    }

    async fn open_review(&self, now: Time) -> Result<()> {
        let Some(period) = self.audit.due_period(now).await? else { return Ok(()) };
        let system = self.auth.system(Call::named("ScheduledReview")).await?;
        self.audit.open_scheduled_campaign(&system, period, now).await
    }

    /// Many campaigns take many minutes, in which searches of the decision log must not slow down.
    async fn fill_campaigns(&self, now: Time) -> Result<()> {
        while self.audit.fill_next_campaign().await? {
            self.index_decisions(now).await?;
        }
        Ok(())
    }

    /// A team's deletion ends its reviews, but for items past what one write takes, those of a
    /// campaign that was being filled just then, and those that an older release left.
    async fn end_reviews(&self) -> Result<()> {
        loop {
            let mut sql = self.pool.read().await?;
            let teams = campaigns::deleted_teams_under_review(&mut sql, CHUNK_ROWS).await?;
            drop(sql);
            if teams.is_empty() {
                return Ok(());
            }
            let (mut write, system) =
                self.writer.begin(&self.auth.system(Call::named("EndReviews")).await?).await?;
            write.end_reviews(&system.admin()?, &teams).await?;
            write.commit().await?;
        }
    }

    async fn finish_erasures(&self) -> Result<()> {
        let pending = pending::pending(&mut *self.pool.read().await?).await?;
        for user in pending {
            self.privacy.finish_erasure(user).await?;
        }
        Ok(())
    }

    async fn drop_expired_grants(&self, now: Time) -> Result<()> {
        let Some(cutoff) = cutoff(now, self.audit.config.expired_retention_days) else {
            return Ok(());
        };
        loop {
            let system = self.auth.system(Call::named("Retention")).await?;
            if expired(&system.index, cutoff).is_empty() {
                return Ok(());
            }
            let (mut write, system) = self.writer.begin(&system).await?;
            write.record(&system.admin()?, expired(&system.index, cutoff))?;
            write.commit().await?;
        }
    }

    async fn drop_ended_records(&self, now: Time) -> Result<()> {
        let invitations_before =
            cutoff(now, self.audit.config.expired_retention_days).unwrap_or_default();
        let mut sql = self.pool.work().await?;
        identity_records::expire(&mut sql, invitations_before, now).await?;
        Ok(sql.commit().await?)
    }

    /// Only entries that verify are trimmed. Otherwise backdating some would have the server itself
    /// remove them, and put that on record as routine.
    async fn trim_changes(&self, now: Time) -> Result<()> {
        let Some(cutoff) = cutoff(now, self.audit.config.change_retention_days) else {
            return Ok(());
        };
        // What this writes is never old, whatever `now` is.
        let newest = self.auth.system(Call::named("Retention")).await?.revision();
        loop {
            let mut sql = self.pool.read().await?;
            if changes::oldest(&mut sql).await?.is_none_or(|oldest| oldest >= cutoff) {
                return Ok(());
            }
            let (start, _) = changes::bounds(&mut sql).await?;
            let entries = changes::from(&mut sql, start.revision + 1, CHUNK_ROWS).await?;
            drop(sql);
            let last = heavy(|| {
                let mut old = entries
                    .iter()
                    .take_while(|entry| entry.time < cutoff && entry.revision <= newest);
                old.try_fold(start, |previous, entry| {
                    if entry.follows(previous) { Ok(entry.position()) } else { Err(entry.revision) }
                })
            });
            let last = last.map_err(|revision| {
                let message = format_args!("revision {revision} does not verify, so nothing is trimmed; run `teamgate audit verify`");
                Error::new(Reason::WrongState, message)
            })?;
            if last == start {
                return Ok(());
            }
            let (mut write, system) =
                self.writer.begin(&self.auth.system(Call::named("Retention")).await?).await?;
            let permit = system.admin()?;
            if changes::bounds(write.sql(&permit).await?).await?.0 == start {
                changes::trim(write.sql(&permit).await?, last).await?;
                let trim = json!(Trim { revision: last.revision, hash: last.hash });
                write.record(&permit, [Change::event(TRIMMED, None, None, trim)])?;
            }
            write.commit().await?;
        }
    }
}

/// What is older than this goes: the start of the UTC day `days` ago. Zero days keeps everything.
fn cutoff(now: Time, days: u16) -> Option<Time> {
    (days > 0).then(|| {
        (now - TimeDelta::days(days.into())).date_naive().and_time(NaiveTime::MIN).and_utc()
    })
}

/// The removal of as many grants and places in groups that had expired by `cutoff` as one write should take.
fn expired(index: &Index, cutoff: Time) -> Vec<Change> {
    heavy(|| index.expired_removals(cutoff).take(CHUNK_ROWS).collect())
}
