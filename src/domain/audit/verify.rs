//! Checks the change log against its hash chain.
//!
//! The server itself removes things in two ways, and puts each on record in the chain: retention
//! writes a [`TRIMMED`] entry, and erasure a [`REDACTED`] one. Whatever is gone without such an
//! entry is a fault.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::chain::{Entry, Erasable, Hash, Position};
use crate::domain::change::Change;
use crate::domain::error::{Error, Result};
use crate::domain::named_enum;

pub const TRIMMED: &str = "log.trimmed";
pub const REDACTED: &str = "log.redacted";
pub const MAX_ANCHORS: usize = 1_000;
const MAX_FAULTS: usize = 100;

named_enum! {
    /// What is wrong with the change log.
    FaultKind {
        Altered = "altered",
        Missing = "missing",
        Blanked = "blanked",
        HeadMismatch = "head_mismatch",
        StartMismatch = "start_mismatch",
        Rewritten = "rewritten",
        Shortened = "shortened",
        AnchorTrimmed = "anchor_trimmed",
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fault {
    pub revision: i64,
    pub kind: FaultKind,
}

impl Fault {
    pub fn message(&self) -> String {
        let cause = match self.kind {
            FaultKind::Altered => "does not match its hash; it was edited, moved or inserted",
            FaultKind::Missing => "is missing, and perhaps some after it",
            FaultKind::Blanked => "has lost its reason or personal part with no erasure on record",
            FaultKind::HeadMismatch => "is recorded as the head, but the log ends otherwise",
            FaultKind::StartMismatch => "is where the log starts, but no trim on record ends there",
            FaultKind::Rewritten => "has another hash than the anchor; the log was rewritten",
            FaultKind::Shortened => "is an anchor beyond the log's end; the log was cut short",
            FaultKind::AnchorTrimmed => {
                "is an anchor that was trimmed away; only one older than the retention may be"
            }
        };
        format!("revision {} {cause}", self.revision)
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Verification {
    /// The first hundred. None means that the chain is intact.
    pub faults: Vec<Fault>,
    pub start: Position,
    pub head: Position,
    pub entries: i64,
    pub erased: i64,
}

/// The `after` of a [`TRIMMED`] entry: the last entry that was removed.
#[derive(Debug, Serialize, Deserialize)]
pub struct Trim {
    pub revision: i64,
    #[serde(with = "hex")]
    pub hash: Hash,
}

/// The `after` of a [`REDACTED`] entry: which entries lost which part, as runs of revisions from
/// a first to a last.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Redaction {
    pub personal: Vec<(i64, i64)>,
    pub reasons: Vec<(i64, i64)>,
}

impl Redaction {
    pub fn new(personal: &BTreeSet<i64>, reasons: &BTreeSet<i64>) -> Self {
        let runs = |revisions: &BTreeSet<i64>| {
            let mut runs: Vec<(i64, i64)> = Vec::new();
            for &revision in revisions {
                match runs.last_mut() {
                    Some((_, last)) if *last + 1 == revision => *last = revision,
                    _ => runs.push((revision, revision)),
                }
            }
            runs
        };
        Self { personal: runs(personal), reasons: runs(reasons) }
    }
}

pub fn parse_hash(field: &str, text: &str) -> Result<Hash> {
    hex::FromHex::from_hex(text).map_err(|_| Error::invalid(field, "is not 64 hex digits"))
}

/// Reads the whole log, in order.
pub struct Verifier {
    result: Verification,
    previous: Position,
    anchors: BTreeMap<i64, Vec<Hash>>,
    last_trim: Option<Position>,
    /// Blanked parts that no later entry has accounted for yet.
    personal: BTreeSet<i64>,
    reasons: BTreeSet<i64>,
}

impl Verifier {
    pub fn new(start: Position, head: Position, anchors: &[Position]) -> Self {
        let mut verifier = Self {
            result: Verification { faults: Vec::new(), start, head, entries: 0, erased: 0 },
            previous: start,
            anchors: BTreeMap::new(),
            last_trim: None,
            personal: BTreeSet::new(),
            reasons: BTreeSet::new(),
        };
        for anchor in anchors {
            verifier.anchors.entry(anchor.revision).or_default().push(anchor.hash);
        }
        // An anchor at the very cut covers nothing that is left, whatever its hash.
        if start.revision == 0 {
            verifier.pass(start);
        }
        verifier
    }

    pub fn read(&mut self, entry: &Entry) {
        let position = entry.position();
        self.result.entries += 1;
        let expected = self.previous.revision.saturating_add(1);
        if position.revision < expected {
            return self.fault(position.revision, FaultKind::Altered);
        }
        if position.revision > expected {
            self.fault(expected, FaultKind::Missing);
        } else if !entry.follows(self.previous) {
            self.fault(position.revision, FaultKind::Altered);
        }
        self.account_for(entry);
        self.pass(position);
    }

    pub fn finish(mut self) -> Verification {
        let Verification { start, head, .. } = self.result;
        if self.previous != head {
            self.fault(head.revision, FaultKind::HeadMismatch);
        }
        if self.last_trim.map_or(start.revision != 0, |trim| trim != start) {
            self.fault(start.revision, FaultKind::StartMismatch);
        }
        for revision in std::mem::take(&mut self.anchors).into_keys() {
            let kind = match revision {
                _ if revision <= start.revision => FaultKind::AnchorTrimmed,
                _ if revision > self.previous.revision => FaultKind::Shortened,
                _ => FaultKind::Rewritten,
            };
            self.fault(revision, kind);
        }
        for revision in &self.personal | &self.reasons {
            self.fault(revision, FaultKind::Blanked);
        }
        self.result.faults.sort();
        self.result
    }

    fn pass(&mut self, position: Position) {
        self.previous = position;
        let anchors = self.anchors.remove(&position.revision).unwrap_or_default();
        if anchors.iter().any(|hash| *hash != position.hash) {
            self.fault(position.revision, FaultKind::Rewritten);
        }
    }

    fn account_for(&mut self, entry: &Entry) {
        let blank = |part: &Option<Erasable>| {
            part.as_ref().filter(|part| part.salted.is_none()).map(|_| entry.revision)
        };
        self.personal.extend(blank(&entry.personal));
        self.reasons.extend(blank(&entry.reason));
        self.result.erased += i64::from(blank(&entry.personal).or(blank(&entry.reason)).is_some());

        if ![TRIMMED, REDACTED].contains(&entry.kind.as_str()) {
            return;
        }
        let Ok(Change::Event(event)) = entry.change() else { return };
        if let Ok(Trim { revision, hash }) = Trim::deserialize(&event.after) {
            self.last_trim = Some(Position { revision, hash });
        }
        let redaction = Redaction::deserialize(&event.after).unwrap_or_default();
        for (blanked, runs) in
            [(&mut self.personal, redaction.personal), (&mut self.reasons, redaction.reasons)]
        {
            for (first, last) in runs.into_iter().filter(|(first, last)| first <= last) {
                blanked.extract_if(first..=last, |_| true).for_each(drop);
            }
        }
    }

    fn fault(&mut self, revision: i64, kind: FaultKind) {
        if self.result.faults.len() < MAX_FAULTS {
            self.result.faults.push(Fault { revision, kind });
        }
    }
}
