//! Turns credentials into a [`Caller`], by facts as fresh as the answer will be.

use std::sync::Arc;
use std::time::Duration;

use super::caller::{
    Call, Caller, Credentials, Identity, Via, live_key, unauthenticated, unknown_acting_user,
};
use super::jwt::Provider;
use super::sign_in_tokens::SignInTokens;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::{UserId, UserKey};
use crate::domain::identity::key::{KEY_PREFIX, KeyScope};
use crate::domain::identity::sign_in::SIGN_IN_PREFIX;
use crate::domain::secret::SecretHash;
use crate::domain::time;
use crate::engine::Index;
use crate::worker::decision_log::DecisionLog;
use crate::worker::replica::Replica;

/// A healthy replica confirms its index ten times as often.
const RECENT: Duration = Duration::from_secs(1);

/// The only maker of a [`Caller`].
pub struct Authenticator {
    pub(in crate::service) replica: Arc<Replica>,
    pub(in crate::service) decisions: DecisionLog,
    pub(in crate::service) max_staleness: Duration,
    pub(in crate::service) sign_ins: SignInTokens,
    pub(in crate::service) jwts: Option<Provider>,
}

impl Authenticator {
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
        caller.audited(identified)?;
        Ok(caller)
    }

    /// For a call that goes straight to [`crate::service::write::Writer::decide`], which judges its
    /// caller again by the locked facts. A key that recent facts accept is thus spared a round trip.
    /// A token is not, since whom it names can change.
    pub async fn authenticate_writer(
        &self,
        credentials: Credentials<'_>,
        call: Call,
    ) -> Result<Caller> {
        match self.recent_key(credentials, &call, RECENT).await {
            Some(caller) => Ok(caller),
            None => self.authenticate(credentials, call, None).await,
        }
    }

    /// The caller, if they come with a key and facts of that age accept them.
    pub(super) async fn recent_key(
        &self,
        credentials: Credentials<'_>,
        call: &Call,
        age: Duration,
    ) -> Option<Caller> {
        let (index, secret) = (self.replica.recent(age)?, credentials.secret?);
        index.key(&SecretHash::of(secret))?;
        let mut caller = self.caller(Identity::Anonymous, index, call.clone());
        self.identify(&mut caller, credentials).await.ok().map(|()| caller)
    }

    /// The caller of a call that needs no credentials.
    pub async fn anonymous(&self, call: Call) -> Result<Caller> {
        Ok(self.caller(Identity::Anonymous, self.replica.fresh().await?, call))
    }

    /// The caller of such a call who sent credentials all the same. These calls are about accounts
    /// and tokens of any team, so a key that is bound to one counts for nothing in them.
    pub async fn at_open_call(&self, caller: Caller) -> Result<Caller> {
        match caller.index.only_team() {
            Some(_) => self.anonymous(Call::clone(&caller.call)).await,
            None => Ok(caller),
        }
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
            ticket: None,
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
        caller.apply_limits()?;
        if let Some(acting) = credentials.acting_user {
            caller.key_with(KeyScope::Delegate)?;
            let user = UserId::parse("x-acting-user", acting)?;
            let refusal = || unknown_acting_user(&user);
            let found = caller.index.user(&user).ok_or_else(refusal)?;
            let suspended = found.suspended;
            caller.identity = Identity::User(found.key, Via::Key(hash, id));
            if suspended {
                return Err(refusal());
            }
            caller.check_acting_user()?;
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
            return self.sign_ins.user(caller, token).await;
        }
        let Some(provider) = self.jwts.as_ref().filter(|_| token.contains('.')) else {
            return Err(unauthenticated("the bearer token is not valid"));
        };
        provider.user(caller, token).await
    }
}
