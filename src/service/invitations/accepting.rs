//! Invitations as the invited person meets them: previewing, accepting and declining.

use uuid::Uuid;

use super::Invitations;
use crate::domain::email::Email;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::facts::{Person, Terms};
use crate::domain::id::{Permission, RoleName, TeamId, TeamKey, UserId, UserKey};
use crate::domain::identity::sign_in::Password;
use crate::domain::invitation::{Invitation, InvitationStatus, RevokeCause, accepted, revoked};
use crate::domain::secret::Secret;
use crate::domain::sharing::Member;
use crate::domain::text::{JsonObject, MAX_LINE_BYTES, free_text};
use crate::domain::time::{Expiry, Time};
use crate::engine::rules::Role;
use crate::engine::{On, Team};
use crate::service::policy::role_book::{Ability, RoleBook};
use crate::service::{Caller, Permit, Write, Written};
use crate::store::database::bounded;
use crate::store::identity::{addresses, sign_ins};
use crate::store::invitations;

/// What a pending invitation offers.
#[derive(Debug, Clone)]
pub struct Preview {
    team: TeamKey,
    pub team_name: String,
    pub inviter_name: String,
    pub email: Email,
    pub role: RoleName,
    pub role_description: String,
    pub permissions: Vec<Permission>,
    pub group_names: Vec<String>,
    pub role_expire_time: Expiry,
    pub expire_time: Time,
    pub account_exists: bool,
}

impl Preview {
    /// What the role on offer allows. Only the holder of the invitation's token has a preview.
    pub fn abilities<'a>(&self, caller: &'a Caller) -> Vec<Ability<'a>> {
        let book = RoleBook::of_team(caller.index.rules(), self.team);
        book.role(&self.role).map_or_else(|_| Vec::new(), |role| book.abilities(role))
    }
}

#[derive(Debug, Clone)]
pub struct SignUp {
    pub password: Password,
    pub display_name: String,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Joined {
    pub user: UserId,
    pub team: TeamId,
    pub role: RoleName,
}

/// Who accepts: the calling user, or someone who has no account yet.
enum Acceptor<'a> {
    User(UserKey),
    Newcomer(&'a SignUp),
}

impl Invitations {
    pub async fn preview_invitation(&self, caller: &Caller, token: &Secret) -> Result<Preview> {
        let invitation = self.invitation_of(token).await?;
        let (team, role) = caller.offer(&invitation)?;
        let inviter = self.directory.users(invitation.inviter.user.as_slice()).await?.pop();
        let inviter_name = inviter.map(|inviter| match inviter.person {
            Person { display_name, email: Some(email), .. } if display_name.is_empty() => {
                email.to_string()
            }
            person => person.display_name,
        });
        let rules = caller.index.rules();
        let held = rules.permissions().iter().filter(|(_, permission)| {
            if permission.owner_only {
                role.holds(*permission)
            } else {
                role.holds_outright(*permission)
            }
        });
        let groups =
            invitation.groups.iter().filter_map(|(key, _)| caller.index.group_by_key(*key));
        Ok(Preview {
            team: team.key,
            group_names: groups.map(|group| group.name.clone()).collect(),
            team_name: team.name.clone(),
            inviter_name: inviter_name.unwrap_or_default(),
            account_exists: caller.index.user_by_email(&invitation.email).is_some(),
            email: invitation.email,
            role: role.name.clone(),
            role_description: rules.description(role).to_owned(),
            permissions: held.map(|(name, _)| name.clone()).collect(),
            role_expire_time: invitation.role_expire_time,
            expire_time: invitation.expire_time,
        })
    }

