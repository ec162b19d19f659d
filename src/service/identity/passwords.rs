//! Checking, changing and resetting passwords.

use std::net::IpAddr;
use std::time::Duration;

use serde_json::Value;

use super::Accounts;
use crate::domain::change::Change;
use crate::domain::email::Email;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::{UserId, UserKey};
use crate::domain::identity::mail::{LINK_LIFETIME, MailKind, NOTICE_LIFETIME};
use crate::domain::identity::sign_in::{Password, PasswordHash};
use crate::domain::secret::Secret;
use crate::domain::time::Time;
use crate::service::{Caller, Permit, Write};
use crate::store::database::bounded;
use crate::store::identity::outbox;
use crate::store::identity::rate_counters::{self, Counter};
use crate::store::identity::sign_ins::{self, Account};
use crate::worker::hasher::Comparison;

const FAILURE_WINDOW: Duration = Duration::from_secs(15 * 60);
const LINK_WINDOW: Duration = Duration::from_secs(3600);
const LINKS_PER_ADDRESS: u32 = 5;

impl Accounts {
    pub async fn change_password(
        &self,
        caller: &Caller,
        current: &Password,
        new: &Password,
    ) -> Result<()> {
        caller.themselves()?;
        self.check_new_password("new_password", new)?;
        let account = self.verify_own_password(caller, "current_password", current).await?;
        let hash = self.hash_new("new_password", new).await?;
        let (mut write, caller) = self.writer.begin(caller).await?;
        let (_, permit) = caller.themselves()?;
        if !sign_ins::hold(write.sql(&permit).await?, &account).await? {
            return Err(wrong_password("current_password"));
        }
        write
            .replace_password(&permit, account.user, &hash, "password.changed", caller.now)
            .await?;
        self.commit_and_mail(write).await
    }

    /// Answers the same whether or not the address has an account.
    pub async fn request_password_reset(&self, caller: &Caller, email: &Email) -> Result<()> {
        self.check_passwords_are_on()?;
        self.count_link(caller, email).await?;
        let expire_time = caller.now + LINK_LIFETIME;
        let (user, email) = account_of(caller, email);
        bounded(async {
            outbox::queue_reset(&mut *self.pool.acquire().await?, email, expire_time).await
        })
        .await?;
        self.decisions.record_if_room(&caller.sign_in_entry(
            user,
            user.is_some(),
            "reset_requested",
        ));
        self.mail_queued.notify_one();
        Ok(())
    }

    /// Returns the address with which to sign in.
    pub async fn reset_password(
        &self,
        caller: &Caller,
        token: &Secret,
        new: &Password,
    ) -> Result<Email> {
        self.check_new_password("new_password", new)?;

        // First without the lock, so that a made-up token costs neither a hash nor a write's turn.
        let link = bounded(async {
            caller.password_resetter(&mut *self.pool.acquire().await?, token).await
        });
        link.await?.ok_or_else(dead_link)?;
        let hash = self.hash_new("new_password", new).await?;
        let (mut write, caller) = self.writer.begin(caller).await?;
        let (user, email, permit) = write.password_resetter(token).await?.ok_or_else(dead_link)?;
        write.replace_password(&permit, user, &hash, "password.reset", caller.now).await?;
        self.commit_and_mail(write).await.map(|()| email)
    }

    pub async fn set_password(&self, caller: &Caller, user: &UserId, new: &Password) -> Result<()> {
        caller.admin()?;
        let hash = self.hash_new("new_password", new).await?;
        let (mut write, caller) = self.writer.begin(caller).await?;
        let permit = caller.admin()?;
        let user = caller.known_user("user_id", user)?.key;
        write.replace_password(&permit, user, &hash, "password.set", caller.now).await?;
        self.commit_and_mail(write).await
    }

    /// The active account that has this address and password, if there is one. Every way to try a
    /// password comes through here, so they all share the limits.
    pub(in crate::service) async fn verify_password(
        &self,
        caller: &Caller,
        email: &Email,
        password: &Password,
    ) -> Result<Option<Account>> {
        self.check_passwords_are_on()?;
        let slot = self.hasher.slot().await?;
        let (of_account, of_source) = (
            Counter::failures_of(&email.folded()),
            self.source_of(caller).map(Counter::failures_from),
        );
        let (user, email) = account_of(caller, email);

        // An attempt counts as failed until it succeeds, so parallel ones cannot pass the limit.
        let config = &self.config;
        let found = bounded(async {
            let sql = &mut *self.pool.acquire().await?;
            if let Some(counter) = of_source {
                let what = "failed attempts from your network";
                rate_counters::spend(
                    sql,
                    counter,
                    config.failures_per_source,
                    FAILURE_WINDOW,
                    what,
                )
                .await?;
            }
            let what = "failed attempts for this address";
            rate_counters::spend(
                sql,
                of_account,
                config.failures_per_account,
                FAILURE_WINDOW,
                what,
            )
            .await?;
            sign_ins::account(sql, email).await
        });
        let account = found.await.inspect_err(|error| {
            // These cost their sender nothing, so a flood of them must not fill the queue.
            self.decisions.record_if_room(&caller.sign_in_entry(
                user,
                false,
                error.reason.as_str(),
            ));
        })?;
        let comparison = slot
            .compare(password, account.as_ref().and_then(|account| account.hash.as_ref()))
            .await?;
        let account = match (account, &comparison) {
            (None, _) => Err("unknown_user"),
            (Some(_), Comparison::Wrong) => Err("wrong_password"),
            (Some(account), _) if account.suspended => Err("user_suspended"),
            (Some(account), _) => Ok(account),
        };
        let account = match account {
            Ok(account) => account,
            Err(reason) => {
                self.decisions.record(&caller.sign_in_entry(user, false, reason))?;
                return Ok(None);
            }
        };

        let renewed = match comparison {
            Comparison::Outdated => Some(slot.hash(password).await?),
            Comparison::Wrong | Comparison::Right => None,
        };
        let settled = bounded(async {
            let sql = &mut *self.pool.acquire().await?;
            if let Some(hash) = &renewed {
                sign_ins::rehash(sql, &account, hash).await?;
            }
            if let Some(counter) = of_source {
                rate_counters::refund(sql, counter).await?;
            }
            rate_counters::clear(sql, &[of_account]).await
        });
        settled.await?;
        Ok(Some(account))
    }

