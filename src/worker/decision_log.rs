//! The decision log's queue, and the task that empties it.
//!
//! A check encodes its entry into the queue and returns. The task swaps the queue for an empty one
//! and stores it as one batch, retrying until Postgres has it. An entry counts against the queue's
//! size until then. One that Postgres refuses by itself goes to the server's own log instead.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI64, AtomicU64};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{Notify, watch};
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use super::decision_sink;
use crate::domain::checks::decision::Decision;
use crate::domain::error::{Error, Reason, Result};
use crate::store::database::Database;
use crate::store::decisions::rows::Rows;
use crate::store::decisions::writer::DecisionWriter;

const DEFAULT_QUEUE: u32 = 250_000;
/// How long the first entry of a batch waits for company. Longer, and Postgres takes the processor
/// in bursts that show in the slowest checks.
const LINGER: Duration = Duration::from_millis(40);
/// A batch of this size leaves at once.
const FULL_BATCH: usize = 5_000;
/// The backlog at which [`DecisionLog::room`] waits. It bounds what a kill can lose.
const BACKLOG: usize = 20_000;
/// A writer that has stored nothing for this long is not worth waiting for.
const PATIENCE: Duration = Duration::from_secs(5);
const RETRY_DELAYS: (Duration, Duration) = (Duration::from_millis(20), Duration::from_secs(1));
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(20);

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Level {
    All,
    Denials,
    Off,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum WhenFull {
    /// Fail the check, so that no answer is given off the record
    Fail,
    /// Answer, drop the entry and count it
    Drop,
}

#[derive(Debug, Clone, clap::Args)]
#[command(next_help_heading = "Decision log")]
pub struct DecisionLogConfig {
    /// Which decisions are logged
    #[arg(id = "decision-log", long, env = "TEAMGATE_DECISION_LOG")]
    #[arg(value_name = "LEVEL", default_value = "all")]
    pub level: Level,

    /// Also print each logged decision as a JSON line on standard output
    #[arg(id = "decision-log-stdout", long, env = "TEAMGATE_DECISION_LOG_STDOUT")]
    #[arg(value_parser = clap::builder::BoolishValueParser::new())]
    pub stdout: bool,

    /// How many entries may wait for the database
    #[arg(id = "decision-log-queue", long, env = "TEAMGATE_DECISION_LOG_QUEUE")]
    #[arg(value_name = "ENTRIES", default_value_t = DEFAULT_QUEUE)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    pub queue: u32,

    /// What happens to a check while the queue is full
    #[arg(id = "decision-log-when-full", long, env = "TEAMGATE_DECISION_LOG_WHEN_FULL")]
    #[arg(value_name = "ACTION", default_value = "fail")]
    pub when_full: WhenFull,
}

impl Default for DecisionLogConfig {
    fn default() -> Self {
        Self { level: Level::All, stdout: false, queue: DEFAULT_QUEUE, when_full: WhenFull::Fail }
    }
}

/// Totals since the start, but for `depth`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Counters {
    /// Entries that are accepted and not yet stored.
    pub depth: u64,
    pub written: u64,
    /// Entries left out because the queue had no room.
    pub dropped: u64,
    /// Entries that Postgres refused.
    pub refused: u64,
    /// Uses of a global role inside a team, at every level of logging.
    pub privileged: u64,
}

#[derive(Clone)]
pub struct DecisionLog(Arc<Shared>);

struct Shared {
    config: DecisionLogConfig,
    queue: Mutex<Queue>,
    next_id: AtomicI64,
    dropped: AtomicU64,
    privileged: AtomicU64,
    /// The queue is no longer empty.
    arrived: Notify,
    /// The queue should leave without lingering.
    urgent: Notify,
    progress: watch::Sender<Progress>,
    /// A check has failed for lack of room, and no batch has left since. It changes only under the
    /// queue's lock.
    full: watch::Sender<bool>,
    stopped: CancellationToken,
}

#[derive(Default)]
struct Queue {
    rows: Rows,
    accepted: u64,
    refused: u64,
    /// The entries in `rows` and in the batch that is being stored.
    depth: usize,
    closed: bool,
}

#[derive(Clone, Copy, Default)]
struct Progress {
    written: u64,
    failing: bool,
}

