//! `teamgate key …`

use std::io;

use chrono::TimeDelta;
use itertools::Itertools;
use serde_json::{Value, json};

use super::input;
use super::output::{self, Output};
use super::remote::{Remote, all};
use crate::convert::{self, timestamp};
use crate::domain::id::TeamId;
use crate::domain::identity::key::KeyScope;
use crate::domain::time::{Time, now};
use crate::proto::*;
use crate::server::{background, configured};
use crate::service::Call;
use crate::service::keys::NewKey;

const EXAMPLES: &str = "\
Examples:
  teamgate key create --name gateway --scope check --expires 90d
  teamgate key create --name backend --scope delegate --no-global-roles
  teamgate key create --name acme-sync --scope admin --team acme
  teamgate key list
  teamgate key rotate 0b6e3c1a-5d0e-4f6b-9a57-2f1d7c8e4b90 --overlap 2h
  teamgate key revoke 0b6e3c1a-5d0e-4f6b-9a57-2f1d7c8e4b90 --reason leaked";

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
    /// Create a key and print its secret, which is shown this once
    Create(Create),
    /// List keys, without their secrets
    List,
    /// Create a successor with the same name, scopes and limits; both work during the overlap
    Rotate {
        /// The ID of the key to replace
        key_id: String,
        /// How long the old key still works; 0s revokes it at once
        #[arg(long, default_value = "24h", value_name = "DURATION", value_parser = input::duration)]
        overlap: TimeDelta,
        /// When the new key ends. Without it, it gets as long a life as the old one had
        #[arg(long, value_name = "WHEN", value_parser = input::future)]
        expires: Option<Time>,
    },
    /// End a key at once, on every replica, and the invitations whose tokens it received
    Revoke {
        /// The key's ID
        key_id: String,
    },
}

#[derive(clap::Args)]
struct Create {
    /// What the key is for
    #[arg(long)]
    name: String,
    /// What it allows; repeat the flag, or separate scopes with commas
    #[arg(long = "scope", required = true, value_delimiter = ',', value_name = "SCOPE")]
    #[arg(value_parser = ["check", "resources", "delegate", "mailer", "audit", "admin"])]
    scopes: Vec<String>,
    /// Bind it to one team; no other exists for it. This implies --no-global-roles
    #[arg(long)]
    team: Option<String>,
    /// Let it act for nobody who holds a global role, such as a system admin
    #[arg(long)]
    no_global_roles: bool,
    /// When it ends: a date, or a duration such as 90d
    #[arg(long, value_name = "WHEN", value_parser = input::future)]
    expires: Option<Time>,
    /// Write the key directly to this database, which needs no server and no earlier key. Without
    /// it the server at --addr is asked
    #[arg(long, env = "DATABASE_URL", hide_env_values = true, value_name = "URL")]
    database_url: Option<String>,
}

