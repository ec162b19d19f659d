//! Which roles count for a user here? Whatever judges a user's rights asks [`Index::holdings`], or
//! a function here that is built on it.

use std::ops::BitOr;

use itertools::Itertools;
use smallvec::SmallVec;

use super::groups::end_in;
use super::nodes::{Node, WideRow, holders_bit, user_bit};
use super::tree::named;
use super::user::{ResourceGrantRow, TeamGrantRow};
use super::wide::Bundle;
use super::{Index, Object, On, Resource, Site, User};
use crate::domain::id::{GroupKey, ResourceRef, ResourceType, RoleKey, TeamKey};
use crate::domain::sharing::Holders;
use crate::domain::time::{Expiry, Time, earlier, in_force, latest};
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
    /// When the first of all that it rests on ends: the grant, a group, or the team membership.
    pub expire_time: Expiry,
    /// Whom the grant is for, unless it is for this user alone.
    pub holders: Option<Holders>,
    /// The resource that the grant is on: the site's, or an ancestor.
    pub on: Option<&'a ResourceRef>,
    pub cascade: bool,
    /// It is a grant to this user on this very resource, to which no clearance applies.
    pub is_exempt: bool,
}

type Few<'a> = SmallVec<[Holding<'a>; 2]>;

/// What makes a user one of a wide grant's holders in a team.
struct Belonging<'a> {
    user: &'a User,
    team: TeamKey,
    /// When their membership ends, if they are a member.
    member_until: Option<Expiry>,
    groups: &'a [(GroupKey, Expiry)],
}

impl<'a> Holding<'a> {
    /// A role that is granted to the user in a team or globally.
    #[inline]
    pub fn own(role: &'a Role, source: RoleSource, expire_time: Expiry) -> Self {
        Self {
            role,
            source,
            expire_time,
            holders: None,
            on: None,
            cascade: false,
            is_exempt: false,
        }
    }

    /// Whether it counts below its site too.
    pub fn reaches_below(&self) -> bool {
        self.source != RoleSource::Resource || self.cascade
    }
}

