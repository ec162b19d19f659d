//! Any text as an HTTP header value.

use http::HeaderValue;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

/// Beside all that is not ASCII: what HTTP trims or splits at, and the escape character.
const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b',').add(b'%');

/// Percent-encodes `text`, leaving IDs such as `auth0|5f7c` as they are.
pub(crate) fn text(text: &str) -> String {
    utf8_percent_encode(text, ESCAPED).to_string()
}

pub(crate) fn header_value(value: &str) -> HeaderValue {
    // Encoded text is visible ASCII, which is always a valid value.
    HeaderValue::try_from(text(value)).unwrap_or(HeaderValue::from_static(""))
}
