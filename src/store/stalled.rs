//! Sessions that hold a lock for a replica which has gone silent.
//!
//! Postgres's own time-out ends one that is idle in its transaction. None ends a session that is
//! stuck in mid-statement, sending rows that nobody reads or waiting for the rest of a `COPY`.

use std::time::Duration;

use sqlx::PgPool;

/// Ends each of Teamgate's own sessions that keeps another waiting while it waits for its client,
/// in a statement begun more than `silence` ago. Returns how many there were.
pub async fn evict(pool: &PgPool, silence: Duration) -> sqlx::Result<usize> {
    let query = sqlx::query_scalar!(
        "WITH ours AS MATERIALIZED (
            SELECT pid, wait_event_type, state_change FROM pg_stat_activity
            WHERE datname = current_database() AND usename = session_user
                AND application_name = current_setting('application_name')
        )
        SELECT pg_terminate_backend(pid) FROM ours
        WHERE wait_event_type = 'Client' AND state_change < now() - make_interval(secs => $1)
            AND pid IN (SELECT unnest(pg_blocking_pids(pid)) FROM ours WHERE wait_event_type = 'Lock')",
        silence.as_secs_f64(),
    );
    Ok(query.fetch_all(pool).await?.len())
}
