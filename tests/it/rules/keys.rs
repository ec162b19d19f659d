//! Service keys, and acting for a user.

use serde_json::json;
use teamgate::proto::{GetTeamRequest, WhoAmIRequest};
use tonic::{Code, Request};

use super::assert_says;
use crate::support::steps::{acme, in_hours};

#[tokio::test]
async fn a_secret_is_shown_once_and_stored_nowhere() {
    let (app, root) = acme().await;
    let request =
        json!({"name": "api", "scopes": ["check", "resources"], "expire_time": in_hours(1)});
    let made = root.ok("CreateKey", request).await;
    let secret = made["secret"].as_str().unwrap();
    let random = secret.strip_prefix("tgk_").unwrap();
    assert_eq!(random.len(), 64);

    let key = root.with_secret(secret);
    key.put_project("plan", "acme", "", "internal").await;
    assert!(key.allowed_on("viewer", "read_projects", "plan").await);
    assert_says(&key.refused("ListKeys", json!({}), "MISSING_SCOPE").await, "\"admin\"");

    let listed = root.all("ListKeys", json!({}), "keys", 1).await;
    assert!(listed.as_array().unwrap().contains(&made["key"]), "{listed}");
    let stored = "SELECT concat((SELECT json_agg(k) FROM service_keys k), (SELECT json_agg(c) FROM changes c))";
    let stored: String = sqlx::query_scalar(stored).fetch_one(&mut app.sql().await).await.unwrap();
    assert_says(&stored, made["key"]["id"].as_str().unwrap());
    for text in [listed.to_string(), stored, app.log()] {
        assert!(!text.contains(random));
    }

    root.ok("RevokeKey", json!({"key_id": made["key"]["id"]})).await;
    let question = json!({"user_id": "viewer", "permission": "read_team", "max_staleness": "60s"});
    assert_says(&key.refused("Check", question, "UNAUTHENTICATED").await, "revoked");
}

#[tokio::test]
async fn an_acting_user_has_their_own_rights_and_none_of_the_keys() {
    let (_app, root) = acme().await;
    let team = json!({"team_id": "acme"});
    let delegate = root.key("delegate").await;
    delegate.refused("GetTeam", team.clone(), "MISSING_SCOPE").await;
    delegate.acting("admin").grant("acme", "guest", "viewer").await;

    let about = |user: &str| json!({"user_id": user, "permission": "read_team", "team_id": "acme"});
    for key in [&delegate, &root] {
        let viewer = key.acting("viewer");
        viewer.ok("GetTeam", team.clone()).await;
        viewer.ok("Check", about("viewer")).await;
        viewer.refused("Check", about("owner"), "MISSING_PERMISSION").await;
        viewer.refused("Check", about("ghost"), "MISSING_PERMISSION").await;
        viewer.refused("DeleteTeam", team.clone(), "MISSING_PERMISSION").await;
        viewer.refused("CreateUser", json!({}), "MISSING_PERMISSION").await;
    }
}

#[tokio::test]
async fn a_doubtful_acting_user_never_falls_back_to_the_key() {
    let (app, root) = acme().await;
    for values in [&[""][..], &["viewer", "owner"], &["owner", "owner"]] {
        let mut request = Request::new(GetTeamRequest { team_id: "acme".into() });
        for value in values {
            request.metadata_mut().append("x-acting-user", value.parse().unwrap());
        }
        let status = app.admin().membership().get_team(request).await.unwrap_err();
        assert_eq!(status.code(), Code::InvalidArgument, "{values:?}");
        assert_says(status.message(), "x-acting-user");
    }
    for id in ["auth0|5f7c", "zoë 42", "100%25"] {
        root.ok("CreateUser", json!({"id": id})).await;
        root.grant("acme", id, "viewer").await;
        assert!(root.acting(id).allowed(id, "read_team", "acme").await);
    }
}

#[tokio::test]
async fn the_client_and_the_command_act_for_any_id() {
    let (app, root) = acme().await;
    let mut client = root.clone();
    for id in ["名前", "zoë", "zo%C3%AB", " owner", "owner ", " ", "é+%41,"] {
        root.ok("CreateUser", json!({"id": id})).await;
        root.grant("acme", id, "guest").await;
        client = client.acting(id);
        assert_eq!(client.ok("WhoAmI", json!({})).await["user"]["id"], id);
        assert!(!client.allowed(id, "billing", "acme").await);
        let ran = app.cli(&["member", "list", "acme", "--acting-user", id]).await;
        assert_says(&ran.stderr, "you lack the permission");
    }
}

#[tokio::test]
async fn an_encoded_acting_user_is_decoded_once_or_refused() {
    const PLAIN: &str = "x-acting-user";
    const ENCODED: &str = "x-acting-user-encoded";
    let (app, root) = acme().await;
    for id in ["zoë", "zo%C3%AB", "100%"] {
        root.ok("CreateUser", json!({"id": id})).await;
    }
    for (headers, user) in [
        (&[(ENCODED, "zo%C3%AB")][..], Some("zoë")),
        (&[(ENCODED, "zo%c3%ab"), (PLAIN, "")], Some("zoë")),
        (&[(ENCODED, "zo%25C3%25AB")], Some("zo%C3%AB")),
        (&[(PLAIN, "zo%C3%AB")], Some("zo%C3%AB")),
        (&[(PLAIN, "100%")], Some("100%")),
        (&[(ENCODED, "100%")], None),
        (&[(ENCODED, "")], None),
        (&[(ENCODED, "zo%EB")], None),
        (&[(ENCODED, "owner%0A")], None),
        (&[(ENCODED, "owner"), (ENCODED, "owner")], None),
        (&[(ENCODED, "owner"), (PLAIN, "viewer")], None),
    ] {
        let mut request = Request::new(WhoAmIRequest {});
        for (name, value) in headers {
            request.metadata_mut().append(*name, value.parse().unwrap());
        }
        match app.admin().identity().who_am_i(request).await {
            Ok(reply) => assert_eq!(Some(&*reply.into_inner().user.unwrap().id), user),
            Err(status) => {
                assert_eq!((status.code(), user), (Code::InvalidArgument, None), "{headers:?}");
                assert_says(status.message(), PLAIN);
            }
        }
    }
}
