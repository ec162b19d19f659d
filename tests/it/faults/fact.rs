//! The things that writers switch on and off, each with the question that reveals it.

use serde_json::{Value, json};
use teamgate::client::Client;
use teamgate::proto::check_request::Target;
use teamgate::proto::*;
use tonic::{Code, Status};

use crate::support::rpc::Rpc;

pub const TEAM: &str = "acme";
pub const OWNER: &str = "ann";

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Fact(pub u32);

#[derive(PartialEq)]
enum Kind {
    Membership,
    GlobalRole,
    /// A member who is suspended and reactivated.
    Activity,
    Resource,
    /// A guest's place in a group, which is in another that holds a role.
    GroupPlace,
    /// The same with a group of their own between, which is what comes and goes.
    Nesting,
    /// A project moves into and out of a folder that is shared with [`READER`]'s group.
    Move,
}

const KINDS: u32 = 7;
const GROUPS: [&str; 2] = ["inner", "outer"];
/// A guest who is in a group with which the folder is shared.
const READER: &str = "reader";

impl Fact {
    fn kind(self) -> Kind {
        match self.0 % KINDS {
            0 => Kind::Membership,
            1 => Kind::GlobalRole,
            2 => Kind::Activity,
            3 => Kind::Resource,
            4 => Kind::GroupPlace,
            5 => Kind::Nesting,
            _ => Kind::Move,
        }
    }

    /// The ID of its user or resource.
    pub fn name(self) -> String {
        format!("fact-{}", self.0)
    }

    /// The answer after [`Self::prepare`].
    pub fn starts_allowed(self) -> bool {
        self.kind() == Kind::Activity
    }

    pub fn question(self) -> CheckRequest {
        let (user_id, target) = match self.kind() {
            Kind::Resource => (OWNER.into(), Some(Target::Resource(self.resource()))),
            Kind::Move => (READER.into(), Some(Target::Resource(self.resource()))),
            _ => (self.name(), None),
        };
        let (permission, team_id) = ("read_projects".into(), TEAM.into());
        CheckRequest { user_id, permission, team_id, target, ..Default::default() }
    }

    /// Harmless to repeat, however late.
    pub async fn prepare(self, client: &Client) -> Result<(), Status> {
        let (rpc, kind) = (Rpc(client.clone()), self.kind());
        match kind {
            Kind::Resource => return Ok(()),
            // Without a parent, a put keeps the one that is there.
            Kind::Move => return put_resources(client, &[self]).await.map(drop),
            _ => create_user(client, &self.name()).await?,
        }
        let id = self.name();
        let mut writes =
            vec![json!({"add_member": {"team_id": TEAM, "user_id": id, "role": "guest"}})];
        match kind {
            Kind::Activity => return self.add_member(client).await.map(drop),
            Kind::GroupPlace => {}
            Kind::Nesting => writes.extend([
                json!({"create_group": {"team_id": TEAM, "id": id}}),
                json!({"add_group_member": {"team_id": TEAM, "group_id": id, "user_id": id}}),
            ]),
            _ => return Ok(()),
        }
        rpc.call("BatchWrite", json!({"writes": writes})).await.map(drop)
    }

    /// Returns the acknowledged revision.
    pub async fn set(self, client: &Client, grants: bool) -> Result<i64, Status> {
        let (user_id, team_id, role) = (self.name(), TEAM.to_owned(), "support_agent".to_owned());
        Ok(match (self.kind(), grants) {
            (Kind::Membership, true) => self.add_member(client).await?,
            (Kind::Membership, false) => {
                let request = RemoveMemberRequest { team_id, user_id };
                client.membership().remove_member(request).await?.into_inner().revision
            }
            (Kind::GlobalRole, true) => {
                let request = GrantGlobalRoleRequest { user_id, role, ..Default::default() };
                client.admin().grant_global_role(request).await?.into_inner().revision
            }
            (Kind::GlobalRole, false) => {
                let request = RevokeGlobalRoleRequest { user_id, role, expire_time: None };
                client.admin().revoke_global_role(request).await?.into_inner().revision
            }
            (Kind::Activity, true) => {
                let request = ReactivateUserRequest { user_id };
                client.admin().reactivate_user(request).await?.into_inner().revision
            }
            (Kind::Activity, false) => {
                let request = SuspendUserRequest { user_id };
                client.admin().suspend_user(request).await?.into_inner().revision
            }
            (kind @ (Kind::GroupPlace | Kind::Nesting), _) => {
                let member = if kind == Kind::Nesting { "member_group_id" } else { "user_id" };
                let request = json!({"team_id": TEAM, "group_id": GROUPS[0], member: user_id});
                revision_of(
                    client,
                    if grants { "AddGroupMember" } else { "RemoveGroupMember" },
                    request,
                )
                .await?
            }
            (Kind::Move, _) => {
                let resource =
                    json!({"type": "project", "id": user_id, "parent": grants.then(folder)});
                revision_of(
                    client,
                    "PutResources",
                    json!({"resources": [resource], "update_mask": "parent"}),
                )
                .await?
            }
            (Kind::Resource, true) => put_resources(client, &[self]).await?,
            (Kind::Resource, false) => {
                let request =
                    DeleteResourcesRequest { resources: vec![self.resource()], recursive: false };
                client.resources().delete_resources(request).await?.into_inner().revision
            }
        })
    }

