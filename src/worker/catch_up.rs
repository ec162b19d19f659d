//! Brings the index up to a head. Whatever does not continue the index's own history (a fork, a gap,
//! a record that it cannot read) makes the follower reload it.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use sqlx::PgConnection;
use tokio::sync::Mutex;

use super::blocking;
use super::replica::Replica;
use crate::domain::audit::chain::{Entry, Position};
use crate::engine::Index;
use crate::store::database::within;
use crate::store::facts::change_log;

pub(super) const HEAD_TIMEOUT: Duration = Duration::from_secs(2);
pub(super) const READ_TIMEOUT: Duration = Duration::from_secs(15);

/// Further behind than this, a snapshot is quicker than the log.
const MAX_CATCH_UP: i64 = 1_000_000;

const GONE: Fault = Fault::Diverged("the index is gone");

pub(super) enum Fault {
    /// The index may be behind, but what it holds was true.
    Database(sqlx::Error),
    /// The index may hold what is not true.
    Diverged(&'static str),
}

impl From<sqlx::Error> for Fault {
    fn from(error: sqlx::Error) -> Self {
        Self::Database(error)
    }
}

/// Reads the head, and returns an index that has reached it, with the time that the query took.
pub(super) async fn catch_up(
    replica: &Replica,
    sql: &mut PgConnection,
    replaying: &Mutex<()>,
) -> Result<(Arc<Index>, Duration), Fault> {
    // Taken before the query, so a head that is behind it cannot be a race with our own write.
    let (before, asked) = (replica.current().ok_or(GONE)?, Instant::now());
    let head = within(HEAD_TIMEOUT, change_log::head(sql)).await?;
    let trip = asked.elapsed();
    replica.head.store(head.revision, Ordering::Relaxed);
    if head == before.position {
        return Ok((before, trip));
    }
    if head.revision <= before.position.revision {
        return Err(Fault::Diverged("the database's history has forked from the index's"));
    }
    if let Some(index) = replica.through(head) {
        return Ok((index, trip));
    }
    let _replaying = replaying.lock().await;
    if let Some(index) = replica.through(head) {
        return Ok((index, trip));
    }
    // An index that has leapt past the head may be on another history, and only the log can tell.
    let base =
        replica.current().filter(|now| now.position.revision < head.revision).unwrap_or(before);
    if head.revision - base.position.revision > MAX_CATCH_UP {
        return Err(Fault::Diverged("the index is too far behind"));
    }
    let mut index = Index::clone(&base);
    while index.position.revision < head.revision {
        let read = change_log::entries(sql, index.position.revision, head.revision);
        let entries = within(READ_TIMEOUT, read).await?;
        if entries.is_empty() {
            return Err(Fault::Diverged("the change log has a gap"));
        }
        apply(&mut index, &entries)?;
    }
    // Nothing is published before the head, so no reader sees half of a transaction.
    if index.position != head {
        return Err(Fault::Diverged("the change log does not end at the head"));
    }
    let index = Arc::new(index);
    // A write here may have moved the index meanwhile, to somewhere short of the head.
    if let Some(now) = replica.current().filter(|now| now.position.revision < head.revision) {
        replica.advance(now.position, Arc::clone(&index));
    }
    Ok((index, trip))
}

/// The index at `head`, if it is there or `entries` lead there. The write lock must be held.
pub fn reach(replica: &Replica, head: Position, entries: &[Entry]) -> Option<Arc<Index>> {
    let base = replica.current()?;
    if base.position == head {
        return Some(base);
    }
    let mut index = Index::clone(&base);
    let known = entries.partition_point(|entry| entry.revision <= base.position.revision);
    apply(&mut index, &entries[known..]).ok()?;
    let index = Some(Arc::new(index)).filter(|index| index.position == head)?;
    replica.advance(base.position, Arc::clone(&index));
    Some(index)
}

fn apply(index: &mut Index, entries: &[Entry]) -> Result<(), Fault> {
    blocking::sized(entries.iter().map(Entry::weight).sum(), || {
        entries.iter().try_for_each(|entry| {
            if !entry.follows(index.position) {
                return Err(Fault::Diverged(
                    "the change log does not continue the index's history",
                ));
            }
            let change = entry.change().map_err(|_| Fault::Diverged("a change cannot be read"))?;
            index.apply(&change).map_err(|_| Fault::Diverged("a change does not fit the index"))?;
            index.position = entry.position();
            Ok(())
        })
    })
}
