//! Reads and writes policy files. Only syntax is judged here: whether the names exist and the
//! inheritance is sound is for `engine::rules`, whose errors [`locate`] maps back to a line.

use std::collections::BTreeSet;
use std::fmt::Display;

use itertools::Itertools;

use super::{
    CustomRolesSpec, ExclusionSpec, Features, MAX_LEVEL, OWNER, PermissionSpec, PolicyFile,
    RoleScope, RoleSpec, SERVICE_PERMISSIONS, SYSTEM_ADMIN, SharingSpec, TypeSpec, WILDCARD,
};
use crate::domain::conditions::{AttributeScope, AttributeType};
use crate::domain::error::{Error, Reason, Result};
use crate::domain::facts::Classification;
use crate::domain::formats::document::{Node, SourceFile, Value};
use crate::domain::id::{ExclusionName, Permission, ResourceType, RoleName};
use crate::domain::text::{MAX_TEXT_BYTES, free_text, quote};

const ROLE_KEYS: &[&str] = &[
    "description",
    "scope",
    "level",
    "clearance",
    "inherits",
    "permissions",
    "public",
    "renamed_from",
    "when",
];

/// Reads TOML, the same structure in JSON, or a JSON map of roles to their permissions.
pub fn parse(file_name: &str, text: &str) -> Result<PolicyFile> {
    read(file_name, text).map(|(file, _)| file)
}

/// As [`parse`], and says whether the file is a plain map, which sets nothing but permissions.
pub fn read(file_name: &str, text: &str) -> Result<(PolicyFile, bool)> {
    let read = tree(file_name, text).and_then(|root| {
        let plain = is_plain_map(text, &root);
        Ok((if plain { plain_map(&root)? } else { sections(&root)? }, plain))
    });
    read.map_err(|error| Error { reason: Reason::InvalidPolicy, ..error })
}

/// Fills in what a plain map cannot say. Each role holds what the map lists and inherits nothing;
/// one that `current` has keeps its description, scope, level, clearance and `public`.
pub fn complete_plain_map(file: &mut PolicyFile, current: &PolicyFile) {
    for (name, role) in &mut file.roles {
        if let Some(stored) = current.roles.get(name) {
            role.description.clone_from(&stored.description);
            (role.scope, role.level, role.clearance, role.public) =
                (stored.scope, stored.level, stored.clearance, stored.public);
        }
        // Such a map usually comes from a product that has never heard of these.
        if [OWNER, SYSTEM_ADMIN].contains(&name.as_str()) && !role.every_permission {
            role.permissions.extend(SERVICE_PERMISSIONS.map(Permission::stored));
        }
    }
}

/// Points an error about an entry of this file at its line and, in a condition, its column.
pub fn locate(file_name: &str, text: &str, mut error: Error) -> Error {
    if let Ok(root) = tree(file_name, text) {
        let plain = is_plain_map(text, &root);
        let entry = |section: &str, detail: &str| {
            let section = if plain && detail == "role" { &root } else { root.get(section)? };
            section.get(error.detail(detail)?)
        };
        let condition = match error.detail("role") {
            Some(_) => entry("roles", "role")
                .and_then(|role| role.get("when")?.get(error.detail("permission")?)),
            None => entry("permissions", "permission").and_then(|it| it.get("requires")),
        };
        let position = error.detail("offset").and_then(|offset| offset.parse().ok());
        if let Some((condition, position)) = condition.zip(position) {
            // The place in the file stands in for the place in the condition.
            error.message.truncate(error.message.rfind(" (line ").unwrap_or(usize::MAX));
            error.details.retain(|(key, _)| !["line", "column"].contains(key));
            return condition.blame_within(position, error);
        }
        let attribute = error.detail("attribute").and_then(|name| name.split_once('.'));
        let entry = attribute
            .and_then(|(scope, name)| root.get("attributes")?.get(scope)?.get(name))
            .or_else(|| entry("exclusions", "exclusion"))
            .or_else(|| entry("roles", "role"))
            .or_else(|| entry("permissions", "permission"))
            .or_else(|| entry("types", "type"));
        if let Some(entry) = entry {
            let node = first_quoted(entry, &error.message).map_or(entry, |(_, node)| node);
            return node.blame(error);
        }
    }
    error.message = format!("{file_name}: {}", error.message);
    error
}

