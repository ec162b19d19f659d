//! Opening, listing and closing review campaigns.

use chrono::TimeDelta;
use itertools::Itertools;
use uuid::Uuid;

use super::access_report::role_of;
use super::{Audit, cursor, resume};
use crate::domain::audit::review::{Campaign, NewCampaign, Trigger};
use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::{TeamId, TeamKey};
use crate::domain::page::{Page, Paging};
use crate::domain::policy::MANAGE_MEMBERS;
use crate::domain::text::{MAX_LINE_BYTES, free_text};
use crate::domain::time::{self, Time, in_force};
use crate::service::Caller;
use crate::service::auth::team_access::team_not_found;
use crate::service::write::campaigns::{TIME_TO_REVIEW, opening};
use crate::store::audit::campaigns::{self, Opening, Selection};

/// About what an item takes to store, with its indexes.
const ITEM_BYTES: usize = 300;

impl Audit {
    pub async fn create_campaign(
        &self,
        caller: &Caller,
        campaign: NewCampaign,
    ) -> Result<Campaign> {
        let (mut write, caller) = self.writer.begin_in(caller, campaign.team.as_ref()).await?;
        let access = campaign.team.as_ref().map(|team| caller.team(team)).transpose()?;
        let permit =
            access.map_or_else(|| caller.admin(), |access| access.require(MANAGE_MEMBERS))?;
        let name = free_text("name", campaign.name.trim(), MAX_LINE_BYTES)?;
        if name.is_empty() {
            return Err(Error::invalid("name", "is empty"));
        }
        if !in_force(campaign.due_time, caller.now) {
            return Err(Error::invalid("due_time", "is in the past"));
        }
        let team = access.map(|access| access.team.key);
        let roles = campaign
            .roles
            .iter()
            .sorted()
            .dedup()
            .map(|name| role_of(caller.index.rules(), team, name));
        let roles = roles.collect::<Result<Vec<_>>>()?;
        let opening = Opening {
            id: caller.new_uuid(campaign.request_id.as_deref()),
            team,
            due_time: campaign.due_time.unwrap_or(caller.now + TIME_TO_REVIEW),
            ..opening(name, Trigger::Manual, &roles, caller.now)
        };
        // The reply would show a campaign that this call was not authorized for.
        if write.find_campaign(opening.id).await?.is_some_and(|it| it.team != opening.team) {
            let cause = "already opened a campaign with another team_id";
            return Err(Error::in_field(Reason::AlreadyExists, "request_id", cause));
        }
        write.open_campaign(&permit, &opening).await?;
        write.commit().await?;
        let campaign = self.campaign(opening.id, Selection::default()).await?;
        caller.charge(0, usize::try_from(campaign.pending).unwrap_or_default() * ITEM_BYTES);
        Ok(campaign)
    }

    /// With a team, the counts cover only its items.
    pub async fn get_campaign(
        &self,
        caller: &Caller,
        id: Uuid,
        team: Option<&TeamId>,
    ) -> Result<Campaign> {
        self.campaign(id, caller.readable_campaigns(team)?).await
    }

    /// Newest first.
    pub async fn list_campaigns(
        &self,
        caller: &Caller,
        team: Option<&TeamId>,
        open_only: bool,
        paging: &Paging,
    ) -> Result<Page<Campaign>> {
        let readable = caller.readable_campaigns(team)?;
        let cursor = cursor(paging, "ListCampaigns", &(team, open_only))?;
        let selection = Selection { open_only, after: resume(&cursor.after)?, ..readable };
        self.fill_campaigns().await?;
        let mut sql = self.pool.read().await?;
        let found = campaigns::list(&mut sql, &selection, cursor.fetch()).await?;
        let weight = |campaign: &Campaign| {
            1_000 + campaign.roles.iter().map(|role| role.len() + 4).sum::<usize>()
        };
        Ok(cursor.batch_page(found, |campaign| campaign.id.to_string(), weight))
    }

    /// Undecided items stay on record as pending.
    pub async fn close_campaign(&self, caller: &Caller, id: Uuid) -> Result<Campaign> {
        caller.team_bound()?;
        self.fill_campaigns().await?;
        let (mut write, caller) = self.writer.begin(caller).await?;
        let state = write.find_campaign(id).await?.ok_or_else(no_such_campaign)?;
        let access = state.team.and_then(|team| caller.team(caller.index.team_id(team)?).ok());
        let permit = match (access, state.team) {
            (Some(access), _) => access.require(MANAGE_MEMBERS)?,
            (None, Some(team)) if !caller.is_admin() => {
                return Err(no_such_campaign().in_team(team));
            }
            (None, _) => caller.admin()?,
        };
        write.close_campaign(&permit, id).await?;
        write.commit().await?;
        self.campaign(id, Selection::default()).await
    }

    /// The period in which `now` falls, if the schedule has one and its campaign is yet to open.
    pub(in crate::service) async fn due_period(&self, now: Time) -> Result<Option<String>> {
        let Some(period) = self.config.review_schedule.period(now) else { return Ok(None) };
        let opened = campaigns::has_period(&mut *self.pool.read().await?, &period).await?;
        Ok((!opened).then_some(period))
    }

    pub(in crate::service) async fn open_scheduled_campaign(
        &self,
        system: &Caller,
        period: String,
        now: Time,
    ) -> Result<()> {
        let (mut write, system) = self.writer.begin(system).await?;
        let name = format!("Access review {period}");
        let opening =
            Opening { period: Some(period), ..opening(name, Trigger::Schedule, &[], now) };
        write.open_campaign(&system.admin()?, &opening).await?;
        write.commit().await.map(drop)
    }

    /// Copies the grants into each campaign that has just opened. That can be millions of rows, so
    /// it happens outside the write, and whoever reads a campaign makes sure of it first.
    pub(super) async fn fill_campaigns(&self) -> Result<()> {
        while self.fill_next_campaign().await? {}
        Ok(())
    }

    /// Returns whether there was one to fill.
    pub(in crate::service) async fn fill_next_campaign(&self) -> Result<bool> {
        if !campaigns::any_unfilled(&mut *self.pool.read().await?).await? {
            return Ok(false);
        }
        self.digest_uses(TimeDelta::zero()).await?;
        let index = self.replica.fresh().await?;
        let flagging = self.flagging(&index, None, time::now(), None);
        let mut sql = self.pool.work().await?;
        campaigns::fill_next(&mut sql, &flagging).await?;
        sql.commit().await?;
        Ok(true)
    }

    pub(super) async fn campaign(&self, id: Uuid, among: Selection) -> Result<Campaign> {
        self.fill_campaigns().await?;
        let selection = Selection { id: Some(id), ..among };
        let mut sql = self.pool.read().await?;
        campaigns::list(&mut sql, &selection, 1).await?.items.pop().ok_or_else(no_such_campaign)
    }
}

impl Caller {
    /// Authorizes reading the campaigns of one team, or all.
    fn readable_campaigns(&self, team: Option<&TeamId>) -> Result<Selection> {
        let for_tenant = self.reader(team)?.team.is_some();
        Ok(Selection { team: self.live_team(team)?, for_tenant, ..Selection::default() })
    }

    pub(super) fn live_team(&self, team: Option<&TeamId>) -> Result<Option<TeamKey>> {
        team.map(|id| self.index.team(id).map(|team| team.key).ok_or_else(|| team_not_found(id)))
            .transpose()
    }
}

pub(super) fn no_such_campaign() -> Error {
    Error::in_field(Reason::NotFound, "campaign_id", "is no known campaign")
}
