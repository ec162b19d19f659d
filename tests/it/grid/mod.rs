//! The role × RPC grid: what every kind of caller gets from every call.
//!
//! The files in `calls/` hold the requests and the outcomes, so a change in who may do what shows
//! as a diff. [`file`] describes their format. After adding a case or changing a rule, rewrite the
//! outcomes with `UPDATE_GRID=1` (and `GRID=name` for one file), and read the diff.

mod bad_ids;
mod file;
mod unauthorized;
mod world;

use std::{env, fs};

use futures_util::{StreamExt, stream};
use prost_types::method_options::IdempotencyLevel;
use serde_json::Value;
use tonic::Status;

use self::file::{Case, GridFile};
use self::world::{FOREIGN, NOTHING, OWN_KEY, World};
use crate::support::rpc::{self, METHODS};

/// How many files run at once, each on a server of its own.
const SERVERS: usize = 3;

#[test]
fn every_rpc_has_a_case() {
    let files = GridFile::all();
    let cases = files.iter().flat_map(|file| &file.cases);
    let covered: Vec<_> = cases.map(|case| rpc::method(&case.rpc)).collect();
    let missing = METHODS.iter().filter(|method| !covered.contains(method));
    let missing: Vec<_> = missing.map(|method| method.full_name()).collect();
    assert!(missing.is_empty(), "add a case to tests/it/grid/calls/ for each of {missing:#?}");
}

#[tokio::test]
async fn outcomes_are_the_committed_ones() {
    let mut files = GridFile::all();
    if let Ok(only) = env::var("GRID") {
        files.retain(|file| file.path.file_stem().unwrap() == only.as_str());
    }
    assert!(!files.is_empty(), "there is no such file in tests/it/grid/calls/");
    let differences = stream::iter(&files).map(run_file).buffered(SERVERS).concat().await;
    assert!(
        differences.is_empty(),
        "{}\nIf this is meant, run the test again with UPDATE_GRID=1.",
        differences.join("\n")
    );
}

/// Returns a description of each case whose outcomes are not the committed ones.
async fn run_file(file: &GridFile) -> Vec<String> {
    let mut world = World::start(&file.env).await;
    let mut outcomes = Vec::new();
    for case in &file.cases {
        outcomes.push(run_case(&mut world, case).await);
    }
    if env::var_os("UPDATE_GRID").is_some() {
        fs::write(&file.path, file.with_outcomes(&outcomes)).unwrap();
        return Vec::new();
    }
    let changed = file.cases.iter().zip(&outcomes).filter(|(case, got)| case.outcomes != **got);
    let described = changed.map(|(case, got)| {
        let (committed, got) = (case.outcomes.join("\n- "), got.join("\n+ "));
        format!("{}: {}\n- {committed}\n+ {got}\n", file.path.display(), case.title)
    });
    described.collect()
}

/// One line for each outcome, with the callers who got it.
async fn run_case(world: &mut World, case: &Case) -> Vec<String> {
    let options = rpc::method(&case.rpc).method_descriptor_proto().options.clone();
    let writes = options.unwrap_or_default().idempotency_level() != IdempotencyLevel::NoSideEffects;
    let mut groups: Vec<(String, Vec<String>)> = Vec::new();
    let mut spent = true;
    let mut revision = 0;
    for name in world.callers().into_iter().chain(case.also.iter().map(|(name, _)| name.clone())) {
        world.set_caller(&name);
        if spent || case.givens_mention("$me") {
            world.prepare(case).await;
            revision = world.root.revision().await;
        }
        if name == OWN_KEY {
            world.bind_key(case).await;
            revision = world.root.revision().await;
        }
        let caller = match case.also.iter().find(|(extra, _)| *extra == name) {
            Some((_, secret)) => world.root.with_secret(&world.fill(secret)),
            None => world.caller(&name),
        };
        let result = caller.call(&case.rpc, world.request(&case.call)).await;
        spent = writes && result.is_ok();

        // These hold whatever the files say, so that no rewrite can make them the committed rule.
        let cell = format!("{}, called by {name}", case.title);
        if let Err(status) = &result {
            let fault = ["", "INTERNAL", "UNAVAILABLE"].contains(&rpc::reason(status));
            assert!(!fault, "{cell}: {status}");
            assert!(!writes || world.root.revision().await == revision, "{cell}: a refusal wrote");
        } else if ["outsider", "expired"].contains(&name.as_str()) && case.is_about_the_team() {
            panic!("{cell}: it crossed a team's boundary");
        }

        // What a call without credentials tells, it tells to anyone who has its password or token.
        if FOREIGN.contains(&name.as_str()) && !unauthorized::OPEN.contains(&case.rpc.as_str()) {
            let (real, unreal) =
                (world.request(&case.call), world.request_about_nothing(&case.call));
            if real != unreal {
                let control = caller.call(&case.rpc, unreal).await;
                assert_eq!(
                    told(&result),
                    told(&control),
                    "{cell}: it can tell that the team exists"
                );
            }
        }

        let outcome = outcome(&result, &case.shown);
        match groups.iter_mut().find(|(other, _)| *other == outcome) {
            Some((_, callers)) => callers.push(name),
            None => groups.push((outcome, vec![name])),
        }
    }
    groups.sort_by_key(|(outcome, _)| (!outcome.starts_with("OK"), outcome.clone()));
    groups.iter().map(|(outcome, callers)| format!("{outcome}: {}", callers.join(" "))).collect()
}

fn outcome(result: &Result<Value, Status>, shown: &[String]) -> String {
    match result {
        Ok(reply) => shown.iter().fold("OK".to_owned(), |text, pointer| {
            format!("{text} {}", reply.pointer(pointer).unwrap_or(&Value::Null))
        }),
        Err(status) => format!("{:?} {}", status.code(), rpc::reason(status)),
    }
}

/// All that a reply says, but for which of the two sets of names it repeats.
fn told(result: &Result<Value, Status>) -> String {
    let text = match result {
        Ok(reply) => reply.to_string(),
        Err(status) => format!("{} {}", rpc::reason(status), status.message()),
    };
    text.replace(NOTHING, "")
}
