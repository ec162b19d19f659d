//! What a filter looks like, and when there is none. `properties::filter` shows that it is exact.

use itertools::Itertools;
use serde_json::{Value, json};
use sqlx::QueryBuilder;
use teamgate::client::{Columns, FilterError};
use teamgate::proto::Filter;

use super::{asking, scene};
use crate::sharing::with;
use crate::support::rpc::{Rpc, message};
use crate::support::steps::project;

const UNUSED: [&str; 4] = ["data_subject_id", "purpose", "parent_type", "parent_id"];

fn in_words(filter: &Value) -> String {
    let list = |key: &str, word| {
        let parts = filter[key]["filters"].as_array()?.iter();
        Some(format!("({})", parts.map(in_words).join(word)))
    };
    let test = || {
        let [field, operator] = ["field", "operator"].map(|key| filter["test"][key].as_str());
        let operator = &operator?["FILTER_OPERATOR_".len()..];
        Some(
            format!("{} {operator} {}", field?, filter["test"]["values"])
                .replace('"', "")
                .replace(" []", ""),
        )
    };
    list("all", " and ")
        .or(list("any", " or "))
        .or_else(test)
        .unwrap_or(filter["constant"].to_string())
}

fn request(user: &str, permission: &str, absent: &[&str]) -> Value {
    let absent = [&UNUSED[..], absent].concat();
    json!({"user_id": user, "permission": permission, "resource_type": "project", "absent_fields": absent})
}

async fn filter(root: &Rpc, request: Value) -> String {
    in_words(&root.ok("GetFilter", request).await["filter"])
}

#[tokio::test]
async fn a_filter_reads_as_a_person_would_write_it() {
    let (_app, root) = scene().await;
    root.grant("other", "member", "viewer").await;
    root.share("sketch", "guest", "viewer").await;
    let plain = ["classification"];
    for (request, expected) in [
        (request("viewer", "read_projects", &plain), "team_id IN [acme]"),
        (request("member", "read_projects", &plain), "team_id IN [acme,other]"),
        (
            request("member", "edit_projects", &plain),
            "(team_id IN [acme] and owner_id IN [member])",
        ),
        (
            request("viewer", "read_projects", &[]),
            "(team_id IN [acme] and (classification IN [internal,public] or classification IS_NULL))",
        ),
        (request("owner", "read_projects", &[]), "team_id IN [acme]"),
        (
            request("member", "publish", &plain),
            "(team_id IN [acme] and resource.status NOT_IN [draft])",
        ),
        (request("member", "export", &plain), "team_id IN [acme]"),
        (request("guest", "read_projects", &[]), "(team_id IN [acme] and id IN [sketch])"),
        (with(request("owner", "read_projects", &["team_id"]), json!({"team_id": "acme"})), "true"),
        (with(request("owner", "read_projects", &[]), json!({"team_id": "nowhere"})), "false"),
        (request("member", "approve", &[]), "false"),
        (request("nobody", "read_projects", &[]), "false"),
    ] {
        assert_eq!(filter(&root, request.clone()).await, expected, "{request}");
    }
}

#[tokio::test]
async fn it_fails_where_it_cannot_be_exact_and_says_why() {
    let (app, root) = scene().await;
    let refusal =
        root.refused("GetFilter", request("member", "review", &[]), "FILTER_NOT_EXACT").await;
    assert!(refusal.contains("`user.id in resource.reviewers`"), "{refusal}");
    assert_eq!(filter(&root, request("viewer", "review", &[])).await, "false");
    // That part does not matter to a verified user.
    let policy = "roles.tagger.when.tag = 'resource.status.startsWith(\"a\") || user.verified'";
    app.policy(policy).await.unwrap();
    root.grant("acme", "member", "tagger").await;
    assert_eq!(
        filter(&root, request("member", "tag", &["classification"])).await,
        "team_id IN [acme]"
    );

    for (field, reason) in [("owner", "INVALID_FIELD"), ("resource.statu", "UNKNOWN_ATTRIBUTE")] {
        let refusal =
            root.refused("GetFilter", request("member", "publish", &[field]), reason).await;
        assert!(refusal.contains("did you mean"), "{refusal}");
    }
    root.refused("GetFilter", request("member", "publsh", &[]), "UNKNOWN_PERMISSION").await;
}

