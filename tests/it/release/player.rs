//! Plays a script against the binary and a database, and keeps the replies.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use chrono::{SecondsFormat, TimeDelta, Utc};
use serde_json::{Value, json};
use sqlx::{AssertSqlSafe, Connection, PgConnection};
use tokio::io::{AsyncBufReadExt, BufReader};

use super::answers::{Answer, OK, printed};
use super::folder::read;
use super::script::{self, Values, word};
use crate::support::inbox::Inbox;
use crate::support::process::{PATIENCE, Replica, eventually, run, teamgate};
use crate::support::rpc::{Rpc, reason};

pub struct Player {
    pub database_url: String,
    pub values: Values,
    /// How far the binary's clock is from the real one.
    pub days_ahead: i64,
    /// Where commands run.
    folder: PathBuf,
    /// The last `as`, before its values are filled in.
    caller: String,
    replica: Option<Replica>,
    inbox: Inbox,
    answers: Vec<Answer>,
}

impl Player {
    pub async fn on(database_url: String) -> Self {
        Self {
            database_url,
            values: Values::new(),
            days_ahead: 0,
            folder: PathBuf::new(),
            caller: "nobody".into(),
            replica: None,
            inbox: Inbox::start().await,
            answers: Vec::new(),
        }
    }

    /// Returns what each call and command answered.
    pub async fn play(&mut self, path: &Path) -> Vec<Answer> {
        self.folder = path.parent().unwrap().to_owned();
        for (number, step) in script::steps(&read(path)) {
            if let ("as", caller) = word(&step) {
                self.caller = caller.into();
                continue;
            }
            let filled = script::fill(&step, &self.all_values());
            let is_list = word(&step).0 == "set";
            for step in if is_list { vec![filled] } else { script::combinations(&filled) } {
                if let Err(cause) = self.take(&step).await {
                    panic!("{}:{number}: {step}\n{cause:#}", path.display());
                }
            }
        }
        std::mem::take(&mut self.answers)
    }

    fn all_values(&self) -> Values {
        let now = Utc::now() + TimeDelta::days(self.days_ahead);
        let now = now.to_rfc3339_opts(SecondsFormat::Secs, true);
        let own = [("now".into(), now), ("smtp".into(), self.inbox.url())];
        self.values.clone().into_iter().chain(own).collect()
    }

    async fn take(&mut self, step: &str) -> anyhow::Result<()> {
        let (verb, rest) = word(step);
        let (name, argument) = word(rest);
        match verb {
            "set" => self.set(name, argument.into()),
            "keep" => match self.last(argument)? {
                Value::String(text) => self.set(name, text.clone()),
                other => self.set(name, other.to_string()),
            },
            "mail" => self.set(name, self.inbox.next(argument).await.token()),
            "expect" => {
                let found = self.last(name)?;
                anyhow::ensure!(
                    *found == serde_json::from_str::<Value>(argument)?,
                    "it is {found}"
                );
            }
            "clock" => self.days_ahead = rest.parse()?,
            "serve" => {
                self.stop().await;
                let mut command = self.command(step);
                command.env("DATABASE_URL", &self.database_url);
                self.replica.insert(Replica::of(command).await).ready().await;
            }
            "stop" => self.stop().await,
            "sql" => {
                let statement = sqlx::raw_sql(AssertSqlSafe(rest));
                let done = statement.execute(&mut self.sql().await).await?;
                anyhow::ensure!(done.rows_affected() > 0, "it changed no row");
            }
            "await" => {
                let mut sql = self.sql().await;
                let found = async || {
                    sqlx::query(AssertSqlSafe(rest)).fetch_optional(&mut sql).await.unwrap()
                };
                eventually(rest, found).await;
            }
            "!" => self.ask(rest, Some(false)).await?,
            "?" => self.ask(rest, None).await?,
            _ => self.ask(step, Some(true)).await?,
        }
        Ok(())
    }

    fn set(&mut self, name: &str, value: String) {
        self.values.insert(name.into(), value);
    }

    fn last(&self, pointer: &str) -> anyhow::Result<&Value> {
        let reply = &self.answers.last().expect("nothing was asked yet").reply;
        reply.pointer(pointer).ok_or_else(|| anyhow::anyhow!("{pointer} is not in {reply}"))
    }

    async fn stop(&mut self) {
        if let Some(mut replica) = self.replica.take() {
            replica.stop().await;
        }
    }

