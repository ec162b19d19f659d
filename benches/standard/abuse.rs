//! What one tenant notices while a user of another repeats a costly call as fast as they can.

use anyhow::{Result, ensure};
use clap::ValueEnum;
use itertools::Itertools;
use prost_types::{Struct, Value};
use teamgate::proto::*;

use crate::checks::{PEAK, Runs};
use crate::extremes::{WIDE_USER, first_page};
use crate::load::{Pace, Run, Script, Until, together};
use crate::report::{number, verdict};
use crate::stage::{Stage, far_expiry};
use crate::{Options, machine};

const CHECKS: Pace = Pace::PerSecond(2_000.0);
const REVOCATIONS: Pace = Pace::PerSecond(50.0);
const READS_OF_THE_LOG: Pace = Pace::PerSecond(5.0);
const MOST_SLOWDOWN: f64 = 5.0;

/// Rounds are so many times longer and fewer, or the revocations' p99 would be their slowest.
const LONGER: u32 = 3;

const REVOCABLE: usize = 50_000;
const LEAVERS: usize = 10_000;
const LARGE_UPDATES: usize = 3_400;

/// Each loop has a user who owns a team of the same name, so that none spends another's quota.
/// `calm` owns 500 teams of 100 members, whom they remove one by one.
const ROWS: &str = "
    CREATE TEMPORARY TABLE owned AS
    SELECT id AS owner, id AS team, 0 AS first, size FROM (VALUES
        ('roles', 1), ('settings', 1), ('batches', 1), ('campaigns', 10000), ('exports', 1), ('history', 1)
    ) AS loops (id, size)
    UNION ALL SELECT 'calm', 'calm-' || n, n * 100, 100 FROM generate_series(0, 499) n;
    INSERT INTO users (key, id, display_name, profile, suspended, create_time)
    SELECT gen_random_uuid(), id, '', '{}', false, now()
    FROM (SELECT owner FROM owned UNION SELECT 'leaver-' || generate_series(0, 9999)) AS new (id);
    INSERT INTO teams (key, id, name, settings, billing, create_time)
    SELECT md5(team)::uuid, team, team, '{}', '{}', now() FROM owned;
    INSERT INTO team_members (user_key, team_key, role_key, grant_time)
    SELECT users.key, md5(team)::uuid, roles.key, now() FROM (
        SELECT owner, team, 'owner' FROM owned
        UNION ALL SELECT 'user-' || generate_series(first, first + size - 1), team, 'member' FROM owned
    ) AS held (id, team, role)
    JOIN users USING (id) JOIN roles ON roles.name = role";

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Loop {
    Roles,
    Lists,
    Batches,
    Exports,
    Campaigns,
    Settings,
    Erasure,
}

pub async fn measure(options: &Options, stage: &mut Stage) -> Result<()> {
    stage.add_rows(&[ROWS, WIDE_USER]).await?;
    let removals = (0..REVOCABLE).map(|n| RemoveMemberRequest {
        team_id: format!("calm-{}", n / 100),
        user_id: format!("user-{n}"),
    });
    let read = ListChangesRequest { team_id: "calm-0".into(), page_size: 20, ..Default::default() };
    let [mut revocations, mut reads] = [
        Script::unjudged(stage.writer(), "/teamgate.v1.MembershipService/RemoveMember", removals),
        Script::unjudged(stage.writer(), "/teamgate.v1.AuditService/ListChanges", [read]),
    ]
    .map(|script| script.acting_as("calm").refusable());
    let mut checks = stage.checks(None).refusable();

    println!("\n### Another tenant beside one user's loop\n");
    println!(
        "| The loop | Served | Refused | Checks' p99 ÷ quiet | Revocations' p99 ÷ quiet | \
         `ListChanges`, slowest | The tenant's calls refused | ≤ {MOST_SLOWDOWN} and none |\n\
         | --- | --: | --: | --: | --: | --: | --: | --- |"
    );
    let (until, mut revoked) = (Until::After(options.round() * LONGER), 0);
    for kind in Loop::value_variants() {
        if !options.loops.is_empty() && !options.loops.contains(kind) {
            continue;
        }
        let (name, script, in_flight) = kind.prepare(stage).await?;
        let mut script = script.refusable();
        let (mut quiet, mut loud) = (<[Runs; 3]>::default(), <[Runs; 4]>::default());
        for _ in 0..=options.rounds.div_ceil(LONGER) {
            machine::settle()?;
            let tenant = [
                (&mut checks, CHECKS),
                (&mut revocations, REVOCATIONS),
                (&mut reads, READS_OF_THE_LOG),
            ];
            together(tenant, until)?.into_iter().zip(&mut quiet).for_each(keep);
            let all = [
                (&mut script, Pace::InFlight(in_flight)),
                (&mut checks, CHECKS),
                (&mut revocations, REVOCATIONS),
                (&mut reads, READS_OF_THE_LOG),
            ];
            together(all, until)?.into_iter().zip(&mut loud).for_each(keep);
        }
        revoked += quiet[1].calls() + loud[2].calls();
        ensure!(revoked <= REVOCABLE, "no member was left to remove; use fewer or shorter rounds");
        report(name, &quiet, &loud);
    }
    Ok(())
}

fn keep((run, runs): (Run, &mut Runs)) {
    runs.push(run);
}

