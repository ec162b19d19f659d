//! Resources as those who may share them see them: where each lies, and who reaches it how.

use itertools::{Either, Itertools};

use super::Resources;
use crate::domain::conditions::{Attributes, Bearer};
use crate::domain::error::Result;
use crate::domain::facts::Classification;
use crate::domain::id::{Permission, ResourceRef, ResourceType, RoleName, TeamId, UserId};
use crate::domain::page::{Page, Paging, RECORD_PAGES};
use crate::domain::policy::{MANAGE_MEMBERS, MANAGE_SETTINGS, SERVICE_PERMISSIONS};
use crate::domain::search::Search;
use crate::domain::time::Expiry;
use crate::engine::writes::granting::Spread;
use crate::engine::{Resource, RoleSource};
use crate::service::auth::team_access::resource_not_found;
use crate::service::{Caller, TeamAccess};
use crate::worker::blocking::heavy;

/// How many of one user's ways to a resource are given.
const MAX_WAYS: usize = 10;

pub struct ResourceLine {
    pub name: ResourceRef,
    pub owner: Option<UserId>,
    /// What it counts as.
    pub classification: Classification,
}

pub struct ResourceOverview {
    pub line: ResourceLine,
    /// From the root down. `None` is one on which the caller has no permission.
    pub ancestors: Vec<Option<Ancestor>>,
    pub can_have_children: bool,
    /// The roles that the caller may grant on it to a user, and whether each is public.
    pub offers: Vec<(RoleName, bool)>,
    /// Whether [`Resources::who_reaches`] would answer.
    pub shows_people: bool,
    /// Empty without `manage_settings` on it.
    pub attributes: Attributes,
}

pub struct Ancestor {
    pub name: ResourceRef,
    pub can_share: bool,
}

/// A member of the team who has some permission on a resource.
pub struct Reacher {
    pub user: UserId,
    /// Each with whether it takes a condition.
    pub permissions: Vec<(Permission, bool)>,
    /// The grants that give these, each as a path in words.
    pub ways: Vec<(String, Expiry)>,
}

impl Resources {
    /// Of the resources that the caller may share: a parent's children, those whose ID contains
    /// `search`, or with neither the topmost.
    pub fn browse(
        &self,
        caller: &Caller,
        team: &TeamId,
        parent: Option<&ResourceRef>,
        search: &str,
        paging: &Paging,
    ) -> Result<Page<ResourceLine>> {
        let (key, index) = (caller.team(team)?.team.key, &caller.index);
        parent.map(|parent| caller.sharer_of(team, parent)).transpose()?;
        let place = parent.map(ResourceRef::to_string).unwrap_or_default();
        let cursor = paging.cursor(RECORD_PAGES, &["Browse", team.as_str(), &place, search])?;
        let (after_kind, after) = cursor.after.split_once('\n').unwrap_or_default();
        let found = match parent {
            Some(parent) => Either::Left(index.children(parent, (after_kind, after))),
            None => {
                let tables =
                    index.resource_tables().filter(|(kind, _)| kind.as_str() >= after_kind);
                Either::Right(tables.sorted_by_key(|(kind, _)| *kind).flat_map(|(kind, table)| {
                    let start = if kind.as_str() == after_kind { after } else { "" };
                    table.after(Some(key), start).map(move |resource| (kind, resource))
                }))
            }
        };
        let (only_tops, search) = (parent.is_none() && search.is_empty(), Search::new(search));
        let found = found.filter(|(_, resource)| {
            search.is_in([resource.id.as_str()])
                && !resource
                    .facts
                    .parent()
                    .is_some_and(|above| only_tops && caller.can_share(above))
        });
        let lines = found.map(|(kind, resource)| caller.line_of(kind, resource));
        let lines = heavy(|| {
            lines.filter(|line| caller.can_share(&line.name)).take(cursor.fetch()).collect()
        });
        Ok(cursor.page(lines, |line| format!("{}\n{}", line.name.kind, line.name.id)))
    }

