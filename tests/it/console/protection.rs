//! Cookies, redirects, limits and the switch that turns the console off.

use serde_json::json;

use super::scene::{MARKUP, PASSWORD, Scene};
use super::tab::Tab;
use crate::support::app::App;
use crate::support::process::eventually;

fn credentials() -> String {
    format!("email=ann@example.com&password={PASSWORD}")
}

#[tokio::test]
async fn cookies_are_closed_to_scripts_and_other_sites_and_secure_behind_tls() {
    let scene = Scene::start().await;
    scene.give_password("ann").await;
    let behind_tls = scene.app.another(&["--public-url", "https://console.example"]).await;
    let mut proxied = scene.stranger();
    proxied.headers.push(("x-forwarded-proto", "https".into()));
    for (mut tab, secure) in
        [(scene.stranger(), false), (proxied, true), (Tab::new(behind_tls.url("")), true)]
    {
        let (page, signed_in) =
            (tab.open("/sign-in").await, tab.post("/sign-in", &credentials()).await);
        let cookies = [page.set_cookies(), signed_in.set_cookies()].concat();
        assert_eq!(cookies.len(), 2);
        for cookie in cookies {
            assert!(cookie.contains("; HttpOnly; SameSite=Lax"), "{cookie}");
            assert_eq!(
                (cookie.contains("; Secure"), cookie.starts_with("__Host-")),
                (secure, secure),
                "{cookie}"
            );
        }
        tab.open("/teams").await.hides("tgs_");
    }
}

#[tokio::test]
async fn signing_in_leads_only_to_this_site() {
    let scene = Scene::start().await;
    scene.give_password("ann").await;
    let mut tab = scene.stranger();
    let wanted = tab.get("/teams/acme/members?q=bob").await.header("location").to_owned();
    tab.open(&wanted).await;
    assert_eq!(
        tab.post(&wanted, &credentials()).await.header("location"),
        "/teams/acme/members?q=bob"
    );
    for next in [
        "https://evil.example",
        "//evil.example",
        "/%5Cevil.example",
        "/%09/evil.example",
        "/%0D%0Ax:y",
        "javascript:1",
    ] {
        tab.open("/sign-in").await;
        let seen = tab.post(&format!("/sign-in?next={next}"), &credentials()).await;
        assert_eq!(seen.header("location"), "/", "{next}");
    }
}

#[tokio::test]
async fn a_sign_in_ends_with_signing_out_and_with_suspension() {
    let scene = Scene::start().await;
    let (mut ann, mut bob) = (scene.tab("ann").await, scene.tab("bob").await);
    let copied = ann.cookies.clone();
    ann.submit("/sign-out", "").await.says("You are signed out");
    ann.cookies = copied;
    scene.rpc.ok("SuspendUser", json!({"user_id": "bob"})).await;
    for tab in [&mut ann, &mut bob] {
        assert_eq!(tab.get("/teams").await.header("location"), "/sign-in?next=%2Fteams");
        assert!(!tab.cookies.contains_key("teamgate_sign_in"));
    }
}

#[tokio::test]
async fn a_proxy_can_add_a_users_token_but_a_service_key_is_no_sign_in() {
    let scene = Scene::start().await;
    let token = scene.tab("ann").await.cookies["teamgate_sign_in"].clone();
    let mut tab = scene.stranger();
    tab.headers = vec![("authorization", format!("Bearer {token}"))];
    tab.open("/teams/acme").await.says("owner");
    tab.headers = vec![("authorization", format!("Bearer {}", scene.app.key))];
    assert_eq!(tab.get("/admin/users").await.status, 303);
    tab.cookies.insert("teamgate_sign_in".into(), scene.app.key.clone());
    assert_eq!(tab.get("/admin/users").await.status, 303);
}

#[tokio::test]
async fn any_id_has_a_page_and_stays_text() {
    let scene = Scene::start().await;
    let mut sam = scene.tab("sam").await;
    for (number, id) in [".", "..", "~", "~x", "a/b?c#d", "auth0|5f7c", "100%25", "é 名", MARKUP]
        .into_iter()
        .enumerate()
    {
        let name = format!("Number {number}");
        scene.rpc.ok("CreateUser", json!({"id": id, "display_name": name})).await;
        scene.rpc.ok("CreateTeam", json!({"id": id, "name": name, "owner_id": id})).await;
        let label = format!("{name}</bdi>");
        let team = sam.open("/admin/teams").await.link(&label).unwrap();
        sam.open(&team).await.says(&format!("ID {id}")).hides("<img src=x");
        let member = sam.open(&format!("{team}/members")).await.link(&label).unwrap();
        sam.open(&member).await.says(&format!("Remove {name}?")).hides("<img src=x");
        sam.submit(&format!("{team}/rename"), "name=Renamed").await.says("The team is renamed");
    }
}

#[tokio::test]
async fn bad_input_gets_a_page_that_names_the_cause() {
    let scene = Scene::start().await;
    let mut sam = scene.tab("sam").await;
    for (path, status, cause) in [
        ("/nowhere", 404, "No page has this address"),
        ("/teams/%FF", 400, "not UTF-8"),
        ("/teams/a%00b", 400, "NUL"),
        ("/admin/users?q=%00", 400, "NUL"),
        ("/admin/users?page=junk", 400, "link to this page is damaged"),
        ("/admin/audit?span=year", 400, "span"),
        ("/admin/audit/decisions?start_time=soon", 400, "not a time"),
        ("/admin/audit/decisions?end_time=-99999-01-01", 400, "not a time"),
        ("/admin/audit/reviews/7", 404, "not a known ID"),
        (&format!("/admin/users?q={}", "x".repeat(9_000)), 400, "the limit is 8192"),
    ] {
        assert_eq!(sam.get(path).await.says(cause).status, status, "{path}");
    }
    let long = sam.post("/teams", &format!("name={}", "x".repeat(66_000))).await;
    assert_eq!(long.says("over 65536 bytes").status, 400);
}

#[tokio::test]
async fn refusals_and_reasons_go_on_record() {
    let scene = Scene::start().await;
    assert_eq!(
        scene.tab("dee").await.get("/teams/acme/invitations").await.says("manage_members").status,
        403
    );
    let refusal = eventually("the refusal", async || {
        let found =
            scene.rpc.ok("ListDecisions", json!({"user_id": "dee", "kind": "refusal"})).await;
        found["decisions"].get(0).cloned()
    });
    let refusal = refusal.await;
    assert_eq!([&refusal["call"], &refusal["team_id"]], ["GET /teams/{team}/invitations", "acme"]);

    scene
        .tab("bob")
        .await
        .submit("/teams/acme/members/dee/remove", "reason=Left+the+company")
        .await;
    let change = &scene.rpc.ok("ListChanges", json!({"team_id": "acme"})).await["changes"][0];
    assert_eq!([&change["actor_user_id"], &change["reason"]], ["bob", "Left the company"]);
}

#[tokio::test]
async fn it_can_be_turned_off() {
    let app = App::with(&["--no-console"]).await;
    let mut tab = Tab::new(app.url(""));
    for path in ["/", "/sign-in", "/invitation?token=x", "/admin/users"] {
        let seen = tab.get(path).await;
        assert_eq!((seen.status, seen.html.as_str()), (404, ""), "{path}");
    }
    tab.open("/readyz").await;
}
