//! The grounds of a decision, role by role.

use std::collections::{BTreeMap, VecDeque};

use itertools::Itertools;

use super::decide::Answer;
use crate::domain::checks::question::Question;
use crate::domain::checks::verdict::Verdict;
use crate::domain::id::{Permission, RoleName, UserKey};
use crate::domain::policy::RoleScope;
use crate::domain::time::{Expiry, Time};
use crate::engine::rules::{PermissionIx, Role, Rules};
use crate::engine::{Holding, Index, RoleSource};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Explanation {
    pub verdict: Verdict,
    pub role: Option<RoleName>,
    pub summary: String,
    pub considered: Vec<Considered>,
    /// The roles that would allow it if the user held them, lowest level first.
    pub allowing_roles: Vec<RoleName>,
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
            verdict.in_words(),
            role.as_ref().map(|role| format!(" (role {role})")).unwrap_or_default(),
        );
        let mut explanation = Explanation {
            verdict,
            role,
            summary,
            considered: Vec::new(),
            allowing_roles: Vec::new(),
        };
        let Some(site) = answer.site else { return explanation };

        if let Some(user) = answer.user {
            for holding in self.holdings(user, &site, now) {
                let own = holding.judge(user.key, permission, &site, now);
                // Suspension and missing consent overrule a role that would allow.
                let own = if own.allows() && !verdict.allows() { verdict } else { own };
                explanation.considered.push(consider(self.rules(), holding, permission, own));
            }
        }
        if matches!(verdict, Verdict::UserSuspended | Verdict::ConsentMissing) {
            return explanation;
        }
        let key = answer.user.map_or(UserKey(uuid::Uuid::nil()), |user| user.key);
        let grantable = |role: &&Role| site.team.is_some() || role.scope == RoleScope::Global;
        let allowing = self.rules().roles().iter().filter(grantable).filter(|role| {
            let holding = Holding { role, source: RoleSource::Team, expire_time: None };
            holding.judge(key, permission, &site, now).allows()
        });
        let ranked = allowing.sorted_by_key(|role| (role.scope, role.level));
        explanation.allowing_roles = ranked.map(|role| role.name.clone()).collect();
        explanation
    }
}

fn consider(
    rules: &Rules,
    holding: Holding<'_>,
    permission: PermissionIx,
    verdict: Verdict,
) -> Considered {
    let (role, name) = (holding.role, rules.permission_name(permission));
    #[expect(clippy::wildcard_enum_match_arm, reason = "every verdict has words of its own")]
    let explanation = match verdict {
        Verdict::PermissionNotHeld => format!("it does not hold {name}"),
        Verdict::RoleExpired => format!("it holds {name}, but has expired"),
        Verdict::NotResourceOwner => format!("it holds {name} only on the user's own resources"),
        Verdict::ClearanceTooLow => {
            format!("it holds {name}, but is cleared only up to {}", role.clearance)
        }
        _ if verdict.allows() => format!("it holds {name}"),
        _ => format!("it holds {name}, but {}", verdict.in_words()),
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
            !outright || policy.permissions.get(*name).is_some_and(|spec| !spec.owner_only)
        };
        let spec_of =
            |name: &RoleName| Some(&policy.roles.get(&self.find_role(name.as_str())?.key)?.spec);

        let mut permissions = None;
        let roles = shortest_path(
            [&role.name],
            |name| spec_of(name).into_iter().flat_map(|spec| &spec.inherits).collect(),
            |name| {
                permissions = spec_of(name).and_then(|spec| {
                    shortest_path(
                        spec.permissions
                            .iter()
                            .filter(usable)
                            .chain(spec.every_permission.then_some(wanted)),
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
