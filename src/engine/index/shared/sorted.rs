//! A list in the byte order of its items' keys, in chunks, of which an edit copies one.

use std::iter::{from_fn, once};

use triomphe::Arc;

use super::Keyed;

const CHUNK_ITEMS: usize = 512;

#[derive(Debug, Clone)]
pub struct Sorted<T> {
    /// None of them is empty.
    chunks: Arc<Vec<Arc<Vec<T>>>>,
}

impl<T> Default for Sorted<T> {
    fn default() -> Self {
        Self { chunks: Arc::default() }
    }
}

impl<T: Keyed<Key = str> + Clone> Sorted<T> {
    /// A list with no room to spare. The items must be in order, and their keys distinct.
    pub fn of(items: impl IntoIterator<Item = T>) -> Self {
        let (mut items, mut chunks, mut buffer) = (items.into_iter(), Vec::new(), Vec::new());
        loop {
            buffer.extend(items.by_ref().take(CHUNK_ITEMS));
            if buffer.is_empty() {
                return Self { chunks: Arc::new(exact(&mut chunks)) };
            }
            chunks.push(Arc::new(exact(&mut buffer)));
        }
    }

    /// One list for each run of entries under the same heading.
    pub fn groups<K: PartialEq>(
        entries: impl IntoIterator<Item = (K, T)>,
    ) -> impl Iterator<Item = (K, Self)> {
        let mut entries = entries.into_iter().peekable();
        from_fn(move || {
            let (heading, first) = entries.next()?;
            let rest = from_fn(|| entries.next_if(|entry| entry.0 == heading));
            let list = Self::of(once(first).chain(rest.map(|(_, item)| item)));
            Some((heading, list))
        })
    }

    pub fn is_empty(&self) -> bool {
        self.chunks.is_empty()
    }

    /// Files the item in place of any with the same key.
    pub fn insert(&mut self, item: T) {
        let chunks = Arc::make_mut(&mut self.chunks);
        if chunks.last().and_then(|chunk| chunk.last()).is_none_or(|last| last.key() < item.key()) {
            match chunks.last_mut() {
                Some(chunk) if chunk.len() < CHUNK_ITEMS => Arc::make_mut(chunk).push(item),
                _ => {
                    chunks.reserve_exact(usize::from(chunks.is_empty()));
                    chunks.push(Arc::new(vec![item]));
                }
            }
            return;
        }
        let position = chunk_of(chunks, item.key());
        let chunk = Arc::make_mut(&mut chunks[position]);
        match chunk.binary_search_by(|other| other.key().cmp(item.key())) {
            Ok(found) => chunk[found] = item,
            Err(gap) => chunk.insert(gap, item),
        }
        if chunk.len() > CHUNK_ITEMS {
            let upper = chunk.split_off(CHUNK_ITEMS / 2);
            chunk.shrink_to_fit();
            chunks.insert(position + 1, Arc::new(upper));
        }
    }

    pub fn remove(&mut self, key: &str) {
        let position = chunk_of(&self.chunks, key);
        let Some(chunk) = self.chunks.get(position) else { return };
        let Ok(found) = chunk.binary_search_by(|other| other.key().cmp(key)) else { return };
        let chunks = Arc::make_mut(&mut self.chunks);
        if chunks[position].len() == 1 {
            chunks.remove(position);
        } else {
            Arc::make_mut(&mut chunks[position]).remove(found);
        }
    }

    /// The items whose key is greater than `key`. No key is empty, so `""` gives them all.
    pub fn after(&self, key: &str) -> impl Iterator<Item = &T> + use<'_, T> {
        let chunks = &self.chunks[chunk_of(&self.chunks, key)..];
        let (first, rest) = match chunks.split_first() {
            Some((first, rest)) => {
                (&first[first.partition_point(|item| item.key() <= key)..], rest)
            }
            None => (&[][..], chunks),
        };
        first.iter().chain(rest.iter().flat_map(|chunk| chunk.iter()))
    }
}

/// Moves the items into an allocation of their size. Shrinking one may leave it as large as it was.
fn exact<T>(items: &mut Vec<T>) -> Vec<T> {
    let mut moved = Vec::with_capacity(items.len());
    moved.append(items);
    moved
}

/// The first chunk that ends at or after `key`.
fn chunk_of<T: Keyed<Key = str>>(chunks: &[Arc<Vec<T>>], key: &str) -> usize {
    chunks.partition_point(|chunk| chunk.last().is_some_and(|last| last.key() < key))
}
