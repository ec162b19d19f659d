//! The text of the scripts in `scripts/`. `tests/releases/README.md` describes their steps.
//!
//! Every release keeps its own copies, so a step's meaning must never change.

use std::collections::BTreeMap;

/// What `$name` stands for.
pub type Values = BTreeMap<String, String>;

/// Each step with the number of its line. An indented line continues the one before.
pub fn steps(text: &str) -> Vec<(usize, String)> {
    let mut steps: Vec<(usize, String)> = Vec::new();
    for (number, line) in (1..).zip(text.lines()) {
        if line.trim().is_empty() || line.starts_with('#') {
            continue;
        }
        match steps.last_mut().filter(|_| line.starts_with(' ')) {
            Some((_, step)) => *step += &format!(" {}", line.trim()),
            None => steps.push((number, line.to_owned())),
        }
    }
    steps
}

pub fn fill(step: &str, values: &Values) -> String {
    let mut pieces = step.split('$');
    let mut filled = pieces.next().unwrap().to_owned();
    for piece in pieces {
        let end = piece.find(|c: char| !c.is_ascii_lowercase() && c != '_').unwrap_or(piece.len());
        let (name, rest) = piece.split_at(end);
        filled += values.get(name).unwrap_or_else(|| panic!("${name} is not set in: {step}"));
        filled += rest;
    }
    filled
}

/// One step for each combination of its `<<this|that>>` choices.
pub fn combinations(step: &str) -> Vec<String> {
    let Some((before, rest)) = step.split_once("<<") else { return vec![step.to_owned()] };
    let (choices, after) = rest.split_once(">>").unwrap_or_else(|| panic!("no >> in: {step}"));
    let chosen = choices.split('|').map(|choice| format!("{before}{}{after}", choice.trim()));
    chosen.flat_map(|step| combinations(&step)).collect()
}

/// The first word, and the rest.
pub fn word(text: &str) -> (&str, &str) {
    text.split_once(' ').unwrap_or((text, ""))
}
