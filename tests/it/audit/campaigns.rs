//! Review campaigns.

use serde_json::json;

use super::*;
use crate::support::process::eventually;
use crate::support::sql;

async fn open(rpc: &Rpc, request: Value) -> Value {
    rpc.ok("CreateCampaign", request).await["campaign"]["id"].clone()
}

async fn items(rpc: &Rpc, campaign: &Value, team: &str, fields: &str) -> Vec<String> {
    lines(
        &rpc.all("ListReviewItems", json!({"campaign_id": campaign, "team_id": team}), "items", 2)
            .await,
        fields,
    )
}

fn verdicts(campaign: &Value, reviews: &[(i64, &str)]) -> Value {
    let reviews = reviews.iter().map(|(number, outcome)| json!({"number": number, "outcome": format!("REVIEW_OUTCOME_{outcome}"), "note": "checked"}));
    json!({"campaign_id": campaign, "reviews": reviews.collect::<Value>()})
}

#[tokio::test]
async fn reviewers_keep_and_revoke_and_the_evidence_outlives_the_team() {
    let (app, rpc) = scene(&[]).await;
    app.member("acme", "dee", "viewer").await;
    rpc.ok(
        "GrantResourceRole",
        json!({"resource": project("merger"), "user_id": "cam", "role": "viewer"}),
    )
    .await;
    let (ann, bob) = (rpc.acting("ann"), rpc.acting("bob"));
    let request = json!({"name": "Spring", "team_id": "acme", "request_id": "once"});
    let id = open(&ann, request.clone()).await;
    assert_eq!(open(&ann, request).await, id);
    rpc.ok("RemoveMember", json!({"team_id": "acme", "user_id": "dee"})).await;

    let reply =
        ann.ok("ReviewItems", verdicts(&id, &[(2, "KEPT"), (4, "REVOKED"), (5, "KEPT")])).await;
    assert_eq!(
        reply["outcomes"],
        json!(["REVIEW_OUTCOME_KEPT", "REVIEW_OUTCOME_REVOKED", "REVIEW_OUTCOME_GONE"])
    );
    assert!(!reads(&rpc, "cam", "merger").await && reads(&rpc, "cam", "roadmap").await);
    assert_eq!(
        ann.ok("ReviewItems", verdicts(&id, &[(4, "REVOKED")])).await["revision"],
        reply["revision"]
    );
    ann.refused("ReviewItems", verdicts(&id, &[(2, "REVOKED")]), "WRONG_STATE").await;
    bob.ok("ReviewItems", verdicts(&id, &[(3, "REVOKED")])).await;
    assert!(!reads(&rpc, "cam", "roadmap").await);
    assert_eq!(
        lines(
            &rpc.ok("ListCampaigns", json!({"open": true})).await["campaigns"],
            "name pending_count"
        ),
        ["Spring 1"]
    );
    rpc.ok("ReviewItems", verdicts(&id, &[(1, "KEPT")])).await;
    assert_eq!(rpc.ok("ListCampaigns", json!({"open": true})).await["campaigns"], json!([]));

    rpc.ok("DeleteTeam", json!({"team_id": "acme"})).await;
    let expected = [
        "ann acme owner REVIEW_OUTCOME_KEPT - checked",
        "bob acme admin REVIEW_OUTCOME_KEPT ann checked",
        "cam acme member REVIEW_OUTCOME_REVOKED bob checked",
        "cam acme viewer REVIEW_OUTCOME_REVOKED ann checked",
        "dee acme viewer REVIEW_OUTCOME_GONE ann checked",
    ];
    assert_eq!(
        items(&rpc, &id, "", "user_id team_id grant/role outcome reviewer_user_id note").await,
        expected
    );
    let chained = lines(&changes(&rpc, json!({"kind": "review"})).await, "kind after/outcome");
    assert_eq!(
        (chained.len(), &*chained[0], &*chained[2]),
        (7, "review.closed -", "review.decided revoked")
    );
}

