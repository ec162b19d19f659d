//! Decisions as rows in the binary format of Postgres's `COPY`, which is also how they are queued.

use std::net::IpAddr;

use chrono::DateTime;
use uuid::Uuid;

use crate::domain::checks::decision::{Decision, DecisionKind};
use crate::domain::id::{KeyId, TeamKey, UserKey};
use crate::domain::text::MAX_LINE_BYTES;
use crate::domain::time::Time;

/// The columns, in the order in which [`Rows::push`] writes them.
pub(in crate::store) const COPY: &str = "COPY decisions (time, id, revision, allowed, privileged, user_key, \
    team_key, caller_user, caller_key, kind, call, action, reason, role, resource_type, \
    resource_id, unknown_team, unknown_user, request_id, end_user_ip, peer_ip) \
    FROM STDIN (FORMAT binary)";
const COLUMNS: i16 = 21;
pub(super) const HEADER: &[u8] = b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0";
pub(super) const TRAILER: &[u8] = &[0xff, 0xff];

/// Postgres counts microseconds from the year 2000.
const EPOCH_MICROS: i64 = 946_684_800_000_000;
const NULL: i32 = -1;
/// A buffer that grew past this during a backlog gives the excess back.
const KEPT_BYTES: usize = 4 * 1024 * 1024;

#[derive(Debug, Default)]
pub struct Rows {
    bytes: Vec<u8>,
    count: usize,
    span: Option<(Time, Time)>,
}

impl Rows {
    pub fn push(&mut self, id: i64, decision: &Decision) {
        self.bytes.extend_from_slice(&COLUMNS.to_be_bytes());
        self.field(&(decision.time.timestamp_micros() - EPOCH_MICROS).to_be_bytes());
        self.field(&id.to_be_bytes());
        self.field(&decision.revision.to_be_bytes());
        self.field(&[u8::from(decision.allowed)]);
        self.field(&[u8::from(decision.privileged)]);
        self.uuid(decision.user.map(|user| user.0));
        self.uuid(decision.team.map(|team| team.0));
        self.uuid(decision.caller.map(|user| user.0));
        self.uuid(decision.key.map(|key| key.0));
        self.text(Some(decision.kind.as_str()));
        self.text(Some(decision.call));
        self.text(Some(decision.action));
        self.text(Some(decision.reason));
        self.text(decision.role);
        self.text(decision.resource_type);
        self.text(decision.resource_id);
        self.text(decision.unknown_team);
        self.text(decision.unknown_user);
        self.text(decision.request_id);
        self.address(decision.end_user_ip);
        self.address(decision.peer_ip);
        self.count += 1;
        self.widen((decision.time, decision.time));
    }

    pub fn append(&mut self, other: &Self) {
        self.bytes.extend_from_slice(&other.bytes);
        self.count += other.count;
        if let Some(span) = other.span {
            self.widen(span);
        }
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.bytes.shrink_to(KEPT_BYTES);
        (self.count, self.span) = (0, None);
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// The earliest and the latest time, unless there are no rows.
    pub fn span(&self) -> Option<(Time, Time)> {
        self.span
    }

    /// Reads the rows back, each with its ID.
    pub fn iter(&self) -> impl Iterator<Item = (i64, Decision<'_>)> {
        let mut reader = Reader(&self.bytes);
        std::iter::from_fn(move || reader.row())
    }

    pub(in crate::store) fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    fn widen(&mut self, (from, to): (Time, Time)) {
        let (first, last) = self.span.unwrap_or((from, to));
        self.span = Some((first.min(from), last.max(to)));
    }

    #[inline]
    fn field(&mut self, value: &[u8]) {
        self.bytes.extend_from_slice(&(value.len() as i32).to_be_bytes());
        self.bytes.extend_from_slice(value);
    }

    #[inline]
    fn null(&mut self) {
        self.bytes.extend_from_slice(&NULL.to_be_bytes());
    }

    fn uuid(&mut self, value: Option<Uuid>) {
        match value {
            Some(value) => self.field(value.as_bytes()),
            None => self.null(),
        }
    }

    /// Text is cut to the length of an ID, which bounds the queue's memory. A NUL becomes `?`,
    /// because Postgres would refuse it, and the whole batch with it, for ever.
    fn text(&mut self, value: Option<&str>) {
        let Some(value) = value else { return self.null() };
        let value = &value.as_bytes()[..value.floor_char_boundary(MAX_LINE_BYTES)];
        self.field(value);
        if value.contains(&0) {
            let written = self.bytes.iter_mut().rev().take(value.len());
            written.filter(|byte| **byte == 0).for_each(|byte| *byte = b'?');
        }
    }

    fn address(&mut self, value: Option<IpAddr>) {
        // Family, prefix length, "is a network", length of the address; then the address.
        let mut inet = [3, 128, 0, 16, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];
        match value.map(|address| address.to_canonical()) {
            Some(IpAddr::V4(address)) => {
                let [a, b, c, d] = address.octets();
                self.field(&[2, 32, 0, 4, a, b, c, d]);
            }
            Some(IpAddr::V6(address)) => {
                inet[4..].copy_from_slice(&address.octets());
                self.field(&inet);
            }
            None => self.null(),
        }
    }
}

/// Each method reads one field, and gives `None` for a NULL.
struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn row(&mut self) -> Option<(i64, Decision<'a>)> {
        self.0.split_off(..size_of_val(&COLUMNS))?;
        let time = DateTime::from_timestamp_micros(self.number()? + EPOCH_MICROS)?;
        let id = self.number()?;
        let decision = Decision {
            time,
            revision: self.number()?,
            allowed: self.field()? == [1],
            privileged: self.field()? == [1],
            user: self.uuid().map(UserKey),
            team: self.uuid().map(TeamKey),
            caller: self.uuid().map(UserKey),
            key: self.uuid().map(KeyId),
            kind: DecisionKind::parse("kind", self.text()?).ok()?,
            call: self.text()?,
            action: self.text()?,
            reason: self.text()?,
            role: self.text(),
            resource_type: self.text(),
            resource_id: self.text(),
            unknown_team: self.text(),
            unknown_user: self.text(),
            request_id: self.text(),
            end_user_ip: self.address(),
            peer_ip: self.address(),
        };
        Some((id, decision))
    }

    fn field(&mut self) -> Option<&'a [u8]> {
        let length = i32::from_be_bytes(self.0.split_off(..4)?.try_into().ok()?);
        self.0.split_off(..usize::try_from(length).ok()?)
    }

    fn number(&mut self) -> Option<i64> {
        self.field()?.try_into().ok().map(i64::from_be_bytes)
    }

    fn uuid(&mut self) -> Option<Uuid> {
        Uuid::from_slice(self.field()?).ok()
    }

    fn text(&mut self) -> Option<&'a str> {
        str::from_utf8(self.field()?).ok()
    }

    fn address(&mut self) -> Option<IpAddr> {
        let octets = self.field()?.get(4..)?;
        let v4 = <[u8; 4]>::try_from(octets).map(IpAddr::from);
        v4.or_else(|_| <[u8; 16]>::try_from(octets).map(IpAddr::from)).ok()
    }
}
