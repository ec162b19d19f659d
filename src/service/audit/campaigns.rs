//! Opening, listing and closing review campaigns.

use chrono::TimeDelta;
use itertools::Itertools;
use serde_json::json;
use uuid::Uuid;

use super::access_report::any_role;
use super::{Audit, cursor, event, resume};
use crate::domain::audit::review::{Campaign, NewCampaign, Trigger};
use crate::domain::change::Change;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::{RoleKey, TeamId, TeamKey};
use crate::domain::page::{Page, Paging};
use crate::domain::policy::MANAGE_MEMBERS;
use crate::domain::text::{MAX_LINE_BYTES, free_text};
use crate::domain::time::{self, Time, in_force};
use crate::engine::On;
use crate::engine::rules::Role;
use crate::service::auth::authorizer::team_not_found;
use crate::service::{Caller, Write};
use crate::store::audit::campaigns::{self, Opening, Selection};
use crate::worker::blocking::heavy;

const TIME_TO_REVIEW: TimeDelta = TimeDelta::days(30);

impl Audit {
    pub async fn create_campaign(
        &self,
        caller: &Caller,
        campaign: NewCampaign,
    ) -> Result<Campaign> {
        let (mut write, caller) = self.writer.begin(caller).await?;
        let access = campaign.team.as_ref().map(|team| caller.team(team)).transpose()?;
        access.map_or_else(|| caller.admin(), |access| access.require(MANAGE_MEMBERS))?;
        let name = free_text("name", campaign.name.trim(), MAX_LINE_BYTES)?;
        if name.is_empty() {
            return Err(Error::invalid("name", "is empty"));
        }
        if !in_force(campaign.due_time, caller.now) {
            return Err(Error::invalid("due_time", "is in the past"));
        }
        let roles =
            campaign.roles.iter().sorted().dedup().map(|name| any_role(caller.index.rules(), name));
        let roles = roles.collect::<Result<Vec<_>>>()?;
        let opening = Opening {
            id: caller.new_uuid(campaign.request_id.as_deref()),
            team: access.map(|access| access.team.key),
            due_time: campaign.due_time.unwrap_or(caller.now + TIME_TO_REVIEW),
            ..opening(name, Trigger::Manual, &roles, caller.now)
        };
        write.open_campaign(&caller, &opening).await?;
        write.commit().await?;
        self.campaign(opening.id, opening.team).await
    }

    /// With a team, the counts cover only its items.
    pub async fn get_campaign(
        &self,
        caller: &Caller,
        id: Uuid,
        team: Option<&TeamId>,
    ) -> Result<Campaign> {
        self.campaign(id, caller.reviewed_team(team)?).await
    }

    /// Newest first.
    pub async fn list_campaigns(
        &self,
        caller: &Caller,
        team: Option<&TeamId>,
        open_only: bool,
        paging: &Paging,
    ) -> Result<Page<Campaign>> {
        let key = caller.reviewed_team(team)?;
        let cursor = cursor(paging, "ListCampaigns", &(team, open_only))?;
        let selection = Selection { id: None, team: key, open_only, after: resume(&cursor.after)? };
        self.fill_campaigns().await?;
        let mut sql = self.pool.read().await?;
        let found = campaigns::list(&mut sql, &selection, cursor.fetch()).await?;
        let weight = |campaign: &Campaign| {
            1_000 + campaign.roles.iter().map(|role| role.len() + 4).sum::<usize>()
        };
        Ok(cursor.weighed_page(found, |campaign| campaign.id.to_string(), weight))
    }

    /// Undecided items stay on record as pending.
    pub async fn close_campaign(&self, caller: &Caller, id: Uuid) -> Result<Campaign> {
        caller.team_bound()?;
        self.fill_campaigns().await?;
        let (mut write, caller) = self.writer.begin(caller).await?;
        let state = campaigns::state(write.sql().await?, id).await?.ok_or_else(no_such_campaign)?;
        match (caller.team_bound()?, state.team.and_then(|team| caller.index.team_by_key(team))) {
            (Some(user), Some(team)) if caller.reaches(user, team.key) => {
                caller.team(&team.id)?.require(MANAGE_MEMBERS)?
            }
            (Some(_), Some(team)) => return Err(no_such_campaign().in_team(team.key)),
            _ => caller.admin()?,
        };
        write.close_campaign(&caller, id, state.team, false).await?;
        write.commit().await?;
        self.campaign(id, state.team).await
    }

