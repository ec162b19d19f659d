//! What a caller was authorized for, and which changes that covers.
//!
//! Say Bob adds a member to `acme`. The use case asks for `manage_members` there, and gets a permit
//! that names both. If a slip then made it grant a role in another team, or rename `acme`, the write
//! would fail here.
//!
//! This is a second line of defence, so it is coarse. Which role Bob may grant, and to whom, is for
//! the write rules in `engine::writes` to say.

use smallvec::{SmallVec, smallvec};

use crate::domain::change::{Change, Event};
use crate::domain::facts::TeamFacts;
use crate::domain::id::{ResourceRef, RoleKey, TeamKey, UserKey};
use crate::domain::identity::key::KeyScope;
use crate::domain::invitation::Invitation;
use crate::domain::policy::{BILLING, DELETE_TEAM, MANAGE_MEMBERS, MANAGE_SETTINGS, READ_TEAM};
use crate::engine::Index;

/// Proof that a caller was authorized, by the facts of one revision. A write takes no change and
/// runs no SQL without one, and only this folder can make one.
#[derive(Debug, Clone)]
pub struct Permit {
    revision: i64,
    /// The team that the caller's key is bound to.
    only_team: Option<TeamKey>,
    rights: SmallVec<[Right; 1]>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Right {
    /// What a key with this scope may do. A system admin and the server itself have every scope.
    Scope(KeyScope),
    /// A permission in a team or, with `resource`, on that resource alone.
    Team { team: TeamKey, resource: Option<ResourceRef>, permission: &'static str },
    /// The policy's permission to share, on one resource.
    Share { team: TeamKey, resource: ResourceRef },
    /// Writing a team's own roles.
    Author(TeamKey),
    /// A user's own password, address and consents.
    Account(UserKey),
    /// A user's leaving of a team, of one of its groups, or of a grant on one of its resources.
    GiveUp { user: UserKey, team: TeamKey },
    /// A user's founding of a team.
    Found { user: UserKey, team: TeamKey },
    /// Answering the invitation whose token the caller has shown.
    Invitee(Box<Invitation>),
    /// Setting the password of the user whose reset link the caller has shown.
    Reset(UserKey),
}

impl Permit {
    #[inline]
    pub(super) fn new(revision: i64, only_team: Option<TeamKey>, right: Right) -> Self {
        Self { revision, only_team, rights: smallvec![right] }
    }

    /// Both permits as one, for a change that needs two rights. It is as old as the older.
    #[must_use]
    pub fn and(mut self, other: Self) -> Self {
        self.revision = self.revision.min(other.revision);
        self.rights.extend(other.rights);
        self
    }

    pub(in crate::service) fn revision(&self) -> i64 {
        self.revision
    }

    /// Whether it was given for any kind of write, and not just for reading.
    pub(in crate::service) fn writes(&self) -> bool {
        self.rights.iter().any(|right| match right {
            Right::Scope(scope) => [KeyScope::Admin, KeyScope::Resources].contains(scope),
            Right::Team { permission, .. } => *permission != READ_TEAM,
            Right::Account(_)
            | Right::Share { .. }
            | Right::Author(_)
            | Right::GiveUp { .. }
            | Right::Found { .. }
            | Right::Invitee(_)
            | Right::Reset(_) => true,
        })
    }

    /// Whether `change` is one that it was given for. `draft` has the write's earlier changes.
    pub(in crate::service) fn covers(&self, change: &Change, draft: &Index) -> bool {
        if draft.clears_remains(change) {
            return true;
        }
        if let Some(only) = self.only_team {
            let stored = change.resource().and_then(|name| draft.resource(&name.kind, &name.id));
            if change.team() != Some(only) || stored.is_some_and(|it| it.facts.team != only) {
                return false;
            }
        }
        if self.has(Right::Scope(KeyScope::Admin)) {
            return true;
        }
        match change {
            Change::User { user, before, after, person } => match (before, after) {
                (None, Some(_)) => {
                    let email =
                        person.as_ref().and_then(|edit| edit.after.as_ref()?.email.as_ref());
                    self.invitation().is_some_and(|invitation| email == Some(&invitation.email))
                }
                _ => before == after && self.has(Right::Account(*user)),
            },
            Change::Team { team, before, after } => match (before, after) {
                (Some(before), Some(after)) => self.covers_edit(*team, before, after),
                (_, None) => self.in_team(*team, DELETE_TEAM),
                (None, Some(_)) => self
                    .rights
                    .iter()
                    .any(|right| matches!(right, Right::Found { team: new, .. } if new == team)),
            },
            &Change::Grant { user, team: Some(team), role, after, .. } => {
                let offered = |invitation: &Invitation| {
                    let invitee = draft.user_by_email(&invitation.email);
                    (invitation.team, invitation.role) == (team, role)
                        && after
                            .is_some_and(|terms| terms.expire_time == invitation.role_expire_time)
                        && invitee.is_some_and(|invitee| invitee.key == user)
                };
                self.in_team(team, MANAGE_MEMBERS)
                    || self.has(Right::Found { user, team })
                    || self.invitation().is_some_and(offered)
                    || (after.is_none()
                        && (self.ends_grants(user, team) || self.vacates(team, role)))
            }
            Change::Resource { resource, before, after } => {
                let mut sides = before.iter().chain(after);
                sides.all(|facts| {
                    self.rearranges(facts.team, resource)
                        || (after.is_none() && self.in_team(facts.team, DELETE_TEAM))
                })
            }
            Change::ResourceGrant { user, team, resource, role, after, .. } => {
                let ends = self.ends_grants(*user, *team) || self.vacates(*team, *role);
                self.shares(*team, resource)
                    || (after.is_none() && (ends || self.rearranges(*team, resource)))
            }
            Change::WideGrant { team, holders, resource, role, after, .. } => {
                let ends = self.dissolves(*team)
                    || holders
                        .role()
                        .into_iter()
                        .chain([*role])
                        .any(|role| self.vacates(*team, role))
                    || resource.as_ref().is_some_and(|name| self.rearranges(*team, name));
                (after.is_none() && ends)
                    || resource.as_ref().map_or(self.in_team(*team, MANAGE_MEMBERS), |name| {
                        self.shares(*team, name)
                    })
            }
            Change::Group { team, after, .. } => {
                self.in_team(*team, MANAGE_MEMBERS) || (after.is_none() && self.dissolves(*team))
            }
            &Change::GroupMember { team, group, member, after, .. } => {
                let offered = |invitation: &Invitation| {
                    let invitee = draft.user_by_email(&invitation.email).map(|user| user.key);
                    invitation.groups.iter().any(|(key, _)| *key == group)
                        && after
                            .is_some_and(|terms| terms.expire_time == invitation.role_expire_time)
                        && invitee.is_some_and(|invitee| member.user() == Some(invitee))
                };
                let leaves = member.user().is_some_and(|user| self.ends_grants(user, team));
                self.in_team(team, MANAGE_MEMBERS)
                    || self.invitation().is_some_and(offered)
                    || (after.is_none() && (leaves || self.dissolves(team)))
            }
            Change::CustomRole { team, after, .. } => {
                self.has(Right::Author(*team))
                    || (after.is_none() && self.in_team(*team, DELETE_TEAM))
            }
            // A move carries a resource's attributes along, and a deletion removes them.
            Change::Attributes { bearer, team, after, .. } => team.is_some_and(|team| {
                bearer.resource().is_some_and(|name| self.rearranges(team, name))
                    || (after.is_none() && self.in_team(team, DELETE_TEAM))
            }),
            Change::Consent { user, .. } => self.has(Right::Account(*user)),
            Change::Event(event) => self.covers_event(event),
            Change::Grant { team: None, .. } | Change::Key { .. } | Change::Policy(_) => false,
        }
    }

    fn covers_edit(&self, team: TeamKey, before: &TeamFacts, after: &TeamFacts) -> bool {
        let TeamFacts { id, name, settings, billing } = after;
        let same_settings = (name, settings) == (&before.name, &before.settings);
        *id == before.id
            && (same_settings || self.in_team(team, MANAGE_SETTINGS))
            && (*billing == before.billing || self.in_team(team, BILLING))
    }

    /// A family of events that is not named here is for the system alone.
    fn covers_event(&self, event: &Event) -> bool {
        let family = event.kind.split('.').next().unwrap_or_default();
        match (family, event.team, event.user) {
            ("invitation", Some(team), _) => {
                let ends_one = !event.before.is_null();
                let answers = |invitation: &Invitation| invitation.team == team;
                let leaves =
                    |right: &Right| matches!(right, &Right::GiveUp { team: it, .. } if it == team);
                self.in_team(team, MANAGE_MEMBERS)
                    || (ends_one
                        && (self.invitation().is_some_and(answers)
                            || self.rights.iter().any(leaves)))
            }
            ("review", Some(team), _) => self.in_team(team, MANAGE_MEMBERS),
            ("password", None, Some(user)) => {
                self.has(Right::Account(user)) || self.has(Right::Reset(user))
            }
            ("email", None, Some(user)) => self.has(Right::Account(user)),
            _ => false,
        }
    }

    fn has(&self, right: Right) -> bool {
        self.rights.contains(&right)
    }

    fn in_team(&self, team: TeamKey, permission: &'static str) -> bool {
        self.has(Right::Team { team, resource: None, permission })
    }

    /// A permission in the team does not count, since it says nothing of clearance.
    fn on_resource(&self, team: TeamKey, resource: &ResourceRef, permission: &'static str) -> bool {
        self.has(Right::Team { team, resource: Some(resource.clone()), permission })
    }

    fn rearranges(&self, team: TeamKey, resource: &ResourceRef) -> bool {
        self.has(Right::Scope(KeyScope::Resources))
            || self.on_resource(team, resource, MANAGE_SETTINGS)
    }

    fn shares(&self, team: TeamKey, resource: &ResourceRef) -> bool {
        self.on_resource(team, resource, MANAGE_MEMBERS)
            || self.has(Right::Share { team, resource: resource.clone() })
    }

    fn ends_grants(&self, user: UserKey, team: TeamKey) -> bool {
        self.has(Right::GiveUp { user, team }) || self.dissolves(team)
    }

    /// Removing a member, a group or the team takes what they held along.
    fn dissolves(&self, team: TeamKey) -> bool {
        self.in_team(team, MANAGE_MEMBERS) || self.in_team(team, DELETE_TEAM)
    }

    /// Deleting a team's own role takes its expired grants along.
    fn vacates(&self, team: TeamKey, role: RoleKey) -> bool {
        role.0 < 0 && self.has(Right::Author(team))
    }

    fn invitation(&self) -> Option<&Invitation> {
        self.rights.iter().find_map(|right| {
            if let Right::Invitee(invitation) = right { Some(&**invitation) } else { None }
        })
    }
}