impl Index {
    /// The user's roles at a site, expired ones included: those in the team, those on the resource
    /// and its ancestors, and the global ones. So a global role decides (and is logged as
    /// privileged) only where nothing else would have allowed.
    #[inline]
    pub fn holdings<'a, 's>(
        &'a self,
        user: &'a User,
        site: &Site<'s>,
        now: Time,
    ) -> impl Iterator<Item = Holding<'a>> + use<'a, 's> {
        let (team, object) = (site.team.filter(|team| self.shows_team(*team)), site.object);
        let in_team = team.map_or(&[][..], |team| user.team_rows(Some(team)));
        let global = if team == site.team { user.team_rows(None) } else { &[] };
        let is_plain = user.groups.is_empty()
            && (object.is_none() || (user.resource_rows.is_empty() && self.nodes.is_empty()));
        // Not looked for until the user's own roles in the team have failed.
        let shared = team.filter(|_| !is_plain).into_iter();
        let shared = shared.flat_map(move |team| self.shared_holdings(user, team, object, now));
        (self.own_holdings(in_team, RoleSource::Team).chain(shared))
            .chain(self.own_holdings(global, RoleSource::Global))
    }

    #[inline]
    fn own_holdings<'a>(
        &'a self,
        rows: &'a [TeamGrantRow],
        source: RoleSource,
    ) -> impl Iterator<Item = Holding<'a>> {
        rows.iter().filter_map(move |row| {
            Some(Holding::own(self.rules.role(row.role)?, source, row.expire_time))
        })
    }

    /// The roles of the user's groups in the team, then all on the resource, then what cascades to it.
    fn shared_holdings<'a>(
        &'a self,
        user: &'a User,
        team: TeamKey,
        object: Option<Object<'_>>,
        now: Time,
    ) -> Few<'a> {
        let (mut found, member_until) = (Few::new(), user.membership_end(team, now));
        let groups = member_until.map_or(&[][..], |_| user.all_groups(team));
        for &(key, until) in groups {
            let until = earlier(until, member_until.flatten());
            let roles = self.group_roles.value(&key).into_iter().flatten();
            found.extend(roles.filter_map(|&(role, end)| {
                let own =
                    Holding::own(self.rules.role(role)?, RoleSource::Team, earlier(until, end));
                Some(Holding { holders: Some(Holders::Group(key)), ..own })
            }));
        }
        let can_hold = member_until.is_some() || !self.public_bundles().is_empty();
        let Some(object) = object.filter(|_| can_hold) else { return found };
        let belonging = Belonging { user, team, member_until, groups };
        if let Some((kind, id)) = object.name {
            let node = (!self.nodes.is_empty()).then(|| self.node(&named(kind, id))).flatten();
            self.add_holdings_on(&mut found, &belonging, user.resource_rows(kind, id), node, true);
        }
        let Some(parent) = object.parent else { return found };
        let first = self.node(parent).or_else(|| {
            // A described resource can name a parent that has no registered child, and so no node.
            let rows = user.resource_rows(&parent.kind, &parent.id);
            self.add_holdings_on(&mut found, &belonging, rows, None, false);
            self.node(self.parent_of(parent)?)
        });
        let bits = groups.iter().map(|(group, _)| holders_bit(Holders::Group(*group)));
        let (wide, own) =
            (bits.fold(holders_bit(Holders::Everyone), BitOr::bitor), user_bit(user.key));
        for rung in self.rungs(first).filter(|rung| rung.users & own != 0 || rung.wide & wide != 0)
        {
            let name @ ResourceRef { kind, id } = rung.name();
            let rows = if rung.users & own == 0 { &[] } else { user.resource_rows(kind, id) };
            let node = if rung.wide & wide == 0 { None } else { self.node(name) };
            self.add_holdings_on(&mut found, &belonging, rows, node, false);
        }
        found
    }

    /// `is_site` says whether these are the grants on the site's own resource, or on an ancestor.
    #[inline]
    fn add_holdings_on<'a>(
        &'a self,
        found: &mut Few<'a>,
        belonging: &Belonging<'a>,
        rows: &'a [ResourceGrantRow],
        node: Option<&'a Node>,
        is_site: bool,
    ) {
        let source = RoleSource::Resource;
        for row in rows.iter().filter(|row| is_site || row.cascade) {
            let Some((role, until)) = self.rules.role(row.role).zip(belonging.member_until) else {
                continue;
            };
            let own = Holding::own(role, source, earlier(until, row.expire_time));
            found.push(Holding {
                on: Some(&row.resource),
                cascade: row.cascade,
                is_exempt: is_site,
                ..own
            });
        }
        let Some(node) = node else { return };
        for &WideRow { holders, role, terms } in
            node.grants.iter().filter(|row| is_site || row.terms.cascade)
        {
            let Some(until) = self.belongs_until(belonging, holders, found) else { continue };
            // A role that is no longer public stops counting for everyone at once.
            let Some(role) =
                self.rules.role(role).filter(|it| it.public || holders != Holders::Everyone)
            else {
                continue;
            };
            let own = Holding::own(role, source, earlier(until, terms.expire_time));
            found.push(Holding {
                holders: Some(holders),
                on: Some(node.name()),
                cascade: terms.cascade,
                ..own
            });
        }
    }

    /// Until when the user is one of these holders, if they are or were. `found` starts with the
    /// roles of their groups.
    fn belongs_until(
        &self,
        belonging: &Belonging<'_>,
        holders: Holders,
        found: &Few<'_>,
    ) -> Option<Expiry> {
        let &Belonging { user, team, member_until, groups } = belonging;
        match holders {
            Holders::Everyone => Some(None),
            Holders::Group(key) => Some(earlier(end_in(groups, key)?, member_until?)),
            Holders::OfRole(key) => {
                let wanted = member_until.and_then(|_| self.rules.role(key))?;
                let of_groups =
                    found.iter().copied().take_while(|it| it.source == RoleSource::Team);
                let held = self
                    .own_holdings(user.team_rows(Some(team)), RoleSource::Team)
                    .chain(of_groups);
                latest(held.filter(|held| held.role.includes(wanted)).map(|held| held.expire_time))
            }
        }
    }

    /// The roles that count at a site now. A suspended user has none.
    pub fn live_holdings<'a, 's>(
        &'a self,
        user: &'a User,
        site: &Site<'s>,
        now: Time,
    ) -> impl Iterator<Item = Holding<'a>> + use<'a, 's> {
        self.holdings(user, site, now)
            .filter(move |holding| !user.suspended && in_force(holding.expire_time, now))
    }

    /// The unexpired roles that the team itself gives the user or their groups, suspended or not.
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
    /// global ones. It ignores suspension and what is shared with everyone, and may repeat a role.
    pub fn roles_throughout<'a>(
        &'a self,
        user: &'a User,
        team: Option<TeamKey>,
        now: Time,
    ) -> impl Iterator<Item = &'a Role> {
        let held = self.holdings(user, &Site::of(team, None), now);
        let held = held.filter(move |held| in_force(held.expire_time, now)).map(|held| held.role);
        let joined = team.filter(|team| self.shows_team(*team) && user.is_member(*team, now));
        let joined = joined.into_iter();
        let on_resources =
            joined.flat_map(move |team| user.live_grants(On::ResourcesOf(team), now));
        let bundles = team.into_iter().flat_map(move |team| self.bundles_for(user, team, now));
        held.chain(on_resources.filter_map(|grant| self.rules.role(grant.role)))
            .chain(bundles.filter_map(move |bundle| self.live_role(bundle, now)))
    }

    /// The bundle's role, unless all of its grants have expired.
    pub(in crate::engine) fn live_role(&self, bundle: &Bundle, now: Time) -> Option<&Role> {
        self.rules.role(bundle.role).filter(|_| self.grants_in(bundle).any(|it| it.is_live(now)))
    }

    /// The wide grants on the team's resources that are for the user now, but for those to everyone.
    pub(in crate::engine) fn bundles_for<'a>(
        &'a self,
        user: &'a User,
        team: TeamKey,
        now: Time,
    ) -> Vec<&'a Bundle> {
        if self.bundles.is_empty() || !self.shows_team(team) || !user.is_member(team, now) {
            return Vec::new();
        }
        let mut bundles = self.bundles_of_roles(team, self.team_roles(user, team, now));
        let groups = user.all_groups(team).iter().filter(|(_, end)| in_force(*end, now));
        bundles.extend(groups.flat_map(|(group, _)| self.bundles_of_group(*group)));
        bundles
    }

    /// Each team and role to whose holders something is granted, where the user is one of them.
    pub fn shared_roles<'a>(
        &'a self,
        user: &'a User,
        now: Time,
    ) -> impl Iterator<Item = (TeamKey, RoleKey)> {
        user.teams(now).flat_map(move |team| {
            let bundles = self.bundles_of_roles(team, self.team_roles(user, team, now)).into_iter();
            bundles.filter_map(move |bundle| Some((team, bundle.holders.role()?)))
        })
    }

    /// The resources on which the user has a grant of their own.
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
