//! A list is whole, or has a next page, or is an error; and it names nothing twice.

use serde_json::{Value, json};

use crate::support::rpc::strings;
use crate::support::steps::{acme, project};

fn projects_of(user: &str) -> Value {
    json!({"user_id": user, "permission": "read_projects", "resource_type": "project"})
}

#[tokio::test]
async fn what_several_roles_reach_is_listed_once() {
    let (_app, root) = acme().await;
    root.put_project("plan", "acme", "member", "internal").await;
    for role in ["viewer", "admin"] {
        root.grant("acme", "member", role).await;
        root.grant("other", "member", role).await;
        root.share("plan", "member", role).await;
    }
    root.grant("other", "viewer", "viewer").await;
    root.ok("GrantGlobalRole", json!({"user_id": "member", "role": "support_agent"})).await;

    let member = root.acting("member");
    let teams = json!({"user_id": "member", "permission": "read_team"});
    let readers = json!({"permission": "read_projects", "resource": project("plan")});
    let lists = [
        ("ListResourceIds", projects_of("member"), "plan"),
        ("ListTeamIds", teams, "acme other"),
        ("ListUserIds", readers, "admin member owner support_agent system_admin viewer"),
        (
            "ListVisibleUserIds",
            json!({"user_id": "member"}),
            "admin guest member outsider owner viewer",
        ),
    ];
    for size in [1, 2, 100] {
        for (name, request, expected) in &lists {
            assert_eq!(
                strings(&root.all(name, request.clone(), "ids", size).await).join(" "),
                *expected
            );
        }
        let plan = json!({"resource": project("plan")});
        for (caller, name, request, field, count) in [
            (&member, "ListTeams", json!({}), "teams", 2),
            (&member, "ListMembers", json!({"team_id": "acme"}), "members", 5),
            (&member, "ListMembers", json!({"team_id": "acme", "query": "ER"}), "members", 3),
            (&member, "ListResourceGrants", plan, "grants", 2),
            (&root, "ListGlobalGrants", json!({}), "grants", 4),
            (&root, "ListUsers", json!({}), "users", 10),
        ] {
            let items = caller.all(name, request, field, size).await;
            assert_eq!(items.as_array().unwrap().len(), count, "{name} by {size}: {items}");
        }
    }
}

#[tokio::test]
async fn a_long_list_is_never_cut_short() {
    let (_app, root) = acme().await;
    // Out of order, and a third of them hidden from the viewer.
    let numbers = Vec::from_iter((0..18_000_usize).map(|number| number * 7_919 % 18_000));
    let hidden = |number: usize| number.is_multiple_of(3);
    for chunk in numbers.chunks(9_000) {
        let resources = Vec::from_iter(chunk.iter().map(|number| {
            let class = if hidden(*number) { 4 } else { 1 + number % 2 };
            json!({"type": "project", "id": number.to_string(), "team_id": "acme", "classification": class})
        }));
        root.ok("PutResources", json!({"resources": resources})).await;
    }
    let mut expected = Vec::from_iter((0..18_000).filter(|n| !hidden(*n)).map(|n| n.to_string()));
    expected.sort();

    assert_ne!(root.ok("ListResourceIds", projects_of("viewer")).await["next_page_token"], "");
    for size in [777, 1_000_000] {
        let listed = root.all("ListResourceIds", projects_of("viewer"), "ids", size).await;
        assert!(strings(&listed) == expected, "pages of {size} differ");
    }
}

#[tokio::test]
async fn a_page_token_survives_writes_and_grants_nothing() {
    let (_app, root) = acme().await;
    for id in ["b", "c", "d", "e"] {
        root.put_project(id, "acme", "", "internal").await;
    }
    let mut request = projects_of("viewer");
    request["page_size"] = json!(2);
    request["page_token"] =
        root.ok("ListResourceIds", request.clone()).await["next_page_token"].clone();

    root.put_project("a", "acme", "", "internal").await;
    root.ok("DeleteResources", json!({"resources": [project("b"), project("c")]})).await;
    assert_eq!(strings(&root.ok("ListResourceIds", request.clone()).await["ids"]), ["d", "e"]);

    root.ok("RemoveMember", json!({"team_id": "acme", "user_id": "viewer"})).await;
    assert_eq!(root.ok("ListResourceIds", request).await["ids"], json!([]));
}
