//! Cerbos with the default policy's rules for projects, and those of `conditions` for payments. It
//! stores no facts, so each request brings the user's role and all attributes, and looking these up
//! costs it nothing here.

use std::collections::{BTreeMap, HashMap};
use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use prost::Message;
use prost_types::Value;
use serde_json::json;
use teamgate::cli::postgres::free_port;

use crate::Options;
use crate::conditions::{APPROVE, Asked};
use crate::data::{Data, Question, ROLES};
use crate::load::Script;
use crate::machine::Listener;

const ALLOW: i32 = 1;
// The kinds of a plan's filter.
const DENIED: i32 = 2;
const CONDITIONAL: i32 = 3;

/// [`crate::conditions::CONDITION`], in Cerbos's names.
const CONDITION: &str =
    r#"P.attr.plan == "enterprise" && P.attr.amount <= 1000 && R.attr.status != "draft""#;

pub async fn start(options: &Options, folder: &Path) -> Result<Listener> {
    let program = options.cerbos.as_ref().context("name the Cerbos binary with --cerbos")?;
    let rule = |actions: &[&str], roles: &[&str], condition: &str| json!({"actions": actions, "roles": roles, "effect": "EFFECT_ALLOW", "condition": {"match": {"expr": condition}}});
    let both = ["read_projects", "edit_projects"];
    let rules = [
        rule(&both[..1], &["viewer", "member"], "R.attr.classification <= 1"),
        rule(&both[1..], &["member"], "R.attr.classification <= 1 && R.attr.owner == P.id"),
        rule(&both, &["admin"], "R.attr.classification <= 2"),
        json!({"actions": both, "roles": ["owner"], "effect": "EFFECT_ALLOW"}),
    ];
    let cleared = |roles, most| {
        rule(&[APPROVE], roles, &format!("R.attr.classification <= {most} && {CONDITION}"))
    };
    let conditional = [
        cleared(&["viewer", "member"], 1),
        cleared(&["admin"], 2),
        rule(&[APPROVE], &["owner"], CONDITION),
    ];
    let policies = folder.join("policies");
    fs::create_dir_all(&policies)?;
    for (kind, rules) in [("project", &rules[..]), ("payment", &conditional)] {
        let policy = json!({
            "apiVersion": "api.cerbos.dev/v1",
            "resourcePolicy": {"version": "default", "resource": kind, "rules": rules},
        });
        fs::write(policies.join(format!("{kind}.json")), policy.to_string())?;
    }
    Listener::start(|address| {
        let http = format!("127.0.0.1:{}", free_port()?);
        let config = json!({
            "server": {"grpcListenAddr": address, "httpListenAddr": http, "metricsEnabled": false},
            "storage": {"driver": "disk", "disk": {"directory": policies, "watchForChanges": false}},
            "telemetry": {"disabled": true},
        });
        let path = folder.join("cerbos.yaml");
        fs::write(&path, config.to_string())?;
        let mut command = Command::new(program);
        command.args(["server", "--log-level=error", "--config"]).arg(path).env("CERBOS_NO_TELEMETRY", "1");
        Ok(command)
    })
    .await
}

pub fn script(address: &str, data: &Data, questions: &[Question]) -> Script {
    let entries = questions.iter().map(|question| {
        let facts = data.resources[question.resource];
        let owner = facts.owner.map(|owner| format!("user-{owner}")).unwrap_or_default();
        (
            *question,
            principal(question, []),
            resource(data, question, "project", ("owner", owner.into())),
        )
    });
    checks(address, entries.collect())
}

pub fn conditional_checks(address: &str, data: &Data, asked: &[Asked]) -> Script {
    let entries = asked.iter().map(|it| {
        (
            it.question,
            payer(it),
            resource(data, &it.question, "payment", ("status", it.status.into())),
        )
    });
    checks(address, entries.collect())
}

