//! As [`super::step`], for groups, trees, wide grants and teams' own roles.

use serde_json::{Value, json};
use teamgate::domain::time::{Expiry, Time};

use super::model::{At, Model, Name, Role, Row, Who};
use super::step::{CLASSES, Refusal, Step, named, need};

#[derive(Debug, Clone)]
pub enum Sharing {
    CreateGroup(Name, Name),
    DeleteGroup(Name, Name),
    /// Without an `end` the member is taken out.
    Join {
        team: Name,
        group: Name,
        member: Who,
        end: Option<Expiry>,
    },
    /// Without `terms`, which are the end and whether it cascades, the grant is revoked.
    Share {
        who: Who,
        at: At,
        role: Name,
        terms: Option<(Expiry, bool)>,
    },
    Move(Name, Option<Name>),
    CreateRole(Name, Name, Role),
    UpdateRole(Name, Name, Role),
    DeleteRole(Name, Name),
}

impl Sharing {
    pub fn request(&self) -> (&'static str, Value) {
        let written = |team: Name, name: Name, role: &Role| {
            json!({
                "team_id": team, "name": name, "permissions": role.permissions, "level": role.level,
                "clearance": CLASSES[role.clearance],
            })
        };
        match *self {
            Self::CreateGroup(team, id) => ("CreateGroup", json!({"team_id": team, "id": id})),
            Self::DeleteGroup(team, id) => {
                ("DeleteGroup", json!({"team_id": team, "group_id": id}))
            }
            Self::Join { team, group, member, end } => {
                let mut request = json!({"team_id": team, "group_id": group});
                match member {
                    Who::Group(id) => request["member_group_id"] = json!(id),
                    Who::User(id) => request["user_id"] = json!(id),
                    Who::HoldersOf(_) | Who::Everyone => unreachable!(),
                }
                let Some(end) = end else { return ("RemoveGroupMember", request) };
                request["expire_time"] = json!(end);
                ("AddGroupMember", request)
            }
            Self::Share { who, at, role, terms } => {
                let mut request = match who {
                    Who::User(id) => json!({"user_id": id}),
                    Who::Group(id) => json!({"group_id": id}),
                    Who::HoldersOf(role) => json!({"holders_of_role": role}),
                    Who::Everyone => json!({"everyone": true}),
                };
                request["role"] = json!(role);
                let [grant, revoke] = match at {
                    At::Team(team) => {
                        request["team_id"] = json!(team);
                        ["GrantGroupRole", "RevokeGroupRole"]
                    }
                    At::Resource(id) => {
                        request["resource"] = named(id);
                        request["cascade"] = json!(terms.is_some_and(|terms| terms.1));
                        ["GrantResourceRole", "RevokeResourceRole"]
                    }
                    At::Global => unreachable!(),
                };
                let Some((end, _)) = terms else { return (revoke, request) };
                request["expire_time"] = json!(end);
                (grant, request)
            }
            Self::Move(id, parent) => {
                let mut resource = named(id);
                resource["parent"] = json!(parent.map(named));
                ("PutResources", json!({"resources": [resource], "update_mask": "parent"}))
            }
            Self::CreateRole(team, name, ref role) => {
                ("CreateCustomRole", written(team, name, role))
            }
            Self::UpdateRole(team, name, ref role) => {
                let mut request = written(team, name, role);
                request["update_mask"] = json!("permissions,level,clearance");
                ("UpdateCustomRole", request)
            }
            Self::DeleteRole(team, name) => {
                ("DeleteCustomRole", json!({"team_id": team, "name": name}))
            }
        }
    }
}

impl Model {
    pub fn edit_sharing(&mut self, step: &Sharing, now: Time) -> Result<(), Refusal> {
        match *step {
            Sharing::CreateGroup(team, id) => {
                need(self.teams.contains(team), "unknown")?;
                self.groups.insert((team, id));
            }
            Sharing::DeleteGroup(team, id) => {
                need(self.groups.remove(&(team, id)), "unknown")?;
                let holds = self
                    .wide
                    .keys()
                    .any(|&(who, at, _)| who == Who::Group(id) && self.team_of(at) == Some(team));
                need(
                    !holds && self.groups_of(team, Who::Group(id), now).is_empty(),
                    "group in use",
                )?;
                self.joined.retain(|(there, group, _), _| (*there, *group) != (team, id));
            }
            Sharing::Join { team, group, member, end } => {
                need(self.exists(team, Who::Group(group)) && self.exists(team, member), "unknown")?;
                self.joined.remove(&(team, group, member));
                let Some(end) = end else { return Ok(()) };
                match member {
                    Who::User(user) => need(self.is_member(user, team, now), "not a member")?,
                    _ => {
                        let mut above =
                            self.groups_of(team, Who::Group(group), now).into_iter().chain([group]);
                        need(above.all(|above| Who::Group(above) != member), "group cycle")?;
                    }
                }
                self.joined.insert((team, group, member), end);
            }
            Sharing::Share { who: Who::User(user), at, role, terms } => {
                let Some((end, cascade)) = terms else {
                    return self.edit(&Step::Revoke { user, at, role, end: None }, now);
                };
                self.edit(&Step::Grant { user, at, role, end }, now)?;
                self.cascading.extend(cascade.then_some((user, at, role)));
            }
            Sharing::Share { who, at, role, terms } => {
                let team = self.team_of(at).ok_or("unknown")?;
                need(self.exists(team, who) && self.exists(team, Who::HoldersOf(role)), "unknown")?;
                self.wide.remove(&(who, at, role));
                let Some(terms) = terms else { return Ok(()) };
                need(role != "owner", "owner for many")?;
                need(who != Who::Everyone || self.policy.public.contains(role), "not public")?;
                self.wide.insert((who, at, role), terms);
            }
            Sharing::Move(id, parent) => {
                let row = *self.resources.get(id).ok_or("unknown")?;
                self.place(id, Row { parent, ..row })?;
            }
            Sharing::CreateRole(team, name, ref role)
            | Sharing::UpdateRole(team, name, ref role) => {
                let (allowed, owner) =
                    (&self.policy.allowed_in_own_roles, &self.policy.roles["owner"]);
                need(self.teams.contains(team), "unknown")?;
                need(
                    !allowed.is_empty()
                        && role.permissions.is_subset(allowed)
                        && role.level < owner.level,
                    "role not allowed",
                )?;
                let old = self.own_roles.insert((team, name), role.clone());
                match step {
                    Sharing::CreateRole(..) => {
                        need(old.is_none_or(|old| old == *role), "name taken")?
                    }
                    _ => need(old.is_some(), "unknown")?,
                }
            }
            Sharing::DeleteRole(team, name) => {
                need(self.own_roles.remove(&(team, name)).is_some(), "unknown")?
            }
        }
        Ok(())
    }

    fn exists(&self, team: Name, who: Who) -> bool {
        match who {
            Who::User(user) => self.users.contains_key(user),
            Who::Group(id) => self.groups.contains(&(team, id)),
            Who::HoldersOf(name) => {
                self.role(At::Team(team), name).is_some_and(|role| !role.global)
            }
            Who::Everyone => true,
        }
    }
}
