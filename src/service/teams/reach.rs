//! Where one user's roles count, and whose roles count in one team.

use std::collections::{BTreeMap, HashMap};

use itertools::Itertools;

use super::{TeamView, Teams};
use crate::domain::error::{Reason, Result};
use crate::domain::id::{ResourceRef, RoleName, TeamId, UserId, UserKey};
use crate::domain::page::{Page, Paging, RECORD_PAGES};
use crate::domain::policy::{MANAGE_MEMBERS, RoleScope};
use crate::domain::search::Search;
use crate::domain::time::Expiry;
use crate::engine::{Holding, On, RoleSource, User};
use crate::service::Caller;
use crate::service::grants::GrantView;
use crate::service::policy::role_book::{Ability, describe};
use crate::worker::blocking::heavy;

/// How many holders of a role a [`RoleGroup`] names.
const NAMED: usize = 2;

pub struct UserReach {
    pub global: Vec<GrantView>,
    pub teams: Page<Membership>,
}

pub struct Membership {
    pub id: TeamId,
    pub name: String,
    pub grants: Vec<GrantView>,
    /// The roles that they hold on single resources of the team.
    pub resource_grants: Vec<(ResourceRef, RoleName)>,
}

/// A team, and what the caller is in it.
pub struct TeamStanding<'a> {
    pub team: TeamView,
    pub roles: Vec<HeldRole>,
    pub abilities: Vec<Ability<'a>>,
}

#[derive(Debug, Clone)]
pub struct HeldRole {
    pub name: RoleName,
    pub scope: RoleScope,
    pub expire_time: Expiry,
}

pub struct TeamReach {
    /// Team roles first, each kind from the highest level down.
    pub groups: Vec<RoleGroup>,
    pub people: Page<Reacher>,
    /// Whether those who reach it only by a global role are named, or just counted.
    pub outsiders_named: bool,
}

/// Those who reach a team by one role.
pub struct RoleGroup {
    pub role: RoleName,
    pub scope: RoleScope,
    pub count: usize,
    /// The names of the first few.
    pub names: Vec<String>,
}

pub struct Reacher {
    pub id: UserId,
    pub display_name: String,
    pub roles: Vec<HeldRole>,
}

impl From<Holding<'_>> for HeldRole {
    fn from(held: Holding<'_>) -> Self {
        Self { name: held.role.name.clone(), scope: held.role.scope, expire_time: held.expire_time }
    }
}

impl Teams {
    /// For the user themselves and for system admins.
    pub fn user_reach(
        &self,
        caller: &Caller,
        id: &UserId,
        search: &str,
        paging: &Paging,
    ) -> Result<UserReach> {
        if caller.user().is_none_or(|own| own.id != *id) {
            caller.admin()?;
        }
        let Caller { index, now, .. } = caller;
        let user = caller.known_user("user_id", id)?;
        let cursor = paging.cursor(RECORD_PAGES, &["UserReach", id.as_str(), search])?;
        let (search, origins) = (Search::new(search), HashMap::new());
        let teams = heavy(|| index.teams_of(user, &cursor.after, *now))
            .filter(|team| search.is_in([team.id.as_str(), &team.name]));
        let teams = teams.take(cursor.fetch()).map(|team| {
            let resource_grants = user.live_grants(On::ResourcesOf(team.key), *now);
            let resource_grants = resource_grants.filter_map(|grant| {
                Some((grant.resource?.clone(), index.rules().role(grant.role)?.name.clone()))
            });
            Membership {
                id: team.id.clone(),
                name: team.name.clone(),
                grants: caller.grant_views(user, Some(team.key), &origins),
                resource_grants: resource_grants.collect(),
            }
        });
        let teams = cursor.page(teams.collect(), |team| team.id.to_string());
        Ok(UserReach { global: caller.grant_views(user, None, &origins), teams })
    }

