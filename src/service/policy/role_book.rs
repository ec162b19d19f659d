//! The policy as people read it: what each role allows, by which way, and what a change would do.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::Policies;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::facts::Classification;
use crate::domain::id::{Permission, RoleName, TeamId, TeamKey, UserId};
use crate::domain::page::{Page, Paging, RECORD_PAGES};
use crate::domain::policy::{MANAGE_MEMBERS, READ_TEAM, RoleScope, RoleSpec};
use crate::domain::search::Search;
use crate::domain::time::Expiry;
use crate::engine::On;
use crate::engine::rules::{Extent, PermissionIx, Role, Rules};
use crate::service::Caller;
use crate::worker::blocking::heavy;

/// The roles that one reader may see.
#[derive(Clone, Copy)]
pub struct RoleBook<'a> {
    rules: &'a Rules,
    /// With a team it has that team's own roles, and no global ones. Team roles inherit none of
    /// these, so that leaves no gap.
    team: Option<TeamKey>,
}

#[derive(Clone, Copy)]
pub struct RoleView<'a> {
    pub name: &'a RoleName,
    pub spec: &'a RoleSpec,
    role: &'a Role,
}

/// How a role comes by a permission.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    /// The role lists it.
    Direct,
    /// A parent holds it.
    Inherited,
    /// The role lists another that implies it.
    Implied,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Hold {
    pub origin: Origin,
    /// It counts only on the holder's own resources.
    pub own_only: bool,
    /// It counts, or counts that widely, only while a condition is true.
    pub conditional: bool,
}

/// A permission, as far as someone holds it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Ability<'a> {
    pub name: &'a Permission,
    pub description: &'a str,
    pub own_only: bool,
    /// It counts, or counts that widely, only while a condition is true.
    pub conditional: bool,
}

pub struct MatrixRow<'a> {
    pub permission: &'a Permission,
    pub description: &'a str,
    /// One for each role.
    pub holds: Vec<Option<Hold>>,
}

/// A role that the caller can grant, and what it would change for a member who then held it alone.
pub struct RoleChoice<'a> {
    pub role: RoleView<'a>,
    pub max_expire_time: Expiry,
    pub gained: Vec<Ability<'a>>,
    pub lost: Vec<Ability<'a>>,
    /// The member's clearance until now, if the role's is another.
    pub clearance_before: Option<Classification>,
}

impl Policies {
    /// The team roles for whoever reads the team or, without one, every role for a system admin.
    pub fn role_book<'a>(&self, caller: &'a Caller, team: Option<&TeamId>) -> Result<RoleBook<'a>> {
        let access = team.map(|team| caller.team(team)).transpose()?;
        access.map_or_else(|| caller.admin(), |access| access.require(READ_TEAM))?;
        Ok(RoleBook { rules: caller.index.rules(), team: access.map(|access| access.team.key) })
    }

    /// Without a member, nothing is gained or lost. It fails if the caller may not change them.
    pub fn role_choices<'a>(
        &self,
        caller: &'a Caller,
        team: &TeamId,
        member: Option<&UserId>,
        search: &str,
        paging: &Paging,
    ) -> Result<Page<RoleChoice<'a>>> {
        let access = caller.team(team)?;
        access.require(MANAGE_MEMBERS)?;
        let Caller { index, now, .. } = caller;
        let book = RoleBook::of_team(index.rules(), access.team.key);
        let member = member.map(|id| access.member("user_id", id)).transpose()?;
        member.map_or(Ok(()), |member| access.may_change(member))?;
        let held =
            member.iter().flat_map(|member| member.live_grants(On::Team(access.team.key), *now));
        let held = held.filter_map(|grant| book.rules.role(grant.role)).collect_vec();
        let clearance = held.iter().map(|role| role.clearance).max();
        heavy(|| {
            let roles = book.page(search, paging, |view| access.grant_limit(view.role).is_ok())?;
            Ok(roles.map(|view| {
                let offered = [view.role];
                let beyond = |more: &[&Role], less: &[&Role]| {
                    member.map_or_else(Vec::new, |_| book.beyond(more, less))
                };
                RoleChoice {
                    role: view,
                    max_expire_time: access.grant_limit(view.role).ok().flatten(),
                    gained: beyond(&offered, &held),
                    lost: beyond(&held, &offered),
                    clearance_before: clearance.filter(|before| *before != view.spec.clearance),
                }
            }))
        })
    }
}

impl<'a> RoleBook<'a> {
    pub(in crate::service) fn of_team(rules: &'a Rules, team: TeamKey) -> Self {
        Self { rules, team: Some(team) }
    }

