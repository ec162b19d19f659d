//! Planning, applying and exporting against a server.

use serde_json::{Value, json};

use crate::support::app::App;
use crate::support::files::{Files, example};

const MEMBER: &str = "[roles.member]
description = 'Creates projects and edits their own'
level = 2
inherits = ['viewer']
permissions = ['edit_own_projects', 'export_reports']";

async fn scene() -> (App, Files) {
    let app = App::start().await;
    app.team("acme", "ann").await;
    app.member("acme", "bob", "member").await;
    app.member("acme", "vic", "viewer").await;
    app.team("globex", "bob").await;
    app.global("root", "system_admin").await;
    (app, Files::new())
}

async fn plan(app: &App, file: &str) -> Value {
    app.cli(&["policy", "plan", file, "--json"]).await.ok().parse().unwrap()
}

#[tokio::test]
async fn a_plan_names_who_gains_and_loses_and_changes_nothing() {
    let (app, files) = scene().await;
    let file = files.put("p.toml", MEMBER);
    let planned = plan(&app, &file).await;
    assert_eq!(
        app.cli(&["policy", "plan", &file])
            .await
            .ok()
            .replace(planned["plan_id"].as_str().unwrap(), "ID"),
        "Policy:
  ~ role member (held by 1 user)
      permissions: +export_reports, -create_projects
  + permission export_reports

Access:
  - create_projects: lost by 1 user in 1 team
      allowed, on resources up to internal → denied
      bob in acme
  - create_projects: lost by 2 users in 2 teams
      allowed, on resources up to restricted → denied
      ann in acme, bob in globex
  + export_reports: gained by 1 user in 1 team
      denied → allowed, on resources up to internal
      bob in acme
  + export_reports: gained by 3 users globally and in 2 teams
      denied → allowed, on resources up to restricted
      ann in acme, bob in globex, root globally

To apply exactly this, pass --plan ID to `teamgate policy apply`.
"
    );
    assert_eq!(
        planned["access"][0],
        json!({
            "permissions": ["create_projects"], "resource_type": null, "gains": false, "loses": true,
            "before": {"allowed": true, "own_resources": "internal", "other_resources": "internal"},
            "after": {"allowed": false, "own_resources": null, "other_resources": null},
            "user_count": 1, "team_count": 1,
            "holders": [{"user_id": "bob", "team_id": "acme", "resource": null}],
        })
    );
    assert_eq!(app.cli(&["policy", "plan", &file, "--exit-code"]).await.code, 1);
    assert!(app.allowed("bob", "create_projects", "acme").await);
}

#[tokio::test]
async fn an_apply_that_is_tied_to_a_plan_does_that_or_nothing() {
    let (app, files) = scene().await;
    let (file, other) =
        (files.put("p.toml", MEMBER), files.put("q.toml", MEMBER.replace('2', "3")));
    let apply =
        async |file: &str, id: &str| app.cli(&["policy", "apply", file, "--plan", id]).await;
    let id = async || plan(&app, &file).await["plan_id"].as_str().unwrap().to_owned();
    let outdated = async |file: &str, id: &str, words: &str| {
        let ran = apply(file, id).await;
        assert!(ran.code == 2 && ran.stderr.contains(words), "{ran:?}");
        assert!(app.allowed("bob", "create_projects", "acme").await);
    };

    let first = id().await;
    outdated(&other, &first, "differs from the plan's").await;
    outdated(&file, "", "neither a plan's ID").await;
    app.policy("roles.unrelated = {}").await.unwrap();
    outdated(&file, &first[..16], "differs from the plan's").await;

    let second = id().await;
    app.member("acme", "val", "viewer").await;
    assert_eq!(id().await, second, "someone whom the change does not affect");
    app.member("acme", "max", "member").await;
    outdated(&file, &second, "other people").await;
    assert_eq!(
        apply(&file, &second[..16]).await.ok(),
        "Applied the policy.\n  updated 1 role: member\n"
    );
    assert!(!app.allowed("max", "create_projects", "acme").await);
    assert!(apply(&file, &second).await.ok().starts_with("No changes"));
}

