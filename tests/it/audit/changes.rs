//! Reading and following the change log.

use futures_util::future::join_all;
use serde_json::json;
use teamgate::proto::{WatchChangesRequest, WatchChangesResponse};
use tonic::{Code, Status, Streaming};

use super::*;

async fn watch(rpc: &Rpc, after: Option<i64>, team: &str) -> Streaming<WatchChangesResponse> {
    let request =
        WatchChangesRequest { after_revision: after, team_id: team.into(), ..Default::default() };
    rpc.0.audit().watch_changes(request).await.unwrap().into_inner()
}

/// The kinds of the entries that still come, and the error that ends the stream.
async fn rest(mut stream: Streaming<WatchChangesResponse>) -> (Vec<String>, Status) {
    let mut kinds = Vec::new();
    loop {
        match stream.message().await {
            Ok(message) => {
                kinds.extend(message.unwrap().changes.into_iter().map(|change| change.kind))
            }
            Err(status) => return (kinds, status),
        }
    }
}

#[tokio::test]
async fn a_change_has_its_actor_both_sides_and_reason_and_a_failed_one_leaves_nothing() {
    let (app, rpc) = scene(&[]).await;
    let ann = Rpc(app.as_user("ann").with_reason("moved to finance"));
    ann.ok("ChangeRole", json!({"team_id": "acme", "user_id": "cam", "role": "viewer"})).await;
    ann.refused("LeaveTeam", json!({"team_id": "acme"}), "LAST_OWNER").await;
    let log = rpc.all("ListChanges", json!({"actor_user_id": "ann"}), "changes", 1).await;
    let expected = [
        "grant.created cam acme - viewer moved to finance",
        "grant.deleted cam acme member - moved to finance",
    ];
    assert_eq!(lines(&log, "kind user_id team_id before/role after/role reason"), expected);

    rpc.ok("UpdateUser", json!({"user_id": "cam", "display_name": "Cameron"})).await;
    let log = changes(&rpc, json!({"user_id": "cam", "kind": "user"})).await;
    assert_eq!(
        lines(&log, "kind before/display_name after/display_name"),
        ["user.updated CAM Cameron", "user.created - CAM"]
    );
    assert_eq!(
        lines(&changes(&rpc, json!({"resource": project("roadmap")})).await, "after/owner_id"),
        ["cam"]
    );
    assert_eq!(
        changes(&rpc, json!({"kind": "resource", "end_time": "2001-01-01T00:00:00Z"})).await,
        json!([])
    );
}

#[tokio::test]
async fn the_log_shows_no_key_hash_and_billing_only_to_those_who_may_see_it() {
    let (app, rpc) = scene(&[]).await;
    rpc.ok(
        "UpdateTeam",
        json!({"team_id": "acme", "billing": {"card": "4242"}, "settings": {"theme": "dark"}}),
    )
    .await;
    let auditor = rpc.with_secret(&app.new_key(&["audit"]).await);
    let filter = json!({"team_id": "acme", "kind": "team.updated"});
    for (reader, expected) in [
        (&rpc, "dark 4242 false"),
        (&rpc.acting("ann"), "dark 4242 false"),
        (&rpc.acting("bob"), "dark - true"),
        (&auditor, "dark - true"),
    ] {
        assert_eq!(
            lines(
                &changes(reader, filter.clone()).await,
                "after/settings/theme after/billing/card withheld"
            ),
            [expected]
        );
    }
    let key = &changes(&rpc, json!({"kind": "key"})).await[0]["after"];
    let mut fields: Vec<_> = key.as_object().unwrap().keys().collect();
    fields.sort();
    assert_eq!(fields, ["create_time", "expire_time", "id", "name", "revoke_time", "scopes"]);

    // The stored entries do hold these, and no route to the log gives them out.
    let pool = pool(&app).await;
    let hashes = texts(&pool, "SELECT encode(hash, 'hex') FROM service_keys").await;
    let stored = texts(&pool, "SELECT concat(body, personal) FROM changes").await.concat();
    for (call, request) in [
        ("ListChanges", json!({})),
        ("WatchChanges", json!({"after_revision": 0})),
        ("Export", json!({"changes": {}})),
    ] {
        let reply = auditor.ok(call, request).await.to_string();
        assert!(reply.contains("key.created") && reply.contains("dark"), "{call}");
        for hidden in hashes.iter().map(String::as_str).chain(["card"]) {
            assert!(stored.contains(hidden) && !reply.contains(hidden), "{call} {hidden}");
        }
    }
}

