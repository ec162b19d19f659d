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

    /// `dee` is in `design`, which is in `staff`. That edits all in folder `top`, which holds folder
    /// `specs`, which holds `cam`'s project `plan`. The team has a role `~clerk`.
    pub async fn arrange(&self) {
        self.app.policy(crate::sharing::POLICY).await.unwrap();
        let folder = |id| json!({"type": "folder", "id": id});
        let writes = json!([
            {"create_custom_role": {"team_id": "acme", "name": "clerk", "description": "Pays the bills", "permissions": ["billing"]}},
            {"create_group": {"team_id": "acme", "id": "staff", "name": "All staff"}},
            {"create_group": {"team_id": "acme", "id": "design", "name": "Design"}},
            {"add_group_member": {"team_id": "acme", "group_id": "staff", "member_group_id": "design"}},
            {"add_group_member": {"team_id": "acme", "group_id": "staff", "user_id": "cam"}},
            {"add_group_member": {"team_id": "acme", "group_id": "design", "user_id": "dee"}},
            {"grant_group_role": {"team_id": "acme", "group_id": "staff", "role": "guest"}},
            {"put_resources": {"resources": [
                {"type": "folder", "id": "top", "team_id": "acme"},
                {"type": "folder", "id": "specs", "team_id": "acme", "parent": folder("top")},
                {"type": "project", "id": "plan", "team_id": "acme", "owner_id": "cam", "parent": folder("specs")},
            ]}},
            {"grant_resource_role": {"resource": folder("top"), "group_id": "staff", "role": "editor", "cascade": true}},
            {"grant_resource_role": {"resource": folder("specs"), "everyone": true, "role": "reader"}},
        ]);
        self.rpc.ok("BatchWrite", json!({"writes": writes})).await;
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
