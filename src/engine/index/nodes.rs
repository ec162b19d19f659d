//! What the index keeps for a resource that has children or wide grants.
//!
//! A walk up a tree by name would miss the cache several times at each level. So each [`Node`] has a
//! small [`Rung`], which leads to its parent's by number and says whether the node is worth a look.

use std::iter::successors;
use std::sync::LazyLock;

use itertools::Itertools;
use smallvec::SmallVec;
use triomphe::Arc;

use super::{Index, Resource, fits, misfit};
use crate::domain::error::Result;
use crate::domain::facts::{Classification, Links, ResourceFacts};
use crate::domain::id::{ResourceId, ResourceRef, ResourceType, RoleKey, TeamKey, UserKey};
use crate::domain::sharing::{Holders, MAX_TREE_LEVELS, ShareTerms};
use crate::engine::shared::{ByKind, Keyed, Number, Sorted};

#[derive(Debug, Clone)]
pub(in crate::engine) struct Node {
    name: Name,
    number: Number,
    pub team: TeamKey,
    /// Sorted by holders, then role.
    pub(super) grants: Box<[WideRow]>,
    pub children: ByKind<Arc<Resource>>,
    /// The children that have children, each after its [height](Self::height). Sorted.
    branches: SmallVec<[(u8, Number); 2]>,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct WideRow {
    pub holders: Holders,
    pub role: RoleKey,
    pub terms: ShareTerms,
}

#[derive(Debug, Clone)]
pub(super) struct Rung {
    name: Name,
    parent: Option<Number>,
    /// Has the [`holders_bit`] of each wide grant here that cascades.
    pub wide: u64,
    /// Has the [`user_bit`] of each user with a grant here that cascades, and maybe others.
    pub users: u16,
    /// The resource's own.
    pub classification: Classification,
}

/// The links of a child without a data subject, which all such share. Their parent is the name.
#[derive(Debug, Clone)]
struct Name(Links);

impl Name {
    #[inline]
    fn get(&self) -> &ResourceRef {
        static NONE: LazyLock<ResourceRef> = LazyLock::new(|| ResourceRef {
            kind: ResourceType::stored(""),
            id: ResourceId::stored(""),
        });
        self.0.parent().unwrap_or_else(|| &NONE)
    }
}

/// Each group has one of 63 bits, and all other holders share one.
#[inline]
pub(super) fn holders_bit(holders: Holders) -> u64 {
    1 << holders.group().map_or(0, |group| 1 + group.0.as_u64_pair().1 % 63)
}

#[inline]
pub(super) fn user_bit(user: UserKey) -> u16 {
    1 << (user.0.as_u64_pair().1 % 16)
}

impl Keyed for Node {
    type Key = ResourceRef;

    #[inline]
    fn key(&self) -> &ResourceRef {
        self.name()
    }
}

impl Node {
    #[inline]
    pub fn name(&self) -> &ResourceRef {
        self.name.get()
    }

    /// How many levels lie below its children, if it has any.
    pub(super) fn height(&self) -> Option<u8> {
        (!self.children.is_empty())
            .then(|| self.branches.last().map_or(0, |(height, _)| height + 1))
    }
}

impl Rung {
    #[inline]
    pub fn name(&self) -> &ResourceRef {
        self.name.get()
    }
}

impl Index {
    #[inline]
    pub(in crate::engine) fn node(&self, name: &ResourceRef) -> Option<&Node> {
        self.nodes.get(name).map(Arc::as_ref)
    }

    /// From this node's up to its root's.
    #[inline]
    pub(super) fn rungs<'a>(
        &'a self,
        node: Option<&Node>,
    ) -> impl Iterator<Item = &'a Rung> + use<'a> {
        successors(node.and_then(|node| self.rungs.get(node.number)), |rung| {
            self.rungs.get(rung.parent?)
        })
    }

