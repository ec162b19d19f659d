//! Stores the drafts of one transaction: one write's, or a whole group's.
//!
//! The rows, the log and the head go in one statement, and `COMMIT` is the second. Only a very large
//! write takes more, or one that has consequences in other tables.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use itertools::Itertools;

use super::turn::Turn;
use super::{Draft, Write, write_rows};
use crate::domain::audit::chain::{Entry, Erasable, Position};
use crate::domain::change::Change;
use crate::domain::error::{Error, Result};
use crate::domain::id::UserKey;
use crate::store::facts::change_log::{self, CHUNK_ROWS};
use crate::store::facts::documents::LONG_BYTES;
use crate::store::facts::rows::Rows;
use crate::store::invitations;
use crate::store::statement::Statement;
use crate::worker::blocking;

/// The change log as this transaction extends it.
struct Log {
    end: Position,
    /// For each draft: its reason, salted once, and the revision from which it holds.
    writes: Vec<(Option<Erasable>, i64)>,
}

/// Each draft must have started from the one before it. Returns the revision of each.
pub(super) async fn commit(mut turn: Turn, mut drafts: Vec<Draft>) -> Result<Vec<i64>> {
    let writes = drafts.iter().map(|draft| {
        let reason = draft.caller.call.reason.as_deref().map(Erasable::new).transpose()?;
        Ok::<_, Error>((reason, draft.caller.revision()))
    });
    let mut log = Log { end: turn.index.position, writes: writes.try_collect()? };
    if drafts.iter().any(Draft::changes_policy) {
        for draft in &mut drafts {
            write_rows(turn.sql()?, draft).await?;
        }
    }
    let involved = log.store(&mut turn, &mut drafts).await?;

    let mut followed = Vec::with_capacity(drafts.len());
    for draft in drafts {
        let mut write = Write { draft, turn };
        write.follow_up(&involved).await?;
        turn = write.turn;
        followed.push(write.draft);
    }
    log.store(&mut turn, &mut followed).await?;

    let mut index = followed.last().map_or(&*turn.index, Draft::draft).clone();
    index.position = log.end;
    // If this is dropped during COMMIT, the follower finds the changes in the log.
    turn.commit(Arc::new(index)).await?;
    Ok(log.writes.into_iter().map(|(_, revision)| revision).collect())
}

impl Log {
    /// Stores what the drafts have not stored yet. Returns those of the users whom they touch who
    /// may have a pending invitation.
    async fn store(&mut self, turn: &mut Turn, drafts: &mut [Draft]) -> Result<HashSet<UserKey>> {
        let mut touched = drafts.iter().flat_map(Draft::touched_users).collect_vec();
        let mut involved = HashSet::new();
        loop {
            let (mut statement, chunk) = (Statement::default(), next_chunk(drafts));
            if chunk.is_empty() && touched.is_empty() {
                return Ok(involved);
            }
            // A policy is one change, but may be large.
            let size = chunk.iter().map(|(_, span)| span.len()).sum();
            let size = if drafts.iter().any(Draft::changes_policy) { usize::MAX } else { size };
            blocking::sized(size, || self.add(&mut statement, drafts, &chunk, turn.origin()))?;
            invitations::ask_for_involved(&mut statement, &std::mem::take(&mut touched))?;
            involved.extend(invitations::involved(statement.run(turn.sql()?).await?)?);
            for (place, span) in chunk {
                let draft = &mut drafts[place];
                (draft.logged, draft.written) = (span.end, draft.written.max(span.end));
            }
        }
    }

    fn add(
        &mut self,
        statement: &mut Statement,
        drafts: &[Draft],
        chunk: &[(usize, Range<usize>)],
        origin: &str,
    ) -> Result<()> {
        let (mut rows, mut entries) = (Rows::default(), Vec::new());
        for (place, span) in chunk {
            let Draft { changes, written, actor, caller, .. } = &drafts[*place];
            rows.add(&changes[(*written).min(span.end)..span.end], *actor, caller.now);
            let (reason, revision) = &mut self.writes[*place];
            let mut bytes = 0;
            for change in &changes[span.clone()] {
                let entry = Entry::following(self.end, change, caller.now, *actor, reason.clone())?;
                self.end = entry.position();
                bytes += entry.bytes().saturating_sub(stored_already(change));
                entries.push(entry);
            }
            *revision = self.end.revision;
            caller.charge(0, bytes);
        }
        rows.write(statement)?;
        Ok(change_log::append(statement, &entries, origin)?)
    }
}

/// The bytes of a team's entry that are long documents which the team had before. The log has those.
fn stored_already(change: &Change) -> usize {
    let Change::Team { before: Some(old), after: Some(new), .. } = change else { return 0 };
    let documents = [(&old.settings, &new.settings), (&old.billing, &new.billing)];
    let repeated = documents.map(|(old, new)| {
        let bytes = serde_json::to_vec(old).map_or(0, |json| json.len());
        if bytes < LONG_BYTES { 0 } else { bytes * (1 + usize::from(old == new)) }
    });
    repeated.iter().sum()
}

/// The next changes to log, as many as one statement takes, by the place of their draft.
fn next_chunk(drafts: &[Draft]) -> Vec<(usize, Range<usize>)> {
    let mut room = CHUNK_ROWS;
    let spans = drafts.iter().map(|draft| {
        let span = draft.logged..draft.changes.len().min(draft.logged + room);
        room -= span.len();
        span
    });
    spans.enumerate().filter(|(_, span)| !span.is_empty()).collect()
}
