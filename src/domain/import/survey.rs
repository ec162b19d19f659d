//! Judges each column that the layout does not read, by its title and by its values. One that could
//! restrict its rows is understood or refused, and never dropped unasked.

use foldhash::HashMap;
use itertools::Itertools;

use super::limits::{Limit, Meaning};
use super::loosely;
use super::sheet::{Row, Sheet};
use super::vocabulary::*;
use crate::domain::error::Result;
use crate::domain::text::quote;
use crate::domain::time::Time;

/// How many of a column's different cells are remembered, to spare judging them again.
const REMEMBERED: usize = 1_000;

pub struct Survey {
    pub limits: Vec<Limit>,
    /// The titles of the columns that are dropped.
    pub ignored: Vec<String>,
}

/// One unread column.
struct Profile {
    at: usize,
    name: String,
    title: Title,
    of_a_time: bool,
    /// How many cells say each thing, and the first of them with its line.
    values: HashMap<Value, (usize, u32, String)>,
    distinct: HashMap<String, Value>,
}

pub fn survey(sheet: &Sheet<'_>, now: Time) -> Result<Survey> {
    let mut limits = Limit::asked_for(sheet)?;
    let dropped: Vec<_> =
        sheet.options.ignored.iter().map(|title| sheet.position(title)).try_collect()?;
    let (mut ignored, mut profiles) = (Vec::new(), Vec::new());
    for (at, name) in sheet.unread().filter(|(at, _)| limits.iter().all(|limit| limit.at != *at)) {
        if dropped.contains(&at) || sheet.is_dismissed(at) {
            ignored.push((at, name));
        } else {
            profiles.push(Profile::new(at, name));
        }
    }
    if !profiles.is_empty() {
        sheet.each(|row| {
            profiles.iter_mut().for_each(|profile| profile.add(row, now));
            Ok(())
        })?;
    }

    let mut refusals = Vec::new();
    for profile in profiles {
        let meaning = profile.meaning().filter(|_| sheet.layout.is_of_people());
        let refusal = || profile.rival(sheet).or_else(|| profile.doubt(sheet));
        match meaning {
            Some(meaning) if profile.bites(&meaning) => {
                limits.push(Limit { at: profile.at, title: profile.name, meaning });
            }
            None if let Some(refusal) = refusal() => refusals.push(refusal),
            _ if sheet.is_titled(profile.at) || profile.filled() > 0 => {
                ignored.push((profile.at, profile.name));
            }
            _ => {}
        }
    }
    if !refusals.is_empty() {
        return Err(sheet.refusal(refusals));
    }
    Ok(Survey { limits, ignored: ignored.into_iter().sorted().map(|(_, name)| name).collect() })
}

impl Profile {
    fn new(at: usize, name: String) -> Self {
        let (title, values, distinct) = (Title::new(&name), HashMap::default(), HashMap::default());
        Self { at, name, of_a_time: title.is_of_a_time(), title, values, distinct }
    }

    fn add(&mut self, row: &Row<'_>, now: Time) {
        let text = row.at(self.at).text;
        let value = self.distinct.get(text).copied().unwrap_or_else(|| {
            let value = Value::of(text, self.of_a_time, now);
            if self.distinct.len() < REMEMBERED {
                self.distinct.insert(text.into(), value);
            }
            value
        });
        self.values.entry(value).or_insert_with(|| (0, row.line, text.into())).0 += 1;
    }

    fn count(&self, wanted: impl Fn(Value) -> bool) -> usize {
        self.values.iter().filter(|(value, _)| wanted(**value)).map(|(_, seen)| seen.0).sum()
    }

    fn filled(&self) -> usize {
        self.count(|value| value != Value::Blank)
    }

    fn has(&self, value: Value) -> bool {
        self.values.contains_key(&value)
    }

    /// Whether every cell that is not blank is of this kind.
    fn only(&self, wanted: impl Fn(Value) -> bool) -> bool {
        self.count(wanted) == self.filled()
    }

    fn mostly(&self, wanted: impl Fn(Value) -> bool) -> bool {
        self.filled() > 0 && 2 * self.count(wanted) >= self.filled()
    }

    /// What a column about people means, if both its title and its values are known.
    fn meaning(&self) -> Option<Meaning> {
        let is_status = |value| matches!(value, Value::Active | Value::Present | Value::Inactive);
        let (title, yes_or_no) = (&self.title, self.only(|value| value.truth().is_some()));
        if self.filled() == 0 {
            (title.is(END) || title.is(YES_IS_GONE)).then_some(Meaning::Ends)
        } else if title.is(START) && self.only(is_time) {
            Some(Meaning::Starts)
        } else if title.is(END) && self.mostly(is_time) {
            Some(Meaning::Ends)
        } else if yes_or_no && (title.is(YES_IS_ACTIVE) || title.is(YES_IS_GONE)) {
            Some(Meaning::Flag { active: title.is(YES_IS_ACTIVE) })
        } else {
            let known = self.only(is_status) && !self.has(Value::Blank);
            (known && (title.is(STATUS) || title.is(YES_IS_ACTIVE))).then_some(Meaning::Status)
        }
    }

