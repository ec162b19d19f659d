//! `teamgate group …`

use serde_json::{Value, json};

use super::input::Lasts;
use super::output;
use super::remote::{Remote, all};
use crate::proto::*;

const EXAMPLES: &str = "\
Examples:
  teamgate group create acme design --name 'Design team'
  teamgate group add acme design cam --expires 90d
  teamgate group add acme staff --member-group design
  teamgate group grant acme design member
  teamgate group list acme --user cam
  teamgate group members acme design
  teamgate group rename acme design 'Design and research'
  teamgate group revoke acme design member
  teamgate group remove acme design cam
  teamgate group delete acme design";

const COLUMNS: &[&str] = &["id", "name", "roles", "parent_group_ids"];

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
    /// List a team's groups
    List {
        team: String,
        /// Only those that this user is in, directly or through others
        #[arg(long)]
        user: Option<String>,
        /// Only those whose ID or name contains this
        #[arg(long, value_name = "TEXT")]
        query: Option<String>,
    },
    /// Create an empty group
    Create {
        team: String,
        group: String,
        /// What people call it; without this it is called by its ID
        #[arg(long)]
        name: Option<String>,
    },
    /// Give a group another name
    Rename { team: String, group: String, name: String },
    /// Delete a group that holds no role and is in no other
    Delete { team: String, group: String },
    /// List who was put in a group
    Members { team: String, group: String },
    /// Put a member of the team, or another group, in a group
    Add {
        #[command(flatten)]
        place: Place,
        #[command(flatten)]
        lasts: Lasts,
    },
    /// Take a user or a group out of a group
    Remove(Place),
    /// Give a group a role in its team
    Grant {
        team: String,
        group: String,
        role: String,
        #[command(flatten)]
        lasts: Lasts,
    },
    /// Take a role from a group
    Revoke { team: String, group: String, role: String },
}

#[derive(clap::Args)]
struct Place {
    team: String,
    group: String,
    #[arg(required_unless_present = "member_group")]
    user: Option<String>,
    /// A group, in place of a user
    #[arg(long, value_name = "GROUP", conflicts_with = "user")]
    member_group: Option<String>,
}

impl Place {
    /// The member in words, and the place as a call names it.
    fn named(self) -> (String, RemoveGroupMemberRequest) {
        let [user_id, member_group_id] =
            [self.user, self.member_group].map(Option::unwrap_or_default);
        let who =
            if user_id.is_empty() { format!("Group {member_group_id}") } else { user_id.clone() };
        (
            who,
            RemoveGroupMemberRequest {
                team_id: self.team,
                group_id: self.group,
                user_id,
                member_group_id,
            },
        )
    }
}

pub async fn run(Args { command, remote }: Args) -> anyhow::Result<()> {
    let (client, out) = (remote.client()?, remote.output);
    let mut groups = client.groups();
    let show = |group: Option<Group>| out.record(COLUMNS, &group_json(group.unwrap_or_default()));
    Ok(match command {
        Command::List { team, user, query } => {
            let [user_id, query] = [user, query].map(Option::unwrap_or_default);
            let request = ListGroupsRequest {
                team_id: team,
                user_id,
                query,
                page_size: 1_000,
                ..Default::default()
            };
            out.list(COLUMNS, all(&client, request).await?.into_iter().map(group_json).collect())
        }
        Command::Create { team, group, name } => {
            let request =
                CreateGroupRequest { team_id: team, id: group, name: name.unwrap_or_default() };
            show(groups.create_group(request).await?.into_inner().group)
        }
        Command::Rename { team, group, name } => {
            let request = UpdateGroupRequest { team_id: team, group_id: group, name };
            show(groups.update_group(request).await?.into_inner().group)
        }
        Command::Delete { team, group } => {
            let sentence = format!("Deleted group {group}.");
            let request = DeleteGroupRequest { team_id: team, group_id: group };
            out.changed(sentence, groups.delete_group(request).await?.get_ref().revision)
        }
        Command::Members { team, group } => {
            let request = ListGroupMembersRequest {
                team_id: team,
                group_id: group,
                page_size: 1_000,
                ..Default::default()
            };
            let rows = all(&client, request).await?.into_iter().map(|member| {
                json!({
                    "user_id": output::filled(member.user_id),
                    "member_group_id": output::filled(member.member_group_id),
                    "expire_time": output::time(member.expire_time),
                })
            });
            out.list(&["user_id", "member_group_id", "expire_time"], rows.collect())
        }
        Command::Add { place, lasts } => {
            let (who, RemoveGroupMemberRequest { team_id, group_id, user_id, member_group_id }) =
                place.named();
            let holding = format!("{who} is in {group_id}");
            let (expire_time, keep_expiry) = (lasts.time(), lasts.keeps_expiry());
            let request = AddGroupMemberRequest {
                team_id,
                group_id,
                user_id,
                member_group_id,
                expire_time,
                keep_expiry,
            };
            let reply = groups.add_group_member(request).await?.into_inner();
            out.granted(holding, reply.expire_time, reply.revision)
        }
        Command::Remove(place) => {
            let (who, request) = place.named();
            let sentence = format!(
                "{who} has no place in {}, unless through another group.",
                request.group_id
            );
            out.changed(sentence, groups.remove_group_member(request).await?.get_ref().revision)
        }
        Command::Grant { team, group, role, lasts } => {
            let holding = format!("Group {group} holds {role} in {team}");
            let (expire_time, keep_expiry) = (lasts.time(), lasts.keeps_expiry());
            let request = GrantGroupRoleRequest {
                team_id: team,
                group_id: group,
                role,
                expire_time,
                keep_expiry,
            };
            let reply = groups.grant_group_role(request).await?.into_inner();
            out.granted(holding, reply.expire_time, reply.revision)
        }
        Command::Revoke { team, group, role } => {
            let sentence = format!("Group {group} does not hold {role} in {team}.");
            let request = RevokeGroupRoleRequest { team_id: team, group_id: group, role };
            out.changed(sentence, groups.revoke_group_role(request).await?.get_ref().revision)
        }
    }?)
}

fn group_json(group: Group) -> Value {
    let grants = group
        .roles
        .iter()
        .map(|it| json!({ "role": it.role, "expire_time": output::time(it.expire_time) }));
    json!({
        "id": group.id,
        "name": group.name,
        "roles": group.roles.iter().map(|it| it.role.as_str()).collect::<Value>(),
        "grants": grants.collect::<Value>(),
        "parent_group_ids": group.parent_group_ids,
    })
}
