//! Random histories of writes, through two real replicas on Postgres, against a naive model.
//!
//! The seeds are fixed. `SEEDS=100..200` tries others, and a failure prints its history.

mod api;
mod dice;
mod engine;
mod escalation;
mod expressions;
mod filter;
mod follower;
mod library;
mod loading;
mod model;
mod residual;
mod sharing;
mod sorted;
mod step;

use std::collections::BTreeMap;
use std::ops::Range;

use chrono::TimeDelta;
use teamgate::domain::time;

use self::dice::{Dice, TEAMS, USERS};
use self::escalation::Deed;
use self::follower::Follower;
use self::model::{At, Model, Name, Who};
use self::step::Step;
use crate::support::app::App;
use crate::support::process::Replica;
use crate::support::rpc::{self, Rpc};
use crate::support::steps::outlive;

/// How often each kind of thing happened, to show that the histories get there.
type Tally = BTreeMap<String, usize>;

#[tokio::test]
async fn every_answer_agrees_with_the_model_and_a_follower_with_a_reload() {
    let mut tally = Tally::new();
    for seed in seeds(0..5) {
        let mut history = History::start(seed, &mut tally).await;
        for _ in 0..15 {
            for _ in 0..27 {
                history.key_step().await;
            }
            history.assert_agreement().await;
        }
        // From the very start, so past the erasures that have since blanked parts of the log.
        Follower::new(&history.database_url).await.assert_equals_a_reload().await;
    }
    let refusals = ["conflict", "last owner", "not a member", "lapsed"];
    let writes =
        ["GrantResourceRole", "TransferOwnership", "GiveConsent", "EraseUser", "DeleteTeam"];
    assert_happened(&tally, &[&refusals[..], &writes].concat());
    assert_happened(
        &tally,
        &[
            "cycle",
            "group cycle",
            "has children",
            "bad parent",
            "group in use",
            "role in use",
            "not public",
        ],
    );
    assert_happened(
        &tally,
        &[
            "RemoveGroupMember",
            "RevokeGroupRole",
            "DeleteGroup",
            "UpdateCustomRole",
            "DeleteCustomRole",
        ],
    );
    assert_happened(&tally, &["cascaded", "nested", "by a role", "for everyone", "own role"]);
    assert_happened(&tally, &["UpdateUser", "UpdateTeam", "condition_false", "condition_unknown"]);
}

#[tokio::test]
async fn no_user_raises_their_rights_or_reaches_another_team() {
    let mut tally = Tally::new();
    for seed in seeds(10..15) {
        let mut history = History::start(seed, &mut tally).await;
        for _ in 0..180 {
            history.key_step().await;
            for _ in 0..4 {
                history.user_step().await;
            }
        }
        history.assert_agreement().await;
    }
    let deeds = [
        "AddMember",
        "ChangeRole",
        "GrantResourceRole",
        "PutResources",
        "CreateTeam",
        "AddGroupMember",
        "GrantGroupRole",
        "UpdateCustomRole",
    ];
    assert_happened(&tally, &deeds.map(|name| format!("user: {name}")));
    assert_happened(&tally, &["ROLE_NOT_GRANTABLE", "MISSING_PERMISSION", "TEAM_NOT_FOUND"]);
    assert_happened(&tally, &["kept in its team"]);
}

fn seeds(default: Range<u64>) -> Range<u64> {
    let Ok(text) = std::env::var("SEEDS") else { return default };
    let (first, last) = text.split_once("..").expect("SEEDS is a range such as 100..200");
    first.parse().unwrap()..last.parse().unwrap()
}

fn assert_happened(tally: &Tally, kinds: &[impl AsRef<str>]) {
    println!("{tally:?}");
    for kind in kinds.iter().map(AsRef::as_ref) {
        assert!(tally.contains_key(kind), "the histories never came to {kind:?}");
    }
}

struct History<'a> {
    seed: u64,
    dice: Dice,
    model: Model,
    replicas: [Rpc; 2],
    follower: Follower,
    database_url: String,
    done: Vec<String>,
    tally: &'a mut Tally,
    _processes: (App, Replica),
}

impl<'a> History<'a> {
    async fn start(seed: u64, tally: &'a mut Tally) -> Self {
        let first = App::start().await;
        let second = first.another(&[]).await;
        let mut history = Self {
            seed,
            dice: Dice::new(seed),
            model: Model::default(),
            replicas: [Rpc(first.admin()), Rpc(second.client(&first.key))],
            follower: Follower::new(&first.database_url).await,
            database_url: first.database_url.clone(),
            done: Vec::new(),
            tally,
            _processes: (first, second),
        };
        let teams = TEAMS
            .into_iter()
            .zip(USERS)
            .map(|(id, owner)| Step::CreateTeam { id: Some(id), owner });
        let policy = Step::Apply(history.dice.policy());
        for step in [policy].into_iter().chain(USERS.map(Step::CreateUser)).chain(teams) {
            history.take(step, None).await.unwrap();
        }
        history
    }

    fn count(&mut self, kind: &str) {
        *self.tally.entry(kind.to_owned()).or_default() += 1;
    }

