//! `teamgate import …`

use std::path::PathBuf;

use futures_util::stream::{self, BoxStream, Stream, StreamExt, TryStreamExt};
use indicatif::{ProgressBar, ProgressStyle};
use serde_json::{Value, json};
use tonic::{Code, Status};

use super::input::{self, bad};
use super::output::{self, Output, count};
use super::remote::Remote;
use crate::convert::{self, rows};
use crate::domain::error::Result;
use crate::domain::formats::date::DateOrder;
use crate::domain::import::BadRow;
use crate::domain::import::import_file::{self, Options, Parsed};
use crate::domain::import::sharing_files;
use crate::domain::import::sheet::Choice;
use crate::proto::*;

const EXAMPLES: &str = "\
Examples:
  teamgate import members members.csv --dry-run
  teamgate import members hr.csv --column user='Staff number' --date-order dmy
  teamgate import members staff.csv --team acme --role member --only Status=A
  teamgate import resources projects.csv
  teamgate import roles roles.csv
  teamgate import groups groups.csv --team acme
  teamgate import shares shares.csv

Files that name each other go in this order: roles, members, resources, groups, shares.

If any row is bad, each is reported by its line and nothing is written. To finish an import that
was interrupted, run it again.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    remote: Remote,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Grant roles and create missing users and teams; columns: user, email, name, team, role, expires, initial_status
    #[command(after_help = EXAMPLES)]
    Members {
        #[command(flatten)]
        source: DatedFile,
        /// The role of every row, for a file without that column
        #[arg(long, value_parser = filled)]
        role: Option<String>,
    },
    /// Register resources; columns: type, id, team, owner, classification, data_subject, purpose, parent_type, parent_id, resource.NAME
    #[command(after_help = EXAMPLES)]
    Resources(FileArgs),
    /// Write teams' own roles; columns: team, role, permissions, level, clearance, description
    #[command(after_help = EXAMPLES)]
    Roles(FileArgs),
    /// Create groups, and give them members and roles; columns: team, group, group_name, user, member_group, role, expires
    #[command(after_help = EXAMPLES)]
    Groups(DatedFile),
    /// Grant roles on resources; columns: type, id, user, group, holders_of_role, everyone, role, cascade, expires
    #[command(after_help = EXAMPLES)]
    Shares(DatedFile),
}

#[derive(clap::Args)]
struct DatedFile {
    #[command(flatten)]
    source: FileArgs,
    /// Whether 03/04/2027 has the day first (dmy) or the month (mdy)
    #[arg(long, env = "TEAMGATE_DATE_ORDER", value_name = "ORDER", value_parser = date_order)]
    date_order: Option<DateOrder>,
}

#[derive(clap::Args)]
struct FileArgs {
    /// A CSV file, or - for standard input
    file: PathBuf,
    /// Judge and count the rows, and write nothing
    #[arg(long)]
    dry_run: bool,
    /// The title of a column in this file; an empty title says that the file has no such column
    #[arg(long = "column", value_name = "COLUMN=TITLE", value_parser = choice)]
    columns: Vec<Choice>,
    /// The team of every row, for a file without that column
    #[arg(long, value_parser = filled)]
    team: Option<String>,
    /// Leave out the rows that have another value in this column; repeat it to allow several
    #[arg(long, value_name = "TITLE=VALUE", value_parser = choice)]
    only: Vec<Choice>,
    /// A column that restricts nothing, although it looks as if it might
    #[arg(long = "ignore-column", value_name = "TITLE")]
    ignored: Vec<String>,
    /// The encoding of a file without a byte-order mark, such as windows-1250 or shift_jis
    #[arg(long, env = "TEAMGATE_ENCODING", value_name = "NAME")]
    encoding: Option<String>,
    /// Accept IDs that look as if a spreadsheet had damaged them, such as 1.2E+11
    #[arg(long)]
    verbatim_ids: bool,
}

fn date_order(text: &str) -> Result<DateOrder> {
    DateOrder::parse("the order", text)
}

/// An empty variable in a script must not make the roles global.
fn filled(text: &str) -> Result<String> {
    Some(text.trim().to_owned()).filter(|text| !text.is_empty()).ok_or_else(|| bad("it is empty"))
}

fn choice(text: &str) -> Result<Choice> {
    let (column, title) =
        text.split_once('=').ok_or_else(|| bad("write it with =, as in user='Staff number'"))?;
    Ok((column.trim().into(), title.trim().into()))
}

