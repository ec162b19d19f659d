//! A plan, and what applying a policy did, as their messages.

use std::collections::BTreeSet;

use crate::convert::{classification_number, count, text, texts};
use crate::domain::policy::policy_diff::{EntryDiff, FieldDiff};
use crate::engine::policy::impact::{ConditionalReach, Difference, Effect, Holder, Reach};
use crate::proto;
use crate::service::Written;
use crate::service::policy::Applied;
use crate::service::policy::plan::Plan;

/// A reply lists this many conflicts, and counts them all.
const MAX_CONFLICTS: usize = 1_000;

impl From<Written<Applied>> for proto::ApplyPolicyResponse {
    fn from(Written { value: Applied { edits, conflicts }, revision }: Written<Applied>) -> Self {
        let roles = |existed: bool, exists: bool| {
            let edits = edits.roles.iter();
            let edits = edits
                .filter(|edit| (edit.before.is_some(), edit.after.is_some()) == (existed, exists));
            let names =
                edits.filter_map(|edit| Some(&edit.after.as_ref().or(edit.before.as_ref())?.name));
            texts(names.collect::<BTreeSet<_>>())
        };
        Self {
            revision,
            created_roles: roles(false, true),
            updated_roles: roles(true, true),
            deleted_roles: roles(true, false),
            changed: !edits.is_empty(),
            conflict_count: count(conflicts.len()),
            conflicts: conflicts.into_iter().take(MAX_CONFLICTS).map(Into::into).collect(),
        }
    }
}

impl From<Plan> for proto::PlanPolicyResponse {
    fn from(plan: Plan) -> Self {
        Self {
            plan_id: plan.id,
            edits: plan.entries.into_iter().map(|(entry, holders)| edit(entry, holders)).collect(),
            effects: plan.effects.into_iter().map(effect).collect(),
            conflicts: plan.applied.conflicts.into_iter().map(Into::into).collect(),
            revision: plan.revision,
        }
    }
}

fn edit(entry: EntryDiff, holders: usize) -> proto::PlannedEdit {
    let fields = entry.fields.into_iter().map(|FieldDiff { field, removed, added }| {
        proto::PlannedField { field: field.into(), removed, added }
    });
    proto::PlannedEdit {
        kind: entry.kind.to_string(),
        action: entry.action.to_string(),
        name: entry.name,
        fields: fields.collect(),
        holder_count: count(holders),
    }
}

fn effect(Effect { differences, holders }: Effect) -> proto::PlannedEffect {
    let differences = differences.into_iter().map(
        |Difference { permission, kind, before, after, conditional }| {
            let [conditional_before, conditional_after] =
                conditional.map(|side| side.map(conditional_reach));
            let (before, after) = (Some(reach(before)), Some(reach(after)));
            proto::AccessDifference {
                permission: permission.to_string(),
                resource_type: text(kind),
                before,
                after,
                conditional_before,
                conditional_after,
            }
        },
    );
    let holders = holders.into_iter().map(|Holder { user, team, resource }| proto::AccessHolder {
        user_id: user.to_string(),
        team_id: text(team),
        resource: resource.map(Into::into),
    });
    proto::PlannedEffect { differences: differences.collect(), holders: holders.collect() }
}

fn conditional_reach(side: ConditionalReach) -> proto::ConditionalReach {
    proto::ConditionalReach { reach: Some(reach(side.reach)), conditions: texts(side.conditions) }
}

fn reach(Reach { allowed, own, others }: Reach) -> proto::AccessReach {
    proto::AccessReach {
        allowed,
        own_resources: own.map(classification_number),
        other_resources: others.map(classification_number),
    }
}
