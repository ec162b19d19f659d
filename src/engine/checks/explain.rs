//! The grounds of a decision, role by role.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use itertools::Itertools;

use super::decide::{Answer, Outcome};
use super::grounds::Grounds;
use crate::domain::checks::question::Question;
use crate::domain::checks::verdict::Verdict;
use crate::domain::id::{GroupId, Permission, ResourceRef, RoleName};
use crate::domain::policy::RoleScope;
use crate::domain::sharing::Grantee;
use crate::domain::time::{Expiry, Time};
use crate::engine::rules::{PermissionIx, Role, Rules};
use crate::engine::{Holding, Index, RoleSource, Site, User};

/// How many wide grants an explanation shows. Those that allow come first.
const MAX_WIDE: usize = 100;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Explanation {
    pub verdict: Verdict,
    pub role: Option<RoleName>,
    pub summary: String,
    pub considered: Vec<Considered>,
    /// The roles that would allow it if the user held them, lowest level first.
    pub allowing_roles: Vec<RoleName>,
    pub grounds: Grounds,
}

/// How one of the user's roles bore on the decision.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Considered {
    pub role: RoleName,
    pub source: RoleSource,
    pub expire_time: Expiry,
    pub verdict: Verdict,
    pub explanation: String,
    /// From the role to the ancestor that lists the permission.
    pub inheritance_path: Vec<RoleName>,
    /// From the permission that is listed to the one that was asked for.
    pub permission_path: Vec<Permission>,
    pub way: Way,
}

/// How a grant that is not simply the user's own, there, reaches them and the resource.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Way {
    /// Whom the grant is for, unless that is the user alone.
    pub grantee: Option<Grantee>,
    /// From a group that the user was put in, up to the one that has the grant.
    pub groups: Vec<GroupId>,
    /// From the resource that the grant is on, down to the one that was asked about.
    pub resources: Vec<ResourceRef>,
    /// All of it in a line, such as `ann → group staff → reader on folder "specs" → doc "plan"`.
    pub in_words: String,
}

impl Index {
    /// Explains `answer`, which [`Self::check`] gave to `question`.
    pub fn explain(
        &self,
        question: &Question,
        permission: PermissionIx,
        answer: &Answer<'_>,
        now: Time,
    ) -> Explanation {
        let verdict = answer.outcome.verdict;
        let role = answer.outcome.role.map(|role| role.name.clone());
        let summary = format!(
            "{} {} {}: {}{}",
            question.user.quoted(),
            if verdict.allows() { "is allowed" } else { "is denied" },
            question.permission,
            answer.outcome.in_words(),
            role.as_ref().map(|role| format!(" (role {role})")).unwrap_or_default(),
        );
        let mut explanation = Explanation {
            verdict,
            role,
            summary,
            considered: Vec::new(),
            allowing_roles: Vec::new(),
            grounds: self.grounds(permission, answer, now),
        };
        let Some(site) = answer.site else { return explanation };

        let permission = self.asked_at(permission, &site);
        if let Some(user) = answer.user {
            let held = self.holdings(user, &site, now);
            let held = held
                .map(|held| (held, self.judge(&held, user, permission, &site, now)))
                .collect_vec();
            let wide = held.iter().positions(|(held, _)| held.holders.is_some());
            let left_out: BTreeSet<usize> = wide
                .sorted_by_key(|place| !held[*place].1.verdict.allows())
                .skip(MAX_WIDE)
                .collect();
            for (place, (holding, own)) in held.into_iter().enumerate() {
                if left_out.contains(&place) {
                    continue;
                }
                // Suspension and missing consent overrule a role that would allow.
                let is_overruled = (own.verdict.allows() && !verdict.allows())
                    || (own.conditional && user.suspended);
                let own = if is_overruled { verdict.into() } else { own };
                let way = self.way(user, &holding, &site, question);
                explanation.considered.push(consider(self.rules(), holding, permission, own, way));
            }
        }
        if matches!(verdict, Verdict::UserSuspended | Verdict::ConsentMissing) {
            return explanation;
        }
        let stranger = User::stranger();
        let user = answer.user.unwrap_or(&stranger);
        let grantable = |role: &&Role| site.team.is_some() || role.scope == RoleScope::Global;
        // A team's own roles are not for outsiders to see.
        let team =
            site.team.filter(|team| answer.user.is_some_and(|user| user.is_member(*team, now)));
        let allowing = self.rules().roles_for(team).filter(grantable).filter(|role| {
            let holding = Holding::own(role, RoleSource::Team, None);
            self.judge(&holding, user, permission, &site, now).verdict.allows()
        });
        let ranked = allowing.sorted_by_key(|role| (role.scope, role.level));
        explanation.allowing_roles = ranked.map(|role| role.name.clone()).collect();
        explanation
    }

    fn way(&self, user: &User, holding: &Holding<'_>, site: &Site<'_>, question: &Question) -> Way {
        let target = question.place.resource.as_ref();
        let asked = target
            .and_then(|it| Some(ResourceRef { kind: it.kind().clone(), id: it.id()?.clone() }));
        let mut way = self.way_to(user, holding, site);
        if holding.on.is_some() && way.resources.last() != asked.as_ref() {
            way.resources.extend(asked);
        }
        way.put_in_words(user, holding);
        way
    }

    /// The way of one of the user's holdings at a registered resource or in a team.
    pub fn way_at(&self, user: &User, holding: &Holding<'_>, site: &Site<'_>) -> Way {
        let mut way = self.way_to(user, holding, site);
        way.put_in_words(user, holding);
        way
    }

