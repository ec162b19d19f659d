//! A database that a release wrote is migrated, gives the same answers, and goes on working.

use serde_json::json;
use sqlx::AssertSqlSafe;

use super::answers::{Answer, departures};
use super::folder::Release;
use super::player::Player;
use crate::support::app::App;
use crate::support::postgres;
use crate::support::process::{run, teamgate};
use crate::support::rpc::Rpc;
use crate::support::sql::{execute, number};

pub const DUMP: &str = "database.sql";
pub const VALUES: &str = "values.json";
pub const ANSWERS: &str = "answers.jsonl";

/// A player on a new copy of the release's database, who knows its secrets and IDs.
pub async fn restore(release: &Release) -> Player {
    let mut player = Player::on(postgres::database().await).await;
    let dump = sqlx::raw_sql(AssertSqlSafe(release.read(DUMP)));
    dump.execute(&mut player.sql().await).await.unwrap();
    player.values = serde_json::from_str(&release.read(VALUES)).unwrap();
    player
}

/// Asks the release's questions again, and says where the answers depart from its own.
pub async fn ask_again(release: &Release, player: &mut Player) -> Vec<String> {
    let released: Vec<Answer> =
        release.read(ANSWERS).lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    departures(&released, &player.play(&release.script("questions.txt")).await)
}

#[tokio::test]
async fn a_released_database_answers_as_it_did_and_takes_writes() {
    for release in Release::all() {
        let mut player = restore(&release).await;
        release.assert_kept(&ask_again(&release, &mut player).await);
        player.play(&release.script("afterwards.txt")).await;
    }
}

#[tokio::test]
async fn a_denial_that_became_an_allow_is_noticed() {
    let release = &Release::all()[0];
    let mut player = restore(release).await;
    execute(&player.database_url, "UPDATE team_members SET expire_time = NULL").await;
    let found = ask_again(release, &mut player).await;
    assert!(found.iter().any(|line| line.ends_with("/allowed was false and is true")), "{found:?}");
}

#[tokio::test]
async fn a_role_key_that_only_an_old_row_names_is_not_used_again() {
    for trace in [
        "UPDATE invitations SET role_key = 500 WHERE status <> 'pending'",
        "UPDATE review_items SET role_key = 500",
        "UPDATE review_campaigns SET role_keys = '{1, 500}'",
        "UPDATE grant_uses SET role_key = 500 WHERE ctid = (SELECT min(ctid) FROM grant_uses)",
        r#"UPDATE changes SET body = replace(body, '{"key":9,', '{"key":500,')"#,
    ] {
        let url = restore(&Release::all()[0]).await.database_url;
        execute(&url, trace).await;
        App::on(&url, &[]).await.policy("roles.late = {}").await.unwrap();
        let key = number(&url, "SELECT key::bigint FROM roles WHERE name = 'late'").await;
        assert_eq!(key, 501, "{trace}");
    }
}

/// The dump holds each migration's checksum, so migrating it proves that none was edited.
#[tokio::test]
async fn a_migration_that_differs_from_the_released_one_is_noticed() {
    let url = restore(&Release::all()[0]).await.database_url;
    execute(&url, "UPDATE _sqlx_migrations SET checksum = sha384('') WHERE version = 2").await;
    let mut migrate = teamgate();
    migrate.args(["migrate", "--database-url", &url]);
    let ran = run(migrate).await;
    assert!(ran.code != 0 && ran.stderr.contains("has been modified"), "{ran:?}");
}

#[tokio::test]
async fn the_change_log_tells_who_made_a_key_and_which_addresses_were_given_up() {
    let player = restore(&Release::all()[0]).await;
    let app = App::on(&player.database_url, &[]).await;
    let root = Rpc(app.admin());
    let keys = root.all("ListKeys", json!({}), "keys", 100).await;
    let named = |name| keys.as_array().unwrap().iter().find(|key| key["name"] == name).unwrap();
    assert_eq!(named("backend")["created_by_key_id"], named("operator")["id"]);
    assert_eq!(
        (&named("backend")["team_id"], &named("backend")["no_global_roles"]),
        (&json!(""), &json!(false))
    );

    let former = "SELECT email FROM former_addresses";
    let former: Vec<String> =
        sqlx::query_scalar(former).fetch_all(&mut app.sql().await).await.unwrap();
    assert_eq!(former, ["hal@example.com"]);
    root.ok("EraseUser", json!({"user_id": player.values["hal"]})).await;
    assert!(!app.dump().await.contains("hal@example.com"));
}
