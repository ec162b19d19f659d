//! Lopsided data: how long its lists take, and whether its calls hold up other people's checks.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use teamgate::domain::policy::policy_file;
use teamgate::proto::*;

use crate::Options;
use crate::checks::alternate;
use crate::load::{Pace, Script, during};
use crate::records::PAGE;
use crate::report::{Series, Target, heading, row};
use crate::stage::{Stage, far_expiry};

const CHECKS_PER_SECOND: f64 = 5_000.0;

/// `wide` joins every team. None of these rows changes a question's answer.
pub const WIDE_USER: &str = "
    INSERT INTO users (key, id, display_name, profile, suspended, create_time)
    VALUES (md5('wide')::uuid, 'wide', '', '{}', false, now());
    INSERT INTO team_members (user_key, team_key, role_key, grant_time)
    SELECT md5('wide')::uuid, teams.key, roles.key, now() FROM teams, roles
    WHERE roles.name = 'member' AND teams.id LIKE 'team-%'";

/// `thin` and `bare` each own 10,000 new teams, which have one other member. These hold 40,000 and
/// 2,000 resources. Their IDs are spread among everyone else's, each classification in one stretch.
const OWNERS: &str = "
    CREATE TEMPORARY TABLE owners AS
    SELECT * FROM (VALUES ('thin', 40000), ('bare', 2000)) AS owners (owner, size);
    INSERT INTO users (key, id, display_name, profile, suspended, create_time)
    SELECT gen_random_uuid(), owner, '', '{}', false, now() FROM owners;
    INSERT INTO teams (key, id, name, settings, billing, create_time)
    SELECT md5(owner || n)::uuid, owner || '-' || n, '', '{}', '{}', now()
    FROM owners, generate_series(0, 9999) n;
    INSERT INTO team_members (user_key, team_key, role_key, grant_time)
    SELECT users.key, md5(owner || n)::uuid, roles.key, now()
    FROM owners, generate_series(0, 9999) n, LATERAL (VALUES (owner), ('user-' || n * 10)) AS members (id)
    JOIN users USING (id) JOIN roles ON roles.name = 'owner';
    INSERT INTO resources (type, id, team_key, classification)
    SELECT 'project', 'project-' || n * (1000000 / size) || '-' || owner, md5(owner || n % 10000)::uuid,
        (ARRAY['public', 'internal', 'confidential', 'restricted'])[n * 4 / size + 1]
    FROM owners, generate_series(0, size - 1) n";

/// Everyone joins `crowd`.
const CROWD: &str = "
    INSERT INTO teams (key, id, name, settings, billing, create_time)
    VALUES (md5('crowd')::uuid, 'crowd', '', '{}', '{}', now());
    INSERT INTO team_members (user_key, team_key, role_key, grant_time)
    SELECT users.key, md5('crowd')::uuid, roles.key, now() FROM users, roles
    WHERE roles.name = 'member' AND users.id LIKE 'user-%'";

pub fn first_page(user: &str) -> ListResourceIdsRequest {
    ListResourceIdsRequest {
        user_id: user.into(),
        permission: "read_projects".into(),
        resource_type: "project".into(),
        ..Default::default()
    }
}

/// Walks a list, and makes a script of its first full pages.
macro_rules! pages {
    ($stage:ident, $call:ident, $name:literal, $request:expr) => {{
        let (mut request, mut requests) = ($request, Vec::new());
        while requests.len() < 30 {
            let page = $stage.admin().authz().$call(request.clone()).await?.into_inner();
            requests.extend((page.ids.len() == PAGE).then(|| request.clone()));
            request.page_token = page.next_page_token;
            if request.page_token.is_empty() {
                break;
            }
        }
        ensure!(!requests.is_empty(), "{} has no full page", $name);
        Script::unjudged($stage.asker(), concat!("/teamgate.v1.AuthZService/", $name), requests)
    }};
}