pub fn plans(address: &str, asked: &[Asked]) -> Script {
    let requests = asked.iter().map(|it| PlanRequest {
        action: APPROVE.into(),
        principal: Some(payer(it)),
        resource: Some(Resource { kind: "payment".into(), ..Resource::default() }),
    });
    let expected =
        Vec::from_iter(asked.iter().map(|it| if it.reaches_any { CONDITIONAL } else { DENIED }));
    let is_right =
        move |n: usize, reply: PlanReply| reply.filter.is_some_and(|it| it.kind == expected[n]);
    Script::new((address, "none"), "/cerbos.svc.v1.CerbosService/PlanResources", requests, is_right)
}

fn checks(address: &str, entries: Vec<(Question, Principal, Resource)>) -> Script {
    let expected = Vec::from_iter(entries.iter().map(|(question, ..)| *question));
    let requests = entries.into_iter().map(|(question, principal, resource)| Request {
        principal: Some(principal),
        entries: vec![Entry {
            actions: vec![question.permission.into()],
            resource: Some(resource),
        }],
    });
    Script::new(
        (address, "none"),
        "/cerbos.svc.v1.CerbosService/CheckResources",
        requests,
        move |n, reply: Reply| {
            let effect =
                reply.results.first().and_then(|result| result.effects.get(expected[n].permission));
            effect.is_some_and(|effect| (*effect == ALLOW) == expected[n].allowed)
        },
    )
}

fn principal<const N: usize>(question: &Question, attributes: [(&str, Value); N]) -> Principal {
    Principal {
        id: format!("user-{}", question.user),
        roles: vec![question.role.map_or("stranger", |role| ROLES[role].0).into()],
        attributes: attributes.map(|(name, value)| (name.to_owned(), value)).into(),
    }
}

fn payer(asked: &Asked) -> Principal {
    principal(&asked.question, [("plan", asked.plan.into()), ("amount", asked.amount.into())])
}

fn resource(data: &Data, question: &Question, kind: &str, attribute: (&str, Value)) -> Resource {
    let class = Value::from(data.resources[question.resource].classification as f64);
    Resource {
        kind: kind.into(),
        id: format!("project-{}", question.resource),
        attributes: [attribute, ("classification", class)]
            .map(|(name, value)| (name.to_owned(), value))
            .into(),
    }
}

// The fields of `CheckResources` and `PlanResources` that are used here.

#[derive(Message)]
struct Request {
    #[prost(message, tag = 3)]
    principal: Option<Principal>,
    #[prost(message, repeated, tag = 4)]
    entries: Vec<Entry>,
}

#[derive(Message)]
struct Principal {
    #[prost(string, tag = 1)]
    id: String,
    #[prost(string, repeated, tag = 3)]
    roles: Vec<String>,
    #[prost(btree_map = "string, message", tag = 4)]
    attributes: BTreeMap<String, Value>,
}

#[derive(Message)]
struct Entry {
    #[prost(string, repeated, tag = 1)]
    actions: Vec<String>,
    #[prost(message, tag = 2)]
    resource: Option<Resource>,
}

#[derive(Message)]
struct Resource {
    #[prost(string, tag = 1)]
    kind: String,
    #[prost(string, tag = 3)]
    id: String,
    #[prost(btree_map = "string, message", tag = 4)]
    attributes: BTreeMap<String, Value>,
}

#[derive(Message)]
struct Reply {
    #[prost(message, repeated, tag = 2)]
    results: Vec<Outcome>,
}

#[derive(Message)]
struct Outcome {
    #[prost(map = "string, int32", tag = 2)]
    effects: HashMap<String, i32>,
}

#[derive(Message)]
struct PlanRequest {
    #[prost(string, tag = 2)]
    action: String,
    #[prost(message, tag = 3)]
    principal: Option<Principal>,
    #[prost(message, tag = 4)]
    resource: Option<Resource>,
}

#[derive(Message)]
struct PlanReply {
    #[prost(message, tag = 5)]
    filter: Option<PlanFilter>,
}

#[derive(Message)]
struct PlanFilter {
    #[prost(int32, tag = 1)]
    kind: i32,
}
