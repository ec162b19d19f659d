//! `InvitationService`.

use prost_types::Timestamp;
use tonic::Request;

use super::identity::{in_context, token};
use crate::convert::{self, line, text, texts, timestamp};
use crate::domain::email::Email;
use crate::domain::error::{Error, Result, at_most};
use crate::domain::id::{GroupId, RoleName, TeamId};
use crate::domain::identity::mail::{self, Delivery};
use crate::domain::identity::sign_in::Password;
use crate::domain::invitation::InvitationStatus as Standing;
use crate::domain::page::Paging;
use crate::grpc::{Api, Reply};
use crate::proto::invitation_service_server::InvitationService;
use crate::proto::*;
use crate::service::invitations::accepting::SignUp;
use crate::service::invitations::{InvitationView, Issued, Sending, inviting};

fn invitee(
    email: &str,
    role: &str,
    role_expire_time: Option<Timestamp>,
    groups: &[String],
) -> Result<inviting::Invitee> {
    Ok(inviting::Invitee {
        email: Email::parse("email", email)?,
        role: RoleName::parse("role", role)?,
        role_expire_time: convert::time("role_expire_time", role_expire_time)?,
        groups: groups.iter().map(|id| GroupId::parse("group_ids", id)).collect::<Result<_>>()?,
    })
}

fn sending(ttl: Option<prost_types::Duration>, send_mail: Option<bool>) -> Result<Sending> {
    Ok(Sending { ttl: convert::duration("ttl", ttl)?, send_mail })
}

fn status_number(status: Standing) -> i32 {
    i32::from(match status {
        Standing::Pending => InvitationStatus::Pending,
        Standing::Accepted => InvitationStatus::Accepted,
        Standing::Declined => InvitationStatus::Declined,
        Standing::Revoked => InvitationStatus::Revoked,
        Standing::Expired => InvitationStatus::Expired,
    })
}

fn status_filter(number: i32) -> Result<Option<Standing>> {
    let status = Standing::ALL.iter().copied().find(|status| status_number(*status) == number);
    if status.is_none() && number != 0 {
        return Err(Error::invalid("status", format_args!("is {number}, which is no status")));
    }
    Ok(status)
}

/// The invitation, and the token or else nothing.
fn parts(issued: Issued) -> (Option<Invitation>, String) {
    (Some(issued.view.into()), text(issued.token.as_ref().map(|token| token.expose())))
}

fn outcome(outcome: Result<Issued>) -> InvitationResult {
    match outcome.map(parts).map_err(ItemError::from) {
        Ok((invitation, token)) => InvitationResult { invitation, token, ..Default::default() },
        Err(error) => InvitationResult {
            error_reason: error.reason,
            error_message: error.message,
            ..Default::default()
        },
    }
}

impl From<Delivery> for MailDelivery {
    fn from(mail: Delivery) -> Self {
        let status = match mail.status {
            mail::MailStatus::NotRequested => MailStatus::NotRequested,
            mail::MailStatus::Queued => MailStatus::Queued,
            mail::MailStatus::Sent => MailStatus::Sent,
            mail::MailStatus::Failed => MailStatus::Failed,
            mail::MailStatus::Cancelled => MailStatus::Cancelled,
        };
        Self {
            status: status.into(),
            attempts: mail.attempts,
            error: mail.error,
            send_time: mail.send_time.map(timestamp),
        }
    }
}

impl From<InvitationView> for Invitation {
    fn from(InvitationView { invitation, team, inviter }: InvitationView) -> Self {
        Self {
            id: invitation.id.to_string(),
            team_id: team.to_string(),
            email: invitation.email.to_string(),
            role: invitation.role_name.to_string(),
            role_expire_time: invitation.role_expire_time.map(timestamp),
            group_ids: texts(invitation.groups.iter().map(|(_, id)| id)),
            status: status_number(invitation.status),
            revoke_cause: text(invitation.revoke_cause),
            created_by_user_id: text(inviter),
            created_by_key_id: text(invitation.inviter.key.map(|key| key.0)),
            create_time: Some(timestamp(invitation.create_time)),
            expire_time: Some(timestamp(invitation.expire_time)),
            end_time: invitation.end_time.map(timestamp),
            mail: Some(invitation.mail.into()),
        }
    }
}

#[tonic::async_trait]
impl InvitationService for Api {
    async fn create_invitation(
        &self,
        request: Request<CreateInvitationRequest>,
    ) -> Reply<CreateInvitationResponse> {
        self.call("CreateInvitation", request, |service, caller, request| async move {
            let team = TeamId::parse("team_id", &request.team_id)?;
            let invitee = invitee(
                &request.email,
                &request.role,
                request.role_expire_time,
                &request.group_ids,
            )?;
            let sending = sending(request.ttl, request.send_mail)?;
            let (invitation, token) = parts(
                service.invitations.create_invitation(&caller, &team, invitee, sending).await?,
            );
            Ok(CreateInvitationResponse { invitation, token })
        })
        .await
    }

