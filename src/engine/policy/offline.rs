//! An index that holds a policy and no database's facts, for commands that need no server.

use crate::domain::error::Result;
use crate::domain::policy::{DEFAULT_POLICY, PolicyFile, policy_file};
use crate::domain::time;
use crate::engine::Index;

/// A new installation, after `file` has been applied to it.
pub fn index(file: Option<&PolicyFile>, prune: bool) -> Result<Index> {
    let mut index = Index::default();
    let default = policy_file::parse("default_policy.toml", DEFAULT_POLICY)?;
    for (file, prune) in [(&default, false)].into_iter().chain(file.map(|file| (file, prune))) {
        for change in index.policy_changes(file, prune, time::now())? {
            index.apply(&change)?;
        }
    }
    Ok(index)
}
