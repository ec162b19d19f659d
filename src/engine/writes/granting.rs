//! Who may grant which role, for how long, and change whom. Nobody gives more than they have.

use std::cmp::Reverse;

use fixedbitset::FixedBitSet;
use itertools::Itertools;

use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::TeamKey;
use crate::domain::policy::{MANAGE_MEMBERS, OWNER};
use crate::domain::time::{Expiry, Time, lasts_until};
use crate::engine::rules::{Role, Rules};
use crate::engine::{Holding, Index, RoleSource, Site, User};

impl Index {
    /// Fails unless `granter` may grant the team role at the site (a team, or one of its
    /// resources) until `expire_time`.
    pub fn may_grant(
        &self,
        granter: &User,
        site: &Site<'_>,
        role: &Role,
        expire_time: Expiry,
        now: Time,
    ) -> Result<()> {
        match self.grant_limit(granter, site, role, now)? {
            Some(limit) if !lasts_until(Some(limit), expire_time) => Err(refusal(
                site.team,
                format!(
                    "role {} cannot be granted for longer than you hold the rights for it; set \
                     expire_time no later than {}",
                    role.name.quoted(),
                    limit.to_rfc3339(),
                ),
            )),
            _ => Ok(()),
        }
    }

    /// The latest expiry with which `granter` may grant the team role at the site, if at all.
    pub fn grant_limit(
        &self,
        granter: &User,
        site: &Site<'_>,
        role: &Role,
        now: Time,
    ) -> Result<Expiry> {
        let mut held = self
            .live_holdings(granter, site, now)
            .filter(|held| held.is_cleared_for(site))
            .collect_vec();
        // Longest-lived first: the shortest prefix that suffices gives the limit.
        held.sort_by_key(|holding| Reverse((holding.expire_time.is_none(), holding.expire_time)));
        let mut shortfall = format!("you lack the permission \"{MANAGE_MEMBERS}\"");
        for (position, last) in held.iter().enumerate() {
            match shortfall_of(self.rules(), &held[..=position], role, site.object.is_some()) {
                None => return Ok(last.expire_time),
                Some(cause) => shortfall = cause,
            }
        }
        Err(refusal(
            site.team,
            format!("you cannot grant role {}: {shortfall}", role.name.quoted()),
        ))
    }

    /// Fails unless `actor`, who has `manage_members`, outranks `member` in the team.
    pub fn may_change(&self, actor: &User, member: &User, team: TeamKey, now: Time) -> Result<()> {
        let held = self.live_holdings(actor, &Site::team(team), now).collect_vec();
        if actor.key == member.key || held.iter().any(is_unbounded) {
            return Ok(());
        }
        // Not `live_holdings`: a suspended owner is still no one for an admin to remove.
        let own_level = level_of(self.rules(), &held);
        let mut theirs = self.team_roles(member, team, now);
        if theirs.any(|role| role.is_owner || Some(role.level) >= own_level) {
            let message = format!(
                "you can change only members of a lower level, and {} is not one",
                member.id.quoted()
            );
            return Err(refusal(Some(team), message));
        }
        Ok(())
    }
}

/// Owners and system admins grant every team role and change every member.
fn is_unbounded(holding: &Holding<'_>) -> bool {
    holding.role.is_system_admin || (holding.role.is_owner && holding.source == RoleSource::Team)
}

fn manages_members(rules: &Rules, role: &Role) -> bool {
    rules.find_permission(MANAGE_MEMBERS).is_some_and(|permission| role.holds_outright(permission))
}

/// A global role lends its level only if it is itself one that manages members.
fn level_of(rules: &Rules, held: &[Holding<'_>]) -> Option<i32> {
    let ranking = held
        .iter()
        .filter(|held| held.source != RoleSource::Global || manages_members(rules, held.role));
    ranking.map(|held| held.role.level).max()
}

/// What keeps the holder of `held` from granting `role`, if anything does.
fn shortfall_of(
    rules: &Rules,
    held: &[Holding<'_>],
    role: &Role,
    on_resource: bool,
) -> Option<String> {
    if held.iter().any(is_unbounded) {
        return None;
    }
    if !held.iter().any(|held| manages_members(rules, held.role)) {
        return Some(format!("you lack the permission \"{MANAGE_MEMBERS}\""));
    }
    if rules.find_role(OWNER).is_some_and(|owner| role.includes(owner)) {
        return Some("only an owner can".into());
    }
    if level_of(rules, held) < Some(role.level) {
        return Some(format!("its level, {}, is above your own", role.level));
    }
    // A permission counts only through a role that is cleared as far. Otherwise one role's
    // permission and another's clearance could be joined into a third that allows more than both.
    let cleared = held
        .iter()
        .filter(|held| on_resource || held.role.clearance >= role.clearance)
        .collect_vec();
    if cleared.is_empty() {
        return Some(format!("its clearance, {}, is above your own", role.clearance));
    }
    if role.every_permission && !cleared.iter().any(|held| held.role.every_permission) {
        return Some("it holds every permission, future ones too".into());
    }
    let known = rules.permissions();
    let (mut outright, mut as_owner) =
        (FixedBitSet::with_capacity(known.len()), FixedBitSet::with_capacity(known.len()));
    for held in cleared {
        outright.union_with(&held.role.outright);
        as_owner.union_with(&held.role.as_owner);
    }
    let bit =
        role.outright.difference(&outright).chain(role.as_owner.difference(&as_owner)).next()?;
    Some(format!("it holds {}, which you do not hold to the same extent", known[bit].0.quoted()))
}

fn refusal(team: Option<TeamKey>, message: String) -> Error {
    Error { team, ..Error::new(Reason::RoleNotGrantable, message) }
}
