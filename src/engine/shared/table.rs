//! A hash table in shards, of which an edit copies one.

use std::hash::{BuildHasher, Hash};

use foldhash::quality::RandomState;
use hashbrown::HashTable;
use triomphe::Arc;

use super::Keyed;

/// The mean size of a shard at which the table splits into four times as many.
const SHARD_ITEMS: usize = 1_024;

/// The mean size of a shard where the count is known beforehand. Nearly every shard then stays
/// under the 896 items at which its 1,024 buckets would double.
const SNUG_ITEMS: usize = 800;

#[derive(Debug, Clone)]
pub struct Table<T> {
    /// At least one.
    shards: Arc<Vec<Arc<HashTable<T>>>>,
    hasher: RandomState,
    len: usize,
}

pub struct Probe<'a, T> {
    shard: &'a HashTable<T>,
    hash: u64,
}

impl<'a, T> Probe<'a, T> {
    /// Nearly always what [`Table::get`] finds, but without reading the item to make sure.
    #[inline]
    pub fn guess(&self) -> Option<&'a T> {
        self.shard.find(self.hash, |_| true)
    }
}

impl<T> Default for Table<T> {
    fn default() -> Self {
        Self { shards: Arc::new(vec![Arc::default()]), hasher: RandomState::default(), len: 0 }
    }
}

impl<T: Keyed<Key: Hash + Eq> + Clone> Table<T> {
    /// Its shards have no room to spare. Of items with one key it keeps the last.
    pub fn of(items: impl IntoIterator<Item = T>) -> Self {
        let items = items.into_iter();
        match items.size_hint() {
            (least, Some(most)) if least == most => Self::of_counted(most, items),
            _ => {
                let items: Vec<T> = items.collect();
                Self::of_counted(items.len(), items.into_iter())
            }
        }
    }

    fn of_counted(count: usize, items: impl Iterator<Item = T>) -> Self {
        let hasher = RandomState::default();
        let rehash = |item: &T| hasher.hash_one(item.key());
        let number = count.div_ceil(SNUG_ITEMS).max(1);
        let mut shards: Vec<_> =
            (0..number).map(|_| HashTable::with_capacity(count / number)).collect();
        for item in items {
            let hash = rehash(&item);
            let shard = &mut shards[shard_of(hash, number)];
            shard.entry(hash, |old: &T| old.key() == item.key(), rehash).insert(item);
        }
        let len = shards.iter().map(HashTable::len).sum();
        Self { shards: Arc::new(shards.into_iter().map(Arc::new).collect()), hasher, len }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline]
    pub fn get(&self, key: &T::Key) -> Option<&T> {
        let Probe { shard, hash } = self.probe(key);
        shard.find(hash, |item| item.key() == key)
    }

    /// The first half of a lookup, which reads little memory.
    #[inline]
    pub fn probe(&self, key: &T::Key) -> Probe<'_, T> {
        let hash = self.hasher.hash_one(key);
        Probe { shard: &self.shards[shard_of(hash, self.shards.len())], hash }
    }

    /// The caller must leave the item's key as it is.
    pub fn get_mut(&mut self, key: &T::Key) -> Option<&mut T> {
        let hash = self.hasher.hash_one(key);
        shard_mut(&mut self.shards, hash).find_mut(hash, |item| item.key() == key)
    }

    /// Files the item, and returns the one that it replaces.
    pub fn insert(&mut self, item: T) -> Option<T> {
        if self.len >= self.shards.len() * SHARD_ITEMS {
            self.split();
        }
        let hash = self.hasher.hash_one(item.key());
        let shard = shard_mut(&mut self.shards, hash);
        if let Some(old) = shard.find_mut(hash, |old| old.key() == item.key()) {
            return Some(std::mem::replace(old, item));
        }
        shard.insert_unique(hash, item, |item| self.hasher.hash_one(item.key()));
        self.len += 1;
        None
    }

    pub fn remove(&mut self, key: &T::Key) -> Option<T> {
        let hash = self.hasher.hash_one(key);
        let entry = shard_mut(&mut self.shards, hash).find_entry(hash, |item| item.key() == key);
        let (item, _) = entry.ok()?.remove();
        self.len -= 1;
        Some(item)
    }

    /// Every item, in no particular order.
    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.shards.iter().flat_map(|shard| shard.iter())
    }

    fn split(&mut self) {
        let count = self.shards.len() * 4;
        let mut shards: Vec<HashTable<T>> =
            (0..count).map(|_| HashTable::with_capacity(self.len / count)).collect();
        let rehash = |item: &T| self.hasher.hash_one(item.key());
        for item in self.iter() {
            let hash = rehash(item);
            shards[shard_of(hash, count)].insert_unique(hash, item.clone(), rehash);
        }
        self.shards = Arc::new(shards.into_iter().map(Arc::new).collect());
    }
}

impl<K: Hash + Eq + Clone, V: Clone> Table<(K, V)> {
    pub fn value(&self, key: &K) -> Option<&V> {
        self.get(key).map(|(_, value)| value)
    }

    /// Edits the collection under `key`, which exists only while `edit` says that it has items.
    pub fn edit(&mut self, key: &K, edit: impl FnOnce(&mut V) -> bool)
    where
        V: Default,
    {
        if let Some((_, value)) = self.get_mut(key) {
            if !edit(value) {
                self.remove(key);
            }
        } else {
            let mut value = V::default();
            if edit(&mut value) {
                self.insert((key.clone(), value));
            }
        }
    }
}

/// Takes the middle bits: a shard's own table uses the lowest and the highest.
#[inline]
fn shard_of(hash: u64, shards: usize) -> usize {
    ((u64::from((hash >> 24) as u32) * shards as u64) >> 32) as usize
}

fn shard_mut<T: Clone>(shards: &mut Arc<Vec<Arc<HashTable<T>>>>, hash: u64) -> &mut HashTable<T> {
    let position = shard_of(hash, shards.len());
    Arc::make_mut(&mut Arc::make_mut(shards)[position])
}
