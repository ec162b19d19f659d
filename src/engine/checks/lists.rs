//! Which IDs may they see? Each list draws candidates, in order, from the reverse maps, and keeps
//! those that [`Index::decide`] allows, so a list cannot say more than Check does.

use itertools::{Either, Itertools};

use super::scope::Clearance;
use crate::domain::facts::Classification;
use crate::domain::id::{ResourceType, TeamKey};
use crate::domain::time::Time;
use crate::engine::index::resources::ListKey;
use crate::engine::rules::PermissionIx;
use crate::engine::{Index, Resource, Site, Team, User};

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
            Either::Right(self.teams_of(user, after, now))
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
        let teams = user.teams(now).filter_map(|team| self.team_by_key(team));
        teams.filter(|team| team.id.as_str() > after).sorted_unstable_by_key(|team| &team.id)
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
            let lists = self.lists_to_read(user, permission, team, now);
            streams.extend(lists.into_iter().map(|key| Either::Left(table.list(key, after))));
            streams.push(Either::Right(self.granted_resources(user, kind, after)));
        }
        streams
            .into_iter()
            .kmerge_by(|one, two| one.id < two.id)
            .dedup_by(|one, two| std::ptr::eq(*one, *two))
            .filter(move |resource| {
                team.is_none_or(|team| team == resource.facts.team)
                    && self.allows(user, permission, &self.site_of(kind, resource), now)
            })
    }

    fn lists_to_read(
        &self,
        user: &User,
        permission: PermissionIx,
        only: Option<TeamKey>,
        now: Time,
    ) -> Vec<ListKey> {
        let classes = |above: Option<Classification>, clearance: Clearance| {
            let all = Classification::ALL.iter().copied();
            all.filter(move |class| above < Some(*class) && Some(*class) <= clearance.any)
        };
        let global = self.clearance(user, permission, None, now);
        let mut lists = classes(None, global).map(|class| ListKey::of(only, class)).collect_vec();
        let mut owned = global.own > global.any;
        for team in user.teams(now).filter(|team| only.is_none_or(|only| only == *team)) {
            let clearance = self.clearance(user, permission, Some(team), now);
            lists.extend(classes(global.any, clearance).map(|class| ListKey::InTeam(team, class)));
            owned |= clearance.own > clearance.any;
        }
        lists.extend(owned.then_some(ListKey::OwnedBy(user.key)));
        lists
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
        let members = teams.map(|team| self.members(team, after, now)).collect_vec();
        members
            .into_iter()
            .kmerge_by(|one, two| one.id < two.id)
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
