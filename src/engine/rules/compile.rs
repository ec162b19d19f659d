//! Checks a policy, and folds inheritance and implication into each role's sets.

use std::collections::{BTreeSet, VecDeque};
use std::fmt::Display;

use fixedbitset::FixedBitSet;
use foldhash::{HashMap, HashMapExt};
use itertools::Itertools;
use triomphe::Arc;

use super::rights::{ALL_TYPES, Clause, OTHER_TYPES, PermissionIx, Rights};
use super::{Role, Rules};
use crate::domain::audit::READ_AUDIT;
use crate::domain::error::{Error, Reason, Result, at_most};
use crate::domain::id::{ExclusionName, Permission, RoleKey, RoleName};
use crate::domain::policy::{
    MAX_EXCLUSIONS, MAX_INHERITANCE_DEPTH, MAX_LEVEL, MAX_LIMITING_TYPES, MAX_PERMISSIONS,
    MAX_ROLES, MAX_TYPES, NamedRole, OWNER, PermissionSpec, Policy, RoleScope, SERVICE_PERMISSIONS,
    SYSTEM_ADMIN,
};
use crate::domain::text::suggestion;

/// By how many different sets of conditions what one role lists may imply one permission.
const MAX_CLAUSES: usize = 256;

impl Rules {
    /// It has no roles of teams' own.
    pub fn compile(policy: Policy) -> Result<Self> {
        at_most("roles", policy.roles.len(), MAX_ROLES)?;
        at_most("permissions", policy.permissions.len(), MAX_PERMISSIONS)?;
        at_most("exclusions", policy.exclusions.len(), MAX_EXCLUSIONS)?;
        at_most("types", policy.features.types.len(), MAX_TYPES)?;
        for (name, spec) in &policy.features.types {
            at_most(&format!("types.{name}.parents"), spec.parents.len(), MAX_TYPES)?;
        }
        let named: BTreeSet<_> = policy.permissions.values().flat_map(|spec| &spec.types).collect();
        at_most("the permissions' types", named.len(), MAX_LIMITING_TYPES)?;
        let bits = named.into_iter().enumerate();
        let type_bits = bits.map(|(place, kind)| (kind.clone(), OTHER_TYPES << (place + 1)));
        let mut rules = Self { type_bits: Arc::new(type_bits.collect()), ..Self::default() };

        let permissions = policy.permissions.iter().enumerate();
        let permissions = permissions.map(|(bit, (name, spec))| rules.declare(bit, name, spec));
        rules.permissions = Arc::new(permissions.collect::<Result<_>>()?);
        rules.permission_by_name = Arc::new(rules.permissions.iter().cloned().collect());
        let implied = policy.permissions.values().map(|spec| {
            spec.implies.iter().map(|name| rules.permission(name.as_str())).collect::<Result<_>>()
        });
        rules.implied = Arc::new(implied.collect::<Result<_>>()?);
        rules.policy = Arc::new(policy);
        rules.compile_conditions()?;

        rules.roles = Arc::new(Compiler::new(&rules).compile()?);
        let sets = rules.roles.iter().flat_map(|role| [&role.outright, &role.as_owner]);
        let required = rules.requires.iter().positions(Option::is_some);
        rules.conditional =
            Arc::new(sets.flat_map(Rights::conditional_bits).chain(required).collect());
        rules.role_by_key =
            Arc::new(rules.roles.iter().map(|role| (role.key, role.position)).collect());
        for (name, exclusion) in &rules.policy.exclusions {
            rules.check_exclusion(name, &exclusion.roles)?;
        }
        Ok(rules)
    }

    fn declare(
        &self,
        bit: usize,
        name: &Permission,
        spec: &PermissionSpec,
    ) -> Result<(Permission, PermissionIx)> {
        let named = spec.types.iter().map(|kind| self.type_bit(Some(kind)));
        let types = named.reduce(|one, two| one | two).unwrap_or(ALL_TYPES);
        let is_ours = SERVICE_PERMISSIONS.contains(&name.as_str()) || name.as_str() == READ_AUDIT;
        if is_ours && types != ALL_TYPES {
            let message = format_args!(
                "permission {} cannot have types: Teamgate's own calls need it",
                name.quoted()
            );
            return Err(Error::new(Reason::InvalidPolicy, message).with("permission", name));
        }
        Ok((name.clone(), PermissionIx { bit, owner_only: spec.owner_only, types }))
    }

