//! The roles that teams make for themselves. Each is compiled alone, and inherits nothing.

use fixedbitset::FixedBitSet;
use itertools::Itertools;
use triomphe::Arc;

use super::{Rights, Role, Rules};
use crate::domain::error::{Error, Reason, Result, at_most};
use crate::domain::id::{RoleKey, RoleName, TeamKey};
use crate::domain::policy::{CustomRolesSpec, OWNER, Policy, RoleScope, RoleSpec};
use crate::domain::sharing::{CustomRole, MAX_CUSTOM_PERMISSIONS};
use crate::domain::text::{MAX_TEXT_BYTES, free_text, suggestion};
use crate::engine::shared::{Keyed, Sorted, Table};

#[derive(Debug, Clone, Default)]
pub(super) struct CustomRoles {
    by_key: Table<(RoleKey, Arc<Role>)>,
    by_team: Table<(TeamKey, Sorted<Arc<Role>>)>,
    /// The lowest key that any has had.
    last_key: i32,
}

impl CustomRoles {
    #[inline]
    pub fn get(&self, key: RoleKey) -> Option<&Role> {
        self.by_key.value(&key).map(Arc::as_ref)
    }

    pub fn all(&self) -> impl Iterator<Item = &Role> {
        self.by_key.iter().map(|(_, role)| role.as_ref())
    }
}

impl Keyed for Role {
    type Key = str;

    fn key(&self) -> &str {
        self.name.as_str()
    }
}

impl Role {
    /// A team's own role as it was written.
    pub fn written(&self) -> Option<CustomRole> {
        let RoleSpec { description, level, clearance, permissions, .. } =
            self.custom.as_ref()?.1.clone();
        Some(CustomRole { description, level, clearance, permissions })
    }
}

impl Rules {
    /// Another policy, with the teams' own roles compiled anew under it.
    pub fn with_policy(&self, policy: Policy) -> Result<Self> {
        let mut next = Self::compile(policy)?;
        next.custom.last_key = self.custom.last_key;
        for role in self.custom.all() {
            if let Some(team) = role.team() {
                next.set_custom_role(team, role.key, &role.name, role.written());
            }
        }
        Ok(next)
    }

    /// Files a team's role or, with `None`, removes it.
    pub(in crate::engine) fn set_custom_role(
        &mut self,
        team: TeamKey,
        key: RoleKey,
        name: &RoleName,
        written: Option<CustomRole>,
    ) {
        let role = written.map(|written| Arc::new(self.compile_custom(team, key, name, written)));
        let CustomRoles { by_key, by_team, last_key } = &mut self.custom;
        *last_key = key.0.min(*last_key);
        match &role {
            Some(role) => by_key.insert((key, Arc::clone(role))),
            None => by_key.remove(&key),
        };
        by_team.edit(&team, |roles| {
            match role {
                Some(role) => roles.insert(role),
                None => roles.remove(name.as_str()),
            }
            !roles.is_empty()
        });
    }

    /// It gets only what the policy allows now, which may be less than when it was written.
    pub fn compile_custom(
        &self,
        team: TeamKey,
        key: RoleKey,
        name: &RoleName,
        CustomRole { description, level, clearance, permissions }: CustomRole,
    ) -> Role {
        let section = self.policy.features.custom_roles.as_ref();
        let allowed = permissions
            .iter()
            .filter(|name| section.is_some_and(|section| section.permissions.contains(*name)));
        let allowed = allowed.filter_map(|name| self.find_permission(name.as_str())).collect_vec();
        let spec = RoleSpec { description, level, clearance, permissions, ..RoleSpec::default() };
        let mut role = Role {
            key,
            name: name.clone(),
            scope: RoleScope::Team,
            level: section.map_or(0, |_| level.min(self.owner_level() - 1).max(0)),
            clearance,
            is_owner: false,
            includes_owner: false,
            public: false,
            custom: Some(Box::new((team, spec))),
            is_system_admin: false,
            every_permission: false,
            outright: Rights::default(),
            as_owner: Rights::default(),
            lineage: FixedBitSet::new(),
            position: usize::MAX,
        };
        // With too many clauses it merely allows less.
        let _ = self.give(&mut role, allowed.into_iter().map(|permission| (permission, None)));
        role
    }