#[tokio::test]
async fn a_team_admin_gets_no_other_team_and_no_resource_beyond_their_clearance() {
    let (_app, rpc) = scene(&[]).await;
    for round in ["registered", "deleted"] {
        let log = changes(&rpc.acting("bob"), json!({"team_id": "acme"})).await;
        assert!(lines(&log, "team_id").iter().all(|team| team == "acme"));
        assert!(
            log.to_string().contains("roadmap") && !log.to_string().contains("merger"),
            "{round}: {log}"
        );
        rpc.ok("DeleteResources", json!({"resources": [project("merger")]})).await;
    }
}

#[tokio::test]
async fn a_watch_has_no_gaps_while_two_replicas_write_and_it_can_resume() {
    let (app, rpc) = scene(&[]).await;
    let second = app.another(&[]).await;
    let other = Rpc(second.client(&app.key));
    let mut stream = watch(&rpc, Some(0), "").await;
    let resources: Vec<_> = (0..1_200)
        .map(|n| json!({"type": "file", "id": n.to_string(), "team_id": "acme"}))
        .collect();
    let writes =
        (0..20).map(|n| [&rpc, &other][n % 2].ok("CreateUser", json!({"id": format!("u{n}")})));
    tokio::join!(join_all(writes), other.ok("PutResources", json!({"resources": resources})));
    let head = rpc.ok("GetLogStatus", json!({})).await["head"].clone();
    let last = head["revision"].as_i64().unwrap();

    let mut seen = Vec::new();
    while seen.last() != Some(&last) {
        seen.extend(
            stream.message().await.unwrap().unwrap().changes.iter().map(|change| change.revision),
        );
    }
    assert_eq!(seen, (1..=last).collect::<Vec<_>>());

    app.user("late").await;
    let resumed =
        other.ok("WatchChanges", json!({"after_revision": last, "after_hash": head["hash"]})).await;
    assert_eq!(lines(&resumed["changes"], "kind user_id"), ["user.created late"]);
    other
        .refused(
            "WatchChanges",
            json!({"after_revision": last - 1, "after_hash": head["hash"]}),
            "WRONG_STATE",
        )
        .await;
    other.refused("WatchChanges", json!({"after_revision": last + 2}), "WRONG_STATE").await;
    other.refused("WatchChanges", json!({"after_revision": -1}), "INVALID_FIELD").await;
}

#[tokio::test]
async fn a_watch_ends_with_the_callers_access_and_with_the_replica() {
    let (mut app, rpc) = scene(&[]).await;
    let (mut bobs, admins) =
        (watch(&rpc.acting("bob"), None, "acme").await, watch(&rpc, None, "").await);
    app.member("globex", "gil", "viewer").await;
    app.member("acme", "dee", "viewer").await;
    let mut seen = Vec::new();
    while seen.is_empty() {
        seen = bobs.message().await.unwrap().unwrap().changes;
    }
    assert_eq!(seen.iter().map(|change| &*change.user_id).collect::<Vec<_>>(), ["dee"]);

    rpc.ok("ChangeRole", json!({"team_id": "acme", "user_id": "bob", "role": "viewer"})).await;
    let (kinds, status) = rest(bobs).await;
    assert_eq!((kinds.len(), status.code()), (0, Code::PermissionDenied));

    let ((), (_, status)) = tokio::join!(app.stop(), rest(admins));
    assert_eq!(status.code(), Code::Unavailable);
}

#[tokio::test]
async fn a_newcomer_is_the_actor_of_their_joining_and_a_misspelt_kind_is_refused() {
    let (app, rpc) = scene(&[]).await;
    let (dee, _) = sign_up(&app, "dee@example.com", "Dee", "192.0.2.4").await;
    let made = changes(&rpc, json!({"actor_user_id": dee})).await;
    assert_eq!(lines(&made, "kind"), ["invitation.accepted", "grant.created", "user.created"]);
    for kind in lines(&changes(&rpc, json!({})).await, "kind") {
        assert_ne!(changes(&rpc, json!({"kind": kind})).await, json!([]));
    }
    let message = rpc.refused("ListChanges", json!({"kind": "grants"}), "INVALID_FIELD").await;
    assert!(message.contains("must be one of attributes, consent,"), "{message}");
}

#[tokio::test]
async fn a_teams_watch_passes_over_other_teams_entries_but_not_over_a_gap() {
    let (app, rpc) = scene(&[]).await;
    let (bob, start) = (rpc.acting("bob"), rpc.revision().await);
    app.member("globex", "gil", "viewer").await;
    let request = json!({"team_id": "acme", "after_revision": start});
    let step = bob.ok("WatchChanges", request.clone()).await;
    let head = rpc.ok("GetLogStatus", json!({})).await["head"].clone();
    assert_eq!(step, json!({"changes": [], "revision": head["revision"], "hash": head["hash"]}));

    execute(&pool(&app).await, &format!("DELETE FROM changes WHERE revision = {}", start + 1))
        .await;
    assert!(bob.refused("WatchChanges", request, "WRONG_STATE").await.contains("has a gap"));
}
