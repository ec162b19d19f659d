//! Service keys: what a sibling service, gateway or operator authenticates with.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::domain::id::KeyId;
use crate::domain::named_enum;
use crate::domain::time::{Expiry, Time, in_force};

/// Every service key starts with this.
pub const KEY_PREFIX: &str = "tgk_";

named_enum! {
    /// What a key allows.
    KeyScope {
        Check = "check",
        Resources = "resources",
        Delegate = "delegate",
        Mailer = "mailer",
        Audit = "audit",
        Admin = "admin",
    }
}

/// All that is known of a key but its secret.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Key {
    pub id: KeyId,
    pub name: String,
    pub scopes: BTreeSet<KeyScope>,
    pub create_time: Time,
    pub expire_time: Expiry,
    pub revoke_time: Option<Time>,
}

impl Key {
    /// `admin` allows whatever any other scope does.
    pub fn allows(&self, scope: KeyScope) -> bool {
        self.scopes.contains(&scope) || self.scopes.contains(&KeyScope::Admin)
    }

    pub fn is_live(&self, now: Time) -> bool {
        self.revoke_time.is_none() && in_force(self.expire_time, now)
    }
}
