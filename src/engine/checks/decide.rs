//! The decision. Check, the guards, the lists, the gateways and the service's own write rules all
//! end in [`Index::decide`].
//!
//! Say Ann is a `member` of `acme` and asks for `edit_projects` on one of its projects.
//! [`Index::locate`] turns the resource into a [`Site`]: its team, owner and classification.
//! [`Index::holdings`] yields her roles there. [`Holding::judge`] finds that `member` holds the
//! permission only through `edit_own_projects`, so it allows if she owns the project and the role
//! is cleared for it. The first role that allows decides; otherwise the nearest miss is reported.

use itertools::Itertools;

use crate::domain::checks::question::{Described, Place, Target};
use crate::domain::checks::verdict::Verdict;
use crate::domain::facts::Classification;
use crate::domain::id::{Purpose, ResourceId, ResourceType, TeamKey, UserId, UserKey};
use crate::domain::time::{Expiry, Time, in_force, lasts_until};
use crate::engine::rules::bits::Bits;
use crate::engine::rules::{PermissionIx, Role};
use crate::engine::{Grant, Index, Resource, User};

/// A [`Place`] whose facts have been looked up.
#[derive(Debug, Clone, Copy, Default)]
pub struct Site<'a> {
    pub team: Option<TeamKey>,
    pub object: Option<Object<'a>>,
}

/// What a decision needs to know of a resource.
#[derive(Debug, Clone, Copy)]
pub struct Object<'a> {
    /// Set if it is registered; only then can roles be granted on it.
    pub name: Option<(&'a ResourceType, &'a ResourceId)>,
    pub owner: Option<UserKey>,
    pub classification: Classification,
    pub consent: Consent,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Consent {
    /// It is given, or none is needed.
    Settled,
    /// Only the data subject, if they exist, may reach the resource.
    Missing { subject: Option<UserKey> },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RoleSource {
    Team,
    Resource,
    Global,
}

/// A role that a user has at a site. It may have expired.
#[derive(Debug, Clone, Copy)]
pub struct Holding<'a> {
    pub role: &'a Role,
    pub source: RoleSource,
    pub expire_time: Expiry,
}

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

