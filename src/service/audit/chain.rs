//! The state of the change log's hash chain.

use super::Audit;
use crate::domain::audit::chain::{Entry, Position};
use crate::domain::audit::log::LogStatus;
use crate::domain::audit::verify::{MAX_ANCHORS, Verification, Verifier};
use crate::domain::error::{Result, at_most};
use crate::service::Caller;
use crate::store::audit::changes;
use crate::store::privacy::pending;
use crate::worker::blocking;
use crate::worker::decision_log::Level;

const CHUNK: usize = 2_000;

impl Audit {
    pub async fn log_status(&self, caller: &Caller) -> Result<LogStatus> {
        caller.auditor()?;
        let decisions_start = self.log.days().await?.first().map(|day| day.start());
        let mut sql = self.pool.read().await?;
        let (start, head) = changes::bounds(&mut sql).await?;
        Ok(LogStatus {
            head,
            start,
            decisions_start,
            decision_level: match self.decisions.level() {
                Level::All => "all",
                Level::Denials => "denials",
                Level::Off => "off",
            },
            pending_erasures: pending::pending(&mut sql).await?.len() as i64,
        })
    }

    /// Reads the whole log from one snapshot, so that writes, trims and erasures can go on.
    pub async fn verify_chain(
        &self,
        caller: &Caller,
        anchors: &[Position],
    ) -> Result<Verification> {
        caller.auditor()?;
        at_most("anchors", anchors.len(), MAX_ANCHORS)?;
        let mut sql = self.pool.read().await?;
        let (start, head) = changes::bounds(&mut sql).await?;
        let mut verifier = Verifier::new(start, head, anchors);
        let mut next = Some(i64::MIN);
        while let Some(first) = next {
            let entries = changes::from(&mut sql, first, CHUNK).await?;
            blocking::sized(entries.iter().map(Entry::weight).sum(), || {
                entries.iter().for_each(|entry| verifier.read(entry))
            });
            next = entries.last().and_then(|last| last.revision.checked_add(1));
        }
        Ok(verifier.finish())
    }
}
