//! What the rows of an import come to.
//!
//! Rows are first compared with each other and become [`Step`]s. [`rehearse`] then plays all steps
//! on a copy of the index, which finds every bad row without holding the write lock. The real
//! writes ask the same steps for their changes again, by the facts of that moment.

mod groups;
mod members;
mod resources;
mod roles;
mod shares;
mod twins;

use std::collections::HashMap;

pub use groups::GroupStep;
pub use members::MemberStep;
pub use resources::ResourceStep;
pub use roles::RoleStep;
pub use shares::ShareStep;

use super::Index;
use super::writes::invariants;
use crate::domain::change::Change;
use crate::domain::email::Email;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::facts::{Person, TeamFacts};
use crate::domain::id::{TeamId, TeamKey, UserId, UserKey};
use crate::domain::import::{BadRow, GlobalGrant, Tally};
use crate::domain::text::all_visible;
use crate::domain::time::Time;

/// What is stored about the users whom steps edit.
pub type People = HashMap<UserKey, Person>;

/// A well-formed row that no other contradicts.
pub trait Step: Sized + Send + Sync + 'static {
    type Row: Send + 'static;

    /// Sorts out the rows, and orders their steps so that any prefix keeps the invariants.
    fn prepare(index: &Index, rows: Vec<Self::Row>, bad: &mut Vec<BadRow>) -> Vec<Self>;

    fn line(&self) -> u32;

    /// Warnings, such as of new IDs that look like stored ones.
    fn notes(_index: &Index, _steps: &[Self]) -> Vec<String> {
        Vec::new()
    }

    /// The steps that leave someone with a global role in `result`, by line.
    fn global_grants(_result: &Index, _steps: &[Self], _now: Time) -> Vec<GlobalGrant> {
        Vec::new()
    }

    /// The user whose stored details [`Self::changes`] needs.
    fn edits(&self, _index: &Index) -> Option<UserKey> {
        None
    }

    /// The changes that make the row true; none if it already is.
    fn changes(
        &self,
        index: &Index,
        people: &People,
        now: Time,
        tally: &mut Tally,
    ) -> Result<Vec<Change>>;

    /// Whether later steps may depend on these changes, or the invariants refuse them.
    fn must_be_tried(&self, _changes: &[Change]) -> bool {
        true
    }
}

pub struct Rehearsal<S> {
    pub steps: Vec<S>,
    /// How many rows only repeat another, and so have no step.
    pub repeats: u32,
    /// Sorted by line.
    pub bad: Vec<BadRow>,
    pub notes: Vec<String>,
    pub global_grants: Vec<GlobalGrant>,
    pub tally: Tally,
}

pub fn rehearse<S: Step>(base: &Index, rows: Vec<S::Row>, now: Time) -> Rehearsal<S> {
    let (count, mut bad) = (rows.len(), Vec::new());
    let steps = S::prepare(base, rows, &mut bad);
    let repeats = u32::try_from(count - steps.len() - bad.len()).unwrap_or(u32::MAX);
    let mut tally = Tally { unchanged: repeats, ..Tally::default() };
    let (mut draft, people) = (base.clone(), People::new());
    for step in &steps {
        let changes = step.changes(&draft, &people, now, &mut tally);
        let tried = changes.and_then(|changes| {
            if !step.must_be_tried(&changes) {
                return Ok(());
            }
            changes.iter().try_for_each(|change| draft.apply(change))?;
            invariants::check(base, &draft, &changes, now)
        });
        if let Err(error) = tried {
            bad.push(BadRow::new(step.line(), error));
        }
    }
    bad.sort();
    let global_grants = S::global_grants(&draft, &steps, now);
    Rehearsal { notes: S::notes(base, &steps), global_grants, steps, repeats, bad, tally }
}

/// By ID or, failing that, by address: a members file may have given people no IDs.
fn user(index: &Index, column: &str, text: &str) -> Result<Option<UserKey>> {
    let Some(id) = UserId::parse_optional(column, text)? else { return Ok(None) };
    let by_email = || index.user_by_email(&Email::parse(column, text).ok()?);
    let user = index.user(&id).or_else(by_email).ok_or_else(|| {
        let cause = format_args!("{} is no known user", id.quoted());
        Error::in_field(Reason::UserNotFound, column, cause)
    })?;
    Ok(Some(user.key))
}

/// The team's key, with the change that creates it if it is new.
fn team(index: &Index, id: &TeamId, tally: &mut Tally) -> Result<(TeamKey, Option<Change>)> {
    if let Some(team) = index.team(id) {
        return Ok((team.key, None));
    }
    all_visible("team", id.as_str())?;
    let (key, (settings, billing)) = (TeamKey::random(), Default::default());
    let facts = TeamFacts { id: id.clone(), name: id.to_string(), settings, billing };
    tally.created_teams += 1;
    Ok((key, Some(Change::new_team(key, facts))))
}

/// Warns if a team that one of these lines would create looks like a stored one.
fn note_on_teams<'a>(
    index: &'a Index,
    named: impl Iterator<Item = (u32, &'a str)>,
) -> Option<String> {
    let new = named.filter(|(_, id)| index.team(&TeamId::stored(id)).is_none());
    twins::note("team", new, index.teams("").map(|team| team.id.as_str()))
}

/// Sorts the rows by `key`, and keeps the first of each. A later one is bad if it differs.
fn settle<R: PartialEq + Clone, K: Ord>(
    rows: &mut Vec<R>,
    key: impl Fn(&R) -> K,
    line: impl Fn(&mut R) -> &mut u32,
    bad: &mut Vec<BadRow>,
) {
    rows.sort_by_cached_key(&key);
    rows.dedup_by(|later, first| {
        let is_repeat = key(later) == key(first);
        if is_repeat {
            let (own, first_line) = (*line(later), *line(first));
            *line(later) = first_line;
            let cause = format_args!("line {first_line} says the same with other values");
            bad.extend((later != first).then(|| BadRow::new(own, cause)));
        }
        is_repeat
    });
}

/// A user who has a role in the team, or had one that has expired.
fn member(index: &Index, team: TeamKey, text: &str) -> Result<Option<UserKey>> {
    let key = user(index, "user", text)?;
    match key.and_then(|key| index.user_by_key(key)) {
        Some(user) if user.grants(Some(team).into()).next().is_none() => {
            let cause = format_args!("{} is not a member of the team", user.id.quoted());
            Err(Error::in_field(Reason::NotAMember, "user", cause))
        }
        _ => Ok(key),
    }
}
