//! Replacing a service key while its holders move over.

use std::time::Duration;

use chrono::{SubsecRound, TimeDelta};

use super::Keys;
use crate::domain::change::Change;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::KeyId;
use crate::domain::identity::key::{KEY_PREFIX, Key};
use crate::domain::secret::Secret;
use crate::domain::time::Expiry;
use crate::service::grants::future_expiry;
use crate::service::{Caller, Written};

const DEFAULT_OVERLAP: Duration = Duration::from_secs(24 * 3_600);
const MAX_OVERLAP: Duration = Duration::from_secs(365 * 24 * 3_600);

#[derive(Debug, Clone)]
pub struct Rotation {
    pub key: KeyId,
    /// How long the old key still works. `None` is a day.
    pub overlap: Option<Duration>,
    /// When the new key ends. `None` gives it as long a life as the old one had.
    pub expire_time: Expiry,
    /// Keeps a retry from making a second key.
    pub request_id: Option<String>,
}

pub struct Rotated {
    pub old: Key,
    pub new: Key,
    pub secret: Secret,
    /// How many pending invitations ended, because there was no overlap and so a revocation.
    pub invitations: usize,
}

impl Keys {
    /// The new key has the old one's name, scopes and limits. The old one's life is never prolonged.
    pub async fn rotate_key(
        &self,
        caller: &Caller,
        rotation: Rotation,
    ) -> Result<Written<Rotated>> {
        let (mut write, caller) = self.writer.begin(caller).await?;
        let permit = caller.admin()?;
        let refuse = |reason: Reason, cause: &str| {
            Error::in_field(reason, "key_id", format_args!("{} {cause}", rotation.key.0))
        };
        let found = caller.index.key_by_id(rotation.key);
        let (hash, before) = found.ok_or_else(|| refuse(Reason::NotFound, "is no known key"))?;
        let id = KeyId(caller.new_uuid(rotation.request_id.as_deref()));
        if caller.index.key_by_id(id).is_some() {
            let cause = format!("already made key {}, whose secret cannot be shown again", id.0);
            return Err(
                Error::in_field(Reason::AlreadyExists, "request_id", cause).with("key_id", id.0)
            );
        }
        if !before.is_live(caller.now) {
            return Err(refuse(
                Reason::WrongState,
                "has expired or been revoked; create a new key",
            ));
        }
        let overlap = Some(rotation.overlap.unwrap_or(DEFAULT_OVERLAP))
            .filter(|overlap| *overlap <= MAX_OVERLAP)
            .and_then(|overlap| TimeDelta::from_std(overlap).ok())
            .ok_or_else(|| Error::invalid("overlap", "is over the limit of 365 days"))?;

        let end = (caller.now + overlap).trunc_subsecs(6);
        let mut old = before.clone();
        if overlap.is_zero() {
            // An expiry would depend on each replica's clock.
            old.revoke_time = Some(caller.now);
        } else {
            old.expire_time = Some(before.expire_time.map_or(end, |earlier| earlier.min(end)));
        }
        let same_life = before.expire_time.map(|end| caller.now + (end - before.create_time));
        let expire_time = future_expiry(rotation.expire_time, caller.now)?.or(same_life);
        let maker = caller.actor();
        let new = Key { id, create_time: caller.now, expire_time, maker, ..before.clone() };
        let secret = Secret::generate(KEY_PREFIX)?;
        let created =
            Change::Key { hash: secret.hash(), before: None, after: Box::new(new.clone()) };
        let shortened = (old != *before).then(|| Change::Key {
            hash: *hash,
            before: Some(Box::new(before.clone())),
            after: Box::new(old.clone()),
        });
        write.record(&permit, [created].into_iter().chain(shortened))?;
        let invitations = write.settle_accounts().await?;
        write.commit_with(Rotated { old, new, secret, invitations }).await
    }
}
