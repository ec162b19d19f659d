//! Builds the changes that take the index to a wanted state, with all that must go along. Asking
//! for what already holds gives no change, which is what makes a retried write harmless.

use std::collections::BTreeSet;

use super::tree::named;
use super::{Grant, Index, On, User};
use crate::domain::change::{Change, PersonEdit, StoredAttributes, UserState};
use crate::domain::conditions::{AttributeEdit, Attributes, Bearer};
use crate::domain::error::Result;
use crate::domain::facts::{Person, ResourceFacts, TeamFacts, Terms};
use crate::domain::id::{ResourceRef, RoleKey, TeamKey, UserKey};
use crate::domain::identity::key::Key;
use crate::domain::secret::SecretHash;
use crate::domain::sharing::{Member, ShareTerms};
use crate::domain::time::Time;

impl Change {
    pub fn new_user(user: UserKey, person: Person) -> Self {
        let person = Some(Box::new(PersonEdit { before: None, after: Some(person) }));
        Self::User { user, before: None, after: Some(UserState { suspended: false }), person }
    }

    /// `None` if the key is revoked already.
    pub fn key_revocation(hash: &SecretHash, key: &Key, now: Time) -> Option<Self> {
        key.revoke_time.is_none().then(|| Self::Key {
            hash: *hash,
            before: Some(Box::new(key.clone())),
            after: Box::new(Key { revoke_time: Some(now), ..key.clone() }),
        })
    }

    pub fn new_team(team: TeamKey, facts: TeamFacts) -> Self {
        Self::Team { team, before: None, after: Some(Box::new(facts)) }
    }
}

impl Index {
    /// Gives the user a team role or (`team` is `None`) a global one, or with `None` takes it.
    pub fn grant_change(
        &self,
        user: &User,
        team: Option<TeamKey>,
        role: RoleKey,
        after: Option<Terms>,
    ) -> Option<Change> {
        let before =
            user.grant(team.into(), role).map(|grant| Terms { expire_time: grant.expire_time });
        let role_name = self.rules().role(role)?.name.clone();
        (before != after).then_some(Change::Grant {
            user: user.key,
            team,
            role,
            role_name,
            before,
            after,
        })
    }

    /// Gives the user a role on one resource, or with `None` takes it.
    pub fn resource_grant_change(
        &self,
        user: &User,
        resource: &ResourceRef,
        role: RoleKey,
        after: Option<ShareTerms>,
    ) -> Option<Change> {
        let held = user.grant(On::Resource(resource), role);
        let before = held.map(|grant| grant.terms());
        let team = self.resource_row(resource)?.facts.team;
        let role_name = self.rules().role(role)?.name.clone();
        let (user, resource) = (user.key, resource.clone());
        (before != after).then_some(Change::ResourceGrant {
            user,
            team,
            resource,
            role,
            role_name,
            before,
            after,
        })
    }

