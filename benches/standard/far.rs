//! Writes and checks with Postgres in another zone, counted in round trips to it.

use std::time::Duration;

use anyhow::Result;

use crate::checks::{PEAK, alternate};
use crate::load::{Pace, Run};
use crate::machine::on_server_core;
use crate::process::Replica;
use crate::records::timed_writes;
use crate::report::{Series, Target, heading, row};
use crate::stage::{CHECK, Stage};
use crate::{Options, proxy};

const ROUND_TRIP: Duration = Duration::from_millis(2);
const CHECKS: Pace = Pace::PerSecond(5_000.0);

pub async fn measure(options: &Options, stage: &mut Stage) -> Result<()> {
    let mut writes = stage.writes("far").await?;
    // It would follow every write, on the core of those that are measured.
    stage.replica.stop().await;
    let url = proxy::start(&stage.url, ROUND_TRIP)?;
    let mut replicas = vec![on_server_core(Replica::start(&url, &[])).await?];
    let mut trips = Series(vec![proxy::round_trip(&url).await?]);

    let address = &replicas[0].grpc_addr;
    let mut checks = stage.checks_at(address, CHECK, None);
    let [checked] = alternate(options, [(&mut checks, CHECKS)], |script, pace| {
        script.run(pace, options.round() / 2)
    })?;
    stage.expect_logged(checked.calls()).await?;

    writes = writes.sent_to([address]);
    let alone = timed_writes(options, stage, &mut writes, Pace::InFlight(1)).await?;
    let on_one = timed_writes(options, stage, &mut writes, PEAK).await?;
    trips.0.push(proxy::round_trip(&url).await?);
    for _ in 1..3 {
        replicas.push(on_server_core(Replica::start(&url, &[])).await?);
    }
    writes = writes.sent_to(replicas.iter().map(|replica| &replica.grpc_addr));
    let on_three = timed_writes(options, stage, &mut writes, PEAK).await?;
    trips.0.push(proxy::round_trip(&url).await?);

    let trip = trips.median();
    let median = |run: &Run| run.micros(0.5) / trip;
    heading("Postgres 2 ms away");
    row("A round trip, as `SELECT 1` measures it", &trips, "µs", Target::None);
    for (place, runs) in [("on one replica", on_one), ("over three", on_three)] {
        row(
            &format!("Writes, 64 in flight, {place}"),
            &runs.of(|run| run.rate),
            "/s",
            Target::None,
        );
        let each = runs.of(|run| run.rate * trip / 1e6);
        row("The same for each round trip's time", &each, "writes", Target::AtLeast(3.0));
    }
    row("One write alone, median", &alone.of(median), "trips", Target::AtMost(4.0));
    row("Check at 5,000 a second, median", &checked.of(median), "trips", Target::AtMost(1.25));
    row("The same, p99", &checked.of(|run| run.micros(0.99) / trip), "trips", Target::None);
    drop(replicas);
    on_server_core(stage.replica.restart()).await
}
