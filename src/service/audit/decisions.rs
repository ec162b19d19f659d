//! Searching and counting the decision log.

use chrono::{DateTime, TimeDelta};
use uuid::Uuid;

use super::reader::Reader;
use super::{Audit, cursor, damaged_token};
use crate::domain::audit::export::weight;
use crate::domain::audit::log::{DecisionCount, DecisionEntry, DecisionQuery};
use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::UserKey;
use crate::domain::page::{Page, Paging};
use crate::domain::time::Time;
use crate::service::Caller;
use crate::store::decisions::search::{self, Newest, Selection};

const MAX_INTERVALS: usize = 1_000;

impl Audit {
    /// Newest first.
    pub async fn list_decisions(
        &self,
        caller: &Caller,
        query: &DecisionQuery,
        paging: &Paging,
    ) -> Result<Page<DecisionEntry>> {
        let reader = caller.reader(query.filter.team.as_ref())?;
        let cursor = cursor(paging, "ListDecisions", query)?;
        let entries = self.decisions_before(&reader, query, &cursor.after, cursor.fetch()).await?;
        Ok(cursor.weighed_page(entries, place, weight))
    }

    /// Up to `limit` entries that are older than the one whose [`place`] is `before`.
    pub(in crate::service) async fn decisions_before(
        &self,
        reader: &Reader<'_>,
        query: &DecisionQuery,
        before: &str,
        limit: usize,
    ) -> Result<Vec<DecisionEntry>> {
        let before = (!before.is_empty())
            .then(|| parse_place(before).ok_or_else(damaged_token))
            .transpose()?;
        if reader.finds_no_decisions(query)? {
            return Ok(Vec::new());
        }
        self.decisions.flush().await;
        let teams = self.searched_teams(reader, query).await?;
        let (selection, mut newest) = (reader.selection(query, &teams), Newest::new(limit));
        for pool in self.log.all().await? {
            search::list(&mut *pool.read().await?, &selection, before, &mut newest).await?;
        }
        let mut entries = newest.named(&mut *self.pool.read().await?).await?;
        if reader.team.is_some() {
            for entry in &mut entries {
                reader.hide_resource(entry.resource_type.as_deref(), &mut entry.resource_id);
                entry.peer_ip = None;
                if !reader.knows(entry.user_key.map(UserKey)) {
                    (entry.end_user_ip, entry.request_id) = (None, None);
                    // Being turned away does not make someone from another team known here.
                    if !entry.allowed {
                        (entry.user_id, entry.user_key) = (None, None);
                        (entry.caller_user_id, entry.role) = (None, None);
                    }
                }
            }
        }
        Ok(entries)
    }

    /// Every interval of the query's span, which is the last day unless it has its own.
    pub async fn count_decisions(
        &self,
        caller: &Caller,
        query: &DecisionQuery,
        interval: TimeDelta,
    ) -> Result<Vec<DecisionCount>> {
        let reader = caller.reader(query.filter.team.as_ref())?;
        let blind = reader.finds_no_decisions(query)?;
        if interval < TimeDelta::seconds(1)
            || interval > TimeDelta::days(366)
            || interval.subsec_nanos() != 0
        {
            return Err(Error::invalid(
                "interval",
                "must be whole seconds, from one second to 366 days",
            ));
        }
        let end = query.filter.end.unwrap_or(caller.now);
        let start = query.filter.start.unwrap_or(end - TimeDelta::days(1));
        let starts = std::iter::successors(Some(start), |start| start.checked_add_signed(interval));
        let starts: Vec<Time> =
            starts.take_while(|start| *start < end).take(MAX_INTERVALS + 1).collect();
        if starts.len() > MAX_INTERVALS {
            let cause =
                format_args!("cuts the span into over {MAX_INTERVALS} parts; choose a longer one");
            return Err(Error::in_field(Reason::LimitExceeded, "interval", cause));
        }
        let none = |start| DecisionCount { start, allowed: 0, denied: 0, privileged: 0 };
        let mut counts: Vec<_> = starts.into_iter().map(none).collect();
        if !blind {
            self.decisions.flush().await;
            let teams = self.searched_teams(&reader, query).await?;
            let selection = reader.selection(query, &teams);
            for pool in self.log.all().await? {
                let sql = &mut *pool.read().await?;
                search::count(sql, &selection, (start, end), interval, &mut counts).await?;
            }
        }
        Ok(counts)
    }

    async fn searched_teams(
        &self,
        reader: &Reader<'_>,
        query: &DecisionQuery,
    ) -> Result<Vec<Uuid>> {
        let sql = &mut *self.pool.read().await?;
        Ok(reader.team_keys(sql, query.filter.team.as_ref()).await?.unwrap_or_default())
    }
}

impl Reader<'_> {
    /// A search for someone who is no member would show which of the unnamed denials are theirs.
    fn finds_no_decisions(&self, query: &DecisionQuery) -> Result<bool> {
        let user = self.user_key(query.filter.user.as_ref()).map(UserKey);
        let is_hidden = user.is_some() && !self.knows(user) && query.allowed != Some(true);
        Ok(self.hides_resource_of(&query.filter)? || is_hidden)
    }

    fn selection<'a>(&self, query: &'a DecisionQuery, teams: &'a [Uuid]) -> Selection<'a> {
        let user = self.user_key(query.filter.user.as_ref());
        Selection { query, user, teams, unknown_team: self.team.is_none() }
    }
}

/// An entry's place in the log, as a page key.
pub(in crate::service) fn place(entry: &DecisionEntry) -> String {
    format!("{} {}", entry.time.timestamp_micros(), entry.id)
}

fn parse_place(key: &str) -> Option<(Time, i64)> {
    let (micros, id) = key.split_once(' ')?;
    let micros = micros.parse().ok().filter(|micros: &i64| *micros >= 0)?;
    Some((DateTime::from_timestamp_micros(micros)?, id.parse().ok()?))
}
