//! Conditions and attributes on the command line: in CSV, plans, matrices and policy tests.

use serde_json::{Value, json};

use super::{POLICY, scene};
use crate::support::app::App;
use crate::support::files::{Files, as_saved, example};
use crate::support::process::Ran;

async fn cli(app: &App, line: &str) -> Ran {
    app.cli(&line.split(' ').collect::<Vec<_>>()).await
}

async fn import(app: &App, content: impl AsRef<[u8]>) -> Ran {
    app.cli(&["import", "resources", &Files::new().put("rows.csv", content)]).await
}

async fn attributes(app: &App, what: &str) -> Value {
    let shown: Value =
        serde_json::from_str(&cli(app, &format!("{what} --json")).await.ok()).unwrap();
    shown["attributes"].clone()
}

#[tokio::test]
async fn an_export_of_attributes_imports_as_it_was_however_it_is_saved() {
    let (app, _root) = scene().await;
    let given = "type,id,team,Status,size,resource.due,reviewers\n\
        project,a,acme,=café,007,2030-01-31 17:00:00+01,\"ann, bob\"\n\
        project,b,acme,\"\"\" x\"\"\",-3,2030-01-31T17:00:00.25Z,[]\n\
        project,sketch,acme,,,,\n";
    import(&app, given).await.ok();
    let expected = json!({"status": "=café", "size": 7, "due": "2030-01-31T16:00:00Z", "reviewers": ["ann", "bob"]});
    assert_eq!(attributes(&app, "resource show project:a").await, expected);
    assert_eq!(attributes(&app, "resource show project:b").await["status"], " x");
    assert_eq!(attributes(&app, "resource show project:sketch").await, Value::Null);
    // A file without these columns leaves the attributes.
    import(&app, "type,id,team\nproject,a,acme\n").await.ok();

    let file = cli(&app, "export resources").await.ok();
    assert!(
        file.contains(",parent_id,resource.due,resource.reviewers,resource.size,resource.status\n"),
        "{file}"
    );
    assert!(!file.contains(",=café"), "{file}");
    for (how, bytes) in as_saved(&file) {
        cli(&app, "resource delete project:a").await.ok();
        cli(&app, "resource update project:b --attribute size= --attribute status=other")
            .await
            .ok();
        let path = Files::new();
        let encoding = if how == "Windows-1252" { " --encoding windows-1252" } else { "" };
        cli(&app, &format!("import resources {}{encoding}", path.put("rows.csv", bytes)))
            .await
            .ok();
        assert_eq!(cli(&app, "export resources").await.ok(), file, "{how}");
    }
}

#[tokio::test]
async fn a_bad_cell_or_column_imports_nothing() {
    let (app, root) = scene().await;
    let before = root.revision().await;
    for (titles, cells, words) in [
        ("size", "1.5", "rows.csv:3: size must be a whole number"),
        ("due", "soon", "rows.csv:3: due"),
        ("reviewers", "{ann}", "must be a list of texts"),
        ("resource.statsu", "x", "did you mean \"status\""),
        ("status,resource.status", "x,y", "is the second for the attribute status"),
    ] {
        let blank = ",".repeat(titles.matches(',').count());
        let ran = import(
            &app,
            format!("type,id,team,{titles}\nproject,a,acme,{blank}\nproject,b,acme,{cells}\n"),
        )
        .await;
        assert!(
            ran.code != 0 && format!("{}{}", ran.stdout, ran.stderr).contains(words),
            "{ran:?}"
        );
    }
    assert_eq!(root.revision().await, before);
}

#[tokio::test]
async fn commands_set_attributes_and_ask_with_them() {
    let (app, _root) = scene().await;
    let team = attributes(&app, "team update acme --attribute plan=\"2030\"").await;
    assert_eq!(team, json!({"office": "10.0.0.0/8", "plan": "2030"}));
    assert_eq!(
        attributes(&app, "user update member --attribute badge=a=b").await,
        json!({"badge": "a=b", "verified": true})
    );
    for (line, code, words) in [
        ("check member approve --team acme --attribute amount=5", 0, "allowed"),
        ("check member approve --team acme", 1, "has no value: request.amount"),
        ("check member deploy --team acme --ip 10.0.0.7", 0, "allowed"),
        (
            "check member publish --team acme --resource project:new --resource-attribute status=final",
            0,
            "allowed",
        ),
        (
            "explain member approve --team acme --attribute amount=1500",
            1,
            "false: request.amount <= 1000",
        ),
        ("check member approve --attribute amount=1 --attribute amount=2", 2, "twice"),
        ("user update member --attribute verified=yes", 2, "must be true or false"),
    ] {
        let ran = cli(&app, line).await;
        assert!(
            ran.code == code && format!("{}{}", ran.stdout, ran.stderr).contains(words),
            "{line}: {ran:?}"
        );
    }
}

#[tokio::test]
async fn a_plan_and_the_matrix_mark_what_is_conditional() {
    let ((app, _root), files) = (scene().await, Files::new());
    let plan = async |text: String| {
        let ran = app.cli(&["policy", "plan", &files.put("p.toml", text)]).await;
        assert!(ran.stderr.is_empty(), "{ran:?}");
        ran.stdout
    };
    let changed = plan(POLICY.replace("<= 1000", "<= 5000")).await;
    for amount in [1000, 5000] {
        assert!(
            changed
                .contains(&format!("(conditional: user.verified && request.amount <= {amount})")),
            "{changed}"
        );
    }
    let bound = plan("permissions.read_projects.requires = 'user.verified'".into()).await;
    assert!(bound.contains("lost by") && !bound.contains("gained by"), "{bound}");
    let freed = plan(POLICY.replace("requires = 'team.plan == \"enterprise\"'", "")).await;
    assert!(freed.contains("gained by") && !freed.contains("lost by"), "{freed}");

    let path = files.put("p.toml", POLICY);
    let matrix = app.cli(&["policy", "matrix", &path]).await.ok();
    let marks = |permission| matrix.lines().find(|line| line.contains(permission)).unwrap();
    assert!(marks("approve").contains(" if ") && !marks("read_team").contains(" if "), "{matrix}");

    for (name, flags) in [("p.toml", ""), ("p.json", " --json")] {
        let exported = files.put(name, cli(&app, &format!("policy export{flags}")).await.ok());
        assert!(
            cli(&app, &format!("policy plan {exported} --prune")).await.ok().contains("No changes")
        );
    }
}

#[tokio::test]
async fn a_policy_test_gives_attributes() {
    let (app, files) = (App::start().await, Files::new());
    let suite = example("conditions/policy.test.toml");
    app.cli(&["policy", "test", &suite]).await.ok();
    files.put("policy.toml", std::fs::read(example("conditions/policy.toml")).unwrap());
    let text = std::fs::read_to_string(suite).unwrap();
    for (from, to, code, words) in [
        ("amount = 1000 }", "amount = 1000.5 }", 1, "a condition is not met"),
        ("verified = true", "verified = false", 1, "a condition is not met"),
        ("amount = 1000 }", "amont = 1000 }", 2, "did you mean \"amount\""),
        ("plan = \"enterprise\"", "plan = 1", 2, "must be text"),
    ] {
        let ran = app.cli(&["policy", "test", &files.put("t.toml", text.replace(from, to))]).await;
        assert!(
            ran.code == code && format!("{}{}", ran.stdout, ran.stderr).contains(words),
            "{to}: {ran:?}"
        );
    }
}
