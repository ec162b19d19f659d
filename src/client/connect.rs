//! From addresses and certificates to a client.

use std::time::Duration;

use http::Uri;
use secrecy::{ExposeSecret, SecretSlice};
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity};

use super::Client;
use super::failure::root_cause;
use super::transport::{Replica, Transport};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const PING_INTERVAL: Duration = Duration::from_secs(20);

/// Why a client could not be made.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ConfigError {
    #[error("{0:?} is not an address; write host:port, http://host:port or https://host:port")]
    Address(String),
    #[error("TLS is configured, but {0:?} asks for plain text; write https:// or no scheme")]
    PlainText(String),
    #[error("the TLS settings cannot be used: {0}")]
    Tls(String),
    #[error("the key or token is empty, or has characters that none has")]
    Secret,
    #[error("{0:?} cannot be sent as the acting user")]
    ActingUser(String),
    #[error("{0} is not set")]
    Unset(&'static str),
}

/// The TLS settings of a client. Any of them turns TLS on, as an `https://` address does.
#[derive(Debug)]
pub struct Builder {
    addresses: String,
    tls: bool,
    ca: Option<Certificate>,
    identity: Option<(Vec<u8>, SecretSlice<u8>)>,
    server_name: Option<String>,
}

impl Builder {
    pub(super) fn new(addresses: &str) -> Self {
        let addresses = addresses.to_owned();
        Self { addresses, tls: false, ca: None, identity: None, server_name: None }
    }

    /// Uses TLS, trusting the system's certificate authorities.
    pub fn tls(self) -> Self {
        Self { tls: true, ..self }
    }

    /// Trusts these certificate authorities (PEM) and no others.
    pub fn ca_certificate(self, pem: impl AsRef<[u8]>) -> Self {
        Self { ca: Some(Certificate::from_pem(pem)), ..self.tls() }
    }

    /// Presents this client certificate (PEM).
    pub fn identity(self, certificate: impl AsRef<[u8]>, key: impl AsRef<[u8]>) -> Self {
        let identity = (certificate.as_ref().to_vec(), key.as_ref().to_vec().into());
        Self { identity: Some(identity), ..self.tls() }
    }

    /// Expects this name in the server's certificate, in place of the address's host.
    pub fn server_name(self, name: &str) -> Self {
        Self { server_name: Some(name.to_owned()), ..self.tls() }
    }

    /// Makes the client, which connects at its first call. It needs a Tokio runtime.
    pub fn build(self) -> Result<Client, ConfigError> {
        let replicas = self.addresses.split(',').map(|address| {
            let address = address.trim();
            Ok(Replica::new(address, self.endpoint(address)?.connect_lazy()))
        });
        Ok(Client { transport: Transport::new(replicas.collect::<Result<_, _>>()?) })
    }

    fn endpoint(&self, address: &str) -> Result<Endpoint, ConfigError> {
        let bad = || ConfigError::Address(address.to_owned());
        let (scheme, rest) =
            address.split_once("://").unwrap_or((if self.tls { "https" } else { "http" }, address));
        let uri: Uri = format!("{scheme}://{rest}").parse().map_err(|_| bad())?;
        let host = uri.host().filter(|host| !host.is_empty()).ok_or_else(bad)?;
        let expected = uri.port_u16().map_or(host.to_owned(), |port| format!("{host}:{port}"));
        if rest.trim_end_matches('/') != expected {
            return Err(bad());
        }
        let endpoint = Endpoint::from(uri)
            .connect_timeout(CONNECT_TIMEOUT)
            .http2_keep_alive_interval(PING_INTERVAL);
        match scheme {
            "https" => endpoint
                .tls_config(self.tls_config())
                .map_err(|error| ConfigError::Tls(root_cause(&error))),
            "http" if self.tls => Err(ConfigError::PlainText(address.to_owned())),
            "http" => Ok(endpoint),
            _ => Err(bad()),
        }
    }

    fn tls_config(&self) -> ClientTlsConfig {
        let mut config = ClientTlsConfig::new().timeout(CONNECT_TIMEOUT);
        config = match &self.ca {
            Some(ca) => config.ca_certificate(ca.clone()),
            None => config.with_native_roots(),
        };
        if let Some((certificate, key)) = &self.identity {
            config = config.identity(Identity::from_pem(certificate, key.expose_secret()));
        }
        match &self.server_name {
            Some(name) => config.domain_name(name),
            None => config,
        }
    }
}
