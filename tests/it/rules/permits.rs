//! A write takes only what its permit was given for. No call of the API can show that, since each
//! asks for the right permit, so these tests play a use case that has slipped.

use std::sync::Arc;

use itertools::Itertools;
use serde_json::{Value, json};
use teamgate::domain::change::{Change, UserState};
use teamgate::domain::error::Reason;
use teamgate::domain::facts::{Classification, Person, ResourceFacts, TeamFacts, Terms};
use teamgate::domain::id::*;
use teamgate::domain::identity::key::KeyScope;
use teamgate::domain::policy::{
    BILLING, DELETE_TEAM, MANAGE_MEMBERS, MANAGE_SETTINGS, PolicyEdits, READ_TEAM,
};
use teamgate::domain::secret::Secret;
use teamgate::domain::sharing::ShareTerms;
use teamgate::engine::Index;
use teamgate::server::{background, configured};
use teamgate::service::write::Writer;
use teamgate::service::{Call, Caller, Credentials, Permit, Service, ServiceConfig, Write};
use tokio::task::JoinSet;

use crate::support::app::App;
use crate::support::rpc::Rpc;
use crate::support::steps::acme;

struct Scene {
    app: App,
    root: Rpc,
    service: Arc<Service>,
    writer: Writer,
    /// Of an invitation of `stranger` into `acme` as a viewer.
    token: Secret,
    _tasks: JoinSet<()>,
}

impl Scene {
    async fn new() -> Self {
        let (app, root) = acme().await;
        for id in ["plan", "budget"] {
            root.put_project(id, "acme", "", "internal").await;
        }
        root.share("plan", "guest", "viewer").await;
        let invitation =
            json!({"team_id": "acme", "email": "stranger@example.com", "role": "viewer"});
        let issued = root.ok("CreateInvitation", invitation).await;
        let token = Secret::new(issued["token"].as_str().unwrap());
        let config: ServiceConfig = configured(&["--database-url", &app.database_url]).unwrap();
        let (service, _tasks) = background::offline(&config).await.unwrap();
        let writer = Writer::new(&config.database.open().unwrap(), &service.replica);
        Self { app, root, service, writer, token, _tasks }
    }

    async fn caller(&self, user: &str) -> Caller {
        let credentials = Credentials { secret: Some(&self.app.key), acting_user: Some(user) };
        self.service.auth.authenticate(credentials, Call::named("Test"), None).await.unwrap()
    }

    /// A write by `user`, and the permit of that name.
    async fn begin(&self, user: &str, permit: &'static str) -> (Write, Permit) {
        let (mut write, caller) = self.writer.begin(&self.caller(user).await).await.unwrap();
        let (acme, plan) = (caller.team(&TeamId::stored("acme")), project("plan"));
        let permit = match permit {
            "system" => caller.admin(),
            "registering" => caller.scope(KeyScope::Resources),
            "checking" => caller.scope(KeyScope::Check),
            "account" => caller.themselves().map(|(_, permit)| permit),
            "founding" => caller.founder().map(|(_, permit)| permit),
            "leaving" => acme.unwrap().require_to_remove(&UserId::stored(user), MANAGE_MEMBERS),
            "invitation" => Ok(write.invitee(&self.token).await.unwrap().unwrap().1),
            "sharing plan" => caller.resource(&plan).unwrap().require(MANAGE_MEMBERS),
            "arranging plan" => caller.resource(&plan).unwrap().require(MANAGE_SETTINGS),
            permission => acme.unwrap().require(permission),
        };
        (write, permit.unwrap())
    }
}

fn project(id: &str) -> ResourceRef {
    ResourceRef { kind: ResourceType::stored("project"), id: ResourceId::stored(id) }
}

