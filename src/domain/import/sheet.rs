//! Finds the table in a saved spreadsheet: its separator, its header row and its columns.

use std::borrow::Cow;

use itertools::Itertools;
use smol_str::SmolStr;

use super::{BadRow, MAX_ROWS, loosely};
use crate::domain::conditions::filter::ATTRIBUTE;
use crate::domain::conditions::{AttributeScope, AttributeType, Declarations};
use crate::domain::error::{Error, Reason, Result};
use crate::domain::formats::cell;
use crate::domain::formats::date::DateOrder;
use crate::domain::formats::decode::at_line;
use crate::domain::formats::records::Records;
use crate::domain::text::quote;

/// What `--column` calls the two kinds of date. A file may have several of each.
pub const DATES: [&str; 2] = ["starts", "leaves"];
const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];
/// The columns that have a flag, which gives every row one value.
const FOR_ALL_ROWS: [&str; 2] = ["team", "role"];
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

/// A column's name, and the title or value that the user gave for it. An empty title says that it is
/// absent.
pub type Choice = (String, String);

/// How the user settled what a file leaves open.
#[derive(Debug, Clone, Default)]
pub struct Options {
    pub encoding: Option<String>,
    pub date_order: Option<DateOrder>,
    /// Accepts IDs that look as if a spreadsheet had damaged them.
    pub verbatim_ids: bool,
    pub columns: Vec<Choice>,
    /// A value for every row, in place of a column.
    pub values: Vec<Choice>,
    /// Titles, each with a value that a row must have there. Several for one title are alternatives.
    pub only: Vec<Choice>,
    /// The titles of columns to drop, whatever they hold.
    pub ignored: Vec<String>,
    /// The policy lets resources have parents, so a column that may name them cannot just be dropped.
    pub has_trees: bool,
    /// Each attribute of resources may have a column.
    pub attributes: Declarations,
}

