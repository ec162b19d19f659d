//! The cryptography behind every TLS connection, incoming or outgoing.

use std::sync::Arc;

use rustls::crypto::CryptoProvider;

/// Makes ring the process's cryptography.
#[expect(deprecated, reason = "the other provider needs a C toolchain and minutes to build")]
pub fn install_provider() -> Arc<CryptoProvider> {
    let provider = rustls::crypto::ring::default_provider();
    // It fails only if one is installed already.
    let _ = provider.clone().install_default();
    Arc::new(provider)
}
