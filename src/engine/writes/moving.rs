//! Reclassifying or moving a resource must not be a way to get more of it. Anyone can found a team
//! and own it, so the right to move a resource would otherwise be every right to it.

use itertools::Itertools;

use crate::domain::facts::ResourceFacts;
use crate::domain::id::ResourceRef;
use crate::domain::time::Time;
use crate::engine::{Index, RoleSource, Site, User};

impl Index {
    /// Whether the resource is registered with a higher classification than these facts have.
    pub fn lowers(&self, name: &ResourceRef, facts: &ResourceFacts) -> bool {
        let stored = self.resource(&name.kind, &name.id);
        stored.is_some_and(|stored| facts.classification < stored.facts.classification)
    }

    /// Whether the user is an owner of the site's team at that moment.
    pub fn owns_team(&self, user: &User, site: &Site<'_>, moment: Time) -> bool {
        let mut held = self.live_holdings(user, site, moment);
        held.any(|held| held.role.is_owner && held.source == RoleSource::Team)
    }

    /// Whether the user could do more with a resource at `after` than at `before`, now or once
    /// some of their roles have expired.
    pub fn gains_by(&self, user: &User, before: &Site<'_>, after: &Site<'_>, now: Time) -> bool {
        let held = [before, after].into_iter().flat_map(|site| self.holdings(user, site, now));
        let ends = held.filter_map(|held| held.expire_time);
        ends.filter(|end| *end > now).chain([now]).unique().any(|moment| {
            // An owner can grant themselves any role, so there is nothing that they lack.
            let owns = |site: &Site<'_>| self.owns_team(user, site, moment);
            let is_new = |permission| !self.allows(user, permission, before, moment);
            !owns(before)
                && (owns(after) || self.permissions(user, after, moment).into_iter().any(is_new))
        })
    }
}
