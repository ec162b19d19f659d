//! The head row and the change log behind it.

use std::ops::RangeInclusive;

use itertools::Itertools;
use sqlx::PgConnection;
use sqlx::postgres::PgListener;
use uuid::Uuid;

use super::documents::Documents;
use crate::domain::audit::chain::{Entry, Erasable, Hash, Position};
use crate::domain::facts::Actor;
use crate::domain::id::{KeyId, ResourceId, ResourceRef, ResourceType, TeamKey, UserKey};
use crate::domain::time::Time;
use crate::store::database::Database;
use crate::store::statement::{Statement, part};

/// Where the SQL function `move_head` tells followers to look at the head.
const CHANNEL: &str = "teamgate_changes";

/// Rows in one statement, which bounds the memory and the silence of a large write.
pub const CHUNK_ROWS: usize = 10_000;

pub fn hash_from(bytes: &[u8]) -> sqlx::Result<Hash> {
    bytes.try_into().map_err(|cause| sqlx::Error::Decode(Box::new(cause)))
}

pub async fn head(connection: &mut PgConnection) -> sqlx::Result<Position> {
    let query = sqlx::query!(r#"SELECT revision AS "revision!", hash AS "hash!" FROM read_head()"#);
    let row = query.fetch_one(connection).await?;
    Ok(Position { revision: row.revision, hash: hash_from(&row.hash)? })
}

/// Appends entries, and moves the head to the last. `origin` lets the writing replica ignore its
/// own notification.
pub fn append(statement: &mut Statement, entries: &[Entry], origin: &str) -> sqlx::Result<()> {
    let Some(last) = entries.last() else { return Ok(()) };
    let mut documents = Documents::default();
    let mut rows = Vec::with_capacity(entries.len());
    let digest = |entry: &Entry| entry.reason.as_ref().map(|reason| reason.digest);
    for run in entries.chunk_by(|one, two| digest(one) == digest(two)) {
        rows.extend(run.iter().map(|entry| {
            let personal = entry.personal.as_ref().and_then(|part| documents.personal(part));
            let reason = entry.reason.as_ref().and_then(|it| documents.reason(it, run.len() > 1));
            (entry, personal, reason)
        }));
    }
    documents.write(statement)?;
    part!(
        statement,
        "INSERT INTO changes (revision, time, actor_user, actor_key, kind, user_key, team_key,
            resource_type, resource_id, body, personal, personal_digest, reason, reason_digest, hash) {}",
        rows,
        (entry, personal, reason) =>
            entry.revision,
            entry.time,
            entry.actor.user.map(|user| user.0),
            entry.actor.key.map(|key| key.0),
            entry.kind.as_str(),
            entry.user.map(|user| user.0),
            entry.team.map(|team| team.0),
            entry.resource.as_ref().map(|resource| resource.kind.as_str()),
            entry.resource.as_ref().map(|resource| resource.id.as_str()),
            entry.body.as_str(),
            personal.as_deref(),
            entry.personal.as_ref().map(|part| &part.digest[..]),
            reason.as_deref(),
            entry.reason.as_ref().map(|reason| &reason.digest[..]),
            &entry.hash[..],
    );
    let head =
        [statement.bind(last.revision)?, statement.bind(&last.hash[..])?, statement.bind(origin)?];
    statement.output(format!("move_head({})", head.iter().join(", ")));
    Ok(())
}

/// As `fitting!`, for whole rows of `changes`.
macro_rules! fitting_entries {
    ($sql:expr, $($rest:tt)+) => {
        $crate::store::fitting::fitting!(
            $sql,
            query_as!(ChangeRow),
            columns: "revision, time, actor_user, actor_key, kind, user_key, team_key, resource_type,
                resource_id, body, whole(personal) AS personal, whole(reason) AS reason,
                personal_digest, reason_digest, hash",
            $($rest)+
        )
        .map(|rows| rows.map(Entry::from))
    };
}
pub(in crate::store) use fitting_entries;

