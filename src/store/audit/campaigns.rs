//! Review campaigns, and the copy of the grants that each starts from.

use sqlx::PgConnection;
use uuid::Uuid;

use super::access::Flagging;
use crate::domain::audit::review::{Campaign, Trigger};
use crate::domain::facts::Actor;
use crate::domain::id::TeamKey;
use crate::domain::page::Batch;
use crate::domain::time::Time;
use crate::store::fitting::fitting;

pub struct Opening {
    pub id: Uuid,
    pub name: String,
    pub trigger: Trigger,
    pub period: Option<String>,
    pub team: Option<TeamKey>,
    pub role_keys: Vec<i32>,
    pub role_names: Vec<String>,
    pub due_time: Time,
}

/// Opens the campaign, unless one has its ID or period. It has no items until [`fill_next`].
pub async fn insert(
    sql: &mut PgConnection,
    campaign: &Opening,
    actor: Actor,
    now: Time,
) -> sqlx::Result<bool> {
    let insert = sqlx::query!(
        "INSERT INTO review_campaigns (id, name, trigger, period, team_key, role_keys, role_names,
            created_by_user, created_by_key, create_time, due_time)
        VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11) ON CONFLICT DO NOTHING",
        campaign.id,
        campaign.name,
        campaign.trigger.as_str(),
        campaign.period,
        campaign.team.map(|team| team.0),
        &campaign.role_keys,
        &campaign.role_names,
        actor.user.map(|user| user.0),
        actor.key.map(|key| key.0),
        now,
        campaign.due_time,
    );
    Ok(insert.execute(sql).await?.rows_affected() == 1)
}

pub async fn has_period(sql: &mut PgConnection, period: &str) -> sqlx::Result<bool> {
    let found = sqlx::query!("SELECT id FROM review_campaigns WHERE period = $1", period);
    Ok(found.fetch_optional(sql).await?.is_some())
}

pub async fn any_unfilled(sql: &mut PgConnection) -> sqlx::Result<bool> {
    let found = sqlx::query!("SELECT id FROM review_campaigns WHERE NOT filled LIMIT 1");
    Ok(found.fetch_optional(sql).await?.is_some())
}

/// Whether a change of policy has opened a campaign for all of these roles whose grants are yet to be
/// copied. That copy then waits for this transaction. One that has begun does not count.
pub async fn awaits_copy(sql: &mut PgConnection, roles: &[i32]) -> sqlx::Result<bool> {
    let found = sqlx::query!(
        "SELECT id FROM review_campaigns
        WHERE NOT filled AND trigger = 'policy_change' AND role_keys @> $1 LIMIT 1 FOR SHARE SKIP LOCKED",
        roles,
    );
    Ok(found.fetch_optional(sql).await?.is_some())
}