pub struct Sheet<'a> {
    file_name: &'a str,
    pub(super) layout: &'static Layout,
    pub(super) options: &'a Options,
    line: u32,
    header: Vec<Cow<'a, str>>,
    /// The header as [`title`] spells it.
    titles: Vec<String>,
    /// Where each column of the layout may stand. In an open sheet, that is one place at most.
    found: Vec<Vec<usize>>,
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
        options: &'a Options,
    ) -> Result<Self> {
        let choices = &options.columns;
        let names = layout.columns.iter().map(|column| column.name);
        let mut names = names.chain(DATES.into_iter().filter(|_| layout.is_of_people()));
        if let Some((name, _)) = choices.iter().find(|(name, _)| !names.clone().contains(&&**name))
        {
            let cause = format_args!("names {}; use one of: {}", quote(name), names.join(", "));
            return Err(Error::invalid("--column", cause));
        }
        // The line that comes nearest to being a header. One known word alone may be a heading.
        let mut best: Option<Self> = None;
        let mut rest = text;
        'lines: for line in 1..=MAX_HEADER_LINE {
            let start = &rest[..rest.floor_char_boundary(MAX_HEADER_BYTES)];
            for separator in SEPARATORS {
                let first = Records::new(start, separator, line).next();
                let Some(Ok(header)) = first.map(|record| record.cells) else { continue };
                let titles = header.iter().map(|text| title(text)).collect_vec();
                let found = layout.columns.iter().map(|column| column.find(&titles, choices));
                let (found, body) = (found.collect(), Records::new(rest, separator, line));
                let sheet = Self { file_name, layout, options, line, header, titles, found, body };
                let (complete, known) = sheet.merit();
                if best.as_ref().is_none_or(|best| (complete, known) > best.merit()) {
                    best = Some(sheet);
                }
                if complete && known > 1 {
                    break 'lines;
                }
            }
            rest = rest.split_once('\n').map_or("", |(_, rest)| rest);
        }
        let Some(mut sheet) = best.filter(|sheet| sheet.merit().1 > 0) else {
            let required = layout.required.iter();
            let required = required.filter(|group| chosen(&options.values, group[0]).is_none());
            let cause = match text.trim() {
                "" => "the file is empty".into(),
                _ => format!(
                    "no header found; a line above the rows must name the columns {}; --column \
                     COLUMN=TITLE gives another title",
                    required
                        .map(|group| group.iter().map(|name| quote(name)).join(" or "))
                        .join(", "),
                ),
            };
            return Err(at_line(file_name, 1, Error::new(Reason::InvalidField, cause)));
        };
        if let Some(lacking) = sheet.lacking() {
            let name = lacking[0];
            let for_all = FOR_ALL_ROWS.contains(&name).then(|| format!(", or else --{name}"));
            return Err(sheet.refusal([format!(
                "the header has no column {}; if it has another title, pass {}{}",
                lacking.iter().map(|name| quote(name)).join(" or "),
                lacking.iter().map(|name| format!("--column {name}=TITLE")).join(" or "),
                for_all.unwrap_or_default(),
            )]));
        }
        sheet.check_header().map_err(|cause| sheet.refusal([cause]))?;
        sheet.body.next();
        Ok(sheet)
    }

    /// Whether it has what the layout requires, and how many columns are known.
    fn merit(&self) -> (bool, usize) {
        (self.lacking().is_none(), self.found.iter().filter(|found| !found.is_empty()).count())
    }

    fn lacking(&self) -> Option<&'static [&'static str]> {
        self.layout.required.iter().copied().find(|group| !group.iter().any(|name| self.has(name)))
    }

    fn check_header(&self) -> Result<(), String> {
        for (column, found) in self.layout.columns.iter().zip(&self.found) {
            let name = column.name;
            return Err(match (found.as_slice(), chosen(&self.options.columns, name)) {
                ([one, two, ..], _) => format!(
                    "columns {} and {} both mean {name}; remove one, or choose with --column {name}=TITLE",
                    one + 1,
                    two + 1,
                ),
                ([], Some(chosen)) if !chosen.is_empty() => no_column(chosen),
                ([at], _) if chosen(&self.options.values, name).is_some() => format!(
                    "column {} already gives the {name}; drop --{name}, or add --column {name}= to \
                     overrule the file",
                    quote(&self.name(*at)),
                ),
                _ => continue,
            });
        }
        Ok(())
    }

    /// One error about the header, so that one run names all that must be settled.
    pub fn refusal(&self, causes: impl IntoIterator<Item = String>) -> Error {
        let causes = causes.into_iter().join(". Also, ");
        at_line(self.file_name, self.line as usize, Error::new(Reason::InvalidField, causes))
    }

    pub fn has(&self, column: &str) -> bool {
        self.place(column).is_some() || chosen(&self.options.values, column).is_some()
    }

    /// Where a column of the layout stands in the file.
    pub fn place(&self, column: &str) -> Option<usize> {
        self.found[self.layout.place(column)?].first().copied()
    }

    /// The columns of the layout that the file lacks, and about which the user has said nothing.
    pub fn missing(&self) -> impl Iterator<Item = &'static str> {
        let names = self.layout.columns.iter().map(|column| column.name);
        names.filter(|name| !self.has(name) && chosen(&self.options.columns, name).is_none())
    }

    /// The place and name of each column that the layout does not read.
    pub fn unread(&self) -> impl Iterator<Item = (usize, String)> {
        let unread = self.beyond_layout().filter(|at| self.attribute_at(*at).is_none());
        // `attributes` refuses these, and can say what was meant.
        let is_misspelt =
            |name: &str| name.starts_with(ATTRIBUTE) && !self.options.attributes.is_empty();
        unread.map(|at| (at, self.name(at))).filter(move |(_, name)| !is_misspelt(name))
    }

    fn beyond_layout(&self) -> impl Iterator<Item = usize> {
        (0..self.width()).filter(|at| !self.found.iter().flatten().contains(at))
    }

    /// The attribute whose name is the title at this place, with `resource.` before it or without.
    fn attribute_at(&self, at: usize) -> Option<(&'a SmolStr, AttributeType)> {
        let (name, declared) =
            (self.name(at), || self.options.attributes.of(AttributeScope::Resource));
        let exactly = declared().find(|it| name.strip_prefix(ATTRIBUTE).unwrap_or(&name) == it.0);
        let loosely = || {
            let spelled = |it: &str| [title(it), title(&format!("{ATTRIBUTE}{it}"))];
            declared().find(|it| self.is_titled(at) && spelled(it.0).contains(&self.titles[at]))
        };
        exactly.or_else(loosely).filter(|_| !self.is_ignored(at))
    }

    /// The columns that hold attributes. Dropping a misspelt one could turn a condition true.
    pub fn attributes(&self) -> Result<Vec<(usize, &'a SmolStr, AttributeType)>> {
        let (mut found, declared) = (Vec::<(usize, &SmolStr, _)>::new(), &self.options.attributes);
        for at in self.beyond_layout().filter(|at| !declared.is_empty() && !self.is_ignored(*at)) {
            let shown = self.name(at);
            let cause = match (self.attribute_at(at), shown.strip_prefix(ATTRIBUTE)) {
                (Some((name, _)), _) if found.iter().any(|it| it.1 == name) => {
                    format!("is the second for the attribute {name}")
                }
                (Some((name, kind)), _) => {
                    found.push((at, name, kind));
                    continue;
                }
                (None, Some(name)) => declared.undeclared(AttributeScope::Resource, name),
                (None, None) => continue,
            };
            return Err(self.refusal([format!("column {} {cause}", quote(&shown))]));
        }
        Ok(found)
    }

    fn is_ignored(&self, at: usize) -> bool {
        self.options.ignored.iter().any(|name| self.position(name).is_ok_and(|it| it == at))
    }

    pub fn is_titled(&self, at: usize) -> bool {
        !cell::trim(&self.header[at]).is_empty()
    }

    /// A column's title or, if it has none, its number.
    pub fn name(&self, at: usize) -> String {
        if self.is_titled(at) {
            cell::trim(&self.header[at]).into()
        } else {
            format!("#{}", at + 1)
        }
    }

    /// Where the column with this [name](Self::name) stands.
    pub fn position(&self, name: &str) -> Result<usize> {
        let columns = || 0..self.width();
        let exactly = columns().find(|at| self.name(*at) == name);
        let loosely =
            || columns().find(|at| !title(name).is_empty() && self.titles[*at] == title(name));
        exactly.or_else(loosely).ok_or_else(|| self.refusal([no_column(name)]))
    }

    /// The name of the first column whose title has one of these parts, and that is not to be ignored.
    pub fn mentioning(&self, parts: &[&str]) -> Option<String> {
        let mentions = |at: &usize| parts.iter().any(|part| self.titles[*at].contains(part));
        (0..self.width())
            .filter(mentions)
            .find(|at| !self.is_ignored(*at) && self.attribute_at(*at).is_none())
            .map(|at| self.name(at).to_string())
    }

    /// Whether the title at this place may mean a column of the layout.
    pub fn is_near(&self, at: usize, column: &str) -> bool {
        let column = self.layout.place(column).map(|place| &self.layout.columns[place]);
        self.is_titled(at) && column.is_some_and(|column| column.near(&self.titles[at]))
    }

    /// Whether it may mean a column which the user says that the file lacks. A title that merely
    /// mentions the team or the role, as `Role status` does, is not meant by that.
    pub fn is_dismissed(&self, at: usize) -> bool {
        let mut lacked = self.options.columns.iter().filter(|(_, title)| title.is_empty());
        lacked.any(|(column, _)| !FOR_ALL_ROWS.contains(&&**column) && self.is_near(at, column))
    }

    fn width(&self) -> usize {
        (0..self.header.len()).rfind(|at| self.is_titled(*at)).map_or(0, |last| last + 1)
    }

    /// Hands each row to `read`, and returns those that it refuses or that are malformed.
    pub fn each(&self, mut read: impl FnMut(&Row<'_>) -> Result<()>) -> Result<Vec<BadRow>> {
        let blank = |cells: &[Cow<'_, str>]| cells.iter().all(|text| cell::trim(text).is_empty());
        let (mut bad, mut count, width) = (Vec::new(), 0, self.width());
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
        let given =
            || chosen(&self.sheet.options.values, column).map(|text| Cell { text, marked: true });
        self.sheet.place(column).map(|position| self.at(position)).or_else(given)
    }

    pub fn at(&self, position: usize) -> Cell<'a> {
        let text = self.cells.get(position).map_or("", |text| cell::trim(text));
        let formula =
            || text.strip_prefix("=\"")?.strip_suffix('"').filter(|text| !text.contains('"'));
        // A guard also keeps the spaces at the cell's end.
        let guarded = self.cells.get(position).and_then(|raw| cell::unguard(raw));
        match guarded.or_else(|| cell::unguard(text)).or_else(formula) {
            Some(text) => Cell { text, marked: true },
            None => Cell { text, marked: false },
        }
    }

    /// Empty if the file has no such column.
    pub fn text(&self, column: &str) -> &'a str {
        self.cell(column).unwrap_or_default().text
    }
}

