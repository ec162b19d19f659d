//! Addresses and IDs that look alike: no new ones are made, and stored ones go on working.

use serde_json::{Value, json};
use teamgate::domain::email::Email;

use super::*;
use crate::support::files::Files;
use crate::support::inbox::Inbox;
use crate::support::rpc::Rpc;

const SPELLINGS: [&str; 8] = [
    "lee@BÜCHER.example",
    "lee@xn--bcher-kva.example",
    "lee\u{200b}@bücher.example",
    "\u{200e}lee@bücher.example",
    "l\u{ad}ee@XN--BCHER-KVA.example",
    "lee@bücher.example\u{feff}",
    "lee@bu\u{2060}\u{308}cher。example",
    "le\u{200d}e\u{fe0f}@bü\u{200c}cher.example",
];

#[test]
fn only_spellings_of_one_mailbox_compare_equal() {
    let folded = |text: &str| Email::parse("email", text).unwrap().folded();
    for spelling in SPELLINGS {
        assert_eq!(folded(spelling).as_str(), "lee@bücher.example", "{spelling:?}");
        assert_eq!(folded(Email::stored(spelling.into()).visible().as_str()), folded(spelling));
    }
    for (one, other) in [
        ("lee@bücher.example", "lee@bucher.example"),
        ("lee@straße.example", "lee@strasse.example"),
        ("xn--bcher-kva@example.com", "bücher@example.com"),
        ("lee@xn--a.example", "lee@xn--0.example"),
        // A joiner that the script needs makes a domain of its own.
        ("lee@نامه\u{200c}ای.example", "lee@نامهای.example"),
    ] {
        assert_ne!(folded(one), folded(other));
    }
}

#[tokio::test]
async fn every_spelling_of_an_address_is_the_same_account() {
    let inbox = Inbox::start().await;
    let app = acme(inbox.app(&[]).await).await;
    let root = Rpc(app.admin());
    for spelling in &SPELLINGS[2..4] {
        invite(&app.admin(), spelling, "viewer").await;
    }
    assert_eq!(listed(&app).await.len(), 1);
    let mail = inbox.next("lee@xn--bcher-kva.example").await;
    let lee = accept(&app.stranger(), &mail.token(), PASSWORD).await.unwrap().user_id;

    for email in SPELLINGS {
        root.refused("CreateUser", json!({"email": email}), "ALREADY_EXISTS").await;
        root.refused("UpdateUser", json!({"user_id": "adam", "email": email}), "ALREADY_EXISTS")
            .await;
        refused(send(&app.admin(), offer(email, "admin")).await, ErrorReason::AlreadyExists);
        assert_eq!(sign_in(&app.stranger(), email, PASSWORD).await.unwrap().user_id, lee);
    }
    ask_for_reset(&app, SPELLINGS[4]).await.unwrap();
    reset(&app, &inbox.next("lee@xn--bcher-kva.example").await.token(), NEW_PASSWORD)
        .await
        .unwrap();
}

