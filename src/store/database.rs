//! Connections to Postgres, and the one place where its errors become ours.

use std::time::Duration;

use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{ConnectOptions, Connection, PgConnection, PgPool};

use crate::domain::error::{Error, Reason, Result};
use crate::domain::secret::Secret;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const QUERY_TIMEOUT: Duration = Duration::from_secs(15);
const PING_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub struct Database {
    pub pool: PgPool,
    pub options: PgConnectOptions,
    pub write_lock: Duration,
}

impl Database {
    /// Connects to nothing yet, so that a replica can start, and say so, while Postgres is away.
    pub fn new(url: &Secret, pool_size: u32, write_lock: Duration) -> Result<Self> {
        let url = url.expose();
        if !url.starts_with("postgres://") && !url.starts_with("postgresql://") {
            return Err(Error::invalid("DATABASE_URL", "must start with postgres://"));
        }
        let options: PgConnectOptions = url.parse().map_err(|cause| {
            Error::invalid("DATABASE_URL", format_args!("is malformed: {cause}"))
        })?;
        let options = options.application_name("teamgate").disable_statement_logging();
        // Long enough for an abandoned wait for the lock, which would outlive its connection.
        let release = lock_wait(write_lock) + PING_TIMEOUT;
        // The pool's own pings have no time limit, so a black-holed connection would keep its place.
        let pool = PgPoolOptions::new()
            .after_connect(|connection, _| Box::pin(commit_durably(connection)))
            .test_before_acquire(false)
            .before_acquire(|connection, _| Box::pin(answers(connection, PING_TIMEOUT)))
            .after_release(move |connection, _| Box::pin(answers(connection, release)))
            .max_connections(pool_size)
            .acquire_timeout(CONNECT_TIMEOUT)
            .connect_lazy_with(options.clone());
        Ok(Self { pool, options, write_lock })
    }

    /// A connection outside the pool, which a busy pool cannot hold up.
    pub async fn connect(&self) -> sqlx::Result<PgConnection> {
        within(CONNECT_TIMEOUT, self.options.connect()).await
    }
}

/// How long a write waits for the lock: enough for two silent holders to lose it.
pub fn lock_wait(write_lock: Duration) -> Duration {
    write_lock * 2 + Duration::from_secs(1)
}

/// The database's default may be to acknowledge a commit sooner, or may become that.
async fn commit_durably(connection: &mut PgConnection) -> sqlx::Result<()> {
    let query = sqlx::query!(
        "SELECT set_config(name, CASE WHEN setting IN ('off', 'local') THEN 'on' ELSE setting END, false)
         FROM pg_settings WHERE name = 'synchronous_commit'"
    );
    query.fetch_one(connection).await.map(drop)
}

async fn answers(connection: &mut PgConnection, limit: Duration) -> sqlx::Result<bool> {
    within(limit, connection.ping()).await.map(|()| true)
}

/// Bounds a wait on Postgres. Nothing else does: a connection whose packets vanish never fails.
pub async fn within<T>(
    limit: Duration,
    wait: impl Future<Output = sqlx::Result<T>>,
) -> sqlx::Result<T> {
    let timed_out = |_| sqlx::Error::Io(std::io::ErrorKind::TimedOut.into());
    tokio::time::timeout(limit, wait).await.map_err(timed_out)?
}

/// Whether the same request may well succeed later.
#[expect(clippy::wildcard_enum_match_arm, reason = "an unknown failure is taken to last")]
pub fn is_transient(error: &sqlx::Error) -> bool {
    match error {
        sqlx::Error::Io(_)
        | sqlx::Error::PoolTimedOut
        | sqlx::Error::PoolClosed
        | sqlx::Error::Protocol(_) => true,
        // Connection, transaction state (read-only, idle too long), rollback, resources, lock
        // time-out, operator intervention and system errors.
        sqlx::Error::Database(error) => error.code().is_some_and(|code| {
            ["08", "25", "40", "53", "55P03", "57", "58"]
                .iter()
                .any(|class| code.starts_with(class))
        }),
        _ => false,
    }
}

pub fn unavailable() -> Error {
    Error::new(Reason::Unavailable, "the database is unavailable; try again shortly")
}

/// The database's own words go to the log. They never reach a caller.
impl From<sqlx::Error> for Error {
    fn from(cause: sqlx::Error) -> Self {
        if is_transient(&cause) {
            tracing::warn!(%cause, "the database is unavailable");
            unavailable()
        } else {
            Self::internal(cause)
        }
    }
}

/// Bounds work that takes no part in the serial write.
pub async fn bounded<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    tokio::time::timeout(QUERY_TIMEOUT, work).await.map_err(|_| unavailable())?
}

#[doc(hidden)]
#[cfg(not(clippy))]
pub use crate::old_paths::store_database::*;
