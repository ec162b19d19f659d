//! Which entries a reader of the log is after.

use chrono::TimeDelta;
use uuid::Uuid;

use super::terms::{Lookup, Term, words};
use crate::domain::audit::log::DecisionQuery;
use crate::domain::checks::decision::Decision;
use crate::domain::id::UserKey;
use crate::domain::privacy::entries::Erased;
use crate::domain::time::Time;

/// A [`DecisionQuery`] with its public IDs looked up.
pub struct Selection<'a> {
    pub query: &'a DecisionQuery,
    pub user: Option<Uuid>,
    pub teams: &'a [Uuid],
    /// Also keeps questions that named the team's ID while no team had it.
    pub unknown_team: bool,
}

/// A scan brings every such entry, among others that the reader must leave aside.
#[derive(Clone, Copy)]
pub(super) enum Scope<'a> {
    Everything,
    Selected(&'a Selection<'a>),
    /// The entries about or by this user.
    User(UserKey),
    Erased(&'a Erased<'a>),
    /// All but the blocks that lie within one interval of a count, which starts at this time.
    Straddling(Time, TimeDelta),
}

impl Selection<'_> {
    /// Whether the entry passes all but the filter by time.
    pub(super) fn keeps(&self, entry: &Decision) -> bool {
        let (query, filter) = (self.query, &self.query.filter);
        let is_user = |id: &str| {
            entry.user.is_some_and(|user| Some(user.0) == self.user)
                || entry.unknown_user == Some(id)
        };
        let is_team = |id: &str| {
            entry.team.is_some_and(|team| self.teams.contains(&team.0))
                || (self.unknown_team && entry.unknown_team == Some(id))
        };
        filter.user.as_ref().is_none_or(|id| is_user(id.as_str()))
            && filter.team.as_ref().is_none_or(|id| is_team(id.as_str()))
            && filter.resource_id.as_ref().is_none_or(|id| entry.resource_id == Some(id.as_str()))
            && (filter.resource_type.as_ref())
                .is_none_or(|it| entry.resource_type == Some(it.as_str()))
            && filter.key.is_none_or(|key| entry.key == Some(key))
            && query.allowed.is_none_or(|allowed| entry.allowed == allowed)
            && query.kind.is_none_or(|kind| entry.kind == kind)
            && query.action.as_ref().is_none_or(|action| entry.action == action.as_str())
            && (entry.privileged || !query.privileged_only)
    }

    pub(super) fn keeps_all(&self) -> bool {
        let query = self.query;
        self.lookup().hashes().is_empty()
            && query.filter.team.is_none()
            && query.filter.resource_type.is_none()
            && query.allowed.is_none()
            && query.action.is_none()
    }

    fn lookup(&self) -> Lookup {
        let (query, filter) = (self.query, &self.query.filter);
        let user = filter.user.as_ref().map(|id| {
            Lookup::any(
                self.user.map(Term::User).into_iter().chain([Term::UnknownUser(id.as_str())]),
            )
        });
        let team = filter.team.as_ref().map(|id| {
            let unknown = self.unknown_team.then_some(Term::UnknownTeam(id.as_str()));
            Lookup::any(self.teams.iter().copied().map(Term::Team).chain(unknown))
        });
        let others = [
            filter.resource_id.as_ref().map(|id| Term::Resource(id.as_str())),
            filter.key.map(|key| Term::Key(key.0)),
            query.kind.map(Term::Kind),
            query.privileged_only.then_some(Term::Privileged),
        ];
        let others = others.into_iter().flatten().map(Lookup::from);
        Lookup::All(others.chain(user).chain(team).collect())
    }
}

impl Scope<'_> {
    pub(super) fn lookup(self) -> Lookup {
        match self {
            Self::Everything | Self::Straddling(..) => Lookup::All(Vec::new()),
            Self::Selected(selection) => selection.lookup(),
            Self::User(user) => Lookup::any([Term::User(user.0), Term::Caller(user.0)]),
            Self::Erased(person) => {
                let mut ways = vec![
                    Self::User(person.user).lookup(),
                    Lookup::any(person.ips.iter().copied().map(Term::Stranger)),
                ];
                for name in person.names() {
                    ways.push(Lookup::All(words(name).map(|it| Term::Word(it).into()).collect()));
                }
                ways.extend(person.spellings().map(|id| Term::UnknownUser(id).into()));
                Lookup::Any(ways)
            }
        }
    }
}
