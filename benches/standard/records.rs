//! Lists, writes, imports, and what a replica needs to start.

use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use itertools::{Itertools, izip};
use teamgate::cli::postgres::Postgres;
use teamgate::proto::*;

use crate::Options;
use crate::app::App;
use crate::checks::{PEAK, Runs, alternate};
use crate::data::{Data, execute};
use crate::load::{Pace, Script};
use crate::machine::{on_server_core, peak_megabytes};
use crate::report::{Series, Target, heading, row};
use crate::stage::Stage;

pub const PAGE: usize = 1_000;
const HEAD: &str = "SELECT revision FROM head";

/// A latency here is the caller's, so it bounds the time in the server from above.
pub async fn lists(options: &Options, stage: &Stage) -> Result<()> {
    let admin = stage.admin();
    for id in ["reader", "support"] {
        admin
            .admin()
            .create_user(CreateUserRequest { id: id.into(), ..Default::default() })
            .await?;
    }
    let grant = GrantGlobalRoleRequest {
        user_id: "support".into(),
        role: "support_agent".into(),
        ..Default::default()
    };
    admin.admin().grant_global_role(grant).await?;
    admin
        .membership()
        .create_team(CreateTeamRequest {
            id: "small".into(),
            owner_id: "reader".into(),
            ..Default::default()
        })
        .await?;
    // Their IDs are spread among everyone else's.
    let resources = (0..5 * PAGE).map(|n| Resource {
        r#type: "project".into(),
        id: format!("project-{}-small", n * 199),
        team_id: "small".into(),
        ..Default::default()
    });
    admin
        .resources()
        .put_resources(PutResourcesRequest { resources: resources.collect(), ..Default::default() })
        .await?;

    heading("A page of 1,000 IDs, as the caller times it");
    for (user, who) in [("reader", "a small team's member"), ("support", "a global reader")] {
        let mut request = ListResourceIdsRequest {
            user_id: user.into(),
            permission: "read_projects".into(),
            resource_type: "project".into(),
            ..Default::default()
        };
        let mut full_pages = Vec::new();
        loop {
            let page = admin.authz().list_resource_ids(request.clone()).await?.into_inner();
            if page.ids.len() == PAGE {
                full_pages.push(request.clone());
            }
            if page.next_page_token.is_empty() {
                break;
            }
            request.page_token = page.next_page_token;
        }
        let script = |requests: &[ListResourceIdsRequest]| {
            let is_full = |_, page: ListResourceIdsResponse| page.ids.len() == PAGE;
            Script::new(
                stage.asker(),
                "/teamgate.v1.AuthZService/ListResourceIds",
                requests.to_vec(),
                is_full,
            )
        };
        let (first, last) = (&full_pages[..1], &full_pages[full_pages.len() - 1..]);
        let alone = Pace::InFlight(1);
        let scripts = [
            (&mut script(first), alone),
            (&mut script(last), alone),
            (&mut script(&full_pages), alone),
        ];
        let runs =
            alternate(options, scripts, |script, pace| script.run(pace, options.round() / 8))?;
        for (which, runs) in ["First page", "Last full page", "Each page in turn"].iter().zip(runs)
        {
            row(
                &format!("{which}, {who}"),
                &runs.of(|run| run.micros(0.5) / 1e3),
                "ms",
                Target::AtMost(2.0),
            );
        }
    }
    Ok(())
}

pub async fn writes(options: &Options, stage: &Stage, postgres: &Postgres) -> Result<()> {
    let mut script = stage.writes("written").await?;
    let runs = timed_writes(options, stage, &mut script, Pace::InFlight(8)).await?;
    heading("Writes");
    let rate = runs.of(|run| run.rate);
    row("Single writes, 8 in flight, fsync on", &rate, "/s", Target::AtLeast(500.0));

    let name = "64 in flight ÷ release 17b79a4";
    let Some(binary) = &options.old_binary else {
        let runs = timed_writes(options, stage, &mut script, PEAK).await?;
        row("64 in flight", &runs.of(|run| run.rate), "/s", Target::None);
        println!("| {name} | | | ≥ 5 | skipped, for want of `--old-binary` |");
        return Ok(());
    };
    let old = Stage::of(postgres, "released", Data::generate(1.0), Some(binary)).await?;
    let scripts = [(&mut script, PEAK), (&mut old.writes("written").await?, PEAK)];
    let before = stage.count(HEAD).await?;
    let runs = alternate(options, scripts, |script, pace| script.run(pace, options.round() / 2))?;
    ensure!(stage.count(HEAD).await? - before == runs[0].calls(), "a write changed nothing");
    let [rate, old_rate] = runs.map(|runs| runs.of(|run| run.rate));
    row("64 in flight", &rate, "/s", Target::None);
    row("64 in flight, release 17b79a4", &old_rate, "/s", Target::None);
    row(name, &rate.over(&old_rate), "×", Target::AtLeast(5.0));
    old.remove().await
}

