//! Each stated limit can be reached, and not passed.

use serde_json::{Value, json};

use super::{group, moving, resource, scene, share};
use crate::support::app::App;
use crate::support::files::Files;
use crate::support::rpc::Rpc;

const OVER: &str = "LIMIT_EXCEEDED";

async fn import(app: &App, what: &str, header: &str, count: usize, row: impl Fn(usize) -> String) {
    let (files, rows) = (Files::new(), (0..count).map(|n| row(n) + "\n").collect::<String>());
    app.cli(&["import", what, &files.put("rows.csv", format!("{header}\n{rows}"))]).await.ok();
}

#[tokio::test]
async fn groups_and_roles_in_a_team_groups_of_a_user_and_grants_on_a_resource() {
    let (app, root) = scene().await;
    import(&app, "groups", "team,group", 10_000, |n| format!("acme,g{n}")).await;
    root.refuses("CreateGroup", json!({"team_id": "acme", "id": "more"}), OVER, "10000 groups")
        .await;
    root.ok("CreateGroup", json!({"team_id": "other", "id": "more"})).await;

    import(&app, "roles", "team,role,permissions", 1_000, |n| format!("acme,r{n},billing")).await;
    root.refuses(
        "CreateCustomRole",
        json!({"team_id": "acme", "name": "more"}),
        OVER,
        "1000 own roles",
    )
    .await;
    let roles = root.all("ListCustomRoles", json!({"team_id": "acme"}), "roles", 300).await;
    assert_eq!(roles.as_array().unwrap().len(), 1_000);

    import(&app, "groups", "team,group,user", 1_000, |n| format!("acme,g{n},guest")).await;
    for member in [json!({"user_id": "guest"}), json!({"member_group_id": "g0"})] {
        root.refuses("AddGroupMember", group("g1000", member), OVER, "1000 groups").await;
    }

    import(&app, "shares", "type,id,group,role,cascade", 1_000, |n| {
        format!("folder,top,g{},viewer,yes", n + 999)
    })
    .await;
    root.refuses(
        "GrantResourceRole",
        share("folder:top", "viewer", json!({"group_id": "g0"})),
        OVER,
        "1000 grants to groups",
    )
    .await;
    assert!(root.may("guest", "read_projects", "project:plan").await);
}

#[tokio::test]
async fn members_in_a_group() {
    let (mut app, root) = scene().await;
    root.group("all", &[]).await;
    // An import would take a debug build a minute.
    let rows = "WITH people AS (
            INSERT INTO users (key, id, display_name, profile, suspended, create_time)
            SELECT gen_random_uuid(), 'u' || n, '', '{}', false, now() FROM generate_series(2, 100000) n RETURNING key
        ), members AS (
            INSERT INTO team_members (user_key, team_key, role_key, grant_time)
            SELECT people.key, team_key, roles.key, now() FROM people, groups, roles WHERE roles.name = 'guest'
        )
        INSERT INTO group_members (member_key, group_key, is_group, team_key, grant_time)
        SELECT people.key, groups.key, false, team_key, now() FROM people, groups";
    sqlx::raw_sql(rows).execute(&mut app.sql().await).await.unwrap();
    app.restart().await;
    let root = Rpc(app.client(&app.key));
    root.group("all", &["guest"]).await;
    root.refuses(
        "AddGroupMember",
        group("all", json!({"user_id": "viewer"})),
        OVER,
        "100000 members",
    )
    .await;
    let before = root.revision().await;
    root.give_group("all", "viewer").await;
    assert!(root.allowed("u77777", "read_team", "acme").await);
    assert_eq!(root.revision().await, before + 1);
}

#[tokio::test]
async fn levels_of_groups_and_of_trees_count_what_is_below_too() {
    let (app, root) = scene().await;
    import(&app, "groups", "team,group,member_group", 16, |n| {
        format!("acme,g{n},{}", if n < 15 { format!("g{}", n + 1) } else { String::new() })
    })
    .await;
    root.group("g15", &["guest"]).await;
    root.give_group("g0", "member").await;
    assert!(root.allowed("guest", "create_projects", "acme").await);
    root.group("more", &[]).await;
    for (outer, inner) in [("g15", "more"), ("more", "g0")] {
        root.refuses("AddGroupMember", group(outer, json!({"member_group_id": inner})), OVER, "16")
            .await;
    }

    let parent = |n: usize| if n == 1 { String::new() } else { format!("folder:{}", n - 1) };
    root.put((1..=32).rev().map(|n| resource(&format!("folder:{n}"), &parent(n)))).await;
    root.refuses(
        "PutResources",
        json!({"resources": [resource("project:deep", "folder:32")]}),
        OVER,
        "32",
    )
    .await;
    root.refuses("PutResources", moving("folder:top", "folder:30"), OVER, "32").await;
    root.ok("PutResources", moving("folder:top", "folder:29")).await;
    root.ok(
        "GrantResourceRole",
        share("folder:1", "reader", json!({"everyone": true, "cascade": true})),
    )
    .await;
    assert!(root.may("stranger", "read_projects", "project:plan").await);
}

#[tokio::test]
async fn writes_in_a_batch_and_groups_in_an_invitation() {
    let (_app, root) = scene().await;
    let ids = |count| (0..count).map(|n| format!("g{n}"));
    let writes = |count| json!({"writes": ids(count).map(|id| json!({"create_group": {"team_id": "acme", "id": id}})).collect::<Value>()});
    root.refuses("BatchWrite", writes(1_001), OVER, "1000").await;
    root.ok("BatchWrite", writes(1_000)).await;
    let offer = |count| json!({"team_id": "acme", "email": "new@example.com", "role": "guest", "group_ids": ids(count).collect::<Value>()});
    root.refuses("CreateInvitation", offer(101), OVER, "100").await;
    root.ok("CreateInvitation", offer(100)).await;
}
