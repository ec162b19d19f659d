//! An HTTP client for loopback.

use super::process::PATIENCE;

/// It uses no proxy, and trusts no authority.
pub fn http() -> reqwest::ClientBuilder {
    teamgate::crypto::install_provider();
    reqwest::Client::builder().no_proxy().tls_certs_only([]).timeout(PATIENCE)
}
