//! Teams and their members. This file creates, reads and changes a team itself.

pub mod deletion;
pub mod member_list;
pub mod members;
pub mod reach;

use std::sync::Arc;

use itertools::{Either, Itertools};
use tokio::sync::Notify;

use crate::domain::change::Change;
use crate::domain::checks::decision::Decision;
use crate::domain::conditions::{AttributeEdit, Attributes, Bearer};
use crate::domain::error::{Error, Reason, Result};
use crate::domain::facts::{TeamFacts, Terms};
use crate::domain::id::{TeamId, TeamKey, UserId};
use crate::domain::page::{Page, Paging, RECORD_PAGES};
use crate::domain::policy::{BILLING, MANAGE_SETTINGS, OWNER, READ_TEAM};
use crate::domain::search::Search;
use crate::domain::text::{JsonObject, json_bytes};
use crate::engine::{Index, On, Site};
use crate::service::auth::team_access::{only_the_system, team_not_found};
use crate::service::write::Writer;
use crate::service::{Caller, Permit, TeamAccess, Write, Written};
use crate::store::facts::directory::{self, Directory};
use crate::worker::blocking::heavy;

/// How many teams a user may own and still create another for themselves.
pub const MAX_OWN_TEAMS: usize = 1_000;

/// Each of these shows something of a team, so each opens it.
const READING: [&str; 3] = [READ_TEAM, BILLING, MANAGE_SETTINGS];

/// A team with the fields that its reader may see.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TeamView {
    pub id: TeamId,
    pub name: String,
    pub settings: Option<JsonObject>,
    pub billing: Option<JsonObject>,
    /// Empty for those who may not see the settings.
    pub attributes: Attributes,
}

#[derive(Debug, Clone, Default)]
pub struct NewTeam {
    pub id: Option<TeamId>,
    pub name: String,
    pub owner: Option<UserId>,
    pub settings: JsonObject,
    pub billing: JsonObject,
    /// Makes a retry safe when `id` is omitted.
    pub request_id: Option<String>,
}

/// The fields to replace.
#[derive(Debug, Clone, Default)]
pub struct TeamEdit {
    pub name: Option<String>,
    pub settings: Option<JsonObject>,
    pub billing: Option<JsonObject>,
    pub attributes: AttributeEdit,
}

impl TeamAccess<'_> {
    pub fn view(&self, facts: TeamFacts) -> TeamView {
        self.view_in(&self.caller.index, facts)
    }

    fn view_in(&self, index: &Index, facts: TeamFacts) -> TeamView {
        let attributes = index.attributes(&Bearer::Team(self.team.key));
        TeamView {
            attributes: if self.has(MANAGE_SETTINGS) {
                attributes.clone()
            } else {
                Attributes::default()
            },
            id: facts.id,
            name: facts.name,
            settings: self.has(MANAGE_SETTINGS).then_some(facts.settings),
            billing: self.has(BILLING).then_some(facts.billing),
        }
    }
}

#[derive(Clone)]
pub struct Teams {
    pub(super) writer: Writer,
    pub(super) directory: Directory,
    /// Tells the upkeep that a deleted team has left rows.
    pub(super) sweep_due: Arc<Notify>,
}

impl Teams {
    pub async fn create_team(&self, caller: &Caller, team: NewTeam) -> Result<Written<TeamView>> {
        let (mut write, caller) = self.writer.begin(caller).await?;
        let (key, permit) = match caller.team_bound()? {
            None => (TeamKey::random(), caller.admin()?),
            // An application's rows may name a team ID that is free here, and whoever took it
            // would reach them. So a user chooses neither the ID nor another owner.
            Some(user)
                if team.id.is_none()
                    && team.owner.as_ref().is_none_or(|owner| *owner == user.id) =>
            {
                caller.founder()?
            }
            Some(_) => {
                let message = "only a system admin or an admin key can choose a team's id or another owner_id";
                return Err(Error::new(Reason::MissingPermission, message));
            }
        };
        let owner = match &team.owner {
            Some(id) => Some(caller.known_user("owner_id", id)?),
            None => caller.user(),
        };
        let role = caller
            .index
            .rules()
            .find_role(OWNER)
            .ok_or_else(|| Error::internal("no owner role"))?
            .key;
        let is_derived = team.id.is_none() && team.request_id.is_some();
        let id = team.id.unwrap_or_else(|| {
            TeamId::stored(&caller.new_uuid(team.request_id.as_deref()).to_string())
        });
        let name = if team.name.is_empty() { id.to_string() } else { team.name };
        let facts = TeamFacts { id, name, settings: team.settings, billing: team.billing };

        if let Some(existing) = caller.index.team(&facts.id) {
            let same_owner =
                owner.is_none_or(|owner| owner.grant(On::Team(existing.key), role).is_some());
            if !same_owner || write.team_facts(&permit, existing.key).await? != facts {
                let cause = format_args!("{} is taken by another team", facts.id.quoted());
                return Err(Error::in_field(Reason::AlreadyExists, "id", cause));
            }
        } else if is_derived
            && directory::team_was_deleted(write.sql(&permit).await?, &facts.id).await?
        {
            // Its founder may have left it long ago, and the application's rows may still name it.
            let cause = "already made a team, which has since been deleted";
            return Err(Error::in_field(Reason::AlreadyExists, "request_id", cause));
        } else {
            let owned = caller.team_bound()?.map_or(0, |user| {
                user.grants(On::Anything)
                    .filter(|grant| grant.role == role && grant.resource.is_none())
                    .count()
            });
            if owned >= MAX_OWN_TEAMS {
                let message = format_args!(
                    "you own {owned} teams; the limit for creating your own is {MAX_OWN_TEAMS}"
                );
                return Err(Error::new(Reason::LimitExceeded, message));
            }
            write.record(&permit, [Change::new_team(key, facts.clone())])?;
            let permanent = Some(Terms { expire_time: None });
            write.record(
                &permit,
                owner
                    .and_then(|owner| caller.index.grant_change(owner, Some(key), role, permanent)),
            )?;
        }
        let TeamFacts { id, name, settings, billing } = facts;
        let (settings, billing, attributes) =
            (Some(settings), Some(billing), Attributes::default());
        write.commit_with(TeamView { id, name, settings, billing, attributes }).await
    }

