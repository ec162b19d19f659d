//! SQL on a connection of its own.

use sqlx::{Connection, PgConnection};

pub async fn number(url: &str, query: &'static str) -> i64 {
    let mut sql = PgConnection::connect(url).await.unwrap();
    sqlx::query_scalar(query).fetch_one(&mut sql).await.unwrap()
}

/// Runs statements, and keeps any transaction that they begin for as long as the result is kept.
pub async fn execute(url: &str, statements: &'static str) -> PgConnection {
    let mut sql = PgConnection::connect(url).await.unwrap();
    sqlx::raw_sql(statements).execute(&mut sql).await.unwrap();
    sql
}
