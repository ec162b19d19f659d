//! What the metrics say of Postgres, of writes and of mail.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use sqlx::PgPool;
use tokio::sync::Mutex;

use crate::service::write::Writer;
use crate::store::database::Database;
use crate::store::identity::outbox;

const BACKLOG_TIMEOUT: Duration = Duration::from_secs(2);

pub struct Gauges {
    /// Set by this replica's mailer while the mail server or its settings hold up every mail.
    pub mail_blocked: Arc<AtomicBool>,
    pool: PgPool,
    writer: Writer,
    backlog_turn: Mutex<()>,
}

/// The connections of the main pool.
pub struct Connections {
    pub open: u32,
    pub idle: usize,
    pub limit: u32,
}

impl Gauges {
    pub(super) fn new(database: &Database, writer: &Writer) -> Self {
        Self {
            mail_blocked: Arc::default(),
            pool: database.pool.clone(),
            writer: writer.clone(),
            backlog_turn: Mutex::default(),
        }
    }

    pub fn writes_waiting(&self) -> usize {
        self.writer.waiting()
    }

    pub fn connections(&self) -> Connections {
        let limit = self.pool.options().get_max_connections();
        Connections { open: self.pool.size(), idle: self.pool.num_idle(), limit }
    }

    /// How many mails wait to be sent, if Postgres says so promptly. Anyone can ask for metrics, so
    /// they take turns, and hold one pooled connection between them.
    pub async fn mail_backlog(&self) -> Option<i64> {
        let count = async {
            let _turn = self.backlog_turn.lock().await;
            outbox::backlog(&mut *self.pool.acquire().await?).await
        };
        tokio::time::timeout(BACKLOG_TIMEOUT, count).await.ok()?.ok()
    }
}
