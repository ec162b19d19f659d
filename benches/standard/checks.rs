//! The rate and the latency of `Check`, against the baselines.

use std::hint::black_box;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use itertools::Itertools;
use sqlx::{Connection, PgConnection};
use teamgate::cli::postgres::Postgres;
use teamgate::convert::question::question;
use teamgate::domain::conditions;
use teamgate::domain::time::now;
use teamgate::worker::follower;

use crate::data::Data;
use crate::load::{Pace, Run, Script, Until, together};
use crate::machine::Listener;
use crate::report::{Series, Target, chart, heading, row};
use crate::stage::{BATCH, Stage};
use crate::{Options, baselines, cerbos};

pub const PEAK: Pace = Pace::InFlight(64);
const WRITES_PER_SECOND: f64 = 100.0;

/// What the rounds gave for one script.
#[derive(Default)]
pub struct Runs(Vec<Run>);

impl Runs {
    pub fn of(&self, figure: impl Fn(&Run) -> f64) -> Series {
        self.0.iter().skip(1).map(figure).collect()
    }

    pub fn push(&mut self, run: Run) {
        self.0.push(run);
    }

    pub fn refused(&self) -> usize {
        self.0.iter().map(|run| run.refused).sum()
    }

    pub fn calls(&self) -> usize {
        self.0.iter().map(|run| run.calls).sum()
    }
}

/// Runs the scripts in turn, round after round. The first round only warms up.
pub fn alternate<const N: usize>(
    options: &Options,
    mut scripts: [(&mut Script, Pace); N],
    mut run: impl FnMut(&mut Script, Pace) -> Result<Run>,
) -> Result<[Runs; N]> {
    let mut all = std::array::from_fn(|_| Runs::default());
    for _ in 0..=options.rounds {
        for ((script, pace), runs) in scripts.iter_mut().zip(&mut all) {
            runs.push(run(script, *pace)?);
            // The last entries of the decision log must not be written in another's time.
            std::thread::sleep(Duration::from_millis(150));
        }
    }
    Ok(all)
}

fn empty_calls(stage: &Stage, tonic: &Listener) -> Script {
    Script::new((&tonic.address, stage.asker().1), baselines::EMPTY, [()], |_, (): ()| true)
}

pub async fn peak_rates(options: &Options, stage: &Stage, folder: &Path) -> Result<()> {
    let tonic = &baselines::start(&stage.url).await?;
    let cerbos = cerbos::start(options, folder).await?;
    let scripts = [
        (&mut stage.checks(None), PEAK),
        (&mut empty_calls(stage, tonic), PEAK),
        (&mut stage.checks_at(&tonic.address, baselines::SQL, None), PEAK),
        (&mut cerbos::script(&cerbos.address, &stage.data, &stage.questions), PEAK),
        (&mut stage.batches(), PEAK),
    ];
    let runs = alternate(options, scripts, |script, pace| script.run(pace, options.round()))?;
    stage.expect_logged(runs[0].calls() + runs[4].calls() * BATCH).await?;
    let [check, empty, sql, cerbos, _] = runs.each_ref().map(|runs| runs.of(|run| run.rate));
    let batch = runs[4].of(|run| run.rate * BATCH as f64);
    let bars = [
        ("Empty tonic call", &empty),
        ("Teamgate Check", &check),
        ("SQL per check", &sql),
        ("Cerbos", &cerbos),
    ];

    heading("Rate, 64 calls in flight");
    bars.iter().for_each(|(name, series)| row(name, series, "/s", Target::None));
    row("`BatchCheck` of 100, decisions", &batch, "/s", Target::None);
    row("Check ÷ empty call", &check.over(&empty), "×", Target::AtLeast(0.75));
    row("Check ÷ SQL per check", &check.over(&sql), "×", Target::AtLeast(5.0));
    row("Check ÷ Cerbos", &check.over(&cerbos), "×", Target::AtLeast(8.0));
    row("`BatchCheck` ÷ Check, in decisions", &batch.over(&check), "×", Target::AtLeast(8.0));
    row("`BatchCheck` ÷ empty call, in decisions", &batch.over(&empty), "×", Target::None);
    for (name, runs) in
        [("Check", &runs[0]), ("the empty call", &runs[1]), ("`BatchCheck`", &runs[4])]
    {
        row(
            &format!("Servers' core busy under {name}"),
            &runs.of(|run| run.busy * 100.0),
            "%",
            Target::None,
        );
    }
    let allowed = stage.questions.iter().filter(|question| question.allowed).count();
    row(
        "Questions allowed",
        &Series(vec![100.0 * allowed as f64 / stage.questions.len() as f64]),
        "%",
        Target::None,
    );
    if let Some(path) = &options.chart {
        let bars = bars.map(|(name, series)| (name, series.median()));
        std::fs::write(path, chart("Calls a second on one core, 64 in flight", &bars, bars[1].0))?;
    }
    Ok(())
}

