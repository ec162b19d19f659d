//! Child processes that do not outlive this one.

use std::ffi::OsStr;
use std::io;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

/// How long Postgres may take over one step. Crash recovery on a busy machine is the slowest.
const PATIENCE: Duration = Duration::from_secs(120);

/// A shell script that runs when this value is dropped or this process ends, even by SIGKILL.
///
/// The shell waits for the end of a pipe that only this process can write to.
#[derive(Debug)]
pub struct OnExit(Child);

impl OnExit {
    /// The script sees `argument` as `$1`.
    pub fn run(script: &str, argument: impl AsRef<OsStr>) -> io::Result<Self> {
        Command::new("/bin/sh")
            .args(["-c", &format!("read -r _; {script}"), "teamgate-on-exit"])
            .arg(argument)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0)
            .spawn()
            .map(Self)
    }

    /// Ends the shell without running the script.
    pub fn cancel(mut self) -> io::Result<()> {
        self.0.kill()?;
        self.0.wait().map(drop)
    }
}

/// Asks `probe` until it has a value.
pub(super) async fn wait_for<T>(
    what: &str,
    mut probe: impl FnMut() -> Result<Option<T>>,
) -> Result<T> {
    let start = Instant::now();
    loop {
        if let Some(value) = probe()? {
            return Ok(value);
        }
        ensure!(start.elapsed() < PATIENCE, "waited {} s for {what}", PATIENCE.as_secs());
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}
