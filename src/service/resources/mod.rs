//! Resources and the grants on them. This file registers, reclassifies, moves and deletes them.

pub mod browsing;
mod moving;
pub mod resource_grants;

use std::borrow::Cow;
use std::collections::HashSet;

use itertools::Itertools;

use crate::domain::conditions::{AttributeEdit, Attributes, Bearer};
use crate::domain::error::{Error, Reason, Result, at_most};
use crate::domain::facts::{Classification, DataSubject, Links, ResourceFacts};
use crate::domain::id::{Purpose, ResourceRef, TeamId, UserId, UserKey};
use crate::domain::identity::key::KeyScope;
use crate::domain::policy::MANAGE_SETTINGS;
use crate::service::auth::team_access::{only_the_system, resource_not_found, team_not_found};
use crate::service::checks::MAX_BATCH;
use crate::service::write::Writer;
use crate::service::{Caller, Draft, Written};
use crate::worker::blocking;

/// The most resources that one call deletes. Every other write waits for it.
const MAX_DELETED: usize = 250_000;

/// A registered resource, in public IDs.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ResourceSpec {
    pub name: ResourceRef,
    pub team: TeamId,
    pub owner: Option<UserId>,
    pub classification: Classification,
    pub subject: Option<(UserId, Purpose)>,
    pub parent: Option<ResourceRef>,
    /// When it is read, all that are stored.
    pub attributes: AttributeEdit,
}

/// What a call says of one resource.
#[derive(Debug, Clone)]
pub enum Put {
    /// Registers or replaces it. Without a parent it keeps the one that it has.
    Whole(ResourceSpec),
    /// Changes the fields that are `Some` in a registered one.
    Part {
        name: ResourceRef,
        team: Option<TeamId>,
        owner: Option<Option<UserId>>,
        classification: Option<Classification>,
        subject: Option<Option<(UserId, Purpose)>>,
        parent: Option<Option<ResourceRef>>,
        attributes: AttributeEdit,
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
        let (lane, resources) =
            (resources.first().and_then(|put| put.lane(caller)), resources.to_vec());
        self.writer
            .decide(caller, lane, move |write, caller| write.put_resources(caller, &resources))
            .await
    }

    /// All or none. Returns how many were deleted.
    pub async fn delete_resources(
        &self,
        caller: &Caller,
        resources: &[ResourceRef],
        recursive: bool,
    ) -> Result<Written<usize>> {
        let (lane, resources) =
            (resources.first().and_then(|name| caller.home_of(name)), resources.to_vec());
        let work = move |write: &mut Draft, caller: &Caller| {
            write.delete_resources(caller, &resources, recursive)
        };
        self.writer.decide(caller, lane, work).await
    }

    /// With the classification that it counts as.
    pub fn get_resource(
        &self,
        caller: &Caller,
        name: &ResourceRef,
    ) -> Result<(ResourceSpec, Classification)> {
        match caller.user() {
            Some(_) => caller.resource(name)?.require(MANAGE_SETTINGS)?,
            None => caller.scope(KeyScope::Resources)?,
        };
        let stored =
            caller.index.resource(&name.kind, &name.id).ok_or_else(|| resource_not_found(name))?;
        let values = caller.index.attributes(&Bearer::Resource(name.clone())).clone();
        let spec = ResourceSpec {
            attributes: AttributeEdit::merging(values),
            ..caller.stored_spec(name)?
        };
        Ok((spec, caller.index.classification_of(&stored.facts)))
    }
}

impl Put {
    fn name(&self) -> &ResourceRef {
        let (Self::Whole(ResourceSpec { name, .. }) | Self::Part { name, .. }) = self;
        name
    }

    fn attributes(&self) -> &AttributeEdit {
        let (Self::Whole(ResourceSpec { attributes, .. }) | Self::Part { attributes, .. }) = self;
        attributes
    }

    /// The team in whose lane it waits.
    pub(in crate::service) fn lane<'a>(&'a self, caller: &'a Caller) -> Option<&'a TeamId> {
        match self {
            Self::Whole(spec) => Some(&spec.team),
            Self::Part { name, .. } => caller.home_of(name),
        }
    }
}