    /// Takes the user's grants that `on` selects and `chosen` keeps.
    pub fn grant_removals(
        &self,
        user: &User,
        on: On<'_>,
        chosen: impl Fn(&Grant<'_>) -> bool,
    ) -> impl Iterator<Item = Change> {
        let removal = |Grant { team, resource, role, .. }| match resource {
            Some(resource) => self.resource_grant_change(user, resource, role, None),
            None => self.grant_change(user, team, role, None),
        };
        user.grants(on).filter(chosen).filter_map(removal)
    }

    /// Registers or replaces a resource. Leaving a team ends its grants, but not its attributes.
    /// What a deleted team has left under that name makes way. Ask [`Self::check_place`] first.
    pub fn resource_changes(
        &self,
        resource: &ResourceRef,
        after: ResourceFacts,
        edit: &AttributeEdit,
    ) -> Result<Vec<Change>> {
        let mut before = self.resource_row(resource).map(|found| found.facts.clone());
        let (bearer, team, none) =
            (Bearer::Resource(resource.clone()), after.team, Attributes::default());
        let is_live = before.as_ref().is_some_and(|old| self.shows_team(old.team));
        let stored = if is_live { self.attributes(&bearer) } else { &none };
        let mut changes = Vec::new();
        if before.take_if(|old| team != old.team).is_some() {
            changes.extend(self.resources_removal([resource.clone()].into_iter()));
        }
        let attributes =
            [if before.is_some() { stored } else { &none }, &self.edited(&bearer, stored, edit)?];
        if before.as_ref() != Some(&after) {
            changes.push(Change::Resource {
                resource: resource.clone(),
                before,
                after: Some(after),
            });
        }
        changes.extend(Change::of_attributes(bearer, Some(team), attributes));
        Ok(changes)
    }

    /// Removes these resources and all below them, each after its children, grants and attributes.
    pub fn resources_removal(
        &self,
        tops: impl Iterator<Item = ResourceRef>,
    ) -> impl Iterator<Item = Change> {
        self.bottom_up(tops).flat_map(move |resource| {
            let holders =
                self.resource_holders.value(&resource).into_iter().flat_map(|ids| ids.after(""));
            let name = resource.clone();
            let grants =
                holders.filter_map(move |id| self.users.get(id.as_str())).flat_map(move |user| {
                    self.grant_removals(user, On::Resource(&name), |_| true).collect::<Vec<_>>()
                });
            let wide = self.wide_grants_on(&resource).filter_map(move |it| self.wide_removal(&it));
            let attributes = self.attributes_removal(Bearer::Resource(resource.clone()));
            let before = self.resource_row(&resource).map(|row| row.facts.clone());
            let own =
                before.is_some().then_some(Change::Resource { resource, before, after: None });
            grants.chain(wide).chain(attributes).chain(own)
        })
    }

    /// Takes all of the user's roles in the team. Their groups and resource grants follow at commit.
    pub fn member_removal(&self, user: &User, team: TeamKey) -> Vec<Change> {
        self.grant_removals(user, On::Team(team), |_| true).collect()
    }

    /// Takes every role, grant and group that the user has, anywhere.
    pub fn access_removal(&self, user: &User) -> Vec<Change> {
        let groups = self.group_leavings(user, None, |_, _| true);
        groups.chain(self.grant_removals(user, On::Anything, |_| true)).collect()
    }

    /// Removes the user with their roles, consents and attributes, and leaves their resources
    /// without an owner. One that is about them keeps their key, so nobody reaches it any more.
    pub fn user_removal(&self, user: &User) -> Vec<Change> {
        let owned = self.resource_tables().flat_map(|(kind, table)| {
            table.owned_by(user.key).map(move |owned| (named(kind, &owned.id), &owned.facts))
        });
        let (left, live): (Vec<_>, Vec<_>) = owned.partition(|(_, it)| self.has_remains(it.team));
        // What they own among a deleted team's remains goes, with its grants.
        let mut changes = Vec::from_iter(self.resources_removal(left.into_iter().map(|it| it.0)));
        let gone: BTreeSet<_> = changes.iter().filter_map(Change::resource).cloned().collect();
        let access = self.access_removal(user).into_iter();
        changes.extend(access.filter(|it| it.resource().is_none_or(|name| !gone.contains(name))));
        for (resource, facts) in live {
            let after = Some(ResourceFacts { owner: None, ..facts.clone() });
            changes.push(Change::Resource { resource, before: Some(facts.clone()), after });
        }
        let bearer = Bearer::User(user.key);
        if !self.attributes(&bearer).is_empty() {
            // The log is not told what they were.
            let before = Some(StoredAttributes::default());
            changes.push(Change::Attributes { bearer, team: None, before, after: None });
        }
        for purpose in user.consents.iter().cloned() {
            changes.push(Change::Consent { user: user.key, purpose, before: true, after: false });
        }
        let before = Some(UserState { suspended: user.suspended });
        changes.push(Change::User { user: user.key, before, after: None, person: None });
        changes
    }

    /// Removes the resource grants and groups that `changes`, which led from `base` to this index,
    /// have left without a membership. That includes those of a member whose roles had expired and
    /// who joins again: they start with nothing shared, and in no group.
    pub fn orphans(&self, base: &Self, changes: &[Change], now: Time) -> Vec<Change> {
        let touched: BTreeSet<(UserKey, TeamKey)> = changes
            .iter()
            .filter_map(|change| match change {
                Change::Grant { user, team, .. } => Some((*user, (*team)?)),
                Change::User { .. }
                | Change::Team { .. }
                | Change::Resource { .. }
                | Change::ResourceGrant { .. }
                | Change::Group { .. }
                | Change::GroupMember { .. }
                | Change::WideGrant { .. }
                | Change::CustomRole { .. }
                | Change::Attributes { .. }
                | Change::Consent { .. }
                | Change::Key { .. }
                | Change::Policy(_)
                | Change::Event(_) => None,
            })
            .collect();
        let mut removals = Vec::new();
        for (key, team) in touched {
            let Some(user) = self.user_by_key(key) else { continue };
            let lapsed = base.user_by_key(key).filter(|earlier| !earlier.is_member(team, now));
            let left = !user.is_member(team, now);
            removals.extend(self.grant_removals(user, On::ResourcesOf(team), |grant| {
                let earlier = lapsed
                    .zip(grant.resource)
                    .and_then(|(user, name)| user.grant(On::Resource(name), grant.role));
                left || earlier == Some(*grant)
            }));
            removals.extend(self.group_leavings(user, Some(team), |group, end| {
                left || lapsed.and_then(|_| base.membership(group, Member::User(key))) == Some(end)
            }));
        }
        removals
    }
}
