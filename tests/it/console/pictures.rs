//! What the diagrams and the matrix say.

use serde_json::json;

use super::scene::Scene;
use super::tab::Seen;

/// Each box of a diagram as `tone: name: note`.
fn boxes(page: &Seen) -> Vec<String> {
    let boxes = page.all("<g class=\"node ", "</title>").into_iter();
    boxes.map(|node| node.replace("\"><title>", ": ")).collect()
}

fn failures(page: &Seen) -> Vec<String> {
    boxes(page)
        .into_iter()
        .filter_map(|node| Some(node.strip_prefix("bad: ")?.to_owned()))
        .collect()
}

#[tokio::test]
async fn the_matrix_tells_direct_inherited_and_owner_only_apart() {
    let scene = Scene::start().await;
    let page = scene.tab("dee").await.open("/teams/acme/matrix").await;
    let marks = |permission: &str| -> Vec<&str> {
        let cells =
            page.all(&format!("<code>{permission}</code>"), "</tr>")[0].split("<td>").skip(1);
        cells
            .map(|cell| {
                cell.split_once("aria-label=\"")
                    .map_or("", |(_, rest)| rest.split('"').next().unwrap())
            })
            .collect()
    };
    assert_eq!(marks("read_team"), ["", "direct", "inherited", "inherited", "direct"]);
    assert_eq!(
        marks("edit_own_projects")[2..4],
        ["direct, own resources only", "inherited, own resources only"]
    );
    assert_eq!(
        marks("edit_projects"),
        ["", "", "implied, own resources only", "implied", "inherited"]
    );
    assert_eq!(marks("billing"), ["", "", "", "", "direct"]);

    let left: Vec<f32> = page.all("<rect x=\"", "\"").iter().map(|x| x.parse().unwrap()).collect();
    assert!(left.len() == 5 && left.is_sorted_by(|parent, heir| parent < heir), "{left:?}");
    assert_eq!(page.all("<g class=\"link ", "\"").len(), 4);
    page.hides("system_admin");
}

#[tokio::test]
async fn why_draws_the_path_or_where_it_breaks() {
    let scene = Scene::start().await;
    scene.rpc.put_project("plan", "acme", "cam", "internal").await;
    scene.rpc.put_project("merger", "acme", "ann", "restricted").await;
    scene.rpc.ok("SuspendUser", json!({"user_id": "dee"})).await;
    let mut sam = scene.tab("sam").await;
    let allowed = sam
        .open("/why?user=ann&permission=edit_projects&resource_type=project&resource_id=plan")
        .await;
    assert_eq!(
        boxes(allowed.says("Allowed")),
        [
            "good: ann: User",
            "good: plan: project",
            "good: owner: Team role",
            "good: admin: Directly",
            "good: edit_projects: By edit_all_projects",
        ]
    );
    for (question, failure) in [
        ("user=zed&permission=billing&team=acme", "zed: Not known"),
        ("user=dee&permission=read_team&team=acme", "dee: Suspended"),
        ("user=ann&permission=billing", "No role: None counts here"),
        ("user=cam&permission=billing&team=acme", "billing: Not held by this role"),
        ("user=cam&permission=billing&team=nope", "nope: Team not known"),
        (
            "user=cam&permission=edit_projects&resource_type=project&resource_id=merger",
            "merger: Not the user's own",
        ),
        (
            "user=bob&permission=read_projects&resource_type=project&resource_id=merger",
            "merger: Above the role's clearance",
        ),
    ] {
        assert_eq!(
            failures(sam.open(&format!("/why?{question}")).await.says("Denied")),
            [failure],
            "{question}"
        );
    }
    sam.open("/why?permission=biling").await.says("did you mean \"billing\"?");

    scene.app.team("other", "eve").await;
    let mut cam = scene.tab("cam").await;
    assert_eq!(
        failures(&cam.open("/why?permission=billing&team=other").await),
        ["other: Team not known"]
    );
}

#[tokio::test]
async fn reach_includes_global_roles_and_names_their_holders_only_to_system_admins() {
    let scene = Scene::start().await;
    scene.app.global("susan", "support_agent").await;
    scene.app.team("other", "susan").await;
    scene.app.member("acme", "eve", "viewer").await;
    scene.app.member("acme", "fay", "viewer").await;
    scene.rpc.ok("SuspendUser", json!({"user_id": "fay"})).await;

    let page = scene.tab("bob").await.open("/teams/acme/reach").await;
    page.says("2 people DEE, EVE viewer")
        .says("1 person Named only to system admins support_agent");
    page.hides("susan").hides("SUSAN").hides("FAY");

    let mut sam = scene.tab("sam").await;
    sam.open("/teams/acme/reach?role=support_agent")
        .await
        .says("susan support_agent A global role only")
        .hides("members/ann");
    assert_eq!(
        boxes(&sam.open("/admin/users/susan").await),
        [
            "plain: SUSAN: susan",
            "warn: support_agent: Global role",
            "accent: owner: Team role",
            "plain: Every team: Present and future",
            "plain: other: other",
        ]
    );
}
