//! Reads who holds what.

use std::collections::HashMap;

use serde_json::{Value, json};
use sqlx::PgConnection;
use uuid::Uuid;

use crate::domain::audit::review::{Flag, GrantRecord, Sharing};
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
    /// With `user`: each team and role of theirs to whose holders something is granted.
    pub held: (Vec<Uuid>, Vec<i32>),
    pub resource: Option<Reaching<'a>>,
    pub role: Option<RoleKey>,
    pub flag: Option<Flag>,
}

/// Keeps the grants that count on one resource.
pub struct Reaching<'a> {
    pub resource: &'a ResourceRef,
    /// The types and the IDs of its ancestors.
    pub ancestors: (Vec<String>, Vec<String>),
    /// The roles that are cleared for it.
    pub cleared: Vec<i32>,
}

pub struct Row {
    pub grant: GrantRecord,
    pub role: RoleKey,
    pub used_actions: Vec<String>,
    /// The user's ID, a line feed, and then what orders their grants. It goes into page tokens, so
    /// it has only a digest of a resource's ID.
    pub place: String,
}

/// Up to `limit` unexpired grants whose [`Row::place`] comes after `after`. A wide grant comes once
/// without a user and, if it is a group's, once more for each of that group's users.
pub async fn list(
    sql: &mut PgConnection,
    selection: &Selection<'_>,
    flagging: &Flagging,
    after: &str,
    limit: usize,
) -> sqlx::Result<Batch<Row>> {
    let Batch { mut items, cut } = own(sql, selection, flagging, after, limit).await?;
    let end = items.last().filter(|_| cut).map(|last| last.place.clone());
    let wide = wide(sql, selection, flagging, after, limit).await?.into_iter();
    items.extend(wide.filter(|row| end.as_ref().is_none_or(|end| row.place < *end)));
    items.sort_by(|one, two| one.place.cmp(&two.place));
    items.truncate(limit);
    Ok(Batch { items, cut })
}

async fn own(
    sql: &mut PgConnection,
    selection: &Selection<'_>,
    flagging: &Flagging,
    after: &str,
    limit: usize,
) -> sqlx::Result<Batch<Row>> {
    let (after_user, after_grant) = after.split_once('\n').unwrap_or_default();
    let reaching = selection.resource.as_ref();
    let rows = fitting!(
        sql,
        query!(),
        rows: r#"(SELECT users.id AS user_id, teams.id AS "team_id?", g.resource_type, g.resource_id,
            roles.key AS "role_key!", roles.name AS "role!", g.cascades AS "cascades!", g.expire_time, granter.id AS "granter_id?",
            g.granted_by_key, g.grant_time AS "grant_time!", g.last_use_time, g.actions,
            flags AS "flags!", place AS "place!"
        FROM grants_with_use AS g
        JOIN users ON users.key = g.user_key
        JOIN all_roles AS roles ON roles.key = g.role_key
        LEFT JOIN teams ON teams.key = g.team_key
        LEFT JOIN users granter ON granter.key = g.granted_by_user,
        LATERAL (SELECT
            grant_flags(g.team_key IS NULL, g.role_key = ANY ($1), users.suspended,
                greatest(g.grant_time, g.last_use_time), CASE WHEN NOT g.cascades THEN $2::timestamptz END) AS flags,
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
                OR (g.role_key = ANY ($9) AND (g.resource_id IS NULL OR (g.cascades
                    AND (g.resource_type, g.resource_id) IN (SELECT * FROM unnest($15::text[], $16::text[]))))))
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
        reaching.map(|it| it.resource.kind.as_str()),
        reaching.map(|it| it.resource.id.as_str()),
        reaching.map(|it| &it.cleared[..]),
        selection.role.map(|role| role.0),
        selection.flag.map(Flag::as_str),
        after_user,
        after_grant,
        limit as i64,
        reaching.map(|it| &it.ancestors.0[..]),
        reaching.map(|it| &it.ancestors.1[..]),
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
            sharing: Sharing { cascade: row.cascades, ..Sharing::default() },
        },
    }))
}

