//! The addresses that users have given up, and so whose an address was at any time.

use sqlx::PgConnection;

use crate::domain::email::Email;
use crate::domain::id::UserKey;
use crate::domain::privacy::Tenure;
use crate::domain::time::Time;

pub async fn give_up(
    sql: &mut PgConnection,
    user: UserKey,
    email: &Email,
    now: Time,
) -> sqlx::Result<()> {
    let folded = email.folded();
    sqlx::query!(
        "INSERT INTO former_addresses (user_key, email, folded_email, end_time) VALUES ($1, $2, $3, $4)",
        user.0,
        email.as_str(),
        folded.as_str(),
        now,
    )
    .execute(sql)
    .await
    .map(drop)
}

/// Each address that the user has had, oldest first. `current` is the one that they have now.
pub async fn tenures(
    sql: &mut PgConnection,
    user: UserKey,
    current: Option<&Email>,
) -> sqlx::Result<Vec<Tenure>> {
    let folded = current.map(Email::folded);
    let rows = sqlx::query!(
        r#"SELECT held.email AS "email!", until,
                  (SELECT max(end_time) FROM former_addresses
                   WHERE folded_email = folded AND end_time < coalesce(until, 'infinity')) AS since
           FROM (SELECT email, folded_email, end_time FROM former_addresses WHERE user_key = $1
                 UNION ALL SELECT $2, $3, NULL WHERE $2::text IS NOT NULL) AS held (email, folded, until)
           ORDER BY until"#,
        user.0,
        current.map(Email::as_str),
        folded.as_ref().map(|folded| folded.as_str()),
    );
    let tenures = rows.fetch_all(sql).await?.into_iter().map(|row| Tenure {
        email: Email::stored(row.email),
        since: row.since,
        until: row.until,
    });
    Ok(tenures.collect())
}

/// Whose the address was at `time`, if they have given it up since.
pub async fn former_holder(
    sql: &mut PgConnection,
    email: &Email,
    time: Time,
) -> sqlx::Result<Option<UserKey>> {
    let folded = email.folded();
    let holder = sqlx::query_scalar!(
        "SELECT user_key FROM former_addresses WHERE folded_email = $1 AND end_time >= $2
         ORDER BY end_time LIMIT 1",
        folded.as_str(),
        time,
    );
    Ok(holder.fetch_optional(sql).await?.map(UserKey))
}

/// Finishes what the migrations cannot do in SQL: it folds the addresses that are more than plain
/// ASCII, where format 1 folded them less. Repeating it changes nothing.
pub async fn fold_again(sql: &mut PgConnection) -> sqlx::Result<()> {
    let stored = sqlx::query!(
        r#"SELECT email AS "email!", folded_email AS "old!"
           FROM (SELECT email, folded_email FROM invitations
                 UNION ALL SELECT email, folded_email FROM former_addresses) AS addresses
           WHERE folded_email ~ '[^ -~]|xn--' GROUP BY 1, 2"#
    );
    for row in stored.fetch_all(&mut *sql).await? {
        let folded = Email::stored(row.email).folded();
        if folded.as_str() != row.old {
            sqlx::query!(
                "WITH invited AS (UPDATE invitations SET folded_email = $2 WHERE folded_email = $1)
                 UPDATE former_addresses SET folded_email = $2 WHERE folded_email = $1",
                row.old,
                folded.as_str(),
            )
            .execute(&mut *sql)
            .await?;
        }
    }
    Ok(())
}
