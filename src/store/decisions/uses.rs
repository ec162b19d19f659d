//! Digests the decision log into when each grant last allowed each action.

use chrono::TimeDelta;
use foldhash::HashMap;
use itertools::Itertools;
use smol_str::SmolStr;
use sqlx::PgConnection;
use uuid::Uuid;

use super::partitions::Day;
use super::scan::Scan;
use super::scope::Scope;
use crate::domain::checks::decision::{Decision, DecisionKind};
use crate::domain::checks::verdict::Verdict;
use crate::domain::id::RoleKey;
use crate::domain::time::Time;
use crate::store::audit::Pool;

/// The most of the log that one transaction reads, so that a time-out loses little work.
const STEP: TimeDelta = TimeDelta::minutes(10);
/// Each step reads this much again, for entries that were still queued. [`reread`] catches any that
/// came later still.
const OVERLAP: TimeDelta = TimeDelta::seconds(5);
/// Different uses that are gathered before they are stored, and that one statement stores.
const GATHERED: usize = 100_000;
const AT_ONCE: usize = 2_000;

/// The roles that hold the permission of this name.
pub type Holders<'a> = &'a (dyn Fn(&str) -> Vec<RoleKey> + Sync);

/// What a digest needs besides a transaction of the main database.
#[derive(Clone, Copy)]
pub struct Sources<'a> {
    /// The log's own database, if it has one.
    pub own: Option<&'a Pool>,
    pub holders: Holders<'a>,
}

/// Takes one step towards `goal` unless the digest is within `slack` of it, and says if it now is.
pub async fn advance(
    sql: &mut PgConnection,
    goal: Time,
    slack: TimeDelta,
    sources: Sources<'_>,
) -> sqlx::Result<bool> {
    let done = sqlx::query_scalar!("SELECT time FROM grant_uses_progress FOR UPDATE")
        .fetch_one(&mut *sql)
        .await?;
    if done + slack >= goal {
        return Ok(true);
    }
    let to = goal.min(done + STEP);
    digest(sql, done - OVERLAP, to, sources).await?;
    sqlx::query!("UPDATE grant_uses_progress SET time = $1", to).execute(sql).await?;
    Ok(to == goal)
}

/// Takes one step through a day that is over, and says whether there was one left to take.
pub async fn reread(sql: &mut PgConnection, day: Day, sources: Sources<'_>) -> sqlx::Result<bool> {
    let done = sqlx::query_scalar!("SELECT reread_time FROM grant_uses_progress FOR UPDATE")
        .fetch_one(&mut *sql)
        .await?;
    if done >= day.end() {
        return Ok(false);
    }
    let from = done.max(day.start());
    let to = day.end().min(from + STEP);
    digest(sql, from, to, sources).await?;
    sqlx::query!("UPDATE grant_uses_progress SET reread_time = $1", to).execute(sql).await?;
    Ok(true)
}

/// The digest needs nothing more of the log before this time.
pub async fn reread_until(sql: &mut PgConnection) -> sqlx::Result<Time> {
    sqlx::query_scalar!("SELECT reread_time FROM grant_uses_progress").fetch_one(sql).await
}

/// Reading a span twice does no harm. The caller holds the row of `grant_uses_progress`, which keeps
/// two digests from deadlocking.
pub async fn digest(
    sql: &mut PgConnection,
    from: Time,
    to: Time,
    sources: Sources<'_>,
) -> sqlx::Result<()> {
    let (mut uses, before) = (Uses::default(), to + TimeDelta::microseconds(1));
    if let Some(own) = sources.own {
        let log = &mut *own.read().await?;
        let mut scan = Scan::new(log, Scope::Everything, from, before).await?;
        while uses.gather(&mut scan, log).await? {
            uses.store(sql, sources.holders).await?;
        }
    }
    let mut scan = Scan::new(sql, Scope::Everything, from, before).await?;
    while uses.gather(&mut scan, sql).await? {
        uses.store(sql, sources.holders).await?;
    }
    uses.store(sql, sources.holders).await
}

#[derive(PartialEq, Eq, Hash)]
struct Use {
    user: Uuid,
    /// `None` for a global role, and for a list over all teams.
    team: Option<Uuid>,
    /// `None` for a list.
    role: Option<SmolStr>,
    /// Its type and ID.
    resource: Option<Box<(SmolStr, SmolStr)>>,
    action: SmolStr,
}

/// The last time of each use.
#[derive(Default)]
struct Uses(HashMap<Use, Time>);

impl Uses {
    /// Reads on until there are enough to store, or else to the end. Returns whether more follow.
    async fn gather(&mut self, scan: &mut Scan<'_>, sql: &mut PgConnection) -> sqlx::Result<bool> {
        while self.0.len() < GATHERED {
            let Some(piece) = scan.next(sql).await? else { return Ok(false) };
            piece.block.entries()?.iter().for_each(|(_, entry)| self.note(entry));
        }
        Ok(true)
    }

    fn note(&mut self, entry: &Decision) {
        let Some(user) = entry.user.filter(|_| entry.allowed) else { return };
        let mut note = |team, role, resource| {
            let used = Use { user: user.0, team, role, resource, action: entry.action.into() };
            let last = self.0.entry(used).or_insert(entry.time);
            *last = entry.time.max(*last);
        };
        let team = entry.team.map(|team| team.0);
        if let Some(role) = entry.role {
            let global = entry.privileged || entry.reason == Verdict::GlobalRole.as_str();
            let resource = entry.resource_type.zip(entry.resource_id);
            let resource = resource.filter(|_| entry.reason == Verdict::ResourceRole.as_str());
            let resource = resource.map(|(kind, id)| Box::new((kind.into(), id.into())));
            note(team.filter(|_| !global), Some(role.into()), resource);
        }
        if entry.kind == DecisionKind::List {
            note(team, None, None);
        }
    }