async fn wide(
    sql: &mut PgConnection,
    selection: &Selection<'_>,
    flagging: &Flagging,
    after: &str,
    limit: usize,
) -> sqlx::Result<Vec<Row>> {
    let ((after_user, after_grant), reaching) =
        (after.split_once('\n').unwrap_or_default(), selection.resource.as_ref());
    let rows = sqlx::query!(
        r#"WITH chosen AS NOT MATERIALIZED (
            SELECT *, concat(team_id, E'\n', resource_type, E'\n', encode(sha256(convert_to(resource_id, 'UTF8')), 'hex'),
                E'\n', role_name, E'\n', group_key, holders_role_key) COLLATE "C" AS place
            FROM named_wide_grants
            WHERE coalesce(expire_time, 'infinity') > $2 AND ($3::uuid IS NULL OR team_key = $3)
                AND ($5::text IS NULL OR (role_key = ANY ($7) AND (resource_id IS NULL
                    OR (resource_type, resource_id) = ($5, $6)
                    OR (cascades AND (resource_type, resource_id) IN (SELECT * FROM unnest($13::text[], $14::text[]))))))
                AND ($8::integer IS NULL OR role_key = $8)
        ), people AS (
            SELECT key, id, suspended FROM users
            WHERE id >= $10 AND ($4::text IS NULL OR id = $4) AND key IN (
                SELECT member_key FROM group_members WHERE $3::uuid IS NULL OR team_key = $3)
            ORDER BY id
        ), found AS (
            (SELECT '' COLLATE "C" AS user_id, expire_time AS end_time, flags, chosen.*
            FROM chosen, grant_flags(false, role_key = ANY ($1), false, NULL, NULL) AS flags
            WHERE $10 = '' AND place > $11 AND ($9::text IS NULL OR $9 = ANY (flags))
                AND ($4::text IS NULL OR ($5::text IS NOT NULL AND num_nulls(group_key, holders_role_key) = 2)
                    OR (team_key, holders_role_key) IN (SELECT * FROM unnest($15::uuid[], $16::int[])))
            ORDER BY place LIMIT $12)
            UNION ALL
            (SELECT people.id, theirs.* FROM people, LATERAL (
                SELECT nullif(least(joined.until, expire_time, member.until), 'infinity'), flags, chosen.*
                FROM groups_of(people.key, $2) AS joined
                JOIN chosen ON any_group_key = joined.group_key,
                LATERAL (SELECT max(coalesce(m.expire_time, 'infinity')) AS until FROM team_members AS m
                    WHERE (m.user_key, m.team_key) = (people.key, chosen.team_key)) AS member,
                grant_flags(false, role_key = ANY ($1), people.suspended, NULL, NULL) AS flags
                WHERE member.until > $2 AND (people.id > $10 OR place > $11) AND ($9::text IS NULL OR $9 = ANY (flags))
                ORDER BY place LIMIT $12) AS theirs
            ORDER BY people.id, place LIMIT $12)
        )
        SELECT user_id AS "user_id!", team_id, resource_type, resource_id, role_key AS "role_key!",
            role_name AS "role!", end_time, granter.id AS "granter_id?", granted_by_key,
            grant_time AS "grant_time!", flags AS "flags!", place AS "place!", group_id, holders_of_role,
            cascades AS "cascades!"
        FROM found LEFT JOIN users AS granter ON granter.key = granted_by_user"#,
        &flagging.privileged_roles,
        flagging.now,
        selection.team.map(|team| team.0),
        selection.user.map(UserId::as_str),
        reaching.map(|it| it.resource.kind.as_str()),
        reaching.map(|it| it.resource.id.as_str()),
        reaching.map(|it| &it.cleared[..]),
        selection.role.map(|role| role.0),
        selection.flag.map(Flag::as_str),
        after_user,
        after_grant,
        limit as i64,
        reaching.map(|it| &it.ancestors.0[..]),
        reaching.map(|it| &it.ancestors.1[..]),
        &selection.held.0,
        &selection.held.1,
    );
    let rows = rows.fetch_all(sql).await?.into_iter().map(|row| Row {
        place: format!("{}\n{}", row.user_id, row.place),
        role: RoleKey(row.role_key),
        used_actions: Vec::new(),
        grant: GrantRecord {
            user_id: Some(row.user_id).filter(|id| !id.is_empty()),
            team_id: row.team_id,
            resource_type: row.resource_type,
            resource_id: row.resource_id,
            role: row.role,
            expire_time: row.end_time,
            granted_by_user_id: row.granter_id,
            granted_by_key_id: row.granted_by_key,
            grant_time: row.grant_time,
            last_use_time: None,
            flags: row.flags,
            sharing: Sharing {
                everyone: row.group_id.is_none() && row.holders_of_role.is_none(),
                group_id: row.group_id,
                member_group_id: None,
                holders_of_role: row.holders_of_role,
                cascade: row.cascades,
            },
        },
    });
    Ok(rows.collect())
}

/// Up to `limit` of the groups that the user was put in whose key comes after `after`, each with
/// that key.
pub async fn groups(
    sql: &mut PgConnection,
    user: Uuid,
    after: Uuid,
    limit: usize,
) -> sqlx::Result<Vec<(String, Value)>> {
    let rows = sqlx::query!(
        "SELECT group_key, teams.id AS team_id, groups.id, groups.name, expire_time, grant_time
        FROM group_members AS m JOIN groups ON groups.key = group_key
        JOIN teams ON teams.key = m.team_key AND delete_time IS NULL
        WHERE member_key = $1 AND group_key > $2 ORDER BY group_key LIMIT $3",
        user,
        after,
        limit as i64,
    );
    let records = rows.fetch_all(sql).await?.into_iter().map(|row| {
        let record = json!({
            "team_id": row.team_id,
            "group_id": row.id,
            "name": row.name,
            "expire_time": row.expire_time,
            "grant_time": row.grant_time,
        });
        (row.group_key.to_string(), record)
    });
    Ok(records.collect())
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
