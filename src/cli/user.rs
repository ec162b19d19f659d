//! `teamgate user …`

use serde_json::{Value, json};

use super::input::{AttributeFlags, Lasts};
use super::output;
use super::remote::{Remote, all};
use crate::proto::*;

const EXAMPLES: &str = "\
Examples:
  teamgate user create ann --email ann@example.com --name 'Ann Lee'
  teamgate user get ann --json
  teamgate user list --query example.com
  teamgate user update ann --email ann.lee@example.com
  teamgate user update ann --attribute verified=true
  teamgate user suspend ann --reason 'laptop stolen'
  teamgate user reactivate ann
  teamgate user grant sam support_agent --expires 8h
  teamgate user revoke sam support_agent
  teamgate user grants";

const COLUMNS: &[&str] = &["id", "email", "display_name", "status"];

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    remote: Remote,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Create a user
    Create {
        /// The ID that your product knows them by; a random UUID if omitted
        user: Option<String>,
        #[command(flatten)]
        details: Details,
    },
    /// Show a user
    Get { user: String },
    /// List users
    List {
        /// Only those whose ID, address or name contains this
        #[arg(long, value_name = "TEXT")]
        query: Option<String>,
    },
    /// Change a user's address, name or attributes
    Update {
        user: String,
        #[command(flatten)]
        details: Details,
        #[command(flatten)]
        attributes: AttributeFlags,
    },
    /// Deny a user everything, at once, and keep their roles
    Suspend { user: String },
    /// End a suspension
    Reactivate { user: String },
    /// Grant a global role, or change when it ends
    Grant {
        user: String,
        role: String,
        #[command(flatten)]
        lasts: Lasts,
    },
    /// Take a global role away
    Revoke { user: String, role: String },
    /// List who holds global roles
    Grants,
}

#[derive(clap::Args)]
struct Details {
    /// Their address; an empty one removes it
    #[arg(long)]
    email: Option<String>,
    /// Their display name
    #[arg(long)]
    name: Option<String>,
}

pub async fn run(Args { command, remote }: Args) -> anyhow::Result<()> {
    let (client, out) = (remote.client()?, remote.output);
    let mut admin = client.admin();
    let user = match command {
        Command::Create { user, details } => {
            let request = CreateUserRequest {
                id: user.unwrap_or_default(),
                email: details.email.unwrap_or_default(),
                display_name: details.name.unwrap_or_default(),
                ..Default::default()
            };
            admin.create_user(request).await?.into_inner().user
        }
        Command::Get { user } => {
            admin.get_user(GetUserRequest { user_id: user }).await?.into_inner().user
        }
        Command::Update { user, details: Details { email, name }, attributes } => {
            let request = UpdateUserRequest {
                user_id: user,
                email,
                display_name: name,
                profile: None,
                attributes: attributes.message()?,
                merge_attributes: true,
            };
            admin.update_user(request).await?.into_inner().user
        }
        Command::Suspend { user } => {
            admin.suspend_user(SuspendUserRequest { user_id: user }).await?.into_inner().user
        }
        Command::Reactivate { user } => {
            admin.reactivate_user(ReactivateUserRequest { user_id: user }).await?.into_inner().user
        }
        Command::List { query } => {
            let request = ListUsersRequest {
                query: query.unwrap_or_default(),
                page_size: 1_000,
                ..Default::default()
            };
            return Ok(out.list(
                COLUMNS,
                all(&client, request).await?.into_iter().map(user_json).collect(),
            )?);
        }
        Command::Grant { user, role, lasts } => {
            let holding = format!("{user} holds the global role {role}");
            let (expire_time, keep_expiry) = (lasts.time(), lasts.keeps_expiry());
            let request = GrantGlobalRoleRequest { user_id: user, role, expire_time, keep_expiry };
            let reply = admin.grant_global_role(request).await?.into_inner();
            return Ok(out.granted(holding, reply.expire_time, reply.revision)?);
        }
        Command::Revoke { user, role } => {
            let sentence = format!("{user} does not hold the global role {role}.");
            let request = RevokeGlobalRoleRequest { user_id: user, role, expire_time: None };
            return Ok(
                out.changed(sentence, admin.revoke_global_role(request).await?.get_ref().revision)?
            );
        }
        Command::Grants => {
            let grants = all(&client, ListGlobalGrantsRequest::default()).await?;
            let rows = grants.into_iter().map(|held| {
                let mut row = grant_json(held.grant.unwrap_or_default());
                row["user_id"] = held.user_id.into();
                row
            });
            return Ok(out.list(&["user_id", "role", "expire_time", "grant_time"], rows.collect())?);
        }
    };
    Ok(out.record(
        &[COLUMNS, &["profile", "attributes", "create_time"]].concat(),
        &user_json(user.unwrap_or_default()),
    )?)
}

fn user_json(user: User) -> Value {
    json!({
        "id": user.id,
        "email": user.email,
        "display_name": user.display_name,
        "status": output::label(user.status().as_str_name(), "USER_STATUS_"),
        "create_time": output::time(user.create_time),
        "profile": output::object(user.profile),
        "attributes": output::object(user.attributes),
    })
}

pub(super) fn grant_json(grant: RoleGrant) -> Value {
    json!({
        "role": grant.role,
        "expire_time": output::time(grant.expire_time),
        "grant_time": output::time(grant.grant_time),
        "granted_by_user_id": grant.granted_by_user_id,
        "granted_by_key_id": grant.granted_by_key_id,
    })
}
