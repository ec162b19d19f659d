//! The days of the decision log: listing them, indexing those that are over, dropping old ones.
//!
//! A statement cannot take a table's name as a parameter. The names here are made from dates.

use chrono::{NaiveDate, NaiveTime, TimeDelta};
use sqlx::{AssertSqlSafe, PgConnection};

use crate::domain::time::Time;

const NAME: &str = "decisions_%Y%m%d";

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Day {
    date: NaiveDate,
    /// It has its B-trees.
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

    fn table(self) -> String {
        self.date.format(NAME).to_string()
    }
}

/// Every partition, oldest first.
pub async fn days(sql: &mut PgConnection) -> sqlx::Result<Vec<Day>> {
    let tables = sqlx::query!(
        r#"SELECT relname::text AS "name!", to_regclass(quote_ident(relname || '_by_time')) IS NOT NULL AS "sealed!"
        FROM pg_inherits JOIN pg_class ON pg_class.oid = inhrelid
        WHERE inhparent = 'decisions'::regclass
        ORDER BY relname"#
    );
    let days = tables.fetch_all(sql).await?.into_iter().filter_map(|table| {
        Some(Day { date: NaiveDate::parse_from_str(&table.name, NAME).ok()?, sealed: table.sealed })
    });
    Ok(days.collect())
}

/// Whether this transaction gets to seal days. Until it ends, no other does.
pub async fn try_turn(sql: &mut PgConnection) -> sqlx::Result<bool> {
    sqlx::query_scalar!(
        r#"SELECT pg_try_advisory_xact_lock('decisions'::regclass::oid::bigint) AS "taken!""#
    )
    .fetch_one(sql)
    .await
}

pub async fn seal(sql: &mut PgConnection, day: Day) -> sqlx::Result<()> {
    let table = day.table();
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

/// Dropping locks the whole log, and writers queue behind a lock that is only waited for. So this
/// gives up quickly if a reader is in the way.
pub async fn remove(sql: &mut PgConnection, day: Day) -> sqlx::Result<()> {
    let statements =
        format!("SET LOCAL lock_timeout = '100ms'; DROP TABLE IF EXISTS {}", day.table());
    sqlx::raw_sql(AssertSqlSafe(statements)).execute(sql).await.map(drop)
}

/// Forgets writers that have been silent for longer than any retry lasts.
pub async fn forget_writers(sql: &mut PgConnection) -> sqlx::Result<()> {
    sqlx::query!("DELETE FROM decision_writers WHERE write_time < now() - interval '30 days'")
        .execute(sql)
        .await
        .map(drop)
}
