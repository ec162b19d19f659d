//! `RoleService`.

use tonic::Request;

use crate::convert::policy::names;
use crate::convert::{classification, classification_number, texts};
use crate::domain::error::{Error, Result};
use crate::domain::id::{Permission, RoleName, TeamId};
use crate::domain::page::Paging;
use crate::domain::text::quote;
use crate::grpc::{Api, Reply};
use crate::proto::role_service_server::RoleService;
use crate::proto::*;
use crate::service::roles::{CustomRoleView, RoleEdit, RoleFields, RoleWrite};

const MASKABLE: [&str; 4] = ["permissions", "level", "clearance", "description"];

fn named(team: &str, name: &str) -> Result<(TeamId, RoleName)> {
    Ok((TeamId::parse("team_id", team)?, RoleName::parse_custom("name", name)?))
}

/// Without a mask, the fields that are set and not empty.
fn fields(request: UpdateCustomRoleRequest) -> Result<RoleFields> {
    let UpdateCustomRoleRequest { permissions, level, clearance, description, update_mask, .. } =
        request;
    let paths = update_mask.map(|mask| mask.paths);
    if let Some(path) = paths.iter().flatten().find(|path| !MASKABLE.contains(&path.as_str())) {
        let cause = format_args!("names {}; use any of: {}", quote(path), MASKABLE.join(", "));
        return Err(Error::invalid("update_mask", cause));
    }
    let has = |field: &str, is_set: bool| {
        paths.as_ref().map_or(is_set, |paths| paths.iter().any(|path| path == field))
    };
    Ok(RoleFields {
        permissions: has("permissions", !permissions.is_empty())
            .then(|| names("permissions", &permissions, Permission::parse))
            .transpose()?,
        level: has("level", level.is_some()).then_some(level.unwrap_or(1)),
        clearance: has("clearance", clearance != 0)
            .then(|| classification("clearance", clearance))
            .transpose()?,
        description: has("description", !description.is_empty()).then_some(description),
    })
}

impl TryFrom<CreateCustomRoleRequest> for RoleWrite {
    type Error = Error;

    fn try_from(request: CreateCustomRoleRequest) -> Result<Self> {
        let CreateCustomRoleRequest { team_id, name, permissions, level, clearance, description } =
            request;
        let (team, name) = named(&team_id, &name)?;
        let given = UpdateCustomRoleRequest {
            permissions,
            level,
            clearance,
            description,
            ..Default::default()
        };
        Ok(Self { team, name, edit: RoleEdit::Create(fields(given)?) })
    }
}

impl TryFrom<UpdateCustomRoleRequest> for RoleWrite {
    type Error = Error;

    fn try_from(request: UpdateCustomRoleRequest) -> Result<Self> {
        let (team, name) = named(&request.team_id, &request.name)?;
        Ok(Self { team, name, edit: RoleEdit::Update(fields(request)?) })
    }
}

impl TryFrom<DeleteCustomRoleRequest> for RoleWrite {
    type Error = Error;

    fn try_from(request: DeleteCustomRoleRequest) -> Result<Self> {
        named(&request.team_id, &request.name).map(|(team, name)| Self {
            team,
            name,
            edit: RoleEdit::Delete,
        })
    }
}

impl From<CustomRoleView> for CustomRole {
    fn from(CustomRoleView { name, role, withheld }: CustomRoleView) -> Self {
        Self {
            name: name.to_string(),
            description: role.description,
            permissions: texts(role.permissions),
            level: role.level,
            clearance: classification_number(role.clearance),
            withheld_permissions: texts(withheld),
        }
    }
}

impl Api {
    async fn edit_role<Q: TryInto<RoleWrite, Error = Error>, R>(
        &self,
        name: &'static str,
        request: Request<Q>,
        reply: fn(Option<CustomRole>, i64) -> R,
    ) -> Reply<R> {
        self.write(name, request, |service, caller, request| async move {
            let written = service.roles.write(&caller, request.try_into()?).await?;
            Ok(reply(written.value.map(Into::into), written.revision))
        })
        .await
    }
}

#[tonic::async_trait]
impl RoleService for Api {
    async fn create_custom_role(
        &self,
        request: Request<CreateCustomRoleRequest>,
    ) -> Reply<CreateCustomRoleResponse> {
        self.edit_role("CreateCustomRole", request, |role, revision| CreateCustomRoleResponse {
            role,
            revision,
        })
        .await
    }

    async fn update_custom_role(
        &self,
        request: Request<UpdateCustomRoleRequest>,
    ) -> Reply<UpdateCustomRoleResponse> {
        self.edit_role("UpdateCustomRole", request, |role, revision| UpdateCustomRoleResponse {
            role,
            revision,
        })
        .await
    }

    async fn delete_custom_role(
        &self,
        request: Request<DeleteCustomRoleRequest>,
    ) -> Reply<DeleteCustomRoleResponse> {
        self.edit_role("DeleteCustomRole", request, |_, revision| DeleteCustomRoleResponse {
            revision,
        })
        .await
    }

    async fn get_custom_role(
        &self,
        request: Request<GetCustomRoleRequest>,
    ) -> Reply<GetCustomRoleResponse> {
        self.call("GetCustomRole", request, |service, caller, request| async move {
            let (team, name) = named(&request.team_id, &request.name)?;
            Ok(GetCustomRoleResponse {
                role: Some(service.roles.get_role(&caller, &team, &name)?.into()),
            })
        })
        .await
    }

    async fn list_custom_roles(
        &self,
        request: Request<ListCustomRolesRequest>,
    ) -> Reply<ListCustomRolesResponse> {
        self.call("ListCustomRoles", request, |service, caller, request| async move {
            let team = TeamId::parse("team_id", &request.team_id)?;
            let paging = Paging::new(request.page_size, request.page_token);
            let page = service.roles.list_roles(&caller, &team, &paging)?.map(Into::into);
            Ok(ListCustomRolesResponse { roles: page.items, next_page_token: page.next_token })
        })
        .await
    }
}
