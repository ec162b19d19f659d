//! Behind PgBouncer, with the settings of docs/postgres.md.

use std::fs;
use std::net::TcpStream;
use std::os::unix::process::CommandExt;
use std::process::Stdio;

use nix::unistd::{User, geteuid};
use teamgate::cli::postgres::free_port;
use teamgate::proto::RemoveMemberRequest;
use url::Url;

use super::{SERVE, refused};
use crate::support::app::{App, question};
use crate::support::decisions::stored;
use crate::support::postgres::{self, Scratch};
use crate::support::process::eventually;
use crate::support::sql::number;

struct Bouncer {
    url: String,
    _child: tokio::process::Child,
    _scratch: Scratch,
}

impl Bouncer {
    async fn start(database_url: &str, mode: &str) -> Self {
        let (scratch, mut url) = (Scratch::new(), Url::parse(database_url).unwrap());
        let (users, settings) = (scratch.path.join("users"), scratch.path.join("pgbouncer.ini"));
        fs::write(&users, format!("{:?} {:?}\n", url.username(), url.password().unwrap())).unwrap();
        let (upstream, port, users) = (url.port().unwrap(), free_port().unwrap(), users.display());
        let text = format!(
            "[databases]\n* = host=127.0.0.1 port={upstream}\n[pgbouncer]\n\
             listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n\
             auth_type = scram-sha-256\nauth_file = {users}\ndefault_pool_size = 40\n\
             pool_mode = {mode}\nignore_startup_parameters = extra_float_digits\n"
        );
        fs::write(&settings, text).unwrap();
        let mut command = std::process::Command::new("pgbouncer");
        command.arg(settings).stderr(Stdio::null());
        if geteuid().is_root() {
            command.uid(User::from_name("nobody").unwrap().unwrap().uid.as_raw());
        }
        let child = tokio::process::Command::from(command).kill_on_drop(true).spawn().unwrap();
        eventually("PgBouncer", async || TcpStream::connect(("127.0.0.1", port)).ok()).await;
        url.set_port(Some(port)).unwrap();
        Self { url: url.into(), _child: child, _scratch: scratch }
    }
}

#[tokio::test]
#[ignore = "needs pgbouncer"]
async fn session_mode_carries_migrations_writes_checks_and_the_log() {
    let direct = postgres::database().await;
    let bouncer = Bouncer::start(&direct, "session").await;
    let app = App::on(&bouncer.url, &[]).await;
    let mut other = app.another(&[]).await;
    let asker = other.client(&app.key);
    let reads = async || {
        let answer = asker.authz().check(question("bob", "read_projects", "acme")).await;
        answer.unwrap().into_inner().allowed
    };

    app.team("acme", "ann").await;
    for _ in 0..20 {
        app.member("acme", "bob", "viewer").await;
        assert!(reads().await);
        let removal = RemoveMemberRequest { team_id: "acme".into(), user_id: "bob".into() };
        app.admin().membership().remove_member(removal).await.unwrap();
        assert!(!reads().await);
    }
    other.stop().await;
    assert_eq!(stored(&direct).await, 40);
}

#[tokio::test]
#[ignore = "needs pgbouncer"]
async fn transaction_mode_is_refused_before_anything_is_written() {
    let direct = postgres::database().await;
    let bouncer = Bouncer::start(&direct, "transaction").await;
    for command in [&SERVE[..], &["migrate"]] {
        refused(command, &bouncer.url, "pool_mode to session").await;
    }
    assert_eq!(number(&direct, "SELECT count(*) FROM pg_stat_user_tables").await, 0);
}
