//! AuthZEN's protocol: evaluations, searches, errors and metadata.

use serde_json::{Value, json};
use teamgate::domain::gateway::authzen_types::Types;

use super::callers::QUESTION;
use super::scene::{ROUTES, Scene, file, register};
use super::wire;
use crate::support::decisions::unpacked;
use crate::support::process::eventually;

fn ask(user: &str, action: &str, kind: &str, id: &str) -> Value {
    json!({"subject": {"type": "user", "id": user}, "action": {"name": action}, "resource": {"type": kind, "id": id}})
}

fn changed(mut request: Value, path: &[&str], value: Value) -> Value {
    *path.iter().fold(&mut request, |node, key| &mut node[*key]) = value;
    request
}

fn each(list: &Value, key: &str) -> Value {
    list.as_array().unwrap().iter().map(|item| item[key].clone()).collect()
}

#[tokio::test]
async fn by_default_a_resource_is_a_team_or_is_registered() {
    let scene = Scene::start().await;
    let denied = |reason: &str| json!({"decision": false, "context": {"reason": reason}});
    let own_word = json!({"team": "acme", "owner_id": "ann"});
    for (request, answer) in [
        (ask("ann", "billing", "team", "acme"), json!({"decision": true})),
        (ask("cam", "edit_projects", "project", "roadmap"), json!({"decision": true})),
        (
            changed(ask("ann", "billing", "team", "acme"), &["future"], json!([1.5])),
            json!({"decision": true}),
        ),
        (ask("dee", "billing", "team", "acme"), denied("permission_not_held")),
        (ask("ann", "read_projects", "project", "nothing"), denied("unknown_resource")),
        (ask("nobody", "read_team", "team", "acme"), denied("unknown_user")),
        (
            changed(
                ask("ann", "read_projects", "project", "launch"),
                &["resource", "properties"],
                own_word,
            ),
            denied("no_role"),
        ),
    ] {
        assert_eq!(scene.post("evaluation", &request).await.json(), answer, "{request}");
        assert_eq!(scene.post("evaluations", &request).await.json(), answer, "{request}");
    }
    for (request, words) in [
        (ask("ann", "biling", "team", "acme"), "did you mean \"billing\""),
        (
            changed(ask("ann", "billing", "team", "acme"), &["subject", "type"], json!("robot")),
            "subject.type",
        ),
    ] {
        let answer = scene.post("evaluation", request).await.json();
        assert_eq!(answer["decision"], false);
        assert!(
            answer["context"]["error"]["message"].as_str().unwrap().contains(words),
            "{answer}"
        );
    }
}

#[tokio::test]
async fn a_described_type_takes_its_facts_from_the_properties() {
    let folder = tempfile::TempDir::new().unwrap();
    let types = "[resource_types]\norganization.kind = 'team'\nreport.kind = 'global'\n\
        project = { kind = 'described', properties = { team = 'org', owner_id = 'by', classification = 'level' } }\n\
        note = { kind = 'described', properties = { team = 'org', owner_email = 'by' } }";
    let scene =
        Scene::with(ROUTES, &["--authzen-types", &file(&folder, "types.toml", types)]).await;
    scene.member("acme", "42", "member").await;
    scene.global("bill", "billing_manager").await;
    for (user, kind, id, properties, expected) in [
        (
            "cam",
            "project",
            "new",
            json!({"org": "acme", "by": "cam", "level": "internal"}),
            Some(true),
        ),
        ("42", "project", "new", json!({"org": "acme", "by": 42, "level": "public"}), Some(true)),
        (
            "cam",
            "project",
            "new",
            json!({"org": "acme", "by": "ann", "level": "internal"}),
            Some(false),
        ),
        ("cam", "project", "new", json!({"org": "acme", "level": "internal"}), Some(false)),
        (
            "cam",
            "project",
            "new",
            json!({"org": "acme", "by": "cam", "level": "restricted"}),
            Some(false),
        ),
        (
            "cam",
            "project",
            "new",
            json!({"org": "globex", "by": "cam", "level": "public"}),
            Some(false),
        ),
        (
            "cam",
            "project",
            "launch",
            json!({"org": "acme", "by": "cam", "level": "public"}),
            Some(false),
        ),
        ("cam", "project", "new", json!({"org": "acme", "by": "cam"}), None),
        ("cam", "project", "new", json!({"by": "cam", "level": "public"}), None),
        ("cam", "note", "1", json!({"org": "acme", "by": "CAM@Example.com"}), Some(true)),
        ("cam", "note", "1", json!({"org": "acme", "by": "gone@example.com"}), Some(false)),
        ("cam", "note", "1", json!({"org": "acme", "by": ["cam@example.com"]}), None),
    ] {
        let request =
            changed(ask(user, "edit_projects", kind, id), &["resource", "properties"], properties);
        let reply = scene.post("evaluation", &request).await;
        let decision = (reply.status != 400).then(|| reply.json()["decision"].as_bool().unwrap());
        assert_eq!(decision, expected, "{request}");
    }
    for (user, kind, allowed) in
        [("ann", "organization", true), ("ann", "report", false), ("bill", "report", true)]
    {
        assert_eq!(
            scene.post("evaluation", ask(user, "billing", kind, "acme")).await.json()["decision"],
            allowed
        );
    }
    assert_eq!(
        scene.post("search/resource", ask("cam", "read_projects", "note", "")).await.status,
        400
    );
}

