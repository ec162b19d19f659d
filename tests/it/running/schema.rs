//! Installing and upgrading the schema.

use std::process::Command;

use futures_util::future::join_all;

use super::cli;
use crate::support::app::{App, admin_key, question};
use crate::support::postgres::{self, Cluster};
use crate::support::process::{Replica, run};
use crate::support::sql::{execute, number};

#[tokio::test]
async fn replicas_start_and_migrate_at_once() {
    let url = postgres::database().await;
    // Lines them all up at the first thing that a migration creates.
    let gate = execute(&url, "BEGIN; CREATE TABLE _sqlx_migrations ()").await;
    let migrate = ["migrate", "--database-url", &url];
    let open_gate = async {
        let replicas = join_all((0..4).map(|_| Replica::spawn(&url, &[]))).await;
        drop(gate);
        replicas
    };
    let (replicas, migrated, key) = tokio::join!(open_gate, cli(&migrate), admin_key(&url));

    migrated.ok();
    for replica in &replicas {
        replica.ready().await;
        replica.client(&key).authz().check(question("ann", "billing", "acme")).await.unwrap();
    }
    let alone = postgres::database().await;
    admin_key(&alone).await;
    let changes = "SELECT count(*) FROM changes";
    assert_eq!(number(&url, changes).await, number(&alone, changes).await);
}

#[tokio::test]
async fn a_binary_refuses_a_schema_that_is_not_its_own() {
    let url = postgres::database().await;
    let refused = async |command: &[&str], cause: &str| {
        let ran = cli(&[command, &["--database-url", &url]].concat()).await;
        assert!(ran.code != 0 && ran.stderr.contains(cause), "{ran:?}");
    };
    let serve = ["serve", "--grpc-addr", "127.0.0.1:0", "--http-addr", "127.0.0.1:0"];
    let serve_as_is = [&serve[..], &["--no-migrate"]].concat();
    refused(&serve_as_is, "run `teamgate migrate`").await;

    cli(&["migrate", "--database-url", &url]).await.ok();
    Replica::start(&url, &["--no-migrate"]).await.stop().await;

    let upgrade =
        "INSERT INTO _sqlx_migrations (version, description, success, checksum, execution_time)
        VALUES (9999, 'from a later release', true, '', 0)";
    execute(&url, upgrade).await;
    for command in [&serve[..], &serve_as_is, &["migrate"]] {
        refused(command, "schema version 9999, and this binary knows only up to").await;
    }
}

#[tokio::test]
async fn the_role_from_the_deploy_folder_has_no_special_rights_and_is_enough() {
    let cluster = Cluster::new().await;
    let superuser = cluster.superuser_url("postgres");
    execute(&superuser, "DROP DATABASE teamgate").await;
    execute(&superuser, "DROP ROLE teamgate").await;
    let mut psql = Command::new(cluster.program("psql"));
    psql.args(["-X", "-v", "ON_ERROR_STOP=1", "-f", "deploy/database.sql", &superuser]);
    psql.env("TEAMGATE_DB_PASSWORD", "it's-secret").current_dir(env!("CARGO_MANIFEST_DIR"));
    run(psql).await.ok();

    let url = format!("postgres://teamgate:it%27s-secret@127.0.0.1:{}/teamgate", cluster.port());
    let special = "SELECT count(*) FROM pg_roles WHERE rolname = current_user
        AND (rolsuper OR rolcreaterole OR rolcreatedb OR rolreplication OR rolbypassrls)";
    assert_eq!(number(&url, special).await, 0);
    let mut app = App::on(&url, &[]).await;
    app.team("acme", "ann").await;
    assert!(app.allowed("ann", "billing", "acme").await);
    app.stop().await;
    assert_eq!(number(&url, "SELECT count(*) FROM decisions").await, 1);
}

#[tokio::test]
async fn the_database_keeps_a_user_or_role_that_is_held() {
    let app = App::start().await;
    app.team("acme", "ann").await;
    let mut sql = app.sql().await;
    for deletion in ["DELETE FROM users", "DELETE FROM roles WHERE name = 'owner'"] {
        let error = sqlx::query(deletion).execute(&mut sql).await.unwrap_err();
        assert!(error.to_string().contains("team_members still refers"), "{error}");
    }
    sqlx::query("DELETE FROM roles WHERE name = 'guest'").execute(&mut sql).await.unwrap();
}
