//! Groups, and who is in them.
//!
//! Say Ann is in `backend`, which is in `engineering`. Her entry lists both, so a check walks no
//! graph. Nesting a group rewrites the entries of all below it; giving a group a role rewrites none.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};
use std::iter::successors;

use foldhash::HashMap;
use itertools::Itertools;
use triomphe::Arc;

use super::user::Joined;
use super::{Index, User, fits, misfit};
use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::{GroupId, GroupKey, TeamKey, UserId, UserKey};
use crate::domain::sharing::{GroupFacts, MAX_GROUP_LEVELS, Member};
use crate::domain::time::{Expiry, Time, by_end, earlier, in_force};
use crate::engine::shared::{Keyed, Sorted};

/// How many of a group's users are compared with a new one.
const PEERS: usize = 3;

#[derive(Debug, Clone)]
pub struct Group {
    pub key: GroupKey,
    pub team: TeamKey,
    pub id: GroupId,
    pub name: String,
    /// The groups that it was put in, sorted by key.
    parents: Vec<(GroupKey, Expiry)>,
    subgroups: Sorted<NamedGroup>,
    users: Sorted<UserId>,
}

#[derive(Debug, Clone)]
pub(super) struct NamedGroup {
    pub id: GroupId,
    key: GroupKey,
}

/// Each group that is reached, with the end of the best way there and the group before it on that.
type Ways = BTreeMap<GroupKey, (Expiry, Option<GroupKey>)>;

impl Keyed for Group {
    type Key = GroupKey;

    fn key(&self) -> &GroupKey {
        &self.key
    }
}

impl Group {
    /// Its direct members, expired ones included.
    pub fn member_count(&self) -> usize {
        self.users.len() + self.subgroups.len()
    }

    /// The groups that it was put in, each with the end of that.
    pub fn parents(&self) -> &[(GroupKey, Expiry)] {
        &self.parents
    }
}

impl Index {
    pub fn group(&self, team: TeamKey, id: &GroupId) -> Option<&Group> {
        self.group_by_key(self.team_groups.value(&team)?.get(id.as_str())?.key)
    }

    /// As [`Self::group`], or an error about this field.
    pub fn known_group(&self, field: &str, team: TeamKey, id: &GroupId) -> Result<&Group> {
        self.group(team, id).ok_or_else(|| {
            let cause = format_args!("{} is no group of this team", id.quoted());
            Error::in_field(Reason::GroupNotFound, field, cause)
        })
    }

    #[inline]
    pub fn group_by_key(&self, key: GroupKey) -> Option<&Group> {
        self.groups.get(&key).map(Arc::as_ref)
    }

