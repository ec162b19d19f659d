//! The erasures that the decision log has yet to be cleaned for.

use sqlx::PgConnection;
use sqlx::types::Json;

use crate::domain::id::UserKey;
use crate::domain::privacy::traces::Traces;
use crate::domain::time::Time;

/// Queues the cleaning of the decision log, and tells its writers. It keeps `traces` until then.
pub async fn begin(
    sql: &mut PgConnection,
    user: UserKey,
    traces: &Traces,
    now: Time,
) -> sqlx::Result<()> {
    sqlx::query!(
        "INSERT INTO erasures (user_key, time, known_revision, pending)
        SELECT $1, $2, coalesce(min(revision), 0), $3 FROM changes WHERE user_key = $1 AND kind = 'user.created'",
        user.0,
        now,
        Json(traces) as _,
    )
    .execute(sql)
    .await
    .map(drop)
}

/// The erasures whose cleaning is not done, oldest first.
pub async fn pending(sql: &mut PgConnection) -> sqlx::Result<Vec<UserKey>> {
    let users = sqlx::query_scalar!(
        "SELECT user_key FROM erasures WHERE pending IS NOT NULL ORDER BY time"
    );
    Ok(users.fetch_all(sql).await?.into_iter().map(UserKey).collect())
}

/// What is left to look for, or `None` if the erasure is done. It waits for others who work on it.
pub async fn lock(sql: &mut PgConnection, user: UserKey) -> sqlx::Result<Option<Traces>> {
    let traces = sqlx::query_scalar!(
        r#"SELECT pending AS "pending!: Json<Traces>" FROM erasures
        WHERE user_key = $1 AND pending IS NOT NULL FOR UPDATE"#,
        user.0,
    );
    Ok(traces.fetch_optional(sql).await?.map(|traces| traces.0))
}

/// Replaces what is left to look for; `None` ends the erasure.
pub async fn save(
    sql: &mut PgConnection,
    user: UserKey,
    traces: Option<&Traces>,
) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE erasures SET pending = $2, blocks_clean = $2::jsonb IS NULL WHERE user_key = $1",
        user.0,
        traces.map(Json) as _
    )
    .execute(sql)
    .await
    .map(drop)
}

/// Tells the writers of a log that has a database of its own. They need none of the traces.
pub async fn announce(
    main: &mut PgConnection,
    log: &mut PgConnection,
    user: UserKey,
) -> sqlx::Result<()> {
    let erasure =
        sqlx::query!("SELECT time, known_revision FROM erasures WHERE user_key = $1", user.0);
    let erasure = erasure.fetch_one(main).await?;
    sqlx::query!(
        "INSERT INTO erasures (user_key, time, known_revision, blocks_clean) VALUES ($1, $2, $3, true)
        ON CONFLICT (user_key) DO UPDATE SET time = $2, known_revision = $3",
        user.0,
        erasure.time,
        erasure.known_revision,
    )
    .execute(log)
    .await
    .map(drop)
}
