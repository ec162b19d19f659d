use std::fs;

use futures_util::future::join_all;
use reqwest::RequestBuilder;
use serde_json::json;
use teamgate::domain::gateway::route_file;

use crate::support::app::App;
use crate::support::cap::{capped, peak_mib};
use crate::support::web::http;

const BODY_BYTES: usize = 4 << 20;

async fn outcome(request: RequestBuilder) -> (u16, String) {
    let response = request.send().await.unwrap();
    (response.status().as_u16(), response.text().await.unwrap())
}

#[track_caller]
fn assert_says((status, body): (u16, String), expected: u16, words: &str) {
    assert!(status == expected && body.contains(words), "{status}: {body:.300}");
}

#[tokio::test]
async fn authzen_takes_ten_thousand_evaluations_and_four_mebibytes() {
    let app = App::start().await;
    app.team("acme", "ann").await;
    let (client, url) = (http().build().unwrap(), app.url("/access/v1/evaluations"));
    let post = |body: String| {
        let request = client.post(&url).bearer_auth(&app.key);
        outcome(request.header("content-type", "application/json").body(body))
    };
    let batch = |count: usize, bytes: usize| {
        let item = json!({
            "subject": {"type": "user", "id": "ann"},
            "action": {"name": "billing"},
            "resource": {"type": "team", "id": "acme"},
        });
        let body = json!({"evaluations": vec![item; count]}).to_string();
        let padding = " ".repeat(bytes - body.len());
        body + &padding
    };
    let dense = format!("{{\"evaluations\": [{}0]}}", "0,".repeat(BODY_BYTES / 2 - 20));
    capped(&app, 400, async {
        let (status, body) = post(batch(10_000, BODY_BYTES)).await;
        assert_eq!((status, body.matches("true").count()), (200, 10_000));
        assert_says(post(batch(10_001, BODY_BYTES)).await, 400, "the limit is 10000");
        assert_says(post(batch(1, BODY_BYTES + 1)).await, 400, "4 MiB");
        assert_eq!(post("[".repeat(BODY_BYTES)).await.0, 400);
        for (status, body) in join_all((0..8).map(|_| post(dense.clone()))).await {
            assert!(status == 400 && body.contains("over 500000"), "{status}: {body}");
        }
        // A key with an escape is not borrowed from the body, and every item of its list has it.
        let long_key = format!("{{\"\\t{}\": [{}0]}}", "k".repeat(20_000), "0,".repeat(50_000));
        assert_says(post(long_key).await, 400, "missing");
    })
    .await;
}

/// Public rules, with paths of this many segments that differ only in the last.
fn routes(count: usize, segments: usize) -> String {
    let start = "/a".repeat(segments - 1);
    let rule =
        |at| format!("[[routes]]\nmethod = 'GET'\naccess = 'public'\npath = '{start}/{at}'\n");
    (0..count).map(rule).collect()
}

#[tokio::test]
async fn a_route_file_takes_ten_thousand_rules_and_a_path_eight_kibibytes() {
    for (text, words) in
        [(routes(10_001, 1), "the limit is 10000"), (routes(1, 65), "the limit is 64")]
    {
        let refusal = route_file::parse("routes.toml", &text).map(drop).unwrap_err();
        assert!(refusal.message.contains(words), "{refusal}");
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    let rest = "[[routes]]\nmethod = 'GET'\naccess = 'public'\npath = '/b/{*rest}'\n";
    fs::write(&file, routes(9_999, 64) + rest).unwrap();
    let app = App::with(&["--routes", file.path().to_str().unwrap()]).await;
    let client = http().build().unwrap();
    let ask = |path: String| {
        let request = client.get(app.url("/forward-auth")).header("x-teamgate-key", &app.key);
        outcome(request.header("x-forwarded-method", "GET").header("x-forwarded-uri", path))
    };
    capped(&app, 50, async {
        assert_eq!(ask("/a".repeat(63) + "/9998").await.0, 200);
        assert_eq!(ask("/a".repeat(63) + "/9999").await.0, 403);
        assert_eq!(ask("/b".repeat(4_096)).await.0, 200);
        assert_says(ask("/b".repeat(4_096) + "b").await, 403, "8,192");
    })
    .await;
    assert!(peak_mib(&app) < 300, "loading the rules took too much");
}
