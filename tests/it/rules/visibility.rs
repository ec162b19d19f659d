//! What each reader sees: fields by role, and nothing at all of a team that they do not reach.

use serde_json::{Value, json};

use super::assert_says;
use crate::support::rpc::{self, Rpc};
use crate::support::steps::{acme, in_hours, project};

/// The names of the fields that are set.
fn shown(record: &Value) -> String {
    let unset = [json!(""), json!([]), json!(null), json!("USER_STATUS_UNSPECIFIED")];
    let fields = record.as_object().unwrap().iter().filter(|(_, value)| !unset.contains(value));
    let mut names = Vec::from_iter(fields.map(|(name, _)| name.as_str()));
    names.sort();
    names.join(" ")
}

async fn member(reader: &Rpc, id: &str) -> Value {
    let members = reader.all("ListMembers", json!({"team_id": "acme"}), "members", 2).await;
    members.as_array().unwrap().iter().find(|member| member["user_id"] == id).unwrap().clone()
}

#[tokio::test]
async fn fields_follow_the_readers_permissions_and_level() {
    let (_app, root) = acme().await;
    let documents =
        json!({"team_id": "acme", "settings": {"theme": "dark"}, "billing": {"plan": "pro"}});
    root.ok("UpdateTeam", documents).await;
    root.ok("UpdateUser", json!({"user_id": "guest", "profile": {"phone": "555"}})).await;
    root.acting("admin").grant_until("acme", "guest", "guest", in_hours(1)).await;
    root.roles(json!({
        "colleague": {"level": 2, "permissions": ["read_team"]},
        "recruiter": {"level": 0, "permissions": ["read_team", "manage_members", "billing"]},
    }))
    .await;
    for role in ["colleague", "recruiter"] {
        root.user(role).await;
        root.grant("acme", role, role).await;
    }
    // Rank in another team must not count here.
    root.grant("other", "viewer", "owner").await;

    let (name, colleague) = ("display_name user_id", "display_name email roles user_id");
    let manager = "display_name email grants profile roles status user_id";
    let readers = [
        ("viewer", "id name", name),
        ("support_agent", "id name", name),
        ("member", "id name", colleague),
        ("colleague", "id name", colleague),
        ("admin", "id name settings", manager),
        ("recruiter", "billing id name", manager),
        ("owner", "billing id name settings", manager),
        ("system_admin", "billing id name settings", manager),
    ];
    for (user, of_team, of_member) in readers {
        let reader = root.acting(user);
        let team = reader.ok("GetTeam", json!({"team_id": "acme"})).await;
        assert_eq!(shown(&team["team"]), of_team, "{user}");
        let teams = reader.ok("ListTeams", json!({"query": "acme"})).await;
        assert_eq!(teams["teams"], json!([team["team"]]), "{user}");
        assert_eq!(shown(&member(&reader, "guest").await), of_member, "{user}");
        let found = reader.ok("ListMembers", json!({"team_id": "acme", "query": "guest@"})).await;
        assert_eq!(found["members"] == json!([]), of_member == name, "{user} searches by address");
    }

    let grant = member(&root.acting("admin"), "guest").await["grants"][0].clone();
    assert_eq!(grant["granted_by_user_id"], "admin");
    assert!(grant["expire_time"].is_string() && grant["grant_time"].is_string(), "{grant}");
    assert_eq!(member(&root.acting("viewer"), "viewer").await["email"], "viewer@example.com");

    let renamed =
        root.acting("admin").ok("UpdateTeam", json!({"team_id": "acme", "name": "A"})).await;
    assert_eq!(shown(&renamed["team"]), "id name settings");
    let billed = json!({"team_id": "acme", "billing": {"plan": "free"}});
    let billed = root.acting("billing_manager").ok("UpdateTeam", billed).await;
    assert_eq!(shown(&billed["team"]), "billing id name");
}

