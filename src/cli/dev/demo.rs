//! The people, teams, groups and projects that `teamgate dev` starts with.

use crate::domain::email::Email;
use crate::domain::error::Result;
use crate::domain::facts::Classification;
use crate::domain::id::{
    GroupId, Permission, ResourceId, ResourceRef, ResourceType, RoleName, TeamId, UserId,
};
use crate::domain::identity::sign_in::Password;
use crate::domain::policy::policy_file;
use crate::domain::sharing::{Grantee, MemberId};
use crate::service::grants::{Assignment, Lasting};
use crate::service::groups::{GroupEdit, GroupWrite};
use crate::service::resources::resource_grants::{NewShare, Share};
use crate::service::resources::{Put, ResourceSpec};
use crate::service::roles::{RoleEdit, RoleFields, RoleWrite};
use crate::service::teams::NewTeam;
use crate::service::users::NewUser;
use crate::service::{Caller, Service};

pub struct Person {
    pub id: &'static str,
    pub name: &'static str,
    pub role: &'static str,
    /// `None` for a global role.
    pub team: Option<&'static str>,
}

const fn person(
    id: &'static str,
    name: &'static str,
    role: &'static str,
    team: Option<&'static str>,
) -> Person {
    Person { id, name, role, team }
}

pub const PEOPLE: [Person; 9] = [
    person("ann", "Ann Okafor", "owner", Some("acme")),
    person("bob", "Bob Lindqvist", "admin", Some("acme")),
    person("cam", "Cam Moreau", "member", Some("acme")),
    person("dee", "Dee Tanaka", "viewer", Some("acme")),
    person("eli", "Eli Novak", "guest", Some("acme")),
    person("fay", "Fay Haddad", "owner", Some("globex")),
    person("sam", "Sam Rivera", "system_admin", None),
    person("sue", "Sue Brennan", "support_agent", None),
    person("bill", "Bill Achterberg", "billing_manager", None),
];

/// ID, name and owner.
const TEAMS: [(&str, &str, &str); 2] = [("acme", "Acme", "ann"), ("globex", "Globex", "fay")];

/// ID, team, owner and classification.
const PROJECTS: [(&str, &str, &str, Classification); 5] = [
    ("website", "acme", "bob", Classification::Public),
    ("roadmap", "acme", "cam", Classification::Internal),
    ("payroll", "acme", "bob", Classification::Confidential),
    ("merger", "acme", "ann", Classification::Restricted),
    ("launch", "globex", "fay", Classification::Internal),
];

/// What the demo adds to the default policy.
const POLICY: &str = r#"
[types.folder]
parents = ["folder"]

[types.doc]
parents = ["folder"]

[types.project]
parents = ["folder"]

[custom_roles]
permissions = ["billing", "create_projects", "edit_all_projects", "read_projects", "read_team"]
"#;

/// Globex's tree: a resource, and the folder that it lies in.
const TREE: [(&str, &str, Option<&str>); 3] = [
    ("folder", "products", None),
    ("folder", "rockets", Some("products")),
    ("doc", "booster", Some("rockets")),
];

impl Person {
    pub fn email(&self) -> String {
        format!("{}@example.com", self.id)
    }
}

