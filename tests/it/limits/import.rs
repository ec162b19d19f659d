use teamgate::proto::*;
use tonic::Status;

use super::{PATIENT, assert_refused};
use crate::support::app::App;
use crate::support::cap::capped;
use crate::support::knob::knob;

const MESSAGE_ROWS: u32 = 5_000;

/// Announces `row_count` rows and sends `rows`: a hundred teams for each user, and as many users for
/// each team. Returns how many roles were granted.
pub async fn members(app: &App, row_count: u32, rows: u32) -> Result<u32, Status> {
    let row = |at: u32| MemberRow {
        user_id: format!("user-{}", at / 100),
        team_id: format!("team-{}", at / 10_000 * 100 + at % 100),
        role: "viewer".into(),
        ..Default::default()
    };
    let parts = (0..rows).step_by(MESSAGE_ROWS as usize).map(move |first| {
        let rows = (first..rows.min(first + MESSAGE_ROWS)).map(row).collect();
        ImportMembersRequest { row_count, dry_run: false, rows }
    });
    let client = app.admin();
    let mut replies = client.bulk().import_members(futures_util::stream::iter(parts)).await?;
    let mut created = 0;
    while let Some(reply) = replies.get_mut().message().await? {
        created = reply.progress.unwrap().created;
    }
    Ok(created)
}

/// The limit itself takes minutes and an optimised build: `TEAMGATE_IMPORT_ROWS=5000000`.
#[tokio::test]
async fn an_import_takes_memory_in_proportion_to_its_rows() {
    let rows = knob("TEAMGATE_IMPORT_ROWS").unwrap_or(20_000) as u32;
    let app = App::with(&PATIENT).await;
    capped(&app, 150 + rows as usize / 1_024, async {
        assert_refused(members(&app, 5_000_001, 1).await, "the limit is 5000000");
        assert_refused(members(&app, 5_000_000, 1).await, "only 1 rows came");
        assert_eq!(members(&app, rows, rows).await.unwrap(), rows);
    })
    .await;
}
