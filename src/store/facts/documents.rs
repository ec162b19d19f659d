//! Takes the long texts out of the change log's entries, so that each is stored once.
//!
//! Say a team with 60 KB of settings is renamed. Its entry holds the settings before and after, as
//! did the entry of each earlier edit. What is stored is a frame that names them twice by their
//! digest. The SQL function `whole` puts the text together again, byte for byte.

use std::borrow::Cow;
use std::collections::BTreeMap;

use itertools::Itertools;
use serde_json::value::RawValue;
use sha2::{Digest, Sha256};
use sqlx::PgConnection;

use crate::domain::audit::chain::Erasable;
use crate::store::statement::{Statement, part};

/// Starts a frame, and parts it. No salt starts with it, and JSON holds it only in escaped form.
const MARK: char = '\u{1}';

/// Below this, a digest and a row of its own would save little.
pub const LONG_BYTES: usize = 512;

type Members<'a> = BTreeMap<&'a str, &'a RawValue>;

/// The documents of some entries, each with its digest and how often they name it.
#[derive(Default)]
pub(super) struct Documents<'a>(BTreeMap<&'a str, (String, i64)>);

impl<'a> Documents<'a> {
    /// What to store for an entry's personal part: the long members of `before` and `after` go.
    pub fn personal(&mut self, personal: &'a Erasable) -> Option<Cow<'a, str>> {
        let salted = personal.salted.as_deref()?;
        let members = |json: &'a str| {
            let long = Some(json).filter(|json| json.len() >= LONG_BYTES);
            let members: Option<Members<'a>> =
                long.and_then(|json| serde_json::from_str(json).ok());
            members.into_iter().flat_map(Members::into_values).map(RawValue::get)
        };
        let inner = members(personal.text().unwrap_or_default()).flat_map(members);
        Some(self.frame(salted, inner.filter(|json| json.len() >= LONG_BYTES)))
    }

    /// What to store for a reason. Only the entries of one write share it, since it is salted.
    pub fn reason(&mut self, reason: &'a Erasable, shared: bool) -> Option<Cow<'a, str>> {
        let salted = reason.salted.as_deref()?;
        Some(self.frame(salted, (shared && salted.len() >= LONG_BYTES).then_some(salted)))
    }

    /// `documents` are slices of `text` that do not overlap.
    fn frame(
        &mut self,
        text: &'a str,
        documents: impl IntoIterator<Item = &'a str>,
    ) -> Cow<'a, str> {
        let start = |document: &str| document.as_ptr().addr() - text.as_ptr().addr();
        let (mut frame, mut copied) = (String::new(), 0);
        for document in documents.into_iter().sorted_by_key(|document| start(document)) {
            let entry = self.0.entry(document);
            let (digest, uses) =
                entry.or_insert_with(|| (hex::encode(Sha256::digest(document)), 0));
            *uses += 1;
            frame += &format!("{MARK}{}{MARK}{digest}", &text[copied..start(document)]);
            copied = start(document) + document.len();
        }
        if frame.is_empty() {
            text.into()
        } else {
            format!("{frame}{MARK}{}", &text[copied..]).into()
        }
    }

    pub fn write(&self, statement: &mut Statement) -> sqlx::Result<()> {
        part!(
            statement,
            "INSERT INTO change_documents (digest, uses, content) {}
             ON CONFLICT (digest) DO UPDATE SET uses = change_documents.uses + excluded.uses",
            self.0,
            (content, (digest, uses)) => digest.as_str(), uses, *content,
        );
        Ok(())
    }
}

/// A stored personal part with `null` in place of each of its documents, and their digests.
pub fn without_documents(stored: String) -> (String, Vec<String>) {
    let Some(frame) = stored.strip_prefix(MARK) else { return (stored, Vec::new()) };
    let digests = frame.split(MARK).skip(1).step_by(2).map(str::to_owned).collect();
    (frame.split(MARK).step_by(2).join("null"), digests)
}

/// These documents, each with its digest.
pub async fn read(sql: &mut PgConnection, digests: &[&str]) -> sqlx::Result<Vec<(String, String)>> {
    let query = sqlx::query!(
        "SELECT digest, content FROM change_documents WHERE digest = ANY ($1)",
        digests as _
    );
    query.map(|row| (row.digest, row.content)).fetch_all(sql).await
}
