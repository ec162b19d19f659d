//! The only way in which a loaded index changes. Following the log and drafting a write come
//! through here.

use triomphe::Arc;

use super::nodes::user_bit;
use super::user::{ResourceGrantRow, TeamGrantRow};
use super::{Index, Resource, Team, User, fits, misfit, set_at};
use crate::domain::change::{Change, UserState};
use crate::domain::conditions::Bearer;
use crate::domain::error::Result;
use crate::domain::facts::{Person, ResourceFacts, TeamFacts, Terms};
use crate::domain::id::{ResourceRef, RoleKey, TeamKey, UserId, UserKey};
use crate::domain::sharing::{Member, ShareTerms};
use crate::engine::shared::Sorted;

impl Index {
    /// Fails if the change does not fit the facts. The index may then be half-edited, and the
    /// caller must drop it: skipping a change could leave a revoked role in force.
    pub fn apply(&mut self, change: &Change) -> Result<()> {
        self.edit(change)?;
        if let Some(team) = change.team().filter(|_| self.clears_remains(change)) {
            self.note_remains(team);
        }
        Ok(())
    }

    fn edit(&mut self, change: &Change) -> Result<()> {
        match change {
            Change::User { user, after: Some(state), person, .. } => {
                self.put_user(*user, *state, person.as_ref().and_then(|edit| edit.after.as_ref()))
            }
            Change::User { user, after: None, .. } => self.remove_user(*user),
            Change::Team { team, after: Some(facts), .. } => self.put_team(*team, facts),
            Change::Team { team, after: None, .. } => self.remove_team(*team),
            Change::Grant { user, team, role, after, .. } => {
                self.set_grant(*user, *team, *role, *after)
            }
            Change::Resource { resource, after, .. } => self.set_resource(resource, after.as_ref()),
            Change::ResourceGrant { user, team, resource, role, after, .. } => {
                self.set_resource_grant(*user, *team, resource, *role, *after)
            }
            Change::Group { team, group, id, after: Some(facts), .. } => {
                self.put_group(*team, *group, id, facts)
            }
            Change::Group { group, after: None, .. } => self.remove_group(*group),
            &Change::GroupMember { team, group, member, after, .. } => {
                fits(
                    after.is_none() || self.team_id(team).is_some(),
                    "a member in an unknown team",
                )?;
                let end = after.map(|terms| terms.expire_time);
                match member {
                    Member::User(user) => self.set_group_user(team, group, user, end),
                    Member::Group(member) => self.set_subgroup(team, group, member, end),
                }
            }
            Change::WideGrant { team, holders, resource, role, after, .. } => {
                self.set_wide_grant(*team, *holders, resource.as_ref(), *role, *after)
            }
            Change::CustomRole { team, role, name, after, .. } => {
                let same = self.rules.find_role_for(Some(*team), name.as_str()).map(|it| it.key);
                let stored = self.rules.role(*role).map(|it| it.key);
                fits(role.0 < 0 && same == stored, "a role under another name or team")?;
                fits(
                    after.is_none() || self.team_id(*team).is_some(),
                    "a role of an unknown team",
                )?;
                let written = after.as_deref().cloned();
                Arc::make_mut(&mut self.rules).set_custom_role(*team, *role, name, written);
                Ok(())
            }
            Change::Attributes { bearer, team, after, .. } => {
                self.set_attributes(bearer, *team, after.as_ref().map(|it| &it.values))
            }
            Change::Consent { user, purpose, after, .. } => {
                let User { id, consents, .. } = self.user_mut(*user)?;
                let changed = if *after {
                    consents.insert(purpose.clone())
                } else {
                    consents.remove(purpose)
                };
                let id = id.clone();
                self.consenting.edit(purpose, |users| set_listed(users, id, *after));
                fits(changed, "a consent that changes nothing")
            }
            Change::Key { hash, after, .. } => {
                self.keys.insert((*hash, after.clone().into()));
                Ok(())
            }
            Change::Policy(edits) => {
                self.rules = Arc::new(self.rules.with_policy(self.rules.policy().edited(edits))?);
                Ok(())
            }
            Change::Event(_) => Ok(()),
        }
    }

    /// Whether the role exists, and is not another team's own.
    pub(super) fn has_role(&self, team: Option<TeamKey>, role: RoleKey) -> bool {
        self.rules.role(role).is_some_and(|role| role.team().is_none_or(|own| Some(own) == team))
    }

    pub(super) fn user_mut(&mut self, key: UserKey) -> Result<&mut User> {
        let user = self.user_ids.value(&key).and_then(|id| self.users.get_mut(id.as_str()));
        user.map(Arc::make_mut).ok_or_else(|| misfit("an unknown user"))
    }

    fn put_user(&mut self, key: UserKey, state: UserState, person: Option<&Person>) -> Result<()> {
        if self.user_id(key).is_none() {
            // A follower can read this change after the person was erased. Until it reaches the
            // erasure they go by a name that no caller can send.
            let id = person.map_or_else(
                || UserId::stored(&format!("\n{}", key.0)),
                |person| person.id.clone(),
            );
            self.user_ids.insert((key, id.clone()));
            let taken = self.users.insert(Arc::new(User::new(key, id)));
            fits(taken.is_none(), "a second user with one ID")?;
        }
        let user = self.user_mut(key)?;
        user.suspended = state.suspended;
        let email = person.and_then(|person| person.email.clone());
        // Without a person, either nothing personal changed or it has been erased since. In the
        // second case a stale address may be shared for a while, which is why that is no misfit.
        if person.is_some() && email != user.email {
            let old = std::mem::replace(&mut user.email, email.clone());
            old.iter().for_each(|old| self.addresses.remove(old, key));
            email.iter().for_each(|new| self.addresses.add(new, key));
        }
        Ok(())
    }

