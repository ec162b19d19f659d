//! A policy from and to its message.

use std::collections::{BTreeMap, BTreeSet};

use super::conditions::type_number;
use super::{text, texts};
use crate::convert;
use crate::domain::conditions::{self, AttributeScope};
use crate::domain::error::{Error, Result};
use crate::domain::id::{ExclusionName, Permission, ResourceType, RoleName};
use crate::domain::policy::{
    self, CustomRolesSpec, ExclusionSpec, PermissionSpec, PolicyFile, RoleSpec, SharingSpec,
    TypeSpec, WILDCARD,
};
use crate::domain::text::{MAX_TEXT_BYTES, free_text, quote};
use crate::engine::writes::exclusion::Conflict;
use crate::proto::*;

pub fn policy_file(policy: Option<Policy>) -> Result<PolicyFile> {
    let policy = policy.ok_or_else(|| Error::invalid("policy", "is missing"))?;
    let mut file = PolicyFile::default();
    for (name, permission) in policy.permissions {
        let name = Permission::parse("permissions", &name)?;
        let field = |part: &str| format!("permissions.{name}.{part}");
        let spec = PermissionSpec {
            description: free_text(&field("description"), &permission.description, MAX_TEXT_BYTES)?,
            owner_only: permission.owner_only,
            implies: names(&field("implies"), &permission.implies, Permission::parse)?,
            types: names(&field("types"), &permission.types, ResourceType::parse)?,
            requires: permission.requires,
        };
        file.permissions.insert(name, spec);
    }
    for (name, role) in policy.roles {
        let name = RoleName::parse("roles", &name)?;
        if let Some(old) =
            RoleName::parse_optional(&format!("roles.{name}.renamed_from"), &role.renamed_from)?
        {
            file.renames.insert(name.clone(), old);
        }
        file.roles.insert(name.clone(), role_spec(&name, role)?);
    }
    for (name, exclusion) in policy.exclusions {
        let name = ExclusionName::parse("exclusions", &name)?;
        let field = |part: &str| format!("exclusions.{name}.{part}");
        let spec = ExclusionSpec {
            description: free_text(&field("description"), &exclusion.description, MAX_TEXT_BYTES)?,
            roles: names(&field("roles"), &exclusion.roles, RoleName::parse)?,
        };
        file.exclusions.insert(name, spec);
    }
    for (name, spec) in policy.types {
        let name = ResourceType::parse("types", &name)?;
        let parents = names(&format!("types.{name}.parents"), &spec.parents, ResourceType::parse)?;
        file.features.types.insert(name, TypeSpec { parents });
    }
    if let Some(sharing) = policy.sharing {
        let permission = Permission::parse("sharing.permission", &sharing.permission)?;
        file.features.sharing = Some(SharingSpec { permission });
    }
    if let Some(custom) = policy.custom_roles {
        file.features.custom_roles = Some(CustomRolesSpec {
            permissions: names("custom_roles.permissions", &custom.permissions, Permission::parse)?,
            managed_by: Permission::parse_optional("custom_roles.managed_by", &custom.managed_by)?,
        });
    }
    for (scope, declared) in policy.attributes {
        let scope = AttributeScope::parse("attributes", &scope)?;
        for (name, number) in declared.types {
            let kind = conditions::AttributeType::ALL.iter().find(|it| type_number(**it) == number);
            let unknown = || {
                Error::invalid(
                    &format!("attributes.{scope}"),
                    format_args!("{} has no known type", quote(&name)),
                )
            };
            file.features.attributes.declare(scope, &name, *kind.ok_or_else(unknown)?)?;
        }
    }
    Ok(file)
}

