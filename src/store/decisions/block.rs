//! A block of decisions, and the form in which it is stored.
//!
//! An entry is spread over columns, so that like stands beside like. What many entries share, such
//! as "`Check` of `read_projects`, allowed by the role `member`", is a *shape*, and is written once.
//! So is each UUID. The stored form is the byte [`FORM`], the UUIDs, which no compression would
//! shorten, and then the columns in LZ4. It is read for as long as the log is kept: to change it,
//! add a form.

use std::net::IpAddr;
use std::sync::OnceLock;

use chrono::DateTime;
use foldhash::HashMap;
use uuid::Uuid;
use uuid::fmt::Hyphenated;

use super::bytes::{Reader, damaged, put, put_slice, put_step};
use crate::domain::checks::decision::{Decision, DecisionKind};
use crate::domain::id::{KeyId, TeamKey, UserKey};
use crate::domain::text::MAX_LINE_BYTES;
use crate::domain::time::Time;

const FORM: u8 = 1;
/// Packing or reading this much takes a small part of a millisecond.
const MAX_ENTRIES: usize = 1_000;
const MAX_BYTES: usize = 128 * 1024;

// The columns, in their stored order.
const SHAPES: usize = 0;
const SHAPE: usize = 1;
const TIME: usize = 2;
const ID: usize = 3;
const REVISION: usize = 4;
const USER: usize = 5;
const TEAM: usize = 6;
const CALLER: usize = 7;
const RESOURCE: usize = 8;
const TEXTS: usize = 9;
const ADDRESSES: usize = 10;
const COLUMNS: usize = 11;

// A UUID is written as one of these, or as `KNOWN` plus its position.
const ABSENT: usize = 0;
const NEXT: usize = 1;
const KNOWN: usize = 2;
// A text is written as `ABSENT`, as `SPELLED` and a UUID, or as `PLAIN` plus its length.
const SPELLED: usize = 1;
const PLAIN: usize = 2;

/// An entry with its ID, which orders those of one microsecond.
pub type Entry<'a> = (i64, Decision<'a>);

#[derive(Debug, Default)]
pub struct Block {
    uuids: Vec<[u8; 16]>,
    columns: [Vec<u8>; COLUMNS],
    /// The UUIDs as text, once an entry needs one so.
    spelled: OnceLock<String>,
}

/// What is stored beside a block, so that a reader can skip it.
#[derive(Debug, Clone, Copy, Default)]
pub struct Summary {
    pub first: Time,
    pub last: Time,
    pub entries: usize,
    pub allowed: usize,
    pub privileged: usize,
}

#[derive(Debug, Default)]
pub struct Builder {
    block: Block,
    summary: Summary,
    uuids: HashMap<u128, usize>,
    shapes: HashMap<Vec<u8>, usize>,
    shape: Vec<u8>,
    /// The time, ID and revision of the last entry.
    previous: [i64; 3],
}

impl Builder {
    /// Whether an entry of this time may be added.
    pub fn takes(&self, time: Time) -> bool {
        let bytes = self.block.columns.iter().map(Vec::len).sum::<usize>();
        self.summary.entries == 0
            || (self.summary.entries < MAX_ENTRIES
                && bytes < MAX_BYTES
                && time.date_naive() == self.summary.first.date_naive())
    }

    pub fn push(&mut self, id: i64, decision: &Decision) {
        self.shape(decision);
        let values = [decision.time.timestamp_micros(), id, decision.revision];
        for (at, column) in [TIME, ID, REVISION].into_iter().enumerate() {
            put_step(&mut self.block.columns[column], &mut self.previous[at], values[at]);
        }
        self.uuid(USER, decision.user.map(|user| user.0));
        self.uuid(TEAM, decision.team.map(|team| team.0));
        self.uuid(CALLER, decision.caller.map(|user| user.0));
        self.text(RESOURCE, decision.resource_id);
        for text in [decision.unknown_team, decision.unknown_user, decision.request_id] {
            self.text(TEXTS, text);
        }
        for address in [decision.end_user_ip, decision.peer_ip] {
            let column = &mut self.block.columns[ADDRESSES];
            match address.map(|address| address.to_canonical()) {
                Some(IpAddr::V4(address)) => put_slice(column, &address.octets()),
                Some(IpAddr::V6(address)) => put_slice(column, &address.octets()),
                None => put_slice(column, &[]),
            }
        }

        let summary = &mut self.summary;
        if summary.entries == 0 || decision.time < summary.first {
            summary.first = decision.time;
        }
        summary.last = summary.last.max(decision.time);
        summary.entries += 1;
        summary.allowed += usize::from(decision.allowed);
        summary.privileged += usize::from(decision.privileged);
    }