/// Changes of every kind, each of which fits the index, by name.
fn changes(index: &Index) -> Vec<(&'static str, Change)> {
    let user = |id| index.user(&UserId::stored(id)).unwrap();
    let [acme, other] = ["acme", "other"].map(|id| index.team(&TeamId::stored(id)).unwrap().key);
    let role = |name| index.rules().find_role(name).unwrap().key;
    let lasting = Some(Terms { expire_time: None });
    let grant =
        |id, team, name, terms| index.grant_change(user(id), team, role(name), terms).unwrap();
    let share = |id, on, terms: Option<Terms>| {
        let terms = terms.map(|_| ShareTerms::default());
        index.resource_grant_change(user(id), &project(on), role("viewer"), terms).unwrap()
    };
    let put = |id, team| {
        let classification = Classification::Public;
        let after = ResourceFacts { team, owner: None, classification, links: Default::default() };
        index.resource_changes(&project(id), after, &Default::default()).unwrap().pop().unwrap()
    };
    let facts = |id, name: &str, billing: Value| TeamFacts {
        id: TeamId::stored(id),
        name: name.into(),
        settings: Default::default(),
        billing: billing.as_object().unwrap().clone(),
    };
    let edit = |name, billing| {
        let [before, after] = [facts("acme", "acme", json!({})), facts("acme", name, billing)];
        Change::Team { team: acme, before: Some(before.into()), after: Some(after.into()) }
    };
    let consent = |id| {
        let purpose = Purpose::stored("care");
        Change::Consent { user: user(id).key, purpose, before: false, after: true }
    };
    let event = |kind, id: Option<_>, team| {
        Change::event(kind, id.map(|id| user(id).key), team, Value::Null)
    };
    let [before, after] = [false, true].map(|suspended| Some(UserState { suspended }));
    let (email, display_name, profile) = Default::default();
    let person = Person { id: UserId::stored("new"), email, display_name, profile };
    let (hash, key) = index.keys().next().unwrap();
    vec![
        ("add stranger", grant("stranger", Some(acme), "viewer", lasting)),
        ("add stranger as admin", grant("stranger", Some(acme), "admin", lasting)),
        ("add outsider", grant("outsider", Some(acme), "viewer", lasting)),
        ("add elsewhere", grant("stranger", Some(other), "viewer", lasting)),
        ("add globally", grant("stranger", None, "support_agent", lasting)),
        ("remove guest", grant("guest", Some(acme), "guest", None)),
        ("remove viewer", grant("viewer", Some(acme), "viewer", None)),
        ("promote guest", grant("guest", Some(acme), "admin", lasting)),
        ("share plan", share("viewer", "plan", lasting)),
        ("share budget", share("viewer", "budget", lasting)),
        ("unshare plan", share("guest", "plan", None)),
        ("reclassify plan", put("plan", acme)),
        ("reclassify budget", put("budget", acme)),
        ("move plan", put("plan", other)),
        ("delete budget", index.resources_removal([project("budget")].into_iter()).next().unwrap()),
        ("rename", edit("new", json!({}))),
        ("bill", edit("acme", json!({"plan": "pro"}))),
        ("rename and bill", edit("new", json!({"plan": "pro"}))),
        ("create a team", Change::new_team(TeamKey::random(), facts("new", "new", json!({})))),
        ("create a user", Change::new_user(UserKey::random(), person)),
        ("suspend guest", Change::User { user: user("guest").key, before, after, person: None }),
        ("guest consents", consent("guest")),
        ("viewer consents", consent("viewer")),
        ("guest's password", event("password.changed", Some("guest"), None)),
        ("viewer's password", event("password.changed", Some("viewer"), None)),
        ("invite", event("invitation.created", None, Some(acme))),
        ("invite elsewhere", event("invitation.created", None, Some(other))),
        ("review", event("review.opened", None, Some(acme))),
        ("review everywhere", event("review.opened", None, None)),
        ("trim", event("log.trimmed", None, None)),
        ("key", Change::Key { hash: *hash, before: None, after: Box::new(key.clone()) }),
        ("policy", Change::Policy(PolicyEdits::default())),
    ]
}

#[tokio::test]
async fn each_permit_covers_its_own_changes_and_no_others() {
    let scene = Scene::new().await;
    let changes = changes(&scene.caller("owner").await.index);
    let everything = changes.iter().map(|(name, _)| name).join(", ");
    let members = "add stranger, add stranger as admin, add outsider, remove guest, remove viewer, \
                   promote guest, unshare plan, invite, review";
    let resources = "unshare plan, reclassify plan, reclassify budget, move plan, delete budget";
    for (user, permit, expected) in [
        ("system_admin", "system", everything.as_str()),
        ("system_admin", "registering", resources),
        ("system_admin", "checking", ""),
        ("system_admin", MANAGE_MEMBERS, members),
        ("owner", MANAGE_MEMBERS, members),
        ("owner", MANAGE_SETTINGS, "rename"),
        ("owner", BILLING, "bill"),
        ("owner", DELETE_TEAM, "remove guest, remove viewer, unshare plan, delete budget"),
        ("owner", READ_TEAM, ""),
        ("owner", "sharing plan", "share plan, unshare plan"),
        ("owner", "arranging plan", "unshare plan, reclassify plan"),
        ("guest", "leaving", "remove guest, unshare plan"),
        ("guest", "account", "guest consents, guest's password"),
        ("stranger", "founding", ""),
        ("stranger", "invitation", "add stranger"),
    ] {
        let mut taken = Vec::new();
        for (name, change) in &changes {
            let (mut write, permit) = scene.begin(user, permit).await;
            match write.record(&permit, [change.clone()]) {
                Ok(()) => taken.push(name),
                Err(error) => {
                    assert_eq!((error.reason, write.changes()), (Reason::Internal, &[][..]));
                }
            }
        }
        assert_eq!(taken.iter().join(", "), expected, "{user} with {permit}");
    }
}

#[tokio::test]
async fn sql_needs_a_permit_to_write_from_this_revision() {
    let scene = Scene::new().await;
    for (name, runs) in [(MANAGE_MEMBERS, true), (READ_TEAM, false), ("checking", false)] {
        let (mut write, permit) = scene.begin("system_admin", name).await;
        assert_eq!(write.sql(&permit).await.is_ok(), runs, "{name}");
    }

    let old = scene.caller("system_admin").await.admin().unwrap();
    scene.root.user("another").await;
    let (mut write, new) = scene.begin("system_admin", "system").await;
    for stale in [old.clone(), new.and(old)] {
        assert!(write.sql(&stale).await.is_err());
        assert!(write.record(&stale, []).is_err());
    }
}

#[tokio::test]
async fn a_made_up_token_buys_no_permit() {
    let scene = Scene::new().await;
    let (mut write, _) = scene.begin("stranger", "account").await;
    assert!(write.invitee(&Secret::new("tgi_0")).await.unwrap().is_none());
    assert!(write.password_resetter(&scene.token).await.unwrap().is_none());
}
