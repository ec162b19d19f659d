//! Users who present the token of a sign-in.
//!
//! Every use of a token reads its row, so a sign-in that has ended has ended on every replica.

use chrono::TimeDelta;
use sqlx::PgPool;

use super::caller::{Caller, Via, unauthenticated};
use crate::domain::error::Result;
use crate::domain::id::UserKey;
use crate::domain::secret::SecretHash;
use crate::store::database::bounded;
use crate::store::identity::sign_ins;

pub(in crate::service) struct SignInTokens {
    pub pool: PgPool,
    /// Whether passwords, and so sign-ins, are turned on.
    pub enabled: bool,
    pub idle_limit: TimeDelta,
}

impl SignInTokens {
    /// The user behind a sign-in's token. Using it puts off the automatic logoff.
    pub(super) async fn user(&self, caller: &Caller, token: &str) -> Result<(UserKey, Via)> {
        let ended =
            || unauthenticated("the sign-in has ended, or the token is not valid; sign in again");
        if !self.enabled {
            return Err(ended());
        }
        let (hash, idle) = (SecretHash::of(token), self.idle_limit);
        let grain = (idle / 30).min(TimeDelta::minutes(1));
        let found = bounded(async {
            sign_ins::touch(&mut *self.pool.acquire().await?, &hash, caller.now, idle, grain).await
        });
        let (id, user) = found.await?.ok_or_else(ended)?;
        Ok((user, Via::SignIn(id)))
    }
}
