//! Which IDs may they see? Each list draws candidates, in order, from the reverse maps, and keeps
//! those that [`Index::decide`] allows, so a list cannot say more than Check does.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::iter::{from_fn, repeat};

use foldhash::HashMap;
use itertools::{Either, Itertools};
use triomphe::Arc;

use super::decide::Query;
use super::shared_resources::{SKIPS_PER_MARK, Stream, in_order};
use crate::domain::facts::Classification;
use crate::domain::id::{ResourceType, TeamId, TeamKey};
use crate::domain::time::Time;
use crate::engine::index::resources::ListKey;
use crate::engine::rules::PermissionIx;
use crate::engine::shared::Sorted;
use crate::engine::{Index, Resource, ResourceTable, Site, Team, User};

/// The highest classification that a user reaches in each of their teams, whoever the owner is.
type Clearances = HashMap<TeamKey, Classification>;

/// Opening one team's list costs about as much as passing over this many resources.
const SKIPS_PER_LIST: usize = 48;
/// From this many of a user's teams it is estimated how many have a list.
const SAMPLED_TEAMS: usize = 256;
/// If skipping would find fewer than this before it is given up, it is not begun.
const FEW_FINDS: usize = 100;

impl Index {
    /// The teams after `after` in which the user has the permission, in order of ID.
    pub fn teams_allowing<'a>(
        &'a self,
        query @ Query { user, permission, now, .. }: Query<'a>,
        after: &str,
    ) -> impl Iterator<Item = &'a Team> + use<'a> {
        let candidates = if self.holds_at(user, permission, &Site::default(), now).is_some() {
            Either::Left(self.teams(after))
        } else {
            Either::Right(self.team_ids_of(user, after, now).filter_map(|id| self.team(id)))
        };
        candidates.filter(move |team| self.allows_query(query, Site::team(team.key)))
    }

    /// The teams after `after` of which the user is a member, in order of ID.
    pub fn teams_of<'a>(
        &'a self,
        user: &User,
        after: &str,
        now: Time,
    ) -> std::vec::IntoIter<&'a Team> {
        self.team_ids_of(user, after, now).filter_map(|id| self.team(id)).collect_vec().into_iter()
    }

    fn team_ids_of(&self, user: &User, after: &str, now: Time) -> std::vec::IntoIter<&TeamId> {
        let ids = user.teams(now).filter_map(|team| self.team_id(team));
        ids.filter(|id| id.as_str() > after).sorted_unstable()
    }

    /// The resources after `after` on which the user has the permission, in order of ID.
    pub fn resources_allowing<'a>(
        &'a self,
        query: Query<'a>,
        kind: &'a ResourceType,
        team: Option<TeamKey>,
        after: &str,
    ) -> impl Iterator<Item = &'a Resource> + use<'a> {
        let (mut streams, team) = (Vec::new(), team.or(self.only_team()));
        let query = self.on_type(query, kind);
        if let Some(table) = self.resource_table(kind) {
            streams = self.candidates(table, query, team, after);
            let shared = self.shared_with(query, team);
            streams.extend(shared.directly(kind, after));
            streams.extend(shared.below(kind, after));
        }
        streams
            .into_iter()
            .kmerge_by(in_order)
            .dedup_by(|one, two| std::ptr::eq(*one, *two))
            .filter(move |resource| {
                team.is_none_or(|team| team == resource.facts.team)
                    && self.allows_query(query, self.site_of(kind, resource))
            })
    }

    /// Sorted streams that hold all that the user's global and team roles reach.
    fn candidates<'a>(
        &self,
        table: &'a ResourceTable,
        query @ Query { user, now, .. }: Query<'_>,
        only: Option<TeamKey>,
        after: &str,
    ) -> Vec<Stream<'a>> {
        let global = self.clearance(query, None);
        let mut owned = global.own > global.any;
        let teams = user.teams(now).filter(|team| only.is_none_or(|only| only == *team));
        let cleared = teams.filter_map(|team| {
            let clearance = self.clearance(query, Some(team));
            owned |= clearance.own > clearance.any;
            Some((team, clearance.any?))
        });
        // By way of a list, whose length spares the map from growing.
        let cleared = Arc::new(Clearances::from_iter(cleared.collect_vec()));
        let of_class = |&class: &Classification| -> Stream<'a> {
            if Some(class) <= global.any {
                Box::new(table.list(ListKey::of(only, class), after))
            } else {
                Box::new(in_teams(table, Arc::clone(&cleared), class, after))
            }
        };
        let mut streams = Classification::ALL.iter().map(of_class).collect_vec();
        if owned {
            streams.push(Box::new(table.list(ListKey::OwnedBy(user.key), after)));
        }
        streams
    }

    /// The users after `after` who have the permission at the site, in order of ID.
    pub fn users_allowed<'a>(
        &'a self,
        permission: PermissionIx,
        site: Site<'a>,
        after: &str,
        now: Time,
    ) -> impl Iterator<Item = &'a User> + use<'a> {
        let candidates = if self.is_public(permission, &site, now) {
            let rest = self.users().filter(|user| user.id.as_str() > after);
            let mut rest: BinaryHeap<_> = rest.map(|user| Reverse(&user.id)).collect();
            Either::Left(from_fn(move || self.user(rest.pop()?.0)))
        } else {
            let members =
                site.team.map(|team| self.holders(Some(team), after)).into_iter().flatten();
            let holders = members.merge_by(self.holders(None, after), |one, two| one.id <= two.id);
            Either::Right(holders.dedup_by(|one, two| one.key == two.key))
        };
        candidates.filter(move |user| self.allows(user, permission, &site, now))
    }

    /// Whether a grant to everyone holds the permission at the site.
    fn is_public(&self, permission: PermissionIx, site: &Site<'_>, now: Time) -> bool {
        let stranger = User::stranger();
        self.live_holdings(&stranger, site, now).any(|held| held.role.holds(permission))
    }

    /// The members after `after` of the user's own teams in which they have `read_team`.
    pub fn visible_users<'a>(
        &'a self,
        user: &User,
        read_team: PermissionIx,
        after: &str,
        now: Time,
    ) -> impl Iterator<Item = &'a User> + use<'a> {
        let teams =
            user.teams(now).filter(|team| self.allows(user, read_team, &Site::team(*team), now));
        // IDs are merged, so that only the users on the page are looked up.
        let holders =
            teams.filter_map(|team| Some(self.holder_ids(team, after)?.zip(repeat(team))));
        holders
            .collect_vec()
            .into_iter()
            .kmerge_by(|one, two| one.0 < two.0)
            .filter_map(move |(id, team)| self.user(id).filter(|user| user.is_member(team, now)))
            .dedup_by(|one, two| one.key == two.key)
    }

    /// The current members of a team after `after`, suspended ones included, in order of ID.
    pub fn members<'a>(
        &'a self,
        team: TeamKey,
        after: &str,
        now: Time,
    ) -> impl Iterator<Item = &'a User> + use<'a> {
        self.holders(Some(team), after).filter(move |user| user.is_member(team, now))
    }
}

