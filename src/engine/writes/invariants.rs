//! What must hold after every write, whichever call made it. Checking the result, not the route,
//! is what closes every route at once.

use std::collections::BTreeSet;
use std::iter::once;

use crate::domain::change::Change;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::{GroupKey, RoleKey, TeamKey};
use crate::domain::policy::{OWNER, SYSTEM_ADMIN};
use crate::domain::sharing::Member;
use crate::domain::time::{Expiry, Time, lasts_until};
use crate::engine::{Index, User, WideGrant};

/// Checks `draft`, which `changes` made of `base`.
pub fn check(base: &Index, draft: &Index, changes: &[Change], now: Time) -> Result<()> {
    let mut weakened: BTreeSet<(Option<TeamKey>, RoleKey, bool)> = BTreeSet::new();
    for change in changes {
        draft.check_limits(change)?;
        let (user, team, role, gained) = match change {
            Change::Grant { user, team, role, before, after, .. } => {
                (*user, *team, *role, is_gain([before, after], |it| it.expire_time))
            }
            Change::ResourceGrant { user, team, role, before, after, .. } => {
                (*user, Some(*team), *role, is_gain([before, after], |it| it.expire_time))
            }
            Change::GroupMember { group, member, before, after, .. } => {
                if is_gain([before, after], |it| it.expire_time) {
                    check_joining(draft, *group, *member, now)?;
                }
                continue;
            }
            Change::WideGrant { holders, resource, role, before, after, .. } => {
                let grant = draft.wide_grant(*holders, resource.as_ref(), *role);
                let gained = grant
                    .filter(|it| is_gain([before, after], |it| it.expire_time) && it.is_live(now));
                gained.map_or(Ok(()), |grant| check_wide_grant(draft, &grant, now))?;
                continue;
            }
            Change::Policy(_) => {
                draft.check_inherited_conflicts(base, now)?;
                check_policy_fits(draft, now)?;
                if base.declarations() != draft.declarations() {
                    draft.check_stored_attributes()?;
                }
                continue;
            }
            Change::Attributes { bearer, .. } => {
                draft.declarations().check(
                    bearer.scope(),
                    "attributes",
                    draft.attributes(bearer),
                )?;
                continue;
            }
            Change::User { .. }
            | Change::Team { .. }
            | Change::Resource { .. }
            | Change::Group { .. }
            | Change::CustomRole { .. }
            | Change::Consent { .. }
            | Change::Key { .. }
            | Change::Event(_) => continue,
        };
        if gained
            && let (Some(user), Some(role)) = (draft.user_by_key(user), draft.rules().role(role))
        {
            draft.check_exclusions(user, team, role, now)?;
            if let &Change::Grant { team: Some(team), .. } = change {
                let shared = || draft.with_shared(team, vec![role], now).split_off(1);
                draft.check_each(team, shared, || once(user), now)?;
            }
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

/// Whether something is new, or lasts longer than it did.
fn is_gain<T>([before, after]: [&Option<T>; 2], end: fn(&T) -> Expiry) -> bool {
    let [before, after] = [before, after].map(|side| side.as_ref().map(end));
    after.is_some_and(|after| before.is_none_or(|before| !lasts_until(before, after)))
}

fn check_joining(draft: &Index, group: GroupKey, member: Member, now: Time) -> Result<()> {
    let Some(group) = draft.group_by_key(group) else { return Ok(()) };
    let users = || {
        let user = member.user().and_then(|key| draft.user_by_key(key));
        let nested = member.group().and_then(|key| draft.group_by_key(key));
        let users = user.into_iter().chain(nested.into_iter().flat_map(|it| draft.users_below(it)));
        users.filter(|user| draft.is_in_group(user, group, now))
    };
    draft.check_each(group.team, || draft.roles_of_group(group, now), users, now)
}

/// No exclusion names a role that everyone can have.
fn check_wide_grant(draft: &Index, grant: &WideGrant<'_>, now: Time) -> Result<()> {
    let (team, rules) = (grant.team, draft.rules());
    let Some(role) = rules.role(grant.role) else { return Ok(()) };
    let roles = || match grant.resource {
        Some(_) => vec![role],
        None => draft.with_shared(team, vec![role], now),
    };
    if let Some(group) = grant.holders.group().and_then(|key| draft.group_by_key(key)) {
        let users = || draft.users_below(group).filter(|user| draft.is_in_group(user, group, now));
        return draft.check_each(team, roles, users, now);
    }
    let Some(wanted) = grant.holders.role().and_then(|key| rules.role(key)) else { return Ok(()) };
    let holds = move |user: &&User| draft.team_roles(user, team, now).any(|it| it.includes(wanted));
    draft.check_each(team, roles, || draft.members(team, "", now).filter(holds), now)
}

/// A policy must not make an owner of a group, or forbid a tree that exists.
fn check_policy_fits(draft: &Index, now: Time) -> Result<()> {
    let live =
        draft.wide_grants().filter(|grant| grant.is_live(now) && draft.shows_team(grant.team));
    let mut roles = live.filter_map(|grant| draft.rules().role(grant.role));
    if let Some(role) = roles.find(|role| role.includes_owner) {
        let message = format_args!(
            "role {} cannot inherit owner: it is granted to a group, a role's holders or everyone",
            role.name.quoted()
        );
        return Err(Error::new(Reason::RoleInUse, message).with("role", &role.name));
    }
    let Some((kind, parent)) = draft.misplaced_child() else { return Ok(()) };
    let message = format_args!(
        "type {} must keep {} among its parents: {parent} has such a child",
        kind.quoted(),
        parent.kind.quoted()
    );
    Err(Error::new(Reason::HasChildren, message).with("type", kind))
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
