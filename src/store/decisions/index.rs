//! Says which blocks hold a [term](super::terms), so that a reader fetches only those.
//!
//! A B-tree entry for each decision would cost more than the check. Instead the upkeep waits until a
//! day has a million new entries, and indexes that *segment* at once. It sorts the *postings*, each
//! a term's hash with a block's number, and cuts them into pages by their hash. A lookup then reads
//! one small page of each segment. The blocks past a day's last segment are simply all read.

use std::collections::{BTreeSet, HashMap};

use chrono::NaiveDate;
use itertools::Itertools;
use sqlx::PgConnection;

use super::block::Block;
use super::bytes::{Reader, damaged, put};
use super::partitions::{await_writers, try_lock};
use super::terms::{self, HASH_BITS, Lookup};
use crate::domain::time::Time;
use crate::store::audit::{Pool, turns};

/// A segment is due at either of these. They bound what a search reads without the index.
const DUE_ENTRIES: i64 = 1_000_000;
const DUE_BLOCKS: i64 = 20_000;
/// A segment ends once it has this many, which take 32 MB while they are sorted.
const MAX_POSTINGS: usize = 4_000_000;
/// A page of this many stays within its row.
const PAGE_POSTINGS: usize = 250;
const PAGES_AT_ONCE: usize = 256;
/// Before a segment's width is known, a posting keeps this many bits for its block.
const OFFSET_BITS: u32 = u64::BITS - HASH_BITS;
/// A segment spans no more block numbers than this, which bounds the postings of one term.
const MAX_WIDTH: i64 = 4 * DUE_BLOCKS;

#[derive(Debug, Clone, Copy)]
pub(super) struct Segment {
    pub first_block: i64,
    pub last_block: i64,
    pub first_time: Time,
    pub last_time: Time,
    pages: i32,
}

impl Segment {
    fn page(self, hash: u32) -> i32 {
        ((u64::from(hash) * self.pages as u64) >> HASH_BITS) as i32
    }

    fn width(self) -> u64 {
        (self.last_block - self.first_block + 1) as u64
    }

    /// One number, which sorts by hash and then by block.
    fn posting(self, hash: u32, block: i64) -> u64 {
        u64::from(hash) * self.width() + (block - self.first_block) as u64
    }

    fn blocks(self, postings: &[u64], hash: u32) -> BTreeSet<i64> {
        let first = self.posting(hash, self.first_block);
        let later = postings.iter().skip(postings.partition_point(|posting| *posting < first));
        let offsets = later.map(|posting| posting - first).take_while(|at| *at < self.width());
        offsets.map(|offset| self.first_block + offset as i64).collect()
    }
}

/// A page holds the distance from each posting to the next.
fn write_page(postings: impl Iterator<Item = u64>) -> Vec<u8> {
    let (mut page, mut previous) = (Vec::new(), 0);
    postings
        .for_each(|posting| put(&mut page, posting - std::mem::replace(&mut previous, posting)));
    page
}

fn read_page(page: &[u8]) -> sqlx::Result<Vec<u64>> {
    let (mut page, mut postings, mut posting) = (Reader(page), Vec::new(), 0_u64);
    while !page.0.is_empty() {
        posting = page.number().and_then(|step| posting.checked_add(step)).ok_or_else(damaged)?;
        postings.push(posting);
    }
    Ok(postings)
}

/// Oldest first.
pub(super) async fn segments(sql: &mut PgConnection, day: NaiveDate) -> sqlx::Result<Vec<Segment>> {
    sqlx::query_as!(
        Segment,
        "SELECT first_block, last_block, first_time, last_time, pages FROM decision_segments
        WHERE day = $1 ORDER BY first_block",
        day,
    )
    .fetch_all(sql)
    .await
}

/// For each segment, the blocks that may hold what is looked up. `None` is all of them.
pub(super) async fn find(
    sql: &mut PgConnection,
    day: NaiveDate,
    segments: &[Segment],
    lookup: &Lookup,
) -> sqlx::Result<Vec<Option<BTreeSet<i64>>>> {
    let hashes = lookup.hashes();
    let places = segments.iter().cartesian_product(&hashes);
    let places = places.map(|(segment, hash)| (segment.first_block, segment.page(*hash))).collect();
    let pages = pages(sql, day, places).await?;
    let blocks = |segment: &Segment| {
        lookup.blocks(&|hash| {
            let page = pages.get(&(segment.first_block, segment.page(hash)));
            segment.blocks(page.map_or(&[], Vec::as_slice), hash)
        })
    };
    Ok(segments.iter().map(blocks).collect())
}

