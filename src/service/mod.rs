//! The use cases, and the only place that authorizes. gRPC, HTTP and `teamgate dev` all call these.
//!
//! A transport first turns credentials into a [`Caller`], which carries a fresh index. It then calls
//! one subject, as in `service.teams.add_member(&caller, …)`. A read answers from the caller's index.
//! A write goes through the [`Writer`], which judges the caller again under the lock. It gets a
//! [`Permit`] from that caller, and records its changes.
//!
//! A subject is a struct that holds only what its use cases need. None of them sees [`Service`].

// A new kind of `Change` must not compile until each place that acts on changes handles it.
#![deny(clippy::wildcard_enum_match_arm, clippy::match_wildcard_for_single_variants)]

pub mod audit;
pub mod auth;
pub mod batch;
pub mod bulk;
pub mod checks;
mod config;
pub mod gateway;
pub mod gauges;
pub mod grants;
pub mod groups;
pub mod identity;
pub mod invitations;
pub mod keys;
pub mod policy;
pub mod privacy;
pub mod quotas;
pub mod resources;
pub mod roles;
pub mod teams;
pub mod upkeep;
pub mod users;
pub mod write;

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use self::audit::Audit;
use self::auth::Authenticator;
pub use self::auth::caller::{Call, Caller, Credentials, Identity, Via};
use self::auth::jwt::Provider;
pub use self::auth::permit::Permit;
use self::auth::sign_in_tokens::SignInTokens;
pub use self::auth::team_access::TeamAccess;
use self::batch::Batches;
use self::bulk::Bulk;
use self::checks::Checks;
pub use self::config::{DatabaseConfig, ServiceConfig};
use self::gateway::Gateway;
use self::gauges::Gauges;
use self::groups::Groups;
use self::identity::Accounts;
use self::invitations::Invitations;
use self::keys::Keys;
use self::policy::Policies;
use self::privacy::Privacy;
use self::quotas::Quotas;
use self::resources::Resources;
use self::roles::Roles;
use self::teams::Teams;
use self::upkeep::Upkeep;
use self::users::Users;
use self::write::Writer;
pub use self::write::{Draft, Write, Written};
use crate::domain::error::Result;
use crate::store::audit::Pool;
use crate::store::database::Database;
use crate::store::decisions::databases::Databases;
use crate::store::facts::directory::Directory;
use crate::worker::decision_log::DecisionLog;
use crate::worker::replica::Replica;

/// Every subject, and the state of the replica that they run on.
pub struct Service {
    pub auth: Arc<Authenticator>,
    pub quotas: Arc<Quotas>,
    pub checks: Checks,
    pub gateway: Gateway,
    pub teams: Teams,
    pub resources: Resources,
    pub groups: Groups,
    pub roles: Roles,
    pub batches: Batches,
    pub policy: Policies,
    pub users: Users,
    pub keys: Keys,
    pub accounts: Arc<Accounts>,
    pub invitations: Invitations,
    pub bulk: Bulk,
    pub audit: Arc<Audit>,
    pub privacy: Arc<Privacy>,
    pub upkeep: Upkeep,
    pub gauges: Gauges,

    pub replica: Arc<Replica>,
    pub decisions: DecisionLog,
    /// The decision log's own database, if it has one.
    pub log_database: Option<Database>,
    /// True while this replica should be sent calls.
    pub ready: watch::Sender<bool>,
    /// Cancelled when a shutdown begins.
    pub draining: CancellationToken,
    /// Cancelled when the ports close. Streams end on it.
    pub stopping: CancellationToken,
}

impl Service {
    /// The service is not ready until `server::background` has loaded its index.
    pub fn new(config: &ServiceConfig, database: &Database) -> Result<Arc<Self>> {
        let replica = Arc::<Replica>::default();
        let log_database = config.database.open_log()?;
        let logged_in = log_database.as_ref().unwrap_or(database);
        let decisions = DecisionLog::start(config.decision_log.clone(), logged_in.clone());
        let writer = Writer::new(database, &replica);
        let (directory, audit_pool) = (Directory::new(database), Pool::new(database));

        let accounts = Arc::new(Accounts::new(&config.accounts, database, &writer, &decisions)?);
        let auth = Arc::new(Authenticator {
            replica: replica.clone(),
            decisions: decisions.clone(),
            max_staleness: Duration::from_secs(config.max_staleness_seconds),
            sign_ins: SignInTokens {
                pool: database.pool.clone(),
                enabled: !config.accounts.no_passwords,
                idle_limit: config.accounts.idle_limit(),
            },
            jwts: Provider::start(&config.gateway.jwt)?,
        });
        let checks = Checks { decisions: decisions.clone() };
        let log = Databases::new(&audit_pool, log_database.as_ref());
        let audit = Audit::new(&config.audit, &audit_pool, log, &writer, &replica, &decisions);
        let audit = Arc::new(audit);
        let privacy = Arc::new(Privacy {
            writer: writer.clone(),
            pool: audit_pool.clone(),
            decisions: decisions.clone(),
            audit: audit.clone(),
        });
        let teams = Teams {
            writer: writer.clone(),
            directory: directory.clone(),
            sweep_due: Arc::default(),
        };
        Ok(Arc::new(Self {
            quotas: Quotas::new(&config.quotas),
            gauges: Gauges::new(database, &writer),
            gateway: Gateway::start(&config.gateway, &auth, &checks)?,
            resources: Resources { writer: writer.clone() },
            groups: Groups { writer: writer.clone() },
            roles: Roles { writer: writer.clone() },
            batches: Batches { writer: writer.clone() },
            policy: Policies { writer: writer.clone() },
            users: Users { writer: writer.clone(), directory: directory.clone() },
            keys: Keys { writer: writer.clone() },
            bulk: Bulk { writer: writer.clone(), directory: directory.clone() },
            invitations: Invitations {
                writer: writer.clone(),
                directory,
                pool: database.pool.clone(),
                replica: replica.clone(),
                accounts: accounts.clone(),
            },
            upkeep: Upkeep {
                writer,
                pool: audit_pool,
                replica: replica.clone(),
                auth: auth.clone(),
                audit: audit.clone(),
                privacy: privacy.clone(),
                teams: teams.clone(),
            },
            teams,
            auth,
            checks,
            accounts,
            audit,
            privacy,
            replica,
            decisions,
            log_database,
            ready: watch::Sender::new(false),
            draining: CancellationToken::new(),
            stopping: CancellationToken::new(),
        }))
    }
}

#[doc(hidden)]
#[cfg(not(clippy))]
pub use crate::old_paths::service::*;
