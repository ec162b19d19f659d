//! Whose answers differ between two indexes that hold the same people under two policies.
//!
//! Every answer comes from [`Index::clauses`], so conditions are shown and not evaluated. What keeps
//! this quick is asking little: only about permissions that one of the user's roles treats
//! differently, and once for each set of roles.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::{HashMap, HashMapExt};
use itertools::{EitherOrBoth, Itertools};
use serde::Serialize;

use crate::domain::error::{Error, Reason, Result};
use crate::domain::facts::Classification;
use crate::domain::id::{Permission, ResourceRef, ResourceType, RoleKey, TeamId, UserId};
use crate::domain::time::Time;
use crate::engine::rules::PermissionIx;
use crate::engine::{Index, Object, Site, User};

/// How many holders and differences, taken together, a plan can list.
pub const MAX_ENTRIES: usize = 5_000_000;

/// How far a user has a permission at a place.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct Reach {
    /// The answer for the place itself.
    pub allowed: bool,
    /// The highest classification allowed among the place's resources that the user owns. For a
    /// resource these are its children, if a grant cascades from it.
    pub own: Option<Classification>,
    /// The same among all others.
    pub others: Option<Classification>,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct Difference {
    pub permission: Permission,
    /// Set if it is about resources of this type alone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kind: Option<ResourceType>,
    /// Without any condition.
    pub before: Reach,
    pub after: Reach,
    /// Before and after, where conditions let it reach further.
    pub conditional: [Option<ConditionalReach>; 2],
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct ConditionalReach {
    /// If all the conditions are true.
    pub reach: Reach,
    /// Each is enough for one of the user's roles.
    pub conditions: BTreeSet<String>,
}

/// A user at a place: a resource that is shared with them, a team of theirs or, with neither, the
/// system and every team of which they are no member.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Holder {
    /// Empty for everyone.
    pub user: UserId,
    pub team: Option<TeamId>,
    pub resource: Option<ResourceRef>,
}

/// People whose answers change in the same way. Both lists are sorted.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Effect {
    pub differences: Vec<Difference>,
    pub holders: Vec<Holder>,
}

pub fn effects(before: &Index, after: &Index, now: Time) -> Result<Vec<Effect>> {
    let mut survey = Survey::new(before, after, now);
    let stranger = User::stranger();
    for user in before.users().filter(|user| !user.suspended).chain([&stranger]) {
        survey.visit(user, Site::default());
        user.teams(now).for_each(|team| survey.visit(user, Site::team(team)));
        let mut sites = before.granted_sites(user).collect_vec();
        sites.extend(survey.wide_sites(user));
        sites
            .into_iter()
            .unique_by(|site| site.object.map(|it| it.name))
            .for_each(|site| survey.visit(user, site));
        if survey.entries > MAX_ENTRIES {
            let message = format_args!("the plan has over {MAX_ENTRIES} entries; split the change");
            return Err(Error::new(Reason::LimitExceeded, message));
        }
    }
    let effects = survey.groups.into_iter().map(|(differences, group)| {
        let mut holders = std::mem::take(&mut survey.holders[group]);
        holders.sort_unstable();
        Effect { differences, holders }
    });
    Ok(effects.collect())
}

/// A permission's name, and what it is in each policy that has it. One that is limited to types has
/// a further entry for each type that can matter.
#[derive(Clone, Copy)]
struct Pair<'a> {
    name: &'a Permission,
    is_limited: bool,
    kind: Option<&'a ResourceType>,
    sides: [Option<PermissionIx>; 2],
}

struct Survey<'a> {
    before: &'a Index,
    after: &'a Index,
    now: Time,
    permissions: Vec<Pair<'a>>,
    /// The types that either policy limits a permission to.
    kinds: BTreeSet<&'a ResourceType>,
    /// For each role met so far, the places in `permissions` of those that it treats differently.
    touched: HashMap<RoleKey, Vec<usize>>,
    /// Away from shared resources the roles alone decide, so each set of them has one group.
    group_of_roles: HashMap<Vec<RoleKey>, Option<usize>>,
    groups: BTreeMap<Vec<Difference>, usize>,
    holders: Vec<Vec<Holder>>,
    entries: usize,
}

