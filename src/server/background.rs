//! Brings a service up, and runs the tasks that keep it going.

use std::sync::Arc;
use std::time::Duration;

use anyhow::anyhow;
use tokio::task::JoinSet;
use tokio::time::sleep;

use crate::domain::error::Reason;
use crate::service::{Call, Service, ServiceConfig};
use crate::store::database::Database;
use crate::store::decisions::databases;
use crate::store::schema::{Migrate, SchemaError};
use crate::worker::follower;

const RETRY: Duration = Duration::from_secs(1);

/// Runs until it is dropped. It returns only with a fault that waiting would not mend.
pub async fn run(service: Arc<Service>, database: Database, migrate: bool) -> anyhow::Result<()> {
    let (main, log) =
        if migrate { (Migrate::Yes, Migrate::UnlessShared) } else { (Migrate::No, Migrate::No) };
    loop {
        match databases::prepare((&database, main), (service.log_database.as_ref(), log)).await {
            Ok(true) => break,
            Ok(false) => return Err(SchemaError::LogElsewhere.into()),
            Err(cause) if cause.is_transient() => {
                tracing::warn!(%cause, "waiting for the database")
            }
            Err(cause) => return Err(cause.into()),
        }
        sleep(RETRY).await;
    }
    let mut tasks = load(&service, &database).await?;
    tasks.spawn(follower::listen(Arc::clone(&service.replica), database.clone()));
    tasks.spawn(crate::worker::evictor::run(database.clone()));
    tasks.spawn(service.upkeep.clone().run());
    tasks.spawn(report_readiness(Arc::clone(&service)));
    let ended = tasks.join_next().await;
    Err(anyhow!("a background task has ended: {ended:?}"))
}

/// A service that listens nowhere, for a command that works directly on the database. It can be
/// used for as long as the tasks are kept.
pub async fn offline(config: &ServiceConfig) -> anyhow::Result<(Arc<Service>, JoinSet<()>)> {
    let database = config.database.open()?;
    let service = Service::new(config, &database)?;
    let migrate = Migrate::UnlessShared;
    databases::prepare((&database, migrate), (service.log_database.as_ref(), migrate)).await?;
    let tasks = load(&service, &database).await?;
    Ok((service, tasks))
}

/// Starts the follower, and waits until the index is loaded and has a policy.
async fn load(service: &Arc<Service>, database: &Database) -> anyhow::Result<JoinSet<()>> {
    let mut tasks = JoinSet::new();
    tasks.spawn(follower::run(Arc::clone(&service.replica), database.clone()));
    loop {
        service.replica.health().wait_for(|healthy| *healthy).await?;
        let install = async {
            let system = service.auth.system(Call::named("InstallDefaultPolicy")).await?;
            service.policy.install_default_policy(&system).await
        };
        match install.await {
            Err(error) if error.reason == Reason::Unavailable => sleep(RETRY).await,
            other => return Ok(other.map(|()| tasks)?),
        }
    }
}

async fn report_readiness(service: Arc<Service>) {
    let (mut health, mut full) = (service.replica.health(), service.decisions.full());
    let follow = async {
        loop {
            let ready = *health.borrow_and_update() & !*full.borrow_and_update();
            service.ready.send_replace(ready);
            tracing::info!("{}", if ready { "ready" } else { "not ready" });
            let changed = tokio::select! {
                changed = health.changed() => changed,
                changed = full.changed() => changed,
            };
            if changed.is_err() {
                break;
            }
        }
    };
    service.draining.run_until_cancelled(follow).await;
    service.ready.send_replace(false);
    std::future::pending().await
}
