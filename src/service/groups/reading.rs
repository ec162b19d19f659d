//! Reading a team's groups, as far as the reader's role goes.

use itertools::Itertools;

use super::Groups;
use crate::domain::error::Result;
use crate::domain::id::{GroupId, RoleName, TeamId, UserId};
use crate::domain::page::{Page, Paging, RECORD_PAGES};
use crate::domain::policy::READ_TEAM;
use crate::domain::search::Search;
use crate::domain::sharing::{Member, MemberId};
use crate::domain::time::{Expiry, in_force};
use crate::engine::Group;
use crate::service::teams::member_list::Visibility;
use crate::service::{Caller, TeamAccess};
use crate::worker::blocking::heavy;

/// A group with the fields that its reader may see: roles as of members, and dates for managers.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct GroupView {
    pub id: GroupId,
    pub name: String,
    pub roles: Vec<(RoleName, Expiry)>,
    pub parents: Vec<GroupId>,
}

impl Groups {
    pub fn get_group(&self, caller: &Caller, team: &TeamId, id: &GroupId) -> Result<GroupView> {
        let access = caller.team(team)?;
        access.require(READ_TEAM)?;
        Ok(access.group_view(access.group("group_id", id)?))
    }

    /// With a user, those that they are in, directly or through others.
    pub fn list_groups(
        &self,
        caller: &Caller,
        team: &TeamId,
        user: Option<&UserId>,
        search: &str,
        paging: &Paging,
    ) -> Result<Page<GroupView>> {
        let (access, index) = (caller.team(team)?, &caller.index);
        access.require(READ_TEAM)?;
        let query = ["ListGroups", team.as_str(), user.map_or("", UserId::as_str), search];
        let (cursor, search) = (paging.cursor(RECORD_PAGES, &query)?, Search::new(search));
        let user = user.map(|id| access.member("user_id", id)).transpose()?;
        let groups = index.groups(access.team.key, &cursor.after).filter(|group| {
            user.is_none_or(|user| index.is_in_group(user, group, caller.now))
                && search.is_in([group.id.as_str(), &group.name])
        });
        let views = heavy(|| groups.take(cursor.fetch()).map(|it| access.group_view(it)).collect());
        let weight = |view: &GroupView| 300 * (2 + view.roles.len() + view.parents.len());
        Ok(cursor.weighed_page(views, |view| view.id.to_string(), weight))
    }

    /// The groups that were put in it, and then the users.
    pub fn list_group_members(
        &self,
        caller: &Caller,
        team: &TeamId,
        id: &GroupId,
        paging: &Paging,
    ) -> Result<Page<(MemberId, Expiry)>> {
        let (access, Caller { index, now, .. }) = (caller.team(team)?, caller);
        access.require(READ_TEAM)?;
        let group = access.group("group_id", id)?;
        let cursor =
            paging.cursor(RECORD_PAGES, &["ListGroupMembers", team.as_str(), id.as_str()])?;
        let (after_user, after_group) = cursor.after.split_once('\n').unwrap_or_default();
        let groups = index.subgroups(group, after_group).take_while(|_| after_user.is_empty());
        let groups = groups.map(|it| (MemberId::Group(it.id.clone()), Member::Group(it.key)));
        let users =
            index.group_users(group, after_user).filter(|it| it.is_member(group.team, *now));
        let users = users.map(|it| (MemberId::User(it.id.clone()), Member::User(it.key)));
        let shows_dates = access.visibility() == Visibility::Manager;
        let members = groups.chain(users).filter_map(|(id, member)| {
            let end = index.membership(group, member).filter(|end| in_force(*end, *now))?;
            Some((id, end.filter(|_| shows_dates)))
        });
        let members = heavy(|| members.take(cursor.fetch()).collect());
        Ok(cursor.page(members, |(id, _)| id.texts().join("\n")))
    }
}

impl TeamAccess<'_> {
    pub(super) fn group_view(&self, group: &Group) -> GroupView {
        let (Caller { index, now, .. }, visibility) = (self.caller, self.visibility());
        let grants = index
            .team_grants(group)
            .filter(|it| it.is_live(*now) && visibility >= Visibility::Colleague);
        let roles = grants.filter_map(|grant| {
            let end = grant.terms.expire_time.filter(|_| visibility == Visibility::Manager);
            Some((index.rules().role(grant.role)?.name.clone(), end))
        });
        let parents = group.parents().iter().filter(|(_, end)| in_force(*end, *now));
        let parents = parents.filter_map(|(key, _)| Some(index.group_by_key(*key)?.id.clone()));
        let (id, name) = (group.id.clone(), group.name.clone());
        GroupView { id, name, roles: roles.sorted().collect(), parents: parents.sorted().collect() }
    }
}
