//! The items of review campaigns.

use std::collections::HashSet;

use sqlx::PgConnection;
use uuid::Uuid;

use crate::domain::audit::log::Audience;
use crate::domain::audit::review::{GrantRecord, Outcome, ReviewItem, Sharing};
use crate::domain::facts::Actor;
use crate::domain::id::{
    GroupKey, ResourceId, ResourceRef, ResourceType, RoleKey, TeamKey, UserKey,
};
use crate::domain::sharing::{Holders, Member};
use crate::domain::time::Time;

/// What an item puts up for review.
#[derive(Debug, Clone, Copy)]
pub enum Reviewed {
    Grant(UserKey, RoleKey),
    WideGrant(Holders, RoleKey),
    Membership(Member, GroupKey),
}

impl Reviewed {
    pub fn user(self) -> Option<UserKey> {
        match self {
            Self::Grant(user, _) => Some(user),
            Self::WideGrant(..) => None,
            Self::Membership(member, _) => member.user(),
        }
    }
}

/// An item with the keys of its grant.
pub struct Item {
    pub view: ReviewItem,
    pub what: Reviewed,
    pub team: Option<TeamKey>,
    pub resource: Option<ResourceRef>,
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
        let (user, group, role) =
            (row.user_key.map(UserKey), row.group_key.map(GroupKey), RoleKey(row.role_key));
        let member =
            user.map(Member::User).or(row.member_group_key.map(|key| Member::Group(GroupKey(key))));
        let what = match (member.zip(group), user) {
            (Some((member, group)), _) => Reviewed::Membership(member, group),
            (None, Some(user)) => Reviewed::Grant(user, role),
            (None, None) => {
                Reviewed::WideGrant(Holders::of(group, row.holders_role_key.map(RoleKey)), role)
            }
        };
        let sharing = Sharing {
            group_id: row.group_id,
            member_group_id: row.member_group_id,
            holders_of_role: row.holders_of_role,
            everyone: matches!(what, Reviewed::WideGrant(Holders::Everyone, _)),
            cascade: row.cascades,
        };
        let grant = GrantRecord {
            sharing,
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
        Ok(Item { view, what, team: row.team_key.map(TeamKey), resource })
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
                    AND (team_key IS DISTINCT FROM coalesce($3, team_key) OR user_key IS DISTINCT FROM coalesce($4, user_key)))",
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
