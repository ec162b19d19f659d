//! Removes what identifies a person from the decision log.

use std::collections::BTreeSet;

use itertools::Itertools;
use sqlx::PgConnection;

use super::partitions::Day;
use crate::domain::id::UserKey;
use crate::domain::privacy::traces::Traces;
use crate::domain::search::{Search, fold};

/// Waits for the batches of decisions that began before the erasure committed. Later ones see it,
/// and clean themselves. Commit at once, since every writer waits meanwhile.
pub async fn await_writers(sql: &mut PgConnection) -> sqlx::Result<()> {
    sqlx::raw_sql("SET LOCAL lock_timeout = '2s'; LOCK TABLE decision_writers IN SHARE MODE")
        .execute(sql)
        .await
        .map(drop)
}

/// The addresses that the decision log has for the user. The peer is theirs only if it is neither a
/// service with a key nor a proxy that named an end user. An entry of someone else's question about
/// them has that other person's.
pub async fn addresses(
    sql: &mut PgConnection,
    user: UserKey,
    limit: Option<usize>,
) -> sqlx::Result<Vec<String>> {
    sqlx::query_scalar!(
        r#"SELECT DISTINCT host(ip) AS "ip!" FROM decisions,
            coalesce(end_user_ip, CASE WHEN caller_key IS NULL THEN peer_ip END) AS ip
        WHERE (caller_user = $1 OR (user_key = $1 AND caller_user IS NULL)) AND ip IS NOT NULL
        LIMIT $2"#,
        user.0,
        limit.map(|limit| limit as i64),
    )
    .fetch_all(sql)
    .await
}

/// Cleans the entries about or by the user, those that asked for their ID or address while no user
/// had it, and those of nobody that came from one of their IP addresses. A caller reports that
/// address, so it counts for nothing in a team that is not theirs.
pub async fn clean_decisions(
    sql: &mut PgConnection,
    user: UserKey,
    traces: &Traces,
    day: Day,
) -> sqlx::Result<()> {
    let list = |set: &BTreeSet<String>| set.iter().cloned().collect_vec();
    let teams = traces.teams.iter().copied().collect_vec();
    let addresses = || traces.addresses.iter();
    let emails = addresses().map(|had| fold(had.email.as_str())).collect_vec();
    let words = traces.identifiers.iter().chain(&emails).join("");
    let (capitals, smalls) = Search::new(&words).capitals();
    let since = addresses().map(|had| had.since).collect_vec();
    let until = addresses().map(|had| had.until).collect_vec();
    sqlx::query!(
        "UPDATE decisions SET unknown_user = NULL, request_id = NULL, end_user_ip = NULL, peer_ip = NULL
        WHERE time >= $1 AND time < $2 AND num_nonnulls(unknown_user, request_id, end_user_ip, peer_ip) > 0
            AND (user_key = $3 OR caller_user = $3 OR unknown_user = ANY ($4)
                OR (unknown_user IS NOT NULL AND EXISTS (
                    SELECT FROM unnest($5::text[], $6::timestamptz[], $7::timestamptz[]) AS had (email, since, until)
                    WHERE folded(unknown_user, $10, $11) = email AND time <@ tstzrange(since, until, '(]')))
                OR (user_key IS NULL AND caller_user IS NULL AND (team_key IS NULL OR team_key = ANY ($8))
                    AND coalesce(end_user_ip, CASE WHEN caller_key IS NULL THEN peer_ip END) = ANY ($9::text[]::inet[])))",
        day.start(),
        day.end(),
        user.0,
        &list(&traces.identifiers),
        &emails,
        &since as _,
        &until as _,
        &teams,
        &list(&traces.ips),
        capitals,
        smalls,
    )
    .execute(&mut *sql)
    .await?;

    // Request IDs are free text too, and follow the rules of `Traces::are_in`.
    sqlx::query!(
        "UPDATE decisions SET request_id = NULL WHERE time >= $1 AND time < $2 AND request_id IS NOT NULL
            AND ((team_key = ANY ($3) AND folded(request_id, $9, $10) ~ ANY ($4)) OR folded(request_id, $9, $10) ~ ANY ($5)
                OR (strpos(request_id, '@') > 0 AND EXISTS (
                    SELECT FROM unnest($6::text[], $7::timestamptz[], $8::timestamptz[]) AS had (pattern, since, until)
                    WHERE folded(request_id, $9, $10) ~ pattern AND time <@ tstzrange(since, until, '(]'))))",
        day.start(),
        day.end(),
        &teams,
        &traces.identifiers.iter().map(|id| by_itself(id)).collect_vec(),
        &traces.uuids().map(|id| by_itself(id)).collect_vec(),
        &emails.iter().map(|email| by_itself(email)).collect_vec(),
        &since as _,
        &until as _,
        capitals,
        smalls,
    )
    .execute(sql)
    .await
    .map(drop)
}

/// A regular expression for the word in folded text, where it is no part of a longer word or address.
fn by_itself(word: &str) -> String {
    let escape = |c: char| if c.is_ascii_punctuation() { format!("\\{c}") } else { c.to_string() };
    let joint = if word.contains('@') { "[._+-]?" } else { "" };
    format!("(?<![a-z0-9]{joint}){}(?!{joint}[a-z0-9])", fold(word).chars().map(escape).join(""))
}
