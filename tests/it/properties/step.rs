//! The writes that a history is made of: each as a request, and as its effect on the model.

use serde_json::{Map, Value, json};
use teamgate::domain::time::{Expiry, Time};

use super::model::{At, Bearer, Model, Name, Policy, Row, Who, can_lie_in, kind};
use super::sharing::Sharing;

pub const CLASSES: [&str; 4] = [
    "CLASSIFICATION_PUBLIC",
    "CLASSIFICATION_INTERNAL",
    "CLASSIFICATION_CONFIDENTIAL",
    "CLASSIFICATION_RESTRICTED",
];

/// The data subject of a resource whose subject was erased. Nobody has this name.
pub const ERASED: Name = "erased";

#[derive(Debug, Clone)]
pub enum Step {
    CreateUser(Name),
    EraseUser(Name),
    SetActive(Name, bool),
    Consent(Name, Name, bool),
    Flag(Bearer, Option<bool>),
    /// Without an ID the server chooses one.
    CreateTeam {
        id: Option<Name>,
        owner: Name,
    },
    DeleteTeam(Name),
    Grant {
        user: Name,
        at: At,
        role: Name,
        end: Expiry,
    },
    Revoke {
        user: Name,
        at: At,
        role: Name,
        end: Expiry,
    },
    ChangeRole {
        user: Name,
        team: Name,
        role: Name,
        end: Expiry,
    },
    /// `AddMember` or, if `alone`, `ChangeRole`, with `keep_expiry`.
    Keep {
        user: Name,
        team: Name,
        role: Name,
        alone: bool,
    },
    Remove {
        user: Name,
        team: Name,
    },
    Transfer {
        team: Name,
        from: Name,
        to: Name,
        lesser: Name,
    },
    Put(Name, Row),
    /// With whether that is recursive.
    Delete(Name, bool),
    Apply(Policy),
    Sharing(Sharing),
}

pub fn named(id: Name) -> Value {
    json!({"type": kind(Some(id)), "id": id})
}

/// The call that replaces the attributes.
pub fn setting(bearer: Bearer, attributes: Value) -> (&'static str, Value) {
    match bearer {
        Bearer::User(id) => ("UpdateUser", json!({"user_id": id, "attributes": attributes})),
        Bearer::Team(id) => ("UpdateTeam", json!({"team_id": id, "attributes": attributes})),
        Bearer::Resource(id) => {
            let mut resource = named(id);
            resource["attributes"] = attributes;
            ("PutResources", json!({"resources": [resource], "update_mask": "attributes"}))
        }
    }
}

