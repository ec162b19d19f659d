//! Who can accept an invitation, how often, and until when.

use futures_util::future::join_all;
use itertools::Itertools;

use super::*;

#[tokio::test]
async fn the_address_matches_in_any_case_and_the_terms_carry_over() {
    let app = acme(App::start().await).await;
    app.user("ann").await;
    let role_expire_time = in_seconds(86_400);
    let request =
        CreateInvitationRequest { role_expire_time, ..offer("Ann@Example.com", "member") };
    let (invitation, token) = send(&app.as_user("adam"), request).await.unwrap();
    let shown = preview(&app, &token).await.unwrap();
    assert_eq!((shown.inviter_name.as_str(), shown.account_exists), ("ADAM", true));
    assert_eq!(
        shown.permissions,
        ["create_projects", "edit_own_projects", "read_projects", "read_team"]
    );
    assert!(!app.allowed("ann", "create_projects", "acme").await);

    let joined = accept(&app.as_user("ann"), &token, "").await.unwrap();
    assert_eq!([joined.user_id, joined.team_id, joined.role], ["ann", "acme", "member"]);
    assert!(app.allowed("ann", "create_projects", "acme").await);
    let grants =
        members(&app).await.into_iter().find(|member| member.user_id == "ann").unwrap().grants;
    assert_eq!(
        (grants[0].expire_time, grants[0].granted_by_user_id.as_str()),
        (role_expire_time, "adam")
    );
    assert_eq!(current(&app, &invitation).await.status(), InvitationStatus::Accepted);
}

#[tokio::test]
async fn only_the_invited_address_accepts_and_a_token_sets_no_password() {
    let app = acme(App::start().await).await;
    account(&app, "ann").await;
    app.user("bare").await;
    app.global("root", "system_admin").await;
    for email in ["ann@example.com", "bare@example.com", "ann+tag@example.com"] {
        let (_, token) = invite(&app.admin(), email, "member").await;
        refused(
            accept(&app.as_user("root"), &token, NEW_PASSWORD).await,
            ErrorReason::WrongRecipient,
        );
        if email.contains('+') {
            refused(accept(&app.as_user("ann"), &token, "").await, ErrorReason::WrongRecipient);
            continue;
        }
        for client in [app.stranger(), app.admin()] {
            refused(accept(&client, &token, NEW_PASSWORD).await, ErrorReason::SignInRequired);
        }
        accept(&app.as_user(email.split_once('@').unwrap().0), &token, NEW_PASSWORD).await.unwrap();
        refused(sign_in(&app.stranger(), email, NEW_PASSWORD).await, ErrorReason::Unauthenticated);
    }
    token_of(&app, "ann").await;
}

#[tokio::test]
async fn ten_parallel_accepts_on_two_replicas_leave_one_user_and_one_membership() {
    let app = acme(App::start().await).await;
    let other = app.another(&[]).await;
    let clients = [app.stranger(), other.stranger()];
    let (_, token) = invite(&app.admin(), "new@example.com", "member").await;
    let replies = join_all((0..10).map(|turn| accept(&clients[turn % 2], &token, PASSWORD))).await;
    assert!(replies.into_iter().map(|reply| reply.unwrap().user_id).all_equal());
    assert_eq!(members(&app).await.len(), 3);

    // Ten people with ten passwords: one of them gets the account.
    let (_, token) = invite(&app.admin(), "raced@example.com", "member").await;
    let passwords = (0..10).map(|turn| format!("{PASSWORD} {turn}")).collect_vec();
    let replies =
        join_all((0..10).map(|turn| accept(&clients[turn % 2], &token, &passwords[turn]))).await;
    let winner = replies.iter().positions(Result::is_ok).exactly_one().unwrap();
    sign_in(&app.stranger(), "raced@example.com", &passwords[winner]).await.unwrap();

    app.user("ann").await;
    let (_, token) = invite(&app.admin(), "ann@example.com", "member").await;
    let clients = [app.as_user("ann"), other.client(&app.key).acting_as("ann").unwrap()];
    let replies = join_all((0..10).map(|turn| accept(&clients[turn % 2], &token, ""))).await;
    assert!(replies.into_iter().all(|reply| reply.unwrap().user_id == "ann"));
    let query =
        sqlx::query_scalar("SELECT count(*) FROM changes WHERE kind = 'invitation.accepted'");
    let accepted: i64 = query.fetch_one(&mut app.sql().await).await.unwrap();
    assert_eq!((accepted, members(&app).await.len()), (3, 5));
}

#[tokio::test]
async fn a_used_token_serves_nobody_else_and_brings_nobody_back() {
    let app = acme(App::start().await).await;
    let (invitation, token) = invite(&app.admin(), "new@example.com", "member").await;
    let user = accept(&app.stranger(), &token, PASSWORD).await.unwrap().user_id;
    refused(accept(&app.stranger(), &token, NEW_PASSWORD).await, ErrorReason::InvitationAccepted);
    refused(accept(&app.stranger(), &token, "").await, ErrorReason::InvitationAccepted);
    refused(accept(&app.as_user("adam"), &token, "").await, ErrorReason::InvitationAccepted);
    refused(resend(&app.admin(), &invitation.id).await, ErrorReason::InvitationAccepted);
    refused(revoke(&app.admin(), &invitation.id).await, ErrorReason::InvitationAccepted);

    remove(&app.admin(), &user).await;
    refused(accept(&app.stranger(), &token, PASSWORD).await, ErrorReason::InvitationAccepted);
    refused(accept(&app.as_user(&user), &token, "").await, ErrorReason::InvitationAccepted);
    assert!(!app.allowed(&user, "read_team", "acme").await);
}

