//! A whole installation: an empty database, an admin key and a replica, with shorthands for the
//! calls that set a scene.

use std::ops::{Deref, DerefMut};
use std::process::Command;

use sqlx::{Connection, PgConnection};
use teamgate::client::Client;
use teamgate::domain::policy::policy_file;
use teamgate::proto::*;
use teamgate::store::decisions::block::Block;
use tonic::Status;

use super::postgres;
use super::process::{Ran, Replica, run, teamgate};

pub struct App {
    pub database_url: String,
    /// An admin key.
    pub key: String,
    pub replica: Replica,
    admin: Client,
}

impl App {
    pub async fn start() -> Self {
        Self::with(&[]).await
    }

    /// With these flags of `serve`.
    pub async fn with(flags: &[&str]) -> Self {
        Self::on(&postgres::database().await, flags).await
    }

    pub async fn on(database_url: &str, flags: &[&str]) -> Self {
        let key = admin_key(database_url).await;
        let replica = Replica::start(database_url, flags).await;
        Self { database_url: database_url.to_owned(), admin: replica.client(&key), key, replica }
    }

    /// One more replica on the same database.
    pub async fn another(&self, flags: &[&str]) -> Replica {
        Replica::start(&self.database_url, flags).await
    }

    pub fn admin(&self) -> Client {
        self.admin.clone()
    }

    /// A client with exactly this user's rights.
    pub fn as_user(&self, user: &str) -> Client {
        self.admin.acting_as(user).unwrap()
    }

    pub async fn sql(&self) -> PgConnection {
        PgConnection::connect(&self.database_url).await.unwrap()
    }

    pub async fn dump(&self) -> String {
        dump(&self.database_url).await
    }

    /// Runs a client command with the admin key.
    pub async fn cli(&self, arguments: &[&str]) -> Ran {
        let mut command = teamgate();
        command
            .args(arguments)
            .env("TEAMGATE_ADDR", &self.grpc_addr)
            .env("TEAMGATE_KEY", &self.key);
        run(command).await
    }

    /// The secret of a new key.
    pub async fn new_key(&self, scopes: &[&str]) -> String {
        let scopes = scopes.iter().map(|scope| scope.to_string()).collect();
        let request = CreateKeyRequest { name: "test".into(), scopes, ..Default::default() };
        self.admin.admin().create_key(request).await.unwrap().into_inner().secret
    }

    /// Makes sure of a user with the address `ID@example.com`.
    pub async fn user(&self, id: &str) {
        let (email, display_name) = (format!("{id}@example.com"), id.to_uppercase());
        let request =
            CreateUserRequest { id: id.into(), email, display_name, ..Default::default() };
        self.admin.admin().create_user(request).await.unwrap();
    }

    /// Makes sure of a team and its owner.
    pub async fn team(&self, id: &str, owner: &str) {
        self.user(owner).await;
        let request =
            CreateTeamRequest { id: id.into(), owner_id: owner.into(), ..Default::default() };
        self.admin.membership().create_team(request).await.unwrap();
    }

    /// Makes sure of a user who has this role.
    pub async fn member(&self, team: &str, user: &str, role: &str) {
        self.user(user).await;
        let request = AddMemberRequest {
            team_id: team.into(),
            user_id: user.into(),
            role: role.into(),
            ..Default::default()
        };
        self.admin.membership().add_member(request).await.unwrap();
    }

    /// Makes sure of a user who has this global role.
    pub async fn global(&self, user: &str, role: &str) {
        self.user(user).await;
        let request = GrantGlobalRoleRequest {
            user_id: user.into(),
            role: role.into(),
            ..Default::default()
        };
        self.admin.admin().grant_global_role(request).await.unwrap();
    }

    /// Applies the text of a policy file.
    pub async fn policy(&self, text: &str) -> Result<ApplyPolicyResponse, Status> {
        let policy = Some(policy_file::parse("policy.toml", text).unwrap().into());
        let request = ApplyPolicyRequest { policy, prune: false };
        Ok(self.admin.admin().apply_policy(request).await?.into_inner())
    }

    pub async fn allowed(&self, user: &str, permission: &str, team: &str) -> bool {
        self.admin
            .authz()
            .check(question(user, permission, team))
            .await
            .unwrap()
            .into_inner()
            .allowed
    }
}

/// Migrates the database if need be, and returns the secret of a new admin key.
pub async fn admin_key(database_url: &str) -> String {
    let mut command = teamgate();
    command
        .args(["key", "create", "--name", "tests", "--scope", "admin"])
        .env("DATABASE_URL", database_url);
    run(command).await.ok().trim().to_owned()
}

pub fn question(user: &str, permission: &str, team: &str) -> CheckRequest {
    CheckRequest {
        user_id: user.into(),
        permission: permission.into(),
        team_id: team.into(),
        ..Default::default()
    }
}

impl Deref for App {
    type Target = Replica;

    fn deref(&self) -> &Replica {
        &self.replica
    }
}

impl DerefMut for App {
    fn deref_mut(&mut self) -> &mut Replica {
        &mut self.replica
    }
}

/// All that the database holds, as `pg_dump` prints it, and then a line for each entry that is packed
/// in a block of that dump.
pub async fn dump(url: &str) -> String {
    let mut command = Command::new(postgres::shared().await.program("pg_dump"));
    command.arg(url);
    let dump = run(command).await.ok();
    let tables = dump.split("\nCOPY public.decision_blocks_").skip(1);
    let rows = tables.flat_map(|table| table.lines().skip(1).take_while(|row| *row != "\\."));
    let entries = rows.flat_map(|row| {
        let body = hex::decode(row.rsplit_once("\\x").unwrap().1).unwrap();
        let block = Block::unpack(&body).unwrap();
        block.entries().unwrap().iter().map(|entry| format!("{entry:?}\n")).collect::<Vec<_>>()
    });
    let entries: String = entries.collect();
    dump + &entries
}
