//! The `teamgate` command: its tree of subcommands, each in a module of its own.

mod audit;
mod check;
pub mod dev;
pub mod exit;
pub mod export;
mod group;
pub mod health;
pub mod import;
pub mod input;
mod invitation;
mod key;
mod member;
pub mod output;
pub mod policy;
pub mod postgres;
pub mod remote;
mod resource;
mod role;
mod routes;
mod serve;
mod team;
mod user;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};
use itertools::Itertools;

use crate::server::ServerConfig;
use crate::service::DatabaseConfig;

const EXAMPLES: &str = "\
Examples:
  teamgate dev
  teamgate check ann read_projects --team acme
  teamgate policy plan policy.toml
  teamgate import members members.csv --dry-run";

const COMPLETION_EXAMPLES: &str = "\
Examples:
  teamgate completions bash > ~/.local/share/bash-completion/completions/teamgate
  teamgate completions zsh > ~/.zfunc/_teamgate
  teamgate completions fish > ~/.config/fish/completions/teamgate.fish";

/// Authorization for multi-tenant products
#[derive(Parser)]
#[command(name = "teamgate", version, after_help = format!("{EXAMPLES}\n\n{}", exit::HELP))]
enum Command {
    /// Run the service on a private Postgres, with demo data
    Dev(Box<dev::Args>),
    /// Run one replica
    #[command(after_help = serve::EXAMPLES)]
    Serve(Box<ServerConfig>),
    /// Bring the database's schema up to this version
    #[command(after_help = serve::EXAMPLES)]
    Migrate(DatabaseConfig),
    /// Ask a replica whether it is ready
    Health(health::Args),
    /// Ask whether a user may do something
    #[command(after_help = check::EXAMPLES)]
    Check(check::Args),
    /// Ask as `check` does, and show how each role bore on the answer
    #[command(after_help = check::EXAMPLES)]
    Explain(check::Args),
    /// Plan, apply, export and test the policy
    Policy(policy::Args),
    /// Check a route file, or show which of its rules a request falls under
    #[command(after_help = routes::EXAMPLES)]
    Routes(routes::Args),
    /// Load roles, members, resources, groups or shares from a CSV file
    Import(import::Args),
    /// Print roles, members, resources, groups or shares as CSV
    Export(export::Args),
    /// Manage users and their global roles
    User(user::Args),
    /// Manage teams
    Team(team::Args),
    /// Manage who holds which role in a team
    Member(member::Args),
    /// Manage a team's groups, their members and their roles
    Group(group::Args),
    /// Manage a team's own roles
    Role(role::Args),
    /// Register resources, put them in trees, and share them
    Resource(resource::Args),
    /// Invite people to teams by email
    Invitation(invitation::Args),
    /// Manage service keys
    Key(key::Args),
    /// Search and verify the logs, review access, and handle privacy requests
    Audit(Box<audit::Args>),
    /// Print a script that completes commands in a shell
    #[command(after_help = COMPLETION_EXAMPLES)]
    Completions { shell: clap_complete::Shell },
}

/// The whole tree, for tests and tools that walk it.
pub fn command() -> clap::Command {
    Command::command().mut_subcommands(|group| hand_down_examples(group, "  teamgate"))
}

/// Gives each command below a group those of the group's examples that call it. `above` is how
/// their lines start, up to the group's name.
fn hand_down_examples(group: clap::Command, above: &str) -> clap::Command {
    let examples = group.get_after_help().map(ToString::to_string).unwrap_or_default();
    let start = format!("{above} {}", group.get_name());
    group.mut_subcommands(|mut command| {
        let call = format!("{start} {} ", command.get_name());
        let own = examples.lines().filter(|line| format!("{line} ").starts_with(&call)).join("\n");
        if !own.is_empty() && command.get_after_help().is_none() {
            command = command.after_help(format!("Examples:\n{own}"));
        }
        hand_down_examples(command, &start)
    })
}

pub fn main() -> ExitCode {
    let command =
        Command::from_arg_matches(&command().get_matches()).unwrap_or_else(|error| error.exit());
    let outcome = tokio::runtime::Runtime::new().map_err(Into::into).and_then(|runtime| {
        let outcome = runtime.block_on(run(command));
        // A command has finished what matters by now; a stuck name lookup must not delay the exit.
        runtime.shutdown_background();
        outcome
    });
    outcome.map_or_else(|error| exit::report(&error), |()| ExitCode::SUCCESS)
}

async fn run(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Dev(args) => dev::run(*args).await,
        Command::Health(args) => health::run(args).await,
        Command::Serve(config) => serve::serve(*config).await,
        Command::Migrate(config) => serve::migrate(&config).await,
        Command::Check(args) => check::check(args).await,
        Command::Explain(args) => check::explain(args).await,
        Command::Policy(args) => policy::run(args).await,
        Command::Routes(args) => routes::run(&args),
        Command::Import(args) => import::run(args).await,
        Command::Export(args) => export::run(args).await,
        Command::User(args) => user::run(args).await,
        Command::Team(args) => team::run(args).await,
        Command::Member(args) => member::run(args).await,
        Command::Group(args) => group::run(args).await,
        Command::Role(args) => role::run(args).await,
        Command::Resource(args) => resource::run(args).await,
        Command::Invitation(args) => invitation::run(args).await,
        Command::Key(args) => key::run(args).await,
        Command::Audit(args) => audit::run(*args).await,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut self::command(), "teamgate", &mut script);
            Ok(io::stdout().write_all(&script)?)
        }
    }
}
