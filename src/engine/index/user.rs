//! A user, and the grants that are on record for them.
//!
//! [`User::grants`] answers "which rows does this user hold?", for whatever lists, edits or removes
//! rows. It does not say what they may do: for that, ask [`super::Index::holdings`].

use std::collections::BTreeSet;

use itertools::Itertools;
use smallvec::SmallVec;
use triomphe::Arc;

use crate::domain::email::Email;
use crate::domain::id::{
    GroupKey, Purpose, ResourceId, ResourceRef, ResourceType, RoleKey, TeamKey, UserId, UserKey,
};
use crate::domain::sharing::ShareTerms;
use crate::domain::time::{Expiry, Time, in_force, latest};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct User {
    pub key: UserKey,
    pub id: UserId,
    pub suspended: bool,
    /// Sorted by team, then role, so the global roles come first. The usual few lie in the user
    /// itself, which spares a decision one miss of the cache.
    pub(super) team_rows: SmallVec<[TeamGrantRow; 3]>,
    /// Sorted by resource, then role.
    pub(super) resource_rows: SmallVec<[ResourceGrantRow; 0]>,
    /// Sorted by team.
    pub(super) groups: Box<[(TeamKey, Arc<Joined>)]>,
    pub consents: BTreeSet<Purpose>,
    pub email: Option<Email>,
}

/// A user's groups in one team, each list sorted by key. Expired memberships are included.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Joined {
    /// Their rows of `group_members`.
    pub direct: Vec<(GroupKey, Expiry)>,
    /// These and every group above them, with the end of the way there that lasts longest.
    pub all: Vec<(GroupKey, Expiry)>,
}

/// A row of `team_members`: a role in a team or, without one, a global role.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct TeamGrantRow {
    pub team: Option<TeamKey>,
    pub role: RoleKey,
    pub expire_time: Expiry,
}

/// A row of `resource_grants`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct ResourceGrantRow {
    pub resource: ResourceRef,
    pub role: RoleKey,
    pub team: TeamKey,
    pub expire_time: Expiry,
    pub cascade: bool,
}

/// One row of either kind. It may have expired.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Grant<'a> {
    /// `None` for a global role.
    pub team: Option<TeamKey>,
    /// Set if it is on one of the team's resources, and not on the team itself.
    pub resource: Option<&'a ResourceRef>,
    pub role: RoleKey,
    pub expire_time: Expiry,
    pub cascade: bool,
}

/// Which of a user's grants are wanted, by what they are on.
#[derive(Debug, Clone, Copy)]
pub enum On<'a> {
    Anything,
    /// The global roles.
    System,
    /// The team itself.
    Team(TeamKey),
    /// Any of the team's resources.
    ResourcesOf(TeamKey),
    Resource(&'a ResourceRef),
}

impl Grant<'_> {
    pub fn terms(&self) -> ShareTerms {
        ShareTerms { expire_time: self.expire_time, cascade: self.cascade }
    }
}

/// A team or, without one, the system.
impl From<Option<TeamKey>> for On<'_> {
    fn from(team: Option<TeamKey>) -> Self {
        team.map_or(Self::System, Self::Team)
    }
}

impl User {
    /// One who is active and holds nothing.
    pub(super) fn new(key: UserKey, id: UserId) -> Self {
        let (team_rows, resource_rows, groups, consents) = Default::default();
        Self { key, id, suspended: false, team_rows, resource_rows, groups, consents, email: None }
    }

    /// Someone who has only what everyone has. No stored user has their key or their empty ID.
    pub fn stranger() -> Self {
        Self::new(UserKey(uuid::Uuid::nil()), UserId::stored(""))
    }

