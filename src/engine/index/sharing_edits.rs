//! As [`super::edits`], for groups, wide grants and teams' own roles.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::{Grant, Group, Index, On, User, WideGrant};
use crate::domain::change::Change;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::facts::Terms;
use crate::domain::id::{GroupId, GroupKey, RoleKey, RoleName, TeamKey};
use crate::domain::sharing::{CustomRole, Grantee, GroupFacts, Holders, Member, ShareTerms};
use crate::domain::text::{MAX_LINE_BYTES, free_text};
use crate::domain::time::{Expiry, Time, in_force};
use crate::engine::rules::Role;

impl Change {
    /// A group without a name is called by its ID.
    pub fn new_group(team: TeamKey, id: GroupId, name: &str) -> Result<Self> {
        let name =
            free_text("name", if name.is_empty() { id.as_str() } else { name }, MAX_LINE_BYTES)?;
        let group = GroupKey::random();
        Ok(Self::Group { team, group, id, before: None, after: Some(GroupFacts { name }) })
    }

    /// Renames a group or, with `None`, deletes one that nothing refers to.
    pub fn of_group(group: &Group, name: Option<String>) -> Option<Self> {
        let [before, after] =
            [Some(group.name.clone()), name].map(|name| name.map(|name| GroupFacts { name }));
        let (team, id) = (group.team, group.id.clone());
        (before != after).then_some(Self::Group { team, group: group.key, id, before, after })
    }

    /// Rewrites a team's own role or, with `None`, deletes one that nothing refers to.
    pub fn of_custom_role(role: &Role, after: Option<CustomRole>) -> Option<Self> {
        let [before, after] = [role.written(), after].map(|side| side.map(Box::new));
        let (team, name) = (role.team()?, role.name.clone());
        (before != after).then_some(Self::CustomRole { team, role: role.key, name, before, after })
    }
}

impl Index {
    pub fn new_custom_role(
        &self,
        team: TeamKey,
        name: RoleName,
        role: CustomRole,
    ) -> Result<Change> {
        let (role, after) = (self.rules.next_custom_key()?, Some(Box::new(role)));
        Ok(Change::CustomRole { team, role, name, before: None, after })
    }

    /// Puts someone in a group until then, or with `None` takes them out. For a group, ask
    /// [`Self::check_nesting`] first.
    pub fn membership_change(
        &self,
        group: &Group,
        member: Member,
        end: Option<Expiry>,
    ) -> Option<Change> {
        let [before, after] = [self.membership(group, member), end]
            .map(|side| side.map(|expire_time| Terms { expire_time }));
        let nested = member.group().and_then(|key| self.group_by_key(key));
        (before != after).then(|| Change::GroupMember {
            team: group.team,
            group: group.key,
            group_id: group.id.clone(),
            member,
            member_id: nested.map(|nested| nested.id.clone()),
            before,
            after,
        })
    }

    /// Takes the user out of the groups, of one team or of all, that `chosen` keeps.
    pub fn group_leavings(
        &self,
        user: &User,
        team: Option<TeamKey>,
        chosen: impl Fn(&Group, Expiry) -> bool,
    ) -> impl Iterator<Item = Change> {
        user.direct_groups(team).filter_map(move |(key, end)| {
            let group = self.group_by_key(key).filter(|group| chosen(group, end))?;
            self.membership_change(group, Member::User(user.key), None)
        })
    }

    /// Makes this grant, in place of any that the same holders have of the role there.
    pub fn wide_change(&self, grant: &WideGrant<'_>) -> Option<Change> {
        self.wide_edit(grant, Some(grant.terms))
    }

    /// Takes this grant, whatever its terms are.
    pub fn wide_removal(&self, grant: &WideGrant<'_>) -> Option<Change> {
        self.wide_edit(grant, None)
    }

    fn wide_edit(&self, grant: &WideGrant<'_>, after: Option<ShareTerms>) -> Option<Change> {
        let &WideGrant { team, holders, resource, role, .. } = grant;
        let before = self.wide_grant(holders, resource, role).map(|held| held.terms);
        let holders_name = self.grantee_of(holders)?.texts().concat().into();
        let (resource, role_name) = (resource.cloned(), self.rules.role(role)?.name.clone());
        (before != after).then_some(Change::WideGrant {
            team,
            holders,
            holders_name,
            resource,
            role,
            role_name,
            before,
            after,
        })
    }

    /// Deletes a group with its memberships. Fails while being in it gives anything.
    pub fn group_removal(&self, group: &Group, now: Time) -> Result<Vec<Change>> {
        let in_use = |cause: String| {
            let message = format_args!("group {} cannot be deleted: {cause}", group.id.quoted());
            Err(Error::new(Reason::GroupInUse, message).with("group_id", &group.id))
        };
        let (grants, expired): (Vec<_>, Vec<_>) =
            self.grants_to_group(group).partition(|grant| grant.is_live(now));
        if let Some(role) = grants.first().and_then(|grant| self.rules.role(grant.role)) {
            let place = if grants[0].resource.is_some() { "on a resource" } else { "in the team" };
            return in_use(format!(
                "it holds role {} {place}; revoke its grants first",
                role.name.quoted()
            ));
        }
        let parents =
            group.parents().iter().filter_map(|(key, end)| Some((self.group_by_key(*key)?, *end)));
        let (live, lapsed): (Vec<_>, Vec<_>) = parents.partition(|(_, end)| in_force(*end, now));
        if let Some((parent, _)) = live.first() {
            return in_use(format!(
                "it is in group {}; remove it from there first",
                parent.id.quoted()
            ));
        }
        let members = self.subgroups(group, "").map(|member| (group, member));
        let nestings = members.chain(lapsed.into_iter().map(|(parent, _)| (parent, group)));
        let changes = (self.group_users_removal(group))
            .chain(nestings.filter_map(|(outer, it)| {
                self.membership_change(outer, Member::Group(it.key), None)
            }))
            .chain(expired.iter().filter_map(|grant| self.wide_removal(grant)))
            .chain(Change::of_group(group, None));
        Ok(changes.collect())
    }