/// A row of `changes`, as `fitting!` gives it.
#[derive(sqlx::FromRow)]
pub struct ChangeRow {
    pub revision: i64,
    pub time: Time,
    pub actor_user: Option<Uuid>,
    pub actor_key: Option<Uuid>,
    pub kind: String,
    pub user_key: Option<Uuid>,
    pub team_key: Option<Uuid>,
    pub resource_type: Option<String>,
    pub resource_id: Option<String>,
    pub body: String,
    pub personal: Option<String>,
    pub reason: Option<String>,
    pub personal_digest: Option<Vec<u8>>,
    pub reason_digest: Option<Vec<u8>>,
    pub hash: Vec<u8>,
    #[sqlx(default)]
    pub cut: bool,
}

/// Takes a row as it is. One that was tampered with still converts, and then fails the chain.
impl From<ChangeRow> for Entry {
    fn from(row: ChangeRow) -> Self {
        let hash = |bytes: Option<Vec<u8>>| {
            bytes.and_then(|bytes| hash_from(&bytes).ok()).unwrap_or_default()
        };
        let erasable = |salted: Option<String>, digest: Option<Vec<u8>>| {
            (salted.is_some() || digest.is_some())
                .then(|| Erasable { salted, digest: hash(digest) })
        };
        let resource =
            (row.resource_type.is_some() || row.resource_id.is_some()).then(|| ResourceRef {
                kind: ResourceType::stored(&row.resource_type.unwrap_or_default()),
                id: ResourceId::stored(&row.resource_id.unwrap_or_default()),
            });
        Self {
            revision: row.revision,
            time: row.time,
            actor: Actor { user: row.actor_user.map(UserKey), key: row.actor_key.map(KeyId) },
            kind: row.kind,
            user: row.user_key.map(UserKey),
            team: row.team_key.map(TeamKey),
            resource,
            body: row.body,
            personal: erasable(row.personal, row.personal_digest),
            reason: erasable(row.reason, row.reason_digest),
            hash: hash(Some(row.hash)),
        }
    }
}

/// The first entries after revision `after` and up to `until`: as many as [`first_of`] gives.
pub async fn entries(
    connection: &mut PgConnection,
    after: i64,
    until: i64,
) -> sqlx::Result<Vec<Entry>> {
    first_of(connection, after + 1..=until, CHUNK_ROWS).await
}

/// The first entries of a span, in order: up to `limit`, and fewer if they are large. They are
/// weighed as text, so parse them one at a time.
pub async fn first_of(
    connection: &mut PgConnection,
    revisions: RangeInclusive<i64>,
    limit: usize,
) -> sqlx::Result<Vec<Entry>> {
    // Walking the index twice is cheaper than copying the rows and sorting them.
    let entries = fitting_entries!(
        connection,
        rows: "NOT MATERIALIZED (
            SELECT * FROM changes WHERE revision BETWEEN $1 AND $2 ORDER BY revision LIMIT $3)",
        order: "revision",
        documents: "0",
        text: "octet_length(body) + whole_bytes(personal) + whole_bytes(reason)",
        revisions.start(),
        revisions.end(),
        limit as i64,
    )?;
    Ok(entries.items)
}

/// Listens for other replicas' writes, on a connection of its own.
pub async fn listen(database: &Database) -> sqlx::Result<PgListener> {
    let mut listener = PgListener::connect_with(&database.pool_of_one()).await?;
    listener.eager_reconnect(false);
    listener.listen(CHANNEL).await?;
    Ok(listener)
}

/// Tells a quiet channel from a dead connection.
pub async fn ping(listener: &mut PgListener) -> sqlx::Result<()> {
    sqlx::Connection::ping(sqlx::Acquire::acquire(listener).await?).await
}

#[doc(hidden)]
#[cfg(not(clippy))]
pub use crate::old_paths::store_change_log::*;
