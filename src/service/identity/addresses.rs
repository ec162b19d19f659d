//! A user's change of their own address. An address accepts invitations and resets the password,
//! so it changes only once its mailbox has answered.

use super::Accounts;
use super::passwords::{dead_link, event, wrong_password};
use crate::domain::email::Email;
use crate::domain::error::Result;
use crate::domain::identity::mail::{LINK_LIFETIME, MailKind, NOTICE_LIFETIME};
use crate::domain::identity::sign_in::Password;
use crate::domain::secret::Secret;
use crate::service::Caller;
use crate::service::users::UserEdit;
use crate::store::identity::{outbox, sign_ins};

impl Accounts {
    /// Whether the address is taken shows only on confirming, to someone who reads its mail.
    pub async fn request_email_change(
        &self,
        caller: &Caller,
        email: &Email,
        password: &Password,
    ) -> Result<()> {
        let account = self.verify_own_password(caller, "password", password).await?;
        self.count_link(caller, email).await?;
        let (mut write, caller) = self.writer.begin(caller).await?;
        let (_, permit) = caller.themselves()?;
        write.record(&permit, [event("email.change_requested", account.user)])?;
        let sql = write.sql(&permit).await?;
        if !sign_ins::hold(sql, &account).await? {
            return Err(wrong_password("password"));
        }
        outbox::end_email_changes(sql, account.user).await?;
        outbox::queue(sql, MailKind::EmailChange, account.user, email, caller.now + LINK_LIFETIME)
            .await?;
        self.commit_and_mail(write).await
    }

    /// The token alone is not enough: whoever owns a mistyped address must not gain the account.
    pub async fn confirm_email_change(&self, caller: &Caller, token: &Secret) -> Result<Email> {
        caller.themselves()?;
        let (mut write, caller) = self.writer.begin(caller).await?;
        let (user, permit) = caller.themselves()?;
        let link = outbox::find_link(
            write.sql(&permit).await?,
            MailKind::EmailChange,
            &token.hash(),
            caller.now,
        )
        .await?;
        let (_, email) = link.filter(|(owner, _)| *owner == user.key).ok_or_else(dead_link)?;
        let old = write.user_record(&permit, user.key).await?.person.email;
        let edit = UserEdit { email: Some(Some(email.clone())), ..UserEdit::default() };
        write.edit_user(&permit, user.key, edit).await?;
        let sql = write.sql(&permit).await?;
        outbox::end_email_changes(sql, user.key).await?;
        if let Some(old) = old.filter(|old| old.folded() != email.folded()) {
            outbox::queue(
                sql,
                MailKind::EmailChanged,
                user.key,
                &old,
                caller.now + NOTICE_LIFETIME,
            )
            .await?;
        }
        self.commit_and_mail(write).await.map(|()| email)
    }
}
