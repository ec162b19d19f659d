//! Reads the rows of a binary `COPY TO`. For a table of a million rows, sqlx's own rows would take
//! longer than Postgres does, because each is allocated and each column's type is checked.

use chrono::DateTime;
use uuid::Uuid;

use crate::domain::error::{Error, Result};
use crate::domain::time::Time;

/// The signature, no flags and no extension. It comes in the message of the first row.
const HEADER: &[u8] = b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0";
const TRAILER: [u8; 2] = [0xff; 2];

/// Postgres counts microseconds from the year 2000.
const EPOCH_MICROS: i64 = 946_684_800_000_000;

/// The columns that are yet to be taken.
pub struct CopiedRow<'a>(&'a [u8]);

pub trait Column<'a>: Sized {
    fn decode(bytes: &'a [u8]) -> Option<Self>;
}

impl<'a> CopiedRow<'a> {
    /// Postgres sends each row in a message of its own. Fails unless `visit` takes every column.
    #[inline]
    pub fn read(message: &'a [u8], visit: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let message = message.strip_prefix(HEADER).unwrap_or(message);
        let (count, columns) = message.split_first_chunk().ok_or_else(unreadable)?;
        let mut row = Self(columns);
        if *count != TRAILER {
            visit(&mut row)?;
        }
        if row.0.is_empty() { Ok(()) } else { Err(unreadable()) }
    }

    #[inline]
    pub fn get<T: Column<'a>>(&mut self) -> Result<T> {
        self.optional()?.ok_or_else(unreadable)
    }

    #[inline]
    pub fn optional<T: Column<'a>>(&mut self) -> Result<Option<T>> {
        let length = self.0.split_off(..4).and_then(i32::decode).ok_or_else(unreadable)?;
        // NULL has a length of -1.
        let Ok(length) = usize::try_from(length) else { return Ok(None) };
        self.0.split_off(..length).and_then(T::decode).map(Some).ok_or_else(unreadable)
    }
}

impl<'a> Column<'a> for &'a str {
    fn decode(bytes: &'a [u8]) -> Option<Self> {
        str::from_utf8(bytes).ok()
    }
}

impl Column<'_> for Uuid {
    fn decode(bytes: &[u8]) -> Option<Self> {
        bytes.try_into().ok().map(Self::from_bytes)
    }
}

impl Column<'_> for i32 {
    fn decode(bytes: &[u8]) -> Option<Self> {
        bytes.try_into().ok().map(Self::from_be_bytes)
    }
}

impl Column<'_> for bool {
    fn decode(bytes: &[u8]) -> Option<Self> {
        bytes.try_into().ok().map(|[byte]: [u8; 1]| byte != 0)
    }
}

impl Column<'_> for Time {
    fn decode(bytes: &[u8]) -> Option<Self> {
        let micros = i64::from_be_bytes(bytes.try_into().ok()?);
        DateTime::from_timestamp_micros(micros.checked_add(EPOCH_MICROS)?)
    }
}

#[cold]
fn unreadable() -> Error {
    Error::internal("a row from Postgres does not have the expected columns")
}
