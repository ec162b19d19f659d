//! Invitations, from [`inviting`] to [`accepting`]. This file resends, revokes and lists them, and
//! has the rules that those two share.

pub mod accepting;
mod ending;
pub mod inviting;
mod quota;

use std::sync::Arc;
use std::time::Duration;

use chrono::TimeDelta;
use sqlx::PgPool;
use uuid::Uuid;

use self::quota::Quota;
use crate::domain::email::Email;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::{GroupId, GroupKey, TeamId, UserId};
use crate::domain::identity::key::KeyScope;
use crate::domain::identity::mail::{Delivery, INVITATION_PREFIX};
use crate::domain::invitation::{Invitation, InvitationStatus, RevokeCause};
use crate::domain::page::{Page, Paging, RECORD_PAGES, recency};
use crate::domain::policy::MANAGE_MEMBERS;
use crate::domain::secret::{Secret, SecretHash};
use crate::domain::text::{MAX_LINE_BYTES, free_text};
use crate::domain::time::{Expiry, Time, in_force};
use crate::engine::rules::Role;
use crate::service::identity::Accounts;
use crate::service::write::Writer;
use crate::service::{Caller, Permit, TeamAccess, Write};
use crate::store::database::bounded;
use crate::store::facts::directory::Directory;
use crate::store::identity::outbox;
use crate::store::invitations::{self, Selection};
use crate::worker::replica::Replica;

/// How an invitation goes out. `None` is the default.
#[derive(Debug, Clone, Copy, Default)]
pub struct Sending {
    pub ttl: Option<Duration>,
    pub send_mail: Option<bool>,
}

/// An invitation with its status and its role's name as of now.
#[derive(Debug, Clone)]
pub struct InvitationView {
    pub invitation: Invitation,
    pub team: TeamId,
    pub inviter: Option<UserId>,
}

#[derive(Debug, Clone)]
pub struct Issued {
    pub view: InvitationView,
    /// Only for a key with the `mailer` or `admin` scope.
    pub token: Option<Secret>,
}

/// A [`Sending`], checked and with its defaults filled in.
#[derive(Clone, Copy)]
pub(super) struct Dispatch {
    pub ttl: TimeDelta,
    pub send_mail: bool,
    reveal_token: bool,
}

pub struct Invitations {
    pub(super) writer: Writer,
    pub(super) directory: Directory,
    pub(super) pool: PgPool,
    pub(super) replica: Arc<Replica>,
    pub(super) accounts: Arc<Accounts>,
}

impl Invitations {
    pub async fn resend_invitation(
        &self,
        caller: &Caller,
        id: Uuid,
        sending: Sending,
    ) -> Result<Issued> {
        let (mut write, caller) = self.writer.begin(caller).await?;
        let (access, permit, mut invitation) = write.open_invitation(&caller, id).await?;
        if invitation.status != InvitationStatus::Pending {
            invitation.check_pending(caller.now)?;
        }
        let role = access
            .role_of(&invitation)
            .ok_or_else(|| Error::internal("a pending invitation has no role"))?;
        access.may_invite(
            &invitation.email,
            role,
            &invitation.groups,
            invitation.role_expire_time,
        )?;
        let dispatch = self.dispatch(&caller, sending, invitation.ttl)?;
        let emails = [invitation.email.folded()];
        let mut quota =
            Quota::read(write.sql(&permit).await?, &self.accounts.config, &access, &emails).await?;
        quota.take(&emails[0])?;

        invitation.role_name = role.name.clone();
        (invitation.inviter, invitation.send_time) = (caller.actor(), caller.now);
        invitation.expire_time = dispatch.end(invitation.role_expire_time, caller.now);
        invitation.mail = Delivery::new(dispatch.send_mail);
        write.record(&permit, [invitation.event("resent")])?;
        let issued = access.issue(invitation, dispatch)?;
        let sql = write.sql(&permit).await?;
        invitations::put(sql, &[&issued.view.invitation]).await?;
        outbox::add_tokens(sql, issued.stored_token().as_slice()).await?;
        quota.store(sql).await?;
        self.accounts.commit_and_mail(write).await.map(|()| issued)
    }

