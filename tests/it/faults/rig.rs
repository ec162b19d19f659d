//! Three replicas, each behind its own proxy to a Postgres that the test may break.

use std::collections::HashMap;
use std::time::Duration;

use futures_util::future::join_all;
use sqlx::{Connection, PgConnection};
use teamgate::client::Client;
use teamgate::proto::{CreateUserRequest, SetPasswordRequest, SignInRequest};
use url::Url;

use super::fact::{self, Fact};
use super::history::{History, Verdict};
use super::proxy::Proxy;
use super::workload::{Options, Workload};
use crate::support::app::admin_key;
pub use crate::support::line::LONG_LOCK;
use crate::support::postgres::{self, Cluster};
use crate::support::process::{Replica, eventually};

/// Short, so that a lock is soon taken from a frozen replica.
const SHORT_LOCK: [&str; 2] = ["--write-lock-seconds", "2"];

/// The workload's deadline. A call that misses it is one more failure that callers must survive.
const DEADLINE: Duration = Duration::from_secs(3);

pub struct Rig {
    pub replicas: Vec<Replica>,
    pub proxies: Vec<Proxy>,
    pub key: String,
    /// The owner's URL, which leads past the proxies.
    pub url: Url,
    /// Only a rig with a cluster of its own has these.
    pub postgres: Option<Cluster>,
    pub superuser: Option<Url>,
}

impl Rig {
    /// Such a cluster acknowledges commits long before it writes them, so a crash loses every write
    /// for which Teamgate does not insist on more.
    pub const POSTGRES: [(&str, &str); 3] =
        [("synchronous_commit", "off"), ("wal_writer_delay", "10s"), ("max_connections", "200")];

    /// On the cluster that all tests share.
    pub async fn start() -> Self {
        Self::with(3, &[]).await
    }

    /// With this many replicas, and further flags of `serve`.
    pub async fn with(replicas: usize, flags: &[&str]) -> Self {
        Self::on(&postgres::database().await, replicas, flags).await
    }

    pub async fn with_own_postgres(flags: &[&str]) -> Self {
        let postgres = Cluster::with(&Self::POSTGRES).await;
        let superuser = Some(postgres.superuser_url("postgres").parse().unwrap());
        let rig = Self::on(&postgres.url(), 3, flags).await;
        Self { postgres: Some(postgres), superuser, ..rig }
    }

    async fn on(url: &str, replicas: usize, flags: &[&str]) -> Self {
        let lock: &[&str] = if flags.contains(&SHORT_LOCK[0]) { &[] } else { &SHORT_LOCK };
        let flags = [lock, flags].concat();
        let key = admin_key(url).await;
        let url: Url = url.parse().unwrap();
        let proxies = join_all((0..replicas).map(|_| Proxy::to(url.port().unwrap()))).await;
        let replicas = proxies
            .iter()
            .map(async |proxy| Replica::start(with_port(&url, proxy.port).as_str(), &flags).await);
        let replicas = join_all(replicas).await;
        let rig = Self { replicas, proxies, key, url, postgres: None, superuser: None };
        eventually("a team", async || fact::create_team(&rig.client(0)).await.ok()).await;
        rig
    }

    pub fn postgres(&mut self) -> &mut Cluster {
        self.postgres.as_mut().expect("this fault needs Rig::with_own_postgres")
    }

    /// A patient client of one replica, which repeats no call.
    pub fn client(&self, replica: usize) -> Client {
        self.replicas[replica].client(&self.key)
    }

    /// Creates a user, and returns the token of a sign-in at the first replica.
    pub async fn sign_in(&self, id: &str) -> String {
        let client = self.client(0);
        let (email, password) = (format!("{id}@example.com"), "a long phrase".to_owned());
        let user = CreateUserRequest { id: id.into(), email: email.clone(), ..Default::default() };
        eventually("a user", async || client.admin().create_user(user.clone()).await.ok()).await;
        let set = SetPasswordRequest { user_id: id.into(), new_password: password.clone() };
        eventually("a password", async || client.identity().set_password(set.clone()).await.ok())
            .await;
        let request = SignInRequest { email, password, ..Default::default() };
        let sign_in = async || client.identity().sign_in(request.clone()).await.ok();
        eventually("a sign-in", sign_in).await.into_inner().token
    }

    pub fn workload(&self, options: Options) -> Workload {
        let clients = (0..self.replicas.len()).map(|at| self.client(at).with_timeout(DEADLINE));
        Workload::start(clients.collect(), options)
    }

    pub async fn sql(&self) -> PgConnection {
        PgConnection::connect(self.url.as_str()).await.unwrap()
    }

    pub async fn sql_as_superuser(&self) -> PgConnection {
        PgConnection::connect(self.superuser.as_ref().unwrap().as_str()).await.unwrap()
    }

    pub async fn head(&self) -> i64 {
        let query = sqlx::query_scalar("SELECT revision FROM head");
        query.fetch_one(&mut self.sql().await).await.unwrap()
    }

    /// The first answers that this replica gives about the facts.
    pub async fn answers(&self, replica: usize, facts: &[Fact]) -> Vec<bool> {
        let client = self.client(replica);
        eventually("an answer", async || fact::ask(&client, facts).await.ok()).await
    }

    /// Judges the checks by the history alone, and the writes by what the database holds now.
    pub async fn verdict(&self, history: &History) -> Verdict {
        let query = sqlx::query_as(
            "SELECT coalesce(resource_id, users.id, body::jsonb #>> '{group_member,member_id}', ''),
                 array_agg(revision ORDER BY revision)
             FROM changes LEFT JOIN users ON users.key = user_key GROUP BY 1",
        );
        let logged: Vec<(String, Vec<i64>)> = query.fetch_all(&mut self.sql().await).await.unwrap();

        let newcomer = Replica::start(self.url.as_str(), &[]).await;
        let client = newcomer.client(&self.key);
        let facts: Vec<Fact> = history.writes.keys().copied().collect();
        let mut answers = HashMap::new();
        for facts in facts.chunks(1_000) {
            let given = eventually("an answer", async || fact::ask(&client, facts).await.ok());
            answers.extend(facts.iter().copied().zip(given.await));
        }

        let mut verdict = history.verify_checks();
        history.verify_writes(&logged.into_iter().collect(), &answers, &mut verdict);
        verdict
    }

    /// Ends the workload, and fails unless its history keeps every promise.
    pub async fn verify(&self, workload: Workload) -> History {
        let history = workload.finish().await;
        let Verdict { judged: [denials, allows], violations } = self.verdict(&history).await;
        println!("{history}; {denials} checks had to deny and {allows} to allow");
        assert!(violations.is_empty(), "{violations:#?}");
        assert!(denials >= 10 && allows >= 10, "too few checks had one right answer");
        history
    }
}

pub fn with_port(url: &Url, port: u16) -> Url {
    let mut url = url.clone();
    url.set_port(Some(port)).unwrap();
    url
}
