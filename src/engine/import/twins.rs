//! New IDs that would pass for stored ones. They stay apart, since IDs compare exactly, but the row
//! was probably meant to change what is stored, and does not.

use foldhash::HashMap;

use crate::domain::import::outline;
use crate::domain::text::quote;

/// A note on the first of the `new` IDs, each with its line, that looks like a `stored` one.
pub fn note<'a>(
    noun: &str,
    new: impl Iterator<Item = (u32, &'a str)>,
    stored: impl Iterator<Item = &'a str>,
) -> Option<String> {
    let mut stored = stored.peekable();
    stored.peek()?;
    let mut by_outline = HashMap::default();
    for (line, id) in new {
        by_outline.entry(outline(id)).or_insert((line, id));
    }
    if by_outline.is_empty() {
        return None;
    }
    let pairs: Vec<_> =
        stored.filter_map(|old| Some((by_outline.remove(&outline(old))?, old))).collect();
    let ((line, id), old) = pairs.iter().min()?;
    let more = (pairs.len() > 1).then(|| format!(" ({} more like this)", pairs.len() - 1));
    Some(format!(
        "{noun} {} on line {line} is new, and not the stored {}: IDs compare exactly{}",
        quote(id),
        quote(old),
        more.unwrap_or_default(),
    ))
}
