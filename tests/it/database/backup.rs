//! Backup and restore, by the commands of docs/operations.md.

use std::process::Command;

use teamgate::proto::RemoveMemberRequest;

use crate::support::app::{App, question};
use crate::support::decisions::stored;
use crate::support::postgres;
use crate::support::process::{Replica, eventually, run};

#[tokio::test]
async fn a_dump_of_a_running_service_restores_whole() {
    let app = App::start().await;
    app.policy("[roles.accountant]\npermissions = [\"read_invoices\"]").await.unwrap();
    app.team("acme", "ann").await;
    app.member("acme", "bob", "accountant").await;
    assert!(app.allowed("bob", "read_invoices", "acme").await);
    let logged = async || (stored(&app.database_url).await == 1).then_some(());
    eventually("the decision to be stored", logged).await;

    let (cluster, folder) = (postgres::shared().await, tempfile::tempdir().unwrap());
    let file = folder.path().join("teamgate.dump");
    let mut dump = Command::new(cluster.program("pg_dump"));
    dump.args(["--format=custom", "--dbname", &app.database_url, "--file"]).arg(&file);
    run(dump).await.ok();
    app.member("acme", "cam", "accountant").await;

    let url = postgres::database().await;
    let mut restore = Command::new(cluster.program("pg_restore"));
    restore.args(["--no-owner", "--no-acl", "--single-transaction", "--dbname", &url]).arg(&file);
    run(restore).await.ok();
    assert_eq!(stored(&url).await, 1);

    let mut restored = Replica::start(&url, &["--no-migrate"]).await;
    let admin = restored.client(&app.key);
    let reads = async |user: &str| {
        let answer = admin.authz().check(question(user, "read_invoices", "acme")).await;
        answer.unwrap().into_inner().allowed
    };
    assert!(reads("bob").await && !reads("cam").await);
    let removal = RemoveMemberRequest { team_id: "acme".into(), user_id: "bob".into() };
    admin.membership().remove_member(removal).await.unwrap();
    assert!(!reads("bob").await);
    restored.stop().await;
    assert_eq!(stored(&url).await, 4);
}