/// The rounds of a script from [`Stage::writes`]. Fails unless each call left one change.
pub async fn timed_writes(
    options: &Options,
    stage: &Stage,
    script: &mut Script,
    pace: Pace,
) -> Result<Runs> {
    let before = stage.count(HEAD).await?;
    let [runs] =
        alternate(options, [(script, pace)], |script, pace| script.run(pace, options.round() / 2))?;
    ensure!(stage.count(HEAD).await? - before == runs.calls(), "a write changed nothing");
    Ok(runs)
}

/// Imports the data into an empty installation, with the command that operators use.
pub async fn import(stage: &Stage, postgres: &Postgres, folder: &Path) -> Result<()> {
    execute(&postgres.superuser_url("standard"), "CHECKPOINT").await?;
    let app = on_server_core(App::on(&postgres.ensure_database("imported").await?, &[])).await?;
    heading("Import into an empty database");
    for (kind, text, rows) in stage.data.files() {
        let path = folder.join(format!("{kind}.csv"));
        std::fs::write(&path, text)?;
        let start = Instant::now();
        app.cli(&["import", kind, &path.to_string_lossy()]).await.ok();
        let rate = Series(vec![rows as f64 / start.elapsed().as_secs_f64()]);
        row(&format!("`import {kind}`, rows"), &rate, "/s", Target::AtLeast(20_000.0));
    }
    Ok(())
}

/// Also against release 17b79a4, if its binary is there, and against ten times the data.
pub async fn size(
    options: &Options,
    stage: &mut Stage,
    postgres: &Postgres,
    tenfold: bool,
) -> Result<()> {
    heading("Memory and start");
    let [own] = Size::of(options, [stage]).await?;
    row("Peak resident memory, under load", &own.memory, "MB", Target::None);
    row("From start to ready", &own.start, "s", Target::AtMost(2.0));
    let mut checks = own.rate.calls();
    if let Some(binary) = &options.old_binary {
        let mut old = Stage::of(postgres, "earlier", Data::generate(1.0), Some(binary)).await?;
        let [own, its] = Size::of(options, [stage, &mut old]).await?;
        row("Release 17b79a4: memory", &its.memory, "MB", Target::None);
        row("Release 17b79a4: start", &its.start, "s", Target::None);
        row("Memory ÷ release 17b79a4", &own.memory.over(&its.memory), "×", Target::AtMost(1.0));
        checks += own.rate.calls();
        old.remove().await?;
    }
    if tenfold {
        let mut larger = Stage::build(postgres, "tenfold", 10.0).await?;
        let [own, its] = Size::of(options, [stage, &mut larger]).await?;
        let in_step = Target::AtMost(11.0);
        row("Ten times the data: memory", &its.memory.over(&own.memory), "×", in_step);
        row("Ten times the data: start", &its.start.over(&own.start), "×", in_step);
        let ratio = its.rate.of(|run| run.rate).over(&own.rate.of(|run| run.rate));
        row("Ten times the data: Check rate", &ratio, "×", Target::AtLeast(0.8));
        checks += own.rate.calls();
        larger.expect_logged(its.rate.calls()).await?;
        larger.remove().await?;
    }
    stage.expect_logged(checks).await
}

struct Size {
    start: Series,
    memory: Series,
    rate: Runs,
}

impl Size {
    /// The stages take turns, at starting and then at checks.
    async fn of<const N: usize>(
        options: &Options,
        mut stages: [&mut Stage; N],
    ) -> Result<[Self; N]> {
        let mut starts = [(); N].map(|()| Series::default());
        for _ in 0..3 {
            for (stage, starts) in stages.iter_mut().zip(&mut starts) {
                starts.0.push(stage.restart().await?);
            }
        }
        let mut scripts = stages.each_ref().map(|stage| stage.checks(None));
        let scripts = scripts.each_mut().map(|script| (script, PEAK));
        let rates =
            alternate(options, scripts, |script, pace| script.run(pace, options.round() / 2))?;
        let mut sizes = Vec::new();
        for (stage, start, rate) in izip!(stages, starts, rates) {
            let memory = Series(vec![peak_megabytes(stage.replica.pid())?]);
            sizes.push(Self { start, memory, rate });
        }
        sizes.into_iter().collect_array().context("a stage is missing")
    }
}
