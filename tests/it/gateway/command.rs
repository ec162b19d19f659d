//! `teamgate routes`

use serde_json::{Value, json};

use super::scene::{ROUTES, file};
use crate::support::process::{Ran, run, teamgate};

async fn routes(content: impl AsRef<[u8]>, arguments: &[&str]) -> Ran {
    let (folder, mut command) = (tempfile::TempDir::new().unwrap(), teamgate());
    command.args(["routes", &file(&folder, "routes.toml", content)]).args(arguments);
    run(command).await
}

#[tokio::test]
async fn it_shows_the_rule_for_a_request_or_why_there_is_none() {
    let shown = routes(ROUTES, &["PUT", "/api/projects/Q%201", "--json"]).await.ok();
    let expected = json!({
        "rule": 6, "methods": ["PUT", "PATCH"], "host": null, "path": "/api/projects/{id}",
        "needs": "edit_projects", "team": null, "resource": "project:Q 1",
    });
    assert_eq!(serde_json::from_str::<Value>(&shown).unwrap(), expected);

    for (path, words) in [("/nothing", "no route rule"), ("/api//me", "two slashes")] {
        let ran = routes(ROUTES, &["GET", path]).await;
        assert!(ran.code == 1 && ran.stdout.contains(words), "{ran:?}");
    }
    let ran = routes("\n[[routes]]\npath = '/'", &[]).await;
    assert!(
        ran.code == 2 && ran.stderr.contains("routes.toml:2: this rule needs a method"),
        "{ran:?}"
    );
}

#[tokio::test]
async fn a_file_means_the_same_however_an_editor_saved_it() {
    let plain = routes(ROUTES, &[]).await.ok();
    assert_eq!(plain.lines().count(), 1 + ROUTES.matches("[[routes]]").count());
    let marked = format!("\u{feff}{}", ROUTES.replace('\n', "\r\n"));
    let utf16 = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
    for content in [marked.into_bytes(), utf16, ROUTES.replace('\n', "\r").into_bytes()] {
        assert_eq!(routes(content, &[]).await.ok(), plain);
    }
}
