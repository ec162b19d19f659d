//! CSV cells that a spreadsheet shows as text and that an import reads back unchanged.
//!
//! A cell that would run as a formula, or that an import would trim or distrust, gets an
//! apostrophe in front. [`unguard`] takes it off exactly where [`guard`] would have put it.

use std::borrow::Cow;

pub fn guard(text: &str) -> Cow<'_, str> {
    if needs_guard(text) { format!("'{text}").into() } else { text.into() }
}

/// The text of a guarded cell, or `None` if the cell is not one.
pub fn unguard(cell: &str) -> Option<&str> {
    // Other programs put an apostrophe before a number to keep its zeros.
    cell.strip_prefix('\'').filter(|text| needs_guard(text) || digits(text))
}

/// One record of guarded cells, with its line ending.
pub fn line<T: AsRef<str>>(cells: impl IntoIterator<Item = T>) -> String {
    let mut line = String::new();
    for (position, text) in cells.into_iter().enumerate() {
        let cell = guard(text.as_ref());
        line += if position == 0 { "" } else { "," };
        // Spreadsheets in many locales also split at a semicolon or a tab.
        if cell.contains([',', ';', '\t', '"', '\n', '\r']) {
            line += &format!("\"{}\"", cell.replace('"', "\"\""));
        } else {
            line += &cell;
        }
    }
    line + "\n"
}

/// Drops the spaces around a cell, the invisible ones that come with pasting included.
pub fn trim(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}'))
}

/// If this looks like what a spreadsheet or a database export left of an ID, says how.
pub fn damage(id: &str) -> Option<&'static str> {
    if id.starts_with(['“', '„', '‘']) && id.ends_with(['”', '“', '’']) {
        return Some("text in a word processor's curly quotes");
    }
    if id.starts_with(|c: char| c.is_ascii_digit()) {
        let (number, exponent) = id.split_once(['E', 'e']).unwrap_or((id, ""));
        let (whole, fraction) = number.split_once(['.', ',']).unwrap_or((number, ""));
        // `1e5` could be hexadecimal, so it takes a sign or a fraction to be a number.
        let scientific = match exponent.strip_prefix('+') {
            Some(power) => digits(power) && (fraction.is_empty() || digits(fraction)),
            None => digits(exponent) && digits(fraction),
        };
        if digits(whole) && scientific {
            return Some("a long number that a spreadsheet rounded to scientific notation");
        }
        let mut groups = id.split(',');
        let grouped = id.contains(',')
            && groups.next().is_some_and(|first| digits(first) && first.len() <= 3)
            && groups.all(|group| digits(group) && group.len() == 3);
        if grouped || (number == id && digits(whole) && matches!(fraction, "0" | "00")) {
            return Some("a number that a spreadsheet reformatted");
        }
    }
    let missing = ["NULL", "\\N", "NaN", "N/A", "#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!"];
    missing.contains(&id).then_some("another program's mark for a missing value")
}

fn digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn needs_guard(cell: &str) -> bool {
    let text = cell.trim_start_matches('\'');
    (text.len() < cell.len() && digits(text))
        || text.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
        || trim(text).len() != text.len()
        || damage(text).is_some()
}
