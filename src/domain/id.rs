//! Public IDs, which callers choose. Rows and logs refer to internal keys instead.
//!
//! Keeping the two apart is why erasing a person rewrites no history, and why an ID that is
//! deleted and created again inherits nothing.

use std::borrow::Borrow;
use std::fmt;

use serde::{Deserialize, Serialize};
use smol_str::SmolStr;

use super::error::{Error, Result};
pub use super::internal_id::{GroupKey, KeyId, RoleKey, TeamKey, UserKey};
use super::text::{MAX_LINE_BYTES, quote, within};

macro_rules! text_type {
    ($(#[$meta:meta])* $name:ident, $check:path) => {
        $(#[$meta])*
        #[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[serde(transparent)]
        pub struct $name(SmolStr);

        impl $name {
            pub fn parse(field: &str, text: &str) -> Result<Self> {
                $check(field, text).map(|()| Self::stored(text))
            }

            /// As [`Self::parse`], but empty text means that none was given.
            pub fn parse_optional(field: &str, text: &str) -> Result<Option<Self>> {
                if text.is_empty() { Ok(None) } else { Self::parse(field, text).map(Some) }
            }

            /// Wraps text that was parsed before it was stored.
            pub fn stored(text: &str) -> Self {
                Self(SmolStr::new(text))
            }

            pub fn as_str(&self) -> &str {
                &self.0
            }

            /// The value as a message shows it.
            pub fn quoted(&self) -> String {
                quote(&self.0)
            }
        }

        impl Borrow<str> for $name {
            fn borrow(&self) -> &str {
                &self.0
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.write_str(&self.0)
            }
        }
    };
}

text_type!(
    /// A user's public ID: opaque, case-sensitive, 1 to 255 bytes, no control characters.
    UserId,
    opaque
);
text_type!(
    /// A team's public ID, under the same rules as [`UserId`].
    TeamId,
    opaque
);
text_type!(
    /// A group's ID within its team, under the same rules as [`UserId`].
    GroupId,
    opaque
);
text_type!(
    /// A resource's ID within its type, under the same rules as [`UserId`].
    ResourceId,
    opaque
);
text_type!(
    /// A kind of resource, such as `project`.
    ResourceType,
    name
);
text_type!(
    /// The name of a role in the policy or, after a `~`, of one of a team's own.
    RoleName,
    role_name
);
text_type!(
    /// The name of a permission in the policy.
    Permission,
    name
);
text_type!(
    /// The name of a segregation-of-duties rule in the policy.
    ExclusionName,
    name
);
text_type!(
    /// What a person consents to, such as `research`.
    Purpose,
    name
);

impl RoleName {
    /// The name of a team's own role, which may be given without its `~`.
    pub fn parse_custom(field: &str, text: &str) -> Result<Self> {
        Self::parse(field, &format!("~{}", text.strip_prefix('~').unwrap_or(text)))
    }

    pub fn is_custom(&self) -> bool {
        self.0.starts_with('~')
    }
}

fn role_name(field: &str, text: &str) -> Result<()> {
    within(field, text, MAX_LINE_BYTES)?;
    name(field, text.strip_prefix('~').unwrap_or(text))
}

fn opaque(field: &str, text: &str) -> Result<()> {
    if text.is_empty() {
        return Err(Error::invalid(field, "is empty"));
    }
    within(field, text, MAX_LINE_BYTES)?;
    if text.bytes().all(|byte| matches!(byte, b' '..=b'~')) {
        return Ok(());
    }
    match text.chars().find(|character| character.is_control()) {
        Some('\0') => Err(Error::invalid(field, "contains a NUL character")),
        Some(control) => Err(Error::invalid(
            field,
            format_args!("contains the control character U+{:04X}", u32::from(control)),
        )),
        None => Ok(()),
    }
}

fn name(field: &str, text: &str) -> Result<()> {
    let allowed = |character: char| {
        character.is_ascii_alphanumeric() || matches!(character, '_' | '.' | ':' | '/' | '-')
    };
    if (1..=MAX_LINE_BYTES).contains(&text.len()) && text.bytes().all(|byte| allowed(byte.into())) {
        return Ok(());
    }
    opaque(field, text)?;
    match text.chars().find(|character| !allowed(*character)) {
        Some(character) => Err(Error::invalid(
            field,
            format_args!(
                "{} contains {character:?}; names hold only ASCII letters, digits and _ . : / -",
                quote(text)
            ),
        )),
        None => Ok(()),
    }
}

/// Names one resource.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ResourceRef {
    #[serde(rename = "type")]
    pub kind: ResourceType,
    pub id: ResourceId,
}

impl fmt::Display for ResourceRef {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} {}", self.kind, self.id.quoted())
    }
}
