//! The parts that the requests and answers of `AuthZService` have in common.

use super::{conditions, text, texts, timestamp};
use crate::convert;
use crate::domain::checks::question::{Described, Place, Question, Target};
use crate::domain::checks::verdict::Verdict;
use crate::domain::error::Result;
use crate::domain::id::{Permission, ResourceId, ResourceType, TeamId, UserId};
use crate::domain::sharing::Grantee;
use crate::engine::RoleSource;
use crate::engine::checks::decide::Outcome;
use crate::engine::checks::explain::{Considered, Explanation, Way};
use crate::proto::*;

/// A request's `target`, of which each has its own generated type.
pub trait IntoTarget {
    fn parse(self) -> Result<Target>;
}

macro_rules! targets {
    ($($request:ident),+) => {$(
        impl IntoTarget for $request::Target {
            fn parse(self) -> Result<Target> {
                match self {
                    Self::Resource(resource) => convert::resource_ref(Some(resource)).map(Target::Registered),
                    Self::DescribedResource(resource) => described(&resource),
                }
            }
        }
    )+};
}

targets!(
    check_request,
    explain_request,
    require_resource_access_request,
    list_permissions_request,
    list_user_ids_request
);

fn described(resource: &DescribedResource) -> Result<Target> {
    Ok(Target::Described(Box::new(Described {
        kind: ResourceType::parse("described_resource.type", &resource.r#type)?,
        id: ResourceId::parse_optional("described_resource.id", &resource.id)?,
        team: TeamId::parse_optional("described_resource.team_id", &resource.team_id)?,
        owner: UserId::parse_optional("described_resource.owner_id", &resource.owner_id)?,
        classification: convert::classification(
            "described_resource.classification",
            resource.classification,
        )?,
        subject: convert::data_subject(&resource.data_subject_id, &resource.purpose)?,
        parent: convert::parent(resource.parent.as_ref())?,
        attributes: conditions::attributes(
            "described_resource.attributes",
            resource.attributes.as_ref(),
        )?,
    })))
}

pub fn place(team: &str, target: Option<impl IntoTarget>) -> Result<Place> {
    Ok(Place {
        team: TeamId::parse_optional("team_id", team)?,
        resource: target.map(IntoTarget::parse).transpose()?,
    })
}

pub fn question(
    user: &str,
    permission: &str,
    team: &str,
    target: Option<impl IntoTarget>,
) -> Result<Question> {
    Ok(Question {
        user: UserId::parse("user_id", user)?,
        permission: Permission::parse("permission", permission)?,
        place: place(team, target)?,
    })
}

pub fn decision_reason(verdict: Verdict) -> i32 {
    i32::from(match verdict {
        Verdict::TeamRole => DecisionReason::TeamRole,
        Verdict::GlobalRole => DecisionReason::GlobalRole,
        Verdict::ResourceRole => DecisionReason::ResourceRole,
        Verdict::UnknownUser => DecisionReason::UnknownUser,
        Verdict::UserSuspended => DecisionReason::UserSuspended,
        Verdict::UnknownTeam => DecisionReason::UnknownTeam,
        Verdict::UnknownResource => DecisionReason::UnknownResource,
        Verdict::TeamMismatch => DecisionReason::TeamMismatch,
        Verdict::WrongParentType => DecisionReason::WrongParentType,
        Verdict::WrongResourceType => DecisionReason::WrongResourceType,
        Verdict::ConsentMissing => DecisionReason::ConsentMissing,
        Verdict::NoRole => DecisionReason::NoRole,
        Verdict::PermissionNotHeld => DecisionReason::PermissionNotHeld,
        Verdict::LevelTooLow => DecisionReason::LevelTooLow,
        Verdict::RoleExpired => DecisionReason::RoleExpired,
        Verdict::NotResourceOwner => DecisionReason::NotResourceOwner,
        Verdict::ClearanceTooLow => DecisionReason::ClearanceTooLow,
        Verdict::ConditionFalse => DecisionReason::ConditionFalse,
        Verdict::ConditionUnknown => DecisionReason::ConditionUnknown,
    })
}

impl From<Result<Outcome<'_>>> for CheckResult {
    fn from(result: Result<Outcome<'_>>) -> Self {
        match result {
            Ok(Outcome { verdict, role, unknown, .. }) => Self {
                allowed: verdict.allows(),
                reason: decision_reason(verdict),
                role: role.map(|role| role.name.as_str().to_owned()).unwrap_or_default(),
                error: None,
                unknown_attribute: text(unknown),
            },
            Err(error) => Self { error: Some(error.into()), ..Self::default() },
        }
    }
}

impl From<Considered> for ConsideredRole {
    fn from(considered: Considered) -> Self {
        let source = match considered.source {
            RoleSource::Team => crate::proto::RoleSource::Team,
            RoleSource::Resource => crate::proto::RoleSource::Resource,
            RoleSource::Global => crate::proto::RoleSource::Global,
        };
        let Way { grantee, groups, resources, in_words } = considered.way;
        Self {
            group_path: texts(groups),
            holders_of_role: text(grantee.as_ref().map(|grantee| grantee.texts()[2])),
            everyone: grantee == Some(Grantee::Everyone),
            resource_path: resources.into_iter().map(Into::into).collect(),
            path: in_words,
            role: considered.role.to_string(),
            source: source.into(),
            counted: considered.verdict.allows(),
            reason: decision_reason(considered.verdict),
            explanation: considered.explanation,
            inheritance_path: texts(considered.inheritance_path),
            permission_path: texts(considered.permission_path),
            expire_time: considered.expire_time.map(timestamp),
        }
    }
}

pub fn explanation(explanation: Explanation, revision: i64) -> ExplainResponse {
    let conditions = explanation.grounds.conditions.into_iter().map(|it| ConsideredCondition {
        permission: it.origin.permission.to_string(),
        role: text(it.origin.role),
        expression: it.text,
        result: it.truth.as_ref().ok().copied(),
        failed_part: it.failed_part.unwrap_or_default(),
        unknown_attribute: it.truth.err().unwrap_or_default(),
    });
    ExplainResponse {
        conditions: conditions.collect(),
        attributes: conditions::structure(&explanation.grounds.values),
        allowed: explanation.verdict.allows(),
        reason: decision_reason(explanation.verdict),
        role: text(explanation.role),
        revision,
        summary: explanation.summary,
        considered_roles: explanation.considered.into_iter().map(Into::into).collect(),
        allowing_roles: texts(explanation.allowing_roles),
    }
}
