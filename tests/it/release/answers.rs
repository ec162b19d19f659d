//! What a call or command answered, and how a later answer may differ: by new fields alone.

use std::collections::BTreeMap;

use itertools::Itertools;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

pub const OK: &str = "ok";

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Answer {
    pub caller: String,
    pub question: String,
    /// [`OK`], a gRPC code or an exit code.
    pub outcome: String,
    pub reply: Value,
}

/// A command's output as a value, so that a new field or column differs from a changed one.
/// Text for people is promised to nobody, and is left out.
pub fn printed(arguments: &str, output: &str) -> anyhow::Result<Value> {
    if output.starts_with(['{', '[']) {
        let stream = serde_json::Deserializer::from_str(output).into_iter::<Value>();
        let mut values: Vec<Value> = stream.try_collect()?;
        return Ok(if values.len() == 1 { values.remove(0) } else { json!({ "(lines)": values }) });
    }
    if arguments.starts_with("export ") || arguments.contains("--format csv") {
        let mut file = csv::Reader::from_reader(output.as_bytes());
        let rows: Vec<BTreeMap<String, String>> = file.deserialize().try_collect()?;
        return Ok(json!({ "(rows)": rows }));
    }
    Ok(Value::Null)
}

/// Where today's answers depart from the released answers to the same questions.
pub fn departures(released: &[Answer], today: &[Answer]) -> Vec<String> {
    let mut found = Vec::new();
    for (old, new) in released.iter().zip_eq(today) {
        assert_eq!((&old.caller, &old.question), (&new.caller, &new.question));
        let asked = format!("as {}, {}: ", old.caller, old.question);
        if old.outcome == new.outcome {
            compare(&asked, &old.reply, &new.reply, &mut found);
        } else {
            found.push(format!("{asked}was {} and is {}", old.outcome, new.outcome));
        }
    }
    found
}

/// A list may not grow: one more ID in it is one more allow.
fn compare(place: &str, old: &Value, new: &Value, found: &mut Vec<String>) {
    match (old, new) {
        (Value::Object(old), Value::Object(new)) => {
            for (field, old) in old {
                match new.get(field) {
                    Some(new) => compare(&format!("{place}/{field}"), old, new, found),
                    None => found.push(format!("{place}/{field} is gone")),
                }
            }
        }
        (Value::Array(old), Value::Array(new)) if old.len() == new.len() => {
            for (position, (old, new)) in old.iter().zip(new).enumerate() {
                compare(&format!("{place}/{position}"), old, new, found);
            }
        }
        (Value::Array(old), Value::Array(new)) => {
            found.push(format!("{place} had {} items and has {}", old.len(), new.len()));
        }
        _ if old == new => {}
        _ => found.push(format!("{place} was {old} and is {new}")),
    }
}

#[test]
fn an_answer_may_gain_fields_and_nothing_else() {
    let answer = |outcome: &str, reply| {
        [Answer { caller: "ann".into(), question: "q".into(), outcome: outcome.into(), reply }]
    };
    let released = answer(OK, json!({"allowed": false, "items": [{"id": "a"}]}));
    let judged = |outcome, reply| departures(&released, &answer(outcome, reply)).join("; ");

    let grown = json!({"allowed": false, "items": [{"id": "a", "new": 1}], "new": 1});
    assert_eq!(judged(OK, grown.clone()), "");
    assert_eq!(judged("exit 1", grown), "as ann, q: was ok and is exit 1");
    for (reply, departure) in [
        (json!({"allowed": true, "items": [{"id": "a"}]}), "/allowed was false and is true"),
        (json!({"allowed": false, "items": [{}]}), "/items/0/id is gone"),
        (json!({"allowed": false, "items": [{"id": "a"}, {}]}), "/items had 1 items and has 2"),
    ] {
        assert_eq!(judged(OK, reply), format!("as ann, q: {departure}"));
    }
}
