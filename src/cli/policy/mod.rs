//! `teamgate policy …`

mod file;
mod matrix;
mod plan;
mod test;

use std::io::{self, Write};
use std::path::PathBuf;

use serde_json::{Value, json};

use self::file::{File, stored};
use super::exit::No;
use super::output::{self, Output};
use super::remote::Remote;
use crate::domain::policy::{PolicyFile, WILDCARD, policy_file};
use crate::engine::policy::offline;
use crate::proto::{ApplyPlanRequest, ApplyPolicyRequest, ApplyPolicyResponse, PlanPolicyRequest};

const EXAMPLES: &str = "\
Examples:
  teamgate policy export > policy.toml
  teamgate policy test policy.test.toml
  teamgate policy matrix policy.toml --role member --role admin
  teamgate policy plan policy.toml --prune
  teamgate policy apply policy.toml --prune --plan 5b1f0c9e2a7d4c36-e08a41d7c2b9f653";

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
    /// Show what applying a file would change, and who would gain or lose what
    Plan {
        #[command(flatten)]
        change: Change,
        /// Exit with 1 if the file differs from the policy in force
        #[arg(long)]
        exit_code: bool,
    },
    /// Create or replace, in one transaction, what a file names
    Apply {
        #[command(flatten)]
        change: Change,
        /// Apply only if it still does what this plan showed. The ID's first half lets members change
        #[arg(long, value_name = "ID")]
        plan: Option<String>,
    },
    /// Print the policy in force as a policy file
    Export,
    /// Check expected answers against a policy, with no server or database
    Test {
        /// Files of fixtures and expected answers
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
        /// Test this policy file in place of the one that they name
        #[arg(long, value_name = "FILE")]
        policy: Option<PathBuf>,
    },
    /// Print which role holds which permission
    Matrix {
        /// Show the default policy with this file applied, which needs no server
        file: Option<PathBuf>,
        /// Leave out what the file does not name
        #[arg(long, requires = "file")]
        prune: bool,
        /// Only these roles, and the permissions that they hold
        #[arg(long = "role", value_delimiter = ',', value_name = "ROLE")]
        roles: Vec<String>,
    },
}

#[derive(clap::Args)]
struct Change {
    /// A policy in TOML or JSON, or - for standard input
    file: PathBuf,
    /// Also delete what the file does not name
    #[arg(long)]
    prune: bool,
}

pub async fn run(Args { command, remote }: Args) -> anyhow::Result<()> {
    let out = remote.output;
    match command {
        Command::Plan { change: Change { file, prune }, exit_code } => {
            let (file, client) = (File::read(&file)?, remote.client()?);
            let request = PlanPolicyRequest { policy: Some(file.message(&client).await?), prune };
            let reply = client.admin().plan_policy(request).await;
            let plan = reply.map_err(|status| file.blame(status))?.into_inner();
            plan::print(out, &plan)?;
            if exit_code && !plan.edits.is_empty() {
                return Err(No.into());
            }
        }
        Command::Apply { change: Change { file, prune }, plan } => {
            let (file, client) = (File::read(&file)?, remote.client()?);
            let (policy, mut admin) = (Some(file.message(&client).await?), client.admin());
            let reply = match plan {
                Some(plan_id) => {
                    (admin.apply_plan(ApplyPlanRequest { policy, prune, plan_id }).await)
                        .map(|reply| reply.into_inner().result.unwrap_or_default())
                }
                None => (admin.apply_policy(ApplyPolicyRequest { policy, prune }).await)
                    .map(|reply| reply.into_inner()),
            };
            print_applied(out, &reply.map_err(|status| file.blame(status))?)?;
        }
        Command::Export => {
            let policy = stored(&remote.client()?).await?;
            if out.json {
                output::json(&policy_json(&policy))?;
            } else {
                io::stdout().write_all(policy_file::to_toml(&policy).as_bytes())?;
            }
        }
        Command::Test { files, policy } => test::run(out, &files, policy.as_deref())?,
        Command::Matrix { file, prune, roles } => {
            let index = match file {
                Some(path) => File::read(&path)?.index(prune)?,
                None => offline::index(Some(&stored(&remote.client()?).await?), true)?,
            };
            matrix::print(out, index.rules(), &roles)?;
        }
    }
    Ok(())
}

fn print_applied(out: Output, applied: &ApplyPolicyResponse) -> io::Result<()> {
    if out.json {
        return output::json(&json!({
            "changed": applied.changed,
            "created_roles": applied.created_roles,
            "updated_roles": applied.updated_roles,
            "deleted_roles": applied.deleted_roles,
            "conflicts": plan::conflicts_json(&applied.conflicts),
            "conflict_count": applied.conflict_count,
            "revision": applied.revision,
        }));
    }
    output::line(if applied.changed { "Applied the policy." } else { plan::NO_CHANGES })?;
    for (verb, roles) in [
        ("created", &applied.created_roles),
        ("updated", &applied.updated_roles),
        ("deleted", &applied.deleted_roles),
    ] {
        if !roles.is_empty() {
            let count = output::count(roles.len(), "role");
            output::line(format_args!("  {verb} {count}: {}", output::some_of(roles, 20)))?;
        }
    }
    plan::print_conflicts(&applied.conflicts, applied.conflict_count.try_into().unwrap_or_default())
}

/// The JSON that [`policy_file::parse`] reads back as the same file.
fn policy_json(policy: &PolicyFile) -> Value {
    let roles = policy.roles.iter().map(|(name, role)| {
        let listed = role.permissions.iter().map(|permission| permission.as_str());
        let mut entry = json!({
            "description": role.description,
            "scope": role.scope,
            "level": role.level,
            "clearance": role.clearance,
            "inherits": role.inherits,
            "permissions": role.every_permission.then_some(WILDCARD).into_iter().chain(listed).collect::<Value>(),
        });
        add_filled(&mut entry, json!({ "public": role.public, "when": role.when }));
        (name.as_str(), entry)
    });
    let mut file = json!({
        "permissions": policy.permissions,
        "roles": roles.collect::<Value>(),
        "exclusions": policy.exclusions,
    });
    add_filled(&mut file, json!(policy.features));
    file
}

/// Adds the fields of `more` that say anything. A file has no way to spell the others.
fn add_filled(object: &mut Value, more: Value) {
    let Value::Object(more) = more else { return };
    for (key, mut value) in more {
        if let Value::Object(inner) = &mut value {
            inner.retain(|_, it| !it.is_null());
        }
        if ![json!(null), json!(false), json!({})].contains(&value) {
            object[key] = value;
        }
    }
}
