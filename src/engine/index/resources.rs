//! The registered resources of one type, by ID and in each order that a list reads them.

use std::mem::replace;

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

/// Names one of the sorted lists that a resource is in. They are split by classification, so that
/// a page reads only what its user is cleared for, and costs the same however much is hidden.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(in crate::engine) enum ListKey {
    Anywhere(Classification),
    InTeam(TeamKey, Classification),
    OwnedBy(UserKey),
    /// Those that name a data subject.
    WithDataSubject,
}

#[derive(Debug, Clone, Default)]
pub struct ResourceTable {
    by_id: Table<Arc<Resource>>,
    lists: Table<(ListKey, Sorted<Arc<Resource>>)>,
}

impl ResourceTable {
    /// A table of resources with distinct IDs, in which no list has room to spare.
    pub(in crate::engine) fn of(mut resources: Vec<Arc<Resource>>) -> Self {
        resources.sort_unstable_by(|one, two| one.id.cmp(&two.id));
        // Made first, so that the steps below take the memory that it needs for a moment.
        let by_id = Table::of(resources.iter().cloned());
        let mut table = Self { by_id, lists: Table::default() };
        table.file_all(&resources, |facts| facts.owner.map(ListKey::OwnedBy));
        table.file_all(&resources, |facts| Some(ListKey::InTeam(facts.team, facts.classification)));
        table
            .file_all(&resources, |facts| facts.subject.as_ref().map(|_| ListKey::WithDataSubject));
        for class in Classification::ALL {
            let own = resources.iter().filter(|resource| resource.facts.classification == *class);
            let list = Sorted::of(own.cloned());
            if !list.is_empty() {
                table.lists.insert((ListKey::Anywhere(*class), list));
            }
        }
        table
    }

    /// Sorts the resources into the many lists of one kind, and keeps their order in each.
    fn file_all(
        &mut self,
        resources: &[Arc<Resource>],
        key_of: impl Fn(&ResourceFacts) -> Option<ListKey>,
    ) {
        const UNLISTED: u32 = u32::MAX;
        // A counting sort, which reads the resources in order. Any other would miss the cache for each.
        let (mut numbers, mut lists) = (HashMap::default(), Vec::new());
        let mut number_of = |key| {
            let number = *numbers.entry(key).or_insert_with(|| {
                lists.push((key, 0_u32));
                lists.len() as u32 - 1
            });
            lists[number as usize].1 += 1;
            number
        };
        let numbered = resources
            .iter()
            .map(|it| key_of(&it.facts).map_or(UNLISTED, &mut number_of))
            .collect_vec();
        drop(numbers);
        // Each list's length becomes its start and then, as it fills, its end.
        let total = lists.iter_mut().fold(0, |start, (_, size)| start + replace(size, start));
        let mut places = vec![None; total as usize];
        for (resource, number) in resources.iter().zip(numbered) {
            let Some((_, next)) = lists.get_mut(number as usize) else { continue };
            places[*next as usize] = Some(Arc::clone(resource));
            *next += 1;
        }
        let mut start = 0;
        for (key, end) in lists {
            let own = &mut places[replace(&mut start, end) as usize..end as usize];
            self.lists.insert((key, Sorted::of(own.iter_mut().filter_map(Option::take))));
        }
    }

    /// The teams that have a resource here, some more than once.
    pub(in crate::engine) fn teams(&self) -> impl Iterator<Item = TeamKey> {
        self.lists.iter().filter_map(|(key, _)| match key {
            ListKey::InTeam(team, _) => Some(*team),
            ListKey::Anywhere(_) | ListKey::OwnedBy(_) | ListKey::WithDataSubject => None,
        })
    }

    #[inline]
    pub fn get(&self, id: &ResourceId) -> Option<&Resource> {
        self.by_id.get(id.as_str()).map(Arc::as_ref)
    }

    #[inline]
    pub(super) fn guess(&self, id: &ResourceId) -> Option<&Arc<Resource>> {
        self.by_id.guess(id.as_str())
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
        let lists =
            Classification::ALL.iter().map(|class| self.list(ListKey::of(team, *class), after));
        lists.collect_vec().into_iter().kmerge_by(|one, two| one.id < two.id)
    }

    pub fn owned_by(&self, user: UserKey) -> impl Iterator<Item = &Resource> {
        self.list(ListKey::OwnedBy(user), "")
    }

    /// The resources that name a data subject.
    pub fn with_data_subject(&self) -> impl Iterator<Item = &Resource> {
        self.list(ListKey::WithDataSubject, "")
    }

    pub(in crate::engine) fn list<'a>(
        &'a self,
        key: ListKey,
        after: &str,
    ) -> impl Iterator<Item = &'a Resource> + use<'a> {
        self.sorted(key).map(|list| list.after(after)).into_iter().flatten().map(Arc::as_ref)
    }

    /// `None` if it would be empty.
    pub(in crate::engine) fn sorted(&self, key: ListKey) -> Option<&Sorted<Arc<Resource>>> {
        self.lists.value(&key)
    }

    pub(in crate::engine) fn insert(&mut self, resource: Resource) {
        let resource = Arc::new(resource);
        if let Some(old) = self.by_id.insert(Arc::clone(&resource)) {
            self.unlist(&old);
        }
        for key in keys_of(&resource.facts) {
            self.lists.edit(&key, |list| {
                list.insert(Arc::clone(&resource));
                true
            });
        }
    }

    pub(in crate::engine) fn remove(&mut self, id: &ResourceId) {
        if let Some(old) = self.by_id.remove(id.as_str()) {
            self.unlist(&old);
        }
    }

    fn unlist(&mut self, resource: &Resource) {
        for key in keys_of(&resource.facts) {
            self.lists.edit(&key, |list| {
                list.remove(resource.id.as_str());
                !list.is_empty()
            });
        }
    }
}

impl ListKey {
    pub(in crate::engine) fn of(team: Option<TeamKey>, classification: Classification) -> Self {
        team.map_or(Self::Anywhere(classification), |team| Self::InTeam(team, classification))
    }
}

fn keys_of(facts: &ResourceFacts) -> impl Iterator<Item = ListKey> {
    [ListKey::Anywhere(facts.classification), ListKey::InTeam(facts.team, facts.classification)]
        .into_iter()
        .chain(facts.owner.map(ListKey::OwnedBy))
        .chain(facts.subject.as_ref().map(|_| ListKey::WithDataSubject))
}
