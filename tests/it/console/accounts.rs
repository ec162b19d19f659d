//! The pages that links in mails lead to, and a user's own account.

use std::collections::BTreeSet;

use serde_json::json;

use super::scene::{PASSWORD, Scene, path_of};
use super::tab::Tab;
use crate::support::dev::Dev;
use crate::support::postgres::Scratch;
use crate::support::process::teamgate;

async fn invite(scene: &Scene, email: &str) -> String {
    let request = json!({"team_id": "acme", "email": email, "role": "member"});
    scene.rpc.acting("bob").ok("CreateInvitation", request).await;
    path_of(&scene.inbox.next(email).await.link()).to_owned()
}

#[tokio::test]
async fn opening_an_invitation_changes_nothing_and_declining_ends_it() {
    let scene = Scene::start().await;
    let link = invite(&scene, "new@example.com").await;
    let (mut tab, before) = (scene.stranger(), scene.rpc.revision().await);
    for _ in 0..2 {
        let page = tab.open(&link).await;
        page.says("Join acme")
            .says("BOB has invited new@example.com")
            .says("Edit the projects that one owns own only");
    }
    let short = tab.post(&link.replace('?', "/accept?"), "display_name=Nia&password=tiny").await;
    assert_eq!(short.says("needs at least 8 characters").hides("tiny").status, 400);
    assert!(short.html.contains("value=\"Nia\""));
    assert_eq!(scene.rpc.revision().await, before);

    tab.submit(&link.replace('?', "/decline?"), "").await.says("You have declined");
    tab.get(&link).await.says("This invitation has ended").says("was declined");
}

#[tokio::test]
async fn someone_with_an_account_signs_in_to_accept() {
    let scene = Scene::start().await;
    scene.app.user("eve").await;
    scene.give_password("eve").await;
    let link = invite(&scene, "eve@example.com").await;
    let accept = link.replace('?', "/accept?");
    let mut tab = scene.tab("dee").await;
    let sign_in =
        tab.open(&link).await.says("for another address").link("Sign in to accept").unwrap();
    assert_eq!(tab.post(&accept, "").await.status, 403);

    tab.submit(&sign_in, &format!("email=eve@example.com&password={PASSWORD}"))
        .await
        .says("Accept");
    assert!(!scene.app.allowed("eve", "create_projects", "acme").await);
    tab.submit(&accept, "").await.says("You have joined the team as member");
    assert!(scene.app.allowed("eve", "create_projects", "acme").await);
}

#[tokio::test]
async fn a_forgotten_password_is_reset_by_mail() {
    let scene = Scene::start().await;
    let mut old = scene.tab("ann").await;
    let mut tab = scene.stranger();
    tab.open("/sign-in").await;
    let wrong = tab.post("/sign-in", "email=ann@example.com&password=not-the-password").await;
    assert_eq!(wrong.says("password is wrong").hides("not-the-password").status, 401);

    let unknown = tab.submit("/forgot-password", "email=nobody@example.com").await;
    assert_eq!(tab.submit("/forgot-password", "email=ann@example.com").await.html, unknown.html);
    let link = path_of(&scene.inbox.next("ann@example.com").await.link()).to_owned();
    tab.open(&link).await;
    tab.submit(&link, "new_password=another-password").await.says("Your password is changed");
    assert_eq!(tab.post(&link, "new_password=a-third-password").await.status, 404);
    tab.sign_in("ann", "another-password").await.says("My teams");
    assert_eq!(old.get("/teams").await.status, 303);
}

#[tokio::test]
async fn a_user_ends_another_sign_in_and_changes_their_address() {
    let scene = Scene::start().await;
    let mut here = scene.tab("ann").await;
    let mut there = scene.stranger();
    there
        .headers
        .push(("user-agent", "Mozilla/5.0 (Windows NT 10.0) Gecko/20100101 Firefox/140.0".into()));
    there.sign_in("ann", PASSWORD).await;
    let page = here.open("/account").await;
    let [other] = page.says("Firefox on Windows").all("action=\"/account/sign-ins/", "\"")[..]
    else {
        panic!()
    };
    here.submit(&format!("/account/sign-ins/{other}"), "").await.hides("Firefox");
    assert_eq!(there.get("/account").await.status, 303);

    here.submit("/account/email", &format!("new_email=ann@new.example&password={PASSWORD}")).await;
    let link = path_of(&scene.inbox.next("ann@new.example").await.link()).to_owned();
    here.open(&link).await;
    here.open("/account").await.says("It is now ann@example.com");
    here.submit(&link, "").await.says("It is now ann@new.example");
}

#[tokio::test]
async fn dev_prints_the_address_and_a_working_sign_in_for_each_role() {
    let scratch = Scratch::new();
    let (folder, mut command) = (scratch.path.join("data"), teamgate());
    command.arg("dev").args(Dev::ANY_PORTS).arg("--data-dir").arg(&folder);
    let dev = Dev::of(command, &folder).await;
    let output = dev.output();
    let word_after = |text| output.split_once(text).unwrap().1.split_whitespace().next().unwrap();
    let (address, password) = (word_after("Console "), word_after("the password "));

    let mut roles = BTreeSet::new();
    for (user, rest) in output.lines().filter_map(|line| line.trim().split_once("@example.com ")) {
        let role = rest.split_whitespace().next().unwrap();
        let mut tab = Tab::new(address.trim_end_matches('/').to_owned());
        tab.sign_in(user, password).await;
        tab.open("/teams").await.says(role);
        roles.insert(role);
    }
    assert_eq!(roles.len(), 8, "{roles:?}");
}
