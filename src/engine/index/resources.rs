//! The registered resources of one type, by ID and in each order that a list reads them.

use std::hash::Hash;
use std::mem::take;

use foldhash::HashMap;
use itertools::Itertools;
use triomphe::Arc;

use crate::domain::facts::{Classification, ResourceFacts};
use crate::domain::id::{ResourceId, TeamKey, UserKey};
use crate::engine::shared::{Probe, Sorted, Table};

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
        // These two come first, so that the steps below take the memory that they need for a moment.
        let mut lists = dealt(&resources, |facts| facts.owner, ListKey::OwnedBy);
        let in_team = |(team, class)| ListKey::InTeam(team, class);
        lists.extend(dealt(&resources, |facts| Some((facts.team, facts.classification)), in_team));
        let mut file = |key, belongs: &dyn Fn(&ResourceFacts) -> bool| {
            let list = Sorted::of(resources.iter().filter(|it| belongs(&it.facts)).cloned());
            lists.extend((!list.is_empty()).then_some((key, list)));
        };
        for class in Classification::ALL {
            file(ListKey::Anywhere(*class), &|facts| facts.classification == *class);
        }
        file(ListKey::WithDataSubject, &|facts| facts.subject().is_some());
        Self { lists: Table::of(lists), by_id: Table::of(resources) }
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
    pub(super) fn probe(&self, id: &ResourceId) -> Probe<'_, Arc<Resource>> {
        self.by_id.probe(id.as_str())
    }

    /// A team's resources, in order within each classification.
    pub(super) fn shared(&self, team: TeamKey) -> impl Iterator<Item = &Arc<Resource>> {
        let lists = Classification::ALL
            .iter()
            .filter_map(move |it| self.sorted(ListKey::InTeam(team, *it)));
        lists.flat_map(|list| list.after(""))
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

    pub(in crate::engine) fn insert(&mut self, resource: Arc<Resource>) {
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

/// Deals the resources out to the many lists of one kind. It reads them only in order, since any
/// other way would miss the cache for each, and counts first, so that no list has to grow.
fn dealt<H: Hash + Eq>(
    resources: &[Arc<Resource>],
    heading_of: impl Fn(&ResourceFacts) -> Option<H>,
    key_of: impl Fn(H) -> ListKey,
) -> Vec<(ListKey, Sorted<Arc<Resource>>)> {
    const UNLISTED: u32 = u32::MAX;
    let (mut numbers, mut sizes) = (HashMap::default(), Vec::new());
    let mut numbered = vec![UNLISTED; resources.len()];
    for (resource, number) in resources.iter().zip(&mut numbered) {
        let Some(heading) = heading_of(&resource.facts) else { continue };
        *number = *numbers.entry(heading).or_insert_with(|| {
            sizes.push(0_u32);
            sizes.len() as u32 - 1
        });
        sizes[*number as usize] += 1;
    }
    let mut lists = sizes.into_iter().map(|size| Vec::with_capacity(size as usize)).collect_vec();
    for (resource, number) in resources.iter().zip(numbered) {
        if let Some(list) = lists.get_mut(number as usize) {
            list.push(Arc::clone(resource));
        }
    }
    let filed = |(heading, number): (H, u32)| {
        (key_of(heading), Sorted::of(take(&mut lists[number as usize])))
    };
    numbers.into_iter().map(filed).collect()
}

fn keys_of(facts: &ResourceFacts) -> impl Iterator<Item = ListKey> {
    [ListKey::Anywhere(facts.classification), ListKey::InTeam(facts.team, facts.classification)]
        .into_iter()
        .chain(facts.owner.map(ListKey::OwnedBy))
        .chain(facts.subject().map(|_| ListKey::WithDataSubject))
}
