//! The decision log, through the API.

use std::collections::HashSet;

use futures_util::{StreamExt, stream};
use serde_json::{Value, json};
use teamgate::proto::{CheckRequest, RequestContext};

use super::*;
use crate::support::app::question;
use crate::support::decisions::entry_texts;
use crate::support::process::eventually;

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_hundred_thousand_concurrent_checks_and_a_clean_stop_leave_exactly_as_many_entries() {
    let (mut app, _) = scene(&[]).await;
    let client = app.admin().with_retries(0).with_timeout(crate::support::process::PATIENCE);
    let checks = stream::iter(0..100_000).for_each_concurrent(128, |number| {
        let mut authz = client.authz();
        async move {
            let context =
                Some(RequestContext { request_id: number.to_string(), ..Default::default() });
            let user = if number % 4 == 0 { "fay" } else { "cam" };
            authz
                .check(CheckRequest { context, ..question(user, "read_projects", "acme") })
                .await
                .unwrap();
        }
    });
    checks.await;
    app.stop().await;
    let counts = "SELECT concat_ws(' ', count(*), count(DISTINCT request_id), count(*) FILTER (WHERE allowed)) FROM entries";
    assert_eq!(entry_texts(&app.database_url, counts).await, ["100000 100000 75000"]);
}

#[tokio::test]
async fn an_entry_says_who_asked_what_and_why_it_went_as_it_did() {
    let (_app, rpc) = scene(&[]).await;
    let context = json!({"ip": "2001:db8::7", "request_id": "r-1"});
    let asked = json!({"user_id": "cam", "permission": "read_projects", "resource": project("roadmap"), "context": context});
    let answer = rpc.ok("Check", asked).await;
    let log = decisions(&rpc, json!({})).await;
    let fields = "kind call user_id action resource/type resource/id team_id allowed reason role privileged end_user_ip peer_ip request_id";
    let expected = "check Check cam read_projects project roadmap acme true team_role member false 2001:db8::7 127.0.0.1 r-1";
    assert_eq!(lines(&log, fields), [expected]);
    assert_eq!(log[0]["revision"], answer["revision"]);
    assert_eq!(log[0]["key_id"], rpc.ok("ListKeys", json!({})).await["keys"][0]["id"]);
}

#[tokio::test]
async fn guards_lists_sign_ins_and_refusals_are_on_record() {
    let (app, rpc) = scene(&[]).await;
    rpc.ok("RequireTeamMember", json!({"user_id": "cam", "team_id": "acme"})).await;
    rpc.ok("ListTeamIds", json!({"user_id": "cam", "permission": "read_team"})).await;
    rpc.acting("cam").refused("DeleteTeam", json!({"team_id": "acme"}), "MISSING_PERMISSION").await;
    let guess = json!({"email": "cam@example.com", "password": "not the right password"});
    Rpc(app.stranger()).refused("SignIn", guess, "UNAUTHENTICATED").await;
    let expected = [
        "sign_in SignIn false",
        "refusal DeleteTeam false",
        "list ListTeamIds true",
        "guard RequireTeamMember true",
    ];
    assert_eq!(
        lines(&decisions(&rpc, json!({"user_id": "cam"})).await, "kind call allowed"),
        expected
    );
}

#[tokio::test]
async fn filters_narrow_the_log_and_counts_agree_with_it() {
    let (app, rpc) = scene(&[]).await;
    app.global("sue", "support_agent").await;
    for (user, id) in
        [("cam", "roadmap"), ("cam", "merger"), ("sue", "roadmap"), ("nobody", "roadmap")]
    {
        reads(&rpc, user, id).await;
    }
    app.allowed("fay", "billing", "globex").await;
    let third = decisions(&rpc, json!({})).await[2]["time"].clone();
    for (filter, expected) in [
        (json!({"user_id": "cam"}), vec!["cam", "cam"]),
        (json!({"user_id": "nobody"}), vec!["nobody"]),
        (json!({"user_id": "never asked"}), vec![]),
        (json!({"team_id": "globex"}), vec!["fay"]),
        (json!({"resource": project("merger")}), vec!["cam"]),
        (json!({"resource": {"type": "project"}, "allowed": true}), vec!["sue", "cam"]),
        (json!({"allowed": false}), vec!["nobody", "cam"]),
        (json!({"privileged": true}), vec!["sue"]),
        (json!({"action": "billing"}), vec!["fay"]),
        (json!({"start_time": third}), vec!["fay", "nobody", "sue"]),
        (json!({"end_time": third}), vec!["cam", "cam"]),
    ] {
        assert_eq!(lines(&decisions(&rpc, filter.clone()).await, "user_id"), expected, "{filter}");
    }
    let counts = rpc.ok("CountDecisions", json!({})).await;
    let counts = lines(&counts["counts"], "allowed_count denied_count privileged_count");
    assert_eq!((counts.len(), &*counts[0], &*counts[23]), (24, "0 0 0", "3 2 1"));

    rpc.refused("CountDecisions", json!({"interval": "1s"}), "LIMIT_EXCEEDED").await;
    rpc.refused("CountDecisions", json!({"interval": "0s"}), "INVALID_FIELD").await;
    rpc.refused("ListDecisions", json!({"kind": "chek"}), "INVALID_FIELD").await;
    rpc.refused("ListDecisions", json!({"resource": {"id": "roadmap"}}), "INVALID_FIELD").await;
    rpc.refused(
        "ListDecisions",
        json!({"start_time": third, "end_time": "2001-01-01T00:00:00Z"}),
        "INVALID_FIELD",
    )
    .await;
    let ages = json!({"start_time": "0001-01-01T00:00:00Z", "end_time": "9999-01-01T00:00:00Z"});
    assert_eq!(lines(&decisions(&rpc, ages).await, "kind").len(), 5);
}

