//! Reads the decision log a bounded piece at a time, about newest first.
//!
//! Replicas write blocks that overlap in time, so the order is not exact. A reader that wants only
//! the newest entries raises [`Scan::from`] as it goes, and what is older is then skipped.

use chrono::NaiveDate;
use itertools::Itertools;
use sqlx::PgConnection;

use super::block::Block;
use super::index::{self, Segment};
use super::partitions::{self, Day};
use super::scope::Scope;
use super::terms::Lookup;
use super::unpacked::Unpacked;
use crate::domain::time::Time;
use crate::store::audit::turns;

/// One fetch ends with the block that reaches either.
const FETCH_BYTES: usize = 512 * 1024;
const FETCH_BLOCKS: usize = 200;
/// Pages of the index that one fetch reads, unless a single segment needs more.
const FETCH_PAGES: usize = 64;

pub(super) struct Scan<'a> {
    /// Inclusive.
    pub from: Time,
    /// Exclusive.
    before: Time,
    scope: Scope<'a>,
    lookup: Lookup,
    // What is left to read, from the coarsest to the finest. Each is taken from its end.
    days: Vec<Day>,
    day: NaiveDate,
    segments: Vec<Segment>,
    spans: Vec<Span>,
    blocks: Vec<(Origin, Time, Vec<u8>)>,
    /// It comes last, since it is nearly all older.
    unpacked: Option<Unpacked>,
}

/// Where a piece is stored.
#[derive(Clone, Copy)]
pub(super) enum Origin {
    Block { day: NaiveDate, number: i64, segment: Option<Segment> },
    Unpacked,
}

pub(super) struct Piece {
    pub block: Block,
    pub origin: Origin,
}

/// The blocks from `first` to `last`, or `only` some of them.
struct Span {
    segment: Option<Segment>,
    first: i64,
    last: i64,
    only: Option<Vec<i64>>,
}

impl<'a> Scan<'a> {
    /// Later than any entry: the start of the year 10000.
    pub const END: Time = Time::from_timestamp_secs(253_402_300_800).expect("it is in range");

    pub async fn new(
        sql: &mut PgConnection,
        scope: Scope<'a>,
        from: Time,
        before: Time,
    ) -> sqlx::Result<Self> {
        let mut days = partitions::days(sql).await?;
        days.retain(|day| day.end() > from && day.start() < before);
        let unpacked = Unpacked::over(&days, before);
        days.retain(|day| day.packed);
        Ok(Self {
            from,
            before,
            scope,
            lookup: scope.lookup(),
            days,
            day: NaiveDate::default(),
            segments: Vec::new(),
            spans: Vec::new(),
            blocks: Vec::new(),
            unpacked,
        })
    }

    /// Leaves out the rows of release 17b79a4.
    pub fn only_blocks(self) -> Self {
        Self { unpacked: None, ..self }
    }

    /// A piece can hold entries that are outside the scope and the span of time.
    pub async fn next(&mut self, sql: &mut PgConnection) -> sqlx::Result<Option<Piece>> {
        loop {
            if let Some((origin, last_time, body)) = self.blocks.pop() {
                if last_time >= self.from {
                    turns::give_way().await;
                    return Ok(Some(Piece { block: Block::unpack(&body)?, origin }));
                }
            } else if let Some(span) = self.spans.pop() {
                self.fetch(sql, span).await?;
            } else if !self.segments.is_empty() {
                self.look_up(sql).await?;
            } else if let Some(day) = self.days.pop().filter(|day| day.end() > self.from) {
                self.day = day.date();
                self.segments = index::segments(sql, self.day).await?;
                let first = self.segments.last().map_or(0, |segment| segment.last_block + 1);
                self.spans.push(Span { segment: None, first, last: i64::MAX, only: None });
            } else {
                let Some(unpacked) = &mut self.unpacked else { return Ok(None) };
                let block = unpacked.next(sql, self.scope, self.from).await?;
                return Ok(block.map(|block| Piece { block, origin: Origin::Unpacked }));
            }
        }
    }

    /// Turns the next few segments into spans.
    async fn look_up(&mut self, sql: &mut PgConnection) -> sqlx::Result<()> {
        self.segments.retain(|it| it.last_time >= self.from && it.first_time < self.before);
        let count = FETCH_PAGES.div_ceil(self.lookup.hashes().len().max(1));
        let segments = self.segments.split_off(self.segments.len().saturating_sub(count));
        let found = index::find(sql, self.day, &segments, &self.lookup).await?;
        for (segment, blocks) in segments.into_iter().zip(found) {
            let (first, last) = (segment.first_block, segment.last_block);
            let span = |only| Span { segment: Some(segment), first, last, only };
            match blocks.map(|blocks| blocks.into_iter().collect_vec()) {
                Some(blocks) => {
                    self.spans
                        .extend(blocks.chunks(FETCH_BLOCKS).map(|it| span(Some(it.to_vec()))));
                }
                None => self.spans.push(span(None)),
            }
        }
        Ok(())
    }

    /// Fetches the last blocks of the span, and puts back the rest of it.
    async fn fetch(&mut self, sql: &mut PgConnection, span: Span) -> sqlx::Result<()> {
        if span.segment.is_some_and(|segment| segment.last_time < self.from) {
            return Ok(());
        }
        let (start, seconds) = if let Scope::Straddling(start, interval) = self.scope {
            (Some(start), Some(interval.as_seconds_f64()))
        } else {
            (None, None)
        };
        let rows = sqlx::query!(
            "SELECT number, last_time, body FROM (
                SELECT *, sum(octet_length(body)) OVER (ORDER BY number DESC) - octet_length(body) AS ahead
                FROM decision_blocks
                WHERE day = $1 AND number BETWEEN $2 AND $3 AND ($4::bigint[] IS NULL OR number = ANY ($4))
                    AND last_time >= $5 AND first_time < $6
                    AND ($7::timestamptz IS NULL OR first_time < $7 OR last_time >= $6
                        OR date_bin(make_interval(secs => $8), last_time, $7) > first_time)
                ORDER BY number DESC LIMIT $9
            ) AS blocks WHERE ahead < $10 ORDER BY number",
            self.day,
            span.first,
            span.last,
            span.only.as_deref(),
            self.from,
            self.before,
            start,
            seconds,
            FETCH_BLOCKS as i64,
            FETCH_BYTES as i64,
        );
        let rows = rows.fetch_all(sql).await?;
        let (day, segment) = (self.day, span.segment);
        let bytes = rows.iter().map(|row| row.body.len()).sum::<usize>();
        if let Some(oldest) = rows.first()
            && (rows.len() == FETCH_BLOCKS || bytes >= FETCH_BYTES)
        {
            self.spans.push(Span { last: oldest.number - 1, ..span });
        }
        self.blocks.extend(rows.into_iter().map(|row| {
            (Origin::Block { day, number: row.number, segment }, row.last_time, row.body)
        }));
        Ok(())
    }
}
