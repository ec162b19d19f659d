//! The lists that can be shown as a table or exported as a file.

use std::io::{self, IsTerminal, Write};

use serde_json::Value;

use crate::cli::input;
use crate::cli::output::{self, Output};
use crate::client::Client;
use crate::convert::timestamp;
use crate::domain::error::Result;
use crate::domain::id::ResourceType;
use crate::domain::time::Time;
use crate::proto::export_request::List;
use crate::proto::*;

const PAGE: usize = 1_000;
/// How much of a log a table shows unless told otherwise.
const GLANCE: usize = 100;

#[derive(Clone, Copy, clap::ValueEnum)]
enum FileFormat {
    /// Safe to open in a spreadsheet
    Csv,
    /// One JSON object a line
    Jsonl,
}

#[derive(clap::Args)]
pub struct Printing {
    /// Print every match, with all its fields, as a file
    #[arg(long)]
    format: Option<FileFormat>,
    /// Show at most this many. A table of a log shows 100 unless told
    #[arg(long, value_name = "COUNT", conflicts_with = "format", value_parser = clap::value_parser!(u32).range(1..))]
    limit: Option<u32>,
}

/// What both logs can be searched by.
#[derive(clap::Args)]
struct Filter {
    /// Only in this team. A team admin must give it
    #[arg(long)]
    team: Option<String>,
    /// Only about this user
    #[arg(long)]
    user: Option<String>,
    /// Only on this resource, or on this type of resource
    #[arg(long, value_name = "TYPE[:ID]", value_parser = resource)]
    resource: Option<ResourceRef>,
    /// Only calls made with this key
    #[arg(long, value_name = "ID")]
    key_id: Option<String>,
    /// From this time on: a date, or a duration such as 24h
    #[arg(long, value_name = "WHEN", value_parser = input::past)]
    since: Option<Time>,
    /// Before this time
    #[arg(long, value_name = "WHEN", value_parser = input::past)]
    until: Option<Time>,
}

#[derive(clap::Args)]
pub struct DecisionFilter {
    #[command(flatten)]
    filter: Filter,
    /// Only allows
    #[arg(long, conflicts_with = "denied")]
    allowed: bool,
    /// Only denials
    #[arg(long)]
    denied: bool,
    /// Only this sort of question
    #[arg(long, value_parser = ["check", "guard", "list", "sign_in", "refusal"])]
    kind: Option<String>,
    /// Only this permission or call
    #[arg(long)]
    action: Option<String>,
    /// Only uses of a global role inside a team
    #[arg(long)]
    privileged: bool,
}

#[derive(clap::Args)]
pub struct Decisions {
    #[command(flatten)]
    filter: DecisionFilter,
    #[command(flatten)]
    printing: Printing,
}

#[derive(clap::Args)]
pub struct Changes {
    #[command(flatten)]
    filter: Filter,
    /// Only those that this user made
    #[arg(long, value_name = "USER")]
    actor: Option<String>,
    /// Only this kind, such as grant.created, or family, such as grant
    #[arg(long)]
    kind: Option<String>,
    #[command(flatten)]
    printing: Printing,
}

#[derive(clap::Args)]
pub struct AccessArgs {
    /// Only in this team. A team admin must give it
    #[arg(long)]
    team: Option<String>,
    /// Only this user's
    #[arg(long)]
    user: Option<String>,
    /// Only the grants that count on this registered resource
    #[arg(long, value_name = "TYPE:ID", value_parser = resource)]
    resource: Option<ResourceRef>,
    /// Only this role
    #[arg(long)]
    role: Option<String>,
    /// Only those with this flag
    #[arg(long, value_parser = ["privileged", "global", "dormant", "suspended"])]
    flag: Option<String>,
    /// Days without use that make a grant dormant, in place of the server's setting
    #[arg(long, value_name = "DAYS", value_parser = clap::value_parser!(u16).range(1..))]
    dormant_days: Option<u16>,
    #[command(flatten)]
    printing: Printing,
}

