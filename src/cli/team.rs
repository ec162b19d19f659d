//! `teamgate team …`

use serde_json::{Value, json};

use super::input::{AttributeFlags, bad};
use super::output;
use super::remote::{Remote, all};
use crate::proto::*;

const EXAMPLES: &str = "\
Examples:
  teamgate team create acme --name 'Acme Ltd' --owner ann
  teamgate team get acme --json
  teamgate team list --query acme
  teamgate team update acme --name 'Acme Group'
  teamgate team update acme --attribute plan=enterprise --attribute seats=50
  teamgate team transfer acme --from ann --to bob
  teamgate team delete acme --yes --reason 'contract ended'";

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
    /// Create a team
    Create {
        /// The ID that your product knows it by; a random UUID if omitted
        team: Option<String>,
        /// Its name; the ID if omitted
        #[arg(long)]
        name: Option<String>,
        /// Its first owner
        #[arg(long, value_name = "USER")]
        owner: Option<String>,
    },
    /// Show a team
    Get { team: String },
    /// List teams
    List {
        /// Only those whose ID or name contains this
        #[arg(long, value_name = "TEXT")]
        query: Option<String>,
    },
    /// Change a team's name or attributes
    Update {
        team: String,
        /// The new name
        #[arg(long, required_unless_present = "attribute")]
        name: Option<String>,
        #[command(flatten)]
        attributes: AttributeFlags,
    },
    /// Hand ownership from one member to another
    Transfer {
        team: String,
        /// The owner who hands over and becomes an admin; the calling user if omitted
        #[arg(long, value_name = "USER")]
        from: Option<String>,
        /// The new owner
        #[arg(long, value_name = "USER")]
        to: String,
    },
    /// Delete a team with its memberships and registered resources
    Delete {
        team: String,
        /// Confirm; this cannot be undone
        #[arg(long)]
        yes: bool,
    },
}

pub async fn run(Args { command, remote }: Args) -> anyhow::Result<()> {
    let (client, out) = (remote.client()?, remote.output);
    let mut teams = client.membership();
    let team = match command {
        Command::Create { team, name, owner } => {
            let request = CreateTeamRequest {
                id: team.unwrap_or_default(),
                name: name.unwrap_or_default(),
                owner_id: owner.unwrap_or_default(),
                ..Default::default()
            };
            teams.create_team(request).await?.into_inner().team
        }
        Command::Get { team } => {
            teams.get_team(GetTeamRequest { team_id: team }).await?.into_inner().team
        }
        Command::Update { team, name, attributes } => {
            let request = UpdateTeamRequest {
                team_id: team,
                name,
                attributes: attributes.message()?,
                merge_attributes: true,
                ..Default::default()
            };
            teams.update_team(request).await?.into_inner().team
        }
        Command::List { query } => {
            let request = ListTeamsRequest {
                query: query.unwrap_or_default(),
                page_size: 1_000,
                ..Default::default()
            };
            return Ok(out.list(
                &["id", "name"],
                all(&client, request).await?.into_iter().map(team_json).collect(),
            )?);
        }
        Command::Transfer { team, from, to } => {
            let sentence = format!("{to} owns {team}.");
            let request = TransferOwnershipRequest {
                team_id: team,
                user_id: to,
                from_user_id: from.unwrap_or_default(),
                ..Default::default()
            };
            return Ok(
                out.changed(sentence, teams.transfer_ownership(request).await?.get_ref().revision)?
            );
        }
        Command::Delete { team, yes: false } => {
            return Err(
                bad(format_args!("deleting {team} cannot be undone; confirm with --yes")).into()
            );
        }
        Command::Delete { team, yes: true } => {
            let sentence = format!("Deleted {team}.");
            let request = DeleteTeamRequest { team_id: team };
            return Ok(out.changed(sentence, teams.delete_team(request).await?.get_ref().revision)?);
        }
    };
    Ok(out.record(
        &["id", "name", "settings", "billing", "attributes"],
        &team_json(team.unwrap_or_default()),
    )?)
}

fn team_json(team: Team) -> Value {
    json!({
        "id": team.id,
        "name": team.name,
        "settings": output::object(team.settings),
        "billing": output::object(team.billing),
        "attributes": output::object(team.attributes),
    })
}