#[tokio::test]
async fn stored_twins_work_and_are_reported() {
    let app = acme(App::start().await).await;
    for user in ["lee", "twin", "lone"] {
        account(&app, user).await;
        app.member("acme", user, "viewer").await;
    }
    let (_, token) = invite(&app.admin(), "pat@example.com", "admin").await;
    invite(&app.admin(), "pat2@example.com", "admin").await;
    // The rows as format 1 wrote them.
    for statement in [
        "UPDATE users SET email = U&'lee\\200B@example.com', folded_email = U&'lee\\200B@example.com' WHERE id = 'twin'",
        "UPDATE users SET email = U&'lone\\00AD@example.com', folded_email = U&'lone\\00AD@example.com' WHERE id = 'lone'",
        "UPDATE invitations SET email = U&'pat\\FEFF@example.com', folded_email = U&'pat\\FEFF@example.com' WHERE email = 'pat@example.com'",
        "UPDATE invitations SET email = 'pat@example.com', folded_email = 'pat@example.com' WHERE email = 'pat2@example.com'",
    ] {
        execute(&app, statement).await;
    }
    let url = app.database_url.clone();
    drop(app);
    let app = App::on(&url, &[]).await;
    let root = Rpc(app.admin());
    root.ok("CreateUser", json!({"id": "adam\u{200e}"})).await;
    root.team("ac\u{200b}me", "adam\u{200e}").await;
    root.put_project("\u{feff}7", "acme", "", "internal").await;

    for (email, user) in [
        ("LEE@example.com", "lee"),
        ("Lee\u{200b}@example.com", "twin"),
        ("lone@example.com", "lone"),
    ] {
        assert_eq!(sign_in(&app.stranger(), email, PASSWORD).await.unwrap().user_id, user);
    }
    let neither = "lee\u{200e}@example.com";
    refused(sign_in(&app.stranger(), neither, PASSWORD).await, ErrorReason::Unauthenticated);
    root.refused("CreateUser", json!({"email": neither}), "ALREADY_EXISTS").await;
    let same =
        json!({"user_id": "twin", "email": "lee\u{200b}@example.com", "display_name": "Twin"});
    root.ok("UpdateUser", same).await;
    root.team("next", "olga").await;
    let offer = |email| json!({"team_id": "next", "email": email, "role": "viewer"});
    let sent = root.ok("CreateInvitation", offer("lee\u{200b}@example.com")).await;
    let answer = || json!({"token": sent["token"]});
    root.acting("lee").refused("AcceptInvitation", answer(), "WRONG_RECIPIENT").await;
    root.acting("twin").ok("AcceptInvitation", answer()).await;
    let declined = root.ok("CreateInvitation", offer("lee@example.com")).await;
    root.ok("DeclineInvitation", json!({"token": declined["token"]})).await;
    let exported = async |user| {
        let export = app.cli(&["audit", "export-user", user]).await.ok();
        export.lines().next().unwrap().contains(declined["invitation"]["id"].as_str().unwrap())
    };
    assert!(exported("lee").await && !exported("twin").await);

    let files = Files::new();
    for what in ["members", "resources"] {
        let export = files.put("export.csv", app.cli(&["export", what]).await.ok());
        let result: Value =
            app.cli(&["import", what, &export, "--json"]).await.ok().parse().unwrap();
        assert_eq!((&result["created"], &result["updated"]), (&json!(0), &json!(0)));
    }
    let third = files.put("third.csv", format!("email,team,role\n{neither},acme,admin\n"));
    assert!(app.cli(&["import", "members", &third]).await.stderr.contains("is taken"));

    let report = async || {
        let found = root.all("ListLookalikes", json!({}), "lookalikes", 2).await;
        let line = |it: &Value| {
            format!("{} {} {} {}", it["kind"], it["id"], it["invisible"], it["twin_user_ids"])
        };
        Vec::from_iter(found.as_array().unwrap().iter().map(|it| line(it).replace('"', "")))
    };
    let ids = [
        "resource \u{feff}7 [U+FEFF] []",
        "team ac\u{200b}me [U+200B] []",
        "user adam\u{200e} [U+200E] []",
    ];
    let addresses =
        ["address lee [] [twin]", "address lone [U+00AD] []", "address twin [U+200B] [lee]"];
    assert_eq!(report().await, [addresses, ids].concat());
    assert!(app.cli(&["audit", "lookalikes"]).await.ok().contains("ac\\u{200b}me"));
    root.ok("UpdateUser", json!({"user_id": "twin", "email": "twin@example.com"})).await;
    assert_eq!(report().await, [&addresses[1..2], &ids].concat());
    assert!(exported("lee").await && !exported("twin").await);

    root.ok("CreateUser", json!({"id": "pat", "email": "pat@example.com"})).await;
    root.ok("DeprovisionUser", json!({"user_id": "pat"})).await;
    refused(preview(&app, &token).await, ErrorReason::InvitationRevoked);
}

#[tokio::test]
async fn an_import_names_the_invisible_character_in_a_new_id() {
    let app = acme(App::start().await).await;
    let files = Files::new();
    for (what, csv, character) in [
        ("members", "user,team,role\nad\u{200b}am,acme,viewer\n", "U+200B"),
        ("members", "user,team,role\nadam,ac\u{ad}me,owner\n", "U+00AD"),
        ("resources", "type,id,team\nproject,7\u{200e}7,acme\n", "U+200E"),
    ] {
        let ran = app.cli(&["import", what, &files.put("rows.csv", csv)]).await;
        assert!(ran.code == 2 && ran.stderr.contains(character), "{ran:?}");
    }
}
