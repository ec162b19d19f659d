//! Review campaigns and their items.

use std::collections::HashSet;

use sqlx::PgConnection;
use uuid::Uuid;

use super::access::Flagging;
use crate::domain::audit::log::Audience;
use crate::domain::audit::review::{Campaign, GrantRecord, Outcome, ReviewItem, Trigger};
use crate::domain::facts::Actor;
use crate::domain::id::{ResourceId, ResourceRef, ResourceType, RoleKey, TeamKey, UserKey};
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
            role_key, role_name, expire_time, granted_by_user, granted_by_key, grant_time, last_use_time, flags)
        SELECT $1,
            row_number() OVER (ORDER BY g.team_key NULLS FIRST, users.id, g.resource_type NULLS FIRST, g.resource_id, roles.name),
            g.user_key, g.team_key, g.resource_type, g.resource_id, g.role_key, roles.name,
            g.expire_time, g.granted_by_user, g.granted_by_key, g.grant_time, g.last_use_time,
            grant_flags(g.team_key IS NULL, g.role_key = ANY ($4), users.suspended,
                greatest(g.grant_time, g.last_use_time), $5)
        FROM grants_with_use AS g
        JOIN users ON users.key = g.user_key
        JOIN roles ON roles.key = g.role_key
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
    let empty = copy.execute(&mut *sql).await?.rows_affected() == 0;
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

/// An item with the keys of its grant.
pub struct Item {
    pub view: ReviewItem,
    pub user: UserKey,
    pub team: Option<TeamKey>,
    pub resource: Option<ResourceRef>,
    pub role: RoleKey,
}

#[derive(Default)]
pub struct ItemSelection<'a> {
    pub campaign: Option<Uuid>,
    pub numbers: Option<&'a [i64]>,
    pub team: Option<TeamKey>,
    pub user: Option<UserKey>,
    pub outcome: Option<Outcome>,
    /// The campaign and number of the last item of the page before.
    pub after: (Uuid, i64),
}

pub async fn items(
    sql: &mut PgConnection,
    selection: &ItemSelection<'_>,
    limit: usize,
) -> sqlx::Result<Vec<Item>> {
    let rows = sqlx::query!(
        r#"SELECT i.*, holder.id AS "user_id?", teams.id AS "team_id?", granter.id AS "granter_id?",
            reviewer.id AS "reviewer_id?"
        FROM review_items AS i
        LEFT JOIN users holder ON holder.key = i.user_key
        LEFT JOIN users granter ON granter.key = i.granted_by_user
        LEFT JOIN users reviewer ON reviewer.key = i.reviewer_user
        LEFT JOIN teams ON teams.key = i.team_key
        WHERE ($1::uuid IS NULL OR i.campaign_id = $1) AND ($2::bigint[] IS NULL OR i.number = ANY ($2))
            AND ($3::uuid IS NULL OR i.team_key = $3) AND ($4::uuid IS NULL OR i.user_key = $4)
            AND ($5::text IS NULL OR i.outcome = $5) AND (i.campaign_id, i.number) > ($6, $7)
        ORDER BY i.campaign_id, i.number LIMIT $8"#,
        selection.campaign,
        selection.numbers,
        selection.team.map(|team| team.0),
        selection.user.map(|user| user.0),
        selection.outcome.map(Outcome::as_str),
        selection.after.0,
        selection.after.1,
        limit as i64,
    );
    let items = rows.fetch_all(sql).await?.into_iter().map(|row| {
        let resource = row.resource_type.as_deref().zip(row.resource_id.as_deref());
        let resource = resource.map(|(kind, id)| ResourceRef {
            kind: ResourceType::stored(kind),
            id: ResourceId::stored(id),
        });
        let grant = GrantRecord {
            user_id: row.user_id,
            team_id: row.team_id,
            resource_type: row.resource_type,
            resource_id: row.resource_id,
            role: row.role_name,
            expire_time: row.expire_time,
            granted_by_user_id: row.granter_id,
            granted_by_key_id: row.granted_by_key,
            grant_time: row.grant_time,
            last_use_time: row.last_use_time,
            flags: row.flags,
        };
        let view = ReviewItem {
            campaign_id: row.campaign_id,
            number: row.number,
            grant,
            outcome: Outcome::parse("outcome", &row.outcome).map_err(sqlx::Error::decode)?,
            reviewer_user_id: row.reviewer_id,
            reviewer_key_id: row.reviewer_key,
            review_time: row.review_time,
            note: row.note,
        };
        let (user, team) = (UserKey(row.user_key), row.team_key.map(TeamKey));
        Ok(Item { view, user, team, resource, role: RoleKey(row.role_key) })
    });
    items.collect()
}

/// The campaign and number of those items whose note was given, in one call, to an item beyond the
/// audience too.
pub async fn notes_beyond(
    sql: &mut PgConnection,
    items: &[(Uuid, i64)],
    audience: Audience,
) -> sqlx::Result<HashSet<(Uuid, i64)>> {
    let (campaigns, numbers): (Vec<_>, Vec<_>) = items.iter().copied().unzip();
    let rows = sqlx::query!(
        "SELECT campaign_id, number FROM review_items
        WHERE (campaign_id, number) IN (SELECT * FROM unnest($1::uuid[], $2::bigint[]))
            AND (campaign_id, review_time, note) IN (
                SELECT campaign_id, review_time, note FROM review_items
                WHERE campaign_id = ANY ($1) AND note IS NOT NULL
                    AND (team_key IS DISTINCT FROM coalesce($3, team_key) OR user_key <> $4))",
        &campaigns,
        &numbers,
        audience.team(),
        audience.person(),
    );
    Ok(rows.fetch_all(sql).await?.into_iter().map(|row| (row.campaign_id, row.number)).collect())
}

/// Records each item's number, outcome and note.
pub async fn decide(
    sql: &mut PgConnection,
    campaign: Uuid,
    decided: Vec<(i64, Outcome, Option<String>)>,
    reviewer: Actor,
    now: Time,
) -> sqlx::Result<()> {
    let (numbers, outcomes, notes): (Vec<_>, Vec<_>, Vec<_>) = decided
        .into_iter()
        .map(|(number, outcome, note)| (number, outcome.to_string(), note))
        .collect();
    sqlx::query!(
        "UPDATE review_items AS i SET outcome = d.outcome, note = d.note, reviewer_user = $5,
            reviewer_key = $6, review_time = $7
        FROM unnest($2::bigint[], $3::text[], $4::text[]) AS d (number, outcome, note)
        WHERE i.campaign_id = $1 AND i.number = d.number",
        campaign,
        &numbers,
        &outcomes,
        &notes as &[Option<String>],
        reviewer.user.map(|user| user.0),
        reviewer.key.map(|key| key.0),
        now,
    )
    .execute(sql)
    .await
    .map(drop)
}
