//! The policy as operators write it. `engine::rules` compiles it for decisions.

pub mod policy_diff;
pub mod policy_file;

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::domain::conditions::Declarations;
use crate::domain::facts::Classification;
use crate::domain::id::{ExclusionName, Permission, ResourceType, RoleKey, RoleName};
use crate::domain::named_enum;

pub const OWNER: &str = "owner";
pub const ADMIN: &str = "admin";
pub const SYSTEM_ADMIN: &str = "system_admin";

pub const READ_TEAM: &str = "read_team";
pub const MANAGE_MEMBERS: &str = "manage_members";
pub const MANAGE_SETTINGS: &str = "manage_settings";
pub const DELETE_TEAM: &str = "delete_team";
pub const BILLING: &str = "billing";

/// The permissions that Teamgate's own calls ask for. Every policy knows them.
pub const SERVICE_PERMISSIONS: [&str; 5] =
    [READ_TEAM, MANAGE_MEMBERS, MANAGE_SETTINGS, DELETE_TEAM, BILLING];

/// How a role's permission list spells "every permission".
pub const WILDCARD: &str = "*";

pub const MAX_ROLES: usize = 10_000;
pub const MAX_PERMISSIONS: usize = 50_000;
pub const MAX_EXCLUSIONS: usize = 1_000;
pub const MAX_INHERITANCE_DEPTH: usize = 100;
pub const MAX_LEVEL: i32 = 1_000_000;
pub const MAX_TYPES: usize = 1_000;
/// The different types that the permissions' `types` name between them.
pub const MAX_LIMITING_TYPES: usize = 127;

/// The policy file that an empty database starts with.
pub const DEFAULT_POLICY: &str = include_str!("default_policy.toml");

named_enum! {
    /// Where a role can be granted.
    #[derive(Default)]
    RoleScope {
        #[default]
        Team = "team",
        Global = "global",
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PermissionSpec {
    pub description: String,
    pub owner_only: bool,
    pub implies: BTreeSet<Permission>,
    /// If there are any, it and what it implies count only on resources of these types.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub types: BTreeSet<ResourceType>,
    /// Unless this condition is empty, it and what it implies count only while that is true.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub requires: String,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct RoleSpec {
    pub description: String,
    pub scope: RoleScope,
    pub level: i32,
    pub clearance: Classification,
    pub inherits: BTreeSet<RoleName>,
    pub permissions: BTreeSet<Permission>,
    /// The role lists [`WILDCARD`].
    pub every_permission: bool,
    /// It may be granted to everyone on a resource.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub public: bool,
    /// Further permissions, each with the condition under which the role holds it.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub when: BTreeMap<Permission, String>,
}

impl Default for RoleSpec {
    fn default() -> Self {
        Self {
            description: String::new(),
            scope: RoleScope::default(),
            level: 1,
            clearance: Classification::default(),
            inherits: BTreeSet::new(),
            permissions: BTreeSet::new(),
            every_permission: false,
            public: false,
            when: BTreeMap::new(),
        }
    }
}

impl RoleSpec {
    /// The permissions that it names, with a condition or without.
    pub fn listed(&self) -> impl Iterator<Item = &Permission> {
        self.permissions.iter().chain(self.when.keys())
    }
}

/// Segregation of duties: nobody holds two of these roles in one team.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ExclusionSpec {
    pub description: String,
    pub roles: BTreeSet<RoleName>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct TypeSpec {
    pub parents: BTreeSet<ResourceType>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct SharingSpec {
    pub permission: Permission,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct CustomRolesSpec {
    pub permissions: BTreeSet<Permission>,
    pub managed_by: Option<Permission>,
}

/// The sections that turn on trees, sharing, teams' own roles and attributes. They are small, so
/// they are stored and logged as one document.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Features {
    pub types: BTreeMap<ResourceType, TypeSpec>,
    pub sharing: Option<SharingSpec>,
    pub custom_roles: Option<CustomRolesSpec>,
    #[serde(default, skip_serializing_if = "Declarations::is_empty")]
    pub attributes: Declarations,
}

impl Features {
    pub fn allows_parent(&self, child: &ResourceType, parent: &ResourceType) -> bool {
        self.types.get(child).is_some_and(|spec| spec.parents.contains(parent))
    }

    pub fn can_be_parent(&self, kind: &ResourceType) -> bool {
        self.types.values().any(|spec| spec.parents.contains(kind))
    }

    /// The permissions that it names.
    pub fn permissions(&self) -> impl Iterator<Item = &Permission> {
        let custom = self.custom_roles.iter();
        let custom = custom.flat_map(|spec| spec.permissions.iter().chain(&spec.managed_by));
        custom.chain(self.sharing.iter().map(|spec| &spec.permission))
    }
}

/// What one policy file names.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct PolicyFile {
    pub permissions: BTreeMap<Permission, PermissionSpec>,
    pub roles: BTreeMap<RoleName, RoleSpec>,
    pub exclusions: BTreeMap<ExclusionName, ExclusionSpec>,
    pub features: Features,
    /// New name → old name, from each role's `renamed_from`.
    pub renames: BTreeMap<RoleName, RoleName>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct NamedRole {
    pub name: RoleName,
    #[serde(flatten)]
    pub spec: RoleSpec,
}

/// The whole policy in force. Every permission that it mentions has an entry.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Policy {
    pub permissions: BTreeMap<Permission, PermissionSpec>,
    pub roles: BTreeMap<RoleKey, NamedRole>,
    /// The highest key that any role has had. Stored rows outlive a role, so no key is used twice.
    pub last_role_key: Option<RoleKey>,
    pub exclusions: BTreeMap<ExclusionName, ExclusionSpec>,
    pub features: Features,
}

/// One entry of the policy before and after; `None` where it does not exist.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Edit<K, V> {
    pub key: K,
    pub before: Option<V>,
    pub after: Option<V>,
}

/// The difference between two policies.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PolicyEdits {
    pub permissions: Vec<Edit<Permission, PermissionSpec>>,
    pub roles: Vec<Edit<RoleKey, NamedRole>>,
    pub exclusions: Vec<Edit<ExclusionName, ExclusionSpec>>,
    /// Before and after, if they differ.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub features: Option<Box<[Features; 2]>>,
}