    async fn key_step(&mut self) {
        if let Some(step) = self.dice.flag_step() {
            drop(self.take(step, None).await);
        }
        let step = self.dice.step(&self.model);
        let lapses = self.dice.chance(12);
        match step {
            Step::Grant { user, at, role, .. }
            | Step::Revoke { user, at: at @ At::Team(_), role, .. }
                if lapses =>
            {
                self.let_lapse(user, at, role).await;
            }
            step => drop(self.take(step, None).await),
        }
    }

    /// Grants a role for a moment and waits for its end, so that later steps meet expired rows.
    async fn let_lapse(&mut self, user: Name, at: At, role: Name) {
        for doublings in 0.. {
            let end = time::now() + TimeDelta::milliseconds(25 << doublings);
            match self.take(Step::Grant { user, at, role, end: Some(end) }, None).await {
                Ok(()) => {
                    outlive(end).await;
                    return self.count("lapsed");
                }
                Err(message) if message.contains("in the past") => {}
                Err(_) => return,
            }
        }
    }

    async fn user_step(&mut self) {
        let (step, actor) = self.dice.user_step(&self.model);
        let before = self.model.clone();
        let moments = self.dice.moments();
        let is_system_admin =
            before.held(actor, moments[0]).contains(&(At::Global, "system_admin"));
        if self.take(step.clone(), Some(actor)).await.is_ok()
            && !is_system_admin
            && before != self.model
        {
            Deed { actor, step: &step, before: &before, after: &self.model }
                .assert_is_within_rights(moments);
            self.count(&format!("user: {}", step.request().0));
        }
    }

    /// Sends the step to either replica. The key must succeed exactly when the model does, and a
    /// user only when it does.
    async fn take(&mut self, mut step: Step, actor: Option<Name>) -> Result<(), String> {
        let now = time::now();
        let replica = &self.replicas[self.done.len() % 2];
        let caller = actor.map_or_else(|| replica.clone(), |user| replica.acting(user));
        let (name, request) = step.request();
        let result = caller.call(name, request).await;
        let outcome = result.as_ref().map_or_else(rpc::reason, |_| "OK");
        self.done.push(format!("{}: {step:?} => {outcome}", actor.unwrap_or("key")));
        assert!(!["", "INTERNAL", "UNAVAILABLE"].contains(&outcome), "{result:?}");
        if let (Step::CreateTeam { id: id @ None, .. }, Ok(reply)) = (&mut step, &result) {
            *id = Some(reply["team"]["id"].as_str().unwrap().to_owned().leak());
            self.dice.made.extend(*id);
        }
        match (result, self.model.after(&step, now)) {
            (Ok(_), Ok(next)) => {
                self.model = next;
                self.count(name);
                Ok(())
            }
            (Ok(_), Err(refusal)) => panic!("it succeeded, and the model refuses: {refusal}"),
            (Err(status), expected) => {
                let late = status.message().contains("in the past");
                assert!(
                    actor.is_some() || late || expected.is_err(),
                    "only the service refuses: {status}"
                );
                self.count(expected.err().unwrap_or(outcome));
                if status.message().contains("move a resource out") {
                    self.count("kept in its team");
                }
                Err(status.message().to_owned())
            }
        }
    }

    /// Notes by which ways the users now have roles.
    fn count_ways(&mut self) {
        let (model, now) = (self.model.clone(), time::now());
        for (user, way) in USERS
            .iter()
            .flat_map(|user| model.ways(user, &model, now).into_iter().map(|way| (*user, way)))
        {
            let is_parent = |id| model.resources.values().any(|row| row.parent == Some(id));
            let is_direct = |group| {
                model.joined.contains_key(&(model.team_of(way.at).unwrap(), group, Who::User(user)))
            };
            let kinds = [
                ("cascaded", matches!(way.at, At::Resource(id) if way.cascade && is_parent(id))),
                ("nested", matches!(way.who, Who::Group(group) if !is_direct(group))),
                ("by a role", matches!(way.who, Who::HoldersOf(_))),
                ("for everyone", way.who == Who::Everyone),
                ("own role", way.role.starts_with('~')),
            ];
            kinds.into_iter().filter(|(_, is)| *is).for_each(|(kind, _)| self.count(kind));
        }
    }

    async fn assert_agreement(&mut self) {
        self.follower.assert_equals_a_reload().await;
        self.count_ways();
        let (model, index) = (&self.model, &self.follower.index);
        let spots = self.dice.spots(model);
        for moment in self.dice.moments() {
            for verdict in engine::assert_checks_agree(model, index, &spots, moment) {
                *self.tally.entry(verdict.to_string()).or_default() += 1;
            }
            engine::assert_lists_agree(model, index, moment);
            engine::assert_conflicts_agree(model, index, moment);
        }
        engine::assert_views_agree(model, index, time::now());
        let replica = &self.replicas[usize::from(self.dice.chance(50))];
        api::assert_checks_agree(model, replica, &mut self.dice).await;
        api::assert_lists_agree(model, replica, &mut self.dice).await;
    }
}

impl Drop for History<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            println!("seed {}:\n{}\n{:?}", self.seed, self.done.join("\n"), self.model);
        }
    }
}
