//! An address is a person's for the time that they had it: no less, and no more.

use std::collections::BTreeSet;

use super::*;

const OLD: &str = "lee@example.com";

async fn invite(rpc: &Rpc, team: &str, email: &str) -> Value {
    rpc.ok("CreateInvitation", json!({"team_id": team, "email": email, "role": "admin"})).await
}

async fn readdress(rpc: &Rpc, user: &str, email: &str) {
    rpc.ok("UpdateUser", json!({"user_id": user, "email": email})).await;
}

fn signing_up(sent: &Value) -> Value {
    json!({"token": sent["token"], "password": "plums ripen in the orchard"})
}

/// The teams of the invitations that the user's export says they received.
async fn received(app: &App, user: &str) -> Vec<String> {
    let export = app.cli(&["audit", "export-user", user]).await.ok();
    let account: Value = export.lines().next().unwrap().parse().unwrap();
    lines(&account["data"]["invitations_received"], "team_id")
}

#[tokio::test]
async fn no_way_of_removing_someone_leaves_a_token_at_an_earlier_address() {
    let (app, rpc) = scene(&[]).await;
    for (call, refusal) in [
        ("DeprovisionUser", "INVITATION_REVOKED"),
        ("RemoveMember", "INVITATION_REVOKED"),
        ("EraseUser", "NOT_FOUND"),
        ("SuspendUser", "WRONG_RECIPIENT"),
    ] {
        let address = |which: &str| format!("{which}.{call}@example.com");
        let mut sent = vec![invite(&rpc, "acme", &address("first")).await];
        rpc.ok("CreateUser", json!({"id": call, "email": address("FIRST")})).await;
        readdress(&rpc, call, &address("second")).await;
        sent.push(invite(&rpc, "acme", &address("second")).await);
        readdress(&rpc, call, "").await;
        let mut request = json!({"user_id": call});
        if call == "RemoveMember" {
            request["team_id"] = json!("acme");
        }
        rpc.ok(call, request).await;
        for sent in &sent {
            Rpc(app.stranger()).refused("AcceptInvitation", signing_up(sent), refusal).await;
        }
    }
}

#[tokio::test]
async fn suspending_and_readdressing_each_end_the_mailed_links() {
    let (app, rpc) = scene(&[]).await;
    let pool = pool(&app).await;
    let links =
        async || number(&pool, "SELECT count(*) FROM outbox WHERE user_key IS NOT NULL").await;
    for (call, request) in [
        ("UpdateUser", json!({"user_id": "cam", "email": "cam2@example.com"})),
        ("SuspendUser", json!({"user_id": "bob"})),
    ] {
        let email = format!("{}@example.com", request["user_id"].as_str().unwrap());
        rpc.ok("RequestPasswordReset", json!({"email": email})).await;
        assert_eq!(links().await, 1);
        rpc.ok(call, request).await;
        assert_eq!(links().await, 0, "{call}");
    }
}

#[tokio::test]
async fn what_is_sent_to_the_next_holder_is_not_the_earlier_ones() {
    let (app, rpc) = scene(&[]).await;
    rpc.team("initech", "fay").await;
    rpc.user("lee").await;
    invite(&rpc, "acme", OLD).await;
    let resent = invite(&rpc, "initech", OLD).await;
    readdress(&rpc, "lee", "lee@elsewhere.example").await;
    let later =
        invite(&Rpc(app.admin().with_reason(&format!("asked by {OLD}"))), "globex", OLD).await;
    let resent =
        rpc.ok("ResendInvitation", json!({"invitation_id": resent["invitation"]["id"]})).await;
    let asked = json!({"user_id": OLD, "permission": "read_team", "context": {"request_id": OLD}});
    rpc.ok("Check", asked).await;

    assert_eq!(received(&app, "lee").await, ["acme"]);
    rpc.ok("DeprovisionUser", json!({"user_id": "lee"})).await;
    rpc.ok("EraseUser", json!({"user_id": "lee"})).await;
    let history = async |team| {
        let entries = changes(&rpc, json!({"team_id": team, "kind": "invitation"})).await;
        lines(&entries, "after/email reason")
    };
    assert_eq!(history("acme").await, ["- -"; 2]);
    assert_eq!(history("globex").await, [format!("{OLD} asked by {OLD}")]);
    assert_eq!(lines(&decisions(&rpc, json!({"user_id": OLD})).await, "request_id"), [OLD]);

    let heir = Rpc(app.stranger()).ok("AcceptInvitation", signing_up(&later)).await;
    let heir = rpc.acting(heir["user_id"].as_str().unwrap());
    heir.ok("AcceptInvitation", json!({"token": resent["token"]})).await;
    assert_intact(&rpc).await;
}

#[tokio::test]
async fn what_was_sent_to_an_earlier_holder_is_not_the_next_ones() {
    let (app, rpc) = scene(&[]).await;
    rpc.user("lee").await;
    let declined = invite(&rpc, "acme", OLD).await;
    rpc.ok("DeclineInvitation", json!({"token": declined["token"]})).await;
    readdress(&rpc, "lee", "lee@elsewhere.example").await;
    rpc.ok("CreateUser", json!({"id": "heir", "email": OLD})).await;
    invite(&rpc, "globex", OLD).await;

    assert_eq!(received(&app, "heir").await, ["globex"]);
    rpc.ok("EraseUser", json!({"user_id": "heir"})).await;
    assert_eq!(received(&app, "lee").await, ["acme"]);
    let entries = changes(&rpc, json!({"kind": "invitation"})).await;
    let kept = format!("acme {OLD}");
    assert_eq!(lines(&entries, "team_id after/email"), ["globex -", "globex -", &kept, &kept]);

    // The log is cleaned even when retention has dropped the invitation itself.
    execute(&pool(&app).await, "DELETE FROM invitations").await;
    rpc.ok("EraseUser", json!({"user_id": "lee"})).await;
    assert!(!app.dump().await.contains("lee@"));
}

#[tokio::test]
async fn an_export_has_each_of_thousands_of_invitations_once_in_records_of_bounded_size() {
    let (app, rpc) = scene(&["--invitations-per-hour", "5000"]).await;
    for batch in 0..3 {
        let invitee = |n| json!({"email": format!("{batch}.{n}@example.org"), "role": "viewer"});
        let request = json!({"team_id": "acme", "invitees": Vec::from_iter((0..800).map(invitee)), "send_mail": false});
        rpc.acting("ann").ok("BatchCreateInvitations", request).await;
    }
    let export = app.cli(&["audit", "export-user", "ann"]).await.ok();
    let records = export.lines().map(|line| line.parse::<Value>().unwrap()).collect::<Vec<_>>();
    let mut ids = lines(&records[0]["data"]["invitations_sent"], "id");
    assert_eq!(ids.len(), 1_000);
    let older = records.iter().filter(|record| record["record"] == "invitation");
    ids.extend(older.map(|record| record["data"]["id"].as_str().unwrap().to_owned()));
    assert_eq!((ids.len(), BTreeSet::from_iter(&ids).len()), (2_400, 2_400));
    assert!(!export.contains("@example.org"));
}