    /// Whether it restricts any row of this file.
    fn bites(&self, meaning: &Meaning) -> bool {
        match meaning {
            Meaning::Starts => self.has(Value::Future),
            Meaning::Ends => self.filled() > 0,
            _ => self.values.keys().any(|value| !meaning.admits(*value)),
        }
    }

    /// The refusal of a column that may be one of the layout's own, under another title.
    fn rival(&self, sheet: &Sheet<'_>) -> Option<String> {
        let shown = quote(&self.name);
        for (column, given) in &sheet.options.values {
            let named = self.distinct.keys().any(|text| loosely(text) == loosely(given));
            let filled = self.distinct.values().filter(|value| **value != Value::Blank);
            if filled.count() > 1 && (named || sheet.is_near(self.at, column)) {
                return Some(format!(
                    "column {shown} may give the rows different values for {column}; pass --column \
                     {column}={shown} in place of --{column}, or --ignore-column {shown}",
                ));
            }
        }
        let is_name = |value| matches!(value, Value::Other | Value::Phrase { .. } | Value::Bit(_));
        // A department is written as `Sales`, and a team's ID as `acme`.
        let as_ids = self.title.is(DEPARTMENT)
            && self
                .distinct
                .keys()
                .all(|text| !text.contains(|c: char| c.is_uppercase() || c == ' '));
        let may_be_team = self.count(is_name) > 0
            && (as_ids || !self.title.mentions(NEVER_A_TEAM))
            && !self.title.mentions(OTHER_MATTER);
        // Many files have some parent column, and leaving it out puts nothing below a shared folder.
        let mut missing = sheet.missing().filter(|column| !column.starts_with("parent_"));
        let near = missing.find(|column| sheet.is_near(self.at, column));
        let column = near.or(sheet.missing().find(|column| *column == "team" && may_be_team))?;
        let otherwise = if column == "team" { "the roles are global" } else { "not" };
        Some(format!(
            "column {shown} may mean {column}; pass --column {column}={shown} if it does, or \
             --column {column}= if {otherwise}",
        ))
    }

    /// The first cell that suggests a restriction, with its line.
    fn suspect(&self) -> Option<(u32, &str)> {
        let (title, dates) = (&self.title, self.mostly(is_time));
        let all = |wanted| self.values.keys().all(|value| *value == wanted);
        let begins = title.mentions(BEGINS) && !title.mentions(FINISHES);
        if all(Value::Blank)
            || all(Value::Active)
            || title.mentions(OTHER_MATTER)
            || (dates && title.mentions(HISTORY))
        {
            return None;
        }
        let (varies, is_truth) = (self.distinct.len() > 1, |value: Value| value.truth().is_some());
        let by_title = title.mentions(RESTRICTS)
            || (title.mentions(FINISHES)
                && (self.count(is_time) > 0 || self.has(Value::Blank) || self.only(is_truth)));
        let is_suspect = |value| match value {
            Value::Inactive | Value::Sensitive | Value::Phrase { plainly: true } => true,
            Value::Blank => by_title && self.has(Value::Active),
            _ if by_title => true,
            Value::Phrase { .. } | Value::Active => !title.mentions(NAMES),
            Value::Future => dates,
            Value::Past => dates && self.values.len() > 1 && !begins,
            Value::Truth(_) => self.mostly(is_truth),
            Value::Bit(_) => varies && self.only(is_truth),
            Value::Other => (varies && title.mentions(DECIDES)) || (dates && title.is(START)),
            Value::Present | Value::Address => false,
        };
        let affirms = |value: Value| value == Value::Active || value.truth() == Some(true);
        let suspects = self.values.iter().filter(|(value, _)| is_suspect(**value));
        let (_, (_, line, text)) =
            suspects.min_by_key(|(value, seen)| (affirms(**value), seen.1))?;
        Some((*line, text))
    }

    /// The refusal of a column that may restrict its rows.
    fn doubt(&self, sheet: &Sheet<'_>) -> Option<String> {
        let ((line, text), shown) = (self.suspect()?, quote(&self.name));
        let reading = if sheet.layout.is_of_people() {
            self.mostly(is_time)
                .then(|| format!("--column leaves={shown} or starts={shown} to read it, "))
        } else {
            let unclassified = sheet.missing().any(|column| column == "classification");
            let labels = self.has(Value::Sensitive);
            (unclassified && labels)
                .then(|| format!("--column classification={shown} to read it, "))
        };
        Some(format!(
            "column {shown} may restrict its rows, as {} on line {line} suggests; pass {}--only \
             {shown}=VALUE to import only the rows with that value, or --ignore-column {shown}",
            quote(text),
            reading.unwrap_or_default(),
        ))
    }
}

fn is_time(value: Value) -> bool {
    matches!(value, Value::Past | Value::Future)
}
