//! What applying a policy file does to the policy in force and to the people who hold its roles.

use std::collections::{BTreeMap, BTreeSet};

use crate::domain::change::Change;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::{Permission, RoleKey, RoleName};
use crate::domain::policy::{
    Features, NamedRole, OWNER, Policy, PolicyFile, RoleScope, SERVICE_PERMISSIONS, SYSTEM_ADMIN,
};
use crate::domain::text::{MAX_TEXT_BYTES, free_text};
use crate::domain::time::Time;
use crate::engine::Index;
use crate::engine::rules::Rules;

impl Index {
    /// The changes that apply `file`: the removal of expired grants of roles that go, then the
    /// policy's own change. None if the file changes nothing.
    pub fn policy_changes(&self, file: &PolicyFile, prune: bool, now: Time) -> Result<Vec<Change>> {
        let current = self.rules().policy();
        let next = merged(current, file, prune)?;
        let edits = current.edits_to(&next);
        if edits.is_empty() {
            return Ok(Vec::new());
        }
        check_protected(&Rules::compile(next)?)?;
        let mut changes = Vec::new();
        let vacated: BTreeMap<RoleKey, &'static str> = edits
            .roles
            .iter()
            .filter_map(|edit| match (&edit.before, &edit.after) {
                (Some(_), None) => Some((edit.key, "be deleted")),
                (Some(old), Some(new)) if old.spec.scope != new.spec.scope => {
                    Some((edit.key, "change its scope"))
                }
                _ => None,
            })
            .collect();
        if !vacated.is_empty() {
            changes = self.vacate(None, |role| vacated.get(&role).copied(), now)?;
        }
        changes.push(Change::Policy(edits));
        Ok(changes)
    }
}

/// The policy after `file` has created or replaced what it names.
fn merged(current: &Policy, file: &PolicyFile, prune: bool) -> Result<Policy> {
    check_descriptions(file)?;
    let mut next = current.clone();
    rename(&mut next, file)?;
    let keys: BTreeMap<RoleName, RoleKey> =
        next.roles.iter().map(|(key, role)| (role.name.clone(), *key)).collect();
    if prune {
        next.roles.clear();
        next.exclusions.clear();
        next.features = Features::default();
    }
    for (name, spec) in &file.roles {
        let key = keys.get(name).copied().map_or_else(|| new_key(&mut next), Ok)?;
        next.roles.insert(key, NamedRole { name: name.clone(), spec: spec.clone() });
    }
    next.exclusions.extend(file.exclusions.clone());
    next.permissions.extend(file.permissions.clone());
    let Features { types, sharing, custom_roles, attributes } = file.features.clone();
    for (scope, name, kind) in attributes.all() {
        next.features.attributes.declare(scope, name, kind)?;
    }
    next.features.types.extend(types);
    next.features.sharing = sharing.or(next.features.sharing);
    next.features.custom_roles = custom_roles.or(next.features.custom_roles);

    // A permission that is listed but not defined keeps its stored definition, even when pruning.
    // Resetting it would turn an owner-only permission into one that counts everywhere.
    let service = SERVICE_PERMISSIONS.map(Permission::stored);
    let listed = next.roles.values().flat_map(|role| role.spec.listed());
    let mut pending: Vec<&Permission> = listed
        .chain(file.permissions.keys())
        .chain(next.features.permissions())
        .chain(&service)
        .collect();
    let mut kept = BTreeMap::new();
    while let Some(name) = pending.pop() {
        if !kept.contains_key(name) {
            let spec = next.permissions.get(name);
            pending.extend(spec.into_iter().flat_map(|spec| &spec.implies));
            kept.insert(name.clone(), spec.cloned().unwrap_or_default());
        }
    }
    if prune {
        next.permissions.clear();
    }
    next.permissions.extend(kept);
    Ok(next)
}

fn new_key(policy: &mut Policy) -> Result<RoleKey> {
    let key = policy.last_role_key.map_or(Some(1), |last| last.0.checked_add(1));
    let key = key.ok_or_else(|| Error::new(Reason::LimitExceeded, "no key is left for a role"))?;
    Ok(*policy.last_role_key.insert(RoleKey(key)))
}

fn check_descriptions(file: &PolicyFile) -> Result<()> {
    let permissions = file
        .permissions
        .iter()
        .map(|(name, spec)| ("permission", name.as_str(), &spec.description));
    let roles = file.roles.iter().map(|(name, spec)| ("role", name.as_str(), &spec.description));
    let exclusions =
        file.exclusions.iter().map(|(name, spec)| ("exclusion", name.as_str(), &spec.description));
    for (noun, name, description) in permissions.chain(roles).chain(exclusions) {
        free_text(&format!("the description of {noun} {name}"), description, MAX_TEXT_BYTES)
            .map_err(|error| error.with(noun, name))?;
    }
    Ok(())
}

/// Carries out each rename that has not happened yet, so that applying a file twice is harmless.
fn rename(policy: &mut Policy, file: &PolicyFile) -> Result<()> {
    let existing: BTreeSet<RoleName> =
        policy.roles.values().map(|role| role.name.clone()).collect();
    let mut new_names: BTreeMap<&RoleName, &RoleName> = BTreeMap::new();
    for (new, old) in &file.renames {
        let refuse = |reason: Reason, cause: &str| {
            let message = format_args!(
                "role {} cannot be renamed from {}: {cause}",
                new.quoted(),
                old.quoted()
            );
            Err(Error::new(reason, message).with("role", new))
        };
        if [new, old].iter().any(|name| [OWNER, SYSTEM_ADMIN].contains(&name.as_str())) {
            return refuse(Reason::ProtectedRole, "owner and system_admin keep their names");
        }
        if file.renames.contains_key(old) {
            return refuse(Reason::InvalidPolicy, "that role is renamed too; do it in two steps");
        }
        match (existing.contains(old), existing.contains(new)) {
            (true, false) if new_names.insert(old, new).is_some() => {
                return refuse(Reason::InvalidPolicy, "another role is renamed from it too");
            }
            (true, true) if !file.roles.contains_key(old) => {
                return refuse(Reason::InvalidPolicy, "both exist; move the holders instead");
            }
            _ => {}
        }
    }
    let renamed = |name: &RoleName| (*new_names.get(name).unwrap_or(&name)).clone();
    for role in policy.roles.values_mut() {
        role.name = renamed(&role.name);
        role.spec.inherits = role.spec.inherits.iter().map(renamed).collect();
    }
    for exclusion in policy.exclusions.values_mut() {
        exclusion.roles = exclusion.roles.iter().map(renamed).collect();
    }
    Ok(())
}

/// Without these two roles nobody could manage a team, or the system.
fn check_protected(rules: &Rules) -> Result<()> {
    for (name, scope) in [(OWNER, RoleScope::Team), (SYSTEM_ADMIN, RoleScope::Global)] {
        let refuse = |cause: String| {
            let message = format_args!("role \"{name}\" {cause}");
            Err(Error::new(Reason::ProtectedRole, message).with("role", name))
        };
        let Some(role) = rules.find_role(name) else {
            return refuse(
                "cannot be deleted; keep it in a file that is applied with pruning".into(),
            );
        };
        if role.scope != scope {
            return refuse(format!("must stay a {scope} role"));
        }
        for needed in SERVICE_PERMISSIONS {
            if !role.holds_outright(rules.permission(needed)?.in_team()) {
                return refuse(format!(
                    "cannot lose \"{needed}\", which Teamgate's own calls need"
                ));
            }
        }
    }
    Ok(())
}
