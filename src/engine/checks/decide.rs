//! The decision. Check, the guards, the lists, the gateways and the service's own write rules all
//! end in [`Index::decide`].
//!
//! Say Ann is a `member` of `acme` and asks for `edit_projects` on one of its projects.
//! [`Index::locate`] turns the resource into a [`Site`]: its team, owner and classification.
//! [`Index::holdings`] yields her roles there. [`Holding::judge`] finds that `member` holds the
//! permission only through `edit_own_projects`, so it allows if she owns the project and the role
//! is cleared for it. The first role that allows decides; otherwise the nearest miss is reported.

use fixedbitset::FixedBitSet;
use itertools::Itertools;

use crate::domain::checks::question::Place;
use crate::domain::checks::verdict::Verdict;
use crate::domain::id::{TeamKey, UserId, UserKey};
use crate::domain::time::{Time, in_force};
use crate::engine::rules::{PermissionIx, Role};
use crate::engine::{Consent, Holding, Index, RoleSource, Site, User};

#[derive(Debug, Clone, Copy)]
pub struct Outcome<'a> {
    pub verdict: Verdict,
    /// The role that allowed or, for a denial, the one that came nearest.
    pub role: Option<&'a Role>,
}

/// An [`Outcome`] with whom and where it was about, as far as these exist.
#[derive(Debug, Clone, Copy)]
pub struct Answer<'a> {
    pub outcome: Outcome<'a>,
    pub user: Option<&'a User>,
    pub site: Option<Site<'a>>,
}

impl From<Verdict> for Outcome<'_> {
    fn from(verdict: Verdict) -> Self {
        Self { verdict, role: None }
    }
}

impl RoleSource {
    fn allows(self) -> Verdict {
        match self {
            Self::Team => Verdict::TeamRole,
            Self::Resource => Verdict::ResourceRole,
            Self::Global => Verdict::GlobalRole,
        }
    }
}

impl Holding<'_> {
    /// What this one role says to the question. `permission` is [as asked](Index::asked_at) there.
    #[inline]
    pub fn judge(
        &self,
        user: UserKey,
        permission: PermissionIx,
        site: &Site<'_>,
        now: Time,
    ) -> Verdict {
        if !self.role.holds(permission) {
            let elsewhere = self.role.as_owner.bits.contains(permission.bit);
            return if elsewhere { Verdict::WrongResourceType } else { Verdict::PermissionNotHeld };
        }
        if !in_force(self.expire_time, now) {
            return Verdict::RoleExpired;
        }
        let ownership_met = self.role.holds_outright(permission)
            || match &site.object {
                Some(object) => object.owner == Some(user),
                // By its own name, an owner-only permission asks whether the role holds it.
                None => permission.owner_only,
            };
        if !ownership_met {
            Verdict::NotResourceOwner
        } else if !self.is_cleared_for(site) {
            Verdict::ClearanceTooLow
        } else {
            self.source.allows()
        }
    }

    #[inline]
    pub fn is_cleared_for(&self, site: &Site<'_>) -> bool {
        self.is_exempt
            || site.object.is_none_or(|object| self.role.clearance >= object.classification)
    }
}

impl Index {
    /// Looks up a question's user and place, and decides.
    #[inline]
    pub fn check<'a>(
        &'a self,
        user: &UserId,
        permission: PermissionIx,
        place: &'a Place,
        now: Time,
    ) -> Answer<'a> {
        self.answer(user, place, |user, site| self.decide(user, permission, site, now))
    }

    /// Denies an unknown or suspended user and an unknown place, and leaves the rest to `decide`.
    #[inline]
    pub fn answer<'a>(
        &'a self,
        user: &UserId,
        place: &'a Place,
        decide: impl FnOnce(&'a User, &Site<'a>) -> Outcome<'a>,
    ) -> Answer<'a> {
        let (user, site) = (self.user(user), self.locate(place));
        let outcome = match (user, &site) {
            (None, _) => Verdict::UnknownUser.into(),
            (Some(user), _) if user.suspended => Verdict::UserSuspended.into(),
            (_, Err(verdict)) => (*verdict).into(),
            (Some(user), Ok(site)) => decide(user, site),
        };
        Answer { outcome, user, site: site.ok() }
    }

    #[inline]
    pub fn decide<'a>(
        &'a self,
        user: &'a User,
        permission: PermissionIx,
        site: &Site<'_>,
        now: Time,
    ) -> Outcome<'a> {
        if user.suspended {
            return Verdict::UserSuspended.into();
        }
        let (permission, mut nearest) =
            (self.asked_at(permission, site), Outcome::from(Verdict::NoRole));
        for holding in self.holdings(user, site, now) {
            let verdict = holding.judge(user.key, permission, site, now);
            if verdict.allows() {
                // Judged last, so that those with no access learn nothing of a person's consent.
                let withheld = site.object.is_some_and(
                    |object| matches!(object.consent, Consent::Missing { subject } if subject != Some(user.key)),
                );
                let verdict = if withheld { Verdict::ConsentMissing } else { verdict };
                return Outcome { verdict, role: Some(holding.role) };
            }
            let is_a_role =
                verdict > Verdict::WrongResourceType || in_force(holding.expire_time, now);
            if is_a_role && verdict > nearest.verdict {
                nearest = Outcome { verdict, role: Some(holding.role) };
            }
        }
        nearest
    }

    /// The permission as it is asked about the site's type of resource.
    #[inline]
    pub fn asked_at(&self, permission: PermissionIx, site: &Site<'_>) -> PermissionIx {
        self.rules().on_type(permission, site.kind())
    }

    pub fn allows(
        &self,
        user: &User,
        permission: PermissionIx,
        site: &Site<'_>,
        now: Time,
    ) -> bool {
        self.decide(user, permission, site, now).verdict.allows()
    }

    /// The guards' decision: does the user hold a role in the team itself, of at least `level` if
    /// one is asked for? Failing that, a system admin passes where `admins_pass`.
    pub fn rank<'a>(
        &'a self,
        user: &'a User,
        team: Option<TeamKey>,
        level: Option<i32>,
        admins_pass: bool,
        now: Time,
    ) -> Outcome<'a> {
        let top =
            team.and_then(|team| self.team_roles(user, team, now).max_by_key(|role| role.level));
        let admin = self.system_admin_role(user, now).filter(|_| admins_pass);
        let (verdict, role) = match (top, admin) {
            _ if user.suspended => (Verdict::UserSuspended, None),
            (Some(role), _) if Some(role.level) >= level => (Verdict::TeamRole, top),
            (_, Some(_)) => (Verdict::GlobalRole, admin),
            (Some(_), None) => (Verdict::LevelTooLow, top),
            (None, None) => (Verdict::NoRole, None),
        };
        Outcome { verdict, role }
    }

    /// All that [`Self::decide`] allows the user at a site, sorted by name.
    pub fn permissions(&self, user: &User, site: &Site<'_>, now: Time) -> Vec<PermissionIx> {
        let known = self.rules().permissions();
        let mut held = FixedBitSet::with_capacity(known.len());
        self.live_holdings(user, site, now)
            .for_each(|holding| held.union_with(&holding.role.as_owner.bits));
        let held = held.ones().filter_map(|bit| Some(known.get(bit)?.1));
        held.filter(|permission| self.allows(user, *permission, site, now)).collect_vec()
    }
}
