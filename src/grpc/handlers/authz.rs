//! `AuthZService`.

use tonic::Request;

use crate::convert::question::{explanation, place, question};
use crate::convert::{self, each, texts};
use crate::domain::conditions::filter::{MAX_ABSENT_FIELDS, Rows};
use crate::domain::error::{Error, Result, at_most};
use crate::domain::id::{Permission, ResourceId, ResourceType, RoleName, TeamId, UserId};
use crate::domain::page::Paging;
use crate::grpc::admission::call::add_context;
use crate::grpc::{Api, Reply};
use crate::proto::auth_z_service_server::AuthZService;
use crate::proto::require_role_level_request::Minimum;
use crate::proto::*;
use crate::service::checks::{BatchItem, Guard, MAX_BATCH};
use crate::service::{Call, Caller};
use crate::worker::blocking;

/// Runs a guard and answers with its own response type. The use case has logged a denial already,
/// so that leaves as a value and becomes an error only here.
macro_rules! guard {
    ($api:ident, $name:literal, $response:ident, $request:ident => $guard:expr) => {{
        let reply = $api.ask($name, $request, |service, caller, $request| async move {
            let user = UserId::parse("user_id", &$request.user_id)?;
            Ok(service.checks.guard(&caller, &user, $guard).await?.map(|standing| $response {
                roles: texts(standing.roles),
                permissions: texts(standing.permissions),
                level: standing.level,
                revision: caller.revision(),
            }))
        });
        Ok(reply.await?.into_inner()?.into())
    }};
}

fn batch_item(caller: &Caller, check: CheckRequest) -> Result<BatchItem> {
    convert::duration("max_staleness", check.max_staleness)?;
    let call = check.context.map(|context| {
        let mut call = Box::new(Call::clone(&caller.call));
        add_context(&mut call, &context).map(|()| call)
    });
    let question = question(&check.user_id, &check.permission, &check.team_id, check.target)?;
    Ok(BatchItem { question, call: call.transpose()? })
}

fn subject(user: &str, permission: &str) -> Result<(UserId, Permission)> {
    Ok((UserId::parse("user_id", user)?, Permission::parse("permission", permission)?))
}

#[tonic::async_trait]
impl AuthZService for Api {
    async fn check(&self, request: Request<CheckRequest>) -> Reply<CheckResponse> {
        self.ask("Check", request, |service, caller, request| async move {
            let question =
                question(&request.user_id, &request.permission, &request.team_id, request.target)?;
            let outcome = service.checks.check(&caller, &question).await?.outcome;
            let CheckResult { allowed, reason, role, unknown_attribute, .. } = Ok(outcome).into();
            Ok(CheckResponse {
                allowed,
                reason,
                role,
                unknown_attribute,
                revision: caller.revision(),
            })
        })
        .await
    }

    async fn batch_check(&self, request: Request<BatchCheckRequest>) -> Reply<BatchCheckResponse> {
        self.ask("BatchCheck", request, |service, caller, request| async move {
            at_most("checks", request.checks.len(), MAX_BATCH)?;
            let items: Vec<_> = blocking::sized(request.checks.len(), || {
                request.checks.into_iter().map(|check| batch_item(&caller, check)).collect()
            });
            let results = service
                .checks
                .batch_check(&caller, &items)
                .await?
                .into_iter()
                .map(Into::into)
                .collect();
            Ok(BatchCheckResponse { results, revision: caller.revision() })
        })
        .await
    }

    async fn explain(&self, request: Request<ExplainRequest>) -> Reply<ExplainResponse> {
        self.ask("Explain", request, |service, caller, request| async move {
            let question =
                question(&request.user_id, &request.permission, &request.team_id, request.target)?;
            Ok(explanation(service.checks.explain(&caller, &question).await?, caller.revision()))
        })
        .await
    }

    async fn require_team_member(
        &self,
        request: Request<RequireTeamMemberRequest>,
    ) -> Reply<RequireTeamMemberResponse> {
        guard!(self, "RequireTeamMember", RequireTeamMemberResponse, request => {
            Guard::TeamMember(TeamId::parse("team_id", &request.team_id)?)
        })
    }