    pub fn summary(&self) -> Summary {
        self.summary
    }

    pub fn block(&self) -> &Block {
        &self.block
    }

    /// Gives the block away, and starts on the next.
    pub fn finish(&mut self) -> (Summary, Block) {
        self.uuids.clear();
        self.shapes.clear();
        self.previous = [0; 3];
        (std::mem::take(&mut self.summary), std::mem::take(&mut self.block))
    }

    fn shape(&mut self, decision: &Decision) {
        let shape = &mut self.shape;
        shape.clear();
        let flags = [decision.allowed, decision.privileged, decision.conditional].map(u8::from);
        shape.push(flags[0] | flags[1] << 1 | flags[2] << 2);
        put_slice(shape, decision.key.as_ref().map_or(&[], |key| key.0.as_bytes()));
        for text in [decision.kind.as_str(), decision.call, decision.action, decision.reason] {
            put_plain(shape, Some(text));
        }
        put_plain(shape, decision.role);
        put_plain(shape, decision.resource_type);
        let position = self.shapes.get(shape).copied().unwrap_or_else(|| {
            let position = self.shapes.len();
            self.block.columns[SHAPES].extend_from_slice(shape);
            self.shapes.insert(shape.clone(), position);
            position
        });
        put(&mut self.block.columns[SHAPE], position as u64);
    }

    #[inline]
    fn uuid(&mut self, column: usize, uuid: Option<Uuid>) {
        let code = uuid.map_or(ABSENT, |uuid| {
            let next = self.block.uuids.len();
            let position = *self.uuids.entry(uuid.as_u128()).or_insert(next);
            if position < next {
                return KNOWN + position;
            }
            self.block.uuids.push(uuid.into_bytes());
            self.block.spelled.take();
            NEXT
        });
        put(&mut self.block.columns[column], code as u64);
    }

    #[inline]
    fn text(&mut self, column: usize, text: Option<&str>) {
        // Only the spelling that reading gives back.
        let usual = |text: &&str| {
            text.len() == Hyphenated::LENGTH && !text.bytes().any(|byte| byte.is_ascii_uppercase())
        };
        match text.filter(usual).and_then(|text| Uuid::try_parse(text).ok()) {
            Some(uuid) => {
                put(&mut self.block.columns[column], SPELLED as u64);
                self.uuid(column, Some(uuid));
            }
            None => put_plain(&mut self.block.columns[column], text),
        }
    }
}

/// Text is cut to the length of an ID, which bounds the queue's memory. A NUL becomes `?`, because
/// Postgres would refuse it in the digest of uses.
#[inline]
fn put_plain(bytes: &mut Vec<u8>, text: Option<&str>) {
    let Some(text) = text else { return put(bytes, ABSENT as u64) };
    let text = &text.as_bytes()[..text.floor_char_boundary(MAX_LINE_BYTES)];
    put(bytes, (PLAIN + text.len()) as u64);
    bytes.extend(text.iter().map(|&byte| if byte == 0 { b'?' } else { byte }));
}

impl Block {
    /// These entries as one block, however many they are.
    pub fn of(entries: &[Entry]) -> Self {
        let mut builder = Builder::default();
        entries.iter().for_each(|(id, decision)| builder.push(*id, decision));
        builder.block
    }

    pub fn pack(&self) -> Vec<u8> {
        let mut columns = Vec::with_capacity(self.columns.iter().map(|it| it.len() + 3).sum());
        self.columns.iter().for_each(|column| put_slice(&mut columns, column));
        let mut packed = vec![FORM];
        put_slice(&mut packed, self.uuids.as_flattened());
        put(&mut packed, columns.len() as u64);
        packed.extend_from_slice(&lz4_flex::block::compress(&columns));
        packed
    }

    pub fn unpack(packed: &[u8]) -> sqlx::Result<Self> {
        let read = || {
            let mut packed = Reader(packed.strip_prefix(&[FORM])?);
            let mut block =
                Self { uuids: packed.slice()?.as_chunks().0.to_vec(), ..Self::default() };
            let size = packed.size().filter(|size| *size <= 2 * MAX_BYTES)?;
            let columns = lz4_flex::block::decompress(packed.0, size).ok()?;
            let mut columns = Reader(&columns);
            for column in &mut block.columns {
                *column = columns.slice()?.to_vec();
            }
            Some(block)
        };
        read().ok_or_else(damaged)
    }