    /// Team roles first, each kind from the lowest level up.
    pub fn roles(&self, search: &str, paging: &Paging) -> Result<Page<RoleView<'a>>> {
        self.page(search, paging, |_| true)
    }

    pub fn roles_in(&self, scope: RoleScope, paging: &Paging) -> Result<Page<RoleView<'a>>> {
        self.page("", paging, |view| view.spec.scope == scope)
    }

    pub fn role(&self, name: &RoleName) -> Result<RoleView<'a>> {
        self.rules
            .find_role_for(self.team, name.as_str())
            .and_then(|role| self.view(role))
            .ok_or_else(|| {
                Error::in_field(
                    Reason::NotFound,
                    "role",
                    format_args!("{} is not known", name.quoted()),
                )
            })
    }

    /// These roles and, nearest first, as many of their ancestors as make `limit` in all.
    pub fn with_ancestors(&self, roles: &[RoleView<'a>], limit: usize) -> Vec<RoleView<'a>> {
        let mut all = roles.to_vec();
        let mut seen: BTreeSet<&RoleName> = roles.iter().map(|view| view.name).collect();
        let mut next = 0;
        while let Some(heir) = all.get(next).copied().filter(|_| all.len() < limit) {
            let parents = heir.spec.inherits.iter().filter(|name| seen.insert(*name));
            all.extend(parents.filter_map(|name| self.role(name).ok()));
            next += 1;
        }
        all.truncate(limit.max(roles.len()));
        all
    }

    /// All that the role allows, sorted by name.
    pub fn abilities(&self, role: RoleView<'a>) -> Vec<Ability<'a>> {
        self.beyond(&[role.role], &[])
    }

    /// A row for each permission that one of the roles holds.
    pub fn matrix(
        &self,
        roles: &[RoleView<'a>],
        search: &str,
        paging: &Paging,
    ) -> Result<Page<MatrixRow<'a>>> {
        let cursor = paging.cursor(RECORD_PAGES, &["RoleMatrix", search])?;
        let search = Search::new(search);
        let rows = self.rules.permissions().iter().filter(|(name, permission)| {
            name.as_str() > cursor.after.as_str()
                && roles.iter().any(|view| view.role.holds(*permission))
                && search.is_in([name.as_str(), describe(self.rules, name)])
        });
        let rows = rows.take(cursor.fetch()).map(|(name, permission)| MatrixRow {
            permission: name,
            description: describe(self.rules, name),
            holds: roles.iter().map(|view| self.hold(*view, name, *permission)).collect(),
        });
        Ok(cursor.page(heavy(|| rows.collect()), |row| row.permission.to_string()))
    }

    fn hold(
        &self,
        view: RoleView<'a>,
        name: &Permission,
        permission: PermissionIx,
    ) -> Option<Hold> {
        let held = extent(&[view.role], permission)?;
        let parents =
            view.spec.inherits.iter().filter_map(|name| self.rules.find_role(name.as_str()));
        let origin = if view.spec.every_permission || view.spec.listed().contains(name) {
            Origin::Direct
        } else if extent(&parents.collect_vec(), permission) == Some(held) {
            Origin::Inherited
        } else {
            Origin::Implied
        };
        Some(Hold { origin, own_only: held.own_only(), conditional: held.conditional() })
    }

    /// What the roles `more` allow that the roles `less` do not, or not as widely.
    fn beyond(&self, more: &[&Role], less: &[&Role]) -> Vec<Ability<'a>> {
        let abilities = self.rules.permissions().iter().filter_map(|(name, permission)| {
            let held =
                extent(more, *permission).filter(|held| Some(*held) > extent(less, *permission))?;
            Some(Ability {
                name,
                description: describe(self.rules, name),
                own_only: held.own_only(),
                conditional: held.conditional(),
            })
        });
        abilities.collect()
    }

    fn view(&self, role: &'a Role) -> Option<RoleView<'a>> {
        let spec = self.rules.spec(role)?;
        let visible = self.team.is_none() || role.scope == RoleScope::Team;
        visible.then_some(RoleView { name: &role.name, spec, role })
    }

    fn page(
        &self,
        search: &str,
        paging: &Paging,
        keep: impl Fn(&RoleView<'a>) -> bool,
    ) -> Result<Page<RoleView<'a>>> {
        let cursor = paging.cursor(RECORD_PAGES, &["RoleBook", search])?;
        let search = Search::new(search);
        let key = |view: &RoleView<'a>| {
            format!("{}{:07}{}", view.spec.scope as u8, view.spec.level, view.name)
        };
        let roles = self.rules.roles_for(self.team).filter_map(|role| self.view(role));
        let roles = roles.filter(|view| search.is_in([view.name.as_str(), &view.spec.description]));
        let roles = roles.sorted_by_key(|view| (view.spec.scope, view.spec.level));
        let roles = roles.skip_while(|view| key(view) <= cursor.after).filter(keep);
        Ok(cursor.page(roles.take(cursor.fetch()).collect(), key))
    }
}

fn extent(roles: &[&Role], permission: PermissionIx) -> Option<Extent> {
    roles.iter().filter_map(|role| role.extent(permission)).max()
}

pub(in crate::service) fn describe<'a>(rules: &'a Rules, name: &Permission) -> &'a str {
    rules.policy().permissions.get(name).map_or("", |spec| &spec.description)
}
