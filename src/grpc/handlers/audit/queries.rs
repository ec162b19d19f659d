//! The audit calls' requests, parsed.

use std::collections::BTreeMap;

use prost_types::Timestamp;
use uuid::Uuid;

use crate::convert;
use crate::domain::audit::export::{Format, List};
use crate::domain::audit::log::{ChangeQuery, DecisionQuery, LogFilter};
use crate::domain::audit::review::{AccessQuery, Flag, ItemQuery, Outcome};
use crate::domain::change::parse_kind;
use crate::domain::checks::decision::DecisionKind;
use crate::domain::error::{Error, Result};
use crate::domain::id::{KeyId, Permission, ResourceId, ResourceType, RoleName, TeamId, UserId};
use crate::domain::page::Paging;
use crate::domain::privacy::Successors;
use crate::proto::{self, ExportFormat, ReviewOutcome, export_request};

pub fn team(id: &str) -> Result<Option<TeamId>> {
    TeamId::parse_optional("team_id", id)
}

pub fn campaign_id(id: &str) -> Result<Uuid> {
    convert::uuid("campaign_id", id)
}

pub fn successors(default: &str, by_team: &BTreeMap<String, String>) -> Result<Successors> {
    let field = "team_successor_ids";
    let by_team = by_team
        .iter()
        .map(|(team, user)| Ok((TeamId::parse(field, team)?, UserId::parse(field, user)?)));
    Ok(Successors {
        by_team: by_team.collect::<Result<_>>()?,
        default: UserId::parse_optional("successor_id", default)?,
    })
}

/// Parses text unless it is empty.
fn given<T>(field: &str, text: &str, parse: fn(&str, &str) -> Result<T>) -> Result<Option<T>> {
    (!text.is_empty()).then(|| parse(field, text)).transpose()
}

fn filter(
    [team_id, user_id, key_id]: [&str; 3],
    resource: Option<proto::ResourceRef>,
    [start, end]: [Option<Timestamp>; 2],
) -> Result<LogFilter> {
    let resource = resource.unwrap_or_default();
    Ok(LogFilter {
        team: team(team_id)?,
        user: UserId::parse_optional("user_id", user_id)?,
        resource_type: ResourceType::parse_optional("resource.type", &resource.r#type)?,
        resource_id: ResourceId::parse_optional("resource.id", &resource.id)?,
        key: given("key_id", key_id, convert::uuid)?.map(KeyId),
        start: convert::time("start_time", start)?,
        end: convert::time("end_time", end)?,
    })
}

pub fn decisions(request: proto::ListDecisionsRequest) -> Result<(DecisionQuery, Paging)> {
    let ids = [&request.team_id, &request.user_id, &request.key_id].map(String::as_str);
    let query = DecisionQuery {
        filter: filter(ids, request.resource, [request.start_time, request.end_time])?,
        allowed: request.allowed,
        kind: given("kind", &request.kind, DecisionKind::parse)?,
        action: Permission::parse_optional("action", &request.action)?,
        privileged_only: request.privileged,
    };
    Ok((query, Paging::new(request.page_size, request.page_token)))
}

pub fn changes(request: proto::ListChangesRequest) -> Result<(ChangeQuery, Paging)> {
    let ids = [&request.team_id, &request.user_id, &request.key_id].map(String::as_str);
    let query = ChangeQuery {
        filter: filter(ids, request.resource, [request.start_time, request.end_time])?,
        actor: UserId::parse_optional("actor_user_id", &request.actor_user_id)?,
        kind: given("kind", &request.kind, parse_kind)?,
    };
    Ok((query, Paging::new(request.page_size, request.page_token)))
}

pub fn access(request: proto::ListAccessRequest) -> Result<(AccessQuery, Paging)> {
    let days = u16::try_from(request.dormant_days)
        .map_err(|_| Error::invalid("dormant_days", "must be from 1 to 65535"))?;
    let query = AccessQuery {
        team: team(&request.team_id)?,
        user: UserId::parse_optional("user_id", &request.user_id)?,
        resource: request
            .resource
            .map(|resource| convert::resource_ref(Some(resource)))
            .transpose()?,
        role: RoleName::parse_optional("role", &request.role)?,
        flag: given("flag", &request.flag, Flag::parse)?,
        dormant_days: (days > 0).then_some(days),
    };
    Ok((query, Paging::new(request.page_size, request.page_token)))
}

pub fn review_items(request: proto::ListReviewItemsRequest) -> Result<(ItemQuery, Paging)> {
    let query = ItemQuery {
        campaign: campaign_id(&request.campaign_id)?,
        team: team(&request.team_id)?,
        outcome: outcome(request.outcome)?,
    };
    Ok((query, Paging::new(request.page_size, request.page_token)))
}

pub fn outcome(number: i32) -> Result<Option<Outcome>> {
    match ReviewOutcome::try_from(number) {
        Ok(ReviewOutcome::Unspecified) => Ok(None),
        Ok(ReviewOutcome::Pending) => Ok(Some(Outcome::Pending)),
        Ok(ReviewOutcome::Kept) => Ok(Some(Outcome::Kept)),
        Ok(ReviewOutcome::Revoked) => Ok(Some(Outcome::Revoked)),
        Ok(ReviewOutcome::Gone) => Ok(Some(Outcome::Gone)),
        Err(_) => Err(Error::invalid("outcome", format_args!("is {number}, which is no outcome"))),
    }
}

pub fn export(request: proto::ExportRequest) -> Result<(Format, List, Paging)> {
    let format = match ExportFormat::try_from(request.format) {
        Ok(ExportFormat::Unspecified | ExportFormat::Csv) => Format::Csv,
        Ok(ExportFormat::JsonLines) => Format::JsonLines,
        Err(_) => {
            return Err(Error::invalid(
                "format",
                format_args!("is {}, which is no format", request.format),
            ));
        }
    };
    let missing =
        || Error::invalid("list", "is missing; set decisions, changes, access or review_items");
    match request.list.ok_or_else(missing)? {
        export_request::List::Decisions(list) => {
            decisions(list).map(|(query, paging)| (format, List::Decisions(query), paging))
        }
        export_request::List::Changes(list) => {
            changes(list).map(|(query, paging)| (format, List::Changes(query), paging))
        }
        export_request::List::Access(list) => {
            access(list).map(|(query, paging)| (format, List::Access(query), paging))
        }
        export_request::List::ReviewItems(list) => {
            review_items(list).map(|(query, paging)| (format, List::ReviewItems(query), paging))
        }
    }
}
