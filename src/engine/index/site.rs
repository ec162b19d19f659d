//! Where a question is about, with the facts of that place looked up.

use super::{Index, Resource, User};
use crate::domain::checks::question::{Described, Place, Target};
use crate::domain::checks::verdict::Verdict;
use crate::domain::conditions::{Attributes, Context};
use crate::domain::facts::{Classification, ResourceFacts};
use crate::domain::id::{Purpose, ResourceId, ResourceRef, ResourceType, TeamId, TeamKey, UserKey};

/// A [`Place`] whose facts have been looked up.
#[derive(Debug, Clone, Copy, Default)]
pub struct Site<'a> {
    pub team: Option<TeamKey>,
    pub object: Option<Object<'a>>,
    /// The request, if a caller has reported one. Teamgate's own calls need none.
    pub context: Option<&'a Context>,
}

/// What a decision needs to know of a resource.
#[derive(Debug, Clone, Copy)]
pub struct Object<'a> {
    /// Set if it is registered; only then can roles be granted on it.
    pub name: Option<(&'a ResourceType, &'a ResourceId)>,
    /// `None` stands for any type that no permission is limited to.
    pub kind: Option<&'a ResourceType>,
    /// A registered resource of the same team.
    pub parent: Option<&'a ResourceRef>,
    pub owner: Option<UserKey>,
    /// No lower than that of any ancestor.
    pub classification: Classification,
    pub consent: Consent,
    /// Set if it is described. Those of a registered one are looked up when they are needed.
    pub attributes: Option<&'a Attributes>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Consent {
    /// It is given, or none is needed.
    Settled,
    /// Only the data subject, if they exist, may reach the resource.
    Missing { subject: Option<UserKey> },
}

impl<'a> Object<'a> {
    /// One that is not registered, and has no parent and no data subject.
    pub fn plain(
        kind: Option<&'a ResourceType>,
        owner: Option<UserKey>,
        classification: Classification,
    ) -> Self {
        let consent = Consent::Settled;
        Self { name: None, kind, parent: None, owner, classification, consent, attributes: None }
    }
}

impl<'a> Site<'a> {
    #[inline]
    pub fn kind(&self) -> Option<&'a ResourceType> {
        self.object?.kind
    }

    pub fn team(team: TeamKey) -> Self {
        Self::of(Some(team), None)
    }

    #[inline]
    pub fn of(team: Option<TeamKey>, object: Option<Object<'a>>) -> Self {
        Self { team, object, context: None }
    }

    #[inline]
    #[must_use]
    pub fn during(self, context: &'a Context) -> Self {
        Self { context: Some(context), ..self }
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
        let Some(target) = &place.resource else { return Ok(Site::of(asked, None)) };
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
                let parent = self.described_parent(described, team, place.named_team())?;
                let team = parent.map(|parent| parent.team).or(team);
                if self.only_team.is_some() && team.is_none() {
                    return Err(Verdict::UnknownTeam);
                }
                if target.id().is_some_and(|id| self.hides_resource(target.kind(), id)) {
                    return Err(Verdict::UnknownResource);
                }
                Site::of(team, Some(self.described(described, parent)))
            }
        };
        if asked.is_some() && asked != site.team { Err(Verdict::TeamMismatch) } else { Ok(site) }
    }

    #[inline]
    pub fn site_of<'a>(&self, kind: &'a ResourceType, resource: &'a Resource) -> Site<'a> {
        let facts = &resource.facts;
        let consent = facts.subject().map_or(Consent::Settled, |subject| {
            consent_of(self.user_by_key(subject.user), &subject.purpose)
        });
        let name = Some((kind, &resource.id));
        let object = Object {
            name,
            kind: Some(kind),
            parent: facts.parent(),
            owner: facts.owner,
            classification: self.classification_of(facts),
            consent,
            attributes: None,
        };
        Site::of(Some(facts.team), Some(object))
    }

    /// Stored facts win over described ones. But a team that chooses IDs could thereby take over
    /// another team's row, so there the caller must have named that very team.
    fn captures(&self, stored: &Resource, named: Option<&TeamId>) -> bool {
        self.team_id(stored.facts.team) != named && self.chooses_ids(stored.facts.team)
    }

    /// A description that names no team is in that of its parent.
    fn described_parent(
        &self,
        described: &Described,
        team: Option<TeamKey>,
        named: Option<&TeamId>,
    ) -> Result<Option<&ResourceFacts>, Verdict> {
        let Some(name) = &described.parent else { return Ok(None) };
        if !self.rules.policy().features.allows_parent(&described.kind, &name.kind) {
            return Err(Verdict::WrongParentType);
        }
        let parent = self.resource(&name.kind, &name.id).ok_or(Verdict::UnknownResource)?;
        if team.is_some_and(|team| team != parent.facts.team) || self.captures(parent, named) {
            return Err(Verdict::TeamMismatch);
        }
        Ok(Some(&parent.facts))
    }

    fn described<'a>(
        &self,
        described: &'a Described,
        parent: Option<&ResourceFacts>,
    ) -> Object<'a> {
        let inherited = parent.map(|parent| self.classification_of(parent));
        let subject = described.subject.as_ref();
        Object {
            name: None,
            kind: Some(&described.kind),
            parent: described.parent.as_ref(),
            owner: described.owner.as_ref().and_then(|id| self.user(id)).map(|owner| owner.key),
            classification: inherited.into_iter().fold(described.classification, Ord::max),
            consent: subject
                .map_or(Consent::Settled, |(id, purpose)| consent_of(self.user(id), purpose)),
            attributes: Some(&described.attributes),
        }
    }
}

fn consent_of(subject: Option<&User>, purpose: &Purpose) -> Consent {
    match subject {
        Some(user) if user.consents.contains(purpose) => Consent::Settled,
        _ => Consent::Missing { subject: subject.map(|user| user.key) },
    }
}
