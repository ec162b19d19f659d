//! The rows of a caller's own table that a user may reach, as a tree over its columns.
//!
//! A row is what `Check` takes as a described resource. It lies in a *place*: a team, or a registered
//! parent. For each place the decision is asked, with its conditions left open, about each
//! classification and about owning the row or not. That gives a *rule*, and places with one rule go
//! into one branch. What only a registered resource can have, such as a share, is added by ID.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::decide::Query;
use super::shared_resources::Shared;
use crate::domain::checks::question::{Described, Place, Target};
use crate::domain::conditions::filter::{
    ATTRIBUTE, CLASSIFICATION, Filter, ID, OWNER, Operator, PARENT_ID, PARENT_TYPE, PURPOSE, Rows,
    SUBJECT, TEAM,
};
use crate::domain::conditions::{Attributes, Bearer};
use crate::domain::facts::Classification;
use crate::domain::id::{ResourceRef, TeamKey};
use crate::engine::index::tree::named;
use crate::engine::rules::{Clause, OUTRIGHT, covers};
use crate::engine::{Index, Object, On, Resource, Site, Team};

/// One way to be allowed a row in some place.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Reach<'a> {
    own_only: bool,
    highest: Classification,
    clause: &'a Clause,
}

/// The places that have one rule.
#[derive(Default)]
struct Places<'a> {
    teams: Vec<&'a str>,
    /// Rows that have no team, and the children of parents.
    others: Vec<Filter>,
}

struct Builder<'a> {
    index: &'a Index,
    query: Query<'a>,
    rows: &'a Rows,
    shared: Shared<'a>,
    /// Those in which the user may reach anything, by key.
    teams: BTreeMap<TeamKey, &'a Team>,
}

impl Index {
    /// About how many items [`Self::filter`] may have to look at.
    pub fn filter_weight(&self, Query { user, now, .. }: Query<'_>, rows: &Rows) -> usize {
        let has_parents = self.rules().policy().features.types.contains_key(&rows.kind);
        let walks_registered = self.resource_table(&rows.kind).is_some_and(|table| {
            rows.has(ID)
                && (self.may_hide_facts(rows) || table.with_data_subject().next().is_some())
        });
        let is_small = !(walks_registered || has_parents)
            && (!rows.has(SUBJECT) || self.consenting().next().is_none())
            && user.grants(On::System).next().is_none()
            && user.teams(now).all(|team| self.bundles_for(user, team, now).is_empty())
            && self.public_bundles().is_empty();
        if is_small {
            user.teams(now).count() + user.grants(On::Anything).count()
        } else {
            usize::MAX
        }
    }

    /// Whether a registered resource can have a fact, other than its data subject, for which the table
    /// has no column.
    fn may_hide_facts(&self, rows: &Rows) -> bool {
        let has_parents = self.rules().policy().features.types.contains_key(&rows.kind);
        rows.absent.iter().any(|field| match field.as_str() {
            SUBJECT | PURPOSE => false,
            PARENT_TYPE | PARENT_ID => has_parents,
            TEAM => rows.team.is_none(),
            _ => true,
        })
    }

    /// It may be inexact or too large: ask [`Filter::check`].
    pub fn filter(&self, query: Query<'_>, rows: &Rows) -> Filter {
        let query @ Query { user, permission, now, .. } = self.on_type(query, &rows.kind);
        let only = match &rows.team {
            Some(id) if let Some(team) = self.team(id) => Some(team.key),
            Some(_) => return Filter::Constant(false),
            None => self.only_team(),
        };
        let holds = |site| self.live_holdings(user, &site, now).any(|it| it.role.holds(permission));
        let (is_global, shared) = (holds(Site::default()), self.shared_with(query, only));
        let teams = match only {
            None if is_global => self.teams("").map(|team| (team.key, team)).collect(),
            _ => {
                let near = user.teams(now).chain(only.filter(|_| is_global));
                let near =
                    near.filter(|it| only.is_none_or(|only| only == *it) && holds(Site::team(*it)));
                let keys = near.chain(shared.tops.keys().copied());
                keys.filter_map(|key| Some((key, self.team_by_key(key)?))).collect()
            }
        };
        let builder = Builder { index: self, query, rows, shared, teams };
        let unregistered = builder.by_place(is_global && only.is_none());
        builder.with_registered(Filter::all([unregistered, builder.by_consent()]))
    }
}