/// Copies the grants in force into one campaign that has no items yet, if there is one.
pub async fn fill_next(sql: &mut PgConnection, flagging: &Flagging) -> sqlx::Result<()> {
    let campaign = sqlx::query!(
        "SELECT id, team_key, role_keys FROM review_campaigns WHERE NOT filled ORDER BY id LIMIT 1 FOR UPDATE"
    );
    let Some(campaign) = campaign.fetch_optional(&mut *sql).await? else { return Ok(()) };
    let copy = sqlx::query!(
        "INSERT INTO review_items (campaign_id, number, user_key, team_key, resource_type, resource_id,
            role_key, role_name, expire_time, granted_by_user, granted_by_key, grant_time, last_use_time, flags,
            cascades)
        SELECT $1,
            row_number() OVER (ORDER BY g.team_key NULLS FIRST, users.id, g.resource_type NULLS FIRST, g.resource_id, roles.name),
            g.user_key, g.team_key, g.resource_type, g.resource_id, g.role_key, roles.name,
            g.expire_time, g.granted_by_user, g.granted_by_key, g.grant_time, g.last_use_time,
            grant_flags(g.team_key IS NULL, g.role_key = ANY ($4), users.suspended,
                greatest(g.grant_time, g.last_use_time), CASE WHEN NOT g.cascades THEN $5::timestamptz END),
            g.cascades
        FROM grants_with_use AS g
        JOIN users ON users.key = g.user_key
        JOIN all_roles AS roles ON roles.key = g.role_key
        WHERE (g.expire_time IS NULL OR g.expire_time > $6)
            AND ($2::uuid IS NULL OR g.team_key = $2)
            AND (cardinality($3::integer[]) = 0 OR g.role_key = ANY ($3))",
        campaign.id,
        campaign.team_key,
        &campaign.role_keys,
        &flagging.privileged_roles,
        flagging.dormant_before,
        flagging.now,
    );
    let own = copy.execute(&mut *sql).await?.rows_affected();
    // A place in a group belongs to a review of some roles if it brings one of them.
    let copy = sqlx::query!(
        "WITH live AS (
            SELECT *, (cardinality($3::integer[]) = 0 OR role_key = ANY ($3)) AS wanted, role_key = ANY ($4) AS privileged
            FROM named_wide_grants
            WHERE coalesce(expire_time, 'infinity') > $5 AND ($2::uuid IS NULL OR team_key = $2)
        ), giving AS (
            SELECT group_key, bool_or(wanted) AS wanted, bool_or(privileged) AS privileged FROM live GROUP BY 1
        ), reviewed AS (
            SELECT groups.key, groups.id, groups.team_key, coalesce(bool_or(privileged), false) AS privileged
            FROM groups JOIN teams ON teams.key = groups.team_key AND delete_time IS NULL,
                LATERAL (SELECT groups.key UNION ALL SELECT group_key FROM groups_of(groups.key, $5)) AS above (key)
                LEFT JOIN giving ON giving.group_key = above.key
            WHERE $2::uuid IS NULL OR groups.team_key = $2
            GROUP BY groups.key HAVING cardinality($3::integer[]) = 0 OR bool_or(wanted)
        ), items AS (
            SELECT NULL::uuid AS user_key, team_key, resource_type, resource_id, role_key, role_name, expire_time,
                granted_by_user, granted_by_key, grant_time, grant_flags(false, privileged, false, NULL, NULL) AS flags,
                cascades, group_key, group_id, NULL::uuid AS member_group_key, NULL::text AS member_group_id,
                holders_role_key, holders_of_role, NULL::text AS user_id
            FROM live WHERE wanted
            UNION ALL
            SELECT users.key, m.team_key, NULL, NULL, 0, '', m.expire_time,
                m.granted_by_user, m.granted_by_key, m.grant_time, grant_flags(false, privileged, users.suspended, NULL, NULL),
                false, reviewed.key, reviewed.id, nested.key, nested.id, NULL, NULL, users.id
            FROM reviewed JOIN group_members AS m ON (m.group_key, m.team_key) = (reviewed.key, reviewed.team_key)
            LEFT JOIN users ON users.key = member_key
            LEFT JOIN groups AS nested ON nested.key = member_key
            WHERE coalesce(m.expire_time, 'infinity') > $5
        )
        INSERT INTO review_items (campaign_id, number, user_key, team_key, resource_type, resource_id,
            role_key, role_name, expire_time, granted_by_user, granted_by_key, grant_time, flags, cascades,
            group_key, group_id, member_group_key, member_group_id, holders_role_key, holders_of_role)
        SELECT $1, $6 + row_number() OVER (ORDER BY team_key, group_id, holders_of_role, role_key = 0,
                resource_type NULLS FIRST, resource_id, role_name, member_group_id, user_id),
            user_key, team_key, resource_type, resource_id, role_key, role_name, expire_time,
            granted_by_user, granted_by_key, grant_time, flags, cascades,
            group_key, group_id, member_group_key, member_group_id, holders_role_key, holders_of_role
        FROM items",
        campaign.id,
        campaign.team_key,
        &campaign.role_keys,
        &flagging.privileged_roles,
        flagging.now,
        own.cast_signed(),
    );
    let empty = own + copy.execute(&mut *sql).await?.rows_affected() == 0;
    sqlx::query!(
        "UPDATE review_campaigns SET filled = true, close_time = coalesce(close_time, $2) WHERE id = $1",
        campaign.id,
        empty.then_some(flagging.now),
    )
    .execute(sql)
    .await
    .map(drop)
}

#[derive(Default)]
pub struct Selection {
    pub id: Option<Uuid>,
    /// Keeps the campaigns that cover the team, and counts only its items.
    pub team: Option<TeamKey>,
    /// Of a campaign over all teams, leaves out what is not for `team`'s own admins: a name that
    /// someone typed, who opened it, and the roles that nobody in the team held.
    pub for_tenant: bool,
    pub open_only: bool,
    /// The last campaign of the page before.
    pub after: Option<Uuid>,
}

