//! A change to the stored facts. The same value writes the rows, updates the index and is the
//! change log's record, so the three cannot disagree.
//!
//! The JSON form of these types is stored and hashed: add to it, and never rename.

// A new kind of `Change` must not compile until each place that acts on changes handles it.
#![deny(clippy::wildcard_enum_match_arm, clippy::match_wildcard_for_single_variants)]

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use smol_str::SmolStr;

use super::conditions::{Attributes, Bearer};
use super::error::Error;
use super::facts::{Person, ResourceFacts, TeamFacts, Terms};
use super::id::{GroupId, GroupKey, Purpose, ResourceRef, RoleKey, RoleName, TeamKey, UserKey};
use super::identity::key::Key;
use super::policy::PolicyEdits;
use super::secret::SecretHash;
use super::sharing::{CustomRole, GroupFacts, Holders, Member, ShareTerms};
use super::text::{JsonObject, MAX_LINE_BYTES, free_text, quote};

/// The part of every [`Change::kind`] before its dot.
const FAMILIES: [&str; 18] = [
    "attributes",
    "consent",
    "custom_role",
    "email",
    "grant",
    "group",
    "group_grant",
    "group_member",
    "invitation",
    "key",
    "log",
    "password",
    "policy",
    "resource",
    "resource_grant",
    "review",
    "team",
    "user",
];

/// Reads a kind or a family to search for. A misspelt one would pass for "no such changes".
pub fn parse_kind(field: &str, text: &str) -> Result<String, Error> {
    if FAMILIES.contains(&text.split('.').next().unwrap_or_default()) {
        return free_text(field, text, MAX_LINE_BYTES);
    }
    let cause = format_args!(
        "{} must be one of {}, or start with one and a dot",
        quote(text),
        FAMILIES.join(", ")
    );
    Err(Error::invalid(field, cause))
}

