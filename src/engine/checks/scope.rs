//! What a user may see, as a filter that a caller puts in its own `WHERE` clause.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::decide::Query;
use super::shared_resources::{Shared, in_order};
use crate::domain::checks::verdict::Verdict;
use crate::domain::conditions::AttributeScope;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::facts::Classification;
use crate::domain::id::{ResourceId, ResourceRef, ResourceType, TeamId, TeamKey};
use crate::domain::policy::RoleScope;
use crate::engine::index::tree::named;
use crate::engine::rules::{Clause, Rights, Role};
use crate::engine::{Index, Object, Resource, RoleSource, Site};

/// The highest classification on which some roles allow a permission.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Clearance {
    /// Whoever owns the resource.
    pub any: Option<Classification>,
    /// On the user's own resources. Never lower than `any`.
    pub own: Option<Classification>,
}

/// A row is allowed if it is not in `excluded`, and matches a rule or is in `ids`. For a row whose
/// parent is among `parents`, that entry takes the place of the rules.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Scope {
    pub rules: Vec<ScopeRule>,
    pub ids: Vec<ResourceId>,
    /// The team of each of `ids`. Another team's row with that ID is not the shared resource.
    pub id_teams: Vec<TeamId>,
    pub excluded: Vec<ResourceId>,
    /// Each with its team, and how far its children are reached. Sorted.
    pub parents: Vec<(ResourceRef, TeamId, Clearance)>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ScopeRule {
    /// `None` is every team.
    pub teams: Option<Vec<TeamId>>,
    pub own_only: bool,
    pub max_classification: Classification,
}

impl Index {
    /// The clearance of the user's roles in one team or (`None`) of their global roles. A condition
    /// that can differ among those resources counts as true.
    pub(super) fn clearance(&self, query: Query<'_>, team: Option<TeamKey>) -> Clearance {
        let Query { user, permission, context, now } = query;
        let site = Site::of(team, None).during(context);
        let may_hold = |rights: &Rights| {
            rights.clauses(permission).any(|clause| {
                self.varies(clause, team.is_none())
                    || self.truth(clause, user, &site, now) == Ok(true)
            })
        };
        let held = self.live_holdings(user, &site, now);
        let own = held.filter(|held| team.is_none() || held.source != RoleSource::Global);
        let roles = own.map(|held| held.role);
        roles.fold(Clearance::default(), |clearance, role| Clearance {
            any: clearance.any.max(may_hold(&role.outright).then_some(role.clearance)),
            own: clearance.own.max(may_hold(&role.as_owner).then_some(role.clearance)),
        })
    }

    /// Whether the clause can differ from one resource to the next, in one team or in all.
    fn varies(&self, clause: &Clause, is_global: bool) -> bool {
        self.rules().conditions_in(clause).any(|condition| {
            condition.reads(AttributeScope::Resource)
                || (is_global && condition.reads(AttributeScope::Team))
        })
    }

    /// Fails if a role of the user holds the permission under a condition that a scope has no place for.
    fn check_flat(&self, Query { user, permission, now, .. }: Query<'_>) -> Result<()> {
        if self.rules().conditions().is_empty() || user.suspended {
            return Ok(());
        }
        let places = user.teams(now).map(Some).chain([None]);
        let public = self.public_bundles().iter().filter_map(|it| self.rules().role(it.role));
        let mut roles =
            places.flat_map(|team| self.roles_throughout(user, team, now)).chain(public);
        let varies = |role: &&Role| {
            let mut clauses =
                role.outright.clauses(permission).chain(role.as_owner.clauses(permission));
            clauses.any(|clause| self.varies(clause, role.scope == RoleScope::Global))
        };
        if roles.find(varies).is_none() {
            return Ok(());
        }
        let message =
            "what this user reaches depends on the attributes of each row or team; use GetFilter";
        Err(Error::new(Reason::ScopeNotFlat, message))
    }