fn report(name: &str, quiet: &[Runs; 3], [abuser, loud @ ..]: &[Runs; 4]) {
    let p99 = |runs: &Runs| runs.of(|run| run.micros(0.99) / 1e3);
    let slowdowns = [0, 1].map(|at| p99(&loud[at]).over(&p99(&quiet[at])).median());
    let [checks, revocations] = [0, 1]
        .map(|at| format!("{} × ({} ms)", number(slowdowns[at]), number(p99(&loud[at]).median())));
    let rate = |calls: fn(&Run) -> usize| {
        number(abuser.of(|run| run.rate * calls(run) as f64 / run.calls as f64).median())
    };
    let refused: usize = loud.iter().map(Runs::refused).sum();
    println!(
        "| {name} | {} /s | {} /s | {checks} | {revocations} | {} ms | {refused} | {} |",
        rate(|run| run.calls - run.refused),
        rate(|run| run.refused),
        number(loud[2].of(|run| run.micros(1.0) / 1e3).median()),
        verdict(refused == 0 && slowdowns.iter().all(|ratio| *ratio <= MOST_SLOWDOWN)),
    );
}

impl Loop {
    /// Its name, its calls, and how many of them are in flight.
    async fn prepare(self, stage: &Stage) -> Result<(&'static str, Script, usize)> {
        let to = stage.writer();
        Ok(match self {
            Self::Roles => {
                let requests = (0..10_000).map(|n| ChangeRoleRequest {
                    team_id: "roles".into(),
                    user_id: "user-0".into(),
                    role: ["viewer", "member"][n as usize % 2].into(),
                    expire_time: Some(far_expiry(n)),
                    ..Default::default()
                });
                let path = "/teamgate.v1.MembershipService/ChangeRole";
                let script = Script::unjudged(to, path, requests).acting_as("roles");
                ("`ChangeRole`, 700 in flight", script, 700)
            }
            Self::Lists => {
                let path = "/teamgate.v1.AuthZService/ListResourceIds";
                let script = Script::unjudged(to, path, [first_page("wide")]).acting_as("wide");
                ("`ListResourceIds` in 10,000 teams, 16 in flight", script, 16)
            }
            Self::Batches => {
                let requests = stage.questions.chunks(10_000).map(|questions| {
                    let checks = questions.iter().map(|question| CheckRequest {
                        user_id: "batches".into(),
                        ..question.request()
                    });
                    BatchCheckRequest { checks: checks.collect(), ..Default::default() }
                });
                let path = "/teamgate.v1.AuthZService/BatchCheck";
                let script = Script::unjudged(to, path, requests).acting_as("batches");
                ("`BatchCheck` of 10,000, 16 in flight", script, 16)
            }
            Self::Exports => {
                // An export searches the decision log, so that must hold something.
                together([(&mut stage.batches(), PEAK)], Until::Calls(10_000))?;
                let request = ExportUserRequest { user_id: "exports".into(), ..Default::default() };
                let path = "/teamgate.v1.PrivacyService/ExportUser";
                let script = Script::unjudged(to, path, [request]).acting_as("exports");
                ("`ExportUser`, 16 in flight", script, 16)
            }
            Self::Campaigns => {
                let request = CreateCampaignRequest {
                    name: "Review".into(),
                    team_id: "campaigns".into(),
                    ..Default::default()
                };
                let path = "/teamgate.v1.AuditService/CreateCampaign";
                let script = Script::unjudged(to, path, [request]).acting_as("campaigns");
                ("`CreateCampaign` for 10,000 members, 16 in flight", script, 16)
            }
            Self::Settings => {
                let script = large_updates(stage, "settings").await?.acting_as("settings");
                ("`UpdateTeam` with 60 kB of settings, 16 in flight", script, 16)
            }
            Self::Erasure => {
                // The key makes these itself, since a user's quota would stretch them over hours.
                let mut updates = large_updates(stage, "history").await?;
                together([(&mut updates, Pace::InFlight(4))], Until::Calls(LARGE_UPDATES))?;
                let requests = (0..LEAVERS).map(|n| EraseUserRequest {
                    user_id: format!("leaver-{n}"),
                    ..Default::default()
                });
                let script = Script::unjudged(to, "/teamgate.v1.AdminService/EraseUser", requests);
                ("`EraseUser` after 3,400 such updates, by a key", script, 1)
            }
        })
    }
}

/// Updates whose settings all differ and do not compress, of a team whose billing is as large.
async fn large_updates(stage: &Stage, team: &str) -> Result<Script> {
    let mut rng = fastrand::Rng::with_seed(1);
    let noise = std::iter::repeat_with(|| rng.alphanumeric()).take(64_000).join("");
    let document = |n: usize| {
        let text = Value::from(&noise[n..n + 60_000]);
        Some(Struct { fields: [("text".to_owned(), text)].into() })
    };
    let request = UpdateTeamRequest { team_id: team.into(), ..Default::default() };
    let billing = UpdateTeamRequest { billing: document(LARGE_UPDATES), ..request.clone() };
    stage.admin().membership().update_team(billing).await?;
    let requests =
        (0..LARGE_UPDATES).map(|n| UpdateTeamRequest { settings: document(n), ..request.clone() });
    Ok(Script::unjudged(stage.writer(), "/teamgate.v1.MembershipService/UpdateTeam", requests))
}