#[tokio::test]
async fn a_batch_stops_where_its_semantic_says_and_logs_only_what_it_answered() {
    let scene = Scene::start().await;
    let item = |id: &str| {
        if id == "bad" { json!({}) } else { json!({"resource": {"type": "project", "id": id}}) }
    };
    let mut answered = 0;
    for (semantic, ids, decisions) in [
        (Value::Null, "roadmap launch bad roadmap", json!([true, false, false, true])),
        (json!("execute_all"), "launch roadmap", json!([false, true])),
        (json!("deny_on_first_deny"), "roadmap launch roadmap", json!([true, false])),
        (json!("deny_on_first_deny"), "roadmap bad roadmap", json!([true, false])),
        (json!("deny_on_first_deny"), "roadmap roadmap", json!([true, true])),
        (json!("permit_on_first_permit"), "launch bad roadmap launch", json!([false, false, true])),
    ] {
        let request = json!({
            "subject": {"type": "user", "id": "cam"},
            "action": {"name": "read_projects"},
            "context": {"ip": "192.0.2.7"},
            "options": {"evaluations_semantic": semantic},
            "evaluations": ids.split(' ').map(item).collect::<Value>(),
        });
        let answers = &scene.post("evaluations", request).await.json()["evaluations"];
        assert_eq!(each(answers, "decision"), decisions, "{semantic} {ids}");
        answered +=
            answers.as_array().unwrap().iter().filter(|answer| answer["context"].is_null()).count();
    }
    assert_eq!(answered, 12);
    // Entries are written in order, so all are there once this last one is.
    scene.post("search/subject", QUESTION).await.json();
    let query = "SELECT count(*) FILTER (WHERE end_user_ip = '192.0.2.7') FROM entries
        HAVING bool_or(call = 'AuthZenSearchSubject')";
    let logged: i64 = eventually("the log", async || {
        let mut sql = unpacked(&scene.database_url).await;
        sqlx::query_scalar(query).fetch_optional(&mut sql).await.unwrap()
    })
    .await;
    assert_eq!(logged, 12);

    let overriding =
        json!([{}, {"subject": {"type": "user", "id": "fay"}}, {"subject": {"type": "user"}}]);
    let request = changed(ask("ann", "billing", "team", "acme"), &["evaluations"], overriding);
    let answers = &scene.post("evaluations", request).await.json()["evaluations"];
    assert_eq!(each(answers, "decision"), json!([true, false, false]));
    assert_eq!(
        answers[2]["context"]["error"],
        json!({"status": 400, "message": "subject.id is missing"})
    );
}

#[tokio::test]
async fn a_batch_holds_ten_thousand() {
    let scene = Scene::start().await;
    let batch =
        |size: usize| json!({"evaluations": vec![ask("ann", "billing", "team", "acme"); size]});
    let answers = scene.post("evaluations", batch(10_000)).await.json();
    assert_eq!(answers["evaluations"], json!(vec![json!({"decision": true}); 10_000]));
    let reply = scene.post("evaluations", batch(10_001)).await;
    assert!(reply.status == 400 && reply.body.contains("the limit is 10000"), "{reply:?}");
}

#[tokio::test]
async fn searches_find_users_teams_resources_and_actions() {
    let scene = Scene::start().await;
    let found = async |path: &str, request: Value| {
        scene.post(path, request).await.json()["results"].clone()
    };
    let users =
        found("search/subject", ask("ignored", "edit_projects", "project", "roadmap")).await;
    assert_eq!(users, json!([{"type": "user", "id": "ann"}, {"type": "user", "id": "cam"}]));
    let teams = found("search/resource", ask("fay", "billing", "team", "ignored")).await;
    assert_eq!(teams, json!([{"type": "team", "id": "globex"}]));
    let projects =
        found("search/resource", ask("dee", "read_projects", "project", "ignored")).await;
    assert_eq!(projects, json!([{"type": "project", "id": "roadmap"}]));
    let actions = found("search/action", ask("dee", "ignored", "team", "acme")).await;
    assert_eq!(actions, json!([{"name": "read_projects"}, {"name": "read_team"}]));
}

