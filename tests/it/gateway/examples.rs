//! The projects service and the Python caller of examples/.

#[path = "../../../examples/projects/projects.rs"]
mod projects;

use std::process::Command;

use serde_json::json;

use super::scene::Scene;
use super::wire;
use crate::support::postgres;
use crate::support::process::run;

#[tokio::test]
async fn the_projects_service_guards_by_id_and_lists_by_filter() {
    let scene = Scene::with(include_str!("../../../examples/projects/routes.toml"), &[]).await;
    scene.global("sue", "support_agent").await;
    scene
        .policy(
            "[permissions.read_own]\nowner_only = true\nimplies = ['read_projects']\n\
        [roles.contractor]\npermissions = ['read_own', 'create_projects']",
        )
        .await
        .unwrap();
    scene.member("acme", "con", "contractor").await;
    let database = sqlx::PgPool::connect(&postgres::database().await).await.unwrap();
    let app = projects::app(database.clone(), scene.client(&scene.check_key)).await.unwrap();
    let address = wire::serve(app).await.to_string();
    let send = async |user: &str, request: &str, name: &str| {
        let bearer = scene.bearer(user);
        let headers = [("authorization", bearer.as_str()), ("content-type", "application/json")];
        let body = if name.is_empty() { String::new() } else { json!({"name": name}).to_string() };
        wire::send(&address, request, &headers, &body).await
    };

    let mut ids = Vec::new();
    for (user, team, name) in [
        ("cam", "acme", "a"),
        ("ann", "acme", "b"),
        ("ann", "acme", "c"),
        ("con", "acme", "d"),
        ("fay", "globex", "e"),
    ] {
        let project = send(user, &format!("POST /teams/{team}/projects"), name).await.json();
        ids.push((name, project["id"].as_str().unwrap().to_owned()));
    }
    sqlx::query("UPDATE example.projects SET classification = 4 WHERE name = 'c'")
        .execute(&database)
        .await
        .unwrap();
    assert_eq!(send("dee", "POST /teams/acme/projects", "").await.status, 403);
    assert_eq!(send("cam", "POST /teams/globex/projects", "").await.status, 403);
    assert_eq!(send("nobody", "GET /projects", "").await.status, 401);

    assert_eq!(send("cam", &format!("PUT /projects/{}", ids[0].1), "a").await.status, 200);
    assert_eq!(send("cam", &format!("PUT /projects/{}", ids[1].1), "x").await.status, 403);
    assert_eq!(
        send("ann", &format!("PUT /projects/{}", ids[4].1), "x").await.status,
        404,
        "a guessed ID"
    );

    scene.remove("acme", "cam").await;
    for (user, visible) in
        [("ann", "abcd"), ("dee", "abd"), ("con", "d"), ("fay", "e"), ("sue", "abde"), ("cam", "")]
    {
        let list = send(user, "GET /projects", "").await.json();
        let names: String =
            list.as_array().unwrap().iter().map(|row| row["name"].as_str().unwrap()).collect();
        assert_eq!(names, visible, "{user}");
        for (name, id) in &ids {
            let status = send(user, &format!("GET /projects/{id}"), "").await.status;
            assert_eq!(status, if visible.contains(name) { 200 } else { 404 }, "{user} and {name}");
        }
    }
}

#[tokio::test]
#[ignore = "needs Python with grpcio"]
async fn the_python_caller_checks_and_lists() {
    let scene = Scene::start().await;
    for (arguments, code, output) in [
        (["cam", "read_projects", "acme"], 0, "allowed as member\nteams: acme\n"),
        (["fay", "read_projects", "acme"], 1, "denied\nteams: globex\n"),
        (["cam", "read_porjects", "acme"], 2, ""),
    ] {
        let mut command = Command::new("python3");
        command
            .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/python/check.py"))
            .args(arguments);
        command.env("TEAMGATE_ADDR", &scene.grpc_addr).env("TEAMGATE_KEY", &scene.check_key);
        command.env("no_grpc_proxy", "127.0.0.1");
        let ran = run(command).await;
        assert_eq!((ran.code, ran.stdout.as_str()), (code, output), "{}", ran.stderr);
    }
}
