//! Several writes of different kinds, all or none.

use super::checks::MAX_BATCH;
use super::grants::Assignment;
use super::groups::GroupWrite;
use super::resources::Put;
use super::resources::resource_grants::{NewShare, Share};
use super::roles::RoleWrite;
use super::write::Writer;
use super::{Caller, Draft};
use crate::domain::error::{Error, Result, at_most};
use crate::domain::id::{ResourceRef, TeamId, UserId};
use crate::worker::blocking::heavy;

pub const MAX_WRITES: usize = 1_000;

/// Each is the use case of the same name.
#[derive(Debug, Clone)]
pub enum Step {
    AddMember(TeamId, Assignment),
    ChangeRole(TeamId, Assignment),
    RevokeRole(TeamId, Assignment),
    RemoveMember(TeamId, UserId),
    PutResources(Vec<Put>),
    DeleteResources { resources: Vec<ResourceRef>, recursive: bool },
    Share(NewShare),
    Unshare(Share),
    Group(GroupWrite),
    Role(RoleWrite),
}

pub struct Batches {
    pub(super) writer: Writer,
}

impl Batches {
    /// Each step is authorized and checked as a call of its own would be, after those before it.
    pub async fn write(&self, caller: &Caller, steps: Vec<Step>) -> Result<i64> {
        at_most("writes", steps.len(), MAX_WRITES)?;
        at_most("the writes' resources", steps.iter().map(Step::resources).sum(), MAX_BATCH)?;
        let first = steps.first().ok_or_else(|| Error::invalid("writes", "is empty"))?;
        let lane = first.lane(caller).cloned();
        let written = self.writer.decide(caller, lane.as_ref(), move |write, caller| {
            heavy(|| {
                steps.iter().enumerate().try_fold(caller.clone(), |caller, (position, step)| {
                    let next = step.run(write, &caller).and_then(|()| write.next_step(&caller));
                    next.map_err(|error| error.in_item("writes", position))
                })
            })
            .map(drop)
        });
        Ok(written.await?.revision)
    }
}

impl Step {
    fn run(&self, write: &mut Draft, caller: &Caller) -> Result<()> {
        match self {
            Self::AddMember(team, role) => write.assign(caller, team, role, false).map(drop),
            Self::ChangeRole(team, role) => write.assign(caller, team, role, true).map(drop),
            Self::RevokeRole(team, role) => write.revoke_role(caller, team, role),
            Self::RemoveMember(team, user) => write.remove_member(caller, team, user),
            Self::PutResources(resources) => write.put_resources(caller, resources).map(drop),
            Self::DeleteResources { resources, recursive } => {
                write.delete_resources(caller, resources, *recursive).map(drop)
            }
            Self::Share(new) => write.share(caller, new).map(drop),
            Self::Unshare(share) => write.unshare(caller, share),
            Self::Group(edit) => write.edit_group(caller, edit).map(drop),
            Self::Role(edit) => write.edit_role(caller, edit).map(drop),
        }
    }

    fn lane<'a>(&'a self, caller: &'a Caller) -> Option<&'a TeamId> {
        match self {
            Self::AddMember(team, _)
            | Self::ChangeRole(team, _)
            | Self::RevokeRole(team, _)
            | Self::RemoveMember(team, _)
            | Self::Group(GroupWrite { team, .. })
            | Self::Role(RoleWrite { team, .. }) => Some(team),
            Self::PutResources(resources) => resources.first()?.lane(caller),
            Self::DeleteResources { resources, .. } => caller.home_of(resources.first()?),
            Self::Share(NewShare { share, .. }) | Self::Unshare(share) => {
                caller.home_of(&share.resource)
            }
        }
    }

    fn resources(&self) -> usize {
        if let Self::PutResources(resources) = self {
            resources.len()
        } else if let Self::DeleteResources { resources, .. } = self {
            resources.len()
        } else {
            0
        }
    }
}