/// The postings of these pages, by segment and page. A page that would be empty is not stored.
async fn pages(
    sql: &mut PgConnection,
    day: NaiveDate,
    places: BTreeSet<(i64, i32)>,
) -> sqlx::Result<HashMap<(i64, i32), Vec<u64>>> {
    if places.is_empty() {
        return Ok(HashMap::new());
    }
    let (segments, pages): (Vec<_>, Vec<_>) = places.into_iter().unzip();
    // The LIMIT keeps it a lookup for each page, whatever the statistics of a new partition say.
    let rows = sqlx::query!(
        r#"SELECT wanted.segment AS "segment!", wanted.page AS "page!", postings
        FROM unnest($2::bigint[], $3::integer[]) AS wanted (segment, page), LATERAL (
            SELECT postings FROM decision_index
            WHERE day = $1 AND segment = wanted.segment AND page = wanted.page LIMIT 1
        ) AS found"#,
        day,
        &segments,
        &pages,
    );
    let rows = rows.fetch_all(sql).await?.into_iter();
    rows.map(|row| Ok(((row.segment, row.page), read_page(&row.postings)?))).collect()
}

/// Takes out that `block` holds these hashes. One that stayed would confirm a guess at erased text.
pub(super) async fn forget(
    sql: &mut PgConnection,
    (day, segment, block): (NaiveDate, Segment, i64),
    hashes: &BTreeSet<u32>,
) -> sqlx::Result<()> {
    let gone: BTreeSet<u64> = hashes.iter().map(|hash| segment.posting(*hash, block)).collect();
    let places = hashes.iter().map(|hash| (segment.first_block, segment.page(*hash))).collect();
    let kept = pages(sql, day, places).await?.into_iter().map(|((_, page), postings)| {
        (page, write_page(postings.into_iter().filter(|posting| !gone.contains(posting))))
    });
    save(sql, day, segment, kept.collect()).await
}

async fn save(
    sql: &mut PgConnection,
    day: NaiveDate,
    segment: Segment,
    pages: Vec<(i32, Vec<u8>)>,
) -> sqlx::Result<()> {
    let (pages, postings): (Vec<_>, Vec<_>) = pages.into_iter().unzip();
    sqlx::query!(
        "INSERT INTO decision_index (day, segment, page, postings)
        SELECT $1, $2, * FROM unnest($3::integer[], $4::bytea[])
        ON CONFLICT (day, segment, page) DO UPDATE SET postings = excluded.postings",
        day,
        segment.first_block,
        &pages,
        &postings,
    )
    .execute(sql)
    .await
    .map(drop)
}

/// Indexes the day's next segment if one is due, and says whether it did. With `to_the_end`, one
/// block is enough.
pub async fn extend(pool: &Pool, day: NaiveDate, to_the_end: bool) -> sqlx::Result<bool> {
    let mut sql = pool.work().await?;
    let after = indexed(&mut sql, day).await?;
    let waiting = sqlx::query!(
        r#"SELECT count(*) AS "blocks!", coalesce(sum(entries), 0) AS "entries!" FROM (
            SELECT entries FROM decision_blocks WHERE day = $1 AND number > $2 ORDER BY number LIMIT $3
        ) AS waiting"#,
        day,
        after,
        DUE_BLOCKS,
    );
    let waiting = waiting.fetch_one(&mut *sql).await?;
    if waiting.blocks < (if to_the_end { 1 } else { DUE_BLOCKS }) && waiting.entries < DUE_ENTRIES {
        return sql.commit().await.map(|()| false);
    }
    // Blocks do not commit in the order of their numbers, and none may turn up inside a segment.
    await_writers(&mut sql).await?;
    let last = sqlx::query_scalar!("SELECT max(number) FROM decision_blocks WHERE day = $1", day);
    let last = last.fetch_one(&mut *sql).await?.unwrap_or(0);
    sql.commit().await?;

    let mut sql = pool.work().await?;
    let ours = try_lock(&mut sql, day).await? && indexed(&mut sql, day).await? == after;
    let built = ours && build(&mut sql, day, after, last).await?;
    sql.commit().await.map(|()| built)
}

