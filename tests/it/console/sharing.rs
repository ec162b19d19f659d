//! Groups, the role editor and the share dialog, as their users go through them.

use super::scene::Scene;

#[tokio::test]
async fn an_admin_makes_a_group_and_fills_it() {
    let scene = Scene::start().await;
    let mut bob = scene.tab("bob").await;
    bob.open("/teams/acme/groups").await.says("No groups yet");
    bob.submit("/teams/acme/groups", "id=a/b&name=Design").await.says("Nobody yet");
    let page = "/teams/acme/groups/a%2Fb";
    bob.submit(&format!("{page}/add"), "user_id=dee@example.com").await.says("DEE");
    bob.submit(&format!("{page}/grant"), "role=member").await.says("now holds member");
    assert!(scene.app.allowed("dee", "create_projects", "acme").await);
    bob.post(&format!("{page}/add"), "member_group_id=a/b").await.says(r#""a/b" → "a/b""#);
    bob.post(&format!("{page}/delete"), "").await.says("revoke its grants first");
    bob.open("/teams/acme/changes").await.says("dee joined a/b").says("Group a/b was given member");
    bob.open("/teams/acme/reviews").await;
    bob.submit("/teams/acme/reviews", "name=Spring").await.says("in group a/b").says("Group a/b");
    bob.submit("/teams/acme/invitations", "email=new@example.com&role=guest&group_ids=a/b")
        .await
        .says("in group a/b");
    bob.submit(&format!("{page}/remove"), "user_id=dee&member_group_id=").await.says("Nobody yet");
    assert!(!scene.app.allowed("dee", "create_projects", "acme").await);
}

#[tokio::test]
async fn the_role_editor_offers_only_what_its_user_may_give() {
    let scene = Scene::start().await;
    scene.arrange().await;
    let (mut ann, mut bob, list) =
        (scene.tab("ann").await, scene.tab("bob").await, "/teams/acme/own-roles");
    let boxes = r#"name="permissions" value=""#;
    assert!(ann.open(list).await.says("restricted").all(boxes, "\"").contains(&"billing"));
    let editor = bob.open(list).await;
    assert_eq!(
        editor.hides("restricted").all(boxes, "\""),
        ["edit_all_projects", "manage_members", "read_projects", "read_team"]
    );
    bob.open(&editor.link("<strong>~clerk</strong>").unwrap())
        .await
        .says("beyond your own rights")
        .hides(boxes);
    bob.post(list, "name=sly&level=1&permissions=billing").await.says("which you do not hold");

    let listed = bob.submit(list, "name=fixer&level=2&clearance=internal&permissions=edit_all_projects&permissions=read_team").await;
    bob.submit("/teams/acme/members/dee/role", "role=~fixer").await;
    assert!(scene.app.allowed("dee", "edit_projects", "acme").await);
    bob.submit(&listed.link("<strong>~fixer</strong>").unwrap(), "level=2&permissions=read_team")
        .await
        .says("saved");
    assert!(!scene.app.allowed("dee", "edit_projects", "acme").await);
}

#[tokio::test]
async fn a_resources_page_shows_its_place_and_each_path_and_its_owner_shares_it() {
    let scene = Scene::start().await;
    scene.arrange().await;
    let (mut bob, page) = (scene.tab("bob").await, "/teams/acme/resources/project/plan");
    let top =
        bob.open("/teams/acme/resources").await.hides("specs").link("<bdi>top</bdi>").unwrap();
    bob.open(&top).await.says("specs");
    bob.open(page).await.says("top / specs / plan").says(r#"dee → group design → group staff → editor on folder "top" → folder "specs" → project "plan""#);
    scene.rpc.put_project("merger", "acme", "", "restricted").await;
    bob.open("/teams/acme/resources?q=r").await.hides("merger");

    scene.app.member("acme", "cam", "author").await;
    scene.app.member("acme", "eli", "guest").await;
    let mut cam = scene.tab("cam").await;
    cam.open("/teams/acme/resources").await.says("plan").hides("specs");
    cam.open(page)
        .await
        .hides("Who reaches it")
        .hides(r#"value="admin""#)
        .hides(r#"value="payer""#);
    cam.submit(&format!("{page}/share"), "with=user&who=eli@example.com&role=editor")
        .await
        .says("shared with eli");
    assert!(scene.rpc.allowed_on("eli", "edit_projects", "plan").await);
    cam.submit(&format!("{page}/unshare"), "with=user&who=eli&role=editor").await;
    assert!(!scene.rpc.allowed_on("eli", "edit_projects", "plan").await);
}