    pub fn overview(
        &self,
        caller: &Caller,
        team: &TeamId,
        name: &ResourceRef,
    ) -> Result<ResourceOverview> {
        let (access, Caller { index, now, .. }) = (caller.sharer_of(team, name)?, caller);
        let stored =
            index.resource(&name.kind, &name.id).ok_or_else(|| resource_not_found(name))?;
        let ancestors = index.ancestors(stored.facts.parent()).map(|name| {
            let there = caller.resource(name).ok()?;
            let is_seen = there
                .bounded_by
                .is_none_or(|user| !index.permissions(user, &there.site, *now).is_empty());
            is_seen.then(|| Ancestor { name: name.clone(), can_share: there.can_share() })
        });
        let roles = index.rules().roles_for(Some(access.team.key));
        let offers = roles.filter(|role| {
            access.role(&role.name).is_ok()
                && access.share_limit(role, Spread::of(false, false)).is_ok()
        });
        let offers = heavy(|| offers.sorted_by_key(|role| (role.level, &role.name)));
        Ok(ResourceOverview {
            line: caller.line_of(&name.kind, stored),
            ancestors: ancestors.collect_vec().into_iter().rev().collect(),
            can_have_children: index.rules().policy().features.can_be_parent(&name.kind),
            offers: offers.map(|role| (role.name.clone(), role.public)).collect(),
            shows_people: caller.team(team)?.has(MANAGE_MEMBERS),
            attributes: match access.has(MANAGE_SETTINGS) {
                true => index.attributes(&Bearer::Resource(name.clone())).clone(),
                false => Attributes::default(),
            },
        })
    }

    /// It shows their roles and groups, so it also needs `manage_members` in the team. The
    /// permissions that Teamgate itself asks for do not count as reaching a resource.
    pub fn who_reaches(
        &self,
        caller: &Caller,
        team: &TeamId,
        name: &ResourceRef,
        paging: &Paging,
    ) -> Result<Page<Reacher>> {
        let (TeamAccess { site, team: home, .. }, Caller { index, now, .. }) =
            (caller.sharer_of(team, name)?, caller);
        caller.team(team)?.require(MANAGE_MEMBERS)?;
        let cursor =
            paging.cursor(RECORD_PAGES, &["WhoReaches", name.kind.as_str(), name.id.as_str()])?;
        let members = index
            .holders(Some(home.key), &cursor.after)
            .filter(|user| user.is_member(home.key, *now));
        let reachers = members.filter_map(|user| {
            let named = |held| index.rules().permission_name(held);
            let held = index.held_permissions(user, &site, *now);
            let held = held.filter(|held| !SERVICE_PERMISSIONS.contains(&named(*held).as_str()));
            let allowed = held.filter_map(|it| Some((it, index.holds_at(user, it, &site, *now)?)));
            let allowed = allowed.collect_vec();
            let counting = index.live_holdings(user, &site, *now).filter(|holding| {
                allowed.iter().any(|(held, _)| {
                    holding.judge(user.key, index.asked_at(*held, &site), &site, *now).allows()
                })
            });
            let ways = counting.take(MAX_WAYS).map(|holding| {
                let (way, role) =
                    (index.way_at(user, &holding, &site).in_words, &holding.role.name);
                let place = match holding.source {
                    RoleSource::Team => "in the team",
                    RoleSource::Global => "in every team",
                    RoleSource::Resource => "here",
                };
                (
                    if way.is_empty() { format!("{} → {role} {place}", user.id) } else { way },
                    holding.expire_time,
                )
            });
            let (ways, permissions) = (
                ways.collect_vec(),
                allowed.iter().map(|&(held, is)| (named(held).clone(), is)).collect(),
            );
            (!ways.is_empty()).then(|| Reacher { user: user.id.clone(), permissions, ways })
        });
        Ok(cursor.page(heavy(|| reachers.take(cursor.fetch()).collect()), |it| it.user.to_string()))
    }
}

impl Caller {
    fn sharer_of<'a>(&'a self, team: &TeamId, name: &'a ResourceRef) -> Result<TeamAccess<'a>> {
        let (team, access) = (self.team(team)?.team.key, self.resource(name)?);
        if access.team.key != team {
            return Err(resource_not_found(name));
        }
        access.require_to_share()?;
        Ok(access)
    }

    fn can_share(&self, name: &ResourceRef) -> bool {
        self.resource(name).is_ok_and(|access| access.can_share())
    }

    fn line_of(&self, kind: &ResourceType, resource: &Resource) -> ResourceLine {
        ResourceLine {
            name: ResourceRef { kind: kind.clone(), id: resource.id.clone() },
            owner: resource.facts.owner.and_then(|owner| self.index.user_id(owner)).cloned(),
            classification: self.index.classification_of(&resource.facts),
        }
    }
}
