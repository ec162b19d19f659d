//! The stores that need conditions.

use std::collections::BTreeMap;

use itertools::Itertools;
use serde_json::{Value, json};

use super::{Asked, assert_passes, items, read, tuples};
use crate::sharing::{name, resource, share, with};
use crate::support::app::App;
use crate::support::rpc::{Rpc, strings};

/// An organization is a team with a plan, and a feature is a permission that requires certain plans.
async fn assert_entitlements_pass(store: &str, count: usize) {
    let (app, store) = (App::start().await, read(store));
    let (root, tuples) = (Rpc(app.admin()), tuples(&store));
    let mut policy = "attributes.team.plan = 'string'\n".to_owned();
    let mut ways = BTreeMap::<&str, Vec<String>>::new();
    for ([subject, relation, object], tuple) in tuples.iter().zip(items(&store["tuples"])) {
        let plan =
            if relation == "subscriber" { object } else { subject.trim_end_matches("#subscriber") };
        let mut way = format!("team.plan == {plan:?}");
        for (limit, most) in tuple["condition"]["context"].as_object().into_iter().flatten() {
            let counter = limit.replace("_limit", "_count");
            way += &format!(" && request.{counter} <= {most}");
            if !policy.contains(&counter) {
                policy += &format!("attributes.request.{counter} = 'int'\n");
            }
        }
        if relation != "member" {
            ways.entry(object).or_default().push(way);
        }
    }
    for (feature, ways) in &ways {
        policy += &format!("permissions.{feature:?}.requires = '{}'\n", ways.join(" || "));
    }
    policy += &format!("roles.customer.permissions = {:?}", ways.keys());
    app.policy(&policy).await.unwrap();

    let members = tuples.iter().filter(|it| it[1] == "member");
    let teams = BTreeMap::from_iter(members.map(|[user, _, team]| (user.as_str(), team.as_str())));
    for (user, team) in &teams {
        root.ok("CreateUser", json!({"id": user})).await;
        root.team(team, "").await;
        root.grant(team, user, "customer").await;
    }
    for [team, _, plan] in tuples.iter().filter(|it| it[1] == "subscriber") {
        let team = team.trim_end_matches("#member");
        root.ok("UpdateTeam", json!({"team_id": team, "attributes": {"plan": plan}})).await;
    }

    assert_passes(&store, count, async |Asked { section, case, .. }| {
        let team = case["user"].as_str().map(|user| teams[user]);
        let asked = json!({"user_id": case["user"], "team_id": team, "context": {"attributes": case["context"]}});
        let feature = json!({"permission": case["object"]});
        match section {
            "check" => root.ok("Check", with(asked, feature)).await["allowed"].clone(),
            "list_objects" => {
                let held = root.ok("ListPermissions", asked).await;
                strings(&held["permissions"]).into_iter().filter(|it| it.starts_with("feature:")).collect()
            }
            _ => {
                let mut users = Vec::new();
                for team in teams.values() {
                    let page = root.ok("ListUserIds", with(feature.clone(), json!({"team_id": team}))).await;
                    users.extend(items(&page["ids"]).cloned());
                }
                users.into()
            }
        }
    })
    .await;
}

#[tokio::test]
#[ignore = "needs TEAMGATE_TEST_DATA"]
async fn entitlements() {
    assert_entitlements_pass("entitlements", 11).await;
}

#[tokio::test]
#[ignore = "needs TEAMGATE_TEST_DATA"]
async fn advanced_entitlements() {
    assert_entitlements_pass("advanced-entitlements", 19).await;
}

/// The policy, and `acme` with each user of the store as a guest.
async fn installation(store: &Value, policy: &str) -> (App, Rpc) {
    let app = App::start().await;
    let root = Rpc(app.admin());
    app.policy(policy).await.unwrap();
    root.team("acme", "").await;
    for [user, ..] in
        tuples(store).iter().filter(|it| it[0].starts_with("user:")).unique_by(|it| &it[0])
    {
        root.ok("CreateUser", json!({"id": user})).await;
        root.grant("acme", user, "guest").await;
    }
    (app, root)
}

#[tokio::test]
#[ignore = "needs TEAMGATE_TEST_DATA"]
async fn abac_with_rebac() {
    let policy = r#"
        attributes = { user.email_verified = "bool", resource.status = "string" }
        permissions.can_view.requires = "user.email_verified"
        permissions.can_edit.requires = "user.email_verified && resource.status == 'draft'"
        roles.document_owner.permissions = ["can_view", "can_edit"]
        roles.document_viewer.when.can_view = "resource.status == 'published'""#;
    let store = read("abac-with-rebac");
    let (_app, root) = installation(&store, policy).await;
    for [user, relation, object] in tuples(&store) {
        if relation == "email_verified" {
            root.ok("UpdateUser", json!({"user_id": user, "attributes": {relation: true}})).await;
        } else {
            root.put([resource(&object, "")]).await;
            let grant = share(&object, &format!("document_{relation}"), json!({"user_id": user}));
            root.ok("GrantResourceRole", grant).await;
        }
    }
    assert_passes(&store, 12, async |Asked { test, case, relation, .. }| {
        for [_, status, object] in tuples(test) {
            root.put([with(resource(&object, ""), json!({"attributes": {"status": status}}))])
                .await;
        }
        let on = name(case["object"].as_str().unwrap());
        let question = json!({"user_id": case["user"], "permission": relation, "resource": on});
        root.ok("Check", question).await["allowed"].clone()
    })
    .await;
}

#[tokio::test]
#[ignore = "needs TEAMGATE_TEST_DATA"]
async fn groups_resource_attributes() {
    let store = read("groups-resource-attributes");
    let grants = items(&store["tuples"]).filter(|it| it["relation"] == "can_access_docs");
    let roles = grants.map(|it| {
        let statuses = &it["condition"]["context"]["allowed_statuses"];
        let role = it["user"].as_str().unwrap().trim_end_matches("#member");
        format!("roles.{role:?}.when.can_access = 'resource.status in {statuses}'\n")
    });
    let policy = roles.collect::<String>() + "attributes.resource.status = 'string'";
    let (_app, root) = installation(&store, &policy).await;
    for [user, _, group] in tuples(&store).iter().filter(|it| it[1] == "member") {
        root.group(group, &[user]).await;
        root.give_group(group, group).await;
    }
    assert_passes(&store, 5, async |Asked { case, relation, .. }| {
        let attributes = json!({"attributes": case["context"]["document_attributes"]});
        let row = with(resource(case["object"].as_str().unwrap(), ""), attributes);
        let question =
            json!({"user_id": case["user"], "permission": relation, "described_resource": row});
        root.ok("Check", question).await["allowed"].clone()
    })
    .await;
}
