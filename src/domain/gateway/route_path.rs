//! A request's path, accepted only if every server would cut it into the same segments.
//!
//! Nothing is normalised. The upstream gets the path as the client wrote it, so a path that we had
//! tidied up would no longer be the one that is served.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;

pub const MAX_PATH_BYTES: usize = 8 * 1024;

/// Why a request could be read in two ways, as a clause. It never quotes the request.
pub type Ambiguity = &'static str;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RequestPath<'a> {
    pub segments: Vec<Segment<'a>>,
    /// Never set for `/` itself.
    pub trailing_slash: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Segment<'a> {
    pub raw: &'a str,
    pub decoded: Cow<'a, str>,
}

impl<'a> RequestPath<'a> {
    /// `target` is a path with an optional query, which plays no part.
    pub fn parse(target: &'a str) -> Result<Self, Ambiguity> {
        let path = target.split_once('?').map_or(target, |(path, _)| path);
        if path.len() > MAX_PATH_BYTES {
            return Err("the path is longer than 8,192 bytes");
        }
        let path = path.strip_prefix('/').ok_or("the path does not start with a slash")?;
        if path.is_empty() {
            return Ok(Self { segments: Vec::new(), trailing_slash: false });
        }
        let trimmed = path.strip_suffix('/');
        let segments = trimmed.unwrap_or(path).split('/').map(Segment::parse);
        Ok(Self {
            segments: segments.collect::<Result<_, _>>()?,
            trailing_slash: trimmed.is_some(),
        })
    }
}

impl<'a> Segment<'a> {
    fn parse(raw: &'a str) -> Result<Self, Ambiguity> {
        for (position, byte) in raw.bytes().enumerate() {
            match byte {
                b'\\' => return Err("the path has a backslash"),
                // Servlet containers drop what follows it, so that `..;` climbs a level.
                b';' => return Err("the path has a semicolon"),
                b'#' => return Err("the path has a fragment"),
                b'%' => check_escape(raw.get(position + 1..position + 3))?,
                b'!'..=b'~' => {}
                _ => return Err("the path has a character that must be percent-encoded"),
            }
        }
        let decoded = percent_decode_str(raw).decode_utf8().map_err(|_| "the path is not UTF-8")?;
        if decoded.is_empty() {
            Err("the path has two slashes in a row")
        } else if decoded.contains(char::is_control) {
            Err("the path has a control character")
        } else if decoded.ends_with('.') {
            // Beside `.` and `..`, this covers the dots that Windows drops from a name.
            Err("a segment of the path ends in a dot")
        } else if decoded.trim() != decoded {
            Err("a segment of the path starts or ends with a space")
        } else {
            Ok(Self { raw, decoded })
        }
    }

    /// Whether this is `literal`, in the one spelling that every server takes for it.
    pub fn spells(&self, literal: &str) -> bool {
        self.decoded == literal && (self.raw == literal || !literal.is_ascii())
    }
}

fn check_escape(digits: Option<&str>) -> Result<(), Ambiguity> {
    let mut byte = [0];
    let decoded = digits.and_then(|digits| hex::decode_to_slice(digits, &mut byte).ok());
    decoded.ok_or("the path has a malformed percent escape")?;
    match byte[0] {
        b'/' | b'\\' => Err("the path has an encoded slash or backslash"),
        b'.' => Err("the path has an encoded dot"),
        b'%' => Err("the path is encoded twice"),
        b';' | b'?' | b'#' => Err("the path has an encoded delimiter"),
        b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' | b'-' | b'_' => {
            Err("the path encodes a character that needs no encoding")
        }
        _ => Ok(()),
    }
}

/// The form in which two segments are equal to a server that ignores case.
pub fn folded(segment: &str) -> Cow<'_, str> {
    if segment.bytes().all(|byte| byte.is_ascii() && !byte.is_ascii_uppercase()) {
        Cow::Borrowed(segment)
    } else {
        // By way of capitals, so that `ſ` and `ı` meet `s` and `i`.
        Cow::Owned(segment.to_uppercase().to_lowercase().replace("i\u{307}", "i"))
    }
}

/// A `Host` header without its port, final dot and capitals, if it names exactly one host.
pub fn host_name(header: &str) -> Option<String> {
    let (name, port) = match header.rsplit_once(':') {
        Some((name, port)) if !header.ends_with(']') => (name, port),
        _ => (header, ""),
    };
    let name = name.strip_suffix('.').unwrap_or(name);
    let label = |label: &str| {
        !label.is_empty() && label.bytes().all(|b| b.is_ascii_alphanumeric() || b"-_".contains(&b))
    };
    let valid = match name.strip_prefix('[').and_then(|name| name.strip_suffix(']')) {
        Some(address) => address.parse::<std::net::Ipv6Addr>().is_ok(),
        None => name.split('.').all(label),
    };
    (valid && port.bytes().all(|byte| byte.is_ascii_digit())).then(|| name.to_ascii_lowercase())
}
