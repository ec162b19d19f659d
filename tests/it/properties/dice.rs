//! Draws policies, steps and places. The names are few, so that steps keep meeting each other.

use chrono::TimeDelta;
use fastrand::Rng;
use itertools::Itertools;
use teamgate::domain::policy::SERVICE_PERMISSIONS;
use teamgate::domain::time::{self, Expiry, Time};

use super::model::{
    At, Bearer, CONDITIONS, KINDS, Model, Name, Names, Policy, Role, Row, Spot, Who,
};
use super::sharing::Sharing;
use super::step::{ERASED, Step};

pub const USERS: [Name; 6] = ["ann", "bob", "cy", "dee", "Eve", "fay"];
pub const TEAMS: [Name; 3] = ["red", "Green", "blue"];
pub const RESOURCES: [Name; 6] = ["1", "10", "2", "B", "a", "é"];
const GROUPS: [Name; 4] = ["all", "Dev", "ops", "qa"];
const OWN_ROLES: [Name; 2] = ["~x", "~t1"];
pub const PURPOSES: [Name; 2] = ["care", "research"];
pub const PERMISSIONS: [Name; 5] = ["p1", "p2", "p3", "p4", "p5"];

/// Each may inherit those before it.
const ROLES: [Name; 9] = ["t1", "t2", "t3", "t4", "owner", "g1", "g2", "system_admin", SPARE];

/// The role that comes and goes. No other role or rule names it.
const SPARE: Name = "spare";

