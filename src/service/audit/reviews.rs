//! The items of a campaign: reading them, and keeping or revoking each.

use std::collections::{HashMap, HashSet};

use itertools::Itertools;
use serde_json::json;
use sqlx::PgConnection;
use uuid::Uuid;

use super::campaigns::no_such_campaign;
use super::reader::Reader;
use super::{Audit, cursor, resume};
use crate::domain::audit::export::weight;
use crate::domain::audit::review::{ItemQuery, MAX_REVIEWS, Outcome, Review, ReviewItem};
use crate::domain::change::Change;
use crate::domain::error::{Error, Reason, Result, at_most};
use crate::domain::id::UserId;
use crate::domain::page::{Page, Paging};
use crate::domain::policy::MANAGE_MEMBERS;
use crate::domain::sharing::Member;
use crate::domain::text::{MAX_TEXT_BYTES, free_text};
use crate::domain::time::in_force;
use crate::engine::{On, User};
use crate::service::{Caller, Permit, Written};
use crate::store::audit::campaigns::Selection;
use crate::store::audit::review_items::{self, Item, ItemSelection, Reviewed};

impl Audit {
    pub async fn list_review_items(
        &self,
        caller: &Caller,
        query: &ItemQuery,
        paging: &Paging,
    ) -> Result<Page<ReviewItem>> {
        let reader = caller.reader(query.team.as_ref())?;
        let team = caller.live_team(query.team.as_ref())?;
        let cursor = cursor(paging, "ListReviewItems", query)?;
        if cursor.after.is_empty() {
            self.campaign(query.campaign, Selection { team, ..Selection::default() }).await?;
        }
        let selection = ItemSelection {
            campaign: Some(query.campaign),
            team,
            outcome: query.outcome,
            after: (query.campaign, resume(&cursor.after)?.unwrap_or(0)),
            ..ItemSelection::default()
        };
        let mut sql = self.pool.read().await?;
        let items = review_items::items(&mut sql, &selection, cursor.fetch()).await?;
        let views = reader.item_views(&mut sql, items).await?;
        Ok(cursor.weighed_page(views, |item| item.number.to_string(), weight))
    }

    /// All or none. Returns what became of each item.
    pub async fn review_items(
        &self,
        caller: &Caller,
        campaign: Uuid,
        reviews: &[Review],
    ) -> Result<Written<Vec<Outcome>>> {
        caller.team_bound()?;
        let numbers = numbers_of(reviews)?;
        self.fill_campaigns().await?;
        let (mut write, caller) = self.writer.begin(caller).await?;
        let state = write.find_campaign(campaign).await?.ok_or_else(no_such_campaign)?;
        let items = write.find_review_items(campaign, &numbers).await?;
        let items: HashMap<i64, Item> =
            items.into_iter().map(|item| (item.view.number, item)).collect();

        let (mut outcomes, mut decided, mut last_permit) = (Vec::new(), Vec::new(), None);
        for (position, review) in reviews.iter().enumerate() {
            let here = |error: Error| error.in_item("reviews", position);
            let item = items.get(&review.number).ok_or_else(|| here(no_such_item()))?;
            let permit = last_permit.insert(caller.may_review(item).map_err(here)?);
            let wanted = if review.keep { Outcome::Kept } else { Outcome::Revoked };
            if item.view.outcome == wanted || item.view.outcome == Outcome::Gone {
                outcomes.push(item.view.outcome);
                continue;
            }
            if item.view.outcome != Outcome::Pending {
                let message =
                    format_args!("item {} is already {}", review.number, item.view.outcome);
                return Err(here(Error::new(Reason::WrongState, message)));
            }
            if state.closed {
                return Err(Error::in_field(
                    Reason::WrongState,
                    "campaign_id",
                    "names a campaign that is closed",
                ));
            }
            let removal = caller.removal_of(item);
            let outcome = if removal.is_some() { wanted } else { Outcome::Gone };
            let mut after = json!({
                "campaign_id": campaign,
                "number": review.number,
                "role": item.view.grant.role,
                "outcome": outcome,
            });
            if let Some(group) = &item.view.grant.sharing.group_id {
                after["group_id"] = group.as_str().into();
            }
            write.record(
                permit,
                [Change::event("review.decided", item.what.user(), item.team, after)],
            )?;
            write.record(permit, removal.filter(|_| !review.keep))?;
            outcomes.push(outcome);
            decided.push((review.number, outcome, review.note.clone()));
        }
        let permit = last_permit.ok_or_else(|| Error::internal("no item was reviewed"))?;
        review_items::decide(
            write.sql(&permit).await?,
            campaign,
            decided,
            caller.actor(),
            caller.now,
        )
        .await?;
        write.close_campaign_if_done(&permit, campaign).await?;
        write.commit_with(outcomes).await
    }
}

