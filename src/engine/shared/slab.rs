//! Small items under numbers, side by side in chunks, of which an edit copies one.

use std::num::NonZeroU32;

use triomphe::Arc;

const CHUNK_ITEMS: usize = 512;

/// It is given out again once its item is removed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Number(NonZeroU32);

#[derive(Debug, Clone)]
pub struct Slab<T> {
    chunks: Arc<Vec<Arc<[Slot<T>; CHUNK_ITEMS]>>>,
    /// The highest number that was given out.
    last: u32,
    free: Option<Number>,
}

#[derive(Debug, Clone)]
enum Slot<T> {
    Used(T),
    /// With the next free number.
    Free(Option<Number>),
}

impl<T> Default for Slab<T> {
    fn default() -> Self {
        Self { chunks: Arc::default(), last: 0, free: None }
    }
}

impl<T: Clone> Slab<T> {
    #[inline]
    pub fn get(&self, number: Number) -> Option<&T> {
        let place = number.0.get() as usize;
        match &self.chunks.get(place / CHUNK_ITEMS)?[place % CHUNK_ITEMS] {
            Slot::Used(item) => Some(item),
            Slot::Free(_) => None,
        }
    }

    pub fn get_mut(&mut self, number: Number) -> Option<&mut T> {
        match self.slot(number) {
            Slot::Used(item) => Some(item),
            Slot::Free(_) => None,
        }
    }

    /// `None` if no number is left.
    pub fn insert(&mut self, item: T) -> Option<Number> {
        let number = self.free.or(NonZeroU32::MIN.checked_add(self.last).map(Number))?;
        self.last = self.last.max(number.0.get());
        if let Slot::Free(next) = std::mem::replace(self.slot(number), Slot::Used(item)) {
            self.free = next;
        }
        Some(number)
    }

    pub fn remove(&mut self, number: Number) {
        if self.get(number).is_some() {
            *self.slot(number) = Slot::Free(self.free.replace(number));
        }
    }

    fn slot(&mut self, number: Number) -> &mut Slot<T> {
        let (chunks, place) = (Arc::make_mut(&mut self.chunks), number.0.get() as usize);
        while chunks.len() <= place / CHUNK_ITEMS {
            chunks.push(Arc::new(std::array::from_fn(|_| Slot::Free(None))));
        }
        &mut Arc::make_mut(&mut chunks[place / CHUNK_ITEMS])[place % CHUNK_ITEMS]
    }
}
