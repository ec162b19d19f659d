//! Giving someone a team role, or putting them in a group, also gives them all that is shared with
//! its holders. So it takes the right to grant each of those, for as long.

use itertools::Itertools;

use super::granting::{Spread, refusal};
use crate::domain::error::Result;
use crate::domain::id::TeamKey;
use crate::domain::time::{Expiry, Time, earlier, in_force, lasts_until, latest};
use crate::engine::index::wide::Bundle;
use crate::engine::rules::Role;
use crate::engine::{Group, Index, On, RoleSource, Site, User};

impl Index {
    /// The latest expiry with which `granter` may grant the role in the team, if at all.
    pub fn grant_limit(
        &self,
        granter: &User,
        team: TeamKey,
        role: &Role,
        now: Time,
    ) -> Result<Expiry> {
        let site = Site::team(team);
        let mut limit = self.share_limit(granter, &site, role, Spread::Throughout, now)?;
        for bundle in self.bundles_of_roles(team, [role]) {
            // One who is among the holders has these very rights, wherever they are.
            let wanted = bundle.holders.role().and_then(|key| self.rules().role(key));
            let own = self.live_holdings(granter, &site, now).filter(|held| {
                held.source == RoleSource::Team && wanted.is_some_and(|it| held.role.includes(it))
            });
            let among = latest(own.map(|held| held.expire_time));
            let own_limit =
                self.bundle_limit(granter, team, bundle, among, None, now).map_err(|shared| {
                    let (role, shared) = (role.name.quoted(), shared.name.quoted());
                    let cause = "on a resource where you cannot grant that";
                    refusal(
                        Some(team),
                        format!(
                            "you cannot grant role {role}: its holders have role {shared} {cause}"
                        ),
                    )
                })?;
            limit = earlier(limit, own_limit);
        }
        Ok(limit)
    }

    /// The latest expiry with which `granter` may put a user or a group in this one, if at all.
    pub fn joining_limit(&self, granter: &User, group: &Group, now: Time) -> Result<Expiry> {
        let (team, mut limit) = (group.team, None);
        for (above, until) in self.groups_above(group.key).filter(|(_, end)| in_force(*end, now)) {
            let refuse = |cause: String| {
                let (id, holder) = (group.id.quoted(), above.id.quoted());
                refusal(
                    Some(team),
                    format!("you cannot add to group {id}, since {holder} holds {cause}"),
                )
            };
            for grant in self.team_grants(above).filter(|grant| grant.is_live(now)) {
                let Some(role) = self.rules().role(grant.role) else { continue };
                let own = self.grant_limit(granter, team, role, now);
                let own =
                    own.map_err(|error| refuse(format!("role {}; {error}", role.name.quoted())))?;
                limit = earlier(limit, binding(own, earlier(until, grant.terms.expire_time)));
            }
            for bundle in self.bundles_of_group(above.key) {
                let own =
                    self.bundle_limit(granter, team, bundle, None, until, now).map_err(|role| {
                        refuse(format!(
                            "role {} on a resource where you cannot grant that",
                            role.name.quoted()
                        ))
                    })?;
                limit = earlier(limit, own);
            }
        }
        Ok(limit)
    }

    /// The latest end that `granter` may give to a membership that has one. The member's groups and
    /// grants on resources end with it, so to put it off is to grant those for longer.
    pub fn prolonging_limit(
        &self,
        granter: &User,
        member: &User,
        team: TeamKey,
        now: Time,
    ) -> Expiry {
        let end = Some(member.membership_end(team, now)??);
        let groups =
            member.direct_groups(Some(team)).filter(|(_, until)| !lasts_until(end, *until));
        let groups = groups.filter_map(|(key, until)| {
            Some((self.joining_limit(granter, self.group_by_key(key)?, now).ok(), until))
        });
        let grants = member.live_grants(On::ResourcesOf(team), now);
        let grants = grants.filter(|it| !lasts_until(end, it.expire_time)).filter_map(|grant| {
            let (name, role) = (grant.resource?, self.rules().role(grant.role)?);
            let site = self.site_of(&name.kind, self.resource(&name.kind, &name.id)?);
            Some((
                self.share_limit(granter, &site, role, Spread::of(false, grant.cascade), now).ok(),
                grant.expire_time,
            ))
        });
        let limits = groups
            .chain(grants)
            .map(|(own, until)| binding(latest(own.into_iter().chain([end])).flatten(), until));
        limits.fold(None, earlier)
    }

    /// For how long the granter may give all of a bundle to someone who has it `until` then at most.
    /// They are `known` to be able to for a time. The error is its role, and names no resource,
    /// since they may not be cleared to know it.
    fn bundle_limit(
        &self,
        granter: &User,
        team: TeamKey,
        bundle: &Bundle,
        known: Option<Expiry>,
        until: Expiry,
        now: Time,
    ) -> Result<Expiry, &Role> {
        let Some(role) = self.rules().role(bundle.role) else { return Ok(None) };
        // Who can give the role in the whole team can give it on each resource, and mostly they can.
        let everywhere =
            self.share_limit(granter, &Site::team(team), role, Spread::Throughout, now);
        let known = latest(known.into_iter().chain(everywhere.ok()));
        let is_settled = |end| known.is_some_and(|known| lasts_until(known, end));
        if is_settled(until) {
            return Ok(None);
        }
        let spread = Spread::of(true, bundle.cascade);
        let grants = self.grants_in(bundle).filter(|grant| grant.is_live(now));
        let grants = grants.map(|grant| (grant.resource, earlier(until, grant.terms.expire_time)));
        let mut limits = grants.filter(|(_, end)| !is_settled(*end)).map(|(name, end)| {
            let there = name.and_then(|name| {
                let site = self.site_of(&name.kind, self.resource(&name.kind, &name.id)?);
                self.share_limit(granter, &site, role, spread, now).ok()
            });
            latest(known.into_iter().chain(there)).map(|limit| binding(limit, end)).ok_or(role)
        });
        limits.fold_ok(None, earlier)
    }
}

/// A limit binds only if what is given would outlast it.
fn binding(limit: Expiry, end: Expiry) -> Expiry {
    limit.filter(|_| !lasts_until(limit, end))
}
