//! `teamgate export …`. Nothing is printed until every row has come, so no file is left half-written.

use std::collections::BTreeSet;
use std::io::{self, IsTerminal, Write};

use serde_json::Value;
use smol_str::SmolStr;

use super::output;
use super::remote::Remote;
use crate::convert::conditions;
use crate::domain::conditions::filter::ATTRIBUTE;
use crate::domain::conditions::{Attribute, Attributes};
use crate::domain::formats::cell;
use crate::proto::*;

const EXAMPLES: &str = "\
Examples:
  teamgate export members > members.csv
  teamgate export members --team acme --bom > acme.csv
  teamgate export resources --json
  teamgate export roles > roles.csv
  teamgate export groups > groups.csv
  teamgate export shares > shares.csv";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
    /// Only this team's
    #[arg(long, global = true)]
    team: Option<String>,
    /// Start with a byte-order mark, without which Excel misreads letters beyond ASCII
    #[arg(long, global = true)]
    bom: bool,
    #[command(flatten)]
    remote: Remote,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Print every unexpired role, and the users and teams that resources need, as `import members` reads them
    #[command(after_help = EXAMPLES)]
    Members,
    /// Print every registered resource, as `import resources` reads them
    #[command(after_help = EXAMPLES)]
    Resources,
    /// Print the teams' own roles, as `import roles` reads them
    #[command(after_help = EXAMPLES)]
    Roles,
    /// Print every group with its members and roles, as `import groups` reads them
    #[command(after_help = EXAMPLES)]
    Groups,
    /// Print every unexpired grant on a resource, as `import shares` reads them
    #[command(after_help = EXAMPLES)]
    Shares,
}

pub async fn run(Args { command, team, bom, remote }: Args) -> anyhow::Result<()> {
    let (mut bulk, team_id) = (remote.client()?.bulk(), team.unwrap_or_default());
    macro_rules! file {
        ($call:expr, $cells:ident, $columns:literal) => {{
            let mut file =
                File::new($columns.split(',').map(Into::into).collect(), remote.output.json, bom);
            let mut parts = $call.await?.into_inner();
            while let Some(part) = parts.message().await? {
                part.rows.into_iter().for_each(|row| file.add(&$cells(row)));
            }
            file
        }};
    }
    let file = match command {
        Command::Members => file!(
            bulk.export_members(ExportMembersRequest { team_id, for_resources: true }),
            member,
            "user,email,name,team,role,expires,initial_status"
        ),
        Command::Resources => {
            // The rows tell which attributes need a column, so the header waits for the last of them.
            let mut parts =
                bulk.export_resources(ExportResourcesRequest { team_id }).await?.into_inner();
            let mut rows = Vec::new();
            while let Some(part) = parts.message().await? {
                for row in part.rows {
                    rows.push((
                        conditions::attributes("attributes", row.attributes.as_ref())?,
                        resource(row),
                    ));
                }
            }
            resources(rows, remote.output.json, bom)
        }
        Command::Roles => file!(
            bulk.export_roles(ExportRolesRequest { team_id }),
            role,
            "team,role,permissions,level,clearance,description"
        ),
        Command::Groups => file!(
            bulk.export_groups(ExportGroupsRequest { team_id }),
            group,
            "team,group,group_name,user,member_group,role,expires"
        ),
        Command::Shares => file!(
            bulk.export_shares(ExportSharesRequest { team_id }),
            share,
            "type,id,user,group,holders_of_role,everyone,role,cascade,expires"
        ),
    };
    Ok(file.print()?)
}

fn member(row: MemberRow) -> [String; 7] {
    let status = output::label(row.initial_status().as_str_name(), "USER_STATUS_");
    let [expires, status] = [output::time(row.expire_time), status].map(Option::unwrap_or_default);
    [row.user_id, row.email, row.display_name, row.team_id, row.role, expires, status]
}

fn resources(rows: Vec<(Attributes, [SmolStr; 9])>, json: bool, bom: bool) -> File {
    let names = rows.iter().flat_map(|(values, _)| values.iter().map(|(name, _)| name.clone()));
    let names = BTreeSet::from_iter(names);
    let fixed = "type,id,team,owner,classification,data_subject,purpose,parent_type,parent_id";
    let titles = names.iter().map(|name| format!("{ATTRIBUTE}{name}"));
    let mut file = File::new(fixed.split(',').map(Into::into).chain(titles).collect(), json, bom);
    for (values, cells) in rows {
        let more =
            names.iter().map(|name| values.get(name).map(Attribute::cell).unwrap_or_default());
        file.add(&Vec::from_iter(cells.into_iter().map(Into::into).chain(more)));
    }
    file
}

fn resource(row: ResourceRow) -> [SmolStr; 9] {
    let class = output::classification(row.classification());
    let [owner, class, subject, parent_type] =
        [row.owner_id, class, row.data_subject_id, row.parent_type].map(Option::unwrap_or_default);
    [
        row.r#type,
        row.id,
        row.team_id,
        owner,
        class,
        subject,
        row.purpose,
        parent_type,
        row.parent_id,
    ]
    .map(Into::into)
}

fn role(row: RoleRow) -> [String; 6] {
    let (level, clearance) =
        (row.level.map(|it| it.to_string()), output::classification(row.clearance()));
    let [level, clearance, description] =
        [level, clearance, row.description].map(Option::unwrap_or_default);
    [row.team_id, row.role, row.permissions.join(" "), level, clearance, description]
}

fn group(row: GroupRow) -> [String; 7] {
    let expires = output::time(row.expire_time).unwrap_or_default();
    [row.team_id, row.group_id, row.name, row.user_id, row.member_group_id, row.role, expires]
}

fn share(row: ShareRow) -> [String; 9] {
    let expires = output::time(row.expire_time).unwrap_or_default();
    let [everyone, cascade] = [row.everyone, row.cascade()].map(|flag| flag.to_string());
    [
        row.r#type,
        row.id,
        row.user_id,
        row.group_id,
        row.holders_of_role,
        everyone,
        row.role,
        cascade,
        expires,
    ]
}

/// CSV, or a JSON array with an object on each line.
struct File {
    columns: Vec<String>,
    json: bool,
    text: String,
}

impl File {
    fn new(columns: Vec<String>, json: bool, bom: bool) -> Self {
        let mark = if bom { "\u{feff}" } else { "" };
        let text = if json { "[".into() } else { format!("{mark}{}", cell::line(&columns)) };
        Self { columns, json, text }
    }

    fn add(&mut self, cells: &[String]) {
        if self.json {
            let values =
                cells.iter().map(|text| Some(text.as_str()).filter(|text| !text.is_empty()));
            let object: Value = self.columns.iter().zip(values).collect();
            self.text += &format!("{}\n  {object}", if self.text == "[" { "" } else { "," });
        } else {
            self.text += &cell::line(cells);
        }
    }

    fn print(mut self) -> io::Result<()> {
        self.text += if self.json { "\n]\n" } else { "" };
        if io::stdout().is_terminal() {
            return self.text.lines().try_for_each(output::line);
        }
        io::stdout().write_all(self.text.as_bytes())
    }
}