/// Each step is safe to repeat, so a run that was killed halfway can be finished by the next.
pub async fn load(service: &Service, caller: &Caller) -> Result<()> {
    for person in &PEOPLE {
        let user = NewUser {
            id: Some(UserId::stored(person.id)),
            email: Some(Email::parse("email", &person.email())?),
            display_name: person.name.into(),
            ..NewUser::default()
        };
        service.users.create_user(caller, user).await?;
    }
    for (id, name, owner) in TEAMS {
        let team = NewTeam {
            id: Some(TeamId::stored(id)),
            name: name.into(),
            owner: Some(UserId::stored(owner)),
            ..NewTeam::default()
        };
        service.teams.create_team(caller, team).await?;
    }
    for person in &PEOPLE {
        let role = assignment(person.id, person.role);
        match person.team {
            Some(team) => service.teams.add_member(caller, &TeamId::stored(team), &role).await?,
            None => service.users.grant_global_role(caller, &role).await?,
        };
    }
    service
        .teams
        .add_member(caller, &TeamId::stored("globex"), &assignment("cam", "viewer"))
        .await?;

    let projects = PROJECTS.map(|(id, team, owner, classification)| ResourceSpec {
        attributes: Default::default(),
        name: resource("project", id),
        team: TeamId::stored(team),
        owner: Some(UserId::stored(owner)),
        classification,
        subject: None,
        parent: None,
    });
    service.resources.put_resources(caller, &projects.map(Put::Whole)).await?;
    let eli = Grantee::User(UserId::stored("eli"));
    share(service, caller, (resource("project", "roadmap"), eli, "viewer"), false).await?;
    load_sharing(service, caller).await
}

/// In Globex, cam reads a document by the team's own role, through two groups and two folders.
async fn load_sharing(service: &Service, caller: &Caller) -> Result<()> {
    let team = TeamId::stored("globex");
    service.policy.apply_policy(caller, &policy_file::read("demo", POLICY)?.0, false).await?;
    let tree = TREE.map(|(kind, id, parent)| ResourceSpec {
        attributes: Default::default(),
        name: resource(kind, id),
        team: team.clone(),
        owner: Some(UserId::stored("fay")),
        classification: if id == "rockets" {
            Classification::Confidential
        } else {
            Classification::Internal
        },
        subject: None,
        parent: parent.map(|id| resource("folder", id)),
    });
    service.resources.put_resources(caller, &tree.map(Put::Whole)).await?;

    let fields = RoleFields {
        description: Some("Reads what is confidential".into()),
        permissions: Some([Permission::stored("read_projects")].into()),
        clearance: Some(Classification::Confidential),
        ..RoleFields::default()
    };
    let role = RoleWrite {
        team: team.clone(),
        name: RoleName::stored("~insider"),
        edit: RoleEdit::Create(fields),
    };
    service.roles.write(caller, role).await?;

    let edits = [
        ("engineering", GroupEdit::Create("Engineering".into())),
        ("engines", GroupEdit::Create("Engine team".into())),
        (
            "engineering",
            GroupEdit::Add(MemberId::Group(GroupId::stored("engines")), Lasting::default()),
        ),
        ("engines", GroupEdit::Add(MemberId::User(UserId::stored("cam")), Lasting::default())),
    ];
    for (group, edit) in edits {
        service
            .groups
            .write(caller, GroupWrite { team: team.clone(), group: GroupId::stored(group), edit })
            .await?;
    }
    let engineering = Grantee::Group(GroupId::stored("engineering"));
    share(service, caller, (resource("folder", "products"), engineering, "~insider"), true).await
}

async fn share(
    service: &Service,
    caller: &Caller,
    (resource, grantee, role): (ResourceRef, Grantee, &str),
    cascade: bool,
) -> Result<()> {
    let share = Share { resource, grantee, role: RoleName::stored(role) };
    let new = NewShare { share, lasting: Lasting::default(), cascade };
    service.resources.grant_resource_role(caller, new).await.map(drop)
}

/// Lets everyone sign in, unless passwords are turned off.
pub async fn set_passwords(service: &Service, caller: &Caller, password: &str) -> Result<()> {
    if !service.accounts.config.no_passwords {
        let password = Password::parse("password", password)?;
        for person in &PEOPLE {
            service.accounts.set_password(caller, &UserId::stored(person.id), &password).await?;
        }
    }
    Ok(())
}

fn assignment(user: &str, role: &str) -> Assignment {
    Assignment {
        user: UserId::stored(user),
        role: RoleName::stored(role),
        expire_time: None,
        keep_expiry: false,
    }
}

fn resource(kind: &str, id: &str) -> ResourceRef {
    ResourceRef { kind: ResourceType::stored(kind), id: ResourceId::stored(id) }
}
