//! Cerbos with the default policy's rules for projects. It stores no facts, so each request brings
//! the user's role and the resource's attributes, and looking these up costs it nothing here.

use std::collections::{BTreeMap, HashMap};
use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::Result;
use prost::Message;
use prost_types::Value;
use serde_json::json;
use teamgate::cli::postgres::free_port;

use crate::data::{Data, Question, ROLES};
use crate::load::Script;
use crate::machine::Listener;

const ALLOW: i32 = 1;

pub async fn start(program: &Path, folder: &Path) -> Result<Listener> {
    let rule = |actions: &[&str], roles: &[&str], condition: &str| json!({"actions": actions, "roles": roles, "effect": "EFFECT_ALLOW", "condition": {"match": {"expr": condition}}});
    let both = ["read_projects", "edit_projects"];
    let rules = [
        rule(&both[..1], &["viewer", "member"], "R.attr.classification <= 1"),
        rule(&both[1..], &["member"], "R.attr.classification <= 1 && R.attr.owner == P.id"),
        rule(&both, &["admin"], "R.attr.classification <= 2"),
        json!({"actions": both, "roles": ["owner"], "effect": "EFFECT_ALLOW"}),
    ];
    let policy = json!({
        "apiVersion": "api.cerbos.dev/v1",
        "resourcePolicy": {"version": "default", "resource": "project", "rules": rules},
    });
    let policies = folder.join("policies");
    fs::create_dir_all(&policies)?;
    fs::write(policies.join("project.json"), policy.to_string())?;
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
    let requests = questions.iter().map(|question| {
        let facts = data.resources[question.resource];
        let owner = facts.owner.map(|owner| format!("user-{owner}")).unwrap_or_default();
        let attributes = [
            ("owner", Value::from(owner)),
            ("classification", Value::from(facts.classification as f64)),
        ];
        let resource = Resource {
            kind: "project".into(),
            id: format!("project-{}", question.resource),
            attributes: attributes.map(|(name, value)| (name.to_owned(), value)).into(),
        };
        let role = question.role.map_or("stranger", |role| ROLES[role].0);
        Request {
            principal: Some(Principal {
                id: format!("user-{}", question.user),
                roles: vec![role.into()],
            }),
            entries: vec![Entry {
                actions: vec![question.permission.into()],
                resource: Some(resource),
            }],
        }
    });
    let expected = questions.to_vec();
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

// The fields of `CheckResources` that are used here.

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