/// The number of the day's last block that is in a segment.
async fn indexed(sql: &mut PgConnection, day: NaiveDate) -> sqlx::Result<i64> {
    let last =
        sqlx::query_scalar!("SELECT max(last_block) FROM decision_segments WHERE day = $1", day);
    Ok(last.fetch_one(sql).await?.unwrap_or(0))
}

async fn build(
    sql: &mut PgConnection,
    day: NaiveDate,
    after: i64,
    last: i64,
) -> sqlx::Result<bool> {
    let Some((mut segment, mut postings)) = collect(sql, day, after, last).await? else {
        return Ok(false);
    };
    let sorting = tokio::task::spawn_blocking(move || {
        postings.sort_unstable();
        postings
    });
    let postings = sorting.await.map_err(std::io::Error::from)?;
    segment.pages = postings.len().div_ceil(PAGE_POSTINGS) as i32;
    let hash = |posting: &u64| (posting >> OFFSET_BITS) as u32;
    let narrow = |posting: &u64| {
        let offset = posting & ((1 << OFFSET_BITS) - 1);
        segment.posting(hash(posting), segment.first_block + offset as i64)
    };
    let mut pages = Vec::new();
    for page in postings.chunk_by(|one, two| segment.page(hash(one)) == segment.page(hash(two))) {
        pages.push((
            segment.page(page.first().map_or(0, hash)),
            write_page(page.iter().map(narrow)),
        ));
        if pages.len() == PAGES_AT_ONCE {
            save(sql, day, segment, std::mem::take(&mut pages)).await?;
        }
    }
    save(sql, day, segment, pages).await?;
    sqlx::query!(
        "INSERT INTO decision_segments (day, first_block, last_block, first_time, last_time, pages)
        VALUES ($1, $2, $3, $4, $5, $6)",
        day,
        segment.first_block,
        segment.last_block,
        segment.first_time,
        segment.last_time,
        segment.pages,
    )
    .execute(sql)
    .await
    .map(|_| true)
}

/// The postings of the blocks from `after` on, up to `last` or until there are enough.
async fn collect(
    sql: &mut PgConnection,
    day: NaiveDate,
    mut after: i64,
    last: i64,
) -> sqlx::Result<Option<(Segment, Vec<u64>)>> {
    let (mut segment, mut postings) = (None::<Segment>, Vec::new());
    let mut seen = foldhash::HashSet::default();
    loop {
        let rows = sqlx::query!(
            "SELECT number, first_time, last_time, body FROM (
                SELECT *, sum(octet_length(body)) OVER (ORDER BY number) - octet_length(body) AS ahead
                FROM decision_blocks WHERE day = $1 AND number > $2 AND number <= $3
                ORDER BY number LIMIT 200
            ) AS blocks WHERE ahead < 1 << 20 ORDER BY number",
            day,
            after,
            last,
        );
        let rows = rows.fetch_all(&mut *sql).await?;
        if rows.is_empty() {
            return Ok(segment.map(|segment| (segment, postings)));
        }
        for row in rows {
            let (number, first_time, last_time) = (row.number, row.first_time, row.last_time);
            let segment = segment.get_or_insert(Segment {
                first_block: number,
                last_block: number,
                first_time,
                last_time,
                pages: 0,
            });
            let offset = number - segment.first_block;
            if offset >= MAX_WIDTH || postings.len() >= MAX_POSTINGS {
                return Ok(Some((*segment, postings)));
            }
            turns::give_way().await;
            seen.clear();
            terms::of(&Block::unpack(&row.body)?.entries()?, |hash| {
                if seen.insert(hash) {
                    postings.push(u64::from(hash) << OFFSET_BITS | offset as u64);
                }
            });
            (segment.last_block, after) = (number, number);
            segment.first_time = segment.first_time.min(first_time);
            segment.last_time = segment.last_time.max(last_time);
            tokio::task::yield_now().await;
        }
    }
}
