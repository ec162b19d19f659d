//! `teamgate invitation …`

use serde_json::Value;

use super::*;
use crate::support::inbox::Inbox;

const NEW: &str = "new@example.com";

async fn json(app: &App, arguments: &[&str]) -> Value {
    let ran = app.cli(&[&["invitation"], arguments, &["--json"]].concat()).await;
    serde_json::from_str(&ran.ok()).unwrap()
}

#[tokio::test]
async fn an_invitation_is_created_resent_listed_and_revoked() {
    let inbox = Inbox::start().await;
    let app = acme(inbox.app(&[]).await).await;
    let created = json(&app, &["create", "acme", NEW, "member", "--ttl", "7d"]).await;
    let id = created["id"].as_str().unwrap();
    assert_eq!((created["status"].as_str(), created.get("token")), (Some("pending"), None));
    let mailed = inbox.next(NEW).await.token();
    preview(&app, &mailed).await.unwrap();
    let stored = listed(&app).await.remove(0);
    assert_eq!(seconds_between(stored.create_time, stored.expire_time), 7 * 86_400);

    let resent = json(&app, &["resend", id, "--no-mail"]).await;
    preview(&app, resent["token"].as_str().unwrap()).await.unwrap();
    refused(preview(&app, &mailed).await, ErrorReason::NotFound);
    let table = app.cli(&["invitation", "list", "acme", "--status", "pending"]).await.ok();
    assert!(table.contains(id) && table.contains(NEW), "{table}");

    assert_eq!(json(&app, &["revoke", id]).await["status"], "revoked");
    let table = app.cli(&["invitation", "list", "acme", "--status", "pending"]).await.ok();
    assert!(!table.contains(id), "{table}");

    let ran =
        app.cli(&["invitation", "create", "acme", NEW, "owner", "--acting-user", "adam"]).await;
    assert!(ran.code != 0 && ran.stderr.contains("cannot grant role"), "{ran:?}");
}
