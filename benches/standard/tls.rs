//! What it costs to verify Postgres's certificate, which takes the connections through a tunnel.

use std::path::Path;

use anyhow::Result;
use teamgate::cli::postgres::Postgres;

use crate::Options;
use crate::checks::{PEAK, alternate};
use crate::load::Pace;
use crate::machine::on_server_core;
use crate::process::Replica;
use crate::report::{Target, heading, row};
use crate::stage::{CHECK, Stage};

/// It stops the stage's own replica and leaves TLS on, so it comes last.
pub async fn measure(
    options: &Options,
    stage: &mut Stage,
    postgres: &mut Postgres,
    folder: &Path,
) -> Result<()> {
    let own = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()])?;
    let root = folder.join("root.crt");
    std::fs::write(&root, own.cert.pem())?;
    postgres.add_file("server.crt", own.cert.pem().as_bytes())?;
    postgres.add_file("server.key", own.signing_key.serialize_pem().as_bytes())?;
    postgres.set("ssl", "on");
    stage.replica.stop().await;
    postgres.stop().await?;
    on_server_core(postgres.start()).await??;
    crate::data::execute(&stage.url, crate::log::EMPTY).await?;

    let url = format!("{}?sslmode=require", stage.url);
    let direct = on_server_core(Replica::start(&url, &[])).await?;
    let url = format!("{}?sslmode=verify-full&sslrootcert={}", stage.url, root.display());
    let verifying = on_server_core(Replica::start(&url, &[])).await?;
    let checks = |replica: &Replica| stage.checks_at(&replica.grpc_addr, CHECK, None);
    let scripts = [
        (&mut checks(&direct), PEAK),
        (&mut checks(&verifying), PEAK),
        (&mut checks(&direct), Pace::InFlight(1)),
        (&mut checks(&verifying), Pace::InFlight(1)),
    ];
    let runs = alternate(options, scripts, |script, pace| script.run(pace, options.round()))?;
    stage.expect_logged(runs.iter().map(|runs| runs.calls()).sum()).await?;

    let [rate, verified_rate] = [0, 1].map(|at| runs[at].of(|run| run.rate));
    let [time, verified_time] = [2, 3].map(|at| runs[at].of(|run| run.micros(0.5)));
    heading("TLS to Postgres");
    row("Check, `sslmode=require`", &rate, "/s", Target::None);
    row("The rate with `verify-full` ÷ that", &verified_rate.over(&rate), "×", Target::None);
    row("One check at a time, `sslmode=require`", &time, "µs", Target::None);
    row("The time with `verify-full` ÷ that", &verified_time.over(&time), "×", Target::None);
    Ok(())
}
