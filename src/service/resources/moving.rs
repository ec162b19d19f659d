//! What a user may do to a registered resource: reclassify it, and move it to another parent or team.

use super::ResourceSpec;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::facts::{Links, ResourceFacts};
use crate::domain::policy::MANAGE_SETTINGS;
use crate::engine::{Consent, Object, Site};
use crate::service::auth::team_access::resource_not_found;
use crate::service::{Caller, Permit};

impl Caller {
    /// A user reclassifies or moves a resource, and does nothing else to it. They cannot register
    /// one: stored facts win over described ones, so that would capture another team's row.
    /// Of a `whole` resource they may leave out the owner and the data subject, which then stay.
    pub(super) fn may_rearrange(
        &self,
        spec: &ResourceSpec,
        whole: bool,
    ) -> Result<(Permit, ResourceFacts)> {
        let here = self.resource(&spec.name)?;
        let stored = self
            .index
            .resource(&spec.name.kind, &spec.name.id)
            .ok_or_else(|| resource_not_found(&spec.name))?;
        let refusal = |message: &str| {
            Err(Error::new(Reason::MissingPermission, message).in_team(here.team.key))
        };

        // Judged without grants on the resource, so that these are no way around one's clearance.
        let object = here.site.object.ok_or_else(|| resource_not_found(&spec.name))?;
        let (site, object) = (here.site, Object { name: None, ..object });
        let here = here.on(&spec.name, object);
        let permit = here.require(MANAGE_SETTINGS)?;
        let there = self.team(&spec.team)?;
        let facts = ResourceFacts {
            team: there.team.key,
            owner: stored.facts.owner,
            classification: spec.classification,
            links: Links::new(stored.facts.subject().cloned(), spec.parent.clone()),
        };
        facts
            .parent()
            .map_or(Ok(()), |it| self.index.check_parent(&spec.name.kind, facts.team, it))?;
        let (parent, classification) = (spec.parent.as_ref(), self.index.classification_of(&facts));
        let there = there
            .on(&spec.name, Object { parent, classification, consent: Consent::Settled, ..object });
        let permit = permit.and(there.require(MANAGE_SETTINGS)?);

        let current = self.stored_spec(&spec.name)?;
        if ((spec.owner.is_some() || !whole) && spec.owner != current.owner)
            || ((spec.subject.is_some() || !whole) && spec.subject != current.subject)
        {
            return refusal(
                "only a key with the scope \"resources\" can change an owner or a data subject",
            );
        }
        let Some(user) = here.bounded_by else { return Ok((permit, facts)) };
        let (index, stays) = (&self.index, there.team.key == here.team.key);
        // A wide grant on the resource itself starts to count once its role is cleared for it.
        let reclassified =
            Site { object: site.object.map(|it| Object { classification, ..it }), ..site };
        if index.gains_by(user, &here.site, &there.site, self.now)
            || (index.has_children(&spec.name)
                && index.gains_below(user, &site, &there.site, self.now))
            || (stays && index.gains_by(user, &site, &reclassified, self.now))
        {
            return refusal(
                "this would give you rights that you lack on the resource or below it, now or when a \
                 role of yours expires; an owner of its team can do it",
            );
        }
        // For the team that loses it, a move is a deletion.
        if !stays {
            if !self.index.owns_team(user, &here.site, self.now) {
                return refusal("only an owner of its team can move a resource out of that team");
            }
            // Elsewhere, nothing would show that the team may have chosen the ID.
            if self.index.chooses_ids(here.team.key) {
                return refusal(
                    "this team registers resources with a key of its own, so only a system admin \
                     or a key for all teams can move one out of it",
                );
            }
        }
        // A resource that leaves its team is shared anew, by one who then has only their rights there.
        let from =
            if stays { site } else { there.on(&spec.name, Object { parent: None, ..object }).site };
        index.may_move_under(user, &from, parent, self.now)?;
        Ok((permit, facts))
    }
}
