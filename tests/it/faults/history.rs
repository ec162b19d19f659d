//! What callers saw, and the verdict on it. Times come from the test's one monotonic clock.
//!
//! A fact has one writer, so its writes do not overlap. A write whose first attempt failed may
//! still land at any later time; it is repeated until acknowledged and is then the fact's last, so
//! a late attempt can only repeat what is already true.

use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::time::Duration;

use super::fact::Fact;

#[derive(Debug, Clone, Copy)]
pub struct Write {
    pub grants: bool,
    pub sent: Duration,
    /// When, and with which revision.
    pub acknowledged: Option<(Duration, i64)>,
}

#[derive(Debug, Clone, Copy)]
pub struct Check {
    pub fact: Fact,
    pub sent: Duration,
    pub answered: Duration,
    pub allowed: bool,
    pub revision: i64,
}

#[derive(Default)]
pub struct History {
    pub writes: HashMap<Fact, Vec<Write>>,
    pub checks: Vec<Check>,
    /// How many of `checks` were calls of their own, and not part of a batch.
    pub single_checks: usize,
    /// Failed calls that told the caller to try again, by gRPC code.
    pub failures: BTreeMap<String, usize>,
    pub last_failure: Option<String>,
    /// Failed calls that did not tell them so.
    pub unclear_failures: Vec<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Violation {
    AllowAfterRevocation,
    DenialAfterGrant,
    /// An answer from a revision before one that had been acknowledged, for whichever fact.
    OldRevision,
    LostWrite,
    UnclearFailure,
}

#[derive(Default)]
pub struct Verdict {
    /// Checks that overlapped no write of their fact, and so had one right answer: denial, allow.
    pub judged: [usize; 2],
    /// How many of each kind, and the first.
    pub violations: BTreeMap<Violation, (usize, String)>,
}

impl Verdict {
    fn report(&mut self, violation: Violation, evidence: impl fmt::Debug) {
        self.violations.entry(violation).or_insert_with(|| (0, format!("{evidence:?}"))).0 += 1;
    }

    pub fn found(&self, violation: Violation) -> bool {
        self.violations.contains_key(&violation)
    }
}

impl History {
    pub fn acknowledged(&self) -> impl Iterator<Item = (Duration, i64)> {
        self.writes.values().flatten().filter_map(|write| write.acknowledged)
    }

    pub fn verify_checks(&self) -> Verdict {
        let mut newest: Vec<_> = self.acknowledged().collect();
        newest.sort_unstable();
        for position in 1..newest.len() {
            newest[position].1 = newest[position].1.max(newest[position - 1].1);
        }

        let mut verdict = Verdict::default();
        for check in &self.checks {
            let before = &newest[..newest.partition_point(|(time, _)| *time < check.sent)];
            if let Some(write) = before.last().filter(|(_, revision)| *revision > check.revision) {
                verdict.report(Violation::OldRevision, (write, check));
            }
            let writes = self.writes.get(&check.fact).map_or(&[][..], Vec::as_slice);
            let begun = &writes[..writes.partition_point(|write| write.sent <= check.answered)];
            let settled = |write: &&Write| write.acknowledged.is_some_and(|at| at.0 < check.sent);
            let Some(write) = begun.last().filter(settled) else { continue };
            verdict.judged[usize::from(write.grants)] += 1;
            match (write.grants, check.allowed) {
                (false, true) => verdict.report(Violation::AllowAfterRevocation, (write, check)),
                (true, false) => verdict.report(Violation::DenialAfterGrant, (write, check)),
                _ => {}
            }
        }
        for failure in &self.unclear_failures {
            verdict.report(Violation::UnclearFailure, failure);
        }
        verdict
    }

    /// `logged` has the revisions at which the change log names each user or resource, in order.
    /// `answers` come from a replica that loaded the tables after the last write.
    pub fn verify_writes(
        &self,
        logged: &HashMap<String, Vec<i64>>,
        answers: &HashMap<Fact, bool>,
        verdict: &mut Verdict,
    ) {
        for (fact, writes) in &self.writes {
            let logged = logged.get(&fact.name()).map_or(&[][..], Vec::as_slice);
            let mut previous = 0;
            for write in writes {
                let Some((_, revision)) = write.acknowledged else { continue };
                let next = logged.get(logged.partition_point(|entry| *entry <= previous));
                if next.is_none_or(|entry| *entry > revision) {
                    verdict.report(Violation::LostWrite, (fact, write, "is not in the change log"));
                }
                previous = revision;
            }
            let last = writes.last().filter(|write| write.acknowledged.is_some());
            if last.is_some_and(|write| answers[fact] != write.grants) {
                verdict.report(Violation::LostWrite, (fact, last, "is not in the tables"));
            }
        }
    }
}

impl fmt::Display for History {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            formatter,
            "{} checks ({} as single calls), {} acknowledged writes, failed calls {:?}",
            self.checks.len(),
            self.single_checks,
            self.acknowledged().count(),
            self.failures,
        )
    }
}
