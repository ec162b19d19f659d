//! A line in which parties take turns, however many items each has waiting.

use std::collections::{HashMap, VecDeque};
use std::hash::Hash;

/// Each party's items leave in the order in which they came.
pub struct Turns<P, T> {
    /// The parties that have items, starting with the one whose turn it is.
    order: VecDeque<P>,
    items: HashMap<P, VecDeque<T>>,
}

impl<P, T> Default for Turns<P, T> {
    fn default() -> Self {
        Self { order: VecDeque::new(), items: HashMap::new() }
    }
}

impl<P: Hash + Eq + Clone, T> Turns<P, T> {
    pub fn push(&mut self, party: P, item: T) {
        let items = self.items.entry(party.clone()).or_default();
        if items.is_empty() {
            self.order.push_back(party);
        }
        items.push_back(item);
    }

    /// The first item of the first party that `may_go` lets through. That party goes to the back,
    /// and those that were passed over keep their places.
    pub fn take(&mut self, may_go: impl Fn(&P, &T) -> bool) -> Option<(P, T)> {
        let first = |party| self.items.get(party).and_then(VecDeque::front);
        let goes = |party| first(party).is_some_and(|item| may_go(party, item));
        let party = self.order.remove(self.order.iter().position(goes)?)?;
        let items = self.items.get_mut(&party)?;
        let item = items.pop_front()?;
        if items.is_empty() {
            self.items.remove(&party);
        } else {
            self.order.push_back(party.clone());
        }
        Some((party, item))
    }

    pub fn is_empty(&self) -> bool {
        self.order.is_empty()
    }
}