/// The value under `node` that a message quotes first, and where it does.
fn first_quoted<'n, 'a>(node: &'n Node<'a>, message: &str) -> Option<(usize, &'n Node<'a>)> {
    match &node.value {
        Value::Text(text) => message.find(&quote(text)).map(|position| (position, node)),
        _ => node
            .children()
            .iter()
            .filter_map(|child| first_quoted(child, message))
            .min_by_key(|(position, _)| *position),
    }
}

fn is_json(text: &str) -> bool {
    text.trim_start().starts_with('{')
}

fn tree<'a>(file_name: &'a str, text: &'a str) -> Result<Node<'a>> {
    let source = SourceFile { file_name, text };
    if is_json(text) || file_name.ends_with(".json") { source.json() } else { source.toml() }
}

fn is_plain_map(text: &str, root: &Node<'_>) -> bool {
    let is_section = |entry: &Node<'_>| matches!(entry.value, Value::Table(_));
    is_json(text) && !root.children().first().is_some_and(is_section)
}

fn plain_map(root: &Node<'_>) -> Result<PolicyFile> {
    let mut file = PolicyFile::default();
    for entry in root.table()? {
        let mut role = RoleSpec::default();
        add_permissions(&mut role, entry)?;
        file.roles.insert(entry.name("the role name", RoleName::parse)?, role);
    }
    Ok(file)
}

fn sections(root: &Node<'_>) -> Result<PolicyFile> {
    root.only(&[
        "permissions",
        "roles",
        "exclusions",
        "types",
        "sharing",
        "custom_roles",
        "attributes",
    ])?;
    let mut file = PolicyFile { features: features(root)?, ..PolicyFile::default() };
    for entry in root.entries("permissions")? {
        fields(entry, &["description", "owner_only", "implies", "types", "requires"])?;
        let permission = PermissionSpec {
            description: description(entry)?,
            owner_only: entry.get("owner_only").map_or(Ok(false), Node::flag)?,
            implies: entry.each("implies", Permission::parse)?,
            types: types(entry)?,
            requires: entry.get("requires").map(condition).transpose()?.unwrap_or_default(),
        };
        file.permissions.insert(entry.name("the permission name", Permission::parse)?, permission);
    }
    for entry in root.entries("roles")? {
        let name = entry.name("the role name", RoleName::parse)?;
        file.roles.insert(name.clone(), role(entry)?);
        if let Some(former) = entry.optional("renamed_from", RoleName::parse)? {
            file.renames.insert(name, former);
        }
    }
    for entry in root.entries("exclusions")? {
        fields(entry, &["description", "roles"])?;
        let exclusion = ExclusionSpec {
            description: description(entry)?,
            roles: entry.each("roles", RoleName::parse)?,
        };
        file.exclusions.insert(entry.name("the exclusion name", ExclusionName::parse)?, exclusion);
    }
    Ok(file)
}

/// An empty list would read as "nowhere" and mean "everywhere".
fn types(entry: &Node<'_>) -> Result<BTreeSet<ResourceType>> {
    match entry.get("types") {
        Some(list) if list.list()?.is_empty() => {
            Err(list.invalid("is empty; leave it out for a permission that counts on every type"))
        }
        _ => entry.each("types", ResourceType::parse),
    }
}

/// An empty one would read as "never" and mean "always".
fn condition(node: &Node<'_>) -> Result<String> {
    match node.text()? {
        text if text.trim().is_empty() => Err(node.invalid("is empty; write a condition")),
        text => Ok(text.to_owned()),
    }
}

