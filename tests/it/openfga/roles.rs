//! The stores that need groups, trees and teams' own roles. Their relations are permissions.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use serde_json::{Value, json};

use super::{Asked, assert_passes, read, tuples};
use crate::sharing::{group, name, resource, share, with};
use crate::support::app::App;
use crate::support::rpc::{Rpc, strings};

/// The types whose one object is the team `acme`.
const TENANTS: [&str; 3] = ["organization", "org", "workspace"];

/// Subject, relation and object.
type Tuple<'a> = [&'a str; 3];

struct Store {
    root: Rpc,
    file: Value,
    /// The permissions of the team's own roles.
    roles: BTreeMap<String, BTreeSet<String>>,
    _app: App,
}

fn kind(object: &str) -> &str {
    object.split(':').next().unwrap()
}

/// `group:a#member` is `group:a`.
fn object_of(subject: &str) -> &str {
    subject.split('#').next().unwrap()
}

/// `role:a#assignee` is `~a`.
fn own(role: &str) -> String {
    format!("~{}", object_of(role).trim_start_matches("role:"))
}

impl Store {
    /// Creates the users as guests, and registers each object of these types.
    async fn open(store: &str, policy: &str, types: &[&str]) -> Self {
        let (app, file) = (App::start().await, read(store));
        app.policy(policy).await.unwrap();
        let store = Self { root: Rpc(app.admin()), file, roles: BTreeMap::new(), _app: app };
        store.root.team("acme", "").await;
        let (root, tuples) = (&store.root, tuples(&store.file));
        for thing in
            tuples.iter().flat_map(|[subject, _, object]| [object_of(subject), object]).unique()
        {
            match kind(thing) {
                "user" | "employee" | "application" if thing != "user:*" => {
                    root.ok("CreateUser", json!({"id": thing})).await;
                    root.grant("acme", thing, "guest").await;
                }
                kind if types.contains(&kind) => root.put([resource(thing, "")]).await,
                _ => {}
            }
        }
        store
    }

    async fn load(&mut self, translate: impl AsyncFn(&mut Self, Tuple<'_>)) {
        for tuple in tuples(&self.file) {
            translate(self, tuple.each_ref().map(String::as_str)).await;
        }
    }

    /// Makes sure of one of the team's own roles, with this permission among others.
    async fn role(&mut self, role: &str, permission: Option<&str>) -> String {
        let is_new = !self.roles.contains_key(&own(role));
        let permissions = self.roles.entry(own(role)).or_default();
        permissions.extend(permission.map(str::to_owned));
        let request =
            json!({"team_id": "acme", "name": own(role), "permissions": permissions, "level": 1});
        self.root.ok(if is_new { "CreateCustomRole" } else { "UpdateCustomRole" }, request).await;
        own(role)
    }

    async fn join(&self, member: &str, id: &str) {
        self.root.group(id, &[]).await;
        let is_group = member.contains('#');
        if is_group {
            self.root.group(object_of(member), &[]).await;
        }
        let field = if is_group { "member_group_id" } else { "user_id" };
        self.root.ok("AddGroupMember", group(id, json!({field: object_of(member)}))).await;
    }

    async fn assign(&mut self, members: &str, role: &str) {
        let role = self.role(role, None).await;
        self.root.group(object_of(members), &[]).await;
        self.root.give_group(object_of(members), &role).await;
    }

    async fn share(&self, on: &str, role: &str, whom: Value) {
        self.root
            .ok("GrantResourceRole", with(share(on, role, whom), json!({"cascade": true})))
            .await;
    }

    async fn place(&self, child: &str, parent: &str) {
        self.root.put([resource(child, parent)]).await;
    }

    /// Asks all that the file asserts, which must be this many things.
    async fn assert_passes(&self, count: usize) {
        let at = |object: &Value, request| match object.as_str().unwrap() {
            object if TENANTS.contains(&kind(object)) => with(request, json!({"team_id": "acme"})),
            object => with(request, json!({"resource": name(object)})),
        };
        let answer = async |Asked { section, case, relation, .. }: Asked<'_>| {
            let question = json!({"user_id": case["user"], "permission": relation});
            match section {
                "check" => {
                    self.root.ok("Check", at(&case["object"], question)).await["allowed"].clone()
                }
                "list_objects" => {
                    let request = with(question, json!({"resource_type": case["type"]}));
                    let page = self.root.ok("ListResourceIds", request).await;
                    let named = |id| format!("{}:{id}", case["type"].as_str().unwrap());
                    strings(&page["ids"]).into_iter().map(named).collect()
                }
                _ => {
                    let request = at(&case["object"], json!({"permission": relation}));
                    let page = self.root.ok("ListUserIds", request).await;
                    let users = strings(&page["ids"]).into_iter();
                    users.filter(|user| case["user_filter"][0]["type"] == kind(user)).collect()
                }
            }
        };
        assert_passes(&self.file, count, answer).await;
    }
}

#[tokio::test]
#[ignore = "needs TEAMGATE_TEST_DATA"]
async fn multitenant_rbac() {
    let policy = "
        permissions.admin.implies = ['billing_manager', 'document_manager']
        permissions.billing_manager.implies = ['can_edit_billing']
        permissions.document_manager.implies = ['can_edit', 'can_view']
        roles.administrator.permissions = ['admin']
        custom_roles.permissions = ['admin', 'billing_manager', 'document_manager']";
    let mut store = Store::open("multitenant-rbac", policy, &["document"]).await;
    store
        .load(async |store, [subject, relation, object]| match (kind(subject), relation) {
            (_, "member") => store.join(subject, object).await,
            (_, "assignee") => store.assign(subject, object).await,
            ("role", _) => drop(store.role(subject, Some(relation)).await),
            ("user", "admin") => store.root.grant("acme", subject, "administrator").await,
            _ => assert_eq!(relation, "organization"),
        })
        .await;
    store.assert_passes(13).await;
}

