//! Granting a role takes an end date away only on request, or says that it did.

use futures_util::{TryStreamExt, stream};
use serde_json::{Value, json};
use teamgate::proto::{ImportMembersRequest, MemberRow};

use super::assert_says;
use crate::support::files::Files;
use crate::support::steps::{acme, in_hours, project};

const END: &str = "2099-01-31T17:00:00Z";

#[tokio::test]
async fn a_call_keeps_the_date_on_request_and_otherwise_names_it() {
    let (_app, root) = acme().await;
    root.put_project("plan", "acme", "", "internal").await;
    let member = |role: &str| json!({"team_id": "acme", "user_id": "stranger", "role": role});
    let share = json!({"resource": project("plan"), "user_id": "guest", "role": "viewer"});
    let with = |request: &Value, field: &str, value: Value| {
        let mut request = request.clone();
        request[field] = value;
        request
    };
    let dates = |reply: Value| json!([reply["expire_time"], reply["removed_expire_time"]]);
    for (name, first, second) in [
        ("AddMember", member("viewer"), member("viewer")),
        ("ChangeRole", member("viewer"), member("admin")),
        ("GrantResourceRole", share.clone(), share),
    ] {
        let dated = with(&first, "expire_time", json!(END));
        root.refused(name, with(&dated, "keep_expiry", json!(true)), "INVALID_FIELD").await;
        assert_eq!(dates(root.ok(name, dated).await), json!([END, null]));
        let keeping = with(&second, "keep_expiry", json!(true));
        assert_eq!(dates(root.ok(name, keeping).await), json!([END, null]), "{name}");
        assert_eq!(dates(root.ok(name, second.clone()).await), json!([null, END]), "{name}");
        assert_eq!(dates(root.ok(name, second).await), json!([null, null]), "{name}");
    }

    // A date that is kept is bound by the granter's own.
    root.grant_until("acme", "member", "admin", in_hours(1)).await;
    root.ok("ChangeRole", with(&member("guest"), "expire_time", json!(END))).await;
    let keeping = with(&member("viewer"), "keep_expiry", json!(true));
    root.acting("member").refused("ChangeRole", keeping, "ROLE_NOT_GRANTABLE").await;
}

#[tokio::test]
async fn a_command_keeps_the_date_unless_told_otherwise() {
    let (app, _root) = acme().await;
    let (dated, permanent) = (&format!(" until {END}."), &" with no end date.".to_owned());
    for (line, ending) in [
        ("member add acme stranger guest --expires END", dated),
        ("member add acme stranger guest", dated),
        ("member add acme stranger viewer", dated),
        ("member set acme stranger member", dated),
        ("member add acme stranger guest --permanent", permanent),
        ("member add acme stranger viewer", permanent),
        ("member set acme stranger member", dated),
        ("member set acme stranger admin --permanent", permanent),
        ("user grant stranger support_agent --expires END", dated),
        ("user grant stranger support_agent", dated),
        ("user grant guest support_agent", permanent),
        ("user grant stranger billing_manager", permanent),
        ("user grant stranger support_agent --permanent", permanent),
    ] {
        let line = line.replace("END", END);
        assert_says(&app.cli(&Vec::from_iter(line.split(' '))).await.ok(), ending);
    }
    let both = ["member", "set", "acme", "guest", "viewer", "--permanent", "--expires=1d"];
    assert_eq!(app.cli(&both).await.code, 2);
}

#[tokio::test]
async fn a_file_without_dates_leaves_a_temporary_member_temporary() {
    let (app, root) = acme().await;
    root.grant_until("acme", "stranger", "guest", END.parse().unwrap()).await;
    let files = Files::new();
    let file = files.put("m.csv", "user,team,role\nstranger,acme,admin\nstranger,other,admin\n");
    app.cli(&["import", "members", &file]).await.ok();

    // Without `within_membership`, the call makes a new role permanent.
    let [user_id, team_id, role] = ["stranger", "acme", "viewer"].map(String::from);
    let rows = vec![MemberRow { user_id, team_id, role, keep_expiry: true, ..Default::default() }];
    let parts = stream::iter([ImportMembersRequest { row_count: 1, dry_run: false, rows }]);
    let replies = app.admin().bulk().import_members(parts).await.unwrap().into_inner();
    replies.try_collect::<Vec<_>>().await.unwrap();

    let rows: Value = app.cli(&["export", "members", "--json"]).await.ok().parse().unwrap();
    let own = rows.as_array().unwrap().iter().filter(|row| row["user"] == "stranger");
    assert_eq!(
        Value::from_iter(own.map(|row| json!([row["team"], row["role"], row["expires"]]))),
        json!([
            ["acme", "admin", END],
            ["acme", "guest", END],
            ["acme", "viewer", null],
            ["other", "admin", null],
        ])
    );
}