fn features(root: &Node<'_>) -> Result<Features> {
    let mut features = Features::default();
    for entry in root.entries("types")? {
        fields(entry, &["parents"])?;
        let spec = TypeSpec { parents: entry.each("parents", ResourceType::parse)? };
        features.types.insert(entry.name("the type", ResourceType::parse)?, spec);
    }
    if let Some(section) = root.get("sharing") {
        let permission =
            section.only(&["permission"])?.optional("permission", Permission::parse)?;
        let permission = permission.ok_or_else(|| section.invalid("names no permission"))?;
        features.sharing = Some(SharingSpec { permission });
    }
    if let Some(section) = root.get("custom_roles") {
        section.only(&["permissions", "managed_by"])?;
        section.get("permissions").ok_or_else(|| section.invalid("has no list of permissions"))?;
        features.custom_roles = Some(CustomRolesSpec {
            permissions: section.each("permissions", Permission::parse)?,
            managed_by: section.optional("managed_by", Permission::parse)?,
        });
    }
    for scope in root.entries("attributes")? {
        let name = scope.name("the section of attributes", AttributeScope::parse)?;
        for entry in scope.table()? {
            let kind = entry.parse(AttributeType::parse)?;
            features.attributes.declare(name, &entry.key, kind).map_err(|it| entry.blame(it))?;
        }
    }
    Ok(features)
}

/// Refuses unknown keys, with advice for the usual cause: `[roles.a.b]` is a table inside `a`.
fn fields(entry: &Node<'_>, known: &[&str]) -> Result<()> {
    let nested = entry.table()?.iter().find(|field| {
        matches!(field.value, Value::Table(_)) && !known.contains(&field.key.as_str())
    });
    if let Some(field) = nested {
        let name = quote(&format!("{}.{}", entry.key, field.key));
        return Err(
            field.invalid(format_args!("is no key; a name with a dot needs quotes: {name}"))
        );
    }
    entry.only(known).map(drop)
}

fn role(entry: &Node<'_>) -> Result<RoleSpec> {
    fields(entry, ROLE_KEYS)?;
    let mut role = RoleSpec {
        description: description(entry)?,
        scope: entry.optional("scope", RoleScope::parse)?.unwrap_or_default(),
        clearance: entry.optional("clearance", Classification::parse)?.unwrap_or_default(),
        inherits: entry.each("inherits", RoleName::parse)?,
        public: entry.get("public").map_or(Ok(false), Node::flag)?,
        ..RoleSpec::default()
    };
    if let Some(node) = entry.get("level") {
        let level = node.integer()?;
        let valid = i32::try_from(level).ok().filter(|level| (0..=MAX_LEVEL).contains(level));
        role.level =
            valid.ok_or_else(|| node.invalid(format_args!("is {level}; use 0 to {MAX_LEVEL}")))?;
    }
    if let Some(list) = entry.get("permissions") {
        add_permissions(&mut role, list)?;
    }
    for entry in entry.entries("when")? {
        if matches!(entry.value, Value::Table(_)) {
            return Err(entry.invalid("holds a table; a permission's name with a dot needs quotes"));
        }
        role.when.insert(entry.name("the permission", Permission::parse)?, condition(entry)?);
    }
    Ok(role)
}

fn add_permissions(role: &mut RoleSpec, list: &Node<'_>) -> Result<()> {
    let mut named = Vec::new();
    for item in list.list()? {
        match item.text()? {
            WILDCARD => role.every_permission = true,
            _ => named.push(item.parse(|_, text| Permission::parse("the permission", text))?),
        }
    }
    role.permissions = named.into_iter().collect();
    Ok(())
}

fn description(entry: &Node<'_>) -> Result<String> {
    let text = entry.optional("description", |key, text| free_text(key, text, MAX_TEXT_BYTES))?;
    Ok(text.unwrap_or_default())
}