    /// In the order in which they were added.
    pub fn entries(&self) -> sqlx::Result<Vec<Entry<'_>>> {
        let columns = self.columns.each_ref().map(|column| Reader(column));
        Decoder { block: self, columns, next_uuid: 0 }.entries().ok_or_else(damaged)
    }

    fn spelling(&self, position: usize) -> Option<&str> {
        let all = self.spelled.get_or_init(|| {
            let mut all = String::with_capacity(self.uuids.len() * Hyphenated::LENGTH);
            for uuid in &self.uuids {
                let uuid = Uuid::from_bytes(*uuid).hyphenated();
                all.push_str(uuid.encode_lower(&mut [0; Hyphenated::LENGTH]));
            }
            all
        });
        all.get(position.checked_mul(Hyphenated::LENGTH)?..)?.get(..Hyphenated::LENGTH)
    }
}

/// In what its methods return, the outer `None` is damage and the inner one an absent value.
struct Decoder<'a> {
    block: &'a Block,
    columns: [Reader<'a>; COLUMNS],
    next_uuid: usize,
}

impl<'a> Decoder<'a> {
    fn entries(mut self) -> Option<Vec<Entry<'a>>> {
        let mut shapes = Vec::new();
        while !self.columns[SHAPES].0.is_empty() {
            shapes.push(self.shape()?);
        }
        let mut entries = Vec::with_capacity(self.columns[SHAPE].0.len());
        let [mut time, mut id, mut revision] = [0; 3];
        while !self.columns[SHAPE].0.is_empty() {
            let decision = Decision {
                time: DateTime::from_timestamp_micros(self.columns[TIME].step(&mut time)?)?,
                revision: self.columns[REVISION].step(&mut revision)?,
                user: self.uuid(USER)?.map(UserKey),
                team: self.uuid(TEAM)?.map(TeamKey),
                caller: self.uuid(CALLER)?.map(UserKey),
                resource_id: self.text(RESOURCE)?,
                unknown_team: self.text(TEXTS)?,
                unknown_user: self.text(TEXTS)?,
                request_id: self.text(TEXTS)?,
                end_user_ip: self.address()?,
                peer_ip: self.address()?,
                ..*shapes.get(self.columns[SHAPE].size()?)?
            };
            entries.push((self.columns[ID].step(&mut id)?, decision));
        }
        Some(entries)
    }

    fn shape(&mut self) -> Option<Decision<'a>> {
        let flags = self.columns[SHAPES].number()?;
        let key = Uuid::from_slice(self.columns[SHAPES].slice()?).ok().map(KeyId);
        let kind = DecisionKind::parse("kind", self.text(SHAPES)??).ok()?;
        Some(Decision {
            allowed: flags & 1 != 0,
            privileged: flags & 2 != 0,
            conditional: flags & 4 != 0,
            key,
            call: self.text(SHAPES)??,
            action: self.text(SHAPES)??,
            reason: self.text(SHAPES)??,
            role: self.text(SHAPES)?,
            resource_type: self.text(SHAPES)?,
            ..Decision::blank(kind, Time::default())
        })
    }

    #[inline]
    fn position(&mut self, column: usize) -> Option<Option<usize>> {
        Some(match self.columns[column].size()? {
            ABSENT => None,
            NEXT => {
                self.next_uuid += 1;
                Some(self.next_uuid - 1)
            }
            code => Some(code - KNOWN),
        })
    }

    #[inline]
    fn uuid(&mut self, column: usize) -> Option<Option<Uuid>> {
        let Some(position) = self.position(column)? else { return Some(None) };
        Some(Some(Uuid::from_bytes(*self.block.uuids.get(position)?)))
    }

    #[inline]
    fn text(&mut self, column: usize) -> Option<Option<&'a str>> {
        match self.columns[column].size()? {
            ABSENT => Some(None),
            SPELLED => self.block.spelling(self.position(column)??).map(Some),
            code => str::from_utf8(self.columns[column].take(code - PLAIN)?).ok().map(Some),
        }
    }

    #[inline]
    fn address(&mut self) -> Option<Option<IpAddr>> {
        let octets = self.columns[ADDRESSES].slice()?;
        let v4 = <[u8; 4]>::try_from(octets).map(IpAddr::from);
        Some(v4.or_else(|_| <[u8; 16]>::try_from(octets).map(IpAddr::from)).ok())
    }
}