    pub async fn accept_invitation(
        &self,
        caller: &Caller,
        token: &Secret,
        sign_up: Option<SignUp>,
    ) -> Result<Written<Joined>> {
        // First without the lock, so that a made-up token costs neither a hash nor a write's turn.
        let seen = self.invitation_of(token).await?;
        if seen.status == InvitationStatus::Accepted {
            return self.accept_again(caller, &seen, sign_up.as_ref()).await;
        }
        seen.check_pending(caller.now)?;
        let hash = match self.acceptor(caller, &seen, sign_up.as_ref())? {
            Acceptor::Newcomer(sign_up) => {
                Some(self.accounts.hash_new("password", &sign_up.password).await?)
            }
            Acceptor::User(_) => None,
        };

        let (mut write, caller) = self.writer.begin(caller).await?;
        let (mut invitation, permit) = write.invitee(token).await?.ok_or_else(unknown_token)?;
        if invitation.status == InvitationStatus::Accepted {
            drop(write);
            return self.accept_again(&caller, &invitation, sign_up.as_ref()).await;
        }
        invitation.check_pending(caller.now)?;
        // No write marks the moment at which an inviter's role runs out, so that is found here.
        if let Some(cause) = caller.index.revoke_cause(&invitation, caller.now) {
            invitation.revoke(cause, caller.now);
            write.end_invitations(&permit, &[invitation]).await?;
            write.commit().await?;
            return Err(revoked(cause));
        }
        let (team, role) = caller.offer(&invitation)?;
        let key = match (self.acceptor(&caller, &invitation, sign_up.as_ref())?, &hash) {
            (Acceptor::User(key), _) => key,
            (Acceptor::Newcomer(sign_up), Some(hash)) => {
                write.check_invitee_is_not_suspended(&permit, &invitation).await?;
                let person = Person {
                    id: UserId::stored(&Uuid::new_v4().to_string()),
                    email: Some(invitation.email.clone()),
                    display_name: free_text("display_name", &sign_up.display_name, MAX_LINE_BYTES)?,
                    profile: JsonObject::new(),
                };
                let key = write.create_user(&permit, person)?;
                write.attribute_to(key);
                sign_ins::set_password(write.sql(&permit).await?, key, hash).await?;
                key
            }
            (Acceptor::Newcomer(_), None) => {
                return Err(Error::internal("a newcomer's password was not hashed"));
            }
        };
        let user = write
            .draft()
            .user_by_key(key)
            .ok_or_else(|| Error::internal("an acceptor is not in the index"))?;
        let joined =
            Joined { user: user.id.clone(), team: team.id.clone(), role: role.name.clone() };
        let terms = Terms { expire_time: invitation.role_expire_time };
        let grant = write.draft().grant_change(user, Some(team.key), role.key, Some(terms));
        write.record(&permit, grant)?;
        if !invitation.groups.is_empty() {
            // That first takes them out of any group of an earlier membership.
            let index = write.next_step(&caller).map(|_| write.draft().clone())?;
            let groups =
                invitation.groups.iter().filter_map(|(group, _)| index.group_by_key(*group));
            let end = Some(terms.expire_time);
            write.record(
                &permit,
                groups.filter_map(|it| index.membership_change(it, Member::User(key), end)),
            )?;
        }
        invitation.accepted_by = Some(key);
        invitation.role_name = role.name.clone();
        invitation.end(InvitationStatus::Accepted, caller.now);
        write.end_invitations(&permit, std::slice::from_ref(&invitation)).await?;
        invitations::credit_inviter(write.sql(&permit).await?, invitation.id).await?;
        write.commit_with(joined).await
    }

    pub async fn decline_invitation(&self, caller: &Caller, token: &Secret) -> Result<()> {
        if self.invitation_of(token).await?.status == InvitationStatus::Declined {
            return Ok(());
        }
        let (mut write, caller) = self.writer.begin(caller).await?;
        let (mut invitation, permit) = write.invitee(token).await?.ok_or_else(unknown_token)?;
        if invitation.status != InvitationStatus::Declined {
            invitation.check_pending(caller.now)?;
            invitation.end(InvitationStatus::Declined, caller.now);
            write.end_invitations(&permit, &[invitation]).await?;
        }
        write.commit().await.map(drop)
    }

