//! The trees of resources.
//!
//! Nothing is copied down a tree. A check walks up from its resource, so sharing, reclassifying or
//! moving a folder costs the same however much lies below it.

use std::iter::{from_fn, successors};

use foldhash::{HashMap, HashSet};
use itertools::Itertools;
use smallvec::SmallVec;
use triomphe::Arc;

use super::{Index, Resource, misfit};
use crate::domain::error::{Error, Reason, Result};
use crate::domain::facts::{Classification, Links, ResourceFacts};
use crate::domain::id::{ResourceId, ResourceRef, ResourceType, RoleKey, TeamKey};
use crate::domain::sharing::{Holders, MAX_TREE_LEVELS, ShareTerms};
use crate::engine::shared::{ByKind, Keyed};

/// A resource that has children or wide grants. What a check reads of it comes first.
#[derive(Debug, Clone)]
#[repr(C)]
pub(in crate::engine) struct Node {
    pub name: ResourceRef,
    /// Those of its facts.
    links: Links,
    /// Sorted by holders, then role.
    pub(super) grants: SmallVec<[WideRow; 0]>,
    classification: Classification,
    pub team: TeamKey,
    pub children: ByKind<Arc<Resource>>,
    /// The children that have children, by their [height](Self::height). The last list has some.
    branches: Vec<ByKind<ResourceId>>,
    /// The links of a child without a data subject, for all such to share.
    child_links: Links,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct WideRow {
    pub holders: Holders,
    pub role: RoleKey,
    pub terms: ShareTerms,
}

impl Keyed for Node {
    type Key = ResourceRef;

    #[inline]
    fn key(&self) -> &ResourceRef {
        &self.name
    }
}

impl Node {
    pub fn parent(&self) -> Option<&ResourceRef> {
        self.links.parent()
    }

    pub fn branches(&self) -> impl Iterator<Item = ResourceRef> {
        self.branches.iter().flat_map(ByKind::iter).map(|(kind, id)| named(kind, id))
    }

    /// How many levels lie below its children, if it has any.
    fn height(&self) -> Option<usize> {
        (!self.children.is_empty()).then_some(self.branches.len())
    }

    /// Notes that a child's height has changed.
    fn refile(&mut self, child: &ResourceRef, from: Option<usize>, to: Option<usize>) {
        if let Some(list) = from.and_then(|height| self.branches.get_mut(height)) {
            list.remove(&child.kind, child.id.as_str());
        }
        if let Some(height) = to {
            self.branches.resize_with(self.branches.len().max(height + 1), ByKind::default);
            self.branches[height].insert(&child.kind, child.id.clone());
        }
        while self.branches.pop_if(|list| list.is_empty()).is_some() {}
    }
}

pub(in crate::engine) fn named(kind: &ResourceType, id: &ResourceId) -> ResourceRef {
    ResourceRef { kind: kind.clone(), id: id.clone() }
}

impl Index {
    #[inline]
    pub(in crate::engine) fn node(&self, name: &ResourceRef) -> Option<&Node> {
        self.nodes.get(name).map(Arc::as_ref)
    }

    /// From this parent up to its root.
    pub fn ancestors<'a>(
        &'a self,
        parent: Option<&'a ResourceRef>,
    ) -> impl Iterator<Item = &'a ResourceRef> + use<'a> {
        successors(parent, |name| self.parent_of(name, self.node(name)))
    }

