//! The certificate that both ports present, and the authorities of gRPC clients.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::TlsAcceptor;
use tonic::transport::{Certificate, Identity, ServerTlsConfig};

use crate::crypto::install_provider;

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Debug, Clone, clap::Args)]
#[command(next_help_heading = "TLS")]
pub struct TlsConfig {
    /// A PEM certificate chain; with it both ports speak only TLS
    #[arg(long, env = "TEAMGATE_TLS_CERT", value_name = "FILE", requires = "tls_key")]
    pub tls_cert: Option<PathBuf>,

    /// The PEM private key of --tls-cert
    #[arg(long, env = "TEAMGATE_TLS_KEY", value_name = "FILE", requires = "tls_cert")]
    pub tls_key: Option<PathBuf>,

    /// gRPC clients must present a certificate from an authority in this PEM file. They still need
    /// a key or a token
    #[arg(long, env = "TEAMGATE_TLS_CLIENT_CA", value_name = "FILE", requires = "tls_cert")]
    pub tls_client_ca: Option<PathBuf>,
}

impl TlsConfig {
    /// What gRPC and HTTP each need, or `None` if TLS is off.
    pub fn load(&self) -> anyhow::Result<Option<(ServerTlsConfig, TlsAcceptor)>> {
        let provider = install_provider();
        let (Some(chain_path), Some(key_path)) = (&self.tls_cert, &self.tls_key) else {
            return Ok(None);
        };
        let (chain_pem, chain) = certificates(chain_path)?;
        let key_pem = read(key_path)?;
        let key = PrivateKeyDer::from_pem_slice(&key_pem).ok();
        let key =
            key.with_context(|| format!("{} holds no PEM private key", key_path.display()))?;
        let http = rustls::ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()?;
        let http = http.with_no_client_auth().with_single_cert(chain, key);
        let mut http = http.context("--tls-key does not fit --tls-cert")?;
        http.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];

        let identity = Identity::from_pem(chain_pem, key_pem);
        let mut grpc = ServerTlsConfig::new().identity(identity).timeout(HANDSHAKE_TIMEOUT);
        if let Some(path) = &self.tls_client_ca {
            grpc = grpc.client_ca_root(Certificate::from_pem(certificates(path)?.0));
        }
        Ok(Some((grpc, TlsAcceptor::from(Arc::new(http)))))
    }
}

fn read(path: &Path) -> anyhow::Result<Vec<u8>> {
    std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))
}

fn certificates(path: &Path) -> anyhow::Result<(Vec<u8>, Vec<CertificateDer<'static>>)> {
    let pem = read(path)?;
    let found =
        CertificateDer::pem_slice_iter(&pem).collect::<Result<Vec<_>, _>>().unwrap_or_default();
    anyhow::ensure!(!found.is_empty(), "{} holds no PEM certificate", path.display());
    Ok((pem, found))
}
