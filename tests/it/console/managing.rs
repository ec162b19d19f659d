//! What team admins and system admins do, and their lists at length.

use std::collections::BTreeSet;

use serde_json::json;

use super::scene::Scene;
use super::tab::{Tab, words};

/// The pieces between `start` and `end` on each page of a list, and the number of pages.
async fn walk(
    tab: &mut Tab,
    path: &str,
    next: &str,
    start: &str,
    end: &str,
) -> (Vec<String>, usize) {
    let (mut found, mut pages, mut path) = (Vec::new(), 0, Some(path.to_owned()));
    while let Some(page) = path {
        let page = tab.open(&page).await;
        found.extend(page.all(start, end).into_iter().map(str::to_owned));
        (pages, path) = (pages + 1, page.link(next));
    }
    (found, pages)
}

#[tokio::test]
async fn only_grantable_roles_are_offered_with_what_they_would_change() {
    let scene = Scene::start().await;
    let mut bob = scene.tab("bob").await;
    let page = bob.open("/teams/acme/members/cam").await;
    let offers: Vec<String> =
        page.all("<label class=\"choice\">", "</label>").into_iter().map(words).collect();
    assert_eq!(
        offers,
        [
            "guest Reaches only what is shared with them Loses create_projects \
             edit_own_projects (own) edit_projects (own) read_projects read_team internal resources",
            "viewer Reads the team's projects Loses create_projects edit_own_projects (own) \
             edit_projects (own)",
            "member Current Creates projects and edits their own",
            "admin Edits every project and manages members and settings Gains edit_all_projects \
             edit_projects manage_members manage_settings confidential resources",
        ]
    );
    assert_eq!(
        bob.post("/teams/acme/members/cam/role", "role=owner")
            .await
            .says("only an owner can")
            .status,
        403
    );
    bob.open("/teams/acme/members/ann")
        .await
        .says("only members of a lower level")
        .hides("type=\"radio\"");
    bob.open("/teams/acme/invitations").await.hides("<option value=\"owner\"");
    assert_eq!(
        bob.get("/teams/acme/members/sam").await.html,
        bob.get("/teams/acme/members/nobody").await.html
    );
}

#[tokio::test]
async fn an_end_date_is_shown_and_kept_unless_it_is_removed() {
    let scene = Scene::start().await;
    let mut ann = scene.tab("ann").await;
    let list = ann
        .submit("/teams/acme/members/dee/role", "role=member&expire_time=2099-01-31T17:00")
        .await;
    list.says("dee@example.com member 31 Jan 2099, 17:00 UTC");
    ann.open("/teams/acme/members/dee").await.says("Keep any end date");
    let mut sam = scene.tab("sam").await;
    let (role, members, global) =
        ("/teams/acme/members/dee/role", "/teams/acme/members", "/admin/grants");
    for (path, fields, row) in [
        (role, "role=viewer", "dee@example.com viewer 31 Jan 2099, 17:00 UTC"),
        (members, "user_id=dee&role=guest", "guest: 31 Jan 2099, 17:00 UTC"),
        (role, "role=viewer&undated=permanent", "dee@example.com viewer Never"),
    ] {
        sam.submit(path, &format!("{fields}&expire_time=")).await.says(row);
    }
    for (fields, end) in [
        ("expire_time=2099-01-31T17:00", "31 Jan 2099"),
        ("expire_time=&undated=", "31 Jan 2099"),
        ("expire_time=&undated=permanent", "Never"),
    ] {
        let list = sam.submit(global, &format!("user_id=dee&role=support_agent&{fields}")).await;
        list.says(&format!("dee support_agent {end}"));
    }
    let past =
        ann.post("/teams/acme/members/dee/role", "role=admin&expire_time=2001-01-01T00:00").await;
    assert_eq!(past.says("The end date is in the past.").status, 400);
    assert_eq!(ann.post("/teams/acme/leave", "").await.says("owner").status, 409);
}

#[tokio::test]
async fn an_invitation_is_resent_and_revoked() {
    let scene = Scene::start().await;
    let mut bob = scene.tab("bob").await;
    bob.open("/teams/acme/invitations").await.says("No invitations yet");
    let page = bob.submit("/teams/acme/invitations", "email=new@example.com&role=viewer").await;
    let id = page.says("Pending").hides("tgi_").all("action=\"/teams/acme/invitations/", "/")[0];
    let first = scene.inbox.next("new@example.com").await.token();
    bob.submit(&format!("/teams/acme/invitations/{id}/resend"), "").await;
    let second = scene.inbox.next("new@example.com").await.token();
    assert_ne!(bob.get(&format!("/invitation?token={first}")).await.status, 200);
    bob.open(&format!("/invitation?token={second}")).await;
    bob.submit(&format!("/teams/acme/invitations/{id}/revoke"), "")
        .await
        .says("the team withdrew it");
    bob.get(&format!("/invitation?token={second}")).await.says("was revoked");
}

#[tokio::test]
async fn a_key_is_shown_once_and_works_until_revoked() {
    let scene = Scene::start().await;
    let mut sam = scene.tab("sam").await;
    let form = "name=Billing&scopes=check&scopes=audit&request_id=1";
    let page = sam.post("/admin/keys", form).await;
    let secret = page.all("class=\"secret\">", "<")[0];
    let rpc = scene.rpc.with_secret(secret);
    let key = rpc.ok("WhoAmI", json!({})).await["key"].clone();
    assert_eq!(key["scopes"], json!(["check", "audit"]));
    assert_eq!(sam.post("/admin/keys", form).await.hides("tgk_").status, 409);
    sam.submit(&format!("/admin/keys/{}/revoke", key["id"].as_str().unwrap()), "")
        .await
        .says("Revoked");
    rpc.refused("WhoAmI", json!({}), "UNAUTHENTICATED").await;
}

