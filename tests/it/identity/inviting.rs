//! Making, listing, resending and withdrawing invitations.

use itertools::Itertools;

use super::*;

fn lasting(seconds: i64) -> CreateInvitationRequest {
    let ttl = Some(prost_types::Duration { seconds, nanos: 0 });
    CreateInvitationRequest { ttl, ..offer("new@example.com", "member") }
}

async fn batch(client: &Client, items: &[(String, &str)]) -> Result<Vec<InvitationResult>, Status> {
    let invitees = items.iter().map(|(email, role)| Invitee {
        email: email.clone(),
        role: role.to_string(),
        ..Default::default()
    });
    let request = BatchCreateInvitationsRequest {
        team_id: "acme".into(),
        invitees: invitees.collect(),
        ..Default::default()
    };
    Ok(client.invitations().batch_create_invitations(request).await?.into_inner().results)
}

fn people(count: usize) -> Vec<(String, &'static str)> {
    (0..count).map(|number| (format!("p{number}@example.com"), "viewer")).collect()
}

#[tokio::test]
async fn only_a_mailer_or_admin_key_gets_the_token() {
    let app = acme(App::start().await).await;
    account(&app, "adam").await;
    app.global("adam", "system_admin").await;
    let signed_in = app.client(&token_of(&app, "adam").await);
    let delegate = app.client(&app.new_key(&["delegate"]).await).acting_as("adam").unwrap();
    for client in [&signed_in, &delegate] {
        let (invitation, token) = invite(client, "new@example.com", "member").await;
        assert_eq!(token, "");
        assert_eq!(resend(client, &invitation.id).await.unwrap().token, "");
        assert_eq!(batch(client, &people(1)).await.unwrap()[0].token, "");
        let silent =
            CreateInvitationRequest { send_mail: Some(false), ..offer("b@example.com", "member") };
        refused(send(client, silent).await, ErrorReason::InvalidField);
    }

    let mailer = app.client(&app.new_key(&["delegate", "mailer"]).await).acting_as("olga").unwrap();
    let (invitation, token) = invite(&mailer, "c@example.com", "member").await;
    assert_eq!(hex::decode(token.strip_prefix("tgi_").unwrap()).unwrap().len(), 32);
    assert_eq!(invitation.mail.unwrap().status(), MailStatus::NotRequested);
    let (invitation, token) = invite(&app.admin(), "d@example.com", "member").await;
    assert_eq!(invitation.mail.unwrap().status(), MailStatus::Queued);
    assert_eq!(preview(&app, &token).await.unwrap().email, "d@example.com");
}

#[tokio::test]
async fn the_lifetime_is_48_hours_and_settable_up_to_the_maximum() {
    let app = acme(App::with(&["--max-invitation-hours", "72"]).await).await;
    let admin = app.admin();
    let (invitation, _) = invite(&admin, "new@example.com", "member").await;
    assert_eq!(seconds_between(invitation.create_time, invitation.expire_time), 48 * 3600);
    let (invitation, _) = send(&admin, lasting(72 * 3600)).await.unwrap();
    assert_eq!(seconds_between(invitation.create_time, invitation.expire_time), 72 * 3600);
    assert!(
        refused(send(&admin, lasting(72 * 3600 + 1)).await, ErrorReason::InvalidField)
            .contains("72 hours")
    );
    for seconds in [0, -1, i64::MAX] {
        refused(send(&admin, lasting(seconds)).await, ErrorReason::InvalidField);
    }
    let role_expire_time = in_seconds(3600);
    let (invitation, _) =
        send(&admin, CreateInvitationRequest { role_expire_time, ..lasting(7200) }).await.unwrap();
    assert_eq!(invitation.expire_time, role_expire_time);
}

