//! Reclassifying or moving a resource must not be a way to get more of it. Anyone can found a team
//! and own it, so the right to move a resource would otherwise be every right to it.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::granting::{Spread, joined_rights, refusal};
use crate::domain::error::Result;
use crate::domain::facts::ResourceFacts;
use crate::domain::id::{ResourceRef, RoleKey};
use crate::domain::time::{Expiry, Time, earlier, lasts_until, latest};
use crate::engine::rules::{ALL_TYPES, Role, covers};
use crate::engine::{Index, On, RoleSource, Site, User};

impl Index {
    /// Whether the resource is registered, and counts as classified higher than with these facts.
    pub fn lowers(&self, name: &ResourceRef, facts: &ResourceFacts) -> bool {
        let stored = self.resource(&name.kind, &name.id);
        stored.is_some_and(|stored| {
            self.classification_of(facts) < self.classification_of(&stored.facts)
        })
    }

    /// Whether the user is an owner of the site's team at that moment.
    pub fn owns_team(&self, user: &User, site: &Site<'_>, moment: Time) -> bool {
        let mut held = self.live_holdings(user, site, moment);
        held.any(|held| held.role.is_owner && held.source == RoleSource::Team)
    }

    /// Whether the user could do more with a resource at `after` than at `before`, now or once
    /// some of their roles have expired, whatever the attributes are then.
    pub fn gains_by(&self, user: &User, before: &Site<'_>, after: &Site<'_>, now: Time) -> bool {
        let held = [before, after].into_iter().flat_map(|site| self.holdings(user, site, now));
        let ends = held.filter_map(|held| held.expire_time);
        ends.filter(|end| *end > now).chain([now]).unique().any(|moment| {
            // An owner can grant themselves any role, so there is nothing that they lack.
            let owns = |site: &Site<'_>| self.owns_team(user, site, moment);
            let is_new = |permission| {
                let [old, new] =
                    [before, after].map(|it| self.clauses(user, permission, it, moment));
                new.iter().any(|new| !old.iter().any(|old| covers(old, new)))
            };
            !owns(before) && (owns(after) || self.held_permissions(user, after, moment).any(is_new))
        })
    }

    /// As [`Self::gains_by`], for all that lies below a resource whose classification falls. What is
    /// there is not looked at: any role of the user that is cleared only afterwards must add nothing
    /// to those that were cleared before and last as long.
    pub fn gains_below(&self, user: &User, before: &Site<'_>, after: &Site<'_>, now: Time) -> bool {
        let Some(((from, to), team)) = before.object.zip(after.object).zip(before.team) else {
            return false;
        };
        let adds = |(role, until): (&Role, Expiry)| {
            let cleared = self.live_holdings(user, before, now).filter(|held| {
                held.reaches_below()
                    && held.role.clearance >= from.classification
                    && lasts_until(held.expire_time, until)
            });
            let (outright, as_owner) = joined_rights(cleared.map(|held| held.role));
            role.first_beyond(&outright, &as_owner, ALL_TYPES).is_some()
        };
        let end = user.membership_end(team, now).flatten();
        let as_member = self.roles_throughout(user, Some(team), now).map(|role| (role, end));
        // Global roles, and what is shared with everyone, outlast the membership.
        let nowhere = Site::default();
        let global = self.live_holdings(user, &nowhere, now).map(|it| (it.role, it.expire_time));
        let public = self.public_bundles().iter().filter_map(|it| self.rules().role(it.role));
        !self.owns_team(user, before, now)
            && (as_member.chain(global).chain(public.map(|role| (role, None))))
                .filter(|(role, _)| {
                    (to.classification..from.classification).contains(&role.clearance)
                })
                .unique_by(|(role, until)| (role.key, *until))
                .any(adds)
    }

    /// Fails unless the mover could share the resource, which is at `site`, with all to whom a grant
    /// will cascade once it is below `parent`.
    pub fn may_move_under(
        &self,
        mover: &User,
        site: &Site<'_>,
        parent: Option<&ResourceRef>,
        now: Time,
    ) -> Result<()> {
        let former = self.ancestors(site.object.and_then(|object| object.parent)).collect_vec();
        let mut longest: BTreeMap<RoleKey, Expiry> = BTreeMap::new();
        for name in self.ancestors(parent).filter(|name| !former.contains(name)) {
            let own = self.resource_holders(name, "").flat_map(|user| {
                let grants = user.live_grants(On::Resource(name), now).filter(|it| it.cascade);
                grants.filter_map(|it| {
                    Some((it.role, earlier(it.expire_time, user.membership_end(it.team?, now)?)))
                })
            });
            let wide = self.wide_grants_on(name).filter(|it| it.terms.cascade && it.is_live(now));
            for (role, end) in own.chain(wide.map(|it| (it.role, it.terms.expire_time))) {
                longest.insert(
                    role,
                    latest(longest.get(&role).copied().into_iter().chain([end])).flatten(),
                );
            }
        }
        for (role, end) in
            longest.into_iter().filter_map(|(key, end)| Some((self.rules().role(key)?, end)))
        {
            let cause = match self.share_limit(mover, site, role, Spread::Throughout, now) {
                Ok(limit) if lasts_until(limit, end) => continue,
                Ok(_) => "that lasts longer than you hold the rights for it".to_owned(),
                Err(error) => error.message,
            };
            let role = role.name.quoted();
            return Err(refusal(
                site.team,
                format!("role {role} would cascade to it from there, and {cause}"),
            ));
        }
        Ok(())
    }
}
