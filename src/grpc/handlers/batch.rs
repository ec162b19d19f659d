//! `BatchService`.

use tonic::Request;

use super::grants::{assignment, keeping};
use super::resources::{names, new_share, old_share, puts};
use crate::convert::each;
use crate::domain::error::{Error, Result, at_most};
use crate::domain::id::{TeamId, UserId};
use crate::grpc::{Api, Reply};
use crate::proto::batch_service_server::BatchService;
use crate::proto::write::Call;
use crate::proto::{BatchWriteRequest, BatchWriteResponse, Write};
use crate::service::batch::{MAX_WRITES, Step};

fn step(write: Write) -> Result<Step> {
    let team = |id: &str| TeamId::parse("team_id", id);
    Ok(
        match write
            .call
            .ok_or_else(|| Error::invalid("call", "is missing, or unknown to this server"))?
        {
            Call::AddMember(it) => {
                let role = assignment(&it.user_id, &it.role, it.expire_time)?;
                Step::AddMember(team(&it.team_id)?, keeping(role, it.keep_expiry)?)
            }
            Call::ChangeRole(it) => {
                let role = assignment(&it.user_id, &it.role, it.expire_time)?;
                Step::ChangeRole(team(&it.team_id)?, keeping(role, it.keep_expiry)?)
            }
            Call::RevokeRole(it) => Step::RevokeRole(
                team(&it.team_id)?,
                assignment(&it.user_id, &it.role, it.expire_time)?,
            ),
            Call::RemoveMember(it) => {
                Step::RemoveMember(team(&it.team_id)?, UserId::parse("user_id", &it.user_id)?)
            }
            Call::PutResources(it) => Step::PutResources(puts(it)?),
            Call::DeleteResources(it) => {
                Step::DeleteResources { resources: names(it.resources)?, recursive: it.recursive }
            }
            Call::GrantResourceRole(it) => Step::Share(new_share(it)?),
            Call::RevokeResourceRole(it) => Step::Unshare(old_share(it)?),
            Call::CreateGroup(it) => Step::Group(it.try_into()?),
            Call::UpdateGroup(it) => Step::Group(it.try_into()?),
            Call::DeleteGroup(it) => Step::Group(it.try_into()?),
            Call::AddGroupMember(it) => Step::Group(it.try_into()?),
            Call::RemoveGroupMember(it) => Step::Group(it.try_into()?),
            Call::GrantGroupRole(it) => Step::Group(it.try_into()?),
            Call::RevokeGroupRole(it) => Step::Group(it.try_into()?),
            Call::CreateCustomRole(it) => Step::Role(it.try_into()?),
            Call::UpdateCustomRole(it) => Step::Role(it.try_into()?),
            Call::DeleteCustomRole(it) => Step::Role(it.try_into()?),
        },
    )
}

#[tonic::async_trait]
impl BatchService for Api {
    async fn batch_write(&self, request: Request<BatchWriteRequest>) -> Reply<BatchWriteResponse> {
        self.write("BatchWrite", request, |service, caller, request| async move {
            at_most("writes", request.writes.len(), MAX_WRITES)?;
            let steps = each("writes", request.writes, step)?;
            Ok(BatchWriteResponse { revision: service.batches.write(&caller, steps).await? })
        })
        .await
    }
}