    fn way_to(&self, user: &User, holding: &Holding<'_>, site: &Site<'_>) -> Way {
        let group = holding.holders.and_then(|holders| self.group_by_key(holders.group()?));
        let groups = group.map(|group| self.group_path(user, group)).unwrap_or_default();
        let mut resources = Vec::new();
        if let Some((on, object)) = holding.on.zip(site.object) {
            resources.extend(
                object.name.map(|(kind, id)| ResourceRef { kind: kind.clone(), id: id.clone() }),
            );
            if resources.first() != Some(on) {
                // What lies between may be classified above the role's clearance.
                let between = self.ancestors(object.parent).take_while(|name| *name != on);
                resources
                    .extend(between.filter(|_| holding.is_cleared_for(site)).chain([on]).cloned());
            }
        }
        resources.reverse();
        Way {
            grantee: holding.holders.and_then(|holders| self.grantee_of(holders)),
            groups: groups.into_iter().map(|group| group.id.clone()).collect(),
            resources,
            in_words: String::new(),
        }
    }
}

impl Way {
    fn put_in_words(&mut self, user: &User, holding: &Holding<'_>) {
        if self.grantee.is_none() && (holding.is_exempt || holding.on.is_none()) {
            return;
        }
        let mut steps = vec![user.id.to_string()];
        steps.extend(self.groups.iter().map(|group| format!("group {group}")));
        steps
            .extend(self.grantee.iter().filter(|_| self.groups.is_empty()).map(Grantee::to_string));
        let mut resources = self.resources.iter();
        steps.push(match resources.next() {
            Some(top) => format!("{} on {top}", holding.role.name),
            None => format!("{} in the team", holding.role.name),
        });
        steps.extend(resources.map(ResourceRef::to_string));
        self.in_words = steps.join(" → ");
    }
}

fn consider(
    rules: &Rules,
    holding: Holding<'_>,
    permission: PermissionIx,
    outcome: Outcome<'_>,
    way: Way,
) -> Considered {
    let (role, name, verdict) = (holding.role, rules.permission_name(permission), outcome.verdict);
    #[expect(clippy::wildcard_enum_match_arm, reason = "every verdict has words of its own")]
    let explanation = match verdict {
        Verdict::PermissionNotHeld => format!("it does not hold {name}"),
        Verdict::WrongResourceType => format!("it holds {name} only on resources of other types"),
        Verdict::RoleExpired => format!("it holds {name}, but has expired"),
        Verdict::NotResourceOwner => format!("it holds {name} only on the user's own resources"),
        Verdict::ClearanceTooLow => {
            format!("it holds {name}, but is cleared only up to {}", role.clearance)
        }
        _ if verdict.allows() && outcome.conditional => {
            format!("it holds {name} under a condition, which is met")
        }
        _ if verdict.allows() => format!("it holds {name}"),
        _ => format!("it holds {name}, but {}", outcome.in_words()),
    };
    let (inheritance_path, permission_path) =
        rules.derivation(role, permission).unwrap_or_default();
    Considered {
        role: role.name.clone(),
        source: holding.source,
        expire_time: holding.expire_time,
        verdict,
        explanation,
        inheritance_path,
        permission_path,
        way,
    }
}

impl Rules {
    /// How a role comes by a permission: the roles up to the nearest ancestor that lists it or
    /// something that implies it, and the permissions from that one on. A way that needs no
    /// ownership is preferred.
    pub fn derivation(
        &self,
        role: &Role,
        permission: PermissionIx,
    ) -> Option<(Vec<RoleName>, Vec<Permission>)> {
        if !role.holds(permission) {
            return None;
        }
        let outright = role.holds_outright(permission);
        let policy = self.policy();
        let wanted = self.permission_name(permission);
        let usable = |name: &&Permission| {
            let step = self.find_permission(name.as_str());
            step.is_some_and(|step| {
                role.holds(step.on_types_of(permission)) && !(outright && step.owner_only)
            })
        };
        let spec_of = |name: &RoleName| self.spec(self.find_role_for(role.team(), name.as_str())?);

        let mut permissions = None;
        let roles = shortest_path(
            [&role.name],
            |name| spec_of(name).into_iter().flat_map(|spec| &spec.inherits).collect(),
            |name| {
                permissions = spec_of(name).and_then(|spec| {
                    shortest_path(
                        spec.listed().filter(usable).chain(spec.every_permission.then_some(wanted)),
                        |name| {
                            let spec = policy.permissions.get(name);
                            spec.into_iter().flat_map(|spec| &spec.implies).filter(usable).collect()
                        },
                        |name| name == wanted,
                    )
                });
                permissions.is_some()
            },
        )?;
        Some((roles, permissions?))
    }
}

/// Breadth-first search from any of `starts` to the first node that `is_goal`.
fn shortest_path<'a, T>(
    starts: impl IntoIterator<Item = &'a T>,
    next: impl Fn(&T) -> Vec<&'a T>,
    mut is_goal: impl FnMut(&T) -> bool,
) -> Option<Vec<T>>
where
    T: Ord + Clone + 'a,
{
    let mut queue: VecDeque<&T> = starts.into_iter().collect();
    let mut came_from: BTreeMap<&T, Option<&T>> =
        queue.iter().map(|start| (*start, None)).collect();
    while let Some(node) = queue.pop_front() {
        if is_goal(node) {
            let back = std::iter::successors(Some(node), |node| *came_from.get(*node)?);
            return Some(back.cloned().collect_vec().into_iter().rev().collect());
        }
        for neighbour in next(node) {
            came_from.entry(neighbour).or_insert_with(|| {
                queue.push_back(neighbour);
                Some(node)
            });
        }
    }
    None
}
