//! What the decision log takes on disk, and what it costs to find and erase one person in it.

use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use chrono::TimeDelta;
use fastrand::Rng;
use sqlx::{Connection, PgConnection};
use teamgate::domain::checks::decision::{Decision, DecisionKind};
use teamgate::domain::id::{KeyId, TeamKey, UserKey};
use teamgate::domain::secret::Secret;
use teamgate::domain::time::{Time, now};
use teamgate::proto::*;
use teamgate::store::audit::Pool;
use teamgate::store::database::Database;
use teamgate::store::decisions::rows::Rows;
use teamgate::store::decisions::writer::DecisionWriter;
use teamgate::store::decisions::{index, partitions};
use uuid::Uuid;

use crate::data::{ROLES, execute};
use crate::load::Pace;
use crate::process::eventually;
use crate::report::{Series, Target, heading, row};
use crate::stage::Stage;

pub const EMPTY: &str = "TRUNCATE decision_segments, decision_blocks, decision_index";
const ENTRIES: &str = "SELECT coalesce(sum(entries), 0) FROM decision_blocks";
const WAL: &str = "SELECT (pg_current_wal_lsn() - '0/0')::bigint";
const TABLES: &str = "SELECT sum(pg_total_relation_size(oid))::bigint FROM pg_class
    WHERE relkind = 'r' AND relname ~ '^decision_(blocks|index|segments)'";

/// Well within the minute between two rounds of a replica's upkeep.
const LOAD: Duration = Duration::from_secs(12);
const FILLED: usize = 30_000_000;
/// The newest entries stay out of the index. They are about as many as ever do.
const UNINDEXED: usize = 990_000;
const BATCH: usize = 10_000;
const SPAN: TimeDelta = TimeDelta::days(7);
const RARE_USERS: usize = 3;
const RARE_ENTRIES: usize = 60;

pub async fn measure(stage: &mut Stage) -> Result<()> {
    heading("The decision log");
    let database = Database::new(&Secret::new(&stage.url), 2, Duration::from_secs(10))?;
    let pool = Pool::new(&database);
    for (name, pace, target) in [
        ("at the peak rate", Pace::InFlight(64), Target::AtMost(60.0)),
        ("at 5,000 a second", Pace::PerSecond(5_000.0), Target::AtMost(60.0)),
        ("at 100 a second", Pace::PerSecond(100.0), Target::None),
    ] {
        bytes(stage, &pool, (name, pace, target)).await?;
    }
    rare_users(stage, &database, &pool).await?;
    execute(&stage.url, EMPTY).await
}

fn once(figure: f64) -> Series {
    Series(vec![figure])
}

async fn bytes(stage: &mut Stage, pool: &Pool, load: (&str, Pace, Target)) -> Result<()> {
    let (name, pace, target) = load;
    stage.restart().await?;
    let mut script = stage.checks(None);
    digest(stage).await?;
    execute(&stage.url, EMPTY).await?;
    let (tables, wal) = (stage.count(TABLES).await?, stage.count(WAL).await?);
    let checks = script.run(pace, LOAD)?.calls;
    eventually("the decision log", async || {
        stage.count(ENTRIES).await.ok().filter(|logged| *logged >= checks)
    })
    .await;
    index_all(pool).await?;
    let (grown, logged) = (stage.count(TABLES).await?, stage.count(WAL).await?);
    digest(stage).await?;
    let digested = stage.count(WAL).await?;
    let each = |bytes: usize| once(bytes as f64 / checks as f64);
    row(&format!("Table and index for a check, {name}"), &each(grown - tables), "bytes", target);
    row(&format!("WAL for a check, {name}"), &each(logged - wal), "bytes", target);
    row("The same, for the last use of grants", &each(digested - logged), "bytes", Target::None);
    Ok(())
}

/// The access report first brings the last use of each grant up to date.
async fn digest(stage: &Stage) -> Result<()> {
    let request = ListAccessRequest { user_id: "user-0".into(), ..Default::default() };
    stage.admin().audit().list_access(request).await?;
    Ok(())
}

async fn index_all(pool: &Pool) -> Result<()> {
    let days = partitions::days(&mut *pool.read().await?).await?;
    for day in days {
        while index::extend(pool, day.date(), true).await? {}
    }
    Ok(())
}

