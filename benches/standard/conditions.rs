//! `Check` with a condition of three terms, and `GetFilter` for the same rule, against Cerbos.

use std::path::Path;

use anyhow::Result;
use itertools::Itertools;
use sqlx::{Connection, PgConnection};
use teamgate::cli::postgres::Postgres;
use teamgate::domain::policy::policy_file;
use teamgate::proto::filter::Node;
use teamgate::proto::*;
use uuid::Uuid;

use crate::checks::{PEAK, alternate};
use crate::data::{Data, Question, ROLES, copy, execute, key};
use crate::load::Script;
use crate::machine::peak_megabytes;
use crate::report::{Series, Target, heading, row};
use crate::stage::{CHECK, Stage};
use crate::{Options, cerbos};

pub const APPROVE: &str = "approve";
pub const CONDITION: &str =
    r#"team.plan == "enterprise" && request.amount <= 1000 && resource.status != "draft""#;

/// A question about [`APPROVE`], with the attributes that its condition reads.
pub struct Asked {
    pub question: Question,
    pub plan: &'static str,
    pub amount: f64,
    pub status: &'static str,
    /// Whether the user may approve anything in the resource's team.
    pub reaches_any: bool,
}

// Each term is true nine times in ten, so most checks evaluate all three.

fn plan(team: usize) -> &'static str {
    if team % 10 == 9 { "free" } else { "enterprise" }
}

fn status(resource: usize) -> &'static str {
    if resource % 10 == 9 { "draft" } else { "final" }
}

impl Asked {
    fn new(data: &Data, number: usize, question: Question) -> Self {
        let facts = data.resources[question.resource];
        let (plan, status, amount) =
            (plan(facts.team), status(question.resource), (number % 1_111) as f64);
        let reaches_any = question.role.is_some() && plan == "enterprise" && amount <= 1_000.0;
        let is_cleared = question.role.is_some_and(|role| ROLES[role].1 >= facts.classification);
        let mut question = question;
        (question.permission, question.allowed) =
            (APPROVE, reaches_any && is_cleared && status != "draft");
        Self { question, plan, amount, status, reaches_any }
    }

    fn context(&self) -> Option<RequestContext> {
        let attributes =
            prost_types::Struct { fields: [("amount".into(), self.amount.into())].into() };
        Some(RequestContext { attributes: Some(attributes), ..Default::default() })
    }
}

pub async fn measure(
    options: &Options,
    flat: &Stage,
    postgres: &Postgres,
    folder: &Path,
) -> Result<()> {
    let mut stage = Stage::build(postgres, "conditions", 1.0).await?;
    store(&stage, &postgres.superuser_url("conditions")).await?;
    let start = stage.restart().await?;
    let asked = stage.questions.iter().enumerate().map(|(n, it)| Asked::new(&stage.data, n, *it));
    let (asked, cerbos) = (asked.collect_vec(), cerbos::start(options, folder).await?);
    let scripts = [
        (&mut stage.checks(None), PEAK),
        (&mut checks(&stage, &asked), PEAK),
        (&mut filters(&stage, &asked), PEAK),
        (&mut cerbos::conditional_checks(&cerbos.address, &stage.data, &asked), PEAK),
        (&mut cerbos::plans(&cerbos.address, &asked), PEAK),
    ];
    let runs = alternate(options, scripts, |script, pace| script.run(pace, options.round()))?;
    stage.expect_logged(runs[..3].iter().map(|runs| runs.calls()).sum()).await?;
    let [plain, check, filter, their_check, their_plan] = runs.map(|runs| runs.of(|run| run.rate));

    heading("Conditions, 64 calls in flight");
    row("Check without a condition", &plain, "/s", Target::None);
    row("Check with one of three terms", &check, "/s", Target::None);
    row("Cerbos with the same", &their_check, "/s", Target::None);
    row("`GetFilter`", &filter, "/s", Target::None);
    row("Cerbos's `PlanResources`", &their_plan, "/s", Target::None);
    row("Check with ÷ without", &check.over(&plain), "×", Target::AtLeast(0.9));
    row("Check with ÷ Cerbos", &check.over(&their_check), "×", Target::AtLeast(10.0));
    row("`GetFilter` ÷ `PlanResources`", &filter.over(&their_plan), "×", Target::AtLeast(5.0));
    let more = peak_megabytes(stage.replica.pid())? - peak_megabytes(flat.replica.pid())?;
    row(
        "Peak resident memory, more than without attributes",
        &Series(vec![more]),
        "MB",
        Target::None,
    );
    row("From start to ready", &Series(vec![start]), "s", Target::None);
    stage.remove().await
}

