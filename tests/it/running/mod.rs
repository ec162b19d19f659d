//! Running a replica: what it reports, how it is secured, and how it starts and stops.

mod connections;
mod deadlines;
mod gathering;
mod health;
mod metrics;
mod shutdown;
mod tls;
mod traces;

use crate::support::process::{Ran, eventually, run, teamgate};
use crate::support::sql::number;
use crate::support::web::{get, http};

async fn cli(arguments: &[&str]) -> Ran {
    let mut command = teamgate();
    command.args(arguments);
    run(command).await
}

async fn someone_waits_for_users(url: &str) {
    let waiting = "SELECT count(*) FROM pg_locks
        WHERE NOT granted AND relation = 'users'::regclass
          AND database = (SELECT oid FROM pg_database WHERE datname = current_database())";
    eventually("a query to wait", async || (number(url, waiting).await > 0).then_some(())).await;
}
