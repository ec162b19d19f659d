//! `teamgate serve` and `teamgate migrate`.

use std::io::IsTerminal;

use super::output;
use crate::server::{Server, ServerConfig, stop_signal};
use crate::store::database::{Database, DatabaseConfig};
use crate::store::schema;

pub const EXAMPLES: &str = "\
Examples:
  export DATABASE_URL=postgres://teamgate:secret@db/teamgate
  teamgate migrate
  teamgate key create --name operator --scope admin
  teamgate serve --grpc-addr 0.0.0.0:50051 --tls-cert cert.pem --tls-key key.pem";

pub async fn serve(config: ServerConfig) -> anyhow::Result<()> {
    tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .with_ansi(std::io::stderr().is_terminal())
        .init();
    let signal = stop_signal()?;
    Server::start(config).await?.run_until(signal).await
}

pub async fn migrate(config: &DatabaseConfig) -> anyhow::Result<()> {
    schema::prepare(&Database::new(config)?, true).await?;
    Ok(output::line("The schema is up to date.")?)
}
