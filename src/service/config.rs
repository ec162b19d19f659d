//! The flags of the service as a whole. Each subject declares its own beside its use cases.

use std::time::Duration;

use super::audit::AuditConfig;
use super::gateway::GatewayConfig;
use super::identity::AccountConfig;
use super::quotas::QuotaConfig;
use crate::domain::error::{Error, Result};
use crate::domain::secret::Secret;
use crate::store::database::Database;
use crate::worker::decision_log::DecisionLogConfig;

#[derive(Debug, Clone, clap::Args)]
pub struct ServiceConfig {
    #[command(flatten)]
    pub database: DatabaseConfig,

    /// The longest max_staleness, in seconds, that a caller may ask for. During an outage it also
    /// bounds how long a revoked key can still work
    #[arg(long, env = "TEAMGATE_MAX_STALENESS_SECONDS", default_value_t = 3600)]
    pub max_staleness_seconds: u64,

    #[command(flatten)]
    pub quotas: QuotaConfig,

    #[command(flatten)]
    pub decision_log: DecisionLogConfig,

    #[command(flatten)]
    pub audit: AuditConfig,

    #[command(flatten)]
    pub accounts: AccountConfig,

    #[command(flatten)]
    pub gateway: GatewayConfig,
}

#[derive(Debug, Clone, clap::Args)]
#[command(next_help_heading = "Database")]
pub struct DatabaseConfig {
    /// Postgres 15 or later, as postgres://user:password@host/name. Add ?sslmode=verify-full (and
    /// sslrootcert=FILE) for TLS
    #[arg(long, env = "DATABASE_URL", hide_env_values = true, value_name = "URL", value_parser = secret)]
    pub database_url: Secret,

    /// A database of its own for the decision log, in the same form. An empty one is set up. Once
    /// one replica has it, all need it
    #[arg(long, env = "TEAMGATE_DECISION_DATABASE_URL", hide_env_values = true, value_name = "URL", value_parser = secret)]
    pub decision_database_url: Option<Secret>,

    /// Most connections in the pool. A replica holds up to nine more for writes, checks and its background work, and up to four for audit calls
    #[arg(long, env = "TEAMGATE_POOL_SIZE", default_value_t = 10, value_parser = clap::value_parser!(u32).range(2..))]
    pub pool_size: u32,

    /// Seconds after which Postgres takes the write lock from a replica that has gone silent
    #[arg(long, env = "TEAMGATE_WRITE_LOCK_SECONDS", default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..=3600))]
    pub write_lock_seconds: u32,

    /// The database is the one that `dev` runs.
    #[arg(skip)]
    pub private: bool,
}

fn secret(text: &str) -> Result<Secret> {
    Ok(Secret::new(text))
}

impl DatabaseConfig {
    pub fn open(&self) -> Result<Database> {
        let open = if self.private { Database::private } else { Database::new };
        open(&self.database_url, self.pool_size, self.write_lock())
    }

    /// The decision log's own database, if it has one.
    pub fn open_log(&self) -> Result<Option<Database>> {
        let Some(url) = &self.decision_database_url else { return Ok(None) };
        let renamed = |error: Error| {
            let message = error.to_string().replace("DATABASE_URL", "--decision-database-url");
            Error::new(error.reason, message)
        };
        Database::new(url, self.pool_size, self.write_lock()).map(Some).map_err(renamed)
    }

    fn write_lock(&self) -> Duration {
        Duration::from_secs(self.write_lock_seconds.into())
    }
}
