//! The registered resources of one type, by ID and in each order that a list reads them.

use foldhash::HashMap;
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
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Shelf {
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
    pub(super) fn of(mut resources: Vec<Arc<Resource>>) -> Self {
        resources.sort_unstable_by(|one, two| one.id.cmp(&two.id));
        let mut lists: HashMap<Shelf, (usize, Vec<Arc<Resource>>)> = HashMap::default();
        for shelf in resources.iter().flat_map(|resource| shelves_of(&resource.facts)) {
            lists.entry(shelf).or_default().0 += 1;
        }
        let count = resources.len();
        for resource in resources {
            for shelf in shelves_of(&resource.facts) {
                let (length, list) = lists.entry(shelf).or_default();
                list.reserve_exact(*length - list.len());
                list.push(Arc::clone(&resource));
            }
        }
        let mut shelves = Table::with_capacity(lists.len());
        for (shelf, (_, list)) in lists {
            shelves.insert((shelf, Sorted::of(list)));
        }
        // Made last, so that it takes the memory that the steps above have given back.
        let mut by_id = Table::with_capacity(count);
        let lists = Classification::ALL.iter().map(|class| shelves.value(&Shelf::Anywhere(*class)));
        for resource in lists.flatten().flat_map(Sorted::iter) {
            by_id.insert(Arc::clone(resource));
        }
        Self { by_id, shelves }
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

    pub(super) fn shelf<'a>(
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

    pub(super) fn insert(&mut self, resource: Resource) {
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

    pub(super) fn remove(&mut self, id: &ResourceId) {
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
    pub(super) fn of(team: Option<TeamKey>, classification: Classification) -> Self {
        team.map_or(Self::Anywhere(classification), |team| Self::InTeam(team, classification))
    }
}

fn shelves_of(facts: &ResourceFacts) -> impl Iterator<Item = Shelf> {
    [Shelf::Anywhere(facts.classification), Shelf::InTeam(facts.team, facts.classification)]
        .into_iter()
        .chain(facts.owner.map(Shelf::OwnedBy))
        .chain(facts.subject.as_ref().map(|_| Shelf::Consensual))
}
