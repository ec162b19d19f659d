//! Groups, trees, sharing and teams' own roles, rule by rule. `properties` covers their mixtures.

mod batch;
mod files;
mod groups;
mod limits;
mod own_roles;
mod records;
mod shares;
mod trees;

use serde_json::{Value, json};

use crate::support::app::App;
use crate::support::rpc::Rpc;
use crate::support::steps::acme;

pub const POLICY: &str = r#"
[types.folder]
parents = ["folder"]
[types.project]
parents = ["folder"]

[permissions.share_own]
owner_only = true
implies = ["share"]
[permissions.archive]
types = ["folder"]

[roles.author]
level = 2
inherits = ["member"]
permissions = ["share_own"]
[roles.editor]
level = 3
permissions = ["read_projects", "edit_projects"]
[roles.reader]
public = true
permissions = ["read_projects"]
[roles.archivist]
permissions = ["archive"]
[roles.payer]
permissions = ["billing"]
[roles.approver]
permissions = ["approve"]
[exclusions.payments]
roles = ["payer", "approver"]

[sharing]
permission = "share"
[custom_roles]
permissions = ["billing", "edit_all_projects", "manage_members", "read_projects", "read_team"]
managed_by = "manage_members"
"#;

/// [`acme`] with [`POLICY`], and folder `top` ⊃ folder `mid` ⊃ project `plan`, which `member` owns.
async fn scene() -> (App, Rpc) {
    let (app, root) = acme().await;
    app.policy(POLICY).await.unwrap();
    let plan = with(resource("project:plan", "folder:mid"), json!({"owner_id": "member"}));
    root.put([plan, resource("folder:mid", "folder:top"), resource("folder:top", "")]).await;
    (app, root)
}

/// From `TYPE:ID`.
pub fn name(text: &str) -> Value {
    text.split_once(':').map(|(kind, id)| json!({"type": kind, "id": id})).into()
}

/// One of `acme`. An empty `parent` is left out.
pub fn resource(text: &str, parent: &str) -> Value {
    with(name(text), json!({"team_id": "acme", "parent": name(parent)}))
}

pub fn with(mut request: Value, more: Value) -> Value {
    request.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    request
}

fn class(name: &str) -> Value {
    json!({"classification": format!("CLASSIFICATION_{}", name.to_uppercase())})
}

/// A request about a group of `acme`.
pub fn group(id: &str, more: Value) -> Value {
    with(json!({"team_id": "acme", "group_id": id}), more)
}

pub fn share(on: &str, role: &str, more: Value) -> Value {
    with(json!({"resource": name(on), "role": role}), more)
}

fn moving(text: &str, parent: &str) -> Value {
    json!({"resources": [with(name(text), json!({"parent": name(parent)}))], "update_mask": "parent"})
}

impl Rpc {
    pub async fn put(&self, resources: impl IntoIterator<Item = Value>) {
        self.ok("PutResources", json!({"resources": Vec::from_iter(resources)})).await;
    }

    /// Makes sure of a group of `acme`, with these users.
    pub async fn group(&self, id: &str, users: &[&str]) {
        self.ok("CreateGroup", json!({"team_id": "acme", "id": id})).await;
        for user in users {
            self.ok("AddGroupMember", group(id, json!({"user_id": user}))).await;
        }
    }

    async fn nest(&self, inner: &str, outer: &str) {
        self.ok("AddGroupMember", group(outer, json!({"member_group_id": inner}))).await;
    }

    pub async fn give_group(&self, id: &str, role: &str) {
        self.ok("GrantGroupRole", group(id, json!({"role": role}))).await;
    }

    async fn own_role(&self, name: &str, permissions: &[&str]) {
        self.ok(
            "CreateCustomRole",
            json!({"team_id": "acme", "name": name, "permissions": permissions}),
        )
        .await;
    }

    async fn may(&self, user: &str, permission: &str, on: &str) -> bool {
        let question = json!({"user_id": user, "permission": permission, "resource": name(on)});
        self.ok("Check", question).await["allowed"] == true
    }

    /// The call must fail for this reason, with these words, and write nothing.
    async fn turned_down(&self, root: &Rpc, call: &str, request: Value, reason: &str, words: &str) {
        let before = root.revision().await;
        let message = self.refused(call, request, reason).await;
        assert!(message.contains(words), "{call}: {words:?} is not in {message:?}");
        assert_eq!(root.revision().await, before, "{call} wrote");
    }

    async fn refuses(&self, call: &str, request: Value, reason: &str, words: &str) {
        self.turned_down(self, call, request, reason, words).await;
    }
}