    /// A described resource can name a parent that has no registered child, and so no node.
    #[inline]
    pub(super) fn parent_of<'a>(
        &'a self,
        name: &ResourceRef,
        node: Option<&'a Node>,
    ) -> Option<&'a ResourceRef> {
        node.map_or_else(|| self.resource_row(name)?.facts.parent(), Node::parent)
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
        let above = successors(Some(first), |node| self.node(node.parent()?));
        above.map(|node| node.classification).fold(facts.classification, Ord::max)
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
        let pairs = nodes.flat_map(|node| node.children.kinds().map(|kind| (kind, &node.name)));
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
        let levels = depth_of(name, self.ancestors(Some(parent)))? + height.map_or(0, |it| it + 1);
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

    /// The same facts, with links that other children of the parent have too.
    pub(super) fn sharing_links(&self, facts: &ResourceFacts) -> ResourceFacts {
        let shared = facts.parent().and_then(|parent| Some(&self.node(parent)?.child_links));
        let links = shared.filter(|links| **links == facts.links).unwrap_or(&facts.links);
        ResourceFacts {
            links: links.clone(),
            team: facts.team,
            owner: facts.owner,
            classification: facts.classification,
        }
    }

    /// Brings the nodes up to date, after a resource that was in `left` has been put or removed.
    pub(super) fn relink(
        &mut self,
        name: &ResourceRef,
        left: Option<&ResourceRef>,
        resource: Option<&Arc<Resource>>,
    ) -> Result<()> {
        let height = self.node(name).and_then(Node::height);
        let parent = resource.and_then(|resource| resource.facts.parent());
        if let Some(left) = left.filter(|left| Some(*left) != parent) {
            self.edit_node(left, |node| {
                node.children.remove(&name.kind, name.id.as_str());
                node.refile(name, height, None);
                Ok(())
            })?;
        }
        let Some(resource) = resource else { return Ok(()) };
        let facts = &resource.facts;
        if self.node(name).is_some()
            && let Some(node) = self.nodes.get_mut(name).map(Arc::make_mut)
        {
            (node.links, node.classification) = (facts.links.clone(), facts.classification);
        }
        let Some(parent) = parent else { return Ok(()) };
        self.edit_node(parent, |node| {
            node.children.insert(&name.kind, Arc::clone(resource));
            node.refile(name, height, height);
            if facts.subject().is_none() {
                node.child_links = facts.links.clone();
            }
            if node.team == facts.team { Ok(()) } else { Err(misfit("a parent of another team")) }
        })
    }

    /// Edits a resource's node, which exists only while it has something, and tells its ancestors
    /// if its height has changed.
    pub(super) fn edit_node(
        &mut self,
        name: &ResourceRef,
        edit: impl FnOnce(&mut Node) -> Result<()>,
    ) -> Result<()> {
        let (mut name, mut changed) = (name.clone(), self.edit_one_node(name, edit)?);
        while let Some((parent, from, to)) = changed {
            // A cycle ends here, since its heights would grow for ever.
            if to >= Some(MAX_TREE_LEVELS) {
                return Err(misfit("a tree that is too deep"));
            }
            changed = self.edit_one_node(&parent, |node| {
                node.refile(&name, from, to);
                Ok(())
            })?;
            name = parent;
        }
        Ok(())
    }

    /// Returns the parent, with the heights before and after, if these differ.
    fn edit_one_node(
        &mut self,
        name: &ResourceRef,
        edit: impl FnOnce(&mut Node) -> Result<()>,
    ) -> Result<Option<Regrown>> {
        let unknown = || misfit("an unknown resource");
        if self.node(name).is_none() {
            let facts = &self.resource_row(name).ok_or_else(unknown)?.facts;
            let (grants, children, branches, child_links) = Default::default();
            let ResourceFacts { team, classification, links, .. } = facts.clone();
            let name = name.clone();
            let node =
                Node { name, links, grants, classification, team, children, branches, child_links };
            self.nodes.insert(Arc::new(node));
        }
        let node = self.nodes.get_mut(name).map(Arc::make_mut).ok_or_else(unknown)?;
        let from = node.height();
        edit(node)?;
        let to = node.height();
        let parent = node.parent().filter(|_| from != to).cloned();
        if to.is_none() && node.grants.is_empty() && node.branches.is_empty() {
            self.nodes.remove(name);
        }
        Ok(parent.map(|parent| (parent, from, to)))
    }
}

type Regrown = (ResourceRef, Option<usize>, Option<usize>);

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
