//! The registered resources of one type, by ID and in each order that a list reads them.

use std::hash::BuildHasher;

use foldhash::quality::RandomState;
use itertools::Itertools;
use triomphe::Arc;

use super::shared::{Sorted, Table};
use crate::domain::facts::{Classification, ResourceFacts};
use crate::domain::id::{ResourceId, TeamKey, UserKey};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Resource {
    pub id: ResourceId,
    pub facts: ResourceFacts,
}

/// The lists that a resource is in. Splitting them by classification lets a list read only what
/// its user is cleared for, so a page costs the same however much is hidden from them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(in crate::engine) enum Shelf {
    Anywhere(Classification),
    InTeam(TeamKey, Classification),
    OwnedBy(UserKey),
    /// Those that name a data subject.
    Consensual,
}

#[derive(Debug, Clone, Default)]
pub struct ResourceTable {
    by_id: Table<Arc<Resource>>,
    shelves: Table<(Shelf, Sorted<Arc<Resource>>)>,
}

impl ResourceTable {
    /// A table of resources with distinct IDs, in which no list has room to spare.
    pub(in crate::engine) fn of(mut resources: Vec<Arc<Resource>>) -> Self {
        resources.sort_unstable_by(|one, two| one.id.cmp(&two.id));
        // Made first, so that the steps below take the memory that it needs for a moment.
        let by_id = Table::of(resources.iter().cloned());
        let mut table = Self { by_id, shelves: Table::default() };
        table.shelve_all(&resources, |facts| facts.owner.map(Shelf::OwnedBy));
        table.shelve_all(&resources, |facts| Some(Shelf::InTeam(facts.team, facts.classification)));
        let anywhere = Classification::ALL.iter().map(|class| Shelf::Anywhere(*class));
        for shelf in anywhere.chain([Shelf::Consensual]) {
            let belongs = |resource: &&Arc<Resource>| shelves_of(&resource.facts).contains(&shelf);
            let list = Sorted::of(resources.iter().filter(belongs).cloned());
            if !list.is_empty() {
                table.shelves.insert((shelf, list));
            }
        }
        table
    }

    /// Sorts the resources onto the many shelves of one kind, and keeps their order on each.
    fn shelve_all(
        &mut self,
        resources: &[Arc<Resource>],
        shelf_of: impl Fn(&ResourceFacts) -> Option<Shelf>,
    ) {
        // A short hash stands in for the shelf, which would take several times the memory.
        let hasher = RandomState::default();
        let mut order = Vec::with_capacity(resources.len());
        order.extend(resources.iter().zip(0_u32..).filter_map(|(resource, position)| {
            Some((hasher.hash_one(shelf_of(&resource.facts)?) as u32, position))
        }));
        order.sort_unstable();
        let at = |position: u32| &resources[position as usize];
        let sorted = order.chunk_by_mut(|one, two| one.0 == two.0).flat_map(|run| {
            // Two shelves may share a hash.
            run.sort_unstable_by_key(|(_, position)| (shelf_of(&at(*position).facts), *position));
            run.iter().map(|(_, position)| at(*position))
        });
        let entries = sorted.filter_map(|item| Some((shelf_of(&item.facts)?, Arc::clone(item))));
        for list in Sorted::groups(entries) {
            self.shelves.insert(list);
        }
    }

    /// The teams that have a resource here, some more than once.
    pub(in crate::engine) fn teams(&self) -> impl Iterator<Item = TeamKey> {
        self.shelves.iter().filter_map(|(shelf, _)| match shelf {
            Shelf::InTeam(team, _) => Some(*team),
            _ => None,
        })
    }

    #[inline]
    pub fn get(&self, id: &ResourceId) -> Option<&Resource> {
        self.by_id.get(id.as_str()).map(Arc::as_ref)
    }

    pub fn len(&self) -> usize {
        self.by_id.len()
    }

    pub fn is_empty(&self) -> bool {
        self.by_id.is_empty()
    }

    /// The resources of one team, or of all, whose ID comes after `after`, in order.
    pub fn after<'a>(
        &'a self,
        team: Option<TeamKey>,
        after: &str,
    ) -> impl Iterator<Item = &'a Resource> + use<'a> {
        let shelves =
            Classification::ALL.iter().map(|class| self.shelf(Shelf::of(team, *class), after));
        shelves.collect_vec().into_iter().kmerge_by(|one, two| one.id < two.id)
    }

    pub fn owned_by(&self, user: UserKey) -> impl Iterator<Item = &Resource> {
        self.shelf(Shelf::OwnedBy(user), "")
    }

    /// The resources that name a data subject.
    pub fn consensual(&self) -> impl Iterator<Item = &Resource> {
        self.shelf(Shelf::Consensual, "")
    }

    pub(in crate::engine) fn shelf<'a>(
        &'a self,
        shelf: Shelf,
        after: &str,
    ) -> impl Iterator<Item = &'a Resource> + use<'a> {
        self.shelves
            .value(&shelf)
            .map(|list| list.after(after))
            .into_iter()
            .flatten()
            .map(Arc::as_ref)
    }

    pub(in crate::engine) fn insert(&mut self, resource: Resource) {
        let resource = Arc::new(resource);
        if let Some(old) = self.by_id.insert(Arc::clone(&resource)) {
            self.unshelve(&old);
        }
        for shelf in shelves_of(&resource.facts) {
            self.shelves.edit(&shelf, |list| {
                list.insert(Arc::clone(&resource));
                true
            });
        }
    }

    pub(in crate::engine) fn remove(&mut self, id: &ResourceId) {
        if let Some(old) = self.by_id.remove(id.as_str()) {
            self.unshelve(&old);
        }
    }

    fn unshelve(&mut self, resource: &Resource) {
        for shelf in shelves_of(&resource.facts) {
            self.shelves.edit(&shelf, |list| {
                list.remove(resource.id.as_str());
                !list.is_empty()
            });
        }
    }
}

impl Shelf {
    pub(in crate::engine) fn of(team: Option<TeamKey>, classification: Classification) -> Self {
        team.map_or(Self::Anywhere(classification), |team| Self::InTeam(team, classification))
    }
}

fn shelves_of(facts: &ResourceFacts) -> impl Iterator<Item = Shelf> {
    [Shelf::Anywhere(facts.classification), Shelf::InTeam(facts.team, facts.classification)]
        .into_iter()
        .chain(facts.owner.map(Shelf::OwnedBy))
        .chain(facts.subject.as_ref().map(|_| Shelf::Consensual))
}