#[tokio::test]
async fn a_search_for_what_is_unknown_finds_nothing_and_only_a_malformed_one_fails() {
    let scene = Scene::start().await;
    let known = || ask("ann", "billing", "team", "acme");
    let robot = changed(known(), &["subject", "type"], json!("robot"));
    for path in ["search/subject", "search/resource", "search/action"] {
        for request in [
            robot.clone(),
            changed(robot.clone(), &["subject", "id"], json!("r".repeat(300))),
            ask("ann", "billing", "spaceship", "1"),
            ask("ann", "fly", "spaceship", "1"),
            ask("ann", "take off", "space ship", "1"),
            ask("ann", "billing", "https://example.com/types#vaisseau-été", "1"),
        ] {
            let answer = scene.post(path, &request).await.json();
            assert_eq!(answer["results"], json!([]), "{path}: {request}");
            assert_eq!(answer["page"], json!({"next_token": "", "count": 0}));
        }
    }
    let misspelt = scene.post("search/subject", ask("ann", "biling", "team", "acme")).await.json();
    assert!(misspelt["context"]["message"].as_str().unwrap().contains("\"billing\""), "{misspelt}");

    for (path, fields) in [
        ("search/subject", "subject.type action.name resource.type resource.id"),
        ("search/resource", "subject.type subject.id action.name resource.type"),
        ("search/action", "subject.type subject.id resource.type resource.id"),
    ] {
        for field in fields.split(' ') {
            let request = changed(robot.clone(), &Vec::from_iter(field.split('.')), Value::Null);
            let reply = scene.post(path, request).await;
            let named = reply.body.contains(&format!("{field} is missing"));
            assert!(reply.status == 400 && named, "{path}, {field}: {reply:?}");
        }
    }
}

#[tokio::test]
async fn pages_keep_their_limit_and_belong_to_their_query() {
    let scene = Scene::start().await;
    register(&scene, "project", &["a", "b", "c", "d"].map(|id| (id, "acme", "ann"))).await;
    let page = async |user: &str, page: Value| {
        scene
            .post(
                "search/resource",
                changed(ask(user, "read_projects", "project", ""), &["page"], page),
            )
            .await
    };
    let first = page("dee", json!({"limit": 2})).await.json();
    let token = &first["page"]["next_token"];
    let second = page("dee", json!({"token": token})).await.json();
    let third =
        page("dee", json!({"token": second["page"]["next_token"], "limit": 2})).await.json();
    let ids = [&first, &second, &third].map(|page| each(&page["results"], "id"));
    assert_eq!(json!(ids), json!([["a", "b"], ["c", "d"], ["roadmap"]]));
    assert_eq!(third["page"], json!({"next_token": "", "count": 1}));

    assert_eq!(page("ann", json!({"token": token})).await.status, 400);
    for bad in [
        json!({"token": token, "limit": 3}),
        json!({"token": "2."}),
        json!({"limit": -1}),
        json!({"limit": "2"}),
    ] {
        assert_eq!(page("dee", bad.clone()).await.status, 400, "{bad}");
    }
}

