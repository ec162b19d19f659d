//! A real SMTP server, and a mail reader, that share no code with ours.

use std::collections::BTreeMap;
use std::process::Stdio;
use std::time::Duration;

use tokio::io::{AsyncBufReadExt, BufReader, Lines};
use tokio::process::{Child, ChildStdout, Command};

#[derive(Debug, serde::Deserialize)]
pub struct Received {
    pub recipients: Vec<String>,
    pub headers: BTreeMap<String, String>,
    pub text: String,
    pub html: String,
    pub encrypted: bool,
    pub authenticated: bool,
}

pub struct Aiosmtpd {
    child: Child,
    lines: Lines<BufReader<ChildStdout>>,
}

impl Aiosmtpd {
    /// `security` is empty, or the further arguments of `smtp_server.py`.
    pub async fn start(port: u16, security: &[&str]) -> Self {
        let mut child = Command::new("python3")
            .args(["-W", "ignore", "-c", include_str!("smtp_server.py"), &port.to_string()])
            .args(security)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .kill_on_drop(true)
            .spawn()
            .expect("python3 is not on PATH");
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        let first = lines.next_line().await.unwrap();
        assert_eq!(
            first.as_deref(),
            Some("ready"),
            "is aiosmtpd installed for the python3 on PATH?"
        );
        Self { child, lines }
    }

    pub async fn next(&mut self) -> Received {
        let line = tokio::time::timeout(Duration::from_secs(90), self.lines.next_line()).await;
        serde_json::from_str(&line.expect("no mail came").unwrap().unwrap()).unwrap()
    }

    pub async fn kill(mut self) {
        self.child.kill().await.unwrap();
    }
}
