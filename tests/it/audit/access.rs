//! The access report, segregation of duties and deprovisioning.

use serde_json::json;

use super::*;

async fn report(rpc: &Rpc, filter: Value, fields: &str) -> Vec<String> {
    lines(&rpc.all("ListAccess", filter, "grants", 2).await, fields)
}

#[tokio::test]
async fn the_report_says_who_granted_each_role_and_what_was_never_used() {
    let (app, rpc) = scene(&[]).await;
    rpc.acting("ann")
        .ok("ChangeRole", json!({"team_id": "acme", "user_id": "cam", "role": "viewer"}))
        .await;
    let fields = "grant/role grant/granted_by_user_id unused_permissions";
    let cam = json!({"user_id": "cam"});
    assert_eq!(report(&rpc, cam.clone(), fields).await, ["viewer ann read_projects,read_team"]);
    assert_eq!(report(&rpc, cam.clone(), "last_use_time").await, ["-"]);

    assert!(
        reads(&rpc, "cam", "roadmap").await && !app.allowed("cam", "read_team", "globex").await
    );
    assert_eq!(report(&rpc, cam.clone(), fields).await, ["viewer ann read_team"]);
    let used = decisions(&rpc, json!({"user_id": "cam", "allowed": true})).await;
    assert_eq!(report(&rpc, cam, "last_use_time").await, lines(&used, "time"));

    // A permission is used when one that it implies is.
    assert!(app.allowed("bob", "edit_projects", "acme").await);
    let unused = report(&rpc, json!({"user_id": "bob"}), "unused_permissions").await;
    assert_eq!(unused, ["create_projects,manage_members,manage_settings,read_projects,read_team"]);
}

#[tokio::test]
async fn the_report_flags_what_a_reviewer_should_notice() {
    let (app, rpc) = scene(&[]).await;
    app.global("sue", "support_agent").await;
    rpc.ok("SuspendUser", json!({"user_id": "fay"})).await;
    let age = "UPDATE team_members SET grant_time = now() - interval '100 days'
        WHERE user_key IN (SELECT key FROM users WHERE id IN ('bob', 'cam', 'sue'))";
    execute(&pool(&app).await, age).await;
    assert!(reads(&rpc, "bob", "roadmap").await && reads(&rpc, "sue", "roadmap").await);
    let expected = [
        "ann acme privileged",
        "bob acme privileged",
        "cam acme dormant",
        "fay globex privileged,suspended",
        "sue - privileged,global",
    ];
    assert_eq!(report(&rpc, json!({}), "user_id team_id flags").await, expected);
    assert_eq!(report(&rpc, json!({"flag": "dormant"}), "user_id").await, ["cam"]);
    assert_eq!(
        report(&rpc, json!({"flag": "dormant", "dormant_days": 101}), "user_id").await,
        [""; 0]
    );
    assert_eq!(rpc.all("ListOwnerlessTeams", json!({}), "team_ids", 1).await, json!(["globex"]));

    // A replica that logs no allows cannot tell, and does not pretend to.
    let blind = app.another(&["--decision-log", "denials"]).await;
    let reply = Rpc(blind.client(&app.key)).ok("ListAccess", json!({"user_id": "cam"})).await;
    assert_eq!(
        (&reply["usage_tracked"], lines(&reply["grants"], "flags unused_permissions")),
        (&json!(false), vec!["- -".to_owned()])
    );
}

#[tokio::test]
async fn the_report_on_a_resource_has_those_who_could_reach_it() {
    let (app, rpc) = scene(&[]).await;
    app.global("sam", "system_admin").await;
    app.global("sue", "support_agent").await;
    rpc.ok(
        "GrantResourceRole",
        json!({"resource": project("merger"), "user_id": "cam", "role": "viewer"}),
    )
    .await;
    let on_merger = json!({"resource": project("merger")});
    assert_eq!(
        report(&rpc, on_merger, "user_id grant/role resource/id").await,
        ["ann owner -", "cam viewer merger", "sam system_admin -"]
    );

    let bob = rpc.acting("bob");
    let seen = report(&bob, json!({"team_id": "acme"}), "user_id resource/type resource/id").await;
    assert_eq!(seen, ["ann - -", "bob - -", "cam - -", "cam project -"]);
    bob.refused(
        "ListAccess",
        json!({"team_id": "acme", "resource": project("merger")}),
        "RESOURCE_NOT_FOUND",
    )
    .await;
}