    fn owner_level(&self) -> i32 {
        self.find_role(OWNER).map_or(0, |owner| owner.level)
    }

    /// Fails if the policy lets teams have no roles of their own.
    pub fn custom_roles_section(&self) -> Result<&CustomRolesSpec> {
        self.policy.features.custom_roles.as_ref().ok_or_else(|| {
            let message = "teams have no roles of their own here: the policy has no [custom_roles]";
            Error::new(Reason::FeatureDisabled, message)
        })
    }

    /// Fails unless the policy allows a team this role, whoever writes it.
    pub fn check_custom_role(&self, role: &CustomRole) -> Result<()> {
        let allowed = &self.custom_roles_section()?.permissions;
        free_text("description", &role.description, MAX_TEXT_BYTES)?;
        at_most("permissions", role.permissions.len(), MAX_CUSTOM_PERMISSIONS)?;
        if let Some(name) = role.permissions.difference(allowed).next() {
            let hint = suggestion(name.as_str(), allowed.iter().map(|name| name.as_str()));
            let cause = format_args!(
                "has {}, which the policy does not list in [custom_roles]{hint}",
                name.quoted()
            );
            return Err(Error::in_field(Reason::UnknownPermission, "permissions", cause));
        }
        let owner = self.owner_level();
        if !(0..owner).contains(&role.level) {
            let cause =
                format_args!("is {}; it must be 0 or more, and below owner's {owner}", role.level);
            return Err(Error::invalid("level", cause));
        }
        Ok(())
    }

    pub fn next_custom_key(&self) -> Result<RoleKey> {
        let key = self.custom.last_key.checked_sub(1).map(RoleKey);
        key.ok_or_else(|| Error::new(Reason::LimitExceeded, "no key is left for a role"))
    }

    /// The team's own roles whose name comes after `after`, in order.
    pub fn custom_roles<'a>(
        &'a self,
        team: TeamKey,
        after: &str,
    ) -> impl Iterator<Item = &'a Role> + use<'a> {
        let roles = self.custom.by_team.value(&team).map(|roles| roles.after(after));
        roles.into_iter().flatten().map(Arc::as_ref)
    }

    pub fn custom_role_count(&self, team: TeamKey) -> usize {
        self.custom.by_team.value(&team).map_or(0, Sorted::len)
    }

    /// The policy's roles and then, with a team, its own. That is the order of their names.
    pub fn roles_for(&self, team: Option<TeamKey>) -> impl Iterator<Item = &Role> {
        self.roles.iter().chain(team.into_iter().flat_map(|team| self.custom_roles(team, "")))
    }

    /// One of [`Self::roles_for`].
    pub fn find_role_for(&self, team: Option<TeamKey>, name: &str) -> Option<&Role> {
        let own = || self.custom.by_team.value(&team?)?.get(name).map(Arc::as_ref);
        self.find_role(name).or_else(own)
    }

    /// The role of this name that can be granted in the team: the policy's, or its own.
    pub fn team_role(&self, team: TeamKey, name: &RoleName) -> Result<&Role> {
        if !name.is_custom() {
            return self.role_in(RoleScope::Team, name);
        }
        self.find_role_for(Some(team), name.as_str()).ok_or_else(|| {
            let known = self.custom_roles(team, "").map(|role| role.name.as_str());
            let hint = suggestion(name.as_str(), known);
            let cause = format_args!("{} is none of this team's own roles{hint}", name.quoted());
            Error::in_field(Reason::UnknownRole, "role", cause)
        })
    }
}
