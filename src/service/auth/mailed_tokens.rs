//! The permits that a mailed token buys. Each is made by matching the token against its stored hash.

use sqlx::PgConnection;

use super::caller::Caller;
use super::permit::{Permit, Right};
use crate::domain::email::Email;
use crate::domain::error::Result;
use crate::domain::id::UserKey;
use crate::domain::identity::mail::MailKind;
use crate::domain::invitation::Invitation;
use crate::domain::secret::Secret;
use crate::store::identity::outbox;
use crate::store::invitations;

impl Caller {
    /// The invitation that has this token, in whatever state, and the right to answer it.
    pub(in crate::service) async fn invitee(
        &self,
        sql: &mut PgConnection,
        token: &Secret,
    ) -> Result<Option<(Invitation, Permit)>> {
        let found = invitations::by_token(sql, &token.hash()).await?;
        Ok(found.map(|found| (found.clone(), self.permit(Right::Invitee(Box::new(found))))))
    }

    /// Whom a live reset link was sent to, and the right to set their password.
    pub(in crate::service) async fn password_resetter(
        &self,
        sql: &mut PgConnection,
        token: &Secret,
    ) -> Result<Option<(UserKey, Email, Permit)>> {
        let link = outbox::find_link(sql, MailKind::PasswordReset, &token.hash(), self.now).await?;
        Ok(link.map(|(user, email)| (user, email, self.permit(Right::Reset(user)))))
    }
}
