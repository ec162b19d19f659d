//! Invitations, mail and sign-in, through the real binary.

mod accepting;
mod commands;
mod delivery;
mod inviting;
mod passwords;
mod revoking;
mod signing_in;
mod story;
mod twins;

use std::fmt::Debug;

use teamgate::client::{self, Client};
use teamgate::proto::*;
use tonic::Status;

use crate::support::app::App;
use crate::support::process::eventually;

const PASSWORD: &str = "correct horse battery";
const NEW_PASSWORD: &str = "another long phrase";

/// Team `acme`, with the owner `olga` and the admin `adam`.
async fn acme(app: App) -> App {
    app.team("acme", "olga").await;
    app.member("acme", "adam", "admin").await;
    app
}

/// The message of an error that must have this reason.
#[track_caller]
fn refused<T: Debug>(result: Result<T, Status>, reason: ErrorReason) -> String {
    let status = result.unwrap_err();
    assert_eq!(client::reason(&status), Some(reason), "{status:?}");
    status.message().to_owned()
}

fn offer(email: &str, role: &str) -> CreateInvitationRequest {
    CreateInvitationRequest {
        team_id: "acme".into(),
        email: email.into(),
        role: role.into(),
        ..Default::default()
    }
}

async fn send(
    client: &Client,
    request: CreateInvitationRequest,
) -> Result<(Invitation, String), Status> {
    let reply = client.invitations().create_invitation(request).await?.into_inner();
    Ok((reply.invitation.unwrap(), reply.token))
}

async fn invite(client: &Client, email: &str, role: &str) -> (Invitation, String) {
    send(client, offer(email, role)).await.unwrap()
}

async fn accept(
    client: &Client,
    token: &str,
    password: &str,
) -> Result<AcceptInvitationResponse, Status> {
    let (token, password) = (token.into(), password.into());
    let request =
        AcceptInvitationRequest { token, password, display_name: "New".into(), context: None };
    Ok(client.invitations().accept_invitation(request).await?.into_inner())
}

async fn preview(app: &App, token: &str) -> Result<PreviewInvitationResponse, Status> {
    let request = PreviewInvitationRequest { token: token.into() };
    Ok(app.stranger().invitations().preview_invitation(request).await?.into_inner())
}

async fn resend(client: &Client, id: &str) -> Result<ResendInvitationResponse, Status> {
    let request = ResendInvitationRequest { invitation_id: id.into(), ..Default::default() };
    Ok(client.invitations().resend_invitation(request).await?.into_inner())
}

async fn revoke(client: &Client, id: &str) -> Result<Invitation, Status> {
    let request = RevokeInvitationRequest { invitation_id: id.into() };
    Ok(client.invitations().revoke_invitation(request).await?.into_inner().invitation.unwrap())
}

async fn listed(app: &App) -> Vec<Invitation> {
    let request =
        ListInvitationsRequest { team_id: "acme".into(), page_size: 1_000, ..Default::default() };
    app.admin().invitations().list_invitations(request).await.unwrap().into_inner().invitations
}

async fn current(app: &App, invitation: &Invitation) -> Invitation {
    listed(app).await.into_iter().find(|found| found.id == invitation.id).unwrap()
}

async fn delivery(
    app: &App,
    invitation: &Invitation,
    wanted: impl Fn(&MailDelivery) -> bool,
) -> MailDelivery {
    eventually("the mail's status", async || current(app, invitation).await.mail.filter(&wanted))
        .await
}

async fn members(app: &App) -> Vec<Member> {
    let request = ListMembersRequest { team_id: "acme".into(), ..Default::default() };
    app.admin().membership().list_members(request).await.unwrap().into_inner().members
}

async fn remove(client: &Client, user: &str) {
    let request = RemoveMemberRequest { team_id: "acme".into(), user_id: user.into() };
    client.membership().remove_member(request).await.unwrap();
}

async fn suspend(app: &App, user: &str) {
    app.admin().admin().suspend_user(SuspendUserRequest { user_id: user.into() }).await.unwrap();
}

/// Makes sure of a user whose password is [`PASSWORD`].
async fn account(app: &App, user: &str) {
    app.user(user).await;
    let request = SetPasswordRequest { user_id: user.into(), new_password: PASSWORD.into() };
    app.admin().identity().set_password(request).await.unwrap();
}

async fn sign_in(client: &Client, email: &str, password: &str) -> Result<SignInResponse, Status> {
    let request =
        SignInRequest { email: email.into(), password: password.into(), ..Default::default() };
    Ok(client.identity().sign_in(request).await?.into_inner())
}

async fn token_of(app: &App, user: &str) -> String {
    sign_in(&app.stranger(), &format!("{user}@example.com"), PASSWORD).await.unwrap().token
}

async fn who(client: &Client) -> Result<User, Status> {
    Ok(client.identity().who_am_i(WhoAmIRequest {}).await?.into_inner().user.unwrap())
}

async fn ask_for_reset(app: &App, email: &str) -> Result<(), Status> {
    let request = RequestPasswordResetRequest { email: email.into(), context: None };
    app.stranger().identity().request_password_reset(request).await.map(drop)
}

async fn reset(app: &App, token: &str, password: &str) -> Result<String, Status> {
    let request = ResetPasswordRequest { token: token.into(), new_password: password.into() };
    Ok(app.stranger().identity().reset_password(request).await?.into_inner().email)
}

/// Tests move stored times back in place of waiting for them.
async fn execute(app: &App, statement: &'static str) {
    let done = sqlx::query(statement).execute(&mut app.sql().await).await.unwrap();
    assert!(done.rows_affected() > 0, "{statement}");
}

fn in_seconds(seconds: i64) -> Option<prost_types::Timestamp> {
    Some(prost_types::Timestamp { seconds: chrono::Utc::now().timestamp() + seconds, nanos: 0 })
}

fn seconds_between(
    start: Option<prost_types::Timestamp>,
    end: Option<prost_types::Timestamp>,
) -> i64 {
    end.unwrap().seconds - start.unwrap().seconds
}
