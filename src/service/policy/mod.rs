//! The policy: reading and applying it here, planning a change, and showing its roles to people.

pub mod plan;
pub mod role_book;

use crate::domain::change::Change;
use crate::domain::error::{Error, Result};
use crate::domain::policy::{DEFAULT_POLICY, Policy, PolicyEdits, PolicyFile, policy_file};
use crate::engine::writes::exclusion::Conflict;
use crate::service::write::Writer;
use crate::service::{Caller, Written};
use crate::worker::blocking::heavy;

#[derive(Debug, Clone, Default)]
pub struct Applied {
    pub edits: PolicyEdits,
    /// Everyone who now holds roles that an exclusion keeps apart.
    pub conflicts: Vec<Conflict>,
}

pub struct Policies {
    pub(super) writer: Writer,
}

impl Policies {
    pub fn get_policy<'a>(&self, caller: &'a Caller) -> Result<&'a Policy> {
        caller.admin()?;
        Ok(caller.index.rules().policy())
    }

    pub async fn apply_policy(
        &self,
        caller: &Caller,
        file: &PolicyFile,
        prune: bool,
    ) -> Result<Written<Applied>> {
        let (mut write, caller) = self.writer.begin(caller).await?;
        let permit = caller.admin()?;
        let applied = heavy(|| {
            let changes = caller.index.policy_changes(file, prune, caller.now)?;
            let edits = match changes.last() {
                Some(Change::Policy(edits)) => edits.clone(),
                _ => PolicyEdits::default(),
            };
            write.record(&permit, changes)?;
            Ok::<_, Error>(Applied { edits, conflicts: write.draft().conflicts(caller.now) })
        })?;
        write.commit_with(applied).await
    }

    /// Gives a database that has never been written to the default policy.
    pub async fn install_default_policy(&self, system: &Caller) -> Result<()> {
        if system.revision() > 0 {
            return Ok(());
        }
        let (mut write, system) = self.writer.begin(system).await?;
        if system.revision() == 0 {
            let file = policy_file::parse("default_policy.toml", DEFAULT_POLICY)?;
            write
                .record(&system.admin()?, system.index.policy_changes(&file, false, system.now)?)?;
        }
        write.commit().await.map(drop)
    }
}