    /// Adds permissions to a role, each with the condition under which it is listed, and all that
    /// they imply. What is implied keeps the limits of the way by which it is reached. The error is
    /// a permission that has too many clauses, of which the role then lacks some.
    pub(super) fn give(
        &self,
        role: &mut Role,
        listed: impl IntoIterator<Item = (PermissionIx, Option<u32>)>,
    ) -> Result<(), &Permission> {
        let listed =
            listed.into_iter().map(|(permission, when)| (permission, Clause::from_iter(when)));
        let (listed, mut result) = (VecDeque::from_iter(listed), Ok(()));
        for (set, as_owner) in [(&mut role.outright, false), (&mut role.as_owner, true)] {
            let mut pending = listed.clone();
            while let Some((PermissionIx { bit, owner_only, types }, mut clause)) =
                pending.pop_front()
            {
                if let Some(required) = self.requires[bit]
                    && let Err(place) = clause.binary_search(&required)
                {
                    clause.insert(place, required);
                }
                if !clause.is_empty() && set.typed_clauses(bit).nth(MAX_CLAUSES).is_some() {
                    result = Err(&self.permissions[bit].0);
                } else if (as_owner || !owner_only) && set.insert(bit, types, &clause) {
                    let implied = self.implied[bit].iter();
                    let implied = implied.map(|it| PermissionIx { types: it.types & types, ..*it });
                    pending.extend(implied.map(|it| (it, clause.clone())));
                }
            }
        }
        result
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
        for role in self.roles() {
            let mut included = excluded.iter().filter(|other| role.includes(other));
            let first = included.next();
            if let Some(one) = first.filter(|_| role.public) {
                return Err(invalid(format!(
                    "names {}, which anyone may come to hold through the public role {}",
                    one.name.quoted(),
                    role.name.quoted()
                )));
            }
            if let (Some(one), Some(two)) = (first, included.next()) {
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

pub(super) fn invalid_role(role: &RoleName, cause: impl Display) -> Error {
    Error::new(Reason::InvalidPolicy, format_args!("role {} {cause}", role.quoted()))
        .with("role", role)
}

/// Compiles each role after its ancestors.
pub(super) struct Compiler<'a> {
    rules: &'a Rules,
    /// Sorted by name.
    sources: Vec<(RoleKey, &'a NamedRole)>,
    /// Each finished role, with the length of its longest line of ancestors.
    done: HashMap<usize, (Role, usize)>,
    /// The roles under way, each an heir of the next.
    path: Vec<usize>,
}

impl<'a> Compiler<'a> {
    /// `rules` has the permissions already.
    pub fn new(rules: &'a Rules) -> Self {
        let mut sources: Vec<_> =
            rules.policy.roles.iter().map(|(key, role)| (*key, role)).collect();
        sources.sort_by_key(|(_, role)| &role.name);
        Self { rules, sources, done: HashMap::new(), path: Vec::new() }
    }

    pub fn compile(mut self) -> Result<Vec<Role>> {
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
        if name.is_custom() {
            return Err(invalid_role(name, "starts with ~, which marks a team's own roles"));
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
            includes_owner: name.as_str() == OWNER,
            public: spec.public,
            custom: None,
            outright: Rights::default(),
            as_owner: Rights::default(),
            lineage: FixedBitSet::with_capacity(self.sources.len()),
            position,
        };
        role.lineage.insert(position);

        let mut listed = Vec::new();
        for permission in spec.listed() {
            let when = self.rules.place_of(name, permission);
            listed.push((self.rules.permission(permission.as_str())?, when));
        }
        if spec.every_permission {
            listed = self.rules.permissions.iter().map(|(_, it)| (*it, None)).collect();
        }
        self.rules.give(&mut role, listed).map_err(|permission| {
            let permission = permission.quoted();
            invalid_role(
                name,
                format_args!("has {permission} by over {MAX_CLAUSES} sets of conditions"),
            )
        })?;

        self.path.push(position);
        let mut depth = 0;
        for parent in &spec.inherits {
            depth = depth.max(self.inherit(&mut role, parent)? + 1);
        }
        self.path.pop();
        if depth > MAX_INHERITANCE_DEPTH {
            return Err(too_deep());
        }

        if role.public && (role.scope == RoleScope::Global || role.includes_owner) {
            return Err(invalid_role(
                name,
                "cannot be public: it is global, or is or inherits owner",
            ));
        }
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
        role.includes_owner |= parent.includes_owner;
        role.is_system_admin |= parent.is_system_admin;
        role.every_permission |= parent.every_permission;
        Ok(*depth)
    }
}