    /// Without `with_parents` the scope has no [`Scope::parents`], and `ids` has the registered
    /// resources that grants cascade to. It fails where that would not do.
    pub fn scope(
        &self,
        query: Query<'_>,
        kind: &ResourceType,
        with_parents: bool,
    ) -> Result<Scope> {
        let query @ Query { user, permission, context, now } = self.on_type(query, kind);
        self.check_flat(query)?;
        let mut scope = Scope::default();
        let global = self.clearance(query, None);
        let everywhere = self.only_team().map(|team| Vec::from_iter(self.team_id(team).cloned()));
        for (own_only, max_classification) in beyond(global, Clearance::default()) {
            scope.rules.push(ScopeRule { teams: everywhere.clone(), own_only, max_classification });
        }
        let mut grouped: BTreeMap<(bool, Classification), Vec<TeamId>> = BTreeMap::new();
        for team in user.teams(now) {
            for condition in beyond(self.clearance(query, Some(team)), global) {
                let Some(id) = self.team_id(team) else { continue };
                grouped.entry(condition).or_default().push(id.clone());
            }
        }
        for ((own_only, max_classification), mut teams) in grouped {
            teams.sort_unstable();
            scope.rules.push(ScopeRule { teams: Some(teams), own_only, max_classification });
        }

        let (shared, table) =
            (self.shared_with(query, self.only_team()), self.resource_table(kind));
        let mut streams = shared.directly(kind, "");
        for (name, team, reached, flat) in self.telling_parents(query, kind, &shared) {
            if with_parents {
                scope.parents.extend(self.team_id(team).map(|team| (name, team.clone(), reached)));
            } else if reached.any < flat.any || reached.own < flat.own || table.is_none() {
                let message = format_args!(
                    "what this user reaches of type {kind} depends on each row's parent; set \
                     with_parents, and join on the parents that come back"
                );
                return Err(Error::new(Reason::ScopeNotFlat, message));
            }
        }
        if !with_parents {
            streams.extend(shared.below(kind, ""));
        }

        let Some(table) = table else { return Ok(scope) };
        let verdict = |resource| {
            self.decide(user, permission, &self.site_of(kind, resource).during(context), now)
                .verdict
        };
        (scope.ids, scope.id_teams) = (streams.into_iter().kmerge_by(in_order))
            .dedup_by(|one, two| one.id == two.id)
            .filter(|resource| verdict(*resource) == Verdict::ResourceRole)
            .filter_map(|it| Some((it.id.clone(), self.team_id(it.facts.team)?.clone())))
            .collect();
        scope.excluded = table
            .with_data_subject()
            .filter(|resource| verdict(*resource) == Verdict::ConsentMissing)
            .map(|resource| resource.id.clone())
            .collect();
        Ok(scope)
    }

    /// The resources below which the user reaches another set of rows than the rules say: because
    /// a grant cascades, or because their classification is too high. Each comes with its team, how
    /// far its children are reached, and how far the rules reach.
    fn telling_parents<'a>(
        &'a self,
        query @ Query { user, now, .. }: Query<'a>,
        kind: &'a ResourceType,
        shared: &Shared<'_>,
    ) -> impl Iterator<Item = (ResourceRef, TeamKey, Clearance, Clearance)> + use<'a> {
        let global = self.clearance(query, None);
        let teams = match global.own {
            Some(_) => vec![self.only_team()],
            None => {
                let by_role =
                    user.teams(now).filter(|team| self.clearance(query, Some(*team)).own.is_some());
                by_role.chain(shared.tops.keys().copied()).unique().map(Some).collect()
            }
        };
        let kinds = self
            .rules()
            .policy()
            .features
            .types
            .get(kind)
            .into_iter()
            .flat_map(|spec| &spec.parents);
        let tables = kinds.filter_map(|kind| Some((kind, self.resource_table(kind)?)));
        let parents = tables.flat_map(move |(kind, table)| {
            let lists = teams.iter().map(|team| table.after(*team, "")).collect_vec();
            lists.into_iter().kmerge_by(in_order).map(move |parent| (kind, parent))
        });
        parents.filter_map(move |(of, Resource { id, facts })| {
            let (name, team) = (named(of, id), Some(facts.team).filter(|it| self.shows_team(*it))?);
            let least = self.classification_of(facts);
            let highest = |owner| {
                let mut classes =
                    Classification::ALL.iter().rev().copied().filter(|it| *it >= least);
                classes.find(|class| {
                    let object =
                        Object { parent: Some(&name), ..Object::plain(Some(kind), owner, *class) };
                    self.allows_query(query, Site::of(Some(team), Some(object)))
                })
            };
            let reached = Clearance { any: highest(None), own: highest(Some(user.key)) };
            let own = self.clearance(query, Some(team));
            let flat = Clearance { any: own.any.max(global.any), own: own.own.max(global.own) };
            (reached != flat).then_some((name, team, reached, flat))
        })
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
