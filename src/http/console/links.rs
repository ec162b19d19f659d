//! Addresses within the console.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use url::form_urlencoded::Serializer;

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');

/// An ID as one step of a path. Browsers resolve `.` and `..` even when they are percent-encoded,
/// so these get a `~` in front, as does an ID that starts with one.
pub fn segment(id: &str) -> String {
    let guard = if matches!(id, "." | "..") || id.starts_with('~') { "~" } else { "" };
    format!("{guard}{}", utf8_percent_encode(id, RESERVED))
}

/// The ID in a [`segment`] that has been percent-decoded.
pub fn unguarded(segment: &str) -> &str {
    segment.strip_prefix('~').unwrap_or(segment)
}

pub fn team(id: &str) -> String {
    format!("/teams/{}", segment(id))
}

pub fn member(team_id: &str, user_id: &str) -> String {
    format!("{}/members/{}", team(team_id), segment(user_id))
}

pub fn group(team_id: &str, id: &str) -> String {
    format!("{}/groups/{}", team(team_id), segment(id))
}

pub fn resource(team_id: &str, kind: &str, id: &str) -> String {
    format!("{}/resources/{}/{}", team(team_id), segment(kind), segment(id))
}

pub fn user(id: &str) -> String {
    format!("/admin/users/{}", segment(id))
}

/// `path` with the pairs whose value is not empty.
pub fn with_query<'a>(path: &str, pairs: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
    let pairs = pairs.into_iter().filter(|(_, value)| !value.is_empty());
    let query = Serializer::new(String::new()).extend_pairs(pairs).finish();
    if query.is_empty() { path.to_owned() } else { format!("{path}?{query}") }
}

pub fn sign_in_then(next: &str) -> String {
    with_query("/sign-in", [("next", next)])
}

/// `target` if it is a path on this site, or else the front page. Browsers read `//host` and
/// `/\host` as other sites, and skip tabs and line breaks when they do.
pub fn on_site(target: &str) -> &str {
    let plain = target.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\');
    if plain && target.starts_with('/') && !target.starts_with("//") { target } else { "/" }
}