pub async fn run(Args { command, remote }: Args) -> anyhow::Result<()> {
    let (source, date_order) = match &command {
        Command::Members { source: it, .. } | Command::Groups(it) | Command::Shares(it) => {
            (&it.source, it.date_order)
        }
        Command::Resources(source) | Command::Roles(source) => (source, None),
    };
    let (name, mut client) = (input::name(&source.file), remote.client()?);
    if remote.reason.is_none() {
        client = client.with_reason(&format!("import of {name}"));
    }
    let bytes = input::bytes(&source.file)?;
    let policy = match command {
        Command::Resources(_) => {
            client.admin().get_policy(GetPolicyRequest {}).await?.into_inner().policy
        }
        _ => None,
    };
    let policy = policy.map(|it| convert::policy::policy_file(Some(it))).transpose()?;
    let features = policy.unwrap_or_default().features;
    let mut options = Options {
        has_trees: !features.types.is_empty(),
        attributes: features.attributes,
        encoding: source.encoding.clone(),
        date_order,
        verbatim_ids: source.verbatim_ids,
        columns: source.columns.clone(),
        values: Vec::from_iter(source.team.clone().map(|team| ("team".into(), team))),
        only: source.only.clone(),
        ignored: source.ignored.clone(),
    };
    let of_members = matches!(command, Command::Members { .. });
    // The calls differ only in the names of their types.
    macro_rules! send {
        ($read:path, $request:ident, $call:ident) => {{
            let parsed = $read(&name, &bytes, &options)?;
            drop(bytes);
            let (job, parts) = Job::start(name, source.dry_run, of_members, parsed);
            let parts =
                parts.map(|(row_count, dry_run, rows)| $request { row_count, dry_run, rows });
            let replies = client.bulk().$call(parts).await;
            (
                job,
                replies.map(|replies| replies.into_inner().map_ok(|reply| reply.progress).boxed()),
            )
        }};
    }
    let (job, replies) = match &command {
        Command::Members { role, .. } => {
            options.values.extend(role.clone().map(|role| ("role".into(), role)));
            send!(import_file::members, ImportMembersRequest, import_members)
        }
        Command::Resources(_) => {
            send!(import_file::resources, ImportResourcesRequest, import_resources)
        }
        Command::Roles(_) => send!(sharing_files::roles, ImportRolesRequest, import_roles),
        Command::Groups(_) => send!(sharing_files::groups, ImportGroupsRequest, import_groups),
        Command::Shares(_) => send!(sharing_files::shares, ImportSharesRequest, import_shares),
    };
    job.follow(replies?, remote.output).await
}

/// An import whose file has been read.
struct Job {
    file_name: String,
    dry_run: bool,
    of_members: bool,
    rows: u32,
    left_out: u32,
    bad: Vec<BadRow>,
    global_roles: Vec<ImportedGlobalRole>,
    /// Drawn on standard error, and only if that is a terminal.
    bar: ProgressBar,
}

impl Job {
    /// Also returns each message's row count, dry-run flag and rows.
    fn start<R: Send + 'static, M: From<R> + prost::Message + 'static>(
        file_name: String,
        dry_run: bool,
        of_members: bool,
        Parsed { rows, bad, left_out, remarks }: Parsed<R>,
    ) -> (Self, impl Stream<Item = (u32, bool, Vec<M>)> + Send + 'static) {
        remarks.iter().for_each(|remark| output::remark(format_args!("note: {remark}")));
        let style = ProgressStyle::with_template(
            "{msg} {wide_bar} {human_pos}/{human_len} rows, {eta} left",
        );
        let bar = ProgressBar::new(rows.len() as u64)
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
            .with_message("checking");
        // With bad rows here the server still judges the rest, so that one run reports them all.
        let (total, only_judge, sent) =
            (rows.len() as u32, dry_run || !bad.is_empty(), bar.clone());
        let parts = stream::iter(rows::parts::<R, M>(rows)).map(move |rows| {
            sent.inc(rows.len() as u64);
            (total, only_judge, rows)
        });
        (
            Self {
                file_name,
                dry_run,
                of_members,
                rows: total,
                left_out,
                bad,
                global_roles: Vec::new(),
                bar,
            },
            parts,
        )
    }

