//! Reads members and resources files. Only spelling is judged here; whether a row fits the policy
//! and the stored facts is for `engine::import`.

use foldhash::{HashMap, HashMapExt};
use itertools::Itertools;
use smol_str::SmolStr;

use super::sheet::{Choice, Column, Layout, Row, Sheet};
use super::{BadRow, MemberRow, ResourceRow, loosely, outline};
use crate::domain::error::{Error, Result};
use crate::domain::facts::Classification;
use crate::domain::formats::date::{self, DateOrder, Reading};
use crate::domain::formats::{cell, decode};
use crate::domain::text::{MAX_LINE_BYTES, quote, within};
use crate::domain::time::Time;

pub const MEMBERS: Layout = Layout {
    columns: &[
        Column {
            name: "user",
            aliases: &["userid", "users"],
            hints: &["username", "login", "uid"],
        },
        Column {
            name: "email",
            aliases: &["emailaddress", "mail", "useremail", "emails"],
            hints: &[],
        },
        Column { name: "name", aliases: &["displayname", "fullname"], hints: &[] },
        Column {
            name: "team",
            aliases: &["teamid", "teams"],
            hints: &["team", "tenant", "organi", "workspace"],
        },
        Column { name: "role", aliases: &["rolename", "roles"], hints: &[] },
        Column {
            name: "expires",
            aliases: &[
                "expire",
                "expiry",
                "expiration",
                "expiresat",
                "expireson",
                "expiresutc",
                "expiretime",
                "expirydate",
                "expirationdate",
                "validuntil",
                "end",
                "ends",
            ],
            hints: &[
                "expir",
                "until",
                "enddate",
                "endtime",
                "endsat",
                "accessend",
                "validto",
                "through",
                "thru",
                "terminat",
            ],
        },
        // Not `status`, which files from other systems have with values of their own.
        Column { name: "initial_status", aliases: &[], hints: &[] },
    ],
    required: &[&["role"], &["user", "email"]],
};

pub const RESOURCES: Layout = Layout {
    columns: &[
        Column { name: "type", aliases: &["resourcetype"], hints: &[] },
        Column { name: "id", aliases: &["resourceid"], hints: &[] },
        Column { name: "team", aliases: &["teamid"], hints: &[] },
        Column { name: "owner", aliases: &["ownerid", "owneremail"], hints: &["owner"] },
        Column {
            name: "classification",
            aliases: &[],
            hints: &["class", "sensitiv", "confidential"],
        },
        Column { name: "data_subject", aliases: &["datasubjectid"], hints: &["subject"] },
        Column { name: "purpose", aliases: &[], hints: &[] },
    ],
    required: &[&["type"], &["id"], &["team"]],
};

/// What an `expires` cell can say, as [`loosely`] spells it, for a role that does not end.
const PERMANENT: [&str; 6] = ["", "never", "none", "permanent", "null", "\\n"];

/// How the user settled what a file leaves open.
#[derive(Debug, Clone, Default)]
pub struct Options {
    pub encoding: Option<String>,
    pub date_order: Option<DateOrder>,
    /// Accepts IDs that look as if a spreadsheet had damaged them.
    pub verbatim_ids: bool,
    pub columns: Vec<Choice>,
}

#[derive(Debug, Clone)]
pub struct Parsed<R> {
    pub rows: Vec<R>,
    pub bad: Vec<BadRow>,
    /// What was assumed or left out, for the user to see.
    pub remarks: Vec<String>,
}

pub fn members(file_name: &str, bytes: &[u8], options: &Options) -> Result<Parsed<MemberRow>> {
    parse(file_name, bytes, options, &MEMBERS, |sheet, parsed| {
        let mut order = options.date_order;
        if order.is_none()
            && let Some((shown, line)) = evident_order(sheet)?
        {
            order = Some(shown);
            parsed.remarks.push(format!("read the dates as {shown}, as line {line} requires"));
        }
        let bad = sheet.each(|row| {
            let expires = row.cell("expires").map(|cell| expiry(cell.text, order));
            parsed.rows.push(MemberRow {
                line: row.line,
                user: id(row, "user", options)?.unwrap_or_default(),
                email: bounded("email", row.text("email"))?,
                name: bounded("name", row.text("name"))?,
                team: id(row, "team", options)?.unwrap_or_default(),
                role: bounded("role", row.text("role"))?,
                expiry: expires.transpose()?,
                outlasts_membership: false,
                suspended: suspended(row.text("initial_status"))?,
            });
            Ok(())
        })?;
        let rows = || parsed.rows.iter();
        parsed.remarks.extend(twins("user", rows().map(|row| (row.line, row.user.as_str()))));
        parsed.remarks.extend(twins("team", rows().map(|row| (row.line, row.team.as_str()))));
        Ok(bad)
    })
}

pub fn resources(file_name: &str, bytes: &[u8], options: &Options) -> Result<Parsed<ResourceRow>> {
    parse(file_name, bytes, options, &RESOURCES, |sheet, parsed| {
        if sheet.has("purpose") && !sheet.has("data_subject") {
            parsed.remarks.push("ignored the column purpose, which needs a data_subject".into());
        }
        let bad = sheet.each(|row| {
            let class = row.cell("classification").map(|cell| classification(cell.text));
            let purpose = bounded("purpose", row.text("purpose"))?;
            parsed.rows.push(ResourceRow {
                line: row.line,
                kind: bounded("type", row.text("type"))?,
                id: id(row, "id", options)?.unwrap_or_default(),
                team: id(row, "team", options)?.unwrap_or_default(),
                owner: id(row, "owner", options)?,
                classification: class.transpose()?,
                subject: id(row, "data_subject", options)?.map(|subject| (subject, purpose)),
            });
            Ok(())
        })?;
        let kinds = parsed.rows.iter().map(|row| (row.line, row.kind.as_str()));
        parsed.remarks.extend(twins("type", kinds));
        Ok(bad)
    })
}

