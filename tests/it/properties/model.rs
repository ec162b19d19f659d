//! The decision, as naively as it can be written: no index, no bit sets, nothing shared with the
//! engine. [`super::step`] says how each call changes these facts.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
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
    /// Those of `grants` that also count below their resource.
    pub cascading: BTreeSet<(Name, At, Name)>,
    /// Team and ID.
    pub groups: BTreeSet<(Name, Name)>,
    /// Team, group and member.
    pub joined: BTreeMap<(Name, Name, Who), Expiry>,
    /// The grants that are not for one user, and whether each cascades.
    pub wide: BTreeMap<(Who, At, Name), (Expiry, bool)>,
    /// By team and name.
    pub own_roles: BTreeMap<(Name, Name), Role>,
    /// The attribute `flag` of users and teams. A resource's is in its row.
    pub flags: BTreeMap<Bearer, bool>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Who {
    User(Name),
    Group(Name),
    HoldersOf(Name),
    Everyone,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Bearer {
    User(Name),
    Team(Name),
    Resource(Name),
}

/// The attribute `flag` of the user, the team and the resource.
pub type Flags = [Option<bool>; 3];

pub const CONDITIONS: [Name; 5] = [
    "user.flag",
    "!team.flag",
    "resource.flag || team.flag",
    "!has(resource.flag)",
    "!(user.flag && resource.flag)",
];

fn is_true(condition: Name, [user, team, resource]: Flags) -> bool {
    let truths = [
        user == Some(true),
        team == Some(false),
        resource == Some(true) || team == Some(true),
        resource.is_none(),
        user == Some(false) || resource == Some(false),
    ];
    CONDITIONS.into_iter().zip_eq(truths).contains(&(condition, true))
}

/// One way in which a user has a role. There is one for each chain of facts that leads to it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Way {
    pub who: Who,
    pub at: At,
    pub role: Name,
    pub cascade: bool,
}

pub const KINDS: [Name; 2] = ["folder", "project"];

/// A resource's type follows from its ID. A folder lies only in a folder, and a project in either.
pub fn kind(id: Option<Name>) -> Name {
    KINDS[usize::from(!matches!(id, Some("10" | "B" | "a")))]
}

pub fn can_lie_in(id: Option<Name>, parent: Name) -> bool {
    kind(id) == "project" || kind(Some(parent)) == "folder"
}

