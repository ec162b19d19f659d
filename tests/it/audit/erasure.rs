//! Erasure, checked on a real dump.

use futures_util::future::join_all;
use serde_json::json;

use super::*;
use crate::support::decisions::{store_as_rows, stored};
use crate::support::process::eventually;

async fn dump(app: &App) -> String {
    app.dump().await.to_lowercase()
}

/// The lines of the dump that hold one of the words, as text or as the hex of a `bytea`.
fn found<'a>(dump: &'a str, words: &[&str]) -> Vec<&'a str> {
    let spellings: Vec<String> =
        words.iter().flat_map(|word| [word.to_lowercase(), hex::encode(word)]).collect();
    dump.lines().filter(|line| spellings.iter().any(|word| line.contains(word))).collect()
}

fn check(user: &str, ip: &str, request_id: &str) -> Value {
    json!({"user_id": user, "permission": "read_team", "team_id": "acme", "context": {"ip": ip, "request_id": request_id}})
}

#[tokio::test]
async fn nothing_of_an_erased_person_is_in_a_dump_and_the_chain_still_verifies() {
    let (app, rpc) = scene(&[]).await;
    let because = |reason: &str| Rpc(app.admin().with_reason(reason));
    let (id, password) = ("auth0|zorba7", "plums ripen in the orchard");

    // They are known before they have an account, and under an earlier name and address.
    rpc.ok("Check", check(id, "203.0.113.71", "")).await;
    let guess = json!({"email": "zq.old@example.org", "password": password, "context": {"ip": "203.0.113.72"}});
    rpc.refused("SignIn", guess.clone(), "UNAUTHENTICATED").await;
    let token = rpc
        .ok(
            "CreateInvitation",
            json!({"team_id": "acme", "email": "ZQ.Old@Example.org", "role": "admin"}),
        )
        .await["token"]
        .clone();
    let person = json!({"id": id, "email": "zq.old@example.org", "display_name": "Zoë Quillfeather", "profile": {"phone": "+1-555-0142"}});
    because("met at the Lisbon fair").ok("CreateUser", person).await;
    rpc.refused("SignIn", guess, "UNAUTHENTICATED").await;
    rpc.acting(id).ok("AcceptInvitation", json!({"token": token})).await;
    rpc.ok(
        "CreateInvitation",
        json!({"team_id": "globex", "email": "zq.old@example.org", "role": "viewer"}),
    )
    .await;
    let renamed = json!({"user_id": id, "email": "zq.new@example.org", "display_name": "Zoë Marchbanks", "profile": {"city": "Tromsø"}});
    rpc.ok("UpdateUser", renamed).await;
    rpc.ok(
        "CreateInvitation",
        json!({"team_id": "globex", "email": "zq.new@example.org", "role": "viewer"}),
    )
    .await;

    // They act, and others write about them.
    rpc.ok("Check", check(id, "2001:db8::73", "their-own-request")).await;
    rpc.ok("Check", check("cam", "198.51.100.1", "on behalf of auth0|zorba7")).await;
    rpc.acting(id).ok("GiveConsent", json!({"user_id": id, "purpose": "research"})).await;
    rpc.acting(id)
        .ok(
            "CreateInvitation",
            json!({"team_id": "acme", "email": "friend@example.com", "role": "viewer"}),
        )
        .await;
    let diary = json!({"type": "project", "id": "diary", "team_id": "acme", "owner_id": id, "data_subject_id": id, "purpose": "research"});
    rpc.ok("PutResources", json!({"resources": [diary]})).await;
    because("asked by ZOË QUILLFEATHER")
        .ok("AddMember", json!({"team_id": "acme", "user_id": "cam", "role": "viewer"}))
        .await;
    because("ticket 77")
        .ok("AddMember", json!({"team_id": "acme", "user_id": "bob", "role": "viewer"}))
        .await;
    let campaign = rpc
        .ok("CreateCampaign", json!({"name": "After Zoë Marchbanks left", "team_id": "acme"}))
        .await["campaign"]["id"]
        .clone();
    let review = json!({"number": 1, "outcome": "REVIEW_OUTCOME_KEPT", "note": "zq.new@example.org vouches"});
    rpc.ok("ReviewItems", json!({"campaign_id": campaign, "reviews": [review]})).await;
    let (other, _) =
        sign_up(&app, "wilhelmina@example.org", "Wilhelmina Oakenshaw", "203.0.113.74").await;
    let key = decisions(&rpc, json!({"user_id": id, "allowed": true})).await[0]["user_key"].clone();
    let anchors = json!([rpc.ok("GetLogStatus", json!({})).await["head"]]);

    let words = [
        "zorba7",
        "zq.old",
        "zq.new",
        "Quillfeather",
        "Marchbanks",
        "555-0142",
        "Tromsø",
        "Lisbon",
        "their-own-request",
        "203.0.113.71",
        "203.0.113.72",
        "2001:db8::73",
        &other,
        "wilhelmina",
        "Oakenshaw",
        "203.0.113.74",
    ];
    let before = dump(&app).await;
    for word in words {
        assert!(!found(&before, &[word]).is_empty(), "{word} was never stored");
    }
    for user in [id, &other] {
        let reply = because(&format!("request from {user}"))
            .ok("EraseUser", json!({"user_id": user}))
            .await;
        await_completion(&rpc, reply).await;
    }
    let after = dump(&app).await;
    assert_eq!(found(&after, &words), [""; 0]);
    for kept in ["cam@example.com", "friend@example.com", "198.51.100.1", "ticket 77"] {
        assert!(after.contains(kept), "{kept} is someone else's");
    }
    assert_eq!(faults(&rpc, anchors).await, [""; 0]);

    // What they did is still on record under their key, and their ID is free and inherits nothing.
    assert_eq!(
        lines(&decisions(&rpc, json!({"user_id": key, "kind": "check"})).await, "user_id allowed"),
        ["- true"]
    );
    rpc.ok("CreateUser", json!({"id": id})).await;
    assert_eq!(decisions(&rpc, json!({"user_id": id})).await, json!([]));
    let fresh = app.another(&[]).await;
    let fresh = Rpc(fresh.client(&app.key));
    assert!(!reads(&fresh, id, "roadmap").await && !reads(&fresh, "ann", "diary").await);
}

