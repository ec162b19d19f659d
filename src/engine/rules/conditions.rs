//! The policy's conditions: compiling them, and keeping them away from Teamgate's own calls.

use std::collections::BTreeMap;

use itertools::Itertools;
use triomphe::Arc;

use super::rights::{Clause, PermissionIx};
use super::{Role, Rules};
use crate::domain::audit::READ_AUDIT;
use crate::domain::conditions::MAX_CONDITIONS;
use crate::domain::error::{Result, at_most};
use crate::domain::id::{Permission, RoleName};
use crate::domain::policy::SERVICE_PERMISSIONS;
use crate::engine::conditions::{Condition, Origin};

impl Rules {
    pub fn conditions(&self) -> &[Condition] {
        &self.conditions
    }

    #[inline]
    pub fn conditions_in<'a>(&'a self, clause: &Clause) -> impl Iterator<Item = &'a Condition> {
        clause.iter().map(|place| &self.conditions[*place as usize])
    }

    pub fn can_be_conditional(&self, permission: PermissionIx) -> bool {
        self.conditional.contains(permission.bit)
    }

    /// Those that the role holds, or holds that widely, only under a condition. Sorted.
    pub fn conditional_permissions<'a>(
        &'a self,
        role: &'a Role,
    ) -> impl Iterator<Item = &'a Permission> {
        let bits = role.outright.conditional_bits().merge(role.as_owner.conditional_bits());
        bits.dedup().map(|bit| &self.permissions[bit].0)
    }

    /// The clause as one condition.
    pub fn in_words(&self, clause: &Clause) -> String {
        let texts = self.conditions_in(clause).map(|it| it.text.split_whitespace().join(" "));
        let is_apart = |text: &str| clause.len() > 1 && text.contains("||");
        texts.map(|text| if is_apart(&text) { format!("({text})") } else { text }).join(" && ")
    }

    /// The place of the condition under which the role lists the permission.
    pub(super) fn place_of(&self, role: &RoleName, permission: &Permission) -> Option<u32> {
        let key = (Some(role), permission);
        let found = self
            .conditions
            .binary_search_by_key(&key, |it| (it.origin.role.as_ref(), &it.origin.permission));
        found.ok().and_then(|place| place.try_into().ok())
    }

    /// It needs the permissions, and comes before the roles.
    pub(super) fn compile_conditions(&mut self) -> Result<()> {
        let policy = Arc::clone(&self.policy);
        let required = policy.permissions.iter().filter(|(_, spec)| !spec.requires.is_empty());
        let required = required.map(|(name, spec)| (None, name, &spec.requires, false));
        let listed = policy.roles.values().flat_map(|role| {
            role.spec.when.iter().map(|(name, text)| {
                let is_moot = role.spec.every_permission || role.spec.permissions.contains(name);
                (Some(&role.name), name, text, is_moot)
            })
        });
        let sources = required.chain(listed).sorted().collect_vec();
        at_most("conditions", sources.len(), MAX_CONDITIONS)?;
        let (ours, mut requires) = (self.implying_ours(), vec![None; self.permissions.len()]);
        let conditions =
            sources.into_iter().zip(0..).map(|((role, name, text, is_moot), place)| {
                let origin = Origin { permission: name.clone(), role: role.cloned() };
                if let Some(own) = ours.get(name) {
                    let cause = format_args!(
                        " would bind {}, which Teamgate's own calls need",
                        own.quoted()
                    );
                    return Err(origin.invalid(cause));
                }
                if is_moot {
                    return Err(origin
                        .invalid(" has no effect: the role's permissions include it outright"));
                }
                if role.is_none() {
                    requires[self.permission(name.as_str())?.bit] = Some(place);
                }
                Condition::compile(origin, text, &policy.features.attributes)
            });
        self.conditions = Arc::new(conditions.collect::<Result<_>>()?);
        self.requires = Arc::new(requires);
        Ok(())
    }

    /// Each permission that is or implies one that Teamgate's own calls ask for, with that one.
    fn implying_ours(&self) -> BTreeMap<Permission, Permission> {
        let (policy, features) = (&self.policy, &self.policy.features);
        let named = features.sharing.iter().map(|it| it.permission.clone());
        let named =
            named.chain(features.custom_roles.iter().filter_map(|it| it.managed_by.clone()));
        let fixed = SERVICE_PERMISSIONS.into_iter().chain([READ_AUDIT]).map(Permission::stored);
        let pairs = policy
            .permissions
            .iter()
            .flat_map(|(name, spec)| spec.implies.iter().map(move |it| (it, name)));
        let implied_by = pairs.into_group_map();
        let mut pending = fixed.chain(named).map(|own| (own.clone(), own)).collect_vec();
        let mut found = BTreeMap::from_iter(pending.clone());
        while let Some((name, own)) = pending.pop() {
            for above in implied_by.get(&name).into_iter().flatten() {
                if !found.contains_key(*above) {
                    found.insert((*above).clone(), own.clone());
                    pending.push(((*above).clone(), own.clone()));
                }
            }
        }
        found
    }
}
