//! The line in which this replica's writers wait, so that they hold one connection between them.
//!
//! Postgres's row lock is what makes writes serial. So a turn that lasts too long, as it does on a
//! connection whose packets vanish, can safely be passed over.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Mutex, OwnedMutexGuard};
use tokio::time::{Instant, timeout_at};

pub type Turn = OwnedMutexGuard<()>;

pub struct WriteQueue {
    /// Held by the first in line: what the writer before them holds, and since when.
    front: Mutex<(Arc<Mutex<()>>, Instant)>,
    longest: Duration,
}

impl WriteQueue {
    pub fn new(longest: Duration) -> Self {
        Self { front: Mutex::new((Arc::default(), Instant::now())), longest }
    }

    pub async fn take(&self) -> Turn {
        let mut front = self.front.lock().await;
        let (seat, since) = &mut *front;
        let waited = timeout_at(*since + self.longest, Arc::clone(seat).lock_owned()).await;
        let turn = match waited {
            Ok(turn) => turn,
            Err(_) => {
                *seat = Arc::default();
                Arc::clone(seat).lock_owned().await
            }
        };
        *since = Instant::now();
        turn
    }
}
