//! PostgreSQL as others run it. CI runs these on its oldest and its newest version.

mod backup;
mod decision_log;
mod hosts;
mod pooler;
mod publication;
mod schema;
mod search;
mod sessions;
mod tls;
mod url;

use sqlx::{AssertSqlSafe, Connection, PgConnection};

use crate::support::app::App;
use crate::support::decisions::stored;
use crate::support::process::{Ran, run, teamgate};

const SERVE: [&str; 5] = ["serve", "--grpc-addr", "127.0.0.1:0", "--http-addr", "127.0.0.1:0"];
const KEY_CREATE: [&str; 6] = ["key", "create", "--name", "first", "--scope", "admin"];

/// Runs a command on this database, with these variables.
async fn command(arguments: &[&str], url: &str, variables: &[(&str, &str)]) -> Ran {
    let mut command = teamgate();
    command.args(arguments).env("DATABASE_URL", url).envs(variables.iter().copied());
    run(command).await
}

async fn connects(url: &str) {
    command(&["migrate"], url, &[]).await.ok();
}

async fn refused(arguments: &[&str], url: &str, cause: &str) {
    let ran = command(arguments, url, &[]).await;
    assert!(ran.code != 0 && ran.stderr.contains(cause), "{url}: {ran:?}");
}

/// A replica writes, answers and logs there.
async fn serves(url: &str, direct_url: &str) {
    let mut app = App::on(url, &[]).await;
    app.team("acme", "ann").await;
    assert!(app.allowed("ann", "billing", "acme").await);
    app.cli(&["audit", "verify"]).await.ok();
    app.stop().await;
    assert_eq!(stored(direct_url).await, 1);
}

async fn administer(url: &str, statement: &str) {
    let mut sql = PgConnection::connect(url).await.unwrap();
    sqlx::raw_sql(AssertSqlSafe(statement)).execute(&mut sql).await.unwrap();
}
