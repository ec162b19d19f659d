//! A running `teamgate dev`.

use std::collections::HashMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command};

use super::process::eventually;

/// Killed on drop.
pub struct Dev {
    pub child: Child,
    /// Its data folder.
    pub folder: PathBuf,
    /// What it wrote to `env` there.
    pub env: HashMap<String, String>,
    output: PathBuf,
}

impl Dev {
    pub const ANY_PORTS: [&str; 4] = ["--grpc-addr", "127.0.0.1:0", "--http-addr", "127.0.0.1:0"];

    /// Starts the command, whose data folder is `folder`, and waits until it is ready.
    pub async fn of(mut command: Command, folder: &Path) -> Self {
        let output = folder.with_extension("out");
        let file = File::create(&output).unwrap();
        let child = command.stdout(file.try_clone().unwrap()).stderr(file).spawn().unwrap();
        let mut dev = Self { child, folder: folder.to_owned(), output, env: HashMap::new() };
        eventually("dev to be ready", async || {
            assert!(dev.child.try_wait().unwrap().is_none(), "{}", dev.output());
            dev.output().contains("set +a").then_some(())
        })
        .await;
        let text = fs::read_to_string(folder.join("env")).unwrap();
        let pairs = text.lines().map(|line| line.split_once('=').unwrap());
        dev.env = pairs.map(|(name, value)| (name.into(), value.into())).collect();
        dev
    }

    pub fn output(&self) -> String {
        fs::read_to_string(&self.output).unwrap()
    }
}

impl Drop for Dev {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
