//! What a deleted team leaves behind until it is swept away.
//!
//! Say `acme` has 500,000 resources. Its deletion is one change, after which no lookup shows the
//! team, its resources or a role in it, and its ID and theirs are free. The rows stay in the index
//! and in their tables, and later changes remove them a chunk at a time.

use triomphe::Arc;

use super::tree::named;
use super::{Index, On, Resource};
use crate::domain::change::Change;
use crate::domain::conditions::Bearer;
use crate::domain::id::{ResourceRef, TeamKey};

impl Index {
    /// Whether the team is deleted, and still has rows.
    #[inline]
    pub fn has_remains(&self, team: TeamKey) -> bool {
        self.deleted_teams.contains(&team)
    }

    /// Whether the change only removes a row that a deleted team has left. Any write may do that.
    pub fn clears_remains(&self, change: &Change) -> bool {
        let removes = matches!(
            change,
            Change::Grant { after: None, .. }
                | Change::ResourceGrant { after: None, .. }
                | Change::Resource { after: None, .. }
                | Change::Group { after: None, .. }
                | Change::GroupMember { after: None, .. }
                | Change::WideGrant { after: None, .. }
                | Change::CustomRole { after: None, .. }
                | Change::Attributes { after: None, .. }
        );
        removes && change.team().is_some_and(|team| self.has_remains(team))
    }

    /// The removal of every row of a team, deleted or not, in an order of which any start is valid.
    pub fn team_rows_removal(&self, team: TeamKey) -> impl Iterator<Item = Change> {
        let resources = self.resource_tables().flat_map(move |(kind, table)| {
            table.after(Some(team), "").map(move |resource| named(kind, &resource.id))
        });
        // The users go first, so that undoing the nesting has no entry of theirs to rewrite.
        let groups = move || self.groups(team, "");
        let in_groups = groups().flat_map(|group| self.group_users_removal(group));
        let of_groups = groups().flat_map(|group| self.group_ties_removal(group));
        let members = self.holders(Some(team), "");
        let roles = self.rules.custom_roles(team, "");
        (self.resources_removal(resources).chain(in_groups).chain(of_groups))
            .chain(groups().filter_map(|group| Change::of_group(group, None)))
            .chain(
                members.flat_map(move |user| self.grant_removals(user, On::Team(team), |_| true)),
            )
            .chain(roles.filter_map(|role| Change::of_custom_role(role, None)))
            .chain(self.attributes_removal(Bearer::Team(team)))
    }

    /// The resource that has this name, even if it is among a deleted team's remains.
    pub(super) fn resource_row(&self, name: &ResourceRef) -> Option<&Resource> {
        let row = self.resource_table(&name.kind)?.get(&name.id);
        row.filter(|row| self.shows_team(row.facts.team) || self.has_remains(row.facts.team))
    }

    /// Keeps the list of teams with remains true, after a deleted team or one of its rows has gone.
    pub(super) fn note_remains(&mut self, team: TeamKey) {
        let remain = self.holders.get(&Some(team)).is_some()
            || self.group_count(team) + self.rules.custom_role_count(team) > 0
            || !self.attributes(&Bearer::Team(team)).is_empty()
            || self
                .resource_tables()
                .any(|(_, table)| table.after(Some(team), "").next().is_some());
        if remain != self.has_remains(team) {
            let teams = Arc::make_mut(&mut self.deleted_teams);
            teams.retain(|other| *other != team);
            teams.extend(remain.then_some(team));
        }
    }
}
