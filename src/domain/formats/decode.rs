//! The one place that turns a file's bytes into text.
//!
//! A byte-order mark is believed and dropped, UTF-16 is recognised without one, and every line
//! ends in `\n`. Bytes that are not UTF-8 are read as Windows-1252 only if the result looks like
//! Western European text; any other code page has to be named.

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::domain::error::{Error, Reason, Result};
use crate::domain::text::quote;

pub struct Decoded {
    pub text: String,
    /// Nothing declared the encoding, and Windows-1252 was assumed.
    pub assumed_windows_1252: bool,
}

/// The text of a policy, test or route file.
pub fn text(file_name: &str, bytes: &[u8]) -> Result<String> {
    decode(file_name, bytes, None, "save the file as UTF-8").map(|decoded| decoded.text)
}

/// The text of a CSV file, whose encoding the user may have named with `--encoding`.
pub fn spreadsheet(file_name: &str, bytes: &[u8], label: Option<&str>) -> Result<Decoded> {
    let named = label.map(|label| {
        Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
            let examples = "utf-8, windows-1250, macintosh or shift_jis";
            Error::invalid("--encoding", format_args!("is {}; try {examples}", quote(label)))
        })
    });
    let advice = "save the file as \"CSV UTF-8\", or name its encoding with --encoding";
    decode(file_name, bytes, named.transpose()?, advice)
}

/// An error that points at a line of a file.
pub fn at_line(file_name: &str, line: usize, mut error: Error) -> Error {
    error.message = format!("{file_name}:{line}: {}", error.message);
    error.with("line", line)
}

/// The line, counted from 1, that holds this byte offset.
pub fn line_of(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|byte| *byte == b'\n').count()
}

/// As [`line_of`], with the column in characters.
pub fn line_and_column(text: &str, offset: usize) -> (usize, usize) {
    let start = &text[..text.floor_char_boundary(offset)];
    (line_of(text, offset), 1 + start.chars().rev().take_while(|it| *it != '\n').count())
}

fn decode(
    file_name: &str,
    bytes: &[u8],
    named: Option<&'static Encoding>,
    advice: &str,
) -> Result<Decoded> {
    if let Some(kind) = foreign_format(bytes) {
        let advice = if bytes.starts_with(&[0x1F, 0x8B]) { "unpack it first" } else { advice };
        let message = format_args!("{file_name} is {kind}; {advice}");
        return Err(Error::new(Reason::InvalidField, message));
    }
    let refuse = |before: &str, cause: &str| {
        let line = line_of(&unix_lines(before.to_owned()), usize::MAX);
        at_line(
            file_name,
            line,
            Error::new(Reason::InvalidField, format_args!("{cause}; {advice}")),
        )
    };
    let (declared, bytes) = match Encoding::for_bom(bytes) {
        Some((encoding, mark)) => (Some(encoding), &bytes[mark..]),
        None => (named.or_else(|| unmarked_utf16(bytes)), bytes),
    };
    let encoding = declared.unwrap_or(UTF_8);
    let (text, assumed_windows_1252) = match strictly(encoding, bytes) {
        Ok(text) => (text, false),
        Err(before) if declared.is_some() || is_damaged_utf8(bytes) => {
            return Err(refuse(&before, &format!("this line is not valid {}", encoding.name())));
        }
        Err(_) => {
            let text = WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned();
            if let Some(offset) = not_western(&text) {
                let cause = "this line is not UTF-8, and does not look like Windows-1252";
                return Err(refuse(&text[..offset], cause));
            }
            (text, true)
        }
    };
    if let Some(offset) = text.find('\0') {
        return Err(refuse(&text[..offset], "this line contains a NUL character"));
    }
    // A second mark is left by tools that add one without looking.
    let text = match text.strip_prefix('\u{feff}') {
        Some(rest) => rest.to_owned(),
        None => text,
    };
    Ok(Decoded { text: unix_lines(text), assumed_windows_1252 })
}

fn foreign_format(bytes: &[u8]) -> Option<&'static str> {
    match bytes {
        [b'P', b'K', 3, 4, ..] => Some("a workbook or a ZIP archive, not text"),
        [0xD0, 0xCF, 0x11, 0xE0, ..] => Some("an Excel workbook, not text"),
        [0x1F, 0x8B, ..] => Some("compressed with gzip"),
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => Some("in UTF-32"),
        _ => None,
    }
}

/// Every format here begins with mostly ASCII, which in UTF-16 has a zero in every other byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let units = || bytes.chunks_exact(2).take(64);
    let mostly_zero = |at: usize| 2 * units().filter(|unit| unit[at] == 0).count() > units().len();
    match (mostly_zero(0), mostly_zero(1)) {
        (false, true) => Some(UTF_16LE),
        (true, false) => Some(UTF_16BE),
        _ => None,
    }
}

/// The text, or as the error what came before the first malformed sequence.
fn strictly(encoding: &'static Encoding, bytes: &[u8]) -> Result<String, String> {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
    let mut text = String::with_capacity(room.unwrap_or_default());
    match decoder.decode_to_string_without_replacement(bytes, &mut text, true).0 {
        DecoderResult::InputEmpty => Ok(text),
        _ => Err(text),
    }
}

/// Legacy text forms a valid multi-byte sequence only by rare accident, so a file with many is
/// UTF-8 that was cut or had something pasted in.
fn is_damaged_utf8(bytes: &[u8]) -> bool {
    let (mut valid, mut invalid) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        valid += chunk.valid().chars().filter(|character| !character.is_ascii()).count();
        invalid += chunk.invalid().len();
    }
    valid * 100 > invalid
}

/// Where text that was read as Windows-1252 shows the marks of another code page: unassigned
/// bytes, whole words outside ASCII, or a symbol or capital in the middle of a word.
fn not_western(text: &str) -> Option<usize> {
    let (mut previous, mut run) = (' ', 0);
    let mut characters = text.char_indices().peekable();
    while let Some((offset, character)) = characters.next() {
        run = if character.is_ascii() || character == '\u{a0}' { 0 } else { run + 1 };
        if run > 0 {
            let next = characters.peek().map_or(' ', |(_, next)| *next);
            let in_word = previous.is_ascii_alphabetic() && next.is_ascii_lowercase();
            let symbol = !character.is_alphabetic() && !"’‘´–—·…\u{ad}".contains(character);
            let capital = previous.is_ascii_lowercase() && character.is_uppercase();
            if character.is_control() || run > 3 || capital || (in_word && symbol) {
                return Some(offset);
            }
        }
        previous = character;
    }
    None
}

fn unix_lines(text: String) -> String {
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text }
}
