//! A policy file as a command holds it: parsed, and with its text, to which errors can point.

use std::path::Path;

use tonic::Status;

use crate::cli::input;
use crate::client::{self, Client};
use crate::domain::error::{Error, Reason, Result};
use crate::domain::policy::{PolicyFile, policy_file};
use crate::engine::Index;
use crate::engine::policy::offline;
use crate::{convert, proto};

pub struct File {
    name: String,
    text: String,
    policy: PolicyFile,
    is_plain_map: bool,
}

/// The policy in force.
pub async fn stored(client: &Client) -> anyhow::Result<PolicyFile> {
    let reply = client.admin().get_policy(proto::GetPolicyRequest {}).await?.into_inner();
    Ok(convert::policy::policy_file(reply.policy)?)
}

impl File {
    pub fn read(path: &Path) -> Result<Self> {
        let (name, text) = (input::name(path), input::text(path)?);
        let (policy, is_plain_map) = policy_file::read(&name, &text)?;
        // An export that failed leaves such a file, and applying it would seem to succeed.
        if policy == PolicyFile::default() {
            return Err(input::bad(format_args!("{name} names no role, permission or exclusion")));
        }
        Ok(Self { name, text, policy, is_plain_map })
    }

    /// What to send to this server.
    pub async fn message(&self, client: &Client) -> anyhow::Result<proto::Policy> {
        let mut policy = self.policy.clone();
        if self.is_plain_map {
            policy_file::complete_plain_map(&mut policy, &stored(client).await?);
        }
        Ok(policy.into())
    }

    /// A new installation with this file applied.
    pub fn index(&self, prune: bool) -> Result<Index> {
        let mut policy = self.policy.clone();
        if self.is_plain_map {
            let default = offline::index(None, false)?.rules().policy().to_file();
            policy_file::complete_plain_map(&mut policy, &default);
        }
        offline::index(Some(&policy), prune)
            .map_err(|error| policy_file::locate(&self.name, &self.text, error))
    }

    /// Points a server's complaint about an entry of the file at its line.
    pub fn blame(&self, status: Status) -> anyhow::Error {
        let mut error = Error::new(Reason::InvalidPolicy, status.message());
        for key in ["role", "permission", "exclusion", "type", "attribute", "offset"] {
            error.details.extend(client::detail(&status, key).map(|name| (key, name)));
        }
        if error.details.is_empty() || status.code() == tonic::Code::PermissionDenied {
            return status.into();
        }
        policy_file::locate(&self.name, &self.text, error).into()
    }
}
