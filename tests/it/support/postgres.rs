//! Real Postgres for tests. Every cluster stops and is deleted when the test process ends.

use std::ops::{Deref, DerefMut};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicU32, Ordering};

use teamgate::cli::postgres::{OnExit, Postgres};
use tokio::sync::OnceCell;

use super::process::run;

/// The URL of a new, empty database on the cluster that all tests share. Its role is no superuser.
pub async fn database() -> String {
    shared().await.database().await
}

pub async fn shared() -> &'static Cluster {
    static SHARED: OnceCell<Cluster> = OnceCell::const_new();
    let start = async || {
        let mut cluster = Cluster::with(&[("max_connections", "500")]).await;
        // Unoptimised, the client's side of SCRAM takes longer than most tests. The other clusters
        // keep it.
        let rules =
            "host all all 127.0.0.1/32 password\nhost replication all 127.0.0.1/32 password";
        cluster.stop().await;
        cluster.add_file("pg_hba.conf", rules.as_bytes()).unwrap();
        cluster.start().await;
        cluster
    };
    SHARED.get_or_init(start).await
}

/// A temporary folder that is deleted on drop, or when the test process is killed, once any
/// Postgres inside it has stopped.
pub struct Scratch {
    pub path: PathBuf,
    _remover: OnExit,
}

impl Scratch {
    pub fn new() -> Self {
        let path = tempfile::Builder::new().prefix("teamgate-test-").tempdir().unwrap().keep();
        let script = r#"
            for _ in $(seq 50); do
                [ -n "$(find "$1" -name postmaster.pid)" ] || break
                sleep 0.2
            done
            rm -rf "$1""#;
        Self { _remover: OnExit::run(script, &path).unwrap(), path }
    }
}

/// A running cluster for one test alone. `set`, `add_file`, `port`, `pid`, `data_folder` and
/// `superuser_url` come from [`Postgres`].
pub struct Cluster {
    postgres: Postgres,
    url: String,
    _scratch: Scratch,
}

impl Cluster {
    pub async fn new() -> Self {
        Self::with(&[]).await
    }

    /// With these server parameters.
    pub async fn with(settings: &[(&str, &str)]) -> Self {
        let scratch = Scratch::new();
        let mut postgres = Postgres::open(&scratch.path.join("postgres"), false).await.unwrap();
        postgres.set("shared_buffers", "64MB");
        for (name, value) in settings {
            postgres.set(name, value);
        }
        postgres.start().await.unwrap();
        let url = postgres.ensure_database("teamgate").await.unwrap();
        Self { postgres, url, _scratch: scratch }
    }

    /// A running standby, which has the primary's passwords and not those that it reports.
    pub async fn standby_of(primary: &Self, superuser: &str, settings: &[(&str, &str)]) -> Self {
        let mut standby = Self::with(settings).await;
        standby.stop().await;
        std::fs::remove_dir_all(standby.data_folder()).unwrap();
        primary.base_backup(superuser, &standby.data_folder(), &["--write-recovery-conf"]).await;
        standby.start().await;
        standby
    }

    /// Copies the running cluster into a new folder that its user owns.
    pub async fn base_backup(&self, superuser: &str, folder: &Path, flags: &[&str]) {
        let mut backup = Command::new(self.program("pg_basebackup"));
        backup.args(["--checkpoint=fast", "--no-sync", "--no-manifest"]).args(flags);
        backup.args(["--dbname", superuser, "--pgdata"]).arg(folder);
        run(backup).await.ok();

        let owner = self.data_folder().metadata().unwrap();
        let mut chown = Command::new("chown");
        chown.arg("-R").arg(format!("{}:{}", owner.uid(), owner.gid())).arg(folder);
        run(chown).await.ok();
    }

    /// The URL of the cluster's first database. It stays the same across restarts.
    pub fn url(&self) -> String {
        self.url.clone()
    }

    /// The URL of one more empty database.
    pub async fn database(&self) -> String {
        static NEXT: AtomicU32 = AtomicU32::new(0);
        let name = format!("test_{}", NEXT.fetch_add(1, Ordering::Relaxed));
        self.postgres.ensure_database(&name).await.unwrap()
    }

    /// The path of `pg_dump`, `psql` or another program of the server's version.
    pub fn program(&self, name: &str) -> PathBuf {
        self.postgres.binaries().program(name)
    }

    pub async fn start(&mut self) {
        self.postgres.start().await.unwrap();
    }

    pub async fn stop(&mut self) {
        self.postgres.stop().await.unwrap();
    }

    pub async fn kill(&mut self) {
        self.postgres.kill().await.unwrap();
    }
}

impl Deref for Cluster {
    type Target = Postgres;

    fn deref(&self) -> &Postgres {
        &self.postgres
    }
}

impl DerefMut for Cluster {
    fn deref_mut(&mut self) -> &mut Postgres {
        &mut self.postgres
    }
}