impl Step {
    pub fn request(&self) -> (&'static str, Value) {
        let assignment = |names: [&'static str; 3], user: Name, at: At, role: Name, end: Expiry| {
            let mut request = json!({"user_id": user, "role": role});
            if end.is_some() {
                request["expire_time"] = json!(end);
            }
            match at {
                At::Global => return (names[0], request),
                At::Team(team) => request["team_id"] = json!(team),
                At::Resource(id) => request["resource"] = named(id),
            }
            (if matches!(at, At::Team(_)) { names[1] } else { names[2] }, request)
        };
        match *self {
            Self::CreateUser(id) => {
                ("CreateUser", json!({"id": id, "email": format!("{id}@example.com")}))
            }
            Self::EraseUser(user) => ("EraseUser", json!({"user_id": user})),
            Self::SetActive(user, active) => {
                (if active { "ReactivateUser" } else { "SuspendUser" }, json!({"user_id": user}))
            }
            Self::Consent(user, purpose, given) => {
                let name = if given { "GiveConsent" } else { "WithdrawConsent" };
                (name, json!({"user_id": user, "purpose": purpose}))
            }
            Self::Flag(bearer, flag) => setting(bearer, json!({"flag": flag})),
            Self::CreateTeam { id, owner } => {
                ("CreateTeam", json!({"id": id.unwrap_or(""), "owner_id": owner}))
            }
            Self::DeleteTeam(team) => ("DeleteTeam", json!({"team_id": team})),
            Self::Grant { user, at, role, end } => assignment(
                ["GrantGlobalRole", "AddMember", "GrantResourceRole"],
                user,
                at,
                role,
                end,
            ),
            Self::Revoke { user, at, role, end } => {
                let names = ["RevokeGlobalRole", "RevokeRole", "RevokeResourceRole"];
                assignment(names, user, at, role, end)
            }
            Self::ChangeRole { user, team, role, end } => {
                assignment(["ChangeRole"; 3], user, At::Team(team), role, end)
            }
            Self::Keep { user, team, role, alone } => (
                if alone { "ChangeRole" } else { "AddMember" },
                json!({"team_id": team, "user_id": user, "role": role, "keep_expiry": true}),
            ),
            Self::Remove { user, team } => {
                ("RemoveMember", json!({"team_id": team, "user_id": user}))
            }
            Self::Transfer { team, from, to, lesser } => (
                "TransferOwnership",
                json!({"team_id": team, "from_user_id": from, "user_id": to, "from_role": lesser}),
            ),
            Self::Put(id, row) => ("PutResources", json!({"resources": [row.json(Some(id))]})),
            Self::Delete(id, recursive) => {
                ("DeleteResources", json!({"resources": [named(id)], "recursive": recursive}))
            }
            Self::Sharing(ref step) => step.request(),
            Self::Apply(ref policy) => {
                ("ApplyPolicy", json!({"policy": policy.json(), "prune": true}))
            }
        }
    }
}

impl Row {
    pub fn json(&self, id: Option<Name>) -> Value {
        let (subject, purpose) = self.subject.unwrap_or_default();
        json!({
            "type": kind(id), "id": id.unwrap_or(""), "team_id": self.team.unwrap_or(""),
            "owner_id": self.owner.unwrap_or(""), "classification": CLASSES[self.class],
            "data_subject_id": subject, "purpose": purpose, "parent": self.parent.map(named),
            "attributes": self.flag.map(|flag| json!({"flag": flag})),
        })
    }
}

impl Policy {
    pub fn json(&self) -> Value {
        let flag = json!({"types": {"flag": "ATTRIBUTE_TYPE_BOOL"}});
        let permissions = self.permissions.iter().map(|(name, implies)| {
            let owner_only = self.owner_only.contains(name);
            let types = Vec::from_iter(self.typed.get(name));
            (
                name.to_string(),
                json!({"implies": implies, "owner_only": owner_only, "types": types, "requires": self.requires.get(name)}),
            )
        });
        let roles = self.roles.iter().map(|(name, role)| {
            let role = json!({
                "scope": if role.global { "ROLE_SCOPE_GLOBAL" } else { "ROLE_SCOPE_TEAM" },
                "level": role.level, "clearance": CLASSES[role.clearance],
                "inherits": role.parents, "permissions": role.permissions,
                "public": self.public.contains(name), "when": role.when,
            });
            (name.to_string(), role)
        });
        let exclusions =
            self.exclusions.iter().map(|rule| (rule.join(":"), json!({"roles": rule})));
        json!({
            "attributes": {"user": flag, "team": flag, "resource": flag},
            "permissions": Map::from_iter(permissions),
            "roles": Map::from_iter(roles),
            "exclusions": Map::from_iter(exclusions),
            "types": {"folder": {"parents": ["folder"]}, "project": {"parents": ["folder", "project"]}},
            "sharing": self.sharing.map(|permission| json!({"permission": permission})),
            "custom_roles": (!self.allowed_in_own_roles.is_empty()).then(|| {
                json!({"permissions": self.allowed_in_own_roles, "managed_by": self.managed_by.unwrap_or("")})
            }),
        })
    }
}

/// Why even a caller who may do everything is refused.
pub type Refusal = &'static str;

