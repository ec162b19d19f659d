//! Two things that happen once and slow everything else: a large team is deleted, and a transaction
//! stays open.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use sqlx::{Connection, PgConnection};
use teamgate::cli::postgres::Postgres;
use teamgate::proto::*;

use crate::Options;
use crate::checks::{PEAK, alternate};
use crate::load::{Pace, Until, during, together};
use crate::machine::on_server_core;
use crate::process::Replica;
use crate::report::{Series, Target, heading, row};
use crate::stage::{CHECK, Stage};

/// Its resources' IDs are spread among everyone else's.
const LARGE_TEAM: &str = "
    INSERT INTO teams (key, id, name, settings, billing, create_time)
    VALUES (md5('doomed')::uuid, 'doomed', '', '{}', '{}', now());
    INSERT INTO team_members (user_key, team_key, role_key, grant_time)
    SELECT users.key, md5('doomed')::uuid, roles.key, now()
    FROM generate_series(0, 49999) n
    JOIN users ON users.id = 'user-' || n
    JOIN roles ON roles.name = CASE n WHEN 0 THEN 'owner' ELSE 'member' END;
    INSERT INTO resources (type, id, team_key, owner_key, classification)
    SELECT 'project', 'project-' || n * 2 || '-doomed', md5('doomed')::uuid, users.key, 'internal'
    FROM generate_series(0, 499999) n JOIN users ON users.id = 'user-' || n % 50000 ORDER BY n";

const ROWS_REMAIN: &str = "
    SELECT count(*) WHERE EXISTS (SELECT FROM team_members WHERE team_key = md5('doomed')::uuid)
        OR EXISTS (SELECT FROM resources WHERE team_key = md5('doomed')::uuid)";

/// Looking for the rows themselves scans a table, on the core that is measured.
const SWEEPS: &str = "SELECT count(*) FROM teams WHERE sweep_revision IS NOT NULL";
const POLL: Duration = Duration::from_secs(1);
const PATIENCE: Duration = Duration::from_secs(300);

const WRITES_UNDER_SNAPSHOT: usize = 20_000;

pub async fn deletion(stage: &mut Stage) -> Result<()> {
    stage.add_rows(&[LARGE_TEAM]).await?;
    let second = on_server_core(Replica::start(&stage.url, &[])).await?;
    let scripts = [
        (stage.writes("spared").await?.refusable(), Pace::PerSecond(20.0)),
        (stage.checks_at(&second.grpc_addr, CHECK, None).refusable(), Pace::PerSecond(200.0)),
    ];
    let owner = stage.admin().acting_as("user-0")?;
    let ((answered, gone), [writes, checks]) = during(scripts, async {
        tokio::time::sleep(POLL).await;
        let start = Instant::now();
        owner.membership().delete_team(DeleteTeamRequest { team_id: "doomed".into() }).await?;
        let answered = start.elapsed();
        while stage.count(SWEEPS).await? > 0 {
            ensure!(start.elapsed() < PATIENCE, "the rows of the deleted team remain");
            tokio::time::sleep(POLL).await;
        }
        let gone = start.elapsed();
        // The second replica may have the last of it still to read.
        tokio::time::sleep(POLL).await;
        Ok((answered, gone))
    })
    .await?;
    ensure!(stage.count(ROWS_REMAIN).await? == 0, "the sweep has left rows");

    heading("Deleting a team of 50,000 members and 500,000 resources");
    let one = |name, figure: f64, unit, target| row(name, &Series(vec![figure]), unit, target);
    one("`DeleteTeam` returns after", answered.as_secs_f64() * 1e3, "ms", Target::None);
    one("Its rows are gone after", gone.as_secs_f64(), "s", Target::None);
    one("Longest wait of another write", writes.micros(1.0) / 1e3, "ms", Target::AtMost(250.0));
    let longest = checks.micros(1.0) / 1e3;
    one("Longest wait of a check on a second replica", longest, "ms", Target::None);
    one(
        "Refused meanwhile",
        (writes.refused + checks.refused) as f64,
        "calls",
        Target::AtMost(0.0),
    );
    Ok(())
}

/// The machine's speed drifts in the time that the writes take. So "before" is a twin of the
/// installation, in which they have not happened, and the two take turns.
pub async fn open_transaction(options: &Options, postgres: &Postgres) -> Result<()> {
    let before = Stage::build(postgres, "untouched", 0.1).await?;
    let after = Stage::build(postgres, "held", 0.1).await?;
    let rows = after.data.users;
    let mut writes = [before.writes_to("all", rows).await?, after.writes_to("all", rows).await?];
    let mut rewrites = [before.writes("few").await?, after.writes("few").await?];
    for script in &mut writes {
        together([(script, PEAK)], Until::Calls(rows))?;
    }
    let mut holder = PgConnection::connect(&after.url).await?;
    let snapshot = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SELECT FROM teams LIMIT 1";
    sqlx::raw_sql(snapshot).execute(&mut holder).await?;
    // One at a time, so that each has a commit of its own.
    let alone = Pace::InFlight(1);
    together([(&mut rewrites[1], alone)], Until::Calls(WRITES_UNDER_SNAPSHOT))?;

    heading("After 20,000 writes under an open transaction ÷ before");
    let mut checks = [before.checks(None), after.checks(None)];
    for (name, scripts) in [
        ("Checks", &mut checks),
        ("Writes to other rows", &mut writes),
        ("Writes to the 1,000 rows that those rewrote", &mut rewrites),
    ] {
        for (how, pace) in [("one at a time", alone), ("64 in flight", PEAK)] {
            let scripts = scripts.each_mut().map(|script| (script, pace));
            let runs =
                alternate(options, scripts, |script, pace| script.run(pace, options.round() / 4))?;
            let [before, after] = runs.map(|runs| runs.of(|run| run.rate));
            row(&format!("{name}, {how}"), &after.over(&before), "×", Target::AtLeast(0.8));
        }
    }
    holder.close().await?;
    before.remove().await?;
    after.remove().await
}