#[tokio::test]
async fn nobody_reviews_their_own_grant_or_one_that_they_could_not_revoke() {
    let (app, rpc) = scene(&[]).await;
    app.global("sam", "system_admin").await;
    rpc.ok(
        "GrantResourceRole",
        json!({"resource": project("merger"), "user_id": "cam", "role": "viewer"}),
    )
    .await;
    let id = open(&rpc, json!({"name": "All"})).await;
    let listed = items(&rpc, &id, "", "user_id grant/role").await;
    let number = |grant: &str| listed.iter().position(|line| line == grant).unwrap() as i64 + 1;
    for (reviewer, grant, reason) in [
        ("bob", "bob admin", "MISSING_PERMISSION"),
        ("ann", "ann owner", "MISSING_PERMISSION"),
        ("sam", "sam system_admin", "MISSING_PERMISSION"),
        ("bob", "ann owner", "ROLE_NOT_GRANTABLE"),
        ("bob", "cam viewer", "MISSING_PERMISSION"),
        ("bob", "fay owner", "NOT_FOUND"),
        ("ann", "sam system_admin", "NOT_FOUND"),
    ] {
        for outcome in ["KEPT", "REVOKED"] {
            let reviews = [(number("cam member"), "REVOKED"), (number(grant), outcome)];
            rpc.acting(reviewer).refused("ReviewItems", verdicts(&id, &reviews), reason).await;
        }
    }
    rpc.refused("ReviewItems", verdicts(&id, &[(number("ann owner"), "REVOKED")]), "LAST_OWNER")
        .await;
    rpc.refused("ReviewItems", verdicts(&id, &[(1, "KEPT"), (1, "REVOKED")]), "INVALID_FIELD")
        .await;
    rpc.refused("ReviewItems", verdicts(&id, &[(1, "GONE")]), "INVALID_FIELD").await;
    assert!(reads(&rpc, "cam", "roadmap").await);
    assert_eq!(
        rpc.ok("GetCampaign", json!({"campaign_id": id})).await["campaign"]["pending_count"],
        6
    );

    let fay = rpc.acting("fay");
    assert_eq!(items(&fay, &id, "globex", "user_id").await, ["fay"]);
    assert_eq!(
        fay.ok("GetCampaign", json!({"campaign_id": id, "team_id": "globex"})).await["campaign"]["pending_count"],
        1
    );
    fay.refused("CloseCampaign", json!({"campaign_id": id}), "MISSING_PERMISSION").await;
    rpc.ok("CloseCampaign", json!({"campaign_id": id})).await;
    rpc.refused("ReviewItems", verdicts(&id, &[(1, "KEPT")]), "WRONG_STATE").await;
}

#[tokio::test]
async fn a_policy_change_opens_a_campaign_for_the_roles_that_it_widened() {
    let (app, rpc) = scene(&[]).await;
    let campaigns = async || rpc.all("ListCampaigns", json!({}), "campaigns", 1).await;
    app.policy("[roles.clerk]\npermissions = ['file', 'stamp']\n[roles.chief]\ninherits = ['clerk']\n[roles.idle]").await.unwrap();
    app.member("acme", "dee", "chief").await;
    for not_wider in
        ["[roles.clerk]\npermissions = ['file']", "[roles.idle]\npermissions = ['file']"]
    {
        app.policy(not_wider).await.unwrap();
        assert_eq!(campaigns().await, json!([]), "{not_wider}");
    }
    for (count, (wider, roles)) in (1..).zip([
        ("[roles.clerk]\npermissions = ['file', 'shred']", "chief,clerk"),
        ("[permissions.shred]\nimplies = ['stamp']", "chief,clerk"),
        ("[roles.chief]\ninherits = ['clerk']\nclearance = 'restricted'", "chief"),
        ("[roles.chief]\ninherits = ['clerk']\nclearance = 'restricted'\nlevel = 2", "chief"),
    ]) {
        app.policy(wider).await.unwrap();
        let opened = campaigns().await;
        assert_eq!(lines(&opened, "trigger"), vec!["policy_change"; count], "{wider}");
        assert_eq!(lines(&opened, "roles")[0], roles, "{wider}");
        assert_eq!(items(&rpc, &opened[0]["id"], "", "user_id grant/role").await, ["dee chief"]);
    }
}

#[tokio::test]
async fn changes_in_quick_succession_share_a_campaign_until_its_copy_begins() {
    let (app, rpc) = scene(&[]).await;
    let url = &app.database_url;
    let count = async || sql::number(url, "SELECT count(*) FROM review_campaigns").await;
    let widen = async |role: &str, level: i32| {
        app.policy(&format!("[roles.{role}]\nlevel = {level}")).await.unwrap();
    };
    app.policy("[roles.clerk]\n[roles.chief]").await.unwrap();
    app.member("acme", "dee", "clerk").await;
    app.member("acme", "dee", "chief").await;

    // A copy starts by digesting the use of grants.
    let no_copy = sql::execute(url, "BEGIN; SELECT FROM grant_uses_progress FOR UPDATE").await;
    for level in 2..6 {
        widen("clerk", level).await;
    }
    assert_eq!(count().await, 1);
    widen("chief", 2).await;
    assert_eq!(count().await, 2, "another role needs its own");
    let copying = sql::execute(url, "BEGIN; SELECT FROM review_campaigns FOR UPDATE").await;
    app.member("acme", "cam", "clerk").await;
    widen("clerk", 6).await;
    assert_eq!(count().await, 3, "a copy that has begun may have missed a holder");

    drop((copying, no_copy));
    let opened = rpc.all("ListCampaigns", json!({}), "campaigns", 1).await;
    assert_eq!(lines(&opened, "roles"), ["clerk", "chief", "clerk"]);
    assert_eq!(items(&rpc, &opened[0]["id"], "", "user_id").await, ["cam", "dee"]);
}

