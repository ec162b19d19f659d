//! Pending invitations end when membership changes under them.

use super::*;

async fn assert_revoked(app: &App, (invitation, token): &(Invitation, String), cause: &str) {
    let now = current(app, invitation).await;
    assert_eq!(
        (now.status(), now.revoke_cause.as_str()),
        (InvitationStatus::Revoked, cause),
        "{}",
        now.email
    );
    assert_eq!(now.mail.unwrap().status(), MailStatus::Cancelled);
    refused(accept(&app.stranger(), token, PASSWORD).await, ErrorReason::InvitationRevoked);
}

#[tokio::test]
async fn every_way_for_an_inviter_to_lose_the_right_revokes_for_good() {
    let app = acme(App::start().await).await;
    let (_, untouched) = invite(&app.as_user("adam"), "kept@example.com", "admin").await;
    let mut team = app.admin().membership();
    for way in ["removed", "left", "suspended", "demoted", "role_revoked", "given_an_expiry"] {
        app.member("acme", way, "admin").await;
        let sent = invite(&app.as_user(way), &format!("by-{way}@example.com"), "member").await;
        let (team_id, user_id) = ("acme".to_owned(), way.to_owned());
        match way {
            "removed" => remove(&app.admin(), way).await,
            "left" => drop(
                app.as_user(way)
                    .membership()
                    .leave_team(LeaveTeamRequest { team_id })
                    .await
                    .unwrap(),
            ),
            "suspended" => suspend(&app, way).await,
            "demoted" => {
                let request = ChangeRoleRequest {
                    team_id,
                    user_id,
                    role: "member".into(),
                    ..Default::default()
                };
                team.change_role(request).await.unwrap();
            }
            _ => {
                let expire_time = in_seconds(3600).filter(|_| way == "given_an_expiry");
                team.revoke_role(RevokeRoleRequest {
                    team_id,
                    user_id,
                    role: "admin".into(),
                    expire_time,
                })
                .await
                .unwrap();
            }
        }
        app.admin()
            .admin()
            .reactivate_user(ReactivateUserRequest { user_id: way.into() })
            .await
            .unwrap();
        app.member("acme", way, "admin").await;
        assert_revoked(&app, &sent, "inviter_lost_rights").await;
    }
    preview(&app, &untouched).await.unwrap();
}

#[tokio::test]
async fn only_what_the_inviter_can_no_longer_grant_is_revoked() {
    let app = acme(App::start().await).await;
    let olga = app.as_user("olga");
    let (high, low) = (
        invite(&olga, "a@example.com", "owner").await,
        invite(&olga, "b@example.com", "admin").await,
    );
    app.member("acme", "heir", "owner").await;
    let demotion = ChangeRoleRequest {
        team_id: "acme".into(),
        user_id: "olga".into(),
        role: "admin".into(),
        ..Default::default()
    };
    app.admin().membership().change_role(demotion).await.unwrap();
    assert_revoked(&app, &high, "inviter_lost_rights").await;
    accept(&app.stranger(), &low.1, PASSWORD).await.unwrap();
}

#[tokio::test]
async fn a_lost_global_role_or_a_revoked_key_revokes() {
    let app = acme(App::start().await).await;
    app.global("root", "system_admin").await;
    app.global("sam", "system_admin").await;
    let by_sam = invite(&app.as_user("sam"), "a@example.com", "owner").await;
    let request = RevokeGlobalRoleRequest {
        user_id: "sam".into(),
        role: "system_admin".into(),
        ..Default::default()
    };
    app.admin().admin().revoke_global_role(request).await.unwrap();
    assert_revoked(&app, &by_sam, "inviter_lost_rights").await;

    let by_key =
        invite(&app.client(&app.new_key(&["admin"]).await), "b@example.com", "owner").await;
    let key_id = by_key.0.created_by_key_id.clone();
    app.admin().admin().revoke_key(RevokeKeyRequest { key_id }).await.unwrap();
    assert_revoked(&app, &by_key, "inviter_lost_rights").await;
}

#[tokio::test]
async fn joining_another_way_or_being_removed_revokes() {
    let app = acme(App::start().await).await;
    let added = invite(&app.admin(), "ann@example.com", "admin").await;
    app.member("acme", "ann", "viewer").await;
    remove(&app.as_user("adam"), "ann").await;
    assert_revoked(&app, &added, "invitee_joined").await;

    let renamed = invite(&app.admin(), "alias@example.com", "owner").await;
    let edit = UpdateUserRequest {
        user_id: "adam".into(),
        email: Some("alias@example.com".into()),
        ..Default::default()
    };
    app.admin().admin().update_user(edit).await.unwrap();
    assert_revoked(&app, &renamed, "invitee_joined").await;

    let removed = invite(&app.admin(), "ann@example.com", "member").await;
    remove(&app.admin(), "ann").await;
    assert_revoked(&app, &removed, "invitee_removed").await;
}

