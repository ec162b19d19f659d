//! The access report, and campaigns in which each of its grants is kept or revoked.

use chrono::Datelike;
use serde::Serialize;
use uuid::Uuid;

use super::Exportable;
use crate::domain::id::{ResourceRef, RoleName, TeamId, UserId};
use crate::domain::named_enum;
use crate::domain::time::Time;

pub const MAX_REVIEWS: usize = 1_000;

named_enum! {
    /// What a reviewer should notice about a grant. The SQL function `grant_flags` assigns them.
    Flag {
        Privileged = "privileged",
        Global = "global",
        Dormant = "dormant",
        Suspended = "suspended",
    }
}

named_enum! {
    /// What opened a campaign.
    Trigger {
        Manual = "manual",
        Schedule = "schedule",
        PolicyChange = "policy_change",
    }
}

named_enum! {
    /// What became of a grant in a campaign.
    Outcome {
        Pending = "pending",
        Kept = "kept",
        Revoked = "revoked",
        /// It had ended by the time a reviewer came to it, or its team was deleted first.
        Gone = "gone",
    }
}

named_enum! {
    /// How often a campaign opens by itself.
    Schedule {
        Off = "off",
        Monthly = "monthly",
        Quarterly = "quarterly",
    }
}

impl Schedule {
    /// The name of the period in which `time` falls, such as `2027-03` or `2027-Q1`.
    pub fn period(self, time: Time) -> Option<String> {
        match self {
            Self::Off => None,
            Self::Monthly => Some(format!("{}-{:02}", time.year(), time.month())),
            Self::Quarterly => Some(format!("{}-Q{}", time.year(), time.quarter())),
        }
    }
}

#[derive(Debug, Clone, Default, Serialize)]
pub struct AccessQuery {
    pub team: Option<TeamId>,
    pub user: Option<UserId>,
    pub resource: Option<ResourceRef>,
    pub role: Option<RoleName>,
    pub flag: Option<Flag>,
    /// In place of the server's setting.
    pub dormant_days: Option<u16>,
}

/// One grant or one place in a group, in public IDs.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct GrantRecord {
    /// `None` once the holder is erased.
    pub user_id: Option<String>,
    pub team_id: Option<String>,
    pub resource_type: Option<String>,
    pub resource_id: Option<String>,
    pub role: String,
    pub expire_time: Option<Time>,
    pub granted_by_user_id: Option<String>,
    pub granted_by_key_id: Option<Uuid>,
    pub grant_time: Time,
    pub last_use_time: Option<Time>,
    pub flags: Vec<String>,
    #[serde(flatten)]
    pub sharing: Sharing,
}

/// What sets a record apart from a user's own grant.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
pub struct Sharing {
    /// The group that holds the role or, if there is no role, that the user or `member_group_id` is in.
    pub group_id: Option<String>,
    pub member_group_id: Option<String>,
    pub holders_of_role: Option<String>,
    pub everyone: bool,
    pub cascade: bool,
}

impl GrantRecord {
    /// Uses are recorded only for a user's own grant, and only where it is.
    pub fn tracks_use(&self) -> bool {
        self.sharing == Sharing::default()
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct AccessEntry {
    #[serde(flatten)]
    pub grant: GrantRecord,
    /// The first hundred.
    pub unused_permissions: Vec<String>,
    pub unused_permission_count: usize,
    /// The first hundred that the role holds only while a condition is true.
    pub conditional_permissions: Vec<String>,
}

impl Exportable for AccessEntry {
    const COLUMNS: &str = "user_id,team_id,resource_type,resource_id,role,expire_time,\
        granted_by_user_id,granted_by_key_id,grant_time,last_use_time,flags,unused_permissions,\
        unused_permission_count,group_id,holders_of_role,everyone,cascade,conditional_permissions";
}

#[derive(Debug, Clone, Default)]
pub struct NewCampaign {
    pub name: String,
    pub team: Option<TeamId>,
    /// Empty for every role.
    pub roles: Vec<RoleName>,
    pub due_time: Option<Time>,
    pub request_id: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Campaign {
    pub id: Uuid,
    pub name: String,
    /// A [`Trigger`].
    pub trigger: String,
    pub team_id: Option<String>,
    pub roles: Vec<String>,
    pub created_by_user_id: Option<String>,
    pub created_by_key_id: Option<Uuid>,
    pub create_time: Time,
    pub due_time: Time,
    pub close_time: Option<Time>,
    pub pending: i64,
    pub kept: i64,
    pub revoked: i64,
    pub gone: i64,
}

#[derive(Debug, Clone, Serialize)]
pub struct ItemQuery {
    pub campaign: Uuid,
    pub team: Option<TeamId>,
    pub outcome: Option<Outcome>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct ReviewItem {
    pub campaign_id: Uuid,
    pub number: i64,
    #[serde(flatten)]
    pub grant: GrantRecord,
    pub outcome: Outcome,
    pub reviewer_user_id: Option<String>,
    pub reviewer_key_id: Option<Uuid>,
    pub review_time: Option<Time>,
    pub note: Option<String>,
}

impl Exportable for ReviewItem {
    const COLUMNS: &str = "campaign_id,number,user_id,team_id,resource_type,resource_id,role,\
        expire_time,granted_by_user_id,granted_by_key_id,grant_time,last_use_time,flags,outcome,\
        reviewer_user_id,reviewer_key_id,review_time,note,group_id,member_group_id,holders_of_role,\
        everyone,cascade";
}

/// A reviewer's word on one item.
#[derive(Debug, Clone)]
pub struct Review {
    pub number: i64,
    pub keep: bool,
    pub note: Option<String>,
}

#[doc(hidden)]
#[cfg(not(clippy))]
pub use crate::old_paths::domain_audit_review::*;
