//! A decision allocates nothing, whichever way it goes.

use std::collections::BTreeSet;

use serde_json::json;
use teamgate::convert::question::question;
use teamgate::domain::conditions::Context;
use teamgate::domain::time::now;
use teamgate::proto::*;
use teamgate::worker::follower;

use crate::support::app::App;

#[tokio::test]
async fn a_decision_allocates_nothing() {
    let app = App::start().await;
    app.team("acme", "olga").await;
    app.member("acme", "max", "member").await;
    app.member("acme", "gus", "guest").await;
    app.global("sue", "support_agent").await;
    app.user("nia").await;
    let conditions = r#"
        attributes.request = { amount = "double", tags = "list<string>", due = "timestamp" }
        attributes.team.plan = "string"
        attributes.resource.status = "string"
        permissions.approve.requires = """
            request.amount < 10 && user.id in request.tags && request.due + duration("1h") < request.time
            && cidr("2001:db8::/32").containsIP(request.ip) && !has(team.plan) && !has(resource.status)"""
        roles.payer = { permissions = ["approve"], when.pay = "team.plan.startsWith('pro')" }"#;
    app.policy(conditions).await.unwrap();
    app.member("acme", "max", "payer").await;
    app.member("acme", "olga", "payer").await;
    let attributes = json!({"amount": 1, "tags": ["max"], "due": "2001-01-01T00:00:00Z"});
    let context =
        Context::new("2001:db8::7".parse().ok(), serde_json::from_value(attributes).unwrap());
    let resources = [("open", Classification::Internal), ("secret", Classification::Restricted)];
    let resources = resources.map(|(id, classification)| Resource {
        r#type: "project".into(),
        id: id.into(),
        team_id: "acme".into(),
        classification: classification.into(),
        ..Default::default()
    });
    app.admin()
        .resources()
        .put_resources(PutResourcesRequest { resources: resources.into(), ..Default::default() })
        .await
        .unwrap();
    let project = |id: &str| ResourceRef { r#type: "project".into(), id: id.into() };
    let share = GrantResourceRoleRequest {
        resource: Some(project("secret")),
        user_id: "gus".into(),
        role: "viewer".into(),
        ..Default::default()
    };
    app.admin().resources().grant_resource_role(share).await.unwrap();
    let index = follower::load(&mut app.sql().await).await.unwrap();

    let mut verdicts = BTreeSet::new();
    let users = ["olga", "max", "gus", "sue", "nia", "nobody"];
    for (user, permission, id) in itertools::iproduct!(
        users,
        ["read_projects", "edit_projects", "approve", "pay"],
        ["open", "secret", "gone"]
    ) {
        let asked =
            question(user, permission, "", Some(check_request::Target::Resource(project(id))))
                .unwrap();
        let (now, mut verdict) = (now(), None);
        let counted = allocation_counter::measure(|| {
            let permission = index.rules().permission(permission).unwrap();
            verdict = Some(
                index.check(&asked.user, permission, &asked.place, &context, now).outcome.verdict,
            );
        });
        assert_eq!(counted.count_total, 0, "{user} {permission} {id}");
        verdicts.insert(verdict);
    }
    assert_eq!(verdicts.len(), 11, "{verdicts:?}");
    assert_eq!(allocation_counter::measure(|| drop(std::hint::black_box(vec![0]))).count_total, 1);
}