/// In each variant `before` or `after` is `None` where the thing does not exist.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Change {
    User {
        user: UserKey,
        before: Option<UserState>,
        after: Option<UserState>,
        /// `None` once the person is erased. See [`Change::personal`].
        #[serde(skip)]
        person: Option<Box<PersonEdit>>,
    },
    Team {
        team: TeamKey,
        before: Option<Box<TeamFacts>>,
        after: Option<Box<TeamFacts>>,
    },
    /// A role in a team or, without a team, a global role.
    Grant {
        user: UserKey,
        team: Option<TeamKey>,
        role: RoleKey,
        role_name: RoleName,
        before: Option<Terms>,
        after: Option<Terms>,
    },
    /// A move is a deletion and a creation, so that each team's history shows only its own side.
    Resource {
        resource: ResourceRef,
        before: Option<ResourceFacts>,
        after: Option<ResourceFacts>,
    },
    /// A team role on one resource.
    #[serde(rename = "share")]
    ResourceGrant {
        user: UserKey,
        team: TeamKey,
        resource: ResourceRef,
        role: RoleKey,
        role_name: RoleName,
        before: Option<ShareTerms>,
        after: Option<ShareTerms>,
    },
    Group {
        team: TeamKey,
        group: GroupKey,
        id: GroupId,
        before: Option<GroupFacts>,
        after: Option<GroupFacts>,
    },
    GroupMember {
        team: TeamKey,
        group: GroupKey,
        group_id: GroupId,
        member: Member,
        /// Set if the member is a group.
        member_id: Option<GroupId>,
        before: Option<Terms>,
        after: Option<Terms>,
    },
    /// A team role for many people: on a resource or, for a group, in the team.
    WideGrant {
        team: TeamKey,
        holders: Holders,
        /// The group's ID or the role's name.
        holders_name: SmolStr,
        resource: Option<ResourceRef>,
        role: RoleKey,
        role_name: RoleName,
        before: Option<ShareTerms>,
        after: Option<ShareTerms>,
    },
    /// With neither side it only says that the key is used up.
    CustomRole {
        team: TeamKey,
        role: RoleKey,
        name: RoleName,
        before: Option<Box<CustomRole>>,
        after: Option<Box<CustomRole>>,
    },
    Attributes {
        bearer: Bearer,
        /// Set unless they are a user's.
        team: Option<TeamKey>,
        before: Option<StoredAttributes>,
        after: Option<StoredAttributes>,
    },
    Consent {
        user: UserKey,
        purpose: Purpose,
        before: bool,
        after: bool,
    },
    Key {
        hash: SecretHash,
        before: Option<Box<Key>>,
        after: Box<Key>,
    },
    Policy(PolicyEdits),
    /// A change outside the index, such as an invitation. Its use case writes its own rows.
    Event(Box<Event>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct UserState {
    pub suspended: bool,
}

/// The values may be personal, so the change log keeps them where they can be erased. They are
/// empty only after that.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct StoredAttributes {
    #[serde(skip)]
    pub values: Attributes,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct PersonEdit {
    pub before: Option<Person>,
    pub after: Option<Person>,
}

/// The personal part of a change to a team.
#[derive(Serialize, Deserialize)]
struct TeamDetailsEdit {
    before: Option<TeamDetails>,
    after: Option<TeamDetails>,
}

#[derive(Serialize, Deserialize)]
struct TeamDetails {
    name: String,
    settings: JsonObject,
    billing: JsonObject,
}

/// The personal part of a change, where that is one field of each side: a group's name, the
/// description of a team's own role, or the values of attributes.
#[derive(Serialize, Deserialize)]
struct FieldEdit<T> {
    before: Option<T>,
    after: Option<T>,
}

impl<T: Clone + Serialize + DeserializeOwned> FieldEdit<T> {
    fn json(sides: [Option<&T>; 2]) -> serde_json::Result<Option<String>> {
        let [before, after] = sides.map(Option::<&T>::cloned);
        serde_json::to_string(&Self { before, after }).map(Some)
    }

    fn restore(json: Option<&str>, sides: [Option<&mut T>; 2]) -> serde_json::Result<()> {
        let Some(Self { before, after }) = json.map(serde_json::from_str).transpose()? else {
            return Ok(());
        };
        for (side, field) in sides.into_iter().zip([before, after]) {
            side.zip(field).into_iter().for_each(|(side, field)| *side = field);
        }
        Ok(())
    }
}

impl TeamDetails {
    fn of(facts: &TeamFacts) -> Self {
        let TeamFacts { name, settings, billing, .. } = facts.clone();
        Self { name, settings, billing }
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Event {
    /// Such as `invitation.created`.
    pub kind: String,
    pub user: Option<UserKey>,
    pub team: Option<TeamKey>,
    /// Nothing that identifies a person goes in `before` or `after`: they can never be erased.
    pub before: Value,
    pub after: Value,
    /// What does identify a person, such as an invited address. See [`Change::personal`].
    #[serde(skip)]
    pub personal: Option<Value>,
}

impl Change {
    /// An [`Event`] with nothing personal and no earlier state.
    pub fn event(kind: &str, user: Option<UserKey>, team: Option<TeamKey>, after: Value) -> Self {
        Self::Event(Box::new(Event { kind: kind.into(), user, team, after, ..Event::default() }))
    }

    /// What the change log calls this change, such as `grant.created`.
    pub fn kind(&self) -> String {
        let (noun, existed, exists) = match self {
            Self::User { before: Some(before), after: Some(after), .. } if before != after => {
                return if after.suspended { "user.suspended" } else { "user.reactivated" }.into();
            }
            Self::User { after: None, .. } => return "user.erased".into(),
            Self::Consent { after: true, .. } => return "consent.given".into(),
            Self::Consent { after: false, .. } => return "consent.withdrawn".into(),
            Self::Key { after, .. } if after.revoke_time.is_some() => return "key.revoked".into(),
            Self::Policy(_) => return "policy.applied".into(),
            Self::Event(event) => return event.kind.clone(),
            Self::User { before, .. } => ("user", before.is_some(), true),
            Self::Key { before, .. } => ("key", before.is_some(), true),
            Self::Team { before, after, .. } => ("team", before.is_some(), after.is_some()),
            Self::Grant { before, after, .. } => ("grant", before.is_some(), after.is_some()),
            Self::Resource { before, after, .. } => ("resource", before.is_some(), after.is_some()),
            Self::ResourceGrant { before, after, .. }
            | Self::WideGrant { resource: Some(_), before, after, .. } => {
                ("resource_grant", before.is_some(), after.is_some())
            }
            Self::WideGrant { before, after, .. } => {
                ("group_grant", before.is_some(), after.is_some())
            }
            Self::Group { before, after, .. } => ("group", before.is_some(), after.is_some()),
            Self::GroupMember { before, after, .. } => {
                ("group_member", before.is_some(), after.is_some())
            }
            Self::Attributes { before, after, .. } => {
                ("attributes", before.is_some(), after.is_some())
            }
            Self::CustomRole { before, after, .. } => {
                ("custom_role", before.is_some(), after.is_some())
            }
        };
        let verb = match (existed, exists) {
            (false, _) => "created",
            (true, true) => "updated",
            (true, false) => "deleted",
        };
        format!("{noun}.{verb}")
    }

    /// The user whom the change is about.
    pub fn user(&self) -> Option<UserKey> {
        match self {
            Self::User { user, .. }
            | Self::Grant { user, .. }
            | Self::ResourceGrant { user, .. }
            | Self::Consent { user, .. } => Some(*user),
            Self::Event(event) => event.user,
            Self::GroupMember { member, .. } => member.user(),
            Self::Attributes { bearer, .. } => bearer.user(),
            Self::Team { .. }
            | Self::Group { .. }
            | Self::WideGrant { .. }
            | Self::CustomRole { .. }
            | Self::Resource { .. }
            | Self::Key { .. }
            | Self::Policy(_) => None,
        }
    }

    /// The team in whose history the change belongs.
    pub fn team(&self) -> Option<TeamKey> {
        match self {
            Self::Team { team, .. }
            | Self::ResourceGrant { team, .. }
            | Self::Group { team, .. }
            | Self::GroupMember { team, .. }
            | Self::WideGrant { team, .. }
            | Self::CustomRole { team, .. } => Some(*team),
            Self::Grant { team, .. } | Self::Attributes { team, .. } => *team,
            Self::Resource { before, after, .. } => {
                after.as_ref().or(before.as_ref()).map(|facts| facts.team)
            }
            Self::Event(event) => event.team,
            Self::User { .. } | Self::Consent { .. } | Self::Key { .. } | Self::Policy(_) => None,
        }
    }

    pub fn resource(&self) -> Option<&ResourceRef> {
        match self {
            Self::Resource { resource, .. } | Self::ResourceGrant { resource, .. } => {
                Some(resource)
            }
            Self::WideGrant { resource, .. } => resource.as_ref(),
            Self::Attributes { bearer, .. } => bearer.resource(),
            Self::Group { .. }
            | Self::GroupMember { .. }
            | Self::CustomRole { .. }
            | Self::User { .. }
            | Self::Team { .. }
            | Self::Grant { .. }
            | Self::Consent { .. }
            | Self::Key { .. }
            | Self::Policy(_)
            | Self::Event(_) => None,
        }
    }

    /// The part that can identify a person, as JSON. The log stores it apart from the rest and
    /// chains only its salted digest, so it can be erased while the chain still verifies.
    pub fn personal(&self) -> serde_json::Result<Option<String>> {
        match self {
            Self::User { person, .. } => person.as_ref().map(serde_json::to_string).transpose(),
            Self::Team { before, after, .. } => {
                let [before, after] =
                    [before, after].map(|side| side.as_deref().map(TeamDetails::of));
                serde_json::to_string(&TeamDetailsEdit { before, after }).map(Some)
            }
            Self::Event(event) => event.personal.as_ref().map(serde_json::to_string).transpose(),
            Self::Group { before, after, .. } => {
                FieldEdit::json([before, after].map(|side| Some(&side.as_ref()?.name)))
            }
            Self::CustomRole { before, after, .. } => {
                FieldEdit::json([before, after].map(|side| Some(&side.as_ref()?.description)))
            }
            Self::Attributes { before, after, .. } => {
                let sides = [before, after].map(|side| side.as_ref().map(|it| &it.values));
                match sides.map(|side| side.filter(|values| !values.is_empty())) {
                    [None, None] => Ok(None),
                    sides => FieldEdit::json(sides),
                }
            }
            Self::Grant { .. }
            | Self::GroupMember { .. }
            | Self::WideGrant { .. }
            | Self::Resource { .. }
            | Self::ResourceGrant { .. }
            | Self::Consent { .. }
            | Self::Key { .. }
            | Self::Policy(_) => Ok(None),
        }
    }

    /// Reads a change back from its stored body and what is left of its personal part.
    pub fn from_json(body: &str, personal: Option<&str>) -> serde_json::Result<Self> {
        let mut change = serde_json::from_str(body)?;
        match &mut change {
            Self::User { person, .. } => {
                *person = personal.map(serde_json::from_str).transpose()?
            }
            Self::Team { before, after, .. } => {
                let Some(personal) = personal else { return Ok(change) };
                let edit: TeamDetailsEdit = serde_json::from_str(personal)?;
                for (facts, details) in [(before, edit.before), (after, edit.after)] {
                    if let (Some(facts), Some(TeamDetails { name, settings, billing })) =
                        (facts, details)
                    {
                        (facts.name, facts.settings, facts.billing) = (name, settings, billing);
                    }
                }
            }
            Self::Event(event) => {
                event.personal = personal.map(serde_json::from_str).transpose()?
            }
            Self::Group { before, after, .. } => FieldEdit::restore(
                personal,
                [before, after].map(|side| Some(&mut side.as_mut()?.name)),
            )?,
            Self::CustomRole { before, after, .. } => {
                let sides = [before, after].map(|side| Some(&mut side.as_mut()?.description));
                FieldEdit::restore(personal, sides)?
            }
            Self::Attributes { before, after, .. } => {
                let sides = [before, after].map(|side| Some(&mut side.as_mut()?.values));
                FieldEdit::restore(personal, sides)?
            }
            Self::Grant { .. }
            | Self::GroupMember { .. }
            | Self::WideGrant { .. }
            | Self::Resource { .. }
            | Self::ResourceGrant { .. }
            | Self::Consent { .. }
            | Self::Key { .. }
            | Self::Policy(_) => {}
        }
        Ok(change)
    }
}
