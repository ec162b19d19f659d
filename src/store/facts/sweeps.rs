//! The deleted teams whose rows are still being removed.

use sqlx::PgConnection;

use crate::domain::audit::chain::Erasable;
use crate::domain::facts::Actor;
use crate::domain::id::{KeyId, TeamKey, UserKey};

/// `revision` is that of the entry which deletes the team.
pub async fn begin(sql: &mut PgConnection, team: TeamKey, revision: i64) -> sqlx::Result<()> {
    let query =
        sqlx::query!("UPDATE teams SET sweep_revision = $2 WHERE key = $1", team.0, revision);
    query.execute(sql).await.map(drop)
}

pub async fn end(sql: &mut PgConnection, team: TeamKey) -> sqlx::Result<()> {
    let query = sqlx::query!("UPDATE teams SET sweep_revision = NULL WHERE key = $1", team.0);
    query.execute(sql).await.map(drop)
}

/// Oldest first.
pub async fn pending(sql: &mut PgConnection) -> sqlx::Result<Vec<TeamKey>> {
    let teams = sqlx::query_scalar!(
        "SELECT key FROM teams WHERE sweep_revision IS NOT NULL ORDER BY sweep_revision"
    );
    Ok(teams.fetch_all(sql).await?.into_iter().map(TeamKey).collect())
}

/// Who deleted the team and why, as far as the change log still says.
pub async fn cause(
    sql: &mut PgConnection,
    team: TeamKey,
) -> sqlx::Result<Option<(Actor, Option<String>)>> {
    let entry = sqlx::query!(
        "SELECT actor_user, actor_key, whole(reason) AS reason FROM changes
        WHERE revision = (SELECT sweep_revision FROM teams WHERE key = $1)",
        team.0,
    );
    Ok(entry.fetch_optional(sql).await?.map(|row| {
        let actor = Actor { user: row.actor_user.map(UserKey), key: row.actor_key.map(KeyId) };
        (actor, row.reason.as_deref().and_then(Erasable::unsalted).map(str::to_owned))
    }))
}
