//! `teamgate audit …`

use std::process::Stdio;

use serde_json::json;
use tokio::io::{AsyncBufReadExt, BufReader};

use super::*;
use crate::support::process::teamgate;

async fn table(app: &App, command: &str) -> String {
    app.cli(&format!("audit {command}").split(' ').collect::<Vec<_>>()).await.ok()
}

async fn parsed(app: &App, command: &str) -> Value {
    serde_json::from_str(&table(app, &format!("{command} --json")).await).unwrap()
}

#[tokio::test]
async fn an_auditor_learns_who_could_reach_a_resource_who_did_and_who_allowed_it() {
    let (app, rpc) = scene(&[]).await;
    let share = json!({"resource": project("merger"), "user_id": "cam", "role": "viewer"});
    Rpc(app.as_user("ann").with_reason("due\u{1b}[2Jdiligence"))
        .ok("GrantResourceRole", share)
        .await;
    assert!(reads(&rpc, "cam", "merger").await && !reads(&rpc, "bob", "merger").await);

    let could = parsed(&app, "access --resource project:merger").await;
    assert_eq!(lines(&could, "user_id role granted_by_user_id"), ["ann owner -", "cam viewer ann"]);
    let did =
        parsed(&app, "decisions --resource project:merger --allowed --kind check --since 1h").await;
    assert_eq!(lines(&did, "user_id reason"), ["cam resource_role"]);
    let allowed_by = table(&app, "changes --resource project --user cam").await;
    let words: Vec<_> = allowed_by.lines().nth(1).unwrap().split_whitespace().skip(2).collect();
    assert_eq!(
        words,
        [
            "resource_grant.created",
            "ann",
            "cam",
            "acme",
            "merger",
            "due\\u{1b}[2Jdiligence",
            "role=\"viewer\""
        ]
    );
    assert_eq!(
        lines(&parsed(&app, "counts --interval 1d --kind check").await, "allowed denied"),
        ["1 1"]
    );
    assert_eq!(parsed(&app, "ownerless").await, json!([]));
    assert_eq!(parsed(&app, "conflicts").await, json!([]));
    assert_eq!(parsed(&app, "status").await["head"], table(&app, "head").await.trim());
}

#[tokio::test]
async fn a_table_says_when_there_is_more_and_a_file_has_it_all() {
    let (app, rpc) = scene(&[]).await;
    let check = json!({"user_id": "cam", "permission": "read_team", "team_id": "acme"});
    rpc.ok("BatchCheck", json!({"checks": vec![check; 2_500]})).await;
    let ran = app.cli(&["audit", "decisions"]).await;
    assert!(ran.stderr.contains("more than these 100"), "{ran:?}");
    assert_eq!(ran.ok().lines().count(), 101);
    assert_eq!(table(&app, "decisions --limit 1500").await.lines().count(), 1_501);
    assert_eq!(table(&app, "decisions --format csv").await.lines().count(), 2_501);
    assert_eq!(table(&app, "decisions --denied --format csv").await.lines().count(), 1);
}

#[tokio::test]
async fn a_campaign_and_privacy_requests_run_from_the_command_line() {
    let (app, _) = scene(&[]).await;
    let opened =
        parsed(&app, "campaign open Spring --team acme --role admin --role member --due 14d").await;
    let id = opened["id"].as_str().unwrap();
    table(&app, &format!("campaign keep {id} 1 --note fine")).await;
    assert_eq!(
        lines(&parsed(&app, &format!("campaign items {id} --pending")).await, "number user_id"),
        ["2 cam"]
    );
    assert_eq!(
        parsed(&app, &format!("campaign revoke {id} 2")).await,
        json!([{"number": 2, "outcome": "revoked"}])
    );
    assert_eq!(
        parsed(&app, &format!("campaign close {id}")).await,
        parsed(&app, &format!("campaign show {id}")).await
    );
    assert_eq!(lines(&parsed(&app, "campaign list").await, "name kept revoked"), ["Spring 1 1"]);
    assert_eq!(table(&app, &format!("campaign items {id} --format csv")).await.lines().count(), 3);

    table(&app, "consent give cam research").await;
    assert_eq!(lines(&parsed(&app, "consent list cam").await, "purpose"), ["research"]);
    table(&app, "consent withdraw cam research").await;
    assert_eq!(
        lines(&parsed(&app, "consent history cam").await, "kind purpose"),
        ["consent.withdrawn research", "consent.given research"]
    );

    table(&app, "deprovision fay --team-successor globex=cam").await;
    for (flags, cause) in
        [(&["--successor", "bob"][..], "add --yes"), (&["--yes"], "name a successor")]
    {
        let ran = app.cli(&[&["audit", "erase", "ann"], flags].concat()).await;
        assert!(ran.code == 2 && ran.stderr.contains(cause), "{ran:?}");
    }
    table(&app, "erase ann --successor bob --yes").await;
    assert_eq!(
        lines(&parsed(&app, "access --role owner").await, "user_id team_id"),
        ["bob acme", "cam globex"]
    );
}

#[tokio::test]
async fn verify_reads_anchors_from_a_file_and_refuses_one_that_holds_none() {
    let (app, _) = scene(&[]).await;
    let head = table(&app, "head").await;
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("heads.txt");
    for (text, code, words) in [
        (format!("\u{feff}{}\r\n\r\n {} ", head.trim(), head.trim().to_uppercase()), 0, "intact"),
        (format!("{head}1:{}", "0".repeat(64)), 1, "revision 1 has another hash than the anchor"),
        (format!("{head}1:abc"), 2, "anchor 2: the hash is not 64 hex digits"),
        ("\n".into(), 2, "holds no anchor"),
    ] {
        std::fs::write(&path, text).unwrap();
        let ran = app.cli(&["audit", "verify", "--anchors", path.to_str().unwrap()]).await;
        assert!(
            ran.code == code && format!("{}{}", ran.stdout, ran.stderr).contains(words),
            "{ran:?}"
        );
    }
}

#[tokio::test]
async fn watch_prints_each_change_as_it_happens() {
    let (app, rpc) = scene(&[]).await;
    let after = rpc.ok("GetLogStatus", json!({})).await["head"]["revision"].to_string();
    let mut command = teamgate();
    command
        .args(["audit", "watch", "--json", "--after", &after])
        .env("TEAMGATE_ADDR", &app.grpc_addr)
        .env("TEAMGATE_KEY", &app.key);
    let mut child = tokio::process::Command::from(command)
        .stdout(Stdio::piped())
        .kill_on_drop(true)
        .spawn()
        .unwrap();
    let mut printed = BufReader::new(child.stdout.take().unwrap()).lines();
    for user in ["dee", "eli"] {
        app.user(user).await;
        let line: Value =
            serde_json::from_str(&printed.next_line().await.unwrap().unwrap()).unwrap();
        assert_eq!(line, parsed(&app, "changes --limit 1").await[0]);
    }
}