pub fn need(condition: bool, otherwise: Refusal) -> Result<(), Refusal> {
    if condition { Ok(()) } else { Err(otherwise) }
}

/// Whether `one` ends no earlier than `other`.
pub fn outlasts(one: Expiry, other: Expiry) -> bool {
    (one.is_none(), one) >= (other.is_none(), other)
}

impl Model {
    /// The facts after the step.
    pub fn after(&self, step: &Step, now: Time) -> Result<Self, Refusal> {
        let mut next = self.clone();
        next.edit(step, now)?;
        // Roles on resources and places in groups end with the membership, and do not come back.
        let edited = next.clone();
        let stays =
            |user, team| self.is_member(user, team, now) && edited.is_member(user, team, now);
        let unmoved = |at| self.team_of(at) == edited.team_of(at);
        next.grants.retain(|&(user, at, _), _| {
            !matches!(at, At::Resource(_))
                || (unmoved(at) && self.team_of(at).is_some_and(|team| stays(user, team)))
        });
        next.joined
            .retain(|&(team, _, who), _| !matches!(who, Who::User(user) if !stays(user, team)));
        next.wide.retain(|&(_, at, _), _| unmoved(at));
        for (user, at, role) in next.grants.keys().copied().collect::<Vec<_>>() {
            if next.role(at, role).is_none() {
                need(!self.held(user, now).contains(&(at, role)), "role in use")?;
                next.grants.remove(&(user, at, role));
            }
        }
        for &(who, at, role) in next.wide.keys() {
            let holders = if let Who::HoldersOf(role) = who { role } else { role };
            need([role, holders].iter().all(|role| next.role(at, role).is_some()), "role in use")?;
        }
        next.cascading.retain(|grant| next.grants.contains_key(grant));
        self.keeps_its_owners(&next)?;
        self.adds_no_conflict(&next, now)?;
        Ok(next)
    }