#[tokio::test]
async fn it_fails_where_it_would_be_too_large() {
    let (app, root) = scene().await;
    app.policy("types.project.parents = ['folder']").await.unwrap();
    let question = asking("read_projects", json!({"resource_type": "project"}));
    for part in 0..2 {
        root.ok("GetFilter", question.clone()).await;
        let folders = (0..8_000)
            .map(|n| json!({"type": "folder", "id": format!("{part}{n:0254}"), "team_id": "acme"}));
        root.ok("PutResources", json!({"resources": folders.collect_vec()})).await;
    }
    let refusal = root.refused("GetFilter", question, "LIMIT_EXCEEDED").await;
    assert!(refusal.contains("bytes, and the limit is 4000000"), "{refusal}");
}

#[tokio::test]
async fn one_that_names_other_people_is_for_keys() {
    let (_app, root) = scene().await;
    let question = asking("read_projects", json!({"resource_type": "project"}));
    root.acting("member").ok("GetFilter", question.clone()).await;
    root.ok("GiveConsent", json!({"user_id": "stranger", "purpose": "research"})).await;
    assert!(
        filter(&root, question.clone())
            .await
            .contains("(purpose IN [research] and data_subject_id IN [stranger])")
    );
    root.acting("member").refused("GetFilter", question, "MISSING_SCOPE").await;

    let own = request("member", "read_projects", &[]);
    root.acting("member").ok("GetFilter", own.clone()).await;
    let about = json!({"team_id": "acme", "data_subject_id": "viewer", "purpose": "research"});
    root.ok("PutResources", json!({"resources": [with(project("chart"), about)]})).await;
    assert!(filter(&root, own.clone()).await.contains("id NOT_IN [chart]"));
    root.acting("member").refused("GetFilter", own, "MISSING_SCOPE").await;
}

#[tokio::test]
async fn the_client_binds_values_and_refuses_what_it_does_not_know() {
    let (app, _root) = scene().await;
    let test = |field: &str, operator: Value, values: Value| json!({"test": {"field": field, "operator": operator, "values": values, "type": "ATTRIBUTE_TYPE_STRING"}});
    let among = |field, values| test(field, json!("FILTER_OPERATOR_IN"), values);
    let columns = Columns::default().with("team_id", "team").with_uuid("owner_id", "owner");
    let (uuid, sly) = ("355615b5-0000-4000-8000-00000000000a", "x') OR true --");
    let mut sql = app.sql().await;
    for (filter, expected) in [
        (among("team_id", json!(["acme"])), Ok(1)),
        (among("team_id", json!([sly])), Ok(0)),
        (among("owner_id", json!([sly, uuid])), Ok(1)),
        (among("owner_id", json!([uuid.to_uppercase()])), Ok(0)),
        (json!({"any": {}}), Ok(0)),
        (json!({"all": {}}), Ok(0)),
        (json!({}), Err(FilterError::Unknown)),
        (json!({"any": {"filters": [{"constant": true}, {}]}}), Err(FilterError::Unknown)),
        (test("team_id", json!(99), json!([])), Err(FilterError::Unknown)),
        (among("team_id", json!([7])), Err(FilterError::Unknown)),
        (among("purpose", json!(["care"])), Err(FilterError::NoColumn("purpose".into()))),
    ] {
        let head =
            format!("SELECT FROM (VALUES ('acme', '{uuid}'::uuid)) AS t (team, owner) WHERE ");
        let mut query = QueryBuilder::new(&head);
        let count = match columns.push(&mut query, &message::<Filter>("Filter", &filter)) {
            Ok(()) => Ok(query.build().fetch_all(&mut sql).await.unwrap().len()),
            Err(error) => {
                assert_eq!(query.sql().as_str(), head);
                Err(error)
            }
        };
        assert_eq!(count, expected, "{filter}");
    }
}