impl<'a> Builder<'a> {
    fn by_place(&self, reaches_no_team: bool) -> Filter {
        let (rows, mut by_rule) = (self.rows, BTreeMap::<Filter, Places<'_>>::new());
        for team in self.teams.values() {
            let rule = self.rule(Some(team.key), &self.reaches(Some(team.key), None));
            by_rule.entry(rule).or_default().teams.push(team.id.as_str());
            for (rule, place) in self.parents(team) {
                by_rule.entry(rule).or_default().others.push(place);
            }
        }
        let teamless = reaches_no_team.then(|| self.rule(None, &self.reaches(None, None)));
        teamless.iter().for_each(|rule| _ = by_rule.entry(rule.clone()).or_default());
        Filter::any(by_rule.into_iter().map(|(rule, Places { teams, others })| {
            let no_team = teamless.as_ref().filter(|it| **it == rule).map(|_| rows.null(TEAM));
            let in_team = Filter::any([self.in_teams(teams)].into_iter().chain(no_team));
            let roots = Filter::all([in_team, rows.null(PARENT_ID)]);
            Filter::all([Filter::any([roots].into_iter().chain(others)), rule])
        }))
    }

    /// A table without teams is all in the team that the caller names, if it names one.
    fn in_teams(&self, teams: Vec<&str>) -> Filter {
        match self.rows.team.as_ref().filter(|_| !self.rows.has(TEAM)) {
            Some(only) => Filter::Constant(teams.contains(&only.as_str())),
            None => self.rows.among(TEAM, teams),
        }
    }

    /// The team's parents in sets, each with its rule. All must be named, since `Check` denies a row
    /// whose parent is not registered.
    fn parents(&self, team: &Team) -> Vec<(Filter, Filter)> {
        let Self { index, rows, .. } = self;
        let spec = index.rules().policy().features.types.get(&rows.kind);
        let kinds = spec.filter(|_| rows.has(PARENT_TYPE) && rows.has(PARENT_ID));
        let mut alike = BTreeMap::<_, Vec<&str>>::new();
        for kind in kinds.into_iter().flat_map(|spec| &spec.parents) {
            let table = index.resource_table(kind);
            for parent in table.into_iter().flat_map(|it| it.after(Some(team.key), "")) {
                let (name, least) =
                    (named(kind, &parent.id), index.classification_of(&parent.facts));
                let reaches = self.reaches(Some(team.key), Some((&name, least)));
                alike.entry((reaches, kind)).or_default().push(parent.id.as_str());
            }
        }
        // A row that names no team is in its parent's, unless that team may have chosen the ID.
        let inherits = !alike.is_empty() && (rows.team.is_some() || !index.chooses_ids(team.key));
        let in_team = [self.in_teams(vec![team.id.as_str()])].into_iter();
        let in_team = Filter::any(in_team.chain(inherits.then(|| rows.null(TEAM))));
        let sets = alike.into_iter().map(|((reaches, kind), ids)| {
            let parent = [rows.among(PARENT_TYPE, [kind.as_str()]), rows.among(PARENT_ID, ids)];
            (
                self.rule(Some(team.key), &reaches),
                Filter::all([in_team.clone()].into_iter().chain(parent)),
            )
        });
        sets.collect()
    }

    /// `parent` comes with the classification that it counts as.
    fn reaches(
        &self,
        team: Option<TeamKey>,
        parent: Option<(&ResourceRef, Classification)>,
    ) -> Vec<Reach<'a>> {
        let (Query { user, permission, now, .. }, mut found) =
            (self.query, Vec::<Reach<'_>>::new());
        let (parent, least) = parent.unzip();
        for own_only in [false, true] {
            for &highest in Classification::ALL.iter().rev().filter(|it| Some(**it) >= least) {
                let is_known = |found: &[Reach<'_>], clause| {
                    found.iter().any(|it| it.highest >= highest && covers(it.clause, clause))
                };
                if is_known(&found, &OUTRIGHT) {
                    break;
                }
                let object =
                    Object::plain(Some(&self.rows.kind), own_only.then_some(user.key), highest);
                let site = Site::of(team, Some(Object { parent, ..object }));
                for clause in self.index.clauses(user, permission, &site, now) {
                    if !is_known(&found, clause) {
                        found.push(Reach { own_only, highest, clause });
                    }
                }
            }
        }
        found
    }

    fn rule(&self, team: Option<TeamKey>, reaches: &[Reach<'_>]) -> Filter {
        let (Self { index, rows, .. }, Query { user, context, now, .. }) = (self, self.query);
        let site = Site::of(team, None).during(context);
        let residuals = reaches.iter().map(|reach| {
            let conditions = index.rules().conditions_in(reach.clause);
            (
                reach,
                Filter::all(
                    conditions.map(|it| it.residual(&index.inputs(it, user, &site, now), rows)),
                ),
            )
        });
        // With the conditions evaluated, one more way can have become needless.
        let mut kept: Vec<(&Reach<'_>, Filter)> = Vec::new();
        for new in residuals {
            let includes = |(one, its): &(&Reach<'_>, Filter),
                            (two, other): &(&Reach<'_>, Filter)| {
                (one.own_only <= two.own_only && one.highest >= two.highest)
                    && (its == other || *its == Filter::Constant(true))
            };
            if !kept.iter().any(|old| includes(old, &new)) {
                kept.retain(|old| !includes(&new, old));
                kept.push(new);
            }
        }
        let alike = kept.into_iter().chunk_by(|(reach, _)| (reach.own_only, reach.highest));
        Filter::any(alike.into_iter().map(|((own_only, highest), residuals)| {
            let owner = own_only.then(|| rows.among(OWNER, [user.id.as_str()]));
            let rest = [self.up_to(highest), Filter::any(residuals.map(|(_, it)| it))];
            Filter::all(owner.into_iter().chain(rest))
        }))
    }

    fn up_to(&self, highest: Classification) -> Filter {
        if Classification::ALL.last() == Some(&highest) {
            return Filter::Constant(true);
        }
        let names = Classification::ALL.iter().filter(|it| **it <= highest).map(|it| it.as_str());
        let unset = (Classification::default() <= highest).then(|| self.rows.null(CLASSIFICATION));
        Filter::any([self.rows.among(CLASSIFICATION, names)].into_iter().chain(unset))
    }

    fn by_consent(&self) -> Filter {
        let (rows, user) = (self.rows, self.query.user);
        let about_nobody = Filter::all([rows.null(SUBJECT), rows.null(PURPOSE)]);
        let own =
            [rows.among(SUBJECT, [user.id.as_str()]), rows.test(PURPOSE, Operator::NotIn, [])];
        let consenting = self.index.consenting().filter(|_| rows.has(SUBJECT) && rows.has(PURPOSE));
        let given = consenting.map(|(purpose, users)| {
            let others = users.filter(|it| it.key != user.key).map(|it| it.id.as_str());
            Filter::all([rows.among(PURPOSE, [purpose.as_str()]), rows.among(SUBJECT, others)])
        });
        Filter::any([about_nobody, Filter::all(own)].into_iter().chain(given.sorted()))
    }

    /// Corrects the filter for each registered resource that is judged otherwise than its row: it is
    /// shared, or has facts for which the table has no column.
    fn with_registered(&self, unregistered: Filter) -> Filter {
        let Self { index, rows, teams, .. } = self;
        let Some(table) = index.resource_table(&rows.kind).filter(|_| rows.has(ID)) else {
            return unregistered;
        };
        let may_hide = index.may_hide_facts(rows);
        let others = teams.keys().filter(|_| may_hide).flat_map(|it| table.after(Some(*it), ""));
        let others = others.filter(|it| self.hides_facts_of(it));
        let about_someone =
            table.with_data_subject().filter(|it| teams.contains_key(&it.facts.team));
        let shared = self.shared.directly(&rows.kind, "").into_iter().flatten();

        let (mut allowed, mut denied) = (BTreeMap::<&str, Vec<&str>>::new(), BTreeSet::new());
        for resource in shared.chain(about_someone).chain(others) {
            let Some(team) = index.team_id(resource.facts.team) else { continue };
            let row = self.row_of(resource);
            let is_selected = self.is_whole(resource) && self.allows(row.clone());
            match (self.allows(Described { id: Some(resource.id.clone()), ..row }), is_selected) {
                (true, false) => {
                    allowed.entry(team.as_str()).or_default().push(resource.id.as_str())
                }
                (false, true) => _ = denied.insert(resource.id.as_str()),
                _ => {}
            }
        }
        let not_denied = (!denied.is_empty())
            .then(|| Filter::any([rows.test(ID, Operator::NotIn, denied), rows.null(ID)]));
        // Another team's row may have the same ID.
        let by_id = allowed.into_iter().map(|(team, ids)| {
            Filter::all(
                rows.has(TEAM)
                    .then(|| rows.among(TEAM, [team]))
                    .into_iter()
                    .chain([rows.among(ID, ids)]),
            )
        });
        Filter::any(
            [Filter::all([unregistered].into_iter().chain(not_denied))].into_iter().chain(by_id),
        )
    }

    /// A quick test, which spares most resources two decisions.
    fn hides_facts_of(&self, Resource { id, facts }: &Resource) -> bool {
        self.rows.absent.iter().any(|field| match field.as_str() {
            TEAM => self.rows.team.is_none(),
            OWNER => facts.owner == Some(self.query.user.key),
            CLASSIFICATION => facts.classification != Classification::default(),
            PARENT_TYPE | PARENT_ID => facts.parent().is_some(),
            _ => field.strip_prefix(ATTRIBUTE).is_some_and(|name| {
                let bearer = Bearer::Resource(named(&self.rows.kind, id));
                self.index.attributes(&bearer).get(name).is_some()
            }),
        })
    }

    /// Whether its row can be described. One with a subject but no purpose cannot, for example.
    fn is_whole(&self, Resource { facts, .. }: &Resource) -> bool {
        let has = |field| self.rows.has(field);
        (facts.subject().is_none() || has(SUBJECT) == has(PURPOSE))
            && (facts.parent().is_none() || has(PARENT_TYPE) || !has(PARENT_ID))
    }

    /// The resource as the table has it, but for its ID.
    fn row_of(&self, Resource { id, facts }: &Resource) -> Described {
        let Self { index, rows, .. } = self;
        let subject = facts.subject().filter(|_| rows.has(SUBJECT) && rows.has(PURPOSE));
        let stored = index.attributes(&Bearer::Resource(named(&rows.kind, id))).iter();
        let attributes = stored.filter(|(name, _)| rows.has(&format!("{ATTRIBUTE}{name}")));
        Described {
            kind: rows.kind.clone(),
            id: None,
            team: index.team_id(facts.team).filter(|_| rows.has(TEAM)).cloned(),
            owner: facts
                .owner
                .filter(|_| rows.has(OWNER))
                .and_then(|it| index.user_id(it))
                .cloned(),
            classification: Some(facts.classification)
                .filter(|_| rows.has(CLASSIFICATION))
                .unwrap_or_default(),
            subject: subject
                .and_then(|it| Some((index.user_id(it.user)?.clone(), it.purpose.clone()))),
            parent: facts
                .parent()
                .filter(|_| rows.has(PARENT_TYPE) && rows.has(PARENT_ID))
                .cloned(),
            attributes: Attributes::of(attributes.cloned().collect()),
        }
    }

    fn allows(&self, row: Described) -> bool {
        let Query { user, permission, context, now } = self.query;
        let place = Place {
            team: self.rows.team.clone(),
            resource: Some(Target::Described(Box::new(row))),
        };
        self.index.check(&user.id, permission, &place, context, now).outcome.verdict.allows()
    }
}