/// The TOML that [`parse`] reads back as the same file.
pub fn to_toml(file: &PolicyFile) -> String {
    let mut out = Toml::default();
    let Features { types, sharing, custom_roles, attributes } = &file.features;
    for (scope, declared) in &attributes.all().chunk_by(|(scope, ..)| *scope) {
        out.table("attributes", scope.as_str(), "");
        declared.for_each(|(_, name, kind)| out.value(name, format_args!("\"{kind}\"")));
    }
    for (name, permission) in &file.permissions {
        out.table("permissions", name.as_str(), &permission.description);
        if permission.owner_only {
            out.value("owner_only", true);
        }
        out.names("implies", permission.implies.iter().map(Permission::as_str));
        out.names("types", permission.types.iter().map(ResourceType::as_str));
        if !permission.requires.is_empty() {
            out.text("requires", &permission.requires);
        }
    }
    for (name, role) in &file.roles {
        out.table("roles", name.as_str(), &role.description);
        if let Some(former) = file.renames.get(name) {
            out.value("renamed_from", format_args!("\"{former}\""));
        }
        out.value("scope", format_args!("\"{}\"", role.scope));
        out.value("level", role.level);
        out.value("clearance", format_args!("\"{}\"", role.clearance));
        if role.public {
            out.value("public", true);
        }
        out.names("inherits", role.inherits.iter().map(RoleName::as_str));
        let wildcard = role.every_permission.then_some(WILDCARD).into_iter();
        out.names("permissions", wildcard.chain(role.permissions.iter().map(Permission::as_str)));
        if !role.when.is_empty() {
            out.0 += &format!("\n[roles.{}.when]\n", key(name.as_str()));
        }
        role.when.iter().for_each(|(name, condition)| out.text(&key(name.as_str()), condition));
    }
    for (name, exclusion) in &file.exclusions {
        out.table("exclusions", name.as_str(), &exclusion.description);
        out.names("roles", exclusion.roles.iter().map(RoleName::as_str));
    }
    for (name, spec) in types {
        out.table("types", name.as_str(), "");
        out.names("parents", spec.parents.iter().map(ResourceType::as_str));
    }
    if let Some(SharingSpec { permission }) = sharing {
        out.0 += &format!("\n[sharing]\npermission = \"{permission}\"\n");
    }
    if let Some(CustomRolesSpec { permissions, managed_by }) = custom_roles {
        out.0 += "\n[custom_roles]\n";
        if permissions.is_empty() {
            out.value("permissions", "[]");
        }
        out.names("permissions", permissions.iter().map(Permission::as_str));
        managed_by.iter().for_each(|name| out.value("managed_by", format_args!("\"{name}\"")));
    }
    out.0
}

fn key(name: &str) -> String {
    if name.contains(['.', ':', '/']) { format!("\"{name}\"") } else { name.to_owned() }
}

/// Names hold nothing that TOML escapes, so only descriptions and conditions go through its library.
#[derive(Default)]
struct Toml(String);

impl Toml {
    fn table(&mut self, section: &str, name: &str, description: &str) {
        let gap = if self.0.is_empty() { "" } else { "\n" };
        self.0 += &format!("{gap}[{section}.{}]\n", key(name));
        if !description.is_empty() {
            self.text("description", description);
        }
    }

    fn text(&mut self, key: &str, text: &str) {
        self.value(key, toml::Value::from(text));
    }

    fn value(&mut self, key: &str, value: impl Display) {
        self.0 += &format!("{key} = {value}\n");
    }

    /// A long list gets a line for each name, so that a change to it is a small diff.
    fn names<'a>(&mut self, key: &str, names: impl Iterator<Item = &'a str>) {
        let names: Vec<&str> = names.collect();
        match names.iter().map(|name| name.len() + 4).sum::<usize>() {
            0 => {}
            1..=80 => self.value(key, format_args!("[\"{}\"]", names.join("\", \""))),
            _ => self.value(key, format_args!("[\n    \"{}\",\n]", names.join("\",\n    \""))),
        }
    }
}
