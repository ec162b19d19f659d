//! Queries on the two logs, and their entries as a reader sees them: in public IDs.

use serde::Serialize;
use serde_json::Value;
use uuid::Uuid;

use super::Exportable;
use super::chain::Position;
use crate::domain::checks::decision::DecisionKind;
use crate::domain::id::{
    KeyId, Permission, ResourceId, ResourceType, TeamId, TeamKey, UserId, UserKey,
};
use crate::domain::time::Time;

/// Whose part of the records someone reads who is no auditor. A reason or note is for them only if
/// the call that gave it concerned nobody else.
#[derive(Debug, Clone, Copy)]
pub enum Audience {
    Team(TeamKey),
    Person(UserKey),
}

impl Audience {
    pub fn team(self) -> Option<Uuid> {
        if let Self::Team(team) = self { Some(team.0) } else { None }
    }

    pub fn person(self) -> Option<Uuid> {
        if let Self::Person(user) = self { Some(user.0) } else { None }
    }
}

/// What both logs can be searched by. Each part that is set must match.
#[derive(Debug, Clone, Default, Serialize)]
pub struct LogFilter {
    pub team: Option<TeamId>,
    pub user: Option<UserId>,
    pub resource_type: Option<ResourceType>,
    pub resource_id: Option<ResourceId>,
    pub key: Option<KeyId>,
    /// Inclusive.
    pub start: Option<Time>,
    /// Exclusive.
    pub end: Option<Time>,
}

#[derive(Debug, Clone, Default, Serialize)]
pub struct DecisionQuery {
    pub filter: LogFilter,
    pub allowed: Option<bool>,
    pub kind: Option<DecisionKind>,
    pub action: Option<Permission>,
    pub privileged_only: bool,
}

#[derive(Debug, Clone, Default, Serialize)]
pub struct ChangeQuery {
    pub filter: LogFilter,
    pub actor: Option<UserId>,
    /// A kind such as `grant.created`, or a family such as `grant`.
    pub kind: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct DecisionEntry {
    pub time: Time,
    #[serde(skip)]
    pub id: i64,
    pub kind: String,
    pub call: String,
    pub user_id: Option<String>,
    pub user_key: Option<Uuid>,
    pub action: String,
    pub resource_type: Option<String>,
    pub resource_id: Option<String>,
    pub team_id: Option<String>,
    pub allowed: bool,
    pub reason: String,
    pub role: Option<String>,
    pub privileged: bool,
    pub end_user_ip: Option<String>,
    pub peer_ip: Option<String>,
    pub key_id: Option<Uuid>,
    pub caller_user_id: Option<String>,
    pub request_id: Option<String>,
    pub revision: i64,
    pub conditional: bool,
}

impl Exportable for DecisionEntry {
    const COLUMNS: &str = "time,kind,call,user_id,user_key,action,resource_type,resource_id,\
        team_id,allowed,reason,role,privileged,end_user_ip,peer_ip,key_id,caller_user_id,\
        request_id,revision,conditional";
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct DecisionCount {
    pub start: Time,
    pub allowed: i64,
    pub denied: i64,
    pub privileged: i64,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct ChangeEntry {
    pub revision: i64,
    pub time: Time,
    pub kind: String,
    pub actor_user_id: Option<String>,
    pub actor_user_key: Option<Uuid>,
    pub actor_key_id: Option<Uuid>,
    pub user_id: Option<String>,
    pub user_key: Option<Uuid>,
    pub team_id: Option<String>,
    pub resource_type: Option<String>,
    pub resource_id: Option<String>,
    /// An object, or null where the thing does not exist.
    pub before: Value,
    pub after: Value,
    pub reason: Option<String>,
    /// The reason or the personal part has been erased.
    pub erased: bool,
    /// Part of the entry is not for this reader.
    pub withheld: bool,
    pub hash: String,
}

impl Exportable for ChangeEntry {
    const COLUMNS: &str = "revision,time,kind,actor_user_id,actor_user_key,actor_key_id,user_id,\
        user_key,team_id,resource_type,resource_id,before,after,reason,erased,withheld,hash";

    /// Moves the two sides, since a copy would double the memory of a page.
    fn into_fields(mut self) -> serde_json::Result<Value> {
        let (before, after) = (self.before.take(), self.after.take());
        let mut fields = serde_json::to_value(self)?;
        (fields["before"], fields["after"]) = (before, after);
        Ok(fields)
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct LogStatus {
    pub head: Position,
    /// Just before the first retained entry.
    pub start: Position,
    pub decisions_start: Option<Time>,
    pub decision_level: &'static str,
    pub pending_erasures: i64,
}
