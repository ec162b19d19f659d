//! Resources, or their IDs, in one sorted list for each type.

use super::{Keyed, Sorted};
use crate::domain::id::ResourceType;

/// The types are in order. There are seldom more than two, so they are not worth a map.
#[derive(Debug, Clone)]
pub struct ByKind<T>(Vec<(ResourceType, Sorted<T>)>);

impl<T> Default for ByKind<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: Keyed<Key = str> + Clone> ByKind<T> {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn of_kind(&self, kind: &ResourceType) -> Option<&Sorted<T>> {
        Some(&self.0[self.find(kind).ok()?].1)
    }

    pub fn kinds(&self) -> impl Iterator<Item = &ResourceType> {
        self.0.iter().map(|(kind, _)| kind)
    }

    /// By type, then ID.
    pub fn iter(&self) -> impl Iterator<Item = (&ResourceType, &T)> {
        self.0.iter().flat_map(|(kind, list)| list.after("").map(move |item| (kind, item)))
    }

    pub fn insert(&mut self, kind: &ResourceType, item: T) {
        let place = self.find(kind).unwrap_or_else(|gap| {
            self.0.reserve_exact(1);
            self.0.insert(gap, (kind.clone(), Sorted::default()));
            gap
        });
        self.0[place].1.insert(item);
    }

    pub fn remove(&mut self, kind: &ResourceType, id: &str) {
        let Ok(place) = self.find(kind) else { return };
        self.0[place].1.remove(id);
        if self.0[place].1.is_empty() {
            self.0.remove(place);
        }
    }

    fn find(&self, kind: &ResourceType) -> Result<usize, usize> {
        self.0.binary_search_by(|(other, _)| other.cmp(kind))
    }
}
