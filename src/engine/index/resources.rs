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
        let anywhere = Classification::ALL.iter().map(|class| ListKey::Anywhere(*class));
        for key in anywhere.chain([ListKey::WithDataSubject]) {
            let belongs = |resource: &&Arc<Resource>| keys_of(&resource.facts).contains(&key);
            let list = Sorted::of(resources.iter().filter(belongs).cloned());
            if !list.is_empty() {
                table.lists.insert((key, list));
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
        // A short hash stands in for the key, which would take several times the memory.
        let hasher = RandomState::default();
        let mut order = Vec::with_capacity(resources.len());
        order.extend(resources.iter().zip(0_u32..).filter_map(|(resource, position)| {
            Some((hasher.hash_one(key_of(&resource.facts)?) as u32, position))
        }));
        order.sort_unstable();
        let at = |position: u32| &resources[position as usize];
        let sorted = order.chunk_by_mut(|one, two| one.0 == two.0).flat_map(|run| {
            // Two lists may share a hash.
            run.sort_unstable_by_key(|(_, position)| (key_of(&at(*position).facts), *position));
            run.iter().map(|(_, position)| at(*position))
        });
        let entries = sorted.filter_map(|item| Some((key_of(&item.facts)?, Arc::clone(item))));
        for list in Sorted::groups(entries) {
            self.lists.insert(list);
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
        self.lists.value(&key).map(|list| list.after(after)).into_iter().flatten().map(Arc::as_ref)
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
