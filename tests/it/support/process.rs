//! The real binary, as a command and as a running replica.

use std::fs::{self, File};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::sys::wait::{WaitPidFlag, waitpid};
use nix::unistd::Pid;
use teamgate::client::Client;
use tempfile::TempDir;
use tokio::net::TcpSocket;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};

/// Only a test that is failing waits this long.
pub const PATIENCE: Duration = Duration::from_secs(90);

/// Tries until there is a value.
pub async fn eventually<T>(what: &str, mut attempt: impl AsyncFnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = attempt().await {
            return value;
        }
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

/// `teamgate`, or `TEAMGATE_TEST_BINARY`, free of the settings of whoever runs the tests.
pub fn teamgate() -> Command {
    let binary = std::env::var_os("TEAMGATE_TEST_BINARY").filter(|path| !path.is_empty());
    let mut command = Command::new(binary.unwrap_or(env!("CARGO_BIN_EXE_teamgate").into()));
    for (name, _) in std::env::vars() {
        let ours = name.starts_with("TEAMGATE_") && name != "TEAMGATE_POSTGRES_BIN";
        if ours || name == "DATABASE_URL" || name == "RUST_LOG" {
            command.env_remove(name);
        }
    }
    command.stdin(Stdio::null());
    command
}

/// What a command printed, and how it ended.
#[derive(Debug)]
pub struct Ran {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

/// Runs a command to its end without blocking the test's other tasks.
pub async fn run(command: Command) -> Ran {
    let output = tokio::process::Command::from(command).kill_on_drop(true).output().await.unwrap();
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    Ran {
        code: output.status.code().unwrap_or(-1),
        stdout: text(&output.stdout),
        stderr: text(&output.stderr),
    }
}

impl Ran {
    /// The output of a command that must have worked.
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.code, 0, "{}{}", self.stdout, self.stderr);
        self.stdout
    }
}

/// A loopback port that refuses connections until a server is started on it, and that no other
/// test can be given meanwhile.
pub struct ReservedPort {
    pub number: u16,
    _socket: TcpSocket,
}

impl ReservedPort {
    pub fn new() -> Self {
        Self::at("127.0.0.1:0").unwrap()
    }

    fn at(address: &str) -> Option<Self> {
        let socket = TcpSocket::new_v4().ok()?;
        socket.set_reuseaddr(true).ok()?;
        socket.bind(address.parse().ok()?).ok()?;
        Some(Self { number: socket.local_addr().ok()?.port(), _socket: socket })
    }
}

/// A `teamgate serve`, killed on drop.
pub struct Replica {
    /// `host:port`
    pub grpc_addr: String,
    /// `host:port`
    pub http_addr: String,
    child: Child,
    command: Command,
    folder: TempDir,
    /// Its ports while it is down, or another test's replica might answer on them.
    vacant: Vec<ReservedPort>,
}

impl Replica {
    pub async fn start(database_url: &str, flags: &[&str]) -> Self {
        let replica = Self::spawn(database_url, flags).await;
        replica.ready().await;
        replica
    }

    /// Returns when the ports are open, ready or not.
    pub async fn spawn(database_url: &str, flags: &[&str]) -> Self {
        let mut command = teamgate();
        command.arg("serve").args(flags).env("DATABASE_URL", database_url);
        Self::of(command).await
    }

    /// As [`Self::spawn`], for a `serve` command of the test's own making.
    pub async fn of(mut command: Command) -> Self {
        let folder = TempDir::new().unwrap();
        let file = |name| {
            File::options().create(true).append(true).open(folder.path().join(name)).unwrap()
        };
        command.env("TEAMGATE_GRPC_ADDR", "127.0.0.1:0").env("TEAMGATE_HTTP_ADDR", "127.0.0.1:0");
        let child = command.stdout(file("stdout")).stderr(file("stderr")).spawn().unwrap();
        let (grpc_addr, http_addr, vacant) = Default::default();
        let mut replica = Self { grpc_addr, http_addr, child, command, folder, vacant };
        let line = eventually("the ports to open", async || {
            assert!(replica.child.try_wait().unwrap().is_none(), "the replica has exited");
            let log = replica.log();
            log.split_inclusive('\n')
                .find(|line| line.contains("grpc_addr") && line.ends_with('\n'))
                .map(str::to_owned)
        })
        .await;
        let address = |name: &str| {
            let rest = line.split_once(name).unwrap().1.trim_start_matches(['"', ':', '=']);
            rest.split(['"', ' ', '\n']).next().unwrap().to_owned()
        };
        (replica.grpc_addr, replica.http_addr) = (address("grpc_addr"), address("http_addr"));
        replica
    }

    pub async fn ready(&self) {
        eventually("the replica to be ready", async || self.serving().await.then_some(())).await;
    }

    /// What the gRPC health service says. It does not speak TLS.
    pub async fn serving(&self) -> bool {
        let mut health = HealthClient::new(self.stranger().transport());
        let reply = health.check(HealthCheckRequest::default()).await;
        reply.is_ok_and(|reply| reply.get_ref().status() == ServingStatus::Serving)
    }

    /// A client without credentials. It repeats no call, so that a test sees every failure.
    pub fn stranger(&self) -> Client {
        Client::new(&self.grpc_addr).unwrap().with_retries(0).with_timeout(PATIENCE)
    }

    pub fn client(&self, secret: &str) -> Client {
        self.stranger().with_secret(secret).unwrap()
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.http_addr)
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.folder.path().join("stderr")).unwrap_or_default()
    }

    pub fn stdout(&self) -> String {
        fs::read_to_string(self.folder.path().join("stdout")).unwrap_or_default()
    }

    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.pid() as i32), signal).unwrap();
    }

    /// Returns when every thread has stopped. `SIGCONT` lets it go on.
    pub fn freeze(&self) {
        self.signal(Signal::SIGSTOP);
        waitpid(Pid::from_raw(self.pid() as i32), Some(WaitPidFlag::WUNTRACED)).unwrap();
    }

    pub async fn exit(&mut self) -> ExitStatus {
        let exited = async || self.child.try_wait().unwrap();
        let status = eventually("the replica to exit", exited).await;
        self.keep_ports();
        status
    }

    fn keep_ports(&mut self) {
        let addresses = [&self.grpc_addr, &self.http_addr];
        self.vacant.extend(addresses.into_iter().filter_map(|address| ReservedPort::at(address)));
    }

    /// A clean shutdown.
    pub async fn stop(&mut self) {
        self.signal(Signal::SIGTERM);
        assert!(self.exit().await.success());
    }

    pub fn kill(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        self.keep_ports();
    }

    /// Starts it again on the same ports, killing it first if it still runs.
    pub async fn restart(&mut self) {
        self.kill();
        self.command
            .env("TEAMGATE_GRPC_ADDR", &self.grpc_addr)
            .env("TEAMGATE_HTTP_ADDR", &self.http_addr);
        self.vacant.clear();
        self.child = self.command.spawn().unwrap();
        eventually("the replica to be ready again", async || {
            // Some outgoing connection may have the port for a moment.
            if self.child.try_wait().unwrap().is_some() {
                self.child = self.command.spawn().unwrap();
            }
            self.serving().await.then_some(())
        })
        .await;
    }
}

impl Drop for Replica {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            let log = self.log();
            let lines: Vec<_> = log.lines().collect();
            eprintln!(
                "--- replica {}\n{}",
                self.grpc_addr,
                lines[lines.len().saturating_sub(25)..].join("\n")
            );
        }
    }
}