impl Layout {
    /// Only people can be inactive, start or leave.
    pub fn is_of_people(&self) -> bool {
        self.place("user").is_some()
    }

    fn place(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.name == name)
    }
}

impl Column {
    /// The places of the titles that mean this column. Its own name wins over an alias.
    fn find(&self, titles: &[String], choices: &[Choice]) -> Vec<usize> {
        let titled = |wanted: &str| {
            let wanted = title(wanted);
            titles.iter().positions(|title| !title.is_empty() && *title == wanted).collect_vec()
        };
        if let Some(chosen) = chosen(choices, self.name) {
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

    /// A bare `ID` is that of the row's own subject, so never the team's.
    fn near(&self, found: &str) -> bool {
        let own = title(self.name);
        self.hints.iter().any(|hint| found.contains(hint))
            || self.aliases.contains(&found)
            || (own != "team" && self.aliases.contains(&&*format!("{own}{found}")))
            || strsim::osa_distance(found, &own) <= 1 + own.len() / 7
    }
}

fn chosen<'a>(choices: &'a [Choice], column: &str) -> Option<&'a str> {
    choices.iter().find(|(name, _)| name == column).map(|(_, text)| text.as_str())
}

fn no_column(title: &str) -> String {
    format!("the header has no column {}", quote(title))
}

/// A title's letters and digits, in lower case, without the mark that Google's exports add.
fn title(text: &str) -> String {
    loosely(text).replace("[required]", "").replace(|c: char| !c.is_alphanumeric(), "")
}
