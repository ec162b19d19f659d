//! Service keys: making, listing and revoking them here, and rotating them in [`rotation`].

pub mod rotation;

use std::collections::BTreeSet;

use itertools::Itertools;

use crate::domain::change::Change;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::{KeyId, TeamId, UserKey};
use crate::domain::identity::key::{KEY_PREFIX, Key, KeyScope, KeyTeam, Scopes};
use crate::domain::page::{Page, Paging, RECORD_PAGES};
use crate::domain::secret::Secret;
use crate::domain::text::{MAX_LINE_BYTES, free_text};
use crate::domain::time::Expiry;
use crate::service::grants::future_expiry;
use crate::service::write::Writer;
use crate::service::{Caller, Written};

#[derive(Debug, Clone, Default)]
pub struct NewKey {
    pub name: String,
    pub scopes: BTreeSet<KeyScope>,
    /// The only team that exists for it. It implies `no_global_roles`.
    pub team: Option<TeamId>,
    /// It acts for nobody who holds a global role.
    pub no_global_roles: bool,
    pub expire_time: Expiry,
    /// Keeps a retry from making a second key.
    pub request_id: Option<String>,
}

pub struct Revoked {
    pub key: Key,
    /// How many pending invitations ended with it.
    pub invitations: usize,
}

pub struct Keys {
    pub(super) writer: Writer,
}

impl Keys {
    /// The secret exists only in what this returns.
    pub async fn create_key(&self, caller: &Caller, key: NewKey) -> Result<Written<(Key, Secret)>> {
        let (mut write, caller) = self.writer.begin(caller).await?;
        let permit = caller.admin()?;
        if key.scopes.is_empty() {
            return Err(Error::invalid(
                "scopes",
                format_args!("is empty; use any of: {}", KeyScope::ALL.iter().join(", ")),
            ));
        }
        let team = key.team.as_ref().map(|id| caller.team(id)).transpose()?;
        let team = team.map(|access| KeyTeam { key: access.team.key, id: access.team.id.clone() });
        if key.no_global_roles && team.is_none() && key.scopes.contains(&KeyScope::Admin) {
            let cause = "cannot hold an \"admin\" key for all teams, which can make other keys; \
                         bind the key to a team, or drop either the scope or the limit";
            return Err(Error::invalid("no_global_roles", cause));
        }
        let no_global_roles = key.no_global_roles || team.is_some();
        let id = KeyId(caller.new_uuid(key.request_id.as_deref()));
        if caller.index.key_by_id(id).is_some() {
            let cause = format_args!(
                "already made key {}, whose secret cannot be shown again; revoke it if it is lost",
                id.0
            );
            return Err(
                Error::in_field(Reason::AlreadyExists, "request_id", cause).with("key_id", id.0)
            );
        }
        let key = Key {
            id,
            name: free_text("name", &key.name, MAX_LINE_BYTES)?,
            scopes: Scopes { granted: key.scopes, no_global_roles },
            create_time: caller.now,
            expire_time: future_expiry(key.expire_time, caller.now)?,
            revoke_time: None,
            team,
            maker: caller.actor(),
        };
        let secret = Secret::generate(KEY_PREFIX)?;
        write.record(
            &permit,
            [Change::Key { hash: secret.hash(), before: None, after: Box::new(key.clone()) }],
        )?;
        write.commit_with((key, secret)).await
    }

    pub fn list_keys(&self, caller: &Caller, paging: &Paging) -> Result<Page<Key>> {
        caller.admin()?;
        let cursor = paging.cursor(RECORD_PAGES, &["ListKeys"])?;
        let keys = caller
            .index
            .keys()
            .map(|(_, key)| key)
            .filter(|key| key.id.0.to_string() > cursor.after);
        let keys = keys.sorted_by_key(|key| key.id).take(cursor.fetch()).cloned();
        Ok(cursor.page(keys.collect(), |key| key.id.0.to_string()))
    }

    /// The live keys whose secret the user can know.
    pub fn keys_seen_by(&self, caller: &Caller, user: UserKey) -> Result<Vec<Key>> {
        caller.admin()?;
        let seen = caller.index.keys_seen_by(user, caller.now);
        Ok(seen.into_iter().map(|(_, key)| key.clone()).collect())
    }

    pub async fn revoke_key(&self, caller: &Caller, id: KeyId) -> Result<Written<Revoked>> {
        let (mut write, caller) = self.writer.begin(caller).await?;
        let permit = caller.admin()?;
        let missing = || {
            Error::in_field(Reason::NotFound, "key_id", format_args!("{} is no known key", id.0))
        };
        let (hash, before) = caller.index.key_by_id(id).ok_or_else(missing)?;
        let key = Key { revoke_time: before.revoke_time.or(Some(caller.now)), ..before.clone() };
        write.record(&permit, Change::key_revocation(hash, before, caller.now))?;
        let invitations = write.settle_accounts().await?;
        write.commit_with(Revoked { key, invitations }).await
    }
}
