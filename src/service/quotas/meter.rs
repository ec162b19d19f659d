//! What one user, team or key has used of this replica.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::Semaphore;

use super::{Limits, Party};
use crate::domain::error::{Error, Reason, Result};

/// How much of each allowance may be used at once, after a quiet time.
const RATE_BURST: Duration = Duration::from_secs(10);
const LOG_BURST: Duration = Duration::from_secs(60);

/// Refusals are answered this far apart, and none later than the limit. A caller who retries at
/// once is thus slowed to a loop that costs others nothing.
const REFUSAL_GAP: Duration = Duration::from_millis(2);
const REFUSAL_LIMIT: Duration = Duration::from_secs(2);

const WARNING_GAP: Duration = Duration::from_secs(60);

pub(super) struct Meter {
    party: Party,
    limits: Limits,
    usage: Mutex<Usage>,
    /// Places for its calls that use Postgres, its large requests and its long questions.
    pub database: Arc<Semaphore>,
    pub large_request: Arc<Semaphore>,
    pub processor: Arc<Semaphore>,
}

/// Each time is when the allowance will have caught up with what was used.
struct Usage {
    in_flight: u32,
    calls: Instant,
    bytes: Instant,
    refusals: Instant,
    /// When the operator may next be told of a refusal.
    warning: Instant,
}

/// A call's part of what is in flight.
pub(super) struct Place {
    pub meter: Arc<Meter>,
    size: u32,
}

impl Meter {
    pub fn new(party: Party, limits: Limits, (database, processor): (usize, usize)) -> Self {
        let now = Instant::now();
        Self {
            party,
            limits,
            usage: Mutex::new(Usage {
                in_flight: 0,
                calls: now,
                bytes: now,
                refusals: now,
                warning: now,
            }),
            database: Arc::new(Semaphore::new(database)),
            large_request: Arc::new(Semaphore::new(processor)),
            processor: Arc::new(Semaphore::new(processor)),
        }
    }

    /// Fails if a limit is reached. The first call in flight fits, whatever its size.
    pub fn enter(self: &Arc<Self>, size: u32) -> Result<Place> {
        let mut usage = self.usage.lock();
        let Limits { in_flight, rate, log_mib } = self.limits;
        let now = Instant::now();
        let owed = |until: Instant, burst| until.checked_duration_since(now + burst);
        let (limit, number, what, wait) = if let Some(wait) = owed(usage.bytes, LOG_BURST) {
            ("log-mib", log_mib, "MiB logged in a minute", wait)
        } else if let Some(wait) = owed(usage.calls, RATE_BURST) {
            ("rate", rate, "calls a second", wait)
        } else if in_flight > 0 && usage.in_flight >= in_flight {
            ("in-flight", in_flight, "calls in flight", Duration::ZERO)
        } else {
            usage.in_flight += size;
            return Ok(Place { meter: Arc::clone(self), size });
        };
        let ((owner, key), seconds) = (self.party.name(), wait.as_secs() + 1);
        let warns = usage.warning <= now;
        if warns {
            usage.warning = now + WARNING_GAP;
        }
        drop(usage);
        if warns {
            tracing::warn!(owner, %key, quota = limit, "a quota is reached");
        }
        let message = format_args!(
            "this {owner} has reached its quota of {number} {what}; try again in {seconds} s"
        );
        let error =
            Error::new(Reason::RateLimited, message).with("quota", limit).with("quota_of", owner);
        Err(error.with("retry_after_seconds", seconds))
    }

    /// It may go past the limit, and later calls then wait until that is made up for.
    pub fn charge(&self, calls: usize, bytes: usize) {
        let (mut usage, now) = (self.usage.lock(), Instant::now());
        let time = |used: usize, each_second: f64| {
            Duration::try_from_secs_f64(used as f64 / each_second).unwrap_or_default()
        };
        usage.calls = usage.calls.max(now) + time(calls, self.limits.rate.into());
        let bytes_each_second = f64::from(self.limits.log_mib) * f64::from(1 << 20) / 60.0;
        usage.bytes = usage.bytes.max(now) + time(bytes, bytes_each_second);
    }

    /// How long to hold back the refusal of a call of this size.
    pub fn pause(&self, size: u32) -> Duration {
        let (mut usage, now) = (self.usage.lock(), Instant::now());
        let pause = usage.refusals.saturating_duration_since(now).min(REFUSAL_LIMIT);
        usage.refusals = now + pause + REFUSAL_GAP * size;
        pause
    }

    /// Whether a new meter would say the same.
    pub fn is_at_rest(&self) -> bool {
        let usage = self.usage.lock();
        usage.calls.max(usage.bytes) <= Instant::now()
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        self.meter.usage.lock().in_flight -= self.size;
    }
}
