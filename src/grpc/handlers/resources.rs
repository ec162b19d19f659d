//! `ResourceService`.

use tonic::Request;

use super::grants::assignment;
use crate::convert::{self, count, each, resource_ref, text, timestamp};
use crate::domain::error::{Result, at_most};
use crate::domain::id::{self, ResourceId, ResourceType, RoleName, TeamId, UserId};
use crate::domain::page::Paging;
use crate::grpc::{Api, Reply};
use crate::proto::resource_service_server::ResourceService;
use crate::proto::*;
use crate::service::checks::MAX_BATCH;
use crate::service::resources::ResourceSpec;

pub fn resource_spec(resource: Resource) -> Result<ResourceSpec> {
    let kind = ResourceType::parse("type", &resource.r#type)?;
    Ok(ResourceSpec {
        name: id::ResourceRef { kind, id: ResourceId::parse("id", &resource.id)? },
        team: TeamId::parse("team_id", &resource.team_id)?,
        owner: UserId::parse_optional("owner_id", &resource.owner_id)?,
        classification: convert::classification("classification", resource.classification)?,
        subject: convert::data_subject(&resource.data_subject_id, &resource.purpose)?,
    })
}

impl From<ResourceSpec> for Resource {
    fn from(spec: ResourceSpec) -> Self {
        let (subject, purpose) = spec.subject.unzip();
        Self {
            r#type: spec.name.kind.to_string(),
            id: spec.name.id.to_string(),
            team_id: spec.team.to_string(),
            owner_id: text(spec.owner),
            classification: convert::classification_number(spec.classification),
            data_subject_id: text(subject),
            purpose: text(purpose),
        }
    }
}

#[tonic::async_trait]
impl ResourceService for Api {
    async fn put_resources(
        &self,
        request: Request<PutResourcesRequest>,
    ) -> Reply<PutResourcesResponse> {
        self.call("PutResources", request, |service, caller, request| async move {
            at_most("resources", request.resources.len(), MAX_BATCH)?;
            let resources = each("resources", request.resources, resource_spec)?;
            let written = service.resources.put_resources(&caller, &resources).await?;
            Ok(PutResourcesResponse {
                revision: written.revision,
                changed_count: count(written.value),
            })
        })
        .await
    }

    async fn delete_resources(
        &self,
        request: Request<DeleteResourcesRequest>,
    ) -> Reply<DeleteResourcesResponse> {
        self.call("DeleteResources", request, |service, caller, request| async move {
            at_most("resources", request.resources.len(), MAX_BATCH)?;
            let resources =
                each("resources", request.resources, |resource| resource_ref(Some(resource)))?;
            let written = service.resources.delete_resources(&caller, &resources).await?;
            Ok(DeleteResourcesResponse {
                revision: written.revision,
                deleted_count: count(written.value),
            })
        })
        .await
    }

    async fn get_resource(
        &self,
        request: Request<GetResourceRequest>,
    ) -> Reply<GetResourceResponse> {
        self.call("GetResource", request, |service, caller, request| async move {
            let resource =
                service.resources.get_resource(&caller, &resource_ref(request.resource)?)?;
            Ok(GetResourceResponse { resource: Some(resource.into()) })
        })
        .await
    }

    async fn grant_resource_role(
        &self,
        request: Request<GrantResourceRoleRequest>,
    ) -> Reply<GrantResourceRoleResponse> {
        self.call("GrantResourceRole", request, |service, caller, request| async move {
            let resource = resource_ref(request.resource)?;
            let assignment = assignment(&request.user_id, &request.role, request.expire_time)?;
            let revision =
                service.resources.grant_resource_role(&caller, &resource, &assignment).await?;
            Ok(GrantResourceRoleResponse { revision })
        })
        .await
    }

    async fn revoke_resource_role(
        &self,
        request: Request<RevokeResourceRoleRequest>,
    ) -> Reply<RevokeResourceRoleResponse> {
        self.call("RevokeResourceRole", request, |service, caller, request| async move {
            let resource = resource_ref(request.resource)?;
            let user = UserId::parse("user_id", &request.user_id)?;
            let role = RoleName::parse("role", &request.role)?;
            let revision =
                service.resources.revoke_resource_role(&caller, &resource, &user, &role).await?;
            Ok(RevokeResourceRoleResponse { revision })
        })
        .await
    }

    async fn list_resource_grants(
        &self,
        request: Request<ListResourceGrantsRequest>,
    ) -> Reply<ListResourceGrantsResponse> {
        self.call("ListResourceGrants", request, |service, caller, request| async move {
            let paging = Paging::new(request.page_size, request.page_token);
            let page = service.resources.list_resource_grants(
                &caller,
                &resource_ref(request.resource)?,
                &paging,
            )?;
            let page = page.map(|grant| ResourceGrant {
                user_id: grant.user.to_string(),
                role: grant.role.to_string(),
                expire_time: grant.expire_time.map(timestamp),
            });
            Ok(ListResourceGrantsResponse { grants: page.items, next_page_token: page.next_token })
        })
        .await
    }
}
