//! The Postgres that `teamgate dev` and these tests run.

use std::fs;

use sqlx::{Connection, PgConnection};
use teamgate::cli::postgres::Postgres;

use crate::support::postgres::{Cluster, Scratch, database};
use crate::support::sql::execute;

async fn ask(url: &str, sql: &'static str) -> String {
    let mut connection = PgConnection::connect(url).await.unwrap();
    sqlx::query_scalar(sql).fetch_one(&mut connection).await.unwrap()
}

#[tokio::test]
async fn a_database_is_empty_and_behind_the_password_of_an_ordinary_role() {
    let (first, second) = tokio::join!(database(), database());
    execute(&first, "CREATE TABLE mine ()").await;
    assert_eq!(ask(&second, "SELECT count(*)::text FROM pg_stat_user_tables").await, "0");
    assert_eq!(ask(&first, "SHOW is_superuser").await, "off");
    assert_eq!(ask(&first, "SHOW listen_addresses").await, "127.0.0.1");

    let mut guess = url::Url::parse(&first).unwrap();
    guess.set_password(Some("wrong")).unwrap();
    let refusal = PgConnection::connect(guess.as_str()).await.unwrap_err();
    assert!(refusal.to_string().contains("password authentication failed"), "{refusal}");
}

#[tokio::test]
async fn data_survives_a_stop_and_a_kill_whose_process_id_is_reused() {
    let mut cluster = Cluster::new().await;
    let url = cluster.url();
    execute(&url, "CREATE TABLE notes AS SELECT 'kept' AS note").await;
    cluster.stop().await;
    assert!(PgConnection::connect(&url).await.is_err());
    cluster.start().await;

    let pid = cluster.pid().unwrap().to_string();
    cluster.kill().await;
    let pid_file = cluster.data_folder().join("postmaster.pid");
    let left = fs::read_to_string(&pid_file).unwrap();
    fs::write(&pid_file, left.replacen(&pid, &std::process::id().to_string(), 1)).unwrap();
    cluster.start().await;
    assert_eq!(ask(&url, "SELECT note FROM notes").await, "kept");
}

#[tokio::test]
async fn a_folder_has_one_user_and_a_bad_setting_is_named() {
    let scratch = Scratch::new();
    let path = scratch.path.join("a folder's name");
    fs::create_dir_all(path.join("data.new/left-by-an-interrupted-initdb")).unwrap();
    let mut first = Postgres::open(&path, false).await.unwrap();

    let refusal = Postgres::open(&path, false).await.unwrap_err();
    assert!(refusal.to_string().contains("is in use by another"), "{refusal}");

    first.set("no_such_setting", "1");
    let failure = first.start().await.unwrap_err();
    assert!(failure.to_string().contains("no_such_setting"), "{failure}");
}
