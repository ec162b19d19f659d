//! The rows of groups, wide grants and teams' own roles.

use sqlx::types::Json;
use uuid::Uuid;

use super::latest::{Latest, deleted, kept};
use crate::domain::facts::Terms;
use crate::domain::id::{GroupId, GroupKey, ResourceRef, RoleKey, RoleName, TeamKey};
use crate::domain::sharing::{CustomRole, GroupFacts, Holders, Member, ShareTerms};
use crate::store::statement::{Statement, part};

#[derive(Default)]
pub struct SharingRows<'a> {
    pub groups: Latest<GroupKey, (TeamKey, &'a GroupId, &'a GroupFacts)>,
    pub members: Latest<(Member, GroupKey), (TeamKey, Terms)>,
    pub grants: Latest<(Holders, Option<&'a ResourceRef>, RoleKey), (TeamKey, ShareTerms)>,
    pub roles: Latest<RoleKey, (TeamKey, &'a RoleName, &'a CustomRole)>,
}

impl SharingRows<'_> {
    pub fn write(&self, statement: &mut Statement) -> sqlx::Result<()> {
        self.write_groups(statement)?;
        self.write_grants(statement)?;
        part!(statement, "DELETE FROM custom_roles WHERE key IN {}", deleted(&self.roles), (role, _) => role.0);
        part!(
            statement,
            "INSERT INTO custom_roles (key, team_key, name, description, level, clearance, permissions) {}
             ON CONFLICT (key) DO UPDATE SET description = excluded.description, level = excluded.level,
                clearance = excluded.clearance, permissions = excluded.permissions",
            kept(&self.roles),
            (key, (team, name, role), ..) =>
                key.0,
                team.0,
                name.as_str(),
                role.description.as_str(),
                role.level,
                role.clearance.as_str(),
                Json(&role.permissions),
        );
        Ok(())
    }

    fn write_groups(&self, statement: &mut Statement) -> sqlx::Result<()> {
        part!(statement, "DELETE FROM groups WHERE key IN {}", deleted(&self.groups), (group, _) => group.0);
        part!(
            statement,
            "INSERT INTO groups (key, team_key, id, name) {} ON CONFLICT (key) DO UPDATE SET name = excluded.name",
            kept(&self.groups),
            (key, (team, id, facts), ..) => key.0, team.0, id.as_str(), facts.name.as_str(),
        );
        part!(
            statement,
            "DELETE FROM group_members USING {} AS gone (member, outer_key)
             WHERE (member_key, group_key) = (member, outer_key)",
            deleted(&self.members),
            ((member, group), _) => key_of(*member), group.0,
        );
        part!(
            statement,
            "INSERT INTO group_members (member_key, group_key, is_group, team_key, expire_time,
                granted_by_user, granted_by_key, grant_time) {}
             ON CONFLICT (member_key, group_key) DO UPDATE
                SET expire_time = excluded.expire_time, granted_by_user = excluded.granted_by_user,
                    granted_by_key = excluded.granted_by_key, grant_time = excluded.grant_time",
            kept(&self.members),
            ((member, group), (team, terms), by, time) =>
                key_of(*member),
                group.0,
                member.group().is_some(),
                team.0,
                terms.expire_time,
                by.user.map(|user| user.0),
                by.key.map(|key| key.0),
                time,
        );
        Ok(())
    }

    fn write_grants(&self, statement: &mut Statement) -> sqlx::Result<()> {
        part!(
            statement,
            "DELETE FROM wide_grants USING {} AS gone (holder, holders, type, id, role)
             WHERE (group_key, holders_role_key, resource_type, resource_id, role_key)
                = (holder, holders, type, id, role)",
            deleted(&self.grants),
            ((holders, resource, role), _) =>
                holders.group().map_or(Uuid::nil(), |group| group.0),
                holders.role().map_or(0, |role| role.0),
                resource.map_or("", |name| name.kind.as_str()),
                resource.map_or("", |name| name.id.as_str()),
                role.0,
        );
        part!(
            statement,
            "INSERT INTO wide_grants (group_key, holders_role_key, resource_type, resource_id, role_key,
                team_key, cascades, expire_time, granted_by_user, granted_by_key, grant_time) {}
             ON CONFLICT ON CONSTRAINT wide_grants_pkey DO UPDATE
                SET team_key = excluded.team_key, cascades = excluded.cascades,
                    expire_time = excluded.expire_time, granted_by_user = excluded.granted_by_user,
                    granted_by_key = excluded.granted_by_key, grant_time = excluded.grant_time",
            kept(&self.grants),
            ((holders, resource, role), (team, terms), by, time) =>
                holders.group().map_or(Uuid::nil(), |group| group.0),
                holders.role().map_or(0, |role| role.0),
                resource.map_or("", |name| name.kind.as_str()),
                resource.map_or("", |name| name.id.as_str()),
                role.0,
                team.0,
                terms.cascade,
                terms.expire_time,
                by.user.map(|user| user.0),
                by.key.map(|key| key.0),
                time,
        );
        Ok(())
    }
}

fn key_of(member: Member) -> Uuid {
    match member {
        Member::User(user) => user.0,
        Member::Group(group) => group.0,
    }
}
