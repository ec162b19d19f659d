//! Keeps long computations from holding up checks.

use tokio::runtime::{Handle, RuntimeFlavor};

/// About as many items as can be handled in the time of one network round trip.
const LIGHT_ITEMS: usize = 200;

/// Runs `work` here, after handing this thread's other tasks to another thread.
pub fn heavy<T>(work: impl FnOnce() -> T) -> T {
    match Handle::try_current().map(|runtime| runtime.runtime_flavor()) {
        Ok(RuntimeFlavor::MultiThread) => tokio::task::block_in_place(work),
        _ => work(),
    }
}

/// As [`heavy`], but spares the hand-over when there are few `items`.
pub fn sized<T>(items: usize, work: impl FnOnce() -> T) -> T {
    if items <= LIGHT_ITEMS { work() } else { heavy(work) }
}
