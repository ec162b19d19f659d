//! The policy, checked and compiled: inheritance and implication are folded into bit sets, so that
//! "does this role hold this permission?" is one lookup.

mod widening;

use std::collections::BTreeSet;
use std::fmt::Display;

use fixedbitset::FixedBitSet;
use foldhash::{HashMap, HashMapExt};

use crate::domain::error::{Error, Reason, Result, at_most};
use crate::domain::facts::Classification;
use crate::domain::id::{ExclusionName, Permission, RoleKey, RoleName};
use crate::domain::policy::{
    MAX_EXCLUSIONS, MAX_INHERITANCE_DEPTH, MAX_LEVEL, MAX_PERMISSIONS, MAX_ROLES, NamedRole, OWNER,
    Policy, RoleScope, SYSTEM_ADMIN,
};
use crate::domain::text::{quote, suggestion};

/// A permission of one compiled policy. It means nothing to another.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct PermissionIx {
    pub(super) bit: usize,
    pub owner_only: bool,
}

#[derive(Debug, Clone)]
pub struct Role {
    pub key: RoleKey,
    pub name: RoleName,
    pub scope: RoleScope,
    pub level: i32,
    pub clearance: Classification,
    /// It is `owner` itself, not an heir: a policy change must not be able to unmake an owner.
    pub is_owner: bool,
    /// It is `system_admin` or inherits it.
    pub is_system_admin: bool,
    /// It or an ancestor lists the wildcard, so it will also hold permissions declared later.
    pub every_permission: bool,
    /// What it allows whoever owns the resource.
    pub(super) outright: FixedBitSet,
    /// What it allows on the holder's own resources: `outright` and more.
    pub(super) as_owner: FixedBitSet,
    /// Its own position and its ancestors'.
    lineage: FixedBitSet,
    position: usize,
}

impl Role {
    /// Whether it allows the permission whoever owns the resource.
    #[inline]
    pub fn holds_outright(&self, permission: PermissionIx) -> bool {
        self.outright.contains(permission.bit)
    }

    /// Whether it allows the permission at least on the holder's own resources.
    #[inline]
    pub fn holds(&self, permission: PermissionIx) -> bool {
        self.as_owner.contains(permission.bit)
    }

    /// Whether it is `other` or inherits it.
    pub fn includes(&self, other: &Self) -> bool {
        self.lineage.contains(other.position)
    }
}

#[derive(Debug, Clone, Default)]
pub struct Rules {
    policy: Policy,
    /// Sorted by name; a permission's bit is its position here.
    permissions: Vec<(Permission, PermissionIx)>,
    permission_by_name: HashMap<Permission, PermissionIx>,
    /// Sorted by name.
    roles: Vec<Role>,
    role_by_key: HashMap<RoleKey, usize>,
}

impl Rules {
    pub fn compile(policy: Policy) -> Result<Self> {
        at_most("roles", policy.roles.len(), MAX_ROLES)?;
        at_most("permissions", policy.permissions.len(), MAX_PERMISSIONS)?;
        at_most("exclusions", policy.exclusions.len(), MAX_EXCLUSIONS)?;
        let mut rules = Self::default();
        for (bit, (name, spec)) in policy.permissions.iter().enumerate() {
            rules
                .permissions
                .push((name.clone(), PermissionIx { bit, owner_only: spec.owner_only }));
        }
        rules.permission_by_name = rules.permissions.iter().cloned().collect();
        rules.roles = Compiler::new(&rules, &policy)?.compile()?;
        rules.role_by_key = rules.roles.iter().map(|role| (role.key, role.position)).collect();
        for (name, exclusion) in &policy.exclusions {
            rules.check_exclusion(name, &exclusion.roles)?;
        }
        rules.policy = policy;
        Ok(rules)
    }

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

    pub fn permission_name(&self, permission: PermissionIx) -> &Permission {
        &self.permissions[permission.bit].0
    }