    /// Opens the campaign of the period in which `now` falls, if the schedule has one.
    pub(in crate::service) async fn open_scheduled_campaign(
        &self,
        system: &Caller,
        now: Time,
    ) -> Result<()> {
        let Some(period) = self.config.review_schedule.period(now) else { return Ok(()) };
        if campaigns::has_period(&mut *self.pool.read().await?, &period).await? {
            return Ok(());
        }
        let (mut write, system) = self.writer.begin(system).await?;
        let name = format!("Access review {period}");
        let opening =
            Opening { period: Some(period), ..opening(name, Trigger::Schedule, &[], now) };
        write.open_campaign(&system, &opening).await?;
        write.commit().await.map(drop)
    }

    /// Copies the grants into each campaign that has just opened. That can be millions of rows, so
    /// it happens outside the write, and whoever reads a campaign makes sure of it first.
    pub(in crate::service) async fn fill_campaigns(&self) -> Result<()> {
        loop {
            if !campaigns::any_unfilled(&mut *self.pool.read().await?).await? {
                return Ok(());
            }
            self.digest_uses(TimeDelta::zero()).await?;
            let index = self.replica.fresh().await?;
            let flagging = self.flagging(&index, time::now(), None);
            let mut sql = self.pool.work().await?;
            campaigns::fill_next(&mut sql, &flagging).await?;
            sql.commit().await?;
        }
    }

    pub(in crate::service) async fn campaign(
        &self,
        id: Uuid,
        team: Option<TeamKey>,
    ) -> Result<Campaign> {
        self.fill_campaigns().await?;
        let selection = Selection { id: Some(id), team, ..Selection::default() };
        let mut sql = self.pool.read().await?;
        campaigns::list(&mut sql, &selection, 1).await?.pop().ok_or_else(no_such_campaign)
    }
}

impl Caller {
    /// Authorizes reading the campaigns of one team, or all, and looks the team up.
    fn reviewed_team(&self, team: Option<&TeamId>) -> Result<Option<TeamKey>> {
        self.reader(team)?;
        self.live_team(team)
    }

    pub(in crate::service) fn live_team(&self, team: Option<&TeamId>) -> Result<Option<TeamKey>> {
        team.map(|id| self.index.team(id).map(|team| team.key).ok_or_else(|| team_not_found(id)))
            .transpose()
    }
}

impl Write<'_> {
    /// Opens a campaign for the roles that this write has widened, if anyone holds them. `caller`
    /// has the index that the write started from.
    pub(in crate::service) async fn review_widened_roles(&mut self, caller: &Caller) -> Result<()> {
        if !self.changes().iter().any(|change| matches!(change, Change::Policy(_))) {
            return Ok(());
        }
        let opening = heavy(|| {
            let widened = self.draft().rules().widened_since(caller.index.rules());
            let keys: Vec<RoleKey> = widened.iter().map(|role| role.key).sorted().collect();
            let mut grants =
                self.draft().users().flat_map(|user| user.live_grants(On::Anything, caller.now));
            let held = grants.any(|grant| keys.binary_search(&grant.role).is_ok());
            let name = format!("Roles widened after revision {}", caller.revision());
            held.then(|| opening(name, Trigger::PolicyChange, &widened, caller.now))
        });
        match opening {
            Some(opening) => self.open_campaign(caller, &opening).await,
            None => Ok(()),
        }
    }

    /// The name stays out of the change log, since it is free text that erasure may have to remove.
    async fn open_campaign(&mut self, caller: &Caller, opening: &Opening) -> Result<()> {
        if !campaigns::insert(self.sql().await?, opening, caller.actor(), caller.now).await? {
            return Ok(());
        }
        let after = json!({
            "campaign_id": opening.id,
            "trigger": opening.trigger,
            "roles": opening.role_names,
            "due_time": opening.due_time,
        });
        self.follow_with([event("review.opened", None, opening.team, after)])
    }

    pub(in crate::service) async fn close_campaign(
        &mut self,
        caller: &Caller,
        id: Uuid,
        team: Option<TeamKey>,
        if_done: bool,
    ) -> Result<()> {
        let closed = campaigns::close(self.sql().await?, id, if_done, caller.now).await?;
        self.follow_with(
            closed.then(|| event("review.closed", None, team, json!({ "campaign_id": id }))),
        )
    }
}

/// A campaign over all teams.
fn opening(name: String, trigger: Trigger, roles: &[&Role], now: Time) -> Opening {
    Opening {
        id: Uuid::new_v4(),
        name,
        trigger,
        period: None,
        team: None,
        role_keys: roles.iter().map(|role| role.key.0).collect(),
        role_names: roles.iter().map(|role| role.name.to_string()).collect(),
        due_time: now + TIME_TO_REVIEW,
    }
}

pub(in crate::service) fn no_such_campaign() -> Error {
    Error::in_field(Reason::NotFound, "campaign_id", "is no known campaign")
}
