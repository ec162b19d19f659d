//! The days of the decision log in one database: listing them, locking them, dropping old ones.
//!
//! A statement cannot take a table's name as a parameter. The names here are made from dates.

use chrono::{Datelike, NaiveDate, NaiveTime, TimeDelta};
use sqlx::{AssertSqlSafe, PgConnection};

use crate::domain::time::Time;

const SUFFIX: &str = "%Y%m%d";

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Day {
    date: NaiveDate,
    /// It has a partition of blocks.
    pub packed: bool,
    /// It has a partition of rows, as release 17b79a4 stores them.
    pub unpacked: bool,
    /// Any such partition has its B-trees.
    pub sealed: bool,
}

impl Day {
    pub fn start(self) -> Time {
        self.date.and_time(NaiveTime::MIN).and_utc()
    }

    pub fn end(self) -> Time {
        self.start() + TimeDelta::days(1)
    }

    pub fn date(self) -> NaiveDate {
        self.date
    }
}

/// Oldest first.
pub async fn days(sql: &mut PgConnection) -> sqlx::Result<Vec<Day>> {
    let days = sqlx::query!(
        r#"SELECT right(relname, 8) COLLATE "C" AS "suffix!", bool_or(packed) AS "packed!", bool_or(NOT packed) AS "unpacked!",
            bool_and(packed OR to_regclass(quote_ident(relname || '_by_time')) IS NOT NULL) AS "sealed!"
        FROM pg_inherits JOIN pg_class ON pg_class.oid = inhrelid,
            LATERAL (SELECT inhparent = 'decision_blocks'::regclass) AS form (packed)
        WHERE inhparent IN ('decisions'::regclass, 'decision_blocks'::regclass)
        GROUP BY 1 ORDER BY 1"#
    );
    let days = days.fetch_all(sql).await?.into_iter().filter_map(|day| {
        let date = NaiveDate::parse_from_str(&day.suffix, SUFFIX).ok()?;
        Some(Day { date, packed: day.packed, unpacked: day.unpacked, sealed: day.sealed })
    });
    Ok(days.collect())
}

/// Waits until no other transaction indexes or rewrites the day's blocks, and keeps it so.
pub(super) async fn lock(sql: &mut PgConnection, day: NaiveDate) -> sqlx::Result<()> {
    sqlx::query!(
        "SELECT FROM pg_advisory_xact_lock('decision_blocks'::regclass::oid::integer, $1)",
        day.num_days_from_ce(),
    )
    .execute(sql)
    .await
    .map(drop)
}

/// As [`lock`], but says whether it could instead of waiting.
pub(super) async fn try_lock(sql: &mut PgConnection, day: NaiveDate) -> sqlx::Result<bool> {
    sqlx::query_scalar!(
        r#"SELECT pg_try_advisory_xact_lock('decision_blocks'::regclass::oid::integer, $1) AS "taken!""#,
        day.num_days_from_ce(),
    )
    .fetch_one(sql)
    .await
}

/// Waits for the batches of decisions that are being stored. Commit soon, since every writer waits
/// meanwhile.
pub async fn await_writers(sql: &mut PgConnection) -> sqlx::Result<()> {
    sqlx::raw_sql("SET LOCAL lock_timeout = '2s'; LOCK TABLE decision_writers IN SHARE MODE")
        .execute(sql)
        .await
        .map(drop)
}

/// Whether this transaction gets to seal days. Until it ends, no other does.
pub async fn try_turn(sql: &mut PgConnection) -> sqlx::Result<bool> {
    sqlx::query_scalar!(
        r#"SELECT pg_try_advisory_xact_lock('decisions'::regclass::oid::bigint) AS "taken!""#
    )
    .fetch_one(sql)
    .await
}

/// Gives the day's unpacked rows their B-trees.
pub async fn seal(sql: &mut PgConnection, day: Day) -> sqlx::Result<()> {
    let table = format!("decisions_{}", day.date.format(SUFFIX));
    let mut statements = format!("CREATE INDEX {table}_by_time ON {table} (time, id);");
    for column in
        ["user_key", "caller_user", "team_key", "resource_id", "unknown_user", "unknown_team"]
    {
        // Without `time` in them, Postgres stores each repeated value once.
        statements += &format!(
            "CREATE INDEX {table}_by_{column} ON {table} ({column}) WHERE {column} IS NOT NULL;"
        );
    }
    sqlx::raw_sql(AssertSqlSafe(statements)).execute(sql).await.map(drop)
}

/// Drops the day, and says whether it was there. That locks the whole log, and writers queue behind
/// a lock that is only waited for. So this gives up quickly if a reader is in the way.
pub async fn remove(sql: &mut PgConnection, day: NaiveDate) -> sqlx::Result<bool> {
    let lock = "SET LOCAL lock_timeout = '100ms'; LOCK TABLE ONLY decision_blocks";
    sqlx::raw_sql(lock).execute(&mut *sql).await?;
    if !days(sql).await?.iter().any(|it| it.date == day) {
        return Ok(false);
    }
    sqlx::query!("DELETE FROM decision_segments WHERE day = $1", day).execute(&mut *sql).await?;
    let day = day.format(SUFFIX).to_string();
    let tables = format!("decisions_{day}, decision_blocks_{day}, decision_index_{day}");
    sqlx::raw_sql(AssertSqlSafe(format!("DROP TABLE IF EXISTS {tables}"))).execute(sql).await?;
    Ok(true)
}

/// Forgets writers that have been silent for longer than any retry lasts.
pub async fn forget_writers(sql: &mut PgConnection) -> sqlx::Result<()> {
    sqlx::query!("DELETE FROM decision_writers WHERE write_time < now() - interval '30 days'")
        .execute(sql)
        .await
        .map(drop)
}
