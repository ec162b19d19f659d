//! Authentication: who is calling, judged on facts as fresh as the answer will be.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use uuid::Uuid;

use crate::domain::error::{Error, Reason, Result};
use crate::domain::facts::Actor;
use crate::domain::id::{KeyId, UserId, UserKey};
use crate::domain::identity::key::{KEY_PREFIX, Key, KeyScope};
use crate::domain::identity::sign_in::SIGN_IN_PREFIX;
use crate::domain::secret::SecretHash;
use crate::domain::time::{self, Time};
use crate::engine::{Index, User};
use crate::service::Service;
use crate::worker::decision_log::DecisionLog;

/// What the logs record of a request.
#[derive(Debug, Clone, Default)]
pub struct Call {
    /// The RPC or route.
    pub name: &'static str,
    pub peer_ip: Option<IpAddr>,
    /// As the caller reports it.
    pub end_user_ip: Option<IpAddr>,
    pub request_id: Option<String>,
    /// Why the caller makes a change.
    pub reason: Option<String>,
}

/// It has no `Debug`, so that it cannot end up in a log.
#[derive(Clone, Copy, Default)]
pub struct Credentials<'a> {
    /// What follows `Bearer`.
    pub secret: Option<&'a str>,
    pub acting_user: Option<&'a str>,
}

#[derive(Debug, Clone)]
pub enum Identity {
    /// A service key, with its own rights.
    Key(SecretHash, Arc<Key>),
    /// A user, with exactly their rights.
    User(UserKey, Via),
    /// The server's own work, or a command that was given the database.
    System,
    /// Someone at one of the few calls that need no credentials.
    Anonymous,
}

/// How a user came to be believed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Via {
    /// A key with the `delegate` scope named them.
    Key(SecretHash, KeyId),
    SignIn(Uuid),
    Jwt,
}

/// Who is calling, with the facts and the time by which their call is judged.
#[derive(Clone)]
pub struct Caller {
    pub(in crate::service) identity: Identity,
    pub index: Arc<Index>,
    pub now: Time,
    pub call: Arc<Call>,
    pub(in crate::service) log: DecisionLog,
}

impl Credentials<'_> {
    /// The secret in the value of an `authorization` header.
    pub fn bearer(header: &str) -> Result<&str> {
        let parts =
            header.split_once(' ').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
        let secret = parts.map(|(_, secret)| secret.trim());
        secret.ok_or_else(|| unauthenticated("the authorization header must be `Bearer <secret>`"))
    }
}

impl Call {
    pub fn named(name: &'static str) -> Self {
        Self { name, ..Self::default() }
    }
}

impl Caller {
    pub fn identity(&self) -> &Identity {
        &self.identity
    }

    /// The user whose rights the call has, if it has a user's.
    pub fn user(&self) -> Option<&User> {
        self.actor().user.and_then(|key| self.index.user_by_key(key))
    }

    pub fn actor(&self) -> Actor {
        match &self.identity {
            Identity::Key(_, key) => Actor { user: None, key: Some(key.id) },
            Identity::User(user, Via::Key(_, key)) => Actor { user: Some(*user), key: Some(*key) },
            Identity::User(user, _) => Actor { user: Some(*user), key: None },
            Identity::System | Identity::Anonymous => Actor::default(),
        }
    }

    pub fn revision(&self) -> i64 {
        self.index.position.revision
    }

    /// An ID for something new. With a `request_id`, this caller's retry gets the same one.
    pub(in crate::service) fn new_uuid(&self, request_id: Option<&str>) -> Uuid {
        let Some(request_id) = request_id else { return Uuid::new_v4() };
        let actor = self.actor();
        let maker =
            actor.user.map(|user| user.0).or(actor.key.map(|key| key.0)).unwrap_or_default();
        let digest = SecretHash::of(&format!("{maker} {} {request_id}", self.call.name)).0;
        uuid::Builder::from_random_bytes(std::array::from_fn(|position| digest[position]))
            .into_uuid()
    }

    /// The same caller by newer facts, unless these have ended their key or suspended them.
    pub(in crate::service) fn at(&self, index: Arc<Index>) -> Result<Self> {
        let mut caller = Self { index, now: time::now(), ..self.clone() };
        if let Identity::Key(hash, _) | Identity::User(_, Via::Key(hash, _)) = &self.identity {
            let key = live_key(&caller.index, hash, caller.now)?;
            if matches!(self.identity, Identity::Key(..)) {
                caller.identity = Identity::Key(*hash, key);
            }
        }
        if matches!(self.identity, Identity::User(..))
            && caller.user().is_none_or(|user| user.suspended)
        {
            return Err(Error::new(
                Reason::MissingPermission,
                "the calling user is suspended or gone",
            ));
        }
        Ok(caller)
    }
}

