//! Copy-on-write collections. A clone shares everything, and an edit copies one small part, so a
//! write costs about the same on a million entries as on a thousand.
//!
//! They are two levels deep, not a general persistent tree, because a lookup's cost is its cache
//! misses. Their `Arc` has no weak count, which saves eight bytes on every item.

mod by_kind;
mod slab;
mod sorted;
mod table;

use triomphe::Arc;

pub use by_kind::ByKind;
pub use slab::{Number, Slab};
pub use sorted::Sorted;
pub use table::{Probe, Table};

/// An item that carries the key under which it is filed.
pub trait Keyed {
    type Key: ?Sized;

    fn key(&self) -> &Self::Key;
}

impl<K, V> Keyed for (K, V) {
    type Key = K;

    fn key(&self) -> &K {
        &self.0
    }
}

impl<T: Keyed> Keyed for Arc<T> {
    type Key = T::Key;

    fn key(&self) -> &T::Key {
        T::key(self)
    }
}
