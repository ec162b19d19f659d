//! The policy and the teams' own roles, checked and compiled, so that "does this role hold this
//! permission?" is one lookup.

mod compile;
mod conditions;
mod custom;
mod rights;
mod widening;

use std::collections::BTreeSet;

use fixedbitset::FixedBitSet;
use foldhash::HashMap;
use triomphe::Arc;

use self::custom::CustomRoles;
use self::rights::OTHER_TYPES;
pub use self::rights::{ALL_TYPES, Clause, OUTRIGHT, PermissionIx, Rights, Types, covers};
use crate::domain::error::{Error, Reason, Result};
use crate::domain::facts::Classification;
use crate::domain::id::{Permission, ResourceType, RoleKey, RoleName, TeamKey};
use crate::domain::policy::{Policy, RoleScope, RoleSpec};
use crate::domain::text::{quote, suggestion};
use crate::engine::conditions::Condition;

#[derive(Debug, Clone)]
pub struct Role {
    pub key: RoleKey,
    pub name: RoleName,
    pub scope: RoleScope,
    pub level: i32,
    pub clearance: Classification,
    /// It is `owner` itself, not an heir: a policy change must not be able to unmake an owner.
    pub is_owner: bool,
    /// It is `owner` or inherits it.
    pub includes_owner: bool,
    /// It may be granted to everyone.
    pub public: bool,
    /// For a team's own role: that team, and the role as it was written.
    custom: Option<Box<(TeamKey, RoleSpec)>>,
    /// It is `system_admin` or inherits it.
    pub is_system_admin: bool,
    /// It or an ancestor lists the wildcard, so it will also hold permissions declared later.
    pub every_permission: bool,
    /// What it allows whoever owns the resource.
    pub(super) outright: Rights,
    /// What it allows on the holder's own resources: `outright` and more.
    pub(super) as_owner: Rights,
    /// Its own position and its ancestors'.
    lineage: FixedBitSet,
    position: usize,
}

/// How far a role has a permission: on its holder's own resources or on any, and with a condition or
/// without. Later is further.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Extent {
    OwnIf,
    Own,
    AnyIf,
    Any,
}

impl Extent {
    pub fn own_only(self) -> bool {
        self <= Self::Own
    }

    pub fn conditional(self) -> bool {
        matches!(self, Self::OwnIf | Self::AnyIf)
    }
}

impl Role {
    /// Whether it allows the permission whoever owns the resource, if need be under a condition.
    #[inline]
    pub fn holds_outright(&self, permission: PermissionIx) -> bool {
        self.outright.contains(permission)
    }

    /// Whether it allows the permission at least on the holder's own resources, if need be under a
    /// condition.
    #[inline]
    pub fn holds(&self, permission: PermissionIx) -> bool {
        self.as_owner.contains(permission)
    }

    /// `None` if it does not hold the permission.
    pub fn extent(&self, permission: PermissionIx) -> Option<Extent> {
        let mut sets = [&self.outright, &self.as_owner].into_iter();
        let is_conditional = sets.any(|set| set.clauses(permission).any(|it| !it.is_empty()));
        self.holds(permission).then(|| match (self.holds_outright(permission), is_conditional) {
            (true, false) => Extent::Any,
            (true, true) => Extent::AnyIf,
            (false, false) => Extent::Own,
            (false, true) => Extent::OwnIf,
        })
    }

    /// The first permission that it has on one of these types, and that is not within `outright` and
    /// `as_owner`.
    pub fn first_beyond(&self, outright: &Rights, as_owner: &Rights, on: Types) -> Option<usize> {
        self.outright
            .first_beyond(outright, on)
            .or_else(|| self.as_owner.first_beyond(as_owner, on))
    }

    /// Whether it is `other` or inherits it.
    pub fn includes(&self, other: &Self) -> bool {
        self.key == other.key || self.lineage.contains(other.position)
    }

    /// The team whose own role it is, if it is not the policy's.
    pub fn team(&self) -> Option<TeamKey> {
        self.custom.as_ref().map(|custom| custom.0)
    }
}

/// It is cheap to clone, so that writing a team's own role copies nothing of the policy.
#[derive(Debug, Clone, Default)]
pub struct Rules {
    policy: Arc<Policy>,
    /// Sorted by name; a permission's bit is its position here.
    permissions: Arc<Vec<(Permission, PermissionIx)>>,
    permission_by_name: Arc<HashMap<Permission, PermissionIx>>,
    /// For each permission, those that it lists in `implies`.
    implied: Arc<Vec<Vec<PermissionIx>>>,
    conditions: Arc<Vec<Condition>>,
    /// For each permission, the place in `conditions` of what it requires.
    requires: Arc<Vec<Option<u32>>>,
    /// The permissions that some role of the policy holds under a condition, or that require one.
    conditional: Arc<FixedBitSet>,
    type_bits: Arc<HashMap<ResourceType, Types>>,
    /// The policy's, sorted by name.
    roles: Arc<Vec<Role>>,
    role_by_key: Arc<HashMap<RoleKey, usize>>,
    custom: CustomRoles,
}