    pub fn edit(&mut self, step: &Step, now: Time) -> Result<(), Refusal> {
        match *step {
            Step::CreateUser(user) => drop(self.users.entry(user).or_insert(true)),
            Step::EraseUser(user) => {
                need(self.users.remove(user).is_some(), "unknown")?;
                self.grants.retain(|(holder, ..), _| *holder != user);
                self.consents.retain(|(subject, _)| *subject != user);
                self.flags.remove(&Bearer::User(user));
                for row in self.resources.values_mut() {
                    row.owner = row.owner.filter(|owner| *owner != user);
                    row.subject = row.subject.map(|(subject, purpose)| {
                        (if subject == user { ERASED } else { subject }, purpose)
                    });
                }
            }
            Step::SetActive(user, active) => *self.users.get_mut(user).ok_or("unknown")? = active,
            Step::Consent(user, purpose, given) => {
                need(self.users.contains_key(user), "unknown")?;
                self.consents.remove(&(user, purpose));
                self.consents.extend(given.then_some((user, purpose)));
            }
            Step::Flag(Bearer::Resource(id), flag) => {
                self.resources.get_mut(id).ok_or("unknown")?.flag = flag;
            }
            Step::Flag(bearer @ (Bearer::User(id) | Bearer::Team(id)), flag) => {
                need(self.users.contains_key(id) || self.teams.contains(id), "unknown")?;
                self.flags.remove(&bearer);
                self.flags.extend(flag.map(|flag| (bearer, flag)));
            }
            Step::CreateTeam { id, owner } => {
                let team = id.unwrap_or("unnamed");
                self.teams.insert(team);
                self.grant(owner, At::Team(team), "owner", None)?;
            }
            Step::DeleteTeam(team) => {
                need(self.teams.remove(team), "unknown")?;
                self.grants.retain(|(_, at, _), _| *at != At::Team(team));
                self.resources.retain(|_, row| row.team != Some(team));
                self.groups.retain(|(there, _)| *there != team);
                self.flags.remove(&Bearer::Team(team));
                self.joined.retain(|(there, ..), _| *there != team);
                self.wide.retain(|(_, at, _), _| *at != At::Team(team));
                self.own_roles.retain(|(there, _), _| *there != team);
            }
            Step::Grant { user, at, role, end } => {
                self.grant(user, at, role, end)?;
                self.cascading.remove(&(user, at, role));
                if let (At::Resource(_), Some(team)) = (at, self.team_of(at)) {
                    need(self.is_member(user, team, now), "not a member")?;
                }
            }
            Step::Revoke { user, at, role, end } => {
                self.names_exist(user, at, role)?;
                let held = self.grants.remove(&(user, at, role)).filter(|_| end.is_some());
                let shortened = held.map(|held| if outlasts(held, end) { end } else { held });
                self.grants.extend(shortened.map(|end| ((user, at, role), end)));
            }
            Step::ChangeRole { user, team, role, end } => {
                need(self.is_member(user, team, now), "not a member")?;
                self.edit(&Step::Remove { user, team }, now)?;
                self.grant(user, At::Team(team), role, end)?;
            }
            Step::Keep { user, team, role, alone } => {
                let at = At::Team(team);
                let mut held = self.held(user, now);
                held.retain(|(there, _)| *there == at);
                if held.contains(&(at, role)) {
                    held = vec![(at, role)];
                }
                let ends = held.into_iter().map(|(_, role)| self.grants[&(user, at, role)]);
                let end =
                    ends.reduce(|one, two| if outlasts(one, two) { one } else { two }).flatten();
                let (change, add) = (
                    Step::ChangeRole { user, team, role, end },
                    Step::Grant { user, at, role, end },
                );
                self.edit(if alone { &change } else { &add }, now)?;
            }
            Step::Remove { user, team } => {
                self.names_exist(user, At::Team(team), "owner")?;
                self.grants.retain(|(holder, at, _), _| (*holder, *at) != (user, At::Team(team)));
            }
            Step::Transfer { team, from, to, lesser } => {
                let at = At::Team(team);
                self.names_exist(to, at, lesser)?;
                need(self.is_member(from, team, now), "not a member")?;
                need(self.is_member(to, team, now), "not a member")?;
                let kept = self.grants.get(&(from, at, lesser)).copied();
                if !self.held(from, now).contains(&(at, "owner")) {
                    let done = self.grants.get(&(to, at, "owner")) == Some(&None) && kept.is_some();
                    return need(done, "not an owner");
                }
                need(from != to && lesser != "owner" && self.users[to], "no successor")?;
                let end = self.grants.remove(&(from, at, "owner")).flatten();
                self.grant(to, at, "owner", None)?;
                self.grant(
                    from,
                    at,
                    lesser,
                    kept.filter(|kept| outlasts(*kept, end)).unwrap_or(end),
                )?;
            }
            Step::Put(id, row) => {
                let mut people = row.owner.into_iter().chain(row.subject.map(|(user, _)| user));
                need(people.all(|user| self.users.contains_key(user)), "unknown")?;
                need(row.team.is_some_and(|team| self.teams.contains(team)), "unknown")?;
                let stored = self.resources.get(id).and_then(|stored| stored.subject);
                let erased = stored.filter(|(subject, _)| *subject == ERASED);
                let parent = row.parent.or_else(|| self.resources.get(id)?.parent);
                let flag = row.flag.or_else(|| self.resources.get(id)?.flag);
                self.place(id, Row { subject: row.subject.or(erased), parent, flag, ..row })?;
            }
            Step::Delete(id, recursive) => {
                let below = self.below(id);
                need(recursive || below.is_empty(), "has children")?;
                self.resources.retain(|other, _| *other != id && !below.contains(other));
            }
            Step::Sharing(ref step) => self.edit_sharing(step, now)?,
            Step::Apply(ref policy) => {
                for lineage in policy.roles.keys().map(|role| policy.lineage(role)) {
                    let mut rules = policy.exclusions.iter();
                    let torn = rules.any(|rule| rule.iter().all(|role| lineage.contains(role)));
                    need(!torn, "invalid policy")?;
                }
                let mut ruled = policy.exclusions.iter().flatten();
                need(!ruled.any(|role| policy.public.contains(role)), "invalid policy")?;
                self.policy = policy.clone();
            }
        }
        Ok(())
    }

