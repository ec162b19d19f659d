//! What each mail says, as plain text and as HTML.

use itertools::Itertools;
use maud::{DOCTYPE, html};
use url::Url;

use crate::domain::identity::mail::{Mail, MailKind, Offer, in_words};

const BODY_STYLE: &str = "margin:0;padding:24px;background:#f4f5f7;color:#1c2330;\
                          font:16px/1.5 system-ui,sans-serif";
const CARD_STYLE: &str = "max-width:520px;margin:auto;padding:32px;background:#fff;\
                          border-radius:8px;overflow-wrap:anywhere";
const BUTTON_STYLE: &str = "display:inline-block;padding:10px 20px;border-radius:6px;\
                            background:#2451c6;color:#fff;text-decoration:none";
const NOTE_STYLE: &str = "font-size:14px;color:#556070";

pub(super) struct Letter {
    pub subject: String,
    paragraphs: Vec<String>,
    /// The words on the link.
    action: &'static str,
    closing: String,
}

impl Letter {
    pub(super) fn of(mail: &Mail, product: Option<&str>) -> Self {
        let account = match product {
            Some(product) => format!("{} account", one_line(product)),
            None => "account".into(),
        };
        let recipient = &mail.recipient;
        let terms = format!("The link works once, until {}.", in_words(mail.expire_time));
        let (subject, paragraphs, action, closing) = match mail.kind {
            MailKind::Invitation => (
                format!("You are invited to join {}", one_line(&mail.offer.team_name)),
                offer(&mail.offer),
                "Open the invitation",
                format!(
                    "{terms} It is for {recipient} alone, so do not pass it on. If you did not \
                     expect this mail, you can ignore it."
                ),
            ),
            MailKind::PasswordReset => (
                "Reset your password".into(),
                vec![format!(
                    "Someone asked to reset the password of your {account}, {recipient}."
                )],
                "Choose a new password",
                format!("{terms} If it was not you, ignore this mail: nothing has changed."),
            ),
            MailKind::EmailChange => (
                "Confirm your new address".into(),
                vec![format!(
                    "Someone asked to use {recipient} as the address of their {account}."
                )],
                "Confirm the address",
                format!("{terms} If it was not you, ignore this mail: nothing has changed."),
            ),
            MailKind::PasswordChanged => (
                "Your password was changed".into(),
                vec![format!(
                    "The password of your {account}, {recipient}, was changed, and the account \
                     was signed out everywhere."
                )],
                "",
                "If it was not you, reset the password now and tell your administrator.".into(),
            ),
            MailKind::EmailChanged => (
                "Your address was changed".into(),
                vec![format!("Your {account} has a new address, and no longer uses {recipient}.")],
                "",
                "If it was not you, tell your administrator now.".into(),
            ),
        };
        Self { subject, paragraphs, action, closing }
    }

    pub(super) fn text(&self, link: Option<&Url>) -> String {
        let link = link.map(|link| format!("{}:\n{link}", self.action));
        self.paragraphs.iter().chain(&link).chain([&self.closing]).join("\n\n") + "\n"
    }

    pub(super) fn html(&self, link: Option<&Url>) -> String {
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width";
                    title { (self.subject) }
                }
                body style=(BODY_STYLE) {
                    div style=(CARD_STYLE) {
                        h1 style="margin-top:0;font-size:20px" { (self.subject) }
                        @for paragraph in &self.paragraphs {
                            p { (paragraph) }
                        }
                        @if let Some(link) = link {
                            p { a href=(link.as_str()) style=(BUTTON_STYLE) { (self.action) } }
                        }
                        p style=(NOTE_STYLE) { (self.closing) }
                    }
                }
            }
        };
        page.into_string()
    }
}

fn offer(offer: &Offer) -> Vec<String> {
    let opening = match one_line(&offer.inviter_name).as_str() {
        "" => "You are invited".into(),
        inviter => format!("{inviter} has invited you"),
    };
    let (team, role) = (one_line(&offer.team_name), &offer.role_name);
    let until = offer.role_expire_time.map(|end| format!(", until {}", in_words(end)));
    let until = until.unwrap_or_default();
    let mut paragraphs = vec![format!("{opening} to join the team \"{team}\" as {role}{until}.")];
    if !offer.role_description.is_empty() {
        paragraphs.push(format!("About this role: {}", one_line(&offer.role_description)));
    }
    paragraphs
}

/// Keeps a name from starting a header or a paragraph of its own, or reversing the text after it.
fn one_line(name: &str) -> String {
    let breaks = |character: char| {
        character.is_whitespace()
            || character.is_control()
            || matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    // A mail reader would decode "=?utf-8?q?…?=" in a subject, line breaks and all.
    name.split(breaks).filter(|word| !word.is_empty()).join(" ").replace("=?", "= ?")
}
