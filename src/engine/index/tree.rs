//! The trees of resources.
//!
//! Nothing is copied down a tree. A check walks up from its resource, so sharing, reclassifying or
//! moving a folder costs the same however much lies below it.

use std::iter::{from_fn, successors};

use foldhash::{HashMap, HashSet};
use itertools::Itertools;
use smallvec::SmallVec;

use super::{Index, Resource};
use crate::domain::error::{Error, Reason, Result};
use crate::domain::facts::{Classification, ResourceFacts};
use crate::domain::id::{ResourceId, ResourceRef, ResourceType, TeamKey};
use crate::domain::sharing::MAX_TREE_LEVELS;

pub(in crate::engine) fn named(kind: &ResourceType, id: &ResourceId) -> ResourceRef {
    ResourceRef { kind: kind.clone(), id: id.clone() }
}

impl Index {
    /// From this parent up to its root.
    pub fn ancestors<'a>(
        &'a self,
        parent: Option<&'a ResourceRef>,
    ) -> impl Iterator<Item = &'a ResourceRef> + use<'a> {
        successors(parent, |name| self.parent_of(name))
    }

    pub(in crate::engine) fn parent_of(&self, name: &ResourceRef) -> Option<&ResourceRef> {
        self.resource_row(name)?.facts.parent()
    }

    /// What a registered resource counts as: its own classification, or an ancestor's if higher.
    #[inline]
    pub fn classification_of(&self, facts: &ResourceFacts) -> Classification {
        let Some(parent) = facts.parent() else { return facts.classification };
        let Some(first) = self.node(parent) else {
            // The facts are not stored yet, and it would be the parent's first child.
            let above = self.resource_row(parent).map(|row| self.classification_of(&row.facts));
            return above.into_iter().fold(facts.classification, Ord::max);
        };
        self.rungs(Some(first)).map(|rung| rung.classification).fold(facts.classification, Ord::max)
    }

    pub fn has_children(&self, name: &ResourceRef) -> bool {
        self.node(name).is_some_and(|node| !node.children.is_empty())
    }

    /// The children of a resource that come after a type and an ID, in that order.
    pub fn children<'a>(
        &'a self,
        name: &ResourceRef,
        (after_kind, after): (&str, &str),
    ) -> impl Iterator<Item = (&'a ResourceType, &'a Resource)> + use<'a> {
        let lists = self.node(name).into_iter().flat_map(|node| {
            let kinds = node.children.kinds().filter(|kind| kind.as_str() >= after_kind);
            kinds.filter_map(|kind| {
                let start = if kind.as_str() == after_kind { after } else { "" };
                Some((kind, node.children.of_kind(kind)?.after(start)))
            })
        });
        let lists = lists.collect_vec().into_iter();
        lists.flat_map(|(kind, list)| list.map(move |child| (kind, child.as_ref())))
    }

    /// These resources and all below them, each once and after its children.
    pub fn bottom_up(
        &self,
        mut tops: impl Iterator<Item = ResourceRef>,
    ) -> impl Iterator<Item = ResourceRef> {
        let (mut stack, mut seen) = (Vec::new(), HashSet::default());
        let below = |name: &ResourceRef| {
            self.children(name, ("", "")).map(|(kind, it)| named(kind, &it.id))
        };
        from_fn(move || {
            loop {
                let next = match stack.last_mut() {
                    None => tops.next()?,
                    Some((_, rest)) => match Iterator::next(rest) {
                        Some(child) => child,
                        None => return stack.pop().map(|(name, _)| name),
                    },
                };
                if seen.insert(next.clone()) {
                    let rest = below(&next);
                    stack.push((next, rest));
                }
            }
        })
    }

    /// A type of child, and a resource that has one although the policy does not allow that.
    pub(in crate::engine) fn misplaced_child(&self) -> Option<(&ResourceType, &ResourceRef)> {
        let features = &self.rules.policy().features;
        let nodes = self.nodes.iter().filter(|node| self.shows_team(node.team));
        let pairs = nodes.flat_map(|node| node.children.kinds().map(|kind| (kind, node.name())));
        pairs.filter(|(kind, parent)| !features.allows_parent(kind, &parent.kind)).min()
    }

    /// Fails unless a resource of this type and team may have that parent.
    pub fn check_parent(
        &self,
        kind: &ResourceType,
        team: TeamKey,
        parent: &ResourceRef,
    ) -> Result<()> {
        let stored = self.resource(&parent.kind, &parent.id);
        let cause = if !self.rules.policy().features.allows_parent(kind, &parent.kind) {
            let spec = self.rules.policy().features.types.get(kind);
            let allowed = spec.into_iter().flat_map(|spec| &spec.parents).join(", ");
            let allowed = if allowed.is_empty() { "none" } else { &allowed };
            format!(
                "is of type {}; the parents that the policy allows for {kind}: {allowed}",
                parent.kind
            )
        } else if stored.is_none_or(|stored| stored.facts.team != team) {
            format!("{parent} is not registered in the same team")
        } else {
            return Ok(());
        };
        Err(Error::in_field(Reason::InvalidParent, "parent", cause))
    }

    /// Fails unless the resource, with all that is below it, may stand where these facts put it.
    pub fn check_place(&self, name: &ResourceRef, facts: &ResourceFacts) -> Result<()> {
        let stored = self.resource(&name.kind, &name.id).map(|stored| &stored.facts);
        let height = stored.and_then(|_| self.node(name)?.height());
        if height.is_some() && stored.is_some_and(|stored| stored.team != facts.team) {
            let cause = format_args!("cannot change while {name} has children; detach them first");
            return Err(Error::in_field(Reason::HasChildren, "team_id", cause));
        }
        let Some(parent) = facts.parent() else { return Ok(()) };
        if stored.is_some_and(|old| (old.team, old.parent()) == (facts.team, Some(parent))) {
            return Ok(());
        }
        if parent != name {
            self.check_parent(&name.kind, facts.team, parent)?;
        }
        let levels = depth_of(name, self.ancestors(Some(parent)))?
            + height.map_or(0, |it| usize::from(it) + 1);
        check_levels(levels)
    }

    /// For each of several resources that are put together, how deep it will then lie. Taken in
    /// that order, each finds its ancestors in place.
    pub fn depths(&self, parents: &[(&ResourceRef, Option<&ResourceRef>)]) -> Vec<Result<usize>> {
        if parents.iter().all(|(_, parent)| parent.is_none()) {
            return vec![Ok(1); parents.len()];
        }
        let given: HashMap<_, _> = parents.iter().copied().collect();
        let parent_of = |name: &&ResourceRef| match given.get(*name) {
            Some(parent) => *parent,
            None => self.resource(&name.kind, &name.id)?.facts.parent(),
        };
        parents
            .iter()
            .map(|(name, parent)| depth_of(name, successors(*parent, parent_of)))
            .collect()
    }
}

/// A root has depth 1. Fails if the resource would be among its own ancestors.
fn depth_of<'a>(
    name: &'a ResourceRef,
    ancestors: impl Iterator<Item = &'a ResourceRef>,
) -> Result<usize> {
    let mut path = SmallVec::<[_; 16]>::from_elem(name, 1);
    for ancestor in ancestors {
        let seen = path.iter().position(|earlier| *earlier == ancestor);
        path.push(ancestor);
        if let Some(start) = seen {
            let cycle = path[start..].iter().join(" → ");
            let cause =
                format_args!("would make a cycle, where each resource is in the next: {cycle}");
            return Err(Error::in_field(Reason::Cycle, "parent", cause));
        }
        check_levels(path.len())?;
    }
    Ok(path.len())
}

fn check_levels(levels: usize) -> Result<()> {
    if levels <= MAX_TREE_LEVELS {
        return Ok(());
    }
    let cause = format_args!("would make a tree deeper than the limit of {MAX_TREE_LEVELS} levels");
    Err(Error::in_field(Reason::LimitExceeded, "parent", cause))
}
