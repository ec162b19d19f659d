//! The new facts in CSV and in policy tests.

use super::POLICY;
use crate::support::app::App;
use crate::support::files::{Files, as_saved, example};
use crate::support::process::{Ran, run, teamgate};

/// In the order of their import, and as an export prints them.
const FILES: [(&str, &str); 5] = [
    (
        "roles",
        "team,role,permissions,level,clearance,description\nacme,~clerk,billing read_team,2,confidential,\"Pays, and no more\"\n",
    ),
    (
        "members",
        "user,email,name,team,role,expires,initial_status\n007,,,acme,~clerk,,active\nann,ann@example.com,Ann,acme,owner,,active\n",
    ),
    (
        "resources",
        "type,id,team,owner,classification,data_subject,purpose,parent_type,parent_id\n\
         folder,a,acme,,internal,,,folder,b\nfolder,b,acme,ann,public,,,,\nproject,café,acme,,internal,,,folder,a\n",
    ),
    (
        "groups",
        "team,group,group_name,user,member_group,role,expires\nacme,all,Everyone,,,,\nacme,all,,,,viewer,\nacme,all,,,zoë,,\n\
         acme,zoë,Zoë's,,,,\nacme,zoë,,007,,,2040-03-25T00:00:00Z\n",
    ),
    (
        "shares",
        "type,id,user,group,holders_of_role,everyone,role,cascade,expires\nfolder,b,,all,,false,editor,true,\n\
         folder,b,,,~clerk,false,archivist,false,2040-03-25T00:00:00Z\nfolder,b,,,,true,reader,false,\nproject,café,007,,,false,~clerk,false,\n",
    ),
];

async fn import(app: &App, what: &str, content: impl AsRef<[u8]>) -> Ran {
    app.cli(&["import", what, &Files::new().put("rows.csv", content)]).await
}