#[tokio::test]
#[ignore = "needs TEAMGATE_TEST_DATA"]
async fn role_assignments() {
    let policy = "
        permissions.can_view_project.implies = ['can_view']
        permissions.can_edit_project.implies = ['can_edit']
        custom_roles.permissions = ['can_view_project', 'can_edit_project']";
    let mut store = Store::open("role-assignments", policy, &["project"]).await;
    store
        .load(async |store, [subject, relation, object]| match relation {
            // Three tuples make one grant.
            "assignee" => {
                let tuples = tuples(&store.file);
                let role = &tuples.iter().find(|it| it[1] == "role" && it[2] == object).unwrap()[0];
                let project = &tuples.iter().find(|it| it[0] == object).unwrap()[2];
                store.share(project, &own(role), json!({"user_id": subject})).await;
            }
            "role" | "role_assignment" => {}
            _ => drop(store.role(object, Some(relation)).await),
        })
        .await;
    store.assert_passes(8).await;
}

#[tokio::test]
#[ignore = "needs TEAMGATE_TEST_DATA"]
async fn custom_roles() {
    let policy = "
        types.asset.parents = ['asset-category']
        permissions.asset_viewer.implies = ['view']
        roles.viewer.permissions = ['view']
        roles.editor.permissions = ['view', 'edit']
        roles.asset_creator.permissions = ['asset_creator']
        roles.org_owner = { inherits = ['editor', 'asset_creator'], permissions = ['role_creator'] }
        custom_roles.permissions = ['asset_viewer']";
    let mut store = Store::open("custom-roles", policy, &["asset", "asset-category"]).await;
    store
        .load(async |store, [subject, relation, object]| {
            match (kind(subject), relation, kind(object)) {
                ("role", _, "org") => drop(store.role(subject, Some(relation)).await),
                ("role", ..) => {
                    let holders = store.role(subject, None).await;
                    store.share(object, relation, json!({"holders_of_role": holders})).await;
                }
                (_, "member", _) => store.join(subject, object).await,
                (_, "assignee", _) => store.assign(subject, object).await,
                (_, "owner", _) => store.root.grant("acme", subject, "org_owner").await,
                (_, "category", _) => store.place(object, subject).await,
                _ => assert_eq!(relation, "org"),
            }
        })
        .await;
    store.assert_passes(11).await;
}

#[tokio::test]
#[ignore = "needs TEAMGATE_TEST_DATA"]
async fn iot() {
    let policy = "
        types.device.parents = ['device_group']
        roles.security_guard.permissions = ['can_view_live_video', 'can_view_recorded_video']
        roles.it_admin = { inherits = ['security_guard'], permissions = ['it_admin', 'can_rename_device'] }";
    let mut store = Store::open("iot", policy, &["device", "device_group"]).await;
    store
        .load(async |store, [subject, relation, object]| match kind(subject) {
            "user" => store.share(object, relation, json!({"user_id": subject})).await,
            _ => store.place(object, object_of(subject)).await,
        })
        .await;
    store.assert_passes(6).await;
}

#[tokio::test]
#[ignore = "needs TEAMGATE_TEST_DATA"]
async fn slack() {
    let policy = "
        roles.channels_admin = { inherits = ['member'], permissions = ['channels_admin'] }
        roles.legacy_admin.inherits = ['channels_admin']
        roles.writer.permissions = ['writer', 'commenter']";
    let mut store = Store::open("slack", policy, &["channel"]).await;
    store
        .load(async |store, [subject, relation, object]| {
            match (subject.split_once('#'), kind(object)) {
                (Some((_, role)), _) => {
                    store.share(object, relation, json!({"holders_of_role": role})).await
                }
                (None, "workspace") => store.root.grant("acme", subject, relation).await,
                _ if relation == "parent_workspace" => {}
                _ => store.share(object, relation, json!({"user_id": subject})).await,
            }
        })
        .await;
    store.assert_passes(8).await;
}

/// The help desk's grant has no end here, since the store's clock is in the past.
#[tokio::test]
#[ignore = "needs TEAMGATE_TEST_DATA"]
async fn superadmin() {
    let policy = "
        types.task.parents = ['project']
        roles.helpdesk_member.permissions = ['viewer']
        roles.org_admin.permissions = ['viewer', 'editor']
        roles.superadmin = { scope = 'global', inherits = ['org_admin'] }";
    let mut store = Store::open("superadmin", policy, &["project", "task"]).await;
    store
        .load(async |store, [subject, relation, object]| match (relation, kind(object)) {
            ("admin", "system") => drop(
                store
                    .root
                    .ok("GrantGlobalRole", json!({"user_id": subject, "role": "superadmin"}))
                    .await,
            ),
            ("admin", _) => store.root.grant("acme", subject, "org_admin").await,
            ("helpdesk_member", _) => store.root.grant("acme", subject, relation).await,
            ("project", _) => store.place(object, subject).await,
            _ => assert!(["system", "organization"].contains(&relation)),
        })
        .await;
    store.assert_passes(13).await;
}