pub async fn wide_lists(options: &Options, stage: &mut Stage) -> Result<()> {
    stage.add_rows(&[WIDE_USER, OWNERS]).await?;
    heading("A page of 1,000 IDs for a user in 10,000 teams");
    for (user, teams) in [("wide", "nearly all"), ("thin", "4%"), ("bare", "0.2%")] {
        let (user_id, permission) = (user.to_owned(), "read_projects".to_owned());
        let own = ListResourceIdsRequest { permission: "edit_projects".into(), ..first_page(user) };
        let visible = ListVisibleUserIdsRequest { user_id: user_id.clone(), ..Default::default() };
        let scope = GetScopeRequest {
            user_id: user_id.clone(),
            permission: permission.clone(),
            resource_type: "project".into(),
            ..Default::default()
        };
        let team_ids = ListTeamIdsRequest { user_id, permission, ..Default::default() };
        let path = "/teamgate.v1.AuthZService/ListResourceIds";
        let page = Target::AtMost(10.0);
        let scripts = [
            (
                "`ListResourceIds`",
                pages!(stage, list_resource_ids, "ListResourceIds", first_page(user)),
                page,
            ),
            ("The same for editing", Script::unjudged(stage.asker(), path, [own]), page),
            ("`ListTeamIds`", pages!(stage, list_team_ids, "ListTeamIds", team_ids), page),
            (
                "`ListVisibleUserIds`",
                pages!(stage, list_visible_user_ids, "ListVisibleUserIds", visible),
                page,
            ),
            (
                "All of `GetScope`",
                Script::unjudged(stage.asker(), "/teamgate.v1.AuthZService/GetScope", [scope]),
                Target::None,
            ),
        ];
        for (name, mut script, target) in scripts {
            let [runs] = alternate(options, [(&mut script, Pace::InFlight(1))], |script, pace| {
                script.run(pace, options.round() / 8)
            })?;
            let name = format!("{name}, teams with {teams} of the resources");
            row(&name, &runs.of(|run| run.micros(0.5) / 1e3), "ms", target);
        }
    }
    Ok(())
}

pub async fn measure(options: &Options, stage: &mut Stage) -> Result<()> {
    stage.add_rows(&[WIDE_USER, CROWD]).await?;
    let (admin, stage) = (stage.admin(), &*stage);
    let (user_id, permission, resource_type) =
        ("wide".to_owned(), "read_projects".to_owned(), "project".to_owned());
    let grant = |user: &str, team: &str, turn: i64| AddMemberRequest {
        team_id: team.into(),
        user_id: user.into(),
        role: "viewer".into(),
        expire_time: Some(far_expiry(turn)),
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
        user_id,
        permission: permission.clone(),
        resource_type,
        ..Default::default()
    };
    beside(options, stage, "User in 10,000 teams: `GetScope`", async |_| {
        admin.authz().get_scope(scope.clone()).await
    })
    .await?;
    let list = first_page("wide");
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
    .await?;
    // That opened a review, whose grants would otherwise be copied beside the next part.
    let patient = admin.with_timeout(Duration::from_secs(90));
    patient.audit().list_campaigns(ListCampaignsRequest::default()).await?;
    Ok(())
}

async fn beside<T>(
    options: &Options,
    stage: &Stage,
    name: &str,
    call: impl AsyncFn(i64) -> Result<T, tonic::Status>,
) -> Result<()> {
    let checks = [(stage.checks(None), Pace::PerSecond(CHECKS_PER_SECOND))];
    let (times, [run]) = during(checks, async {
        let (mut times, end) = (Series::default(), Instant::now() + options.round());
        while Instant::now() < end {
            let start = Instant::now();
            call(times.0.len() as i64).await?;
            times.0.push(start.elapsed().as_secs_f64() * 1e3);
        }
        Ok(times)
    })
    .await?;
    let (p99, slowest) = (run.micros(0.99) / 1e3, run.micros(1.0) / 1e3);
    println!("| {name} | {:.1} ms | {p99:.1} ms | {slowest:.1} ms |", times.median());
    Ok(())
}
