//! The roles that calls give and list, from and to their messages.

use prost_types::Timestamp;

use crate::convert::{text, time, timestamp};
use crate::domain::error::Result;
use crate::domain::id::{RoleName, UserId};
use crate::proto;
use crate::service::grants::{Assignment, GrantView};

pub fn assignment(user: &str, role: &str, expire_time: Option<Timestamp>) -> Result<Assignment> {
    Ok(Assignment {
        user: UserId::parse("user_id", user)?,
        role: RoleName::parse("role", role)?,
        expire_time: time("expire_time", expire_time)?,
    })
}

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
