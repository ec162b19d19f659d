//! The use cases, and the only place that authorizes. gRPC, HTTP and `teamgate dev` all call these.
//!
//! A transport first turns credentials into a [`Caller`], which carries a fresh index. A read then
//! answers from that index. A write calls [`Service::begin`], gets a [`Permit`] from the caller that
//! comes back, records its changes and commits.

pub mod audit;
pub mod auth;
pub mod bulk;
pub mod checks;
mod config;
pub mod gateway;
pub mod grants;
pub mod identity;
pub mod invitations;
pub mod keys;
pub mod policy;
pub mod privacy;
pub mod resources;
pub mod teams;
pub mod upkeep;
pub mod users;
pub mod write;

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

pub use self::auth::authorizer::{Permit, TeamAccess};
pub use self::auth::caller::{Call, Caller, Credentials, Identity, Via};
pub use self::config::{DatabaseConfig, ServiceConfig};
use self::gateway::Gateway;
use self::identity::Accounts;
pub use self::write::{Write, Written};
use crate::domain::error::Result;
use crate::store::database::Database;
use crate::worker::decision_log::DecisionLog;
use crate::worker::replica::Replica;

pub struct Service {
    pub database: Database,
    pub replica: Arc<Replica>,
    pub decisions: DecisionLog,
    pub accounts: Accounts,
    pub gateway: Gateway,
    /// True while this replica should be sent calls.
    pub ready: watch::Sender<bool>,
    /// Cancelled when a shutdown begins.
    pub draining: CancellationToken,
    /// Cancelled when the ports close. Streams end on it.
    pub stopping: CancellationToken,
    audit: audit::Audit,
    max_staleness: Duration,
    /// This replica's writers queue here, not in Postgres, so they hold one connection between them.
    write_queue: write::queue::WriteQueue,
}

impl Service {
    /// The service is not ready until `server::background` has loaded its index.
    pub fn new(config: &ServiceConfig) -> Result<Arc<Self>> {
        let database = config.database.open()?;
        Ok(Arc::new(Self {
            decisions: DecisionLog::start(config.decision_log.clone(), database.options.clone()),
            accounts: Accounts::new(&config.accounts)?,
            gateway: Gateway::start(&config.gateway)?,
            audit: audit::Audit::new(&config.audit, &database),
            write_queue: write::queue::WriteQueue::new(database.write_lock),
            database,
            replica: Arc::default(),
            ready: watch::Sender::new(false),
            draining: CancellationToken::new(),
            stopping: CancellationToken::new(),
            max_staleness: Duration::from_secs(config.max_staleness_seconds),
        }))
    }
}
