//! The suite can fail. That it finds lost writes is shown in `restore`.

use super::fault::lose_notifications;
use super::history::Violation::{AllowAfterRevocation, DenialAfterGrant, OldRevision};
use super::rig::Rig;
use super::until;
use super::workload::Options;

/// The same fault and workload as `notifications_are_lost`, but for the wait.
#[tokio::test(flavor = "multi_thread")]
async fn without_the_freshness_wait_it_reports_violations() {
    let rig = Rig::start().await;
    lose_notifications(&rig).await;
    let max_staleness = Some(prost_types::Duration { seconds: 3_600, nanos: 0 });
    let load = rig.workload(Options { max_staleness, ..Options::default() });
    let expected = [AllowAfterRevocation, DenialAfterGrant, OldRevision];
    until("stale answers", async || {
        load.progress().await;
        let verdict = load.history().verify_checks();
        expected.iter().all(|violation| verdict.found(*violation))
    })
    .await;

    let history = load.finish().await;
    let verdict = rig.verdict(&history).await;
    let counts = verdict.violations.iter().map(|(kind, (count, _))| (kind, count));
    println!("{history}; found {:?}", counts.collect::<Vec<_>>());
    assert!(verdict.violations.keys().eq(&expected), "{:#?}", verdict.violations);
}
