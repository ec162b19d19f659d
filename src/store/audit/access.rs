//! Reads who holds what.

use std::collections::HashMap;

use sqlx::PgConnection;
use uuid::Uuid;

use crate::domain::audit::review::{Flag, GrantRecord};
use crate::domain::id::{ResourceRef, RoleKey, TeamKey, UserId};
use crate::domain::page::Batch;
use crate::domain::time::Time;
use crate::store::fitting::fitting;

/// What it takes to flag a grant.
pub struct Flagging {
    pub privileged_roles: Vec<i32>,
    /// `None` where use is not tracked.
    pub dormant_before: Option<Time>,
    pub now: Time,
}

#[derive(Default)]
pub struct Selection<'a> {
    pub team: Option<TeamKey>,
    /// Keeps the global grants beside the team's.
    pub with_global: bool,
    pub user: Option<&'a UserId>,
    /// Keeps the grants on this resource, and of the others those of the roles listed.
    pub resource: Option<(&'a ResourceRef, &'a [i32])>,
    pub role: Option<RoleKey>,
    pub flag: Option<Flag>,
}

pub struct Row {
    pub grant: GrantRecord,
    pub role: RoleKey,
    pub used_actions: Vec<String>,
    /// The user's ID, a line feed, and then what orders their grants. It goes into page tokens, so
    /// it has only a digest of a resource's ID.
    pub place: String,
}

/// Up to `limit` unexpired grants whose [`Row::place`] comes after `after`.
pub async fn list(
    sql: &mut PgConnection,
    selection: &Selection<'_>,
    flagging: &Flagging,
    after: &str,
    limit: usize,
) -> sqlx::Result<Batch<Row>> {
    let (after_user, after_grant) = after.split_once('\n').unwrap_or_default();
    let rows = fitting!(
        sql,
        query!(),
        rows: r#"(SELECT users.id AS user_id, teams.id AS "team_id?", g.resource_type, g.resource_id,
            roles.key AS role_key, roles.name AS role, g.expire_time, granter.id AS "granter_id?",
            g.granted_by_key, g.grant_time AS "grant_time!", g.last_use_time, g.actions,
            flags AS "flags!", place AS "place!"
        FROM grants_with_use AS g
        JOIN users ON users.key = g.user_key
        JOIN roles ON roles.key = g.role_key
        LEFT JOIN teams ON teams.key = g.team_key
        LEFT JOIN users granter ON granter.key = g.granted_by_user,
        LATERAL (SELECT
            grant_flags(g.team_key IS NULL, g.role_key = ANY ($1), users.suspended,
                greatest(g.grant_time, g.last_use_time), $2) AS flags,
            concat(teams.id, E'\n', g.resource_type, E'\n',
                encode(sha256(convert_to(g.resource_id, 'UTF8')), 'hex'), E'\n', roles.name) COLLATE "C" AS place
        ) AS derived
        WHERE (g.expire_time IS NULL OR g.expire_time > $3)
            AND (g.resource_id IS NULL OR EXISTS (
                SELECT FROM team_members m WHERE m.user_key = g.user_key AND m.team_key = g.team_key
                    AND (m.expire_time IS NULL OR m.expire_time > $3)))
            AND ($4::uuid IS NULL OR g.team_key = $4 OR ($5 AND g.team_key IS NULL))
            AND ($6::text IS NULL OR users.id = $6)
            AND ($7::text IS NULL OR (g.resource_type = $7 AND g.resource_id = $8)
                OR (g.resource_id IS NULL AND g.role_key = ANY ($9)))
            AND ($10::integer IS NULL OR g.role_key = $10)
            AND ($11::text IS NULL OR $11 = ANY (flags))
            AND users.id >= $12 AND (users.id > $12 OR place > $13)
        ORDER BY users.id, place LIMIT $14)"#,
        order: r#"user_id, "place!""#,
        documents: "0",
        text: "coalesce(octet_length(actions::text), 0)",
        &flagging.privileged_roles,
        flagging.dormant_before,
        flagging.now,
        selection.team.map(|team| team.0),
        selection.with_global,
        selection.user.map(UserId::as_str),
        selection.resource.map(|(resource, _)| resource.kind.as_str()),
        selection.resource.map(|(resource, _)| resource.id.as_str()),
        selection.resource.map(|(_, roles)| roles),
        selection.role.map(|role| role.0),
        selection.flag.map(Flag::as_str),
        after_user,
        after_grant,
        limit as i64,
    )?;
    Ok(rows.map(|row| Row {
        place: format!("{}\n{}", row.user_id, row.place),
        role: RoleKey(row.role_key),
        used_actions: row.actions.unwrap_or_default(),
        grant: GrantRecord {
            user_id: Some(row.user_id),
            team_id: row.team_id,
            resource_type: row.resource_type,
            resource_id: row.resource_id,
            role: row.role,
            expire_time: row.expire_time,
            granted_by_user_id: row.granter_id,
            granted_by_key_id: row.granted_by_key,
            grant_time: row.grant_time,
            last_use_time: row.last_use_time,
            flags: row.flags,
        },
    }))
}

/// Up to `limit` of the user's consents with a purpose after `after`, and when each was given.
pub async fn consents(
    sql: &mut PgConnection,
    user: Uuid,
    after: &str,
    limit: usize,
) -> sqlx::Result<Vec<(String, Time)>> {
    let rows = sqlx::query!(
        "SELECT purpose, give_time FROM consents WHERE user_key = $1 AND purpose > $2
        ORDER BY purpose LIMIT $3",
        user,
        after,
        limit as i64,
    );
    Ok(rows.fetch_all(sql).await?.into_iter().map(|row| (row.purpose, row.give_time)).collect())
}

/// The key of every team that has or has had this ID.
pub async fn team_keys(sql: &mut PgConnection, id: &str) -> sqlx::Result<Vec<Uuid>> {
    // Spelled out so that both partial indexes are used.
    sqlx::query_scalar!(
        "SELECT key FROM teams WHERE (id = $1 AND delete_time IS NULL) OR (id = $1 AND delete_time IS NOT NULL)",
        id,
    )
    .fetch_all(sql)
    .await
}

/// The IDs of these teams, deleted ones included.
pub async fn team_ids(
    sql: &mut PgConnection,
    keys: &[Uuid],
) -> sqlx::Result<HashMap<TeamKey, String>> {
    let rows =
        sqlx::query!("SELECT key, id FROM teams WHERE key = ANY ($1)", keys).fetch_all(sql).await?;
    Ok(rows.into_iter().map(|row| (TeamKey(row.key), row.id)).collect())
}

#[doc(hidden)]
#[cfg(not(clippy))]
pub use crate::old_paths::store_access::*;
