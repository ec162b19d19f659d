//! The decision log as it is stored, for tests that look past the API.

use serde_json::{Value, json};
use sqlx::{Connection, PgConnection};
use teamgate::store::decisions::block::Block;

use super::sql::number;

/// How many entries the database's blocks hold.
pub async fn stored(url: &str) -> i64 {
    number(url, "SELECT coalesce(sum(entries), 0) FROM decision_blocks").await
}

/// A connection with the table `entries`, which has a row for each entry that is in a block now. Its
/// columns are those of `decisions`.
pub async fn unpacked(url: &str) -> PgConnection {
    let mut sql = PgConnection::connect(url).await.unwrap();
    sqlx::raw_sql("CREATE TEMP TABLE entries (LIKE decisions)").execute(&mut sql).await.unwrap();
    let bodies = sqlx::query_scalar("SELECT body FROM decision_blocks");
    let bodies: Vec<Vec<u8>> = bodies.fetch_all(&mut sql).await.unwrap();
    for body in bodies {
        let block = Block::unpack(&body).unwrap();
        let rows = block.entries().unwrap().into_iter().map(|(id, it)| {
            json!({
                "time": it.time, "id": id, "revision": it.revision, "allowed": it.allowed,
                "privileged": it.privileged, "user_key": it.user, "team_key": it.team,
                "caller_user": it.caller, "caller_key": it.key, "kind": it.kind, "call": it.call,
                "action": it.action, "reason": it.reason, "role": it.role,
                "resource_type": it.resource_type, "resource_id": it.resource_id,
                "unknown_team": it.unknown_team, "unknown_user": it.unknown_user,
                "request_id": it.request_id, "end_user_ip": it.end_user_ip, "peer_ip": it.peer_ip,
            })
        });
        let insert =
            "INSERT INTO entries SELECT * FROM jsonb_populate_recordset(NULL::entries, $1)";
        sqlx::query(insert).bind(rows.collect::<Value>()).execute(&mut sql).await.unwrap();
    }
    sql
}

/// The texts that a query of `entries` gives.
pub async fn entry_texts(url: &str, query: &'static str) -> Vec<String> {
    sqlx::query_scalar(query).fetch_all(&mut unpacked(url).await).await.unwrap()
}

/// Stores the entries as release 17b79a4 would have, a row for each, in place of their blocks.
pub async fn store_as_rows(url: &str) {
    let moving = "SELECT create_decision_partition(day) FROM (SELECT DISTINCT day FROM decision_blocks) AS days;
        INSERT INTO decisions SELECT * FROM entries;
        TRUNCATE decision_blocks, decision_segments, decision_index";
    sqlx::raw_sql(moving).execute(&mut unpacked(url).await).await.unwrap();
}
