//! Removes what identifies a person from the evidence of reviews.

use itertools::Itertools;
use sqlx::PgConnection;
use uuid::Uuid;

use crate::domain::id::UserKey;
use crate::domain::privacy::traces::Traces;

/// Notes or names that one statement reads. Each has a limit of its own.
const AT_ONCE: i64 = 500;

/// Removes the notes and campaign names that are about the user, by them or mention them.
pub async fn clean_reviews(
    sql: &mut PgConnection,
    user: UserKey,
    traces: &Traces,
) -> sqlx::Result<()> {
    clean_notes(sql, user, traces).await?;
    clean_names(sql, user, traces).await
}

async fn clean_notes(sql: &mut PgConnection, user: UserKey, traces: &Traces) -> sqlx::Result<()> {
    let mut after = Some((Uuid::nil(), 0));
    while let Some((campaign, number)) = after {
        let notes = sqlx::query!(
            r#"SELECT campaign_id, number, user_key, team_key, reviewer_user, review_time, note AS "note!"
            FROM review_items WHERE note IS NOT NULL AND (campaign_id, number) > ($1, $2)
            ORDER BY campaign_id, number LIMIT $3"#,
            campaign,
            number,
            AT_ONCE,
        );
        let notes = notes.fetch_all(&mut *sql).await?;
        after = notes.get(AT_ONCE as usize - 1).map(|last| (last.campaign_id, last.number));
        let (campaigns, numbers): (Vec<_>, Vec<_>) = (notes.into_iter())
            .filter(|row| {
                row.user_key == Some(user.0)
                    || row.reviewer_user == Some(user.0)
                    || traces.are_in(&row.note, row.team_key, row.review_time.unwrap_or_default())
            })
            .map(|row| (row.campaign_id, row.number))
            .collect();
        if !campaigns.is_empty() {
            let blank = sqlx::query!(
                "UPDATE review_items SET note = NULL
                WHERE (campaign_id, number) IN (SELECT * FROM unnest($1::uuid[], $2::bigint[]))",
                &campaigns,
                &numbers,
            );
            blank.execute(&mut *sql).await?;
        }
    }
    Ok(())
}

async fn clean_names(sql: &mut PgConnection, user: UserKey, traces: &Traces) -> sqlx::Result<()> {
    let mut after = Some(Uuid::nil());
    while let Some(campaign) = after {
        let names = sqlx::query!(
            "SELECT id, name, team_key, created_by_user, create_time FROM review_campaigns
            WHERE trigger = 'manual' AND id > $1 ORDER BY id LIMIT $2",
            campaign,
            AT_ONCE,
        );
        let names = names.fetch_all(&mut *sql).await?;
        after = names.get(AT_ONCE as usize - 1).map(|last| last.id);
        let named = names.iter().filter(|row| {
            row.created_by_user == Some(user.0)
                || traces.are_in(&row.name, row.team_key, row.create_time)
        });
        let named = named.map(|row| row.id).collect_vec();
        if !named.is_empty() {
            sqlx::query!("UPDATE review_campaigns SET name = '' WHERE id = ANY ($1)", &named)
                .execute(&mut *sql)
                .await?;
        }
    }
    Ok(())
}