    pub async fn revoke_invitation(&self, caller: &Caller, id: Uuid) -> Result<InvitationView> {
        let (mut write, caller) = self.writer.begin(caller).await?;
        let (access, permit, mut invitation) = write.open_invitation(&caller, id).await?;
        match invitation.status {
            InvitationStatus::Pending => {
                access.may_withdraw(&invitation)?;
                invitation.revoke(RevokeCause::Withdrawn, caller.now);
                write.end_invitations(&permit, std::slice::from_ref(&invitation)).await?;
            }
            InvitationStatus::Accepted => invitation.check_pending(caller.now)?,
            // It already cannot be used, which is what the caller wants.
            InvitationStatus::Declined | InvitationStatus::Revoked | InvitationStatus::Expired => {}
        }
        write.commit().await?;
        Ok(access.invitation_view(invitation))
    }

    pub async fn list_invitations(
        &self,
        caller: &Caller,
        team: &TeamId,
        status: Option<InvitationStatus>,
        query: &str,
        paging: &Paging,
    ) -> Result<Page<InvitationView>> {
        let access = caller.team(team)?;
        access.require(MANAGE_MEMBERS)?;
        let query = Email::stored(free_text("query", query.trim(), MAX_LINE_BYTES)?).folded();
        let arguments = [
            "ListInvitations",
            team.as_str(),
            status.map_or("", InvitationStatus::as_str),
            query.as_str(),
        ];
        let cursor = paging.cursor(RECORD_PAGES, &arguments)?;
        let (team, after) = (access.team.key, recency::after(&cursor)?);
        let selection =
            Selection { team, status, query: query.as_str(), after, limit: cursor.fetch() };
        let found = bounded(async {
            invitations::list(&mut *self.pool.acquire().await?, &selection, caller.now).await
        })
        .await?;
        let page =
            cursor.page(found, |invitation| recency::key(invitation.create_time, invitation.id));
        Ok(page.map(|invitation| access.invitation_view(invitation)))
    }

    pub(super) fn dispatch(
        &self,
        caller: &Caller,
        sending: Sending,
        default_ttl: TimeDelta,
    ) -> Result<Dispatch> {
        let hours = self.accounts.config.max_invitation_hours;
        let longest = TimeDelta::hours(hours.into());
        let ttl = match sending.ttl.map(TimeDelta::from_std) {
            None => default_ttl.min(longest),
            Some(Ok(ttl)) if ttl.num_milliseconds() < 1 => {
                return Err(Error::invalid("ttl", "must be above zero"));
            }
            Some(Ok(ttl)) if ttl <= longest => TimeDelta::milliseconds(ttl.num_milliseconds()),
            Some(_) => {
                return Err(Error::invalid(
                    "ttl",
                    format_args!("is over this server's limit of {hours} hours"),
                ));
            }
        };
        // The key counts even when it acts for a user: the response goes to it, not to them.
        let key = caller.key();
        let reveal_token = key.is_some_and(|key| key.allows(KeyScope::Mailer));
        let mails_itself = key.is_some_and(|key| key.scopes.granted.contains(&KeyScope::Mailer));
        let send_mail = sending.send_mail.unwrap_or(!mails_itself);
        if !send_mail && !reveal_token {
            let cause = "can be false only for a key with the scope \"mailer\", since nobody else gets the token";
            return Err(Error::invalid("send_mail", cause));
        }
        Ok(Dispatch { ttl, send_mail, reveal_token })
    }
}

impl Dispatch {
    /// An invitation does not outlive the role that it offers.
    pub(super) fn end(self, role_expire_time: Expiry, now: Time) -> Time {
        role_expire_time.map_or(now + self.ttl, |end| end.min(now + self.ttl))
    }
}

