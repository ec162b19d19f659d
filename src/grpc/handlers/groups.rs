//! `GroupService`.

use tonic::Request;
use uuid::Uuid;

use super::grants::lasting;
use crate::convert::{line, texts, timestamp};
use crate::domain::error::{Error, Result};
use crate::domain::id::{GroupId, RoleName, TeamId, UserId};
use crate::domain::page::Paging;
use crate::domain::sharing::MemberId;
use crate::grpc::{Api, Reply};
use crate::proto::group_service_server::GroupService;
use crate::proto::*;
use crate::service::Written;
use crate::service::grants::Granted;
use crate::service::groups::reading::GroupView;
use crate::service::groups::{GroupEdit, GroupOutcome, GroupWrite};

fn named(team: &str, group: &str) -> Result<(TeamId, GroupId)> {
    Ok((TeamId::parse("team_id", team)?, GroupId::parse("group_id", group)?))
}

fn member(user: &str, group: &str) -> Result<MemberId> {
    MemberId::parse(["user_id", "member_group_id"], user, group)
}

impl TryFrom<CreateGroupRequest> for GroupWrite {
    type Error = Error;

    fn try_from(request: CreateGroupRequest) -> Result<Self> {
        Ok(Self {
            team: TeamId::parse("team_id", &request.team_id)?,
            group: GroupId::parse("id", &request.id)?,
            edit: GroupEdit::Create(line("name", &request.name)?),
        })
    }
}

macro_rules! edits {
    ($($request:ty: $it:ident => $edit:expr,)+) => {$(
        impl TryFrom<$request> for GroupWrite {
            type Error = Error;

            fn try_from($it: $request) -> Result<Self> {
                let (team, group) = named(&$it.team_id, &$it.group_id)?;
                Ok(Self { team, group, edit: $edit })
            }
        }
    )+};
}

edits! {
    UpdateGroupRequest: it => GroupEdit::Rename(line("name", &it.name)?),
    DeleteGroupRequest: it => GroupEdit::Delete,
    AddGroupMemberRequest: it => GroupEdit::Add(
        member(&it.user_id, &it.member_group_id)?,
        lasting(it.expire_time, it.keep_expiry)?,
    ),
    RemoveGroupMemberRequest: it => GroupEdit::Remove(member(&it.user_id, &it.member_group_id)?),
    GrantGroupRoleRequest: it => GroupEdit::Grant(
        RoleName::parse("role", &it.role)?,
        lasting(it.expire_time, it.keep_expiry)?,
    ),
    RevokeGroupRoleRequest: it => GroupEdit::Revoke(RoleName::parse("role", &it.role)?),
}

impl From<GroupView> for Group {
    fn from(group: GroupView) -> Self {
        let roles = group.roles.into_iter();
        let roles = roles.map(|(role, end)| GroupRole {
            role: role.to_string(),
            expire_time: end.map(timestamp),
        });
        Self {
            id: group.id.to_string(),
            name: group.name,
            roles: roles.collect(),
            parent_group_ids: texts(group.parents),
        }
    }
}

fn granted<R: From<Written<Granted>>>(outcome: GroupOutcome, revision: i64) -> Result<R> {
    let value = outcome.granted.ok_or_else(|| Error::internal("a grant has no terms"))?;
    Ok(Written { value, revision }.into())
}

impl Api {
    async fn edit_group<Q: TryInto<GroupWrite, Error = Error>, R>(
        &self,
        name: &'static str,
        request: Request<Q>,
        reply: fn(GroupOutcome, i64) -> Result<R>,
    ) -> Reply<R> {
        self.write(name, request, |service, caller, request| async move {
            let Written { value, revision } =
                service.groups.write(&caller, request.try_into()?).await?;
            reply(value, revision)
        })
        .await
    }
}

#[tonic::async_trait]
impl GroupService for Api {
    async fn create_group(
        &self,
        mut request: Request<CreateGroupRequest>,
    ) -> Reply<CreateGroupResponse> {
        if request.get_ref().id.is_empty() {
            request.get_mut().id = Uuid::new_v4().to_string();
        }
        self.edit_group("CreateGroup", request, |it, revision| {
            Ok(CreateGroupResponse { group: it.group.map(Into::into), revision })
        })
        .await
    }

    async fn update_group(
        &self,
        request: Request<UpdateGroupRequest>,
    ) -> Reply<UpdateGroupResponse> {
        self.edit_group("UpdateGroup", request, |it, revision| {
            Ok(UpdateGroupResponse { group: it.group.map(Into::into), revision })
        })
        .await
    }

    async fn delete_group(
        &self,
        request: Request<DeleteGroupRequest>,
    ) -> Reply<DeleteGroupResponse> {
        self.edit_group("DeleteGroup", request, |_, revision| Ok(DeleteGroupResponse { revision }))
            .await
    }

    async fn remove_group_member(
        &self,
        request: Request<RemoveGroupMemberRequest>,
    ) -> Reply<RemoveGroupMemberResponse> {
        self.edit_group("RemoveGroupMember", request, |_, revision| {
            Ok(RemoveGroupMemberResponse { revision })
        })
        .await
    }

    async fn revoke_group_role(
        &self,
        request: Request<RevokeGroupRoleRequest>,
    ) -> Reply<RevokeGroupRoleResponse> {
        self.edit_group("RevokeGroupRole", request, |_, revision| {
            Ok(RevokeGroupRoleResponse { revision })
        })
        .await
    }

    async fn add_group_member(
        &self,
        request: Request<AddGroupMemberRequest>,
    ) -> Reply<AddGroupMemberResponse> {
        self.edit_group("AddGroupMember", request, granted).await
    }

    async fn grant_group_role(
        &self,
        request: Request<GrantGroupRoleRequest>,
    ) -> Reply<GrantGroupRoleResponse> {
        self.edit_group("GrantGroupRole", request, granted).await
    }

    async fn get_group(&self, request: Request<GetGroupRequest>) -> Reply<GetGroupResponse> {
        self.call("GetGroup", request, |service, caller, request| async move {
            let (team, group) = named(&request.team_id, &request.group_id)?;
            Ok(GetGroupResponse {
                group: Some(service.groups.get_group(&caller, &team, &group)?.into()),
            })
        })
        .await
    }

    async fn list_groups(&self, request: Request<ListGroupsRequest>) -> Reply<ListGroupsResponse> {
        self.call("ListGroups", request, |service, caller, request| async move {
            let team = TeamId::parse("team_id", &request.team_id)?;
            let user = UserId::parse_optional("user_id", &request.user_id)?;
            let search = line("query", &request.query)?;
            let paging = Paging::new(request.page_size, request.page_token);
            let page = service
                .groups
                .list_groups(&caller, &team, user.as_ref(), &search, &paging)?
                .map(Into::into);
            Ok(ListGroupsResponse { groups: page.items, next_page_token: page.next_token })
        })
        .await
    }

    async fn list_group_members(
        &self,
        request: Request<ListGroupMembersRequest>,
    ) -> Reply<ListGroupMembersResponse> {
        self.call("ListGroupMembers", request, |service, caller, request| async move {
            let (team, group) = named(&request.team_id, &request.group_id)?;
            let paging = Paging::new(request.page_size, request.page_token);
            let page = service.groups.list_group_members(&caller, &team, &group, &paging)?;
            let page = page.map(|(member, end)| {
                let [user_id, member_group_id] = member.texts().map(str::to_owned);
                GroupMember { user_id, member_group_id, expire_time: end.map(timestamp) }
            });
            Ok(ListGroupMembersResponse { members: page.items, next_page_token: page.next_token })
        })
        .await
    }
}
