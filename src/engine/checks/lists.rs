//! Which IDs may they see? Each list draws candidates, in order, from the reverse maps, and keeps
//! those that [`Index::decide`] allows, so a list cannot say more than Check does.

use std::iter::{from_fn, repeat};

use foldhash::HashMap;
use itertools::{Either, Itertools};
use triomphe::Arc;

use crate::domain::facts::Classification;
use crate::domain::id::{ResourceType, TeamId, TeamKey};
use crate::domain::time::Time;
use crate::engine::index::resources::ListKey;
use crate::engine::rules::PermissionIx;
use crate::engine::{Index, Resource, ResourceTable, Site, Team, User};

type Stream<'a> = Box<dyn Iterator<Item = &'a Resource> + Send + 'a>;

/// Opening one team's list costs about as much as passing over this many resources.
const SKIPS_PER_LIST: usize = 64;
/// The size of a page for which [`in_teams`] makes the best choice.
const USUAL_PAGE: usize = 1_000;

impl Index {
    /// The teams after `after` in which the user has the permission, in order of ID.
    pub fn teams_allowing<'a>(
        &'a self,
        user: &'a User,
        permission: PermissionIx,
        after: &str,
        now: Time,
    ) -> impl Iterator<Item = &'a Team> + use<'a> {
        let candidates = if self.allows(user, permission, &Site::default(), now) {
            Either::Left(self.teams(after))
        } else {
            Either::Right(self.team_ids_of(user, after, now).filter_map(|id| self.team(id)))
        };
        candidates.filter(move |team| self.allows(user, permission, &Site::team(team.key), now))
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
        user: &'a User,
        permission: PermissionIx,
        kind: &'a ResourceType,
        team: Option<TeamKey>,
        after: &str,
        now: Time,
    ) -> impl Iterator<Item = &'a Resource> + use<'a> {
        let (mut streams, team) = (Vec::new(), team.or(self.only_team()));
        if let Some(table) = self.resource_table(kind) {
            streams = self.candidates(table, user, permission, team, after, now);
            streams.push(Box::new(self.granted_resources(user, kind, after)));
        }
        streams
            .into_iter()
            .kmerge_by(in_order)
            .dedup_by(|one, two| std::ptr::eq(*one, *two))
            .filter(move |resource| {
                team.is_none_or(|team| team == resource.facts.team)
                    && self.allows(user, permission, &self.site_of(kind, resource), now)
            })
    }

    /// Sorted streams that hold all that the user's global and team roles reach.
    fn candidates<'a>(
        &self,
        table: &'a ResourceTable,
        user: &User,
        permission: PermissionIx,
        only: Option<TeamKey>,
        after: &str,
        now: Time,
    ) -> Vec<Stream<'a>> {
        let global = self.clearance(user, permission, None, now);
        let teams = user.teams(now).filter(|team| only.is_none_or(|only| only == *team));
        let teams = teams.map(|team| (team, self.clearance(user, permission, Some(team), now)));
        let teams = teams.collect_vec();
        let of_class = |&class: &Classification| -> Stream<'a> {
            if Some(class) <= global.any {
                return Box::new(table.list(ListKey::of(only, class), after));
            }
            let cleared = teams.iter().filter(|(_, clearance)| Some(class) <= clearance.any);
            Box::new(in_teams(table, &cleared.map(|(team, _)| *team).collect_vec(), class, after))
        };
        let mut streams = Classification::ALL.iter().map(of_class).collect_vec();
        let mut clearances = teams.iter().map(|(_, clearance)| clearance).chain([&global]);
        if clearances.any(|clearance| clearance.own > clearance.any) {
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
        let members = site.team.map(|team| self.holders(Some(team), after)).into_iter().flatten();
        members
            .merge_by(self.holders(None, after), |one, two| one.id <= two.id)
            .dedup_by(|one, two| one.key == two.key)
            .filter(move |user| self.allows(user, permission, &site, now))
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

/// The resources of one classification in these teams, after `after`, in order.
///
/// Each team has a list of its own, but merging thousands of them takes long before the first item
/// comes. It is then quicker to read everyone's list and skip the other teams' resources, unless
/// those are nearly all. So it starts that way, and merges once skipping proves to cost more.
fn in_teams<'a>(
    table: &'a ResourceTable,
    teams: &[TeamKey],
    class: Classification,
    after: &str,
) -> impl Iterator<Item = &'a Resource> + use<'a> {
    let list_of = |team: &TeamKey| Some((*team, table.sorted(ListKey::InTeam(*team, class))?));
    let lists: HashMap<_, _> = teams.iter().filter_map(list_of).collect_vec().into_iter().collect();
    // Over a usual page, what is found earns as many skips as the merge would cost.
    let earned = lists.len() * SKIPS_PER_LIST / USUAL_PAGE;
    let mut skips = lists.len() * SKIPS_PER_LIST / 16;
    let (mut everyones, mut merged) = (table.list(ListKey::Anywhere(class), after), None);
    from_fn(move || {
        while merged.is_none() {
            let resource = everyones.next()?;
            if lists.contains_key(&resource.facts.team) {
                skips += earned;
                return Some(resource);
            }
            match skips.checked_sub(1) {
                Some(left) => skips = left,
                None => {
                    let rests = lists.values().map(|list| list.after(resource.id.as_str()));
                    merged = Some(rests.map(|rest| rest.map(Arc::as_ref)).kmerge_by(in_order));
                }
            }
        }
        merged.as_mut()?.next()
    })
}

fn in_order(one: &&Resource, two: &&Resource) -> bool {
    one.id < two.id
}
