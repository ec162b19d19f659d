//! The two cores, and what Linux tells of them and of a process.

use std::fs;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result};
use nix::sched::{CpuSet, sched_setaffinity};
use nix::unistd::Pid;
use teamgate::cli::postgres::free_port;

use crate::process::eventually;

const SERVER_CORE: usize = 0;
const LOAD_CORE: usize = 1;
const SPARE_CORE: usize = 2;

fn pin(to: &[usize]) -> Result<()> {
    let mut cores = CpuSet::new();
    to.iter().try_for_each(|core| cores.set(*core))?;
    sched_setaffinity(Pid::from_raw(0), &cores).context("the benchmark needs cores 0 and 1")
}

/// The processes that `start` spawns stay on the servers' core. This thread then moves to the other.
pub async fn on_server_core<T>(start: impl Future<Output = T>) -> Result<T> {
    on_cores(&[SERVER_CORE], start).await
}

/// As [`on_server_core`], with a third core too or, on a machine that has none, the load's.
pub async fn on_two_cores<T>(start: impl Future<Output = T>) -> Result<T> {
    let second = if CoreClock::of(SPARE_CORE).is_ok() { SPARE_CORE } else { LOAD_CORE };
    on_cores(&[SERVER_CORE, second], start).await
}

async fn on_cores<T>(cores: &[usize], start: impl Future<Output = T>) -> Result<T> {
    pin(cores)?;
    let started = start.await;
    pin(&[LOAD_CORE])?;
    Ok(started)
}

/// Waits, for ten seconds at most, until the servers have done what a load has left them.
pub fn settle() -> Result<()> {
    for _ in 0..50 {
        let clock = CoreClock::start()?;
        std::thread::sleep(Duration::from_millis(200));
        if clock.busy()? < 0.2 {
            break;
        }
    }
    Ok(())
}

/// A baseline's server, killed on drop.
pub struct Listener {
    pub address: String,
    child: Child,
}

impl Listener {
    /// `command` gets the address to listen on.
    pub async fn start(command: impl FnOnce(&str) -> Result<Command>) -> Result<Self> {
        let address = format!("127.0.0.1:{}", free_port()?);
        let mut command = command(&address)?;
        let child = on_server_core(async { command.stdout(Stdio::null()).spawn() }).await??;
        let listener = Self { address, child };
        eventually("a baseline to listen", async || {
            std::net::TcpStream::connect(&listener.address).ok()
        })
        .await;
        Ok(listener)
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

/// The ticks of a core: idle, and in all.
pub struct CoreClock(f64, f64);

impl CoreClock {
    pub fn start() -> Result<Self> {
        Self::of(SERVER_CORE)
    }

    fn of(core: usize) -> Result<Self> {
        let ticks = numbers("/proc/stat", &format!("cpu{core} "))?;
        Ok(Self(ticks[3] + ticks[4], ticks[..8].iter().sum()))
    }

    pub fn busy(&self) -> Result<f64> {
        let now = Self::start()?;
        Ok(1.0 - (now.0 - self.0) / (now.1 - self.1))
    }
}

/// The most memory that a process has had resident, in megabytes.
pub fn peak_megabytes(pid: u32) -> Result<f64> {
    Ok(numbers(&format!("/proc/{pid}/status"), "VmHWM:")?[0] * 1_024.0 / 1e6)
}

fn numbers(path: &str, label: &str) -> Result<Vec<f64>> {
    let text = fs::read_to_string(path)?;
    let line =
        text.lines().find_map(|line| line.strip_prefix(label)).context("an unknown format")?;
    Ok(line.split_whitespace().filter_map(|word| word.parse().ok()).collect())
}