/// A warning of IDs that would pass for one another. They stay apart, since IDs compare exactly,
/// but each of them creates something new, and a slip of the hand is the likelier cause.
fn twins<'a>(column: &str, ids: impl Iterator<Item = (u32, &'a str)>) -> Option<String> {
    let mut first_of = HashMap::<String, (u32, &str)>::new();
    let pairs = ids.dedup_by(|one, two| one.1 == two.1).filter_map(|(line, id)| {
        let first = *first_of.entry(outline(id)).or_insert((line, id));
        (first.1 != id).then_some((first, (line, id)))
    });
    let mut pairs = pairs.unique_by(|(_, (_, id))| *id);
    let ((first_line, first), (line, id)) = pairs.next()?;
    let more = Some(pairs.count()).filter(|more| *more > 0);
    Some(format!(
        "{column} {} on line {line} is not {column} {} on line {first_line}: IDs compare exactly{}",
        quote(id),
        quote(first),
        more.map(|more| format!(" ({more} more like this)")).unwrap_or_default(),
    ))
}

fn parse<R>(
    file_name: &str,
    bytes: &[u8],
    options: &Options,
    layout: &'static Layout,
    read: impl FnOnce(&Sheet<'_>, &mut Parsed<R>) -> Result<Vec<BadRow>>,
) -> Result<Parsed<R>> {
    let decoded = decode::spreadsheet(file_name, bytes, options.encoding.as_deref())?;
    let sheet = Sheet::open(file_name, &decoded.text, layout, &options.columns)?;
    let mut parsed = Parsed { rows: Vec::new(), bad: Vec::new(), remarks: Vec::new() };
    if decoded.assumed_windows_1252 {
        parsed.remarks.push("read the file as Windows-1252; --encoding names another".into());
    }
    let unused = sheet.unused().map(|(_, title)| quote(title)).join(", ");
    if !unused.is_empty() {
        parsed.remarks.push(format!("ignored the columns {unused}"));
    }
    parsed.bad = read(&sheet, &mut parsed)?;
    Ok(parsed)
}

fn bounded(column: &str, text: &str) -> Result<SmolStr> {
    within(column, text, MAX_LINE_BYTES).map(|()| text.into())
}

/// `None` if the file has no such column.
fn id(row: &Row<'_>, column: &str, options: &Options) -> Result<Option<SmolStr>> {
    let Some(found) = row.cell(column) else { return Ok(None) };
    match cell::damage(found.text).filter(|_| !found.marked && !options.verbatim_ids) {
        None => bounded(column, found.text).map(Some),
        Some(damage) => Err(Error::invalid(
            column,
            format_args!(
                "{} looks like {damage}; export the column again as text, or pass --verbatim-ids \
                 if this is the ID",
                quote(found.text),
            ),
        )),
    }
}

fn suspended(text: &str) -> Result<Option<bool>> {
    match loosely(text).as_str() {
        "" => Ok(None),
        "active" => Ok(Some(false)),
        "suspended" => Ok(Some(true)),
        _ => {
            let cause = format_args!("{} is neither active nor suspended", quote(text));
            Err(Error::invalid("initial_status", cause))
        }
    }
}

fn classification(text: &str) -> Result<Classification> {
    if text.is_empty() {
        return Ok(Classification::default());
    }
    Classification::parse("classification", text)
        .or_else(|error| Classification::parse("classification", &loosely(text)).or(Err(error)))
}

/// If some dates could be read either way, and all others agree on one order: that order, and the
/// first line that shows it.
fn evident_order(sheet: &Sheet<'_>) -> Result<Option<(DateOrder, u32)>> {
    let (mut needed, mut mixed, mut shown) = (false, false, None);
    sheet.each(|row| {
        let text = row.text("expires");
        match (!text.is_empty()).then(|| date::read("expires", text)) {
            Some(Ok(Reading::Either { .. })) => needed = true,
            Some(Ok(Reading::Only(order, _))) => {
                mixed |= shown.get_or_insert((order, row.line)).0 != order;
            }
            _ => {}
        }
        Ok(())
    })?;
    Ok(shown.filter(|_| needed && !mixed))
}

fn expiry(text: &str, order: Option<DateOrder>) -> Result<Option<Time>> {
    if PERMANENT.contains(&loosely(text).as_str()) {
        return Ok(None);
    }
    let cause = match (date::read("expires", text)?, order) {
        (Reading::Only(only, _), Some(order)) if only != order => {
            format!("is no date with --date-order {order}")
        }
        (Reading::Certain(time) | Reading::Only(_, time), _)
        | (Reading::Either { day_first: time, .. }, Some(DateOrder::DayFirst))
        | (Reading::Either { day_first: time, dotted: true, .. }, None)
        | (Reading::Either { month_first: time, .. }, Some(DateOrder::MonthFirst)) => {
            return Ok(Some(time));
        }
        (Reading::Either { day_first, month_first, .. }, None) => format!(
            "is ambiguous: pass --date-order dmy for {}, or --date-order mdy for {}",
            day_first.date_naive(),
            month_first.date_naive(),
        ),
    };
    Err(Error::invalid("expires", format_args!("{} {cause}", quote(text))))
}
