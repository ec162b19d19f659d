//! The write lock: a transaction that holds the head's row.

use std::time::Duration;

use sqlx::{AssertSqlSafe, Executor, FromRow, PgConnection, Row};

use super::change_log::{ChangeRow, hash_from};
use crate::domain::audit::chain::{Entry, Position};
use crate::store::database::{lock_wait, within};

/// How many entries come back with the lock, and how large each may be.
const BROUGHT_ENTRIES: i64 = 2_000;
const BROUGHT_BYTES: usize = 4_096;

/// Begins a transaction that holds the write lock, in one round trip. It returns the head, and the
/// entries after revision `known` as far as they are few and small: with those the writer reaches
/// the head at once, while every other writer waits.
///
/// The time-outs are Postgres's own, so they free the lock even if this process is frozen.
pub async fn lock(
    sql: &mut PgConnection,
    silence: Duration,
    known: i64,
) -> sqlx::Result<(Position, Vec<Entry>)> {
    let wait = lock_wait(silence);
    let text = format!(
        "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = {}; \
         SET LOCAL lock_timeout = {}; SET LOCAL statement_timeout = '60s'; SET LOCAL jit = off; \
         SELECT * FROM lock_head(); SELECT * FROM small_changes({known}, {BROUGHT_ENTRIES}, {BROUGHT_BYTES})",
        silence.as_millis(),
        wait.as_millis(),
    );
    let rows = sql.fetch_all(sqlx::raw_sql(AssertSqlSafe(text)));
    let rows = within(wait + Duration::from_secs(1), rows).await?;
    let (head, entries) = rows.split_first().ok_or(sqlx::Error::RowNotFound)?;
    let hash = hash_from(&head.try_get::<Vec<u8>, _>("hash")?)?;
    let entries = entries.iter().map(|row| ChangeRow::from_row(row).map(Entry::from));
    Ok((Position { revision: head.try_get("revision")?, hash }, entries.collect::<Result<_, _>>()?))
}

/// Locking the head was logged, so even with nothing written this waits until all earlier writes
/// have reached a synchronous standby.
pub async fn commit(sql: &mut PgConnection) -> sqlx::Result<()> {
    sql.execute("COMMIT").await.map(drop)
}

pub async fn roll_back(sql: &mut PgConnection) -> sqlx::Result<()> {
    sql.execute("ROLLBACK").await.map(drop)
}
