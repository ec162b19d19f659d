//! One history across many faults in a random order.

use std::time::{Duration, Instant};

use super::fault::Fault;
use super::rig::Rig;
use super::workload::Options;
use crate::support::knob::knob;

/// With `TEAMGATE_FAULT_CHECKS` it goes through all faults until it has that many checks. Without,
/// it takes three.
#[tokio::test(flavor = "multi_thread")]
async fn faults_follow_each_other() {
    let (goal, seed) = (knob("TEAMGATE_FAULT_CHECKS"), knob("TEAMGATE_SEED").unwrap_or(1));
    let mut options = Options { seed, ..Options::default() };
    if goal.is_some() {
        (options.checkers_per_client, options.pause) = (8, Duration::ZERO);
    }
    let mut rig = Rig::with_own_postgres(&[]).await;
    let (load, start) = (rig.workload(options), Instant::now());
    let mut rng = fastrand::Rng::with_seed(seed);
    let checks = || load.history().checks.len() as u64;
    let mut struck = 0;
    loop {
        let mut faults = Fault::ALL;
        rng.shuffle(&mut faults);
        for fault in &faults[..if goal.is_some() { faults.len() } else { 3 }] {
            load.progress().await;
            println!("{:4} s, {:8} checks: {fault:?}", start.elapsed().as_secs(), checks());
            fault.strike(&mut rig, &load, rng.usize(..3)).await;
            struck += 1;
        }
        if checks() >= goal.unwrap_or(0) {
            break;
        }
    }
    println!("{struck} faults in {} s with seed {seed}", start.elapsed().as_secs());
    rig.verify(load).await;
}