    /// Every permission, sorted by name.
    pub fn permissions(&self) -> &[(Permission, PermissionIx)] {
        &self.permissions
    }

    #[inline]
    pub fn role(&self, key: RoleKey) -> Option<&Role> {
        self.roles.get(*self.role_by_key.get(&key)?)
    }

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

    /// Every role, sorted by name.
    pub fn roles(&self) -> &[Role] {
        &self.roles
    }

    pub fn description(&self, role: &Role) -> &str {
        self.policy.roles.get(&role.key).map_or("", |role| &role.spec.description)
    }

    fn suggest_role(&self, name: &RoleName) -> String {
        suggestion(name.as_str(), self.roles.iter().map(|role| role.name.as_str()))
    }

    fn check_exclusion(&self, name: &ExclusionName, names: &BTreeSet<RoleName>) -> Result<()> {
        let invalid = |cause: String| {
            Error::new(Reason::InvalidPolicy, format_args!("exclusion {} {cause}", name.quoted()))
                .with("exclusion", name)
        };
        if !(2..=100).contains(&names.len()) {
            return Err(invalid("must name from 2 to 100 roles".into()));
        }
        let mut excluded = Vec::new();
        for name in names {
            excluded.push(self.find_role(name.as_str()).ok_or_else(|| {
                invalid(format!(
                    "names the unknown role {}{}",
                    name.quoted(),
                    self.suggest_role(name)
                ))
            })?);
        }
        for role in &self.roles {
            let mut included = excluded.iter().filter(|other| role.includes(other));
            if let (Some(one), Some(two)) = (included.next(), included.next()) {
                return Err(invalid(format!(
                    "keeps {} and {} apart, but role {} includes both",
                    one.name.quoted(),
                    two.name.quoted(),
                    role.name.quoted()
                )));
            }
        }
        Ok(())
    }
}

/// The error for a permission that the policy lacks, with a `hint` from [`suggestion`] or none.
pub fn unknown_permission(name: &str, hint: &str) -> Error {
    let cause = format_args!("{} is not in the policy{hint}", quote(name));
    Error::in_field(Reason::UnknownPermission, "permission", cause)
}

fn invalid_role(role: &RoleName, cause: impl Display) -> Error {
    Error::new(Reason::InvalidPolicy, format_args!("role {} {cause}", role.quoted()))
        .with("role", role)
}

/// Compiles each role after its ancestors.
struct Compiler<'a> {
    rules: &'a Rules,
    implied: Vec<Vec<PermissionIx>>,
    /// Sorted by name.
    sources: Vec<(RoleKey, &'a NamedRole)>,
    /// Each finished role, with the length of its longest line of ancestors.
    done: HashMap<usize, (Role, usize)>,
    /// The roles under way, each an heir of the next.
    path: Vec<usize>,
}

impl<'a> Compiler<'a> {
    fn new(rules: &'a Rules, policy: &'a Policy) -> Result<Self> {
        let implied = policy.permissions.values().map(|spec| {
            spec.implies.iter().map(|name| rules.permission(name.as_str())).collect::<Result<_>>()
        });
        let mut sources: Vec<_> = policy.roles.iter().map(|(key, role)| (*key, role)).collect();
        sources.sort_by_key(|(_, role)| &role.name);
        let implied = implied.collect::<Result<_>>()?;
        Ok(Self { rules, implied, sources, done: HashMap::new(), path: Vec::new() })
    }

    fn compile(mut self) -> Result<Vec<Role>> {
        (0..self.sources.len()).try_for_each(|position| self.visit(position))?;
        let mut roles: Vec<Role> = self.done.into_values().map(|(role, _)| role).collect();
        roles.sort_by_key(|role| role.position);
        Ok(roles)
    }

