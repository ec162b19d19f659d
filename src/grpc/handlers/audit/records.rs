//! Log entries, grants and campaigns as messages.

use serde_json::Value;

use crate::convert::{count, structure, text, timestamp};
use crate::domain::audit::chain::Position;
use crate::domain::audit::log::{ChangeEntry, DecisionCount, DecisionEntry};
use crate::domain::audit::review::{AccessEntry, Campaign, GrantRecord, Outcome, ReviewItem};
use crate::domain::audit::verify::Verification;
use crate::proto;

fn resource(kind: Option<String>, id: Option<String>) -> Option<proto::ResourceRef> {
    kind.map(|kind| proto::ResourceRef { r#type: kind, id: id.unwrap_or_default() })
}

fn side(value: Value) -> Option<prost_types::Struct> {
    if let Value::Object(fields) = value { Some(structure(fields)) } else { None }
}

fn role_grant(grant: &GrantRecord) -> proto::RoleGrant {
    proto::RoleGrant {
        role: grant.role.clone(),
        expire_time: grant.expire_time.map(timestamp),
        granted_by_user_id: text(grant.granted_by_user_id.as_ref()),
        granted_by_key_id: text(grant.granted_by_key_id),
        grant_time: Some(timestamp(grant.grant_time)),
    }
}

pub fn outcome_number(outcome: Outcome) -> i32 {
    i32::from(match outcome {
        Outcome::Pending => proto::ReviewOutcome::Pending,
        Outcome::Kept => proto::ReviewOutcome::Kept,
        Outcome::Revoked => proto::ReviewOutcome::Revoked,
        Outcome::Gone => proto::ReviewOutcome::Gone,
    })
}

impl From<DecisionEntry> for proto::Decision {
    fn from(entry: DecisionEntry) -> Self {
        Self {
            time: Some(timestamp(entry.time)),
            kind: entry.kind,
            call: entry.call,
            user_id: text(entry.user_id),
            user_key: text(entry.user_key),
            action: entry.action,
            resource: resource(entry.resource_type, entry.resource_id),
            team_id: text(entry.team_id),
            allowed: entry.allowed,
            reason: entry.reason,
            role: text(entry.role),
            privileged: entry.privileged,
            conditional: entry.conditional,
            end_user_ip: text(entry.end_user_ip),
            peer_ip: text(entry.peer_ip),
            key_id: text(entry.key_id),
            caller_user_id: text(entry.caller_user_id),
            request_id: text(entry.request_id),
            revision: entry.revision,
        }
    }
}

impl From<DecisionCount> for proto::DecisionCount {
    fn from(count: DecisionCount) -> Self {
        Self {
            start_time: Some(timestamp(count.start)),
            allowed_count: count.allowed,
            denied_count: count.denied,
            privileged_count: count.privileged,
        }
    }
}

impl From<ChangeEntry> for proto::Change {
    fn from(entry: ChangeEntry) -> Self {
        Self {
            revision: entry.revision,
            time: Some(timestamp(entry.time)),
            kind: entry.kind,
            actor_user_id: text(entry.actor_user_id),
            actor_user_key: text(entry.actor_user_key),
            actor_key_id: text(entry.actor_key_id),
            user_id: text(entry.user_id),
            user_key: text(entry.user_key),
            team_id: text(entry.team_id),
            resource: resource(entry.resource_type, entry.resource_id),
            before: side(entry.before),
            after: side(entry.after),
            reason: text(entry.reason),
            erased: entry.erased,
            withheld: entry.withheld,
            hash: entry.hash,
        }
    }
}

impl From<Position> for proto::ChainPosition {
    fn from(position: Position) -> Self {
        Self { revision: position.revision, hash: hex::encode(position.hash) }
    }
}

impl From<Verification> for proto::VerifyChainResponse {
    fn from(result: Verification) -> Self {
        let faults = result.faults.iter().map(|fault| proto::ChainFault {
            revision: fault.revision,
            kind: fault.kind.to_string(),
            message: fault.message(),
        });
        Self {
            intact: result.faults.is_empty(),
            faults: faults.collect(),
            head: Some(result.head.into()),
            start: Some(result.start.into()),
            entry_count: result.entries,
            erased_count: result.erased,
        }
    }
}

impl From<AccessEntry> for proto::Access {
    fn from(
        AccessEntry { grant, unused_permissions, unused_permission_count, conditional_permissions }: AccessEntry,
    ) -> Self {
        Self {
            grant: Some(role_grant(&grant)),
            user_id: text(grant.user_id),
            team_id: text(grant.team_id),
            resource: resource(grant.resource_type, grant.resource_id),
            last_use_time: grant.last_use_time.map(timestamp),
            flags: grant.flags,
            group_id: text(grant.sharing.group_id),
            holders_of_role: text(grant.sharing.holders_of_role),
            everyone: grant.sharing.everyone,
            cascade: grant.sharing.cascade,
            unused_permissions,
            conditional_permissions,
            unused_permission_count: count(unused_permission_count),
        }
    }
}

impl From<Campaign> for proto::Campaign {
    fn from(campaign: Campaign) -> Self {
        Self {
            id: campaign.id.to_string(),
            name: campaign.name,
            trigger: campaign.trigger,
            team_id: text(campaign.team_id),
            roles: campaign.roles,
            created_by_user_id: text(campaign.created_by_user_id),
            created_by_key_id: text(campaign.created_by_key_id),
            create_time: Some(timestamp(campaign.create_time)),
            due_time: Some(timestamp(campaign.due_time)),
            close_time: campaign.close_time.map(timestamp),
            pending_count: campaign.pending,
            kept_count: campaign.kept,
            revoked_count: campaign.revoked,
            gone_count: campaign.gone,
        }
    }
}

impl From<ReviewItem> for proto::ReviewItem {
    fn from(item: ReviewItem) -> Self {
        let grant = item.grant;
        Self {
            number: item.number,
            grant: Some(role_grant(&grant)),
            user_id: text(grant.user_id),
            team_id: text(grant.team_id),
            resource: resource(grant.resource_type, grant.resource_id),
            last_use_time: grant.last_use_time.map(timestamp),
            flags: grant.flags,
            group_id: text(grant.sharing.group_id),
            holders_of_role: text(grant.sharing.holders_of_role),
            everyone: grant.sharing.everyone,
            cascade: grant.sharing.cascade,
            member_group_id: text(grant.sharing.member_group_id),
            outcome: outcome_number(item.outcome),
            reviewer_user_id: text(item.reviewer_user_id),
            reviewer_key_id: text(item.reviewer_key_id),
            review_time: item.review_time.map(timestamp),
            note: text(item.note),
        }
    }
}
