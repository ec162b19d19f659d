//! Reads members and resources files. Only spelling is judged here; whether a row fits the policy
//! and the stored facts is for `engine::import`.

use std::borrow::Cow;

use foldhash::{HashMap, HashMapExt};
use itertools::Itertools;
use smol_str::SmolStr;

use super::limits::Limit;
pub use super::sheet::Options;
use super::sheet::{Column, Layout, Row, Sheet};
use super::survey::{Survey, survey};
use super::{BadRow, MemberRow, ResourceRow, loosely, outline};
use crate::domain::conditions::{Attribute, Attributes};
use crate::domain::error::{Error, Result};
use crate::domain::facts::Classification;
use crate::domain::formats::date::{self, DateOrder, Reading};
use crate::domain::formats::{cell, decode};
use crate::domain::text::{MAX_LINE_BYTES, quote, within};
use crate::domain::time::{Expiry, now};

pub(super) const TEAM_HINTS: &[&str] =
    &["team", "tenant", "organi", "workspace", "compan", "customer"];

pub(super) const EXPIRES: Column = Column {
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
};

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
        Column { name: "team", aliases: &["teamid", "teams"], hints: TEAM_HINTS },
        Column {
            name: "role",
            aliases: &["rolename", "roles"],
            hints: &["role", "permission", "accesslevel"],
        },
        EXPIRES,
        // Not `status`: in files from other systems, that says whether a row counts at all.
        Column { name: "initial_status", aliases: &[], hints: &[] },
        Column {
            name: "given_name",
            aliases: &["firstname", "givennames", "forename"],
            hints: &[],
        },
        Column { name: "family_name", aliases: &["lastname", "surname"], hints: &[] },
    ],
    required: &[&["role"], &["user", "email"]],
};

pub const RESOURCES: Layout = Layout {
    columns: &[
        Column { name: "type", aliases: &["resourcetype"], hints: &[] },
        Column { name: "id", aliases: &["resourceid"], hints: &[] },
        Column { name: "team", aliases: &["teamid"], hints: TEAM_HINTS },
        Column { name: "owner", aliases: &["ownerid", "owneremail"], hints: &["owner"] },
        Column {
            name: "classification",
            aliases: &[],
            hints: &["class", "sensitiv", "confidential"],
        },
        Column { name: "data_subject", aliases: &["datasubjectid"], hints: &["subject"] },
        Column { name: "purpose", aliases: &[], hints: &[] },
        Column { name: "parent_type", aliases: &[], hints: &[] },
        Column { name: "parent_id", aliases: &[], hints: &[] },
    ],
    required: &[&["type"], &["id"], &["team"]],
};

/// What an `expires` cell can say, as [`loosely`] spells it, for a role that does not end.
const PERMANENT: [&str; 6] = ["", "never", "none", "permanent", "null", "\\n"];

#[derive(Debug, Clone)]
pub struct Parsed<R> {
    pub rows: Vec<R>,
    pub bad: Vec<BadRow>,
    /// How many rows give no access, and so are not among `rows`.
    pub left_out: u32,
    /// What was assumed or left out, for the user to see.
    pub remarks: Vec<String>,
}

pub fn members(file_name: &str, bytes: &[u8], options: &Options) -> Result<Parsed<MemberRow>> {
    parse(file_name, bytes, options, &MEMBERS, |sheet, parsed, limits| {
        let order =
            date_order(sheet, sheet.place("expires"), options.date_order, &mut parsed.remarks)?;
        parsed.read(sheet, limits, order, |row, end| {
            let expires = row.cell("expires").map(|cell| expiry(cell.text, order)).transpose()?;
            let halves = [row.text("given_name"), row.text("family_name")];
            let name = match row.text("name") {
                "" => halves.iter().filter(|half| !half.is_empty()).join(" ").into(),
                name => Cow::from(name),
            };
            Ok(MemberRow {
                line: row.line,
                user: id(row, "user", options)?.unwrap_or_default(),
                email: bounded("email", row.text("email"))?,
                name: bounded("name", &name)?,
                team: id(row, "team", options)?.unwrap_or_default(),
                role: bounded("role", row.text("role"))?,
                expiry: end.into_iter().chain(expires.flatten()).min().map(Some).or(expires),
                outlasts_membership: false,
                only_shortens: end.is_some() && expires.is_none(),
                suspended: suspended(row.text("initial_status"))?,
            })
        })?;
        let rows = || parsed.rows.iter();
        parsed.remarks.extend(twins("user", rows().map(|row| (row.line, row.user.as_str()))));
        parsed.remarks.extend(twins("team", rows().map(|row| (row.line, row.team.as_str()))));
        Ok(())
    })
}

