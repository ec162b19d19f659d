//! `teamgate audit …`

mod campaign;
mod chain;
mod lists;
mod person;
mod reports;

use super::remote::Remote;

const EXAMPLES: &str = "\
Examples:
  teamgate audit decisions --team acme --denied --since 24h
  teamgate audit counts --privileged --since 7d --interval 1d
  teamgate audit changes --user ann --format csv > changes.csv
  teamgate audit watch --after 1200 --json
  teamgate audit head > head.txt
  teamgate audit status
  teamgate audit verify --anchors head.txt
  teamgate audit access --resource project:42
  teamgate audit ownerless
  teamgate audit lookalikes
  teamgate audit conflicts --team acme
  teamgate audit campaign open Spring --team acme --due 14d
  teamgate audit campaign list --open
  teamgate audit campaign show $ID
  teamgate audit campaign items $ID --pending
  teamgate audit campaign keep $ID 1 2 5
  teamgate audit campaign revoke $ID 3 --note left
  teamgate audit campaign close $ID
  teamgate audit consent give cam research
  teamgate audit consent withdraw cam research
  teamgate audit consent list cam
  teamgate audit consent history cam
  teamgate audit export-user cam > cam.jsonl
  teamgate audit deprovision ann --successor bob
  teamgate audit erase ann --successor bob --yes";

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
    /// Search the decision log, newest first
    Decisions(lists::Decisions),
    /// Count allows and denials over time
    Counts(reports::Counts),
    /// Search the change log, newest first
    Changes(lists::Changes),
    /// Print changes as they happen, until interrupted
    Watch(chain::Watch),
    /// Print the newest change as REVISION:HASH, to keep elsewhere for `verify`
    Head,
    /// Show how far back the logs go, and whether an erasure is under way
    Status,
    /// Check the change log's hash chain
    Verify(chain::Verify),
    /// Report who holds what, who granted it and how it was used
    Access(lists::AccessArgs),
    /// List the teams that have no active owner
    Ownerless,
    /// List the addresses and IDs that pass for others
    Lookalikes,
    /// List those who hold roles that exclude each other
    Conflicts {
        /// Only in this team
        #[arg(long)]
        team: Option<String>,
    },
    /// Run access reviews
    #[command(subcommand)]
    Campaign(campaign::Command),
    /// Record and look up a person's consents
    #[command(subcommand)]
    Consent(person::Consent),
    /// Print all that is held on a person, as JSON lines
    ExportUser {
        /// The user's ID
        user: String,
    },
    /// End a user's roles, grants, invitations and sign-ins, and suspend them
    Deprovision(person::Leaver),
    /// Erase a person from the database and both logs, for good
    Erase {
        #[command(flatten)]
        leaver: person::Leaver,
        /// Confirm that this cannot be undone
        #[arg(long)]
        yes: bool,
    },
}

pub async fn run(Args { command, remote }: Args) -> anyhow::Result<()> {
    let (client, out) = (&remote.client()?, remote.output);
    match command {
        Command::Decisions(args) => args.run(client, out).await,
        Command::Counts(args) => args.run(client, out).await,
        Command::Changes(args) => args.run(client, out).await,
        Command::Watch(args) => args.run(client, out).await,
        Command::Head => chain::head(client, out).await,
        Command::Status => chain::status(client, out).await,
        Command::Verify(args) => args.run(client, out).await,
        Command::Access(args) => args.run(client, out).await,
        Command::Ownerless => reports::ownerless(client, out).await,
        Command::Lookalikes => reports::lookalikes(client, out).await,
        Command::Conflicts { team } => reports::conflicts(client, out, team).await,
        Command::Campaign(command) => command.run(client, out).await,
        Command::Consent(command) => command.run(client, out).await,
        Command::ExportUser { user } => person::export(client, user).await,
        Command::Deprovision(leaver) => leaver.deprovision(client, out).await,
        Command::Erase { leaver, yes } => leaver.erase(client, out, yes).await,
    }
}
