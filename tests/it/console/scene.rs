//! A server with an inbox, and people who can sign in to it.

use serde_json::{Value, json};

use super::tab::Tab;
use crate::support::app::App;
use crate::support::inbox::Inbox;
use crate::support::rpc::Rpc;

pub const PASSWORD: &str = "a-long-password";

/// It must reach the browser as text, wherever it is put.
pub const MARKUP: &str = "\"'><img src=x onerror=alert(1)>";

pub struct Scene {
    pub app: App,
    pub inbox: Inbox,
    pub rpc: Rpc,
}

impl Scene {
    /// Team `acme` with `ann` its owner, `bob` admin, `cam` member and `dee` viewer; `sam` is a
    /// system admin.
    pub async fn start() -> Self {
        let inbox = Inbox::start().await;
        let app = inbox.app(&[]).await;
        app.team("acme", "ann").await;
        for (user, role) in [("bob", "admin"), ("cam", "member"), ("dee", "viewer")] {
            app.member("acme", user, role).await;
        }
        app.global("sam", "system_admin").await;
        Self { rpc: Rpc(app.admin()), app, inbox }
    }

    pub fn stranger(&self) -> Tab {
        Tab::new(self.app.url(""))
    }

    pub async fn give_password(&self, user: &str) {
        self.rpc.ok("SetPassword", json!({"user_id": user, "new_password": PASSWORD})).await;
    }

    pub async fn tab(&self, user: &str) -> Tab {
        self.give_password(user).await;
        let mut tab = self.stranger();
        tab.sign_in(user, PASSWORD).await;
        tab
    }

    /// One text field of a reply.
    pub async fn text(&self, call: &str, request: Value, pointer: &str) -> String {
        self.rpc.ok(call, request).await.pointer(pointer).unwrap().as_str().unwrap().to_owned()
    }
}

/// The path and query of a link in a mail.
pub fn path_of(link: &str) -> &str {
    &link[link.match_indices('/').nth(2).unwrap().0..]
}
