//! A row of a groups file: a group, which may be new, and one member or team role of it.

use foldhash::HashMap;
use itertools::Itertools;
use smol_str::SmolStr;

use super::{People, Step, member, note_on_teams, settle, team, twins};
use crate::domain::change::Change;
use crate::domain::error::{Error, Result};
use crate::domain::id::{GroupId, RoleName, TeamId, TeamKey};
use crate::domain::import::{BadRow, GroupRow, Tally};
use crate::domain::sharing::{Holders, Member, ShareTerms, one_of};
use crate::domain::text::{MAX_LINE_BYTES, all_visible, free_text};
use crate::domain::time::{Time, in_force};
use crate::engine::writes::granting::check_holders;
use crate::engine::{Index, WideGrant};

/// Its row has the name that any row gives the group.
pub struct GroupStep {
    row: GroupRow,
    /// Set if the member is a group that has rows in the file, and so may be new.
    member_name: Option<SmolStr>,
}

impl Step for GroupStep {
    type Row = GroupRow;

    fn prepare(_: &Index, mut rows: Vec<GroupRow>, bad: &mut Vec<BadRow>) -> Vec<Self> {
        let mut names = HashMap::<_, (SmolStr, u32)>::default();
        rows.retain(|row| {
            let (name, line) = names.entry((row.team.clone(), row.group.clone())).or_default();
            if name.is_empty() {
                (*name, *line) = (row.name.clone(), row.line);
            }
            let agrees = row.name.is_empty() || row.name == *name;
            let cause = format_args!("line {line} gives this group another name");
            bad.extend((!agrees).then(|| BadRow::new(row.line, cause)));
            agrees
        });
        let name_of = |team: &SmolStr, group: &SmolStr| {
            Some(names.get(&(team.clone(), group.clone()))?.0.clone())
        };
        rows.iter_mut()
            .for_each(|row| row.name = name_of(&row.team, &row.group).unwrap_or_default());
        // The users come last, so that no nesting has to rewrite their entries.
        let key = |row: &GroupRow| {
            let texts = [&row.team, &row.group, &row.user, &row.member_group, &row.role];
            (!row.user.is_empty(), texts.map(SmolStr::clone))
        };
        settle(&mut rows, key, |row| &mut row.line, bad);
        let step = |row: GroupRow| Self { member_name: name_of(&row.team, &row.member_group), row };
        rows.into_iter().map(step).collect()
    }

    fn notes(index: &Index, steps: &[Self]) -> Vec<String> {
        let rows = || steps.iter().map(|step| &step.row);
        let by_team =
            rows().into_group_map_by(|row| &row.team).into_iter().sorted_by_key(|(team, _)| *team);
        let mut groups = by_team.filter_map(|(team, rows)| {
            let team = index.team(&TeamId::stored(team))?.key;
            let new = rows
                .into_iter()
                .filter(|row| index.group(team, &GroupId::stored(&row.group)).is_none());
            twins::note(
                "group",
                new.map(|row| (row.line, row.group.as_str())),
                index.groups(team, "").map(|it| it.id.as_str()),
            )
        });
        note_on_teams(index, rows().map(|row| (row.line, row.team.as_str())))
            .into_iter()
            .chain(groups.next())
            .collect()
    }

    fn line(&self) -> u32 {
        self.row.line
    }

    fn changes(
        &self,
        index: &Index,
        _: &People,
        now: Time,
        tally: &mut Tally,
    ) -> Result<Vec<Change>> {
        let row = &self.row;
        let id = GroupId::parse("group", &row.group)?;
        let nested = GroupId::parse_optional("member_group", &row.member_group)?;
        let (team, founding) = team(index, &TeamId::parse("team", &row.team)?, tally)?;
        let mut changes = Vec::from_iter(founding);
        changes.extend(naming(index, team, &id, &row.name)?);
        if let Some((nested, name)) =
            nested.as_ref().filter(|it| **it != id).zip(self.member_name.as_ref())
        {
            changes.extend(naming(index, team, nested, name)?);
        }
        let mut draft = None;
        for change in &changes {
            draft.get_or_insert_with(|| index.clone()).apply(change)?;
        }
        let mut existed = index.group(team, &id).is_some();
        let index = draft.as_ref().unwrap_or(index);
        let group = index.known_group("group", team, &id)?;

        let texts = [&row.user, &row.member_group, &row.role];
        if texts.iter().any(|text| !text.is_empty()) {
            one_of(
                &["user", "member_group", "role"],
                texts.map(|it| (!it.is_empty()).then_some(())),
            )?;
        } else if row.expiry.flatten().is_some() {
            return Err(Error::invalid("expires", "needs a user, a member_group or a role"));
        }
        let nested = nested.map(|id| index.known_group("member_group", team, &id)).transpose()?;
        nested.map_or(Ok(()), |nested| index.check_nesting(group, nested))?;
        let who = member(index, team, &row.user)?
            .map(Member::User)
            .or(nested.map(|it| Member::Group(it.key)));
        if let Some(who) = who {
            let held = index.membership(group, who);
            changes.extend(index.membership_change(
                group,
                who,
                Some(row.expiry.or(held).flatten()),
            ));
            existed = held.is_some();
        }
        if let Some(role) = RoleName::parse_optional("role", &row.role)? {
            let (role, holders) =
                (index.rules().team_role(team, &role)?, Holders::Group(group.key));
            check_holders(holders, role)?;
            let held = index.wide_grant(holders, None, role.key).map(|it| it.terms.expire_time);
            let terms = ShareTerms { expire_time: row.expiry.or(held).flatten(), cascade: false };
            changes.extend(index.wide_change(&WideGrant {
                team,
                holders,
                resource: None,
                role: role.key,
                terms,
            }));
            existed = held.is_some();
        }
        tally.count(existed, !changes.is_empty());
        tally.expired += u32::from(!in_force(row.expiry.flatten(), now));
        Ok(changes)
    }
}

/// Creates the group if it is new, and renames it if the file has another name for it.
fn naming(index: &Index, team: TeamKey, id: &GroupId, name: &str) -> Result<Option<Change>> {
    match index.group(team, id) {
        Some(_) if name.is_empty() => Ok(None),
        Some(group) => {
            Ok(Change::of_group(group, Some(free_text("group_name", name, MAX_LINE_BYTES)?)))
        }
        None => {
            all_visible("group", id.as_str())?;
            Change::new_group(team, id.clone(), name).map(Some)
        }
    }
}
