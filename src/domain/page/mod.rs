//! Keyset paging. A token holds the last key of a page, tied by a checksum to its query.
//!
//! A token grants nothing: every page is authorized afresh.

pub mod recency;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use sha2::{Digest, Sha256};

use crate::domain::error::{Error, Reason, Result};

const CHECKSUM_BYTES: usize = 12;
const MAX_TOKEN_BYTES: usize = 2_048;

/// A page ends early at this weight, which keeps a reply under a gRPC client's 4 MiB.
const MAX_PAGE_BYTES: usize = 3 * 1024 * 1024;

/// The size of a page when none is asked for, and the largest there is.
#[derive(Debug, Clone, Copy)]
pub struct PageSizes {
    pub default: usize,
    pub max: usize,
}

pub const ID_PAGES: PageSizes = PageSizes { default: 1_000, max: 10_000 };
pub const RECORD_PAGES: PageSizes = PageSizes { default: 100, max: 1_000 };

/// `page_size` and `page_token` as a caller sent them.
#[derive(Debug, Clone, Default)]
pub struct Paging {
    pub size: i32,
    pub token: String,
}

/// Where a page starts and how long it is.
#[derive(Debug, Clone)]
pub struct Cursor {
    pub size: usize,
    /// The last key of the page before; empty on the first page.
    pub after: String,
    query: Sha256,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Page<T> {
    pub items: Vec<T>,
    /// Empty on the last page.
    pub next_token: String,
}

/// Rows as they were loaded for a page, or for a step through a log.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Batch<T> {
    pub items: Vec<T>,
    /// More rows follow, which were left out to save memory.
    pub cut: bool,
}

impl Paging {
    pub fn new(size: i32, token: String) -> Self {
        Self { size, token }
    }

    /// `query` is the list's name and every argument that selects its items.
    pub fn cursor(&self, sizes: PageSizes, query: &[&str]) -> Result<Cursor> {
        let size = match usize::try_from(self.size) {
            Ok(0) => sizes.default,
            Ok(size) => size.min(sizes.max),
            Err(_) => return Err(Error::invalid("page_size", "is negative")),
        };
        let mut digest = Sha256::new();
        for part in query {
            digest.update((part.len() as u64).to_be_bytes());
            digest.update(part);
        }
        let mut cursor = Cursor { size, after: String::new(), query: digest };
        if !self.token.is_empty() {
            cursor.after = cursor.open(&self.token).ok_or_else(|| {
                let cause =
                    "is damaged or belongs to another query; repeat the arguments that gave it";
                Error::in_field(Reason::InvalidPageToken, "page_token", cause)
            })?;
        }
        Ok(cursor)
    }
}

impl Cursor {
    /// How many items to fetch: one more than fits, which shows whether a next page exists.
    pub fn fetch(&self) -> usize {
        self.size + 1
    }

    /// Makes the page from up to [`Self::fetch`] items that follow [`Self::after`].
    pub fn page<T>(&self, items: Vec<T>, key: impl Fn(&T) -> String) -> Page<T> {
        self.weighed_page(items, key, |_| 0)
    }

    /// As [`Self::page`], for items that can be large. `bytes` estimates one on the wire.
    pub fn weighed_page<T>(
        &self,
        items: Vec<T>,
        key: impl Fn(&T) -> String,
        bytes: impl Fn(&T) -> usize,
    ) -> Page<T> {
        self.batch_page(items.into(), key, bytes)
    }

    /// As [`Self::weighed_page`], for items of which Postgres may have sent fewer. Filter the page
    /// and not the batch, or the list could end early.
    pub fn batch_page<T>(
        &self,
        Batch { mut items, cut }: Batch<T>,
        key: impl Fn(&T) -> String,
        bytes: impl Fn(&T) -> usize,
    ) -> Page<T> {
        let mut total = 0;
        let fitting = items.iter().take(self.size).take_while(|item| {
            total += bytes(item);
            total <= MAX_PAGE_BYTES
        });
        let kept = fitting.count().max(1);
        let more = cut || items.len() > kept;
        items.truncate(kept);
        let next_token = items.last().filter(|_| more).map(|last| self.seal(&key(last)));
        Page { items, next_token: next_token.unwrap_or_default() }
    }

    /// Makes a page of the details fetched for another, whose token was `next_token`. Some may have
    /// gone since, which must not end the list early.
    pub fn refit<T>(
        &self,
        next_token: String,
        details: Batch<T>,
        key: impl Fn(&T) -> String,
        bytes: impl Fn(&T) -> usize,
    ) -> Page<T> {
        let page = self.batch_page(details, key, bytes);
        if page.next_token.is_empty() { Page { next_token, ..page } } else { page }
    }

    fn seal(&self, key: &str) -> String {
        let checksum = self.query.clone().chain_update(key).finalize();
        URL_SAFE_NO_PAD.encode([&checksum[..CHECKSUM_BYTES], key.as_bytes()].concat())
    }

    fn open(&self, token: &str) -> Option<String> {
        if token.len() > MAX_TOKEN_BYTES {
            return None;
        }
        let bytes = URL_SAFE_NO_PAD.decode(token).ok()?;
        let key = str::from_utf8(bytes.get(CHECKSUM_BYTES..)?).ok()?;
        (self.seal(key) == token && !key.contains('\0')).then(|| key.to_owned())
    }
}

impl<T> Batch<T> {
    pub fn map<U>(self, convert: impl FnMut(T) -> U) -> Batch<U> {
        Batch { items: self.items.into_iter().map(convert).collect(), cut: self.cut }
    }
}

impl<T> From<Vec<T>> for Batch<T> {
    fn from(items: Vec<T>) -> Self {
        Self { items, cut: false }
    }
}

impl<T> Page<T> {
    pub fn map<U>(self, convert: impl FnMut(T) -> U) -> Page<U> {
        Page { items: self.items.into_iter().map(convert).collect(), next_token: self.next_token }
    }
}
