//! Searches the change log, and trims its oldest part.

use sqlx::PgConnection;
use uuid::Uuid;

use crate::domain::audit::chain::{Entry, Hash, Position};
use crate::domain::audit::log::{Audience, ChangeQuery};
use crate::domain::page::Batch;
use crate::domain::time::Time;
use crate::store::facts::change_log::{self, ChangeRow, fitting_entries, hash_from};

/// A [`ChangeQuery`] with its public IDs looked up.
pub struct Selection<'a> {
    pub query: &'a ChangeQuery,
    pub teams: Option<&'a [Uuid]>,
    pub user: Option<Uuid>,
    pub actor: Option<Uuid>,
}

/// Up to `limit` entries with a revision below `before`, newest first.
pub async fn list(
    sql: &mut PgConnection,
    selection: &Selection<'_>,
    before: i64,
    limit: usize,
) -> sqlx::Result<Batch<Entry>> {
    let filter = &selection.query.filter;
    fitting_entries!(
        sql,
        rows: "(SELECT * FROM changes
        WHERE revision < $1 AND ($2::uuid[] IS NULL OR team_key = ANY ($2))
            AND ($3::uuid IS NULL OR user_key = $3) AND ($4::uuid IS NULL OR actor_user = $4)
            AND ($5::uuid IS NULL OR actor_key = $5)
            AND ($6::text IS NULL OR resource_type = $6) AND ($7::text IS NULL OR resource_id = $7)
            AND ($8::timestamptz IS NULL OR time >= $8) AND ($9::timestamptz IS NULL OR time < $9)
            AND ($10::text IS NULL OR kind = $10 OR starts_with(kind, $10 || '.'))
        ORDER BY revision DESC LIMIT $11)",
        order: "revision DESC",
        documents: "whole_bytes(personal)",
        text: "octet_length(body) + whole_bytes(reason)",
        before,
        selection.teams,
        selection.user,
        selection.actor,
        filter.key.map(|key| key.0),
        filter.resource_type.as_ref().map(|kind| kind.as_str()),
        filter.resource_id.as_ref().map(|id| id.as_str()),
        filter.start,
        filter.end,
        selection.query.kind.as_deref(),
        limit as i64,
    )
}

/// The entries after revision `after` and up to `until`, of these teams or of all, oldest first.
pub async fn following(
    sql: &mut PgConnection,
    teams: Option<&[Uuid]>,
    after: i64,
    until: i64,
) -> sqlx::Result<Batch<Entry>> {
    fitting_entries!(
        sql,
        rows: "NOT MATERIALIZED (SELECT * FROM changes
            WHERE revision > $1 AND revision <= $2 AND ($3::uuid[] IS NULL OR team_key = ANY ($3)))",
        order: "revision",
        documents: "whole_bytes(personal)",
        text: "octet_length(body) + whole_bytes(reason)",
        after,
        until,
        teams,
    )
}

/// The position at revision `until`, if the log has every entry from after `after` to there.
pub async fn reach(
    sql: &mut PgConnection,
    after: i64,
    until: i64,
) -> sqlx::Result<Option<Position>> {
    let hash = sqlx::query_scalar!(
        "SELECT hash FROM changes WHERE revision = $2
            AND (SELECT count(*) FROM changes WHERE revision > $1 AND revision <= $2) = $2 - $1",
        after,
        until,
    );
    let hash = hash.fetch_optional(sql).await?;
    Ok(hash.map(|hash| Position { revision: until, hash: hash_from(&hash).unwrap_or_default() }))
}

/// The first entries from revision `first` on, whatever gaps they have. A short list is not the end.
pub async fn from(sql: &mut PgConnection, first: i64, limit: usize) -> sqlx::Result<Vec<Entry>> {
    change_log::first_of(sql, first..=i64::MAX, limit).await
}

/// Those of these revisions whose write also has an entry beyond the audience: one outside the team,
/// or about another person.
///
/// A write's entries are consecutive and share their reason's salted digest. So this looks, on each
/// side, at the nearest entry that is beyond the audience or of another write. The closing of a
/// review over all teams does not count, since it only follows from the last verdict.
pub async fn writes_beyond(
    sql: &mut PgConnection,
    revisions: &[i64],
    audience: Audience,
) -> sqlx::Result<Vec<i64>> {
    sqlx::query_scalar!(
        "WITH marked AS NOT MATERIALIZED (
            SELECT revision, reason_digest AS digest, kind <> 'review.closed'
                AND (team_key IS DISTINCT FROM coalesce($2, team_key) OR user_key <> $3) AS beyond
            FROM changes
        )
        SELECT revision FROM marked AS own WHERE revision = ANY ($1) AND digest IN (
            (SELECT digest FROM marked WHERE revision < own.revision
                AND (beyond OR digest IS DISTINCT FROM own.digest) ORDER BY revision DESC LIMIT 1),
            (SELECT digest FROM marked WHERE revision > own.revision
                AND (beyond OR digest IS DISTINCT FROM own.digest) ORDER BY revision LIMIT 1))",
        revisions,
        audience.team(),
        audience.person(),
    )
    .fetch_all(sql)
    .await
}

/// The position just before the first retained entry, and the head.
pub async fn bounds(sql: &mut PgConnection) -> sqlx::Result<(Position, Position)> {
    let row = sqlx::query!("SELECT revision, hash, trimmed_revision, trimmed_hash FROM head")
        .fetch_one(sql)
        .await?;
    // A hash of the wrong length is for the verifier to report.
    let position = |revision: i64, hash: &[u8]| Position {
        revision,
        hash: hash_from(hash).unwrap_or_default(),
    };
    Ok((position(row.trimmed_revision, &row.trimmed_hash), position(row.revision, &row.hash)))
}

pub async fn hash_at(sql: &mut PgConnection, revision: i64) -> sqlx::Result<Option<Hash>> {
    let hash = sqlx::query_scalar!("SELECT hash FROM changes WHERE revision = $1", revision);
    hash.fetch_optional(sql).await?.map(|hash| hash_from(&hash)).transpose()
}

/// Removes every entry up to and including `last`. The write lock must be held.
pub async fn trim(sql: &mut PgConnection, last: Position) -> sqlx::Result<()> {
    sqlx::query!(
        "WITH removed AS (DELETE FROM changes WHERE revision <= $1)
        UPDATE head SET trimmed_revision = $1, trimmed_hash = $2",
        last.revision,
        &last.hash[..],
    )
    .execute(sql)
    .await
    .map(drop)
}

/// The time of the first retained entry.
pub async fn oldest(sql: &mut PgConnection) -> sqlx::Result<Option<Time>> {
    sqlx::query_scalar!("SELECT time FROM changes ORDER BY revision LIMIT 1")
        .fetch_optional(sql)
        .await
}
