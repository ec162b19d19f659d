//! The page key of a list that is sorted newest first.

use uuid::Uuid;

use super::Cursor;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::time::Time;

pub fn key(create_time: Time, id: Uuid) -> String {
    format!("{} {id}", create_time.timestamp_micros())
}

/// The creation time and ID of the last item on the page before.
pub fn after(cursor: &Cursor) -> Result<Option<(Time, Uuid)>> {
    parse(&cursor.after)
}

/// Reads what [`key`] wrote. It is empty on the first page.
pub fn parse(key: &str) -> Result<Option<(Time, Uuid)>> {
    if key.is_empty() {
        return Ok(None);
    }
    let key = key.split_once(' ').and_then(|(micros, id)| {
        let micros = micros.parse().ok().filter(|micros: &i64| *micros >= 0)?;
        Some((Time::from_timestamp_micros(micros)?, id.parse().ok()?))
    });
    key.map(Some)
        .ok_or_else(|| Error::in_field(Reason::InvalidPageToken, "page_token", "is damaged"))
}
