//! Resources and the grants on them. This file registers, reclassifies, moves and deletes them.

mod resource_grants;

use std::borrow::Cow;
use std::collections::HashSet;

use crate::domain::error::{Error, Reason, Result, at_most};
use crate::domain::facts::{Classification, DataSubject, ResourceFacts};
use crate::domain::id::{Purpose, ResourceRef, TeamId, UserId, UserKey};
use crate::domain::identity::key::KeyScope;
use crate::domain::policy::MANAGE_SETTINGS;
use crate::engine::{Consent, Object};
use crate::service::auth::team_access::{resource_not_found, team_not_found};
use crate::service::checks::MAX_BATCH;
use crate::service::write::Writer;
use crate::service::{Caller, Permit, Written};
use crate::worker::blocking;

/// A registered resource, in public IDs.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ResourceSpec {
    pub name: ResourceRef,
    pub team: TeamId,
    pub owner: Option<UserId>,
    pub classification: Classification,
    pub subject: Option<(UserId, Purpose)>,
}

/// What a call says of one resource.
#[derive(Debug, Clone)]
pub enum Put {
    /// Registers or replaces it.
    Whole(ResourceSpec),
    /// Changes the fields that are `Some` in a registered one.
    Part {
        name: ResourceRef,
        team: Option<TeamId>,
        owner: Option<Option<UserId>>,
        classification: Option<Classification>,
        subject: Option<Option<(UserId, Purpose)>>,
    },
}

#[derive(Debug, Clone, Copy, Default)]
pub struct PutCounts {
    /// The resources that were new or differed.
    pub changed: usize,
    /// Those whose classification went down.
    pub lowered: usize,
}

pub struct Resources {
    pub(super) writer: Writer,
}

impl Resources {
    /// All or none.
    pub async fn put_resources(
        &self,
        caller: &Caller,
        resources: &[Put],
    ) -> Result<Written<PutCounts>> {
        at_most("resources", resources.len(), MAX_BATCH)?;
        let lane = resources.first().and_then(|put| match put {
            Put::Whole(spec) => Some(&spec.team),
            Put::Part { name, .. } => caller.home_of(name),
        });
        let resources = resources.to_vec();
        let written = self.writer.decide(caller, lane, move |write, caller| {
            let registrar = match caller.scope(KeyScope::Resources) {
                Err(_) if caller.user().is_some() && !caller.is_admin() => None,
                permit => Some(permit?),
            };
            blocking::sized(resources.len(), || {
                let (mut seen, mut counts) = (HashSet::new(), PutCounts::default());
                for (position, put) in resources.iter().enumerate() {
                    let (Put::Whole(ResourceSpec { name, .. }) | Put::Part { name, .. }) = put;
                    let authorized = if seen.insert(name) {
                        caller.completed(put).and_then(|spec| match &registrar {
                            Some(permit) => {
                                caller.facts_of(&spec).map(|facts| (permit.clone(), facts))
                            }
                            None => caller.may_rearrange(&spec, matches!(put, Put::Whole(_))),
                        })
                    } else {
                        Err(Error::invalid("id", format_args!("names {name} twice")))
                    };
                    let (permit, facts) =
                        authorized.map_err(|error| error.in_item("resources", position))?;
                    counts.lowered += usize::from(caller.index.lowers(name, &facts));
                    let changes = caller.index.resource_changes(name, Some(facts));
                    counts.changed += usize::from(!changes.is_empty());
                    write.record(&permit, changes)?;
                }
                Ok(counts)
            })
        });
        written.await
    }

    /// All or none. Returns how many were registered.
    pub async fn delete_resources(
        &self,
        caller: &Caller,
        resources: &[ResourceRef],
    ) -> Result<Written<usize>> {
        at_most("resources", resources.len(), MAX_BATCH)?;
        let (lane, resources) =
            (resources.first().and_then(|name| caller.home_of(name)), resources.to_vec());
        let written = self.writer.decide(caller, lane, move |write, caller| {
            let permit = caller.scope(KeyScope::Resources)?;
            blocking::sized(resources.len(), || {
                resources.iter().try_fold(0, |deleted, resource| {
                    if caller.index.resource(&resource.kind, &resource.id).is_none() {
                        return Ok(deleted);
                    }
                    let changes = write.draft().resource_changes(resource, None);
                    let deleted = deleted + usize::from(!changes.is_empty());
                    write.record(&permit, changes).map(|()| deleted)
                })
            })
        });
        written.await
    }

    pub fn get_resource(&self, caller: &Caller, name: &ResourceRef) -> Result<ResourceSpec> {
        match caller.user() {
            Some(_) => caller.resource(name)?.require(MANAGE_SETTINGS)?,
            None => caller.scope(KeyScope::Resources)?,
        };
        caller.stored_spec(name)
    }
}

impl Caller {
    /// The team in whose lane a write about the resource waits.
    fn home_of(&self, name: &ResourceRef) -> Option<&TeamId> {
        self.index.team_id(self.index.resource(&name.kind, &name.id)?.facts.team)
    }