    fn below(&self, id: Name) -> Vec<Name> {
        let rows =
            self.resources.iter().filter(|(_, row)| self.ancestors(row.parent).contains(&id));
        rows.map(|(id, _)| *id).collect()
    }

    pub fn place(&mut self, id: Name, row: Row) -> Result<(), Refusal> {
        need(self.below(id).is_empty() || self.resources[id].team == row.team, "has children")?;
        need(!self.ancestors(row.parent).contains(&id), "cycle")?;
        let fits =
            |parent| can_lie_in(Some(id), parent) && self.team_of(At::Resource(parent)) == row.team;
        need(row.parent.is_none_or(fits), "bad parent")?;
        self.resources.insert(id, row);
        Ok(())
    }

    pub fn names_exist(&self, user: Name, at: At, role: Name) -> Result<(), Refusal> {
        let place =
            at == At::Global || self.team_of(at).is_some_and(|team| self.teams.contains(team));
        need(place && self.users.contains_key(user), "unknown")?;
        need(self.role(at, role).ok_or("unknown")?.global == (at == At::Global), "wrong scope")
    }

    fn grant(&mut self, user: Name, at: At, role: Name, end: Expiry) -> Result<(), Refusal> {
        self.names_exist(user, at, role)?;
        self.grants.insert((user, at, role), end);
        Ok(())
    }

    fn keeps_its_owners(&self, next: &Self) -> Result<(), Refusal> {
        let teams = next.teams.iter().map(|team| (At::Team(team), "owner"));
        for (at, role) in teams.chain([(At::Global, "system_admin")]) {
            let holds =
                |model: &Self, user: Name| model.grants.get(&(user, at, role)) == Some(&None);
            for (&user, &active) in &self.users {
                let mut heirs = next.users.iter().filter(|(heir, _)| holds(next, heir));
                let goes = holds(self, user) && !holds(next, user);
                need(!goes || heirs.any(|(_, heir_active)| *heir_active || !active), "last owner")?;
            }
        }
        Ok(())
    }

    /// Only a new rule can make a conflict, and nobody who is in one gains more of its roles.
    fn adds_no_conflict(&self, next: &Self, now: Time) -> Result<(), Refusal> {
        let (earlier, mut without_gains) = (self.conflicts(now), next.clone());
        let is_old =
            |held: Option<&Expiry>, end: &Expiry| held.is_some_and(|held| outlasts(*held, *end));
        without_gains.grants.retain(|key, end| is_old(self.grants.get(key), end));
        without_gains.joined.retain(|key, end| is_old(self.joined.get(key), end));
        without_gains
            .wide
            .retain(|key, (end, _)| is_old(self.wide.get(key).map(|held| &held.0), end));
        for conflict @ (rule, user, team) in next.conflicts(now) {
            // A conflict of global roles holds in every team, also in one that is made later.
            let stood = earlier.contains(&conflict) || earlier.contains(&(rule, user, None));
            need(stood || !self.policy.exclusions.contains(&rule), "conflict")?;
            let ruled = |model: &Self| {
                let ways = model.ways(user, next, now).into_iter();
                let there = ways.filter(|way| [None, team].contains(&next.team_of(way.at)));
                there
                    .filter(|way| {
                        rule.iter().any(|ruled| next.policy.lineage(way.role).contains(ruled))
                    })
                    .count()
            };
            need(ruled(next) == ruled(&without_gains), "conflict")?;
        }
        Ok(())
    }
}
