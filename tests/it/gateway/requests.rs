//! What the gateway endpoints answer, asked directly.

use teamgate::client::Access;
use teamgate::proto::SuspendUserRequest;

use super::scene::{ROUTES, Scene, file};
use super::wire;
use crate::support::decisions::unpacked;
use crate::support::postgres::Cluster;
use crate::support::process::{eventually, run, teamgate};

const MEMBERS: &str = "GET /api/teams/acme/members";

fn identity(reply: &wire::Reply) -> [&str; 3] {
    assert_eq!(reply.status, 200, "{}", reply.body);
    Access::HEADERS.map(|name| reply.header(name).unwrap())
}

#[tokio::test]
async fn an_allow_names_the_user_the_team_and_the_roles() {
    let scene = Scene::start().await;
    scene.global("cam", "billing_manager").await;
    let root = crate::support::rpc::Rpc(scene.admin());
    root.ok("CreateUser", serde_json::json!({"id": "zoë|1,2"})).await;
    root.grant("acme", "zoë|1,2", "viewer").await;
    root.share("roadmap", "cam", "admin").await;
    let both = "billing_manager,member";
    assert_eq!(identity(&scene.ask("cam", MEMBERS).await), ["cam", "acme", both]);
    assert_eq!(
        identity(&scene.ask("cam", "PUT /api/projects/roadmap").await),
        ["cam", "acme", both]
    );
    assert_eq!(
        identity(&scene.ask("cam", "DELETE /api/invoices/1").await),
        ["cam", "", "billing_manager"]
    );
    assert_eq!(identity(&scene.ask("dee", "GET /api/me").await), ["dee", "", ""]);
    assert_eq!(identity(&scene.ask("dee", "GET /status").await), ["dee", "", ""]);
    assert_eq!(identity(&scene.ask("", "GET /status").await), ["", "", ""]);
    assert_eq!(identity(&scene.ask("nobody", "GET /status").await), ["", "", ""]);
    assert_eq!(
        identity(&scene.ask("zoë|1,2", MEMBERS).await),
        ["zo%C3%AB|1%2C2", "acme", "viewer"]
    );
    let bearer = format!("Bearer {}", scene.sign_in("dee").await);
    let signed_in = scene.ask_with(MEMBERS, &[("authorization", &bearer)]).await;
    assert_eq!(identity(&signed_in), ["dee", "acme", "viewer"]);
    // An owner has `billing` in her team, which answers no system-wide question.
    assert_eq!(scene.ask("ann", "GET /api/invoices/1").await.status, 403);
}

#[tokio::test]
async fn a_denial_does_not_tell_what_exists() {
    let scene = Scene::start().await;
    for (real, imagined) in [
        ("GET /api/projects/launch", "GET /api/projects/nothing"),
        ("GET /api/teams/globex/members", "GET /api/teams/nothing/members"),
    ] {
        let (real, imagined) = (scene.ask("ann", real).await, scene.ask("ann", imagined).await);
        assert_eq!((real.status, &real.body), (403, &imagined.body));
        assert_eq!((imagined.status, real.header("x-teamgate-team")), (403, None));
    }
}

#[tokio::test]
async fn only_a_live_user_has_an_identity() {
    let scene = Scene::start().await;
    let (ann, key) = (scene.bearer("ann"), format!("Bearer {}", scene.key));
    scene.admin().admin().suspend_user(SuspendUserRequest { user_id: "dee".into() }).await.unwrap();
    for values in [
        vec![],
        vec!["Bearer"],
        vec!["Basic YW5uOg=="],
        vec!["Bearer tgs_0000"],
        vec![key.as_str()],
        vec![ann.as_str(); 2],
        vec![scene.bearer("nobody").as_str()],
        vec![scene.bearer("dee").as_str()],
    ] {
        let mut headers: Vec<_> = values.iter().map(|value| ("authorization", *value)).collect();
        headers.extend([("x-acting-user", "ann"), ("x-teamgate-user", "ann")]);
        let reply = scene.ask_with("GET /api/me", &headers).await;
        assert_eq!(
            (reply.status, reply.header("www-authenticate")),
            (401, Some("Bearer")),
            "{values:?}"
        );
    }
}

#[tokio::test]
async fn the_request_is_read_from_the_configured_headers_alone() {
    let flags = [
        "--forward-auth-method-header",
        "X-Original-Method",
        "--forward-auth-uri-header",
        "X-Original-URI",
    ];
    let scene = Scene::with(ROUTES, &flags).await;
    let reply = scene.ask("", "GET /status").await;
    assert_eq!((reply.status, reply.body.contains("x-original-method")), (403, true), "{reply:?}");

    let original = |uri: &'static str| [("x-original-method", "GET"), ("x-original-uri", uri)];
    assert_eq!(scene.ask_with("GET /status", &original("/api/me")).await.status, 401);
    assert_eq!(scene.ask_with("GET /api/me", &original("/status")).await.status, 200);
    for extra in [
        ("x-original-uri", "/status"),
        ("x-http-method-override", "DELETE"),
        ("X_HTTP_Method", "DELETE"),
        ("x_teamgate_user", "ann"),
        ("x-teamgate.user", "ann"),
    ] {
        let headers = [&original("/status")[..], &[extra]].concat();
        assert_eq!(scene.ask_with("GET /status", &headers).await.status, 403, "{extra:?}");
    }
}

