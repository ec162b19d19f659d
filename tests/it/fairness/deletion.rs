//! A large team is gone when its deletion returns, though its rows are not.

use serde_json::{Value, json};
use teamgate::service::teams::deletion::{SMALL_ROWS, SWEEP_ROWS};

use crate::support::app::App;
use crate::support::process::eventually;
use crate::support::rpc::Rpc;
use crate::support::sql::{execute, number};
use crate::support::steps::{acme, project};

const PROJECTS: usize = SMALL_ROWS + 50;

/// Keeps the first chunk from being removed.
const STALL: &str = "CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN RAISE 'not yet'; END $$;
    CREATE TRIGGER stall BEFORE DELETE ON resources FOR EACH ROW WHEN (OLD.id = 'p0050')
        EXECUTE FUNCTION stall()";

/// `acme` has just been deleted by its owner, and all its rows remain.
async fn deleted() -> (App, Rpc) {
    let (app, root) = acme().await;
    root.roles(json!({"extra": {"level": 1, "permissions": ["read_team"]}})).await;
    root.grant("acme", "guest", "extra").await;
    root.grant("other", "viewer", "viewer").await;
    let resource = |number| {
        let owner = if number == 1 { "member" } else { "" };
        json!({"type": "project", "id": format!("p{number:04}"), "team_id": "acme", "owner_id": owner})
    };
    root.ok("PutResources", json!({"resources": (0..PROJECTS).map(resource).collect::<Vec<_>>()}))
        .await;
    root.share("p0000", "guest", "member").await;
    root.share("p0001", "member", "admin").await;
    execute(&app.database_url, STALL).await;
    let (before, owner) =
        (root.revision().await, Rpc(root.acting("owner").0.with_reason("closing down")));
    assert_eq!(owner.ok("DeleteTeam", json!({"team_id": "acme"})).await["revision"], before + 1);
    (app, root)
}

async fn rows(app: &App) -> i64 {
    let query = "SELECT count(*) FROM teams JOIN (SELECT team_key FROM resources
        UNION ALL SELECT team_key FROM team_members UNION ALL SELECT team_key FROM resource_grants
        ) AS held ON team_key = key WHERE delete_time IS NOT NULL";
    number(&app.database_url, query).await
}

async fn assert_gone(rpc: &Rpc) {
    for user in ["owner", "guest", "support_agent", "system_admin"] {
        assert!(!rpc.allowed(user, "read_projects", "acme").await, "{user}");
        assert!(!rpc.allowed_on(user, "read_projects", "p0000").await, "{user}");
        let list =
            json!({"user_id": user, "permission": "read_projects", "resource_type": "project"});
        assert_eq!(rpc.ok("ListResourceIds", list.clone()).await["ids"], json!([]), "{user}");
        for call in ["GetScope", "GetFilter"] {
            assert!(!rpc.ok(call, list.clone()).await.to_string().contains("p000"), "{user}");
        }
    }
    let visible = rpc.ok("ListVisibleUserIds", json!({"user_id": "viewer"})).await;
    assert_eq!(visible["ids"], json!(["outsider", "viewer"]));
    assert_eq!(rpc.acting("owner").ok("ListTeams", json!({})).await["teams"], json!([]));
    rpc.refused("GetResource", json!({"resource": project("p0000")}), "RESOURCE_NOT_FOUND").await;
    for (name, request) in [("ListAccess", json!({})), ("ExportMembers", json!({}))] {
        let reply = rpc.ok(name, request).await.to_string();
        assert!(reply.contains("outsider") && !reply.contains("guest"), "{name}: {reply}");
    }
    let export = rpc.ok("ExportUser", json!({"user_id": "member"})).await;
    let lines = export["data"].as_str().unwrap().lines();
    let records = lines.map(|line| serde_json::from_str::<Value>(line).unwrap());
    let present = |it: &Value| it["record"] != "change" && it["record"] != "decision";
    assert_eq!(records.filter(present).find(|it| it.to_string().contains("p0001")), None);
}

#[tokio::test]
async fn its_rows_count_nowhere_and_then_go_in_the_deleters_name() {
    let (mut app, root) = deleted().await;
    assert_gone(&root).await;
    assert!(!app.cli(&["export", "resources"]).await.ok().contains("p0000"));
    let newcomer = app.another(&[]).await;
    assert_gone(&Rpc(newcomer.client(&app.key))).await;
    assert_eq!(rows(&app).await, PROJECTS as i64 + 8);

    // Whichever replica starts next finishes what another could not.
    app.kill();
    execute(&app.database_url, "DROP TRIGGER stall ON resources").await;
    app.restart().await;
    eventually("the sweep", async || (rows(&app).await == 0).then_some(())).await;
    let root = Rpc(newcomer.client(&app.key));
    assert_gone(&root).await;
    assert!(!newcomer.log().contains("reloading the index"));
    let log = root.all("ListChanges", json!({"actor_user_id": "owner"}), "changes", 1_000).await;
    let log = log.as_array().unwrap();
    assert_eq!(log.len(), 1 + PROJECTS + 8);
    assert!(
        log.iter().all(|entry| entry["reason"] == "closing down" && entry["team_id"] == "acme")
    );
    let largest = "SELECT max(count) FROM (SELECT count(*) FROM changes WHERE kind LIKE '%.deleted'
        GROUP BY xmin::text) AS writes";
    assert_eq!(number(&app.database_url, largest).await, SWEEP_ROWS as i64);
    assert_eq!(root.ok("VerifyChain", json!({})).await["faults"], json!([]));
}

#[tokio::test]
async fn its_ids_are_free_at_once_and_bring_nothing_along() {
    let (app, root) = deleted().await;
    root.team("acme", "stranger").await;
    root.grant("acme", "guest", "guest").await;
    root.grant("other", "member", "guest").await;
    assert!(!root.allowed("owner", "read_team", "acme").await);
    root.put_project("p0000", "acme", "", "internal").await;
    assert!(root.allowed_on("stranger", "read_projects", "p0000").await);
    assert!(!root.allowed_on("guest", "read_projects", "p0000").await);

    let key = json!({"name": "theirs", "scopes": ["resources"], "team_id": "other"});
    let bound = root.with_secret(root.ok("CreateKey", key).await["secret"].as_str().unwrap());
    bound.put_project("p0001", "other", "", "internal").await;
    assert!(!root.allowed_on("member", "read_projects", "p0001").await);
    let deletion = root.ok("DeleteResources", json!({"resources": [project("p0002")]})).await;
    assert_eq!(deletion["deleted_count"], 0);
    assert_eq!(rows(&app).await, PROJECTS as i64 + 4);
}

#[tokio::test]
async fn its_rows_hold_up_no_erasure_and_no_change_of_policy() {
    let (app, root) = deleted().await;
    for user in ["member", "owner"] {
        root.ok("EraseUser", json!({"user_id": user})).await;
    }
    let mut policy = root.ok("GetPolicy", json!({})).await["policy"].clone();
    policy["roles"].as_object_mut().unwrap().remove("extra");
    root.ok("ApplyPolicy", json!({"policy": policy, "prune": true})).await;
    assert_eq!(rows(&app).await, PROJECTS as i64 + 3);
    let newcomer = app.another(&[]).await;
    assert!(Rpc(newcomer.client(&app.key)).allowed("viewer", "read_team", "other").await);
}
