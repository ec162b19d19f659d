//! The attributes that conditions read, their declarations, and the filter that is left of a
//! decision when a resource's facts are columns. `engine::conditions` compiles and evaluates.

mod attributes;
mod declarations;
pub mod filter;
mod spelling;

use std::net::IpAddr;
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};
use smol_str::{SmolStr, ToSmolStr};

pub use self::attributes::{Attribute, AttributeEdit, Attributes, MAX_INT, Number, micros};
pub use self::declarations::{AttributeScope, AttributeType, Declarations};
use super::id::{ResourceRef, TeamKey, UserKey};

pub const MAX_CONDITIONS: usize = 5_000;
pub const MAX_CONDITION_BYTES: usize = 16 * 1024;
pub const MAX_CONDITION_DEPTH: u16 = 32;
/// For each of the four scopes.
pub const MAX_ATTRIBUTES: usize = 200;
pub const MAX_LIST_ITEMS: usize = 1_000;
/// All the attributes of one request, user, team or resource.
pub const MAX_ATTRIBUTE_BYTES: usize = 64 * 1024;

/// Whose stored attributes these are.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Bearer {
    User(UserKey),
    Team(TeamKey),
    Resource(ResourceRef),
}

impl Bearer {
    pub fn scope(&self) -> AttributeScope {
        match self {
            Self::User(_) => AttributeScope::User,
            Self::Team(_) => AttributeScope::Team,
            Self::Resource(_) => AttributeScope::Resource,
        }
    }

    pub fn user(&self) -> Option<UserKey> {
        if let Self::User(user) = self { Some(*user) } else { None }
    }

    pub fn resource(&self) -> Option<&ResourceRef> {
        if let Self::Resource(name) = self { Some(name) } else { None }
    }
}

/// What a caller reports of its end user's request.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Context {
    ip: Option<IpAddr>,
    /// Spelled out only for a condition that takes the address as text.
    ip_text: OnceLock<SmolStr>,
    pub attributes: Attributes,
}

impl Context {
    pub fn new(ip: Option<IpAddr>, attributes: Attributes) -> Self {
        Self { ip: ip.map(|ip| ip.to_canonical()), ip_text: OnceLock::new(), attributes }
    }

    #[inline]
    pub fn ip(&self) -> Option<IpAddr> {
        self.ip
    }

    pub fn ip_text(&self) -> Option<&str> {
        self.ip.map(|ip| self.ip_text.get_or_init(|| ip.to_smolstr()).as_str())
    }
}
