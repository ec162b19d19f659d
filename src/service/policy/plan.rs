//! Showing what a policy would do, and applying it only while it still would.

use std::collections::HashMap;

use itertools::Itertools;
use serde::Serialize;
use sha2::{Digest, Sha256};

use super::{Applied, Policies};
use crate::domain::change::Change;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::RoleKey;
use crate::domain::policy::{PolicyEdits, PolicyFile, policy_diff, policy_file};
use crate::domain::time::Time;
use crate::engine::policy::impact::{self, Effect};
use crate::engine::writes::invariants;
use crate::engine::{Index, On};
use crate::service::{Caller, Written};
use crate::worker::blocking::heavy;

/// The length of each half of a plan's ID.
const DIGEST_DIGITS: usize = 16;

pub struct Plan {
    /// A digest of the policy before and after, a hyphen, and a digest of what that does to people.
    pub id: String,
    /// Each with the number of users who hold it, if it is a role.
    pub entries: Vec<(policy_diff::EntryDiff, usize)>,
    pub effects: Vec<Effect>,
    pub applied: Applied,
    pub revision: i64,
}

/// A policy applied to a copy of the index.
struct Draft {
    index: Index,
    changes: Vec<Change>,
    applied: Applied,
}

impl Policies {
    /// Fails wherever applying the file would.
    pub fn plan_policy(&self, caller: &Caller, file: &PolicyFile, prune: bool) -> Result<Plan> {
        caller.admin()?;
        heavy(|| {
            let draft = Draft::new(caller, file, prune)?;
            let effects = impact::effects(&caller.index, &draft.index, caller.now)?;
            let holders = holder_counts(&caller.index, caller.now);
            let entries = policy_diff::diff(&draft.applied.edits).into_iter().map(|entry| {
                let count = entry.role.and_then(|role| holders.get(&role)).copied();
                (entry, count.unwrap_or_default())
            });
            let id = format!("{}-{}", draft.policy_digest()?, draft.people_digest(&effects)?);
            Ok(Plan {
                id,
                entries: entries.collect(),
                effects,
                applied: draft.applied,
                revision: caller.revision(),
            })
        })
    }

    /// `id` is a [`Plan::id`] or, to let people come and go meanwhile, its first half.
    pub async fn apply_plan(
        &self,
        caller: &Caller,
        file: &PolicyFile,
        prune: bool,
        id: &str,
    ) -> Result<Written<Applied>> {
        let (mut write, caller) = self.writer.begin(caller).await?;
        let permit = caller.admin()?;
        let (policy, people) = id.split_once('-').map_or((id, None), |(one, two)| (one, Some(two)));
        if !is_digest(policy) || !people.is_none_or(is_digest) {
            return Err(Error::invalid("plan_id", "is neither a plan's ID nor its first half"));
        }
        let applied = heavy(|| {
            let draft = Draft::new(&caller, file, prune)?;
            // A retry finds its work done.
            if draft.changes.is_empty() {
                return Ok(draft.applied);
            }
            let outdated = |cause: &str| {
                Error::new(Reason::PlanOutdated, format_args!("{cause}; review a new plan"))
            };
            if draft.policy_digest()? != policy {
                return Err(outdated(
                    "the file, the pruning or the stored policy differs from the plan's",
                ));
            }
            if let Some(people) = people {
                let effects = impact::effects(&caller.index, &draft.index, caller.now)?;
                if draft.people_digest(&effects)? != people {
                    return Err(outdated(
                        "the policy would now affect other people than the plan showed",
                    ));
                }
            }
            write.record(&permit, draft.changes)?;
            Ok(draft.applied)
        })?;
        write.commit_with(applied).await
    }
}

impl Draft {
    fn new(
        Caller { index: base, now, .. }: &Caller,
        file: &PolicyFile,
        prune: bool,
    ) -> Result<Self> {
        let changes = base.policy_changes(file, prune, *now)?;
        let mut index = Index::clone(base);
        changes.iter().try_for_each(|change| index.apply(change))?;
        invariants::check(base, &index, &changes, *now)?;
        let edits = match changes.last() {
            Some(Change::Policy(edits)) => edits.clone(),
            _ => PolicyEdits::default(),
        };
        Ok(Self { applied: Applied { edits, conflicts: index.conflicts(*now) }, index, changes })
    }

    fn policy_digest(&self) -> Result<String> {
        digest(&(&self.applied.edits, policy_file::to_toml(&self.index.rules().policy().to_file())))
    }

    fn people_digest(&self, effects: &[Effect]) -> Result<String> {
        let conflicts = self.applied.conflicts.iter();
        let conflicts = conflicts.map(|one| (&one.exclusion, &one.user, &one.team, &one.roles));
        digest(&(effects, conflicts.collect_vec()))
    }
}

fn digest(value: &impl Serialize) -> Result<String> {
    let json = serde_json::to_vec(value).map_err(Error::internal)?;
    Ok(hex::encode(&Sha256::digest(json)[..DIGEST_DIGITS / 2]))
}

fn is_digest(text: &str) -> bool {
    text.len() == DIGEST_DIGITS && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

fn holder_counts(index: &Index, now: Time) -> HashMap<RoleKey, usize> {
    let held = index.users().flat_map(|user| {
        let live = user.live_grants(On::Anything, now);
        let shown = live.filter(|grant| grant.team.is_none_or(|team| index.shows_team(team)));
        shown.map(|grant| grant.role).sorted_unstable().dedup()
    });
    held.counts()
}