fn lasts(end: &Expiry, now: Time) -> bool {
    end.is_none_or(|end| now < end)
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Policy {
    /// What each permission implies.
    pub permissions: BTreeMap<Name, Names>,
    pub owner_only: Names,
    pub roles: BTreeMap<Name, Role>,
    pub exclusions: BTreeSet<[Name; 2]>,
    /// The one type of resource on which each of these permissions counts.
    pub typed: BTreeMap<Name, Name>,
    pub public: Names,
    pub sharing: Option<Name>,
    /// What teams' own roles may hold. If it is empty, they are off.
    pub allowed_in_own_roles: Names,
    pub managed_by: Option<Name>,
    /// The condition of each permission that has one.
    pub requires: BTreeMap<Name, Name>,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Role {
    pub global: bool,
    pub level: i32,
    pub clearance: usize,
    pub parents: Names,
    pub permissions: Names,
    /// Further permissions, each with its condition.
    pub when: BTreeMap<Name, Name>,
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
    pub parent: Option<Name>,
    pub flag: Option<bool>,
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
        let parent = row.and_then(|row| row.parent);
        let home = parent.and_then(|parent| self.team_of(At::Resource(parent)));
        let team = row.and_then(|row| row.team).or(home).or(spot.team);
        let unconsented = |(subject, purpose): (Name, Name)| {
            subject != user && !self.consents.contains(&(subject, purpose))
        };
        if self.users.get(user) != Some(&true)
            || team.is_some_and(|team| !self.teams.contains(team))
            || (spot.id.is_some() && row.is_none())
            || (spot.team.is_some() && spot.team != team)
            || parent.is_some_and(|parent| {
                home.is_none() || home != team || !can_lie_in(spot.id, parent)
            })
            || row.and_then(|row| row.subject).is_some_and(unconsented)
        {
            return Names::new();
        }
        let mut allowed = Names::new();
        let (above, kind) = (self.ancestors(parent), row.map(|_| kind(spot.id)));
        let flag = |bearer| self.flags.get(&bearer).copied();
        let flags = [
            flag(Bearer::User(user)),
            team.map(Bearer::Team).and_then(flag),
            row.and_then(|row| row.flag),
        ];
        for way in self.ways(user, self, now) {
            let role = self.role(way.at, way.role).unwrap();
            let cleared = row.is_none_or(|row| role.clearance >= self.class(row));
            let counts = match way.at {
                At::Global => cleared,
                At::Team(there) => team == Some(there) && cleared,
                At::Resource(id) if stored.is_some() && spot.id == Some(id) => {
                    cleared || way.who == Who::User(user)
                }
                At::Resource(id) => way.cascade && above.contains(&id) && cleared,
            };
            if counts {
                let owns = row.is_some_and(|row| row.owner == Some(user));
                allowed.extend(self.policy.holds(&role, owns, kind, flags));
                if row.is_none() {
                    allowed.extend(
                        &self.policy.holds(&role, true, kind, flags) & &self.policy.owner_only,
                    );
                }
            }
        }
        allowed
    }

    /// From this parent up.
    pub fn ancestors(&self, parent: Option<Name>) -> Vec<Name> {
        std::iter::successors(parent, |id| self.resources.get(id)?.parent).collect()
    }

    /// What a resource counts as.
    pub fn class(&self, row: Row) -> usize {
        let above = self.ancestors(row.parent).into_iter().filter_map(|id| self.resources.get(id));
        above.map(|row| row.class).fold(row.class, usize::max)
    }

    /// The role that has this name there, with the permissions that count.
    pub fn role(&self, at: At, name: Name) -> Option<Role> {
        let own =
            self.team_of(at).and_then(|team| self.own_roles.get(&(team, name))).map(|role| Role {
                permissions: &role.permissions & &self.policy.allowed_in_own_roles,
                ..role.clone()
            });
        own.or_else(|| self.policy.roles.get(name).cloned())
    }

    /// The groups that someone is in, once for each chain that leads there.
    pub fn groups_of(&self, team: Name, member: Who, now: Time) -> Vec<Name> {
        let direct = self
            .joined
            .iter()
            .filter(|((there, _, who), end)| (*there, *who) == (team, member) && lasts(end, now));
        let above = |group| self.groups_of(team, Who::Group(group), now).into_iter().chain([group]);
        direct.flat_map(|((_, group, _), _)| above(*group)).collect()
    }

    /// All that the user has. `members` says which teams they are in.
    pub fn ways(&self, user: Name, members: &Self, now: Time) -> Vec<Way> {
        let is_member = |at| self.team_of(at).is_none_or(|team| members.is_member(user, team, now));
        let own = self
            .grants
            .iter()
            .filter(|((holder, at, _), end)| *holder == user && lasts(end, now) && is_member(*at));
        let own = own.map(|(key @ &(_, at, role), _)| Way {
            who: Who::User(user),
            at,
            role,
            cascade: self.cascading.contains(key),
        });
        let mut ways: Vec<Way> = own.collect();
        // Those in teams come first, since they can make the user one of a role's holders.
        let wide = self.wide.iter().filter(|(_, (end, _))| lasts(end, now));
        for (&(who, at, role), &(_, cascade)) in wide.sorted_by_key(|((_, at, _), _)| *at) {
            let team = self.team_of(at).unwrap();
            let chains = match who {
                Who::Everyone => usize::from(self.policy.public.contains(role)),
                _ if !is_member(at) => 0,
                Who::Group(group) => self
                    .groups_of(team, Who::User(user), now)
                    .iter()
                    .filter(|it| **it == group)
                    .count(),
                Who::HoldersOf(wanted) => ways
                    .iter()
                    .filter(|it| {
                        it.at == At::Team(team) && self.policy.lineage(it.role).contains(wanted)
                    })
                    .count(),
                Who::User(_) => unreachable!(),
            };
            ways.extend(vec![Way { who, at, role, cascade }; chains]);
        }
        ways
    }

    /// The user's own roles that are in force. One on a resource needs a membership of its team.
    pub fn held(&self, user: Name, now: Time) -> Vec<(At, Name)> {
        let own =
            self.grants.iter().filter(|((holder, ..), end)| *holder == user && lasts(end, now));
        let own: Vec<_> = own.map(|((_, at, role), _)| (*at, *role)).collect();
        let is_member = |team| own.iter().any(|(at, _)| *at == At::Team(team));
        own.iter().copied().filter(|(at, _)| self.team_of(*at).is_none_or(&is_member)).collect()
    }

    pub fn is_member(&self, user: Name, team: Name, now: Time) -> bool {
        self.grants.iter().any(|((holder, at, _), end)| {
            (*holder, *at) == (user, At::Team(team)) && lasts(end, now)
        })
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
            let held = self.ways(user, self, now);
            for team in self.teams.iter().copied().map(Some).chain([None]) {
                let there = held.iter().filter(|way| [None, team].contains(&self.team_of(way.at)));
                let roles: Names = there.flat_map(|way| self.policy.lineage(way.role)).collect();
                let rules = self.policy.exclusions.iter();
                let broken = rules.filter(|rule| rule.iter().all(|role| roles.contains(role)));
                conflicts.extend(broken.map(|rule| (*rule, user, team)));
            }
        }
        conflicts
    }
}