impl Service {
    /// With `max_staleness`, facts up to that old will do; otherwise they are fresh. A refusal is
    /// put on record.
    pub async fn authenticate(
        &self,
        credentials: Credentials<'_>,
        call: Call,
        max_staleness: Option<Duration>,
    ) -> Result<Caller> {
        let index = self.index_for(credentials, max_staleness).await?;
        let mut caller = self.caller(Identity::Anonymous, index, call);
        let identified = self.identify(&mut caller, credentials).await;
        self.audited(&caller, identified)?;
        Ok(caller)
    }

    /// The caller of a call that needs no credentials.
    pub async fn anonymous(&self, call: Call) -> Result<Caller> {
        Ok(self.caller(Identity::Anonymous, self.replica.fresh().await?, call))
    }

    /// The server itself, which may do anything. No request may lead to a caller made here.
    pub async fn system(&self, call: Call) -> Result<Caller> {
        Ok(self.caller(Identity::System, self.replica.fresh().await?, call))
    }

    fn caller(&self, identity: Identity, index: Arc<Index>, call: Call) -> Caller {
        Caller {
            identity,
            index,
            now: time::now(),
            call: Arc::new(call),
            log: self.decisions.clone(),
        }
    }

    async fn index_for(
        &self,
        credentials: Credentials<'_>,
        max_staleness: Option<Duration>,
    ) -> Result<Arc<Index>> {
        // Missing credentials are refused by any facts, so they cost Postgres nothing.
        let wanted = if credentials.secret.is_none() { Some(Duration::MAX) } else { max_staleness };
        let allowed = if credentials.secret.is_none() { Duration::MAX } else { self.max_staleness };
        if wanted > Some(allowed) {
            let cause = format_args!("is over this server's limit of {} s", allowed.as_secs());
            return Err(Error::invalid("max_staleness", cause));
        }
        match wanted.and_then(|staleness| self.replica.recent(staleness)) {
            Some(index) => Ok(index),
            None => self.replica.fresh().await,
        }
    }

    /// Sets the caller's identity as far as the credentials prove it.
    async fn identify(&self, caller: &mut Caller, credentials: Credentials<'_>) -> Result<()> {
        let Some(secret) = credentials.secret else {
            return Err(unauthenticated(
                "this call needs the header `authorization: Bearer <secret>`",
            ));
        };
        if !secret.starts_with(KEY_PREFIX) {
            // Boxed, because this future is large and a check with a key would carry it along.
            let (user, via) = Box::pin(self.user_token(caller, secret)).await?;
            if caller.index.user_by_key(user).is_none_or(|user| user.suspended) {
                return Err(unauthenticated("the token's user is suspended or gone"));
            }
            caller.identity = Identity::User(user, via);
            return match credentials.acting_user {
                Some(_) => {
                    Err(Error::new(Reason::MissingScope, "only a key can send x-acting-user"))
                }
                None => Ok(()),
            };
        }
        let hash = SecretHash::of(secret);
        if caller.index.key(&hash).is_none() {
            // The key may be newer than facts that were allowed to be stale.
            if let Ok(index) = self.replica.fresh().await {
                (caller.index, caller.now) = (index, time::now());
            }
        }
        let key = live_key(&caller.index, &hash, caller.now)?;
        let id = key.id;
        caller.identity = Identity::Key(hash, key);
        if let Some(acting) = credentials.acting_user {
            caller.key_with(KeyScope::Delegate)?;
            let user = UserId::parse("x-acting-user", acting)?;
            let refusal = || {
                let message =
                    format_args!("the acting user {} is unknown or suspended", user.quoted());
                Error::new(Reason::MissingPermission, message)
            };
            let found = caller.index.user(&user).ok_or_else(refusal)?;
            let suspended = found.suspended;
            caller.identity = Identity::User(found.key, Via::Key(hash, id));
            if suspended {
                return Err(refusal());
            }
        }
        Ok(())
    }

    /// The user behind a bearer token that is no service key.
    pub(in crate::service) async fn user_token(
        &self,
        caller: &Caller,
        token: &str,
    ) -> Result<(UserKey, Via)> {
        if token.starts_with(SIGN_IN_PREFIX) {
            return self.signed_in(caller, token).await;
        }
        self.jwt_user(caller, token).await
    }
}

fn live_key(index: &Index, hash: &SecretHash, now: Time) -> Result<Arc<Key>> {
    match index.key(hash) {
        Some(key) if key.is_live(now) => Ok(Arc::clone(key)),
        Some(key) if key.revoke_time.is_some() => Err(unauthenticated("the key has been revoked")),
        Some(_) => Err(unauthenticated("the key has expired")),
        None => Err(unauthenticated("the key is not valid")),
    }
}

pub(in crate::service) fn unauthenticated(message: &str) -> Error {
    Error::new(Reason::Unauthenticated, message)
}