#[tokio::test]
async fn a_malformed_request_is_a_400_that_names_the_cause() {
    let scene = Scene::start().await;
    let with = |path: &[&str], value: Value| {
        changed(ask("ann", "billing", "team", "acme"), path, value).to_string()
    };
    for (body, words) in [
        (String::new(), "EOF"),
        ("[]".to_owned(), "the body"),
        ("[".repeat(1000), "recursion"),
        (QUESTION.replacen('{', r#"{"action": {"name": "billing"}, "#, 1), "appears twice"),
        (with(&["subject"], Value::Null), "subject is missing"),
        (with(&["action"], Value::Null), "action is missing"),
        (with(&["resource", "type"], Value::Null), "resource.type is missing"),
        (with(&["subject"], json!(["user", "ann"])), "subject holds a list"),
        (with(&["action", "name"], json!(7)), "name holds a number"),
        (with(&["context"], json!("now")), "context holds text"),
        (with(&["subject", "id"], json!("a\u{0}b")), "NUL"),
        (with(&["evaluations"], json!({})), "evaluations holds a table"),
        (with(&["evaluations"], json!([{"subject": "ann"}])), "subject holds text"),
        (with(&["options"], json!({"evaluations_semantic": "any"})), "execute_all"),
    ] {
        let reply = scene.post("evaluations", &body).await;
        assert!(reply.status == 400 && reply.body.contains(words), "{words}: {reply:?}");
    }
    let bearer = format!("Bearer {}", scene.check_key);
    for (content_type, status) in [("text/plain", 400), ("Application/JSON; charset=utf-8", 200)] {
        let headers =
            [("authorization", &*bearer), ("content-type", content_type), ("x-request-id", "r 1")];
        let reply =
            wire::send(&scene.http_addr, "POST /access/v1/evaluation", &headers, QUESTION).await;
        assert_eq!((reply.status, reply.header("x-request-id")), (status, Some("r 1")));
        assert_eq!(reply.header("content-type"), Some("application/json"));
    }
}

#[tokio::test]
async fn the_metadata_names_endpoints_that_answer() {
    let scene = Scene::start().await;
    let request = "GET /.well-known/authzen-configuration";
    let document = wire::send(&scene.http_addr, request, &[], "").await.json();
    assert_eq!(document["policy_decision_point"], "http://api.test");
    for name in [
        "access_evaluation",
        "access_evaluations",
        "search_subject",
        "search_resource",
        "search_action",
    ] {
        let url = document[format!("{name}_endpoint")].as_str().unwrap();
        assert_eq!(
            scene
                .post(url.strip_prefix("http://api.test/access/v1/").unwrap(), QUESTION)
                .await
                .status,
            200
        );
    }
    let other = scene.another(&["--authzen-url", "https://pdp.example.com"]).await;
    let document = wire::send(&other.http_addr, request, &[], "").await.json();
    assert_eq!(
        document["access_evaluation_endpoint"],
        "https://pdp.example.com/access/v1/evaluation"
    );
}

#[tokio::test]
async fn the_metadata_of_a_base_url_with_a_path_is_under_that_path() {
    const WELL_KNOWN: &str = "GET /.well-known/authzen-configuration";
    let scene = Scene::with(ROUTES, &["--authzen-url", "https://example.com/teams/pdp/"]).await;
    let get = async |path: &str| {
        wire::send(&scene.http_addr, &format!("{WELL_KNOWN}{path}"), &[], "").await
    };
    let document = get("/teams/pdp").await.json();
    assert_eq!(document["policy_decision_point"], "https://example.com/teams/pdp");
    assert_eq!((get("").await.json(), get("/teams").await.status), (document.clone(), 404));

    let url = document["access_evaluation_endpoint"].as_str().unwrap();
    let request = url.replace("https://example.com", "POST ");
    for (secret, status) in [(scene.check_key.as_str(), 200), ("tgk_0000", 401)] {
        let bearer = format!("Bearer {secret}");
        let headers = [("authorization", &*bearer), ("content-type", "application/json")];
        assert_eq!(wire::send(&scene.http_addr, &request, &headers, QUESTION).await.status, status);
    }
    assert_eq!(scene.post("evaluation", QUESTION).await.status, 200);

    for url in ["https://example.com/?a=1", "https://example.com/:pdp", "urn:pdp"] {
        let ran = scene.cli(&["serve", "--database-url", "unused", "--authzen-url", url]).await;
        assert!(ran.code == 2 && ran.stderr.contains("--authzen-url"), "{ran:?}");
    }
}

#[test]
fn a_bad_types_file_is_refused_with_its_line() {
    for (entry, complaint) in [
        ("", "t:1: todo needs a kind"),
        ("kind = 'local'", "t:2: kind is \"local\""),
        ("kind = 'described'", "t:1: todo is described, so it needs properties"),
        ("kind = 'global'\nproperties.team = 'a'", "t:3: properties have no effect"),
        ("kind = 'described'\nproperties.owner = 'a'", "t:3: unknown key \"owner\""),
        (
            "kind = 'described'\nproperties = { owner_id = 'a', owner_email = 'b' }",
            "t:3: properties have both",
        ),
    ] {
        let error = Types::parse("t", &format!("[resource_types.todo]\n{entry}")).unwrap_err();
        assert!(error.message.starts_with(complaint), "{error}");
    }
}

#[tokio::test]
async fn an_encoded_acting_user_does_not_get_the_rights_of_the_key() {
    let scene = Scene::start().await;
    scene.global("zoë", "system_admin").await;
    scene.user("chloé").await;
    let (address, bearer) = (scene.http_addr.to_string(), format!("Bearer {}", scene.key));
    let question = ask("ann", "billing", "team", "acme").to_string();
    for (user, status) in [("zo%C3%AB", 200), ("chlo%C3%A9", 403), ("zo%C", 400)] {
        let headers = [
            ("authorization", bearer.as_str()),
            ("content-type", "application/json"),
            ("x-acting-user-encoded", user),
        ];
        let reply = wire::send(&address, "POST /access/v1/evaluation", &headers, &question).await;
        assert_eq!(reply.status, status, "{user}");
    }
}
