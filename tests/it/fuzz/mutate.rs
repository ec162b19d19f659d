//! Random edits of a parser's input.

use fastrand::Rng;

/// What has upset some parser somewhere.
const TROUBLE: [&str; 24] = [
    "\0",
    "\n",
    "\r",
    "\r\n",
    "\t",
    " ",
    "\"",
    "'",
    "\\",
    "%",
    "\u{1b}[2J",
    "\u{feff}",
    "\u{a0}",
    "\u{202e}",
    "é",
    "İ",
    "ß",
    "😀",
    "-1",
    "0",
    "2147483648",
    "18446744073709551616",
    "1e400",
    "=",
];

pub fn mutation(rng: &mut Rng, corpus: &[Vec<u8>], words: &[&str]) -> Vec<u8> {
    let mut input = corpus[rng.usize(..corpus.len())].clone();
    for _ in 0..1 << rng.u32(..3) {
        let start = rng.usize(..=input.len());
        let end = input.len().min(start + rng.usize(..1 << 4));
        let (span, replacement) = match rng.u8(..10) {
            0 => (start..end, Vec::new()),
            1 => (start..input.len(), Vec::new()),
            2 => (start..input.len().min(start + 1), vec![rng.u8(..)]),
            3 => (start..start, TROUBLE[rng.usize(..TROUBLE.len())].into()),
            4 => (start..start, words[rng.usize(..words.len())].into()),
            5 | 6 => (word_at(&input, start), words[rng.usize(..words.len())].into()),
            7 => (start..start, input[start..end].repeat(1 << rng.u32(..9))),
            8 => (line_at(&input, start), Vec::new()),
            _ => {
                let other = &corpus[rng.usize(..corpus.len())];
                let line = other[line_at(other, rng.usize(..=other.len()))].to_vec();
                let at = line_at(&input, start).start;
                (at..at, line)
            }
        };
        input.splice(span, replacement);
    }
    input
}

fn word_at(input: &[u8], at: usize) -> std::ops::Range<usize> {
    around(input, at, |byte| !byte.is_ascii_alphanumeric() && *byte != b'_')
}

/// With its line break.
fn line_at(input: &[u8], at: usize) -> std::ops::Range<usize> {
    let line = around(input, at, |byte| *byte == b'\n');
    line.start..input.len().min(line.end + 1)
}

fn around(input: &[u8], at: usize, ends: impl Fn(&u8) -> bool) -> std::ops::Range<usize> {
    let start = input[..at].iter().rposition(&ends).map_or(0, |before| before + 1);
    start..input[at..].iter().position(&ends).map_or(input.len(), |after| at + after)
}