const DUTIES: &str = "[roles.payer]\npermissions = ['pay']\n[roles.approver]\npermissions = ['approve']\n[roles.senior]\ninherits = ['approver']\n";
const RULE: &str = "[exclusions.payments]\nroles = ['payer', 'approver']\n";

#[tokio::test]
async fn a_new_rule_reports_conflicts_and_every_way_to_a_role_obeys_it() {
    let (app, rpc) = scene(&[]).await;
    app.policy(&format!("{DUTIES}[roles.roving]\nscope = 'global'\ninherits = ['approver']"))
        .await
        .unwrap();
    for (user, role) in [("bob", "payer"), ("bob", "senior"), ("cam", "payer")] {
        app.member("acme", user, role).await;
    }
    assert_eq!(app.policy(RULE).await.unwrap().conflict_count, 1);
    let conflicts = rpc.all("ListRoleConflicts", json!({}), "conflicts", 1).await;
    assert_eq!(
        lines(&conflicts, "exclusion user_id team_id roles"),
        ["payments bob acme approver,payer"]
    );
    assert_eq!(
        rpc.acting("fay").ok("ListRoleConflicts", json!({"team_id": "globex"})).await["conflicts"],
        json!([])
    );

    for (call, request) in [
        ("AddMember", json!({"team_id": "acme", "user_id": "cam", "role": "approver"})),
        ("AddMember", json!({"team_id": "acme", "user_id": "cam", "role": "senior"})),
        (
            "GrantResourceRole",
            json!({"resource": project("roadmap"), "user_id": "cam", "role": "approver"}),
        ),
        ("GrantGlobalRole", json!({"user_id": "cam", "role": "roving"})),
    ] {
        rpc.refused(call, request, "ROLE_CONFLICT").await;
    }
    let inherited = app
        .policy("[roles.member]\nlevel = 2\ninherits = ['viewer', 'approver']")
        .await
        .unwrap_err();
    assert_eq!(crate::support::rpc::reason(&inherited), "ROLE_CONFLICT");

    // The conflict arises after the invitation was sent.
    app.user("dee").await;
    let invited = rpc
        .ok(
            "CreateInvitation",
            json!({"team_id": "acme", "email": "dee@example.com", "role": "payer"}),
        )
        .await;
    app.global("dee", "roving").await;
    assert!(
        rpc.acting("dee")
            .call("AcceptInvitation", json!({"token": invited["token"]}))
            .await
            .is_err()
    );
    assert!(!app.allowed("dee", "pay", "acme").await);
}

