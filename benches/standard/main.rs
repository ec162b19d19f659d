//! The benchmark that `scripts/bench` runs and `docs/performance.md` describes. It prints Markdown.

mod abuse;
mod baselines;
mod cerbos;
mod checks;
mod conditions;
mod data;
mod extremes;
mod far;
mod http2;
mod load;
mod log;
mod machine;
mod proxy;
mod records;
mod report;
mod sharing;
mod stage;
mod strains;
mod tls;
mod variants;

#[allow(dead_code, reason = "shared with the tests")]
#[path = "../../tests/it/support/app.rs"]
mod app;
#[allow(dead_code, reason = "shared with the tests")]
#[path = "../../tests/it/support/postgres.rs"]
mod postgres;
#[allow(dead_code, reason = "shared with the tests")]
#[path = "../../tests/it/support/process.rs"]
mod process;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use clap::{Parser, ValueEnum};
use teamgate::cli::postgres::Postgres;

use self::stage::Stage;

/// The baselines get the allocator that Teamgate has.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[derive(Parser)]
pub struct Options {
    /// What to measure; everything if none is named
    parts: Vec<Part>,
    /// Rounds that count, after one that warms up
    #[arg(long, default_value_t = 7, value_parser = clap::value_parser!(u32).range(1..))]
    rounds: u32,
    /// Seconds that one server is loaded in a round
    #[arg(long, default_value_t = 2.0)]
    seconds: f64,
    /// The loops of `abuse`; all of them if none is named
    #[arg(long = "loop", value_name = "LOOP")]
    loops: Vec<abuse::Loop>,
    /// The binary of release 17b79a4 or another, with which `size`, `writes` and `old-checks` compare
    #[arg(long, env = "TEAMGATE_OLD_BINARY")]
    old_binary: Option<PathBuf>,
    /// The Cerbos binary
    #[arg(long)]
    cerbos: Option<PathBuf>,
    /// Where to write the chart, as SVG
    #[arg(long)]
    chart: Option<PathBuf>,
    /// Cargo passes this
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Part {
    /// The peak rates of Check and BatchCheck, against the baselines
    Checks,
    /// The peak rate of Check, against the old binary
    OldChecks,
    /// One check at a time
    Latency,
    /// Latency at half of the peak rate, beside writes
    BesideWrites,
    /// Check over TLS
    ClientTls,
    /// Check with UUIDs as IDs
    Uuids,
    /// Check with the replica on two cores
    TwoCores,
    /// The decision function alone
    Engine,
    /// Memory, and the time to ready
    Size,
    /// The same, against ten times the data
    Tenfold,
    /// Pages of IDs
    Lists,
    /// Checks, lists, writes and memory with groups, trees, shares and teams' own roles
    Sharing,
    /// Check with a condition and GetFilter, against Cerbos
    Conditions,
    /// The rate of writes, and against release 17b79a4
    Writes,
    /// Writes and checks with Postgres 2 ms away
    Far,
    /// Rates after 20,000 writes under an open transaction
    OpenTransaction,
    /// Other calls while a large team is deleted
    Deletion,
    /// Pages of IDs for a user in 10,000 teams
    Wide,
    /// Checks beside heavy calls on lopsided data
    Extremes,
    /// Another tenant beside one user's loop
    Abuse,
    /// Imports into an empty database
    Import,
    /// The decision log's size, and finding and erasing one user in it
    Log,
    /// Check with TLS to Postgres
    Tls,
}

impl Options {
    fn round(&self) -> Duration {
        Duration::from_secs_f64(self.seconds)
    }

    fn wants(&self, part: Part) -> bool {
        self.parts.is_empty() || self.parts.contains(&part)
    }
}

fn main() -> Result<()> {
    match std::env::var(baselines::ADDRESS) {
        Ok(address) => tokio::runtime::Runtime::new()?.block_on(baselines::serve(&address)),
        // One thread, whose core the processes that it starts inherit.
        Err(_) => tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?
            .block_on(run(Options::parse())),
    }
}

async fn run(options: Options) -> Result<()> {
    let folder = postgres::Scratch::new();
    let mut postgres = Postgres::open(&folder.path.join("postgres"), true).await?;
    // Enough for the SQL baseline to find all of its rows in memory.
    postgres.set("shared_buffers", "1GB");
    postgres.set("max_wal_size", "8GB");
    postgres.set("max_connections", "200");
    machine::on_server_core(postgres.start()).await??;
    let mut stage = Stage::build(&postgres, "standard", 1.0).await?;

    if options.wants(Part::Checks) {
        checks::peak_rates(&options, &stage, &folder.path).await?;
    }
    if let Some(binary) = options.old_binary.as_ref().filter(|_| options.wants(Part::OldChecks)) {
        checks::against_old(&options, &stage, &postgres, binary).await?;
    }
    if options.wants(Part::Latency) {
        checks::one_at_a_time(&options, &stage).await?;
    }
    if options.wants(Part::BesideWrites) {
        checks::beside_writes(&options, &stage).await?;
    }
    if options.wants(Part::ClientTls) {
        variants::tls(&options, &stage, &folder.path).await?;
    }
    if options.wants(Part::Uuids) {
        variants::uuids(&options, &stage, &postgres).await?;
    }
    if options.wants(Part::TwoCores) {
        variants::two_cores(&options, &stage).await?;
    }
    if options.wants(Part::Engine) {
        checks::decision_function(&options, &stage).await?;
    }
    if options.wants(Part::Size) || options.wants(Part::Tenfold) {
        records::size(&options, &mut stage, &postgres, options.wants(Part::Tenfold)).await?;
    }
    if options.wants(Part::Lists) {
        records::lists(&options, &stage).await?;
    }
    if options.wants(Part::Sharing) {
        sharing::measure(&options, &mut stage, &postgres).await?;
    }
    if options.wants(Part::Conditions) {
        conditions::measure(&options, &stage, &postgres, &folder.path).await?;
    }
    if options.wants(Part::Writes) {
        records::writes(&options, &stage, &postgres).await?;
    }
    if options.wants(Part::Far) {
        stage.empty_log().await?;
        far::measure(&options, &mut stage).await?;
    }
    if options.wants(Part::OpenTransaction) {
        strains::open_transaction(&options, &postgres).await?;
    }
    // The parts from here on add rows to the data, and leave entries in the decision log.
    if options.wants(Part::Deletion) {
        strains::deletion(&mut stage).await?;
    }
    if options.wants(Part::Wide) {
        extremes::wide_lists(&options, &mut stage).await?;
    }
    if options.wants(Part::Extremes) {
        extremes::measure(&options, &mut stage).await?;
    }
    if options.wants(Part::Abuse) {
        abuse::measure(&options, &mut stage).await?;
    }
    if options.wants(Part::Import) {
        records::import(&stage, &postgres, &folder.path).await?;
    }
    if options.wants(Part::Log) {
        log::measure(&mut stage).await?;
    }
    if options.wants(Part::Tls) {
        stage.empty_log().await?;
        tls::measure(&options, &mut stage, &mut postgres, &folder.path).await?;
    }
    drop(stage);
    postgres.stop().await
}
