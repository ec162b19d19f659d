//! A question as a caller puts it, in public IDs.

use crate::domain::conditions::Attributes;
use crate::domain::facts::Classification;
use crate::domain::id::{
    Permission, Purpose, ResourceId, ResourceRef, ResourceType, TeamId, UserId,
};

/// May this user do this, there?
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Question {
    pub user: UserId,
    pub permission: Permission,
    pub place: Place,
}

/// Where a question applies. With neither a team nor a resource it is system-wide.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Place {
    pub team: Option<TeamId>,
    pub resource: Option<Target>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Target {
    Registered(ResourceRef),
    Described(Box<Described>),
}

/// A resource as the caller's own row has it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Described {
    pub kind: ResourceType,
    pub id: Option<ResourceId>,
    pub team: Option<TeamId>,
    pub owner: Option<UserId>,
    pub classification: Classification,
    pub subject: Option<(UserId, Purpose)>,
    /// A registered resource.
    pub parent: Option<ResourceRef>,
    pub attributes: Attributes,
}

impl Place {
    pub fn team(team: TeamId) -> Self {
        Self { team: Some(team), resource: None }
    }

    pub fn resource(resource: ResourceRef) -> Self {
        Self { team: None, resource: Some(Target::Registered(resource)) }
    }

    /// Text that differs for any two places, to tie a page token to its query.
    pub fn fingerprint(&self) -> String {
        format!("{self:?}")
    }

    /// The team that the caller named, in the request or in a description.
    pub fn named_team(&self) -> Option<&TeamId> {
        match &self.resource {
            Some(Target::Described(described)) => described.team.as_ref().or(self.team.as_ref()),
            _ => self.team.as_ref(),
        }
    }
}

impl Target {
    pub fn kind(&self) -> &ResourceType {
        match self {
            Self::Registered(resource) => &resource.kind,
            Self::Described(described) => &described.kind,
        }
    }

    pub fn id(&self) -> Option<&ResourceId> {
        match self {
            Self::Registered(resource) => Some(&resource.id),
            Self::Described(described) => described.id.as_ref(),
        }
    }
}
