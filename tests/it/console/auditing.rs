//! The logs, the chain and reviews.

use serde_json::json;

use super::scene::Scene;

#[tokio::test]
async fn decisions_are_counted_filtered_and_exported_whole() {
    let scene = Scene::start().await;
    let check = |permission| json!({"user_id": "dee", "permission": permission, "team_id": "acme"});
    let checks = [vec![check("read_projects"); 2_100], vec![check("billing"); 3]].concat();
    scene.rpc.ok("BatchCheck", json!({"checks": checks})).await;
    let mut bob = scene.tab("bob").await;
    bob.open("/teams/acme/decisions?user=dee").await.says("Allowed 2,100 Denied 3");
    let denials = bob.open("/teams/acme/decisions?user=dee&outcome=denied").await;
    assert_eq!(denials.all("<code>", "<"), ["billing"; 3]);

    let lines = bob.open(&denials.link("JSON lines").unwrap()).await.html;
    assert_eq!(lines.lines().filter(|line| line.contains("\"action\":\"billing\"")).count(), 3);
    let file = bob.open("/teams/acme/decisions/export?user=dee").await;
    assert_eq!(file.header("content-disposition"), "attachment; filename=\"decisions.csv\"");
    assert_eq!(file.html.lines().count(), 1 + 2_103);
    assert_eq!(file.html.matches("time,kind").count(), 1);
}

#[tokio::test]
async fn a_teams_history_is_its_own_whatever_the_query_says() {
    let scene = Scene::start().await;
    scene.app.team("other", "outsider").await;
    let mut bob = scene.tab("bob").await;
    bob.submit("/teams/acme/members/dee/role", "role=member&reason=Promoted").await;
    let history = bob.open("/teams/acme/changes?team=other").await;
    history
        .says("dee was given member")
        .says("dee lost viewer")
        .says("bob “Promoted”")
        .hides("outsider");
    assert_eq!(bob.get("/admin/audit/changes?team=other").await.status, 404);
}

#[tokio::test]
async fn the_chain_page_finds_an_edited_entry_and_a_wrong_head() {
    let scene = Scene::start().await;
    let mut sam = scene.tab("sam").await;
    let page = sam.open("/admin/audit/chain").await;
    let (revision, hash) =
        (page.says("is intact").all("Revision ", "<")[0], page.all("class=\"secret\">", "<")[0]);
    sam.open(&format!("/admin/audit/chain?revision={revision}&hash={hash}"))
        .await
        .says("has that head in it");
    sam.open(&format!("/admin/audit/chain?revision=2&hash={hash}"))
        .await
        .says("the log was rewritten");

    let edit = "UPDATE changes SET kind = 'user.edited' WHERE revision = 3";
    sqlx::raw_sql(edit).execute(&mut scene.app.sql().await).await.unwrap();
    sam.open("/admin/audit/chain")
        .await
        .says("does not verify")
        .says("Revision 3 does not match its hash");
}

#[tokio::test]
async fn a_review_keeps_and_revokes() {
    let scene = Scene::start().await;
    let mut ann = scene.tab("ann").await;
    let page = ann.submit("/teams/acme/reviews", "name=Spring").await;
    page.says("Pending 4").says("someone else reviews it");
    let path = format!("/teams/acme/reviews/{}", page.all("action=\"/teams/acme/reviews/", "/")[0]);
    let field = |grant: &str| {
        page.all(grant, "</div>")[0].split("name=\"").nth(1).unwrap().split('"').next().unwrap()
    };
    assert_eq!(ann.post(&path, "note=Nothing").await.says("has no verdict").status, 400);

    let form = format!(
        "{}=keep&{}=revoke&{}=&note=Checked",
        field("member of cam"),
        field("viewer of dee"),
        field("admin of bob")
    );
    ann.submit(&path, &form).await.says("Pending 2 Kept 1 Revoked 1").says("by ann “Checked”");
    assert!(scene.app.allowed("cam", "read_team", "acme").await);
    assert!(!scene.app.allowed("dee", "read_team", "acme").await);
    ann.submit(&format!("{path}/close"), "").await.says("Closed").hides("type=\"radio\"");
    assert_eq!(ann.open(&format!("{path}/export")).await.html.lines().count(), 1 + 4);
}

#[tokio::test]
async fn a_review_over_all_teams_keeps_its_name_from_a_teams_admins() {
    let scene = Scene::start().await;
    let id = scene.text("CreateCampaign", json!({"name": "Globex breach"}), "/campaign/id").await;
    let mut bob = scene.tab("bob").await;
    for path in ["/teams/acme/reviews".to_owned(), format!("/teams/acme/reviews/{id}")] {
        bob.open(&path).await.says("Review of all teams").hides("Globex");
    }
    bob.open(&format!("/teams/acme/reviews/{id}/export")).await.hides("Globex");
    scene.tab("sam").await.open("/teams/acme/reviews").await.says("Globex breach");
}
