//! Changing and resetting a password, and changing an address.

use super::*;
use crate::support::inbox::Inbox;

const ANN: &str = "ann@example.com";

async fn scene() -> (Inbox, App, Client) {
    let inbox = Inbox::start().await;
    let app = inbox.app(&["--failures-per-account", "3"]).await;
    account(&app, "ann").await;
    let ann = app.client(&token_of(&app, "ann").await);
    (inbox, app, ann)
}

async fn change(client: &Client, current: &str, new: &str) -> Result<(), Status> {
    let request = ChangePasswordRequest {
        current_password: current.into(),
        new_password: new.into(),
        context: None,
    };
    client.identity().change_password(request).await.map(drop)
}

async fn ask_for_address(client: &Client, email: &str, password: &str) -> Result<(), Status> {
    let request = RequestEmailChangeRequest {
        new_email: email.into(),
        password: password.into(),
        context: None,
    };
    client.identity().request_email_change(request).await.map(drop)
}

async fn confirm(client: &Client, token: &str) -> Result<String, Status> {
    let request = ConfirmEmailChangeRequest { token: token.into() };
    Ok(client.identity().confirm_email_change(request).await?.into_inner().email)
}

async fn reset_token(app: &App, inbox: &Inbox) -> String {
    ask_for_reset(app, ANN).await.unwrap();
    inbox.next(ANN).await.token()
}

#[tokio::test]
async fn a_change_needs_the_current_password_and_tells_the_user() {
    let (inbox, app, ann) = scene().await;
    assert_eq!(
        refused(change(&ann, "a guess", NEW_PASSWORD).await, ErrorReason::InvalidField),
        "current_password is wrong"
    );
    refused(change(&ann, PASSWORD, "short").await, ErrorReason::InvalidField);
    refused(change(&ann, PASSWORD, &"x".repeat(1_025)).await, ErrorReason::InvalidField);
    change(&ann, PASSWORD, "caf\u{e9} au lait").await.unwrap();
    assert!(inbox.next(ANN).await.text().contains("was changed"));
    refused(sign_in(&app.stranger(), ANN, PASSWORD).await, ErrorReason::Unauthenticated);
    let token = sign_in(&app.stranger(), ANN, "cafe\u{301} au lait").await.unwrap().token;

    // A stolen token gets no more guesses than the sign-in form does.
    let ann = app.client(&token);
    for _ in 0..3 {
        refused(change(&ann, "a guess", NEW_PASSWORD).await, ErrorReason::InvalidField);
    }
    refused(ask_for_address(&ann, "thief@example.com", "a guess").await, ErrorReason::RateLimited);
}

#[tokio::test]
async fn a_reset_works_once_ends_sign_ins_and_lifts_the_throttle() {
    let (inbox, app, ann) = scene().await;
    for _ in 0..3 {
        refused(sign_in(&app.stranger(), ANN, "a guess").await, ErrorReason::Unauthenticated);
    }
    let (first, second) = (reset_token(&app, &inbox).await, reset_token(&app, &inbox).await);
    who(&ann).await.unwrap();
    refused(reset(&app, &first, "short").await, ErrorReason::InvalidField);
    let (one, two) =
        tokio::join!(reset(&app, &first, NEW_PASSWORD), reset(&app, &first, NEW_PASSWORD));
    assert_eq!([one, two].into_iter().flatten().collect::<Vec<_>>(), [ANN]);
    refused(reset(&app, &second, PASSWORD).await, ErrorReason::NotFound);
    refused(who(&ann).await, ErrorReason::Unauthenticated);
    sign_in(&app.stranger(), ANN, NEW_PASSWORD).await.unwrap();
}

#[tokio::test]
async fn asking_for_a_reset_reveals_nothing_and_floods_nobody() {
    let (_inbox, app, _) = scene().await;
    account(&app, "locked").await;
    suspend(&app, "locked").await;
    for email in [ANN, "locked@example.com", "nobody@example.com"] {
        for _ in 0..5 {
            ask_for_reset(&app, email).await.unwrap();
        }
        refused(ask_for_reset(&app, email).await, ErrorReason::RateLimited);
    }
    let query = sqlx::query_scalar("SELECT recipient FROM outbox");
    let recipients: Vec<String> = query.fetch_all(&mut app.sql().await).await.unwrap();
    assert_eq!(recipients, [ANN; 5]);
}

#[tokio::test]
async fn a_reset_link_dies_with_time_suspension_or_a_new_address() {
    let (inbox, app, _) = scene().await;
    let token = reset_token(&app, &inbox).await;
    execute(&app, "UPDATE outbox SET expire_time = expire_time - interval '1 hour'").await;
    refused(reset(&app, &token, NEW_PASSWORD).await, ErrorReason::NotFound);

    let token = reset_token(&app, &inbox).await;
    suspend(&app, "ann").await;
    app.admin()
        .admin()
        .reactivate_user(ReactivateUserRequest { user_id: "ann".into() })
        .await
        .unwrap();
    refused(reset(&app, &token, NEW_PASSWORD).await, ErrorReason::NotFound);

    let token = reset_token(&app, &inbox).await;
    let edit = UpdateUserRequest {
        user_id: "ann".into(),
        email: Some("moved@example.com".into()),
        ..Default::default()
    };
    app.admin().admin().update_user(edit).await.unwrap();
    refused(reset(&app, &token, NEW_PASSWORD).await, ErrorReason::NotFound);
}

#[tokio::test]
async fn an_address_changes_only_once_it_is_confirmed() {
    const MOVED: &str = "moved@example.com";
    let (inbox, app, ann) = scene().await;
    app.user("bob").await;
    let edit = UpdateUserRequest {
        user_id: "ann".into(),
        email: Some(MOVED.into()),
        ..Default::default()
    };
    refused(ann.admin().update_user(edit).await, ErrorReason::MissingPermission);
    refused(ask_for_address(&ann, MOVED, "a guess").await, ErrorReason::InvalidField);

    ask_for_address(&ann, "bob@example.com", PASSWORD).await.unwrap();
    let taken = inbox.next("bob@example.com").await.token();
    refused(confirm(&ann, &taken).await, ErrorReason::AlreadyExists);

    ask_for_address(&ann, MOVED, PASSWORD).await.unwrap();
    let token = inbox.next(MOVED).await.token();
    refused(confirm(&ann, &taken).await, ErrorReason::NotFound);
    refused(confirm(&app.stranger(), &token).await, ErrorReason::Unauthenticated);
    refused(confirm(&app.as_user("bob"), &token).await, ErrorReason::NotFound);
    refused(reset(&app, &token, NEW_PASSWORD).await, ErrorReason::NotFound);
    assert_eq!(who(&ann).await.unwrap().email, ANN);

    assert_eq!(confirm(&ann, &token).await.unwrap(), MOVED);
    refused(confirm(&ann, &token).await, ErrorReason::NotFound);
    assert!(inbox.next(ANN).await.text().contains("has a new address"));
    refused(sign_in(&app.stranger(), ANN, PASSWORD).await, ErrorReason::Unauthenticated);
    sign_in(&app.stranger(), MOVED, PASSWORD).await.unwrap();
}
