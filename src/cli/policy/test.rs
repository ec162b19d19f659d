//! `teamgate policy test`

use std::io;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::file::File;
use crate::cli::exit::No;
use crate::cli::output::{self, Output};
use crate::cli::{check, input};
use crate::convert::question::explanation;
use crate::domain::checks::question::Target;
use crate::engine::policy::offline;
use crate::engine::policy::policy_test::{Failure, Suite};

pub fn run(out: Output, files: &[PathBuf], policy: Option<&Path>) -> anyhow::Result<()> {
    let (mut passed, mut failures) = (0, Vec::new());
    for path in files {
        let (name, text) = (input::name(path), input::text(path)?);
        let suite = Suite::read(&name, &text)?;
        let named = suite.policy.as_ref().map(|named| path.parent().unwrap_or(path).join(named));
        let index = match policy.or(named.as_deref()) {
            Some(policy) => File::read(policy)?.index(suite.prune)?,
            None => offline::index(None, false)?,
        };
        let report = suite.run(index)?;
        passed += report.passed;
        failures.extend(report.failures.into_iter().map(|failure| (name.clone(), failure)));
    }
    if out.json {
        let listed = failures.iter().map(|(file, failure)| failure_json(file, failure));
        let listed = listed.collect::<Value>();
        output::json(&json!({ "passed": passed, "failed": failures.len(), "failures": listed }))?;
    } else {
        failures.iter().try_for_each(|(file, failure)| print_failure(file, failure))?;
        output::line(format_args!("{passed} passed, {} failed", failures.len()))?;
    }
    if failures.is_empty() { Ok(()) } else { Err(No.into()) }
}

fn expected(failure: &Failure) -> &'static str {
    if failure.explanation.verdict.allows() { "deny" } else { "allow" }
}

fn print_failure(file: &str, failure: &Failure) -> io::Result<()> {
    let Failure { line, name, question, .. } = failure;
    let place = match (&question.place.resource, &question.place.team) {
        (Some(Target::Registered(resource)), _) => format!("on {resource}"),
        (_, Some(team)) => format!("in team {}", team.quoted()),
        _ => "system-wide".into(),
    };
    let name = if name.is_empty() { String::new() } else { format!("{name}: ") };
    output::line(format_args!(
        "FAILED {file}:{line}: {name}expected {} {place}",
        expected(failure)
    ))?;
    let lines = check::explanation_lines(&explanation(failure.explanation.clone(), 0));
    lines.iter().try_for_each(|line| output::line(format_args!("  {line}")))
}

fn failure_json(file: &str, failure: &Failure) -> Value {
    json!({
        "file": file,
        "line": failure.line,
        "name": failure.name,
        "user": failure.question.user,
        "permission": failure.question.permission,
        "expected": expected(failure),
        "explanation": check::explanation_json(&explanation(failure.explanation.clone(), 0)),
    })
}
