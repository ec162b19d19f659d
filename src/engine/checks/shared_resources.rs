//! The candidates that grants on resources bring to a list: those resources, and all below the ones
//! that cascade.

use std::collections::BTreeMap;
use std::iter::from_fn;

use foldhash::{HashMap, HashSet};
use itertools::Itertools;
use triomphe::Arc;

use super::decide::Query;
use crate::domain::id::{ResourceRef, ResourceType, TeamKey};
use crate::engine::index::nodes::Node;
use crate::engine::index::wide::Bundle;
use crate::engine::shared::Sorted;
use crate::engine::{Index, On, Resource, ResourceTable, User};

pub(super) type Stream<'a> = Box<dyn Iterator<Item = &'a Resource> + Send + 'a>;

/// How often a stream that passes over resources yields one, to show how far it has come. The
/// decision drops it. Without that the stream would search on, though the others fill the page.
pub(super) const SKIPS_PER_MARK: usize = 256;

/// Visiting a folder and opening its list costs about as much as passing over this many resources.
const SKIPS_PER_FOLDER: usize = 6;
/// So many folders are visited before the first resource is passed over.
const FIRST_FOLDERS: usize = 500;

/// The grants on resources that may give one user one permission.
pub(super) struct Shared<'a> {
    index: &'a Index,
    user: &'a User,
    bundles: Vec<&'a Bundle>,
    /// The resources with such a grant that cascades, by team.
    pub tops: BTreeMap<TeamKey, Vec<&'a ResourceRef>>,
}

impl Index {
    /// In one team, or in all.
    pub(super) fn shared_with<'a>(
        &'a self,
        Query { user, permission, now, .. }: Query<'a>,
        only: Option<TeamKey>,
    ) -> Shared<'a> {
        let wanted = |team: TeamKey| only.is_none_or(|only| only == team) && self.shows_team(team);
        let holds = |key| self.rules().role(key).is_some_and(|role| role.holds(permission));
        let teams = user.teams(now).filter(|team| wanted(*team));
        let bundles = teams.flat_map(|team| self.bundles_for(user, team, now));
        let public = self.public_bundles().iter();
        let public = public.filter(|it| self.rules().role(it.role).is_some_and(|role| role.public));
        let bundles = bundles.chain(public).filter(|bundle| holds(bundle.role)).collect_vec();

        let own = user.live_grants(On::Anything, now).filter(|it| it.cascade && holds(it.role));
        let own =
            own.filter_map(|it| it.team.filter(|team| user.is_member(*team, now)).zip(it.resource));
        let wide = bundles.iter().filter(|it| it.cascade).flat_map(|it| self.grants_in(it));
        let wide = wide.filter(|it| it.is_live(now)).filter_map(|it| Some((it.team, it.resource?)));
        let mut tops: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (team, name) in own.chain(wide).filter(|(team, _)| wanted(*team)) {
            tops.entry(team).or_default().push(name);
        }
        Shared { index: self, user, bundles, tops }
    }
}

impl<'a> Shared<'a> {
    /// Sorted streams of the resources after `after` that the grants are on.
    pub fn directly(&self, kind: &'a ResourceType, after: &str) -> Vec<Stream<'a>> {
        let table = self.index.resource_table(kind);
        let wide = self.bundles.iter().filter_map(|bundle| -> Option<Stream<'a>> {
            let ids = bundle.resources.of_kind(kind)?.after(after);
            Some(Box::new(ids.filter_map(move |id| table?.get(id))))
        });
        let own: Stream<'a> = Box::new(self.index.granted_resources(self.user, kind, after));
        wide.chain([own]).collect()
    }

    /// Sorted streams of the resources after `after` that lie below [`Self::tops`], and a few others.
    pub fn below(&self, kind: &'a ResourceType, after: &str) -> Vec<Stream<'a>> {
        let Some(table) = self.index.resource_table(kind) else { return Vec::new() };
        let teams = self.tops.iter().map(|(team, tops)| {
            let pending = tops.iter().filter_map(|name| self.index.node(name)).collect_vec();
            let (seen, lists, covered) = Default::default();
            let mut walk = Walk { index: self.index, kind, tops: seen, pending, lists, covered };
            walk.pending.retain(|node| walk.tops.insert(node.name()));
            walk.stream(table, *team, after)
        });
        teams.collect()
    }
}

/// Finds what lies below some folders of one team.
///
/// Each folder has a sorted list of its children. Merging these is quick for a few folders, but for
/// many thousands it takes long before the first item comes. Reading the team's whole list and
/// skipping what lies elsewhere is quick if much of it is reached. Which holds is not known
/// beforehand, so the two take turns, and the merge takes over once it has found all its lists.
struct Walk<'a> {
    index: &'a Index,
    kind: &'a ResourceType,
    tops: HashSet<&'a ResourceRef>,
    /// The folders that are yet to be visited, and the lists of those that were.
    pending: Vec<&'a Node>,
    lists: Vec<&'a Sorted<Arc<Resource>>>,
    /// Whether each parent is a top or below one, by the address that its children share.
    covered: HashMap<usize, bool>,
}

impl<'a> Walk<'a> {
    fn stream(mut self, table: &'a ResourceTable, team: TeamKey, after: &str) -> Stream<'a> {
        if (0..FIRST_FOLDERS).any(|_| !self.visit()) {
            return self.merged(after);
        }
        let (mut whole, mut merged, mut skips) = (table.after(Some(team), after), None, 0_usize);
        Box::new(from_fn(move || {
            while merged.is_none() {
                let resource = whole.next()?;
                if self.covers(resource.facts.parent()) {
                    return Some(resource);
                }
                skips += 1;
                if skips.is_multiple_of(SKIPS_PER_FOLDER) && !self.visit() {
                    merged = Some(self.merged(resource.id.as_str()));
                } else if skips.is_multiple_of(SKIPS_PER_MARK) {
                    return Some(resource);
                }
            }
            merged.as_mut()?.next()
        }))
    }

    /// Visits the next folder, and says whether there was one.
    fn visit(&mut self) -> bool {
        let Some(node) = self.pending.pop() else { return false };
        self.lists.extend(node.children.of_kind(self.kind));
        self.pending.extend(self.index.branches(node).filter(|it| !self.tops.contains(it.name())));
        true
    }

    fn merged(&self, after: &str) -> Stream<'a> {
        let rests = self.lists.iter().map(|list| list.after(after).map(Arc::as_ref)).collect_vec();
        Box::new(rests.into_iter().kmerge_by(in_order))
    }

    fn covers(&mut self, parent: Option<&'a ResourceRef>) -> bool {
        let Some(name) = parent else { return false };
        let address = std::ptr::from_ref(name).addr();
        if let Some(known) = self.covered.get(&address) {
            return *known;
        }
        let covered = self.tops.contains(name) || self.covers(self.index.parent_of(name));
        self.covered.insert(address, covered);
        covered
    }
}

pub(super) fn in_order(one: &&Resource, two: &&Resource) -> bool {
    one.id < two.id
}