    fn visit(&mut self, position: usize) -> Result<()> {
        if self.done.contains_key(&position) {
            return Ok(());
        }
        let (key, NamedRole { name, spec }) = self.sources[position];
        let too_deep = || {
            invalid_role(name, format_args!("is in a line of over {MAX_INHERITANCE_DEPTH} heirs"))
        };
        if let Some(start) = self.path.iter().position(|heir| *heir == position) {
            let cycle = self.path[start..].iter().chain([&position]);
            let cycle: Vec<&str> = cycle.map(|at| self.sources[*at].1.name.as_str()).collect();
            return Err(invalid_role(
                name,
                format_args!("inherits in a cycle: {}", cycle.join(" → ")),
            ));
        }
        if self.path.len() > MAX_INHERITANCE_DEPTH {
            return Err(too_deep());
        }
        if !(0..=MAX_LEVEL).contains(&spec.level) {
            let cause = format_args!("has level {}; levels run from 0 to {MAX_LEVEL}", spec.level);
            return Err(invalid_role(name, cause));
        }
        let mut role = Role {
            key,
            name: name.clone(),
            scope: spec.scope,
            level: spec.level,
            clearance: spec.clearance,
            is_owner: name.as_str() == OWNER,
            is_system_admin: name.as_str() == SYSTEM_ADMIN,
            every_permission: spec.every_permission,
            outright: FixedBitSet::with_capacity(self.implied.len()),
            as_owner: FixedBitSet::with_capacity(self.implied.len()),
            lineage: FixedBitSet::with_capacity(self.sources.len()),
            position,
        };
        role.lineage.insert(position);

        self.path.push(position);
        let mut depth = 0;
        for parent in &spec.inherits {
            depth = depth.max(self.inherit(&mut role, parent)? + 1);
        }
        self.path.pop();
        if depth > MAX_INHERITANCE_DEPTH {
            return Err(too_deep());
        }

        let mut listed: Vec<PermissionIx> = Vec::new();
        for permission in &spec.permissions {
            listed.push(self.rules.permission(permission.as_str())?);
        }
        if spec.every_permission {
            listed = self.rules.permissions.iter().map(|(_, permission)| *permission).collect();
        }
        self.close(&mut role.outright, listed.clone(), |permission| !permission.owner_only);
        self.close(&mut role.as_owner, listed, |_| true);
        self.done.insert(position, (role, depth));
        Ok(())
    }

    /// Adds a parent's holdings to `role`, and returns the parent's depth.
    fn inherit(&mut self, role: &mut Role, name: &RoleName) -> Result<usize> {
        let position =
            self.sources.binary_search_by_key(&name, |(_, role)| &role.name).map_err(|_| {
                let hint = suggestion(
                    name.as_str(),
                    self.sources.iter().map(|(_, role)| role.name.as_str()),
                );
                invalid_role(
                    &role.name,
                    format_args!("inherits the unknown role {}{hint}", name.quoted()),
                )
            })?;
        self.visit(position)?;
        let (parent, depth) =
            self.done.get(&position).ok_or_else(|| Error::internal("a visited role is missing"))?;
        if role.scope == RoleScope::Team && parent.scope == RoleScope::Global {
            let cause =
                format_args!("is a team role and cannot inherit the global role {}", name.quoted());
            return Err(invalid_role(&role.name, cause));
        }
        role.outright.union_with(&parent.outright);
        role.as_owner.union_with(&parent.as_owner);
        role.lineage.union_with(&parent.lineage);
        role.is_system_admin |= parent.is_system_admin;
        role.every_permission |= parent.every_permission;
        Ok(*depth)
    }

    /// Adds `pending` and all that they imply, going only through permissions that `passes`.
    fn close(
        &self,
        set: &mut FixedBitSet,
        mut pending: Vec<PermissionIx>,
        passes: fn(PermissionIx) -> bool,
    ) {
        while let Some(permission) = pending.pop() {
            if passes(permission) && !set.put(permission.bit) {
                pending.extend(&self.implied[permission.bit]);
            }
        }
    }
}
