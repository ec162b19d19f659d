//! Packed blocks, their index and the rows of release 17b79a4 give the same answers.

use chrono::{NaiveTime, TimeDelta};
use fastrand::Rng;
use itertools::Itertools;
use teamgate::domain::checks::decision::{Decision, DecisionKind};
use teamgate::domain::id::{KeyId, TeamKey, UserKey};
use teamgate::domain::time::{Time, now};
use teamgate::store::audit::Pool;
use teamgate::store::decisions::block::Block;
use teamgate::store::decisions::rows::Rows;
use teamgate::store::decisions::writer::DecisionWriter;
use teamgate::store::decisions::{index, partitions};
use uuid::Uuid;

use super::writer::{decision, open};
use super::*;
use crate::support::decisions::{entry_texts, store_as_rows};
use crate::support::process::eventually;

const UUID: &str = "7d1f0a52-3c55-4c0e-9d0b-6f3f6a1c2b9e";

type Keeps<'a> = &'a dyn Fn(&Decision) -> bool;

/// Stores each slice as a batch of its own.
async fn store<'a>(url: &str, batches: impl IntoIterator<Item = &'a [(i64, Decision<'a>)]>) {
    let mut writer = DecisionWriter::new(open(url));
    for (number, batch) in (1..).zip(batches) {
        let mut rows = Rows::default();
        batch.iter().for_each(|(id, decision)| rows.push(*id, decision));
        writer.write(number, &rows).await.unwrap();
    }
}

/// Indexes what is stored, without waiting for a million entries.
async fn index(url: &str) {
    let pool = Pool::new(&open(url));
    let days = partitions::days(&mut pool.read().await.unwrap()).await.unwrap();
    for day in days {
        while index::extend(&pool, day.date(), true).await.unwrap() {}
    }
}

async fn key(app: &App, query: &'static str, id: &str) -> Uuid {
    sqlx::query_scalar(query).bind(id).fetch_one(&mut app.sql().await).await.unwrap()
}

async fn user(app: &App, id: &str) -> Option<UserKey> {
    Some(UserKey(key(app, "SELECT key FROM users WHERE id = $1", id).await))
}

async fn team(app: &App, id: &str) -> Option<TeamKey> {
    Some(TeamKey(key(app, "SELECT key FROM teams WHERE id = $1", id).await))
}

/// A midnight that is still to come, so that the replica's upkeep leaves its days alone.
fn midnight() -> Time {
    (now() + TimeDelta::days(3)).date_naive().and_time(NaiveTime::MIN).and_utc()
}

#[test]
fn a_block_gives_back_every_field_and_notices_damage() {
    let (mut rng, capitals) = (Rng::with_seed(1), UUID.to_uppercase());
    let texts = [None, Some(""), Some("é"), Some("project-7"), Some(UUID), Some(&*capitals)];
    let uuids = [None, Some(Uuid::nil()), Some(Uuid::new_v4()), UUID.parse().ok()];
    let addresses = [None, "192.0.2.1".parse().ok(), "2001:db8::7".parse().ok()];
    let entry = |_| {
        let [unknown_user, unknown_team, resource_type, resource_id, role, request_id] =
            [(); 6].map(|()| rng.choice(texts).unwrap());
        let [user, team, caller, key] = [(); 4].map(|()| rng.choice(uuids).unwrap());
        let decision = Decision {
            kind: *rng.choice(DecisionKind::ALL).unwrap(),
            time: now() + TimeDelta::microseconds(rng.i32(..).into()),
            user: user.map(UserKey),
            team: team.map(TeamKey),
            caller: caller.map(UserKey),
            key: key.map(KeyId),
            allowed: rng.bool(),
            privileged: rng.bool(),
            end_user_ip: rng.choice(addresses).unwrap(),
            peer_ip: rng.choice(addresses).unwrap(),
            revision: rng.i64(..),
            ..Decision { unknown_user, unknown_team, resource_type, resource_id, ..decision() }
        };
        (rng.i64(..), Decision { role, request_id, ..decision })
    };
    let entries = (0..200).map(entry).collect_vec();
    let packed = Block::of(&entries).pack();
    let read = |packed: &[u8]| Some(format!("{:?}", Block::unpack(packed).ok()?.entries().ok()?));
    assert_eq!(read(&packed), Some(format!("{entries:?}")));
    assert!((0..packed.len()).step_by(37).all(|length| read(&packed[..length]).is_none()));
}

#[tokio::test]
async fn searches_and_counts_agree_with_a_plain_filter_whatever_the_form() {
    let (app, rpc) = scene(&[]).await;
    let users = [None, user(&app, "ann").await, user(&app, "bob").await];
    let teams = [None, team(&app, "acme").await, team(&app, "globex").await];
    let (mut rng, names) = (Rng::with_seed(2), (0..2_600).map(|n| n.to_string()).collect_vec());
    let entry = |(id, name): (i64, _)| {
        let (user, team) = (rng.choice(users).unwrap(), rng.choice(teams).unwrap());
        let decision = Decision {
            // Out of order, with ties, and on both sides of midnight.
            time: midnight() + TimeDelta::seconds(id % 1_300 / 10 + rng.i64(0..3) - 10),
            user,
            unknown_user: user.is_none().then(|| ["bob", "Bob", "zed"][rng.usize(..3)]),
            team,
            unknown_team: team.is_none().then_some("initech"),
            resource_type: Some("project"),
            resource_id: Some(String::as_str(&names[rng.usize(..400)])),
            allowed: rng.bool(),
            privileged: rng.u8(..100) == 0,
            request_id: Some(String::as_str(name)),
            ..decision()
        };
        (id, decision)
    };
    let entries = (0..).zip(&names).map(entry).collect_vec();
    let url = &app.database_url;
    store(url, entries[..1_300].chunks(100)).await;
    store_as_rows(url).await;
    store(url, entries[1_300..1_900].chunks(30)).await;
    index(url).await;
    store(url, entries[1_900..2_350].chunks(2)).await;
    index(url).await;
    store(url, entries[2_350..].chunks(50)).await;

    let [start, end] = [-4, 95].map(|seconds| midnight() + TimeDelta::seconds(seconds));
    let is_bob = |it: &Decision| it.user == users[2] || it.unknown_user == Some("bob");
    let cases: [(Value, Keeps); 7] = [
        (json!({}), &|_| true),
        (json!({"user_id": "bob"}), &is_bob),
        (json!({"user_id": "bob", "team_id": "acme"}), &|it| is_bob(it) && it.team == teams[1]),
        (json!({"team_id": "initech", "allowed": false}), &|it| it.team.is_none() && !it.allowed),
        (json!({"resource": project("7")}), &|it| it.resource_id == Some("7")),
        (json!({"privileged": true}), &|it| it.privileged),
        (json!({"user_id": "nobody"}), &|_| false),
    ];
    for (mut filter, keeps) in cases {
        let kept = entries.iter().filter(|(_, it)| keeps(it) && (start..end).contains(&it.time));
        let kept = kept.sorted_by_key(|(id, it)| (it.time, *id)).rev().collect_vec();
        (filter["start_time"], filter["end_time"]) = (json!(start), json!(end));
        let listed = rpc.all("ListDecisions", filter.clone(), "decisions", 333).await;
        let expected = kept.iter().map(|(id, _)| id.to_string()).collect_vec();
        assert_eq!(lines(&listed, "request_id"), expected, "{filter}");

        let counts = rpc.ok("CountDecisions", json!({"query": filter, "interval": "33s"})).await;
        let expected = (0..3).map(|part| {
            let within = kept.iter().filter(|(_, it)| (it.time - start).num_seconds() / 33 == part);
            let count = |is: fn(&Decision) -> bool| within.clone().filter(|it| is(&it.1)).count();
            let (allowed, denied) = (count(|it| it.allowed), count(|it| !it.allowed));
            format!("{allowed} {denied} {}", count(|it| it.privileged))
        });
        let counted = lines(&counts["counts"], "allowed_count denied_count privileged_count");
        assert_eq!(counted, expected.collect_vec(), "{filter}");
    }
}

#[tokio::test]
async fn a_search_and_an_erasure_read_only_the_blocks_that_concern_them() {
    let (app, rpc) = scene(&[]).await;
    let seen = Decision { time: midnight(), request_id: Some("first-try"), ..decision() };
    let entries = [
        (1, Decision { user: user(&app, "ann").await, ..seen }),
        (2, Decision { user: user(&app, "cam").await, team: team(&app, "acme").await, ..seen }),
        (3, Decision { resource_type: Some("project"), resource_id: Some("roadmap"), ..seen }),
    ];
    store(&app.database_url, entries.chunks(1)).await;
    index(&app.database_url).await;
    execute(&pool(&app).await, "UPDATE decision_blocks SET body = '' WHERE number = 1").await;

    for filter in [
        json!({"user_id": "cam"}),
        json!({"team_id": "acme"}),
        json!({"resource": project("roadmap")}),
    ] {
        assert_eq!(lines(&decisions(&rpc, filter).await, "request_id"), ["first-try"]);
    }
    assert_eq!(rpc.ok("EraseUser", json!({"user_id": "cam"})).await["complete"], true);
    rpc.refused("ListDecisions", json!({"user_id": "ann"}), "INTERNAL").await;
}

#[tokio::test]
async fn an_erasure_takes_the_same_from_every_form_and_from_the_index() {
    let (app, rpc) = scene(&[]).await;
    rpc.ok("CreateUser", json!({"id": "张-7", "email": "özge@example.com"})).await;
    rpc.grant("acme", "张-7", "guest").await;
    let (them, ann) = (user(&app, "张-7").await, user(&app, "ann").await);
    let (acme, globex) = (team(&app, "acme").await, team(&app, "globex").await);
    let (home, office) = ("192.0.2.4".parse().ok(), "198.51.100.9".parse().ok());
    let seen =
        Decision { time: midnight(), request_id: Some("r"), end_user_ip: office, ..decision() };
    let says = |team, text| Decision { user: ann, team, request_id: Some(text), ..seen };
    let cases = [
        (Decision { user: them, end_user_ip: home, ..seen }, ""),
        (Decision { user: ann, caller: them, end_user_ip: home, ..seen }, ""),
        (Decision { unknown_user: Some("张-7"), ..seen }, ""),
        (Decision { unknown_user: Some("ÖZGE@example.com"), ..seen }, ""),
        (Decision { unknown_user: Some("a typo"), end_user_ip: home, ..seen }, ""),
        (Decision { team: globex, end_user_ip: home, ..seen }, "r 192.0.2.4"),
        (says(acme, "for 张-7."), "198.51.100.9"),
        (says(globex, "cc Özge@Example.com"), "198.51.100.9"),
        (says(acme, "for 张-77"), "for 张-77 198.51.100.9"),
    ];
    let (url, entries) = (&app.database_url, (0..).zip(cases.map(|(it, _)| it)).collect_vec());
    store(url, entries.chunks(1)).await;
    store_as_rows(url).await;
    store(url, entries.chunks(1)).await;
    index(url).await;
    store(url, entries.chunks(4)).await;
    assert_eq!(rpc.ok("EraseUser", json!({"user_id": "张-7"})).await["complete"], true);

    let left = "SELECT concat_ws(' ', unknown_user, request_id, end_user_ip)
        FROM (TABLE entries UNION ALL TABLE decisions) AS both_forms ORDER BY id";
    let expected = cases.iter().flat_map(|(_, left)| [*left; 3]).collect_vec();
    assert_eq!(entry_texts(url, left).await, expected);

    // The index is as if the erased text had never been there.
    let pool = pool(&app).await;
    let pages = "SELECT encode(postings, 'hex') FROM decision_index ORDER BY segment, page";
    let cleaned = texts(&pool, pages).await;
    let again = "DELETE FROM decision_blocks WHERE number > (SELECT max(last_block) FROM decision_segments);
        TRUNCATE decision_segments, decision_index";
    execute(&pool, again).await;
    index(url).await;
    assert_eq!(texts(&pool, pages).await, cleaned);
}

#[tokio::test]
async fn an_older_release_cannot_call_an_erasure_done() {
    let (app, rpc) = scene(&[]).await;
    let pool = pool(&app).await;
    let begin = "INSERT INTO erasures (user_key, time, known_revision, pending)
        VALUES (gen_random_uuid(), now(), 0, '{}')";
    execute(&pool, begin).await;
    sqlx::query("UPDATE erasures SET pending = NULL").execute(&pool).await.unwrap_err();
    assert_eq!(rpc.ok("GetLogStatus", json!({})).await["pending_erasure_count"], 1);
}

#[tokio::test]
async fn a_block_that_commits_late_is_not_passed_over_by_the_index() {
    let (app, rpc) = scene(&[]).await;
    let url = &app.database_url;
    let seen = Decision { time: midnight(), ..decision() };
    store(url, [&[(1, Decision { unknown_user: Some("late"), ..seen })][..]]).await;
    // As a writer does it, but for the pause.
    let slow = "BEGIN; LOCK TABLE decision_writers IN ROW EXCLUSIVE MODE;
        INSERT INTO decision_blocks (first_time, last_time, day, entries, allowed, privileged, body)
        SELECT first_time, last_time, day, entries, allowed, privileged, body FROM decision_blocks";
    let mut slow = crate::support::sql::execute(url, slow).await;
    store(url, [&[(2, seen)][..]]).await;
    let commit = async {
        let (pool, waits) = (
            pool(&app).await,
            "SELECT count(*) FROM pg_locks
            WHERE relation = 'decision_writers'::regclass AND NOT granted",
        );
        eventually("the index to wait", async || (number(&pool, waits).await > 0).then_some(()))
            .await;
        sqlx::raw_sql("COMMIT").execute(&mut slow).await.unwrap();
    };
    tokio::join!(index(url), commit);
    let counts = json!({"query": {"user_id": "late", "start_time": seen.time,
        "end_time": seen.time + TimeDelta::seconds(1)}, "interval": "1s"});
    assert_eq!(lines(&rpc.ok("CountDecisions", counts).await["counts"], "denied_count"), ["2"]);
}

#[tokio::test]
async fn block_numbers_go_on_after_a_copy_that_lost_their_sequence() {
    let (app, rpc) = scene(&[]).await;
    let entries =
        [1, 2, 3].map(|id| (id, Decision { time: midnight(), revision: id, ..decision() }));
    store(&app.database_url, entries[..2].chunks(1)).await;
    execute(&pool(&app).await, "ALTER SEQUENCE decision_block_numbers RESTART").await;
    store(&app.database_url, entries[2..].chunks(1)).await;
    assert_eq!(lines(&decisions(&rpc, json!({})).await, "revision"), ["3", "2", "1"]);
}

#[tokio::test]
async fn a_quiet_day_is_indexed_once_it_has_enough_blocks() {
    let (app, _) = scene(&[]).await;
    let (url, entry) = (&app.database_url, [(1, Decision { time: midnight(), ..decision() })]);
    store(url, [&entry[..]]).await;
    let copies = "INSERT INTO decision_blocks (first_time, last_time, day, entries, allowed, privileged, body)
        SELECT first_time, last_time, day, entries, allowed, privileged, body
        FROM decision_blocks, generate_series(3, 20000)";
    execute(&pool(&app).await, copies).await;
    let (upkeep, day) = (Pool::new(&open(url)), midnight().date_naive());
    assert!(!index::extend(&upkeep, day, false).await.unwrap());
    store(url, [&entry[..]]).await;
    index::extend(&upkeep, day, false).await.unwrap();
    let segments = "SELECT concat_ws(' ', first_block, last_block) FROM decision_segments";
    assert_eq!(texts(&pool(&app).await, segments).await, ["1 20000"]);
}
