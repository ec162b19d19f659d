//! Segregation of duties: roles of which nobody may hold two in one team.
//!
//! What counts in a team is the user's roles in it, their roles on its resources and their global
//! roles, each with all that it inherits, whether their own or shared with them among others.

use std::collections::BTreeSet;

use itertools::Itertools;

use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::{ExclusionName, RoleKey, RoleName, TeamId, TeamKey, UserId};
use crate::domain::time::{Time, in_force};
use crate::engine::rules::Role;
use crate::engine::{Group, Index, User};

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Conflict {
    pub exclusion: ExclusionName,
    pub user: UserId,
    /// `None` if global roles alone conflict.
    pub team: Option<TeamId>,
    /// The rule's roles that the user holds.
    pub roles: Vec<RoleName>,
}

impl Index {
    /// Fails if holding `role` in the team (or, with `None`, globally) would put the user in
    /// conflict. It does not matter whether they already hold it.
    pub fn check_exclusions(
        &self,
        user: &User,
        team: Option<TeamKey>,
        role: &Role,
        now: Time,
    ) -> Result<()> {
        if self.rules().policy().exclusions.is_empty() {
            return Ok(());
        }
        let elsewhere = user.teams(now).filter(|_| team.is_none()).map(Some);
        for team in [team].into_iter().chain(elsewhere) {
            let mut held = self.roles_counting(user, team, now);
            held.push(role);
            let mut broken = self.broken_by(&held);
            if let Some((name, roles)) =
                broken.find(|(_, roles)| roles.iter().any(|other| role.includes(other)))
            {
                let message = format_args!(
                    "{} cannot have role {}: exclusion {} keeps {} apart",
                    user.id.quoted(),
                    role.name.quoted(),
                    name.quoted(),
                    roles.iter().map(|role| role.name.quoted()).join(" and "),
                );
                return Err(Error::new(Reason::RoleConflict, message).with("exclusion", name));
            }
        }
        Ok(())
    }

    /// Fails if this role and these groups of the team would put anyone in conflict.
    pub fn check_offer(
        &self,
        team: TeamKey,
        role: &Role,
        groups: &[&Group],
        now: Time,
    ) -> Result<()> {
        let mut roles = self.with_shared(team, vec![role], now);
        roles.extend(groups.iter().flat_map(|group| self.roles_of_group(group, now)));
        let Some((name, roles)) = self.broken_by(&roles).next() else { return Ok(()) };
        let roles = roles.iter().map(|role| role.name.quoted()).join(" and ");
        let message =
            format_args!("this would give {roles}, which exclusion {} keeps apart", name.quoted());
        Err(Error::new(Reason::RoleConflict, message).with("exclusion", name).in_team(team))
    }

    /// As [`Self::check_exclusions`], for each of these users who is a member and each of the roles.
    /// It reads no user if no exclusion bears on the roles.
    pub(super) fn check_each<'a, U: Iterator<Item = &'a User>>(
        &'a self,
        team: TeamKey,
        roles: impl FnOnce() -> Vec<&'a Role>,
        users: impl FnOnce() -> U,
        now: Time,
    ) -> Result<()> {
        let rules = self.rules().policy().exclusions.values();
        let excluded =
            rules.flat_map(|rule| &rule.roles).filter_map(|it| self.rules().find_role(it.as_str()));
        let excluded = excluded.collect_vec();
        let mut roles = if excluded.is_empty() { Vec::new() } else { roles() };
        roles.retain(|role| excluded.iter().any(|other| role.includes(other)));
        if roles.is_empty() {
            return Ok(());
        }
        let roles = roles.into_iter().unique_by(|role| role.key).collect_vec();
        users().filter(|user| user.is_member(team, now)).try_for_each(|user| {
            roles.iter().try_for_each(|role| self.check_exclusions(user, Some(team), role, now))
        })
    }

