//! The keys by which rows and logs refer to things. No caller chooses one, so none is parsed.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

macro_rules! uuid_key {
    ($(#[$meta:meta])* $name:ident) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[serde(transparent)]
        pub struct $name(pub Uuid);

        impl $name {
            pub fn random() -> Self {
                Self(Uuid::new_v4())
            }
        }
    };
}

uuid_key!(
    /// What rows and logs call a user.
    UserKey
);
uuid_key!(
    /// What rows and logs call a team.
    TeamKey
);
uuid_key!(
    /// What rows and logs call a group.
    GroupKey
);
uuid_key!(
    /// Names a service key. It is no secret.
    KeyId
);

/// What rows call a role. It survives a rename, which is how holders keep their role. The
/// policy's keys count up from 1, and those of teams' own roles down from -1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct RoleKey(pub i32);