    /// Expired ones are included. Those on resources come first, which is the order to remove them in.
    pub fn grants<'a>(&'a self, on: On<'_>) -> impl Iterator<Item = Grant<'a>> + use<'a> {
        let (resource_rows, team_rows, only): (&[ResourceGrantRow], &[TeamGrantRow], _) = match on {
            On::Anything => (&self.resource_rows, &self.team_rows, None),
            On::System => (&[], self.team_rows(None), None),
            On::Team(team) => (&[], self.team_rows(Some(team)), None),
            On::ResourcesOf(team) => (&self.resource_rows, &[], Some(team)),
            On::Resource(name) => (self.resource_rows(&name.kind, &name.id), &[], None),
        };
        let resource_rows =
            resource_rows.iter().filter(move |row| only.is_none_or(|team| team == row.team));
        let on_resources = resource_rows.map(
            |&ResourceGrantRow { ref resource, role, team, expire_time, cascade }| Grant {
                team: Some(team),
                resource: Some(resource),
                role,
                expire_time,
                cascade,
            },
        );
        on_resources.chain(team_rows.iter().map(|&TeamGrantRow { team, role, expire_time }| {
            Grant { team, resource: None, role, expire_time, cascade: false }
        }))
    }

    /// Those of [`Self::grants`] that have not expired.
    pub fn live_grants<'a>(
        &'a self,
        on: On<'_>,
        now: Time,
    ) -> impl Iterator<Item = Grant<'a>> + use<'a> {
        self.grants(on).filter(move |grant| in_force(grant.expire_time, now))
    }

    /// The first of [`Self::grants`] that gives this role.
    pub fn grant(&self, on: On<'_>, role: RoleKey) -> Option<Grant<'_>> {
        self.grants(on).find(|grant| grant.role == role)
    }

    /// The first of [`Self::live_grants`] that gives this role.
    pub fn live_grant(&self, on: On<'_>, role: RoleKey, now: Time) -> Option<Grant<'_>> {
        self.live_grants(on, now).find(|grant| grant.role == role)
    }

    /// Whether they hold an unexpired role in the team itself. Suspension does not end that.
    pub fn is_member(&self, team: TeamKey, now: Time) -> bool {
        self.live_grants(On::Team(team), now).next().is_some()
    }

    /// When their membership of the team ends, if they are a member.
    #[inline]
    pub fn membership_end(&self, team: TeamKey, now: Time) -> Option<Expiry> {
        let ends = self.team_rows(Some(team)).iter().map(|row| row.expire_time);
        latest(ends).filter(|end| in_force(*end, now))
    }

    /// The groups that they were put in, in one team or in all, each with the end of that.
    pub fn direct_groups(&self, team: Option<TeamKey>) -> impl Iterator<Item = (GroupKey, Expiry)> {
        let teams = self.groups.iter().filter(move |(it, _)| team.is_none_or(|team| team == *it));
        teams.flat_map(|(_, joined)| joined.direct.iter().copied())
    }

    /// The team's groups that they are in, directly or through others, sorted by key. Each has the
    /// time at which that ends, if their membership of the team does not end first.
    #[inline]
    pub fn all_groups(&self, team: TeamKey) -> &[(GroupKey, Expiry)] {
        self.joined(team).map_or(&[], |joined| &joined.all)
    }

    #[inline]
    pub(super) fn joined(&self, team: TeamKey) -> Option<&Arc<Joined>> {
        Some(&self.groups[self.groups.binary_search_by_key(&team, |(team, _)| *team).ok()?].1)
    }

    /// Whether their address is this one, in this very spelling.
    pub fn spells(&self, email: &Email) -> bool {
        self.email.as_ref().is_some_and(|own| own.spelling() == email.spelling())
    }

    /// The teams of which they are a member, each once.
    pub fn teams(&self, now: Time) -> impl Iterator<Item = TeamKey> {
        let live = self.team_rows.iter().filter(move |row| in_force(row.expire_time, now));
        live.filter_map(|row| row.team).dedup()
    }

    /// The rows for one team or, with `None`, the global ones.
    #[inline]
    pub(super) fn team_rows(&self, team: Option<TeamKey>) -> &[TeamGrantRow] {
        // Numbers are in the order of the keys, and compare several times as quickly.
        let number = |team: Option<TeamKey>| team.map(|team| team.0.as_u128());
        let is_earlier = |row: &TeamGrantRow| number(row.team) < number(team);
        let rest =
            &self.team_rows[team.map_or(0, |_| self.team_rows.partition_point(is_earlier))..];
        &rest[..rest.iter().take_while(|row| row.team == team).count()]
    }

    pub(super) fn resource_rows(
        &self,
        kind: &ResourceType,
        id: &ResourceId,
    ) -> &[ResourceGrantRow] {
        let order =
            |row: &ResourceGrantRow| (&row.resource.kind, &row.resource.id).cmp(&(kind, id));
        let rest =
            &self.resource_rows[self.resource_rows.partition_point(|row| order(row).is_lt())..];
        &rest[..rest.iter().take_while(|row| order(row).is_eq()).count()]
    }
}
