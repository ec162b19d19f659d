//! `teamgate member …`

use serde_json::{Value, json};

use super::input::Lasts;
use super::output;
use super::remote::{Remote, all};
use super::user::grant_json;
use crate::proto::*;

const EXAMPLES: &str = "\
Examples:
  teamgate member list acme
  teamgate member add acme bob viewer --expires 30d
  teamgate member set acme bob admin
  teamgate member set acme bob admin --permanent
  teamgate member revoke acme bob viewer
  teamgate member remove acme bob --reason 'left the company'";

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
    /// List a team's members
    List {
        team: String,
        /// Only those whose ID, name or address contains this
        #[arg(long, value_name = "TEXT")]
        query: Option<String>,
    },
    /// Give a user a role in a team, beside those that they have
    Add(Grant),
    /// Replace all of a member's roles with one
    Set(Grant),
    /// Take one role from a member
    Revoke { team: String, user: String, role: String },
    /// Take all of a member's roles
    Remove { team: String, user: String },
}

#[derive(clap::Args)]
struct Grant {
    team: String,
    user: String,
    role: String,
    #[command(flatten)]
    lasts: Lasts,
}

pub async fn run(Args { command, remote }: Args) -> anyhow::Result<()> {
    let (client, out) = (remote.client()?, remote.output);
    let mut members = client.membership();
    let (sentence, revision) = match command {
        Command::List { team, query } => {
            let query = query.unwrap_or_default();
            let request =
                ListMembersRequest { team_id: team, query, page_size: 1_000, ..Default::default() };
            let rows = all(&client, request).await?.into_iter().map(member_json).collect();
            return Ok(out.list(&["user_id", "display_name", "email", "roles", "status"], rows)?);
        }
        Command::Add(Grant { team, user, role, lasts }) => {
            let holding = format!("{user} holds {role} in {team}");
            let request = AddMemberRequest {
                team_id: team,
                user_id: user,
                role,
                expire_time: lasts.time(),
                keep_expiry: lasts.keeps_expiry(),
            };
            let reply = members.add_member(request).await?.into_inner();
            return Ok(out.granted(holding, reply.expire_time, reply.revision)?);
        }
        Command::Set(Grant { team, user, role, lasts }) => {
            let holding = format!("{user} holds {role}, and no other role, in {team}");
            let request = ChangeRoleRequest {
                team_id: team,
                user_id: user,
                role,
                expire_time: lasts.time(),
                keep_expiry: lasts.keeps_expiry(),
            };
            let reply = members.change_role(request).await?.into_inner();
            return Ok(out.granted(holding, reply.expire_time, reply.revision)?);
        }
        Command::Revoke { team, user, role } => {
            let sentence = format!("{user} does not hold {role} in {team}.");
            let request =
                RevokeRoleRequest { team_id: team, user_id: user, role, expire_time: None };
            (sentence, members.revoke_role(request).await?.get_ref().revision)
        }
        Command::Remove { team, user } => {
            let sentence = format!("{user} now has no role in {team}.");
            let request = RemoveMemberRequest { team_id: team, user_id: user };
            (sentence, members.remove_member(request).await?.get_ref().revision)
        }
    };
    Ok(out.changed(sentence, revision)?)
}

fn member_json(member: Member) -> Value {
    json!({
        "user_id": member.user_id,
        "display_name": member.display_name,
        "email": member.email,
        "roles": member.roles,
        "status": output::label(member.status().as_str_name(), "USER_STATUS_"),
        "profile": output::object(member.profile),
        "grants": member.grants.into_iter().map(grant_json).collect::<Value>(),
    })
}
