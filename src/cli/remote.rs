//! The flags of every command that calls a running server.

use std::path::PathBuf;
use std::time::Duration;

use chrono::TimeDelta;
use clap::builder::BoolishValueParser;
use futures_util::TryStreamExt;
use secrecy::{ExposeSecret, SecretString};

use super::input::{self, bad};
use super::output::Output;
use crate::client::{Client, Listing};
use crate::domain::error::{Error, Reason, Result};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Connection and output")]
pub struct Remote {
    /// The server, as host:port or an https:// URL; separate several replicas with commas
    #[arg(long, env = "TEAMGATE_ADDR", global = true, default_value = "127.0.0.1:50051")]
    addr: String,
    /// A service key or sign-in token. Prefer the variable: other users can see arguments
    #[arg(long, env = "TEAMGATE_KEY", global = true, hide_env_values = true)]
    key: Option<SecretString>,
    /// A file that holds the key, used in place of --key
    #[arg(long, env = "TEAMGATE_KEY_FILE", global = true, value_name = "FILE")]
    key_file: Option<PathBuf>,
    /// Call with this user's rights; the key needs the delegate scope
    #[arg(long, env = "TEAMGATE_ACTING_USER", global = true, value_name = "USER")]
    acting_user: Option<String>,
    /// Why the change is made, for the change log
    #[arg(long, env = "TEAMGATE_REASON", global = true, value_name = "TEXT")]
    pub reason: Option<String>,
    /// Use TLS, trusting the system's certificate authorities
    #[arg(long, env = "TEAMGATE_TLS", global = true, value_parser = BoolishValueParser::new())]
    tls: bool,
    /// Use TLS, trusting only the authorities in this PEM file
    #[arg(long, env = "TEAMGATE_CA_CERT", global = true, value_name = "FILE")]
    ca_cert: Option<PathBuf>,
    /// Present this PEM certificate to the server
    #[arg(long, env = "TEAMGATE_CLIENT_CERT", global = true, value_name = "FILE")]
    client_cert: Option<PathBuf>,
    /// The PEM private key of --client-cert
    #[arg(long, env = "TEAMGATE_CLIENT_KEY", global = true, value_name = "FILE")]
    client_key: Option<PathBuf>,
    /// Expect this name in the server's certificate
    #[arg(long, env = "TEAMGATE_SERVER_NAME", global = true, value_name = "NAME")]
    server_name: Option<String>,
    /// How long to wait for each call
    #[arg(long, env = "TEAMGATE_TIMEOUT", global = true, default_value = "2m")]
    #[arg(value_name = "DURATION", value_parser = input::duration)]
    timeout: TimeDelta,
    #[command(flatten)]
    pub output: Output,
}

impl Remote {
    /// A client without credentials.
    pub fn anonymous(&self) -> Result<Client> {
        let mut builder = Client::builder(&self.addr);
        if self.tls {
            builder = builder.tls();
        }
        if let Some(path) = &self.ca_cert {
            builder = builder.ca_certificate(input::bytes(path)?);
        }
        match (&self.client_cert, &self.client_key) {
            (Some(certificate), Some(key)) => {
                builder = builder.identity(input::bytes(certificate)?, input::bytes(key)?);
            }
            (None, None) => {}
            _ => return Err(bad("--client-cert and --client-key go together")),
        }
        if let Some(name) = &self.server_name {
            builder = builder.server_name(name);
        }
        builder.build().map_err(bad)
    }

    /// A client that carries the key, the acting user and the reason.
    pub fn client(&self) -> Result<Client> {
        let mut client = self
            .anonymous()?
            .with_secret(self.secret()?.expose_secret())
            .map_err(|error| Error::new(Reason::Unauthenticated, error))?
            .with_timeout(self.timeout.to_std().unwrap_or(Duration::MAX));
        if let Some(user) = &self.acting_user {
            client = client.acting_as(user).map_err(bad)?;
        }
        Ok(self.reason.iter().fold(client, |client, reason| client.with_reason(reason)))
    }

    fn secret(&self) -> Result<SecretString> {
        match (&self.key_file, &self.key) {
            (Some(path), _) => Ok(input::text(path)?.into()),
            (None, Some(key)) => Ok(key.clone()),
            (None, None) => Err(Error::new(
                Reason::Unauthenticated,
                "no key: set TEAMGATE_KEY, or pass --key-file; `teamgate dev` writes one to its env file",
            )),
        }
    }
}

/// Every item of a paged call.
pub async fn all<R: Listing>(client: &Client, request: R) -> Result<Vec<R::Item>, tonic::Status> {
    client.list(request).try_collect().await
}
