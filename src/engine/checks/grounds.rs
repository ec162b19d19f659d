//! The conditions in an explanation: how each came out, and the values that they read.

use itertools::Itertools;
use smol_str::ToSmolStr;

use super::decide::Answer;
use crate::domain::conditions::Attributes;
use crate::domain::time::Time;
use crate::engine::Index;
use crate::engine::conditions::Origin;
use crate::engine::rules::PermissionIx;

const MAX_SHOWN: usize = 20;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Grounds {
    pub conditions: Vec<ConsideredCondition>,
    /// Under names such as `team.plan`. What had no value is null.
    pub values: Attributes,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ConsideredCondition {
    pub origin: Origin,
    pub text: String,
    /// True, false, or the attribute for want of which it is unknown.
    pub truth: Result<bool, String>,
    /// Unless it is true.
    pub failed_part: Option<String>,
}

impl Index {
    /// Only the conditions on which the answer hangs. So a user sees no attribute of a resource that
    /// their roles would not reach anyway.
    pub(super) fn grounds(
        &self,
        permission: PermissionIx,
        answer: &Answer<'_>,
        now: Time,
    ) -> Grounds {
        let Some((user, site)) = answer.user.zip(answer.site) else { return Grounds::default() };
        let mut clauses = self.clauses(user, permission, &site, now);
        clauses.sort_by_key(|clause| self.truth(clause, user, &site, now) != Ok(true));
        let conditions = clauses.into_iter().flat_map(|clause| self.rules().conditions_in(clause));
        let mut values = Vec::new();
        let conditions = conditions.unique_by(|it| &it.origin).take(MAX_SHOWN).map(|condition| {
            let inputs = self.inputs(condition, user, &site, now);
            values
                .extend(condition.variables.iter().map(|it| (it.to_smolstr(), it.shown(&inputs))));
            ConsideredCondition {
                origin: condition.origin.clone(),
                text: condition.text.clone(),
                truth: condition.evaluate(&inputs).map_err(ToString::to_string),
                failed_part: condition.failed_part(&inputs).map(str::to_owned),
            }
        });
        Grounds { conditions: conditions.collect(), values: Attributes::of(values) }
    }
}
