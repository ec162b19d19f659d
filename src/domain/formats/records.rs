//! Splits delimited text into records.
//!
//! The `csv` crate never fails: after a stray quote it folds the following rows into one cell, and
//! it keeps the quotes of `a, "b"`. In a file of access rights both must be seen.

use std::borrow::Cow;

/// As many as a spreadsheet has.
const MAX_CELLS: usize = 16_384;

pub struct Record<'a> {
    /// The line on which it starts.
    pub line: u32,
    /// Its cells, or why it cannot be split.
    pub cells: Result<Vec<Cow<'a, str>>, &'static str>,
    /// It is the last, and no line ending follows it.
    pub unterminated: bool,
}

#[derive(Clone)]
pub struct Records<'a> {
    rest: &'a str,
    separator: char,
    line: u32,
}

impl<'a> Records<'a> {
    /// `text` starts on `line`, and its lines end in `\n`.
    pub fn new(text: &'a str, separator: char, line: u32) -> Self {
        Self { rest: text, separator, line }
    }

    fn cells(&mut self) -> Result<Vec<Cow<'a, str>>, &'static str> {
        let mut cells = vec![self.cell()?];
        while let Some(rest) = self.rest.strip_prefix(self.separator) {
            if cells.len() == MAX_CELLS {
                return Err("the row has over 16384 cells");
            }
            self.rest = rest;
            cells.push(self.cell()?);
        }
        Ok(cells)
    }

    fn cell(&mut self) -> Result<Cow<'a, str>, &'static str> {
        const STRAY: &str =
            "a quote opens a cell and none ends it; double the quotes within a cell";
        let ends = [self.separator, '\n'];
        let Some(quoted) = self.rest.trim_start_matches([' ', '\u{a0}']).strip_prefix('"') else {
            let (cell, rest) = self.rest.split_at(self.rest.find(ends).unwrap_or(self.rest.len()));
            self.rest = rest;
            return Ok(cell.into());
        };
        let mut end = quoted.find('"').ok_or(STRAY)?;
        while quoted[end + 1..].starts_with('"') {
            end += 2 + quoted[end + 2..].find('"').ok_or(STRAY)?;
        }
        let (cell, rest) = (&quoted[..end], quoted[end + 1..].trim_start_matches([' ', '\u{a0}']));
        if !rest.is_empty() && !rest.starts_with(ends) {
            return Err(STRAY);
        }
        self.rest = rest;
        Ok(if cell.contains('"') { cell.replace("\"\"", "\"").into() } else { cell.into() })
    }
}

impl<'a> Iterator for Records<'a> {
    type Item = Record<'a>;

    fn next(&mut self) -> Option<Record<'a>> {
        let start = Some(self.rest).filter(|rest| !rest.is_empty())?;
        let cells = self.cells();
        if cells.is_err() {
            // Reading goes on at the next line, so that later rows are judged too.
            self.rest = &start[start.find('\n').unwrap_or(start.len())..];
        }
        let record = Record { line: self.line, cells, unterminated: self.rest.is_empty() };
        self.rest = self.rest.strip_prefix('\n').unwrap_or(self.rest);
        let lines = start[..start.len() - self.rest.len()].matches('\n').count();
        self.line = self.line.saturating_add(u32::try_from(lines).unwrap_or(u32::MAX));
        Some(record)
    }
}
