//! The mails that Teamgate sends, and how each has fared.

use chrono::TimeDelta;
use uuid::Uuid;

use crate::domain::email::Email;
use crate::domain::named_enum;
use crate::domain::time::{Expiry, Time};

named_enum! {
    /// What a mail is for.
    MailKind {
        Invitation = "invitation",
        PasswordReset = "password_reset",
        EmailChange = "email_change",
        PasswordChanged = "password_changed",
        EmailChanged = "email_changed",
    }
}

/// Every invitation token starts with this.
pub const INVITATION_PREFIX: &str = "tgi_";

/// How long a link to reset a password or confirm an address works.
pub const LINK_LIFETIME: TimeDelta = TimeDelta::hours(1);
/// How long sending is tried for a mail without a link.
pub const NOTICE_LIFETIME: TimeDelta = TimeDelta::days(3);

/// A time as the reader of a mail is told it.
pub fn in_words(time: Time) -> String {
    time.format("%-d %B %Y at %H:%M UTC").to_string()
}

impl MailKind {
    /// What the token in its link starts with. A notice has no link.
    pub fn token_prefix(self) -> Option<&'static str> {
        match self {
            Self::Invitation => Some(INVITATION_PREFIX),
            Self::PasswordReset => Some("tgr_"),
            Self::EmailChange => Some("tge_"),
            Self::PasswordChanged | Self::EmailChanged => None,
        }
    }
}

named_enum! {
    /// Where a mail stands.
    MailStatus {
        NotRequested = "not_requested",
        Queued = "queued",
        Sent = "sent",
        Failed = "failed",
        Cancelled = "cancelled",
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Delivery {
    pub id: Uuid,
    pub status: MailStatus,
    pub attempts: i32,
    /// Why the last attempt failed; empty if it did not.
    pub error: String,
    pub send_time: Option<Time>,
}

impl Delivery {
    pub fn new(send: bool) -> Self {
        let status = if send { MailStatus::Queued } else { MailStatus::NotRequested };
        Self { id: Uuid::new_v4(), status, attempts: 0, error: String::new(), send_time: None }
    }

    pub fn cancel(&mut self) {
        if self.status == MailStatus::Queued {
            self.status = MailStatus::Cancelled;
        }
    }
}

/// A mail that is due, with the facts that its text needs.
#[derive(Debug, Clone)]
pub struct Mail {
    pub id: Uuid,
    /// Counts from 1.
    pub attempt: i32,
    pub kind: MailKind,
    pub recipient: Email,
    pub expire_time: Time,
    /// Empty unless it is an invitation.
    pub offer: Offer,
}

#[derive(Debug, Clone, Default)]
pub struct Offer {
    pub team_name: String,
    pub inviter_name: String,
    pub role_name: String,
    pub role_description: String,
    pub role_expire_time: Expiry,
}
