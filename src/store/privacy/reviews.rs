//! Removes what identifies a person from the evidence of reviews.

use itertools::Itertools;
use sqlx::PgConnection;

use crate::domain::id::UserKey;
use crate::domain::privacy::traces::Traces;

/// Removes the notes and campaign names that are about the user, by them or mention them.
pub async fn clean_reviews(
    sql: &mut PgConnection,
    user: UserKey,
    traces: &Traces,
) -> sqlx::Result<()> {
    let notes = sqlx::query!(
        r#"SELECT campaign_id, number, user_key, team_key, reviewer_user, review_time, note AS "note!"
        FROM review_items WHERE note IS NOT NULL"#
    );
    let (campaigns, numbers): (Vec<_>, Vec<_>) = (notes.fetch_all(&mut *sql).await?.into_iter())
        .filter(|row| {
            row.user_key == user.0
                || row.reviewer_user == Some(user.0)
                || traces.are_in(&row.note, row.team_key, row.review_time.unwrap_or_default())
        })
        .map(|row| (row.campaign_id, row.number))
        .collect();
    sqlx::query!(
        "UPDATE review_items SET note = NULL
        WHERE (campaign_id, number) IN (SELECT * FROM unnest($1::uuid[], $2::bigint[]))",
        &campaigns,
        &numbers,
    )
    .execute(&mut *sql)
    .await?;

    let names = sqlx::query!(
        "SELECT id, name, team_key, created_by_user, create_time FROM review_campaigns WHERE trigger = 'manual'"
    );
    let names = names.fetch_all(&mut *sql).await?;
    let named = names
        .iter()
        .filter(|row| {
            row.created_by_user == Some(user.0)
                || traces.are_in(&row.name, row.team_key, row.create_time)
        })
        .map(|row| row.id)
        .collect_vec();
    sqlx::query!("UPDATE review_campaigns SET name = '' WHERE id = ANY ($1)", &named)
        .execute(sql)
        .await
        .map(drop)
}