    /// The team's groups whose ID comes after `after`, in order.
    pub fn groups<'a>(
        &'a self,
        team: TeamKey,
        after: &str,
    ) -> impl Iterator<Item = &'a Group> + use<'a> {
        self.groups_of(self.team_groups.value(&team), after)
    }

    /// Every team's groups, in no particular order.
    pub fn every_group(&self) -> impl Iterator<Item = &Group> {
        self.groups.iter().map(Arc::as_ref)
    }

    pub fn group_count(&self, team: TeamKey) -> usize {
        self.team_groups.value(&team).map_or(0, Sorted::len)
    }

    /// The groups that were put in it and whose ID comes after `after`, in order.
    pub fn subgroups<'a>(
        &'a self,
        group: &'a Group,
        after: &str,
    ) -> impl Iterator<Item = &'a Group> + use<'a> {
        self.groups_of(Some(&group.subgroups), after)
    }

    /// As [`Self::subgroups`], for users.
    pub fn group_users<'a>(
        &'a self,
        group: &'a Group,
        after: &str,
    ) -> impl Iterator<Item = &'a User> + use<'a> {
        group.users.after(after).filter_map(|id| self.users.get(id.as_str())).map(Arc::as_ref)
    }

    fn groups_of<'a>(
        &'a self,
        list: Option<&'a Sorted<NamedGroup>>,
        after: &str,
    ) -> impl Iterator<Item = &'a Group> + use<'a> {
        let named = list.map(|list| list.after(after)).into_iter().flatten();
        named.filter_map(|named| self.group_by_key(named.key))
    }

    /// When the member's row in the group ends, if there is one.
    pub fn membership(&self, group: &Group, member: Member) -> Option<Expiry> {
        let rows = match member {
            Member::User(user) => &self.user_by_key(user)?.joined(group.team)?.direct,
            Member::Group(member) => &self.group_by_key(member)?.parents,
        };
        end_in(rows, group.key)
    }

    /// Whether the user is in the group now, directly or through others.
    pub fn is_in_group(&self, user: &User, group: &Group, now: Time) -> bool {
        let end = end_in(user.all_groups(group.team), group.key);
        end.is_some_and(|end| in_force(end, now)) && user.is_member(group.team, now)
    }

    /// The group and all above it, each with the time at which it stops being above.
    pub fn groups_above(&self, group: GroupKey) -> impl Iterator<Item = (&Group, Expiry)> {
        let ways = self.ways_up(&[(group, None)]).into_iter();
        ways.filter_map(|(key, (end, _))| Some((self.group_by_key(key)?, end)))
    }

    /// The group and all below it, through expired memberships too.
    pub fn groups_below<'a>(&'a self, group: &'a Group) -> Vec<&'a Group> {
        let (mut all, mut seen, mut next) = (vec![group], BTreeSet::from([group.key]), 0);
        while let Some(group) = all.get(next).copied() {
            all.extend(self.subgroups(group, "").filter(|below| seen.insert(below.key)));
            next += 1;
        }
        all
    }

    /// The users of [`Self::groups_below`], each once.
    pub fn users_below<'a>(&'a self, group: &'a Group) -> impl Iterator<Item = &'a User> {
        let groups = self.groups_below(group).into_iter();
        groups.flat_map(|group| self.group_users(group, "")).unique_by(|user| user.key)
    }

    /// The groups from one that the user was put in up to `group`, by the way that lasts longest.
    pub fn group_path(&self, user: &User, group: &Group) -> Vec<&Group> {
        let direct = user.joined(group.team).map_or(&[][..], |joined| &joined.direct);
        self.path_up(direct, group.key)
    }

    fn path_up(&self, starts: &[(GroupKey, Expiry)], goal: GroupKey) -> Vec<&Group> {
        let ways = self.ways_up(starts);
        let back = successors(ways.contains_key(&goal).then_some(goal), |key| ways.get(key)?.1);
        back.collect_vec().into_iter().rev().filter_map(|key| self.group_by_key(key)).collect()
    }

    /// Takes the longest-lived way first, so a group is first reached by its best.
    fn ways_up(&self, starts: &[(GroupKey, Expiry)]) -> Ways {
        let mut pending: BinaryHeap<_> =
            starts.iter().map(|(key, end)| (by_end(*end), true, *key, None)).collect();
        let mut ways = Ways::new();
        while let Some(((_, end), _, key, from)) = pending.pop() {
            let Entry::Vacant(way) = ways.entry(key) else { continue };
            way.insert((end, from));
            let parents = self.group_by_key(key).map_or(&[][..], Group::parents).iter();
            let new = parents.filter(|(parent, _)| !ways.contains_key(parent));
            pending.extend(
                new.map(|(parent, own)| (by_end(earlier(end, *own)), false, *parent, Some(key))),
            );
        }
        ways
    }

    /// Fails if putting `member` in `group` would make a cycle, or too many levels.
    pub fn check_nesting(&self, group: &Group, member: &Group) -> Result<()> {
        let cycle = self.path_up(&[(group.key, None)], member.key);
        if !cycle.is_empty() {
            let ids = [member].into_iter().chain(cycle).map(|group| group.id.quoted()).join(" → ");
            let cause = format_args!("would make a cycle, where each group is in the next: {ids}");
            return Err(Error::in_field(Reason::Cycle, "member_group_id", cause));
        }
        let levels = |start: &Group, next: &dyn Fn(&Group) -> Vec<GroupKey>| {
            let tiers = successors(Some(vec![start.key]), |tier| {
                let groups = tier.iter().filter_map(|key| self.group_by_key(*key));
                Some(groups.flat_map(next).unique().collect_vec()).filter(|tier| !tier.is_empty())
            });
            tiers.take(MAX_GROUP_LEVELS).count()
        };
        let levels = levels(group, &|it| it.parents.iter().map(|(key, _)| *key).collect())
            + levels(member, &|it| it.subgroups.after("").map(|named| named.key).collect());
        if levels > MAX_GROUP_LEVELS {
            let cause = format_args!(
                "would nest groups {levels} levels deep; the limit is {MAX_GROUP_LEVELS}"
            );
            return Err(Error::in_field(Reason::LimitExceeded, "member_group_id", cause));
        }
        Ok(())
    }

    pub(super) fn group_mut(&mut self, team: TeamKey, key: GroupKey) -> Result<&mut Group> {
        let found = self.groups.get_mut(&key).filter(|group| group.team == team);
        found.map(Arc::make_mut).ok_or_else(|| misfit("an unknown group"))
    }

    pub(super) fn put_group(
        &mut self,
        team: TeamKey,
        key: GroupKey,
        id: &GroupId,
        facts: &GroupFacts,
    ) -> Result<()> {
        fits(self.team_id(team).is_some(), "a group of an unknown team")?;
        fits(self.group(team, id).is_none_or(|old| old.key == key), "a second group with one ID")?;
        if self.group_by_key(key).is_none() {
            let (name, parents, subgroups, users) = Default::default();
            let group = Group { key, team, id: id.clone(), name, parents, subgroups, users };
            self.groups.insert(Arc::new(group));
            self.team_groups.edit(&team, |groups| {
                groups.insert(NamedGroup { id: id.clone(), key });
                true
            });
        }
        // An erasure can take the name out of the log before this replica has read it.
        let name = if facts.name.is_empty() { id.as_str() } else { &facts.name };
        name.clone_into(&mut self.group_mut(team, key)?.name);
        Ok(())
    }

    pub(super) fn remove_group(&mut self, key: GroupKey) -> Result<()> {
        let group = self.group_by_key(key).ok_or_else(|| misfit("an unknown group"))?;
        let is_bare = group.member_count() == 0 && group.parents.is_empty();
        fits(is_bare && self.grants_to_group(group).next().is_none(), "a group still referred to")?;
        let (team, id) = (group.team, group.id.clone());
        self.groups.remove(&key);
        self.team_groups.edit(&team, |groups| {
            groups.remove(id.as_str());
            !groups.is_empty()
        });
        Ok(())
    }

    pub(super) fn set_group_user(
        &mut self,
        team: TeamKey,
        group: GroupKey,
        user: UserKey,
        end: Option<Expiry>,
    ) -> Result<()> {
        let stored = self.user_by_key(user).ok_or_else(|| misfit("an unknown user"))?;
        let (id, mut direct) = (stored.id.clone(), stored.direct_groups(Some(team)).collect_vec());
        set_end(&mut direct, group, end)?;
        // Those in one group often have the same rows, and then share one list.
        let peers = self.group_by_key(group).into_iter().flat_map(|it| self.group_users(it, ""));
        let same = peers
            .take(PEERS)
            .filter_map(|peer| peer.joined(team))
            .find(|it| it.direct == direct)
            .cloned();
        let users = &mut self.group_mut(team, group)?.users;
        match end {
            Some(_) => users.insert(id),
            None => users.remove(id.as_str()),
        }
        let joined = same.or_else(|| (!direct.is_empty()).then(|| self.flattened(direct)));
        self.set_joined(user, team, joined)
    }

    pub(super) fn set_subgroup(
        &mut self,
        team: TeamKey,
        group: GroupKey,
        member: GroupKey,
        end: Option<Expiry>,
    ) -> Result<()> {
        let nested = self.group_mut(team, member)?;
        set_end(&mut nested.parents, group, end)?;
        let id = nested.id.clone();
        let subgroups = &mut self.group_mut(team, group)?.subgroups;
        match end {
            Some(_) => subgroups.insert(NamedGroup { id, key: member }),
            None => subgroups.remove(id.as_str()),
        }
        // Users with the same rows share one list.
        let mut lists: HashMap<&[(GroupKey, Expiry)], Arc<Joined>> = HashMap::default();
        let below = self.group_by_key(member).into_iter().flat_map(|it| self.users_below(it));
        let below = below.filter_map(|user| {
            let direct = &user.joined(team)?.direct;
            let list = lists.entry(direct).or_insert_with(|| self.flattened(direct.clone()));
            Some((user.key, Arc::clone(list)))
        });
        let below = below.collect_vec();
        below.into_iter().try_for_each(|(user, list)| self.set_joined(user, team, Some(list)))
    }

    fn flattened(&self, direct: Vec<(GroupKey, Expiry)>) -> Arc<Joined> {
        let all = self.ways_up(&direct).into_iter().map(|(key, (end, _))| (key, end)).collect();
        Arc::new(Joined { direct, all })
    }

    fn set_joined(
        &mut self,
        user: UserKey,
        team: TeamKey,
        list: Option<Arc<Joined>>,
    ) -> Result<()> {
        let groups = &mut self.user_mut(user)?.groups;
        let others = std::mem::take(groups).into_iter().filter(|(other, _)| *other != team);
        *groups =
            others.merge_by(list.map(|list| (team, list)), |one, two| one.0 < two.0).collect();
        Ok(())
    }
}

#[inline]
pub(super) fn end_in(rows: &[(GroupKey, Expiry)], group: GroupKey) -> Option<Expiry> {
    Some(rows[rows.binary_search_by_key(&group, |(key, _)| *key).ok()?].1)
}

fn set_end(rows: &mut Vec<(GroupKey, Expiry)>, group: GroupKey, end: Option<Expiry>) -> Result<()> {
    match (rows.binary_search_by_key(&group, |(key, _)| *key), end) {
        (Ok(place), Some(end)) => rows[place].1 = end,
        (Err(gap), Some(end)) => {
            rows.reserve_exact(1);
            rows.insert(gap, (group, end));
        }
        (Ok(place), None) => drop(rows.remove(place)),
        (Err(_), None) => return Err(misfit("the removal of an unknown group member")),
    }
    Ok(())
}
