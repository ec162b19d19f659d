//! This replica's index, and the barrier that makes a read of it fresh.
//!
//! A fresh read waits for a query of the head that *starts after the read arrives*, and for the
//! index to reach that head. Any write acknowledged before the read is then in the index, with no
//! reliance on clocks or leases. The reads that wait together share one query, which
//! [`super::follower`] sends.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use arc_swap::ArcSwapOption;
use parking_lot::Mutex;
use tokio::sync::{Notify, oneshot, watch};

use crate::domain::audit::chain::Position;
use crate::domain::error::{Error, Reason, Result};
use crate::engine::Index;
use crate::store::database::unavailable;

pub(super) type Waiter = oneshot::Sender<Arc<Index>>;

/// More than the writes that can commit while one query of the head is under way.
const KNOWN_POSITIONS: usize = 64;

pub struct Replica {
    /// Names this replica in its notifications.
    pub id: String,
    /// Empty while it loads, and from the moment that it is known to be wrong.
    index: ArcSwapOption<Index>,
    /// The last positions that the index has had, each an ancestor of the next.
    publishing: Mutex<VecDeque<Position>>,
    waiters: Mutex<Vec<Waiter>>,
    pub(super) wake: Notify,
    /// Whether every read wakes the follower, and not just the first that waits.
    pub(super) eager: AtomicBool,
    started: Instant,
    /// When the last head query that the index matched was sent, in microseconds since `started`.
    confirmed: AtomicU64,
    /// The newest revision that Postgres has shown.
    pub(super) head: AtomicI64,
    pub(super) healthy: watch::Sender<bool>,
    revision: watch::Sender<i64>,
}

impl Default for Replica {
    fn default() -> Self {
        Self {
            id: uuid::Uuid::new_v4().to_string(),
            index: ArcSwapOption::empty(),
            publishing: Mutex::default(),
            waiters: Mutex::default(),
            wake: Notify::new(),
            eager: AtomicBool::new(false),
            started: Instant::now(),
            confirmed: AtomicU64::new(0),
            head: AtomicI64::new(0),
            healthy: watch::Sender::new(false),
            revision: watch::Sender::new(0),
        }
    }
}

impl Replica {
    /// An index that holds every write acknowledged before this call.
    pub async fn fresh(&self) -> Result<Arc<Index>> {
        let (waiter, answer) = oneshot::channel();
        let first = {
            let mut waiters = self.waiters.lock();
            // Under the lock, so that `unload` either sees this waiter or is seen by it.
            if self.index.load().is_none() {
                return Err(self.refusal());
            }
            waiters.push(waiter);
            waiters.len() == 1
        };
        if first || self.eager.load(Ordering::Relaxed) {
            self.wake.notify_one();
        }
        answer.await.map_err(|_| self.refusal())
    }

    /// An index that holds every write acknowledged more than `max_staleness` ago, if the one at
    /// hand is known to.
    pub fn recent(&self, max_staleness: Duration) -> Option<Arc<Index>> {
        if self.staleness() < max_staleness { self.current() } else { None }
    }

    /// The index as it is, which promises nothing. Never decide on it.
    pub fn current(&self) -> Option<Arc<Index>> {
        self.index.load_full()
    }

    /// How long ago the index was last known to be complete.
    pub fn staleness(&self) -> Duration {
        let confirmed = Duration::from_micros(self.confirmed.load(Ordering::Acquire));
        self.started.elapsed().saturating_sub(confirmed)
    }

    /// How many revisions the index is known to be behind.
    pub fn lag(&self) -> i64 {
        (self.head.load(Ordering::Relaxed) - *self.revision.borrow()).max(0)
    }

    /// True while the index is loaded and Postgres answers.
    pub fn health(&self) -> watch::Receiver<bool> {
        self.healthy.subscribe()
    }

    /// The index's revision, whenever it moves.
    pub fn revisions(&self) -> watch::Receiver<i64> {
        self.revision.subscribe()
    }

    /// Publishes `next` if the index is still at `base`, from which it was made.
    pub fn advance(&self, base: Position, next: Arc<Index>) {
        let mut positions = self.publishing.lock();
        if self.index.load().as_ref().is_some_and(|index| index.position == base) {
            self.publish(&mut positions, next);
        }
    }

    /// The index, if it is at `head` or is known to have come through it.
    pub(super) fn through(&self, head: Position) -> Option<Arc<Index>> {
        let positions = self.publishing.lock();
        self.current().filter(|_| positions.iter().rev().any(|position| *position == head))
    }

    pub(super) fn load(&self, index: Arc<Index>) {
        let mut positions = self.publishing.lock();
        positions.clear();
        self.publish(&mut positions, index);
    }

    fn publish(&self, positions: &mut VecDeque<Position>, index: Arc<Index>) {
        let position = index.position;
        positions.drain(..positions.len().saturating_sub(KNOWN_POSITIONS));
        positions.push_back(position);
        self.index.store(Some(index));
        self.revision.send_replace(position.revision);
    }

    /// Withdraws the index, and turns away those who wait for it.
    pub(super) fn unload(&self) {
        let _publishing = self.publishing.lock();
        self.index.store(None);
        self.waiters.lock().clear();
        self.set_healthy(false);
    }

    pub(super) fn confirm(&self, asked: Instant) {
        let micros = asked.saturating_duration_since(self.started).as_micros();
        self.confirmed.fetch_max(micros.try_into().unwrap_or(u64::MAX), Ordering::Release);
        self.set_healthy(true);
    }

    pub(super) fn set_healthy(&self, healthy: bool) {
        self.healthy.send_if_modified(|old| std::mem::replace(old, healthy) != healthy);
    }

    pub(super) fn waiting(&self) -> usize {
        self.waiters.lock().len()
    }

    pub(super) fn take_waiters(&self) -> Vec<Waiter> {
        let mut waiters = self.waiters.lock();
        let room = Vec::with_capacity(waiters.len());
        std::mem::replace(&mut *waiters, room)
    }

    fn refusal(&self) -> Error {
        match self.current() {
            Some(_) => unavailable(),
            None => Error::new(
                Reason::Unavailable,
                "this replica is not ready: its index is not loaded",
            ),
        }
    }
}
