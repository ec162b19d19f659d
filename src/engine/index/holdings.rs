//! Which roles count for a user here? Whatever judges a user's rights asks [`Index::holdings`], or
//! a function here that is built on it.

use itertools::Itertools;

use super::user::TeamGrantRow;
use super::{Index, On, Resource, Site, User};
use crate::domain::id::{ResourceRef, ResourceType, TeamKey};
use crate::domain::time::{Expiry, Time, in_force, lasts_until};
use crate::engine::rules::Role;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RoleSource {
    Team,
    Resource,
    Global,
}

/// A role that a user has at a site. It may have expired.
#[derive(Debug, Clone, Copy)]
pub struct Holding<'a> {
    pub role: &'a Role,
    pub source: RoleSource,
    pub expire_time: Expiry,
}

impl Index {
    /// The user's roles at a site, expired ones included. Global roles come last, so one decides
    /// (and is logged as privileged) only where nothing else would have allowed.
    #[inline]
    pub fn holdings<'a>(
        &'a self,
        user: &'a User,
        site: &Site<'_>,
        now: Time,
    ) -> impl Iterator<Item = Holding<'a>> + use<'a> {
        let (in_team, global): (&[TeamGrantRow], &[TeamGrantRow]) = match site.team {
            Some(team) if !self.shows_team(team) => (&[], &[]),
            Some(team) => (user.team_rows(Some(team)), user.team_rows(None)),
            None => (&[], user.team_rows(None)),
        };
        let resource_grants = match site.object.and_then(|object| object.name) {
            Some((kind, id)) if in_team.iter().any(|grant| in_force(grant.expire_time, now)) => {
                user.resource_rows(kind, id)
            }
            _ => &[],
        };
        let resource_grants = resource_grants.iter().map(move |grant| {
            // A grant on a resource ends with the membership.
            let outlasted =
                in_team.iter().any(|row| lasts_until(row.expire_time, grant.expire_time));
            let membership_end = || in_team.iter().filter_map(|row| row.expire_time).max();
            (
                grant.role,
                RoleSource::Resource,
                if outlasted { grant.expire_time } else { membership_end() },
            )
        });
        let row = |source: RoleSource| {
            move |grant: &TeamGrantRow| (grant.role, source, grant.expire_time)
        };
        let global = global.iter().map(row(RoleSource::Global));
        in_team.iter().map(row(RoleSource::Team)).chain(resource_grants).chain(global).filter_map(
            |(role, source, expire_time)| {
                Some(Holding { role: self.rules.role(role)?, source, expire_time })
            },
        )
    }

    /// The roles that count at a site now. A suspended user has none.
    pub fn live_holdings<'a>(
        &'a self,
        user: &'a User,
        site: &Site<'_>,
        now: Time,
    ) -> impl Iterator<Item = Holding<'a>> + use<'a> {
        self.holdings(user, site, now)
            .filter(move |holding| !user.suspended && in_force(holding.expire_time, now))
    }

    /// The unexpired roles that the team itself gives the user, whether or not they are suspended.
    pub fn team_roles<'a>(
        &'a self,
        user: &'a User,
        team: TeamKey,
        now: Time,
    ) -> impl Iterator<Item = &'a Role> {
        self.holdings(user, &Site::team(team), now)
            .filter(move |held| held.source == RoleSource::Team && in_force(held.expire_time, now))
            .map(|held| held.role)
    }

    /// The role that makes the user a system admin, if they are one.
    pub fn system_admin_role<'a>(&'a self, user: &'a User, now: Time) -> Option<&'a Role> {
        self.live_holdings(user, &Site::default(), now)
            .map(|holding| holding.role)
            .find(|role| role.is_system_admin)
    }

    /// The unexpired roles that count anywhere in a team, on its resources too, or (`None`) only the
    /// global ones. It ignores suspension, and may repeat a role.
    pub fn roles_throughout<'a>(
        &'a self,
        user: &'a User,
        team: Option<TeamKey>,
        now: Time,
    ) -> impl Iterator<Item = &'a Role> {
        let held = self.holdings(user, &Site { team, object: None }, now);
        let held = held.filter(move |held| in_force(held.expire_time, now)).map(|held| held.role);
        let joined = team.filter(|team| self.shows_team(*team) && user.is_member(*team, now));
        let joined = joined.into_iter();
        let on_resources =
            joined.flat_map(move |team| user.live_grants(On::ResourcesOf(team), now));
        held.chain(on_resources.filter_map(|grant| self.rules.role(grant.role)))
    }

    /// The resources on which the user may have more holdings than in the resource's team.
    pub fn granted_sites<'a>(&'a self, user: &'a User) -> impl Iterator<Item = Site<'a>> {
        let names = user.resource_rows.iter().map(|row| &row.resource).dedup();
        names.filter_map(|ResourceRef { kind, id }| {
            Some(self.site_of(kind, self.resource(kind, id)?))
        })
    }

    /// As [`Self::granted_sites`]: those of one type whose ID comes after `after`, in order.
    pub fn granted_resources<'a>(
        &'a self,
        user: &'a User,
        kind: &'a ResourceType,
        after: &str,
    ) -> impl Iterator<Item = &'a Resource> + use<'a> {
        let (rows, table) = (&user.resource_rows, self.resource_table(kind));
        let start = rows
            .partition_point(|row| (&row.resource.kind, row.resource.id.as_str()) <= (kind, after));
        let rows = rows[start..].iter().take_while(move |row| row.resource.kind == *kind);
        rows.map(|row| &row.resource.id).dedup().filter_map(move |id| table?.get(id))
    }
}
