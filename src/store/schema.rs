//! Migrations, which any number of replicas may run at once.

use sqlx::migrate::{MigrateError, Migrator};
use sqlx::{Connection, Executor, PgConnection, Row};

use super::database::{Database, is_transient};
use super::identity::addresses;

static MIGRATOR: Migrator = sqlx::migrate!();

/// Why a replica cannot use its database. These are for the operator, not for callers.
#[derive(Debug, thiserror::Error)]
pub enum SchemaError {
    #[error("cannot use the database: {0}")]
    Database(#[from] sqlx::Error),
    #[error("cannot migrate the database: {0}")]
    Migration(#[from] MigrateError),
    #[error("Teamgate needs PostgreSQL 15 or later")]
    OldPostgres,
    #[error(
        "DATABASE_URL leads to a pooler that shares sessions between clients; connect to Postgres \
         directly, or set PgBouncer's pool_mode to session"
    )]
    SharedSessions,
    #[error(
        "the database has schema version {found}, and this binary knows only up to {known}; \
         run a newer Teamgate"
    )]
    Newer { found: i64, known: i64 },
    #[error(
        "the database has schema version {found}, and this binary needs {known}; run `teamgate migrate`"
    )]
    Older { found: i64, known: i64 },
}

impl SchemaError {
    #[expect(clippy::wildcard_enum_match_arm, reason = "only the database's own errors pass")]
    pub fn is_transient(&self) -> bool {
        match self {
            Self::Database(error)
            | Self::Migration(
                MigrateError::Execute(error) | MigrateError::ExecuteMigration(error, _),
            ) => is_transient(error),
            _ => false,
        }
    }
}

/// Makes sure that the schema is this binary's, by migrating it if `migrate` allows.
pub async fn prepare(database: &Database, migrate: bool) -> Result<(), SchemaError> {
    let mut connection = database.connect().await?;
    if connection.server_version_num().is_some_and(|version| version < 150_000) {
        return Err(SchemaError::OldPostgres);
    }
    if !keeps_its_session(&mut connection, database).await? {
        return Err(SchemaError::SharedSessions);
    }
    let known = MIGRATOR.iter().map(|migration| migration.version).max().unwrap_or(0);
    let found = version(&mut connection).await?;
    if found > known {
        return Err(SchemaError::Newer { found, known });
    }
    if migrate {
        MIGRATOR.run_direct(None, &mut connection, false).await?;
        addresses::fold_again(&mut connection).await?;
    } else if found < known {
        return Err(SchemaError::Older { found, known });
    }
    Ok(connection.close().await?)
}

/// A pooler in transaction mode would let one connection run what another prepared under the same
/// name. It shows itself by lending a session to a second client, or by changing it.
async fn keeps_its_session(ours: &mut PgConnection, database: &Database) -> sqlx::Result<bool> {
    async fn session(connection: &mut PgConnection) -> sqlx::Result<i32> {
        connection.fetch_one("SELECT pg_backend_pid()").await?.try_get(0)
    }
    let mut other = database.connect().await?;
    let first = session(ours).await?;
    other.execute("BEGIN").await?;
    let kept = session(&mut other).await? != first && session(ours).await? == first;
    other.execute("ROLLBACK").await?;
    other.close().await?;
    Ok(kept)
}

/// Not a checked query: its table belongs to the migrator and may not exist yet.
async fn version(connection: &mut PgConnection) -> sqlx::Result<i64> {
    let query = sqlx::query_scalar("SELECT coalesce(max(version), 0) FROM _sqlx_migrations");
    match query.fetch_one(connection).await {
        Err(sqlx::Error::Database(error)) if error.code().as_deref() == Some("42P01") => Ok(0),
        other => other,
    }
}
