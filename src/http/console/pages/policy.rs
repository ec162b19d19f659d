//! The policy as a file.

use super::prelude::*;
use super::roles;
use crate::domain::policy::policy_file::to_toml;
use crate::worker::blocking::heavy;

/// How many lines of the file the page shows.
const LINES: usize = 400;

fn text(visit: &Visit) -> Result<String> {
    let policy = visit.service.policy.get_policy(&visit.caller)?;
    Ok(heavy(|| to_toml(&policy.to_file())))
}

pub async fn file(visit: &Visit) -> Result<Reply> {
    let (policy, text) = (visit.service.policy.get_policy(&visit.caller)?, text(visit)?);
    let rest = text.lines().count().saturating_sub(LINES);
    let content = html! {
        pre.body { @for line in text.lines().take(LINES) { (line) "\n" } }
        @if rest > 0 {
            footer { "The download has " (words::count(rest, "more line", "more lines")) "." }
        }
    };
    let download =
        html! { a.button href=(visit.link("/export", &[])) { (icons::DOWNLOAD) "Download" } };
    let about = "To change it, edit the file and run “teamgate policy apply FILE”.";
    roles::frame(visit, "File")?.show(html! {
        (parts::figures([
            ("Roles", words::number(policy.roles.len())),
            ("Permissions", words::number(policy.permissions.len())),
            ("Exclusions", words::number(policy.exclusions.len())),
        ]))
        (parts::card_with("policy.toml", about, download, content))
    })
}

pub async fn download(visit: &Visit) -> Result<Reply> {
    Ok(Reply::Download {
        name: "policy.toml".to_owned(),
        media_type: "application/toml",
        body: text(visit)?.into(),
    })
}
