//! Groups, grants to many people at once, and a team's own roles.

use std::collections::BTreeSet;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::error::{Error, Result};
use super::facts::Classification;
use super::id::{GroupId, GroupKey, Permission, RoleKey, RoleName, UserId, UserKey};
use super::time::Expiry;

pub const MAX_GROUPS: usize = 10_000;
pub const MAX_GROUP_MEMBERS: usize = 100_000;
/// The groups of one team that a user or a group is in, directly or through others.
pub const MAX_JOINED_GROUPS: usize = 1_000;
pub const MAX_GROUP_LEVELS: usize = 16;
pub const MAX_TREE_LEVELS: usize = 32;
/// On one resource: this many to groups, and as many again to roles' holders and everyone.
pub const MAX_WIDE_GRANTS: usize = 1_000;
pub const MAX_CUSTOM_ROLES: usize = 1_000;
pub const MAX_CUSTOM_PERMISSIONS: usize = 1_000;

/// Whom a *wide grant* is for: any grant that is not to one user.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Holders {
    Group(GroupKey),
    /// The team's members who hold this role there, or one that inherits it.
    OfRole(RoleKey),
    /// Every active user.
    Everyone,
}

/// Whom a role on a resource is for, as a call names them.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Grantee {
    User(UserId),
    Group(GroupId),
    HoldersOf(RoleName),
    Everyone,
}

/// Who is in a group.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Member {
    User(UserKey),
    Group(GroupKey),
}

/// A [`Member`] as a call names them.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum MemberId {
    Group(GroupId),
    User(UserId),
}

/// The terms of a grant on a resource, or of a group's role.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ShareTerms {
    pub expire_time: Expiry,
    /// It also counts on all that lies below the resource.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub cascade: bool,
}

/// People type a name, so the change log keeps it where it can be erased.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct GroupFacts {
    #[serde(skip)]
    pub name: String,
}

/// A team's own role, as it was written. It holds only those of its permissions that the policy
/// still allows.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct CustomRole {
    /// Erasable, as [`GroupFacts::name`] is.
    #[serde(skip)]
    pub description: String,
    pub level: i32,
    pub clearance: Classification,
    pub permissions: BTreeSet<Permission>,
}

impl Default for CustomRole {
    fn default() -> Self {
        let (description, clearance, permissions) = Default::default();
        Self { description, level: 1, clearance, permissions }
    }
}

impl Holders {
    pub fn group(self) -> Option<GroupKey> {
        if let Self::Group(group) = self { Some(group) } else { None }
    }

    pub fn role(self) -> Option<RoleKey> {
        if let Self::OfRole(role) = self { Some(role) } else { None }
    }

    /// From the columns of a row. With neither it is everyone.
    pub fn of(group: Option<GroupKey>, role: Option<RoleKey>) -> Self {
        group.map(Self::Group).or(role.map(Self::OfRole)).unwrap_or(Self::Everyone)
    }
}

impl Member {
    pub fn user(self) -> Option<UserKey> {
        if let Self::User(user) = self { Some(user) } else { None }
    }

    pub fn group(self) -> Option<GroupKey> {
        if let Self::Group(group) = self { Some(group) } else { None }
    }
}

impl Grantee {
    /// Exactly one of the four must be given. `fields` names them.
    pub fn parse(
        fields: [&str; 4],
        [user, group, role]: [&str; 3],
        everyone: bool,
    ) -> Result<Self> {
        let given = [
            UserId::parse_optional(fields[0], user)?.map(Self::User),
            GroupId::parse_optional(fields[1], group)?.map(Self::Group),
            RoleName::parse_optional(fields[2], role)?.map(Self::HoldersOf),
            everyone.then_some(Self::Everyone),
        ];
        one_of(&fields, given)
    }

    /// The user, the group and the role, of which at most one is not empty.
    pub fn texts(&self) -> [&str; 3] {
        match self {
            Self::User(user) => [user.as_str(), "", ""],
            Self::Group(group) => ["", group.as_str(), ""],
            Self::HoldersOf(role) => ["", "", role.as_str()],
            Self::Everyone => [""; 3],
        }
    }
}

impl MemberId {
    /// As [`Grantee::parse`].
    pub fn parse(fields: [&str; 2], user: &str, group: &str) -> Result<Self> {
        let given = [
            UserId::parse_optional(fields[0], user)?.map(Self::User),
            GroupId::parse_optional(fields[1], group)?.map(Self::Group),
        ];
        one_of(&fields, given)
    }

    /// The user and the group, of which one is empty.
    pub fn texts(&self) -> [&str; 2] {
        match self {
            Self::User(user) => [user.as_str(), ""],
            Self::Group(group) => ["", group.as_str()],
        }
    }
}

/// The value of the one field that is set.
pub fn one_of<T>(fields: &[&str], given: impl IntoIterator<Item = Option<T>>) -> Result<T> {
    let mut set = fields.iter().zip(given).filter_map(|(field, value)| Some((field, value?)));
    let all = fields.join(", ");
    match (set.next(), set.next()) {
        (Some((_, value)), None) => Ok(value),
        (Some((one, _)), Some((two, _))) => {
            Err(Error::invalid(two, format_args!("cannot go with {one}; give one of: {all}")))
        }
        (None, _) => {
            let first = fields.first().unwrap_or(&"");
            Err(Error::invalid(first, format_args!("is empty; give one of: {all}")))
        }
    }
}

impl fmt::Display for Grantee {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::User(user) => write!(formatter, "{user}"),
            Self::Group(group) => write!(formatter, "group {group}"),
            Self::HoldersOf(role) => write!(formatter, "holders of {role}"),
            Self::Everyone => formatter.write_str("everyone"),
        }
    }
}
