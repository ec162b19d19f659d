use serde_json::json;
use sqlx::Executor;

use super::{export, import, imported, refused};
use crate::support::app::App;
use crate::support::files::example;
use crate::support::rpc::Rpc;
use crate::support::steps::{acme, outlive};

const HEADER: &str = "type,id,team,owner,classification,data_subject,purpose\n";

/// The file as an export prints it, with no parents.
fn without_parents(file: &str) -> String {
    file.replace('\n', ",,\n").replacen(",,\n", ",parent_type,parent_id\n", 1)
}

async fn with_members() -> App {
    let app = App::start().await;
    app.cli(&["import", "members", &example("import/members.csv")]).await.ok();
    app
}

#[tokio::test]
async fn resources_round_trip_and_a_missing_column_changes_nothing() {
    let (one, two) = tokio::join!(with_members(), with_members());
    one.cli(&["import", "resources", &example("import/resources.csv")]).await.ok();
    let record = format!("{HEADER}record,'=1+1,acme,ZOE@example.com,,ann,research\n");
    assert_eq!(imported(&one, "resources", &record).await, [1, 0, 0]);
    let file = export(&one, "resources").await;
    assert_eq!(
        file,
        without_parents(&format!(
            "{HEADER}document,0042,globex,007,restricted,,\nproject,1001,acme,ann,internal,,\n\
             project,1002,acme,,confidential,,\nproject,café,acme,zoe,public,,\n\
             record,'=1+1,acme,zoe,internal,ann,research\n"
        ))
    );
    assert_eq!(imported(&two, "resources", &file).await, [5, 0, 0]);
    let bare = "type,id,team\ndocument,0042,globex\nrecord,=1+1,acme\nrecord,=1+1,acme\n";
    assert_eq!(imported(&two, "resources", bare).await, [0, 0, 3]);
    assert_eq!(export(&two, "resources").await, file);

    for (resource, code) in [("project:café", 0), ("project:1001", 1), ("record:=1+1", 1)] {
        assert_eq!(
            two.cli(&["check", "zoe", "edit_projects", "--resource", resource]).await.code,
            code
        );
    }
    assert_eq!(
        imported(&two, "resources", "type,id,team,owner\nproject,café,globex,\n").await,
        [0, 1, 0]
    );
    let moved = two.cli(&["export", "resources", "--team", "globex"]).await.ok();
    assert_eq!(
        moved,
        without_parents(&format!(
            "{HEADER}document,0042,globex,007,restricted,,\nproject,café,globex,,public,,\n"
        ))
    );
}

#[tokio::test]
async fn a_lowered_classification_is_counted() {
    let app = with_members().await;
    app.cli(&["import", "resources", &example("import/resources.csv")]).await.ok();
    let file = "type,id,team,classification\ndocument,0042,globex,\nproject,café,acme,\n";
    let summary = import(&app, "resources", file, &["--dry-run"]).await.ok();
    assert!(
        summary.ends_with("2 changed, 0 unchanged. Classification lowered: 1 row.\n"),
        "{summary}"
    );
}

#[tokio::test]
async fn every_bad_row_is_reported_and_nothing_is_written() {
    let rows = "project,1,acme,,,,\nproject,2,nowhere,,,,\nproject,3,acme,nobody,,,\n\
        project,4,acme,,secret,,\nproject,1,globex,,,,\nproject,,acme,,,,\nmy type,5,acme,,,,\n\
        project,6,acme,,,ann,\nproject,7,acme,,,,research\n";
    let expected = [
        (3, "no known team"),
        (4, "no known user"),
        (5, "use one of: public"),
        (6, "line 2 gives this resource other values"),
        (7, "id is empty"),
        (8, "names hold only"),
        (9, "purpose is empty"),
        (10, "data_subject is empty"),
    ];
    let app = with_members().await;
    imported(&app, "resources", &format!("{HEADER}project,7,acme,,,ann,research\n")).await;
    refused(&app, "resources", &format!("{HEADER}{rows}"), &expected).await;
}

