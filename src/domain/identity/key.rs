//! Service keys: what a sibling service, gateway or operator authenticates with.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::domain::error::{Error, Result};
use crate::domain::facts::Actor;
use crate::domain::id::{KeyId, TeamId, TeamKey};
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

/// Stored among the scopes of a limited key. Format 1 has no such scope, so one of its replicas
/// stops answering, where it would ignore a new field and let the key do too much.
const NO_GLOBAL_ROLES: &str = "no_global_roles";

/// What a key allows, in the form of one list of names.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "Vec<String>", try_from = "Vec<String>")]
pub struct Scopes {
    pub granted: BTreeSet<KeyScope>,
    /// It acts for nobody who holds a global role. Every key that is bound to a team has this.
    pub no_global_roles: bool,
}

/// The team that a key is bound to. The ID stays readable when the team is gone.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct KeyTeam {
    pub key: TeamKey,
    pub id: TeamId,
}

/// All that is known of a key but its secret.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Key {
    pub id: KeyId,
    pub name: String,
    pub scopes: Scopes,
    pub create_time: Time,
    pub expire_time: Expiry,
    pub revoke_time: Option<Time>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub team: Option<KeyTeam>,
    /// Who was shown its secret.
    #[serde(default, skip_serializing_if = "is_nobody")]
    pub maker: Actor,
}

impl Key {
    /// `admin` allows whatever any other scope does, with one exception. An invitation's token
    /// makes an account that other teams may come to trust, so one team's key gets none unasked.
    pub fn allows(&self, scope: KeyScope) -> bool {
        let has = |scope| self.scopes.granted.contains(&scope);
        has(scope) || (has(KeyScope::Admin) && (scope != KeyScope::Mailer || self.team.is_none()))
    }

    pub fn team_key(&self) -> Option<TeamKey> {
        self.team.as_ref().map(|team| team.key)
    }

    pub fn is_live(&self, now: Time) -> bool {
        self.revoke_time.is_none() && in_force(self.expire_time, now)
    }
}

impl From<Scopes> for Vec<String> {
    fn from(scopes: Scopes) -> Self {
        let granted = scopes.granted.iter().map(|scope| scope.as_str());
        granted.chain(scopes.no_global_roles.then_some(NO_GLOBAL_ROLES)).map(Into::into).collect()
    }
}

impl TryFrom<Vec<String>> for Scopes {
    type Error = Error;

    fn try_from(names: Vec<String>) -> Result<Self> {
        let granted = names.iter().filter(|name| *name != NO_GLOBAL_ROLES);
        Ok(Self {
            granted: granted.map(|name| KeyScope::parse("scope", name)).collect::<Result<_>>()?,
            no_global_roles: names.iter().any(|name| name == NO_GLOBAL_ROLES),
        })
    }
}

fn is_nobody(actor: &Actor) -> bool {
    *actor == Actor::default()
}
