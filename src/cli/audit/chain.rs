//! The change log as a chain: its head, verifying it, and following it.

use std::path::PathBuf;
use std::time::Duration;

use serde_json::{Value, json};
use tonic::{Code, Status};

use super::lists::{difference, write_file};
use crate::cli::exit::No;
use crate::cli::input::{self, bad};
use crate::cli::output::{self, Output};
use crate::client::Client;
use crate::domain::audit::verify::{MAX_ANCHORS, parse_hash};
use crate::domain::error::Result;
use crate::domain::text::quote;
use crate::proto::*;

const RECONNECT: Duration = Duration::from_secs(1);

#[derive(clap::Args)]
pub struct Verify {
    /// A head that `audit head` printed earlier. Only with one can a rewritten log be told
    #[arg(long, value_name = "REVISION:HASH", value_parser = anchor)]
    anchor: Vec<ChainPosition>,
    /// A file of such heads, one a line
    #[arg(long, value_name = "FILE")]
    anchors: Option<PathBuf>,
}

#[derive(clap::Args)]
pub struct Watch {
    /// Start after this revision instead of now; 0 starts at the very first change
    #[arg(long, value_name = "REVISION")]
    after: Option<i64>,
    /// Only in this team. A team admin must give it
    #[arg(long)]
    team: Option<String>,
}

fn anchor(text: &str) -> Result<ChainPosition> {
    let parts = text
        .trim()
        .split_once(':')
        .and_then(|(revision, hash)| Some((revision.parse().ok()?, hash)));
    let (revision, hash) =
        parts.ok_or_else(|| bad(format_args!("{} is not REVISION:HASH", quote(text))))?;
    Ok(ChainPosition { revision, hash: hex::encode(parse_hash("the hash", hash)?) })
}

fn spelled(position: Option<ChainPosition>) -> String {
    let position = position.unwrap_or_default();
    format!("{}:{}", position.revision, position.hash)
}

pub async fn head(client: &Client, out: Output) -> anyhow::Result<()> {
    let head =
        spelled(client.audit().get_log_status(GetLogStatusRequest {}).await?.into_inner().head);
    Ok(out.done(&head, &json!({ "head": head }))?)
}

pub async fn status(client: &Client, out: Output) -> anyhow::Result<()> {
    let status = client.audit().get_log_status(GetLogStatusRequest {}).await?.into_inner();
    let record = json!({
        "head": spelled(status.head),
        "changes_start_after": spelled(status.start),
        "decisions_start_time": output::time(status.decisions_start_time),
        "decision_log_level": status.decision_log_level,
        "pending_erasures": status.pending_erasure_count,
    });
    let keys = [
        "head",
        "changes_start_after",
        "decisions_start_time",
        "decision_log_level",
        "pending_erasures",
    ];
    Ok(out.record(&keys, &record)?)
}

impl Verify {
    pub async fn run(self, client: &Client, out: Output) -> anyhow::Result<()> {
        let anchors = self.read_anchors()?;
        let count = anchors.len();
        let result =
            client.audit().verify_chain(VerifyChainRequest { anchors }).await?.into_inner();
        let faults = result.faults.iter().map(|fault| json!({ "revision": fault.revision, "kind": fault.kind, "message": fault.message }));
        let head = spelled(result.head);
        if out.json {
            output::json(&json!({
                "intact": result.intact,
                "faults": faults.collect::<Value>(),
                "head": head,
                "start": spelled(result.start),
                "entries": result.entry_count,
                "erased": result.erased_count,
                "anchors": count,
            }))?;
        } else if result.intact {
            output::line(format_args!(
                "The change log is intact: {} up to {head}",
                output::count(result.entry_count, "change")
            ))?;
            if let Some(start) = result.start.filter(|start| start.revision > 0) {
                output::line(format_args!("It was trimmed up to revision {}.", start.revision))?;
            }
            if result.erased_count > 0 {
                let erased = output::count(result.erased_count, "change");
                output::line(format_args!("Erasures have removed a part of {erased}."))?;
            }
            if count == 0 {
                output::remark(
                    "With no --anchor, a log that was rewritten or cut short as a whole passes too.",
                );
            }
        } else {
            output::line("The change log does not verify:")?;
            result
                .faults
                .iter()
                .try_for_each(|fault| output::line(format_args!("  {}", fault.message)))?;
        }
        if result.intact { Ok(()) } else { Err(No.into()) }
    }

