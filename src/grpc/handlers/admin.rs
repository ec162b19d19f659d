//! `AdminService`.

use tonic::Request;

use super::audit::successors;
use super::grants::{assignment, keeping};
use crate::convert::policy::policy_file;
use crate::convert::{self, line, object, structure, text, timestamp};
use crate::domain::email::Email;
use crate::domain::error::Result;
use crate::domain::facts::UserRecord;
use crate::domain::id::{KeyId, TeamId, UserId};
use crate::domain::identity::key::{self, KeyScope};
use crate::domain::page::Paging;
use crate::domain::privacy::Departure;
use crate::grpc::{Api, Reply};
use crate::proto::admin_service_server::AdminService;
use crate::proto::*;
use crate::service::keys::rotation::{Rotated, Rotation};
use crate::service::keys::{NewKey, Revoked};
use crate::service::users::{NewUser, UserEdit};
use crate::worker::blocking::heavy;

fn user(id: &str) -> Result<UserId> {
    UserId::parse("user_id", id)
}

impl From<UserRecord> for User {
    fn from(UserRecord { person, suspended, create_time, attributes, .. }: UserRecord) -> Self {
        Self {
            id: person.id.to_string(),
            email: text(person.email),
            display_name: person.display_name,
            profile: Some(structure(person.profile)),
            status: convert::user_status(suspended),
            create_time: Some(timestamp(create_time)),
            attributes: convert::conditions::structure(&attributes),
        }
    }
}

impl From<key::Key> for KnownKey {
    fn from(key: key::Key) -> Self {
        Self { id: key.id.0.to_string(), name: key.name, revoked: key.revoke_time.is_some() }
    }
}

pub fn new_key(request: CreateKeyRequest) -> Result<NewKey> {
    Ok(NewKey {
        scopes: request
            .scopes
            .iter()
            .map(|scope| KeyScope::parse("scopes", scope))
            .collect::<Result<_>>()?,
        expire_time: convert::time("expire_time", request.expire_time)?,
        request_id: convert::request_id(&request.request_id)?,
        team: TeamId::parse_optional("team_id", &request.team_id)?,
        no_global_roles: request.no_global_roles,
        name: request.name,
    })
}

#[tonic::async_trait]
impl AdminService for Api {
    async fn create_user(&self, request: Request<CreateUserRequest>) -> Reply<CreateUserResponse> {
        self.write("CreateUser", request, |service, caller, request| async move {
            let user = NewUser {
                id: UserId::parse_optional("id", &request.id)?,
                email: Email::parse_optional("email", &request.email)?,
                display_name: line("display_name", &request.display_name)?,
                profile: object("profile", request.profile)?.unwrap_or_default(),
                request_id: convert::request_id(&request.request_id)?,
            };
            let written = service.users.create_user(&caller, user).await?;
            Ok(CreateUserResponse { user: Some(written.value.into()), revision: written.revision })
        })
        .await
    }

    async fn get_user(&self, request: Request<GetUserRequest>) -> Reply<GetUserResponse> {
        self.call("GetUser", request, |service, caller, request| async move {
            let user = service.users.get_user(&caller, &user(&request.user_id)?).await?;
            Ok(GetUserResponse { user: Some(user.into()) })
        })
        .await
    }

    async fn update_user(&self, request: Request<UpdateUserRequest>) -> Reply<UpdateUserResponse> {
        self.call("UpdateUser", request, |service, caller, request| async move {
            let edit = UserEdit {
                email: request
                    .email
                    .map(|email| Email::parse_optional("email", &email))
                    .transpose()?,
                display_name: request
                    .display_name
                    .map(|name| line("display_name", &name))
                    .transpose()?,
                profile: object("profile", request.profile)?,
                attributes: convert::conditions::edit(
                    request.attributes.as_ref(),
                    request.merge_attributes,
                )?,
            };
            let written =
                service.users.update_user(&caller, &user(&request.user_id)?, edit).await?;
            Ok(UpdateUserResponse { user: Some(written.value.into()), revision: written.revision })
        })
        .await
    }

