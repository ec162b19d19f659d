//! The facts as a key that is bound to one team sees them.
//!
//! Say a key is bound to `acme`, and asks about `globex`. Its call is judged by a view of the index
//! in which `globex`, its resources and the people who are only there do not exist. So every use
//! case gives the answer for an ID that nobody has, with no rule of its own.
//!
//! Lookups by public ID are filtered. A user's internal key is not, since only the team's own rows
//! lead to one. A view is for reading: a write checks its changes against the whole index.

use super::{Index, User};
use crate::domain::id::{ResourceId, ResourceType, TeamKey};

impl Index {
    /// It shares all its tables with `self`.
    #[must_use]
    pub fn confined_to(&self, team: TeamKey) -> Self {
        Self { only_team: Some(team), ..self.clone() }
    }

    #[inline]
    pub fn only_team(&self) -> Option<TeamKey> {
        self.only_team
    }

    /// Whether the team's rows count here. Those of a deleted team count nowhere.
    #[inline]
    pub fn shows_team(&self, team: TeamKey) -> bool {
        self.only_team.is_none_or(|only| only == team) && !self.has_remains(team)
    }

    /// Holders of global roles are shown, so that an answer about the team is the true one.
    #[inline]
    pub(super) fn shows_user(&self, user: &User) -> bool {
        self.only_team.is_none()
            || !user.team_rows(self.only_team).is_empty()
            || !user.team_rows(None).is_empty()
    }

    /// Whether the ID is registered in a team that this view leaves out. All teams draw on one set
    /// of IDs, so such a resource can be neither described nor registered again.
    #[inline]
    pub fn hides_resource(&self, kind: &ResourceType, id: &ResourceId) -> bool {
        let stored = self.only_team.and_then(|_| self.resource_table(kind)?.get(id));
        let team = stored.map(|stored| stored.facts.team);
        team.is_some_and(|team| !self.shows_team(team) && !self.has_remains(team))
    }
}