async fn installation(files: impl IntoIterator<Item = (&'static str, String)>) -> App {
    let app = App::start().await;
    app.policy(POLICY).await.unwrap();
    for (what, text) in files {
        import(&app, what, text).await.ok();
    }
    app
}

async fn exported(app: &App) -> Vec<(&'static str, String)> {
    let mut files = Vec::new();
    for (what, _) in FILES {
        files.push((what, app.cli(&["export", what]).await.ok()));
    }
    files
}

#[tokio::test]
async fn an_export_imports_into_an_empty_installation_however_it_is_saved() {
    let first = installation(FILES.map(|(what, text)| (what, text.to_owned()))).await;
    let files = exported(&first).await;
    for ((_, given), (_, printed)) in FILES.iter().zip(&files) {
        assert_eq!(given.lines().count(), printed.lines().count(), "{printed}");
    }
    let second = installation(files.clone()).await;
    assert_eq!(exported(&second).await, files);
    second.cli(&["check", "007", "edit_projects", "--resource", "project:café"]).await.ok();
    first.policy("[custom_roles]\npermissions = ['billing']").await.unwrap();
    let summary = import(&first, "roles", first.cli(&["export", "roles"]).await.ok()).await.ok();
    assert!(summary.contains("1 unchanged"), "a withheld permission was lost: {summary}");
    for (what, text) in FILES {
        for (form, bytes) in as_saved(text) {
            let summary = import(&second, what, bytes).await.ok();
            assert!(summary.contains(" 0 new, 0 changed"), "{what} as {form}: {summary}");
        }
    }
}

#[tokio::test]
async fn a_bad_row_is_reported_by_its_line_and_nothing_is_written() {
    let app = installation(FILES.map(|(what, text)| (what, text.to_owned()))).await;
    let before = exported(&app).await;
    for (what, text, words) in [
        (
            "roles",
            "team,role,permissions\nacme,good,billing\nacme,bad,delete_team",
            "[custom_roles]",
        ),
        ("groups", "team,group,member_group\nacme,new,\nacme,zoë,all", "→"),
        ("groups", "team,group,user\nacme,new,ann\nacme,new,nobody", "nobody"),
        ("groups", "team,group,role\nacme,new,viewer\nacme,new,owner", "one user"),
        (
            "resources",
            "type,id,team,parent_type,parent_id\nfolder,c,acme,folder,a\nfolder,d,acme,project,café",
            "parents",
        ),
        ("shares", "type,id,group,role\nfolder,a,all,viewer\nfolder,a,none,viewer", "none"),
        ("shares", "type,id,everyone,role\nfolder,a,yes,reader\nfolder,a,yes,viewer", "public"),
        (
            "shares",
            "type,id,group,role,cascade\nfolder,a,all,viewer,no\nfolder,b,all,viewer,perhaps",
            "cascade",
        ),
    ] {
        let ran = import(&app, what, text).await;
        assert!(
            ran.code == 2 && ran.stderr.contains("rows.csv:3: ") && ran.stderr.contains(words),
            "{text}: {}",
            ran.stderr
        );
    }
    // Dropped, such a column would leave a file outside its confidential folder.
    for title in ["parent", "Parent ID", "Folder"] {
        let ran =
            import(&app, "resources", format!("type,id,team,{title}\nproject,new,acme,folder:a"))
                .await;
        assert!(
            ran.code == 2 && ran.stderr.contains("may name a parent"),
            "{title}: {}",
            ran.stderr
        );
    }
    // Those who have left get no place in a group.
    let summary = import(
        &app,
        "groups",
        "team,group,user,Status\nacme,all,ann,Deactivated\nacme,zoë,007,Active",
    )
    .await
    .ok();
    assert!(summary.contains("Left out"), "{summary}");
    assert_eq!(exported(&app).await, before);
}

#[tokio::test]
async fn a_new_team_or_group_that_looks_like_a_stored_one_gets_a_note() {
    let app = installation(FILES.map(|(what, text)| (what, text.to_owned()))).await;
    for (what, text, note) in [
        ("roles", "team,role,permissions,level\nAcme,clerk,billing,2.0", "not the stored \"acme\""),
        ("groups", "team,group\nACME,all", "team \"ACME\" on line 2 is new"),
        ("groups", "team,group\nacme,All", "not the stored \"all\""),
    ] {
        let ran = import(&app, what, text).await;
        assert!(ran.code == 0 && ran.stderr.contains(note), "{text}: {}", ran.stderr);
    }
    assert!(app.cli(&["export", "roles", "--team", "Acme"]).await.ok().contains("billing,2,"));
}

#[tokio::test]
async fn a_policy_test_has_groups_and_trees() {
    let (files, tests) =
        (Files::new(), std::fs::read_to_string(example("models/drive.test.toml")).unwrap());
    let test = async |text: &str| {
        let mut command = teamgate();
        command.args([
            "policy",
            "test",
            &files.put("tests.toml", text),
            "--policy",
            &example("models/drive.toml"),
        ]);
        run(command).await
    };
    assert_eq!(test(&tests).await.ok(), "7 passed, 0 failed\n");
    let flat = test(&tests.replace("cascade = true", "cascade = false")).await;
    assert!(flat.code == 1 && flat.stdout.contains("FAILED"), "{}", flat.stdout);
    let typo =
        test(&tests.replace(r#"group = "staff", resource"#, r#"group = "stuff", resource"#)).await;
    assert!(typo.code == 2 && typo.stderr.contains("stuff"), "{}", typo.stderr);
}

#[tokio::test]
async fn a_policy_test_has_own_roles() {
    let tests = r#"
        custom_roles = [{ team = "acme", role = "clerk", permissions = ["billing"] }]
        members = [{ user = "ann", team = "acme", role = "~clerk" }]
        tests = [{ user = "ann", team = "acme", allow = ["billing"], deny = ["read_team"] }]"#;
    let (files, mut command) = (Files::new(), teamgate());
    command.args([
        "policy",
        "test",
        &files.put("tests.toml", tests),
        "--policy",
        &example("models/own-roles.toml"),
    ]);
    assert_eq!(run(command).await.ok(), "2 passed, 0 failed\n");
}
