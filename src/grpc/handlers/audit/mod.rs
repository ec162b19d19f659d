//! `AuditService` and `PrivacyService`.

mod privacy;
mod queries;
mod records;
mod watch;

use chrono::TimeDelta;
use futures_util::stream::BoxStream;
use tonic::{Request, Status};

pub use self::queries::successors;
use self::queries::{campaign_id, team};
use crate::convert::{self, each, texts, timestamp};
use crate::domain::audit::chain::Position;
use crate::domain::audit::review::{NewCampaign, Outcome};
use crate::domain::audit::verify::parse_hash;
use crate::domain::error::Error;
use crate::domain::id::RoleName;
use crate::domain::page::Paging;
use crate::grpc::{Api, Reply};
use crate::proto::audit_service_server::AuditService;
use crate::proto::*;

fn all<T, U: From<T>>(items: Vec<T>) -> Vec<U> {
    items.into_iter().map(U::from).collect()
}

#[tonic::async_trait]
impl AuditService for Api {
    type WatchChangesStream = BoxStream<'static, Result<WatchChangesResponse, Status>>;

    async fn list_decisions(
        &self,
        request: Request<ListDecisionsRequest>,
    ) -> Reply<ListDecisionsResponse> {
        self.call("ListDecisions", request, |service, caller, request| async move {
            let (query, paging) = queries::decisions(request)?;
            let page = service.audit.list_decisions(&caller, &query, &paging).await?;
            Ok(ListDecisionsResponse {
                decisions: all(page.items),
                next_page_token: page.next_token,
            })
        })
        .await
    }

    async fn count_decisions(
        &self,
        request: Request<CountDecisionsRequest>,
    ) -> Reply<CountDecisionsResponse> {
        self.call("CountDecisions", request, |service, caller, request| async move {
            let (query, _) = queries::decisions(request.query.unwrap_or_default())?;
            let interval = convert::duration("interval", request.interval)?;
            let interval = interval.map_or(TimeDelta::hours(1), |given| {
                TimeDelta::from_std(given).unwrap_or(TimeDelta::MAX)
            });
            Ok(CountDecisionsResponse {
                counts: all(service.audit.count_decisions(&caller, &query, interval).await?),
            })
        })
        .await
    }

    async fn list_changes(
        &self,
        request: Request<ListChangesRequest>,
    ) -> Reply<ListChangesResponse> {
        self.call("ListChanges", request, |service, caller, request| async move {
            let (query, paging) = queries::changes(request)?;
            let page = service.audit.list_changes(&caller, &query, &paging).await?;
            Ok(ListChangesResponse { changes: all(page.items), next_page_token: page.next_token })
        })
        .await
    }

    async fn watch_changes(
        &self,
        request: Request<WatchChangesRequest>,
    ) -> Reply<Self::WatchChangesStream> {
        let (shared, headers) = (self.service.clone(), request.metadata().clone());
        self.call("WatchChanges", request, |service, caller, request| async move {
            let hash = Some(request.after_hash.as_str()).filter(|hash| !hash.is_empty());
            let hash = hash.map(|hash| parse_hash("after_hash", hash)).transpose()?;
            let watch = service
                .audit
                .watch_changes(&caller, team(&request.team_id)?, request.after_revision, hash)
                .await?;
            Ok(watch::stream(shared, headers, caller.call.as_ref().clone(), watch))
        })
        .await
    }

    async fn get_log_status(
        &self,
        request: Request<GetLogStatusRequest>,
    ) -> Reply<GetLogStatusResponse> {
        self.call("GetLogStatus", request, |service, caller, _| async move {
            let status = service.audit.log_status(&caller).await?;
            Ok(GetLogStatusResponse {
                head: Some(status.head.into()),
                start: Some(status.start.into()),
                decisions_start_time: status.decisions_start.map(timestamp),
                decision_log_level: status.decision_level.into(),
                pending_erasure_count: status.pending_erasures,
            })
        })
        .await
    }

    async fn verify_chain(
        &self,
        request: Request<VerifyChainRequest>,
    ) -> Reply<VerifyChainResponse> {
        self.call("VerifyChain", request, |service, caller, request| async move {
            let anchors = each("anchors", request.anchors, |anchor| {
                Ok(Position { revision: anchor.revision, hash: parse_hash("hash", &anchor.hash)? })
            })?;
            Ok(service.audit.verify_chain(&caller, &anchors).await?.into())
        })
        .await
    }

    async fn list_access(&self, request: Request<ListAccessRequest>) -> Reply<ListAccessResponse> {
        self.call("ListAccess", request, |service, caller, request| async move {
            let (query, paging) = queries::access(request)?;
            let page = service.audit.list_access(&caller, &query, &paging).await?;
            Ok(ListAccessResponse {
                grants: all(page.items),
                next_page_token: page.next_token,
                usage_tracked: service.audit.usage_tracked(),
            })
        })
        .await
    }

    async fn list_ownerless_teams(
        &self,
        request: Request<ListOwnerlessTeamsRequest>,
    ) -> Reply<ListOwnerlessTeamsResponse> {
        self.call("ListOwnerlessTeams", request, |service, caller, request| async move {
            let page = service.audit.list_ownerless_teams(
                &caller,
                &Paging::new(request.page_size, request.page_token),
            )?;
            Ok(ListOwnerlessTeamsResponse {
                team_ids: texts(page.items),
                next_page_token: page.next_token,
            })
        })
        .await
    }

