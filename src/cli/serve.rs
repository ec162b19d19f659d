//! `teamgate serve` and `teamgate migrate`.

use super::output;
use crate::server::{Server, ServerConfig, stop_signal};
use crate::service::DatabaseConfig;
use crate::store::decisions::databases;
use crate::store::schema::Migrate;
use crate::telemetry::Telemetry;

pub const EXAMPLES: &str = "\
Examples:
  export DATABASE_URL=postgres://teamgate:secret@db/teamgate
  teamgate migrate
  teamgate key create --name operator --scope admin
  teamgate serve --grpc-addr 0.0.0.0:50051 --tls-cert cert.pem --tls-key key.pem";

pub async fn serve(config: ServerConfig) -> anyhow::Result<()> {
    let telemetry = Telemetry::install(&config.telemetry)?;
    let signal = stop_signal()?;
    let outcome = Server::start(config).await?.run_until(signal).await;
    telemetry.shutdown().await;
    outcome
}

pub async fn migrate(config: &DatabaseConfig) -> anyhow::Result<()> {
    let (main, log) = (config.open()?, config.open_log()?);
    databases::prepare((&main, Migrate::Yes), (log.as_ref(), Migrate::Yes)).await?;
    Ok(output::line("The schema is up to date.")?)
}
