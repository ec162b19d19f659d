//! What a user may see, as a filter that a caller puts in its own `WHERE` clause.

use std::collections::BTreeMap;

use crate::domain::checks::verdict::Verdict;
use crate::domain::facts::Classification;
use crate::domain::id::{ResourceId, ResourceType, TeamId, TeamKey};
use crate::domain::time::Time;
use crate::engine::rules::PermissionIx;
use crate::engine::{Index, RoleSource, Site, User};

/// The highest classification on which some roles allow a permission.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Clearance {
    /// Whoever owns the resource.
    pub any: Option<Classification>,
    /// On the user's own resources. Never lower than `any`.
    pub own: Option<Classification>,
}

/// A row is allowed if it is not in `excluded`, and matches a rule or is in `ids`.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Scope {
    pub rules: Vec<ScopeRule>,
    pub ids: Vec<ResourceId>,
    /// The team of each of `ids`. Another team's row with that ID is not the shared resource.
    pub id_teams: Vec<TeamId>,
    pub excluded: Vec<ResourceId>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ScopeRule {
    /// `None` is every team.
    pub teams: Option<Vec<TeamId>>,
    pub own_only: bool,
    pub max_classification: Classification,
}

impl Index {
    /// The clearance of the user's roles in one team or (`None`) of their global roles.
    pub(super) fn clearance(
        &self,
        user: &User,
        permission: PermissionIx,
        team: Option<TeamKey>,
        now: Time,
    ) -> Clearance {
        let held = self.live_holdings(user, &Site { team, object: None }, now);
        let own = held.filter(|held| team.is_none() || held.source != RoleSource::Global);
        let roles = own.map(|held| held.role);
        roles.fold(Clearance::default(), |clearance, role| Clearance {
            any: clearance.any.max(role.holds_outright(permission).then_some(role.clearance)),
            own: clearance.own.max(role.holds(permission).then_some(role.clearance)),
        })
    }

    pub fn scope(
        &self,
        user: &User,
        permission: PermissionIx,
        kind: &ResourceType,
        now: Time,
    ) -> Scope {
        let mut scope = Scope::default();
        let global = self.clearance(user, permission, None, now);
        let everywhere = self.only_team().map(|team| Vec::from_iter(self.team_id(team).cloned()));
        for (own_only, max_classification) in beyond(global, Clearance::default()) {
            scope.rules.push(ScopeRule { teams: everywhere.clone(), own_only, max_classification });
        }
        let mut grouped: BTreeMap<(bool, Classification), Vec<TeamId>> = BTreeMap::new();
        for team in user.teams(now) {
            for condition in beyond(self.clearance(user, permission, Some(team), now), global) {
                let Some(id) = self.team_id(team) else { continue };
                grouped.entry(condition).or_default().push(id.clone());
            }
        }
        for ((own_only, max_classification), mut teams) in grouped {
            teams.sort_unstable();
            scope.rules.push(ScopeRule { teams: Some(teams), own_only, max_classification });
        }

        let Some(table) = self.resource_table(kind) else { return scope };
        let verdict =
            |resource| self.decide(user, permission, &self.site_of(kind, resource), now).verdict;
        (scope.ids, scope.id_teams) = self
            .granted_resources(user, kind, "")
            .filter(|resource| verdict(*resource) == Verdict::ResourceRole)
            .filter_map(|it| Some((it.id.clone(), self.team_id(it.facts.team)?.clone())))
            .collect();
        scope.excluded = table
            .with_data_subject()
            .filter(|resource| verdict(*resource) == Verdict::ConsentMissing)
            .map(|resource| resource.id.clone())
            .collect();
        scope
    }
}

/// The conditions (own rows only?, highest classification) of `clearance` that `covered` lacks.
fn beyond(
    clearance: Clearance,
    covered: Clearance,
) -> impl Iterator<Item = (bool, Classification)> {
    let any = clearance.any.filter(|_| clearance.any > covered.any).map(|class| (false, class));
    let own = clearance
        .own
        .filter(|_| clearance.own > clearance.any.max(covered.own))
        .map(|class| (true, class));
    any.into_iter().chain(own)
}
