//! How many groups, members, grants and roles there may be. As invariants, they bind every route.

use crate::domain::change::Change;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::sharing::{
    MAX_CUSTOM_ROLES, MAX_GROUP_MEMBERS, MAX_GROUPS, MAX_JOINED_GROUPS, MAX_WIDE_GRANTS, Member,
};
use crate::engine::Index;

impl Index {
    /// Fails if the change, which this index has, has added one too many of something.
    pub(super) fn check_limits(&self, change: &Change) -> Result<()> {
        match change {
            Change::Group { team, before: None, .. } => {
                within(self.group_count(*team), MAX_GROUPS, "groups in a team")
            }
            Change::CustomRole { team, before: None, .. } => within(
                self.rules().custom_role_count(*team),
                MAX_CUSTOM_ROLES,
                "own roles in a team",
            ),
            &Change::GroupMember { team, group, member, before: None, .. } => {
                let members = self.group_by_key(group).map_or(0, |group| group.member_count());
                within(members, MAX_GROUP_MEMBERS, "members in a group")?;
                let joined = match member {
                    Member::User(key) => self.user_by_key(key).map(|it| it.all_groups(team).len()),
                    Member::Group(key) => self.group_by_key(key).and_then(|nested| {
                        let users = self.users_below(nested).map(|it| it.all_groups(team).len());
                        users.chain([self.groups_above(key).count() - 1]).max()
                    }),
                };
                let what = "groups of a team for one member, counting those above their own";
                within(joined.unwrap_or(0), MAX_JOINED_GROUPS, what)
            }
            Change::WideGrant { holders, resource: Some(name), before: None, .. } => {
                let to_groups = holders.group().is_some();
                let alike = self
                    .wide_grants_on(name)
                    .filter(|it| it.holders.group().is_some() == to_groups);
                let whom = if to_groups { "groups" } else { "roles' holders and everyone" };
                within(alike.count(), MAX_WIDE_GRANTS, &format!("grants to {whom} on a resource"))
            }
            Change::Group { .. }
            | Change::CustomRole { .. }
            | Change::GroupMember { .. }
            | Change::WideGrant { .. }
            | Change::User { .. }
            | Change::Team { .. }
            | Change::Grant { .. }
            | Change::Resource { .. }
            | Change::ResourceGrant { .. }
            | Change::Attributes { .. }
            | Change::Consent { .. }
            | Change::Key { .. }
            | Change::Policy(_)
            | Change::Event(_) => Ok(()),
        }
    }
}

fn within(count: usize, limit: usize, what: &str) -> Result<()> {
    if count <= limit {
        return Ok(());
    }
    Err(Error::new(Reason::LimitExceeded, format_args!("the limit is {limit} {what}")))
}
