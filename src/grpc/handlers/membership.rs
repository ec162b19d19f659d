//! `MembershipService`.

use tonic::Request;

use super::grants::{assignment, keeping};
use crate::convert::{self, line, object, structure, text, texts, timestamp};
use crate::domain::error::Result;
use crate::domain::id::{RoleName, TeamId, UserId};
use crate::domain::page::Paging;
use crate::grpc::{Api, Reply};
use crate::proto::membership_service_server::MembershipService;
use crate::proto::*;
use crate::service::teams::member_list::MemberView;
use crate::service::teams::members::Handover;
use crate::service::teams::{NewTeam, TeamEdit, TeamView};

fn team(id: &str) -> Result<TeamId> {
    TeamId::parse("team_id", id)
}

impl From<TeamView> for Team {
    fn from(team: TeamView) -> Self {
        Self {
            id: team.id.to_string(),
            name: team.name,
            settings: team.settings.map(structure),
            billing: team.billing.map(structure),
            attributes: convert::conditions::structure(&team.attributes),
        }
    }
}

impl From<MemberView> for Member {
    fn from(member: MemberView) -> Self {
        Self {
            user_id: member.id.to_string(),
            display_name: member.display_name,
            roles: texts(member.roles),
            email: text(member.email),
            profile: member.profile.map(structure),
            status: member.suspended.map(convert::user_status).unwrap_or_default(),
            grants: member.grants.into_iter().map(Into::into).collect(),
        }
    }
}

#[tonic::async_trait]
impl MembershipService for Api {
    async fn create_team(&self, request: Request<CreateTeamRequest>) -> Reply<CreateTeamResponse> {
        self.call("CreateTeam", request, |service, caller, request| async move {
            let team = NewTeam {
                id: TeamId::parse_optional("id", &request.id)?,
                name: line("name", &request.name)?,
                owner: UserId::parse_optional("owner_id", &request.owner_id)?,
                settings: object("settings", request.settings)?.unwrap_or_default(),
                billing: object("billing", request.billing)?.unwrap_or_default(),
                request_id: convert::request_id(&request.request_id)?,
            };
            let written = service.teams.create_team(&caller, team).await?;
            Ok(CreateTeamResponse { team: Some(written.value.into()), revision: written.revision })
        })
        .await
    }

    async fn get_team(&self, request: Request<GetTeamRequest>) -> Reply<GetTeamResponse> {
        self.call("GetTeam", request, |service, caller, request| async move {
            let team = service.teams.get_team(&caller, &team(&request.team_id)?).await?;
            Ok(GetTeamResponse { team: Some(team.into()) })
        })
        .await
    }

    async fn update_team(&self, request: Request<UpdateTeamRequest>) -> Reply<UpdateTeamResponse> {
        self.call("UpdateTeam", request, |service, caller, request| async move {
            let edit = TeamEdit {
                name: request.name.map(|name| line("name", &name)).transpose()?,
                settings: object("settings", request.settings)?,
                billing: object("billing", request.billing)?,
                attributes: convert::conditions::edit(
                    request.attributes.as_ref(),
                    request.merge_attributes,
                )?,
            };
            let written =
                service.teams.update_team(&caller, &team(&request.team_id)?, edit).await?;
            Ok(UpdateTeamResponse { team: Some(written.value.into()), revision: written.revision })
        })
        .await
    }

    async fn delete_team(&self, request: Request<DeleteTeamRequest>) -> Reply<DeleteTeamResponse> {
        self.call("DeleteTeam", request, |service, caller, request| async move {
            Ok(DeleteTeamResponse {
                revision: service.teams.delete_team(&caller, &team(&request.team_id)?).await?,
            })
        })
        .await
    }

    async fn list_teams(&self, request: Request<ListTeamsRequest>) -> Reply<ListTeamsResponse> {
        self.call("ListTeams", request, |service, caller, request| async move {
            let paging = Paging::new(request.page_size, request.page_token);
            let page = service
                .teams
                .list_teams(&caller, &line("query", &request.query)?, &paging)
                .await?
                .map(Into::into);
            Ok(ListTeamsResponse { teams: page.items, next_page_token: page.next_token })
        })
        .await
    }

