//! Consent, and the export of a person's data.

use serde_json::json;

use super::*;

#[tokio::test]
async fn without_consent_only_the_subject_reaches_a_resource_in_check_lists_and_explain() {
    let (app, rpc) = scene(&[]).await;
    app.global("sam", "system_admin").await;
    let second = app.another(&[]).await;
    let other = Rpc(second.client(&app.key));
    let chart = json!({"type": "project", "id": "chart", "team_id": "acme", "data_subject_id": "cam", "purpose": "research"});
    rpc.ok("PutResources", json!({"resources": [chart]})).await;
    let (cam, consent) = (rpc.acting("cam"), json!({"user_id": "cam", "purpose": "research"}));
    cam.ok("GiveConsent", json!({"user_id": "cam", "purpose": "marketing"})).await;
    rpc.acting("ann").refused("GiveConsent", consent.clone(), "MISSING_PERMISSION").await;

    for (call, given) in [
        ("WithdrawConsent", false),
        ("GiveConsent", true),
        ("GiveConsent", true),
        ("WithdrawConsent", false),
    ] {
        cam.ok(call, consent.clone()).await;
        assert!(reads(&other, "cam", "chart").await);
        for user in ["ann", "sam"] {
            assert_eq!(reads(&other, user, "chart").await, given);
            let ids = other.ok("ListResourceIds", json!({"user_id": user, "permission": "read_projects", "resource_type": "project"})).await;
            assert_eq!(ids["ids"].as_array().unwrap().contains(&json!("chart")), given);
            let why = other.ok("Explain", json!({"user_id": user, "permission": "read_projects", "resource": project("chart")})).await;
            assert_eq!(
                (why["allowed"] == true, why["reason"] == "DECISION_REASON_CONSENT_MISSING"),
                (given, !given)
            );
        }
        let users = other
            .ok("ListUserIds", json!({"permission": "read_projects", "resource": project("chart")}))
            .await;
        assert_eq!(
            users["ids"],
            if given { json!(["ann", "bob", "cam", "sam"]) } else { json!(["cam"]) }
        );
    }
    let own = json!({"user_id": "cam"});
    assert_eq!(
        lines(&cam.all("ListConsents", own.clone(), "consents", 1).await, "purpose"),
        ["marketing"]
    );
    let history = cam.all("ListConsentChanges", own, "changes", 1).await;
    let expected = [
        "consent.withdrawn research cam",
        "consent.given research cam",
        "consent.given marketing cam",
    ];
    assert_eq!(lines(&history, "kind after/purpose actor_user_id"), expected);
}

#[tokio::test]
async fn an_export_has_every_kind_of_record_on_the_person_across_pages() {
    let (app, rpc) = scene(&[]).await;
    let cam = rpc.acting("cam");
    cam.ok("GiveConsent", json!({"user_id": "cam", "purpose": "research"})).await;
    rpc.ok("CreateCampaign", json!({"name": "Spring"})).await;
    rpc.ok(
        "CreateInvitation",
        json!({"team_id": "globex", "email": "cam@example.com", "role": "viewer"}),
    )
    .await;
    let check = json!({"user_id": "cam", "permission": "read_team", "team_id": "acme"});
    rpc.ok("BatchCheck", json!({"checks": vec![check; 2_100], "context": {"ip": "192.0.2.3"}}))
        .await;
    cam.refused("GetTeam", json!({"team_id": "globex"}), "TEAM_NOT_FOUND").await;

    let file = app.cli(&["audit", "export-user", "cam", "--acting-user", "cam"]).await.ok();
    let records: Value =
        file.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()).collect();
    let kinds = lines(&records, "record");
    let runs: Vec<_> = kinds
        .chunk_by(|one, two| one == two)
        .map(|run| format!("{} {}", run.len(), run[0]))
        .collect();
    assert_eq!(
        runs,
        [
            "1 user",
            "1 grant",
            "1 consent",
            "1 resource",
            "1 review_item",
            "3 change",
            "1 change_made",
            "2101 decision"
        ]
    );
    let user =
        lines(&records, "data/id data/email data/ip_addresses data/invitations_received/0/team_id");
    assert_eq!(user[0], "cam cam@example.com 192.0.2.3 globex");
    assert_eq!(lines(&records, "data/call data/team_id data/reason")[9], "GetTeam - withheld");
    assert!(!file.contains("bob") && !file.contains("ann@"));
}

#[tokio::test]
async fn an_export_has_no_address_of_someone_who_asked_about_the_person() {
    let (app, rpc) = scene(&[]).await;
    app.global("sam", "system_admin").await;
    for (asker, ip) in [("sam", "198.51.100.9"), ("cam", "192.0.2.3")] {
        let check = json!({"user_id": "cam", "permission": "read_team", "team_id": "acme", "context": {"ip": ip}});
        rpc.acting(asker).ok("Check", check).await;
    }
    let file = app.cli(&["audit", "export-user", "cam", "--acting-user", "cam"]).await.ok();
    assert!(file.contains("192.0.2.3") && !file.contains("198.51.100.9"), "{file}");
}