    async fn list_users(&self, request: Request<ListUsersRequest>) -> Reply<ListUsersResponse> {
        self.call("ListUsers", request, |service, caller, request| async move {
            let paging = Paging::new(request.page_size, request.page_token);
            let page = service
                .users
                .list_users(&caller, &line("query", &request.query)?, &paging)
                .await?
                .map(Into::into);
            Ok(ListUsersResponse { users: page.items, next_page_token: page.next_token })
        })
        .await
    }

    async fn suspend_user(
        &self,
        request: Request<SuspendUserRequest>,
    ) -> Reply<SuspendUserResponse> {
        self.call("SuspendUser", request, |service, caller, request| async move {
            let written =
                service.users.set_suspended(&caller, &user(&request.user_id)?, true).await?;
            Ok(SuspendUserResponse { user: Some(written.value.into()), revision: written.revision })
        })
        .await
    }

    async fn reactivate_user(
        &self,
        request: Request<ReactivateUserRequest>,
    ) -> Reply<ReactivateUserResponse> {
        self.call("ReactivateUser", request, |service, caller, request| async move {
            let written =
                service.users.set_suspended(&caller, &user(&request.user_id)?, false).await?;
            Ok(ReactivateUserResponse {
                user: Some(written.value.into()),
                revision: written.revision,
            })
        })
        .await
    }

    async fn deprovision_user(
        &self,
        request: Request<DeprovisionUserRequest>,
    ) -> Reply<DeprovisionUserResponse> {
        self.call("DeprovisionUser", request, |service, caller, request| async move {
            let successors = successors(&request.successor_id, &request.team_successor_ids)?;
            let departure = Departure { successors, revoke_keys: request.revoke_keys };
            let written = service
                .privacy
                .deprovision_user(&caller, &user(&request.user_id)?, &departure)
                .await?;
            let keys = written.value.into_iter().map(Into::into).collect();
            Ok(DeprovisionUserResponse { revision: written.revision, keys })
        })
        .await
    }

    async fn erase_user(&self, request: Request<EraseUserRequest>) -> Reply<EraseUserResponse> {
        self.call("EraseUser", request, |service, caller, request| async move {
            let successors = successors(&request.successor_id, &request.team_successor_ids)?;
            let departure = Departure { successors, revoke_keys: request.revoke_keys };
            let written =
                service.privacy.erase_user(&caller, &user(&request.user_id)?, &departure).await?;
            Ok(EraseUserResponse {
                revision: written.revision,
                complete: written.value.complete,
                keys: written.value.keys.into_iter().map(Into::into).collect(),
            })
        })
        .await
    }

    async fn grant_global_role(
        &self,
        request: Request<GrantGlobalRoleRequest>,
    ) -> Reply<GrantGlobalRoleResponse> {
        self.write("GrantGlobalRole", request, |service, caller, request| async move {
            let assignment = assignment(&request.user_id, &request.role, request.expire_time)?;
            let assignment = keeping(assignment, request.keep_expiry)?;
            Ok(service.users.grant_global_role(&caller, &assignment).await?.into())
        })
        .await
    }

    async fn revoke_global_role(
        &self,
        request: Request<RevokeGlobalRoleRequest>,
    ) -> Reply<RevokeGlobalRoleResponse> {
        self.write("RevokeGlobalRole", request, |service, caller, request| async move {
            let assignment = assignment(&request.user_id, &request.role, request.expire_time)?;
            Ok(RevokeGlobalRoleResponse {
                revision: service.users.revoke_global_role(&caller, &assignment).await?,
            })
        })
        .await
    }

    async fn list_global_grants(
        &self,
        request: Request<ListGlobalGrantsRequest>,
    ) -> Reply<ListGlobalGrantsResponse> {
        self.call("ListGlobalGrants", request, |service, caller, request| async move {
            let paging = Paging::new(request.page_size, request.page_token);
            let page = service.users.list_global_grants(&caller, &paging).await?;
            let page = page.map(|(user, grant)| GlobalGrant {
                user_id: user.to_string(),
                grant: Some(grant.into()),
            });
            Ok(ListGlobalGrantsResponse { grants: page.items, next_page_token: page.next_token })
        })
        .await
    }