    /// These roles in the team, and those that their holders have on its resources.
    pub(super) fn with_shared<'a>(
        &'a self,
        team: TeamKey,
        mut roles: Vec<&'a Role>,
        now: Time,
    ) -> Vec<&'a Role> {
        let bundles = self.bundles_of_roles(team, roles.iter().copied());
        roles.extend(bundles.into_iter().filter_map(|bundle| self.live_role(bundle, now)));
        roles
    }

    /// Every role that being in the group gives, in the team or on a resource.
    pub fn roles_of_group<'a>(&'a self, group: &Group, now: Time) -> Vec<&'a Role> {
        let mut roles = self.with_shared(group.team, self.team_roles_of_group(group, now), now);
        let above = self.groups_above(group.key).filter(|(_, end)| in_force(*end, now));
        let bundles = above.flat_map(|(above, _)| self.bundles_of_group(above.key));
        roles.extend(bundles.filter_map(|bundle| self.live_role(bundle, now)));
        roles
    }

    /// The roles that being in the group gives in the team itself.
    pub(super) fn team_roles_of_group(&self, group: &Group, now: Time) -> Vec<&Role> {
        let above = self.groups_above(group.key).filter(|(_, end)| in_force(*end, now));
        let grants = above.flat_map(|(above, _)| self.team_grants(above));
        grants.filter(|it| it.is_live(now)).filter_map(|it| self.rules().role(it.role)).collect()
    }

    /// Everyone who holds roles that exclude each other, sorted.
    pub fn conflicts(&self, now: Time) -> Vec<Conflict> {
        let mut conflicts = Vec::new();
        if self.rules().policy().exclusions.is_empty() {
            return conflicts;
        }
        for user in self.users() {
            let mut everywhere = BTreeSet::new();
            for team in [None].into_iter().chain(user.teams(now).map(Some)) {
                let held = self.roles_counting(user, team, now);
                // One role never conflicts with itself: such a policy does not compile.
                for (name, roles) in
                    (held.len() > 1).then(|| self.broken_by(&held)).into_iter().flatten()
                {
                    let roles = roles.iter().map(|role| role.name.clone()).collect_vec();
                    if everywhere.contains(&(name, roles.len())) {
                        continue;
                    }
                    everywhere.extend(team.is_none().then_some((name, roles.len())));
                    let team = team.and_then(|team| self.team_id(team)).cloned();
                    conflicts.push(Conflict {
                        exclusion: name.clone(),
                        user: user.id.clone(),
                        team,
                        roles,
                    });
                }
            }
        }
        conflicts.sort();
        conflicts
    }

    /// Fails if the step from `base`'s policy to this one breaks a rule that was already in force,
    /// which new inheritance can. A rule that is new only reports its conflicts.
    pub(super) fn check_inherited_conflicts(&self, base: &Self, now: Time) -> Result<()> {
        for conflict in self.conflicts(now) {
            let Some(rule) = base.rules().policy().exclusions.get(&conflict.exclusion) else {
                continue;
            };
            let Some(user) = base.user(&conflict.user) else { continue };
            let team = conflict.team.as_ref().and_then(|team| base.team(team)).map(|team| team.key);
            let keys: Vec<RoleKey> = conflict
                .roles
                .iter()
                .filter_map(|name| Some(self.rules().find_role(name.as_str())?.key))
                .collect();
            let ruled = keys.iter().filter_map(|key| base.rules().role(*key));
            let ruled = ruled.filter(|role| rule.roles.contains(&role.name)).collect_vec();
            let held = base.roles_counting(user, team, now);
            if ruled.len() > 1
                && ruled.iter().any(|role| !held.iter().any(|held| held.includes(role)))
            {
                let message = format_args!(
                    "the policy would give {} the roles {}, which exclusion {} keeps apart",
                    conflict.user.quoted(),
                    conflict.roles.iter().map(RoleName::quoted).join(" and "),
                    conflict.exclusion.quoted(),
                );
                return Err(Error::new(Reason::RoleConflict, message)
                    .with("exclusion", &conflict.exclusion));
            }
        }
        Ok(())
    }

    /// Suspension takes none away, so that reactivating cannot create a conflict.
    fn roles_counting<'a>(
        &'a self,
        user: &'a User,
        team: Option<TeamKey>,
        now: Time,
    ) -> Vec<&'a Role> {
        let roles = self.roles_throughout(user, team, now);
        roles.sorted_by_key(|role| role.key).dedup_by(|one, two| one.key == two.key).collect()
    }

    /// Each rule that `held` breaks, with those of its roles that are held.
    fn broken_by<'a, 'b>(
        &'a self,
        held: &'b [&'b Role],
    ) -> impl Iterator<Item = (&'a ExclusionName, Vec<&'a Role>)> + use<'a, 'b> {
        self.rules().policy().exclusions.iter().filter_map(move |(name, rule)| {
            let roles = rule.roles.iter().filter_map(|name| self.rules().find_role(name.as_str()));
            let roles =
                roles.filter(|role| held.iter().any(|held| held.includes(role))).collect_vec();
            (roles.len() > 1).then_some((name, roles))
        })
    }
}
