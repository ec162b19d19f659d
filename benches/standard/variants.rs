//! `Check` as production runs it, each way against the plain one in the same rounds.

use std::path::Path;

use anyhow::Result;
use teamgate::cli::postgres::Postgres;

use crate::Options;
use crate::checks::{PEAK, Runs, alternate};
use crate::data::{Data, Ids};
use crate::load::Script;
use crate::machine::{on_server_core, on_two_cores, peak_megabytes};
use crate::process::{Replica, eventually};
use crate::report::{Series, Target, heading, row};
use crate::stage::{CHECK, Stage};

pub async fn tls(options: &Options, stage: &Stage, folder: &Path) -> Result<()> {
    let own = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()])?;
    let (chain, key) = (folder.join("replica.crt"), folder.join("replica.key"));
    std::fs::write(&chain, own.cert.pem())?;
    std::fs::write(&key, own.signing_key.serialize_pem())?;
    let flags = ["--tls-cert", &chain.to_string_lossy(), "--tls-key", &key.to_string_lossy()];
    let replica = on_server_core(Replica::spawn(&stage.url, &flags)).await?;
    eventually("the index", async || replica.log().contains("index loaded").then_some(())).await;

    let mut roots = rustls::RootCertStore::empty();
    roots.add(own.cert.der().clone())?;
    let provider = teamgate::crypto::install_provider();
    let mut config = rustls::ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()?
        .with_root_certificates(roots)
        .with_no_client_auth();
    config.alpn_protocols = vec![b"h2".to_vec()];
    let script = stage.checks_at(&replica.grpc_addr, CHECK, None).over_tls(config);
    let runs = compare(options, stage, "Check with TLS", script)?;
    stage.expect_logged(runs.iter().map(Runs::calls).sum()).await
}

pub async fn two_cores(options: &Options, stage: &Stage) -> Result<()> {
    let replica = on_two_cores(Replica::start(&stage.url, &[])).await?;
    let script = stage.checks_at(&replica.grpc_addr, CHECK, None);
    let runs = compare(options, stage, "Check on two cores", script)?;
    stage.expect_logged(runs.iter().map(Runs::calls).sum()).await
}

pub async fn uuids(options: &Options, stage: &Stage, postgres: &Postgres) -> Result<()> {
    let mut long = Stage::of(postgres, "uuids", Data::generate(1.0).with(Ids::Uuids), None).await?;
    let start = long.restart().await?;
    let [plain, runs] = compare(options, stage, "Check with UUIDs as IDs", long.checks(None))?;
    let memory = peak_megabytes(long.replica.pid())?;
    row("Peak resident memory", &Series(vec![memory]), "MB", Target::None);
    row("From start to ready", &Series(vec![start]), "s", Target::None);
    stage.expect_logged(plain.calls()).await?;
    long.expect_logged(runs.calls()).await?;
    long.remove().await
}

/// Returns the runs of the plain way, and of this one.
fn compare(options: &Options, stage: &Stage, name: &str, mut script: Script) -> Result<[Runs; 2]> {
    let scripts = [(&mut stage.checks(None), PEAK), (&mut script, PEAK)];
    let runs = alternate(options, scripts, |script, pace| script.run(pace, options.round() / 2))?;
    let [plain, rate] = runs.each_ref().map(|runs| runs.of(|run| run.rate));
    heading(name);
    row("Rate, 64 calls in flight", &rate, "/s", Target::None);
    row("That ÷ the plain rate", &rate.over(&plain), "×", Target::None);
    Ok(runs)
}