#[tokio::test]
async fn a_key_is_limited_unless_its_maker_says_otherwise() {
    let scene = Scene::start().await;
    let mut sam = scene.tab("sam").await;
    for (fields, acts_for_sam, row) in [
        ("name=One", false, "One Acts for nobody with a global role"),
        ("name=Two&team_id=acme&no_global_roles=anyone", false, "Two Only in team acme"),
        ("name=Three&no_global_roles=anyone", true, "Three Can act as a system admin"),
    ] {
        let page = sam.post("/admin/keys", &format!("{fields}&scopes=delegate")).await;
        let key = scene.rpc.with_secret(page.all("class=\"secret\">", "<")[0]);
        assert_eq!(key.acting("sam").call("WhoAmI", json!({})).await.is_ok(), acts_for_sam);
        let id = key.ok("WhoAmI", json!({})).await["key"]["id"].as_str().unwrap().to_owned();
        let row = row.replacen(' ', &format!(" {id} delegate "), 1);
        sam.open("/admin/keys").await.says(&row).says("by sam");
    }
    sam.open("/admin/users/sam").await.says("Keys One Two Three");
    sam.post("/admin/keys", "name=Four&scopes=admin").await.hides("tgk_").says("for all teams");
}

#[tokio::test]
async fn a_pasted_invisible_character_is_named_and_makes_no_id() {
    let scene = Scene::start().await;
    let mut sam = scene.tab("sam").await;
    let before = scene.rpc.revision().await;
    sam.post("/admin/users", "id=ann%E2%80%8B&display_name=Ann").await.says("U+200B");
    sam.post("/admin/teams", "id=ac%C2%ADme&name=Acme&owner_id=ann").await.says("U+00AD");
    assert_eq!(scene.rpc.revision().await, before);
}

#[tokio::test]
async fn a_system_admin_manages_users_and_global_roles() {
    let scene = Scene::start().await;
    let mut sam = scene.tab("sam").await;
    let reads = async || scene.app.allowed("eve", "read_team", "acme").await;
    sam.submit("/admin/users", "id=eve&display_name=Eve&email=eve@example.com")
        .await
        .says("Not in any team yet");
    sam.submit("/admin/grants", "user_id=eve&role=support_agent").await.says("by sam");
    assert!(reads().await);
    sam.submit("/admin/users/eve/suspend", "").await.says("Status Suspended");
    assert!(!reads().await);
    sam.submit("/admin/users/eve/reactivate", "").await;
    assert!(reads().await);
    sam.submit("/admin/grants/eve/support_agent/revoke", "").await;
    assert!(!reads().await);
    sam.submit("/admin/users/eve/erase", "").await.hides("eve@example.com");

    let file = sam.open("/admin/policy/file/export").await.html;
    let before = scene.rpc.revision().await;
    scene.app.policy(&file).await.unwrap();
    assert!(file.contains("[roles.billing_manager]"));
    assert_eq!(scene.rpc.revision().await, before, "the download is the policy in force");
}

#[tokio::test]
async fn long_lists_are_paged_and_searched() {
    let scene = Scene::start().await;
    for number in 0..60 {
        scene.app.member("acme", &format!("user{number:02}"), "viewer").await;
    }
    let roles = (0..120).map(|number| {
        format!(
            "[roles.role{number:03}]\nlevel = {}\npermissions = ['may{number:03}']\n",
            number % 3
        )
    });
    scene.app.policy(&roles.collect::<String>()).await.unwrap();
    let (mut ann, mut sam) = (scene.tab("ann").await, scene.tab("sam").await);
    let distinct = |(found, pages): (Vec<String>, usize)| {
        (found.len(), BTreeSet::from_iter(found).len(), pages)
    };

    assert_eq!(
        distinct(
            walk(&mut ann, "/teams/acme/members", "Next page", "aria-label=\"Manage ", "\"").await
        ),
        (64, 64, 2)
    );
    assert_eq!(
        distinct(
            walk(
                &mut ann,
                "/teams/acme/reach",
                "Next page",
                "<a href=\"/teams/acme/members/",
                "\""
            )
            .await
        ),
        (64, 64, 2)
    );
    assert_eq!(
        distinct(
            walk(
                &mut ann,
                "/teams/acme/members?q=user1",
                "Next page",
                "aria-label=\"Manage ",
                "\""
            )
            .await
        ),
        (10, 10, 1)
    );
    assert_eq!(
        distinct(
            walk(&mut ann, "/teams/acme/members/cam", "Next page", "name=\"role\" value=\"", "\"")
                .await
        ),
        (125, 125, 13)
    );
    assert_eq!(
        distinct(
            walk(&mut sam, "/admin/policy", "Next roles", "<th scope=\"col\"><a href=\"", "\"")
                .await
        ),
        (128, 128, 11)
    );
    assert_eq!(
        distinct(walk(&mut sam, "/admin/policy?q=system_admin", "Next page", "<code>", "<").await),
        (130, 130, 3)
    );
    ann.open("/teams/acme/members?q=zebra").await.says("Nothing matches");
    let typo = ann.post("/teams/acme/invitations", "email=new@example.com&role=roll007").await;
    typo.says("did you mean \"role007\"?");
}
