//! Deleting a team. A small one goes in one write. For a large one that write only hides it, and
//! its rows follow in chunks, between which every other write has its turn.
//!
//! Either way the change log gets an entry for each row, with the deleter's name and reason.

use std::sync::Arc;
use std::time::Instant;

use itertools::Itertools;

use super::Teams;
use crate::domain::change::Change;
use crate::domain::error::Result;
use crate::domain::id::{TeamId, TeamKey};
use crate::domain::policy::DELETE_TEAM;
use crate::service::Caller;
use crate::store::facts::sweeps;
use crate::worker::blocking::{heavy, sized};

/// The most rows of a team that goes in one write.
pub const SMALL_ROWS: usize = 500;

/// The rows that one write of a sweep removes. Each copies some shards of the index, on every replica.
pub const SWEEP_ROWS: usize = 100;

impl Teams {
    pub async fn delete_team(&self, caller: &Caller, id: &TeamId) -> Result<i64> {
        let (mut write, caller) = self.writer.begin_in(caller, Some(id)).await?;
        let access = caller.team(id)?;
        let (permit, team) = (access.require(DELETE_TEAM)?, access.team.key);
        let facts = write.team_facts(&permit, team).await?;
        let rows = caller.index.team_rows_removal(team).take(SMALL_ROWS + 1).collect_vec();
        let is_large = rows.len() > SMALL_ROWS;
        if is_large {
            sweeps::begin(write.sql(&permit).await?, team, caller.revision() + 1).await?;
        } else {
            sized(rows.len(), || write.record(&permit, rows))?;
        }
        write
            .record(&permit, [Change::Team { team, before: Some(Box::new(facts)), after: None }])?;
        let revision = write.commit().await?;
        if is_large {
            self.sweep_due.notify_one();
        }
        Ok(revision)
    }

    /// Removes what a deleted team has left. Several replicas may do so at once.
    pub(in crate::service) async fn sweep(&self, system: &Caller, team: TeamKey) -> Result<()> {
        loop {
            let started = Instant::now();
            let (mut write, system) = self.writer.begin(system).await?;
            let permit = system.admin()?;
            // Read each time, since an erasure may have taken the reason meanwhile.
            if let Some((actor, reason)) = sweeps::cause(write.sql(&permit).await?, team).await? {
                write.continue_from(actor, reason);
            }
            let index = Arc::clone(&system.index);
            let rows = index.team_rows_removal(team).take(SWEEP_ROWS);
            heavy(|| write.record(&permit, rows))?;
            let is_done = !write.draft().has_remains(team);
            if is_done {
                sweeps::end(write.sql(&permit).await?, team).await?;
            }
            write.commit().await?;
            if is_done {
                return Ok(());
            }
            // Leaves others the lock, and every replica's processor, two thirds of the time.
            tokio::time::sleep(started.elapsed() * 2).await;
        }
    }
}