    /// For whoever [`Self::get_team`] answers. Any other member gets the name, as in their list
    /// of teams.
    pub async fn team_standing<'a>(
        &self,
        caller: &'a Caller,
        id: &TeamId,
    ) -> Result<TeamStanding<'a>> {
        let Caller { index, now, .. } = caller;
        let (access, (user, _)) = (caller.team(id)?, caller.themselves()?);
        let team = match self.get_team(caller, id).await {
            Err(error)
                if error.reason == Reason::MissingPermission
                    && user.is_member(access.team.key, *now) =>
            {
                TeamView {
                    id: id.clone(),
                    name: access.team.name.clone(),
                    settings: None,
                    billing: None,
                    attributes: Default::default(),
                }
            }
            found => found?,
        };
        let rules = index.rules();
        let abilities = index.held_permissions(user, &access.site, *now).filter_map(|permission| {
            let conditional = index.holds_at(user, permission, &access.site, *now)?;
            let (name, own_only) = (rules.permission_name(permission), permission.owner_only);
            Some(Ability { name, description: describe(rules, name), own_only, conditional })
        });
        let roles = index.live_holdings(user, &access.site, *now).map(HeldRole::from).collect();
        Ok(TeamStanding { team, roles, abilities: abilities.collect() })
    }

    /// Everyone with a role that counts in the team, or only those with `role`. Who exists outside
    /// a team is not for its admins to learn, so they get only the number of a global role's
    /// holders.
    pub async fn team_reach(
        &self,
        caller: &Caller,
        id: &TeamId,
        role: &str,
        paging: &Paging,
    ) -> Result<TeamReach> {
        let access = caller.team(id)?;
        access.require(MANAGE_MEMBERS)?;
        let cursor = paging.cursor(RECORD_PAGES, &["TeamReach", id.as_str(), role])?;
        let Caller { index, now, .. } = caller;
        let outsiders_named = access.bounded_by.is_none();
        let mut groups: BTreeMap<_, (usize, Vec<UserKey>)> = BTreeMap::new();
        let mut people: Vec<(&User, Vec<HeldRole>)> = Vec::new();
        heavy(|| {
            let holders = index.holders(Some(access.team.key), "");
            let holders = holders.merge_by(index.holders(None, ""), |one, two| one.id <= two.id);
            for user in holders.dedup_by(|one, two| one.key == two.key) {
                let listed =
                    people.len() < cursor.fetch() && user.id.as_str() > cursor.after.as_str();
                let mut roles = Vec::new();
                for held in index.live_holdings(user, &access.site, *now) {
                    let named = outsiders_named || held.source != RoleSource::Global;
                    let group = (held.role.scope, -held.role.level, &held.role.name);
                    let (count, first) = groups.entry(group).or_default();
                    *count += 1;
                    first.extend((named && first.len() < NAMED).then_some(user.key));
                    roles.extend((named && listed).then(|| HeldRole::from(held)));
                }
                if roles.iter().any(|held| role.is_empty() || held.name.as_str() == role) {
                    people.push((user, roles));
                }
            }
        });
        let named = groups.values().flat_map(|(_, first)| first.iter().copied());
        let keys = named.chain(people.iter().map(|(user, _)| user.key)).collect_vec();
        let contacts = self.directory.contacts(&keys).await?;
        let name = |key: &UserKey| {
            let name = contacts.get(key).map(|contact| match contact.display_name.trim() {
                "" => contact.id.as_str(),
                name => name,
            });
            name.unwrap_or_default().to_owned()
        };
        let groups = groups.into_iter().map(|((scope, _, role), (count, first))| RoleGroup {
            role: role.clone(),
            scope,
            count,
            names: first.iter().map(name).collect(),
        });
        let people = cursor.page(people, |(user, _)| user.id.to_string());
        let people = people.map(|(user, roles)| Reacher {
            id: user.id.clone(),
            display_name: name(&user.key),
            roles,
        });
        Ok(TeamReach { groups: groups.collect(), people, outsiders_named })
    }
}
