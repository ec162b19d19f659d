//! Connections to Postgres, and the one place where its errors become ours.

mod servers;
mod session;
mod tls;
mod tunnel;
mod url;
mod verifier;

use std::sync::Arc;
use std::time::{Duration, Instant};

use sqlx::postgres::PgPoolOptions;
use sqlx::{Connection, PgConnection, PgPool};

use self::servers::Servers;
use self::url::Options;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::secret::Secret;

/// The `application_name` by which replicas know each other's sessions.
const APPLICATION: &str = "teamgate";
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const QUERY_TIMEOUT: Duration = Duration::from_secs(15);
pub const PING_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub struct Database {
    pub pool: PgPool,
    pub write_lock: Duration,
    servers: Arc<Servers>,
}

/// A connection that its holder keeps, and so uses without the two pings that a pool would add.
pub struct KeptConnection {
    pub sql: PgConnection,
    opened: Instant,
    uses_indexes: bool,
}

impl Database {
    /// Connects to nothing yet, so that a replica can start, and say so, while Postgres is away.
    pub fn new(url: &Secret, pool_size: u32, write_lock: Duration) -> Result<Self> {
        let options = Options::parse(url.expose(), |name| std::env::var(name).ok())?;
        Self::with(&options, pool_size, write_lock)
    }

    /// As [`Self::new`], for a Postgres of our own. The `PG…` variables are about some other one.
    pub fn private(url: &Secret, pool_size: u32, write_lock: Duration) -> Result<Self> {
        Self::with(&Options::parse(url.expose(), |_| None)?, pool_size, write_lock)
    }

    fn with(options: &Options, pool_size: u32, write_lock: Duration) -> Result<Self> {
        let servers = Arc::new(Servers::new(options)?);
        let pool = pool_options(&servers)
            .after_release(|connection, _| Box::pin(answers(connection, CONNECT_TIMEOUT)))
            .max_connections(pool_size)
            .acquire_timeout(servers.patience.max(CONNECT_TIMEOUT));
        let pool = servers.follow(|options| pool.connect_lazy_with(options));
        Ok(Self { pool, write_lock, servers })
    }

    /// A connection outside the pools, which a busy pool cannot hold up. If it finds the primary on
    /// another server, the pools move there too.
    pub async fn connect(&self) -> sqlx::Result<PgConnection> {
        self.servers.connect().await
    }

    /// `kept` unless the primary has moved since it was opened, or else a new connection.
    pub async fn keep(&self, kept: Option<KeptConnection>) -> sqlx::Result<KeptConnection> {
        match kept.filter(|kept| self.servers.is_current(kept.opened.elapsed())) {
            Some(kept) => Ok(kept),
            None => Ok(KeptConnection {
                sql: self.connect().await?,
                opened: Instant::now(),
                uses_indexes: false,
            }),
        }
    }

    /// As [`Self::keep`], for a connection that only looks rows up by their keys. Its statements keep
    /// their plans, and one that was made for a short table would go on scanning it as it grew.
    pub async fn keep_for_lookups(
        &self,
        kept: Option<KeptConnection>,
    ) -> sqlx::Result<KeptConnection> {
        let mut kept = self.keep(kept).await?;
        if !std::mem::replace(&mut kept.uses_indexes, true) {
            let settings = sqlx::raw_sql("SET enable_seqscan = off; SET jit = off");
            within(CONNECT_TIMEOUT, sqlx::Executor::execute(&mut kept.sql, settings)).await?;
        }
        Ok(kept)
    }

    /// One more pool, for as long as the process runs.
    pub fn lasting_pool(&self, shape: impl FnOnce(PgPoolOptions) -> PgPoolOptions) -> PgPool {
        let pool = shape(pool_options(&self.servers));
        self.servers.follow(|options| pool.connect_lazy_with(options))
    }

    /// A pool of one connection to today's primary, for what the driver offers only on a pool.
    pub fn pool_of_one(&self) -> PgPool {
        let pool = pool_options(&self.servers).max_connections(1);
        pool.max_lifetime(None).idle_timeout(None).connect_lazy_with(self.servers.options())
    }
}

fn pool_options(servers: &Arc<Servers>) -> PgPoolOptions {
    let (must_write, servers) = (servers.must_write, Arc::downgrade(servers));
    PgPoolOptions::new()
        .after_connect(move |connection, _| Box::pin(session::set_up(connection, must_write)))
        // The pool's own pings have no time limit, so a black-holed connection would keep its place.
        .test_before_acquire(false)
        .before_acquire(move |connection, about| {
            let moved = servers.upgrade().is_some_and(|servers| !servers.is_current(about.age));
            Box::pin(async move { Ok(!moved && answers(connection, PING_TIMEOUT).await?) })
        })
}

/// How long a write waits for the lock: enough for two silent holders to lose it.
pub fn lock_wait(write_lock: Duration) -> Duration {
    write_lock * 2 + Duration::from_secs(1)
}

pub(super) async fn answers(connection: &mut PgConnection, limit: Duration) -> sqlx::Result<bool> {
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
