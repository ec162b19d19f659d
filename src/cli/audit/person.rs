//! The commands about one person: consent, export, deprovisioning and erasure.

use std::io;

use serde_json::{Value, json};

use super::chain::change_json;
use super::lists::write_file;
use crate::cli::input::bad;
use crate::cli::output::{self, Output};
use crate::cli::remote::all;
use crate::client::Client;
use crate::domain::error::Result;
use crate::domain::text::quote;
use crate::proto::*;

#[derive(clap::Subcommand)]
pub enum Consent {
    /// Record a consent
    Give(Purpose),
    /// Withdraw a consent, at once and on every replica
    Withdraw(Purpose),
    /// List the consents in force
    List {
        /// The user's ID
        user: String,
    },
    /// List each time that a consent was given or withdrawn
    History {
        /// The user's ID
        user: String,
    },
}

#[derive(clap::Args)]
pub struct Purpose {
    /// The user's ID
    user: String,
    /// What the consent is for, such as research
    purpose: String,
}

#[derive(clap::Args)]
pub struct Leaver {
    /// The user's ID
    user: String,
    /// Who becomes an owner of the teams whose last owner the user is
    #[arg(long, value_name = "USER")]
    successor: Option<String>,
    /// The successor in one team; repeat the flag for several
    #[arg(long, value_name = "TEAM=USER", value_parser = pair)]
    team_successor: Vec<(String, String)>,
    /// Also revoke the keys whose secret the user can know. Services that use them are then refused
    #[arg(long)]
    revoke_keys: bool,
}

fn pair(text: &str) -> Result<(String, String)> {
    let (team, user) = text
        .split_once('=')
        .ok_or_else(|| bad(format_args!("{} is not TEAM=USER", quote(text))))?;
    Ok((team.into(), user.into()))
}

impl Consent {
    pub async fn run(self, client: &Client, out: Output) -> anyhow::Result<()> {
        match self {
            Self::Give(Purpose { user, purpose }) => {
                let sentence = format!("Recorded the consent of {user} to {purpose}.");
                let reply = client
                    .privacy()
                    .give_consent(GiveConsentRequest { user_id: user, purpose })
                    .await?;
                out.changed(sentence, reply.into_inner().revision)?;
            }
            Self::Withdraw(Purpose { user, purpose }) => {
                let sentence = format!("{user} does not consent to {purpose}.");
                let reply = client
                    .privacy()
                    .withdraw_consent(WithdrawConsentRequest { user_id: user, purpose })
                    .await?;
                out.changed(sentence, reply.into_inner().revision)?;
            }
            Self::List { user } => {
                let consents =
                    all(client, ListConsentsRequest { user_id: user, ..Default::default() })
                        .await?;
                let rows = consents.into_iter().map(|consent| json!({ "purpose": consent.purpose, "give_time": output::time(consent.give_time) }));
                out.list(&["purpose", "give_time"], rows.collect())?;
            }
            Self::History { user } => {
                let changes =
                    all(client, ListConsentChangesRequest { user_id: user, ..Default::default() })
                        .await?;
                let rows = changes.into_iter().map(change_json).map(|mut change| {
                    change["purpose"] = change["after"]["purpose"].clone();
                    change
                });
                out.list(
                    &["time", "kind", "purpose", "actor_user_id", "actor_key_id", "reason"],
                    rows.collect(),
                )?;
            }
        }
        Ok(())
    }
}

pub async fn export(client: &Client, user_id: String) -> anyhow::Result<()> {
    let mut request = ExportUserRequest { user_id, page_token: String::new() };
    loop {
        let page = client.privacy().export_user(request.clone()).await?.into_inner();
        write_file(&page.data)?;
        if page.next_page_token.is_empty() {
            return Ok(());
        }
        request.page_token = page.next_page_token;
    }
}

impl Leaver {
    pub async fn deprovision(self, client: &Client, out: Output) -> anyhow::Result<()> {
        let (user, succeeded) =
            (self.user.clone(), self.successor.is_some() || !self.team_successor.is_empty());
        let request = DeprovisionUserRequest {
            user_id: self.user,
            successor_id: self.successor.unwrap_or_default(),
            team_successor_ids: self.team_successor.into_iter().collect(),
            revoke_keys: self.revoke_keys,
        };
        let reply = client.admin().deprovision_user(request).await?.into_inner();
        let left = if reply.keys.iter().all(|key| key.revoked) { "access" } else { "roles" };
        let mut sentence = format!("{user} has no {left} left, and is suspended.");
        if succeeded {
            sentence += " Where they were the last owner, their successor now is.";
        }
        Ok(report(out, &sentence, json!({ "revision": reply.revision }), &reply.keys)?)
    }

    pub async fn erase(self, client: &Client, out: Output, confirmed: bool) -> anyhow::Result<()> {
        if !confirmed {
            return Err(bad(format_args!(
                "erasing {} cannot be undone; add --yes to go ahead",
                quote(&self.user)
            ))
            .into());
        }
        let request = EraseUserRequest {
            user_id: self.user,
            successor_id: self.successor.unwrap_or_default(),
            team_successor_ids: self.team_successor.into_iter().collect(),
            revoke_keys: self.revoke_keys,
        };
        let reply = client.admin().erase_user(request).await?.into_inner();
        let sentence = if reply.complete {
            "Erased."
        } else {
            "Erased. The decision log is still being cleaned; `teamgate audit status` shows when that is done."
        };
        let result = json!({ "revision": reply.revision, "complete": reply.complete });
        Ok(report(out, sentence, result, &reply.keys)?)
    }
}

/// What became of someone who leaves, and of the keys whose secret they can know.
fn report(out: Output, sentence: &str, mut result: Value, keys: &[KnownKey]) -> io::Result<()> {
    let rows =
        keys.iter().map(|key| json!({ "id": key.id, "name": key.name, "revoked": key.revoked }));
    result["keys"] = rows.collect();
    out.done(sentence, &result)?;
    let Some(first) = keys.first().filter(|_| !out.json) else { return Ok(()) };
    output::line(if first.revoked {
        "These keys, whose secret they can know, are revoked:"
    } else {
        "They can know the secret of these keys, which still work. Rotate or revoke each:"
    })?;
    keys.iter().try_for_each(|key| output::line(format_args!("  {}  {}", key.id, key.name)))
}
