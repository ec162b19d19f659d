//! A list in the byte order of its items' keys, in chunks, of which an edit copies one.

use std::iter::{from_fn, once};
use std::slice;

use triomphe::Arc;

use super::Keyed;

const CHUNK_ITEMS: usize = 512;

/// A chunk shorter than this grows by one item at a time. There are too many for each to have room.
const SNUG_ITEMS: usize = 32;

/// It is never empty.
type Chunk<T> = Arc<Vec<T>>;

#[derive(Debug, Clone)]
pub struct Sorted<T>(Chunks<T>);

/// Most lists are short. Holding their one item or chunk directly saves memory, and two misses of the cache.
#[derive(Debug, Clone)]
enum Chunks<T> {
    None,
    Single(T),
    One(Chunk<T>),
    Many(Arc<Vec<Chunk<T>>>),
}

impl<T> Default for Sorted<T> {
    fn default() -> Self {
        Self(Chunks::None)
    }
}

impl<T: Keyed<Key = str> + Clone> Sorted<T> {
    /// A list with no room to spare. The items must be in order, and their keys distinct.
    pub fn of(items: impl IntoIterator<Item = T>) -> Self {
        let (mut items, mut chunks, mut buffer) = (items.into_iter(), Vec::new(), Vec::new());
        loop {
            buffer.extend(items.by_ref().take(CHUNK_ITEMS));
            if buffer.len() == 1 && chunks.is_empty() {
                return Self(buffer.pop().map_or(Chunks::None, Chunks::Single));
            } else if buffer.is_empty() {
                break;
            }
            chunks.push(Arc::new(exact(&mut buffer)));
        }
        Self(match chunks.len() {
            0 | 1 => chunks.pop().map_or(Chunks::None, Chunks::One),
            _ => Chunks::Many(Arc::new(exact(&mut chunks))),
        })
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
        self.single().is_empty() && self.chunks().is_empty()
    }

    /// Exact for a short list. It takes every chunk of a long one to be full.
    pub fn rough_len(&self) -> usize {
        match self.chunks() {
            [] => self.single().len(),
            [only] => only.len(),
            chunks => chunks.len() * CHUNK_ITEMS,
        }
    }

    pub fn len(&self) -> usize {
        self.single().len() + self.chunks().iter().map(|chunk| chunk.len()).sum::<usize>()
    }

    pub fn get(&self, key: &str) -> Option<&T> {
        let chunk = self.chunks().get(chunk_of(self.chunks(), key)).map_or(self.single(), |it| it);
        chunk.get(chunk.binary_search_by(|other| other.key().cmp(key)).ok()?)
    }

    /// Files the item in place of any with the same key.
    pub fn insert(&mut self, item: T) {
        match self.single().first().filter(|only| only.key() != item.key()) {
            Some(other) => self.0 = Chunks::One(Arc::new(vec![other.clone()])),
            None if self.chunks().is_empty() => return self.0 = Chunks::Single(item),
            None => {}
        }
        let count = self.chunks().len();
        let position = chunk_of(self.chunks(), item.key());
        let chunk = &mut self.chunks_mut()[position];
        let found = chunk.binary_search_by(|other| other.key().cmp(item.key()));
        // Items that come in order leave full chunks behind.
        if position + 1 == count && found == Err(CHUNK_ITEMS) {
            return self.add_chunk(count, vec![item]);
        }
        let chunk = Arc::make_mut(chunk);
        if chunk.len() < SNUG_ITEMS {
            chunk.reserve_exact(1);
        }
        match found {
            Ok(found) => chunk[found] = item,
            Err(gap) => chunk.insert(gap, item),
        }
        if chunk.len() > CHUNK_ITEMS {
            let upper = chunk.split_off(CHUNK_ITEMS / 2);
            chunk.shrink_to_fit();
            self.add_chunk(position + 1, upper);
        }
    }

    pub fn remove(&mut self, key: &str) {
        if self.single().iter().any(|only| only.key() == key) {
            self.0 = Chunks::None;
        }
        let position = chunk_of(self.chunks(), key);
        let Some(chunk) = self.chunks().get(position) else { return };
        let Ok(found) = chunk.binary_search_by(|other| other.key().cmp(key)) else { return };
        if chunk.len() > 1 {
            Arc::make_mut(&mut self.chunks_mut()[position]).remove(found);
        } else if let Chunks::Many(chunks) = &mut self.0 {
            Arc::make_mut(chunks).remove(position);
        } else {
            self.0 = Chunks::None;
        }
    }

    /// The items whose key is greater than `key`. No key is empty, so `""` gives them all.
    pub fn after(&self, key: &str) -> After<'_, T> {
        let mut rest = self.chunks()[chunk_of(self.chunks(), key)..].iter();
        let first = rest.next().map_or(self.single(), |chunk| chunk);
        let start = if key.is_empty() { 0 } else { first.partition_point(|it| it.key() <= key) };
        After { items: first[start..].iter(), rest }
    }

    fn single(&self) -> &[T] {
        if let Chunks::Single(only) = &self.0 { slice::from_ref(only) } else { &[] }
    }

    fn chunks(&self) -> &[Chunk<T>] {
        match &self.0 {
            Chunks::None | Chunks::Single(_) => &[],
            Chunks::One(chunk) => slice::from_ref(chunk),
            Chunks::Many(chunks) => chunks,
        }
    }

    fn chunks_mut(&mut self) -> &mut [Chunk<T>] {
        match &mut self.0 {
            Chunks::None | Chunks::Single(_) => &mut [],
            Chunks::One(chunk) => slice::from_mut(chunk),
            Chunks::Many(chunks) => Arc::make_mut(chunks).as_mut_slice(),
        }
    }

    fn add_chunk(&mut self, position: usize, items: Vec<T>) {
        if let Chunks::Many(chunks) = &mut self.0 {
            return Arc::make_mut(chunks).insert(position, Arc::new(items));
        }
        let mut chunks = self.chunks().to_vec();
        chunks.insert(position, Arc::new(items));
        self.0 = Chunks::Many(Arc::new(chunks));
    }
}

/// It is small, since a merge of many lists moves each about.
pub struct After<'a, T> {
    items: slice::Iter<'a, T>,
    rest: slice::Iter<'a, Chunk<T>>,
}

impl<'a, T> Iterator for After<'a, T> {
    type Item = &'a T;

    #[inline]
    fn next(&mut self) -> Option<&'a T> {
        self.items.next().or_else(|| {
            self.items = self.rest.next()?.iter();
            self.items.next()
        })
    }
}

/// Moves the items into an allocation of their size. Shrinking one may leave it as large as it was.
fn exact<T>(items: &mut Vec<T>) -> Vec<T> {
    let mut moved = Vec::with_capacity(items.len());
    moved.append(items);
    moved
}

/// The first chunk that ends at or after `key`, or else the last.
fn chunk_of<T: Keyed<Key = str>>(chunks: &[Chunk<T>], key: &str) -> usize {
    let earlier = &chunks[..chunks.len().saturating_sub(1)];
    earlier.partition_point(|chunk| chunk.last().is_some_and(|last| last.key() < key))
}