async fn rare_users(stage: &mut Stage, database: &Database, pool: &Pool) -> Result<()> {
    let ids: Vec<_> = (0..RARE_USERS).map(|n| format!("rare-{n}")).collect();
    for id in &ids {
        let (id, email) = (id.clone(), format!("{id}@example.org"));
        let user = CreateUserRequest { id, email, ..Default::default() };
        stage.admin().admin().create_user(user).await?;
    }
    stage.replica.stop().await;
    execute(&stage.url, EMPTY).await?;
    eprintln!("storing {FILLED} decisions");
    let (mut source, mut writer) =
        (Source::new(stage).await?, DecisionWriter::new(database.clone()));
    let (tables, mut writing, mut indexing) = (stage.count(TABLES).await?, 0.0, 0.0);
    let mut rows = Rows::default();
    for first in (0..FILLED).step_by(BATCH) {
        let start = Instant::now();
        if first == FILLED - UNINDEXED {
            index_all(pool).await?;
            indexing = start.elapsed().as_secs_f64();
        }
        let start = Instant::now();
        rows.clear();
        (first..first + BATCH).for_each(|number| source.push(number, &mut rows));
        writer.write(first as i64 + 1, &rows).await?;
        writing += start.elapsed().as_secs_f64();
    }
    ensure!(stage.count(ENTRIES).await? == FILLED);
    // A replica that had logged these would have digested them long since.
    execute(&stage.url, "UPDATE grant_uses_progress SET time = now(), reread_time = now()").await?;
    let each = |total: f64| once(total / FILLED as f64);
    let size = (stage.count(TABLES).await? - tables) as f64;
    let name = "Table and index for an entry, a third with a request ID and an address";
    row(name, &each(size), "bytes", Target::None);
    row("Making up, packing and storing one", &each(writing * 1e9), "ns", Target::None);
    row("Indexing one", &each(indexing * 1e9), "ns", Target::None);

    crate::machine::on_server_core(stage.replica.restart()).await?;
    let (mut finding, mut erasing) = (Series::default(), Series::default());
    for id in ids {
        let start = Instant::now();
        let found = decisions_of(stage, &id).await?;
        finding.0.push(start.elapsed().as_secs_f64());
        ensure!(found.len() == RARE_ENTRIES && found.iter().all(|it| !it.request_id.is_empty()));

        let start = Instant::now();
        let erasure = EraseUserRequest { user_id: id, ..Default::default() };
        ensure!(stage.admin().admin().erase_user(erasure).await?.into_inner().complete);
        erasing.0.push(start.elapsed().as_secs_f64());
        let left = decisions_of(stage, &found[0].user_key).await?;
        ensure!(left.len() == RARE_ENTRIES && left.iter().all(|it| it.request_id.is_empty()));
    }
    row("Finding one user's 60 decisions among 30 million", &finding, "s", Target::AtMost(1.0));
    row("Erasing that user", &erasing, "s", Target::AtMost(5.0));
    Ok(())
}

async fn decisions_of(stage: &Stage, user: &str) -> Result<Vec<teamgate::proto::Decision>> {
    let request = ListDecisionsRequest { user_id: user.into(), ..Default::default() };
    Ok(stage.admin().audit().list_decisions(request).await?.into_inner().decisions)
}

/// Makes up a week of decisions about the stage's users, teams and resources.
struct Source {
    rng: Rng,
    start: Time,
    users: Vec<Uuid>,
    rare: Vec<Uuid>,
    teams: Vec<Uuid>,
    resources: Vec<String>,
}

impl Source {
    async fn new(stage: &Stage) -> Result<Self> {
        let mut sql = PgConnection::connect(&stage.url).await?;
        let mut keys =
            async |query: &'static str| sqlx::query_scalar(query).fetch_all(&mut sql).await;
        Ok(Self {
            rng: Rng::with_seed(11),
            start: now() - SPAN,
            users: keys("SELECT key FROM users WHERE id LIKE 'user-%'").await?,
            rare: keys("SELECT key FROM users WHERE id LIKE 'rare-%'").await?,
            teams: keys("SELECT key FROM teams").await?,
            resources: (0..stage.data.resources.len()).map(|n| format!("project-{n}")).collect(),
        })
    }

    fn push(&mut self, number: usize, rows: &mut Rows) {
        let rng = &mut self.rng;
        let rare = self.rare.get(number % (FILLED / RARE_ENTRIES)).copied();
        let (user, allowed) = (rng.usize(..self.users.len()), rng.bool());
        let from_gateway = rare.is_some() || rng.u8(..3) == 0;
        let mut spelling = Uuid::encode_buffer();
        let request_id = Uuid::from_u128(rng.u128(..)).hyphenated().encode_lower(&mut spelling);
        let team = (rng.f64().powi(3) * self.teams.len() as f64) as usize;
        let micros = SPAN.num_milliseconds() * 1_000 / FILLED as i64 * number as i64;
        let decision = Decision {
            call: if from_gateway { "ForwardAuth" } else { "Check" },
            user: Some(UserKey(rare.unwrap_or(self.users[user]))),
            action: ["read_projects", "edit_projects", "delete_projects"][rng.usize(..3)],
            resource_type: Some("project"),
            resource_id: Some(&self.resources[rng.usize(..self.resources.len())]),
            team: Some(TeamKey(self.teams[team])),
            allowed,
            reason: if allowed { "team_role" } else { "permission_not_held" },
            role: Some(ROLES[rng.usize(..ROLES.len())].0),
            end_user_ip: from_gateway.then(|| Ipv4Addr::from(user as u32 * 40_009).into()),
            peer_ip: Some(Ipv4Addr::new(10, 0, 0, rng.u8(..8)).into()),
            key: Some(KeyId(Uuid::from_u128(from_gateway.into()))),
            request_id: from_gateway.then_some(request_id),
            revision: number as i64 / 500,
            ..Decision::blank(
                DecisionKind::Check,
                self.start + TimeDelta::microseconds(micros + rng.i64(0..10_000)),
            )
        };
        rows.push(number as i64, &decision);
    }
}