/// In order, the resources of one classification after `after` in the teams that are cleared for it,
/// and a few [others](SKIPS_PER_MARK).
///
/// Each team has a list of its own, but merging thousands of them takes long before the first item
/// comes. So this reads everyone's list and skips the other teams' resources, and turns to merging
/// only when that has cost as much as the merge will, or plainly would.
fn in_teams<'a>(
    table: &'a ResourceTable,
    cleared: Arc<Clearances>,
    class: Classification,
    after: &str,
) -> impl Iterator<Item = &'a Resource> + use<'a> {
    let list_of = move |(team, most): (&TeamKey, &Classification)| {
        (class <= *most).then(|| table.sorted(ListKey::InTeam(*team, class)))?
    };
    let sample = cleared.iter().take(SAMPLED_TEAMS).filter_map(list_of).map(Sorted::rough_len);
    let scale = cleared.len().div_ceil(SAMPLED_TEAMS);
    let (lists, theirs) = sample.fold((0, 0), |sum, len| (sum.0 + scale, sum.1 + scale * len));
    let all = table.sorted(ListKey::Anywhere(class)).map_or(0, Sorted::rough_len);
    let mut skips = lists * SKIPS_PER_LIST;
    if skips * theirs < FEW_FINDS.min(theirs) * all {
        skips = 0;
    }
    let (mut everyones, mut merged) = (table.list(ListKey::Anywhere(class), after), None);
    from_fn(move || {
        while merged.is_none() {
            let resource = everyones.next()?;
            if cleared.get(&resource.facts.team).is_some_and(|most| class <= *most) {
                return Some(resource);
            }
            if skips == 0 {
                let lists = cleared.iter().filter_map(list_of).collect_vec();
                let rests = lists.into_iter().map(|list| list.after(resource.id.as_str()));
                merged = Some(rests.map(|rest| rest.map(Arc::as_ref)).kmerge_by(in_order));
            } else {
                skips -= 1;
                if skips.is_multiple_of(SKIPS_PER_MARK) {
                    return Some(resource);
                }
            }
        }
        merged.as_mut()?.next()
    })
}
