//! Importing, and exporting members and resources.

mod sharing;

use std::collections::HashSet;

use itertools::Itertools;
use smol_str::SmolStr;

use super::Caller;
use crate::domain::checks::decision::{Decision, DecisionKind};
use crate::domain::checks::verdict::Verdict;
use crate::domain::conditions::Bearer;
use crate::domain::error::{Error, Result};
use crate::domain::id::{ResourceRef, ResourceType, TeamId, TeamKey, UserKey};
use crate::domain::import::{MemberRow, ResourceRow, Tally};
use crate::engine::import::{People, Rehearsal, Step, rehearse};
use crate::engine::{On, Resource, ResourceTable, User};
use crate::service::write::Writer;
use crate::store::facts::directory::{self, Directory};
use crate::worker::blocking::heavy;

/// Rows to a transaction. Other writes, revocations among them, wait for one such at most.
pub const IMPORT_BATCH: usize = 10_000;

pub type Rows<'a, R> = Box<dyn Iterator<Item = R> + Send + 'a>;

/// What a caller was allowed to export. All of it is read from their index, so from one revision.
pub struct Extract {
    caller: Caller,
    team: Option<TeamKey>,
}

/// The users and teams that resources name.
#[derive(Default)]
pub struct Named {
    users: HashSet<UserKey>,
    teams: HashSet<TeamKey>,
}

pub struct Bulk {
    pub(super) writer: Writer,
    pub(super) directory: Directory,
}

impl Bulk {
    /// Refuses a caller before they have sent any rows.
    pub fn may_import(&self, caller: &Caller) -> Result<()> {
        caller.admin().map(drop)
    }

    pub fn rehearse_import<S: Step>(
        &self,
        caller: &Caller,
        rows: Vec<S::Row>,
    ) -> Result<Rehearsal<S>> {
        caller.admin()?;
        Ok(heavy(|| rehearse(&caller.index, rows, caller.now)))
    }

    /// Writes rehearsed steps, all or none. The caller is judged again for each batch.
    pub async fn import_batch<S: Step>(
        &self,
        caller: &Caller,
        steps: &[S],
        tally: &mut Tally,
    ) -> Result<i64> {
        let (mut write, caller) = self.writer.begin(caller).await?;
        let permit = caller.admin()?;
        let edited = steps.iter().filter_map(|step| step.edits(&caller.index)).collect_vec();
        let mut people = People::new();
        if !edited.is_empty() {
            let records = directory::users(write.sql(&permit).await?, &edited).await?;
            people.extend(records.into_iter().map(|record| (record.key, record.person)));
        }
        heavy(|| {
            steps.iter().try_for_each(|step| {
                let changes =
                    step.changes(write.draft(), &people, caller.now, tally).map_err(|error| {
                        let message =
                            format!("line {} went bad during the import: {error}", step.line());
                        Error { message, ..error }
                    })?;
                write.record(&permit, changes)
            })
        })?;
        write.commit().await
    }

    /// An export changes nothing, so it is the decision log that keeps a record of it.
    pub fn extract(&self, caller: &Caller, team: Option<&TeamId>) -> Result<Extract> {
        caller.admin()?;
        let team = team.map(|id| caller.team(id)).transpose()?.map(|access| access.team.key);
        let decision = caller.decision(DecisionKind::List, Verdict::GlobalRole.as_str());
        caller.log.record(&Decision {
            allowed: true,
            team,
            privileged: caller.user().is_some(),
            ..decision
        })?;
        Ok(Extract { caller: caller.clone(), team })
    }

    /// The rows of some of [`Extract::members`], in their order.
    pub async fn member_rows(&self, extract: &Extract, users: &[&User]) -> Result<Vec<MemberRow>> {
        let keys = users.iter().map(|user| user.key).collect_vec();
        let people = self.directory.contacts(&keys).await?;
        let mut rows = Vec::new();
        for user in users {
            // Someone who has been erased meanwhile is left out.
            let Some(person) = people.get(&user.key) else { continue };
            if extract.roles_of(user).next().is_none() {
                // They may have nothing to do with the team any more, so only their ID goes along.
                rows.push(MemberRow { expiry: Some(None), ..bare_row(user) });
            }
            let held = extract.roles_of(user).map(|row| MemberRow {
                email: person.email.as_ref().map_or("", |email| email.as_str()).into(),
                name: person.display_name.as_str().into(),
                ..row
            });
            rows.extend(
                held.sorted_by(|one, two| (&one.team, &one.role).cmp(&(&two.team, &two.role))),
            );
        }
        Ok(rows)
    }
}

