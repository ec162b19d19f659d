//! Signing in and out, and who a caller is.

use chrono::TimeDelta;
use itertools::Itertools;
use uuid::Uuid;

use super::Accounts;
use crate::domain::checks::decision::{Decision, DecisionKind};
use crate::domain::email::Email;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::facts::UserRecord;
use crate::domain::id::{RoleName, UserId, UserKey};
use crate::domain::identity::key::Key;
use crate::domain::identity::sign_in::{Password, SIGN_IN_PREFIX, SignIn};
use crate::domain::page::{Page, Paging, RECORD_PAGES, recency};
use crate::domain::secret::Secret;
use crate::domain::text::MAX_LINE_BYTES;
use crate::domain::time;
use crate::engine::Site;
use crate::service::auth::caller::unauthenticated;
use crate::service::{Caller, Identity, Via};
use crate::store::database::bounded;
use crate::store::identity::sign_ins;

#[derive(Debug, Clone)]
pub struct SignedIn {
    pub token: Secret,
    pub user: UserId,
    pub sign_in: SignIn,
}

#[derive(Debug, Clone)]
pub struct WhoAmI {
    pub user: Option<UserRecord>,
    pub global_roles: Vec<RoleName>,
    pub key: Option<Key>,
}

impl Caller {
    /// The sign-in whose token the call carries.
    pub fn sign_in_id(&self) -> Option<Uuid> {
        if let Identity::User(_, Via::SignIn(id)) = self.identity() { Some(*id) } else { None }
    }

    /// The decision log's entry for a step in the life of a sign-in.
    pub(super) fn sign_in_entry(
        &self,
        user: Option<UserKey>,
        allowed: bool,
        reason: &'static str,
    ) -> Decision<'_> {
        Decision { user, allowed, ..self.decision(DecisionKind::SignIn, reason) }
    }
}

impl Accounts {
    pub async fn sign_in(
        &self,
        caller: &Caller,
        email: &Email,
        password: &Password,
        device: &str,
    ) -> Result<SignedIn> {
        let refusal = || unauthenticated("the address or the password is wrong");
        let account = self.verify_password(caller, email, password).await?.ok_or_else(refusal)?;
        let (config, now) = (&self.config, time::now());
        let expire_time = now + TimeDelta::seconds(config.sign_in_lifetime_seconds.into());
        let sign_in = SignIn {
            id: Uuid::new_v4(),
            user: account.user,
            ip: self.source_of(caller).map(|ip| ip.to_string()).unwrap_or_default(),
            device: device[..device.floor_char_boundary(MAX_LINE_BYTES)]
                .replace(char::is_control, " "),
            create_time: now,
            last_use_time: now,
            idle_expire_time: expire_time.min(now + self.config.idle_limit()),
            expire_time,
        };
        let token = Secret::generate(SIGN_IN_PREFIX)?;
        let hash = token.hash();
        if !bounded(async {
            sign_ins::insert(&mut *self.pool.acquire().await?, &account, &sign_in, &hash).await
        })
        .await?
        {
            return Err(refusal());
        }
        self.decisions.record(&caller.sign_in_entry(Some(account.user), true, "signed_in"))?;
        Ok(SignedIn { token, user: account.id, sign_in })
    }

    pub async fn sign_out(&self, caller: &Caller) -> Result<()> {
        let (user, _) = caller.themselves()?;
        let id = caller.sign_in_id().ok_or_else(|| {
            Error::new(
                Reason::WrongState,
                "this call carries no sign-in token, so there is none to end",
            )
        })?;
        self.end_sign_in(caller, user.key, id).await.map(drop)
    }

    pub async fn revoke_sign_in(&self, caller: &Caller, id: Uuid) -> Result<()> {
        if self.end_sign_in(caller, caller.themselves()?.0.key, id).await? {
            return Ok(());
        }
        Err(Error::in_field(Reason::NotFound, "sign_in_id", "is none of your sign-ins"))
    }

    pub async fn list_sign_ins(&self, caller: &Caller, paging: &Paging) -> Result<Page<SignIn>> {
        let (user, _) = caller.themselves()?;
        let cursor = paging.cursor(RECORD_PAGES, &["ListSignIns", user.id.as_str()])?;
        let (after, limit) = (recency::after(&cursor)?, Some(cursor.fetch()));
        let found = bounded(async {
            sign_ins::list(
                &mut *self.pool.acquire().await?,
                user.key,
                Some(caller.now),
                after,
                limit,
            )
            .await
        });
        Ok(cursor.page(found.await?, |sign_in| recency::key(sign_in.create_time, sign_in.id)))
    }

    pub async fn who_am_i(&self, caller: &Caller) -> Result<WhoAmI> {
        let key = caller.key().cloned();
        if key.is_some() && caller.user().is_none() {
            return Ok(WhoAmI { user: None, global_roles: Vec::new(), key });
        }
        let user = caller.own_user()?;
        let held = caller.index.live_holdings(user, &Site::default(), caller.now);
        let global_roles = held.map(|held| held.role.name.clone()).sorted().collect();
        let user = self.directory.users(&[user.key]).await?.pop();
        Ok(WhoAmI { user, global_roles, key })
    }

    async fn end_sign_in(&self, caller: &Caller, user: UserKey, id: Uuid) -> Result<bool> {
        let ended =
            bounded(async { sign_ins::end(&mut *self.pool.acquire().await?, user, id).await })
                .await?;
        if ended {
            self.decisions.record(&caller.sign_in_entry(Some(user), true, "signed_out"))?;
        }
        Ok(ended)
    }
}
