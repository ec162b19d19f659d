//! A tenant reads only what was written for them.

use serde_json::json;

use super::*;

/// Adds `sam`, a system admin who is also a member of `acme`, and `cam`'s place in `globex`.
async fn scene_with_sam() -> (App, Rpc) {
    let (app, rpc) = scene(&[]).await;
    app.global("sam", "system_admin").await;
    app.member("acme", "sam", "guest").await;
    app.member("globex", "cam", "viewer").await;
    (app, rpc)
}

#[tokio::test]
async fn a_review_over_all_teams_shows_a_tenant_neither_its_name_its_maker_nor_others_roles() {
    let (app, rpc) = scene_with_sam().await;
    let (sam, bob) = (rpc.acting("sam"), rpc.acting("bob"));
    let roles = ["member", "system_admin", "viewer"];
    let all = sam.ok("CreateCampaign", json!({"name": "Globex breach", "roles": roles})).await;
    sam.ok("CreateCampaign", json!({"name": "For you", "team_id": "acme", "roles": roles})).await;

    let fields = "name created_by_user_id roles pending_count";
    let own = "For you sam member,system_admin,viewer 1";
    let auditor = rpc.with_secret(&app.new_key(&["audit"]).await);
    for (reader, expected, has_key) in [
        (&bob, "Review of all teams - member 1", false),
        (&auditor, "Globex breach sam member,system_admin,viewer 1", true),
    ] {
        let listed = reader.all("ListCampaigns", json!({"team_id": "acme"}), "campaigns", 1).await;
        assert_eq!(lines(&listed, fields), [own, expected]);
        assert_eq!(listed[1]["created_by_key_id"] != "", has_key);
        let one = json!({"campaign_id": all["campaign"]["id"], "team_id": "acme"});
        assert_eq!(reader.ok("GetCampaign", one).await["campaign"], listed[1]);
    }
}

#[tokio::test]
async fn a_reason_reaches_only_those_whom_its_whole_call_concerned() {
    let (app, rpc) = scene_with_sam().await;
    let sam = |reason: &str| Rpc(app.as_user("sam").with_reason(reason));
    let files = |teams: &[&str]| {
        let file = |(n, team)| json!({"type": "file", "id": format!("{}{n}", teams.concat()), "team_id": team});
        json!({"resources": teams.iter().enumerate().map(file).collect::<Value>()})
    };
    sam("secret-1").ok("PutResources", files(&["globex", "acme", "acme"])).await;
    sam("for-acme").ok("PutResources", files(&["acme", "acme"])).await;
    sam("secret-2").ok("PutResources", files(&["acme", "acme", "globex"])).await;
    let promotion = json!({"team_id": "acme", "user_id": "bob", "role": "member"});
    sam("for-bob").ok("AddMember", promotion).await;
    sam("secret-3").ok("DeprovisionUser", json!({"user_id": "ann", "successor_id": "bob"})).await;

    let bob = rpc.acting("bob");
    let filter = json!({"team_id": "acme", "actor_user_id": "sam"});
    let expected = [["- true"; 2], ["for-bob false", "- true"], ["- true", "for-acme false"]];
    let expected = [&expected.concat()[..], &["for-acme false", "- true", "- true"]].concat();
    for size in [1, 100] {
        let log = bob.all("ListChanges", filter.clone(), "changes", size).await;
        assert_eq!(lines(&log, "reason withheld"), expected);
    }
    for (call, request) in [
        ("WatchChanges", json!({"team_id": "acme", "after_revision": 0})),
        ("Export", json!({"changes": {"team_id": "acme"}})),
        ("ExportUser", json!({"user_id": "bob"})),
    ] {
        let reply = bob.ok(call, request.clone()).await.to_string();
        assert!(reply.contains("for-bob") && !reply.contains("secret"), "{call}: {reply}");
        assert!(rpc.ok(call, request).await.to_string().contains("secret-3"), "{call}");
    }
}

#[tokio::test]
async fn a_note_reaches_only_those_to_whose_items_it_was_given() {
    let (_app, rpc) = scene_with_sam().await;
    let id = rpc.ok("CreateCampaign", json!({"name": "All"})).await["campaign"]["id"].clone();
    let items = rpc.all("ListReviewItems", json!({"campaign_id": id}), "items", 99).await;
    let items = lines(&items, "team_id user_id");
    let notes = [("acme bob", "secret"), ("globex fay", "secret"), ("acme cam", "for-cam")];
    let reviews = notes.map(|(item, note)| {
        let number = items.iter().position(|line| line == item).unwrap() + 1;
        json!({"number": number, "outcome": "REVIEW_OUTCOME_KEPT", "note": note})
    });
    rpc.acting("sam").ok("ReviewItems", json!({"campaign_id": id, "reviews": reviews})).await;

    let filter = json!({"campaign_id": id, "team_id": "acme", "outcome": "REVIEW_OUTCOME_KEPT"});
    for (reader, bobs) in [(&rpc.acting("bob"), "bob -"), (&rpc, "bob secret")] {
        let items = reader.all("ListReviewItems", filter.clone(), "items", 1).await;
        assert_eq!(lines(&items, "user_id note"), [bobs, "cam for-cam"]);
        let export = reader.ok("ExportUser", json!({"user_id": "bob"})).await.to_string();
        assert_eq!(export.contains("secret"), bobs.contains("secret"));
    }
    let export = rpc.acting("cam").ok("ExportUser", json!({"user_id": "cam"})).await;
    assert!(export.to_string().contains("for-cam"));
}