#[tokio::test]
async fn a_renamed_role_keeps_its_holders_and_heirs() {
    let (app, files) = scene().await;
    let reader =
        "[roles.reader]\nrenamed_from = 'viewer'\npermissions = ['read_projects', 'read_team']";
    let file = files.put("p.toml", reader);
    let planned = plan(&app, &file).await;
    assert_eq!(
        planned["edits"][1]["fields"]["name"],
        json!({"removed": ["viewer"], "added": ["reader"]})
    );
    assert_eq!(planned["access"], json!([]));
    app.cli(&["policy", "apply", &file, "--plan", planned["plan_id"].as_str().unwrap()]).await.ok();
    assert!(app.cli(&["export", "members"]).await.ok().contains("VIC,acme,reader,"));
    assert!(
        app.allowed("vic", "read_projects", "acme").await
            && app.allowed("bob", "read_projects", "acme").await
    );
    app.cli(&["policy", "plan", &file, "--exit-code"]).await.ok();
}

#[tokio::test]
async fn a_plain_map_sets_permissions_and_keeps_ranks() {
    let (app, files) = scene().await;
    let map = r#"{"viewer": ["read_projects"], "member": ["read_projects", "create_projects"]}"#;
    app.cli(&["policy", "apply", &files.put("p.json", map)]).await.ok();
    app.cli(&["policy", "apply", &files.put("p.json", r#"{"owner": ["audit"]}"#)]).await.ok();
    let matrix = app.cli(&["policy", "matrix", "--role=member,owner", "--json"]).await.ok();
    let [member, owner]: [Value; 2] = serde_json::from_str(&matrix).unwrap();
    assert_eq!(member["permissions"], json!({"create_projects": "yes", "read_projects": "yes"}));
    assert_eq!(
        (&member["level"], &owner["level"], &owner["clearance"]),
        (&json!(2), &json!(4), &json!("restricted"))
    );
    assert!(
        app.allowed("ann", "audit", "acme").await
            && app.allowed("ann", "manage_members", "acme").await
    );
    assert!(!app.allowed("ann", "read_projects", "acme").await);
}

#[tokio::test]
async fn an_export_round_trips_in_both_formats() {
    let (one, two, files) = (App::start().await, App::start().await, Files::new());
    one.cli(&["policy", "apply", &example("policy/policy.toml")]).await.ok();
    one.policy("[roles.'a.b/c:d']\ndescription = \"é \\\"q\\\" \\\\ \\r\\n\\u001b'''\"\npermissions = ['*', 'x.y']").await.unwrap();
    let toml = one.cli(&["policy", "export"]).await.ok();
    let json = one.cli(&["policy", "export", "--json"]).await.ok();
    for file in [files.put("p.toml", &toml), files.put("p.json", json)] {
        one.cli(&["policy", "plan", &file, "--prune", "--exit-code"]).await.ok();
        two.policy("roles.extra.permissions = ['stray']\nroles.guest.level = 9").await.unwrap();
        two.cli(&["policy", "apply", &file, "--prune"]).await.ok();
        assert_eq!(two.cli(&["policy", "export"]).await.ok(), toml);
    }
}

#[tokio::test]
async fn a_plan_fails_as_the_apply_would_and_reports_conflicts() {
    let (app, files) = scene().await;
    for (text, words) in [
        (
            "\n[roles.a]\ninherits = ['veiwer']",
            "p.toml:3: role \"a\" inherits the unknown role \"veiwer\"; did you mean",
        ),
        ("\n[roles.owner]", "p.toml:2: role \"owner\" cannot lose"),
        (
            "[roles.member]\nscope = 'global'\n[roles.admin]",
            "p.toml:1: role \"member\" cannot change its scope: 1 user",
        ),
        ("", "names no role"),
    ] {
        for command in ["plan", "apply"] {
            let ran = app.cli(&["policy", command, &files.put("p.toml", text)]).await;
            assert!(ran.code == 2 && ran.stderr.contains(words), "{ran:?}");
        }
    }
    app.global("vic", "billing_manager").await;
    let file = files.put("p.toml", "exclusions.apart.roles = ['viewer', 'billing_manager']");
    for command in ["plan", "apply"] {
        let printed = app.cli(&["policy", command, &file]).await.ok();
        assert!(
            printed.contains("! apart: vic holds billing_manager and viewer in acme"),
            "{printed}"
        );
    }
}

#[tokio::test]
async fn a_plan_warns_when_ranks_move() {
    let (app, files) = scene().await;
    for (policy, warns) in [
        ("[roles.manager]\nrenamed_from = 'admin'\nlevel = 3", true),
        ("[roles.guest]\nlevel = 2", true),
        ("[roles.intern]\nlevel = 1", false),
    ] {
        let printed = app.cli(&["policy", "plan", &files.put("p.toml", policy)]).await.ok();
        assert_eq!(printed.contains("RequireTeamAdmin"), warns, "{printed}");
    }
}