    pub async fn sql(&self) -> PgConnection {
        PgConnection::connect(&self.database_url).await.unwrap()
    }

    async fn ask(&mut self, question: &str, succeeds: Option<bool>) -> anyhow::Result<()> {
        let (outcome, reply, remarks) = match word(question) {
            ("call", call) => self.call(call).await?,
            ("teamgate", arguments) => {
                let ran = run(self.client_command(arguments)).await;
                let outcome = if ran.code == 0 { OK.into() } else { format!("exit {}", ran.code) };
                (outcome, printed(arguments, &ran.stdout)?, ran.stderr)
            }
            ("follow", rest) => {
                let (count, command) = word(rest);
                let arguments = word(command).1;
                let lines = first_lines(self.client_command(arguments), count.parse()?).await?;
                (OK.into(), printed(arguments, &lines)?, String::new())
            }
            (verb, _) => anyhow::bail!("there is no step {verb}"),
        };
        let as_expected = succeeds.is_none_or(|succeeds| succeeds == (outcome == OK));
        anyhow::ensure!(as_expected, "it gave {outcome}: {reply} {remarks}");
        let (caller, question) = (self.caller.clone(), question.to_owned());
        self.answers.push(Answer { caller, question, outcome, reply });
        Ok(())
    }

    async fn call(&self, call: &str) -> anyhow::Result<(String, Value, String)> {
        let (method, request) = word(call);
        let mut rpc = Rpc(self.replica.as_ref().expect("no replica runs").stranger());
        let (secret, user) = self.credentials();
        rpc = secret.iter().fold(rpc, |rpc, secret| rpc.with_secret(secret));
        rpc = user.iter().fold(rpc, |rpc, user| rpc.acting(user));
        Ok(match rpc.call(method, serde_json::from_str(request)?).await {
            Ok(reply) => (OK.into(), reply, String::new()),
            Err(status) => {
                let reply = json!({ "reason": reason(&status) });
                (format!("{:?}", status.code()), reply, status.message().into())
            }
        })
    }

    /// The caller's secret, and the user for whom they act.
    fn credentials(&self) -> (Option<String>, Option<String>) {
        let caller = script::fill(&self.caller, &self.values);
        match caller.split_once(" for ") {
            Some((secret, user)) => (Some(secret.into()), Some(user.into())),
            None => (Some(caller).filter(|caller| caller != "nobody"), None),
        }
    }

    /// A command calls the replica or, while none runs, the database.
    fn client_command(&self, arguments: &str) -> Command {
        let mut command = self.command(arguments);
        match &self.replica {
            Some(replica) => command.env("TEAMGATE_ADDR", &replica.grpc_addr),
            None => command.env("DATABASE_URL", &self.database_url),
        };
        let (secret, user) = self.credentials();
        command.envs(secret.map(|secret| ("TEAMGATE_KEY", secret)));
        command.envs(user.map(|user| ("TEAMGATE_ACTING_USER", user)));
        command
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = teamgate();
        command.args(shlex::split(arguments).expect(arguments)).current_dir(&self.folder);
        if self.days_ahead != 0 {
            shift_clock(&mut command, self.days_ahead);
        }
        command
    }
}

/// Preloads faketime's library directly, because its wrapper would not pass signals on.
fn shift_clock(command: &mut Command, days: i64) {
    let mut wrapper = Command::new("faketime");
    let library = wrapper.args(["-m", "-f", "+0", "printenv", "LD_PRELOAD"]).output();
    let library = library.expect("faketime is missing; run scripts/install-test-tools").stdout;
    command
        .env("LD_PRELOAD", String::from_utf8(library).unwrap().trim())
        .env("FAKETIME", format!("{days:+}d"))
        .env("FAKETIME_DONT_FAKE_MONOTONIC", "1");
}

/// The start of the output of a command that never ends.
async fn first_lines(command: Command, count: usize) -> anyhow::Result<String> {
    let mut command = tokio::process::Command::from(command);
    let mut child = command.stdout(Stdio::piped()).kill_on_drop(true).spawn()?;
    let (mut output, mut lines) = (BufReader::new(child.stdout.take().unwrap()), String::new());
    for _ in 0..count {
        let length = tokio::time::timeout(PATIENCE, output.read_line(&mut lines)).await??;
        anyhow::ensure!(length > 0, "it ended after: {lines}");
    }
    Ok(lines)
}
