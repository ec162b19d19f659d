//! Opening and closing review campaigns, on request or as a consequence of other changes.

use chrono::TimeDelta;
use itertools::Itertools;
use serde_json::json;
use uuid::Uuid;

use super::Write;
use crate::domain::audit::review::Trigger;
use crate::domain::change::Change;
use crate::domain::error::Result;
use crate::domain::id::RoleKey;
use crate::domain::time::Time;
use crate::engine::On;
use crate::engine::rules::Role;
use crate::service::Permit;
use crate::store::audit::campaigns::{self, Opening};
use crate::store::facts::change_log::CHUNK_ROWS;
use crate::worker::blocking::heavy;

pub const TIME_TO_REVIEW: TimeDelta = TimeDelta::days(30);

impl Write {
    /// Opens a campaign for the roles that this write has widened, if anyone holds them. Changes in
    /// quick succession share one, since each would copy the very same grants.
    pub(super) async fn review_widened_roles(&mut self) -> Result<()> {
        if !self.changes_policy() {
            return Ok(());
        }
        let caller = &self.caller;
        let opening = heavy(|| {
            let widened = self.draft().rules().widened_since(caller.index.rules());
            let keys: Vec<RoleKey> = widened.iter().map(|role| role.key).sorted().collect();
            let own =
                self.draft().users().flat_map(|user| user.live_grants(On::Anything, caller.now));
            let wide = self.draft().wide_grants().filter(|grant| grant.is_live(caller.now));
            let mut granted = own.map(|grant| grant.role).chain(wide.map(|grant| grant.role));
            let held = granted.any(|role| keys.binary_search(&role).is_ok());
            let name = format!("Roles widened after revision {}", caller.revision());
            held.then(|| opening(name, Trigger::PolicyChange, &widened, caller.now))
        });
        let Some(opening) = opening else { return Ok(()) };
        if campaigns::awaits_copy(self.transaction().await?, &opening.role_keys).await? {
            return Ok(());
        }
        let opened = self.insert_campaign(&opening).await?;
        self.follow_with(opened)
    }

    pub async fn open_campaign(&mut self, permit: &Permit, opening: &Opening) -> Result<()> {
        self.accept(permit)?;
        let opened = self.insert_campaign(opening).await?;
        self.record(permit, opened)
    }

    /// Returns the change log's entry, unless the campaign exists already. The name stays out of
    /// it, since that is free text which an erasure may have to remove.
    async fn insert_campaign(&mut self, opening: &Opening) -> Result<Option<Change>> {
        let (actor, now) = (self.caller.actor(), self.caller.now);
        let new = campaigns::insert(self.transaction().await?, opening, actor, now).await?;
        let after = json!({
            "campaign_id": opening.id,
            "trigger": opening.trigger,
            "roles": opening.role_names,
            "due_time": opening.due_time,
        });
        Ok(new.then(|| Change::event("review.opened", None, opening.team, after)))
    }

    pub async fn close_campaign(&mut self, permit: &Permit, id: Uuid) -> Result<()> {
        self.accept(permit)?;
        let closed = self.close(&[id], false).await?;
        self.record(permit, closed)
    }

    /// Closes it if no item is pending. That follows from the last review, even by a team's admin
    /// in a campaign over all teams.
    pub async fn close_campaign_if_done(&mut self, permit: &Permit, id: Uuid) -> Result<()> {
        self.accept(permit)?;
        let closed = self.close(&[id], true).await?;
        self.follow_with(closed)
    }

    /// Ends the reviews of the teams that this write has deleted.
    pub(super) async fn end_reviews_of_deleted_teams(&mut self) -> Result<()> {
        let deleted = self.deleted_teams().iter().map(|team| team.0).collect_vec();
        if deleted.is_empty() {
            return Ok(());
        }
        let closed = self.end_items(&deleted).await?;
        self.follow_with(closed)
    }

    /// Goes on with the reviews of teams that were deleted earlier.
    pub async fn end_reviews(&mut self, permit: &Permit, deleted: &[Uuid]) -> Result<()> {
        self.accept(permit)?;
        let closed = self.end_items(deleted).await?;
        self.record(permit, closed)
    }

    /// Nobody is left to review a deleted team's items, so they are gone, and a campaign that has
    /// no others is done. Every writer waits meanwhile, so past a chunk the upkeep takes the rest.
    async fn end_items(&mut self, deleted: &[Uuid]) -> Result<Vec<Change>> {
        let now = self.caller.now;
        let ids = campaigns::end_items(self.transaction().await?, deleted, CHUNK_ROWS, now).await?;
        self.close(&ids, true).await
    }

    /// Returns the change log's entry for each campaign that it closed.
    async fn close(&mut self, ids: &[Uuid], if_done: bool) -> Result<Vec<Change>> {
        let now = self.caller.now;
        let closed = campaigns::close(self.transaction().await?, ids, if_done, now).await?;
        let entry =
            |(id, team)| Change::event("review.closed", None, team, json!({ "campaign_id": id }));
        Ok(closed.into_iter().map(entry).collect())
    }
}

/// A campaign over all teams.
pub fn opening(name: String, trigger: Trigger, roles: &[&Role], now: Time) -> Opening {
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
