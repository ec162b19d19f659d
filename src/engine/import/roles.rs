//! A row of a roles file: one of a team's own roles. The team may be new.

use super::{People, Step, note_on_teams, settle, team};
use crate::domain::change::Change;
use crate::domain::error::Result;
use crate::domain::id::{Permission, RoleName, TeamId};
use crate::domain::import::{BadRow, RoleRow, Tally};
use crate::domain::sharing::CustomRole;
use crate::domain::time::Time;
use crate::engine::Index;

pub struct RoleStep(RoleRow);

impl Step for RoleStep {
    type Row = RoleRow;

    fn prepare(_: &Index, mut rows: Vec<RoleRow>, bad: &mut Vec<BadRow>) -> Vec<Self> {
        let key = |row: &RoleRow| {
            (row.team.clone(), RoleName::parse_custom("", &row.role).map_err(|_| row.line))
        };
        settle(&mut rows, key, |row| &mut row.line, bad);
        rows.into_iter().map(Self).collect()
    }

    fn notes(index: &Index, steps: &[Self]) -> Vec<String> {
        Vec::from_iter(note_on_teams(index, steps.iter().map(|it| (it.0.line, it.0.team.as_str()))))
    }

    fn line(&self) -> u32 {
        self.0.line
    }

    fn changes(
        &self,
        index: &Index,
        _: &People,
        _: Time,
        tally: &mut Tally,
    ) -> Result<Vec<Change>> {
        let row = &self.0;
        let name = RoleName::parse_custom("role", &row.role)?;
        let (team, founding) = team(index, &TeamId::parse("team", &row.team)?, tally)?;
        let stored = index.rules().find_role_for(Some(team), name.as_str());
        let old = stored.and_then(|role| role.written()).unwrap_or_default();
        let permissions = row.permissions.iter().map(|name| Permission::parse("permissions", name));
        let mut role = CustomRole {
            description: row.description.clone().unwrap_or(old.description),
            level: row.level.unwrap_or(old.level),
            clearance: row.clearance.unwrap_or(old.clearance),
            permissions: permissions.collect::<Result<_>>()?,
        };
        index.rules().check_custom_role(&role)?;
        // An export has only the permissions that count, and importing it must change nothing.
        let allowed = &index.rules().custom_roles_section()?.permissions;
        if old.permissions.intersection(allowed).eq(&role.permissions) {
            role.permissions = old.permissions;
        }
        let change = match stored {
            Some(stored) => Change::of_custom_role(stored, Some(role)),
            None => Some(index.new_custom_role(team, name, role)?),
        };
        tally.count(stored.is_some(), change.is_some());
        Ok(founding.into_iter().chain(change).collect())
    }
}
