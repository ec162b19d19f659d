//! What one write has decided so far. It lives in memory, and dropping it undoes it.

use std::sync::Arc;

use itertools::Itertools;

use crate::domain::change::Change;
use crate::domain::error::{Error, Result};
use crate::domain::facts::Actor;
use crate::domain::id::{TeamKey, UserKey};
use crate::engine::Index;
use crate::engine::writes::invariants;
use crate::service::{Caller, Permit};
use crate::worker::blocking;

pub struct Draft {
    /// Its index is the one that the write started from, whole even if the caller sees one team.
    pub(super) caller: Caller,
    pub(super) actor: Actor,
    pub(super) index: Index,
    pub(super) changes: Vec<Change>,
    /// How many of `changes` have their rows.
    pub(super) written: usize,
    /// How many of them are in the change log.
    pub(super) logged: usize,
    /// How many of them have had their consequences for accounts.
    pub(super) settled: usize,
    /// The facts on which the present [step](Self::next_step) began, and how many changes led there.
    step: (Arc<Index>, usize),
    /// Members who are being removed, and whose invitations to that team must end too.
    pub(super) uninvited: Vec<(Permit, UserKey, TeamKey)>,
}

impl Draft {
    /// Starts on locked facts. The caller that comes back is judged by these; only permits from
    /// that one are accepted.
    pub(super) fn start(caller: &Caller, index: Arc<Index>) -> Result<(Self, Caller)> {
        let caller = caller.at(Arc::clone(&index))?;
        let mut unconfined = caller.clone();
        unconfined.index = index;
        let draft = Self {
            index: Index::clone(&unconfined.index),
            step: (Arc::clone(&unconfined.index), 0),
            caller: unconfined,
            actor: caller.actor(),
            changes: Vec::new(),
            written: 0,
            logged: 0,
            settled: 0,
            uninvited: Vec::new(),
        };
        Ok((draft, caller))
    }

    /// The facts with this write's changes so far.
    pub fn draft(&self) -> &Index {
        &self.index
    }

    pub fn changes(&self) -> &[Change] {
        &self.changes
    }

    /// Ends what was done so far as if it were a write of its own, though all is committed together.
    /// The caller that comes back is judged by the facts that this leaves.
    pub(in crate::service) fn next_step(&mut self, caller: &Caller) -> Result<Caller> {
        self.finish()?;
        self.step = (Arc::new(self.index.clone()), self.changes.len());
        caller.at(Arc::clone(&self.step.0))
    }

    /// Logs the write as this user's, who had no account when the call began.
    pub(in crate::service) fn attribute_to(&mut self, user: UserKey) {
        self.actor.user = Some(user);
    }

    /// Logs the write as a further part of an earlier one, which had this actor and reason.
    pub(in crate::service) fn continue_from(&mut self, actor: Actor, reason: Option<String>) {
        self.actor = actor;
        Arc::make_mut(&mut self.caller.call).reason = reason;
    }

    /// Fails unless the permit covers every change.
    pub fn record(
        &mut self,
        permit: &Permit,
        changes: impl IntoIterator<Item = Change>,
    ) -> Result<()> {
        self.accept(permit)?;
        for change in changes {
            if !permit.covers(&change, &self.index) {
                return Err(Error::internal(format_args!(
                    "a permit does not cover {}",
                    change.kind()
                )));
            }
            self.follow_with([change])?;
        }
        Ok(())
    }

    /// Revokes the user's pending invitations to the team, in the same commit.
    pub(in crate::service) fn uninvite(&mut self, permit: &Permit, user: UserKey, team: TeamKey) {
        self.uninvited.push((permit.clone(), user, team));
    }

    pub(super) fn accept(&self, permit: &Permit) -> Result<()> {
        if permit.revision() != self.caller.revision() {
            return Err(Error::internal("a permit was issued outside its write"));
        }
        if !permit.writes() {
            return Err(Error::internal("a permit was issued only for reading"));
        }
        Ok(())
    }

    /// Records what follows from changes that were permitted. No use case can call it.
    pub(super) fn follow_with(&mut self, changes: impl IntoIterator<Item = Change>) -> Result<()> {
        for change in changes {
            self.index.apply(&change)?;
            self.changes.push(change);
        }
        Ok(())
    }

    /// Adds the facts that must follow from the changes, whichever use case made them, and checks
    /// the result. What follows after this alters the index no more.
    pub(super) fn finish(&mut self) -> Result<()> {
        let ((base, start), now) = (self.step.clone(), self.caller.now);
        // A policy change can touch every user.
        let weight = if self.changes_policy() { usize::MAX } else { self.changes.len() - start };
        blocking::sized(weight, || {
            self.follow_with(self.index.orphans(&base, &self.changes[start..], now))?;
            for team in self.deleted_teams() {
                let bound = self.index.keys().filter(|(_, key)| key.team_key() == Some(team));
                let ends = bound.filter_map(|(hash, key)| Change::key_revocation(hash, key, now));
                self.follow_with(ends.collect_vec())?;
            }
            invariants::check(&base, &self.index, &self.changes[start..], now)
        })
    }

    pub(super) fn changes_policy(&self) -> bool {
        self.changes.iter().any(|change| matches!(change, Change::Policy(_)))
    }

    pub(super) fn deleted_teams(&self) -> Vec<TeamKey> {
        let deleted = self.changes.iter().filter_map(|change| {
            if let Change::Team { team, after: None, .. } = change { Some(*team) } else { None }
        });
        deleted.collect()
    }
}