impl Policy {
    /// Whether it is or implies one that Teamgate's own calls ask for.
    pub fn leads_to_ours(&self, permission: Name) -> bool {
        let mut reached = Names::from([permission]);
        for _ in &self.permissions {
            reached.extend(reached.clone().iter().flat_map(|name| &self.permissions[name]));
        }
        let managing = self.managed_by.filter(|_| !self.allowed_in_own_roles.is_empty());
        self.sharing.into_iter().chain(managing).any(|ours| reached.contains(ours))
    }

    pub fn conditions(&self) -> impl Iterator<Item = Name> {
        let listed = self.roles.values().flat_map(|role| role.when.values());
        self.requires.values().chain(listed).copied()
    }

    /// The role and its ancestors.
    pub fn lineage(&self, role: Name) -> Names {
        let parents = self.roles.get(role).into_iter().flat_map(|role| &role.parents);
        parents.flat_map(|parent| self.lineage(parent)).chain([role]).collect()
    }

    /// What the role holds on a resource of this type, or on none, that its holder `owns` or does not.
    pub fn holds(&self, role: &Role, owns: bool, kind: Option<Name>, flags: Flags) -> Names {
        let elders = role
            .parents
            .iter()
            .flat_map(|parent| self.lineage(parent))
            .map(|name| &self.roles[name]);
        let mut pending = Vec::<Name>::new();
        for role in elders.chain([role]) {
            pending.extend(&role.permissions);
            pending.extend(role.when.iter().filter(|it| is_true(it.1, flags)).map(|it| *it.0));
        }
        let counts = |permission: Name| {
            (owns || !self.owner_only.contains(permission))
                && self.typed.get(permission).is_none_or(|only| kind == Some(*only))
                && self.requires.get(permission).is_none_or(|it| is_true(it, flags))
        };
        let mut held = Names::new();
        while let Some(permission) = pending.pop() {
            if permission == "*" {
                pending.extend(self.permissions.keys());
            } else if counts(permission) && held.insert(permission) {
                pending.extend(&self.permissions[permission]);
            }
        }
        held
    }
}
