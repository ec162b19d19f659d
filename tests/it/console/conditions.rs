//! Attributes' forms, and conditions on "Why?" and in the pictures.

use serde_json::json;

use super::scene::{MARKUP, Scene};
use crate::conditions::arrange;

#[tokio::test]
async fn a_system_admin_edits_attributes_and_a_team_admin_reads_them() {
    let scene = Scene::start().await;
    arrange(&scene.app, "cam").await;
    let (mut sam, page) = (scene.tab("sam").await, "/teams/acme/resources/project/sketch");
    sam.open(page).await.says("Save attributes");
    let form = "resource.status=final&was.status=draft&resource.reviewers=ann,+cam&resource.size=";
    sam.submit(&format!("{page}/attributes"), form).await.says("The attributes are saved");
    for permission in ["publish", "review"] {
        assert!(scene.rpc.allowed_on("cam", permission, "sketch").await);
    }
    sam.post(&format!("{page}/attributes"), "resource.size=big")
        .await
        .says("must be a whole number");

    // A form that stood open changes only what was edited in it.
    sam.open("/teams/acme").await;
    let attributes = json!({"plan": MARKUP});
    scene.rpc.ok("UpdateTeam", json!({"team_id": "acme", "attributes": attributes})).await;
    sam.submit(
        "/teams/acme/attributes",
        "team.plan=enterprise&was.plan=enterprise&team.office=::1",
    )
    .await;
    scene
        .tab("bob")
        .await
        .open("/teams/acme")
        .await
        .says("::1")
        .says("onerror")
        .hides("<img src=x")
        .hides("Save attributes");
    scene.tab("cam").await.open("/teams/acme").await.hides("::1");

    sam.open("/admin/users/cam").await;
    sam.submit("/admin/users/cam/attributes", "user.verified=&was.verified=true").await;
    assert_eq!(
        scene.rpc.ok("GetUser", json!({"user_id": "cam"})).await["user"]["attributes"],
        json!(null)
    );
    sam.open("/teams/acme/changes").await.says("Attributes updated");
}

#[tokio::test]
async fn why_and_the_pictures_show_conditions() {
    let scene = Scene::start().await;
    arrange(&scene.app, "cam").await;
    let (mut sam, why) = (scene.tab("sam").await, "/why?user=cam&team=acme&permission");
    let page = sam.open(&format!("{why}=approve&request.amount=1500")).await;
    page.says("A condition is not met")
        .says("False request.amount <= 1000")
        .says("request.amount 1500");
    sam.open(&format!("{why}=approve")).await.says("for want of request.amount");
    sam.open(&format!("{why}=deploy")).await.says("for want of request.ip");
    sam.open(&format!("{why}=deploy&ip=10.0.0.7")).await.says("True").hides("not met");

    let matrix = sam.open("/teams/acme/matrix").await;
    assert!(matrix.all("<code>approve</code>", "</tr>")[0].contains("direct, conditional"));
    sam.open("/teams/acme/members/cam").await.says("approve (conditional)");
    sam.open("/teams/acme/resources/project/report").await.says("publish (conditional)");
}
