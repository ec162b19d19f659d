//! The operator's settings for mail, checked when the server starts.

use std::path::PathBuf;

use anyhow::{Context, bail};
use lettre::message::Mailbox;
use secrecy::SecretString;
use url::Url;

use super::folder::Folder;
use super::smtp::Smtp;
use super::{Courier, Transport};
use crate::domain::identity::mail::MailKind;
use crate::domain::secret::Secret;

const FOLDER_SENDER: &str = "Teamgate <teamgate@localhost>";

#[derive(Debug, Clone, Default, clap::Args)]
#[command(next_help_heading = "Mail")]
pub struct MailConfig {
    /// The mail server: smtp://USER:PASSWORD@HOST for STARTTLS, smtps://… for implicit TLS, or
    /// smtp://HOST?tls=off
    #[arg(long, env = "TEAMGATE_SMTP_URL", value_name = "URL", hide_env_values = true)]
    pub smtp_url: Option<SecretString>,

    /// PEM certificates to trust for the mail server, beside the system's
    #[arg(long, env = "TEAMGATE_SMTP_CA", value_name = "FILE")]
    pub smtp_ca: Option<PathBuf>,

    /// The sender, such as "Acme <accounts@example.com>". Mails call the product by its name
    #[arg(long, env = "TEAMGATE_MAIL_FROM", value_name = "MAILBOX")]
    pub mail_from: Option<Mailbox>,

    /// The page that an invitation links to [default: <public URL>/invitation]
    #[arg(long, env = "TEAMGATE_INVITATION_URL", value_name = "URL")]
    pub invitation_url: Option<Url>,

    /// The page that a password reset links to [default: <public URL>/reset-password]
    #[arg(long, env = "TEAMGATE_RESET_PASSWORD_URL", value_name = "URL")]
    pub reset_password_url: Option<Url>,

    /// The page that confirms a new address [default: <public URL>/confirm-email]
    #[arg(long, env = "TEAMGATE_CONFIRM_EMAIL_URL", value_name = "URL")]
    pub confirm_email_url: Option<Url>,

    /// Where mails are written, and their links printed, if there is no mail server. That shows
    /// tokens in the clear, so it is no flag: only `teamgate dev` sets it.
    #[arg(skip)]
    pub folder: Option<PathBuf>,
}

impl MailConfig {
    /// `None` if this replica sends no mail.
    pub fn courier(&self, public_url: &Url) -> anyhow::Result<Option<Courier>> {
        let (transport, from) = match (&self.smtp_url, &self.folder, self.mail_from.clone()) {
            (Some(_), _, None) => bail!("--smtp-url needs --mail-from, the sender's address"),
            (Some(url), _, Some(from)) => {
                let smtp = Smtp::new(url, self.smtp_ca.as_deref(), from.email.domain())?;
                (Transport::Smtp(Box::new(smtp)), from)
            }
            (None, Some(folder), from) => (
                Transport::Folder(Folder::new(folder)?),
                from.map_or_else(|| FOLDER_SENDER.parse(), Ok)?,
            ),
            (None, None, _) => return Ok(None),
        };
        let page = |flag: &str, own: &Option<Url>, path: &str| {
            let mut url = own.as_ref().unwrap_or(public_url).clone();
            if !matches!(url.scheme(), "http" | "https") {
                bail!("{flag} must start with https:// or http://");
            }
            if own.is_none() {
                url.path_segments_mut()
                    .ok()
                    .context("--public-url has no path")?
                    .pop_if_empty()
                    .push(path);
            }
            Ok(url)
        };
        let pages = Pages {
            invitation: page("--invitation-url", &self.invitation_url, "invitation")?,
            reset: page("--reset-password-url", &self.reset_password_url, "reset-password")?,
            confirm: page("--confirm-email-url", &self.confirm_email_url, "confirm-email")?,
        };
        Ok(Some(Courier { transport, from, pages }))
    }
}

pub(super) struct Pages {
    invitation: Url,
    reset: Url,
    confirm: Url,
}

impl Pages {
    pub(super) fn link(&self, kind: MailKind, token: &Secret) -> Option<Url> {
        let mut link = match kind {
            MailKind::Invitation => self.invitation.clone(),
            MailKind::PasswordReset => self.reset.clone(),
            MailKind::EmailChange => self.confirm.clone(),
            MailKind::PasswordChanged | MailKind::EmailChanged => return None,
        };
        link.query_pairs_mut().append_pair("token", token.expose());
        Some(link)
    }
}
