//! The loader, on snapshots that fill many shards and chunks, against one change at a time.

use fastrand::Rng;
use itertools::Itertools;
use teamgate::domain::change::{Change, PersonEdit, UserState};
use teamgate::domain::email::Email;
use teamgate::domain::error::Result;
use teamgate::domain::facts::{
    Classification, DataSubject, Links, Person, ResourceFacts, TeamFacts, Terms,
};
use teamgate::domain::id::*;
use teamgate::domain::policy::Policy;
use teamgate::domain::time::now;
use teamgate::engine::checks::decide::Query;
use teamgate::engine::policy::offline;
use teamgate::engine::{Index, Loader};
use uuid::Uuid;

use super::follower::contents;

fn key(number: u32) -> Uuid {
    Uuid::from_u128(number.into())
}

fn policy() -> Change {
    let index = offline::index(None, false).unwrap();
    Change::Policy(Policy::default().edits_to(index.rules().policy()))
}

fn roles() -> [RoleKey; 3] {
    let index = offline::index(None, false).unwrap();
    ["viewer", "member", "support_agent"].map(|name| index.rules().find_role(name).unwrap().key)
}

fn team(number: u32) -> Change {
    let (name, settings, billing) = Default::default();
    let facts = TeamFacts { id: TeamId::stored(&format!("t{number}")), name, settings, billing };
    Change::Team { team: TeamKey(key(number)), before: None, after: Some(Box::new(facts)) }
}

fn user(number: u32, id: &str) -> Change {
    let email = (number % 3 != 2).then(|| Email::stored(format!("{id}@Example.com")));
    let (display_name, profile) = Default::default();
    let after = Some(Person { id: UserId::stored(id), email, display_name, profile });
    Change::User {
        user: UserKey(key(number)),
        before: None,
        after: Some(UserState { suspended: number % 7 == 1 }),
        person: Some(Box::new(PersonEdit { before: None, after })),
    }
}

fn grant(user: u32, team: Option<u32>, role: RoleKey) -> Change {
    let expire_time = chrono::DateTime::from_timestamp(user.into(), 0).filter(|_| user % 5 == 1);
    Change::Grant {
        user: UserKey(key(user)),
        team: team.map(|team| TeamKey(key(team))),
        role,
        role_name: RoleName::stored(""),
        before: None,
        after: Some(Terms { expire_time }),
    }
}

fn resource(kind: &str, number: u32, team: u32, owner: Option<u32>) -> Change {
    let subject = || DataSubject { user: UserKey(key(0)), purpose: Purpose::stored("care") };
    let facts = ResourceFacts {
        team: TeamKey(key(team)),
        owner: owner.map(|owner| UserKey(key(owner))),
        classification: Classification::ALL[number as usize % 4],
        links: Links::new((number % 11 == 1).then(subject), None),
    };
    let id = ResourceId::stored(&format!("{number:06}"));
    let resource = ResourceRef { kind: ResourceType::stored(kind), id };
    Change::Resource { resource, before: None, after: Some(facts) }
}

fn load(changes: impl IntoIterator<Item = Change>) -> Result<Index> {
    let mut loader = Loader::default();
    [policy(), team(0)].into_iter().chain(changes).try_for_each(|change| loader.take(change))?;
    loader.finish(Default::default())
}

#[test]
fn a_large_snapshot_gives_the_index_that_its_changes_give_one_by_one() {
    let (mut rng, [viewer, member, global]) = (Rng::with_seed(1), roles());
    let mut changes = (1..8).map(team).collect_vec();
    changes.extend((0..3_000).map(|number| user(number, &format!("u{number}"))));
    let grants = (0..9_000).map(|_| match (rng.u32(..3_000), rng.u32(..9)) {
        (user, 8) => (user, None, global),
        (user, team) => (user, Some(team), if rng.bool() { viewer } else { member }),
    });
    changes.extend(grants.unique().map(|(user, team, role)| grant(user, team, role)));
    let mut numbers = (0..8_000).collect_vec();
    rng.shuffle(&mut numbers);
    changes.extend(numbers.into_iter().map(|number| {
        let owner = rng.bool().then(|| rng.u32(..3_000));
        resource(if number < 7_000 { "project" } else { "file" }, number, rng.u32(..2), owner)
    }));

    let mut applied = load([]).unwrap();
    changes.iter().for_each(|change| applied.apply(change).unwrap());
    itertools::assert_equal(contents(&load(changes).unwrap()), contents(&applied));
}

