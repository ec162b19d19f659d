//! The SQL behind the access report, reviews and searches of the change log, and their pool.

pub mod access;
pub mod campaigns;
pub mod changes;
pub mod review_items;
pub mod turns;

use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::time::Duration;

use sqlx::{AssertSqlSafe, PgConnection, PgPool, Postgres};

use self::turns::{Line, Turn};
use super::database::{Database, PING_TIMEOUT, answers, within};

const CONNECTIONS: u32 = 4;
const WAIT: Duration = Duration::from_secs(20);
const IDLE: Duration = Duration::from_secs(30);

/// Connections apart from the main pool, so that no long report can hold up a revocation.
#[derive(Clone)]
pub struct Pool {
    connections: PgPool,
    line: Arc<Line>,
}

/// Dropping it rolls it back.
pub struct Transaction {
    inner: sqlx::Transaction<'static, Postgres>,
    _turn: Option<Arc<Turn>>,
}

impl Pool {
    pub fn new(database: &Database) -> Self {
        let connections = database.lasting_pool(|pool| {
            pool.max_connections(CONNECTIONS).acquire_timeout(WAIT).idle_timeout(IDLE)
        });
        Self { connections, line: Line::new(CONNECTIONS as usize) }
    }

    /// Whether it has a connection that answers, or that is in use.
    pub async fn is_connected(&self) -> bool {
        match self.connections.try_acquire() {
            Some(mut idle) => answers(&mut idle, PING_TIMEOUT).await.is_ok(),
            None => self.connections.size() > 0,
        }
    }

    /// One snapshot, for a caller who is waiting.
    pub async fn read(&self) -> sqlx::Result<Transaction> {
        self.begin("REPEATABLE READ READ ONLY", "2min").await
    }

    /// For work that may take a whole day of the decision log in one statement.
    pub async fn work(&self) -> sqlx::Result<Transaction> {
        self.begin("READ COMMITTED", "1h").await
    }

    /// Most filters are optional, and only a plan made for the given values drops the unused ones.
    async fn begin(&self, isolation: &str, timeout: &str) -> sqlx::Result<Transaction> {
        let begin = format!(
            "BEGIN ISOLATION LEVEL {isolation}; SET LOCAL statement_timeout = '{timeout}'; \
             SET LOCAL idle_in_transaction_session_timeout = '1min'; \
             SET LOCAL plan_cache_mode = force_custom_plan; SET LOCAL jit = off"
        );
        let _turn = self.line.take().await;
        // Boxed, since every use case above would hold sqlx's large future. Unoptimised, each of their
        // awaits takes as much stack again, which in all comes near a thread's whole.
        let beginning = Box::pin(self.connections.begin_with(AssertSqlSafe(begin)));
        let inner = within(WAIT * 2, beginning).await?;
        Ok(Transaction { inner, _turn })
    }
}

impl Transaction {
    pub async fn commit(self) -> sqlx::Result<()> {
        self.inner.commit().await
    }
}

impl Deref for Transaction {
    type Target = PgConnection;

    fn deref(&self) -> &PgConnection {
        &self.inner
    }
}

impl DerefMut for Transaction {
    fn deref_mut(&mut self) -> &mut PgConnection {
        &mut self.inner
    }
}

#[doc(hidden)]
#[cfg(not(clippy))]
pub use crate::old_paths::store_audit::*;