    async fn get_policy(&self, request: Request<GetPolicyRequest>) -> Reply<GetPolicyResponse> {
        self.call("GetPolicy", request, |service, caller, _| async move {
            let policy = service.policy.get_policy(&caller)?;
            Ok(GetPolicyResponse {
                policy: Some(heavy(|| policy.to_file().into())),
                revision: caller.revision(),
            })
        })
        .await
    }

    async fn apply_policy(
        &self,
        request: Request<ApplyPolicyRequest>,
    ) -> Reply<ApplyPolicyResponse> {
        self.call("ApplyPolicy", request, |service, caller, request| async move {
            let file = heavy(|| policy_file(request.policy))?;
            Ok(service.policy.apply_policy(&caller, &file, request.prune).await?.into())
        })
        .await
    }

    async fn plan_policy(&self, request: Request<PlanPolicyRequest>) -> Reply<PlanPolicyResponse> {
        self.call("PlanPolicy", request, |service, caller, request| async move {
            let file = heavy(|| policy_file(request.policy))?;
            let plan = service.policy.plan_policy(&caller, &file, request.prune)?;
            Ok(heavy(|| plan.into()))
        })
        .await
    }

    async fn apply_plan(&self, request: Request<ApplyPlanRequest>) -> Reply<ApplyPlanResponse> {
        self.call("ApplyPlan", request, |service, caller, request| async move {
            let file = heavy(|| policy_file(request.policy))?;
            let written =
                service.policy.apply_plan(&caller, &file, request.prune, &request.plan_id).await?;
            Ok(ApplyPlanResponse { result: Some(written.into()) })
        })
        .await
    }

    async fn create_key(&self, request: Request<CreateKeyRequest>) -> Reply<CreateKeyResponse> {
        self.call("CreateKey", request, |service, caller, request| async move {
            let written = service.keys.create_key(&caller, new_key(request)?).await?;
            let (key, secret) = written.value;
            Ok(CreateKeyResponse {
                key: Some(convert::key(key, &caller.index)),
                secret: secret.expose().to_owned(),
                revision: written.revision,
            })
        })
        .await
    }

    async fn list_keys(&self, request: Request<ListKeysRequest>) -> Reply<ListKeysResponse> {
        self.call("ListKeys", request, |service, caller, request| async move {
            let page = service
                .keys
                .list_keys(&caller, &Paging::new(request.page_size, request.page_token))?
                .map(|key| convert::key(key, &caller.index));
            Ok(ListKeysResponse { keys: page.items, next_page_token: page.next_token })
        })
        .await
    }

    async fn rotate_key(&self, request: Request<RotateKeyRequest>) -> Reply<RotateKeyResponse> {
        self.call("RotateKey", request, |service, caller, request| async move {
            let rotation = Rotation {
                key: KeyId(convert::uuid("key_id", &request.key_id)?),
                overlap: convert::duration("overlap", request.overlap)?,
                expire_time: convert::time("expire_time", request.expire_time)?,
                request_id: convert::request_id(&request.request_id)?,
            };
            let written = service.keys.rotate_key(&caller, rotation).await?;
            let Rotated { old, new, secret, invitations } = written.value;
            Ok(RotateKeyResponse {
                key: Some(convert::key(new, &caller.index)),
                secret: secret.expose().to_owned(),
                old_key: Some(convert::key(old, &caller.index)),
                revision: written.revision,
                revoked_invitation_count: convert::count(invitations),
            })
        })
        .await
    }

    async fn revoke_key(&self, request: Request<RevokeKeyRequest>) -> Reply<RevokeKeyResponse> {
        self.call("RevokeKey", request, |service, caller, request| async move {
            let written = service
                .keys
                .revoke_key(&caller, KeyId(convert::uuid("key_id", &request.key_id)?))
                .await?;
            let Revoked { key, invitations } = written.value;
            Ok(RevokeKeyResponse {
                key: Some(convert::key(key, &caller.index)),
                revision: written.revision,
                revoked_invitation_count: convert::count(invitations),
            })
        })
        .await
    }
}
