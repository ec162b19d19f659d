//! Released command lines still run, and print every `--json` field that they did.

use std::collections::BTreeSet;
use std::path::Path;

use serde_json::{Value, json};

use super::answers::{Answer, OK};
use super::folder::{Release, next_script};
use super::player::Player;
use crate::support::command_tree::leaves;
use crate::support::postgres;

pub const LIST: &str = "json-fields.txt";
pub const SCRIPT: &str = "commands.txt";

pub async fn tour(script: &Path) -> Vec<Answer> {
    Player::on(postgres::database().await).await.play(script).await
}

/// The commands that take `--json`, by their words.
fn commands() -> Vec<String> {
    let mut tree = teamgate::cli::command();
    tree.build();
    let takes_json = |command: &clap::Command| {
        command.get_arguments().any(|flag| flag.get_long() == Some("json"))
    };
    leaves(&tree).into_iter().filter(|(_, leaf)| takes_json(leaf)).map(|(words, _)| words).collect()
}

/// The answers that this command gave with `--json`.
fn of<'a>(command: &str, answers: &'a [Answer]) -> impl Iterator<Item = &'a Value> {
    let start = format!("teamgate {command} ");
    let asked = move |answer: &&Answer| {
        answer.question.contains(&start) && answer.question.contains(" --json")
    };
    answers.iter().filter(asked).map(|answer| &answer.reply)
}

/// A line for each field that was printed, and one for each type but null that it had.
pub fn fields(answers: &[Answer]) -> BTreeSet<String> {
    let mut lines = BTreeSet::new();
    for command in commands() {
        of(&command, answers)
            .for_each(|reply| collect(&format!("{command}: $"), reply, &mut lines));
    }
    lines
}

fn collect(path: &str, value: &Value, lines: &mut BTreeSet<String>) {
    lines.insert(path.to_owned());
    let kind = match value {
        Value::Null => return,
        Value::Bool(_) => "a boolean",
        Value::Number(_) => "a number",
        Value::String(_) => "a string",
        Value::Array(items) => {
            items.iter().for_each(|item| collect(&format!("{path}[]"), item, lines));
            "an array"
        }
        Value::Object(_) if is_logged_document(path) => "an object",
        Value::Object(fields) => {
            fields.iter().for_each(|(name, item)| collect(&format!("{path}.{name}"), item, lines));
            "an object"
        }
    };
    lines.insert(format!("{path} is {kind}"));
}

/// Whether this is a policy or a profile inside a change. Its keys are data, not fields.
fn is_logged_document(path: &str) -> bool {
    path.contains(".before.") || path.contains(".after.")
}

/// What a tour leaves unseen: a command, or the items of a command's list.
pub fn gaps(answers: &[Answer]) -> Vec<String> {
    let is_json = |reply: &Value| reply.is_object() || reply.is_array();
    let unrun = commands().into_iter().filter(|command| !of(command, answers).any(is_json));
    let fields = fields(answers);
    let lists = fields.iter().filter_map(|line| line.strip_suffix(" is an array"));
    // One role that inherits shows the form of every role's `inherits`.
    let is_seen = |path: &str| {
        let start = path.split_inclusive(':').next().unwrap();
        let end = format!("{}[]", &path[path.rfind(['.', '$']).unwrap()..]);
        fields.iter().any(|line| line.starts_with(start) && line.ends_with(&end))
    };
    let empty = lists.filter(|path| !is_seen(path));
    unrun
        .map(|command| format!("{command} never prints JSON"))
        .chain(empty.map(|path| format!("{path} is always empty")))
        .collect()
}

#[tokio::test]
async fn released_json_fields_stay() {
    for release in Release::all() {
        let today = fields(&tour(&release.script(SCRIPT)).await);
        release.assert_kept(&release.lost(LIST, &today));
    }
}

#[tokio::test]
async fn the_next_release_will_list_the_fields_of_every_command() {
    let script = next_script(SCRIPT);
    assert_eq!(gaps(&tour(&script).await), [""; 0], "extend {}", script.display());
}

#[test]
fn a_lost_field_a_changed_type_and_a_gap_are_noticed() {
    let answer = |command: &str, reply| Answer {
        caller: String::new(),
        question: format!("teamgate {command} --json"),
        outcome: OK.into(),
        reply,
    };
    let lost = |reply| {
        let mut lost = Release::all()[0].lost(LIST, &fields(&[answer("health", reply)]));
        lost.retain(|line| line.starts_with("health:"));
        lost
    };
    assert_eq!(lost(json!({"ready": true, "new": 1})), [""; 0]);
    assert_eq!(lost(json!({"ready": "yes"})), ["health: $.ready is a boolean"]);
    assert_eq!(lost(json!({"up": true})), ["health: $.ready", "health: $.ready is a boolean"]);

    let gaps = gaps(&[answer("key list", json!([]))]);
    assert!(gaps.contains(&"health never prints JSON".into()), "{gaps:?}");
    assert!(gaps.contains(&"key list: $ is always empty".into()), "{gaps:?}");
}
