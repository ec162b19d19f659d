//! Removes what identifies a person from the decisions in one database.

use std::collections::BTreeSet;

use sqlx::PgConnection;

use super::block::{Block, Entry};
use super::partitions::{self, Day};
use super::scan::{Origin, Scan};
use super::scope::Scope;
use super::{index, terms, unpacked};
use crate::domain::id::UserKey;
use crate::domain::privacy::entries::{Erased, own_address};
use crate::domain::privacy::traces::Traces;
use crate::domain::time::Time;

/// Adds the addresses that the log has for the user, until there are `limit`. An entry of someone
/// else's question about them has that other person's.
pub async fn addresses(
    sql: &mut PgConnection,
    user: UserKey,
    limit: usize,
    found: &mut BTreeSet<String>,
) -> sqlx::Result<()> {
    let mut scan = Scan::new(sql, Scope::User(user), Time::default(), Scan::END).await?;
    while found.len() < limit
        && let Some(piece) = scan.next(sql).await?
    {
        for (_, entry) in &piece.block.entries()? {
            if entry.caller.or(entry.user) == Some(user) && found.len() < limit {
                found.extend(own_address(entry).map(|address| address.to_string()));
            }
        }
    }
    Ok(())
}

/// Rewrites the day's entries that hold something of the user, and the index with them.
pub async fn clean_decisions(
    sql: &mut PgConnection,
    user: UserKey,
    traces: &Traces,
    day: Day,
) -> sqlx::Result<()> {
    partitions::lock(sql, day.date()).await?;
    let person = Erased::new(user, traces);
    let mut scan = Scan::new(sql, Scope::Erased(&person), day.start(), day.end()).await?;
    while let Some(piece) = scan.next(sql).await? {
        let mut entries = piece.block.entries()?;
        let cleaned = entries.iter_mut().filter_map(|it| person.clean(&mut it.1).then_some(*it));
        let cleaned: Vec<Entry> = cleaned.collect();
        match piece.origin {
            _ if cleaned.is_empty() => {}
            Origin::Unpacked => unpacked::blank(sql, &cleaned).await?,
            Origin::Block { day, number, segment } => {
                let body = Block::of(&entries).pack();
                sqlx::query!(
                    "UPDATE decision_blocks SET body = $3 WHERE day = $1 AND number = $2",
                    day,
                    number,
                    body,
                )
                .execute(&mut *sql)
                .await?;
                let Some(segment) = segment else { continue };
                let gone = lost_terms(&piece.block.entries()?, &entries);
                if !gone.is_empty() {
                    index::forget(sql, (day, segment, number), &gone).await?;
                }
            }
        }
    }
    Ok(())
}

fn lost_terms(before: &[Entry], after: &[Entry]) -> BTreeSet<u32> {
    let mut lost = foldhash::HashSet::default();
    terms::of(before, |hash| _ = lost.insert(hash));
    terms::of(after, |hash| _ = lost.remove(&hash));
    lost.into_iter().collect()
}