#[tokio::test]
async fn a_team_out_of_reach_looks_like_one_that_does_not_exist() {
    let (_app, root) = acme().await;
    root.put_project("plan", "acme", "", "public").await;
    let outsider = root.acting("outsider");
    let calls = |team: &str, id: &str| {
        let (in_team, resource) = (json!({"team_id": team}), json!({"resource": project(id)}));
        let me = json!({"user_id": "outsider", "team_id": team});
        let role = json!({"team_id": team, "user_id": "viewer", "role": "no_such_role"});
        let question = json!({"user_id": "outsider", "permission": "read_team", "team_id": team});
        let on = json!({"user_id": "outsider", "permission": "read_team", "resource": project(id)});
        let mut mismatched = on.clone();
        mismatched["team_id"] = json!("other");
        let row = json!({"type": "project", "team_id": team});
        let described =
            json!({"user_id": "outsider", "permission": "read_team", "described_resource": row});
        let mut calls = vec![
            ("CreateTeam", json!({"id": team})),
            ("BatchCheck", json!({"checks": [question]})),
        ];
        let mut add = |names: &[&'static str], request: &Value| {
            calls.extend(names.iter().map(|name| (*name, request.clone())));
        };
        add(
            &[
                "GetTeam",
                "UpdateTeam",
                "DeleteTeam",
                "LeaveTeam",
                "ListMembers",
                "ListGrantableRoles",
            ],
            &in_team,
        );
        add(&["AddMember", "ChangeRole", "RevokeRole"], &role);
        add(
            &[
                "RemoveMember",
                "TransferOwnership",
                "RequireTeamMember",
                "RequireTeamAdmin",
                "ListPermissions",
            ],
            &me,
        );
        add(&["GetResource", "ListResourceGrants"], &resource);
        add(&["Check", "Explain"], &question);
        for request in [on, mismatched, described] {
            add(&["Check", "Explain", "RequireResourceAccess"], &request);
        }
        calls
    };
    for ((name, real), (_, unreal)) in calls("acme", "plan").into_iter().zip(calls("ghost", "myth"))
    {
        let answer = async |request: Value| match outsider.call(name, request).await {
            Ok(reply) => reply.to_string(),
            Err(status) => {
                format!("{:?} {} {}", status.code(), rpc::reason(&status), status.message())
            }
        };
        let expected = answer(unreal).await.replace("ghost", "acme").replace("myth", "plan");
        assert_eq!(answer(real.clone()).await, expected, "{name} {real}");
    }

    let member = root.acting("member");
    let message =
        member.refused("DeleteTeam", json!({"team_id": "acme"}), "MISSING_PERMISSION").await;
    assert_says(&message, "\"delete_team\"");
}

#[tokio::test]
async fn a_user_cannot_learn_someones_consent_by_describing_a_resource() {
    let (_app, root) = acme().await;
    let about = |subject: &str| {
        let row = json!({"type": "project", "team_id": "other", "data_subject_id": subject, "purpose": "care"});
        json!({"user_id": "outsider", "permission": "read_projects", "described_resource": row})
    };
    let outsider = root.acting("outsider");
    for name in ["Check", "Explain", "RequireResourceAccess"] {
        outsider.refused(name, about("viewer"), "MISSING_PERMISSION").await;
        outsider.ok(name, about("outsider")).await;
    }
    let batch = outsider.ok("BatchCheck", json!({"checks": [about("viewer")]})).await;
    assert_eq!(batch["results"][0]["error"]["reason"], "ERROR_REASON_MISSING_PERMISSION");
    let mut request = about("viewer");
    request.as_object_mut().unwrap().remove("permission");
    outsider.refused("ListPermissions", request, "MISSING_PERMISSION").await;

    let answer = root.key("check").await.ok("Check", about("viewer")).await;
    assert_eq!(answer["reason"], "DECISION_REASON_CONSENT_MISSING");
}