    async fn store(&mut self, sql: &mut PgConnection, holders: Holders<'_>) -> sqlx::Result<()> {
        let mut all = self.0.drain();
        loop {
            let (named, lists): (Vec<_>, Vec<_>) =
                all.by_ref().take(AT_ONCE).partition(|(used, _)| used.role.is_some());
            if !named.is_empty() {
                store_named_roles(sql, &named).await?;
            }
            if !lists.is_empty() {
                store_lists(sql, &lists, holders).await?;
            }
            if all.len() == 0 {
                return Ok(());
            }
        }
    }
}

fn column<'a, T>(uses: &'a [(Use, Time)], value: impl Fn(&'a Use) -> T) -> Vec<T> {
    uses.iter().map(|(used, _)| value(used)).collect()
}

async fn store_named_roles(sql: &mut PgConnection, uses: &[(Use, Time)]) -> sqlx::Result<()> {
    // A conflict locks its row, and so writes WAL, even if it then changes nothing.
    sqlx::query!(
        "INSERT INTO grant_uses (user_key, team_key, role_key, resource_type, resource_id, action, time)
        SELECT used.user_key, used.team_key, roles.key, type, id, used.action, used.time
        FROM unnest($1::uuid[], $2::uuid[], $3::text[], $4::text[], $5::text[], $6::text[], $7::timestamptz[])
            AS used (user_key, team_key, role, type, id, action, time)
        CROSS JOIN LATERAL (
            SELECT key FROM roles WHERE name = used.role
            UNION ALL SELECT key FROM custom_roles WHERE (team_key, name) = (used.team_key, used.role)) AS roles
        WHERE (id = '' OR EXISTS (
            SELECT FROM resource_grants
            WHERE (user_key, resource_type, resource_id, role_key) = (used.user_key, type, id, roles.key)))
        AND used.time > coalesce((
            SELECT time FROM grant_uses
            WHERE (user_key, team_key, role_key, resource_type, resource_id, action)
                = (used.user_key, used.team_key, roles.key, type, id, used.action)), '-infinity')
        ON CONFLICT ON CONSTRAINT grant_uses_pkey
        DO UPDATE SET time = excluded.time WHERE grant_uses.time < excluded.time",
        column(uses, |it| it.user) as _,
        column(uses, |it| it.team.unwrap_or_default()) as _,
        column(uses, |it| it.role.as_deref()) as _,
        column(uses, |it| it.resource.as_ref().map_or("", |it| it.0.as_str())) as _,
        column(uses, |it| it.resource.as_ref().map_or("", |it| it.1.as_str())) as _,
        column(uses, |it| it.action.as_str()) as _,
        uses.iter().map(|(_, time)| *time).collect_vec() as _,
    )
    .execute(sql)
    .await
    .map(drop)
}

/// A list names no team role. It has used each one of the user that holds its permission.
async fn store_lists(
    sql: &mut PgConnection,
    lists: &[(Use, Time)],
    holders: Holders<'_>,
) -> sqlx::Result<()> {
    let asked = lists.iter().map(|(list, _)| list.action.as_str()).unique();
    let (permissions, roles): (Vec<_>, Vec<_>) = asked
        .flat_map(|action| holders(action).into_iter().map(move |role| (action, role.0)))
        .collect();
    sqlx::query!(
        "INSERT INTO grant_uses (user_key, team_key, role_key, resource_type, resource_id, action, time)
        SELECT user_key, team_key, role_key, '', '', action, max(time)
        FROM unnest($1::uuid[], $2::uuid[], $3::text[], $4::timestamptz[]) AS lists (user_key, team, action, time)
        JOIN unnest($5::text[], $6::int[]) AS held (action, role_key) USING (action)
        JOIN team_members USING (user_key, role_key)
        WHERE team_key = coalesce(team, team_key) AND grant_time <= time
        GROUP BY 1, 2, 3, 6 ORDER BY 1, 2, 3, 6
        ON CONFLICT ON CONSTRAINT grant_uses_pkey
        DO UPDATE SET time = excluded.time WHERE grant_uses.time < excluded.time",
        column(lists, |it| it.user) as _,
        column(lists, |it| it.team) as _,
        column(lists, |it| it.action.as_str()) as _,
        lists.iter().map(|(_, time)| *time).collect_vec() as _,
        permissions as _,
        roles as _,
    )
    .execute(sql)
    .await
    .map(drop)
}

/// Forgets the uses of grants that no longer exist.
pub async fn prune(sql: &mut PgConnection) -> sqlx::Result<()> {
    sqlx::query!(
        "DELETE FROM grant_uses AS uses WHERE NOT EXISTS (
            SELECT FROM grants
            WHERE grants.user_key = uses.user_key AND grants.role_key = uses.role_key
                AND coalesce(grants.team_key, '00000000-0000-0000-0000-000000000000') = uses.team_key
                AND coalesce(grants.resource_type, '') = uses.resource_type
                AND coalesce(grants.resource_id, '') = uses.resource_id
        )"
    )
    .execute(sql)
    .await
    .map(drop)
}