impl<'a> Survey<'a> {
    fn new(before: &'a Index, after: &'a Index, now: Time) -> Self {
        let (old, new) = (before.rules().permissions(), after.rules().permissions());
        let pairs = old.iter().merge_join_by(new, |old, new| old.0.cmp(&new.0));
        let pairs = pairs.map(|pair| match pair {
            EitherOrBoth::Both((name, old), (_, new)) => (name, Some(*old), Some(*new)),
            EitherOrBoth::Left((name, old)) => (name, Some(*old), None),
            EitherOrBoth::Right((name, new)) => (name, None, Some(*new)),
        });
        let rules = [before.rules(), after.rules()];
        let limited: BTreeSet<_> = rules.iter().flat_map(|it| it.limited_permissions()).collect();
        let kinds: BTreeSet<_> = rules.iter().flat_map(|it| it.limiting_types()).collect();
        let pairs = pairs.flat_map(|(name, old, new)| {
            let is_limited = limited.contains(name);
            let kinds = kinds.iter().copied().filter(move |_| is_limited).map(Some);
            [None].into_iter().chain(kinds).map(move |kind| {
                let side = |side: usize, it: Option<_>| Some(rules[side].on_type(it?, kind));
                Pair { name, is_limited, kind, sides: [side(0, old), side(1, new)] }
            })
        });
        let permissions = pairs.collect();
        Self {
            kinds,
            before,
            after,
            now,
            permissions,
            touched: HashMap::new(),
            group_of_roles: HashMap::new(),
            groups: BTreeMap::new(),
            holders: Vec::new(),
            entries: 0,
        }
    }

