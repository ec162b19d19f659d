//! What AuthZEN's subject and resource types mean here, and the file that says so.

use std::collections::BTreeMap;

use crate::domain::error::Result;
use crate::domain::formats::document::{Node, SourceFile};
use crate::domain::id::ResourceType;
use crate::domain::text::quote;

const PROPERTIES: &[&str] =
    &["team", "owner_id", "owner_email", "classification", "parent_type", "parent_id"];

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Types {
    subjects: Vec<String>,
    resources: BTreeMap<ResourceType, Meaning>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Meaning {
    /// The ID is a team's.
    Team,
    Registered,
    /// The request's properties have the facts.
    Described(Properties),
    /// The ID plays no part, and only global roles count.
    Global,
}

/// The names of the request properties that hold each fact.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Properties {
    pub team: Option<String>,
    pub owner_id: Option<String>,
    pub owner_email: Option<String>,
    pub classification: Option<String>,
    /// Both or neither.
    pub parent_type: Option<String>,
    pub parent_id: Option<String>,
}

impl Default for Types {
    fn default() -> Self {
        let resources = BTreeMap::from([(ResourceType::stored("team"), Meaning::Team)]);
        Self { subjects: vec!["user".to_owned()], resources }
    }
}

impl Types {
    pub fn parse(file_name: &str, text: &str) -> Result<Self> {
        let root = SourceFile { file_name, text }.toml()?;
        root.only(&["subject_types", "resource_types"])?;
        if root.children().is_empty() {
            return Err(root.invalid("has neither subject_types nor resource_types"));
        }
        let mut types = Self::default();
        if root.get("subject_types").is_some() {
            types.subjects = root.each("subject_types", |_, name| Ok(name.to_owned()))?;
        }
        for entry in root.entries("resource_types")? {
            types.resources.insert(entry.name("the type", ResourceType::parse)?, meaning(entry)?);
        }
        Ok(types)
    }

    /// Whether the IDs of this subject type are user IDs.
    pub fn is_user(&self, subject_type: &str) -> bool {
        self.subjects.iter().any(|known| known == subject_type)
    }

    pub fn meaning(&self, kind: &ResourceType) -> &Meaning {
        self.resources.get(kind).unwrap_or(&Meaning::Registered)
    }
}

fn meaning(entry: &Node<'_>) -> Result<Meaning> {
    const KINDS: &str = "\"team\", \"registered\", \"described\" or \"global\"";
    entry.only(&["kind", "properties"])?;
    let kind = entry.get("kind");
    let kind = kind.ok_or_else(|| entry.invalid(format_args!("needs a kind: {KINDS}")))?;
    match (kind.text()?, entry.get("properties")) {
        ("described", Some(names)) => properties(names).map(Meaning::Described),
        ("described", None) => Err(entry.invalid("is described, so it needs properties")),
        ("team", None) => Ok(Meaning::Team),
        ("registered", None) => Ok(Meaning::Registered),
        ("global", None) => Ok(Meaning::Global),
        ("team" | "registered" | "global", Some(names)) => {
            Err(names.invalid("have no effect unless the kind is \"described\""))
        }
        (other, _) => Err(kind.invalid(format_args!("is {}; use {KINDS}", quote(other)))),
    }
}

fn properties(names: &Node<'_>) -> Result<Properties> {
    names.only(PROPERTIES)?;
    let name = |fact: &str| names.optional(fact, |_, name| Ok(name.to_owned()));
    let (owner_id, owner_email) = (name("owner_id")?, name("owner_email")?);
    if owner_id.is_some() && owner_email.is_some() {
        return Err(names.invalid("have both owner_id and owner_email; keep one"));
    }
    let (team, classification) = (name("team")?, name("classification")?);
    let (parent_type, parent_id) = (name("parent_type")?, name("parent_id")?);
    if parent_type.is_some() != parent_id.is_some() {
        return Err(names.invalid("must have both parent_type and parent_id, or neither"));
    }
    Ok(Properties { team, owner_id, owner_email, classification, parent_type, parent_id })
}