#[test]
fn each_of_many_owners_has_their_own_resources() {
    const OWNERS: u32 = 200_000;
    let changes = (0..2 * OWNERS).map(|number| resource("file", number, 0, Some(number % OWNERS)));
    let index = load(changes).unwrap();
    let table = index.resource_table(&ResourceType::stored("file")).unwrap();
    for owner in 0..OWNERS {
        let owned = table.owned_by(UserKey(key(owner))).map(|it| it.id.as_str().parse().ok());
        itertools::assert_equal(owned, [Some(owner), Some(OWNERS + owner)]);
    }
}

/// A list skips other teams' resources while that pays, and then merges its own teams' lists.
#[test]
fn a_list_over_many_teams_agrees_with_check_however_their_resources_are_spread() {
    const TEAMS: u32 = 300;
    let ([viewer, ..], kind, now) = (roles(), ResourceType::stored("file"), now());
    let mut rng = Rng::with_seed(2);
    // Of every 1,000 resources in each stretch of IDs, how many are in the user's teams.
    for shares in [[900, 900, 900], [5, 5, 5], [900, 0, 900], [0, 100, 0], [1, 0, 1]] {
        let mut changes = (1..=TEAMS).map(team).chain([user(0, "ann")]).collect_vec();
        changes.extend((1..=TEAMS).map(|team| grant(0, Some(team), viewer)));
        changes.extend((0..60_000).map(|number| {
            let own = rng.u32(..1_000) < shares[number as usize / 20_000];
            resource("file", number, if own { rng.u32(1..=TEAMS) } else { 0 }, None)
        }));
        let index = load(changes).unwrap();
        let ann = index.user(&UserId::stored("ann")).unwrap();
        let read = index.rules().permission("read_projects").unwrap();
        let query = Query { user: ann, permission: read, context: &Default::default(), now };
        for after in ["", "019900", "030000"] {
            let all = index.resource_table(&kind).unwrap().after(None, after);
            let allowed = all.filter(|it| index.allows(ann, read, &index.site_of(&kind, it), now));
            let allowed = allowed.collect_vec();
            assert!(!allowed.is_empty());
            let listed = index.resources_allowing(query, &kind, None, after);
            itertools::assert_equal(listed, allowed);
        }
    }
}

#[test]
fn a_snapshot_that_does_not_fit_together_is_refused() {
    let [viewer, ..] = roles();
    let snapshot = |rest: Vec<Change>| load([user(1, "ann")].into_iter().chain(rest));
    assert!(snapshot(vec![grant(1, Some(0), viewer), resource("file", 0, 0, None)]).is_ok());
    for (case, rest) in [
        ("an unknown user before", vec![grant(0, Some(0), viewer), grant(1, Some(0), viewer)]),
        ("an unknown user after", vec![grant(2, Some(0), viewer)]),
        ("an unknown team", vec![grant(1, Some(1), viewer)]),
        ("an unknown role", vec![grant(1, Some(0), RoleKey(-1))]),
        ("one ID twice", vec![user(2, "ann")]),
        ("a resource without a team", vec![resource("file", 0, 1, None)]),
        ("users apart", vec![team(1), user(2, "bob")]),
        ("files apart", vec![resource("file", 0, 0, None), team(1), resource("file", 1, 0, None)]),
    ] {
        assert!(snapshot(rest).is_err(), "{case}");
    }
}