    async fn require_team_admin(
        &self,
        request: Request<RequireTeamAdminRequest>,
    ) -> Reply<RequireTeamAdminResponse> {
        guard!(self, "RequireTeamAdmin", RequireTeamAdminResponse, request => {
            Guard::TeamAdmin(TeamId::parse("team_id", &request.team_id)?)
        })
    }

    async fn require_global_admin(
        &self,
        request: Request<RequireGlobalAdminRequest>,
    ) -> Reply<RequireGlobalAdminResponse> {
        guard!(self, "RequireGlobalAdmin", RequireGlobalAdminResponse, request => Guard::GlobalAdmin)
    }

    async fn require_resource_access(
        &self,
        request: Request<RequireResourceAccessRequest>,
    ) -> Reply<RequireResourceAccessResponse> {
        guard!(self, "RequireResourceAccess", RequireResourceAccessResponse, request => {
            let permission = Permission::parse("permission", &request.permission)?;
            let target = request.target.ok_or_else(|| Error::invalid("resource", "is missing"))?;
            Guard::Access(permission, place(&request.team_id, Some(target))?)
        })
    }

    async fn require_role_level(
        &self,
        request: Request<RequireRoleLevelRequest>,
    ) -> Reply<RequireRoleLevelResponse> {
        guard!(self, "RequireRoleLevel", RequireRoleLevelResponse, request => {
            let team = TeamId::parse("team_id", &request.team_id)?;
            match request.minimum.ok_or_else(|| Error::invalid("level", "or role must be set"))? {
                Minimum::Level(..0) => return Err(Error::invalid("level", "is negative")),
                Minimum::Level(level) => Guard::Level(team, level),
                Minimum::Role(role) => Guard::LevelOf(team, RoleName::parse("role", &role)?),
            }
        })
    }

    async fn list_permissions(
        &self,
        request: Request<ListPermissionsRequest>,
    ) -> Reply<ListPermissionsResponse> {
        self.ask("ListPermissions", request, |service, caller, request| async move {
            let user = UserId::parse("user_id", &request.user_id)?;
            let place = place(&request.team_id, request.target)?;
            let paging = Paging::new(request.page_size, request.page_token);
            let page = service.checks.list_permissions(&caller, &user, &place, &paging).await?;
            Ok(ListPermissionsResponse {
                permissions: page.items,
                next_page_token: page.next_token,
                revision: caller.revision(),
            })
        })
        .await
    }

    async fn list_team_ids(
        &self,
        request: Request<ListTeamIdsRequest>,
    ) -> Reply<ListTeamIdsResponse> {
        self.ask("ListTeamIds", request, |service, caller, request| async move {
            let (user, permission) = subject(&request.user_id, &request.permission)?;
            let paging = Paging::new(request.page_size, request.page_token);
            let page = service.checks.list_team_ids(&caller, &user, &permission, &paging).await?;
            Ok(ListTeamIdsResponse {
                ids: page.items,
                next_page_token: page.next_token,
                revision: caller.revision(),
            })
        })
        .await
    }

    async fn list_resource_ids(
        &self,
        request: Request<ListResourceIdsRequest>,
    ) -> Reply<ListResourceIdsResponse> {
        self.ask("ListResourceIds", request, |service, caller, request| async move {
            let (user, permission) = subject(&request.user_id, &request.permission)?;
            let kind = ResourceType::parse("resource_type", &request.resource_type)?;
            let team = TeamId::parse_optional("team_id", &request.team_id)?;
            let paging = Paging::new(request.page_size, request.page_token);
            let page = service
                .checks
                .list_resource_ids(&caller, &user, &permission, &kind, team.as_ref(), &paging)
                .await?;
            Ok(ListResourceIdsResponse {
                ids: page.items,
                next_page_token: page.next_token,
                revision: caller.revision(),
            })
        })
        .await
    }