    /// Facts that [`put_resources`] can switch on together, apart from any workload's.
    pub fn resources(numbers: std::ops::Range<u32>) -> Vec<Self> {
        numbers.map(|number| Self(((1 << 27) + number) * KINDS + 3)).collect()
    }

    async fn add_member(self, client: &Client) -> Result<i64, Status> {
        let (team_id, user_id, role) = (TEAM.into(), self.name(), "viewer".into());
        let request = AddMemberRequest { team_id, user_id, role, ..Default::default() };
        Ok(client.membership().add_member(request).await?.into_inner().revision)
    }

    fn resource(self) -> ResourceRef {
        ResourceRef { r#type: "project".into(), id: self.name() }
    }
}

pub async fn create_team(client: &Client) -> Result<(), Status> {
    create_user(client, OWNER).await?;
    let (id, name, owner_id) = (TEAM.into(), TEAM.into(), OWNER.into());
    let request = CreateTeamRequest { id, name, owner_id, ..Default::default() };
    or_exists(client.membership().create_team(request).await)?;
    create_user(client, READER).await?;
    revision_of(
        client,
        "ApplyPolicy",
        json!({"policy": {"types": {"project": {"parents": ["folder"]}}}}),
    )
    .await?;
    let [inner, outer] = GROUPS;
    let writes = json!([
        {"create_group": {"team_id": TEAM, "id": inner}},
        {"create_group": {"team_id": TEAM, "id": outer}},
        {"create_group": {"team_id": TEAM, "id": READER}},
        {"add_group_member": {"team_id": TEAM, "group_id": outer, "member_group_id": inner}},
        {"grant_group_role": {"team_id": TEAM, "group_id": outer, "role": "viewer"}},
        {"add_member": {"team_id": TEAM, "user_id": READER, "role": "guest"}},
        {"add_group_member": {"team_id": TEAM, "group_id": READER, "user_id": READER}},
        {"put_resources": {"resources": [{"type": "folder", "id": "shared", "team_id": TEAM}]}},
        {"grant_resource_role": {"resource": folder(), "group_id": READER, "role": "viewer", "cascade": true}},
    ]);
    revision_of(client, "BatchWrite", json!({"writes": writes})).await.map(drop)
}

fn folder() -> Value {
    json!({"type": "folder", "id": "shared"})
}

async fn revision_of(client: &Client, call: &str, request: Value) -> Result<i64, Status> {
    Ok(Rpc(client.clone()).call(call, request).await?["revision"].as_i64().unwrap())
}

pub async fn put_resources(client: &Client, facts: &[Fact]) -> Result<i64, Status> {
    let resources = facts.iter().map(|fact| Resource {
        r#type: "project".into(),
        id: fact.name(),
        team_id: TEAM.into(),
        ..Default::default()
    });
    let request = PutResourcesRequest { resources: resources.collect(), ..Default::default() };
    Ok(client.resources().put_resources(request).await?.into_inner().revision)
}

/// The answer for each fact, all at one revision.
pub async fn ask(client: &Client, facts: &[Fact]) -> Result<Vec<bool>, Status> {
    let checks = facts.iter().map(|fact| fact.question()).collect();
    let request = BatchCheckRequest { checks, ..Default::default() };
    let results = client.authz().batch_check(request).await?.into_inner().results;
    assert_eq!(results.len(), facts.len());
    Ok(results.iter().map(|result| result.allowed).collect())
}

async fn create_user(client: &Client, id: &str) -> Result<(), Status> {
    let request = CreateUserRequest { id: id.into(), ..Default::default() };
    or_exists(client.admin().create_user(request).await)
}

fn or_exists<T>(result: Result<T, Status>) -> Result<(), Status> {
    match result {
        Err(status) if status.code() != Code::AlreadyExists => Err(status),
        _ => Ok(()),
    }
}