    /// Stored facts in public IDs. A data subject who was erased has none, and is left out.
    pub fn spec_of(&self, name: ResourceRef, facts: &ResourceFacts) -> Option<ResourceSpec> {
        let subject = facts.subject.as_ref();
        Some(ResourceSpec {
            name,
            team: self.index.team_id(facts.team)?.clone(),
            owner: facts.owner.and_then(|owner| self.index.user_id(owner)).cloned(),
            classification: facts.classification,
            subject: subject.and_then(|subject| {
                Some((self.index.user_id(subject.user)?.clone(), subject.purpose.clone()))
            }),
        })
    }

    /// The resource as it is to be, with the stored fields where the call has none.
    fn completed<'a>(&self, put: &'a Put) -> Result<Cow<'a, ResourceSpec>> {
        match put {
            Put::Whole(spec) => Ok(Cow::Borrowed(spec)),
            Put::Part { name, team, owner, classification, subject } => {
                let stored = self.stored_spec(name)?;
                Ok(Cow::Owned(ResourceSpec {
                    name: stored.name,
                    team: team.clone().unwrap_or(stored.team),
                    owner: owner.clone().unwrap_or(stored.owner),
                    classification: classification.unwrap_or(stored.classification),
                    subject: subject.clone().unwrap_or(stored.subject),
                }))
            }
        }
    }

    fn stored_spec(&self, name: &ResourceRef) -> Result<ResourceSpec> {
        let resource = self.index.resource(&name.kind, &name.id);
        resource
            .and_then(|resource| self.spec_of(name.clone(), &resource.facts))
            .ok_or_else(|| resource_not_found(name))
    }

    /// Public IDs as facts to store. Only for callers who may know which users and teams exist.
    pub fn facts_of(&self, spec: &ResourceSpec) -> Result<ResourceFacts> {
        let team = self.index.team(&spec.team).ok_or_else(|| team_not_found(&spec.team))?.key;
        let ResourceRef { kind, id } = &spec.name;
        if self.index.hides_resource(kind, id) {
            let cause = format_args!("{} is taken, and not by this team", id.quoted());
            return Err(Error::in_field(Reason::AlreadyExists, "id", cause));
        }
        let stored = self.index.resource(kind, id).map(|stored| &stored.facts);
        let stored_subject = stored.and_then(|stored| stored.subject.as_ref());
        // Someone who has left the team is unknown to its key, but can keep their place here.
        let person = |field, id: &UserId, now: Option<UserKey>| {
            let same = now.filter(|key| self.index.user_id(*key) == Some(id));
            same.map_or_else(|| self.known_user(field, id).map(|user| user.key), Ok)
        };
        let subject = spec.subject.as_ref().map(|(id, purpose)| {
            let user = person("data_subject_id", id, stored_subject.map(|subject| subject.user))?;
            Ok::<_, Error>(Box::new(DataSubject { user, purpose: purpose.clone() }))
        });
        // A resource about an erased person is read back without a subject, and must stay out of
        // reach when it is put again.
        let erased = stored_subject.filter(|subject| self.index.user_id(subject.user).is_none());
        let owner = spec.owner.as_ref();
        Ok(ResourceFacts {
            team,
            owner: owner
                .map(|id| person("owner_id", id, stored.and_then(|it| it.owner)))
                .transpose()?,
            classification: spec.classification,
            subject: subject.transpose()?.or_else(|| erased.cloned()),
        })
    }

    /// A user reclassifies or moves a resource, and does nothing else to it. They cannot register
    /// one: stored facts win over described ones, so that would capture another team's row.
    /// Of a `whole` resource they may leave out the owner and the data subject, which then stay.
    fn may_rearrange(&self, spec: &ResourceSpec, whole: bool) -> Result<(Permit, ResourceFacts)> {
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
        let object = Object { name: None, ..object };
        let here = here.on(&spec.name, object);
        let permit = here.require(MANAGE_SETTINGS)?;
        let object =
            Object { classification: spec.classification, consent: Consent::Settled, ..object };
        let there = self.team(&spec.team)?.on(&spec.name, object);
        let permit = permit.and(there.require(MANAGE_SETTINGS)?);

        let current = self.stored_spec(&spec.name)?;
        if ((spec.owner.is_some() || !whole) && spec.owner != current.owner)
            || ((spec.subject.is_some() || !whole) && spec.subject != current.subject)
        {
            return refusal(
                "only a key with the scope \"resources\" can change an owner or a data subject",
            );
        }
        if here
            .bounded_by
            .is_some_and(|user| self.index.gains_by(user, &here.site, &there.site, self.now))
        {
            return refusal(
                "this would give you rights that you lack on the resource, now or when a role of \
                 yours expires; an owner of its team can do it",
            );
        }
        // For the team that loses it, a move is a deletion.
        if let Some(user) = here.bounded_by.filter(|_| there.team.key != here.team.key) {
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
        Ok((
            permit,
            ResourceFacts {
                team: there.team.key,
                classification: spec.classification,
                ..stored.facts.clone()
            },
        ))
    }
}
