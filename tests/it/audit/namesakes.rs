//! An erasure takes no evidence from those who only use the same words.

use sqlx::PgConnection;

use super::*;
use crate::support::decisions::unpacked;

const UUID: &str = "7d1f0a52-3c55-4c0e-9d0b-6f3f6a1c2b9e";

/// Writes `text` as a reason, a request ID, a review's name and a note, in the team.
async fn write(app: &App, team: &str, user: &str, text: &str) {
    let rpc = Rpc(app.admin());
    let rename = json!({"team_id": team, "settings": {"n": rpc.revision().await}});
    Rpc(app.admin().with_reason(text)).ok("UpdateTeam", rename).await;
    let context = json!({"request_id": text});
    let question =
        json!({"user_id": user, "permission": "billing", "team_id": team, "context": context});
    rpc.ok("Check", question).await;
    let opening = json!({"name": text, "team_id": team, "roles": ["owner"]});
    let campaign = rpc.ok("CreateCampaign", opening).await["campaign"]["id"].clone();
    let review = json!({"number": 1, "outcome": "REVIEW_OUTCOME_KEPT", "note": text});
    rpc.ok("ReviewItems", json!({"campaign_id": campaign, "reviews": [review]})).await;
}

/// In how many of those four places of the team the text still stands.
async fn copies(sql: &mut PgConnection, team: &str, text: &str) -> i64 {
    let query = "SELECT count(*) FROM (
            SELECT team_key, substr(reason, 33) FROM changes UNION ALL SELECT team_key, request_id FROM entries
            UNION ALL SELECT team_key, name FROM review_campaigns UNION ALL SELECT team_key, note FROM review_items
        ) AS texts (team, text) WHERE text = $2 AND team = (SELECT key FROM teams WHERE id = $1)";
    sqlx::query_scalar(query).bind(team).bind(text).fetch_one(sql).await.unwrap()
}

#[tokio::test]
async fn only_what_can_be_nobody_elses_is_erased_beyond_the_persons_teams() {
    let (app, rpc) = scene(&[]).await;
    for (id, email, name) in
        [("12", "", "on Monday"), ("lee", "lee@example.com", ""), (UUID, "", "")]
    {
        rpc.ok("CreateUser", json!({"id": id, "email": email, "display_name": name})).await;
        rpc.grant("acme", id, "guest").await;
    }
    // Each text, with the copies that must be left in their own team and in another.
    let by_uuid = format!("for {UUID}");
    let cases = [
        ("room 12", 0, 4),
        ("asked by Lee", 0, 4),
        // A request ID is searched for IDs and addresses alone, and knows no dates.
        ("approved on Monday", 1, 4),
        ("approved on 2026-12-01", 3, 4),
        ("ticket 3120", 4, 4),
        ("ask LEE@example.com.", 0, 0),
        ("ask ann.lee@example.com", 0, 4),
        ("ask lee@example.com.au", 0, 4),
        (&by_uuid, 0, 0),
    ];
    for (text, ..) in cases {
        write(&app, "acme", "ann", text).await;
        write(&app, "globex", "fay", text).await;
    }
    let operator = Rpc(app.admin().with_reason("on Monday, says lee in room 12"));
    operator.ok("GrantGlobalRole", json!({"user_id": "bob", "role": "support_agent"})).await;
    let from = |user, team| json!({"user_id": user, "permission": "billing", "team_id": team, "context": {"ip": "192.0.2.4"}});
    rpc.ok("Check", from("lee", "acme")).await;
    rpc.ok("Check", from("intruder", "globex")).await;

    for id in ["12", "lee", UUID] {
        assert_eq!(rpc.ok("EraseUser", json!({"user_id": id})).await["complete"], true);
    }
    let mut sql = unpacked(&app.database_url).await;
    for (text, own, other) in cases {
        let left = (copies(&mut sql, "acme", text).await, copies(&mut sql, "globex", text).await);
        assert_eq!(left, (own, other), "{text}");
    }
    let grants = changes(&rpc, json!({"user_id": "bob", "kind": "grant"})).await;
    assert_eq!(lines(&grants, "reason")[0], "on Monday, says lee in room 12");
    let attempts = decisions(&rpc, json!({"user_id": "intruder"})).await;
    assert_eq!(lines(&attempts, "end_user_ip"), ["192.0.2.4"]);
    assert_intact(&rpc).await;
}

#[tokio::test]
async fn what_is_about_or_by_the_person_goes_outside_their_teams_too() {
    let (app, rpc) = scene(&[]).await;
    app.global("sam", "system_admin").await;
    app.global("sue", "system_admin").await;
    let sam = rpc.acting("sam");
    sam.ok("CreateKey", json!({"scopes": ["check"]})).await;
    sam.ok("CreateCampaign", json!({"name": "My quince review"})).await;
    let leaving = json!({"user_id": "sam", "revoke_keys": true});
    Rpc(app.admin().with_reason("stole a quince")).ok("DeprovisionUser", leaving).await;
    // So much text lies before and between that the search takes several steps.
    for n in 0..40 {
        let settings = json!({"pad": "x".repeat(60_000), "n": n, "contact": "sam@example.com"});
        rpc.ok("UpdateTeam", json!({"team_id": "globex", "settings": settings})).await;
    }
    rpc.ok("UpdateTeam", json!({"team_id": "globex", "settings": {}})).await;
    rpc.ok("EraseUser", json!({"user_id": "sam"})).await;
    let dump = app.dump().await;
    assert!(!dump.contains("quince") && !dump.contains("sam@example.com"));
}

#[tokio::test]
async fn more_notes_and_names_than_one_statement_reads_are_all_searched() {
    let (app, rpc) = scene(&[]).await;
    write(&app, "acme", "ann", "asked by cam").await;
    let copies = "CREATE TEMP TABLE copies AS SELECT gen_random_uuid() AS id FROM generate_series(1, 1100);
        INSERT INTO review_campaigns SELECT (jsonb_populate_record(it, to_jsonb(copies))).*
        FROM review_campaigns AS it, copies;
        INSERT INTO review_items SELECT (jsonb_populate_record(it, jsonb_build_object('campaign_id', copies.id))).*
        FROM review_items AS it, copies";
    let pool = pool(&app).await;
    execute(&pool, copies).await;
    let texts = "SELECT (SELECT count(note) FROM review_items) + count(nullif(name, '')) FROM review_campaigns";
    assert_eq!(number(&pool, texts).await, 2_202);
    rpc.ok("EraseUser", json!({"user_id": "cam"})).await;
    assert_eq!(number(&pool, texts).await, 0);
}