    async fn batch_create_invitations(
        &self,
        request: Request<BatchCreateInvitationsRequest>,
    ) -> Reply<BatchCreateInvitationsResponse> {
        self.call("BatchCreateInvitations", request, |service, caller, request| async move {
            let team = TeamId::parse("team_id", &request.team_id)?;
            at_most("invitees", request.invitees.len(), inviting::MAX_INVITEES)?;
            let invitees = request
                .invitees
                .iter()
                .map(|item| {
                    invitee(&item.email, &item.role, item.role_expire_time, &item.group_ids)
                })
                .collect();
            let sending = sending(request.ttl, request.send_mail)?;
            let outcomes =
                service.invitations.create_invitations(&caller, &team, invitees, sending).await?;
            Ok(BatchCreateInvitationsResponse {
                results: outcomes.into_iter().map(outcome).collect(),
            })
        })
        .await
    }

    async fn preview_invitation(
        &self,
        request: Request<PreviewInvitationRequest>,
    ) -> Reply<PreviewInvitationResponse> {
        self.open_call("PreviewInvitation", request, |service, caller, request| async move {
            let preview =
                service.invitations.preview_invitation(&caller, &token(&request.token)?).await?;
            Ok(PreviewInvitationResponse {
                team_name: preview.team_name,
                inviter_name: preview.inviter_name,
                email: preview.email.to_string(),
                role: preview.role.to_string(),
                role_description: preview.role_description,
                permissions: texts(preview.permissions),
                group_names: preview.group_names,
                role_expire_time: preview.role_expire_time.map(timestamp),
                expire_time: Some(timestamp(preview.expire_time)),
                account_exists: preview.account_exists,
            })
        })
        .await
    }

    async fn accept_invitation(
        &self,
        request: Request<AcceptInvitationRequest>,
    ) -> Reply<AcceptInvitationResponse> {
        self.open_call("AcceptInvitation", request, |service, caller, request| async move {
            let caller = in_context(caller, request.context.as_ref())?;
            let display_name = line("display_name", &request.display_name)?;
            let password = Password::parse_optional("password", &request.password)?;
            let sign_up = password.map(|password| SignUp { password, display_name });
            let joined = service
                .invitations
                .accept_invitation(&caller, &token(&request.token)?, sign_up)
                .await?;
            Ok(AcceptInvitationResponse {
                user_id: joined.value.user.to_string(),
                team_id: joined.value.team.to_string(),
                role: joined.value.role.to_string(),
                revision: joined.revision,
            })
        })
        .await
    }

    async fn decline_invitation(
        &self,
        request: Request<DeclineInvitationRequest>,
    ) -> Reply<DeclineInvitationResponse> {
        self.open_call("DeclineInvitation", request, |service, caller, request| async move {
            service
                .invitations
                .decline_invitation(&caller, &token(&request.token)?)
                .await
                .map(|()| DeclineInvitationResponse {})
        })
        .await
    }

    async fn resend_invitation(
        &self,
        request: Request<ResendInvitationRequest>,
    ) -> Reply<ResendInvitationResponse> {
        self.call("ResendInvitation", request, |service, caller, request| async move {
            let id = convert::uuid("invitation_id", &request.invitation_id)?;
            let sending = sending(request.ttl, request.send_mail)?;
            let (invitation, token) =
                parts(service.invitations.resend_invitation(&caller, id, sending).await?);
            Ok(ResendInvitationResponse { invitation, token })
        })
        .await
    }

    async fn revoke_invitation(
        &self,
        request: Request<RevokeInvitationRequest>,
    ) -> Reply<RevokeInvitationResponse> {
        self.call("RevokeInvitation", request, |service, caller, request| async move {
            let id = convert::uuid("invitation_id", &request.invitation_id)?;
            Ok(RevokeInvitationResponse {
                invitation: Some(service.invitations.revoke_invitation(&caller, id).await?.into()),
            })
        })
        .await
    }

    async fn list_invitations(
        &self,
        request: Request<ListInvitationsRequest>,
    ) -> Reply<ListInvitationsResponse> {
        self.call("ListInvitations", request, |service, caller, request| async move {
            let (team, status) =
                (TeamId::parse("team_id", &request.team_id)?, status_filter(request.status)?);
            let paging = Paging::new(request.page_size, request.page_token);
            let page = service
                .invitations
                .list_invitations(&caller, &team, status, &request.query, &paging)
                .await?
                .map(Invitation::from);
            Ok(ListInvitationsResponse {
                invitations: page.items,
                next_page_token: page.next_token,
            })
        })
        .await
    }
}
