//! The rows of an import or export, and what became of them.

pub mod import_file;
mod limits;
pub mod sharing_files;
pub mod sheet;
mod survey;
mod vocabulary;

use itertools::Itertools;
use smol_str::SmolStr;
use unicode_normalization::UnicodeNormalization;

use crate::domain::conditions::Attributes;
use crate::domain::facts::Classification;
use crate::domain::id::{RoleName, UserId};
use crate::domain::time::Expiry;

pub const MAX_ROWS: usize = 5_000_000;
pub const MAX_BYTES: usize = 1 << 30;

/// Its text is as the caller sent it: judging it is the import's job, so that one report can name
/// every bad row. Empty text means none.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct MemberRow {
    pub line: u32,
    pub user: SmolStr,
    pub email: SmolStr,
    pub name: SmolStr,
    pub team: SmolStr,
    pub role: SmolStr,
    /// `None` keeps the expiry of a role that is held, and ends a new one with the membership.
    pub expiry: Option<Expiry>,
    /// Without an `expiry`, a new role is permanent even for a temporary member.
    pub outlasts_membership: bool,
    /// The `expiry` may bring forward the end that the role would have without it, and no more.
    pub only_shortens: bool,
    /// Whether a new user starts out suspended, if the row says.
    pub suspended: Option<bool>,
}

/// As [`MemberRow`]. A field that is `None` keeps what a registered resource has.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct ResourceRow {
    pub line: u32,
    pub kind: SmolStr,
    pub id: SmolStr,
    pub team: SmolStr,
    pub owner: Option<SmolStr>,
    pub classification: Option<Classification>,
    /// The data subject and the purpose.
    pub subject: Option<(SmolStr, SmolStr)>,
    /// Its type and ID.
    pub parent: Option<(SmolStr, SmolStr)>,
    /// A null removes one, and those that it does not name stay.
    pub attributes: Attributes,
}

/// As [`MemberRow`]: a group, with at most one of a user, a member group and a role in the team.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct GroupRow {
    pub line: u32,
    pub team: SmolStr,
    pub group: SmolStr,
    pub name: SmolStr,
    pub user: SmolStr,
    pub member_group: SmolStr,
    pub role: SmolStr,
    /// `None` keeps the expiry of what is stored, and makes what is new permanent.
    pub expiry: Option<Expiry>,
}

/// As [`ResourceRow`]: one of a team's own roles.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct RoleRow {
    pub line: u32,
    pub team: SmolStr,
    pub role: SmolStr,
    pub permissions: Vec<SmolStr>,
    pub level: Option<i32>,
    pub clearance: Option<Classification>,
    pub description: Option<String>,
}

/// As [`GroupRow`]: a role on a resource, for one of four kinds of grantee.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct ShareRow {
    pub line: u32,
    pub kind: SmolStr,
    pub id: SmolStr,
    pub user: SmolStr,
    pub group: SmolStr,
    pub holders_of_role: SmolStr,
    pub everyone: bool,
    pub role: SmolStr,
    /// `None` keeps what a stored grant has, and a new one does not cascade.
    pub cascade: Option<bool>,
    pub expiry: Option<Expiry>,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct BadRow {
    pub line: u32,
    pub message: String,
}

impl BadRow {
    pub fn new(line: u32, message: impl ToString) -> Self {
        Self { line, message: message.to_string() }
    }
}

/// A row that leaves its user with a role in all teams.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct GlobalGrant {
    pub line: u32,
    pub user: UserId,
    pub email: Option<String>,
    pub role: RoleName,
}

/// Each row counts once, as created, updated or unchanged.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Tally {
    pub created: u32,
    pub updated: u32,
    pub unchanged: u32,
    /// The rows whose role has already ended.
    pub expired: u32,
    /// The rows that gave a resource a lower classification.
    pub lowered: u32,
    /// The unchanged rows that would have given a deprovisioned user a role.
    pub deprovisioned: u32,
    pub created_users: u32,
    pub created_teams: u32,
}

impl Tally {
    pub fn count(&mut self, existed: bool, changed: bool) {
        match (existed, changed) {
            (_, false) => self.unchanged += 1,
            (true, true) => self.updated += 1,
            (false, true) => self.created += 1,
        }
    }
}

/// The form in which `System Admin`, `system-admin` and `system_admin` are one name.
pub fn loosely(name: &str) -> String {
    let kept = name.nfkc().filter(|c| !c.is_whitespace() && !matches!(c, '_' | '-'));
    kept.flat_map(char::to_lowercase).collect()
}

/// What IDs that would pass for one another have in common.
pub fn outline(id: &str) -> String {
    let bare = id.trim_end_matches('.');
    if bare.is_ascii() {
        bare.to_ascii_lowercase()
    } else {
        bare.nfkc().flat_map(char::to_lowercase).collect()
    }
}

/// The first few of these lines, for a note.
pub fn lines(numbers: &[u32]) -> String {
    let (shown, rest) = numbers.split_at(numbers.len().min(10));
    let noun = if numbers.len() == 1 { "line" } else { "lines" };
    let more = (!rest.is_empty()).then(|| format!(" and {} more", rest.len()));
    format!("{noun} {}{}", shown.iter().join(", "), more.unwrap_or_default())
}
