//! Who may grant which role, for how long, and change whom. Nobody gives more than they have.

use std::cmp::Reverse;
use std::fmt::Display;

use itertools::Itertools;

use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::TeamKey;
use crate::domain::policy::MANAGE_MEMBERS;
use crate::domain::sharing::Holders;
use crate::domain::time::{Expiry, Time, by_end, lasts_until};
use crate::engine::rules::{ALL_TYPES, PermissionIx, Rights, Role};
use crate::engine::{Group, Holding, Index, RoleSource, Site, User};

/// How far a grant reaches, and so which of the granter's roles can back it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Spread {
    /// One user on one resource, whatever it is classified as.
    OneUser,
    /// Many people on one resource.
    Wide,
    /// All of a team, or all that is or will be below a resource.
    Throughout,
}

/// What entitles someone to hand out rights that they have.
#[derive(Debug, Clone, Copy)]
pub(super) enum Authority {
    /// `manage_members` or, on a resource, the permission to share.
    Granting,
    /// Writing a team's own roles, which is checked apart. A global role lends its level if it
    /// holds this permission.
    Authoring(Option<PermissionIx>),
}

/// A role that someone wants to give.
#[derive(Clone, Copy)]
pub(super) struct Offer<'a> {
    pub granter: &'a User,
    pub site: Site<'a>,
    pub role: &'a Role,
    pub spread: Spread,
    pub authority: Authority,
}

impl Spread {
    pub fn of(is_wide: bool, cascade: bool) -> Self {
        match (cascade, is_wide) {
            (true, _) => Self::Throughout,
            (false, true) => Self::Wide,
            (false, false) => Self::OneUser,
        }
    }
}

impl Index {
    /// The latest expiry with which `granter` may grant the role on the site's resource, if at all.
    pub fn share_limit(
        &self,
        granter: &User,
        site: &Site<'_>,
        role: &Role,
        spread: Spread,
        now: Time,
    ) -> Result<Expiry> {
        let offer = Offer { granter, site: *site, role, spread, authority: Authority::Granting };
        self.offer_limit(&offer, now).map_err(|cause| {
            refusal(site.team, format!("you cannot grant role {}: {cause}", role.name.quoted()))
        })
    }

    /// The error is a clause that says what is lacking.
    pub(super) fn offer_limit(&self, offer: &Offer<'_>, now: Time) -> Result<Expiry, String> {
        let held = self.live_holdings(offer.granter, &offer.site, now);
        self.limit_of(held.filter(|held| held.is_cleared_for(&offer.site)).collect(), offer, now)
    }

    pub(super) fn limit_of(
        &self,
        mut held: Vec<Holding<'_>>,
        offer: &Offer<'_>,
        now: Time,
    ) -> Result<Expiry, String> {
        // Longest-lived first: the shortest prefix that suffices gives the limit.
        held.sort_by_key(|holding| Reverse(by_end(holding.expire_time)));
        let (mut shortfall, mut taken) = (lacks_authority(), 0);
        for alike in held.chunk_by(|one, two| one.expire_time == two.expire_time) {
            taken += alike.len();
            match self.shortfall(&held[..taken], offer, now) {
                None => return Ok(alike[0].expire_time),
                Some(cause) => shortfall = cause,
            }
        }
        Err(shortfall)
    }

    /// What keeps the holder of `held` from making the offer, if anything does.
    fn shortfall(&self, held: &[Holding<'_>], offer: &Offer<'_>, now: Time) -> Option<String> {
        let &Offer { granter, ref site, role, spread, authority } = offer;
        let (ranking, shares) = match authority {
            Authority::Authoring(permission) => (permission, false),
            Authority::Granting if held.iter().any(is_unbounded) => return None,
            Authority::Granting => {
                let sharing = site.object.and(self.rules().sharing_permission());
                let allows = |asked, it: &Holding<'_>| {
                    it.judge(granter.key, self.asked_at(asked, site), site, now).allows()
                };
                let shares = sharing.is_some_and(|asked| held.iter().any(|it| allows(asked, it)));
                let managing = self.rules().find_permission(MANAGE_MEMBERS);
                if !shares && !held.iter().any(|held| holds(held.role, managing)) {
                    return Some(lacks_authority());
                }
                (managing, shares)
            }
        };
        if role.includes_owner {
            return Some("only an owner can".into());
        }
        // On a resource, a level means something only in a role that manages members.
        if (!shares || holds(role, ranking)) && level_of(held, ranking) < Some(role.level) {
            return Some(format!("its level, {}, is above your own", role.level));
        }
        // A permission counts only through a role that is cleared as far. Otherwise one role's
        // permission and another's clearance could be joined into a third that allows more than both.
        let backing = held.iter().filter(|held| match spread {
            Spread::OneUser => true,
            Spread::Wide => held.is_exempt || held.role.clearance >= role.clearance,
            Spread::Throughout => held.reaches_below() && held.role.clearance >= role.clearance,
        });
        let backing = backing.map(|held| held.role).collect_vec();
        if backing.is_empty() {
            return Some(format!("its clearance, {}, is above your own", role.clearance));
        }
        if role.every_permission && !backing.iter().any(|role| role.every_permission) {
            return Some("it holds every permission, future ones too".into());
        }
        let here = spread != Spread::Throughout;
        let owns = shares && here && site.object.is_some_and(|it| it.owner == Some(granter.key));
        let types = if here { self.rules().type_bit(site.kind()) } else { ALL_TYPES };
        let (outright, as_owner) = joined_rights(backing);
        let outright = if owns { &as_owner } else { &outright };
        let bit = role.first_beyond(outright, &as_owner, types)?;
        let below = if site.object.is_some() && !here { " on all below" } else { "" };
        let name = self.rules().permissions()[bit].0.quoted();
        Some(format!("it holds {name}, which you do not hold to the same extent{below}"))
    }