    fn read_anchors(&self) -> Result<Vec<ChainPosition>> {
        let mut anchors = self.anchor.clone();
        if let Some(path) = &self.anchors {
            let (name, text) = (input::name(path), input::text(path)?);
            if text.trim().is_empty() {
                return Err(bad(format_args!("{name} holds no anchor")));
            }
            for (number, line) in
                (1..).zip(text.split(['\n', '\r']).filter(|line| !line.trim().is_empty()))
            {
                anchors.push(
                    anchor(line)
                        .map_err(|error| bad(format_args!("{name}, anchor {number}: {error}")))?,
                );
            }
        }
        anchors.sort_by(|one, two| (one.revision, &one.hash).cmp(&(two.revision, &two.hash)));
        anchors.dedup();
        if anchors.len() > MAX_ANCHORS {
            let cause = format_args!(
                "there are {} anchors and the limit is {MAX_ANCHORS}; check them in parts",
                anchors.len()
            );
            return Err(bad(cause));
        }
        Ok(anchors)
    }
}

impl Watch {
    /// Once it has a position, it goes on from there when a replica goes away.
    pub async fn run(self, client: &Client, out: Output) -> anyhow::Result<()> {
        let mut request = WatchChangesRequest {
            after_revision: self.after,
            team_id: self.team.unwrap_or_default(),
            ..Default::default()
        };
        loop {
            let error = match follow(client, out, &mut request).await {
                Ok(()) => Status::unavailable("the stream ended").into(),
                Err(error) => error,
            };
            let passing = |status: &Status| {
                matches!(status.code(), Code::Unavailable | Code::Unknown | Code::Cancelled)
            };
            if request.after_hash.is_empty() || !error.downcast_ref::<Status>().is_some_and(passing)
            {
                return Err(error);
            }
            output::remark("The server has gone away; trying again.");
            tokio::time::sleep(RECONNECT).await;
        }
    }
}

async fn follow(
    client: &Client,
    out: Output,
    request: &mut WatchChangesRequest,
) -> anyhow::Result<()> {
    let mut stream = client.audit().watch_changes(request.clone()).await?.into_inner();
    while let Some(message) = stream.message().await? {
        for change in message.changes.into_iter().map(change_json) {
            if out.json {
                write_file(&format!("{change}\n"))?;
                continue;
            }
            let words = ["time", "kind", "user_id", "team_id", "resource_id"]
                .map(|key| change[key].as_str().unwrap_or("-"));
            output::line(format_args!(
                "{}  {}  {}",
                change["revision"],
                words.join("  "),
                difference(&change["before"], &change["after"])
            ))?;
        }
        (request.after_revision, request.after_hash) = (Some(message.revision), message.hash);
    }
    Ok(())
}

/// The same object as in an export.
pub fn change_json(change: Change) -> Value {
    let set = |text: String| Some(text).filter(|text| !text.is_empty());
    let resource = change.resource.unwrap_or_default();
    json!({
        "revision": change.revision,
        "time": output::time(change.time),
        "kind": change.kind,
        "actor_user_id": set(change.actor_user_id),
        "actor_user_key": set(change.actor_user_key),
        "actor_key_id": set(change.actor_key_id),
        "user_id": set(change.user_id),
        "user_key": set(change.user_key),
        "team_id": set(change.team_id),
        "resource_type": set(resource.r#type),
        "resource_id": set(resource.id),
        "before": output::object(change.before),
        "after": output::object(change.after),
        "reason": set(change.reason),
        "erased": change.erased,
        "withheld": change.withheld,
        "hash": change.hash,
    })
}
