//! Who may write a team's own role. To edit one is to grant to, or revoke from, all who hold it.

use itertools::Itertools;

use super::granting::{Authority, Offer, Spread, is_unbounded, level_of, refusal};
use crate::domain::error::{Error, Result};
use crate::domain::id::TeamKey;
use crate::domain::policy::RoleScope;
use crate::domain::time::{Expiry, Time, earlier, lasts_until};
use crate::engine::rules::{ALL_TYPES, PermissionIx, Role};
use crate::engine::{Holding, Index, On, RoleSource, Site, User};

impl Index {
    /// The permission, besides being an owner, with which a team's own roles are managed.
    pub fn authoring_permission(&self) -> Option<PermissionIx> {
        let section = self.rules().policy().features.custom_roles.as_ref()?;
        self.rules().find_permission(section.managed_by.as_ref()?.as_str())
    }

    /// Until when the role is within the author's own permissions, level and clearance, if it is.
    /// An owner can grant themselves any team role of the policy, so all of those count as theirs.
    pub fn authoring_limit(
        &self,
        author: &User,
        team: TeamKey,
        role: &Role,
        now: Time,
    ) -> Result<Expiry> {
        let site = Site::team(team);
        let mut held = self.live_holdings(author, &site, now).collect_vec();
        if held.iter().any(is_unbounded) {
            let roles = self.rules().roles().iter().filter(|role| role.scope == RoleScope::Team);
            held.extend(roles.map(|role| Holding::own(role, RoleSource::Team, None)));
        }
        let offer = self.authoring(author, site, role, Spread::Throughout);
        self.limit_of(held, &offer, now).map_err(|cause| beyond(team, role, &cause))
    }

    /// Fails unless the author may turn `old` into `new`, with those who hold it.
    pub fn may_rewrite(
        &self,
        author: &User,
        team: TeamKey,
        old: &Role,
        new: &Role,
        now: Time,
    ) -> Result<()> {
        self.authoring_limit(author, team, old, now)?;
        let limit = self.authoring_limit(author, team, new, now)?;
        let own = self.live_holdings(author, &Site::team(team), now).collect_vec();
        if own.iter().any(is_unbounded) {
            return Ok(());
        }
        let widens = exceeds(new, old);
        let hits_peers =
            exceeds(old, new) && Some(old.level) >= level_of(&own, self.authoring_permission());
        let check = |is_own: bool, limit: Expiry, end: Expiry| {
            if hits_peers && !is_own {
                return Err(beyond(
                    team,
                    old,
                    "others hold it, and its level is not below your own",
                ));
            }
            if widens && !lasts_until(limit, end) {
                return Err(beyond(
                    team,
                    new,
                    "someone holds it for longer than you hold the rights for it",
                ));
            }
            Ok(())
        };
        for member in self.members(team, "", now) {
            let until = member.membership_end(team, now).flatten();
            let grants = member
                .live_grants(On::Team(team), now)
                .chain(member.live_grants(On::ResourcesOf(team), now));
            for grant in grants.filter(|grant| grant.role == old.key) {
                let (is_own, end) = (member.key == author.key, earlier(until, grant.expire_time));
                check(is_own, limit, end)?;
                // Such a grant skips clearance, so the author must have the rights on that resource.
                let Some(name) = grant.resource.filter(|_| widens) else { continue };
                let Some(resource) = self.resource(&name.kind, &name.id) else { continue };
                let offer = self.authoring(
                    author,
                    self.site_of(&name.kind, resource),
                    new,
                    Spread::OneUser,
                );
                let there = self.offer_limit(&offer, now).map_err(|_| {
                    beyond(team, new, "someone holds it on a resource where you lack these rights")
                })?;
                check(is_own, there, end)?;
            }
        }
        let wide = self.wide_grants_in(team).filter(|it| it.role == old.key && it.is_live(now));
        wide.into_iter().try_for_each(|grant| check(false, limit, grant.terms.expire_time))
    }

    fn authoring<'a>(
        &self,
        granter: &'a User,
        site: Site<'a>,
        role: &'a Role,
        spread: Spread,
    ) -> Offer<'a> {
        Offer {
            granter,
            site,
            role,
            spread,
            authority: Authority::Authoring(self.authoring_permission()),
        }
    }
}

fn exceeds(one: &Role, two: &Role) -> bool {
    one.level > two.level
        || one.clearance > two.clearance
        || one.first_beyond(&two.outright, &two.as_owner, ALL_TYPES).is_some()
}

fn beyond(team: TeamKey, role: &Role, cause: &str) -> Error {
    refusal(Some(team), format!("you cannot write role {}: {cause}", role.name.quoted()))
}
