//! The rows of imports and exports, from and to their messages.

use itertools::Itertools;
use prost::Message;
use prost_types::Timestamp;

use super::{classification, classification_number, conditions, time, timestamp, user_status};
use crate::domain::error::{Error, Result};
use crate::domain::facts::Classification;
use crate::domain::import::{
    GlobalGrant, GroupRow, MemberRow, ResourceRow, RoleRow, ShareRow, Tally,
};
use crate::domain::time::Expiry;
use crate::proto;

/// The most rows in a message.
pub const MESSAGE_ROWS: usize = 2_000;
/// A message ends with the row that takes it past this, and so stays under 4 MiB.
const MESSAGE_BYTES: usize = 3 << 20;

/// The rows as messages, as many at a time as one message of a stream holds.
pub fn parts<R, M: From<R> + Message>(
    rows: impl IntoIterator<Item = R>,
) -> impl Iterator<Item = Vec<M>> {
    let mut rows = rows.into_iter().map(M::from);
    std::iter::from_fn(move || {
        let mut bytes = 0;
        let part = rows.by_ref().take(MESSAGE_ROWS).take_while_inclusive(|row| {
            bytes += row.encoded_len();
            bytes < MESSAGE_BYTES
        });
        Some(part.collect_vec()).filter(|part| !part.is_empty())
    })
}

/// `position` counts from 1, and stands in for a line that is not given.
pub fn member_row(row: proto::MemberRow, position: u32) -> Result<MemberRow> {
    let line = line(row.line, position);
    let expiry = expiry(line, row.expire_time, row.keep_expiry)?;
    let suspended = match proto::UserStatus::try_from(row.initial_status) {
        Ok(proto::UserStatus::Unspecified) => None,
        Ok(status) => Some(status == proto::UserStatus::Suspended),
        Err(_) => {
            return Err(on_line(line, Error::invalid("initial_status", "is no known status")));
        }
    };
    Ok(MemberRow {
        line,
        user: row.user_id.into(),
        email: row.email.into(),
        name: row.display_name.into(),
        team: row.team_id.into(),
        role: row.role.into(),
        expiry,
        outlasts_membership: row.keep_expiry && !row.within_membership,
        only_shortens: row.only_shorten,
        suspended,
    })
}

/// As [`member_row`].
pub fn resource_row(row: proto::ResourceRow, position: u32) -> Result<ResourceRow> {
    let line = line(row.line, position);
    Ok(ResourceRow {
        line,
        kind: row.r#type.into(),
        id: row.id.into(),
        team: row.team_id.into(),
        owner: row.owner_id.map(Into::into),
        classification: class(line, "classification", row.classification)?,
        subject: row.data_subject_id.map(|subject| (subject.into(), row.purpose.into())),
        parent: row.parent_type.map(|kind| (kind.into(), row.parent_id.into())),
        attributes: conditions::attributes("attributes", row.attributes.as_ref())
            .map_err(|error| on_line(line, error))?,
    })
}

/// As [`member_row`].
pub fn role_row(row: proto::RoleRow, position: u32) -> Result<RoleRow> {
    let line = line(row.line, position);
    Ok(RoleRow {
        line,
        team: row.team_id.into(),
        role: row.role.into(),
        permissions: row.permissions.into_iter().map(Into::into).collect(),
        level: row.level,
        clearance: class(line, "clearance", row.clearance)?,
        description: row.description,
    })
}

/// As [`member_row`].
pub fn group_row(row: proto::GroupRow, position: u32) -> Result<GroupRow> {
    let line = line(row.line, position);
    Ok(GroupRow {
        line,
        team: row.team_id.into(),
        group: row.group_id.into(),
        name: row.name.into(),
        user: row.user_id.into(),
        member_group: row.member_group_id.into(),
        role: row.role.into(),
        expiry: expiry(line, row.expire_time, row.keep_expiry)?,
    })
}

/// As [`member_row`].
pub fn share_row(row: proto::ShareRow, position: u32) -> Result<ShareRow> {
    let line = line(row.line, position);
    Ok(ShareRow {
        line,
        kind: row.r#type.into(),
        id: row.id.into(),
        user: row.user_id.into(),
        group: row.group_id.into(),
        holders_of_role: row.holders_of_role.into(),
        everyone: row.everyone,
        role: row.role.into(),
        cascade: row.cascade,
        expiry: expiry(line, row.expire_time, row.keep_expiry)?,
    })
}