impl Reader<'_> {
    /// The items without the resources that the reader may not see, and the notes that were not
    /// written for them.
    pub(in crate::service) async fn item_views(
        &self,
        sql: &mut PgConnection,
        items: Vec<Item>,
    ) -> Result<Vec<ReviewItem>> {
        let place = |view: &ReviewItem| (view.campaign_id, view.number);
        let views = items.into_iter().map(|item| item.view).collect_vec();
        let noted = views.iter().filter(|view| view.note.is_some()).map(place).collect_vec();
        let beyond = match self.audience().filter(|_| !noted.is_empty()) {
            Some(audience) => review_items::notes_beyond(sql, &noted, audience).await?,
            None => HashSet::new(),
        };
        let views = views.into_iter().map(|mut view| {
            self.hide_resource(view.grant.resource_type.as_deref(), &mut view.grant.resource_id);
            let reviewer = view.reviewer_user_id.as_deref().map(UserId::stored);
            let reviewer = reviewer.and_then(|id| self.caller.index.user(&id)).map(|user| user.key);
            if !self.is(reviewer) && (!self.knows(reviewer) || beyond.contains(&place(&view))) {
                view.note = None;
            }
            view
        });
        Ok(views.collect())
    }
}

impl Caller {
    /// To keep a grant takes the same right as to revoke it, and nobody reviews their own.
    fn may_review(&self, item: &Item) -> Result<Permit> {
        let team = item.team.and_then(|team| self.index.team_by_key(team));
        if !self.is_admin() && team.is_none_or(|team| self.team(&team.id).is_err()) {
            return Err(Error { team: item.team, ..no_such_item() });
        }
        let group = match item.what {
            Reviewed::Grant(..) => None,
            Reviewed::WideGrant(holders, _) => holders.group(),
            Reviewed::Membership(member, _) => member.group(),
        };
        let group = group.and_then(|key| self.index.group_by_key(key));
        let is_own = |own: &User| {
            item.what.user() == Some(own.key)
                || group.is_some_and(|it| self.index.is_in_group(own, it, self.now))
        };
        if self.user().is_some_and(is_own) {
            let error = Error::new(
                Reason::MissingPermission,
                "nobody reviews their own grant, or their group's; ask another reviewer",
            );
            return Err(Error { team: item.team, ..error });
        }
        let Some(team) = team else { return self.admin() };
        let access = self.team(&team.id)?;
        let permit = access.require(MANAGE_MEMBERS)?;
        if let Some(name) = &item.resource
            && self
                .resource(name)
                .is_ok_and(|its| its.team.key == team.key && !its.has(MANAGE_MEMBERS))
        {
            let message = "the grant is on a resource that you do not reach";
            return Err(Error::new(Reason::MissingPermission, message).in_team(team.key));
        }
        item.what.user().map_or(Ok(()), |user| access.may_take_out(Member::User(user)))?;
        group.map_or(Ok(permit.clone()), |group| access.may_change_group(group).map(|()| permit))
    }

    /// The change that revokes the item's grant, or `None` if it is no longer in force.
    fn removal_of(&self, item: &Item) -> Option<Change> {
        let Self { index, now, .. } = self;
        // The resource may have moved since, and a grant in its new team is not this one.
        match item.what {
            Reviewed::Grant(user, role) => {
                let on = item.resource.as_ref().map_or(item.team.into(), On::Resource);
                let mut removals = index.grant_removals(index.user_by_key(user)?, on, |grant| {
                    (grant.role, grant.team) == (role, item.team)
                        && in_force(grant.expire_time, *now)
                });
                removals.next()
            }
            Reviewed::WideGrant(holders, role) => {
                let grant = index.wide_grant(holders, item.resource.as_ref(), role);
                index.wide_removal(
                    &grant.filter(|it| Some(it.team) == item.team && it.is_live(*now))?,
                )
            }
            Reviewed::Membership(member, group) => {
                let group = index.group_by_key(group)?;
                index.membership(group, member).filter(|end| in_force(*end, *now))?;
                index.membership_change(group, member, None)
            }
        }
    }
}

/// Checks the reviews as input, and returns their items' numbers.
fn numbers_of(reviews: &[Review]) -> Result<Vec<i64>> {
    at_most("reviews", reviews.len(), MAX_REVIEWS)?;
    if reviews.is_empty() {
        return Err(Error::invalid("reviews", "is empty"));
    }
    for (position, review) in reviews.iter().enumerate() {
        let note = review.note.as_deref().unwrap_or_default();
        free_text("note", note, MAX_TEXT_BYTES)
            .map_err(|error| error.in_item("reviews", position))?;
    }
    let numbers = reviews.iter().map(|review| review.number).collect_vec();
    if let Some(number) = numbers.iter().duplicates().next() {
        return Err(Error::invalid("reviews", format_args!("names item {number} twice")));
    }
    Ok(numbers)
}

fn no_such_item() -> Error {
    Error::in_field(Reason::NotFound, "number", "is no item of this campaign")
}
