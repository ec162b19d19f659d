//! No page takes more than 100 MB, whatever was stored, and none loses or repeats an item.

use nix::sys::signal::Signal;
use serde_json::{Value, json};
use teamgate::client::Client;
use teamgate::convert::structure;
use teamgate::domain::text::MAX_JSON_BYTES;
use teamgate::proto::*;

use super::PATIENT;
use crate::console::tab::Tab;
use crate::support::app::{App, question};
use crate::support::cap::capped;
use crate::support::process::eventually;
use crate::support::rpc::Rpc;
use crate::support::sql::execute;

/// 100 MB.
const CAP_MIB: usize = 95;

/// As many of `item` as a document can hold.
fn full_of(item: Value) -> Option<prost_types::Struct> {
    let count = (MAX_JSON_BYTES - r#"{"k":[]}"#.len()) / (item.to_string().len() + 1);
    Some(structure([("k".to_owned(), vec![item; count].into())].into_iter().collect()))
}

/// What grows most when it is parsed.
fn tiny_objects() -> Value {
    (0..18).fold(json!(0), |inner, _| json!({"": inner}))
}

/// The `$key` of each item on every page of a list.
macro_rules! listed {
    ($service:expr, $call:ident, $request:expr, $items:ident, $key:ident) => {{
        let (mut request, mut keys) = ($request, Vec::new());
        request.page_size = 1_000;
        loop {
            let page = $service.$call(request.clone()).await.unwrap().into_inner();
            keys.extend(page.$items.into_iter().map(|item| item.$key));
            request.page_token = page.next_page_token;
            if request.page_token.is_empty() {
                break keys;
            }
        }
    }};
}

/// Reads through a new replica, whose peak therefore owes nothing to the writes.
async fn read<T>(app: &App, what: &str, work: impl AsyncFnOnce(Client) -> T) -> T {
    let replica = app.another(&PATIENT).await;
    print!("{what}: ");
    capped(&replica, CAP_MIB, work(replica.client(&app.key))).await
}

/// Opens each of these pages of the console on a new replica, and returns the last.
async fn browse(app: &App, paths: &[&str]) -> String {
    app.global("sam", "system_admin").await;
    let password = json!({"user_id": "sam", "new_password": "a-long-password"});
    Rpc(app.admin()).ok("SetPassword", password).await;
    let mut signed_in = Tab::new(app.url(""));
    signed_in.sign_in("sam", "a-long-password").await;
    let mut html = String::new();
    for path in paths {
        let replica = app.another(&PATIENT).await;
        let mut tab = Tab::new(replica.url(""));
        tab.cookies.clone_from(&signed_in.cookies);
        print!("{path}: ");
        html = capped(&replica, CAP_MIB, tab.open(path)).await.html;
    }
    html
}

/// Fills the settings and billing of `acme` with `item`, and renames it. Returns the revisions.
async fn rename(app: &App, item: Value, times: usize) -> Vec<i64> {
    let mut document = full_of(item);
    let mut revisions = Vec::new();
    for name in 0..=times {
        let request = UpdateTeamRequest {
            team_id: "acme".into(),
            name: Some(name.to_string()),
            settings: document.clone(),
            billing: document.take(),
            ..Default::default()
        };
        let reply = app.as_user("ann").membership().update_team(request).await.unwrap();
        revisions.push(reply.into_inner().revision);
    }
    revisions
}

/// An installation in which `acme` was renamed so often, once `ListChanges` has given each entry.
async fn listed_history(item: Value, renames: usize) -> (App, Vec<i64>) {
    let app = App::with(&PATIENT).await;
    app.team("acme", "ann").await;
    let revisions = rename(&app, item, renames).await;
    let mut listed = read(&app, "ListChanges", async |client| {
        let (team_id, kind) = ("acme".into(), "team.updated".into());
        let request = ListChangesRequest { team_id, kind, ..Default::default() };
        listed!(client.acting_as("ann").unwrap().audit(), list_changes, request, changes, revision)
    })
    .await;
    listed.reverse();
    assert_eq!(listed, revisions);
    (app, revisions)
}

#[tokio::test]
async fn a_history_of_tiny_values() {
    listed_history(json!(0), 40).await;
}

#[tokio::test]
async fn a_history_of_tiny_objects() {
    let (app, revisions) = listed_history(tiny_objects(), 5).await;
    let (first, last) = (revisions[0], revisions[5]);
    let watched = read(&app, "WatchChanges", async |client| {
        let (team_id, after_revision) = ("acme".into(), Some(first - 1));
        let request = WatchChangesRequest { team_id, after_revision, ..Default::default() };
        let mut stream = client.audit().watch_changes(request).await.unwrap().into_inner();
        let mut seen = Vec::new();
        loop {
            let message = stream.message().await.unwrap().unwrap();
            seen.extend(message.changes.iter().map(|change| change.revision));
            if message.revision >= last {
                break seen;
            }
        }
    });
    assert_eq!(watched.await, revisions);

    let file = browse(&app, &["/teams/acme/changes", "/teams/acme/changes/export"]).await;
    assert_eq!(file.matches(",team.updated,").count(), revisions.len());
}

#[tokio::test]
async fn teams_with_large_settings() {
    let app = App::with(&PATIENT).await;
    let ids: Vec<_> = (10..18).map(|number| format!("team-{number}")).collect();
    for id in &ids {
        let (settings, billing) = (full_of(tiny_objects()), full_of(tiny_objects()));
        let request = CreateTeamRequest { id: id.clone(), settings, billing, ..Default::default() };
        app.admin().membership().create_team(request).await.unwrap();
    }
    let listed = read(&app, "ListTeams", async |client| {
        listed!(client.membership(), list_teams, ListTeamsRequest::default(), teams, id)
    });
    assert_eq!(listed.await, ids);
    assert!(browse(&app, &["/admin/teams"]).await.contains("Next page"));
}

#[tokio::test]
async fn people_with_large_profiles() {
    let app = App::with(&PATIENT).await;
    let ids: Vec<_> = (10..26).map(|number| format!("user-{number}")).collect();
    app.team("acme", &ids[0]).await;
    for id in &ids {
        app.member("acme", id, "viewer").await;
        let profile = full_of(tiny_objects());
        let request = UpdateUserRequest { user_id: id.clone(), profile, ..Default::default() };
        app.admin().admin().update_user(request).await.unwrap();
    }
    let users = read(&app, "ListUsers", async |client| {
        listed!(client.admin(), list_users, ListUsersRequest::default(), users, id)
    });
    assert_eq!(users.await, ids);
    for query in ["", "user"] {
        let members = read(&app, "ListMembers", async |client| {
            let (team_id, query) = ("acme".into(), query.into());
            let request = ListMembersRequest { team_id, query, ..Default::default() };
            listed!(client.membership(), list_members, request, members, user_id)
        });
        assert_eq!(members.await, ids);
    }
    let paths = ["/admin/users", "/teams/acme/members", "/teams/acme/reach"];
    assert!(browse(&app, &paths).await.contains("user-25"));

    for name in 0..4 {
        let (user_id, display_name) = (ids[0].clone(), Some(name.to_string()));
        let request = UpdateUserRequest { user_id, display_name, ..Default::default() };
        app.admin().admin().update_user(request).await.unwrap();
    }
    let file = read(&app, "ExportUser", async |client| {
        let mut request = ExportUserRequest { user_id: ids[0].clone(), page_token: String::new() };
        let mut file = String::new();
        loop {
            let page = client.privacy().export_user(request.clone()).await.unwrap().into_inner();
            file += &page.data;
            request.page_token = page.next_page_token;
            if request.page_token.is_empty() {
                break file;
            }
        }
    })
    .await;
    let kinds = ["user.updated", "user.created", "grant.created"];
    assert_eq!(kinds.map(|kind| file.matches(kind).count()), [5, 1, 2]);
}

/// The rows are made in SQL, since they would take a policy of the greatest size.
#[tokio::test]
async fn reviews_of_many_roles_and_grants_with_many_uses() {
    let app = App::with(&PATIENT).await;
    app.team("acme", "ann").await;
    app.member("acme", "bob", "viewer").await;
    app.member("acme", "cam", "viewer").await;
    let rows = "INSERT INTO review_campaigns
            (id, name, trigger, role_keys, role_names, create_time, due_time, filled)
        SELECT gen_random_uuid(), n, 'manual', '{}', names, now() - n * interval '1s', now(), true
        FROM generate_series(1, 200) AS n,
            (SELECT array_agg(lpad(n::text, 255, 'r')) FROM generate_series(1, 2500) AS n) AS roles (names);
        INSERT INTO grant_uses SELECT user_key, team_key, role_key, '', '', lpad(n::text, 255, 'p'), now()
        FROM team_members, generate_series(1, 5000) AS n";
    execute(&app.database_url, rows).await;
    let names = read(&app, "ListCampaigns", async |client| {
        listed!(client.audit(), list_campaigns, ListCampaignsRequest::default(), campaigns, name)
    });
    assert_eq!(names.await, Vec::from_iter((1..=200).map(|n| n.to_string())));
    let holders = read(&app, "ListAccess", async |client| {
        listed!(client.audit(), list_access, ListAccessRequest::default(), grants, user_id)
    });
    assert_eq!(holders.await, ["ann", "bob", "cam"]);
}

#[tokio::test]
async fn a_log_of_large_entries_is_followed_and_verified_in_small_steps() {
    let app = App::with(&PATIENT).await;
    app.team("acme", "ann").await;
    let behind = app.another(&[]).await;
    behind.freeze();
    let revisions = rename(&app, json!("t".repeat(8_000)), 500).await;
    print!("following: ");
    capped(&behind, CAP_MIB, async {
        behind.signal(Signal::SIGCONT);
        let client = behind.client(&app.key);
        let check = async || client.authz().check(question("ann", "billing", "acme")).await.ok();
        let reply = eventually("the replica to catch up", check).await;
        assert_eq!(reply.into_inner().revision, revisions[500]);
    })
    .await;
    assert!(!behind.log().contains("reloading the index"));

    let verify = async |client| Rpc(client).ok("VerifyChain", json!({})).await;
    let verified = read(&app, "VerifyChain", verify).await;
    assert_eq!(
        (&verified["intact"], &verified["entry_count"]),
        (&json!(true), &json!(revisions[500]))
    );
}
