//! `teamgate role …`

use prost_types::FieldMask;
use serde_json::{Value, json};

use super::remote::{Remote, all};
use super::{input, output};
use crate::proto::*;

const EXAMPLES: &str = "\
Examples:
  teamgate role create acme accountant --permissions billing,read_team --level 2
  teamgate role update acme accountant --permissions billing
  teamgate role list acme
  teamgate role delete acme accountant

Elsewhere its name starts with ~, which a shell needs in quotes: '~accountant'.";

const COLUMNS: &[&str] = &["name", "level", "clearance", "permissions", "description"];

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
    /// List a team's own roles
    List { team: String },
    /// Create a role that exists in this team alone
    Create(Fields),
    /// Change the fields that are given, for all who hold the role
    Update(Fields),
    /// Delete a role that nobody holds
    Delete { team: String, role: String },
}

#[derive(clap::Args)]
struct Fields {
    team: String,
    role: String,
    /// All that it holds, separated by commas
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    permissions: Option<Vec<String>>,
    /// Its rank; that of a new role is 1
    #[arg(long)]
    level: Option<i32>,
    /// The highest classification that it reaches; that of a new role is internal
    #[arg(long, value_name = "CLASS")]
    clearance: Option<String>,
    /// What it is for
    #[arg(long, value_name = "TEXT")]
    description: Option<String>,
}

impl Fields {
    fn request(self) -> anyhow::Result<UpdateCustomRoleRequest> {
        let given = [
            ("permissions", self.permissions.is_some()),
            ("level", self.level.is_some()),
            ("clearance", self.clearance.is_some()),
            ("description", self.description.is_some()),
        ];
        let paths = given.into_iter().filter(|(_, given)| *given).map(|(path, _)| path.into());
        let clearance = self.clearance.map(|text| input::classification("--clearance", &text));
        let permissions = self.permissions.into_iter().flatten().map(|name| name.trim().into());
        Ok(UpdateCustomRoleRequest {
            team_id: self.team,
            name: self.role,
            permissions: permissions.filter_map(output::filled).collect(),
            level: self.level,
            clearance: clearance.transpose()?.unwrap_or_default(),
            description: self.description.unwrap_or_default(),
            update_mask: Some(FieldMask { paths: paths.collect() }),
        })
    }
}

pub async fn run(Args { command, remote }: Args) -> anyhow::Result<()> {
    let (client, out) = (remote.client()?, remote.output);
    let mut roles = client.roles();
    let show = |role: Option<CustomRole>| out.record(COLUMNS, &role_json(role.unwrap_or_default()));
    Ok(match command {
        Command::List { team } => {
            let request =
                ListCustomRolesRequest { team_id: team, page_size: 1_000, ..Default::default() };
            let rows = all(&client, request).await?.into_iter().map(|role| {
                let (withheld, mut row) = (role.withheld_permissions.clone(), role_json(role));
                row["withheld_permissions"] = withheld.into();
                row
            });
            out.list(&[COLUMNS, &["withheld_permissions"]].concat(), rows.collect())
        }
        Command::Create(fields) => {
            let UpdateCustomRoleRequest {
                team_id,
                name,
                permissions,
                level,
                clearance,
                description,
                ..
            } = fields.request()?;
            let request = CreateCustomRoleRequest {
                team_id,
                name,
                permissions,
                level,
                clearance,
                description,
            };
            show(roles.create_custom_role(request).await?.into_inner().role)
        }
        Command::Update(fields) => {
            show(roles.update_custom_role(fields.request()?).await?.into_inner().role)
        }
        Command::Delete { team, role } => {
            let sentence = format!("Deleted role {role} of {team}.");
            let request = DeleteCustomRoleRequest { team_id: team, name: role };
            out.changed(sentence, roles.delete_custom_role(request).await?.get_ref().revision)
        }
    }?)
}

fn role_json(role: CustomRole) -> Value {
    json!({
        "name": role.name,
        "level": role.level,
        "clearance": output::classification(role.clearance()),
        "permissions": role.permissions,
        "description": role.description,
    })
}