pub fn resources(file_name: &str, bytes: &[u8], options: &Options) -> Result<Parsed<ResourceRow>> {
    parse(file_name, bytes, options, &RESOURCES, |sheet, parsed, limits| {
        if sheet.has("purpose") && !sheet.has("data_subject") {
            parsed.remarks.push("ignored the column purpose, which needs a data_subject".into());
        }
        let is_whole = sheet.has("parent_type") && sheet.has("parent_id");
        if let Some(name) =
            sheet.mentioning(&["parent", "folder"]).filter(|_| options.has_trees && !is_whole)
        {
            return Err(sheet.refusal([format!(
                "column {} may name a parent, whose classification would be lost; a parent takes the \
                 two columns parent_type and parent_id, and --ignore-column drops this one",
                quote(&name)
            )]));
        }
        for (one, other) in [("parent_id", "parent_type"), ("parent_type", "parent_id")] {
            let is_alone = sheet.has(one) && !sheet.has(other);
            parsed.remarks.extend(
                is_alone.then(|| format!("ignored the column {one}, which needs a {other}")),
            );
        }
        let attributes = sheet.attributes()?;
        parsed.read(sheet, limits, None, |row, _| {
            let parent_type = row.cell("parent_type").map(|cell| bounded("parent_type", cell.text));
            let parent = parent_type
                .map(|kind| Ok::<_, Error>(Some(kind?).zip(id(row, "parent_id", options)?)));
            let class = row.cell("classification").map(|cell| classification(cell.text));
            let purpose = bounded("purpose", row.text("purpose"))?;
            let values = attributes.iter().map(|&(at, name, kind)| {
                Ok((name.clone(), Some(Attribute::read(name, kind, row.at(at).text)?)))
            });
            Ok(ResourceRow {
                line: row.line,
                kind: bounded("type", row.text("type"))?,
                id: id(row, "id", options)?.unwrap_or_default(),
                team: id(row, "team", options)?.unwrap_or_default(),
                owner: id(row, "owner", options)?,
                classification: class.transpose()?,
                subject: id(row, "data_subject", options)?.map(|subject| (subject, purpose)),
                parent: parent.transpose()?.flatten(),
                attributes: Attributes::parse("attribute", values.collect::<Result<Vec<_>>>()?)?,
            })
        })?;
        let kinds = parsed.rows.iter().map(|row| (row.line, row.kind.as_str()));
        parsed.remarks.extend(twins("type", kinds));
        Ok(())
    })
}

impl<R> Parsed<R> {
    /// Reads each row that the limits admit. `read` is told when they end its role.
    pub(super) fn read(
        &mut self,
        sheet: &Sheet<'_>,
        limits: &[Limit],
        order: Option<DateOrder>,
        read: impl Fn(&Row<'_>, Expiry) -> Result<R>,
    ) -> Result<()> {
        let dates = limits.iter().filter(|limit| limit.is_a_date()).map(|limit| limit.at);
        let (order, now) = (date_order(sheet, dates, order, &mut self.remarks)?, now());
        let mut left_out = vec![Vec::new(); limits.len()];
        self.bad = sheet.each(|row| {
            for (limit, lines) in limits.iter().zip(&mut left_out) {
                if !limit.admits(row, order, now)? {
                    lines.push(row.line);
                    return Ok(());
                }
            }
            let ends = limits.iter().map(|limit| limit.end(row, order, now));
            self.rows.push(read(row, ends.process_results(|ends| ends.flatten().min())?)?);
            Ok(())
        })?;
        for (limit, lines) in limits.iter().zip(left_out) {
            self.left_out += lines.len() as u32;
            self.remarks.extend(limit.remark(&lines));
        }
        Ok(())
    }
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

pub(super) fn parse<R>(
    file_name: &str,
    bytes: &[u8],
    options: &Options,
    layout: &'static Layout,
    read: impl FnOnce(&Sheet<'_>, &mut Parsed<R>, &[Limit]) -> Result<()>,
) -> Result<Parsed<R>> {
    let decoded = decode::spreadsheet(file_name, bytes, options.encoding.as_deref())?;
    let sheet = Sheet::open(file_name, &decoded.text, layout, options)?;
    let Survey { limits, ignored } = survey(&sheet, now())?;
    let mut parsed = Parsed { rows: Vec::new(), bad: Vec::new(), left_out: 0, remarks: Vec::new() };
    if decoded.assumed_windows_1252 {
        parsed.remarks.push("read the file as Windows-1252; --encoding names another".into());
    }
    if !ignored.is_empty() {
        let titles = ignored.iter().map(|title| quote(title)).join(", ");
        parsed.remarks.push(format!("ignored the columns {titles}"));
    }
    read(&sheet, &mut parsed, &limits)?;
    Ok(parsed)
}

pub(super) fn bounded(column: &str, text: &str) -> Result<SmolStr> {
    within(column, text, MAX_LINE_BYTES).map(|()| text.into())
}

/// `None` if the file has no such column.
pub(super) fn id(row: &Row<'_>, column: &str, options: &Options) -> Result<Option<SmolStr>> {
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

pub(super) fn classification(text: &str) -> Result<Classification> {
    if text.is_empty() {
        return Ok(Classification::default());
    }
    Classification::parse("classification", text)
        .or_else(|error| Classification::parse("classification", &loosely(text)).or(Err(error)))
}

/// The order that is `known`. Failing that: if some dates in these columns could be read either way
/// and all others agree on one order, that one.
pub(super) fn date_order(
    sheet: &Sheet<'_>,
    columns: impl IntoIterator<Item = usize>,
    known: Option<DateOrder>,
    remarks: &mut Vec<String>,
) -> Result<Option<DateOrder>> {
    let columns = Vec::from_iter(columns);
    if known.is_some() || columns.is_empty() {
        return Ok(known);
    }
    let (mut needed, mut mixed, mut shown) = (false, false, None);
    sheet.each(|row| {
        for text in columns.iter().map(|at| row.at(*at).text).filter(|text| !text.is_empty()) {
            match date::read("", text) {
                Ok(Reading::Either { .. }) => needed = true,
                Ok(Reading::Only(order, _)) => {
                    mixed |= shown.get_or_insert((order, row.line)).0 != order;
                }
                _ => {}
            }
        }
        Ok(())
    })?;
    let Some((order, line)) = shown.filter(|_| needed && !mixed) else { return Ok(None) };
    remarks.push(format!("read the dates as {order}, as line {line} requires"));
    Ok(Some(order))
}

pub(super) fn expiry(text: &str, order: Option<DateOrder>) -> Result<Expiry> {
    let ends = !PERMANENT.contains(&loosely(text).as_str());
    ends.then(|| date::read_in("expires", text, order)).transpose()
}
