//! Reading a team's members, field by field as far as the reader's role goes.

use std::collections::HashMap;

use itertools::Itertools;

use super::Teams;
use crate::domain::email::Email;
use crate::domain::error::Result;
use crate::domain::facts::{Classification, UserRecord};
use crate::domain::id::{RoleName, TeamId, UserId};
use crate::domain::page::{Page, Paging, RECORD_PAGES};
use crate::domain::policy::{MANAGE_MEMBERS, READ_TEAM, RoleScope};
use crate::domain::text::{JsonObject, json_bytes};
use crate::domain::time::Expiry;
use crate::engine::On;
use crate::service::grants::GrantView;
use crate::service::{Caller, TeamAccess};
use crate::worker::blocking::heavy;

/// The level from which a reader sees other members' roles and addresses.
const COLLEAGUE_LEVEL: i32 = 2;

/// How much a reader sees of a member. Each tier includes those before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Visibility {
    /// ID and display name.
    Name,
    /// Roles and address.
    Colleague,
    /// Profile, status, expiry and who granted each role.
    Manager,
}

/// A member with the fields that the reader may see.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct MemberView {
    pub id: UserId,
    pub display_name: String,
    pub roles: Vec<RoleName>,
    pub email: Option<Email>,
    pub profile: Option<JsonObject>,
    pub suspended: Option<bool>,
    pub grants: Vec<GrantView>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct GrantableRole {
    pub name: RoleName,
    pub description: String,
    pub level: i32,
    pub clearance: Classification,
    /// The latest expiry that the caller can give it.
    pub max_expire_time: Expiry,
}

impl TeamAccess<'_> {
    /// It follows permissions and level, not role names, so custom roles work.
    pub fn visibility(&self) -> Visibility {
        let Caller { index, now, .. } = self.caller;
        let Some(reader) = self.bounded_by.filter(|_| !self.has(MANAGE_MEMBERS)) else {
            return Visibility::Manager;
        };
        let read_team = index.rules().find_permission(READ_TEAM);
        let mut reading = index.live_holdings(reader, &self.site, *now).map(|held| held.role);
        let is_colleague = reading.any(|role| {
            role.level >= COLLEAGUE_LEVEL
                && read_team.is_some_and(|asked| role.holds(asked.in_team()))
        });
        if is_colleague { Visibility::Colleague } else { Visibility::Name }
    }
}

impl Teams {
    pub async fn list_members(
        &self,
        caller: &Caller,
        team: &TeamId,
        search: &str,
        paging: &Paging,
    ) -> Result<Page<MemberView>> {
        let access = caller.team(team)?;
        access.require(READ_TEAM)?;
        let cursor = paging.cursor(RECORD_PAGES, &["ListMembers", team.as_str(), search])?;
        let key = access.team.key;
        let (records, next_token) = if search.is_empty() {
            let members = caller.index.members(key, &cursor.after, caller.now).take(cursor.fetch());
            let page =
                cursor.page(members.collect(), |user| user.id.to_string()).map(|user| user.key);
            (self.directory.first_users(&page.items).await?, page.next_token)
        } else {
            // A search must not confirm an address that the reader may not see.
            let by_email = access.visibility() >= Visibility::Colleague;
            let found =
                self.directory.search_members(key, search, by_email, &cursor, caller.now).await?;
            (found, String::new())
        };
        let weight = |record: &UserRecord| {
            let user = caller.index.user_by_key(record.key);
            let roles = user.map_or(0, |user| user.grants(On::Team(key)).count());
            800 + 900 * roles + json_bytes(&record.person.profile)
        };
        let Page { items, next_token } =
            cursor.refit(next_token, records, |record| record.person.id.to_string(), weight);
        Ok(Page { items: self.member_views(&access, items).await?, next_token })
    }

    /// One current member, as [`Self::list_members`] would show them.
    pub async fn get_member(
        &self,
        caller: &Caller,
        team: &TeamId,
        user: &UserId,
    ) -> Result<Option<MemberView>> {
        let access = caller.team(team)?;
        access.require(READ_TEAM)?;
        let Ok(member) = access.member("user_id", user) else { return Ok(None) };
        let records = self.directory.users(&[member.key]).await?;
        Ok(self.member_views(&access, records).await?.pop())
    }

