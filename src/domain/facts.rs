//! What is stored about users, teams, grants and resources.

use serde::{Deserialize, Serialize};

use super::email::Email;
use super::id::{KeyId, Purpose, TeamId, TeamKey, UserId, UserKey};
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
    /// Boxed because few resources have one and the index holds millions of these.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub subject: Option<Box<DataSubject>>,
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
