//! Reads files of groups, of teams' own roles and of shares, as [`super::import_file`] does others.

use super::import_file::{
    EXPIRES, Options, Parsed, TEAM_HINTS, bounded, classification, date_order, expiry, id, parse,
};
use super::sheet::{Column, Layout, Row};
use super::{GroupRow, RoleRow, ShareRow, loosely};
use crate::domain::error::{Error, Result};
use crate::domain::formats::date::DateOrder;
use crate::domain::text::{MAX_TEXT_BYTES, free_text, quote};
use crate::domain::time::{Expiry, earlier};

const TEAM: Column = Column { name: "team", aliases: &["teamid"], hints: TEAM_HINTS };
const GROUP: Column = Column { name: "group", aliases: &["groupid"], hints: &[] };
const ROLE: Column = Column { name: "role", aliases: &["rolename"], hints: &[] };
const USER: Column = Column {
    name: "user",
    aliases: &["userid", "email", "emailaddress", "useremail", "memberemail"],
    hints: &["username", "login", "member"],
};

pub const GROUPS: Layout = Layout {
    columns: &[
        TEAM,
        GROUP,
        Column { name: "group_name", aliases: &[], hints: &[] },
        USER,
        Column { name: "member_group", aliases: &["membergroupid", "subgroup"], hints: &[] },
        ROLE,
        EXPIRES,
    ],
    required: &[&["team"], &["group"]],
};

pub const ROLES: Layout = Layout {
    columns: &[
        TEAM,
        Column { name: "role", aliases: &["rolename", "name"], hints: &[] },
        Column { name: "permissions", aliases: &[], hints: &[] },
        Column { name: "level", aliases: &[], hints: &[] },
        Column { name: "clearance", aliases: &[], hints: &["class"] },
        Column { name: "description", aliases: &[], hints: &[] },
    ],
    required: &[&["team"], &["role"], &["permissions"]],
};

pub const SHARES: Layout = Layout {
    columns: &[
        Column { name: "type", aliases: &["resourcetype"], hints: &[] },
        Column { name: "id", aliases: &["resourceid"], hints: &[] },
        USER,
        GROUP,
        Column { name: "holders_of_role", aliases: &[], hints: &[] },
        Column { name: "everyone", aliases: &[], hints: &[] },
        ROLE,
        Column { name: "cascade", aliases: &[], hints: &["recursive", "inherit"] },
        EXPIRES,
    ],
    required: &[&["type"], &["id"], &["role"], &["user", "group", "holders_of_role", "everyone"]],
};

pub fn groups(file_name: &str, bytes: &[u8], options: &Options) -> Result<Parsed<GroupRow>> {
    parse(file_name, bytes, options, &GROUPS, |sheet, parsed, limits| {
        let order =
            date_order(sheet, sheet.place("expires"), options.date_order, &mut parsed.remarks)?;
        parsed.read(sheet, limits, order, |row, end| {
            let id = |column| id(row, column, options).map(Option::unwrap_or_default);
            Ok(GroupRow {
                line: row.line,
                team: id("team")?,
                group: id("group")?,
                name: bounded("group_name", row.text("group_name"))?,
                user: id("user")?,
                member_group: id("member_group")?,
                role: bounded("role", row.text("role"))?,
                expiry: ends(row, order, end)?,
            })
        })
    })
}

pub fn roles(file_name: &str, bytes: &[u8], options: &Options) -> Result<Parsed<RoleRow>> {
    parse(file_name, bytes, options, &ROLES, |sheet, parsed, limits| {
        parsed.read(sheet, limits, None, |row, _| {
            let names =
                row.text("permissions").split(|c: char| c.is_whitespace() || ",;".contains(c));
            let names =
                names.filter(|name| !name.is_empty()).map(|name| bounded("permissions", name));
            let level = Some(row.text("level")).filter(|text| !text.is_empty()).map(|text| {
                // A spreadsheet may write 2 as 2.0.
                let whole =
                    text.split_once(['.', ',']).filter(|(_, rest)| ["0", "00"].contains(rest));
                whole.map_or(text, |(whole, _)| whole).parse().map_err(|_| {
                    Error::invalid("level", format_args!("{} is no whole number", quote(text)))
                })
            });
            let description =
                row.cell("description").map(|it| free_text("description", it.text, MAX_TEXT_BYTES));
            Ok(RoleRow {
                line: row.line,
                team: id(row, "team", options)?.unwrap_or_default(),
                role: bounded("role", row.text("role"))?,
                permissions: names.collect::<Result<_>>()?,
                level: level.transpose()?,
                clearance: row.cell("clearance").map(|it| classification(it.text)).transpose()?,
                description: description.transpose()?,
            })
        })
    })
}

pub fn shares(file_name: &str, bytes: &[u8], options: &Options) -> Result<Parsed<ShareRow>> {
    parse(file_name, bytes, options, &SHARES, |sheet, parsed, limits| {
        let order =
            date_order(sheet, sheet.place("expires"), options.date_order, &mut parsed.remarks)?;
        parsed.read(sheet, limits, order, |row, end| {
            let id = |column| id(row, column, options).map(Option::unwrap_or_default);
            Ok(ShareRow {
                line: row.line,
                kind: bounded("type", row.text("type"))?,
                id: id("id")?,
                user: id("user")?,
                group: id("group")?,
                holders_of_role: bounded("holders_of_role", row.text("holders_of_role"))?,
                everyone: flag(row, "everyone")?.unwrap_or_default(),
                role: bounded("role", row.text("role"))?,
                cascade: flag(row, "cascade")?,
                expiry: ends(row, order, end)?,
            })
        })
    })
}

/// The earlier of the row's `expires` and the date on which its person leaves, if it has either.
fn ends(row: &Row<'_>, order: Option<DateOrder>, leaves: Expiry) -> Result<Option<Expiry>> {
    let expires = row.cell("expires").map(|cell| expiry(cell.text, order)).transpose()?;
    Ok(expires.into_iter().chain(leaves.map(Some)).reduce(earlier))
}

/// `None` if the file has no such column. A blank cell says no.
fn flag(row: &Row<'_>, column: &str) -> Result<Option<bool>> {
    let read = |text: &str| match loosely(text).as_str() {
        "true" | "yes" | "1" => Ok(true),
        "false" | "no" | "0" | "" => Ok(false),
        _ => Err(Error::invalid(column, format_args!("{} is neither true nor false", quote(text)))),
    };
    row.cell(column).map(|cell| read(cell.text)).transpose()
}