    async fn follow(
        mut self,
        mut replies: BoxStream<'static, Result<Option<ImportProgress>, Status>>,
        out: Output,
    ) -> anyhow::Result<()> {
        let mut totals = ImportProgress::default();
        let done = |totals: &ImportProgress| totals.created + totals.updated + totals.unchanged;
        let end = loop {
            let progress = match replies.try_next().await {
                Ok(Some(progress)) => progress.unwrap_or_default(),
                end => break end.map(drop),
            };
            if !progress.notes.is_empty() {
                let print = |note| output::remark(format_args!("note: {note}"));
                self.bar.suspend(|| progress.notes.iter().for_each(print));
                continue;
            }
            if !progress.bad_rows.is_empty() {
                self.bad.extend(
                    progress.bad_rows.into_iter().map(|row| BadRow::new(row.line, row.message)),
                );
                continue;
            }
            if !progress.global_roles.is_empty() {
                self.global_roles.extend(progress.global_roles);
                continue;
            }
            if done(&totals) == 0 {
                self.bar.reset();
                self.bar.set_message("writing");
            }
            totals = progress;
            self.bar.set_position(done(&totals).into());
        };
        self.bar.finish_and_clear();
        match end {
            Err(status) if status.code() == Code::InvalidArgument && !self.bad.is_empty() => {
                self.refuse(out)
            }
            Ok(()) if !self.bad.is_empty() => self.refuse(out),
            Ok(()) if done(&totals) == self.rows => Ok(self.summarize(out, &totals)?),
            end => {
                let status =
                    end.err().unwrap_or_else(|| Status::unavailable("the server stopped early"));
                let state = format!(
                    "the import stopped with {} of {} confirmed, and can be run again",
                    done(&totals),
                    count(self.rows, "row"),
                );
                // A connection that breaks inside a stream has no gRPC code of its own.
                let broken = std::error::Error::source(&status).is_some();
                let status = if broken { Status::unavailable(status.message()) } else { status };
                Err(anyhow::Error::new(status).context(state))
            }
        }
    }

    fn refuse(mut self, out: Output) -> anyhow::Result<()> {
        self.bad.sort();
        if out.json {
            let rows =
                self.bad.iter().map(|row| json!({ "line": row.line, "message": row.message }));
            output::json(&json!({ "bad_rows": rows.collect::<Value>() }))?;
        } else {
            for BadRow { line, message } in &self.bad {
                output::remark(format_args!("{}:{line}: {message}", self.file_name));
            }
        }
        Err(bad(format_args!("{}; nothing was written", count(self.bad.len(), "bad row"))).into())
    }

    fn summarize(&self, out: Output, totals: &ImportProgress) -> std::io::Result<()> {
        let ImportProgress {
            created,
            updated,
            unchanged,
            expired,
            lowered,
            deprovisioned,
            created_users,
            created_teams,
            ..
        } = *totals;
        let mut sentence = format!(
            "{} {}: {created} new, {updated} changed, {unchanged} unchanged.",
            if self.dry_run { "Would import" } else { "Imported" },
            count(self.rows, "row"),
        );
        if created_users + created_teams > 0 {
            let (users, teams) =
                (count(created_users, "new user"), count(created_teams, "new team"));
            sentence += &format!(" {users}, {teams}.");
        }
        for (what, rows) in [
            ("Already expired", expired),
            ("Left out, which takes no stored access away", self.left_out),
            ("Withheld from deprovisioned users", deprovisioned),
            ("Classification lowered", lowered),
        ] {
            if rows > 0 {
                sentence += &format!(" {what}: {}.", count(rows, "row"));
            }
        }
        let global_roles = self.global_roles.iter().map(|grant| {
            json!({ "line": grant.line, "user_id": grant.user_id, "email": grant.email, "role": grant.role })
        });
        let mut result = json!({
            "dry_run": self.dry_run,
            "rows": self.rows,
            "created": created,
            "updated": updated,
            "unchanged": unchanged,
            "expired": expired,
            "lowered": lowered,
            "left_out": self.left_out,
            "created_users": created_users,
            "created_teams": created_teams,
            "revision": totals.revision,
        });
        if self.of_members {
            result["deprovisioned"] = deprovisioned.into();
            result["global_roles"] = global_roles.collect();
        }
        out.done(sentence, &result)?;
        self.global_roles.iter().filter(|_| !out.json).try_for_each(|grant| {
            let ImportedGlobalRole { line, user_id, email, role } = grant;
            let who =
                if email.is_empty() { user_id.clone() } else { format!("{user_id} ({email})") };
            output::line(format_args!("Global role, in all teams: {role} for {who}, line {line}"))
        })
    }
}
