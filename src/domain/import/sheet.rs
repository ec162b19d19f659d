//! Finds the table in a saved spreadsheet: its separator, its header row and its columns.

use std::borrow::Cow;

use itertools::Itertools;

use super::{BadRow, MAX_ROWS, loosely};
use crate::domain::error::{Error, Reason, Result};
use crate::domain::formats::cell;
use crate::domain::formats::decode::at_line;
use crate::domain::formats::records::Records;
use crate::domain::text::quote;

const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];
const MAX_HEADER_LINE: u32 = 100;
const MAX_HEADER_BYTES: usize = 64 * 1024;

/// What an import reads from a file. Titles are compared as [`title`] spells them.
pub struct Column {
    pub name: &'static str,
    /// Other titles that can only mean this column.
    pub aliases: &'static [&'static str],
    /// Parts of titles that may mean it. Dropping such a column unasked could widen access.
    pub hints: &'static [&'static str],
}

pub struct Layout {
    pub columns: &'static [Column],
    /// A header has one column of each of these lists.
    pub required: &'static [&'static [&'static str]],
}

/// A column's name and the title that the user gave for it; an empty title says that it is absent.
pub type Choice = (String, String);

pub struct Sheet<'a> {
    file_name: &'a str,
    layout: &'static Layout,
    header: Vec<Cow<'a, str>>,
    /// Where each column of the layout stands.
    positions: Vec<Option<usize>>,
    body: Records<'a>,
}

pub struct Row<'a> {
    pub line: u32,
    sheet: &'a Sheet<'a>,
    cells: &'a [Cow<'a, str>],
}

/// A cell without its padding and without what marked it as text.
#[derive(Clone, Copy, Default)]
pub struct Cell<'a> {
    pub text: &'a str,
    /// It was marked as text, so no spreadsheet has taken it for a number.
    pub marked: bool,
}

impl<'a> Sheet<'a> {
    pub fn open(
        file_name: &'a str,
        text: &'a str,
        layout: &'static Layout,
        choices: &[Choice],
    ) -> Result<Self> {
        if let Some((name, _)) = choices.iter().find(|(name, _)| layout.place(name).is_none()) {
            let known = layout.columns.iter().map(|column| column.name).join(", ");
            let cause = format_args!("names {}; use one of: {known}", quote(name));
            return Err(Error::invalid("--column", cause));
        }
        // The line that came nearest to being a header: how many columns it has, and which.
        let mut nearest = (0, 1, vec![None; layout.columns.len()]);
        let mut rest = text;
        for line in 1..=MAX_HEADER_LINE {
            let start = &rest[..rest.floor_char_boundary(MAX_HEADER_BYTES)];
            for separator in SEPARATORS {
                let first = Records::new(start, separator, line).next();
                let Some(Ok(header)) = first.map(|record| record.cells) else { continue };
                let titles = header.iter().map(|text| title(text)).collect_vec();
                let found = layout.columns.iter().map(|column| column.find(&titles, choices));
                let found = found.collect_vec();
                let positions = found.iter().map(|found| found.first().copied()).collect_vec();
                if layout.missing(&positions).is_none() {
                    let mut body = Records::new(rest, separator, line);
                    body.next();
                    let sheet = Self { file_name, layout, header, positions, body };
                    let checked = sheet.check_header(&titles, &found, choices);
                    return checked.map(|()| sheet).map_err(|cause| {
                        at_line(file_name, line as usize, Error::new(Reason::InvalidField, cause))
                    });
                }
                let known = positions.iter().flatten().count();
                if known > nearest.0 {
                    nearest = (known, line, positions);
                }
            }
            rest = rest.split_once('\n').map_or("", |(_, rest)| rest);
        }
        let (known, line, positions) = nearest;
        let names = |names: &[&str]| names.iter().map(|name| quote(name)).join(" or ");
        let cause = match layout.missing(&positions) {
            _ if text.trim().is_empty() => "the file is empty".into(),
            Some(missing) if known > 0 => format!(
                "the header has no column {}; if it has another title, pass --column {}=TITLE",
                names(missing),
                missing[0],
            ),
            _ => format!(
                "no header found; a line above the rows must name the columns {}",
                layout.required.iter().map(|group| names(group)).join(", "),
            ),
        };
        Err(at_line(file_name, line as usize, Error::new(Reason::InvalidField, cause)))
    }

