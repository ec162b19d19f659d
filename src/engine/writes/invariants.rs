//! What must hold after every write, whichever call made it. Checking the result, not the route,
//! is what closes every route at once.

use std::collections::BTreeSet;

use crate::domain::change::Change;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::{RoleKey, TeamKey};
use crate::domain::policy::{OWNER, SYSTEM_ADMIN};
use crate::domain::time::{Time, lasts_until};
use crate::engine::{Index, User};

/// Checks `draft`, which `changes` made of `base`.
pub fn check(base: &Index, draft: &Index, changes: &[Change], now: Time) -> Result<()> {
    let mut weakened: BTreeSet<(Option<TeamKey>, RoleKey, bool)> = BTreeSet::new();
    for change in changes {
        let (user, team, role, before, after) = match change {
            Change::Grant { user, team, role, before, after, .. } => {
                (*user, *team, *role, before, after)
            }
            Change::ResourceGrant { user, team, role, before, after, .. } => {
                (*user, Some(*team), *role, before, after)
            }
            Change::Policy(_) => {
                draft.check_inherited_conflicts(base, now)?;
                continue;
            }
            Change::User { .. }
            | Change::Team { .. }
            | Change::Resource { .. }
            | Change::Consent { .. }
            | Change::Key { .. }
            | Change::Event(_) => continue,
        };
        let gained = after.is_some_and(|after| {
            before.is_none_or(|before| !lasts_until(before.expire_time, after.expire_time))
        });
        if gained
            && let (Some(user), Some(role)) = (draft.user_by_key(user), draft.rules().role(role))
        {
            draft.check_exclusions(user, team, role, now)?;
        }
        if matches!(change, Change::Grant { .. })
            && let Some(earlier) =
                base.user_by_key(user).filter(|user| holds_for_good(user, team, role))
            && base
                .rules()
                .role(role)
                .is_some_and(|role| [OWNER, SYSTEM_ADMIN].contains(&role.name.as_str()))
        {
            weakened.insert((team, role, !earlier.suspended));
        }
    }
    weakened
        .into_iter()
        .try_for_each(|(team, role, active)| keeps_a_holder(draft, team, role, active))
}

fn holds_for_good(user: &User, team: Option<TeamKey>, role: RoleKey) -> bool {
    user.grant(team.into(), role).is_some_and(|grant| grant.expire_time.is_none())
}

/// A permanent holder must remain, and an `active` one if the one who went was active: a suspended
/// successor can manage nothing.
fn keeps_a_holder(draft: &Index, team: Option<TeamKey>, role: RoleKey, active: bool) -> Result<()> {
    let mut holders = draft.holders(team, "");
    if holders.any(|user| holds_for_good(user, team, role) && !(active && user.suspended)) {
        return Ok(());
    }
    let Some(team) = team else {
        let message = "the last permanent system admin cannot be removed or given an expiry; \
                       grant system_admin to another active user first";
        return Err(Error::new(Reason::LastSystemAdmin, message));
    };
    // A team that is being deleted needs no owner.
    let Some(id) = draft.team_id(team) else { return Ok(()) };
    let message = format_args!(
        "team {} would lose its last permanent owner; make another active member an owner first",
        id.quoted()
    );
    Err(Error::new(Reason::LastOwner, message).with("team_id", id).in_team(team))
}
