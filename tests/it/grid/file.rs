//! The files in `calls/`. Each line is a comment or starts with one of these words.
//!
//! | Line | Means |
//! | --- | --- |
//! | `env NAME=value` | a setting of this file's server |
//! | `case Method: note` | starts a case; `Service/Method` where the name is ambiguous |
//! | `given Method {…}` | a call that prepares it, with the admin key or, `given@owner`, a caller |
//! | `save name /pointer` | sets `$name` to that part of the last `given`'s reply |
//! | `call {…}` | the request that each caller sends |
//! | `show /pointer` | adds that part of the reply to an OK outcome |
//! | `also name $secret` | one more caller |
//! | `=> outcome: callers` | written by `UPDATE_GRID=1` |
//!
//! [`super::world`] lists the callers and the variables.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::rpc;

pub struct GridFile {
    pub path: PathBuf,
    pub env: Vec<(String, String)>,
    pub cases: Vec<Case>,
    /// The file without its outcomes.
    lines: Vec<String>,
}

#[derive(Default)]
pub struct Case {
    pub title: String,
    pub rpc: String,
    pub givens: Vec<Given>,
    pub call: String,
    pub shown: Vec<String>,
    pub also: Vec<(String, String)>,
    pub outcomes: Vec<String>,
    /// How many of the file's lines come before its outcomes.
    end: usize,
}

pub struct Given {
    pub caller: String,
    pub rpc: String,
    pub request: String,
    pub saves: Vec<(String, String)>,
}

impl Case {
    pub fn mentions(&self, variable: &str) -> bool {
        self.call.contains(variable) || self.givens_mention(variable)
    }

    pub fn has_a_team(&self) -> bool {
        ["$team", "$user", "$project"].iter().any(|variable| self.mentions(variable))
    }

    pub fn givens_mention(&self, variable: &str) -> bool {
        self.givens.iter().any(|given| given.request.contains(variable))
    }

    /// Whether its request names something in the team. A question about oneself has an answer
    /// whoever asks, and so has a gateway's.
    pub fn is_about_the_team(&self) -> bool {
        ["$team", "$user", "$project"].iter().any(|variable| self.call.contains(variable))
            && !self.mentions("$me")
            && !rpc::method(&self.rpc).full_name().starts_with("envoy.")
            && !super::unauthorized::OPEN.contains(&self.rpc.as_str())
    }
}

impl GridFile {
    pub fn all() -> Vec<Self> {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/it/grid/calls");
        let mut paths: Vec<_> = fs::read_dir(folder).unwrap().map(|e| e.unwrap().path()).collect();
        paths.retain(|path| path.extension().is_some_and(|extension| extension == "txt"));
        paths.sort();
        paths.into_iter().map(Self::read).collect()
    }

    fn read(path: PathBuf) -> Self {
        let text = fs::read_to_string(&path).unwrap();
        let mut file = Self { path, env: Vec::new(), cases: Vec::new(), lines: Vec::new() };
        for (number, line) in (1..).zip(text.lines()) {
            let understood = file.read_line(line.trim()).is_some();
            assert!(understood, "{}:{number}: cannot read {line:?}", file.path.display());
        }
        for case in &file.cases {
            assert!(!case.call.is_empty(), "{}: {} has no call", file.path.display(), case.title);
        }
        file
    }

    fn read_line(&mut self, line: &str) -> Option<()> {
        if let Some(outcome) = line.strip_prefix("=> ") {
            self.cases.last_mut()?.outcomes.push(outcome.to_owned());
            return Some(());
        }
        self.lines.push(line.to_owned());
        if line.is_empty() || line.starts_with('#') {
            return Some(());
        }
        let (word, rest) = line.split_once(' ')?;
        let pair = |separator: char| {
            rest.split_once(separator).map(|(one, two)| (one.to_owned(), two.trim().to_owned()))
        };
        match word {
            "env" => {
                self.env.push(pair('=')?);
                return Some(());
            }
            "case" => {
                let rpc = rest.split(':').next()?.to_owned();
                self.cases.push(Case { title: rest.to_owned(), rpc, ..Case::default() });
            }
            "save" => self.cases.last_mut()?.givens.last_mut()?.saves.push(pair(' ')?),
            "call" => self.cases.last_mut()?.call = rest.to_owned(),
            "show" => self.cases.last_mut()?.shown.push(rest.to_owned()),
            "also" => self.cases.last_mut()?.also.push(pair(' ')?),
            _ => {
                let caller =
                    if word == "given" { "key:admin" } else { word.strip_prefix("given@")? };
                let (rpc, request) = pair(' ')?;
                let given = Given { caller: caller.to_owned(), rpc, request, saves: Vec::new() };
                self.cases.last_mut()?.givens.push(given);
            }
        }
        self.cases.last_mut()?.end = self.lines.len();
        Some(())
    }

    /// The file's text with these outcomes, one list for each case.
    pub fn with_outcomes(&self, outcomes: &[Vec<String>]) -> String {
        let mut lines = self.lines.clone();
        for (case, outcomes) in self.cases.iter().zip(outcomes).rev() {
            lines.splice(case.end..case.end, outcomes.iter().map(|line| format!("=> {line}")));
        }
        lines.join("\n") + "\n"
    }
}