    /// For a change that a stolen sign-in alone must not be able to make.
    pub(super) async fn verify_own_password(
        &self,
        caller: &Caller,
        field: &str,
        password: &Password,
    ) -> Result<Account> {
        let (user, _) = caller.themselves()?;
        let email = user.email.as_ref().ok_or_else(no_address)?;
        let account = self.verify_password(caller, email, password).await?;
        account.filter(|account| account.user == user.key).ok_or_else(|| wrong_password(field))
    }

    /// Counts a request for a mail with a link, so that nobody can flood an inbox.
    pub(super) async fn count_link(&self, caller: &Caller, to: &Email) -> Result<()> {
        let (source, limit) = (self.source_of(caller), self.config.failures_per_source);
        let counted = bounded(async {
            let sql = &mut *self.pool.acquire().await?;
            if let Some(source) = source {
                let what = "mails requested from your network";
                rate_counters::spend(sql, Counter::links_from(source), limit, LINK_WINDOW, what)
                    .await?;
            }
            let (counter, what) =
                (Counter::links_to(&to.folded()), "mails requested for this address");
            rate_counters::spend(sql, counter, LINKS_PER_ADDRESS, LINK_WINDOW, what).await
        });
        counted.await
    }

    /// Where a call comes from. A stranger's word on that would let them choose their own counter.
    pub(super) fn source_of(&self, caller: &Caller) -> Option<IpAddr> {
        let peer = caller.call.peer_ip;
        let believed =
            caller.actor().key.is_some() || peer.is_some_and(|peer| self.config.trusts(peer));
        caller.call.context.ip().filter(|_| believed).or(peer).map(|ip| ip.to_canonical())
    }

    pub(in crate::service) async fn commit_and_mail(&self, write: Write) -> Result<()> {
        write.commit().await?;
        self.mail_queued.notify_one();
        Ok(())
    }
}

impl Write {
    /// Ends whatever the old password opened, and tells the user if there was one.
    async fn replace_password(
        &mut self,
        permit: &Permit,
        user: UserKey,
        hash: &PasswordHash,
        kind: &str,
        now: Time,
    ) -> Result<()> {
        self.record(permit, [event(kind, user)])?;
        let email = self.user_record(permit, user).await?.person.email.ok_or_else(no_address)?;
        let (sql, folded) = (self.sql(permit).await?, email.folded());
        let had_one =
            sign_ins::account(sql, &email).await?.is_some_and(|account| account.hash.is_some());
        sign_ins::set_password(sql, user, hash).await?;
        sign_ins::end_all(sql, &[user.0]).await?;
        rate_counters::clear(sql, &[Counter::failures_of(&folded)]).await?;
        if had_one {
            outbox::queue(sql, MailKind::PasswordChanged, user, &email, now + NOTICE_LIFETIME)
                .await?;
        }
        Ok(())
    }
}

/// Who has the address, and how they spell it. An address that nobody has stays as it was typed.
fn account_of<'a>(caller: &'a Caller, typed: &'a Email) -> (Option<UserKey>, &'a Email) {
    let user = caller.index.user_by_email(typed);
    (user.map(|user| user.key), user.and_then(|user| user.email.as_ref()).unwrap_or(typed))
}

/// The change log's entry for something that happened to an account.
pub(in crate::service) fn event(kind: &str, user: UserKey) -> Change {
    Change::event(kind, Some(user), None, Value::Null)
}

pub(super) fn wrong_password(field: &str) -> Error {
    Error::invalid(field, "is wrong")
}

pub(super) fn dead_link() -> Error {
    Error::in_field(
        Reason::NotFound,
        "token",
        "is not valid: it was used, or is over an hour old; ask for a new mail",
    )
}

fn no_address() -> Error {
    Error::new(Reason::WrongState, "a user without an email address cannot have a password")
}
