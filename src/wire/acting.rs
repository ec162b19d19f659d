//! The headers that name the user for whom a key acts.
//!
//! Any printable ASCII is an ID as it stands, which leaves no room for an escape in [`PLAIN`]. So
//! the IDs that a header cannot carry go percent-encoded in [`ENCODED`].

use http::{HeaderMap, HeaderValue};

use super::escape;

const PLAIN: &str = "x-acting-user";
const ENCODED: &str = "x-acting-user-encoded";

/// Names the user in place of any other. `None` if the text can be nobody's ID.
pub(crate) fn write(headers: &mut HeaderMap, id: &str) -> Option<()> {
    if id.is_empty() || id.contains(char::is_control) {
        return None;
    }
    // HTTP drops the spaces around a value, which would name another user.
    if id.is_ascii() && id.trim_ascii() == id {
        headers.remove(ENCODED);
        headers.insert(PLAIN, HeaderValue::try_from(id).ok()?);
    } else {
        headers.insert(ENCODED, escape::header_value(id));
        // A server that knows only this header refuses it empty. Without it, that server would run
        // the call with the key's own rights.
        headers.insert(PLAIN, HeaderValue::from_static(""));
    }
    Some(())
}

/// Moves the ID in [`ENCODED`] to [`PLAIN`]. If there is any doubt about it, it stays where it is
/// and [`read`] refuses it.
#[cfg(feature = "server")]
pub(crate) fn decode(headers: &mut HeaderMap) {
    let decoded = || {
        let encoded = headers.get(ENCODED)?.to_str().ok()?;
        let alone = headers.get_all(ENCODED).iter().count() == 1
            && headers.get_all(PLAIN).iter().all(HeaderValue::is_empty);
        let well_formed = encoded.split('%').skip(1).all(|rest| {
            rest.get(..2).is_some_and(|digits| digits.bytes().all(|byte| byte.is_ascii_hexdigit()))
        });
        let id = percent_encoding::percent_decode_str(encoded).decode_utf8().ok()?;
        HeaderValue::from_bytes(id.as_bytes()).ok().filter(|_| alone && well_formed)
    };
    if let Some(id) = decoded() {
        headers.remove(ENCODED);
        headers.insert(PLAIN, id);
    }
}

/// The acting user of headers that went through [`decode`], or a header and what is wrong with it.
#[cfg(feature = "server")]
pub(crate) fn read(headers: &HeaderMap) -> Result<Option<&str>, (&'static str, &'static str)> {
    let mut user = None;
    // There are few headers, so this is quicker than parsing and hashing the names.
    for (name, value) in headers {
        match name.as_str() {
            // Of two, a proxy in front might have checked the other.
            PLAIN if user.is_some() => return Err((PLAIN, "is sent more than once")),
            PLAIN => {
                user = Some(str::from_utf8(value.as_bytes()).or(Err((PLAIN, "is not UTF-8")))?)
            }
            ENCODED => {
                let cause = "must be one ID in percent-encoded UTF-8, with none in x-acting-user";
                return Err((ENCODED, cause));
            }
            _ => {}
        }
    }
    Ok(user)
}