    async fn list_user_ids(
        &self,
        request: Request<ListUserIdsRequest>,
    ) -> Reply<ListUserIdsResponse> {
        self.ask("ListUserIds", request, |service, caller, request| async move {
            let permission = Permission::parse("permission", &request.permission)?;
            let place = place(&request.team_id, request.target)?;
            let paging = Paging::new(request.page_size, request.page_token);
            let page = service.checks.list_user_ids(&caller, &permission, &place, &paging).await?;
            Ok(ListUserIdsResponse {
                ids: page.items,
                next_page_token: page.next_token,
                revision: caller.revision(),
            })
        })
        .await
    }

    async fn list_visible_user_ids(
        &self,
        request: Request<ListVisibleUserIdsRequest>,
    ) -> Reply<ListVisibleUserIdsResponse> {
        self.ask("ListVisibleUserIds", request, |service, caller, request| async move {
            let user = UserId::parse("user_id", &request.user_id)?;
            let paging = Paging::new(request.page_size, request.page_token);
            let page = service.checks.list_visible_user_ids(&caller, &user, &paging).await?;
            Ok(ListVisibleUserIdsResponse {
                ids: page.items,
                next_page_token: page.next_token,
                revision: caller.revision(),
            })
        })
        .await
    }

    async fn filter_resource_ids(
        &self,
        request: Request<FilterResourceIdsRequest>,
    ) -> Reply<FilterResourceIdsResponse> {
        self.ask("FilterResourceIds", request, |service, caller, request| async move {
            let (user, permission) = subject(&request.user_id, &request.permission)?;
            let kind = ResourceType::parse("resource_type", &request.resource_type)?;
            at_most("ids", request.ids.len(), MAX_BATCH)?;
            let ids = each("ids", request.ids, |id| ResourceId::parse("id", &id))?;
            let kept = service
                .checks
                .filter_resource_ids(&caller, &user, &permission, &kind, &ids)
                .await?;
            Ok(FilterResourceIdsResponse { ids: texts(kept), revision: caller.revision() })
        })
        .await
    }

    async fn get_filter(&self, request: Request<GetFilterRequest>) -> Reply<GetFilterResponse> {
        self.ask("GetFilter", request, |service, caller, request| async move {
            let (user, permission) = subject(&request.user_id, &request.permission)?;
            at_most("absent_fields", request.absent_fields.len(), MAX_ABSENT_FIELDS)?;
            let rows = Rows {
                kind: ResourceType::parse("resource_type", &request.resource_type)?,
                team: TeamId::parse_optional("team_id", &request.team_id)?,
                absent: request.absent_fields.into_iter().map(Into::into).collect(),
            };
            let filter = service.checks.get_filter(&caller, &user, &permission, &rows).await?;
            Ok(GetFilterResponse { filter: Some((&filter).into()), revision: caller.revision() })
        })
        .await
    }

    async fn get_scope(&self, request: Request<GetScopeRequest>) -> Reply<GetScopeResponse> {
        self.ask("GetScope", request, |service, caller, request| async move {
            let (user, permission) = subject(&request.user_id, &request.permission)?;
            let kind = ResourceType::parse("resource_type", &request.resource_type)?;
            let scope = service
                .checks
                .get_scope(&caller, &user, &permission, &kind, request.with_parents)
                .await?;
            let class = |it: Option<_>| it.map_or(0, convert::classification_number);
            let parents = scope.parents.into_iter().map(|(parent, team, reached)| ScopeParent {
                parent: Some(parent.into()),
                team_id: team.to_string(),
                max_classification: class(reached.any),
                max_own_classification: class(reached.own),
            });
            let rules = scope.rules.into_iter().map(|rule| ScopeRule {
                all_teams: rule.teams.is_none(),
                team_ids: texts(rule.teams.unwrap_or_default()),
                own_only: rule.own_only,
                max_classification: convert::classification_number(rule.max_classification),
            });
            Ok(GetScopeResponse {
                rules: rules.collect(),
                parents: parents.collect(),
                ids: texts(scope.ids),
                id_team_ids: texts(scope.id_teams),
                excluded_ids: texts(scope.excluded),
                revision: caller.revision(),
            })
        })
        .await
    }
}