    fn check_header(
        &self,
        titles: &[String],
        found: &[Vec<usize>],
        choices: &[Choice],
    ) -> Result<(), String> {
        for (column, found) in self.layout.columns.iter().zip(found) {
            let name = column.name;
            match (found.as_slice(), column.choice(choices)) {
                ([one, two, ..], _) => {
                    return Err(format!(
                        "columns {} and {} both mean {name}; remove or rename one",
                        one + 1,
                        two + 1,
                    ));
                }
                ([], Some(chosen)) if !chosen.is_empty() => {
                    return Err(format!("the header has no column {}", quote(chosen)));
                }
                ([], None) => {
                    if let Some((_, text)) = self.unused().find(|(at, _)| column.near(&titles[*at]))
                    {
                        return Err(format!(
                            "column {0} may mean {name}; pass --column {name}={0} if it does, \
                             or --column {name}= if not",
                            quote(text),
                        ));
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    pub fn has(&self, column: &str) -> bool {
        self.layout.place(column).is_some_and(|place| self.positions[place].is_some())
    }

    /// The place and title of each column that is not read.
    pub fn unused(&self) -> impl Iterator<Item = (usize, &str)> {
        let titles = self.header.iter().map(|text| cell::trim(text)).enumerate();
        titles.filter(|(at, text)| !text.is_empty() && !self.positions.contains(&Some(*at)))
    }

    /// Hands each row to `read`, and returns those that it refuses or that are malformed.
    pub fn each(&self, mut read: impl FnMut(&Row<'_>) -> Result<()>) -> Result<Vec<BadRow>> {
        let blank = |cells: &[Cow<'_, str>]| cells.iter().all(|text| cell::trim(text).is_empty());
        let titled = self.header.iter().rposition(|text| !cell::trim(text).is_empty());
        let (mut bad, mut count, width) = (Vec::new(), 0, titled.map_or(0, |last| last + 1));
        for record in self.body.clone() {
            let line = record.line;
            let refusal = match &record.cells {
                // Files that were joined repeat their header.
                Ok(cells) if blank(cells) || self.is_header(cells) => continue,
                Ok(cells) if !blank(cells.get(width..).unwrap_or_default()) => Some(format!(
                    "the row has {} cells and the header {width}; quote a cell that holds the \
                     separator",
                    cells.len(),
                )),
                Ok(cells) if cells.len() < width && record.unterminated => Some(format!(
                    "the file ends after {} of this row's {width} cells; if it was not cut off, \
                     end the line",
                    cells.len(),
                )),
                Ok(cells) => {
                    read(&Row { line, sheet: self, cells }).err().map(|error| error.message)
                }
                Err(cause) => Some((*cause).to_owned()),
            };
            bad.extend(refusal.map(|message| BadRow { line, message }));
            count += 1;
            if count > MAX_ROWS {
                let message = format_args!("{} has over {MAX_ROWS} rows; split it", self.file_name);
                return Err(Error::new(Reason::LimitExceeded, message));
            }
        }
        Ok(bad)
    }

    fn is_header(&self, cells: &[Cow<'_, str>]) -> bool {
        cells
            .iter()
            .map(|text| cell::trim(text))
            .eq(self.header.iter().map(|text| cell::trim(text)))
    }
}

impl<'a> Row<'a> {
    /// `None` if the file has no such column.
    pub fn cell(&self, column: &str) -> Option<Cell<'a>> {
        let position = self.sheet.positions[self.sheet.layout.place(column)?]?;
        let text = self.cells.get(position).map_or("", |text| cell::trim(text));
        let formula =
            || text.strip_prefix("=\"")?.strip_suffix('"').filter(|text| !text.contains('"'));
        // A guard also keeps the spaces at the cell's end.
        let guarded = self.cells.get(position).and_then(|raw| cell::unguard(raw));
        Some(match guarded.or_else(|| cell::unguard(text)).or_else(formula) {
            Some(text) => Cell { text, marked: true },
            None => Cell { text, marked: false },
        })
    }

    /// Empty if the file has no such column.
    pub fn text(&self, column: &str) -> &'a str {
        self.cell(column).unwrap_or_default().text
    }
}

impl Layout {
    fn place(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.name == name)
    }

    fn missing(&self, positions: &[Option<usize>]) -> Option<&'static [&'static str]> {
        let present =
            |name: &&str| self.place(name).is_some_and(|place| positions[place].is_some());
        self.required.iter().copied().find(|group| !group.iter().any(present))
    }
}

impl Column {
    fn choice<'a>(&self, choices: &'a [Choice]) -> Option<&'a str> {
        choices.iter().find(|(name, _)| name == self.name).map(|(_, title)| title.as_str())
    }

    /// The places of the titles that mean this column. Its own name wins over an alias.
    fn find(&self, titles: &[String], choices: &[Choice]) -> Vec<usize> {
        let titled = |wanted: &str| {
            let wanted = title(wanted);
            titles.iter().positions(|title| !title.is_empty() && *title == wanted).collect_vec()
        };
        if let Some(chosen) = self.choice(choices) {
            return titled(chosen);
        }
        let mut found = titled(self.name);
        if found.is_empty() {
            found =
                titles.iter().positions(|title| self.aliases.contains(&title.as_str())).collect();
        }
        found.retain(|at| choices.iter().all(|(_, chosen)| title(chosen) != titles[*at]));
        found
    }

    fn near(&self, found: &str) -> bool {
        let own = title(self.name);
        self.hints.iter().any(|hint| found.contains(hint))
            || self.aliases.iter().any(|alias| alias.strip_prefix(own.as_str()) == Some(found))
            || strsim::osa_distance(found, &own) <= 1 + own.len() / 7
    }
}

/// A title's letters and digits, in lower case.
fn title(text: &str) -> String {
    loosely(text).replace(|c: char| !c.is_alphanumeric(), "")
}