#[tokio::test]
async fn entries_of_one_instant_are_paged_once_each() {
    let (_app, rpc) = scene(&[]).await;
    let checks: Vec<Value> = (0..7)
        .map(|n| json!({"user_id": format!("u{n}"), "permission": "read_team", "team_id": "acme"}))
        .collect();
    rpc.ok("BatchCheck", json!({"checks": checks})).await;
    let paged = rpc.all("ListDecisions", json!({}), "decisions", 2).await;
    assert_eq!(lines(&paged, "time").iter().collect::<HashSet<_>>().len(), 1);
    assert_eq!(lines(&paged, "user_id"), ["u6", "u5", "u4", "u3", "u2", "u1", "u0"]);

    let token = rpc.ok("ListDecisions", json!({"page_size": 2})).await["next_page_token"].clone();
    rpc.refused(
        "ListDecisions",
        json!({"page_token": token, "allowed": true}),
        "INVALID_PAGE_TOKEN",
    )
    .await;
}

#[tokio::test]
async fn a_team_admin_reads_only_their_team_and_only_within_their_clearance() {
    let (app, rpc) = scene(&[]).await;
    for (user, id) in [("ann", "merger"), ("fay", "roadmap")] {
        let context = json!({"ip": "192.0.2.1"});
        rpc.ok("Check", json!({"user_id": user, "permission": "read_projects", "resource": project(id), "context": context})).await;
    }
    app.allowed("fay", "billing", "globex").await;
    let (bob, own) = (rpc.acting("bob"), json!({"team_id": "acme", "kind": "check"}));
    let fields = "user_id resource/id end_user_ip peer_ip";
    assert_eq!(
        lines(&decisions(&bob, own.clone()).await, fields),
        ["- roadmap - -", "ann - 192.0.2.1 -"]
    );
    assert_eq!(decisions(&bob, json!({"team_id": "acme", "user_id": "fay"})).await, json!([]));
    assert_eq!(
        lines(&decisions(&rpc.acting("ann"), own.clone()).await, "resource/id"),
        ["roadmap", "merger"]
    );
    assert_eq!(
        decisions(&bob, json!({"team_id": "acme", "resource": project("merger")})).await,
        json!([])
    );
    bob.refused("ListDecisions", json!({}), "MISSING_PERMISSION").await;
    bob.refused("ListDecisions", json!({"team_id": "globex"}), "TEAM_NOT_FOUND").await;
    rpc.acting("cam").refused("ListDecisions", own.clone(), "MISSING_PERMISSION").await;

    // Whoever gets the ID next inherits none of the history. An auditor still has it.
    rpc.ok("DeleteTeam", json!({"team_id": "acme"})).await;
    app.team("acme", "fay").await;
    assert_eq!(decisions(&rpc.acting("fay"), own.clone()).await, json!([]));
    assert_eq!(lines(&decisions(&rpc, own).await, "user_id"), ["fay", "ann"]);
}

#[tokio::test]
async fn only_a_global_role_with_read_audit_makes_an_auditor_whose_reading_is_logged() {
    let (app, rpc) = scene(&[]).await;
    let policy = "[roles.auditor]\nscope = 'global'\npermissions = ['read_audit']\n[roles.local]\npermissions = ['read_audit']";
    app.policy(policy).await.unwrap();
    app.global("aud", "auditor").await;
    app.member("acme", "lou", "local").await;
    rpc.acting("lou").refused("ListChanges", json!({}), "MISSING_PERMISSION").await;
    rpc.acting("aud").ok("ListChanges", json!({"team_id": "globex"})).await;
    let log = decisions(&rpc, json!({"user_id": "aud"})).await;
    assert_eq!(
        lines(&log, "call action team_id role privileged"),
        ["ListChanges read_audit globex auditor true"]
    );
}

#[tokio::test]
async fn an_export_has_every_entry_and_no_cell_that_a_spreadsheet_would_run() {
    let (app, _) = scene(&[]).await;
    let ids = ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "a,\"b\";=1"];
    for id in ids {
        app.allowed(id, "read_team", "acme").await;
    }
    let file = app.cli(&["audit", "decisions", "--format", "csv"]).await.ok();
    let mut reader = csv::Reader::from_reader(file.as_bytes());
    let header: Vec<String> = reader.headers().unwrap().iter().map(String::from).collect();
    let column = header.iter().position(|name| name == "user_id").unwrap();
    let cells: Vec<String> = reader.records().map(|row| row.unwrap()[column].to_owned()).collect();
    assert_eq!(cells, ["a,\"b\";=1", "' =1", "'@SUM(A1)", "'-1", "'+1", "'=1+1"]);

    let file = app.cli(&["audit", "decisions", "--format", "jsonl"]).await.ok();
    let entries: Value =
        file.lines().rev().map(|line| serde_json::from_str::<Value>(line).unwrap()).collect();
    assert_eq!(lines(&entries, "user_id"), ids);
    assert_eq!(
        entries[0].as_object().unwrap().keys().collect::<HashSet<_>>(),
        header.iter().collect()
    );
}

#[tokio::test]
async fn standard_output_is_a_second_sink_at_the_same_level() {
    let (app, rpc) = scene(&["--decision-log", "denials", "--decision-log-stdout"]).await;
    assert!(reads(&rpc, "cam", "roadmap").await && !reads(&rpc, "cam", "merger").await);
    let printed =
        eventually("a line", async || Some(app.stdout()).filter(|text| text.ends_with('\n'))).await;
    let printed: Value =
        printed.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()).collect();
    assert_eq!(lines(&printed, "log resource_id reason"), ["decision merger clearance_too_low"]);
    assert_eq!(lines(&decisions(&rpc, json!({})).await, "resource/id"), ["merger"]);
}