/// Up to `limit` campaigns, newest first.
pub async fn list(
    sql: &mut PgConnection,
    selection: &Selection,
    limit: usize,
) -> sqlx::Result<Batch<Campaign>> {
    let rows = fitting!(
        sql,
        query!(),
        rows: r#"(SELECT c.id, c.trigger, teams.id AS "team_id?", users.id AS "created_by_user_id?",
            CASE WHEN veiled AND trigger = 'manual' THEN 'Review of all teams' ELSE c.name END AS "name!",
            CASE WHEN veiled THEN ARRAY(
                SELECT role.name FROM unnest(role_keys, role_names) AS role (key, name)
                WHERE role.key IN (SELECT role_key FROM review_items WHERE team_key = $2 AND campaign_id = c.id)
            ) ELSE role_names END AS "roles!",
            CASE WHEN NOT veiled THEN c.created_by_key END AS created_by_key_id, c.create_time,
            c.due_time, c.close_time, pending AS "pending!", kept AS "kept!", revoked AS "revoked!",
            gone AS "gone!"
        FROM (
            SELECT *, $6 AND team_key IS NULL AS veiled FROM review_campaigns AS c
            WHERE ($1::uuid IS NULL OR id = $1) AND (close_time IS NULL OR NOT $3)
                AND ($2::uuid IS NULL OR team_key = $2
                    OR EXISTS (SELECT FROM review_items WHERE team_key = $2 AND campaign_id = c.id))
                AND ($4::uuid IS NULL
                    OR (create_time, id) < (SELECT create_time, id FROM review_campaigns WHERE id = $4))
            ORDER BY create_time DESC, id DESC LIMIT $5
        ) AS c
        LEFT JOIN teams ON teams.key = c.team_key
        LEFT JOIN users ON users.key = c.created_by_user AND NOT veiled,
        LATERAL (
            SELECT count(*) FILTER (WHERE outcome = 'pending') AS pending,
                count(*) FILTER (WHERE outcome = 'kept') AS kept,
                count(*) FILTER (WHERE outcome = 'revoked') AS revoked,
                count(*) FILTER (WHERE outcome = 'gone') AS gone
            FROM review_items WHERE campaign_id = c.id AND ($2::uuid IS NULL OR team_key = $2)
        ) AS counts)"#,
        order: "create_time DESC, id DESC",
        documents: "0",
        text: r#"octet_length("roles!"::text)"#,
        selection.id,
        selection.team.map(|team| team.0),
        selection.open_only,
        selection.after,
        limit as i64,
        selection.for_tenant,
    )?;
    Ok(rows.map(|row| Campaign {
        id: row.id,
        name: row.name,
        trigger: row.trigger,
        team_id: row.team_id,
        roles: row.roles,
        created_by_user_id: row.created_by_user_id,
        created_by_key_id: row.created_by_key_id,
        create_time: row.create_time,
        due_time: row.due_time,
        close_time: row.close_time,
        pending: row.pending,
        kept: row.kept,
        revoked: row.revoked,
        gone: row.gone,
    }))
}

pub struct State {
    pub team: Option<TeamKey>,
    pub closed: bool,
}

pub async fn state(sql: &mut PgConnection, id: Uuid) -> sqlx::Result<Option<State>> {
    let row = sqlx::query!("SELECT team_key, close_time FROM review_campaigns WHERE id = $1", id);
    let row = row.fetch_optional(sql).await?;
    Ok(row.map(|row| State { team: row.team_key.map(TeamKey), closed: row.close_time.is_some() }))
}

/// Closes those of the campaigns that are open or, with `if_done`, also have no pending item.
/// Returns each that it closed, with its team.
pub async fn close(
    sql: &mut PgConnection,
    ids: &[Uuid],
    if_done: bool,
    now: Time,
) -> sqlx::Result<Vec<(Uuid, Option<TeamKey>)>> {
    let update = sqlx::query!(
        "UPDATE review_campaigns AS c SET close_time = $3 WHERE id = ANY ($1) AND close_time IS NULL
        AND NOT ($2 AND EXISTS (SELECT FROM review_items WHERE campaign_id = c.id AND outcome = 'pending'))
        RETURNING id, team_key",
        ids,
        if_done,
        now,
    );
    let closed = update.fetch_all(sql).await?.into_iter();
    Ok(closed.map(|row| (row.id, row.team_key.map(TeamKey))).collect())
}

/// Up to `limit` deleted teams that have a pending item in an open campaign.
pub async fn deleted_teams_under_review(
    sql: &mut PgConnection,
    limit: usize,
) -> sqlx::Result<Vec<Uuid>> {
    sqlx::query_scalar!(
        "SELECT key FROM teams WHERE delete_time IS NOT NULL AND EXISTS (
            SELECT FROM review_items JOIN review_campaigns AS c ON c.id = campaign_id
            WHERE review_items.team_key = teams.key AND outcome = 'pending' AND close_time IS NULL)
        LIMIT $1",
        limit as i64,
    )
    .fetch_all(sql)
    .await
}

/// Marks up to `limit` of these teams' pending items in open campaigns as gone, and returns the
/// campaigns that had them.
pub async fn end_items(
    sql: &mut PgConnection,
    teams: &[Uuid],
    limit: usize,
    now: Time,
) -> sqlx::Result<Vec<Uuid>> {
    sqlx::query_scalar!(
        "WITH ended AS (
            UPDATE review_items SET outcome = 'gone', review_time = $3
            WHERE (campaign_id, number) IN (
                SELECT campaign_id, number FROM review_items JOIN review_campaigns AS c ON c.id = campaign_id
                WHERE review_items.team_key = ANY ($1) AND outcome = 'pending' AND close_time IS NULL
                LIMIT $2)
            RETURNING campaign_id
        )
        SELECT DISTINCT campaign_id FROM ended",
        teams,
        limit as i64,
        now,
    )
    .fetch_all(sql)
    .await
}

#[doc(hidden)]
#[cfg(not(clippy))]
pub use crate::old_paths::store_campaigns::*;
