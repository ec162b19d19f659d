//! The limits of a key, and what ends with it or with its maker.

mod bound;
mod endings;

use serde_json::Value;

use crate::support::rpc::Rpc;

/// A client with a new key, and the key's ID.
async fn key(root: &Rpc, request: Value) -> (Rpc, String) {
    key_by(root, root, request).await
}

/// As [`key`], for a maker who acts for a user. The new client does not.
async fn key_by(root: &Rpc, maker: &Rpc, request: Value) -> (Rpc, String) {
    let made = maker.ok("CreateKey", request).await;
    (root.with_secret(made["secret"].as_str().unwrap()), text(&made["key"]["id"]))
}

fn text(value: &Value) -> String {
    value.as_str().unwrap().to_owned()
}

/// The text at `pointer` in each item.
fn each(items: &Value, pointer: &str) -> Vec<String> {
    items.as_array().unwrap().iter().map(|item| text(item.pointer(pointer).unwrap())).collect()
}
