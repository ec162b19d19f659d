//! The rows of `decisions`, one for each entry, as release 17b79a4 stores them.
//!
//! They are read into blocks, so that every reader has one form to deal with.

use chrono::TimeDelta;
use itertools::Itertools;
use sqlx::PgConnection;

use super::block::{Block, Builder, Entry};
use super::bytes::damaged;
use super::partitions::Day;
use super::scope::{Scope, Selection};
use super::terms::words;
use crate::domain::audit::log::{DecisionCount, DecisionQuery};
use crate::domain::checks::decision::{Decision, DecisionKind};
use crate::domain::id::{KeyId, TeamKey, UserKey};
use crate::domain::time::{self, Time};

const FETCH_ROWS: usize = 1_000;
const NARROWEST: TimeDelta = TimeDelta::milliseconds(50);

/// Today's partition has no B-tree, so one query would sort the whole day for every piece. This reads
/// back in windows of time instead, which BRIN finds quickly. They widen while they hold little.
pub(super) struct Unpacked {
    start: Time,
    before: (Time, i64),
    width: TimeDelta,
}

impl Unpacked {
    /// `None` if none of the days has such rows.
    pub fn over(days: &[Day], before: Time) -> Option<Self> {
        let (first, last) = days.iter().filter(|day| day.unpacked).minmax().into_option()?;
        let before = (before.min(last.end()), i64::MIN);
        Some(Self { start: first.start(), before, width: NARROWEST })
    }

    pub async fn next(
        &mut self,
        sql: &mut PgConnection,
        scope: Scope<'_>,
        floor: Time,
    ) -> sqlx::Result<Option<Block>> {
        let floor = floor.max(self.start);
        while self.before > (floor, i64::MIN) {
            let ceiling = self.before.0.min(time::now());
            let from = floor.max(ceiling - self.width);
            let (rows, oldest) = window(sql, scope, from, self.before).await?;
            (self.before, self.width) = match oldest {
                Some(oldest) if rows.summary().entries == FETCH_ROWS => {
                    (oldest, NARROWEST.max((ceiling - oldest.0) * 2))
                }
                _ => ((from, i64::MIN), self.width * 8),
            };
            if oldest.is_some() {
                return Ok(Some({ rows }.finish().1));
            }
        }
        Ok(None)
    }
}

/// The newest rows of the window, and the place of the last.
async fn window(
    sql: &mut PgConnection,
    scope: Scope<'_>,
    from: Time,
    (time, id): (Time, i64),
) -> sqlx::Result<(Builder, Option<(Time, i64)>)> {
    let query = DecisionQuery::default();
    let all = Selection { query: &query, user: None, teams: &[], unknown_team: false };
    let (selection, user, erased) = match scope {
        Scope::Everything | Scope::Straddling(..) => (&all, None, None),
        Scope::Selected(selection) => (selection, None, None),
        Scope::User(user) => (&all, Some(user.0), None),
        Scope::Erased(person) => (&all, Some(person.user.0), Some(person)),
    };
    let query = selection.query;
    // ASCII text that names them holds the longest word of that name.
    let longest = |name| words(name).max_by_key(|word| word.len()).unwrap_or_default();
    let patterns =
        erased.map(|it| it.names().map(|name| format!("%{}%", longest(name))).collect_vec());
    let ips = erased.map(|person| person.ips.iter().map(ToString::to_string).collect_vec());
    let rows = sqlx::query!(
        r#"SELECT time AS "time!", id AS "id!", revision AS "revision!", allowed AS "allowed!",
            privileged AS "privileged!", user_key, team_key, caller_user, caller_key, kind AS "kind!",
            call AS "call!", action AS "action!", reason AS "reason!", role, resource_type, resource_id,
            unknown_team, unknown_user, request_id, host(end_user_ip) AS end_user_ip, host(peer_ip) AS peer_ip
        FROM select_decisions($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11)
        WHERE time >= $12 AND time <= $13 AND (time, id) < ($13, $14)
            AND ($16::uuid IS NULL OR user_key = $16 OR caller_user = $16 OR ($17::text[] IS NOT NULL AND (
                lower(request_id COLLATE "C") LIKE ANY ($17) OR octet_length(request_id) > length(request_id)
                OR lower(unknown_user COLLATE "C") LIKE ANY ($17) OR octet_length(unknown_user) > length(unknown_user)
                OR (user_key IS NULL AND coalesce(end_user_ip, peer_ip) = ANY ($18::text[]::inet[])))))
        ORDER BY time DESC, id DESC LIMIT $15"#,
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
        FETCH_ROWS as i64,
        user,
        patterns.as_deref(),
        ips.as_deref(),
    );
    let (rows, mut block) = (rows.fetch_all(sql).await?, Builder::default());
    let address = |text: &Option<String>| text.as_ref().and_then(|text| text.parse().ok());
    for row in &rows {
        let decision = Decision {
            kind: DecisionKind::parse("kind", &row.kind).map_err(|_| damaged())?,
            call: &row.call,
            time: row.time,
            user: row.user_key.map(UserKey),
            unknown_user: row.unknown_user.as_deref(),
            action: &row.action,
            resource_type: row.resource_type.as_deref(),
            resource_id: row.resource_id.as_deref(),
            team: row.team_key.map(TeamKey),
            unknown_team: row.unknown_team.as_deref(),
            allowed: row.allowed,
            reason: &row.reason,
            role: row.role.as_deref(),
            privileged: row.privileged,
            conditional: false,
            end_user_ip: address(&row.end_user_ip),
            peer_ip: address(&row.peer_ip),
            key: row.caller_key.map(KeyId),
            caller: row.caller_user.map(UserKey),
            request_id: row.request_id.as_deref(),
            revision: row.revision,
        };
        block.push(row.id, &decision);
    }
    Ok((block, rows.last().map(|row| (row.time, row.id))))
}

/// The counts of each interval that has any row. Postgres counts them far quicker than it sends them.
pub(super) async fn count(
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

/// Takes from these entries' rows what the entries no longer have.
pub(super) async fn blank(sql: &mut PgConnection, entries: &[Entry<'_>]) -> sqlx::Result<()> {
    let (times, ids, wholly): (Vec<_>, Vec<_>, Vec<_>) = (entries.iter())
        .map(|(id, it)| {
            let addressed = it.end_user_ip.or(it.peer_ip).is_some();
            (it.time, *id, it.unknown_user.is_none() && !addressed)
        })
        .multiunzip();
    sqlx::query!(
        "UPDATE decisions AS d SET request_id = NULL,
            unknown_user = CASE WHEN NOT wholly THEN unknown_user END,
            end_user_ip = CASE WHEN NOT wholly THEN end_user_ip END,
            peer_ip = CASE WHEN NOT wholly THEN peer_ip END
        FROM unnest($1::timestamptz[], $2::bigint[], $3::boolean[]) AS erased (time, id, wholly)
        WHERE d.time BETWEEN $4 AND $5 AND (d.time, d.id) = (erased.time, erased.id)",
        &times,
        &ids,
        &wholly,
        times.iter().min().copied(),
        times.iter().max().copied(),
    )
    .execute(sql)
    .await
    .map(drop)
}
