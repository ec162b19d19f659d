//! Puts every question to an index, at any moment, and compares the answers with the model's.

use std::collections::BTreeSet;

use itertools::Itertools;
use teamgate::domain::checks::question::{Described, Place, Target};
use teamgate::domain::checks::verdict::Verdict;
use teamgate::domain::conditions::{Attribute, Attributes, Context};
use teamgate::domain::error::Reason;
use teamgate::domain::facts::Classification;
use teamgate::domain::id::{Purpose, ResourceId, ResourceRef, ResourceType, TeamId, UserId};
use teamgate::domain::time::Time;
use teamgate::engine::Index;
use teamgate::engine::checks::decide::Query;
use teamgate::engine::checks::scope::Scope;

use super::dice::{RESOURCES, USERS};
use super::model::{KINDS, Model, Name, Names, Row, Spot, kind};

/// Returns the verdicts that were given.
pub fn assert_checks_agree(
    model: &Model,
    index: &Index,
    spots: &[Spot],
    now: Time,
) -> BTreeSet<Verdict> {
    let (context, mut verdicts) = (&Context::default(), BTreeSet::new());
    for spot in spots {
        let place = place(spot);
        let expected = USERS.map(|user| (user, model.allowed(user, *spot, now)));
        for (name, permission) in index.rules().permissions() {
            let mut allowed = Names::new();
            for (user, permissions) in &expected {
                let verdict = index
                    .check(&UserId::stored(user), *permission, &place, context, now)
                    .outcome
                    .verdict;
                verdicts.insert(verdict);
                let expected = permissions.contains(name.as_str());
                assert_eq!(verdict.allows(), expected, "{user} {name} {spot:?} {now}: {verdict}");
                allowed.extend(expected.then_some(*user));
            }
            let sites = index.locate(&place).into_iter();
            let listed = sites.flat_map(|site| index.users_allowed(*permission, site, "", now));
            let listed: Vec<_> = listed.map(|user| user.id.as_str()).collect();
            assert_eq!(listed, Vec::from_iter(allowed), "users with {name} {spot:?} {now}");
        }
    }
    verdicts
}

pub fn assert_lists_agree(model: &Model, index: &Index, now: Time) {
    let context = &Context::default();
    for id in model.users.keys().copied() {
        let user = index.user(&UserId::stored(id)).unwrap();
        let in_team = |team| model.allowed(id, Spot { team: Some(team), ..Spot::default() }, now);
        let on = |name| model.allowed(id, Spot { id: Some(name), ..Spot::default() }, now);
        let teams: Vec<_> = model.teams.iter().map(|team| (*team, in_team(*team))).collect();
        let resources = RESOURCES.map(|name| (name, on(name)));
        for (name, permission) in index.rules().permissions() {
            let having = |places: &[(Name, Names)]| -> Vec<Name> {
                let places = places.iter().filter(|(_, allowed)| allowed.contains(name.as_str()));
                places.map(|(place, _)| *place).collect()
            };
            let query = Query { user, permission: *permission, context, now };
            let listed = index.teams_allowing(query, "").map(|team| team.id.as_str());
            assert_eq!(Vec::from_iter(listed), having(&teams), "teams of {id} with {name} {now}");

            assert_resources_agree(model, index, id, query, &having(&resources));
        }
    }
}

/// The list and both forms of the scope select just these resources, of each type.
fn assert_resources_agree(
    model: &Model,
    index: &Index,
    id: Name,
    query @ Query { permission, now, .. }: Query<'_>,
    ids: &[Name],
) {
    let about = format!("of {id} with {} at {now}", index.rules().permission_name(permission));
    for of in KINDS {
        let expected = ids.iter().copied().filter(|id| kind(Some(id)) == of).collect_vec();
        let stored = ResourceType::stored(of);
        let listed = index.resources_allowing(query, &stored, None, "");
        assert_eq!(listed.map(|it| it.id.as_str()).collect_vec(), expected, "each {of} {about}");
        for with_parents in [true, false] {
            let scope = match index.scope(query, &stored, with_parents) {
                Err(error)
                    if error.reason == Reason::ScopeNotFlat && (!with_parents || varies(model)) =>
                {
                    continue;
                }
                scope => scope.unwrap(),
            };
            let rows = model.resources.iter().filter(|(name, _)| kind(Some(name)) == of);
            let selected = rows.filter(|(name, row)| selects(&scope, id, name, row));
            assert_eq!(
                selected.map(|(name, _)| *name).collect_vec(),
                expected,
                "{scope:?} for each {of} {about}"
            );
        }
    }
}

/// Whether a condition can differ from one row or team to the next, which a scope cannot say.
pub fn varies(model: &Model) -> bool {
    model.policy.conditions().any(|it| it.contains("resource.") || it.contains("team."))
}