impl DecisionLog {
    /// Starts the writer on the current runtime. It connects when it has something to store.
    pub fn start(config: DecisionLogConfig, database: Database) -> Self {
        let log = Self(Arc::new(Shared {
            config,
            queue: Mutex::default(),
            next_id: AtomicI64::new((Uuid::new_v4().as_u64_pair().0 >> 2) as i64),
            dropped: AtomicU64::new(0),
            privileged: AtomicU64::new(0),
            arrived: Notify::new(),
            urgent: Notify::new(),
            progress: watch::Sender::default(),
            full: watch::Sender::default(),
            stopped: CancellationToken::new(),
        }));
        let (task, stopped) = (log.clone(), log.0.stopped.clone());
        tokio::spawn(async move {
            let _stop = stopped.drop_guard_ref();
            stopped.run_until_cancelled(task.run(DecisionWriter::new(database))).await;
        });
        log
    }

    pub fn level(&self) -> Level {
        self.0.config.level
    }

    /// Whether checks fail because the queue is full.
    pub fn full(&self) -> watch::Receiver<bool> {
        self.0.full.subscribe()
    }

    /// Queues one entry. After an error the decision must not be given to the caller.
    pub fn record(&self, decision: &Decision) -> Result<()> {
        if self.wants(decision) {
            let id = self.0.next_id.fetch_add(1, Relaxed);
            self.enqueue(1, |rows| rows.push(id, decision))?;
        }
        self.count_privileged(std::slice::from_ref(decision));
        Ok(())
    }

    /// Queues all of the entries or none.
    pub fn record_all(&self, decisions: &[Decision]) -> Result<()> {
        let first_id = self.0.next_id.fetch_add(decisions.len() as i64, Relaxed);
        let wanted = || (first_id..).zip(decisions).filter(|(_, item)| self.wants(item));
        let count = wanted().count();
        if count > 0 {
            self.enqueue(count, |rows| wanted().for_each(|(id, item)| rows.push(id, item)))?;
        }
        self.count_privileged(decisions);
        Ok(())
    }

    /// Queues the entry only while the queue is mostly empty. It is for callers who have not
    /// authenticated, whose flood must neither fail nor slow anyone's checks.
    pub fn record_if_room(&self, decision: &Decision) {
        let crowded = self.0.queue.lock().depth > self.backlog() / 4;
        if self.wants(decision) && (crowded || self.record(decision).is_err()) {
            self.0.dropped.fetch_add(1, Relaxed);
        }
    }

    /// Waits until `entries` more would keep the backlog short, for as long as the writer makes
    /// progress. It reserves nothing, so record without another `await` in between.
    pub async fn room(&self, entries: usize) {
        let fits = || {
            let depth = self.0.queue.lock().depth;
            depth == 0 || depth + entries <= self.backlog()
        };
        if !fits() {
            Box::pin(self.while_healthy(|_| fits())).await;
        }
    }

    /// Waits until what this replica has recorded so far can be read, unless the writer is failing.
    pub async fn flush(&self) {
        let accepted = self.0.queue.lock().accepted;
        self.while_healthy(|progress| progress.written >= accepted).await;
    }

    pub fn counters(&self) -> Counters {
        let queue = self.0.queue.lock();
        Counters {
            depth: queue.depth as u64,
            written: queue.accepted - queue.refused - queue.depth as u64,
            refused: queue.refused,
            dropped: self.0.dropped.load(Relaxed),
            privileged: self.0.privileged.load(Relaxed),
        }
    }

    /// Refuses further entries and stores the rest. If the database stays away it gives up, logs
    /// how many entries are lost, and leaves that number in [`Counters::depth`].
    pub async fn shutdown(&self) {
        self.0.queue.lock().closed = true;
        self.0.arrived.notify_one();
        self.0.urgent.notify_one();
        if timeout(SHUTDOWN_TIMEOUT, self.0.stopped.cancelled()).await.is_err() {
            self.0.stopped.cancel();
            tracing::error!(lost = self.counters().depth, "the decision log could not be flushed");
        }
    }

    fn wants(&self, decision: &Decision) -> bool {
        match self.level() {
            Level::All => true,
            Level::Denials => !decision.allowed,
            Level::Off => false,
        }
    }

    fn backlog(&self) -> usize {
        BACKLOG.min(self.0.config.queue as usize)
    }