fn role_spec(name: &RoleName, mut role: RoleDefinition) -> Result<RoleSpec> {
    let field = |part: &str| format!("roles.{name}.{part}");
    let scope = match role.scope.try_into() {
        Ok(RoleScope::Unspecified | RoleScope::Team) => policy::RoleScope::Team,
        Ok(RoleScope::Global) => policy::RoleScope::Global,
        Err(_) => return Err(Error::invalid(&field("scope"), "is neither team nor global")),
    };
    let every_permission = role.permissions.iter().any(|name| name == WILDCARD);
    role.permissions.retain(|name| name != WILDCARD);
    let when = role.when.into_iter();
    let when = when.map(|(name, text)| Ok((Permission::parse(&field("when"), &name)?, text)));
    Ok(RoleSpec {
        when: when.collect::<Result<_>>()?,
        description: free_text(&field("description"), &role.description, MAX_TEXT_BYTES)?,
        scope,
        level: role.level.unwrap_or(RoleSpec::default().level),
        clearance: convert::classification(&field("clearance"), role.clearance)?,
        inherits: names(&field("inherits"), &role.inherits, RoleName::parse)?,
        permissions: names(&field("permissions"), &role.permissions, Permission::parse)?,
        every_permission,
        public: role.public,
    })
}

pub fn names<T: Ord>(
    field: &str,
    names: &[String],
    parse: fn(&str, &str) -> Result<T>,
) -> Result<BTreeSet<T>> {
    names.iter().map(|name| parse(field, name)).collect()
}

impl From<PolicyFile> for Policy {
    fn from(PolicyFile { permissions, roles, exclusions, features, renames }: PolicyFile) -> Self {
        let permissions = permissions.into_iter().map(|(name, spec)| {
            let PermissionSpec { description, owner_only, implies, types, requires } = spec;
            (
                name.to_string(),
                PermissionDefinition {
                    description,
                    owner_only,
                    implies: texts(implies),
                    types: texts(types),
                    requires,
                },
            )
        });
        let roles = roles.into_iter().map(|(name, spec)| {
            let wildcard = spec.every_permission.then(|| WILDCARD.to_owned());
            let scope = if spec.scope == policy::RoleScope::Team {
                RoleScope::Team
            } else {
                RoleScope::Global
            };
            let role = RoleDefinition {
                description: spec.description,
                scope: scope.into(),
                level: Some(spec.level),
                clearance: convert::classification_number(spec.clearance),
                inherits: texts(spec.inherits),
                permissions: wildcard.into_iter().chain(texts(spec.permissions)).collect(),
                renamed_from: text(renames.get(&name)),
                public: spec.public,
                when: spec.when.into_iter().map(|(name, text)| (name.to_string(), text)).collect(),
            };
            (name.to_string(), role)
        });
        let exclusions =
            exclusions.into_iter().map(|(name, ExclusionSpec { description, roles })| {
                (name.to_string(), ExclusionDefinition { description, roles: texts(roles) })
            });
        let types = features.types.into_iter();
        let types = types.map(|(name, spec)| {
            (name.to_string(), TypeDefinition { parents: texts(spec.parents) })
        });
        let mut attributes = BTreeMap::<String, AttributeDefinitions>::new();
        for (scope, name, kind) in features.attributes.all() {
            attributes
                .entry(scope.to_string())
                .or_default()
                .types
                .insert(name.to_string(), type_number(kind));
        }
        Self {
            attributes,
            permissions: permissions.collect(),
            roles: roles.collect(),
            exclusions: exclusions.collect(),
            types: types.collect(),
            sharing: features
                .sharing
                .map(|it| SharingDefinition { permission: it.permission.to_string() }),
            custom_roles: features.custom_roles.map(|it| CustomRolesDefinition {
                permissions: texts(it.permissions),
                managed_by: text(it.managed_by),
            }),
        }
    }
}

impl From<Conflict> for RoleConflict {
    fn from(conflict: Conflict) -> Self {
        Self {
            exclusion: conflict.exclusion.to_string(),
            user_id: conflict.user.to_string(),
            team_id: text(conflict.team),
            roles: texts(conflict.roles),
        }
    }
}