/// A key that is bound to a team gets the model's answers there, and no allow anywhere else.
pub fn assert_views_agree(model: &Model, index: &Index, now: Time) {
    let context = &Context::default();
    for (team, user) in model.teams.iter().copied().cartesian_product(model.users.keys().copied()) {
        let view = index.confined_to(index.team(&TeamId::stored(team)).unwrap().key);
        // It does not learn of outsiders from what is shared with everyone.
        let is_known = view.user(&UserId::stored(user)).is_some();
        let own = model.held(user, now);
        assert!(
            is_known || own.iter().all(|(at, _)| model.team_of(*at).is_some_and(|it| it != team))
        );
        let allowed = |spot: Spot, home: Option<Name>| {
            if home == Some(team) && is_known {
                model.allowed(user, spot, now)
            } else {
                Names::new()
            }
        };
        let teams = model.teams.iter().map(|id| Spot { team: Some(*id), ..Spot::default() });
        let teams = teams.chain([Spot::default()]).map(|spot| (spot, allowed(spot, spot.team)));
        let resources = model.resources.iter().map(|(id, row)| {
            let spot = Spot { id: Some(*id), ..Spot::default() };
            (spot, allowed(spot, row.team))
        });
        let (expected, id) = (teams.chain(resources).collect_vec(), UserId::stored(user));
        for (name, permission) in index.rules().permissions() {
            let about = format!("{user} with {name} as seen from {team} at {now}");
            for (spot, names) in &expected {
                let verdict =
                    view.check(&id, *permission, &place(spot), context, now).outcome.verdict;
                assert_eq!(verdict.allows(), names.contains(name.as_str()), "{about}: {spot:?}");
            }
            let Some(seen) = view.user(&id) else { continue };
            let having = || expected.iter().filter(|(_, names)| names.contains(name.as_str()));
            let query = Query { user: seen, permission: *permission, context, now };
            let listed = view.teams_allowing(query, "").map(|it| it.id.as_str());
            assert!(listed.eq(having().filter_map(|(spot, _)| spot.team)), "teams of {about}");
            let ids = having().filter_map(|(spot, _)| spot.id).collect_vec();
            assert_resources_agree(model, &view, user, query, &ids);
        }
    }
}

/// The `WHERE` clause that a caller makes of a scope.
pub fn selects(scope: &Scope, user: Name, id: Name, row: &Row) -> bool {
    let mut parents = scope.parents.iter();
    let parent = parents.find(|(name, team, _)| {
        Some(name.id.as_str()) == row.parent && Some(team.as_str()) == row.team
    });
    let below = parent.map(|(.., reach)| {
        Some(Classification::ALL[row.class])
            <= if row.owner == Some(user) { reach.own } else { reach.any }
    });
    let by_rule = scope.rules.iter().any(|rule| {
        let team = TeamId::stored(row.team.unwrap());
        rule.teams.as_ref().is_none_or(|teams| teams.contains(&team))
            && (!rule.own_only || row.owner == Some(user))
            && Classification::ALL[row.class] <= rule.max_classification
    });
    let id = ResourceId::stored(id);
    let mut shared = scope.ids.iter().zip_eq(&scope.id_teams);
    !scope.excluded.contains(&id)
        && (below.unwrap_or(by_rule)
            || shared.any(|(it, team)| *it == id && Some(team.as_str()) == row.team))
}

pub fn assert_conflicts_agree(model: &Model, index: &Index, now: Time) {
    let all = model.conflicts(now);
    // A conflict of global roles holds in every team, and is reported once.
    let once = all
        .iter()
        .filter(|(rule, user, team)| team.is_none() || !all.contains(&(*rule, *user, None)));
    let expected = once.map(|(rule, user, team)| format!("{} {user} {team:?}", rule.join(":")));
    let reported = index.conflicts(now).into_iter().map(|conflict| {
        let team = conflict.team.as_ref().map(TeamId::as_str);
        format!("{} {} {team:?}", conflict.exclusion, conflict.user)
    });
    assert_eq!(BTreeSet::from_iter(reported), BTreeSet::from_iter(expected), "conflicts at {now}");
}

pub fn named(id: Name) -> ResourceRef {
    ResourceRef { kind: ResourceType::stored(kind(Some(id))), id: ResourceId::stored(id) }
}

fn place(spot: &Spot) -> Place {
    let (kind, id) = (ResourceType::stored(kind(spot.id)), spot.id.map(ResourceId::stored));
    let resource = match spot.row {
        None => id.map(|id| Target::Registered(ResourceRef { kind, id })),
        Some(row) => Some(Target::Described(Box::new(Described {
            kind,
            id,
            team: row.team.map(TeamId::stored),
            owner: row.owner.map(UserId::stored),
            classification: Classification::ALL[row.class],
            parent: row.parent.map(named),
            attributes: Attributes::of(Vec::from_iter(
                row.flag.map(|it| ("flag".into(), Attribute::Bool(it))),
            )),
            subject: row.subject.map(|(user, why)| (UserId::stored(user), Purpose::stored(why))),
        }))),
    };
    Place { team: spot.team.map(TeamId::stored), resource }
}
