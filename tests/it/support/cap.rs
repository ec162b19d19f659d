//! A cap on a replica's memory and on a test's time. It reads Linux's `/proc`.

use std::time::Duration;

use super::process::Replica;

/// Far above what any capped test needs, even on a busy machine. It catches what never ends.
const TIME: Duration = Duration::from_secs(240);

/// The most that the process has had resident.
pub fn peak_mib(replica: &Replica) -> usize {
    let status = std::fs::read_to_string(format!("/proc/{}/status", replica.pid())).unwrap();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
    let kib = peak.expect("the replica has died").trim().trim_end_matches(" kB");
    kib.parse::<usize>().unwrap() >> 10
}

/// Runs `work`, and fails, which kills the replica, as soon as that has grown by more than `mib`.
pub async fn capped<T>(replica: &Replica, mib: usize, work: impl Future<Output = T>) -> T {
    let before = peak_mib(replica);
    let check = || {
        let growth = peak_mib(replica).saturating_sub(before);
        assert!(growth <= mib, "the replica grew by {growth} MiB");
        growth
    };
    let watch = async {
        loop {
            check();
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    };
    let value = tokio::select! {
        value = tokio::time::timeout(TIME, work) => value.expect("it took too long"),
        value = watch => value,
    };
    println!("the replica grew by {} MiB from {before}", check());
    value
}