    /// The display names of those of these users who are members and have one, if the caller may
    /// list members at all.
    pub async fn member_names(
        &self,
        caller: &Caller,
        team: &TeamId,
        users: &[&UserId],
    ) -> Result<HashMap<UserId, String>> {
        let access = caller.team(team)?;
        let members = users.iter().filter_map(|id| access.member("user_id", id).ok());
        let keys = members.filter(|_| access.has(READ_TEAM)).map(|member| member.key).collect_vec();
        let contacts = self.directory.contacts(&keys).await?.into_values();
        Ok(contacts
            .filter(|it| !it.display_name.trim().is_empty())
            .map(|it| (it.id, it.display_name))
            .collect())
    }

    /// The ID of the member whom `typed` means. It can be their address, if the caller sees those.
    pub fn member_meant(&self, caller: &Caller, team: &TeamId, typed: UserId) -> Result<UserId> {
        let access = caller.team(team)?;
        let by_address = access.member("user_id", &typed).is_err()
            && access.visibility() >= Visibility::Colleague;
        let email = Email::parse("user_id", typed.as_str()).ok().filter(|_| by_address);
        let user = email.and_then(|email| caller.index.user_by_email(&email));
        Ok(user
            .filter(|user| user.is_member(access.team.key, caller.now))
            .map_or(typed, |user| user.id.clone()))
    }

    async fn member_views(
        &self,
        access: &TeamAccess<'_>,
        records: Vec<UserRecord>,
    ) -> Result<Vec<MemberView>> {
        let (caller, team, visibility) = (access.caller, access.team.key, access.visibility());
        let visibility_of = |record: &UserRecord| {
            if Some(record.key) == caller.actor().user { Visibility::Manager } else { visibility }
        };
        let managed = records
            .iter()
            .filter(|record| visibility_of(record) == Visibility::Manager)
            .map(|record| record.key)
            .collect_vec();
        let origins = match managed.is_empty() {
            true => HashMap::new(),
            false => self.directory.grant_origins(Some(team), &managed).await?,
        };
        let views = records.into_iter().filter_map(|record| {
            let user = caller
                .index
                .user_by_key(record.key)
                .filter(|user| user.is_member(team, caller.now))?;
            let (colleague, manager) = (
                visibility_of(&record) >= Visibility::Colleague,
                visibility_of(&record) == Visibility::Manager,
            );
            let grants = caller.grant_views(user, Some(team), &origins);
            Some(MemberView {
                id: record.person.id,
                display_name: record.person.display_name,
                roles: grants
                    .iter()
                    .filter(|_| colleague)
                    .map(|grant| grant.role.clone())
                    .collect(),
                email: record.person.email.filter(|_| colleague),
                profile: manager.then_some(record.person.profile),
                suspended: manager.then_some(user.suspended),
                grants: if manager { grants } else { Vec::new() },
            })
        });
        Ok(views.collect())
    }

    /// Empty for a member without `manage_members`.
    pub fn list_grantable_roles(
        &self,
        caller: &Caller,
        team: &TeamId,
        paging: &Paging,
    ) -> Result<Page<GrantableRole>> {
        let access = caller.team(team)?;
        let cursor = paging.cursor(RECORD_PAGES, &["ListGrantableRoles", team.as_str()])?;
        let rules = caller.index.rules();
        let roles = rules.roles_for(Some(access.team.key)).filter(|role| {
            role.scope == RoleScope::Team && role.name.as_str() > cursor.after.as_str()
        });
        let grantable = roles.filter_map(|role| {
            Some(GrantableRole {
                max_expire_time: access.grant_limit(role).ok()?,
                name: role.name.clone(),
                description: rules.description(role).to_owned(),
                level: role.level,
                clearance: role.clearance,
            })
        });
        Ok(cursor
            .page(heavy(|| grantable.take(cursor.fetch()).collect()), |role| role.name.to_string()))
    }
}