#[tokio::test]
async fn a_late_accept_says_why_and_a_new_invitation_then_works() {
    let app = acme(App::start().await).await;
    let ttl = Some(prost_types::Duration { seconds: 0, nanos: 1_000_000 });
    let (invitation, late) =
        send(&app.admin(), CreateInvitationRequest { ttl, ..offer("new@example.com", "member") })
            .await
            .unwrap();
    eventually("the expiry", async || {
        (current(&app, &invitation).await.status() == InvitationStatus::Expired).then_some(())
    })
    .await;
    let message =
        refused(accept(&app.stranger(), &late, PASSWORD).await, ErrorReason::InvitationExpired);
    assert!(message.starts_with("this invitation expired on "), "{message}");

    let (_, token) = invite(&app.admin(), "new@example.com", "member").await;
    refused(preview(&app, &late).await, ErrorReason::InvitationExpired);
    accept(&app.stranger(), &token, PASSWORD).await.unwrap();

    let (invitation, _) = invite(&app.admin(), "slow@example.com", "member").await;
    execute(&app, "UPDATE invitations SET expire_time = expire_time - interval '48 hours'").await;
    let token = resend(&app.admin(), &invitation.id).await.unwrap().token;
    accept(&app.stranger(), &token, PASSWORD).await.unwrap();
}

#[tokio::test]
async fn declined_and_withdrawn_invitations_each_say_so() {
    let app = acme(App::start().await).await;
    let (declined, first) = invite(&app.admin(), "a@example.com", "member").await;
    let (withdrawn, second) = invite(&app.admin(), "b@example.com", "member").await;
    for _ in 0..2 {
        let request = DeclineInvitationRequest { token: first.clone() };
        app.stranger().invitations().decline_invitation(request).await.unwrap();
        assert_eq!(
            revoke(&app.as_user("adam"), &withdrawn.id).await.unwrap().revoke_cause,
            "withdrawn"
        );
    }
    assert_eq!(current(&app, &declined).await.status(), InvitationStatus::Declined);
    assert!(
        refused(accept(&app.stranger(), &first, PASSWORD).await, ErrorReason::InvitationDeclined)
            .contains("declined")
    );
    assert!(
        refused(accept(&app.stranger(), &second, PASSWORD).await, ErrorReason::InvitationRevoked)
            .contains("withdrew")
    );
    refused(resend(&app.admin(), &withdrawn.id).await, ErrorReason::InvitationRevoked);
    refused(accept(&app.stranger(), &declined.id, PASSWORD).await, ErrorReason::NotFound);
}

#[tokio::test]
async fn a_failed_accept_keeps_nothing() {
    let app = acme(App::start().await).await;
    let (_, token) = invite(&app.admin(), "new@example.com", "member").await;
    refused(accept(&app.stranger(), &token, "").await, ErrorReason::InvalidField);
    assert!(
        refused(accept(&app.stranger(), &token, "short").await, ErrorReason::InvalidField)
            .contains("at least 8")
    );

    // The user's row is written before the invitation's, which this makes fail.
    let mut sql = app.sql().await;
    sqlx::query("ALTER TABLE invitations ADD CONSTRAINT stuck CHECK (status = 'pending')")
        .execute(&mut sql)
        .await
        .unwrap();
    refused(accept(&app.stranger(), &token, PASSWORD).await, ErrorReason::Internal);
    assert!(!preview(&app, &token).await.unwrap().account_exists);
    sqlx::query("ALTER TABLE invitations DROP CONSTRAINT stuck").execute(&mut sql).await.unwrap();
    accept(&app.stranger(), &token, PASSWORD).await.unwrap();
}

#[tokio::test]
async fn exclusions_hold_at_invitation_and_at_acceptance() {
    let app = acme(App::start().await).await;
    let policy = r#"
        [roles.payer]
        [roles.approver]
        [roles.auditor]
        scope = "global"
        [exclusions.money]
        roles = ["payer", "approver", "auditor"]
    "#;
    app.policy(policy).await.unwrap();
    app.member("acme", "pat", "payer").await;
    app.global("aud", "auditor").await;
    let olga = app.as_user("olga");
    refused(send(&olga, offer("pat@example.com", "approver")).await, ErrorReason::RoleConflict);
    refused(
        send(&app.admin(), offer("aud@example.com", "approver")).await,
        ErrorReason::RoleConflict,
    );

    // Refusing the owner here would tell her that this outsider has an account.
    let (_, token) = invite(&olga, "aud@example.com", "approver").await;
    refused(accept(&app.as_user("aud"), &token, "").await, ErrorReason::RoleConflict);
    assert!(members(&app).await.iter().all(|member| member.user_id != "aud"));
}