    /// The children that have children.
    pub(in crate::engine) fn branches<'a>(
        &'a self,
        node: &'a Node,
    ) -> impl Iterator<Item = &'a Node> {
        node.branches.iter().filter_map(|(_, number)| self.node(self.rungs.get(*number)?.name()))
    }

    /// The same facts, with links that other children of the parent have too.
    pub(super) fn sharing_links(&self, facts: &ResourceFacts) -> ResourceFacts {
        let shared = facts.parent().and_then(|parent| Some(&self.node(parent)?.name.0));
        let links = shared.filter(|links| **links == facts.links).unwrap_or(&facts.links);
        ResourceFacts { links: links.clone(), ..*facts }
    }

    /// Brings the nodes up to date, after a resource that was in `left` has been put or removed.
    pub(super) fn relink(
        &mut self,
        name: &ResourceRef,
        left: Option<&ResourceRef>,
        resource: Option<&Arc<Resource>>,
    ) -> Result<()> {
        let parent = resource.and_then(|resource| resource.facts.parent());
        if let Some(left) = left.filter(|left| Some(*left) != parent) {
            self.hang(name, None)?;
            self.edit_node(left, |node| {
                node.children.remove(&name.kind, name.id.as_str());
                Ok(())
            })?;
        }
        let Some(resource) = resource else { return Ok(()) };
        self.adopt(&name.kind, &resource.facts, |children| children.insert(Arc::clone(resource)))?;
        let classification = resource.facts.classification;
        self.edit_rung(name, |rung| rung.classification = classification);
        self.hang(name, parent)
    }

    /// As [`Self::relink`], for all the resources of a snapshot at once. It goes team by team, so that
    /// the rungs of a tree lie together.
    pub(super) fn link_all(&mut self) -> Result<()> {
        let tables = self.resources.clone();
        let lists = tables
            .iter()
            .flat_map(|(kind, table)| table.teams().unique().map(move |team| (kind, table, team)));
        for (kind, table, team) in lists {
            let children = table.shared(team).filter_map(|it| Some((it.facts.parent()?, it)));
            for (_, mut siblings) in children.into_group_map() {
                siblings.sort_unstable_by_key(|it| &it.id);
                let list = Sorted::of(siblings.iter().copied().cloned());
                self.adopt(kind, &siblings[0].facts, |children| *children = list)?;
            }
        }
        let nodes = self.nodes.iter().map(|node| node.name.clone()).collect_vec();
        nodes.iter().try_for_each(|name| {
            let links = self.resource_row(name.get()).map(|row| row.facts.links.clone());
            self.hang(name.get(), links.as_ref().and_then(Links::parent))
        })
    }

    /// Adds to the children of the parent that these facts name, if any.
    fn adopt(
        &mut self,
        kind: &ResourceType,
        facts: &ResourceFacts,
        add: impl FnOnce(&mut Sorted<Arc<Resource>>),
    ) -> Result<()> {
        let Some(parent) = facts.parent() else { return Ok(()) };
        if facts.subject().is_none() && self.node(parent).is_none() {
            self.add_node(Name(facts.links.clone()))?;
        }
        self.edit_node(parent, |node| {
            add(node.children.list_mut(kind));
            fits(node.team == facts.team, "a parent of another team")
        })
    }

    /// Edits a resource's node, which exists only while it has something.
    pub(super) fn edit_node(
        &mut self,
        name: &ResourceRef,
        edit: impl FnOnce(&mut Node) -> Result<()>,
    ) -> Result<()> {
        if self.node(name).is_none() {
            self.add_node(Name(Links::new(None, Some(name.clone()))))?;
        }
        let node = self.node_mut(name)?;
        let from = node.height();
        edit(node)?;
        let (number, to, is_bare) =
            (node.number, node.height(), node.grants.is_empty() && node.children.is_empty());
        self.refile(self.rung(number)?.parent, number, from, to)?;
        if is_bare {
            self.nodes.remove(name);
            self.rungs.remove(number);
        }
        Ok(())
    }

    pub(super) fn edit_rung(&mut self, name: &ResourceRef, edit: impl FnOnce(&mut Rung)) {
        let number = self.node(name).map(|node| node.number);
        if let Some(rung) = number.and_then(|number| self.rungs.get_mut(number)) {
            edit(rung);
        }
    }

    fn add_node(&mut self, name: Name) -> Result<()> {
        let facts =
            &self.resource_row(name.get()).ok_or_else(|| misfit("an unknown resource"))?.facts;
        let (team, classification) = (facts.team, facts.classification);
        let parent = facts.parent().and_then(|parent| Some(self.node(parent)?.number));
        let users = if self.resource_holders.get(name.get()).is_some() { u16::MAX } else { 0 };
        let number =
            self.rungs.insert(Rung { name: name.clone(), parent, wide: 0, users, classification });
        let number = number.ok_or_else(|| misfit("too many parents"))?;
        let (grants, children, branches) = Default::default();
        self.nodes.insert(Arc::new(Node { name, number, team, grants, children, branches }));
        Ok(())
    }

    /// Ties the resource's node, if it has one, to its parent's.
    fn hang(&mut self, name: &ResourceRef, parent: Option<&ResourceRef>) -> Result<()> {
        let Some((number, height)) = self.node(name).map(|node| (node.number, node.height()))
        else {
            return Ok(());
        };
        let (old, new) =
            (self.rung(number)?.parent, parent.and_then(|it| Some(self.node(it)?.number)));
        if old == new {
            return Ok(());
        }
        self.edit_rung(name, |rung| rung.parent = new);
        self.refile(old, number, height, None)?;
        self.refile(new, number, None, height)
    }

    /// Tells a parent that a child's height has changed, and so on up while theirs does.
    fn refile(
        &mut self,
        mut parent: Option<Number>,
        mut child: Number,
        mut from: Option<u8>,
        mut to: Option<u8>,
    ) -> Result<()> {
        while let Some(number) = parent.filter(|_| from != to) {
            // A cycle ends here, since its heights would grow for ever.
            fits(to.is_none_or(|to| usize::from(to) < MAX_TREE_LEVELS), "a tree that is too deep")?;
            let Rung { name, parent: above, .. } = self.rung(number)?.clone();
            let node = self.node_mut(name.get())?;
            let before = node.height();
            if let Some(Ok(place)) =
                from.map(|height| node.branches.binary_search(&(height, child)))
            {
                node.branches.remove(place);
            }
            if let Some(entry) = to.map(|height| (height, child)) {
                node.branches.insert(node.branches.partition_point(|other| *other < entry), entry);
            }
            (parent, child, from, to) = (above, number, before, node.height());
        }
        Ok(())
    }

    fn rung(&self, number: Number) -> Result<&Rung> {
        self.rungs.get(number).ok_or_else(|| misfit("an unknown parent"))
    }

    fn node_mut(&mut self, name: &ResourceRef) -> Result<&mut Node> {
        self.nodes.get_mut(name).map(Arc::make_mut).ok_or_else(|| misfit("an unknown parent"))
    }
}
