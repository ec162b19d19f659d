//! The writes that a history is made of: each as a request, and as its effect on the model.

use serde_json::{Map, Value, json};
use teamgate::domain::time::{Expiry, Time};

use super::model::{At, Model, Name, Policy, Row};
use crate::support::steps::project;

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
    Delete(Name),
    Apply(Policy),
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
                At::Resource(id) => request["resource"] = project(id),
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
            Self::Delete(id) => ("DeleteResources", json!({"resources": [project(id)]})),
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
            "type": "project", "id": id.unwrap_or(""), "team_id": self.team.unwrap_or(""),
            "owner_id": self.owner.unwrap_or(""), "classification": CLASSES[self.class],
            "data_subject_id": subject, "purpose": purpose,
        })
    }
}

impl Policy {
    fn json(&self) -> Value {
        let permissions = self.permissions.iter().map(|(name, implies)| {
            let owner_only = self.owner_only.contains(name);
            (name.to_string(), json!({"implies": implies, "owner_only": owner_only}))
        });
        let roles = self.roles.iter().map(|(name, role)| {
            let role = json!({
                "scope": if role.global { "ROLE_SCOPE_GLOBAL" } else { "ROLE_SCOPE_TEAM" },
                "level": role.level, "clearance": CLASSES[role.clearance],
                "inherits": role.parents, "permissions": role.permissions,
            });
            (name.to_string(), role)
        });
        let exclusions =
            self.exclusions.iter().map(|rule| (rule.join(":"), json!({"roles": rule})));
        json!({
            "permissions": Map::from_iter(permissions),
            "roles": Map::from_iter(roles),
            "exclusions": Map::from_iter(exclusions),
        })
    }
}

/// Why even a caller who may do everything is refused.
pub type Refusal = &'static str;

fn need(condition: bool, otherwise: Refusal) -> Result<(), Refusal> {
    if condition { Ok(()) } else { Err(otherwise) }
}

/// Whether `one` ends no earlier than `other`.
fn outlasts(one: Expiry, other: Expiry) -> bool {
    (one.is_none(), one) >= (other.is_none(), other)
}

impl Model {
    /// The facts after the step.
    pub fn after(&self, step: &Step, now: Time) -> Result<Self, Refusal> {
        let mut next = self.clone();
        next.edit(step, now)?;
        // A role on a resource ends with the membership and with a move, and does not come back.
        let edited = next.clone();
        next.grants.retain(|&(user, at, _), _| {
            let stays = |team| self.is_member(user, team, now) && edited.is_member(user, team, now);
            !matches!(at, At::Resource(_))
                || (self.team_of(at) == edited.team_of(at) && self.team_of(at).is_some_and(stays))
        });
        for (user, at, role) in next.grants.keys().copied().collect::<Vec<_>>() {
            if !next.policy.roles.contains_key(role) {
                need(!self.held(user, now).contains(&(at, role)), "role in use")?;
                next.grants.remove(&(user, at, role));
            }
        }
        self.keeps_its_owners(&next)?;
        self.adds_no_conflict(&next, now)?;
        Ok(next)
    }

    fn edit(&mut self, step: &Step, now: Time) -> Result<(), Refusal> {
        match *step {
            Step::CreateUser(user) => drop(self.users.entry(user).or_insert(true)),
            Step::EraseUser(user) => {
                need(self.users.remove(user).is_some(), "unknown")?;
                self.grants.retain(|(holder, ..), _| *holder != user);
                self.consents.retain(|(subject, _)| *subject != user);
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
            Step::CreateTeam { id, owner } => {
                let team = id.unwrap_or("unnamed");
                self.teams.insert(team);
                self.grant(owner, At::Team(team), "owner", None)?;
            }
            Step::DeleteTeam(team) => {
                need(self.teams.remove(team), "unknown")?;
                self.grants.retain(|(_, at, _), _| *at != At::Team(team));
                self.resources.retain(|_, row| row.team != Some(team));
            }
            Step::Grant { user, at, role, end } => {
                self.grant(user, at, role, end)?;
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
                self.resources.insert(id, Row { subject: row.subject.or(erased), ..row });
            }
            Step::Delete(id) => drop(self.resources.remove(id)),
            Step::Apply(ref policy) => {
                for lineage in policy.roles.keys().map(|role| policy.lineage(role)) {
                    let mut rules = policy.exclusions.iter();
                    let torn = rules.any(|rule| rule.iter().all(|role| lineage.contains(role)));
                    need(!torn, "invalid policy")?;
                }
                self.policy = policy.clone();
            }
        }
        Ok(())
    }

    fn names_exist(&self, user: Name, at: At, role: Name) -> Result<(), Refusal> {
        let place =
            at == At::Global || self.team_of(at).is_some_and(|team| self.teams.contains(team));
        need(place && self.users.contains_key(user), "unknown")?;
        need(
            self.policy.roles.get(role).ok_or("unknown")?.global == (at == At::Global),
            "wrong scope",
        )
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
        let earlier = self.conflicts(now);
        for conflict @ (rule, user, team) in next.conflicts(now) {
            need(
                earlier.contains(&conflict) || !self.policy.exclusions.contains(&rule),
                "conflict",
            )?;
            for (grant @ (holder, at, role), end) in next.grants.iter().map(|(k, end)| (*k, *end)) {
                let gained = self.grants.get(&grant).is_none_or(|held| !outlasts(*held, end));
                let there = holder == user && [None, team].contains(&next.team_of(at));
                let ruled = || rule.iter().any(|ruled| next.policy.lineage(role).contains(ruled));
                need(!(gained && there && ruled()), "conflict")?;
            }
        }
        Ok(())
    }
}
