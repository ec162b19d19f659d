//! Whether lopsided data and a change of policy hold up other people's checks.

use std::time::Instant;

use anyhow::{Result, anyhow};
use teamgate::domain::policy::policy_file;
use teamgate::proto::*;

use crate::Options;
use crate::data::execute;
use crate::load::Pace;
use crate::report::Series;
use crate::stage::Stage;

const CHECKS_PER_SECOND: f64 = 5_000.0;

/// `wide` joins every team, and everyone joins `crowd`. No question's answer changes.
const ROWS: &str = "
    INSERT INTO users (key, id, display_name, profile, suspended, create_time)
    VALUES (gen_random_uuid(), 'wide', '', '{}', false, now());
    INSERT INTO teams (key, id, name, settings, billing, create_time)
    VALUES (gen_random_uuid(), 'crowd', '', '{}', '{}', now());
    INSERT INTO team_members (user_key, team_key, role_key, grant_time)
    SELECT users.key, teams.key, roles.key, now() FROM users, teams, roles
    WHERE roles.name = 'member' AND users.id = 'wide' AND teams.id LIKE 'team-%'
    UNION ALL
    SELECT users.key, teams.key, roles.key, now() FROM users, teams, roles
    WHERE roles.name = 'member' AND teams.id = 'crowd' AND users.id LIKE 'user-%';
    ANALYZE";

pub async fn measure(options: &Options, stage: &mut Stage) -> Result<()> {
    execute(&stage.url, ROWS).await?;
    stage.restart().await?;
    let (admin, stage) = (stage.admin(), &*stage);
    let (user_id, permission, resource_type) =
        ("wide".to_owned(), "read_projects".to_owned(), "project".to_owned());
    let grant = |user: &str, team: &str, turn: i64| AddMemberRequest {
        team_id: team.into(),
        user_id: user.into(),
        role: "viewer".into(),
        expire_time: Some(prost_types::Timestamp { seconds: 4_000_000_000 + turn, nanos: 0 }),
        ..Default::default()
    };
    println!("\n### 5,000 checks a second beside one caller who repeats a heavy call\n");
    println!("| The call | It takes | Checks' p99 | Slowest check |\n| --- | --: | --: | --: |");

    let check = CheckRequest { user_id: user_id.clone(), ..stage.questions[0].request() };
    beside(options, stage, "User in 10,000 teams: `Check`", async |_| {
        admin.authz().check(check.clone()).await
    })
    .await?;
    let scope = GetScopeRequest {
        user_id: user_id.clone(),
        permission: permission.clone(),
        resource_type: resource_type.clone(),
        ..Default::default()
    };
    beside(options, stage, "User in 10,000 teams: `GetScope`", async |_| {
        admin.authz().get_scope(scope.clone()).await
    })
    .await?;
    let list = ListResourceIdsRequest {
        user_id,
        permission: permission.clone(),
        resource_type,
        ..Default::default()
    };
    let name = "User in 10,000 teams: `ListResourceIds`";
    beside(options, stage, name, async |_| admin.authz().list_resource_ids(list.clone()).await)
        .await?;
    let name = "User in 10,000 teams: `AddMember`";
    beside(options, stage, name, async |turn| {
        admin.membership().add_member(grant("wide", "team-9", turn)).await
    })
    .await?;

    let list = ListUserIdsRequest { permission, team_id: "crowd".into(), ..Default::default() };
    beside(options, stage, "Team of 100,000: `ListUserIds`", async |_| {
        admin.authz().list_user_ids(list.clone()).await
    })
    .await?;
    let search = ListMembersRequest {
        team_id: "crowd".into(),
        query: "user 9999".into(),
        ..Default::default()
    };
    let name = "Team of 100,000: a search by `ListMembers`";
    beside(options, stage, name, async |_| admin.membership().list_members(search.clone()).await)
        .await?;
    let name = "Team of 100,000: `AddMember`";
    beside(options, stage, name, async |turn| {
        admin.membership().add_member(grant("user-1", "crowd", turn)).await
    })
    .await?;

    beside(options, stage, "`ApplyPolicy` that changes `viewer`", async |turn| {
        let text = format!(
            "[roles.viewer]\ninherits = ['guest']\npermissions = ['read_projects', 'read_team', 'extra_{}']",
            turn % 2
        );
        let policy = Some(policy_file::parse("policy.toml", &text)?.into());
        admin.admin().apply_policy(ApplyPolicyRequest { policy, ..Default::default() }).await
    })
    .await
}

async fn beside<T>(
    options: &Options,
    stage: &Stage,
    name: &str,
    call: impl AsyncFn(i64) -> Result<T, tonic::Status>,
) -> Result<()> {
    let (mut checks, length) = (stage.checks(None), options.round());
    let load = std::thread::spawn(move || checks.run(Pace::PerSecond(CHECKS_PER_SECOND), length));
    let mut times = Series::default();
    while !load.is_finished() {
        let start = Instant::now();
        call(times.0.len() as i64).await?;
        times.0.push(start.elapsed().as_secs_f64() * 1e3);
    }
    let run = load.join().map_err(|_| anyhow!("the load has panicked"))??;
    let (p99, slowest) = (run.micros(0.99) / 1e3, run.micros(1.0) / 1e3);
    println!("| {name} | {:.1} ms | {p99:.1} ms | {slowest:.1} ms |", times.median());
    Ok(())
}