/// Lets each role approve under the condition, and gives every team and resource its attribute.
async fn store(stage: &Stage, superuser_url: &str) -> Result<()> {
    let policy = format!(
        "attributes = {{ request.amount = 'double', team.plan = 'string', resource.status = 'string' }}
        roles.viewer = {{ level = 1, inherits = ['guest'], permissions = ['read_projects', 'read_team'], when.{APPROVE} = '{CONDITION}' }}"
    );
    let policy = Some(policy_file::parse("policy.toml", &policy)?.into());
    stage.admin().admin().apply_policy(ApplyPolicyRequest { policy, prune: false }).await?;
    let json = |name: &str, value: &str| format!(r#""{{""{name}"": ""{value}""}}""#);
    let teams = (0..stage.data.teams.len())
        .map(|n| format!(r#"team,{0},"","",{0},{1}"#, key(2, n), json("plan", plan(n))));
    let resources = stage.data.resources.iter().enumerate().map(|(n, it)| {
        format!(
            "resource,{},project,project-{n},{},{}",
            Uuid::nil(),
            key(2, it.team),
            json("status", status(n))
        )
    });
    let table = "attributes (scope, key, resource_type, resource_id, team_key, attributes)";
    copy(&mut PgConnection::connect(superuser_url).await?, table, teams.chain(resources)).await?;
    execute(superuser_url, "VACUUM (FREEZE, ANALYZE) attributes").await?;
    execute(superuser_url, "CHECKPOINT").await
}

fn checks(stage: &Stage, asked: &[Asked]) -> Script {
    let requests =
        asked.iter().map(|it| CheckRequest { context: it.context(), ..it.question.request() });
    let expected = asked.iter().map(|it| it.question.allowed).collect_vec();
    Script::new(stage.asker(), CHECK, requests, move |n, reply: CheckResponse| {
        reply.allowed == expected[n]
    })
}

/// For one team, since Cerbos is given one role.
fn filters(stage: &Stage, asked: &[Asked]) -> Script {
    let absent = ["data_subject_id", "purpose", "parent_type", "parent_id"];
    let requests = asked.iter().map(|it| GetFilterRequest {
        user_id: format!("user-{}", it.question.user),
        permission: APPROVE.into(),
        resource_type: "project".into(),
        team_id: format!("team-{}", stage.data.resources[it.question.resource].team),
        context: it.context(),
        absent_fields: absent.map(Into::into).into(),
        ..Default::default()
    });
    // The team and the status, and for all but owners the classification.
    let tests = |role: usize| if role == ROLES.len() - 1 { 2 } else { 3 };
    let expected =
        asked.iter().map(|it| it.question.role.filter(|_| it.reaches_any).map(tests)).collect_vec();
    let is_right =
        move |n: usize, reply: GetFilterResponse| match reply.filter.and_then(|it| it.node) {
            Some(Node::All(list)) => expected[n] == Some(list.filters.len()),
            node => expected[n].is_none() && node == Some(Node::Constant(false)),
        };
    Script::new(stage.asker(), "/teamgate.v1.AuthZService/GetFilter", requests, is_right)
}