async fn await_completion(rpc: &Rpc, reply: Value) {
    if reply["complete"] != true {
        let done = async || {
            (rpc.ok("GetLogStatus", json!({})).await["pending_erasure_count"] == 0).then_some(())
        };
        eventually("the erasure", done).await;
    }
}

#[tokio::test]
async fn entries_that_another_replica_still_held_are_erased_too() {
    let (app, rpc) = scene(&[]).await;
    let mut second = app.another(&[]).await;
    let other = Rpc(second.client(&app.key));
    app.member("acme", "zorba7", "viewer").await;
    join_all((0..200).map(|_| other.ok("Check", check("zorba7", "203.0.113.71", "")))).await;
    await_completion(&rpc, rpc.ok("EraseUser", json!({"user_id": "zorba7"})).await).await;
    second.stop().await;
    assert_eq!(stored(&app.database_url).await, 200);
    assert_eq!(found(&dump(&app).await, &["zorba7", "203.0.113.71"]), [""; 0]);
}

#[tokio::test]
async fn an_erasure_that_was_cut_short_is_finished_in_the_background() {
    let (mut app, rpc) = scene(&[]).await;
    app.member("acme", "zorba7", "viewer").await;
    rpc.ok("Check", check("zorba7", "203.0.113.71", "")).await;
    decisions(&rpc, json!({})).await;
    let pool = pool(&app).await;
    let mut obstacle = pool.begin().await.unwrap();
    sqlx::query("LOCK TABLE decision_writers IN ROW EXCLUSIVE MODE")
        .execute(&mut *obstacle)
        .await
        .unwrap();
    assert_eq!(rpc.ok("EraseUser", json!({"user_id": "zorba7"})).await["complete"], false);
    assert_eq!(rpc.ok("GetLogStatus", json!({})).await["pending_erasure_count"], 1);
    app.kill();
    obstacle.rollback().await.unwrap();

    let successor = app.another(&[]).await;
    await_completion(&Rpc(successor.client(&app.key)), json!({})).await;
    assert_eq!(found(&dump(&app).await, &["zorba7", "203.0.113.71"]), [""; 0]);
}

#[tokio::test]
async fn an_address_that_is_now_someone_elses_is_left_to_them() {
    let (_app, rpc) = scene(&[]).await;
    rpc.ok("UpdateUser", json!({"user_id": "cam", "email": "cam2@example.com"})).await;
    rpc.ok("CreateUser", json!({"id": "heir", "email": "cam@example.com"})).await;
    let invited = rpc
        .ok(
            "CreateInvitation",
            json!({"team_id": "acme", "email": "cam@example.com", "role": "viewer"}),
        )
        .await;
    rpc.ok("EraseUser", json!({"user_id": "cam"})).await;
    rpc.acting("heir").ok("AcceptInvitation", json!({"token": invited["token"]})).await;
    assert_intact(&rpc).await;
}