impl Site<'_> {
    pub fn team(team: TeamKey) -> Self {
        Self { team: Some(team), object: None }
    }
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
    /// What this one role says to the question.
    #[inline]
    pub fn judge(
        &self,
        user: UserKey,
        permission: PermissionIx,
        site: &Site<'_>,
        now: Time,
    ) -> Verdict {
        if !self.role.holds(permission) {
            return Verdict::PermissionNotHeld;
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
        self.source == RoleSource::Resource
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
        let mut nearest = Outcome::from(Verdict::NoRole);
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
                verdict != Verdict::PermissionNotHeld || in_force(holding.expire_time, now);
            if is_a_role && verdict > nearest.verdict {
                nearest = Outcome { verdict, role: Some(holding.role) };
            }
        }
        nearest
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

    /// The user's roles at a site, expired ones included. Global roles come last, so one decides
    /// (and is logged as privileged) only where nothing else would have allowed.
    #[inline]
    pub fn holdings<'a>(
        &'a self,
        user: &'a User,
        site: &Site<'_>,
        now: Time,
    ) -> impl Iterator<Item = Holding<'a>> + use<'a> {
        let in_team: &[Grant] = site.team.map_or(&[], |team| user.grants_in(Some(team)));
        let resource_grants = match site.object.and_then(|object| object.name) {
            Some((kind, id)) if in_team.iter().any(|grant| in_force(grant.expire_time, now)) => {
                user.grants_on(kind, id)
            }
            _ => &[],
        };
        let resource_grants = resource_grants.iter().map(move |grant| {
            // A grant on a resource ends with the membership.
            let outlasted =
                in_team.iter().any(|grant| lasts_until(grant.expire_time, grant.expire_time));
            let membership_end = || in_team.iter().filter_map(|grant| grant.expire_time).max();
            (
                grant.role,
                RoleSource::Resource,
                if outlasted { grant.expire_time } else { membership_end() },
            )
        });
        let row = |source: RoleSource| move |grant: &Grant| (grant.role, source, grant.expire_time);
        let global = user.grants_in(None).iter().map(row(RoleSource::Global));
        in_team.iter().map(row(RoleSource::Team)).chain(resource_grants).chain(global).filter_map(
            |(role, source, expire_time)| {
                Some(Holding { role: self.rules.role(role)?, source, expire_time })
            },
        )
    }

    /// The roles that count at a site now. A suspended user has none.
    pub fn live_holdings<'a>(
        &'a self,
        user: &'a User,
        site: &Site<'_>,
        now: Time,
    ) -> impl Iterator<Item = Holding<'a>> + use<'a> {
        self.holdings(user, site, now)
            .filter(move |holding| !user.suspended && in_force(holding.expire_time, now))
    }

    /// The role that makes the user a system admin, if they are one.
    pub fn system_admin_role<'a>(&'a self, user: &'a User, now: Time) -> Option<&'a Role> {
        self.live_holdings(user, &Site::default(), now)
            .map(|holding| holding.role)
            .find(|role| role.is_system_admin)
    }

    /// The user's highest role in the team itself.
    pub fn top_team_role<'a>(
        &'a self,
        user: &'a User,
        team: TeamKey,
        now: Time,
    ) -> Option<&'a Role> {
        let live =
            user.grants_in(Some(team)).iter().filter(|grant| in_force(grant.expire_time, now));
        live.filter_map(|grant| self.rules.role(grant.role)).max_by_key(|role| role.level)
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
        let top = team.and_then(|team| self.top_team_role(user, team, now));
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
        let known = self.rules.permissions();
        let mut held = Bits::new(known.len());
        self.live_holdings(user, site, now)
            .for_each(|holding| held.add_all(&holding.role.as_owner));
        let held = held.iter().filter_map(|bit| Some(known.get(bit)?.1));
        held.filter(|permission| self.allows(user, *permission, site, now)).collect_vec()
    }

    #[inline]
    pub fn locate<'a>(&'a self, place: &'a Place) -> Result<Site<'a>, Verdict> {
        let team_key = |id| self.team(id).map(|team| team.key).ok_or(Verdict::UnknownTeam);
        let asked = place.team.as_ref().map(team_key).transpose()?;
        let Some(target) = &place.resource else { return Ok(Site { team: asked, object: None }) };
        let registered = target.id().and_then(|id| self.resource(target.kind(), id));
        let site = match (registered, target) {
            (Some(resource), _) => self.site_of(target.kind(), resource),
            (None, Target::Registered(_)) => return Err(Verdict::UnknownResource),
            (None, Target::Described(described)) => Site {
                team: described.team.as_ref().map(team_key).transpose()?.or(asked),
                object: Some(self.described(described)),
            },
        };
        if asked.is_some() && asked != site.team { Err(Verdict::TeamMismatch) } else { Ok(site) }
    }

    #[inline]
    pub fn site_of<'a>(&self, kind: &'a ResourceType, resource: &'a Resource) -> Site<'a> {
        let facts = &resource.facts;
        let consent = facts.subject.as_ref().map_or(Consent::Settled, |subject| {
            consent_of(self.user_by_key(subject.user), &subject.purpose)
        });
        let name = Some((kind, &resource.id));
        let object =
            Object { name, owner: facts.owner, classification: facts.classification, consent };
        Site { team: Some(facts.team), object: Some(object) }
    }

    fn described(&self, described: &Described) -> Object<'static> {
        let subject = described.subject.as_ref();
        Object {
            name: None,
            owner: described.owner.as_ref().and_then(|id| self.user(id)).map(|owner| owner.key),
            classification: described.classification,
            consent: subject
                .map_or(Consent::Settled, |(id, purpose)| consent_of(self.user(id), purpose)),
        }
    }
}

fn consent_of(subject: Option<&User>, purpose: &Purpose) -> Consent {
    match subject {
        Some(user) if user.consents.contains(purpose) => Consent::Settled,
        _ => Consent::Missing { subject: subject.map(|user| user.key) },
    }
}
