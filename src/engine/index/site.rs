//! Where a question is about, with the facts of that place looked up.

use super::{Index, Resource, User};
use crate::domain::checks::question::{Described, Place, Target};
use crate::domain::checks::verdict::Verdict;
use crate::domain::facts::Classification;
use crate::domain::id::{Purpose, ResourceId, ResourceType, TeamId, TeamKey, UserKey};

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

impl Site<'_> {
    pub fn team(team: TeamKey) -> Self {
        Self { team: Some(team), object: None }
    }
}

impl Index {
    #[inline]
    pub fn locate<'a>(&'a self, place: &'a Place) -> Result<Site<'a>, Verdict> {
        let team_key = |id| self.team(id).map(|team| team.key).ok_or(Verdict::UnknownTeam);
        let asked = place.team.as_ref().map(team_key).transpose()?;
        // A key that is bound to a team gets no answer about the whole system.
        if self.only_team.is_some() && place.resource.is_none() && asked.is_none() {
            return Err(Verdict::UnknownTeam);
        }
        let Some(target) = &place.resource else { return Ok(Site { team: asked, object: None }) };
        let registered = target.id().and_then(|id| self.resource(target.kind(), id));
        let site = match (registered, target) {
            (Some(resource), Target::Described(_))
                if self.captures(resource, place.named_team()) =>
            {
                return Err(Verdict::TeamMismatch);
            }
            (Some(resource), _) => self.site_of(target.kind(), resource),
            (None, Target::Registered(_)) => return Err(Verdict::UnknownResource),
            (None, Target::Described(described)) => {
                let team = described.team.as_ref().map(team_key).transpose()?.or(asked);
                if self.only_team.is_some() && team.is_none() {
                    return Err(Verdict::UnknownTeam);
                }
                if target.id().is_some_and(|id| self.hides_resource(target.kind(), id)) {
                    return Err(Verdict::UnknownResource);
                }
                Site { team, object: Some(self.described(described)) }
            }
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

    /// Stored facts win over described ones. But a team that chooses IDs could thereby take over
    /// another team's row, so there the caller must have named that very team.
    fn captures(&self, stored: &Resource, named: Option<&TeamId>) -> bool {
        self.team_id(stored.facts.team) != named && self.chooses_ids(stored.facts.team)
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