#[tokio::test]
async fn an_export_imports_into_an_empty_installation_whoever_has_gone() {
    let (source, root) = acme().await;
    let gone = ["deprovisioned", "left", "lapsed", "erased", "suspended"];
    for user in gone {
        root.user(user).await;
        root.grant("acme", user, "member").await;
        root.put_project(user, "acme", user, "internal").await;
    }
    for user in ["stranger", "erased"] {
        let record = json!({
            "type": "project", "id": format!("about {user}"), "team_id": "acme",
            "data_subject_id": user, "purpose": "care",
        });
        root.ok("PutResources", json!({"resources": [record]})).await;
    }
    root.team("unstaffed", "").await;
    root.put_project("orphan", "unstaffed", "", "public").await;
    root.grant("other", "left", "viewer").await;
    root.ok("RemoveMember", json!({"team_id": "acme", "user_id": "left"})).await;
    let lapsing = json!({"team_id": "acme", "user_id": "lapsed", "role": "member"});
    outlive(root.briefly("AddMember", lapsing).await.1).await;
    for (call, user) in [
        ("DeprovisionUser", "deprovisioned"),
        ("EraseUser", "erased"),
        ("SuspendUser", "suspended"),
    ] {
        root.ok(call, json!({"user_id": user})).await;
    }

    for only in [&[][..], &["--team", "acme"]] {
        let target = App::start().await;
        for what in ["members", "resources"] {
            let file = source.cli(&[&["export", what], only].concat()).await.ok();
            assert!(only.is_empty() || !file.contains("left@example.com"), "{file}");
            let ran = import(&target, what, &file, &[]).await;
            assert_eq!(ran.stderr.contains("nobody reaches it"), what == "resources", "{ran:?}");
            ran.ok();
            assert_eq!(imported(&target, what, &file).await[..2], [0, 0]);
        }
        for what in ["members", "resources"] {
            let file = source.cli(&[&["export", what], only].concat()).await.ok();
            assert_eq!(export(&target, what).await, file);
        }
        let copy = Rpc(target.admin());
        let user = copy.ok("GetUser", json!({"user_id": "deprovisioned"})).await;
        assert_eq!(user["user"]["status"], "USER_STATUS_SUSPENDED");
        for user in gone.into_iter().chain(["stranger", "owner"]) {
            for id in gone.into_iter().chain(["about stranger", "about erased"]) {
                let allowed = copy.allowed_on(user, "read_projects", id).await;
                assert_eq!(
                    allowed,
                    root.allowed_on(user, "read_projects", id).await,
                    "{user} {id}"
                );
            }
        }
    }

    // A program that did not ask gets no row without a role.
    let plain = root.ok("ExportMembers", json!({})).await;
    assert!(plain["rows"].as_array().unwrap().iter().all(|row| row["role"] != ""), "{plain}");
}

#[tokio::test]
async fn an_interrupted_import_is_finished_by_running_it_again() {
    let app = with_members().await;
    let rows: String =
        (0..10_500).map(|id| format!("project,{id:05},acme,,internal,,\n")).collect();
    let file = format!("{HEADER}{rows}");
    // A bad row beyond the first batch keeps that batch from being written too.
    refused(
        &app,
        "resources",
        &format!("{file}zone,1,nowhere,,,,\n"),
        &[(10_502, "no known team")],
    )
    .await;

    let mut sql = app.sql().await;
    sql.execute("ALTER TABLE resources ADD CONSTRAINT fault CHECK (id <> '10400')").await.unwrap();
    let stopped = import(&app, "resources", &file, &[]).await;
    assert!(
        stopped.code > 2 && stopped.stderr.contains("10000 of 10500 rows confirmed"),
        "{stopped:?}"
    );
    sql.execute("ALTER TABLE resources DROP CONSTRAINT fault").await.unwrap();

    assert_eq!(imported(&app, "resources", &file).await, [500, 0, 10_000]);
    assert!(export(&app, "resources").await == without_parents(&file));
}

#[tokio::test]
async fn a_new_id_that_looks_like_a_stored_one_gets_a_note() {
    let (app, files) = (App::start().await, crate::support::files::Files::new());
    app.team("acme", "ann").await;
    let notes = async |kind: &str, text: &str| {
        let ran = app.cli(&["import", kind, &files.put("rows.csv", text)]).await;
        assert_eq!(ran.code, 0, "{ran:?}");
        ran.stderr
    };
    assert_eq!(notes("resources", "type,id,team\nproject,café,acme\n").await, "");
    assert_eq!(notes("resources", "type,id,team\nproject,café,acme\nproject,tea,acme\n").await, "");
    for (kind, text, note) in [
        ("resources", "type,id,team\nproject,cafe\u{301},acme\n", "not the stored \"café\""),
        ("resources", "type,id,team\nProject,tea,acme\n", "type \"Project\" on line 2 is new"),
        ("members", "user,team,role\nAnn,acme,guest\n", "user \"Ann\" on line 2 is new"),
        ("members", "user,team,role\nann,Acme,owner\n", "not the stored \"acme\""),
    ] {
        let printed = notes(kind, text).await;
        assert!(printed.contains(note), "{printed}");
    }
}