#[tokio::test]
async fn deprovisioning_ends_every_role_grant_invitation_and_sign_in() {
    let (app, rpc) = scene(&[]).await;
    let (dee, signed_in) = sign_up(&app, "dee@example.com", "Dee", "192.0.2.4").await;
    rpc.ok("AddMember", json!({"team_id": "acme", "user_id": dee, "role": "admin"})).await;
    rpc.ok("GrantGlobalRole", json!({"user_id": dee, "role": "support_agent"})).await;
    rpc.ok(
        "GrantResourceRole",
        json!({"resource": project("merger"), "user_id": dee, "role": "viewer"}),
    )
    .await;
    rpc.ok(
        "CreateInvitation",
        json!({"team_id": "globex", "email": "Dee@example.com", "role": "viewer"}),
    )
    .await;
    signed_in
        .ok(
            "CreateInvitation",
            json!({"team_id": "acme", "email": "friend@example.com", "role": "viewer"}),
        )
        .await;
    let pool = pool(&app).await;
    let live = "SELECT count(*) + (SELECT count(*) FROM sign_ins) FROM invitations WHERE status = 'pending'";
    assert_eq!(number(&pool, live).await, 3);

    let first = rpc.ok("DeprovisionUser", json!({"user_id": dee})).await;
    assert_eq!(rpc.ok("DeprovisionUser", json!({"user_id": dee})).await, first);
    assert_eq!(number(&pool, live).await, 0);
    assert_eq!(
        rpc.ok("GetUser", json!({"user_id": dee})).await["user"]["status"],
        "USER_STATUS_SUSPENDED"
    );
    rpc.ok("ReactivateUser", json!({"user_id": dee})).await;
    assert_eq!(report(&rpc, json!({"user_id": dee}), "grant/role").await, [""; 0]);
    assert!(!reads(&rpc, &dee, "merger").await && !reads(&rpc, &dee, "roadmap").await);
    signed_in.refused("ListTeams", json!({}), "UNAUTHENTICATED").await;
}

#[tokio::test]
async fn a_last_owner_needs_a_successor_in_each_team() {
    let (app, rpc) = scene(&[]).await;
    app.team("initech", "ann").await;
    app.member("globex", "ann", "owner").await;
    app.global("sam", "system_admin").await;
    for call in ["DeprovisionUser", "EraseUser"] {
        let message = rpc.refused(call, json!({"user_id": "ann"}), "LAST_OWNER").await;
        assert!(message.contains("\"acme\", \"initech\"; name a successor"), "{message}");
        rpc.refused(call, json!({"user_id": "ann", "successor_id": "ann"}), "WRONG_STATE").await;
        rpc.refused(call, json!({"user_id": "ann", "successor_id": "who"}), "USER_NOT_FOUND").await;
        rpc.refused(call, json!({"user_id": "sam"}), "LAST_SYSTEM_ADMIN").await;
    }
    assert_eq!(
        lines(&changes(&rpc, json!({"user_id": "sam", "kind": "user"})).await, "after/id erased"),
        ["sam false"]
    );
    rpc.ok(
        "EraseUser",
        json!({"user_id": "ann", "successor_id": "bob", "team_successor_ids": {"initech": "cam"}}),
    )
    .await;
    assert_eq!(
        report(&rpc, json!({"role": "owner"}), "user_id team_id").await,
        ["bob acme", "cam initech", "fay globex"]
    );
}

#[tokio::test]
async fn lists_and_system_calls_count_as_use() {
    let (app, rpc) = scene(&[]).await;
    app.member("globex", "cam", "guest").await;
    for (user, role) in
        [("sam", "system_admin"), ("sue", "support_agent"), ("pat", "billing_manager")]
    {
        app.global(user, role).await;
    }
    let age = "UPDATE team_members SET grant_time = now() - interval '100 days'";
    execute(&pool(&app).await, age).await;
    let list =
        |user| json!({"user_id": user, "permission": "read_projects", "resource_type": "project"});
    rpc.ok("GetScope", list("cam")).await;
    let mut in_acme = list("sue");
    in_acme["team_id"] = json!("acme");
    rpc.ok("ListResourceIds", in_acme).await;
    rpc.acting("sam").ok("ListKeys", json!({})).await;
    rpc.acting("pat").ok("ListTeams", json!({})).await;
    let dormant = report(&rpc, json!({"flag": "dormant"}), "user_id team_id").await;
    assert_eq!(dormant, ["ann acme", "bob acme", "cam globex", "fay globex"]);

    rpc.acting("sam").ok("DeleteResources", json!({"resources": [project("roadmap")]})).await;
    let log = decisions(&rpc, json!({"kind": "guard"})).await;
    let expected = ["sam DeleteResources true", "pat ListTeams true", "sam ListKeys false"];
    assert_eq!(lines(&log, "user_id call privileged"), expected);
}
