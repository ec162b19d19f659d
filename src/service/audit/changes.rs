//! Searching the change log, and following it.

use std::sync::Arc;

use sqlx::PgConnection;
use tokio::sync::OwnedSemaphorePermit;

use super::change_view::change_weight;
use super::reader::Reader;
use super::{Audit, cursor, resume};
use crate::domain::audit::chain::{Hash, Position};
use crate::domain::audit::log::{ChangeEntry, ChangeQuery};
use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::TeamId;
use crate::domain::page::{Batch, Page, Paging};
use crate::service::Caller;
use crate::store::audit::changes::{self, Selection};

/// How many streams one replica keeps open.
pub(super) const MAX_WATCHES: usize = 1_000;
/// Team admins cannot take the last of them.
const KEPT_FOR_AUDITORS: usize = 100;
/// The most entries, and about the most bytes, in one step of a watch.
const STEP_ENTRIES: i64 = 500;
const STEP_BYTES: usize = 3 * 1024 * 1024;

/// How far a follower of the change log has come.
#[derive(Debug)]
pub struct Watch {
    team: Option<TeamId>,
    pub position: Position,
    _place: OwnedSemaphorePermit,
}

impl Audit {
    /// Newest first.
    pub async fn list_changes(
        &self,
        caller: &Caller,
        query: &ChangeQuery,
        paging: &Paging,
    ) -> Result<Page<ChangeEntry>> {
        let reader = caller.reader(query.filter.team.as_ref())?;
        let cursor = cursor(paging, "ListChanges", query)?;
        let entries = self.changes_before(&reader, query, &cursor.after, cursor.fetch()).await?;
        Ok(cursor.batch_page(entries, |entry| entry.revision.to_string(), change_weight))
    }

    /// Up to `limit` entries below the revision in the page key `before`.
    pub(in crate::service) async fn changes_before(
        &self,
        reader: &Reader<'_>,
        query: &ChangeQuery,
        before: &str,
        limit: usize,
    ) -> Result<Batch<ChangeEntry>> {
        // Later entries could name users whom the caller's index does not know yet.
        let before = resume(before)?.unwrap_or(i64::MAX).min(reader.caller.revision() + 1);
        if reader.hides_resource_of(&query.filter)? {
            return Ok(Vec::new().into());
        }
        let mut sql = self.pool.read().await?;
        let teams = reader.team_keys(&mut sql, query.filter.team.as_ref()).await?;
        let selection = Selection {
            query,
            teams: teams.as_deref(),
            user: reader.user_key(query.filter.user.as_ref()),
            actor: reader.user_key(query.actor.as_ref()),
        };
        let Batch { items, cut } = changes::list(&mut sql, &selection, before, limit).await?;
        Ok(Batch { items: reader.change_views(&mut sql, &items).await?, cut })
    }

    /// Starts after revision `after`, or now. With `hash`, the log must still have that one there.
    pub async fn watch_changes(
        &self,
        caller: &Caller,
        team: Option<TeamId>,
        after: Option<i64>,
        hash: Option<Hash>,
    ) -> Result<Watch> {
        let reader = caller.reader(team.as_ref())?;
        let revision = match after {
            Some(..0) => return Err(Error::invalid("after_revision", "is negative")),
            None if hash.is_some() => {
                return Err(Error::invalid("after_hash", "needs after_revision"));
            }
            _ => after.unwrap_or(caller.revision()),
        };
        let watches = &self.watches;
        let place = Arc::clone(watches).try_acquire_owned().ok();
        let place = place
            .filter(|_| reader.team.is_none() || watches.available_permits() >= KEPT_FOR_AUDITORS);
        let place = place.ok_or_else(|| {
            Error::new(Reason::Overloaded, "this replica has too many watches open")
        })?;
        let mut sql = self.pool.read().await?;
        Ok(Watch { team, position: locate(&mut sql, revision, hash).await?, _place: place })
    }

    /// The next entries up to the caller's revision. The caller is authorized again each time, so
    /// pass one that was authenticated afresh.
    pub async fn next_changes(
        &self,
        caller: &Caller,
        watch: &mut Watch,
    ) -> Result<Vec<ChangeEntry>> {
        let reader = caller.unrecorded_reader(watch.team.as_ref())?;
        if watch.position == caller.index.position {
            return Ok(Vec::new());
        }
        let mut sql = self.pool.read().await?;
        let from =
            locate(&mut sql, watch.position.revision, Some(watch.position.hash)).await?.revision;
        let until = caller.revision().clamp(from, from + STEP_ENTRIES);
        if until == from {
            return Ok(Vec::new());
        }
        let Some(end) = changes::reach(&mut sql, from, until).await? else {
            let message = format_args!("the change log has a gap after revision {from}; verify it");
            return Err(Error::new(Reason::WrongState, message));
        };
        let teams = reader.team_keys(&mut sql, watch.team.as_ref()).await?;
        let Batch { items: entries, cut } =
            changes::following(&mut sql, teams.as_deref(), from, until).await?;
        let mut reached = entries.last().filter(|_| cut).map_or(end, |last| last.position());
        let mut views = reader.change_views(&mut sql, &entries).await?;
        let mut bytes = 0;
        let overflow = views.iter().position(|view| {
            bytes += change_weight(view);
            bytes > STEP_BYTES
        });
        if let Some(kept) = overflow.map(|overflow| overflow.max(1)) {
            views.truncate(kept);
            reached = entries[kept - 1].position();
        }
        watch.position = reached;
        Ok(views)
    }
}

/// The position of a revision from which the log can be followed.
async fn locate(sql: &mut PgConnection, revision: i64, expected: Option<Hash>) -> Result<Position> {
    let (start, head) = changes::bounds(sql).await?;
    if revision < start.revision {
        let cause = format_args!(
            "is {revision}, and retention has removed the entries up to {}",
            start.revision
        );
        return Err(Error::in_field(Reason::RevisionTrimmed, "after_revision", cause)
            .with("start_revision", start.revision));
    }
    let hash = if revision == start.revision {
        Some(start.hash)
    } else {
        changes::hash_at(sql, revision).await?
    };
    match hash {
        Some(hash) if expected.is_none_or(|expected| expected == hash) => {
            Ok(Position { revision, hash })
        }
        Some(_) => {
            let message = format_args!(
                "the log has another entry at revision {revision}; it was restored or rewritten"
            );
            Err(Error::new(Reason::WrongState, message))
        }
        None => {
            let cause = format_args!(
                "is {revision}, which the log does not have; its head is {}",
                head.revision
            );
            Err(Error::in_field(Reason::WrongState, "after_revision", cause))
        }
    }
}
