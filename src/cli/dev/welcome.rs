//! What `teamgate dev` tells people and scripts once it is ready.

use std::env;
use std::io::{Write, stdout};
use std::net::SocketAddr;
use std::path::Path;

use itertools::Itertools;

use super::demo::PEOPLE;
use super::files::{ENV, Files, KEY, MAIL};
use crate::domain::secret::Secret;
use crate::service::identity::AccountConfig;

const QUESTION: &str = r#"{"user_id": "ann", "permission": "read_projects", "team_id": "acme"}"#;

pub struct Welcome<'a> {
    pub files: &'a Files,
    pub grpc_addr: SocketAddr,
    pub http_addr: SocketAddr,
    pub console: bool,
    pub database_url: Secret,
    pub accounts: &'a AccountConfig,
    pub key: Secret,
    pub demo_password: Option<Secret>,
}

impl Welcome<'_> {
    /// No value needs quotes, so a shell, Docker and dotenv libraries all read it alike.
    pub fn variables(&self) -> String {
        let mut lines = vec![
            format!("TEAMGATE_ADDR={}", self.grpc_addr),
            format!("TEAMGATE_HTTP_URL=http://{}", self.http_addr),
            format!("TEAMGATE_KEY={}", self.key.expose()),
            format!("DATABASE_URL={}", self.database_url.expose()),
        ];
        if let Some(password) = &self.demo_password {
            lines.push(format!("TEAMGATE_DEMO_PASSWORD={}", password.expose()));
        }
        lines.join("\n")
    }

    /// The commands read the key from its file, which keeps it out of scroll-back and CI logs.
    pub fn print(&self) {
        let Self { grpc_addr, http_addr, files, .. } = self;
        let (env, key, program) = (word(&files.path(ENV)), word(&files.path(KEY)), program());
        let addr = quoted(&grpc_addr.to_string());
        let demo = match self.demo_password {
            Some(_) => "",
            None => "There is no demo data, so these are denied until you add ann to acme.\n",
        };
        let mail = match self.accounts.mail.smtp_url {
            Some(_) => "sent through --smtp-url".into(),
            None => format!("written to {}, and its links printed here", word(&files.path(MAIL))),
        };
        let http = if self.console { "Console" } else { "HTTP" };
        let sign_ins = self.sign_ins().unwrap_or_default();
        let text = format!(
            "Teamgate is ready. Ctrl-C stops it and keeps its data.

  gRPC     {grpc_addr}
  {http:<7}  http://{http_addr}/
  Mail     {mail}

{sign_ins}{demo}Ask it something from another terminal:

  {program} check ann read_projects --team acme --addr {addr} --key-file {key}

  grpcurl -plaintext -H \"authorization: Bearer $(cat {key})\" -d '{QUESTION}' {addr} teamgate.v1.AuthZService/Check

Give every command the address and the admin key:

  set -a; . {env}; set +a
"
        );
        // Whoever closed the output still has the env file.
        writeln!(stdout(), "{text}").ok();
    }

    fn sign_ins(&self) -> Option<String> {
        let password = self.demo_password.as_ref().filter(|_| !self.accounts.no_passwords)?;
        let mut people = PEOPLE.iter().map(|person| {
            let team = person.team.map(|team| format!(" of {team}")).unwrap_or_default();
            format!("  {:<17} {}{team}", person.email(), person.role)
        });
        let (password, people) = (password.expose(), people.join("\n"));
        Some(format!("Sign in with the password {password} as:\n\n{people}\n\n"))
    }
}

/// How a shell reaches this very binary.
fn program() -> String {
    let Ok(own) = env::current_exe().and_then(|path| path.canonicalize()) else {
        return "teamgate".into();
    };
    let folders = env::var_os("PATH").unwrap_or_default();
    let first = env::split_paths(&folders).find_map(|bin| bin.join("teamgate").canonicalize().ok());
    if first.as_ref() == Some(&own) { "teamgate".into() } else { word(&own) }
}

fn word(path: &Path) -> String {
    quoted(&path.to_string_lossy())
}

/// The text as one word of a shell.
fn quoted(text: &str) -> String {
    if text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"/._-:".contains(&byte)) {
        text.to_owned()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}