impl Draft {
    pub(in crate::service) fn put_resources(
        &mut self,
        caller: &Caller,
        resources: &[Put],
    ) -> Result<PutCounts> {
        at_most("resources", resources.len(), MAX_BATCH)?;
        let registrar = match caller.scope(KeyScope::Resources) {
            Err(_) if caller.user().is_some() && !caller.is_admin() => None,
            permit => Some(permit?),
        };
        blocking::sized(resources.len(), || {
            let (mut later, mut counts) = (None, PutCounts::default());
            for position in caller.parents_first(resources, registrar.is_some())? {
                let (put, judged) = (&resources[position], later.as_ref().unwrap_or(caller));
                let name = put.name();
                let authorized = judged.completed(put).and_then(|spec| match &registrar {
                    Some(permit) => judged.facts_of(&spec).map(|facts| (permit.clone(), facts)),
                    None => judged.may_rearrange(&spec, matches!(put, Put::Whole(_))),
                });
                let placed =
                    authorized.and_then(|it| self.draft().check_place(name, &it.1).map(|()| it));
                let changes = placed.and_then(|(permit, facts)| {
                    counts.lowered += usize::from(self.draft().lowers(name, &facts));
                    judged.may_set_attributes(put)?;
                    Ok((permit, self.draft().resource_changes(name, facts, put.attributes())?))
                });
                let (permit, changes) =
                    changes.map_err(|error| error.in_item("resources", position))?;
                counts.changed += usize::from(!changes.is_empty());
                self.record(&permit, changes)?;
                // A user's next move must be judged by where this one has left its ancestors.
                if registrar.is_none()
                    && self.draft().rules().policy().features.can_be_parent(&name.kind)
                {
                    later = Some(self.next_step(caller)?);
                }
            }
            Ok(counts)
        })
    }

    pub(in crate::service) fn delete_resources(
        &mut self,
        caller: &Caller,
        resources: &[ResourceRef],
        recursive: bool,
    ) -> Result<usize> {
        at_most("resources", resources.len(), MAX_BATCH)?;
        let (permit, index) = (caller.scope(KeyScope::Resources)?, &caller.index);
        let registered =
            || resources.iter().filter(|it| index.resource(&it.kind, &it.id).is_some());
        let below = registered().any(|name| index.has_children(name));
        blocking::sized(if below { usize::MAX } else { resources.len() }, || {
            let named: HashSet<&ResourceRef> = resources.iter().collect();
            let mut count = 0;
            for name in index.bottom_up(registered().cloned()) {
                if !recursive && !named.contains(&name) {
                    let mut above = index.ancestors(Some(&name)).filter(|it| named.contains(it));
                    let cause = format_args!(
                        "include {}, which has children; delete them too, or set recursive",
                        above.next().unwrap_or(&name)
                    );
                    return Err(Error::in_field(Reason::HasChildren, "resources", cause));
                }
                count += 1;
                if count > MAX_DELETED {
                    let cause = format_args!(
                        "would delete over {MAX_DELETED} resources; delete the tree in parts"
                    );
                    return Err(Error::in_field(Reason::LimitExceeded, "recursive", cause));
                }
            }
            self.record(&permit, index.resources_removal(registered().cloned())).map(|()| count)
        })
    }
}

impl Caller {
    /// The positions of the resources, with each parent before its children. A user is not told of a
    /// cycle here, since they are yet to be authorized for the resources that it names.
    fn parents_first(&self, resources: &[Put], is_registrar: bool) -> Result<Vec<usize>> {
        let mut seen = HashSet::new();
        let parents = resources.iter().enumerate().map(|(position, put)| {
            let name = put.name();
            if !seen.insert(name) {
                let error = Error::invalid("id", format_args!("names {name} twice"));
                return Err(error.in_item("resources", position));
            }
            let stored = || self.index.resource(&name.kind, &name.id)?.facts.parent();
            Ok(match put {
                Put::Whole(ResourceSpec { parent: Some(parent), .. }) => (name, Some(parent)),
                Put::Part { parent: Some(parent), .. } => (name, parent.as_ref()),
                Put::Whole(_) | Put::Part { .. } => (name, stored()),
            })
        });
        let depths =
            self.index.depths(&parents.collect::<Result<Vec<_>>>()?).into_iter().enumerate();
        let depths = depths.map(|(position, depth)| match depth {
            Err(error) if is_registrar => Err(error.in_item("resources", position)),
            depth => Ok((depth.unwrap_or(usize::MAX), position)),
        });
        depths.process_results(|depths| depths.sorted().map(|(_, position)| position).collect())
    }