pub async fn against_old(
    options: &Options,
    stage: &Stage,
    postgres: &Postgres,
    binary: &Path,
) -> Result<()> {
    let old = Stage::of(postgres, "before", Data::generate(1.0), Some(binary)).await?;
    let scripts = [(&mut stage.checks(None), PEAK), (&mut old.checks(None), PEAK)];
    let runs = alternate(options, scripts, |script, pace| script.run(pace, options.round()))?;
    stage.expect_logged(runs[0].calls()).await?;
    let [now, before] = runs.map(|runs| runs.of(|run| run.rate));
    heading("Against the old binary");
    row("Check ÷ the old binary's", &now.over(&before), "×", Target::AtLeast(0.97));
    old.remove().await
}

pub async fn one_at_a_time(options: &Options, stage: &Stage) -> Result<()> {
    let tonic = &baselines::start(&stage.url).await?;
    let alone = Pace::InFlight(1);
    let scripts = [
        (&mut stage.checks(None), alone),
        (&mut stage.checks(Some(Duration::from_secs(5))), alone),
        (&mut empty_calls(stage, tonic), alone),
        (&mut stage.checks_at(&tonic.address, baselines::SQL, None), alone),
    ];
    let runs = alternate(options, scripts, |script, pace| script.run(pace, options.round() / 2))?;
    stage.expect_logged(runs[0].calls() + runs[1].calls()).await?;
    let [fresh, stale, empty, sql] = runs.map(|runs| runs.of(|run| run.micros(0.5)));
    heading("Median latency, one call at a time");
    row("Empty tonic call", &empty, "µs", Target::None);
    row("Check with `max_staleness`", &stale, "µs", Target::None);
    row("Check", &fresh, "µs", Target::None);
    row("SQL per check", &sql, "µs", Target::None);
    row("Check ÷ SQL per check", &fresh.over(&sql), "×", Target::AtMost(1.0));
    row("Check with `max_staleness` ÷ empty call", &stale.over(&empty), "×", Target::AtMost(1.3));
    Ok(())
}

/// The writes go to Teamgate in both cases, so the empty call shares its core with the same work.
pub async fn beside_writes(options: &Options, stage: &Stage) -> Result<()> {
    let tonic = &baselines::start(&stage.url).await?;
    let mut checks = stage.checks(None);
    let [peak] = alternate(options, [(&mut checks, PEAK)], |script, pace| {
        script.run(pace, options.round() / 2)
    })?;
    let rate = peak.of(|run| run.rate / 2.0).median();
    let mut writes = stage.writes("beside").await?;
    let steady = Pace::PerSecond(rate);
    let scripts = [(&mut checks, steady), (&mut empty_calls(stage, tonic), steady)];
    let runs = alternate(options, scripts, |script, pace| {
        let both = [(script, pace), (&mut writes, Pace::PerSecond(WRITES_PER_SECOND))];
        let [run, _] = together(both, Until::After(options.round()))?;
        Ok(run)
    })?;
    stage.expect_logged(peak.calls() + runs[0].calls()).await?;
    let [check, empty] = runs.each_ref().map(|runs| runs.of(|run| run.micros(0.99)));
    heading("Latency at half of Check's peak rate, beside 100 writes a second");
    row("Calls", &Series(vec![rate]), "/s", Target::None);
    row("Check, median", &runs[0].of(|run| run.micros(0.5)), "µs", Target::None);
    row("Check, p99", &check, "µs", Target::None);
    row("Empty call, p99", &empty, "µs", Target::None);
    row("Check ÷ empty call, p99", &check.over(&empty), "×", Target::AtMost(3.0));
    Ok(())
}

/// Times the engine in this process, on an index loaded from the same database.
pub async fn decision_function(options: &Options, stage: &Stage) -> Result<()> {
    let index = follower::load(&mut PgConnection::connect(&stage.url).await?).await?;
    let parsed = stage.questions.iter().map(|asked| {
        let request = asked.request();
        let parsed = question(&request.user_id, &request.permission, "", request.target)?;
        Ok((index.rules().permission(asked.permission)?, parsed))
    });
    let parsed = parsed.collect::<Result<Vec<_>>>()?;
    let located = parsed.iter().map(|(permission, asked)| {
        let site = index.locate(&asked.place).map_err(|verdict| anyhow!("{verdict}"))?;
        Ok((index.user(&asked.user).context("an unknown user")?, *permission, site))
    });
    let (located, now) = (located.collect::<Result<Vec<_>>>()?, now());
    let time = |decide: &dyn Fn(usize) -> bool| {
        let round = |_| {
            let start = Instant::now();
            let wrong = stage
                .questions
                .iter()
                .enumerate()
                .filter(|(n, asked)| decide(black_box(*n)) != asked.allowed);
            ensure!(wrong.count() == 0, "a wrong answer");
            Ok(start.elapsed().as_nanos() as f64 / stage.questions.len() as f64)
        };
        (0..options.rounds).map(round).try_collect::<_, Series, _>()
    };
    let alone = time(&|n| index.allows(located[n].0, located[n].1, &located[n].2, now))?;
    let context = conditions::Context::default();
    let with_lookups = time(&|n| {
        let (permission, asked) = &parsed[n];
        index.check(&asked.user, *permission, &asked.place, &context, now).outcome.verdict.allows()
    })?;
    heading("The engine");
    row("The decision function", &alone, "ns", Target::AtMost(300.0));
    row(
        "The same after finding the user and the resource by ID",
        &with_lookups,
        "ns",
        Target::None,
    );
    Ok(())
}
