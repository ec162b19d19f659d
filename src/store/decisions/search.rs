//! Lists and counts the decisions in one database.

use std::collections::{BTreeMap, HashMap};

use chrono::TimeDelta;
use itertools::Itertools;
use sqlx::PgConnection;
use uuid::Uuid;

use super::block::Entry;
use super::scan::Scan;
use super::scope::Scope;
pub use super::scope::Selection;
use super::unpacked;
use crate::domain::audit::log::{DecisionCount, DecisionEntry};
use crate::domain::time::Time;

/// The newest entries that have been found so far, in any database.
pub struct Newest {
    limit: usize,
    found: BTreeMap<(Time, i64), Found>,
}

/// An entry, with the keys that are still to be turned into IDs.
struct Found {
    entry: DecisionEntry,
    team: Option<Uuid>,
    caller: Option<Uuid>,
}

impl Newest {
    pub fn new(limit: usize) -> Self {
        Self { limit, found: BTreeMap::new() }
    }

    /// Nothing older than this would be kept.
    fn floor(&self) -> Option<(Time, i64)> {
        self.found.keys().next().copied().filter(|_| self.found.len() == self.limit)
    }

    fn offer(&mut self, (id, decision): &Entry) {
        if Some((decision.time, *id)) < self.floor() {
            return;
        }
        let entry = DecisionEntry {
            time: decision.time,
            id: *id,
            kind: decision.kind.as_str().into(),
            call: decision.call.into(),
            user_id: decision.unknown_user.map(Into::into),
            user_key: decision.user.map(|user| user.0),
            action: decision.action.into(),
            resource_type: decision.resource_type.map(Into::into),
            resource_id: decision.resource_id.map(Into::into),
            team_id: decision.unknown_team.map(Into::into),
            allowed: decision.allowed,
            reason: decision.reason.into(),
            role: decision.role.map(Into::into),
            privileged: decision.privileged,
            conditional: decision.conditional,
            end_user_ip: decision.end_user_ip.map(|ip| ip.to_string()),
            peer_ip: decision.peer_ip.map(|ip| ip.to_string()),
            key_id: decision.key.map(|key| key.0),
            caller_user_id: None,
            request_id: decision.request_id.map(Into::into),
            revision: decision.revision,
        };
        let (team, caller) = (decision.team.map(|it| it.0), decision.caller.map(|it| it.0));
        self.found.insert((decision.time, *id), Found { entry, team, caller });
        if self.found.len() > self.limit {
            self.found.pop_first();
        }
    }

    /// The entries, newest first, with the IDs that the main database has for their keys.
    pub async fn named(self, sql: &mut PgConnection) -> sqlx::Result<Vec<DecisionEntry>> {
        let users = self.found.values().flat_map(|it| [it.entry.user_key, it.caller]).flatten();
        let teams = self.found.values().filter_map(|it| it.team);
        let (users, teams) = (users.collect_vec(), teams.collect_vec());
        let ids = sqlx::query!(
            r#"SELECT key AS "key!", id AS "id!" FROM users WHERE key = ANY ($1)
            UNION ALL SELECT key, id FROM teams WHERE key = ANY ($2)"#,
            &users,
            &teams,
        );
        let ids: HashMap<_, _> =
            ids.fetch_all(sql).await?.into_iter().map(|row| (row.key, row.id)).collect();
        let id = |key: Option<Uuid>| ids.get(&key?).cloned();
        let entries =
            self.found.into_values().rev().map(|Found { entry, team, caller }| DecisionEntry {
                user_id: id(entry.user_key).or(entry.user_id),
                team_id: id(team).or(entry.team_id),
                caller_user_id: id(caller),
                ..entry
            });
        Ok(entries.collect())
    }
}

/// Offers `newest` the selected entries that are older than the position `before`.
pub async fn list(
    sql: &mut PgConnection,
    selection: &Selection<'_>,
    before: Option<(Time, i64)>,
    newest: &mut Newest,
) -> sqlx::Result<()> {
    let filter = &selection.query.filter;
    let start = filter.start.unwrap_or_default();
    let ceilings = [before, filter.end.map(|end| (end, i64::MIN))];
    let ceiling = ceilings.into_iter().flatten().fold((Scan::END, i64::MIN), Ord::min);
    let end = ceiling.0 + TimeDelta::microseconds(1);
    let mut scan = Scan::new(sql, Scope::Selected(selection), start, end).await?;
    loop {
        scan.from = newest.floor().map_or(start, |(time, _)| time);
        let Some(piece) = scan.next(sql).await? else { return Ok(()) };
        for entry @ (id, decision) in piece.block.entries()?.iter().rev() {
            if selection.keeps(decision) && decision.time >= start && (decision.time, *id) < ceiling
            {
                newest.offer(entry);
            }
        }
    }
}

/// Adds to `counts`, which has each interval from `start` to `end`.
pub async fn count(
    sql: &mut PgConnection,
    selection: &Selection<'_>,
    (start, end): (Time, Time),
    interval: TimeDelta,
    counts: &mut [DecisionCount],
) -> sqlx::Result<()> {
    let mut add = |more: DecisionCount| {
        let position = counts.partition_point(|count| count.start <= more.start).checked_sub(1);
        if let Some(count) = position.and_then(|position| counts.get_mut(position)) {
            count.allowed += more.allowed;
            count.denied += more.denied;
            count.privileged += more.privileged;
        }
    };
    unpacked::count(sql, selection, (start, end), interval).await?.into_iter().for_each(&mut add);
    let mut scope = Scope::Selected(selection);
    if selection.keeps_all() {
        whole_blocks(sql, (start, end), interval).await?.into_iter().for_each(&mut add);
        scope = Scope::Straddling(start, interval);
    }
    let mut scan = Scan::new(sql, scope, start, end).await?.only_blocks();
    while let Some(piece) = scan.next(sql).await? {
        for (_, entry) in &piece.block.entries()? {
            if selection.keeps(entry) && entry.time < end {
                add(DecisionCount {
                    start: entry.time,
                    allowed: entry.allowed.into(),
                    denied: (!entry.allowed).into(),
                    privileged: entry.privileged.into(),
                });
            }
        }
    }
    Ok(())
}

/// The counts of the blocks that [`Scope::Straddling`] leaves out.
async fn whole_blocks(
    sql: &mut PgConnection,
    (start, end): (Time, Time),
    interval: TimeDelta,
) -> sqlx::Result<Vec<DecisionCount>> {
    sqlx::query_as!(
        DecisionCount,
        r#"SELECT bin AS "start!", sum(allowed) AS "allowed!", sum(entries - allowed) AS "denied!",
            sum(privileged) AS "privileged!"
        FROM decision_blocks, date_bin(make_interval(secs => $3), last_time, $1) AS bin
        WHERE day BETWEEN $4 AND $5 AND first_time >= $1 AND last_time < $2 AND bin <= first_time
        GROUP BY 1"#,
        start,
        end,
        interval.as_seconds_f64(),
        start.date_naive(),
        end.date_naive(),
    )
    .fetch_all(sql)
    .await
}
