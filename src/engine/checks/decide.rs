//! The decision. Check, the guards, the lists, the gateways and the service's own write rules all
//! end in [`Index::decide`].
//!
//! Say Ann is a `member` of `acme` and asks for `edit_projects` on one of its projects.
//! [`Index::locate`] turns the resource into a [`Site`]: its team, owner and classification.
//! [`Index::holdings`] yields her roles there. [`Holding::judge`] finds that `member` holds the
//! permission only through `edit_own_projects`, so it allows if she owns the project and the role
//! is cleared for it, and if any conditions on that right are true. The first role that allows
//! decides; otherwise the nearest miss is reported.

use fixedbitset::FixedBitSet;
use itertools::Itertools;

use crate::domain::checks::question::Place;
use crate::domain::checks::verdict::Verdict;
use crate::domain::conditions::Context;
use crate::domain::id::{ResourceType, TeamKey, UserId, UserKey};
use crate::domain::time::{Time, in_force};
use crate::engine::conditions::{Condition, Truth, Variable};
use crate::engine::rules::{Clause, PermissionIx, Rights, Role, covers};
use crate::engine::{Consent, Holding, Index, RoleSource, Site, User};

#[derive(Debug, Clone, Copy)]
pub struct Outcome<'a> {
    pub verdict: Verdict,
    /// The role that allowed or, for a denial, the one that came nearest.
    pub role: Option<&'a Role>,
    /// A condition on that role's right decided.
    pub conditional: bool,
    /// With [`Verdict::ConditionUnknown`], an attribute that had no value.
    pub unknown: Option<&'a Variable>,
}

/// One user and one permission, asked about many places.
#[derive(Debug, Clone, Copy)]
pub struct Query<'a> {
    pub user: &'a User,
    pub permission: PermissionIx,
    pub context: &'a Context,
    pub now: Time,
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
        Self { verdict, role: None, conditional: false, unknown: None }
    }
}

