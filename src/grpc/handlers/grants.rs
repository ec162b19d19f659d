//! The roles that calls give and list, from and to their messages.

use prost_types::Timestamp;

use crate::convert::{text, time, timestamp};
use crate::domain::error::{Error, Result};
use crate::domain::id::{RoleName, UserId};
use crate::domain::time::Expiry;
use crate::proto;
use crate::service::Written;
use crate::service::grants::{Assignment, GrantView, Granted, Lasting};

pub fn assignment(user: &str, role: &str, expire_time: Option<Timestamp>) -> Result<Assignment> {
    Ok(Assignment {
        user: UserId::parse("user_id", user)?,
        role: RoleName::parse("role", role)?,
        expire_time: time("expire_time", expire_time)?,
        keep_expiry: false,
    })
}

/// The assignment of a request that has the field `keep_expiry`.
pub fn keeping(assignment: Assignment, keep_expiry: bool) -> Result<Assignment> {
    unambiguous(assignment.expire_time, keep_expiry)
        .map(|_| Assignment { keep_expiry, ..assignment })
}

pub fn lasting(expire_time: Option<Timestamp>, keep_expiry: bool) -> Result<Lasting> {
    unambiguous(time("expire_time", expire_time)?, keep_expiry)
}

fn unambiguous(expire_time: Expiry, keep_expiry: bool) -> Result<Lasting> {
    if keep_expiry && expire_time.is_some() {
        return Err(Error::invalid("keep_expiry", "cannot go with expire_time"));
    }
    Ok(Lasting { expire_time, keep_expiry })
}

macro_rules! granting_replies {
    ($($reply:ident),*) => {$(
        impl From<Written<Granted>> for proto::$reply {
            fn from(Written { value, revision }: Written<Granted>) -> Self {
                Self {
                    revision,
                    expire_time: value.terms.expire_time.map(timestamp),
                    removed_expire_time: value.removed.map(timestamp),
                }
            }
        }
    )*};
}
granting_replies!(
    AddGroupMemberResponse,
    GrantGroupRoleResponse,
    AddMemberResponse,
    ChangeRoleResponse,
    GrantResourceRoleResponse,
    GrantGlobalRoleResponse
);

impl From<GrantView> for proto::RoleGrant {
    fn from(grant: GrantView) -> Self {
        Self {
            role: grant.role.to_string(),
            expire_time: grant.expire_time.map(timestamp),
            granted_by_user_id: text(grant.granted_by_user),
            granted_by_key_id: text(grant.granted_by_key.map(|key| key.0)),
            grant_time: grant.grant_time.map(timestamp),
        }
    }
}
