//! Frees the locks of frozen replicas where Postgres would not by itself.

use std::time::Duration;

use tokio::time::sleep;

use crate::store::database::{Database, within};
use crate::store::stalled;

const TIMEOUT: Duration = Duration::from_secs(10);

/// Runs until it is dropped.
pub async fn run(database: Database) {
    loop {
        sleep(database.write_lock / 2).await;
        // The follower reports a database that is away.
        if let Ok(sessions @ 1..) =
            within(TIMEOUT, stalled::evict(&database.pool, database.write_lock)).await
        {
            tracing::warn!(sessions, "ended sessions that held locks for a silent replica");
        }
    }
}
