//! An offer of a team role to an address, and how it can end.

use chrono::TimeDelta;
use serde_json::json;
use uuid::Uuid;

use super::change::{Change, Event};
use super::email::Email;
use super::error::{Error, Reason, Result};
use super::facts::Actor;
use super::id::{GroupId, GroupKey, RoleKey, RoleName, TeamKey, UserKey};
use super::identity::mail::{Delivery, in_words};
use super::named_enum;
use super::time::{Expiry, Time};

pub const MAX_OFFERED_GROUPS: usize = 100;

named_enum! {
    /// Where an invitation stands.
    InvitationStatus {
        Pending = "pending",
        Accepted = "accepted",
        Declined = "declined",
        Revoked = "revoked",
        Expired = "expired",
    }
}

named_enum! {
    /// Why an invitation was revoked.
    RevokeCause {
        Withdrawn = "withdrawn",
        Replaced = "replaced",
        InviterLostRights = "inviter_lost_rights",
        KeyRevoked = "key_revoked",
        InviteeJoined = "invitee_joined",
        InviteeRemoved = "invitee_removed",
        TeamDeleted = "team_deleted",
        RoleDeleted = "role_deleted",
        GroupDeleted = "group_deleted",
    }
}

impl RevokeCause {
    /// The cause as a clause.
    pub fn in_words(self) -> &'static str {
        match self {
            Self::Withdrawn => "the team withdrew it",
            Self::Replaced => "a newer invitation replaced it",
            Self::InviterLostRights => "its sender can no longer grant the role",
            Self::KeyRevoked => "the key that received its token was revoked",
            Self::InviteeJoined => "the invited person joined the team another way",
            Self::InviteeRemoved => "the invited person was removed",
            Self::TeamDeleted => "the team no longer exists",
            Self::RoleDeleted => "the role no longer exists",
            Self::GroupDeleted => "a group that it offers no longer exists",
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Invitation {
    pub id: Uuid,
    pub team: TeamKey,
    pub email: Email,
    pub role: RoleKey,
    /// What the role was called when the row was last written.
    pub role_name: RoleName,
    pub role_expire_time: Expiry,
    /// The groups that come with the role, and for as long. Sorted by ID.
    pub groups: Vec<(GroupKey, GroupId)>,
    /// As stored, which time alone does not change. See [`Self::status_at`].
    pub status: InvitationStatus,
    pub revoke_cause: Option<RevokeCause>,
    pub inviter: Actor,
    pub accepted_by: Option<UserKey>,
    pub ttl: TimeDelta,
    pub create_time: Time,
    /// When it was created or last sent again.
    pub send_time: Time,
    pub expire_time: Time,
    pub end_time: Option<Time>,
    pub mail: Delivery,
}

impl Invitation {
    pub fn status_at(&self, now: Time) -> InvitationStatus {
        match self.status {
            InvitationStatus::Pending if self.expire_time <= now => InvitationStatus::Expired,
            status => status,
        }
    }

    /// Fails, in words for the invited person, unless it can still be answered.
    pub fn check_pending(&self, now: Time) -> Result<()> {
        Err(match self.status_at(now) {
            InvitationStatus::Pending => return Ok(()),
            InvitationStatus::Accepted => accepted(),
            InvitationStatus::Declined => Error::new(
                Reason::InvitationDeclined,
                "this invitation was declined; joining takes a new one",
            ),
            InvitationStatus::Revoked => {
                revoked(self.revoke_cause.unwrap_or(RevokeCause::Withdrawn))
            }
            InvitationStatus::Expired => Error::new(
                Reason::InvitationExpired,
                format_args!(
                    "this invitation expired on {}; joining takes a new one",
                    in_words(self.expire_time)
                ),
            ),
        })
    }

    /// Revokes it or, if time has already ended it, closes it as expired.
    pub fn revoke(&mut self, cause: RevokeCause, now: Time) {
        if self.status_at(now) == InvitationStatus::Expired {
            self.end(InvitationStatus::Expired, self.expire_time);
        } else {
            self.revoke_cause = Some(cause);
            self.end(InvitationStatus::Revoked, now);
        }
    }

    pub fn end(&mut self, status: InvitationStatus, time: Time) {
        self.status = status;
        self.end_time = Some(time);
        self.mail.cancel();
    }

    /// The change log's entry for how it ended.
    pub fn ending(&self) -> Change {
        self.event(self.status.as_str())
    }

    /// The change log's entry `invitation.<verb>`. It names a user only once they have accepted:
    /// team admins read the log, and must not learn from it that an address has an account.
    pub fn event(&self, verb: &str) -> Change {
        let terms = |status| {
            let mut terms = json!({
                "invitation_id": self.id,
                "role_name": self.role_name,
                "role_expire_time": self.role_expire_time,
                "expire_time": self.expire_time,
                "status": status,
            });
            if !self.groups.is_empty() {
                terms["group_ids"] = self.groups.iter().map(|(_, id)| id.as_str()).collect();
            }
            terms
        };
        let mut after = terms(self.status);
        if let Some(cause) = self.revoke_cause {
            after["revoke_cause"] = json!(cause);
        }
        Change::Event(Box::new(Event {
            kind: format!("invitation.{verb}"),
            user: self.accepted_by,
            team: Some(self.team),
            before: self.end_time.map(|_| terms(InvitationStatus::Pending)).unwrap_or_default(),
            after,
            personal: Some(json!({ "email": self.email.folded().as_str() })),
        }))
    }
}

pub fn accepted() -> Error {
    Error::new(Reason::InvitationAccepted, "this invitation was already accepted")
}

pub fn revoked(cause: RevokeCause) -> Error {
    let message = format_args!("this invitation was revoked: {}", cause.in_words());
    Error::new(Reason::InvitationRevoked, message).with("revoke_cause", cause)
}