    async fn add_member(&self, request: Request<AddMemberRequest>) -> Reply<AddMemberResponse> {
        self.write("AddMember", request, |service, caller, request| async move {
            let team = team(&request.team_id)?;
            let assignment = assignment(&request.user_id, &request.role, request.expire_time)?;
            let assignment = keeping(assignment, request.keep_expiry)?;
            Ok(service.teams.add_member(&caller, &team, &assignment).await?.into())
        })
        .await
    }

    async fn change_role(&self, request: Request<ChangeRoleRequest>) -> Reply<ChangeRoleResponse> {
        self.write("ChangeRole", request, |service, caller, request| async move {
            let team = team(&request.team_id)?;
            let assignment = assignment(&request.user_id, &request.role, request.expire_time)?;
            let assignment = keeping(assignment, request.keep_expiry)?;
            Ok(service.teams.change_role(&caller, &team, &assignment).await?.into())
        })
        .await
    }

    async fn revoke_role(&self, request: Request<RevokeRoleRequest>) -> Reply<RevokeRoleResponse> {
        self.write("RevokeRole", request, |service, caller, request| async move {
            let team = team(&request.team_id)?;
            let assignment = assignment(&request.user_id, &request.role, request.expire_time)?;
            Ok(RevokeRoleResponse {
                revision: service.teams.revoke_role(&caller, &team, &assignment).await?,
            })
        })
        .await
    }

    async fn remove_member(
        &self,
        request: Request<RemoveMemberRequest>,
    ) -> Reply<RemoveMemberResponse> {
        self.write("RemoveMember", request, |service, caller, request| async move {
            let (team, user) =
                (team(&request.team_id)?, UserId::parse("user_id", &request.user_id)?);
            Ok(RemoveMemberResponse {
                revision: service.teams.remove_member(&caller, &team, &user).await?,
            })
        })
        .await
    }

    async fn leave_team(&self, request: Request<LeaveTeamRequest>) -> Reply<LeaveTeamResponse> {
        self.call("LeaveTeam", request, |service, caller, request| async move {
            Ok(LeaveTeamResponse {
                revision: service.teams.leave_team(&caller, &team(&request.team_id)?).await?,
            })
        })
        .await
    }

    async fn transfer_ownership(
        &self,
        request: Request<TransferOwnershipRequest>,
    ) -> Reply<TransferOwnershipResponse> {
        self.write("TransferOwnership", request, |service, caller, request| async move {
            let team = team(&request.team_id)?;
            let handover = Handover {
                to: UserId::parse("user_id", &request.user_id)?,
                from: UserId::parse_optional("from_user_id", &request.from_user_id)?,
                from_role: RoleName::parse_optional("from_role", &request.from_role)?,
            };
            Ok(TransferOwnershipResponse {
                revision: service.teams.transfer_ownership(&caller, &team, &handover).await?,
            })
        })
        .await
    }

    async fn list_members(
        &self,
        request: Request<ListMembersRequest>,
    ) -> Reply<ListMembersResponse> {
        self.call("ListMembers", request, |service, caller, request| async move {
            let (team, search) = (team(&request.team_id)?, line("query", &request.query)?);
            let paging = Paging::new(request.page_size, request.page_token);
            let page =
                service.teams.list_members(&caller, &team, &search, &paging).await?.map(Into::into);
            Ok(ListMembersResponse { members: page.items, next_page_token: page.next_token })
        })
        .await
    }

    async fn list_grantable_roles(
        &self,
        request: Request<ListGrantableRolesRequest>,
    ) -> Reply<ListGrantableRolesResponse> {
        self.call("ListGrantableRoles", request, |service, caller, request| async move {
            let paging = Paging::new(request.page_size, request.page_token);
            let page =
                service.teams.list_grantable_roles(&caller, &team(&request.team_id)?, &paging)?;
            let page = page.map(|role| GrantableRole {
                name: role.name.to_string(),
                description: role.description,
                level: role.level,
                clearance: convert::classification_number(role.clearance),
                max_expire_time: role.max_expire_time.map(timestamp),
            });
            Ok(ListGrantableRolesResponse { roles: page.items, next_page_token: page.next_token })
        })
        .await
    }
}