#[tokio::test]
async fn every_ruling_is_on_record_without_its_path() {
    let typo = "[[routes]]\nmethod = 'GET'\npath = '/typo/{team}'\npermission = 'read_taem'\n";
    let scene = Scene::with(&format!("{ROUTES}{typo}"), &[]).await;
    let cases = [
        ("cam", MEMBERS, 200, "read_team team_role"),
        ("cam", "GET /api/projects/launch", 403, "read_projects no_role"),
        ("cam", "GET /api/me?secret", 200, "/api/me signed_in"),
        ("", "GET /status", 200, "/status public_route"),
        ("", "GET /api/projects/secret", 401, "/api/projects/{id} no_identity"),
        ("cam", "GET /secret", 403, "ForwardAuth no_route"),
        ("cam", "GET /secret/../status", 403, "ForwardAuth ambiguous_request"),
        ("ann", "GET /typo/acme", 403, "/typo/{team} unknown_permission"),
    ];
    for (number, (user, request, status, _)) in cases.iter().enumerate() {
        let (id, bearer) = (number.to_string(), scene.bearer(user));
        let headers = [
            ("authorization", &*bearer),
            ("x-request-id", &id),
            ("x-forwarded-for", "192.0.2.1, 192.0.2.7"),
        ];
        assert_eq!(scene.ask_with(request, &headers).await.status, *status, "{request}");
    }
    let query = "SELECT action || ' ' || reason, allowed, user_key IS NOT NULL FROM entries
        WHERE call = 'ForwardAuth' AND end_user_ip = '192.0.2.7' AND caller_key IS NOT NULL ORDER BY request_id";
    let rows = eventually("the log", async || {
        let mut sql = unpacked(&scene.database_url).await;
        let rows: Vec<(String, bool, bool)> =
            sqlx::query_as(query).fetch_all(&mut sql).await.unwrap();
        (rows.len() >= cases.len()).then_some(rows)
    })
    .await;
    let expected =
        cases.map(|(user, _, status, entry)| (entry.to_owned(), status == 200, !user.is_empty()));
    assert_eq!(rows, expected);
}

#[tokio::test]
async fn a_revocation_through_another_replica_holds_on_the_next_request() {
    let scene = Scene::start().await;
    let other = scene.another(&[]).await;
    let mut membership = other.client(&scene.key).membership();
    for _ in 0..10 {
        scene.member("acme", "eli", "viewer").await;
        assert_eq!(scene.ask("eli", MEMBERS).await.status, 200);
        let request =
            teamgate::proto::RemoveMemberRequest { team_id: "acme".into(), user_id: "eli".into() };
        membership.remove_member(request).await.unwrap();
        assert_eq!(scene.ask("eli", MEMBERS).await.status, 403);
    }
}

#[tokio::test]
async fn without_postgres_nothing_is_allowed() {
    let mut cluster = Cluster::new().await;
    let scene = Scene::on(&cluster.url(), ROUTES, &[]).await;
    assert_eq!(scene.ask("ann", MEMBERS).await.status, 200);
    cluster.stop().await;
    assert_eq!(scene.ask("ann", MEMBERS).await.status, 503);
    assert_eq!(super::callers::ext_authz(&scene.client(&scene.check_key)).await, (14, 503));
    assert_eq!(scene.post("evaluation", super::callers::QUESTION).await.status, 503);
}

#[tokio::test]
async fn a_changed_file_takes_effect_and_a_bad_one_does_not() {
    let scene = Scene::start().await;
    assert_eq!(scene.ask("", "GET /new").await.status, 403);
    let text = "\u{feff}[[routes]]\r\nmethod = 'GET'\r\npath = '/new'\r\naccess = 'public'\r\n";
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let path = file(&scene.folder, "routes.toml", utf16);
    eventually("the new rule", async || {
        (scene.ask("", "GET /new").await.status == 200).then_some(())
    })
    .await;
    assert_eq!(scene.ask("", "GET /status").await.status, 403);

    for (content, complaint) in [
        (Some("\n\n[[routes]\n"), "routes.toml:3: "),
        (Some(""), "has no rules"),
        (None, "cannot be read"),
    ] {
        match content {
            Some(content) => drop(file(&scene.folder, "routes.toml", content)),
            None => std::fs::remove_file(&path).unwrap(),
        }
        eventually(complaint, async || scene.log().contains(complaint).then_some(())).await;
        assert_eq!(scene.ask("", "GET /new").await.status, 200);
    }
}

#[tokio::test]
async fn a_server_with_bad_settings_does_not_start() {
    let (folder, url) =
        (tempfile::TempDir::new().unwrap(), crate::support::postgres::database().await);
    let bad = file(&folder, "bad.toml", "# A comment\nroute = 1\n");
    let secret = file(&folder, "jwks.json", r#"{"keys": [{"kty": "oct", "k": "c2VjcmV0"}]}"#);
    for (flags, complaint) in [
        (vec!["--routes", &bad], "bad.toml:2: unknown key \"route\""),
        (vec!["--authzen-types", &bad], "bad.toml:2: unknown key \"route\""),
        (vec!["--jwt-jwks", &secret], "must be given together"),
        (super::issuer::flags(&secret), "has no public key"),
        (super::issuer::flags(&bad), "is not JSON"),
        (super::issuer::flags("ftp://127.0.0.1/keys"), "must be a file or an https URL"),
        (vec!["--jwt-algorithms", "RS256,HS256"], "use RS256"),
        (vec!["--jwt-algorithms", "none"], "use RS256"),
    ] {
        let mut command = teamgate();
        command.args(["serve", "--grpc-addr", "127.0.0.1:0", "--http-addr", "127.0.0.1:0"]);
        command.args(&flags).env("DATABASE_URL", &url);
        let ran =
            tokio::time::timeout(crate::support::process::PATIENCE, run(command)).await.unwrap();
        assert!(ran.code != 0 && ran.stderr.contains(complaint), "{flags:?}: {ran:?}");
    }
}