    fn remove_user(&mut self, key: UserKey) -> Result<()> {
        let user = self.user_ids.remove(&key).and_then(|(_, id)| self.users.remove(id.as_str()));
        let user = user.ok_or_else(|| misfit("an unknown user"))?;
        user.email.iter().for_each(|email| self.addresses.remove(email, key));
        let owns = self.resource_tables().any(|(_, table)| table.owned_by(key).next().is_some());
        fits(
            user.team_rows.is_empty()
                && user.resource_rows.is_empty()
                && user.groups.is_empty()
                && self.attributes(&Bearer::User(key)).is_empty()
                && !owns,
            "a user still referred to",
        )
    }

    fn put_team(&mut self, key: TeamKey, facts: &TeamFacts) -> Result<()> {
        let id = facts.id.clone();
        // An erasure can take the name out of the log before this replica has read it.
        let name = if facts.name.is_empty() { id.to_string() } else { facts.name.clone() };
        let old = self.teams.insert(Arc::new(Team { key, id: id.clone(), name }));
        self.team_ids.insert((key, id.clone()));
        self.sorted_teams.insert(id);
        fits(old.is_none_or(|old| old.key == key), "a second team with one ID")
    }

    fn remove_team(&mut self, key: TeamKey) -> Result<()> {
        let (_, id) = self.team_ids.remove(&key).ok_or_else(|| misfit("an unknown team"))?;
        self.teams.remove(id.as_str());
        self.sorted_teams.remove(id.as_str());
        self.note_remains(key);
        Ok(())
    }

    fn set_grant(
        &mut self,
        user: UserKey,
        team: Option<TeamKey>,
        role: RoleKey,
        terms: Option<Terms>,
    ) -> Result<()> {
        let is_open = team.is_none_or(|team| self.team_id(team).is_some());
        fits(is_open || terms.is_none(), "a grant in an unknown team")?;
        fits(self.has_role(team, role), "a grant of an unknown role")?;
        let user = self.user_mut(user)?;
        let found =
            user.team_rows.binary_search_by_key(&(team, role), |grant| (grant.team, grant.role));
        let grant = terms.map(|terms| TeamGrantRow { team, role, expire_time: terms.expire_time });
        set_at(&mut user.team_rows, found, grant)?;
        let (id, listed) = (user.id.clone(), !user.team_rows(team).is_empty());
        self.holders.edit(&team, |holders| set_listed(holders, id, listed));
        Ok(())
    }

    fn set_resource_grant(
        &mut self,
        user: UserKey,
        team: TeamKey,
        resource: &ResourceRef,
        role: RoleKey,
        terms: Option<ShareTerms>,
    ) -> Result<()> {
        let home = self.resource_row(resource).map(|found| found.facts.team);
        let home = home.filter(|home| terms.is_none() || !self.has_remains(*home));
        fits(home == Some(team) && self.has_role(home, role), "a grant on an unknown resource")?;
        let (bit, user) = (user_bit(user), self.user_mut(user)?);
        let found = user
            .resource_rows
            .binary_search_by(|grant| (&grant.resource, grant.role).cmp(&(resource, role)));
        let grant = terms.map(|terms| ResourceGrantRow {
            resource: resource.clone(),
            role,
            team,
            expire_time: terms.expire_time,
            cascade: terms.cascade,
        });
        set_at(&mut user.resource_rows, found, grant)?;
        let (id, listed) =
            (user.id.clone(), !user.resource_rows(&resource.kind, &resource.id).is_empty());
        if terms.is_some_and(|terms| terms.cascade) {
            self.edit_rung(resource, |rung| rung.users |= bit);
        }
        self.resource_holders
            .edit(resource, |resource_holders| set_listed(resource_holders, id, listed));
        Ok(())
    }

    fn set_resource(
        &mut self,
        resource: &ResourceRef,
        facts: Option<&ResourceFacts>,
    ) -> Result<()> {
        match facts {
            Some(facts) => {
                fits(self.team_id(facts.team).is_some(), "a resource of an unknown team")?
            }
            None => {
                let is_bare = self.resource_holders.get(resource).is_none()
                    && self.node(resource).is_none()
                    && self.attributes(&Bearer::Resource(resource.clone())).is_empty();
                fits(is_bare, "a resource still referred to")?
            }
        }
        let old =
            self.resource_row(resource).map(|old| old.facts.links.clone()).unwrap_or_default();
        let new = facts.map(|facts| {
            Arc::new(Resource { id: resource.id.clone(), facts: self.sharing_links(facts) })
        });
        self.resources.edit(&resource.kind, |table| {
            let table = Arc::make_mut(table);
            match &new {
                Some(new) => table.insert(Arc::clone(new)),
                None => table.remove(&resource.id),
            }
            !table.is_empty()
        });
        self.relink(resource, old.parent(), new.as_ref())
    }
}

/// Returns whether anyone is left in the list.
fn set_listed(list: &mut Sorted<UserId>, user: UserId, listed: bool) -> bool {
    if listed {
        list.insert(user);
    } else {
        list.remove(user.as_str());
    }
    !list.is_empty()
}
