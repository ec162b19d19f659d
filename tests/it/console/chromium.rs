//! The console in headless Chromium, which `chromium.mjs` drives.

use std::process::Stdio;

use serde_json::json;
use tokio::io::AsyncWriteExt;
use tokio::process::{Child, Command};

use super::scene::{MARKUP, PASSWORD, Scene};

fn drive(scene: &Scene, story: &str, arguments: &[String]) -> Child {
    let mut node = Command::new("node");
    node.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/it/console/chromium.mjs"));
    node.args([story, &scene.app.url(""), PASSWORD]).args(arguments);
    node.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    node.kill_on_drop(true).spawn().expect("node is missing")
}

async fn finish(node: Child) {
    let output = node.wait_with_output().await.unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&[output.stdout, output.stderr].concat())
    );
}

#[tokio::test]
#[ignore = "needs Chromium, playwright-core and axe-core"]
async fn someone_is_invited_signs_up_is_demoted_and_loses_the_page() {
    let scene = Scene::start().await;
    scene.give_password("ann").await;
    let mut node = drive(&scene, "invitation", &[MARKUP.into()]);
    let mut input = node.stdin.take().unwrap();
    let mut finished = std::pin::pin!(finish(node));
    tokio::select! {
        () = &mut finished => panic!("no mail came"),
        mail = scene.inbox.next("nia@example.com") => {
            input.write_all(mail.link().as_bytes()).await.unwrap();
        }
    }
    drop(input);
    finished.await;
}

#[tokio::test]
#[ignore = "needs Chromium, playwright-core and axe-core"]
async fn every_page_is_accessible_light_and_dark_and_fits_a_phone() {
    let scene = Scene::start().await;
    scene.give_password("sam").await;
    scene.app.member("acme", "sam", "viewer").await;
    scene.arrange().await;
    crate::conditions::arrange(&scene.app, "cam").await;
    scene.rpc.ok("CreateUser", json!({"id": "x".repeat(255), "display_name": MARKUP})).await;
    let request = json!({"team_id": "acme", "email": "new@example.com", "role": "member"});
    let token = scene.text("CreateInvitation", request, "/token").await;
    let campaign = scene.text("CreateCampaign", json!({"name": "Spring"}), "/campaign/id").await;

    let pages = teamgate::http::console::routes::ALL.iter().filter(|route| !route.is_form());
    let pages = pages.map(|route| route.path()).filter(|path| !path.ends_with("/export"));
    let pages = pages.chain([
        "/nowhere",
        "/admin/users?q=zebra",
        "/why?user=dee&permission=billing&team=acme",
        "/why?user=cam&permission=approve&team=acme&request.amount=1500",
        "/why?user=dee&permission=edit_projects&resource_type=project&resource_id=plan",
    ]);
    let fill = |path: &str| match path {
        "/invitation" => format!("{path}?token={token}"),
        _ => path
            .replace("{team}", "acme")
            .replace("{user}", "cam")
            .replace("own-roles/{role}", "own-roles/clerk")
            .replace("{group}", "staff")
            .replace("{type}/{resource}", "folder/specs")
            .replace("{role}", "member")
            .replace("{campaign}", &campaign),
    };
    finish(drive(&scene, "tour", &pages.map(fill).collect::<Vec<_>>())).await;
}