impl Issued {
    pub(super) fn stored_token(&self) -> Option<(Uuid, SecretHash)> {
        self.token.as_ref().map(|token| (self.view.invitation.mail.id, token.hash()))
    }
}

impl<'a> TeamAccess<'a> {
    fn role_of(&self, invitation: &Invitation) -> Option<&'a Role> {
        self.caller.index.rules().role(invitation.role)
    }

    pub(super) fn may_invite(
        &self,
        email: &Email,
        role: &Role,
        groups: &[(GroupKey, GroupId)],
        role_expire_time: Expiry,
    ) -> Result<()> {
        let Caller { index, now, .. } = self.caller;
        if !in_force(role_expire_time, *now) {
            return Err(Error::invalid("role_expire_time", "is in the past"));
        }
        self.may_grant(role, role_expire_time)?;
        let groups = Vec::from_iter(groups.iter().filter_map(|(key, _)| index.group_by_key(*key)));
        groups.iter().try_for_each(|group| self.may_add_to(group, role_expire_time))?;
        index.check_offer(self.team.key, role, &groups, *now)?;
        let Some(user) = index.user_by_email(email) else { return Ok(()) };
        let is_member = user.is_member(self.team.key, *now);
        // To a team's admin, an outsider's conflict would reveal their account. It stops them at
        // acceptance instead.
        if is_member || self.bounded_by.is_none() {
            index
                .check_exclusions(user, Some(self.team.key), role, *now)
                .map_err(|error| error.in_team(self.team.key))?;
        }
        if is_member {
            let cause = "belongs to a member of the team; change their roles instead";
            return Err(Error::in_field(Reason::AlreadyExists, "email", cause));
        }
        // Only a global role gets this far, and the membership would outlast it.
        if self.bounded_by.is_some_and(|inviter| inviter.key == user.key) {
            let refusal = Error::new(Reason::RoleNotGrantable, "you cannot invite yourself");
            return Err(refusal.in_team(self.team.key));
        }
        Ok(())
    }

    /// An admin cannot undo an owner's invitation of another owner.
    pub(super) fn may_withdraw(&self, invitation: &Invitation) -> Result<()> {
        self.role_of(invitation).map_or(Ok(()), |role| self.grant_limit(role).map(drop))
    }

    pub(super) fn issue(&self, invitation: Invitation, dispatch: Dispatch) -> Result<Issued> {
        let token =
            dispatch.reveal_token.then(|| Secret::generate(INVITATION_PREFIX)).transpose()?;
        Ok(Issued { view: self.invitation_view(invitation), token })
    }

    fn invitation_view(&self, mut invitation: Invitation) -> InvitationView {
        invitation.status = invitation.status_at(self.caller.now);
        // An ended invitation keeps the name that its role had then.
        if let Some(role) = self.role_of(&invitation).filter(|_| invitation.end_time.is_none()) {
            invitation.role_name = role.name.clone();
        }
        let inviter =
            invitation.inviter.user.and_then(|user| self.caller.index.user_id(user)).cloned();
        InvitationView { invitation, team: self.team.id.clone(), inviter }
    }
}

impl Write {
    /// An invitation into a team that the caller does not reach is one that does not exist.
    async fn open_invitation<'c>(
        &mut self,
        caller: &'c Caller,
        id: Uuid,
    ) -> Result<(TeamAccess<'c>, Permit, Invitation)> {
        caller.team_bound()?;
        let missing =
            || Error::in_field(Reason::NotFound, "invitation_id", "is no known invitation");
        let invitation = self.find_invitation(id).await?.ok_or_else(missing)?;
        let team = caller.index.team_id(invitation.team).ok_or_else(missing)?;
        let access = caller.team(team).map_err(|_| missing().in_team(invitation.team))?;
        Ok((access, access.require(MANAGE_MEMBERS)?, invitation))
    }
}
