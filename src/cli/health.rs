//! `teamgate health`, for container health checks and scripts. It needs no key.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use serde_json::json;
use tonic::Status;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use super::exit::No;
use super::remote::Remote;
use crate::crypto::install_provider;

const TIMEOUT: Duration = Duration::from_secs(4);

const EXAMPLES: &str = "\
Examples:
  teamgate health --addr authz-1:50051
  teamgate health --monitoring-addr 127.0.0.1:9464

Exits with 0 if the replica is ready, 1 if it is not, and 4 if it does not answer within 4 seconds.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Ask this monitoring address in place of --addr, which needs no certificate
    #[arg(long, env = "TEAMGATE_MONITORING_ADDR", value_name = "ADDR")]
    monitoring_addr: Option<SocketAddr>,
    #[command(flatten)]
    remote: Remote,
}

pub async fn run(Args { monitoring_addr, remote }: Args) -> anyhow::Result<()> {
    let ready = match monitoring_addr {
        Some(address) => over_http(address).await?,
        None => {
            let transport = remote.anonymous()?.with_timeout(TIMEOUT).transport();
            let answer = HealthClient::new(transport).check(HealthCheckRequest::default()).await?;
            answer.into_inner().status() == ServingStatus::Serving
        }
    };
    remote.output.done(if ready { "ready" } else { "not ready" }, &json!({ "ready": ready }))?;
    if ready { Ok(()) } else { Err(No.into()) }
}

async fn over_http(address: SocketAddr) -> anyhow::Result<bool> {
    // reqwest wants a provider even for plain text.
    install_provider();
    let client =
        reqwest::Client::builder().no_proxy().tls_certs_only([]).timeout(TIMEOUT).build()?;
    let address = reachable(address);
    let answer = client.get(format!("http://{address}/readyz")).send().await.map_err(|error| {
        let cause = anyhow::Error::new(error).root_cause().to_string();
        Status::unavailable(format!("cannot reach {address}: {cause}"))
    })?;
    Ok(answer.status().is_success())
}

/// Where a client on this machine finds a server that listens on `address`.
pub(super) fn reachable(mut address: SocketAddr) -> SocketAddr {
    match address {
        _ if !address.ip().is_unspecified() => {}
        SocketAddr::V4(_) => address.set_ip(Ipv4Addr::LOCALHOST.into()),
        SocketAddr::V6(_) => address.set_ip(Ipv6Addr::LOCALHOST.into()),
    }
    address
}