    async fn list_lookalikes(
        &self,
        request: Request<ListLookalikesRequest>,
    ) -> Reply<ListLookalikesResponse> {
        self.call("ListLookalikes", request, |service, caller, request| async move {
            let paging = Paging::new(request.page_size, request.page_token);
            let page = service.audit.list_lookalikes(&caller, &paging)?.map(|found| Lookalike {
                kind: found.kind.into(),
                resource_type: convert::text(found.resource_type),
                id: found.id.into(),
                email: convert::text(found.email),
                invisible: found.invisible(),
                twin_user_ids: texts(found.twins),
            });
            Ok(ListLookalikesResponse { lookalikes: page.items, next_page_token: page.next_token })
        })
        .await
    }

    async fn list_role_conflicts(
        &self,
        request: Request<ListRoleConflictsRequest>,
    ) -> Reply<ListRoleConflictsResponse> {
        self.call("ListRoleConflicts", request, |service, caller, request| async move {
            let paging = Paging::new(request.page_size, request.page_token);
            let page = service.audit.list_role_conflicts(
                &caller,
                team(&request.team_id)?.as_ref(),
                &paging,
            )?;
            Ok(ListRoleConflictsResponse {
                conflicts: all(page.items),
                next_page_token: page.next_token,
            })
        })
        .await
    }

    async fn create_campaign(
        &self,
        request: Request<CreateCampaignRequest>,
    ) -> Reply<CreateCampaignResponse> {
        self.call("CreateCampaign", request, |service, caller, request| async move {
            let campaign = NewCampaign {
                team: team(&request.team_id)?,
                roles: each("roles", request.roles, |role| RoleName::parse("role", &role))?,
                due_time: convert::time("due_time", request.due_time)?,
                request_id: convert::request_id(&request.request_id)?,
                name: request.name,
            };
            Ok(CreateCampaignResponse {
                campaign: Some(service.audit.create_campaign(&caller, campaign).await?.into()),
            })
        })
        .await
    }

    async fn get_campaign(
        &self,
        request: Request<GetCampaignRequest>,
    ) -> Reply<GetCampaignResponse> {
        self.call("GetCampaign", request, |service, caller, request| async move {
            let (id, team) = (campaign_id(&request.campaign_id)?, team(&request.team_id)?);
            Ok(GetCampaignResponse {
                campaign: Some(
                    service.audit.get_campaign(&caller, id, team.as_ref()).await?.into(),
                ),
            })
        })
        .await
    }

    async fn list_campaigns(
        &self,
        request: Request<ListCampaignsRequest>,
    ) -> Reply<ListCampaignsResponse> {
        self.call("ListCampaigns", request, |service, caller, request| async move {
            let (team, paging) =
                (team(&request.team_id)?, Paging::new(request.page_size, request.page_token));
            let page =
                service.audit.list_campaigns(&caller, team.as_ref(), request.open, &paging).await?;
            Ok(ListCampaignsResponse {
                campaigns: all(page.items),
                next_page_token: page.next_token,
            })
        })
        .await
    }

    async fn list_review_items(
        &self,
        request: Request<ListReviewItemsRequest>,
    ) -> Reply<ListReviewItemsResponse> {
        self.call("ListReviewItems", request, |service, caller, request| async move {
            let (query, paging) = queries::review_items(request)?;
            let page = service.audit.list_review_items(&caller, &query, &paging).await?;
            Ok(ListReviewItemsResponse { items: all(page.items), next_page_token: page.next_token })
        })
        .await
    }

    async fn review_items(
        &self,
        request: Request<ReviewItemsRequest>,
    ) -> Reply<ReviewItemsResponse> {
        self.call("ReviewItems", request, |service, caller, request| async move {
            let reviews = each("reviews", request.reviews, |review| {
                let keep = match queries::outcome(review.outcome)? {
                    Some(Outcome::Kept) => true,
                    Some(Outcome::Revoked) => false,
                    _ => return Err(Error::invalid("outcome", "must be KEPT or REVOKED")),
                };
                let note = Some(review.note).filter(|note| !note.is_empty());
                Ok(crate::domain::audit::review::Review { number: review.number, keep, note })
            })?;
            let written = service
                .audit
                .review_items(&caller, campaign_id(&request.campaign_id)?, &reviews)
                .await?;
            let outcomes = written.value.into_iter().map(records::outcome_number).collect();
            Ok(ReviewItemsResponse { outcomes, revision: written.revision })
        })
        .await
    }

    async fn close_campaign(
        &self,
        request: Request<CloseCampaignRequest>,
    ) -> Reply<CloseCampaignResponse> {
        self.call("CloseCampaign", request, |service, caller, request| async move {
            let campaign =
                service.audit.close_campaign(&caller, campaign_id(&request.campaign_id)?).await?;
            Ok(CloseCampaignResponse { campaign: Some(campaign.into()) })
        })
        .await
    }

    async fn export(&self, request: Request<ExportRequest>) -> Reply<ExportResponse> {
        self.call("Export", request, |service, caller, request| async move {
            let (format, list, paging) = queries::export(request)?;
            let chunk = service.audit.export(&caller, format, &list, &paging).await?;
            Ok(ExportResponse { data: chunk.data, next_page_token: chunk.next_token })
        })
        .await
    }
}