#[tokio::test]
async fn inviting_an_address_twice_leaves_one_pending_invitation() {
    let app = acme(App::start().await).await;
    let adam = app.as_user("adam");
    let spellings = ["Ann@Example.com", "ann@example.com", " ANN@EXAMPLE.COM "];
    let made =
        futures_util::future::join_all(spellings.map(|email| invite(&adam, email, "viewer"))).await;
    assert!(made.iter().map(|(invitation, _)| &invitation.id).all_equal());
    assert_eq!(listed(&app).await.len(), 1);

    let (_, newer) = invite(&adam, "ann@example.com", "member").await;
    let statuses = listed(&app).await.iter().map(Invitation::status).collect_vec();
    assert_eq!(statuses, [InvitationStatus::Pending, InvitationStatus::Revoked]);
    assert!(
        refused(preview(&app, &made[0].1).await, ErrorReason::InvitationRevoked)
            .contains("replaced")
    );
    assert_eq!(preview(&app, &newer).await.unwrap().role, "member");
}

#[tokio::test]
async fn nobody_invites_above_their_own_rights_and_nothing_is_stored() {
    let app = acme(App::start().await).await;
    app.member("acme", "mia", "member").await;
    app.team("globex", "gus").await;
    app.user("temp").await;
    let expire_time = in_seconds(3600);
    let temporary = AddMemberRequest {
        team_id: "acme".into(),
        user_id: "temp".into(),
        role: "admin".into(),
        expire_time,
        ..Default::default()
    };
    app.admin().membership().add_member(temporary).await.unwrap();
    for (user, role, reason) in [
        ("adam", "owner", ErrorReason::RoleNotGrantable),
        ("adam", "system_admin", ErrorReason::WrongRoleScope),
        ("adam", "membr", ErrorReason::UnknownRole),
        ("mia", "viewer", ErrorReason::MissingPermission),
        ("gus", "viewer", ErrorReason::TeamNotFound),
        ("temp", "viewer", ErrorReason::RoleNotGrantable),
    ] {
        refused(send(&app.as_user(user), offer("new@example.com", role)).await, reason);
    }
    assert_eq!(listed(&app).await, []);
    let mails: i64 = sqlx::query_scalar("SELECT count(*) FROM outbox")
        .fetch_one(&mut app.sql().await)
        .await
        .unwrap();
    assert_eq!(mails, 0);

    let (invitation, token) = invite(&app.as_user("olga"), "new@example.com", "owner").await;
    let (adam, gus) = (app.as_user("adam"), app.as_user("gus"));
    refused(resend(&adam, &invitation.id).await, ErrorReason::RoleNotGrantable);
    refused(revoke(&adam, &invitation.id).await, ErrorReason::RoleNotGrantable);
    refused(send(&adam, offer("new@example.com", "viewer")).await, ErrorReason::RoleNotGrantable);
    let unknown =
        refused(revoke(&gus, &uuid::Uuid::new_v4().to_string()).await, ErrorReason::NotFound);
    assert_eq!(refused(revoke(&gus, &invitation.id).await, ErrorReason::NotFound), unknown);
    assert_eq!(refused(resend(&gus, &invitation.id).await, ErrorReason::NotFound), unknown);
    assert_eq!(preview(&app, &token).await.unwrap().role, "owner");
}

#[tokio::test]
async fn inviting_does_not_reveal_an_account() {
    let app = acme(App::start().await).await;
    for user in ["known", "locked"] {
        app.user(user).await;
    }
    let adam = app.as_user("adam");
    for name in ["known", "locked", "unknown"] {
        invite(&adam, &format!("{name}@example.com"), "member").await;
    }
    suspend(&app, "locked").await;
    remove(&adam, "known").await;
    let (id, email) = (String::new, String::new);
    let blanked =
        |it| Invitation { id: id(), email: email(), create_time: None, expire_time: None, ..it };
    let all = listed(&app).await.into_iter().map(blanked).collect_vec();
    assert!(all.len() == 3 && all.iter().all_equal(), "{all:?}");
    refused(send(&adam, offer("OLGA@example.com", "member")).await, ErrorReason::AlreadyExists);
}

