//! What a key's revocation ends, and what becomes of a key when its maker leaves.

use serde_json::{Value, json};

use super::{each, key, key_by, text};
use crate::support::process::eventually;
use crate::support::rpc::Rpc;
use crate::support::steps::acme;

async fn invite(inviter: &Rpc, name: &str) -> Value {
    let offer = json!({"team_id": "acme", "email": format!("{name}@example.org"), "role": "admin"});
    inviter.ok("CreateInvitation", offer).await
}

/// Each invitation's address, with the cause of its revocation if there is one.
async fn invitations(root: &Rpc) -> Vec<String> {
    let all = root.all("ListInvitations", json!({"team_id": "acme"}), "invitations", 100).await;
    let lines = each(&all, "/email").into_iter().zip(each(&all, "/revoke_cause"));
    lines.rev().map(|(email, cause)| email.replace("@example.org", &format!(":{cause}"))).collect()
}

#[tokio::test]
async fn revoking_a_key_ends_the_invitations_whose_tokens_it_received() {
    let (app, root) = acme().await;
    let mailer = || json!({"name": "backend", "scopes": ["delegate", "mailer"]});
    let ((leaked, id), (other, _)) = (key(&root, mailer()).await, key(&root, mailer()).await);
    let (plain, plain_id) = key(&root, json!({"scopes": ["delegate"]})).await;
    let resend = async |by: &Rpc, sent: &Value| {
        let request = json!({"invitation_id": sent["invitation"]["id"]});
        by.acting("owner").ok("ResendInvitation", request).await
    };

    let created = invite(&leaked.acting("owner"), "created").await;
    resend(&leaked, &invite(&other.acting("owner"), "resent").await).await;
    let renewed = resend(&other, &invite(&leaked.acting("owner"), "renewed").await).await;
    invite(&plain.acting("owner"), "mailed").await;

    let said = app.cli(&["key", "revoke", &id]).await.ok();
    assert!(said.contains("That ended 2 pending invitations"), "{said}");
    let sign_up = |sent: &Value| json!({"token": sent["token"], "password": "plums ripen early"});
    let stranger = Rpc(app.stranger());
    let refusal =
        stranger.refused("AcceptInvitation", sign_up(&created), "INVITATION_REVOKED").await;
    assert!(refusal.contains("the key that received its token was revoked"), "{refusal}");
    for id in [id, plain_id] {
        assert_eq!(
            root.ok("RevokeKey", json!({"key_id": id})).await["revoked_invitation_count"],
            0
        );
    }
    let expected = ["created:key_revoked", "resent:key_revoked", "renewed:", "mailed:"];
    assert_eq!(invitations(&root).await, expected);
    stranger.ok("AcceptInvitation", sign_up(&renewed)).await;
}

#[tokio::test]
async fn a_rotation_ends_invitations_only_where_it_revokes() {
    let (app, root) = acme().await;
    let mut tokens = Vec::new();
    for (name, overlap, ended) in [("routine", "0.001s", 0), ("leaked", "0s", 1)] {
        let (old, id) = key(&root, json!({"scopes": ["admin"]})).await;
        tokens.push(invite(&old.acting("owner"), name).await["token"].clone());
        let rotated = root.ok("RotateKey", json!({"key_id": id, "overlap": overlap})).await;
        assert_eq!(rotated["revoked_invitation_count"], ended);
        let dead = async || old.call("WhoAmI", json!({})).await.err();
        eventually("the old key's end", dead).await;
    }
    assert_eq!(invitations(&root).await, ["routine:", "leaked:key_revoked"]);
    let sign_up = json!({"token": tokens[0], "password": "plums ripen early"});
    Rpc(app.stranger()).ok("AcceptInvitation", sign_up).await;
}

#[tokio::test]
async fn deprovisioning_names_the_keys_that_a_person_saw_and_revokes_them_only_if_asked() {
    let (app, root) = acme().await;
    root.user("sam").await;
    root.ok("GrantGlobalRole", json!({"user_id": "sam", "role": "system_admin"})).await;
    let (sam, named) = (root.acting("sam"), |name| json!({"name": name, "scopes": ["admin"]}));
    let (own, own_id) = key_by(&root, &sam, named("own")).await;
    let (spent, spent_id) = key(&own, named("spent")).await;
    let (grandchild, _) = key(&spent, named("grandchild")).await;
    root.ok("RevokeKey", json!({"key_id": spent_id})).await;
    let (service, service_id) = key_by(&root, &root.acting("system_admin"), named("service")).await;
    let rotated = sam.ok("RotateKey", json!({"key_id": service_id})).await;
    assert_eq!(rotated["key"]["created_by_user_id"], "sam");

    // A replica that loads the keys from their table knows the same.
    let second = app.another(&[]).await;
    let keys = Rpc(second.client(&app.key)).all("ListKeys", json!({}), "keys", 2).await;
    assert_eq!(keys, root.all("ListKeys", json!({}), "keys", 100).await);
    let listed = |name| keys.as_array().unwrap().iter().find(|key| key["name"] == name).unwrap();
    assert_eq!(listed("own")["created_by_user_id"], "sam");
    assert_eq!(text(&listed("spent")["created_by_key_id"]), own_id);

    let said = app.cli(&["audit", "deprovision", "sam"]).await.ok();
    assert!(said.contains("which still work") && !said.contains("no access left"), "{said}");
    let names = said.lines().skip(2).map(|line| line.split_whitespace().last().unwrap());
    assert_eq!(Vec::from_iter(names), ["own", "grandchild", "service"]);
    own.ok("ListKeys", json!({})).await;

    let reply = root.ok("DeprovisionUser", json!({"user_id": "sam", "revoke_keys": true})).await;
    assert_eq!(each(&reply["keys"], "/name"), ["own", "grandchild", "service"]);
    for ended in [own, grandchild, root.with_secret(&text(&rotated["secret"]))] {
        ended.refused("WhoAmI", json!({}), "UNAUTHENTICATED").await;
    }
    service.ok("ListKeys", json!({})).await;
    let said = app.cli(&["audit", "deprovision", "sam"]).await.ok();
    assert_eq!(said.trim(), "sam has no access left, and is suspended.");
}

#[tokio::test]
async fn a_persons_export_and_erasure_name_their_keys_too() {
    let (app, root) = acme().await;
    for (user, revoke) in [("sam", false), ("sue", true)] {
        root.user(user).await;
        root.ok("GrantGlobalRole", json!({"user_id": user, "role": "system_admin"})).await;
        let (theirs, id) = key_by(&root, &root.acting(user), json!({"scopes": ["check"]})).await;
        let export = app.cli(&["audit", "export-user", user]).await.ok();
        let account: Value = export.lines().next().unwrap().parse().unwrap();
        assert_eq!(each(&account["data"]["keys_made"], "/id"), [id.as_str()]);
        let reply = root.ok("EraseUser", json!({"user_id": user, "revoke_keys": revoke})).await;
        assert_eq!(reply["keys"], json!([{"id": id, "name": "", "revoked": revoke}]));
        assert_eq!(theirs.call("WhoAmI", json!({})).await.is_err(), revoke);
    }
    let keys = root.all("ListKeys", json!({}), "keys", 100).await;
    assert_eq!(each(&keys, "/created_by_user_id"), [""; 3]);
}