    pub(super) fn group_users_removal<'a>(
        &'a self,
        group: &'a Group,
    ) -> impl Iterator<Item = Change> {
        let users = self.group_users(group, "");
        users.filter_map(|user| self.membership_change(group, Member::User(user.key), None))
    }

    /// Takes its roles in the team, and the groups that are in it.
    pub(super) fn group_ties_removal<'a>(
        &'a self,
        group: &'a Group,
    ) -> impl Iterator<Item = Change> {
        let nested = self.subgroups(group, "");
        let nested =
            nested.filter_map(|it| self.membership_change(group, Member::Group(it.key), None));
        nested.chain(self.team_grants(group).filter_map(|grant| self.wide_removal(&grant)))
    }

    /// Removes the expired grants of these roles, and those to their holders, in one team or in all.
    /// Fails if any is still in force, and says that the role cannot meet its `fate`.
    pub fn vacate(
        &self,
        team: Option<TeamKey>,
        fate: impl Fn(RoleKey) -> Option<&'static str>,
        now: Time,
    ) -> Result<Vec<Change>> {
        let (users, wide) = match team {
            Some(team) => (
                self.holders(Some(team), "").collect_vec(),
                self.wide_grants_in(team).collect_vec(),
            ),
            None => (self.users().collect(), self.wide_grants().collect()),
        };
        let in_use = |key: RoleKey, cause: String| {
            let name = self.rules.role(key).map_or(RoleName::stored(""), |role| role.name.clone());
            let fate = fate(key).unwrap_or_default();
            let message = format_args!("role {} cannot {fate}: {cause}", name.quoted());
            Error::new(Reason::RoleInUse, message).with("role", &name)
        };
        let (mut held, mut changes) = (BTreeSet::new(), Vec::new());
        for user in users {
            let vacated = |grant: &Grant<'_>| fate(grant.role).is_some();
            // A grant on a resource lasts no longer than the membership.
            let live = user.live_grants(On::Anything, now).filter(vacated);
            let counts = |team| self.shows_team(team) && user.is_member(team, now);
            held.extend(live.filter(|it| it.team.is_none_or(counts)).map(|it| (it.role, user.key)));
            if held.is_empty() {
                changes.extend(self.grant_removals(user, On::Anything, vacated));
            }
        }
        if let Some(&(role, _)) = held.first() {
            let count = held.iter().take_while(|(other, _)| *other == role).count();
            let hold = if count == 1 { "user holds" } else { "users hold" };
            return Err(in_use(role, format!("{count} {hold} it")).with("holders", count));
        }
        for grant in wide {
            let named = [Some(grant.role), grant.holders.role()].into_iter().flatten();
            let Some(role) = named.into_iter().find(|role| fate(*role).is_some()) else { continue };
            if grant.is_live(now) && self.shows_team(grant.team) {
                let cause = match self.grantee_of(grant.holders).filter(|_| role == grant.role) {
                    Some(grantee) => format!("it is granted to {grantee}"),
                    None => "a resource is shared with its holders".into(),
                };
                return Err(in_use(role, cause));
            }
            changes.extend(self.wide_removal(&grant));
        }
        Ok(changes)
    }

    /// The removal of every grant and group membership that had expired by `cutoff`.
    pub fn expired_removals(&self, cutoff: Time) -> impl Iterator<Item = Change> {
        let of_users = self.users().flat_map(move |user| {
            let grants = self
                .grant_removals(user, On::Anything, move |it| !in_force(it.expire_time, cutoff));
            self.group_leavings(user, None, move |_, end| !in_force(end, cutoff)).chain(grants)
        });
        let nestings = self.every_group().flat_map(move |group| {
            let ended = group.parents().iter().filter(move |(_, end)| !in_force(*end, cutoff));
            ended.filter_map(|(key, _)| {
                self.membership_change(self.group_by_key(*key)?, Member::Group(group.key), None)
            })
        });
        let wide = self.wide_grants().filter(move |grant| !grant.is_live(cutoff));
        of_users.chain(nestings).chain(wide.filter_map(|grant| self.wide_removal(&grant)))
    }

    /// Who a role on a resource of the team is for, unless that is one user.
    pub fn holders_named(&self, team: TeamKey, grantee: &Grantee) -> Result<Option<Holders>> {
        Ok(match grantee {
            Grantee::User(_) => None,
            Grantee::Group(id) => Some(Holders::Group(self.known_group("group_id", team, id)?.key)),
            Grantee::HoldersOf(name) => {
                Some(Holders::OfRole(self.rules.team_role(team, name)?.key))
            }
            Grantee::Everyone => Some(Holders::Everyone),
        })
    }
}