fn line(given: u32, position: u32) -> u32 {
    if given == 0 { position } else { given }
}

/// `None` keeps what is stored.
fn expiry(line: u32, stamp: Option<Timestamp>, keep: bool) -> Result<Option<Expiry>> {
    let expiry = time("expire_time", stamp).map_err(|error| on_line(line, error))?;
    if keep && expiry.is_some() {
        return Err(on_line(line, Error::invalid("keep_expiry", "cannot go with expire_time")));
    }
    Ok((!keep).then_some(expiry))
}

fn class(line: u32, field: &str, number: i32) -> Result<Option<Classification>> {
    (number != 0)
        .then(|| classification(field, number))
        .transpose()
        .map_err(|error| on_line(line, error))
}

fn on_line(line: u32, error: Error) -> Error {
    Error { message: format!("line {line}: {error}"), ..error }
}

impl From<MemberRow> for proto::MemberRow {
    fn from(row: MemberRow) -> Self {
        Self {
            line: row.line,
            user_id: row.user.into(),
            email: row.email.into(),
            display_name: row.name.into(),
            team_id: row.team.into(),
            role: row.role.into(),
            expire_time: row.expiry.flatten().map(timestamp),
            keep_expiry: row.expiry.is_none(),
            within_membership: row.expiry.is_none() && !row.outlasts_membership,
            only_shorten: row.only_shortens,
            initial_status: row.suspended.map_or(0, user_status),
        }
    }
}

impl From<ResourceRow> for proto::ResourceRow {
    fn from(row: ResourceRow) -> Self {
        let ((subject, purpose), (kind, id)) = (row.subject.unzip(), row.parent.unzip());
        Self {
            parent_type: kind.map(Into::into),
            parent_id: id.unwrap_or_default().into(),
            attributes: conditions::structure(&row.attributes),
            line: row.line,
            r#type: row.kind.into(),
            id: row.id.into(),
            team_id: row.team.into(),
            owner_id: row.owner.map(Into::into),
            classification: row.classification.map_or(0, classification_number),
            data_subject_id: subject.map(Into::into),
            purpose: purpose.unwrap_or_default().into(),
        }
    }
}

impl From<RoleRow> for proto::RoleRow {
    fn from(row: RoleRow) -> Self {
        Self {
            line: row.line,
            team_id: row.team.into(),
            role: row.role.into(),
            permissions: row.permissions.into_iter().map(Into::into).collect(),
            level: row.level,
            clearance: row.clearance.map_or(0, classification_number),
            description: row.description,
        }
    }
}

impl From<GroupRow> for proto::GroupRow {
    fn from(row: GroupRow) -> Self {
        Self {
            line: row.line,
            team_id: row.team.into(),
            group_id: row.group.into(),
            name: row.name.into(),
            user_id: row.user.into(),
            member_group_id: row.member_group.into(),
            role: row.role.into(),
            expire_time: row.expiry.flatten().map(timestamp),
            keep_expiry: row.expiry.is_none(),
        }
    }
}

impl From<ShareRow> for proto::ShareRow {
    fn from(row: ShareRow) -> Self {
        Self {
            line: row.line,
            r#type: row.kind.into(),
            id: row.id.into(),
            user_id: row.user.into(),
            group_id: row.group.into(),
            holders_of_role: row.holders_of_role.into(),
            everyone: row.everyone,
            role: row.role.into(),
            cascade: row.cascade,
            expire_time: row.expiry.flatten().map(timestamp),
            keep_expiry: row.expiry.is_none(),
        }
    }
}

impl From<&GlobalGrant> for proto::ImportedGlobalRole {
    fn from(grant: &GlobalGrant) -> Self {
        Self {
            line: grant.line,
            user_id: grant.user.to_string(),
            email: grant.email.clone().unwrap_or_default(),
            role: grant.role.to_string(),
        }
    }
}

pub fn progress(tally: Tally, revision: i64) -> proto::ImportProgress {
    let Tally {
        created,
        updated,
        unchanged,
        expired,
        lowered,
        deprovisioned,
        created_users,
        created_teams,
    } = tally;
    proto::ImportProgress {
        bad_rows: Vec::new(),
        notes: Vec::new(),
        global_roles: Vec::new(),
        created,
        updated,
        unchanged,
        expired,
        lowered,
        deprovisioned,
        created_users,
        created_teams,
        revision,
    }
}