fn resource(text: &str) -> Result<ResourceRef> {
    if !text.replace("\\:", "").contains(':') {
        let kind = ResourceType::parse("the type", &text.replace("\\:", ":"))?;
        return Ok(ResourceRef { r#type: kind.to_string(), id: String::new() });
    }
    input::resource_ref(text)
}

impl DecisionFilter {
    pub fn request(self) -> ListDecisionsRequest {
        let filter = self.filter;
        ListDecisionsRequest {
            team_id: filter.team.unwrap_or_default(),
            user_id: filter.user.unwrap_or_default(),
            resource: filter.resource,
            key_id: filter.key_id.unwrap_or_default(),
            start_time: filter.since.map(timestamp),
            end_time: filter.until.map(timestamp),
            allowed: (self.allowed || self.denied).then_some(self.allowed),
            kind: self.kind.unwrap_or_default(),
            action: self.action.unwrap_or_default(),
            privileged: self.privileged,
            ..Default::default()
        }
    }
}

impl Decisions {
    pub async fn run(self, client: &Client, out: Output) -> anyhow::Result<()> {
        let columns = [
            "time",
            "kind",
            "user_id",
            "action",
            "team_id",
            "resource_type",
            "resource_id",
            "allowed",
            "reason",
            "role",
        ];
        self.printing.print(client, out, List::Decisions(self.filter.request()), &columns).await
    }
}

impl Changes {
    pub async fn run(self, client: &Client, out: Output) -> anyhow::Result<()> {
        let filter = self.filter;
        let request = ListChangesRequest {
            team_id: filter.team.unwrap_or_default(),
            user_id: filter.user.unwrap_or_default(),
            resource: filter.resource,
            key_id: filter.key_id.unwrap_or_default(),
            start_time: filter.since.map(timestamp),
            end_time: filter.until.map(timestamp),
            actor_user_id: self.actor.unwrap_or_default(),
            kind: self.kind.unwrap_or_default(),
            ..Default::default()
        };
        let columns = [
            "revision",
            "time",
            "kind",
            "actor",
            "user_id",
            "team_id",
            "resource_id",
            "reason",
            "change",
        ];
        self.printing.print(client, out, List::Changes(request), &columns).await
    }
}

impl AccessArgs {
    pub async fn run(self, client: &Client, out: Output) -> anyhow::Result<()> {
        let request = ListAccessRequest {
            team_id: self.team.unwrap_or_default(),
            user_id: self.user.unwrap_or_default(),
            resource: self.resource,
            role: self.role.unwrap_or_default(),
            flag: self.flag.unwrap_or_default(),
            dormant_days: self.dormant_days.unwrap_or_default().into(),
            ..Default::default()
        };
        let probe = client
            .audit()
            .list_access(ListAccessRequest { page_size: 1, ..request.clone() })
            .await?;
        if !probe.into_inner().usage_tracked {
            output::remark(
                "The server does not log allows, so nothing is reported as dormant or unused.",
            );
        }
        let columns = [
            "user_id",
            "team_id",
            "resource_id",
            "role",
            "sharing",
            "granted_by",
            "expire_time",
            "last_use_time",
            "flags",
            "unused_permissions",
            "conditional_permissions",
        ];
        self.printing.print(client, out, List::Access(request), &columns).await
    }
}

impl Printing {
    /// A table reads the same JSON lines that an export writes, so the two have the same fields.
    pub async fn print(
        &self,
        client: &Client,
        out: Output,
        mut list: List,
        columns: &[&str],
    ) -> anyhow::Result<()> {
        let is_log = matches!(list, List::Decisions(_) | List::Changes(_));
        let unasked = if is_log && self.format.is_none() { GLANCE } else { usize::MAX };
        let limit = self.limit.map_or(unasked, |limit| limit as usize);
        let format = if matches!(self.format, Some(FileFormat::Csv)) {
            ExportFormat::Csv
        } else {
            ExportFormat::JsonLines
        };
        let (mut rows, mut token) = (Vec::<Value>::new(), String::new());
        loop {
            let (page_size, page_token) = paging(&mut list);
            (*page_size, *page_token) = (PAGE.min(limit - rows.len()) as i32, token);
            let request = ExportRequest { format: format.into(), list: Some(list.clone()) };
            let page = client.audit().export(request).await?.into_inner();
            if self.format.is_some() {
                write_file(&page.data)?;
            } else {
                rows.extend(
                    page.data
                        .lines()
                        .map(serde_json::from_str)
                        .collect::<Result<Vec<Value>, _>>()?,
                );
            }
            token = page.next_page_token;
            if token.is_empty() || rows.len() >= limit {
                break;
            }
        }
        if self.format.is_none() {
            out.list(
                columns,
                if out.json { rows } else { rows.into_iter().map(summarised).collect() },
            )?;
        }
        if !token.is_empty() {
            output::remark(format_args!(
                "There are more than these {limit}. Raise --limit, or get all with --format."
            ));
        }
        Ok(())
    }
}

fn paging(list: &mut List) -> (&mut i32, &mut String) {
    match list {
        List::Decisions(list) => (&mut list.page_size, &mut list.page_token),
        List::Changes(list) => (&mut list.page_size, &mut list.page_token),
        List::Access(list) => (&mut list.page_size, &mut list.page_token),
        List::ReviewItems(list) => (&mut list.page_size, &mut list.page_token),
    }
}

/// Adds the columns that stand for several fields.
fn summarised(mut row: Value) -> Value {
    for who in ["actor", "granted_by", "reviewer"] {
        let key = row[format!("{who}_key_id")]
            .as_str()
            .map(|id| format!("key {}", id.split('-').next().unwrap_or(id)));
        row[who] = row[format!("{who}_user_id")].as_str().map(str::to_owned).or(key).into();
    }
    let named =
        [("group_id", "group"), ("member_group_id", "contains"), ("holders_of_role", "holders of")];
    let named =
        named.iter().filter_map(|(key, word)| Some(format!("{word} {}", row[key].as_str()?)));
    let flags = ["everyone", "cascade"].into_iter().filter(|key| row[key] == true);
    row["sharing"] = named.chain(flags.map(str::to_owned)).collect::<Value>();
    row["change"] = difference(&row["before"], &row["after"]).into();
    row
}

/// The fields that differ, in one short line.
pub fn difference(before: &Value, after: &Value) -> String {
    let fields = after.as_object().or(before.as_object()).into_iter().flatten();
    let parts = fields.filter_map(|(name, value)| match (before.get(name), after.get(name)) {
        (Some(was), Some(is)) if was != is => Some(format!("{name}={was}→{is}")),
        (Some(_), Some(_)) if !["role", "purpose"].contains(&name.as_str()) => None,
        _ => (!value.is_null()).then(|| format!("{name}={value}")),
    });
    let line = parts.collect::<Vec<_>>().join(" ");
    match line.char_indices().nth(120) {
        Some((end, _)) => format!("{}…", &line[..end]),
        None => line,
    }
}

/// Writes part of a file as it is, except to a terminal, which users' text could otherwise drive.
pub fn write_file(data: &str) -> io::Result<()> {
    if io::stdout().is_terminal() {
        data.lines().try_for_each(output::line)
    } else {
        io::stdout().write_all(data.as_bytes())
    }
}