    fn count_privileged(&self, decisions: &[Decision]) {
        let uses = decisions.iter().filter(|decision| decision.privileged).count();
        if uses > 0 {
            self.0.privileged.fetch_add(uses as u64, Relaxed);
        }
    }

    fn enqueue(&self, count: usize, write: impl FnOnce(&mut Rows)) -> Result<()> {
        let mut queue = self.0.queue.lock();
        if queue.closed {
            return Err(Error::new(Reason::Unavailable, "this replica is shutting down"));
        }
        if queue.depth + count > self.0.config.queue as usize {
            return self.overflow(&queue, count);
        }
        let waiting = queue.rows.count();
        write(&mut queue.rows);
        queue.depth += count;
        queue.accepted += count as u64;
        drop(queue);
        if waiting == 0 {
            self.0.arrived.notify_one();
        }
        if waiting < FULL_BATCH && waiting + count >= FULL_BATCH {
            self.0.urgent.notify_one();
        }
        Ok(())
    }

    #[cold]
    fn overflow(&self, queue: &Queue, count: usize) -> Result<()> {
        if self.0.config.when_full == WhenFull::Drop {
            self.0.dropped.fetch_add(count as u64, Relaxed);
            return Ok(());
        }
        self.set_full(queue.depth > 0);
        let size = self.0.config.queue;
        let message = format_args!(
            "the decision log's queue of {size} entries has no room for {count} more, and no \
             answer is given off the record"
        );
        Err(Error::new(Reason::DecisionLogFull, message))
    }

    fn set_full(&self, full: bool) {
        self.0.full.send_if_modified(|was| std::mem::replace(was, full) != full);
    }

    async fn while_healthy(&self, done: impl Fn(Progress) -> bool) {
        let mut updates = self.0.progress.subscribe();
        loop {
            let progress = *updates.borrow_and_update();
            if progress.failing || done(progress) {
                return;
            }
            self.0.urgent.notify_one();
            if timeout(PATIENCE, updates.changed()).await.is_err() {
                // Spares later callers the same wait. The next stored batch clears it.
                let stalled = |now: &mut Progress| now.failing |= now.written == progress.written;
                return self.0.progress.send_modify(stalled);
            }
        }
    }

    async fn run(&self, mut writer: DecisionWriter) {
        let mut rows = Rows::default();
        for batch in 1.. {
            let idle = {
                let queue = self.0.queue.lock();
                queue.rows.count() == 0 && !queue.closed
            };
            if idle {
                self.0.arrived.notified().await;
            }
            timeout(LINGER, self.0.urgent.notified()).await.ok();
            let closed = {
                let mut queue = self.0.queue.lock();
                std::mem::swap(&mut queue.rows, &mut rows);
                queue.closed
            };

            let shared = Arc::new(rows);
            let ((), refused) =
                tokio::join!(self.print(&shared), self.store(&mut writer, batch, &shared));
            decision_sink::report(&refused);
            {
                let mut queue = self.0.queue.lock();
                queue.depth -= shared.count();
                queue.refused += refused.count() as u64;
                self.set_full(false);
            }
            self.0.progress.send_modify(|progress| {
                progress.written += shared.count() as u64;
                progress.failing = false;
            });
            rows = Arc::into_inner(shared).unwrap_or_default();
            rows.clear();
            if closed {
                break;
            }
        }
        writer.close().await;
    }

    async fn print(&self, rows: &Arc<Rows>) {
        if self.0.config.stdout {
            let rows = Arc::clone(rows);
            let printing = tokio::task::spawn_blocking(move || decision_sink::print(&rows));
            if let Ok(Err(error)) = printing.await {
                tracing::warn!(%error, "could not print decisions to standard output");
            }
        }
    }

    /// Returns the entries that Postgres refuses.
    async fn store(&self, writer: &mut DecisionWriter, batch: i64, rows: &Rows) -> Rows {
        let (mut delay, longest) = RETRY_DELAYS;
        loop {
            let error = match writer.write(batch, rows).await {
                Ok(refused) => return refused,
                Err(error) => error,
            };
            tracing::warn!(%error, entries = rows.count(), "could not store decisions; retrying");
            self.0.progress.send_modify(|progress| progress.failing = true);
            sleep(delay).await;
            delay = longest.min(delay * 2);
        }
    }
}