    /// Anyone may send back the attributes that they have read.
    fn may_set_attributes(&self, put: &Put) -> Result<()> {
        let (name, edit) = (put.name(), put.attributes());
        if edit.is_empty() {
            return Ok(());
        }
        let Err(refusal) = self.unbound().and_then(|()| self.unrecorded_scope(KeyScope::Resources))
        else {
            return Ok(());
        };
        let stored = self.index.resource(&name.kind, &name.id);
        let stored = stored.map(|_| self.index.attributes(&Bearer::Resource(name.clone())).clone());
        let stored: Attributes = stored.unwrap_or_default();
        if edit.applied_to(&stored)? == stored { Ok(()) } else { Err(only_the_system(refusal)) }
    }

    /// The team in whose lane a write about the resource waits.
    pub(in crate::service) fn home_of(&self, name: &ResourceRef) -> Option<&TeamId> {
        self.index.team_id(self.index.resource(&name.kind, &name.id)?.facts.team)
    }

    /// Stored facts in public IDs. A data subject who was erased has none, and is left out.
    pub fn spec_of(&self, name: ResourceRef, facts: &ResourceFacts) -> Option<ResourceSpec> {
        let subject = facts.subject();
        Some(ResourceSpec {
            name,
            team: self.index.team_id(facts.team)?.clone(),
            owner: facts.owner.and_then(|owner| self.index.user_id(owner)).cloned(),
            classification: facts.classification,
            subject: subject.and_then(|subject| {
                Some((self.index.user_id(subject.user)?.clone(), subject.purpose.clone()))
            }),
            parent: facts.parent().cloned(),
            attributes: AttributeEdit::default(),
        })
    }

    /// The resource as it is to be, with the stored fields where the call has none.
    fn completed<'a>(&self, put: &'a Put) -> Result<Cow<'a, ResourceSpec>> {
        match put {
            Put::Whole(spec) => {
                let stored = self.index.resource(&spec.name.kind, &spec.name.id);
                Ok(
                    match stored.and_then(|it| it.facts.parent()).filter(|_| spec.parent.is_none())
                    {
                        Some(kept) => {
                            Cow::Owned(ResourceSpec { parent: Some(kept.clone()), ..spec.clone() })
                        }
                        None => Cow::Borrowed(spec),
                    },
                )
            }
            Put::Part { name, team, owner, classification, subject, parent, .. } => {
                let stored = self.stored_spec(name)?;
                Ok(Cow::Owned(ResourceSpec {
                    name: stored.name,
                    attributes: stored.attributes,
                    team: team.clone().unwrap_or(stored.team),
                    owner: owner.clone().unwrap_or(stored.owner),
                    classification: classification.unwrap_or(stored.classification),
                    subject: subject.clone().unwrap_or(stored.subject),
                    parent: parent.clone().unwrap_or(stored.parent),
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
        let stored_subject = stored.and_then(|stored| stored.subject());
        // Someone who has left the team is unknown to its key, but can keep their place here.
        let person = |field, id: &UserId, now: Option<UserKey>| {
            let same = now.filter(|key| self.index.user_id(*key) == Some(id));
            same.map_or_else(|| self.known_user(field, id).map(|user| user.key), Ok)
        };
        let subject = spec.subject.as_ref().map(|(id, purpose)| {
            let user = person("data_subject_id", id, stored_subject.map(|subject| subject.user))?;
            Ok::<_, Error>(DataSubject { user, purpose: purpose.clone() })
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
            links: Links::new(
                subject.transpose()?.or_else(|| erased.cloned()),
                spec.parent.clone(),
            ),
        })
    }
}