impl PolicyEdits {
    pub fn is_empty(&self) -> bool {
        self.permissions.is_empty()
            && self.roles.is_empty()
            && self.exclusions.is_empty()
            && self.features.is_none()
    }
}

impl Policy {
    pub fn edits_to(&self, next: &Self) -> PolicyEdits {
        let mut roles = edits(&self.roles, &next.roles);
        // A role that came and went between the two has still used up its key.
        let spent = next
            .last_role_key
            .filter(|key| Some(*key) > self.last_role_key && !next.roles.contains_key(key));
        roles.extend(spent.map(|key| Edit { key, before: None, after: None }));
        PolicyEdits {
            permissions: edits(&self.permissions, &next.permissions),
            roles,
            exclusions: edits(&self.exclusions, &next.exclusions),
            features: (self.features != next.features)
                .then(|| Box::new([self.features.clone(), next.features.clone()])),
        }
    }

    #[must_use]
    pub fn edited(&self, edits: &PolicyEdits) -> Self {
        Self {
            permissions: edited(&self.permissions, &edits.permissions),
            roles: edited(&self.roles, &edits.roles),
            last_role_key: edits.roles.iter().map(|edit| edit.key).max().max(self.last_role_key),
            exclusions: edited(&self.exclusions, &edits.exclusions),
            features: edits.features.as_ref().map_or(&self.features, |sides| &sides[1]).clone(),
        }
    }

    /// The file that, applied with pruning, gives this policy.
    pub fn to_file(&self) -> PolicyFile {
        PolicyFile {
            permissions: self.permissions.clone(),
            roles: self.roles.values().map(|role| (role.name.clone(), role.spec.clone())).collect(),
            exclusions: self.exclusions.clone(),
            features: self.features.clone(),
            renames: BTreeMap::new(),
        }
    }
}

fn edits<K: Ord + Clone, V: PartialEq + Clone>(
    before: &BTreeMap<K, V>,
    after: &BTreeMap<K, V>,
) -> Vec<Edit<K, V>> {
    let keys: BTreeSet<&K> = before.keys().chain(after.keys()).collect();
    keys.into_iter()
        .filter(|key| before.get(key) != after.get(key))
        .map(|key| Edit {
            key: key.clone(),
            before: before.get(key).cloned(),
            after: after.get(key).cloned(),
        })
        .collect()
}

fn edited<K: Ord + Clone, V: Clone>(map: &BTreeMap<K, V>, edits: &[Edit<K, V>]) -> BTreeMap<K, V> {
    let mut map = map.clone();
    for edit in edits {
        match &edit.after {
            Some(value) => map.insert(edit.key.clone(), value.clone()),
            None => map.remove(&edit.key),
        };
    }
    map
}
