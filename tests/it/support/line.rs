//! Lines writes up behind the write lock, so that a test knows which of them share a group.

use serde_json::Value;
use sqlx::{Executor, PgConnection};
use tokio::task::JoinHandle;
use tonic::Status;

use super::process::{Replica, eventually};
use super::rpc::Rpc;
use super::sql::execute;
use super::web::get;

pub type Waiting = JoinHandle<Result<Value, Status>>;

/// For a test in which a wait, or a stall of the machine, must not cost a write its lock.
pub const LONG_LOCK: [&str; 2] = ["--write-lock-seconds", "120"];

pub struct Line {
    metrics: String,
    holder: PgConnection,
    pub length: usize,
}

impl Line {
    pub async fn behind_the_lock(database_url: &str, replica: &Replica) -> Self {
        let holder = execute(database_url, "BEGIN; SELECT FROM head FOR UPDATE").await;
        Self { metrics: replica.url("/metrics"), holder, length: 0 }
    }

    /// Sends a write, and returns once it waits.
    pub async fn join(&mut self, rpc: &Rpc, name: &'static str, request: Value) -> Waiting {
        let rpc = rpc.clone();
        let call = tokio::spawn(async move { rpc.call(name, request).await });
        self.reach(self.length + 1).await;
        call
    }

    pub async fn cancel(&mut self, call: Waiting) {
        call.abort();
        self.reach(self.length - 1).await;
    }

    pub async fn reach(&mut self, length: usize) {
        let wanted = format!("teamgate_writes_waiting {length}.0");
        let shows =
            async || get(&self.metrics).await.1.lines().any(|it| it == wanted).then_some(());
        eventually(&wanted, shows).await;
        self.length = length;
    }

    pub async fn release(mut self) {
        self.holder.execute("ROLLBACK").await.unwrap();
    }
}
