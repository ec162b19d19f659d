//! Resources, or their IDs, in one sorted list for each type.

use super::{Keyed, Sorted};
use crate::domain::id::ResourceType;

/// The types are in order. There are seldom more than two, so they are not worth a map.
#[derive(Debug, Clone)]
pub struct ByKind<T>(Box<[(ResourceType, Sorted<T>)]>);

impl<T> Default for ByKind<T> {
    fn default() -> Self {
        Self(Box::default())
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

    /// The list of this type, which the caller must not leave empty.
    pub fn list_mut(&mut self, kind: &ResourceType) -> &mut Sorted<T> {
        let place = self.find(kind).unwrap_or_else(|gap| {
            self.0 = [&self.0[..gap], &[(kind.clone(), Sorted::default())], &self.0[gap..]]
                .concat()
                .into();
            gap
        });
        &mut self.0[place].1
    }

    pub fn remove(&mut self, kind: &ResourceType, id: &str) {
        let Ok(place) = self.find(kind) else { return };
        self.0[place].1.remove(id);
        if self.0[place].1.is_empty() {
            self.0 = [&self.0[..place], &self.0[place + 1..]].concat().into();
        }
    }

    fn find(&self, kind: &ResourceType) -> Result<usize, usize> {
        self.0.binary_search_by(|(other, _)| other.cmp(kind))
    }
}