#[tokio::test]
async fn a_resource_about_an_erased_person_stays_closed_when_it_is_read_and_put_again() {
    let (_app, rpc) = scene(&[]).await;
    let chart = json!({"type": "project", "id": "chart", "team_id": "acme", "data_subject_id": "cam", "purpose": "research"});
    rpc.ok("PutResources", json!({"resources": [chart]})).await;
    rpc.ok("EraseUser", json!({"user_id": "cam"})).await;
    let read = rpc.ok("GetResource", json!({"resource": project("chart")})).await;
    rpc.ok("PutResources", json!({"resources": [read["resource"]]})).await;
    assert!(!reads(&rpc, "ann", "chart").await);
}

#[tokio::test]
async fn a_teams_past_details_go_with_the_person_whom_they_name() {
    let (app, rpc) = scene(&[]).await;
    let person = json!({"id": "u7", "email": "zorba@example.org", "display_name": "Zorba Quill"});
    rpc.ok("CreateUser", person).await;
    let own = json!({"id": "own", "name": "Zorba Quill's team", "owner_id": "u7"});
    rpc.ok("CreateTeam", own).await;
    rpc.ok("DeleteTeam", json!({"team_id": "own"})).await;
    for payer in ["zorba@example.org", "accounts@example.org"] {
        rpc.ok("UpdateTeam", json!({"team_id": "globex", "billing": {"payer": payer}})).await;
    }
    rpc.ok("UpdateTeam", json!({"team_id": "acme", "settings": {"theme": "u7"}})).await;
    await_completion(&rpc, rpc.ok("EraseUser", json!({"user_id": "u7"})).await).await;

    assert_eq!(found(&dump(&app).await, &["zorba"]), [""; 0]);
    let updates = changes(&rpc, json!({"kind": "team.updated"})).await;
    let expected = ["acme false u7", "globex true -", "globex true -"];
    assert_eq!(lines(&updates, "team_id erased after/settings/theme"), expected);
    assert_intact(&rpc).await;
}

#[tokio::test]
async fn a_name_of_one_word_takes_no_reason_from_a_team_that_never_knew_the_person() {
    let (app, rpc) = scene(&[]).await;
    let (may, _) = sign_up(&app, "m@example.org", "May", "192.0.2.4").await;
    for team in ["acme", "globex"] {
        let grant = json!({"team_id": team, "user_id": "cam", "role": "guest"});
        Rpc(app.admin().with_reason("for May")).ok("AddMember", grant).await;
    }
    rpc.ok("EraseUser", json!({"user_id": may})).await;
    let grants = changes(&rpc, json!({"user_id": "cam", "kind": "grant"})).await;
    assert_eq!(lines(&grants, "team_id reason")[..2], ["globex for May", "acme -"]);
}

#[tokio::test]
async fn strangers_behind_the_same_proxy_keep_their_addresses() {
    let (app, rpc) = scene(&[]).await;
    let (zed, signed_in) = sign_up(&app, "zed@example.org", "Zed", "192.0.2.4").await;
    signed_in.ok("Check", check(&zed, "192.0.2.4", "")).await;
    let pool = pool(&app).await;
    let guess = json!({"email": "who@example.org", "password": "not the password"});
    Rpc(app.stranger()).refused("SignIn", guess, "UNAUTHENTICATED").await;
    decisions(&rpc, json!({})).await;
    store_as_rows(&app.database_url).await;
    let proxied = "UPDATE decisions SET end_user_ip = CASE WHEN user_key IS NULL
        THEN inet '198.51.100.9' ELSE '192.0.2.4' END";
    execute(&pool, proxied).await;
    execute(&pool, "UPDATE sign_ins SET ip = '192.0.2.4'").await;
    await_completion(&rpc, rpc.ok("EraseUser", json!({"user_id": zed})).await).await;
    let left = "SELECT DISTINCT concat_ws(' ', host(end_user_ip), host(peer_ip)) FROM decisions ORDER BY 1";
    assert_eq!(texts(&pool, left).await, ["", "198.51.100.9 127.0.0.1"]);
}

#[tokio::test]
async fn an_invitee_without_an_account_is_erased_through_one_that_is_made_for_that() {
    let (app, rpc) = scene(&[]).await;
    let email = "zorba@example.org";
    rpc.ok("CreateInvitation", json!({"team_id": "acme", "email": email, "role": "viewer"})).await;
    rpc.ok("CreateUser", json!({"id": "u7", "email": email})).await;
    await_completion(&rpc, rpc.ok("EraseUser", json!({"user_id": "u7"})).await).await;
    assert_eq!(found(&dump(&app).await, &["zorba"]), [""; 0]);
    let history = changes(&rpc, json!({"kind": "invitation"})).await;
    assert_eq!(lines(&history, "kind"), ["invitation.revoked", "invitation.created"]);
}