    pub async fn get_team(&self, caller: &Caller, id: &TeamId) -> Result<TeamView> {
        let access = caller.team(id)?;
        access.require(
            READING.into_iter().find(|permission| access.has(permission)).unwrap_or(READ_TEAM),
        )?;
        let team = self.directory.teams(&[access.team.key]).await?.items.pop();
        Ok(access.view(team.ok_or_else(|| team_not_found(id))?.facts))
    }

    pub async fn update_team(
        &self,
        caller: &Caller,
        id: &TeamId,
        edit: TeamEdit,
    ) -> Result<Written<TeamView>> {
        let (mut write, caller) = self.writer.begin_in(caller, Some(id)).await?;
        let access = caller.team(id)?;
        let billing_only = edit.billing.is_some() && edit.name.is_none() && edit.settings.is_none();
        let mut permit = access.require(if billing_only { BILLING } else { MANAGE_SETTINGS })?;
        if edit.billing.is_some() && !billing_only {
            permit = permit.and(access.require(BILLING)?);
        }
        if edit.name.as_deref() == Some("") {
            return Err(Error::invalid("name", "is empty"));
        }
        if !edit.attributes.is_empty() {
            let system = caller.admin().map_err(only_the_system)?;
            write.record(
                &system,
                caller.index.attribute_change(Bearer::Team(access.team.key), &edit.attributes)?,
            )?;
        }
        let before = write.team_facts(&permit, access.team.key).await?;
        let after = TeamFacts {
            id: before.id.clone(),
            name: edit.name.unwrap_or_else(|| before.name.clone()),
            settings: edit.settings.unwrap_or_else(|| before.settings.clone()),
            billing: edit.billing.unwrap_or_else(|| before.billing.clone()),
        };
        if after != before {
            let (before, after) = (Some(Box::new(before)), Some(Box::new(after.clone())));
            write.record(&permit, [Change::Team { team: access.team.key, before, after }])?;
        }
        let view = access.view_in(write.draft(), after);
        write.commit_with(view).await
    }

    /// The caller's own teams, or all of them if a global role of theirs reads teams.
    pub async fn list_teams(
        &self,
        caller: &Caller,
        search: &str,
        paging: &Paging,
    ) -> Result<Page<TeamView>> {
        let Caller { index, now, .. } = caller;
        let bounded_by = caller.team_bound()?;
        let cursor = paging.cursor(RECORD_PAGES, &["ListTeams", search])?;
        let search = Search::new(search);
        let global = caller.user().and_then(|user| {
            let held = READING.into_iter().find_map(|name| {
                let asked = index.rules().find_permission(name)?;
                let outcome = index.decide(user, asked, &Site::default(), *now);
                Some((outcome.role.filter(|_| outcome.verdict.allows())?, name))
            });
            held.or_else(|| Some((index.system_admin_role(user, *now)?, READ_TEAM)))
        });
        if let Some((role, permission)) = global {
            caller
                .log
                .record(&Decision { privileged: true, ..caller.global_use(role, permission) })?;
        }
        let keys = heavy(|| {
            let teams = match bounded_by {
                Some(user) if global.is_none() => {
                    Either::Left(index.teams_of(user, &cursor.after, *now))
                }
                _ => Either::Right(index.teams(&cursor.after)),
            };
            let found = teams.filter(|team| search.is_in([team.id.as_str(), &team.name]));
            found.take(cursor.fetch()).collect_vec()
        });
        let page = cursor.page(keys, |team| team.id.to_string());
        let keys = page.items.iter().map(|team| team.key).collect_vec();
        let records = self.directory.teams(&keys).await?;
        let Page { items, next_token } = cursor.refit(
            page.next_token,
            records,
            |team| team.facts.id.to_string(),
            |team| {
                let attributes = index.attributes(&Bearer::Team(team.key)).bytes();
                600 + json_bytes(&team.facts.settings)
                    + json_bytes(&team.facts.billing)
                    + attributes
            },
        );
        let views = items.into_iter().map(|team| Ok(caller.team(&team.facts.id)?.view(team.facts)));
        Ok(Page { items: views.collect::<Result<_>>()?, next_token })
    }
}

impl Write {
    /// What is stored about a team that exists.
    pub async fn team_facts(&mut self, permit: &Permit, team: TeamKey) -> Result<TeamFacts> {
        let team = directory::teams(self.sql(permit).await?, &[team]).await?.items.pop();
        Ok(team.ok_or_else(|| Error::internal("a team in the index has no row"))?.facts)
    }
}
