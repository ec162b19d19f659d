//! Without good credentials every RPC of the descriptor set refuses, but for a named few.

use serde_json::json;
use tonic::Code;

use crate::support::app::App;
use crate::support::rpc::{self, METHODS, Rpc};
use crate::support::steps::outlive;

/// The calls that need no credentials: signing in, and those that a mailed token authorizes.
pub const OPEN: [&str; 6] = [
    "SignIn",
    "RequestPasswordReset",
    "ResetPassword",
    "PreviewInvitation",
    "AcceptInvitation",
    "DeclineInvitation",
];

#[tokio::test]
async fn every_rpc_refuses_bad_credentials() {
    let app = App::start().await;
    let (root, nobody) = (Rpc(app.admin()), Rpc(app.stranger()));
    root.cast().await;
    root.user("suspended").await;
    root.ok("GrantGlobalRole", json!({"user_id": "suspended", "role": "system_admin"})).await;
    root.ok("SuspendUser", json!({"user_id": "suspended"})).await;
    let revoked = root.ok("CreateKey", json!({"scopes": ["admin"]})).await;
    root.ok("RevokeKey", json!({"key_id": revoked["key"]["id"]})).await;
    let (expired, end) = root.briefly("CreateKey", json!({"scopes": ["admin"]})).await;
    outlive(end).await;

    let bearer = |secret: &str| nobody.with_secret(secret);
    let (unknown, denied) = (Code::Unauthenticated, Code::PermissionDenied);
    let callers = [
        ("no credentials", nobody.clone(), unknown),
        ("only x-acting-user", nobody.acting("system_admin"), unknown),
        ("an unknown key", bearer(&format!("tgk_{}", "0".repeat(64))), unknown),
        ("an unknown sign-in", bearer(&format!("tgs_{}", "0".repeat(64))), unknown),
        ("a key's ID", bearer(revoked["key"]["id"].as_str().unwrap()), unknown),
        ("a revoked key", bearer(revoked["secret"].as_str().unwrap()), unknown),
        ("an expired key", bearer(expired["secret"].as_str().unwrap()), unknown),
        ("a key that may not delegate", root.key("check").await.acting("system_admin"), denied),
        ("an unknown acting user", root.acting("ghost"), denied),
        ("a suspended acting user", root.acting("suspended"), denied),
    ];

    let revision = root.revision().await;
    for method in METHODS.iter().filter(|method| !OPEN.contains(&method.name())) {
        let name = format!("{}/{}", method.parent_service().name(), method.name());
        for (who, caller, code) in &callers {
            match caller.call(&name, json!({})).await {
                Err(status) => {
                    assert_eq!(status.code(), *code, "{name} with {who}: {status}");
                    assert_ne!(rpc::reason(&status), "", "{name} with {who} names no reason");
                }
                // Envoy can be set to let a failed call pass, so it is denied with a successful one.
                Ok(reply) if method.full_name().starts_with("envoy.") => {
                    assert!(
                        reply["status"]["code"].as_i64() > Some(0),
                        "{name} with {who}: {reply}"
                    );
                }
                Ok(reply) => panic!("{name} with {who} gave {reply}"),
            }
        }
    }
    assert_eq!(root.revision().await, revision);
}
