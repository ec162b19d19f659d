//! The change log stores a long text once, and its readers cannot tell.

use serde_json::{Value, json};

use crate::support::app::App;
use crate::support::rpc::Rpc;
use crate::support::sql::{execute, number};
use crate::support::steps::acme;

/// With the characters that a frame could trip over.
fn long(word: &str) -> String {
    format!("{word} \u{1} % \\ \" é{}", " and so on".repeat(100))
}

async fn copies(app: &App, word: &str) -> usize {
    app.dump().await.matches(word).count()
}

async fn newest(rpc: &Rpc, kind: &str) -> Vec<Value> {
    rpc.all("ListChanges", json!({"kind": kind}), "changes", 2).await.as_array().unwrap().clone()
}

#[tokio::test]
async fn settings_that_many_entries_repeat_are_stored_once() {
    let (app, root) = acme().await;
    let other = app.another(&[]).await;
    let (settings, billing) = (json!({"text": long("quince")}), json!({"text": long("medlar")}));
    root.ok("UpdateTeam", json!({"team_id": "acme", "settings": settings, "billing": billing}))
        .await;
    for name in ["One", "Two", "Three"] {
        root.ok("UpdateTeam", json!({"team_id": "acme", "name": name})).await;
    }
    // The other copy is in the team's own row.
    assert_eq!((copies(&app, "quince").await, copies(&app, "medlar").await), (2, 2));

    let follower = Rpc(other.client(&app.key));
    let entries = newest(&follower, "team.updated").await;
    assert_eq!(entries.len(), 4);
    for entry in &entries[..3] {
        for side in ["before", "after"] {
            assert_eq!((&entry[side]["settings"], &entry[side]["billing"]), (&settings, &billing));
        }
    }
    assert_eq!(follower.ok("VerifyChain", json!({})).await["faults"], json!([]));
    assert!(!other.log().contains("reloading the index"));

    execute(
        &app.database_url,
        "UPDATE change_documents SET content = replace(content, 'quince', 'pear')",
    )
    .await;
    assert_ne!(root.ok("VerifyChain", json!({})).await["faults"], json!([]));
}

#[tokio::test]
async fn a_reason_is_stored_once_for_all_entries_of_its_write() {
    let (app, root) = acme().await;
    let resources: Vec<_> = (0..5)
        .map(|id| json!({"type": "project", "id": id.to_string(), "team_id": "acme"}))
        .collect();
    Rpc(root.0.with_reason(&long("quince")))
        .ok("PutResources", json!({"resources": resources}))
        .await;
    assert_eq!(copies(&app, "quince").await, 1);
    let reasons: Vec<_> =
        newest(&root, "resource").await.iter().map(|it| it["reason"].clone()).collect();
    assert_eq!(reasons, vec![json!(long("quince")); 5]);
}

#[tokio::test]
async fn a_document_goes_with_the_last_entry_that_has_it() {
    let (app, root) = acme().await;
    let profile = json!({"text": long("quince")});
    for id in ["pat", "sam"] {
        root.ok("CreateUser", json!({"id": id, "profile": profile})).await;
        root.ok("UpdateUser", json!({"user_id": id, "display_name": "Twin"})).await;
    }
    root.ok("EraseUser", json!({"user_id": "pat"})).await;
    assert_eq!(newest(&root, "user.updated").await[0]["before"]["profile"], profile);
    root.ok("EraseUser", json!({"user_id": "sam"})).await;
    assert_eq!(copies(&app, "quince").await, 0);
    assert_eq!(root.ok("VerifyChain", json!({})).await["faults"], json!([]));

    root.ok("UpdateTeam", json!({"team_id": "acme", "settings": profile})).await;
    let documents =
        async || number(&app.database_url, "SELECT count(*) FROM change_documents").await;
    assert_eq!(documents().await, 1);
    execute(&app.database_url, "DELETE FROM changes").await;
    assert_eq!(documents().await, 0);
}

#[tokio::test]
async fn an_erasure_judges_a_shared_document_by_each_entry_that_has_it() {
    let (_app, root) = acme().await;
    root.ok("CreateUser", json!({"id": "pat", "display_name": "Pat Quill"})).await;
    root.ok("AddMember", json!({"team_id": "acme", "user_id": "pat", "role": "viewer"})).await;
    root.ok("CreateTeam", json!({"id": "other"})).await;
    let update = async |team: &str, settings: Value| {
        root.ok("UpdateTeam", json!({"team_id": team, "settings": settings})).await;
    };
    // More than one fetch of documents takes.
    for number in 0..20 {
        update("acme", json!({"text": long(&number.to_string())})).await;
    }
    let naming = json!({"contacts": [long("ask Pat Quill")]});
    update("acme", naming.clone()).await;
    update("other", naming.clone()).await;
    root.ok("UpdateTeam", json!({"team_id": "acme", "name": "Renamed"})).await;
    root.ok("EraseUser", json!({"user_id": "pat"})).await;

    let entries = newest(&root, "team.updated").await;
    let kept: Vec<_> = entries.iter().map(|entry| entry["erased"] != true).collect();
    assert_eq!(kept, [vec![false, true, false], vec![true; 20]].concat());
    let settings = |at: usize| &entries[at]["after"]["settings"];
    assert_eq!([0, 1, 2].map(settings), [&json!({}), &naming, &json!({})]);
    assert_eq!(root.ok("VerifyChain", json!({})).await["faults"], json!([]));
}

#[tokio::test]
async fn an_erasure_finds_a_person_in_the_keys_of_settings_but_not_in_an_entrys_own() {
    let (app, root) = acme().await;
    let user = json!({"id": "billing", "display_name": "Before", "email": "kim@example.com"});
    root.ok("CreateUser", user).await;
    root.grant("acme", "billing", "viewer").await;
    let approvers = json!({"kim@example.com": true});
    let (short, padded) = (json!({"by": approvers}), json!({"by": approvers, "text": long("x")}));
    for settings in [short, json!({}), padded, json!({}), json!({"theme": "dark"})] {
        root.ok("UpdateTeam", json!({"team_id": "acme", "settings": settings})).await;
    }
    root.ok("EraseUser", json!({"user_id": "billing"})).await;
    assert_eq!(copies(&app, "kim@example.com").await, 0);
    assert_eq!(newest(&root, "team.updated").await[0]["after"]["settings"]["theme"], "dark");
}
