//! A database of some size with a replica on it, and the scripts that load that replica.

use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use itertools::Itertools;
use sqlx::{Connection, PgConnection};
use teamgate::cli::postgres::Postgres;
use teamgate::client::Client;
use teamgate::proto::*;

use crate::data::{Data, Question, execute};
use crate::load::Script;
use crate::machine::on_server_core;
use crate::process::{Replica, eventually, run, teamgate};

pub const BATCH: usize = 100;

pub const CHECK: &str = "/teamgate.v1.AuthZService/Check";
/// More than any cache holds.
const QUESTIONS: usize = 300_000;

pub struct Stage {
    pub data: Data,
    pub questions: Vec<Question>,
    pub url: String,
    pub replica: Replica,
    pub admin_key: String,
    check_key: String,
    name: String,
    /// A superuser's URL of another database, from which this one can be dropped.
    outside: String,
    added: Vec<&'static str>,
}

impl Stage {
    pub async fn build(postgres: &Postgres, name: &str, scale: f64) -> Result<Self> {
        Self::of(postgres, name, Data::generate(scale), None).await
    }

    /// `binary` is another release's, which then makes the schema too.
    pub async fn of(
        postgres: &Postgres,
        name: &str,
        data: Data,
        binary: Option<&Path>,
    ) -> Result<Self> {
        eprintln!("storing the {name} data");
        let url = postgres.ensure_database(name).await?;
        let command = |arguments: &[&str]| {
            let mut command = binary.map_or_else(teamgate, Command::new);
            if binary.is_some() {
                command.env_clear();
            }
            command.args(arguments).env("DATABASE_URL", &url);
            command
        };
        let made = run(command(&["key", "create", "--name", "bench", "--scope", "admin"])).await;
        let admin_key = made.ok().trim().to_owned();
        data.store(&postgres.superuser_url(name)).await?;
        let replica = on_server_core(Replica::of(command(&["serve"]))).await?;
        replica.ready().await;
        let request = CreateKeyRequest {
            name: "load".into(),
            scopes: vec!["check".into()],
            ..Default::default()
        };
        let check_key =
            replica.client(&admin_key).admin().create_key(request).await?.into_inner().secret;
        let (questions, outside) = (data.questions(QUESTIONS), postgres.superuser_url("postgres"));
        let (name, added) = (name.to_owned(), Vec::new());
        Ok(Self { data, questions, url, replica, admin_key, check_key, name, outside, added })
    }

    /// Left there, its vacuum and checkpoints would run beside the parts that follow.
    pub async fn remove(self) -> Result<()> {
        drop(self.replica);
        execute(&self.outside, &format!("DROP DATABASE {} WITH (FORCE)", self.name)).await
    }

    /// Runs those of the statements that have not run yet, and has the replica load their rows.
    pub async fn add_rows(&mut self, statements: &[&'static str]) -> Result<()> {
        let new = statements.iter().copied().filter(|new| !self.added.contains(new)).collect_vec();
        if new.is_empty() {
            return Ok(());
        }
        execute(&self.url, &new.join(";")).await?;
        self.added.extend(new);
        execute(&self.url, "VACUUM (ANALYZE) users, teams, team_members, resources").await?;
        execute(&self.outside, "CHECKPOINT").await?;
        self.restart().await.map(drop)
    }

    pub fn admin(&self) -> Client {
        self.replica.client(&self.admin_key)
    }

    /// Returns the seconds from the start of the process until it is ready.
    pub async fn restart(&mut self) -> Result<f64> {
        self.replica.stop().await;
        let start = Instant::now();
        on_server_core(self.replica.restart()).await?;
        Ok(start.elapsed().as_secs_f64())
    }

    /// The replica's address, and a key that may only ask.
    pub fn asker(&self) -> (&str, &str) {
        (&self.replica.grpc_addr, &self.check_key)
    }

    /// The replica's address, and a key that may do anything and act for anyone.
    pub fn writer(&self) -> (&str, &str) {
        (&self.replica.grpc_addr, &self.admin_key)
    }

    /// The questions as single calls of any method that takes and answers what `Check` does.
    pub fn checks_at(
        &self,
        address: &str,
        path: &'static str,
        max_staleness: Option<Duration>,
    ) -> Script {
        let max_staleness = max_staleness.and_then(|staleness| staleness.try_into().ok());
        let requests = self
            .questions
            .iter()
            .map(|question| CheckRequest { max_staleness, ..question.request() });
        let expected = self.expected();
        Script::new((address, &self.check_key), path, requests, move |n, reply: CheckResponse| {
            reply.allowed == expected[n]
        })
    }

    pub fn checks(&self, max_staleness: Option<Duration>) -> Script {
        self.checks_at(&self.replica.grpc_addr, CHECK, max_staleness)
    }

    pub fn batches(&self) -> Script {
        let requests = self.questions.chunks(BATCH).map(|questions| BatchCheckRequest {
            checks: questions.iter().map(Question::request).collect(),
            ..Default::default()
        });
        let expected = self.expected();
        Script::new(
            self.asker(),
            "/teamgate.v1.AuthZService/BatchCheck",
            requests,
            move |n, reply: BatchCheckResponse| {
                let answers = reply
                    .results
                    .iter()
                    .map(|result| result.error.is_none().then_some(result.allowed));
                answers.eq(expected[n * BATCH..][..BATCH].iter().copied().map(Some))
            },
        )
    }

    /// Grants that each move an expiry, in a team that no question is about.
    pub async fn writes(&self, team: &str) -> Result<Script> {
        self.writes_to(team, self.data.users.min(1_000)).await
    }

    /// As [`Self::writes`], going round so many rows.
    pub async fn writes_to(&self, team: &str, users: usize) -> Result<Script> {
        let request = CreateTeamRequest { id: team.into(), ..Default::default() };
        self.admin().membership().create_team(request).await?;
        let requests = (0..2 * users).map(|n| AddMemberRequest {
            team_id: team.into(),
            user_id: format!("user-{}", n % users),
            role: "viewer".into(),
            expire_time: Some(far_expiry(n as i64)),
            ..Default::default()
        });
        Ok(Script::new(
            self.writer(),
            "/teamgate.v1.MembershipService/AddMember",
            requests,
            |_, reply: AddMemberResponse| reply.revision > 0,
        ))
    }

    pub async fn count(&self, query: &'static str) -> Result<usize> {
        let mut sql = PgConnection::connect(&self.url).await?;
        Ok(sqlx::query_scalar::<_, i64>(query).fetch_one(&mut sql).await?.try_into()?)
    }

    /// Fails unless the decision log comes to hold exactly this many checks, and then empties it.
    pub async fn expect_logged(&self, checks: usize) -> Result<()> {
        let logged = eventually("the decision log", async || {
            let logged = self.count("SELECT coalesce(sum(entries), 0) FROM decision_blocks").await;
            logged.ok().filter(|logged| *logged >= checks)
        })
        .await;
        ensure!(logged == checks, "{checks} checks left {logged} entries");
        execute(&self.url, crate::log::EMPTY).await
    }

    /// For a part that counts entries after others that have left some. A stop stores the last of them.
    pub async fn empty_log(&mut self) -> Result<()> {
        self.restart().await?;
        execute(&self.url, crate::log::EMPTY).await
    }

    fn expected(&self) -> Vec<bool> {
        self.questions.iter().map(|question| question.allowed).collect_vec()
    }
}

/// An expiry that never comes, and differs for each `turn`.
pub fn far_expiry(turn: i64) -> prost_types::Timestamp {
    prost_types::Timestamp { seconds: 4_000_000_000 + turn, nanos: 0 }
}
