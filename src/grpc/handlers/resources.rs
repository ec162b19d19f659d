//! `ResourceService`.

use prost_types::FieldMask;
use tonic::Request;

use super::grants::lasting;
use crate::convert::{self, conditions, count, each, resource_ref, text, timestamp};
use crate::domain::conditions::AttributeEdit;
use crate::domain::error::{Error, Result, at_most};
use crate::domain::id::{self, ResourceId, ResourceType, RoleName, TeamId, UserId};
use crate::domain::page::Paging;
use crate::domain::sharing::Grantee;
use crate::domain::text::quote;
use crate::grpc::{Api, Reply};
use crate::proto::resource_service_server::ResourceService;
use crate::proto::*;
use crate::service::checks::MAX_BATCH;
use crate::service::resources::resource_grants::{NewShare, Share};
use crate::service::resources::{Put, ResourceSpec};

const MASKABLE: [&str; 7] =
    ["attributes", "parent", "team_id", "owner_id", "classification", "data_subject_id", "purpose"];

fn name_of(resource: &Resource) -> Result<id::ResourceRef> {
    let kind = ResourceType::parse("type", &resource.r#type)?;
    Ok(id::ResourceRef { kind, id: ResourceId::parse("id", &resource.id)? })
}

pub fn resource_spec(resource: Resource, attributes: AttributeEdit) -> Result<ResourceSpec> {
    Ok(ResourceSpec {
        name: name_of(&resource)?,
        team: TeamId::parse("team_id", &resource.team_id)?,
        owner: UserId::parse_optional("owner_id", &resource.owner_id)?,
        classification: convert::classification("classification", resource.classification)?,
        subject: convert::data_subject(&resource.data_subject_id, &resource.purpose)?,
        parent: convert::parent(resource.parent.as_ref())?,
        attributes,
    })
}

/// Whether the mask names each of [`MASKABLE`].
fn masked(FieldMask { paths }: &FieldMask) -> Result<[bool; 7]> {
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

fn put(resource: Resource, mask: Option<[bool; 7]>, merge: bool) -> Result<Put> {
    let edit = conditions::edit(resource.attributes.as_ref(), merge);
    let Some([attributes, parent, team, owner, class, subject, _]) = mask else {
        return resource_spec(resource, edit?).map(Put::Whole);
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
        parent: parent.then(|| convert::parent(resource.parent.as_ref())).transpose()?,
        attributes: match attributes {
            true => AttributeEdit { replaces: !merge, ..edit? },
            false => AttributeEdit::default(),
        },
    })
}

pub(super) fn puts(request: PutResourcesRequest) -> Result<Vec<Put>> {
    at_most("resources", request.resources.len(), MAX_BATCH)?;
    let mask = request.update_mask.as_ref().map(masked).transpose()?;
    each("resources", request.resources, |resource| put(resource, mask, request.merge_attributes))
}

pub(super) fn names(resources: Vec<ResourceRef>) -> Result<Vec<id::ResourceRef>> {
    at_most("resources", resources.len(), MAX_BATCH)?;
    each("resources", resources, |resource| resource_ref(Some(resource)))
}

fn share(
    resource: Option<ResourceRef>,
    whom: [&str; 3],
    everyone: bool,
    role: &str,
) -> Result<Share> {
    let fields = ["user_id", "group_id", "holders_of_role", "everyone"];
    Ok(Share {
        resource: resource_ref(resource)?,
        grantee: Grantee::parse(fields, whom, everyone)?,
        role: RoleName::parse("role", role)?,
    })
}

pub(super) fn new_share(it: GrantResourceRoleRequest) -> Result<NewShare> {
    let share = share(
        it.resource,
        [&it.user_id, &it.group_id, &it.holders_of_role],
        it.everyone,
        &it.role,
    )?;
    Ok(NewShare { share, lasting: lasting(it.expire_time, it.keep_expiry)?, cascade: it.cascade })
}

pub(super) fn old_share(it: RevokeResourceRoleRequest) -> Result<Share> {
    share(it.resource, [&it.user_id, &it.group_id, &it.holders_of_role], it.everyone, &it.role)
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
            parent: spec.parent.map(Into::into),
            attributes: conditions::structure(&spec.attributes.values),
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
            let written = service.resources.put_resources(&caller, &puts(request)?).await?;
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
            let written = service
                .resources
                .delete_resources(&caller, &names(request.resources)?, request.recursive)
                .await?;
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
            let (resource, class) =
                service.resources.get_resource(&caller, &resource_ref(request.resource)?)?;
            Ok(GetResourceResponse {
                resource: Some(resource.into()),
                effective_classification: convert::classification_number(class),
            })
        })
        .await
    }

    async fn grant_resource_role(
        &self,
        request: Request<GrantResourceRoleRequest>,
    ) -> Reply<GrantResourceRoleResponse> {
        self.write("GrantResourceRole", request, |service, caller, request| async move {
            Ok(service.resources.grant_resource_role(&caller, new_share(request)?).await?.into())
        })
        .await
    }

    async fn revoke_resource_role(
        &self,
        request: Request<RevokeResourceRoleRequest>,
    ) -> Reply<RevokeResourceRoleResponse> {
        self.write("RevokeResourceRole", request, |service, caller, request| async move {
            let revision =
                service.resources.revoke_resource_role(&caller, old_share(request)?).await?;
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
            let resource = resource_ref(request.resource)?;
            let page = service.resources.list_resource_grants(
                &caller,
                &resource,
                request.inherited,
                &paging,
            )?;
            let page = page.map(|(share, terms)| {
                let [user_id, group_id, holders_of_role] = share.grantee.texts().map(str::to_owned);
                ResourceGrant {
                    user_id,
                    group_id,
                    holders_of_role,
                    everyone: share.grantee == Grantee::Everyone,
                    role: share.role.to_string(),
                    expire_time: terms.expire_time.map(timestamp),
                    cascade: terms.cascade,
                    inherited_from: Some(share.resource)
                        .filter(|on| *on != resource)
                        .map(Into::into),
                }
            });
            Ok(ListResourceGrantsResponse { grants: page.items, next_page_token: page.next_token })
        })
        .await
    }
}