#[tokio::test]
async fn a_verdict_on_a_deleted_role_does_not_fall_on_a_later_one() {
    let (app, rpc) = scene(&[]).await;
    let (files, policy) =
        (crate::support::files::Files::new(), app.cli(&["policy", "export"]).await.ok());
    app.policy("[roles.temp]").await.unwrap();
    app.member("acme", "cam", "temp").await;
    let id = open(&rpc, json!({"name": "Spring", "roles": ["temp"]})).await;
    rpc.ok("RevokeRole", json!({"team_id": "acme", "user_id": "cam", "role": "temp"})).await;
    app.cli(&["policy", "apply", &files.put("p.toml", policy), "--prune"]).await.ok();
    app.policy("[roles.payer]\npermissions = ['pay']").await.unwrap();
    app.member("acme", "cam", "payer").await;
    let reply = rpc.ok("ReviewItems", verdicts(&id, &[(1, "REVOKED")])).await;
    assert_eq!(reply["outcomes"], json!(["REVIEW_OUTCOME_GONE"]));
    assert!(app.allowed("cam", "pay", "acme").await);
}

/// Reviews of `acme` (one of them closed), of all teams, and of a role that only `acme` uses.
async fn reviews_around_acme(rpc: &Rpc) {
    let closed = open(rpc, json!({"name": "Closed", "team_id": "acme"})).await;
    rpc.ok("CloseCampaign", json!({"campaign_id": closed})).await;
    let own = open(rpc, json!({"name": "Own", "team_id": "acme"})).await;
    rpc.ok("ReviewItems", verdicts(&own, &[(2, "KEPT")])).await;
    open(rpc, json!({"name": "Other", "team_id": "globex"})).await;
    open(rpc, json!({"name": "Admins", "roles": ["admin"]})).await;
    open(rpc, json!({"name": "All"})).await;
}

async fn open_reviews(rpc: &Rpc) -> Vec<String> {
    lines(&rpc.all("ListCampaigns", json!({"open": true}), "campaigns", 9).await, "name")
}

async fn assert_acmes_reviews_have_ended(rpc: &Rpc) {
    assert_eq!(open_reviews(rpc).await, ["All", "Other"]);
    let all = rpc.all("ListCampaigns", json!({}), "campaigns", 9).await;
    assert_eq!(
        lines(&all, "name pending_count kept_count gone_count"),
        ["All 1 0 3", "Admins 0 0 1", "Other 1 0 0", "Own 0 1 2", "Closed 3 0 0"]
    );
    let mut closings = lines(&changes(rpc, json!({"kind": "review.closed"})).await, "team_id");
    closings.sort();
    assert_eq!(closings, ["-", "acme", "acme"]);
    assert_intact(rpc).await;
}

#[tokio::test]
async fn deleting_a_team_ends_its_part_of_every_open_review() {
    let (_app, rpc) = scene(&[]).await;
    reviews_around_acme(&rpc).await;
    rpc.acting("ann").ok("DeleteTeam", json!({"team_id": "acme"})).await;
    assert_acmes_reviews_have_ended(&rpc).await;
}

#[tokio::test]
async fn the_upkeep_ends_the_reviews_that_a_deletion_left_open() {
    let (mut app, rpc) = scene(&[]).await;
    reviews_around_acme(&rpc).await;
    // The deletion finds no items, as when they are still being copied.
    let pool = pool(&app).await;
    execute(&pool, "CREATE TABLE aside AS TABLE review_items; DELETE FROM review_items").await;
    rpc.ok("DeleteTeam", json!({"team_id": "acme"})).await;
    assert_eq!(open_reviews(&rpc).await.len(), 4);
    execute(&pool, "INSERT INTO review_items TABLE aside").await;

    app.restart().await;
    let rpc = Rpc(app.client(&app.key));
    eventually("the upkeep", async || (open_reviews(&rpc).await.len() < 4).then_some(())).await;
    assert_acmes_reviews_have_ended(&rpc).await;
}
