//! The short reports: counts over time, teams without an owner, lookalikes, and conflicts of
//! duties.

use chrono::TimeDelta;
use serde_json::json;

use super::lists::DecisionFilter;
use crate::cli::input;
use crate::cli::output::{self, Output};
use crate::cli::remote::all;
use crate::client::Client;
use crate::domain::text::is_invisible;
use crate::proto::*;

#[derive(clap::Args)]
pub struct Counts {
    #[command(flatten)]
    filter: DecisionFilter,
    /// The length of each interval. Without --since they cover the last day
    #[arg(long, value_name = "DURATION", default_value = "1h", value_parser = input::duration)]
    interval: TimeDelta,
}

impl Counts {
    pub async fn run(self, client: &Client, out: Output) -> anyhow::Result<()> {
        let interval =
            Some(prost_types::Duration { seconds: self.interval.num_seconds(), nanos: 0 });
        let request = CountDecisionsRequest { query: Some(self.filter.request()), interval };
        let counts = client.audit().count_decisions(request).await?.into_inner().counts;
        let rows = counts.into_iter().map(|count| {
            json!({
                "start_time": output::time(count.start_time),
                "allowed": count.allowed_count,
                "denied": count.denied_count,
                "privileged": count.privileged_count,
            })
        });
        Ok(out.list(&["start_time", "allowed", "denied", "privileged"], rows.collect())?)
    }
}

pub async fn ownerless(client: &Client, out: Output) -> anyhow::Result<()> {
    let teams =
        all(client, ListOwnerlessTeamsRequest { page_size: 1_000, ..Default::default() }).await?;
    Ok(out.list(&["team_id"], teams.into_iter().map(|team| json!({ "team_id": team })).collect())?)
}

pub async fn lookalikes(client: &Client, out: Output) -> anyhow::Result<()> {
    let request = ListLookalikesRequest { page_size: 1_000, ..Default::default() };
    // A table spells out what cannot be seen.
    let shown = |text: String| if out.json { text } else { spelled_out(&text) };
    let rows = all(client, request).await?.into_iter().map(|found| {
        json!({
            "kind": found.kind,
            "resource_type": found.resource_type,
            "id": shown(found.id),
            "email": shown(found.email),
            "invisible": found.invisible,
            "twin_user_ids": found.twin_user_ids,
        })
    });
    let columns = ["kind", "resource_type", "id", "email", "invisible", "twin_user_ids"];
    Ok(out.list(&columns, rows.collect())?)
}

fn spelled_out(text: &str) -> String {
    let spell = |c: char| if is_invisible(c) { c.escape_unicode().to_string() } else { c.into() };
    text.chars().map(spell).collect()
}

pub async fn conflicts(client: &Client, out: Output, team: Option<String>) -> anyhow::Result<()> {
    let request = ListRoleConflictsRequest {
        team_id: team.unwrap_or_default(),
        page_size: 1_000,
        ..Default::default()
    };
    let rows = all(client, request).await?.into_iter().map(|conflict| {
        json!({ "exclusion": conflict.exclusion, "user_id": conflict.user_id, "team_id": conflict.team_id, "roles": conflict.roles })
    });
    Ok(out.list(&["exclusion", "user_id", "team_id", "roles"], rows.collect())?)
}
