//! The difference between two policies, entry by entry and field by field.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;

use super::{Edit, ExclusionSpec, Features, NamedRole, PermissionSpec, PolicyEdits, WILDCARD};
use crate::domain::id::RoleKey;
use crate::domain::named_enum;

named_enum! {
    EntryKind {
        Role = "role",
        Permission = "permission",
        Exclusion = "exclusion",
        Type = "type",
        Section = "section",
        Attribute = "attribute",
    }
}

named_enum! {
    Action {
        Create = "create",
        Update = "update",
        Delete = "delete",
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct EntryDiff {
    pub kind: EntryKind,
    pub action: Action,
    /// Its name afterwards or, if it is deleted, before.
    pub name: String,
    pub role: Option<RoleKey>,
    /// For a new entry, the fields that are set. None for a deleted one.
    pub fields: Vec<FieldDiff>,
}

/// A field with one value has that value removed and another added.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct FieldDiff {
    pub field: &'static str,
    pub removed: Vec<String>,
    pub added: Vec<String>,
}

type Fields = Vec<(&'static str, BTreeSet<String>)>;

/// Sorted by kind, then name.
pub fn diff(edits: &PolicyEdits) -> Vec<EntryDiff> {
    let roles = edits.roles.iter().filter_map(|edit| {
        let name = &edit.after.as_ref().or(edit.before.as_ref())?.name;
        let mut diff = entry(EntryKind::Role, name, edit, role_fields);
        diff.fields.retain(|field| field.field != "name" || edit.before.is_some());
        Some(EntryDiff { role: Some(edit.key), ..diff })
    });
    let permissions = (edits.permissions.iter())
        .map(|edit| entry(EntryKind::Permission, &edit.key, edit, permission_fields));
    let exclusions = (edits.exclusions.iter())
        .map(|edit| entry(EntryKind::Exclusion, &edit.key, edit, exclusion_fields));
    let mut entries: Vec<EntryDiff> = roles.chain(permissions).chain(exclusions).collect();
    entries.extend(edits.features.iter().flat_map(|sides| features(&sides[0], &sides[1])));
    entries.sort_by(|one, two| (one.kind, &one.name).cmp(&(two.kind, &two.name)));
    entries
}

fn features(before: &Features, after: &Features) -> Vec<EntryDiff> {
    fn section<V: PartialEq + Clone>(
        name: &str,
        [before, after]: [&Option<V>; 2],
        fields: fn(&V) -> Fields,
    ) -> Option<EntryDiff> {
        let edit = Edit { key: (), before: before.clone(), after: after.clone() };
        (before != after).then(|| entry(EntryKind::Section, name, &edit, fields))
    }
    let types = super::edits(&before.types, &after.types).into_iter().map(|edit| {
        entry(EntryKind::Type, &edit.key, &edit, |spec| vec![("parents", values(&spec.parents))])
    });
    let sharing = section("sharing", [&before.sharing, &after.sharing], |spec| {
        vec![("permission", values([&spec.permission]))]
    });
    let custom = section("custom_roles", [&before.custom_roles, &after.custom_roles], |spec| {
        vec![("permissions", values(&spec.permissions)), ("managed_by", values(&spec.managed_by))]
    });
    let [before, after] = [before, after].map(|side| {
        let declared = side.attributes.all();
        BTreeMap::from_iter(declared.map(|(scope, name, kind)| (format!("{scope}.{name}"), kind)))
    });
    let attributes = super::edits(&before, &after).into_iter().map(|edit| {
        entry(EntryKind::Attribute, &edit.key, &edit, |kind| vec![("type", values([kind]))])
    });
    types.chain(sharing).chain(custom).chain(attributes).collect()
}

fn entry<K, V>(
    kind: EntryKind,
    name: impl Display,
    edit: &Edit<K, V>,
    fields: fn(&V) -> Fields,
) -> EntryDiff {
    let action = match (&edit.before, &edit.after) {
        (None, _) => Action::Create,
        (_, None) => Action::Delete,
        _ => Action::Update,
    };
    let mut before = edit.before.iter().flat_map(fields);
    let fields = edit.after.iter().flat_map(fields).filter_map(|(field, new)| {
        let old = before.next().map(|(_, old)| old).unwrap_or_default();
        (old != new).then(|| FieldDiff {
            field,
            removed: old.difference(&new).cloned().collect(),
            added: new.difference(&old).cloned().collect(),
        })
    });
    EntryDiff { kind, action, name: name.to_string(), role: None, fields: fields.collect() }
}

fn values(items: impl IntoIterator<Item = impl Display>) -> BTreeSet<String> {
    items.into_iter().map(|item| item.to_string()).filter(|text| !text.is_empty()).collect()
}

fn role_fields(NamedRole { name, spec }: &NamedRole) -> Fields {
    let listed = spec.permissions.iter().map(|permission| permission.as_str());
    vec![
        ("name", values([name])),
        ("description", values([&spec.description])),
        ("scope", values([spec.scope])),
        ("level", values([spec.level])),
        ("clearance", values([spec.clearance])),
        ("inherits", values(&spec.inherits)),
        ("permissions", values(listed.chain(spec.every_permission.then_some(WILDCARD)))),
        ("public", values(spec.public.then_some(true))),
        ("when", values(spec.when.iter().map(|(name, text)| format!("{name} if {text}")))),
    ]
}

fn permission_fields(spec: &PermissionSpec) -> Fields {
    vec![
        ("description", values([&spec.description])),
        ("owner_only", values(spec.owner_only.then_some(true))),
        ("implies", values(&spec.implies)),
        ("types", values(&spec.types)),
        ("requires", values([&spec.requires])),
    ]
}

fn exclusion_fields(spec: &ExclusionSpec) -> Fields {
    vec![("description", values([&spec.description])), ("roles", values(&spec.roles))]
}
