//! `teamgate invitation …`

use chrono::TimeDelta;
use serde_json::{Value, json};

use super::input::{self, Expires};
use super::output;
use super::remote::Remote;
use crate::client::pages;
use crate::proto::invitation_service_client::InvitationServiceClient;
use crate::proto::*;

const EXAMPLES: &str = "\
Examples:
  teamgate invitation create acme bob@example.com member --group design
  teamgate invitation create acme eve@example.com viewer --ttl 7d --expires 2030-01-01
  teamgate invitation list acme --status pending
  teamgate invitation resend 0b6e3c1a-5d0e-4f6b-9a57-2f1d7c8e4b90 --no-mail
  teamgate invitation revoke 0b6e3c1a-5d0e-4f6b-9a57-2f1d7c8e4b90";

const COLUMNS: &[&str] = &["id", "email", "role", "status", "expire_time", "mail"];

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    remote: Remote,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Invite an address to a role in a team
    Create {
        team: String,
        email: String,
        role: String,
        /// A group that they join with the role; repeat it for several
        #[arg(long = "group", value_name = "GROUP")]
        groups: Vec<String>,
        #[command(flatten)]
        expires: Expires,
        #[command(flatten)]
        delivery: Delivery,
    },
    /// List a team's invitations, newest first
    List {
        team: String,
        /// Only those with this status
        #[arg(long, value_parser = ["pending", "accepted", "declined", "revoked", "expired"])]
        status: Option<String>,
        /// Only those whose address contains this
        #[arg(long, value_name = "TEXT")]
        query: Option<String>,
    },
    /// Send an invitation again with a new link; the old link stops working
    Resend {
        /// The invitation's ID
        invitation: String,
        #[command(flatten)]
        delivery: Delivery,
    },
    /// Withdraw an invitation
    Revoke {
        /// The invitation's ID
        invitation: String,
    },
}

#[derive(clap::Args)]
struct Delivery {
    /// How long the link works, such as 7d
    #[arg(long, value_name = "DURATION", value_parser = input::duration)]
    ttl: Option<TimeDelta>,
    /// Send no mail, and print the token for you to deliver
    #[arg(long)]
    no_mail: bool,
}

impl Delivery {
    fn ttl(&self) -> Option<prost_types::Duration> {
        self.ttl.map(|ttl| prost_types::Duration { seconds: ttl.num_seconds(), nanos: 0 })
    }

    /// A token that goes out by mail has no business in a terminal's history.
    fn shown(&self, token: String) -> Option<String> {
        self.no_mail.then_some(token)
    }
}

pub async fn run(Args { command, remote }: Args) -> anyhow::Result<()> {
    let mut invitations = InvitationServiceClient::new(remote.client()?.transport());
    let (invitation, token) = match command {
        Command::Create { team, email, role, groups, expires, delivery } => {
            let request = CreateInvitationRequest {
                team_id: team,
                email,
                role,
                group_ids: groups,
                ttl: delivery.ttl(),
                role_expire_time: expires.time(),
                send_mail: Some(!delivery.no_mail),
            };
            let reply = invitations.create_invitation(request).await?.into_inner();
            (reply.invitation, delivery.shown(reply.token))
        }
        Command::Resend { invitation, delivery } => {
            let request = ResendInvitationRequest {
                invitation_id: invitation,
                ttl: delivery.ttl(),
                send_mail: Some(!delivery.no_mail),
            };
            let reply = invitations.resend_invitation(request).await?.into_inner();
            (reply.invitation, delivery.shown(reply.token))
        }
        Command::Revoke { invitation } => {
            let request = RevokeInvitationRequest { invitation_id: invitation };
            (invitations.revoke_invitation(request).await?.into_inner().invitation, None)
        }
        Command::List { team, status, query } => {
            let status = format!("INVITATION_STATUS_{}", status.unwrap_or_default().to_uppercase());
            let request = ListInvitationsRequest {
                team_id: team,
                status: InvitationStatus::from_str_name(&status).unwrap_or_default().into(),
                query: query.unwrap_or_default(),
                ..Default::default()
            };
            let rows = pages(|page_token| {
                let (mut invitations, request) = (invitations.clone(), request.clone());
                async move {
                    let request = ListInvitationsRequest { page_token, ..request };
                    let page = invitations.list_invitations(request).await?.into_inner();
                    Ok((
                        page.invitations.into_iter().map(invitation_json).collect(),
                        page.next_page_token,
                    ))
                }
            });
            return Ok(remote
                .output
                .list(COLUMNS, futures_util::TryStreamExt::try_collect(rows).await?)?);
        }
    };
    let (mut record, mut keys) =
        (invitation_json(invitation.unwrap_or_default()), COLUMNS.to_vec());
    if let Some(token) = token {
        record["token"] = token.into();
        keys.push("token");
    }
    Ok(remote.output.record(&keys, &record)?)
}

fn invitation_json(invitation: Invitation) -> Value {
    let mail = invitation.mail.clone().unwrap_or_default();
    json!({
        "id": invitation.id,
        "team_id": invitation.team_id,
        "email": invitation.email,
        "role": invitation.role,
        "group_ids": invitation.group_ids,
        "role_expire_time": output::time(invitation.role_expire_time),
        "status": output::label(invitation.status().as_str_name(), "INVITATION_STATUS_"),
        "revoke_cause": invitation.revoke_cause,
        "created_by_user_id": invitation.created_by_user_id,
        "create_time": output::time(invitation.create_time),
        "expire_time": output::time(invitation.expire_time),
        "mail": output::label(mail.status().as_str_name(), "MAIL_STATUS_"),
        "mail_error": mail.error,
    })
}
