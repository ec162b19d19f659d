//! The upkeep of the decision log: indexing it, a last look at each day, and dropping old days.

use std::time::Instant;

use chrono::TimeDelta;
use itertools::Itertools;
use serde_json::json;

use super::{PAUSE, Upkeep, cutoff};
use crate::domain::change::Change;
use crate::domain::error::Result;
use crate::domain::time::Time;
use crate::service::Call;
use crate::store::decisions::partitions::{self, Day};
use crate::store::decisions::uses::Sources;
use crate::store::decisions::{index, uses};

/// How long after midnight a day may still get entries from a replica's queue.
const STRAGGLERS: TimeDelta = TimeDelta::minutes(15);

fn is_over(day: Day, now: Time) -> bool {
    day.end() + STRAGGLERS <= now
}

impl Upkeep {
    pub(super) async fn index_decisions(&self, now: Time) -> Result<()> {
        for pool in self.audit.log.all().await? {
            let days = partitions::days(&mut *pool.read().await?).await?;
            for day in days.into_iter().filter(|day| day.packed) {
                while index::extend(pool, day.date(), is_over(day, now)).await? {}
            }
        }
        // The days that release 17b79a4 wrote to.
        loop {
            let mut sql = self.pool.work().await?;
            if !partitions::try_turn(&mut sql).await? {
                return Ok(());
            }
            let days = partitions::days(&mut sql).await?;
            let Some(day) = days.into_iter().find(|day| !day.sealed && is_over(*day, now)) else {
                return Ok(());
            };
            partitions::seal(&mut sql, day).await?;
            sql.commit().await?;
        }
    }

    /// Takes a last look at each day that is over for uses of grants, and then tidies up.
    pub(super) async fn reread_days(&self, now: Time) -> Result<()> {
        let log = &self.audit.log;
        let done = uses::reread_until(&mut *self.pool.read().await?).await?;
        let mut days = log.days().await?;
        days.retain(|day| day.end() > done && is_over(*day, now));
        if days.is_empty() {
            return Ok(());
        }
        let sources = Sources { own: log.own().await?, holders: &self.audit.holders().await? };
        let mut indexed = Instant::now();
        for day in days {
            let mut more = true;
            while more {
                // A busy day takes many minutes, in which today's searches must not slow down.
                if indexed.elapsed() > PAUSE {
                    self.index_decisions(now).await?;
                    indexed = Instant::now();
                }
                let mut sql = self.pool.work().await?;
                more = uses::reread(&mut sql, day, sources).await?;
                if !more {
                    uses::prune(&mut sql).await?;
                }
                sql.commit().await?;
            }
        }
        for pool in log.all().await? {
            let mut sql = pool.work().await?;
            partitions::forget_writers(&mut sql).await?;
            sql.commit().await?;
        }
        Ok(())
    }

    /// The change log notes each day that goes, so that a missing day has an explanation. The log's
    /// own database commits last: a crash in between repeats the note, and never loses it.
    pub(super) async fn drop_days(&self, now: Time) -> Result<()> {
        let Some(cutoff) = cutoff(now, self.audit.config.decision_retention_days) else {
            return Ok(());
        };
        let cutoff = cutoff.min(uses::reread_until(&mut *self.pool.read().await?).await?);
        let days = self.audit.log.days().await?.into_iter().filter(|day| day.end() <= cutoff);
        for day in days.map(Day::date).dedup().collect_vec() {
            let mut own = match self.audit.log.own().await? {
                Some(own) => Some(own.work().await?),
                None => None,
            };
            let (mut write, system) =
                self.writer.begin(&self.auth.system(Call::named("Retention")).await?).await?;
            let permit = system.admin()?;
            let mut dropped = partitions::remove(write.sql(&permit).await?, day).await?;
            if let Some(own) = &mut own {
                dropped |= partitions::remove(own, day).await?;
            }
            if dropped {
                let note = Change::event("log.day_dropped", None, None, json!({ "day": day }));
                write.record(&permit, [note])?;
            }
            write.commit().await?;
            if let Some(own) = own {
                own.commit().await?;
            }
        }
        Ok(())
    }
}
