//! Who goes next, at the write lock and at the audit connections.

use serde_json::json;
use sqlx::Executor;

use super::scene;
use crate::support::line::Line;
use crate::support::process::eventually;
use crate::support::sql::{execute, number};

#[tokio::test]
async fn a_team_waits_behind_one_of_anothers_writes_and_not_behind_all() {
    let (app, root) = scene(&[]).await;
    let (before, mut line) =
        (root.revision().await, Line::behind_the_lock(&app.database_url, &app).await);
    for number in 0..8 {
        let rename = json!({"team_id": "acme", "name": format!("Acme {number}")});
        line.join(&root, "UpdateTeam", rename).await;
    }
    let rename = line.join(&root, "UpdateTeam", json!({"team_id": "other", "name": "Other"})).await;
    let removal = json!({"team_id": "acme", "user_id": "guest"});
    let removal = line.join(&root, "RemoveMember", removal).await;
    line.release().await;
    assert_eq!(removal.await.unwrap().unwrap()["revision"], before + 2);
    assert_eq!(rename.await.unwrap().unwrap()["revision"], before + 3);
}

#[tokio::test]
async fn taking_access_away_is_never_shed() {
    let (app, root) = scene(&["--max-in-flight", "16"]).await;
    let mut line = Line::behind_the_lock(&app.database_url, &app).await;
    let add = json!({"team_id": "other", "user_id": "guest", "role": "viewer"});
    for _ in 0..2 {
        line.join(&root, "AddMember", add.clone()).await;
    }
    root.refused("AddMember", add, "OVERLOADED").await;
    let removals = (0..40).map(|_| {
        let (root, removal) = (root.clone(), json!({"team_id": "acme", "user_id": "guest"}));
        tokio::spawn(async move { root.ok("RemoveMember", removal).await })
    });
    let removals: Vec<_> = removals.collect();
    line.reach(2 + 16).await;
    line.release().await;
    for removal in removals {
        removal.await.unwrap();
    }
}

#[tokio::test]
async fn one_users_reads_leave_audit_connections_for_others() {
    let (app, root) = scene(&[]).await;
    let mut holder = execute(&app.database_url, "BEGIN; LOCK TABLE consents").await;
    let reads = (0..16).map(|_| {
        let guest = root.acting("guest");
        tokio::spawn(async move { guest.ok("ListConsents", json!({"user_id": "guest"})).await })
    });
    let reads: Vec<_> = reads.collect();
    let stuck = "SELECT count(*) FROM pg_stat_activity
        WHERE datname = current_database() AND wait_event_type = 'Lock'";
    let stuck = async || number(&app.database_url, stuck).await;
    eventually("stuck reads", async || (stuck().await >= 2).then_some(())).await;
    for _ in 0..3 {
        root.acting("outsider").ok("ListChanges", json!({"team_id": "other"})).await;
    }
    assert_eq!(stuck().await, 2);
    holder.execute("ROLLBACK").await.unwrap();
    for read in reads {
        read.await.unwrap();
    }
}
