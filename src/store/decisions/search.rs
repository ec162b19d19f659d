//! Reads the decision log.

use chrono::TimeDelta;
use sqlx::PgConnection;
use uuid::Uuid;

use crate::domain::audit::log::{DecisionCount, DecisionEntry, DecisionQuery};
use crate::domain::time::Time;

/// A [`DecisionQuery`] with its public IDs looked up.
pub struct Selection<'a> {
    pub query: &'a DecisionQuery,
    pub user: Option<Uuid>,
    pub teams: &'a [Uuid],
    /// Also keeps questions that named the team's ID while no team had it.
    pub unknown_team: bool,
}

/// Up to `limit` entries before the position `before`, newest first.
///
/// Today's partition has no B-tree, so one query would sort the whole day for every page. This
/// reads back in windows of time instead, each wider than the last, which BRIN finds quickly.
pub async fn list(
    sql: &mut PgConnection,
    selection: &Selection<'_>,
    before: Option<(Time, i64)>,
    limit: usize,
    now: Time,
) -> sqlx::Result<Vec<DecisionEntry>> {
    let mut entries = Vec::new();
    let days = super::partitions::days(sql).await?;
    let (Some(first), Some(last)) = (days.first(), days.last()) else { return Ok(entries) };
    let filter = &selection.query.filter;
    let floor = filter.start.map_or(first.start(), |start| start.max(first.start()));
    let ceilings = [before, filter.end.map(|end| (end, i64::MIN))];
    let mut ceiling = ceilings.into_iter().flatten().fold((last.end(), i64::MIN), Ord::min);
    let mut width = TimeDelta::milliseconds(50);
    while entries.len() < limit && ceiling > (floor, i64::MIN) {
        let from = floor.max(ceiling.0.min(now) - width);
        entries.extend(window(sql, selection, from, ceiling, limit - entries.len()).await?);
        ceiling = (from, i64::MIN);
        width = width * 8;
    }
    Ok(entries)
}

async fn window(
    sql: &mut PgConnection,
    selection: &Selection<'_>,
    from: Time,
    (time, id): (Time, i64),
    limit: usize,
) -> sqlx::Result<Vec<DecisionEntry>> {
    let Selection { query, .. } = selection;
    sqlx::query_as!(
        DecisionEntry,
        r#"SELECT d.time AS "time!", d.id AS "id!", d.kind AS "kind!", d.call AS "call!",
            coalesce(subject.id, d.unknown_user) AS user_id, d.user_key, d.action AS "action!",
            d.resource_type, d.resource_id, coalesce(teams.id, d.unknown_team) AS team_id,
            d.allowed AS "allowed!", d.reason AS "reason!", d.role, d.privileged AS "privileged!",
            host(d.end_user_ip) AS end_user_ip, host(d.peer_ip) AS peer_ip, d.caller_key AS key_id,
            caller.id AS "caller_user_id?", d.request_id, d.revision AS "revision!"
        FROM (
            SELECT * FROM select_decisions($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11)
            WHERE time >= $12 AND time <= $13 AND (time, id) < ($13, $14)
            ORDER BY time DESC, id DESC LIMIT $15
        ) AS d
        LEFT JOIN users subject ON subject.key = d.user_key
        LEFT JOIN users caller ON caller.key = d.caller_user
        LEFT JOIN teams ON teams.key = d.team_key
        ORDER BY d.time DESC, d.id DESC"#,
        selection.user,
        query.filter.user.as_ref().map(|user| user.as_str()),
        query.filter.team.as_ref().map(|_| selection.teams),
        query.filter.team.as_ref().filter(|_| selection.unknown_team).map(|team| team.as_str()),
        query.filter.resource_type.as_ref().map(|kind| kind.as_str()),
        query.filter.resource_id.as_ref().map(|id| id.as_str()),
        query.filter.key.map(|key| key.0),
        query.allowed,
        query.kind.map(|kind| kind.as_str()),
        query.action.as_ref().map(|action| action.as_str()),
        query.privileged_only,
        from,
        time,
        id,
        limit as i64,
    )
    .fetch_all(sql)
    .await
}

/// The counts of each interval from `start` on that has any entry.
pub async fn count(
    sql: &mut PgConnection,
    selection: &Selection<'_>,
    (start, end): (Time, Time),
    interval: TimeDelta,
) -> sqlx::Result<Vec<DecisionCount>> {
    let Selection { query, .. } = selection;
    sqlx::query_as!(
        DecisionCount,
        r#"SELECT date_bin(make_interval(secs => $14), time, $12) AS "start!",
            count(*) FILTER (WHERE allowed) AS "allowed!",
            count(*) FILTER (WHERE NOT allowed) AS "denied!",
            count(*) FILTER (WHERE privileged) AS "privileged!"
        FROM select_decisions($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11)
        WHERE time >= $12 AND time < $13
        GROUP BY 1"#,
        selection.user,
        query.filter.user.as_ref().map(|user| user.as_str()),
        query.filter.team.as_ref().map(|_| selection.teams),
        query.filter.team.as_ref().filter(|_| selection.unknown_team).map(|team| team.as_str()),
        query.filter.resource_type.as_ref().map(|kind| kind.as_str()),
        query.filter.resource_id.as_ref().map(|id| id.as_str()),
        query.filter.key.map(|key| key.0),
        query.allowed,
        query.kind.map(|kind| kind.as_str()),
        query.action.as_ref().map(|action| action.as_str()),
        query.privileged_only,
        start,
        end,
        interval.as_seconds_f64(),
    )
    .fetch_all(sql)
    .await
}