#[tokio::test]
async fn a_batch_reports_each_outcome_and_pages_completely() {
    let app = acme(App::start().await).await;
    let adam = app.as_user("adam");
    refused(batch(&adam, &people(1_001)).await, ErrorReason::LimitExceeded);
    let mut items = people(1_000);
    items[1].0 = "not an address".into();
    items[2].1 = "owner";
    items[3].0 = "P0@example.com".into();
    items[4].0 = "olga@example.com".into();
    let results = batch(&adam, &items).await.unwrap();
    let reasons = results[1..5].iter().map(InvitationResult::error_reason).collect_vec();
    use ErrorReason::{AlreadyExists, InvalidField, RoleNotGrantable};
    assert_eq!(reasons, [InvalidField, RoleNotGrantable, AlreadyExists, AlreadyExists]);
    assert_eq!(results[999].invitation.as_ref().unwrap().email, "p999@example.com");

    // They all have the same creation time.
    let mut request =
        ListInvitationsRequest { team_id: "acme".into(), page_size: 300, ..Default::default() };
    let mut ids = Vec::new();
    loop {
        let page = adam.invitations().list_invitations(request.clone()).await.unwrap().into_inner();
        ids.extend(page.invitations.into_iter().map(|invitation| invitation.id));
        request.page_token = page.next_page_token;
        if request.page_token.is_empty() {
            break;
        }
    }
    let made =
        results.into_iter().filter_map(|result| Some(result.invitation?.id)).sorted().collect_vec();
    assert_eq!(made.len(), 996);
    assert_eq!(ids.iter().cloned().sorted().collect_vec(), made);

    let revoked = revoke(&adam, &ids[0]).await.unwrap();
    let by_status =
        ListInvitationsRequest { status: InvitationStatus::Revoked.into(), ..request.clone() };
    assert_eq!(
        adam.invitations().list_invitations(by_status).await.unwrap().into_inner().invitations,
        [revoked]
    );
    let by_text = ListInvitationsRequest { query: "P99".into(), ..request };
    assert_eq!(
        adam.invitations().list_invitations(by_text).await.unwrap().into_inner().invitations.len(),
        11
    );
}

#[tokio::test]
async fn invitations_are_rate_limited_across_replicas() {
    let flags = ["--invitations-per-hour", "3"];
    let app = acme(App::with(&flags).await).await;
    let other = app.another(&flags).await;
    let results = batch(&app.as_user("adam"), &people(4)).await.unwrap();
    assert_eq!(results.iter().filter(|result| result.invitation.is_some()).count(), 3);
    assert_eq!(results[3].error_reason(), ErrorReason::RateLimited);

    let elsewhere = other.client(&app.key);
    let message =
        refused(send(&elsewhere, offer("x@example.com", "viewer")).await, ErrorReason::RateLimited);
    assert!(message.contains("into this team; try again in"), "{message}");
    refused(
        resend(&elsewhere, &results[0].invitation.as_ref().unwrap().id).await,
        ErrorReason::RateLimited,
    );

    app.team("second", "adam").await;
    let second =
        CreateInvitationRequest { team_id: "second".into(), ..offer("x@example.com", "viewer") };
    assert!(
        refused(send(&app.as_user("adam"), second.clone()).await, ErrorReason::RateLimited)
            .contains("from you")
    );
    send(&elsewhere, second).await.unwrap();

    execute(&app, "UPDATE rate_counters SET window_end = window_end - interval '1 hour'").await;
    invite(&elsewhere, "x@example.com", "viewer").await;
}

#[tokio::test]
async fn resending_replaces_the_token_but_cannot_flood_an_inbox() {
    let app = acme(App::start().await).await;
    let (invitation, mut token) = invite(&app.admin(), "new@example.com", "member").await;
    for _ in 1..10 {
        let old = std::mem::replace(
            &mut token,
            resend(&app.admin(), &invitation.id).await.unwrap().token,
        );
        assert!(
            refused(accept(&app.stranger(), &old, PASSWORD).await, ErrorReason::NotFound)
                .contains("newest mail")
        );
    }
    refused(resend(&app.admin(), &invitation.id).await, ErrorReason::RateLimited);
    accept(&app.stranger(), &token, PASSWORD).await.unwrap();
}
