//! The files of a private Postgres, and how its programs get at them.
//!
//! ```text
//! lock       locked by the one process that uses the folder
//! password   the superuser's
//! port       the last one used
//! log        what Postgres printed since it was last opened
//! data/      the cluster; data.new/ until initdb has finished
//! ```

use std::fs::{self, DirBuilder, File, OpenOptions, Permissions, TryLockError};
use std::io::Write;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use nix::unistd::{User, geteuid};

use super::binaries::Binaries;
use super::process::wait_for;
use crate::domain::secret::Secret;

#[derive(Debug)]
pub(super) struct Folder {
    path: PathBuf,
    /// The user and group that Postgres runs as when we are root, which it refuses to be.
    account: Option<(u32, u32)>,
    _lock: File,
}

/// What a running or killed server left in `postmaster.pid`.
pub(super) struct PidFile {
    pub pid: i32,
    pub port: u16,
    pub ready: bool,
}

impl Folder {
    pub fn claim(path: &Path) -> Result<Self> {
        let path = std::path::absolute(path)?;
        let lock = DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(&path)
            .and_then(|()| private_file().append(true).open(path.join("lock")))
            .with_context(|| format!("cannot write to {}", path.display()))?;
        ensure!(
            try_lock(&lock)?,
            "{} is in use by another `teamgate dev`; stop that one or choose another --data-dir",
            path.display()
        );
        let account = geteuid().is_root().then(|| account_for(&path.join("data"))).transpose()?;
        if account.is_some() {
            fs::set_permissions(&path, Permissions::from_mode(0o711))?;
        }
        private_file().truncate(true).open(path.join("log"))?;
        Ok(Self { path, account, _lock: lock })
    }

    pub fn data(&self) -> PathBuf {
        self.path.join("data")
    }

    /// The major version that wrote the cluster, if there is one.
    pub fn version(&self) -> Option<u32> {
        fs::read_to_string(self.data().join("PG_VERSION")).ok()?.trim().parse().ok()
    }

    pub fn last_port(&self) -> Option<u16> {
        fs::read_to_string(self.path.join("port")).ok()?.trim().parse().ok()
    }

    pub fn remember_port(&self, port: u16) -> Result<()> {
        self.write("port", port.to_string().as_bytes())
    }

    pub fn password(&self) -> Result<Secret> {
        let path = self.path.join("password");
        let text = fs::read_to_string(&path)
            .with_context(|| format!("cannot read the password in {}", path.display()))?;
        Ok(Secret::new(text.trim()))
    }

    pub fn pid_file(&self) -> Option<PidFile> {
        let text = fs::read_to_string(self.data().join("postmaster.pid")).ok()?;
        let lines: Vec<_> = text.lines().map(str::trim).collect();
        Some(PidFile {
            pid: lines.first()?.parse().ok().filter(|pid| *pid > 1)?,
            port: lines.get(3)?.parse().ok()?,
            ready: lines.get(7) == Some(&"ready"),
        })
    }

    /// Whether a process that came from [`Self::command`] is alive, whoever started it. Unlike a
    /// process ID, the lock that they all inherit cannot pass to a stranger after a reboot.
    pub fn is_busy(&self) -> Result<bool> {
        let handle = File::open(&self.path)?;
        let free = try_lock(&handle)?;
        handle.unlock()?;
        Ok(!free)
    }

    /// Runs initdb. The cluster gets its name last, so an interrupted run leaves none.
    pub async fn initialize(&self, binaries: &Binaries, durable: bool) -> Result<()> {
        let staging = self.path.join("data.new");
        if staging.exists() {
            fs::remove_dir_all(&staging)?;
        }
        DirBuilder::new().mode(0o700).create(&staging)?;
        self.hand_over(&staging)?;
        self.write("password", Secret::generate("")?.expose().as_bytes())?;

        let mut initdb = self
            .command(&binaries.program("initdb"))?
            .args(["--username=postgres", "--auth=scram-sha-256", "--encoding=UTF8", "--locale=C"])
            .args((!durable).then_some("--no-sync"))
            .arg("--pwfile")
            .arg(self.seen_by_postgres("password"))
            .arg("--pgdata")
            .arg(self.seen_by_postgres("data.new"))
            .spawn()
            .context("cannot run initdb")?;
        if !wait_for("initdb", || Ok(initdb.try_wait()?)).await?.success() {
            bail!("initdb failed:\n{}", self.log_tail());
        }
        Ok(fs::rename(staging, self.data())?)
    }

    /// Writes a file that only Postgres's user can read.
    pub fn write(&self, name: &str, content: &[u8]) -> Result<()> {
        let path = self.path.join(name);
        let mut file = private_file().truncate(true).open(&path)?;
        file.write_all(content)?;
        file.sync_all()?;
        self.hand_over(&path)
    }

    /// A Postgres program with this folder open and locked as descriptor 9. It has a process
    /// group of its own, so that Ctrl-C reaches the service first and the database only after it.
    pub fn command(&self, program: &Path) -> Result<Command> {
        let handle = File::open(&self.path)?;
        handle.lock_shared()?;
        let mut command = Command::new("/bin/sh");
        command
            .args(["-c", r#"exec "$0" "$@" 9<&1 1>&2"#])
            .arg(program)
            .env_clear()
            .env("LC_ALL", "C")
            .current_dir("/")
            .stdin(Stdio::null())
            .stdout(handle)
            .stderr(private_file().append(true).open(self.path.join("log"))?)
            .process_group(0);
        if let Some((user, group)) = self.account {
            command.uid(user).gid(group);
        }
        Ok(command)
    }

    /// Another user may be unable to enter the folders above ours, such as `/root`. The way
    /// through the descriptor leads past them without loosening their permissions.
    pub fn seen_by_postgres(&self, name: &str) -> PathBuf {
        if self.account.is_some() && Path::new("/proc/self/fd").exists() {
            Path::new("/proc/self/fd/9").join(name)
        } else {
            self.path.join(name)
        }
    }

    pub fn log_tail(&self) -> String {
        let log = fs::read(self.path.join("log")).unwrap_or_default();
        let log = String::from_utf8_lossy(&log);
        let lines: Vec<_> = log.lines().collect();
        lines[lines.len().saturating_sub(10)..].join("\n")
    }

    fn hand_over(&self, path: &Path) -> Result<()> {
        let Some((user, group)) = self.account else { return Ok(()) };
        chown(path, Some(user), Some(group))
            .with_context(|| format!("cannot give {} to Postgres's user", path.display()))
    }
}

/// The owner of the cluster if there is one, or else an unprivileged user.
fn account_for(data: &Path) -> Result<(u32, u32)> {
    if let Ok(existing) = data.metadata() {
        ensure!(
            existing.uid() != 0,
            "Postgres refuses data that root owns; run `chown -R postgres {}`",
            data.display()
        );
        return Ok((existing.uid(), existing.gid()));
    }
    let user = ["postgres", "nobody"].into_iter().find_map(|name| User::from_name(name).ok()?);
    let user = user.context("Postgres cannot run as root, and there is no user `postgres`")?;
    Ok((user.uid.as_raw(), user.gid.as_raw()))
}

fn private_file() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.create(true).write(true).mode(0o600);
    options
}

fn try_lock(file: &File) -> Result<bool> {
    match file.try_lock() {
        Ok(()) => Ok(true),
        Err(TryLockError::WouldBlock) => Ok(false),
        Err(TryLockError::Error(error)) => Err(error).context("cannot lock the data folder"),
    }
}
