//! `ResourceService`.

use prost_types::FieldMask;
use tonic::Request;

use super::grants::{assignment, keeping};
use crate::convert::{self, count, each, resource_ref, text, timestamp};
use crate::domain::error::{Error, Result, at_most};
use crate::domain::id::{self, ResourceId, ResourceType, RoleName, TeamId, UserId};
use crate::domain::page::Paging;
use crate::domain::text::quote;
use crate::grpc::{Api, Reply};
use crate::proto::resource_service_server::ResourceService;
use crate::proto::*;
use crate::service::checks::MAX_BATCH;
use crate::service::resources::{Put, ResourceSpec};

const MASKABLE: [&str; 5] = ["team_id", "owner_id", "classification", "data_subject_id", "purpose"];

fn name_of(resource: &Resource) -> Result<id::ResourceRef> {
    let kind = ResourceType::parse("type", &resource.r#type)?;
    Ok(id::ResourceRef { kind, id: ResourceId::parse("id", &resource.id)? })
}

pub fn resource_spec(resource: Resource) -> Result<ResourceSpec> {
    Ok(ResourceSpec {
        name: name_of(&resource)?,
        team: TeamId::parse("team_id", &resource.team_id)?,
        owner: UserId::parse_optional("owner_id", &resource.owner_id)?,
        classification: convert::classification("classification", resource.classification)?,
        subject: convert::data_subject(&resource.data_subject_id, &resource.purpose)?,
    })
}

/// Whether the mask names each of [`MASKABLE`].
fn masked(FieldMask { paths }: &FieldMask) -> Result<[bool; 5]> {
    let named @ [.., subject, purpose] =
        MASKABLE.map(|field| paths.iter().any(|path| path == field));
    let cause = match paths.iter().find(|path| !MASKABLE.contains(&path.as_str())) {
        Some(path) => format!("names {}; use any of: {}", quote(path), MASKABLE.join(", ")),
        // A caller that found nothing to change must not reset every field.
        None if paths.is_empty() => "names no field; leave it out to replace them all".into(),
        None if subject != purpose => "must name data_subject_id and purpose together".into(),
        None => return Ok(named),
    };
    Err(Error::invalid("update_mask", cause))
}

fn put(resource: Resource, mask: Option<[bool; 5]>) -> Result<Put> {
    let Some([team, owner, class, subject, _]) = mask else {
        return resource_spec(resource).map(Put::Whole);
    };
    let Resource { team_id, owner_id, classification, data_subject_id, purpose, .. } = &resource;
    Ok(Put::Part {
        name: name_of(&resource)?,
        team: team.then(|| TeamId::parse("team_id", team_id)).transpose()?,
        owner: owner.then(|| UserId::parse_optional("owner_id", owner_id)).transpose()?,
        classification: class
            .then(|| convert::classification("classification", *classification))
            .transpose()?,
        subject: subject.then(|| convert::data_subject(data_subject_id, purpose)).transpose()?,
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
        self.write("PutResources", request, |service, caller, request| async move {
            at_most("resources", request.resources.len(), MAX_BATCH)?;
            let mask = request.update_mask.as_ref().map(masked).transpose()?;
            let resources = each("resources", request.resources, |resource| put(resource, mask))?;
            let written = service.resources.put_resources(&caller, &resources).await?;
            Ok(PutResourcesResponse {
                revision: written.revision,
                changed_count: count(written.value.changed),
                lowered_count: count(written.value.lowered),
            })
        })
        .await
    }

    async fn delete_resources(
        &self,
        request: Request<DeleteResourcesRequest>,
    ) -> Reply<DeleteResourcesResponse> {
        self.write("DeleteResources", request, |service, caller, request| async move {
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
        self.write("GrantResourceRole", request, |service, caller, request| async move {
            let resource = resource_ref(request.resource)?;
            let assignment = assignment(&request.user_id, &request.role, request.expire_time)?;
            let assignment = keeping(assignment, request.keep_expiry)?;
            Ok(service.resources.grant_resource_role(&caller, &resource, &assignment).await?.into())
        })
        .await
    }

    async fn revoke_resource_role(
        &self,
        request: Request<RevokeResourceRoleRequest>,
    ) -> Reply<RevokeResourceRoleResponse> {
        self.write("RevokeResourceRole", request, |service, caller, request| async move {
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
