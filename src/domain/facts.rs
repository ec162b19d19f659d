//! What is stored about users, teams, grants and resources.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::conditions::Attributes;
use super::email::Email;
use super::id::{KeyId, Purpose, ResourceRef, TeamId, TeamKey, UserId, UserKey};
use super::named_enum;
use super::text::JsonObject;
use super::time::{Expiry, Time};

named_enum! {
    /// How sensitive a resource is, and how far a role is cleared. Later is higher.
    #[derive(Default)]
    Classification {
        Public = "public",
        #[default]
        Internal = "internal",
        Confidential = "confidential",
        Restricted = "restricted",
    }
}

/// What identifies a person. All of it goes when they are erased.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Person {
    pub id: UserId,
    pub email: Option<Email>,
    pub display_name: String,
    pub profile: JsonObject,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct UserRecord {
    pub key: UserKey,
    pub person: Person,
    pub suspended: bool,
    pub create_time: Time,
    /// They come from the index, so a record that is straight from the store has none.
    pub attributes: Attributes,
}

/// People type all but the ID, so the change log keeps the rest where it can be erased.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct TeamFacts {
    pub id: TeamId,
    #[serde(skip)]
    pub name: String,
    #[serde(skip)]
    pub settings: JsonObject,
    #[serde(skip)]
    pub billing: JsonObject,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TeamRecord {
    pub key: TeamKey,
    pub facts: TeamFacts,
    pub create_time: Time,
}

/// The terms on which a role is held.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Terms {
    pub expire_time: Expiry,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct ResourceFacts {
    pub team: TeamKey,
    pub owner: Option<UserKey>,
    pub classification: Classification,
    #[serde(flatten)]
    pub links: Links,
}

/// A resource's data subject and parent. The index holds millions of resources, so these two share
/// one pointer, and the children of one parent share what it points to.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "Linked", into = "Linked")]
pub struct Links(Option<Arc<Linked>>);

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
struct Linked {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    subject: Option<Box<DataSubject>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    parent: Option<ResourceRef>,
}

impl Links {
    pub fn new(subject: Option<DataSubject>, parent: Option<ResourceRef>) -> Self {
        Linked { subject: subject.map(Box::new), parent }.into()
    }

    #[inline]
    pub fn parent(&self) -> Option<&ResourceRef> {
        self.0.as_ref()?.parent.as_ref()
    }
}

impl From<Linked> for Links {
    fn from(linked: Linked) -> Self {
        Self((linked != Linked::default()).then(|| Arc::new(linked)))
    }
}

impl From<Links> for Linked {
    fn from(links: Links) -> Self {
        links.0.map(Arc::unwrap_or_clone).unwrap_or_default()
    }
}

impl ResourceFacts {
    #[inline]
    pub fn subject(&self) -> Option<&DataSubject> {
        self.links.0.as_ref()?.subject.as_deref()
    }

    #[inline]
    pub fn parent(&self) -> Option<&ResourceRef> {
        self.links.parent()
    }
}

/// Whom a resource is about. Others reach it only while that person consents to the purpose.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct DataSubject {
    pub user: UserKey,
    pub purpose: Purpose,
}

/// Who made a change. A key that acts for a user fills both; the server's own work fills neither.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Actor {
    pub user: Option<UserKey>,
    pub key: Option<KeyId>,
}