fn bare_row(user: &User) -> MemberRow {
    let suspended = Some(user.suspended);
    MemberRow { user: user.id.as_str().into(), suspended, ..MemberRow::default() }
}

impl Extract {
    /// What must exist before [`Self::resources`] can be imported.
    pub fn named_by_resources(&self) -> Named {
        let mut named = Named::default();
        heavy(|| {
            for (_, table) in self.caller.index.resource_tables() {
                for Resource { facts, .. } in self.resources_in(table) {
                    named.teams.insert(facts.team);
                    named.users.extend(facts.owner);
                    named.users.extend(facts.subject().map(|subject| subject.user));
                }
            }
        });
        named
    }

    /// A row for each named team that has no member, sorted by ID.
    pub fn empty_teams(&self, named: &Named) -> Vec<MemberRow> {
        let Caller { index, now, .. } = &self.caller;
        heavy(|| {
            let empty = named.teams.iter().copied().filter(|team| {
                !index.holders(Some(*team), "").any(|user| user.is_member(*team, *now))
            });
            let ids = empty.filter_map(|team| index.team_id(team)).sorted_unstable();
            ids.map(|id| MemberRow {
                team: id.as_str().into(),
                expiry: Some(None),
                ..MemberRow::default()
            })
            .collect()
        })
    }

    /// The users who have a role or are named, sorted by ID.
    pub fn members(&self, named: &Named) -> Vec<&User> {
        heavy(|| {
            let users = self.caller.index.users().filter(|user| {
                named.users.contains(&user.key) || self.roles_of(user).next().is_some()
            });
            users.sorted_unstable_by(|one, two| one.id.cmp(&two.id)).collect()
        })
    }

    fn roles_of(&self, user: &User) -> impl Iterator<Item = MemberRow> {
        let Caller { index, now, .. } = &self.caller;
        let grants = user.live_grants(self.team.map_or(On::Anything, On::Team), *now);
        grants.filter(|grant| grant.resource.is_none()).filter_map(move |grant| {
            Some(MemberRow {
                team: match grant.team {
                    Some(team) => index.team_id(team)?.as_str().into(),
                    None => SmolStr::default(),
                },
                role: index.rules().role(grant.role)?.name.as_str().into(),
                expiry: Some(grant.expire_time),
                ..bare_row(user)
            })
        })
    }

    /// Sorted by type, then ID.
    pub fn resources(&self) -> Rows<'_, ResourceRow> {
        let tables = self.caller.index.resource_tables().sorted_by_key(|(kind, _)| *kind);
        Box::new(tables.flat_map(move |(kind, table)| {
            self.resources_in(table).map(move |resource| self.resource_row(kind, resource))
        }))
    }

    fn resources_in<'a>(&'a self, table: &'a ResourceTable) -> impl Iterator<Item = &'a Resource> {
        table.after(self.team, "").filter(|it| self.caller.index.shows_team(it.facts.team))
    }

    fn resource_row(&self, kind: &ResourceType, Resource { id, facts }: &Resource) -> ResourceRow {
        let index = &self.caller.index;
        let user = |key| SmolStr::new(index.user_id(key).map_or("", |id| id.as_str()));
        let subject = facts.subject();
        let subject = subject.map(|about| (user(about.user), SmolStr::new(about.purpose.as_str())));
        let name = ResourceRef { kind: kind.clone(), id: id.clone() };
        ResourceRow {
            attributes: index.attributes(&Bearer::Resource(name)).clone(),
            line: 0,
            kind: kind.as_str().into(),
            id: id.as_str().into(),
            team: index.team_id(facts.team).map_or("", TeamId::as_str).into(),
            owner: Some(facts.owner.map(user).unwrap_or_default()),
            classification: Some(facts.classification),
            subject: Some(subject.unwrap_or_default()),
            parent: Some(
                facts
                    .parent()
                    .map(|it| (it.kind.as_str().into(), it.id.as_str().into()))
                    .unwrap_or_default(),
            ),
        }
    }
}
