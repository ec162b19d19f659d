//! Whose answers differ between two indexes that hold the same people under two policies.
//!
//! Every answer comes from [`Index::decide`]. What keeps this quick is asking little: only about
//! permissions that one of the user's roles treats differently, and once for each set of roles.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::{HashMap, HashMapExt};
use itertools::{EitherOrBoth, Itertools};
use serde::Serialize;

use crate::domain::error::{Error, Reason, Result};
use crate::domain::facts::Classification;
use crate::domain::id::{Permission, ResourceRef, RoleKey, TeamId, UserId};
use crate::domain::time::Time;
use crate::engine::rules::PermissionIx;
use crate::engine::{Consent, Index, Object, Site, User};

/// How many holders and differences, taken together, a plan can list.
pub const MAX_ENTRIES: usize = 5_000_000;

/// How far a user has a permission at a place.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct Reach {
    /// The answer for the place itself.
    pub allowed: bool,
    /// The highest classification allowed among the place's resources that the user owns.
    pub own: Option<Classification>,
    /// The same among all others.
    pub others: Option<Classification>,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct Difference {
    pub permission: Permission,
    pub before: Reach,
    pub after: Reach,
}

/// A user at a place: a resource that is shared with them, a team of theirs or, with neither, the
/// system and every team of which they are no member.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Holder {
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
    for user in before.users().filter(|user| !user.suspended) {
        survey.visit(user, Site::default());
        user.teams(now).for_each(|team| survey.visit(user, Site::team(team)));
        before.granted_sites(user).for_each(|site| survey.visit(user, site));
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

/// A permission's name, and what it is in each policy that has it.
type Pair<'a> = (&'a Permission, Option<PermissionIx>, Option<PermissionIx>);

struct Survey<'a> {
    before: &'a Index,
    after: &'a Index,
    now: Time,
    permissions: Vec<Pair<'a>>,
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
        Self {
            before,
            after,
            now,
            permissions: pairs.collect(),
            touched: HashMap::new(),
            group_of_roles: HashMap::new(),
            groups: BTreeMap::new(),
            holders: Vec::new(),
            entries: 0,
        }
    }

    fn visit(&mut self, user: &User, site: Site<'_>) {
        let held = self.before.live_holdings(user, &site, self.now);
        let roles = held.map(|holding| holding.role.key).collect_vec();
        let group = match self.group_of_roles.get(&roles) {
            _ if site.object.is_some() => self.group(user, &site, &roles),
            Some(group) => *group,
            None => {
                let group = self.group(user, &site, &roles);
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
    fn group(&mut self, user: &User, site: &Site<'_>, roles: &[RoleKey]) -> Option<usize> {
        let mut asked = BTreeSet::<usize>::new();
        for role in roles {
            asked.extend(self.touched_by(*role));
        }
        let differences = asked.into_iter().filter_map(|place| {
            let (name, old, new) = self.permissions[place];
            let before = reach(self.before, user, old, site, self.now);
            let after = reach(self.after, user, new, site, self.now);
            (before != after).then(|| Difference { permission: name.clone(), before, after })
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
                let outright = role.holds_outright(permission);
                role.holds(permission).then_some((outright, role.clearance, permission.owner_only))
            };
            let pairs = self.permissions.iter();
            pairs.positions(|(_, old, new)| terms(0, *old) != terms(1, *new)).collect()
        })
    }
}

fn reach(
    index: &Index,
    user: &User,
    permission: Option<PermissionIx>,
    site: &Site<'_>,
    now: Time,
) -> Reach {
    let Some(permission) = permission else { return Reach::default() };
    let highest = |owner| {
        let mut classes =
            Classification::ALL.iter().rev().copied().filter(|_| site.object.is_none());
        classes.find(|&classification| {
            let object = Object { name: None, owner, classification, consent: Consent::Settled };
            index.allows(user, permission, &Site { object: Some(object), ..*site }, now)
        })
    };
    let allowed = index.allows(user, permission, site, now);
    Reach { allowed, own: highest(Some(user.key)), others: highest(None) }
}