    /// Gives the first answer again to the person who accepted, while it is still true. It changes
    /// nothing, so a member who was removed cannot come back this way.
    async fn accept_again(
        &self,
        caller: &Caller,
        invitation: &Invitation,
        sign_up: Option<&SignUp>,
    ) -> Result<Written<Joined>> {
        let person = match (caller.user(), sign_up) {
            (Some(user), _) => Some(user.key),
            (None, Some(sign_up)) => {
                let account = self
                    .accounts
                    .verify_password(caller, &invitation.email, &sign_up.password)
                    .await?;
                account.map(|account| account.user)
            }
            (None, None) => None,
        };
        // The first call may have committed since this one was authenticated.
        let index = self.replica.fresh().await?;
        let joined =
            person.filter(|person| invitation.accepted_by == Some(*person)).and_then(|person| {
                let user = index.user_by_key(person)?;
                user.live_grant(On::Team(invitation.team), invitation.role, caller.now)?;
                let (team, role) =
                    (index.team_id(invitation.team)?, index.rules().role(invitation.role)?);
                Some(Joined { user: user.id.clone(), team: team.clone(), role: role.name.clone() })
            });
        let value = joined.ok_or_else(|| accepted().in_team(invitation.team))?;
        // An empty write, which waits until the first call's is as durable as any other.
        self.writer.begin(caller).await?.0.commit_with(value).await
    }

    /// Only the invited address can accept, and a token never opens an account that exists.
    fn acceptor<'a>(
        &self,
        caller: &Caller,
        invitation: &Invitation,
        sign_up: Option<&'a SignUp>,
    ) -> Result<Acceptor<'a>> {
        let holder = caller.index.user_by_email(&invitation.email).map(|user| user.key);
        let refusal = |reason: Reason, message: &str| {
            Err(Error::new(reason, message).in_team(invitation.team))
        };
        match (caller.actor().user, holder) {
            (Some(user), _) if holder == Some(user) => Ok(Acceptor::User(user)),
            (Some(_), _) => {
                refusal(Reason::WrongRecipient, "this invitation is for another address than yours")
            }
            (None, Some(_)) => refusal(
                Reason::SignInRequired,
                "the invited address has an account; sign in to it, then accept",
            ),
            (None, None) if self.accounts.config.no_passwords => refusal(
                Reason::FeatureDisabled,
                "passwords are turned off here; a user with the invited address must be created, and accept as themselves",
            ),
            (None, None) => sign_up
                .map(Acceptor::Newcomer)
                .ok_or_else(|| Error::invalid("password", "is needed to create the account")),
        }
    }

    async fn invitation_of(&self, token: &Secret) -> Result<Invitation> {
        let hash = token.hash();
        bounded(async { invitations::by_token(&mut *self.pool.acquire().await?, &hash).await })
            .await?
            .ok_or_else(unknown_token)
    }
}

impl Write {
    /// A suspended user must not come back as someone new, through an address that they had.
    async fn check_invitee_is_not_suspended(
        &mut self,
        permit: &Permit,
        invitation: &Invitation,
    ) -> Result<()> {
        let sql = self.sql(permit).await?;
        let holder = addresses::former_holder(sql, &invitation.email, invitation.send_time).await?;
        if holder.and_then(|key| self.draft().user_by_key(key)).is_some_and(|user| user.suspended) {
            let message = "this invitation was sent to an account that is now suspended";
            return Err(Error::new(Reason::WrongRecipient, message).in_team(invitation.team));
        }
        Ok(())
    }
}

impl Caller {
    /// The team and role of an invitation that can be accepted now.
    fn offer(&self, invitation: &Invitation) -> Result<(&Team, &Role)> {
        invitation.check_pending(self.now)?;
        if let Some(cause) = self.index.revoke_cause(invitation, self.now) {
            return Err(revoked(cause));
        }
        let team = self
            .index
            .team_by_key(invitation.team)
            .ok_or_else(|| revoked(RevokeCause::TeamDeleted))?;
        Ok((
            team,
            self.index
                .rules()
                .role(invitation.role)
                .ok_or_else(|| revoked(RevokeCause::RoleDeleted))?,
        ))
    }
}

fn unknown_token() -> Error {
    let cause = "belongs to no invitation; if the invitation was sent again, use the newest mail";
    Error::in_field(Reason::NotFound, "token", cause)
}