impl Outcome<'_> {
    /// The grounds in words, as a clause.
    pub fn in_words(&self) -> String {
        match self.unknown {
            Some(attribute) => format!("a condition needs {attribute}, which has no usable value"),
            None => self.verdict.in_words().to_owned(),
        }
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

impl<'a> Holding<'a> {
    /// What this one role says to the question if all conditions are true. `permission` is
    /// [as asked](Index::asked_at) there.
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
        if !self.rights(user, permission, site).contains(permission) {
            Verdict::NotResourceOwner
        } else if !self.is_cleared_for(site) {
            Verdict::ClearanceTooLow
        } else {
            self.source.allows()
        }
    }

    /// Those of the role's rights that count at the site, which depends on who owns it.
    #[inline]
    pub fn rights(&self, user: UserKey, permission: PermissionIx, site: &Site<'_>) -> &'a Rights {
        let owns = match &site.object {
            Some(object) => object.owner == Some(user),
            // By its own name, an owner-only permission asks whether the role holds it.
            None => permission.owner_only,
        };
        if owns { &self.role.as_owner } else { &self.role.outright }
    }

    #[inline]
    pub fn is_cleared_for(&self, site: &Site<'_>) -> bool {
        self.is_exempt
            || site.object.is_none_or(|object| self.role.clearance >= object.classification)
    }
}

impl Site<'_> {
    #[inline]
    fn lacks_consent(&self, user: &User) -> bool {
        self.object.is_some_and(
            |object| matches!(object.consent, Consent::Missing { subject } if subject != Some(user.key)),
        )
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
        context: &'a Context,
        now: Time,
    ) -> Answer<'a> {
        self.answer(user, place, context, |user, site| self.decide(user, permission, site, now))
    }

    /// Denies an unknown or suspended user and an unknown place, and leaves the rest to `decide`.
    #[inline]
    pub fn answer<'a>(
        &'a self,
        user: &UserId,
        place: &'a Place,
        context: &'a Context,
        decide: impl FnOnce(&'a User, &Site<'a>) -> Outcome<'a>,
    ) -> Answer<'a> {
        let (user, site) = (self.user(user), self.locate(place).map(|site| site.during(context)));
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
            let outcome = self.judge(&holding, user, permission, site, now);
            if outcome.verdict.allows() {
                // Judged last, so that those with no access learn nothing of a person's consent.
                return match site.lacks_consent(user) {
                    true => Outcome { role: outcome.role, ..Verdict::ConsentMissing.into() },
                    false => outcome,
                };
            }
            let is_a_role =
                outcome.verdict > Verdict::WrongResourceType || in_force(holding.expire_time, now);
            if is_a_role && outcome.verdict > nearest.verdict {
                nearest = outcome;
            }
        }
        nearest
    }

    /// What one role says to the question. Conditions come last, so that those with no access learn
    /// nothing of attributes.
    #[inline]
    pub fn judge<'a>(
        &'a self,
        holding: &Holding<'a>,
        user: &User,
        permission: PermissionIx,
        site: &Site<'_>,
        now: Time,
    ) -> Outcome<'a> {
        let verdict = holding.judge(user.key, permission, site, now);
        let outcome = Outcome { role: Some(holding.role), ..verdict.into() };
        let rights = holding.rights(user.key, permission, site);
        if !verdict.allows()
            || !rights.is_conditional(permission)
            || rights.clauses(permission).any(Clause::is_empty)
        {
            return outcome;
        }
        let truths = rights.clauses(permission).map(|clause| self.truth(clause, user, site, now));
        let (verdict, unknown) = match Condition::join(false, truths) {
            Ok(true) => (verdict, None),
            Ok(false) => (Verdict::ConditionFalse, None),
            Err(attribute) => (Verdict::ConditionUnknown, Some(attribute)),
        };
        Outcome { verdict, conditional: true, unknown, ..outcome }
    }

    pub fn truth(&self, clause: &Clause, user: &User, site: &Site<'_>, now: Time) -> Truth<'_> {
        let conditions = self.rules().conditions_in(clause);
        Condition::join(true, conditions.map(|it| it.evaluate(&self.inputs(it, user, site, now))))
    }

    /// The decision with its conditions left open: [`Self::decide`] allows if one of these is true.
    pub fn clauses<'a>(
        &'a self,
        user: &'a User,
        permission: PermissionIx,
        site: &Site<'_>,
        now: Time,
    ) -> Vec<&'a Clause> {
        if site.lacks_consent(user) {
            return Vec::new();
        }
        let (permission, mut clauses) = (self.asked_at(permission, site), Vec::<&Clause>::new());
        for holding in self.live_holdings(user, site, now) {
            if holding.judge(user.key, permission, site, now).allows() {
                for clause in holding.rights(user.key, permission, site).clauses(permission) {
                    if !clauses.iter().any(|known| covers(known, clause)) {
                        clauses.retain(|known| !covers(clause, known));
                        clauses.push(clause);
                    }
                }
            }
        }
        clauses
    }

    /// `Some` if the user has the permission at the site, with whether that takes a condition.
    pub fn holds_at(
        &self,
        user: &User,
        permission: PermissionIx,
        site: &Site<'_>,
        now: Time,
    ) -> Option<bool> {
        self.clauses(user, permission, site, now).first().map(|clause| !clause.is_empty())
    }

    /// The permission as it is asked about the site's type of resource.
    #[inline]
    pub fn asked_at(&self, permission: PermissionIx, site: &Site<'_>) -> PermissionIx {
        self.rules().on_type(permission, site.kind())
    }

    /// As [`Self::asked_at`], for a query about one type.
    pub(super) fn on_type<'a>(&self, query: Query<'a>, kind: &ResourceType) -> Query<'a> {
        Query { permission: self.rules().on_type(query.permission, Some(kind)), ..query }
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

    /// As [`Self::allows`], during the query's request.
    pub fn allows_query(&self, query: Query<'_>, site: Site<'_>) -> bool {
        self.allows(query.user, query.permission, &site.during(query.context), query.now)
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
        Outcome { role, ..verdict.into() }
    }

    /// All that [`Self::decide`] allows the user at a site, sorted by name.
    pub fn permissions(&self, user: &User, site: &Site<'_>, now: Time) -> Vec<PermissionIx> {
        let held = self.held_permissions(user, site, now);
        held.filter(|permission| self.allows(user, *permission, site, now)).collect_vec()
    }

    /// Those that any of the user's roles at a site holds, however narrowly. Sorted by name.
    pub fn held_permissions(
        &self,
        user: &User,
        site: &Site<'_>,
        now: Time,
    ) -> impl Iterator<Item = PermissionIx> + use<'_> {
        let known = self.rules().permissions();
        let mut held = FixedBitSet::with_capacity(known.len());
        self.live_holdings(user, site, now)
            .for_each(|holding| held.union_with(&holding.role.as_owner.bits));
        held.into_ones().filter_map(|bit| Some(known.get(bit)?.1))
    }
}
