//! Exporting teams' own roles, groups and shares, as their imports read them.

use itertools::{Either, Itertools};
use smol_str::SmolStr;

use super::{Extract, Rows};
use crate::domain::id::ResourceRef;
use crate::domain::import::{GroupRow, RoleRow, ShareRow};
use crate::domain::sharing::{Grantee, Member};
use crate::domain::time::in_force;
use crate::engine::{Group, Team};
use crate::service::Caller;

impl Extract {
    /// A permission that the policy no longer allows is left out, since an import would refuse it.
    pub fn roles(&self) -> Rows<'_, RoleRow> {
        let rules = self.caller.index.rules();
        let roles = self
            .teams()
            .flat_map(|team| rules.custom_roles(team.key, "").map(move |role| (team, role)));
        Box::new(roles.filter_map(|(team, role)| {
            let (written, section) = (role.written()?, rules.custom_roles_section().ok());
            let allowed = written
                .permissions
                .iter()
                .filter(|name| section.is_some_and(|it| it.permissions.contains(*name)));
            Some(RoleRow {
                line: 0,
                team: team.id.as_str().into(),
                role: role.name.as_str().into(),
                permissions: allowed.map(|name| name.as_str().into()).collect(),
                level: Some(role.level),
                clearance: Some(role.clearance),
                description: Some(written.description),
            })
        }))
    }

    /// For each group one row with its name, and then its roles, its groups and its users.
    pub fn groups(&self) -> Rows<'_, GroupRow> {
        let groups = self
            .teams()
            .flat_map(|team| self.caller.index.groups(team.key, "").map(move |it| (team, it)));
        Box::new(groups.flat_map(|(team, group)| {
            let (team, id) = (SmolStr::new(team.id.as_str()), SmolStr::new(group.id.as_str()));
            let named = GroupRow {
                name: group.name.as_str().into(),
                expiry: Some(None),
                ..GroupRow::default()
            };
            let rows = [named].into_iter().chain(self.ties_of(group));
            rows.map(move |row| GroupRow { team: team.clone(), group: id.clone(), ..row })
        }))
    }

    fn ties_of<'a>(&'a self, group: &'a Group) -> impl Iterator<Item = GroupRow> {
        let Caller { index, now, .. } = &self.caller;
        let roles = index.team_grants(group).filter_map(|grant| {
            let role = index.rules().role(grant.role)?.name.as_str().into();
            Some(GroupRow { role, expiry: Some(grant.terms.expire_time), ..GroupRow::default() })
        });
        let groups = index.subgroups(group, "").map(|nested| GroupRow {
            member_group: nested.id.as_str().into(),
            expiry: index.membership(group, Member::Group(nested.key)),
            ..GroupRow::default()
        });
        let users = index.group_users(group, "").filter(|user| user.is_member(group.team, *now));
        let users = users.map(|user| GroupRow {
            user: user.id.as_str().into(),
            expiry: index.membership(group, Member::User(user.key)),
            ..GroupRow::default()
        });
        let rows = roles.sorted_by_key(|row| row.role.clone()).chain(groups).chain(users);
        rows.filter(|row| in_force(row.expiry.flatten(), *now))
    }

    /// Sorted by type and ID. A grant to everyone of a role that is no longer public is left out.
    pub fn shares(&self) -> Rows<'_, ShareRow> {
        let index = &self.caller.index;
        let tables = index.resource_tables().sorted_by_key(|(kind, _)| *kind);
        let names = tables.flat_map(|(kind, table)| {
            self.resources_in(table).map(|it| ResourceRef { kind: kind.clone(), id: it.id.clone() })
        });
        let shares = names.flat_map(|name| {
            self.caller
                .shares_on(&name)
                .sorted_by_key(|(it, _)| (it.grantee.clone(), it.role.clone()))
        });
        Box::new(shares.filter_map(|(share, terms)| {
            let everyone = share.grantee == Grantee::Everyone;
            let counts = !everyone || index.rules().find_role(share.role.as_str())?.public;
            let [user, group, holders_of_role] = share.grantee.texts().map(SmolStr::new);
            counts.then(|| ShareRow {
                line: 0,
                kind: share.resource.kind.as_str().into(),
                id: share.resource.id.as_str().into(),
                user,
                group,
                holders_of_role,
                everyone,
                role: share.role.as_str().into(),
                cascade: Some(terms.cascade),
                expiry: Some(terms.expire_time),
            })
        }))
    }

    fn teams(&self) -> impl Iterator<Item = &Team> {
        match self.team {
            Some(team) => Either::Left(self.caller.index.team_by_key(team).into_iter()),
            None => Either::Right(self.caller.index.teams("")),
        }
    }
}