    /// Fails unless `actor`, who has `manage_members`, outranks `member` in the team.
    pub fn may_change(&self, actor: &User, member: &User, team: TeamKey, now: Time) -> Result<()> {
        // Not `live_holdings`: a suspended owner is still no one for an admin to remove.
        if actor.key == member.key
            || self.outranks(actor, team, self.team_roles(member, team, now), now)
        {
            return Ok(());
        }
        let message = format!(
            "you can change only members of a lower level, and {} is not one",
            member.id.quoted()
        );
        Err(refusal(Some(team), message))
    }

    /// As [`Self::may_change`]. A group ranks as a member does who has only what it gives.
    pub fn may_change_group(&self, actor: &User, group: &Group, now: Time) -> Result<()> {
        if self.outranks(actor, group.team, self.team_roles_of_group(group, now).into_iter(), now) {
            return Ok(());
        }
        let message = format!(
            "you can change only groups of a lower level, and {} is not one",
            group.id.quoted()
        );
        Err(refusal(Some(group.team), message))
    }

    fn outranks<'a>(
        &self,
        actor: &User,
        team: TeamKey,
        mut roles: impl Iterator<Item = &'a Role>,
        now: Time,
    ) -> bool {
        let held = self.live_holdings(actor, &Site::team(team), now).collect_vec();
        let own_level = level_of(&held, self.rules().find_permission(MANAGE_MEMBERS));
        held.iter().any(is_unbounded)
            || roles.all(|role| !role.is_owner && Some(role.level) < own_level)
    }
}

/// Fails unless these holders can have the role, whoever grants it.
pub fn check_holders(holders: Holders, role: &Role) -> Result<()> {
    let cause = if role.includes_owner {
        "is or inherits owner, which is only ever granted to one user"
    } else if holders == Holders::Everyone && !role.public {
        "cannot be granted to everyone: the policy does not mark it public"
    } else {
        return Ok(());
    };
    Err(Error::invalid("role", format_args!("{} {cause}", role.name.quoted())))
}

/// Fails unless a grant with this `limit` may last until `expire_time`. `what` names it.
pub fn check_limit(
    team: TeamKey,
    what: impl Display,
    limit: Expiry,
    expire_time: Expiry,
) -> Result<()> {
    let Some(limit) = limit.filter(|_| !lasts_until(limit, expire_time)) else { return Ok(()) };
    let message = format!(
        "{what} cannot be granted for longer than you hold the rights for it; set expire_time no \
         later than {}",
        limit.to_rfc3339(),
    );
    Err(refusal(Some(team), message))
}

/// What the roles allow between them: outright, and on the holder's own resources.
pub(super) fn joined_rights<'a>(roles: impl IntoIterator<Item = &'a Role>) -> (Rights, Rights) {
    let (mut outright, mut as_owner) = (Rights::default(), Rights::default());
    for role in roles {
        outright.union_with(&role.outright);
        as_owner.union_with(&role.as_owner);
    }
    (outright, as_owner)
}

/// Owners and system admins grant every team role and change every member.
pub(super) fn is_unbounded(holding: &Holding<'_>) -> bool {
    holding.role.is_system_admin || (holding.role.is_owner && holding.source == RoleSource::Team)
}

fn holds(role: &Role, permission: Option<PermissionIx>) -> bool {
    permission.is_some_and(|permission| role.holds_outright(permission.in_team()))
}

/// A global role lends its level only if it is itself one that holds `ranking`.
pub(super) fn level_of(held: &[Holding<'_>], ranking: Option<PermissionIx>) -> Option<i32> {
    let ranked =
        held.iter().filter(|it| it.source != RoleSource::Global || holds(it.role, ranking));
    ranked.map(|held| held.role.level).max()
}

fn lacks_authority() -> String {
    format!("you lack the permission \"{MANAGE_MEMBERS}\"")
}

pub(super) fn refusal(team: Option<TeamKey>, message: String) -> Error {
    Error { team, ..Error::new(Reason::RoleNotGrantable, message) }
}