pub async fn run(Args { command, remote }: Args) -> anyhow::Result<()> {
    let out = remote.output;
    match command {
        Command::Create(Create { name, scopes, team, no_global_roles, expires, database_url }) => {
            // An empty variable in a script must not make a key for all teams.
            let team = team.map(|team| TeamId::parse("--team", &team)).transpose()?;
            if let Some(url) = database_url.filter(|url| !url.is_empty()) {
                let (service, _tasks) =
                    background::offline(&configured(&["--database-url", &url])?).await?;
                let system = service
                    .auth
                    .system(Call { reason: remote.reason, ..Call::named("CreateKey") })
                    .await?;
                let scopes =
                    scopes.iter().map(|scope| KeyScope::parse("scopes", scope)).try_collect()?;
                let key = NewKey {
                    name,
                    scopes,
                    team,
                    no_global_roles,
                    expire_time: expires,
                    request_id: None,
                };
                let (key, secret) = service.keys.create_key(&system, key).await?.value;
                return Ok(print_secret(out, convert::key(key, &system.index), secret.expose())?);
            }
            let (expire_time, limited) =
                (expires.map(timestamp), no_global_roles || team.is_some());
            let request = CreateKeyRequest {
                name,
                scopes,
                expire_time,
                team_id: convert::text(team),
                no_global_roles,
                ..Default::default()
            };
            let created = remote.client()?.admin().create_key(request).await?.into_inner();
            let key = created.key.unwrap_or_default();
            anyhow::ensure!(
                key.no_global_roles || !limited,
                "the server is too old to limit a key, so the secret of key {} is not shown; revoke it",
                key.id
            );
            print_secret(out, key, &created.secret)?;
        }
        Command::List => {
            let keys = all(&remote.client()?, ListKeysRequest::default()).await?;
            let columns = [
                "id",
                "name",
                "scopes",
                "status",
                "create_time",
                "expire_time",
                "team_id",
                "no_global_roles",
                "created_by_user_id",
                "created_by_key_id",
            ];
            out.list(&columns, keys.into_iter().map(key_json).collect())?;
        }
        Command::Rotate { key_id, overlap, expires } => {
            let request = RotateKeyRequest {
                key_id,
                overlap: Some(prost_types::Duration { seconds: overlap.num_seconds(), nanos: 0 }),
                expire_time: expires.map(timestamp),
                ..Default::default()
            };
            let rotated = remote.client()?.admin().rotate_key(request).await?.into_inner();
            let old = rotated.old_key.unwrap_or_default();
            let end = output::time(old.revoke_time.or(old.expire_time)).unwrap_or_default();
            let ended = ended_with_it(rotated.revoked_invitation_count);
            output::remark(format_args!("The old key, {}, ends at {end}.{ended}", old.id));
            print_secret(out, rotated.key.unwrap_or_default(), &rotated.secret)?;
        }
        Command::Revoke { key_id } => {
            let request = RevokeKeyRequest { key_id };
            let revoked = remote.client()?.admin().revoke_key(request).await?.into_inner();
            let (key, count) = (revoked.key.unwrap_or_default(), revoked.revoked_invitation_count);
            let sentence =
                format!("Revoked key {} ({}).{}", key.id, key.name, ended_with_it(count));
            let mut record = key_json(key);
            record["revoked_invitation_count"] = count.into();
            out.done(sentence, &record)?;
        }
    }
    Ok(())
}

/// Without `--json` the secret stands alone on stdout, for `KEY=$(teamgate key create …)`.
fn print_secret(out: Output, key: Key, secret: &str) -> io::Result<()> {
    if !out.json {
        if !key.no_global_roles && key.scopes.iter().any(|scope| scope == "delegate") {
            output::remark(
                "This key can act as a system admin. One made with --no-global-roles cannot.",
            );
        }
        output::remark(format_args!(
            "Created key {} ({}). Its secret is shown this once:",
            key.id, key.name
        ));
    }
    let mut record = key_json(key);
    record["secret"] = secret.into();
    out.done(secret, &record)
}

fn ended_with_it(invitations: i32) -> String {
    if invitations == 0 {
        return String::new();
    }
    let ended = output::count(invitations, "pending invitation");
    format!(" That ended {ended}, whose tokens it had received.")
}

fn status(key: &Key) -> &'static str {
    match (key.revoke_time, key.expire_time) {
        (Some(_), _) => "revoked",
        (None, Some(end)) if end.seconds <= now().timestamp() => "expired",
        _ => "active",
    }
}

fn key_json(key: Key) -> Value {
    json!({
        "id": key.id,
        "name": key.name,
        "scopes": key.scopes,
        "status": status(&key),
        "create_time": output::time(key.create_time),
        "expire_time": output::time(key.expire_time),
        "revoke_time": output::time(key.revoke_time),
        "team_id": key.team_id,
        "no_global_roles": key.no_global_roles,
        "created_by_user_id": key.created_by_user_id,
        "created_by_key_id": key.created_by_key_id,
    })
}