    /// Where a wide grant is for the user, in either policy, and may now come to something else. A
    /// stranger stands for everyone.
    fn wide_sites(&mut self, user: &'a User) -> Vec<Site<'a>> {
        let (before, now) = (self.before, self.now);
        let mut bundles =
            Vec::from_iter(before.public_bundles().iter().filter(|_| user.id.as_str().is_empty()));
        for team in user.teams(now) {
            let [old, new] = [before, self.after].map(|index| index.bundles_for(user, team, now));
            let same = old
                .iter()
                .map(|it| (it.holders, it.role))
                .eq(new.iter().map(|it| (it.holders, it.role)));
            let new = new.into_iter().filter(|_| !same);
            bundles.extend(
                old.into_iter()
                    .filter(|it| !same || !self.touched_by(it.role).is_empty())
                    .chain(new),
            );
        }
        let names = bundles.into_iter().flat_map(|bundle| before.grants_in(bundle));
        let names = names.filter_map(|grant| grant.resource);
        names
            .filter_map(|it| Some(before.site_of(&it.kind, before.resource(&it.kind, &it.id)?)))
            .collect()
    }

    fn visit(&mut self, user: &User, site: Site<'_>) {
        let held = |index: &Index| {
            index.live_holdings(user, &site, self.now).map(|it| it.role.key).collect_vec()
        };
        let roles = held(self.before);
        // A policy can also change who is among the holders of a grant on a resource.
        let same_roles = site.object.is_none() || roles == held(self.after);
        let group = match self.group_of_roles.get(&roles) {
            _ if !same_roles => self.group(user, &site, None),
            _ if site.object.is_some() => self.group(user, &site, Some(&roles)),
            Some(group) => *group,
            None => {
                let group = self.group(user, &site, Some(&roles));
                self.group_of_roles.insert(roles, group);
                group
            }
        };
        let Some(group) = group else { return };
        let resource = site.object.and_then(|object| object.name);
        self.entries += 1;
        self.holders[group].push(Holder {
            user: user.id.clone(),
            team: site.team.and_then(|team| self.before.team_id(team)).cloned(),
            resource: resource.map(|(kind, id)| ResourceRef { kind: kind.clone(), id: id.clone() }),
        });
    }

    /// The group of those whose answers change as this user's do here; `None` if they stay.
    /// Without `roles`, every permission is asked about.
    fn group(&mut self, user: &User, site: &Site<'_>, roles: Option<&[RoleKey]>) -> Option<usize> {
        let mut asked =
            BTreeSet::from_iter((0..self.permissions.len()).take_while(|_| roles.is_none()));
        for role in roles.unwrap_or_default() {
            asked.extend(self.touched_by(*role));
        }
        let differences = asked.into_iter().filter_map(|place| {
            let pair = self.permissions[place];
            // The place itself counts in the entry for its type or, if it has none, the general one.
            let is_its_own =
                !pair.is_limited || pair.kind == site.kind().filter(|it| self.kinds.contains(it));
            let [(before, was), (after, is)] = [self.before, self.after]
                .map(|index| reach(index, user, pair, site, is_its_own, self.now));
            let (permission, kind) = (pair.name.clone(), pair.kind.cloned());
            ((before, &was) != (after, &is)).then_some(Difference {
                permission,
                kind,
                before,
                after,
                conditional: [was, is],
            })
        });
        let differences = differences.collect_vec();
        let count = Some(differences.len()).filter(|count| *count > 0)?;
        Some(*self.groups.entry(differences).or_insert_with(|| {
            self.entries += count;
            self.holders.push(Vec::new());
            self.holders.len() - 1
        }))
    }

    fn touched_by(&mut self, key: RoleKey) -> &[usize] {
        self.touched.entry(key).or_insert_with(|| {
            let roles = [self.before, self.after].map(|index| index.rules().role(key));
            // All of the policy that bears on what one role says to one permission.
            let terms = |side: usize, permission: Option<PermissionIx>| {
                let (role, permission) = (roles[side]?, permission?);
                let rules = [self.before, self.after][side].rules();
                let clauses = [&role.outright, &role.as_owner].map(|rights| {
                    let is_conditional = rights.is_conditional(permission);
                    let clauses = rights.clauses(permission).filter(|_| is_conditional);
                    clauses.map(|clause| rules.in_words(clause)).collect_vec()
                });
                let terms =
                    (role.holds_outright(permission), role.clearance, permission.owner_only);
                role.holds(permission).then_some((terms, clauses))
            };
            let pairs = self.permissions.iter();
            pairs.positions(|Pair { sides, .. }| terms(0, sides[0]) != terms(1, sides[1])).collect()
        })
    }
}

fn reach(
    index: &Index,
    user: &User,
    Pair { name, kind, .. }: Pair<'_>,
    site: &Site<'_>,
    counts_the_site: bool,
    now: Time,
) -> (Reach, Option<ConditionalReach>) {
    let Some(permission) = index.rules().find_permission(name.as_str()) else {
        return (Reach::default(), None);
    };
    let resource = site.object.and_then(|object| object.name);
    let resource = resource.map(|(kind, id)| ResourceRef { kind: kind.clone(), id: id.clone() });
    let cascades = || index.holdings(user, site, now).any(|held| held.cascade);
    let has_below = site.object.is_none() || cascades();
    let mut conditions = BTreeSet::new();
    // Whether it is allowed there outright, and whether at all.
    let mut ask = |site: &Site<'_>| {
        let clauses = index.clauses(user, permission, site, now);
        let is_outright = clauses.iter().any(|clause| clause.is_empty());
        conditions
            .extend(clauses.iter().filter(|_| !is_outright).map(|it| index.rules().in_words(it)));
        [is_outright, !clauses.is_empty()]
    };
    let allowed = if counts_the_site { ask(site) } else { [false; 2] };
    let [own, others] = [Some(user.key), None].map(|owner| {
        let (least, mut highest) = (site.object.map(|object| object.classification), [None; 2]);
        for &class in Classification::ALL.iter().rev().filter(|it| has_below && Some(**it) >= least)
        {
            let object = Object { parent: resource.as_ref(), ..Object::plain(kind, owner, class) };
            let answers = ask(&Site { object: Some(object), ..*site });
            highest = [0, 1].map(|at| highest[at].or(answers[at].then_some(class)));
            if answers[0] {
                break;
            }
        }
        highest
    });
    let [outright, reach] =
        [0, 1].map(|at| Reach { allowed: allowed[at], own: own[at], others: others[at] });
    (outright, (!conditions.is_empty()).then_some(ConditionalReach { reach, conditions }))
}