#[tokio::test]
async fn policy_changes_revoke_what_they_undermine() {
    let app = acme(App::start().await).await;
    app.policy("[roles.grown]\n[roles.former]\n[roles.doomed]").await.unwrap();
    let adam = app.as_user("adam");
    let grown = invite(&adam, "a@example.com", "grown").await;
    let renamed = invite(&adam, "b@example.com", "former").await;
    let doomed = invite(&adam, "c@example.com", "doomed").await;
    app.policy(
        "[roles.grown]\npermissions = [\"billing\"]\n[roles.latter]\nrenamed_from = \"former\"",
    )
    .await
    .unwrap();
    assert_revoked(&app, &grown, "inviter_lost_rights").await;
    assert_eq!(accept(&app.stranger(), &renamed.1, PASSWORD).await.unwrap().role, "latter");

    let text = format!("{}\n[roles.latter]", teamgate::domain::policy::DEFAULT_POLICY);
    let policy =
        Some(teamgate::domain::policy::policy_file::parse("policy.toml", &text).unwrap().into());
    let request = ApplyPolicyRequest { policy, prune: true };
    app.admin().admin().apply_policy(request).await.unwrap();
    app.policy("[roles.doomed]").await.unwrap();
    assert_revoked(&app, &doomed, "role_deleted").await;
}

#[tokio::test]
async fn a_team_made_again_inherits_no_invitation() {
    let app = acme(App::start().await).await;
    let (_, token) = invite(&app.admin(), "new@example.com", "owner").await;
    app.admin()
        .membership()
        .delete_team(DeleteTeamRequest { team_id: "acme".into() })
        .await
        .unwrap();
    app.team("acme", "olga").await;
    let message =
        refused(accept(&app.stranger(), &token, PASSWORD).await, ErrorReason::InvitationRevoked);
    assert!(message.contains("the team no longer exists"), "{message}");
    assert_eq!(listed(&app).await, []);
}

#[tokio::test]
async fn the_rules_are_applied_again_at_acceptance() {
    let app = acme(App::start().await).await;
    app.member("acme", "mia", "member").await;
    let sent = invite(&app.as_user("adam"), "new@example.com", "admin").await;
    // A loss of rights that no write has seen.
    execute(
        &app,
        "UPDATE invitations SET created_by_user = (SELECT key FROM users WHERE id = 'mia')",
    )
    .await;
    refused(preview(&app, &sent.1).await, ErrorReason::InvitationRevoked);
    refused(accept(&app.stranger(), &sent.1, PASSWORD).await, ErrorReason::InvitationRevoked);
    assert_revoked(&app, &sent, "inviter_lost_rights").await;
}

#[tokio::test]
async fn a_temporary_system_admin_invites_as_they_would_grant() {
    let app = acme(App::start().await).await;
    app.global("root", "system_admin").await;
    app.user("temp").await;
    let request = GrantGlobalRoleRequest {
        user_id: "temp".into(),
        role: "system_admin".into(),
        expire_time: in_seconds(3600),
        ..Default::default()
    };
    app.admin().admin().grant_global_role(request).await.unwrap();
    let (_, token) = invite(&app.as_user("temp"), "new@example.com", "owner").await;
    accept(&app.stranger(), &token, PASSWORD).await.unwrap();
}

#[tokio::test]
async fn a_global_manager_cannot_invite_themselves_under_any_address() {
    let app = acme(App::start().await).await;
    let policy = "[roles.manager]\nscope = \"global\"\npermissions = [\"manage_members\"]";
    app.policy(policy).await.unwrap();
    app.global("max", "manager").await;
    let max = app.as_user("max");
    let own = send(&max, offer("max@example.com", "guest")).await;
    assert_eq!(refused(own, ErrorReason::RoleNotGrantable), "you cannot invite yourself");

    let sent = invite(&max, "alias@example.com", "guest").await;
    let edit = UpdateUserRequest {
        user_id: "max".into(),
        email: Some("alias@example.com".into()),
        ..Default::default()
    };
    app.admin().admin().update_user(edit).await.unwrap();
    assert_revoked(&app, &sent, "inviter_lost_rights").await;
}

#[tokio::test]
async fn removing_an_expired_member_revokes_their_new_invitation() {
    let app = acme(App::start().await).await;
    app.user("eve").await;
    let request = serde_json::json!({"team_id": "acme", "user_id": "eve", "role": "viewer"});
    let (_, end) = crate::support::rpc::Rpc(app.admin()).briefly("AddMember", request).await;
    crate::support::steps::outlive(end).await;
    let sent = invite(&app.as_user("adam"), "eve@example.com", "member").await;
    remove(&app.as_user("olga"), "eve").await;
    assert_revoked(&app, &sent, "invitee_removed").await;
}