pub struct Dice {
    rng: Rng,
    /// Draws conditions and attributes, so that they leave the other draws of a seed as they are.
    flags: Rng,
    start: Time,
    /// The teams whose IDs the server chose, oldest first.
    pub made: Vec<Name>,
}

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self {
            rng: Rng::with_seed(seed),
            flags: Rng::with_seed(!seed),
            start: time::now(),
            made: Vec::new(),
        }
    }

    /// Now, and around each moment at which grants end.
    pub fn moments(&self) -> [Time; 4] {
        let hours = |count| self.start + TimeDelta::hours(count);
        [time::now(), hours(1), hours(2) - TimeDelta::microseconds(1), hours(2)]
    }

    pub fn chance(&mut self, percent: u32) -> bool {
        self.rng.u32(..100) < percent
    }

    pub fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.rng.usize(..items.len())]
    }

    /// Mostly one of `likely`, and otherwise one of `any`.
    fn mostly<T: Copy>(&mut self, likely: impl IntoIterator<Item = T>, any: &[T]) -> T {
        let likely: Vec<T> = likely.into_iter().collect();
        if likely.is_empty() || self.chance(10) { self.pick(any) } else { self.pick(&likely) }
    }

    fn some(&mut self, names: &[Name], percent: u32) -> Names {
        names.iter().copied().filter(|_| self.chance(percent)).collect()
    }

    fn end(&mut self) -> Expiry {
        self.chance(35).then(|| self.start + TimeDelta::hours(self.rng.i64(1..=2)))
    }

    pub fn policy(&mut self) -> Policy {
        let mut policy = Policy::default();
        policy.permissions.extend(SERVICE_PERMISSIONS.map(|name| (name, Names::new())));
        PERMISSIONS.into_iter().for_each(|name| self.define_permission(&mut policy, name));
        ROLES.into_iter().for_each(|name| self.define_role(&mut policy, name));
        self.define_sections(&mut policy);
        self.with_conditions(policy)
    }

    /// Draws all of them afresh. Some policies get none.
    fn with_conditions(&mut self, mut policy: Policy) -> Policy {
        let free = PERMISSIONS.into_iter().filter(|it| !policy.leads_to_ours(it)).collect_vec();
        let percent = self.flags.choice([0, 20, 40]).unwrap();
        let mut bind = |name: &Name| {
            (self.flags.u32(..100) < percent)
                .then(|| (*name, self.flags.choice(CONDITIONS).unwrap()))
        };
        policy.requires = free.iter().filter_map(&mut bind).collect();
        for role in policy.roles.values_mut() {
            let unlisted = |name: &&Name| role.permissions.is_disjoint(&["*", **name].into());
            role.when = free.iter().filter(unlisted).filter_map(&mut bind).collect();
        }
        policy
    }

    fn flag(&mut self) -> Option<bool> {
        self.flags.choice([None, Some(true), Some(false)]).flatten()
    }

    /// Sometimes, a change of an attribute.
    pub fn flag_step(&mut self) -> Option<Step> {
        let bearers = [
            &USERS.map(Bearer::User)[..],
            &TEAMS.map(Bearer::Team),
            &RESOURCES.map(Bearer::Resource),
        ];
        let bearer = self.flags.choice(bearers).and_then(|some| self.flags.choice(some))?;
        (self.flags.u32(..100) < 15).then(|| Step::Flag(*bearer, self.flag()))
    }

    fn define_sections(&mut self, policy: &mut Policy) {
        policy.sharing = self.chance(75).then(|| self.pick(&PERMISSIONS));
        policy.managed_by =
            self.chance(80).then(|| self.pick(&["manage_members", "manage_members", "p1"]));
        policy.allowed_in_own_roles = self.some(&PERMISSIONS, 80);
        policy.allowed_in_own_roles.extend(self.some(&["read_team", "manage_members"], 50));
        if self.chance(10) {
            policy.allowed_in_own_roles.clear();
        }
        let is_ruled = policy.exclusions.iter().flatten().any(|role| *role == "t1");
        policy.public = self.some(&["t1"], if is_ruled { 10 } else { 75 });
    }

    fn define_permission(&mut self, policy: &mut Policy, name: Name) {
        policy.permissions.insert(name, self.some(&PERMISSIONS, 15));
        policy.typed.remove(name);
        policy.typed.extend(self.chance(25).then(|| (name, self.pick(&KINDS))));
        policy.owner_only.remove(name);
        policy.owner_only.extend(self.chance(35).then_some(name));
    }

    fn define_role(&mut self, policy: &mut Policy, name: Name) {
        let global = ["g1", "g2", "system_admin"].contains(&name);
        let elders = if name == SPARE { 4 } else { ROLES.iter().position(|r| *r == name).unwrap() };
        let mut permissions = self.some(&PERMISSIONS, 30);
        permissions.extend(self.some(&["read_team", "manage_members", "manage_settings"], 45));
        permissions.extend(self.chance(5).then_some("*"));
        match name {
            "owner" => permissions.extend(SERVICE_PERMISSIONS),
            "system_admin" => permissions = ["*"].into(),
            _ => {}
        }
        let role = Role {
            global,
            level: self.rng.i32(0..5),
            clearance: self.rng.usize(..4),
            parents: self.some(&ROLES[..elders], 15),
            permissions,
            ..Role::default()
        };
        policy.roles.insert(name, role);
    }

    fn edited_policy(&mut self, model: &Model) -> Policy {
        let mut policy = model.policy.clone();
        match self.rng.u32(..10) {
            8.. => self.define_sections(&mut policy),
            0 => drop(policy.roles.remove(SPARE)),
            1 => {
                let name = self.pick(&PERMISSIONS);
                self.define_permission(&mut policy, name);
            }
            2..5 => {
                let first = self.rng.usize(..6);
                let rule = [ROLES[first], self.pick(&ROLES[first + 1..7])];
                if policy.exclusions.len() > 1 {
                    policy.exclusions.pop_first();
                }
                policy.exclusions.insert(rule);
            }
            _ => {
                let name = self.pick(&ROLES);
                self.define_role(&mut policy, name);
            }
        }
        self.with_conditions(policy)
    }

    fn team(&mut self, model: &Model) -> Name {
        self.mostly(self.teams(model), &TEAMS)
    }

    fn teams(&self, model: &Model) -> Vec<Name> {
        model.teams.iter().copied().sorted_by_key(|team| self.age(At::Team(team))).collect()
    }

    /// Orders the teams that have random IDs, so that a seed always draws the same history.
    fn age(&self, at: At) -> Option<usize> {
        self.made.iter().position(|team| at == At::Team(team))
    }

    fn member(&mut self, model: &Model, team: Option<Name>) -> Name {
        let now = time::now();
        let is_member = |user: &Name| team.is_some_and(|team| model.is_member(user, team, now));
        self.mostly(USERS.into_iter().filter(is_member), &USERS)
    }

    fn team_role(&mut self, model: &Model, team: Option<Name>) -> Name {
        let own =
            model.own_roles.keys().filter(|(there, _)| Some(*there) == team).map(|(_, name)| *name);
        self.mostly(own.chain(["t1", "t2", "t3", "t4", SPARE]), &[&ROLES[..], &OWN_ROLES].concat())
    }

    fn group(&mut self, model: &Model, team: Option<Name>) -> Name {
        self.mostly(
            model.groups.iter().filter(|(there, _)| Some(*there) == team).map(|(_, id)| *id),
            &GROUPS,
        )
    }

    fn resource_of(&mut self, model: &Model, team: Option<Name>) -> Name {
        self.mostly(
            model.resources.iter().filter(|(_, row)| row.team == team).map(|(id, _)| *id),
            &RESOURCES,
        )
    }

    pub fn row(&mut self, model: &Model) -> Row {
        let team = Some(self.team(model));
        Row {
            team,
            owner: self.chance(75).then(|| self.member(model, team)),
            class: self.pick(&[0, 0, 1, 1, 2, 3]),
            parent: self.chance(40).then(|| self.resource_of(model, team)),
            subject: self.chance(25).then(|| (self.pick(&USERS), self.pick(&PURPOSES))),
            flag: self.flag(),
        }
    }

    /// Each team and resource, known or not, and some descriptions and mismatches.
    pub fn spots(&mut self, model: &Model) -> Vec<Spot> {
        let teams = self.teams(model).into_iter().chain(["nowhere"]).map(Some).chain([None]);
        let mut spots: Vec<_> = teams.map(|team| Spot { team, ..Spot::default() }).collect();
        spots.extend(RESOURCES.map(|id| Spot { id: Some(id), ..Spot::default() }));
        for _ in 0..8 {
            let row = self.row(model);
            let row = Row { team: row.team.filter(|_| self.chance(80)), ..row };
            spots.push(Spot {
                team: self.chance(40).then(|| self.team(model)),
                id: self.chance(50).then(|| self.pick(&RESOURCES)),
                row: self.chance(80).then_some(row),
            });
        }
        spots
    }

    /// A step for the admin key.
    pub fn step(&mut self, model: &Model) -> Step {
        if self.chance(45) {
            return self.sharing_step(model).0;
        }
        let user = self.pick(&USERS);
        match self.rng.u32(..100) {
            0..8 if !model.users.contains_key(user) => Step::CreateUser(user),
            0..6 => Step::SetActive(user, self.chance(75)),
            6..8 => Step::EraseUser(user),
            8..14 => Step::Consent(user, self.pick(&PURPOSES), self.chance(60)),
            14..20 => match self.pick(&TEAMS) {
                team if !model.teams.contains(team) => {
                    Step::CreateTeam { id: Some(team), owner: user }
                }
                _ if self.chance(25) => Step::DeleteTeam(self.team(model)),
                _ => Step::CreateUser(user),
            },
            20..25 => {
                let role = self.mostly(["g1", "g2", "g1", "g2", "system_admin"], &ROLES);
                Step::Grant { user, at: At::Global, role, end: self.end() }
            }
            25..45 => {
                let at = At::Team(self.team(model));
                Step::Grant {
                    user,
                    at,
                    role: self.team_role(model, model.team_of(at)),
                    end: self.end(),
                }
            }
            45..57 => Step::Put(self.pick(&RESOURCES), self.row(model)),
            57..58 => Step::Delete(self.pick(&RESOURCES), self.chance(50)),
            58..67 => Step::Apply(self.edited_policy(model)),
            _ => self.team_step(model).0,
        }
    }

    /// A step that a user might try, and that user.
    pub fn user_step(&mut self, model: &Model) -> (Step, Name) {
        if model.teams.len() < 5 && self.chance(3) {
            let owner = self.pick(&USERS);
            return (Step::CreateTeam { id: None, owner }, owner);
        }
        let (step, team) = match self.rng.u32(..100) {
            0..6 => (self.step(model), None),
            6..50 => self.team_step(model),
            _ => self.sharing_step(model),
        };
        let spot = Spot { team, ..Spot::default() };
        let needed = if matches!(step, Step::Put(..) | Step::Sharing(Sharing::Move(..))) {
            "manage_settings"
        } else {
            "manage_members"
        };
        let manages = |user: &Name| model.allowed(user, spot, time::now()).contains(needed);
        let actor = match step {
            Step::Grant { user, .. } | Step::ChangeRole { user, .. } | Step::Keep { user, .. }
                if self.chance(30) =>
            {
                user
            }
            Step::Sharing(Sharing::Join { member: Who::User(user), .. }) if self.chance(30) => user,
            Step::Sharing(Sharing::Share { at: At::Resource(id), .. }) if self.chance(40) => {
                let there = Spot { id: Some(id), ..Spot::default() };
                let shares = |user: &Name| {
                    model
                        .policy
                        .sharing
                        .is_some_and(|it| model.allowed(user, there, time::now()).contains(it))
                };
                self.mostly(USERS.into_iter().filter(shares), &USERS)
            }
            _ => self.mostly(USERS.into_iter().filter(manages), &USERS),
        };
        // A user's PutResources leaves the owner, the data subject and the attributes as they are.
        match step {
            Step::Put(id, row) if model.resources.contains_key(id) => {
                let stored = model.resources[id];
                let subject = stored.subject.filter(|(subject, _)| *subject != ERASED);
                let owner = if self.chance(10) { Some(actor) } else { stored.owner };
                let flag = row.flag.filter(|_| self.flags.u32(..100) < 10);
                (Step::Put(id, Row { owner, subject, flag, ..row }), actor)
            }
            step => (step, actor),
        }
    }

    /// A step within a team, and that team.
    fn team_step(&mut self, model: &Model) -> (Step, Option<Name>) {
        let id = self.mostly(model.resources.keys().copied(), &RESOURCES);
        let home = model.team_of(At::Resource(id));
        let team = self.team(model);
        let (user, role, end) =
            (self.member(model, Some(team)), self.team_role(model, Some(team)), self.end());
        let step = match self.rng.u32(..100) {
            drawn @ (0..8 | 20..25) if end.is_none() => {
                Step::Keep { user, team, role, alone: drawn >= 20 }
            }
            0..20 => Step::Grant { user, at: At::Team(team), role, end },
            20..30 => Step::ChangeRole { user, team, role, end },
            30..35 => Step::Remove { user, team },
            35..40 => {
                let owns =
                    |user: &Name| model.grants.contains_key(&(*user, At::Team(team), "owner"));
                let from = self.mostly(USERS.into_iter().filter(owns), &USERS);
                Step::Transfer { team, from, to: user, lesser: role }
            }
            40..58 => {
                let any = [(user, At::Team(team), role)];
                let held = model.grants.keys().copied().sorted_by_key(|(_, at, _)| self.age(*at));
                let (user, at, role) = self.mostly(held, &any);
                let end = end.filter(|_| !matches!(at, At::Resource(_)));
                return (Step::Revoke { user, at, role, end }, model.team_of(at));
            }
            58..78 => {
                let user = self.member(model, home);
                return (Step::Grant { user, at: At::Resource(id), role, end }, home);
            }
            _ => {
                let row = self.row(model);
                let team = if self.chance(50) { home.or(row.team) } else { row.team };
                return (Step::Put(id, Row { team, ..row }), home);
            }
        };
        (step, Some(team))
    }

    /// As [`Self::team_step`], for groups, trees and teams' own roles.
    fn sharing_step(&mut self, model: &Model) -> (Step, Option<Name>) {
        let id = self.mostly(model.resources.keys().copied(), &RESOURCES);
        let team = model
            .team_of(At::Resource(id))
            .filter(|_| self.chance(90))
            .unwrap_or_else(|| self.team(model));
        let here = Some(team);
        let (group, user, role) =
            (self.group(model, here), self.member(model, here), self.team_role(model, here));
        let (end, name) = (self.end(), self.pick(&OWN_ROLES));
        let step = match self.rng.u32(..100) {
            0..10 => Sharing::CreateGroup(team, self.pick(&GROUPS)),
            10..13 => Sharing::DeleteGroup(team, group),
            13..28 => Sharing::Join { team, group, member: Who::User(user), end: Some(end) },
            28..36 => Sharing::Join {
                team,
                group,
                member: Who::Group(self.group(model, here)),
                end: Some(end),
            },
            36..40 => {
                let places = model.joined.keys().copied().filter(|(there, ..)| *there == team);
                let (team, group, member) = self.mostly(places, &[(team, group, Who::User(user))]);
                Sharing::Join { team, group, member, end: None }
            }
            40..47 => Sharing::Share {
                who: Who::Group(group),
                at: At::Team(team),
                role,
                terms: Some((end, false)),
            },
            47..68 => {
                let holders = Who::HoldersOf(self.team_role(model, here));
                let who = self.pick(&[
                    Who::User(user),
                    Who::Group(group),
                    Who::Group(group),
                    holders,
                    Who::Everyone,
                ]);
                let role = if who == Who::Everyone && self.chance(80) { "t1" } else { role };
                Sharing::Share {
                    who,
                    at: At::Resource(id),
                    role,
                    terms: Some((end, self.chance(65))),
                }
            }
            68..75 => {
                let grants =
                    model.wide.keys().copied().filter(|(_, at, _)| model.team_of(*at) == here);
                let (who, at, role) =
                    self.mostly(grants, &[(Who::Everyone, At::Resource(id), role)]);
                Sharing::Share { who, at, role, terms: None }
            }
            75..86 => Sharing::Move(id, self.chance(80).then(|| self.resource_of(model, here))),
            86..98 => {
                let allowed = Vec::from_iter(model.policy.allowed_in_own_roles.iter().copied());
                let mut permissions = self.some(&allowed, 35);
                permissions.extend(self.some(&PERMISSIONS, 3));
                let role = Role {
                    level: self.rng.i32(0..2),
                    clearance: self.rng.usize(..4),
                    permissions,
                    ..Role::default()
                };
                match model.own_roles.contains_key(&(team, name)) == self.chance(90) {
                    true => Sharing::UpdateRole(team, name, role),
                    false => Sharing::CreateRole(team, name, role),
                }
            }
            _ => Sharing::DeleteRole(team, name),
        };
        (Step::Sharing(step), here)
    }
}
