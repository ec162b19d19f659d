//! Digests the decision log into when each grant last allowed each action.

use chrono::TimeDelta;
use itertools::Itertools;
use sqlx::PgConnection;

use crate::domain::id::RoleKey;
use crate::domain::time::Time;

/// The most of the log that one transaction reads, so that a time-out loses little work.
const STEP: TimeDelta = TimeDelta::minutes(10);
/// Each step reads this much again, for entries that were still queued. Sealing a day catches any
/// that came later still.
const OVERLAP: TimeDelta = TimeDelta::seconds(5);

/// The roles that hold the permission of this name.
pub type Holders<'a> = &'a (dyn Fn(&str) -> Vec<RoleKey> + Sync);

/// Takes one step towards `goal` unless the digest is within `slack` of it, and says if it now is.
pub async fn advance(
    sql: &mut PgConnection,
    goal: Time,
    slack: TimeDelta,
    holders: Holders<'_>,
) -> sqlx::Result<bool> {
    let done = sqlx::query_scalar!("SELECT time FROM grant_uses_progress FOR UPDATE")
        .fetch_one(&mut *sql)
        .await?;
    if done + slack >= goal {
        return Ok(true);
    }
    let to = goal.min(done + STEP);
    digest(sql, done - OVERLAP, to, holders).await?;
    sqlx::query!("UPDATE grant_uses_progress SET time = $1", to).execute(sql).await?;
    Ok(to == goal)
}

/// Reading a span twice does no harm.
pub async fn digest(
    sql: &mut PgConnection,
    from: Time,
    to: Time,
    holders: Holders<'_>,
) -> sqlx::Result<()> {
    digest_named_roles(sql, from, to).await?;
    digest_lists(sql, from, to, holders).await
}

async fn digest_named_roles(sql: &mut PgConnection, from: Time, to: Time) -> sqlx::Result<()> {
    // The order keeps two digests that overlap from deadlocking.
    sqlx::query!(
        "INSERT INTO grant_uses (user_key, team_key, role_key, resource_type, resource_id, action, time)
        SELECT user_key, coalesce(team, '00000000-0000-0000-0000-000000000000'), roles.key,
            coalesce(type, ''), coalesce(id, ''), action, max(time)
        FROM (
            SELECT user_key, role, action, max(time) AS time,
                CASE WHEN reason <> 'global_role' AND NOT privileged THEN team_key END AS team,
                CASE WHEN reason = 'resource_role' THEN resource_type END AS type,
                CASE WHEN reason = 'resource_role' THEN resource_id END AS id
            FROM decisions
            WHERE time >= $1 AND time <= $2 AND allowed AND user_key IS NOT NULL
            GROUP BY 1, 2, 3, 5, 6, 7
        ) AS uses
        JOIN roles ON roles.name = uses.role
        GROUP BY 1, 2, 3, 4, 5, 6 ORDER BY 1, 2, 3, 4, 5, 6
        ON CONFLICT ON CONSTRAINT grant_uses_pkey
        DO UPDATE SET time = excluded.time WHERE grant_uses.time < excluded.time",
        from,
        to,
    )
    .execute(sql)
    .await
    .map(drop)
}

/// A list names no team role. It has used each one of the user that holds its permission.
async fn digest_lists(
    sql: &mut PgConnection,
    from: Time,
    to: Time,
    holders: Holders<'_>,
) -> sqlx::Result<()> {
    let lists = sqlx::query!(
        r#"SELECT user_key AS "user!", team_key AS team, action, max(time) AS "time!" FROM decisions
        WHERE time >= $1 AND time <= $2 AND kind = 'list' AND allowed AND user_key IS NOT NULL
        GROUP BY 1, 2, 3"#,
        from,
        to,
    )
    .fetch_all(&mut *sql)
    .await?;
    let asked = lists.iter().map(|list| list.action.as_str()).unique();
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
        lists.iter().map(|list| list.user).collect_vec() as _,
        lists.iter().map(|list| list.team).collect_vec() as _,
        lists.iter().map(|list| list.action.as_str()).collect_vec() as _,
        lists.iter().map(|list| list.time).collect_vec() as _,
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
