//! The decision, as naively as it can be written: no index, no bit sets, nothing shared with the
//! engine. [`super::step`] says how each call changes these facts.

use std::collections::{BTreeMap, BTreeSet};

use teamgate::domain::time::{Expiry, Time};

pub type Name = &'static str;
pub type Names = BTreeSet<Name>;

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Model {
    pub policy: Policy,
    /// Whether each is active.
    pub users: BTreeMap<Name, bool>,
    pub teams: Names,
    pub grants: BTreeMap<(Name, At, Name), Expiry>,
    pub resources: BTreeMap<Name, Row>,
    pub consents: BTreeSet<(Name, Name)>,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Policy {
    /// What each permission implies.
    pub permissions: BTreeMap<Name, Names>,
    pub owner_only: Names,
    pub roles: BTreeMap<Name, Role>,
    pub exclusions: BTreeSet<[Name; 2]>,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Role {
    pub global: bool,
    pub level: i32,
    pub clearance: usize,
    pub parents: Names,
    pub permissions: Names,
}

/// Where a role is held.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum At {
    Global,
    Team(Name),
    Resource(Name),
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Row {
    pub team: Option<Name>,
    pub owner: Option<Name>,
    pub class: usize,
    /// The data subject and the purpose.
    pub subject: Option<(Name, Name)>,
}

/// The parts of a question that say where. With a `row`, the resource is described.
#[derive(Debug, Clone, Copy, Default)]
pub struct Spot {
    pub team: Option<Name>,
    pub id: Option<Name>,
    pub row: Option<Row>,
}

impl Model {
    /// Every permission that the user is allowed there.
    pub fn allowed(&self, user: Name, spot: Spot, now: Time) -> Names {
        let stored = spot.id.and_then(|id| self.resources.get(id)).copied();
        let row = stored.or(spot.row);
        let team = row.and_then(|row| row.team).or(spot.team);
        let unconsented = |(subject, purpose): (Name, Name)| {
            subject != user && !self.consents.contains(&(subject, purpose))
        };
        if self.users.get(user) != Some(&true)
            || team.is_some_and(|team| !self.teams.contains(team))
            || (spot.id.is_some() && row.is_none())
            || (spot.team.is_some() && spot.team != team)
            || row.and_then(|row| row.subject).is_some_and(unconsented)
        {
            return Names::new();
        }
        let mut allowed = Names::new();
        for (at, role) in self.held(user, now) {
            let cleared = row.is_none_or(|row| self.policy.roles[role].clearance >= row.class);
            let counts = match at {
                At::Global => cleared,
                At::Team(there) => team == Some(there) && cleared,
                At::Resource(id) => stored.is_some() && spot.id == Some(id),
            };
            if counts {
                let owns = row.is_some_and(|row| row.owner == Some(user));
                allowed.extend(self.policy.holds(role, owns));
                if row.is_none() {
                    allowed.extend(&self.policy.holds(role, true) & &self.policy.owner_only);
                }
            }
        }
        allowed
    }

    /// The user's roles that are in force. One on a resource needs a membership of its team.
    pub fn held(&self, user: Name, now: Time) -> Vec<(At, Name)> {
        let own = self
            .grants
            .iter()
            .filter(|((holder, ..), end)| *holder == user && end.is_none_or(|end| now < end));
        let own: Vec<_> = own.map(|((_, at, role), _)| (*at, *role)).collect();
        let is_member = |team| own.iter().any(|(at, _)| *at == At::Team(team));
        own.iter().copied().filter(|(at, _)| self.team_of(*at).is_none_or(&is_member)).collect()
    }

    pub fn is_member(&self, user: Name, team: Name, now: Time) -> bool {
        self.held(user, now).iter().any(|(at, _)| *at == At::Team(team))
    }

    pub fn team_of(&self, at: At) -> Option<Name> {
        match at {
            At::Global => None,
            At::Team(team) => Some(team),
            At::Resource(id) => self.resources.get(id)?.team,
        }
    }

    /// Who holds both roles of an exclusion, and in which team (`None`: by global roles alone).
    pub fn conflicts(&self, now: Time) -> BTreeSet<([Name; 2], Name, Option<Name>)> {
        let mut conflicts = BTreeSet::new();
        for user in self.users.keys().copied() {
            let held = self.held(user, now);
            for team in self.teams.iter().copied().map(Some).chain([None]) {
                let there = held.iter().filter(|(at, _)| [None, team].contains(&self.team_of(*at)));
                let roles: Names = there.flat_map(|(_, role)| self.policy.lineage(role)).collect();
                let rules = self.policy.exclusions.iter();
                let broken = rules.filter(|rule| rule.iter().all(|role| roles.contains(role)));
                conflicts.extend(broken.map(|rule| (*rule, user, team)));
            }
        }
        conflicts
    }
}

impl Policy {
    /// The role and its ancestors.
    pub fn lineage(&self, role: Name) -> Names {
        let parents = self.roles[role].parents.iter();
        parents.flat_map(|parent| self.lineage(parent)).chain([role]).collect()
    }

    /// What the role holds on a resource that its holder `owns`, or does not.
    pub fn holds(&self, role: Name, owns: bool) -> Names {
        let lineage = self.lineage(role).into_iter();
        let mut pending: Vec<Name> =
            lineage.flat_map(|role| self.roles[role].permissions.iter().copied()).collect();
        let mut held = Names::new();
        while let Some(permission) = pending.pop() {
            if permission == "*" {
                pending.extend(self.permissions.keys());
            } else if (owns || !self.owner_only.contains(permission)) && held.insert(permission) {
                pending.extend(&self.permissions[permission]);
            }
        }
        held
    }
}