impl Rules {
    /// The policy as it was written.
    pub fn policy(&self) -> &Policy {
        &self.policy
    }

    #[inline]
    pub fn find_permission(&self, name: &str) -> Option<PermissionIx> {
        self.permission_by_name.get(name).copied()
    }

    /// An unknown name is an error that suggests the nearest, since a typo should be loud.
    #[inline]
    pub fn permission(&self, name: &str) -> Result<PermissionIx> {
        self.find_permission(name).ok_or_else(|| {
            let known = self.permissions.iter().map(|(name, _)| name.as_str());
            unknown_permission(name, &suggestion(name, known))
        })
    }

    /// The permission as it is asked about one type of resource or (`None`) about no resource.
    #[inline]
    pub fn on_type(&self, permission: PermissionIx, kind: Option<&ResourceType>) -> PermissionIx {
        PermissionIx { types: permission.types & self.type_bit(kind), ..permission }
    }

    #[inline]
    pub fn type_bit(&self, kind: Option<&ResourceType>) -> Types {
        kind.and_then(|kind| self.type_bits.get(kind)).copied().unwrap_or(OTHER_TYPES)
    }

    /// The types that some permission is limited to.
    pub fn limiting_types(&self) -> impl Iterator<Item = &ResourceType> {
        self.type_bits.keys()
    }

    /// The permissions that some role holds on certain types only.
    pub fn limited_permissions(&self) -> BTreeSet<&Permission> {
        let sets = self.every_role().flat_map(|role| [&role.outright, &role.as_owner]);
        sets.flat_map(Rights::narrow_bits).map(|bit| &self.permissions[bit].0).collect()
    }

    /// The permission whose holders may share a resource, if the policy names one.
    pub fn sharing_permission(&self) -> Option<PermissionIx> {
        self.find_permission(self.policy.features.sharing.as_ref()?.permission.as_str())
    }

    pub fn permission_name(&self, permission: PermissionIx) -> &Permission {
        &self.permissions[permission.bit].0
    }

    /// Every permission, sorted by name.
    pub fn permissions(&self) -> &[(Permission, PermissionIx)] {
        &self.permissions
    }

    #[inline]
    pub fn role(&self, key: RoleKey) -> Option<&Role> {
        match key.0 {
            ..0 => self.custom.get(key),
            _ => self.roles.get(*self.role_by_key.get(&key)?),
        }
    }

    /// One of the policy's roles.
    pub fn find_role(&self, name: &str) -> Option<&Role> {
        self.roles.get(self.roles.binary_search_by(|role| role.name.as_str().cmp(name)).ok()?)
    }

    /// The role of this name, which must be one that can be granted in `scope`.
    pub fn role_in(&self, scope: RoleScope, name: &RoleName) -> Result<&Role> {
        let role = self.find_role(name.as_str()).ok_or_else(|| {
            let hint = self.suggest_role(name);
            let cause = format_args!("{} is not in the policy{hint}", name.quoted());
            Error::in_field(Reason::UnknownRole, "role", cause)
        })?;
        if role.scope != scope {
            let cause = format_args!(
                "{} is a {} role, and this needs a {scope} role",
                name.quoted(),
                role.scope
            );
            return Err(Error::in_field(Reason::WrongRoleScope, "role", cause));
        }
        Ok(role)
    }

    /// The policy's roles, sorted by name.
    pub fn roles(&self) -> &[Role] {
        &self.roles
    }

    /// The policy's roles and every team's own.
    pub fn every_role(&self) -> impl Iterator<Item = &Role> {
        self.roles.iter().chain(self.custom.all())
    }

    /// A role as it was written.
    pub fn spec<'a>(&'a self, role: &'a Role) -> Option<&'a RoleSpec> {
        let custom = role.custom.as_ref().map(|custom| &custom.1);
        custom.or_else(|| Some(&self.policy.roles.get(&role.key)?.spec))
    }

    pub fn description<'a>(&'a self, role: &'a Role) -> &'a str {
        self.spec(role).map_or("", |spec| &spec.description)
    }

    fn suggest_role(&self, name: &RoleName) -> String {
        suggestion(name.as_str(), self.roles.iter().map(|role| role.name.as_str()))
    }
}

/// The error for a permission that the policy lacks, with a `hint` from [`suggestion`] or none.
pub fn unknown_permission(name: &str, hint: &str) -> Error {
    let cause = format_args!("{} is not in the policy{hint}", quote(name));
    Error::in_field(Reason::UnknownPermission, "permission", cause)
}
