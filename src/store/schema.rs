//! Migrations, which any number of replicas may run at once.

use itertools::Itertools;
use sqlx::migrate::{MigrateError, Migrator};
use sqlx::{Connection, Executor, PgConnection, Row};

use super::database::{Database, is_transient};
use super::identity::addresses;
use crate::domain::text::quote;

static MIGRATOR: Migrator = sqlx::migrate!();
const MIGRATIONS_TABLE: &str = "_sqlx_migrations";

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
        "the database's encoding is {0}, and Teamgate needs UTF8; create one with ENCODING 'UTF8', \
         and move any data there with `pg_dump --encoding UTF8`"
    )]
    Encoding(String),
    #[error("the search_path names no schema that exists and that this role may use; create one")]
    NoSchema,
    #[error(
        "the database already has {0}, which is not Teamgate's and clashes with its own; give \
         Teamgate a database or a schema to itself"
    )]
    Clash(String),
    #[error(
        "the database holds other tables ({0}), and none of Teamgate's; check DATABASE_URL, or run \
         `teamgate migrate` first if they are to share it"
    )]
    Shared(String),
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
    #[error("--decision-database-url: {0}")]
    Log(Box<Self>),
    #[error("it names the main database, or a copy of it; give the log an empty one")]
    LogIsMain,
    #[error("that database belongs to another installation; give the log an empty one")]
    ForeignLog,
    #[error(
        "this installation keeps its decision log in another database; name that one, or see \
         \"A database of its own\" in docs/audit.md to give it up"
    )]
    NotTheLog,
    #[error(
        "the decision log has a database of its own, which this replica was not given; start it \
         with --decision-database-url"
    )]
    LogElsewhere,
    #[error("DATABASE_URL names the database of a decision log; name the main one")]
    MainIsLog,
}

impl SchemaError {
    #[expect(clippy::wildcard_enum_match_arm, reason = "only the database's own errors pass")]
    pub fn is_transient(&self) -> bool {
        match self {
            Self::Database(error)
            | Self::Migration(
                MigrateError::Execute(error) | MigrateError::ExecuteMigration(error, _),
            ) => is_transient(error),
            Self::Log(cause) => cause.is_transient(),
            _ => false,
        }
    }
}

/// Whether a command may bring the schema up to date.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Migrate {
    No,
    /// It does not move into a database that holds only others' tables.
    UnlessShared,
    Yes,
}

/// Makes sure that the schema is this binary's.
pub async fn prepare(database: &Database, migrate: Migrate) -> Result<(), SchemaError> {
    let mut connection = database.connect().await?;
    if connection.server_version_num().is_some_and(|version| version < 150_000) {
        return Err(SchemaError::OldPostgres);
    }
    if !keeps_its_session(&mut connection, database).await? {
        return Err(SchemaError::SharedSessions);
    }
    let about = connection
        .fetch_one("SELECT current_setting('server_encoding'), current_schema() IS NULL")
        .await?;
    let encoding: String = about.try_get(0)?;
    if encoding != "UTF8" {
        return Err(SchemaError::Encoding(encoding));
    }
    if about.try_get(1)? {
        return Err(SchemaError::NoSchema);
    }
    // In this order, what another replica creates meanwhile is never taken for a stranger's.
    let present = relations(&mut connection).await?;
    let found = version(&mut connection).await?;
    check_neighbours(&present, found, migrate)?;
    let found = found.unwrap_or(0);
    let known = MIGRATOR.iter().map(|migration| migration.version).max().unwrap_or(0);
    if found > known {
        return Err(SchemaError::Newer { found, known });
    }
    if migrate != Migrate::No {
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

/// A name that is taken: by a table, an index, a type or the like.
struct Relation {
    name: String,
    is_table: bool,
    /// It is in the schema where Teamgate's own are created.
    beside_ours: bool,
}

/// All but those of Postgres and its extensions.
async fn relations(connection: &mut PgConnection) -> sqlx::Result<Vec<Relation>> {
    let query = sqlx::query_as!(
        Relation,
        r#"SELECT name::text AS "name!", is_table AND NOT EXISTS (
                SELECT FROM pg_depend WHERE objid = named.oid AND deptype = 'e') AS "is_table!",
            nspname IS NOT DISTINCT FROM current_schema() AS "beside_ours!"
        FROM (SELECT oid, relname, relnamespace, relkind IN ('r', 'p') FROM pg_class
              UNION ALL SELECT oid, typname, typnamespace, false FROM pg_type WHERE typtype IN ('d', 'e', 'r')
        ) AS named (oid, name, namespace, is_table)
        JOIN pg_namespace ON pg_namespace.oid = namespace
        WHERE nspname !~ '^pg_|^information_schema$' ORDER BY name"#
    );
    query.fetch_all(connection).await
}

/// `None` if the migrator's table holds another program's migrations. It is not a checked query,
/// because that table may not exist yet.
async fn version(connection: &mut PgConnection) -> sqlx::Result<Option<i64>> {
    let query = sqlx::query_scalar(
        "SELECT CASE WHEN count(*) = 0 THEN 0 WHEN bool_or(checksum = $1) THEN max(version) END
         FROM _sqlx_migrations",
    );
    let first = MIGRATOR.iter().next().map(|migration| &*migration.checksum);
    match query.bind(first).fetch_one(connection).await {
        Err(sqlx::Error::Database(error)) if error.code().as_deref() == Some("42P01") => {
            Ok(Some(0))
        }
        other => other,
    }
}

/// Looks before anything is written, since each migration commits by itself.
fn check_neighbours(
    present: &[Relation],
    version: Option<i64>,
    migrate: Migrate,
) -> Result<(), SchemaError> {
    let found = version.unwrap_or(0);
    let pending = MIGRATOR.iter().filter(|migration| migration.version > found);
    let needed = pending.flat_map(|migration| created_by(migration.sql.as_str()));
    let needed = needed.chain(version.is_none().then_some(MIGRATIONS_TABLE)).collect_vec();
    let clashes = present.iter().filter(|it| it.beside_ours && needed.contains(&&*it.name));
    if let Some(names) = names(clashes) {
        return Err(SchemaError::Clash(names));
    }
    let tables = present.iter().filter(|it| it.is_table && it.name != MIGRATIONS_TABLE);
    match names(tables.take(3)) {
        Some(names) if found == 0 && migrate == Migrate::UnlessShared => {
            Err(SchemaError::Shared(names))
        }
        _ => Ok(()),
    }
}

/// The tables, sequences, views and indexes of a migration. Each of its statements starts a line.
fn created_by(migration: &str) -> impl Iterator<Item = &str> {
    let kinds = [
        "CREATE TABLE ",
        "CREATE SEQUENCE ",
        "CREATE VIEW ",
        "CREATE INDEX ",
        "CREATE UNIQUE INDEX ",
    ];
    migration.lines().filter_map(move |line| {
        kinds.iter().find_map(|kind| line.strip_prefix(kind))?.split([' ', ';']).next()
    })
}

fn names<'a>(relations: impl Iterator<Item = &'a Relation>) -> Option<String> {
    Some(relations.map(|relation| quote(&relation.name)).join(", ")).filter(|text| !text.is_empty())
}
