//! All that is held on one person, as JSON lines.

use serde::Serialize;
use serde_json::{Value, json};

use super::Privacy;
use super::ties::ties;
use crate::domain::audit::Exportable;
use crate::domain::audit::export::{Chunk, json_line};
use crate::domain::audit::log::{ChangeQuery, DecisionEntry, DecisionQuery, LogFilter};
use crate::domain::error::{Error, Result};
use crate::domain::id::{TeamId, UserId, UserKey};
use crate::domain::named_enum;
use crate::domain::page::{Batch, Paging, RECORD_PAGES};
use crate::service::Caller;
use crate::service::audit::decisions::place;
use crate::service::audit::reader::Reader;
use crate::service::audit::{cursor, damaged_token, resume};
use crate::store::audit::access;
use crate::store::audit::review_items::{self, ItemSelection};
use crate::worker::blocking::heavy;

named_enum! {
    /// The kinds of record, in the order of the export.
    Section {
        User = "user",
        Invitation = "invitation",
        Grant = "grant",
        Group = "group",
        Consent = "consent",
        Resource = "resource",
        ReviewItem = "review_item",
        Change = "change",
        ChangeMade = "change_made",
        Decision = "decision",
    }
}

/// Each record with its page key within its section.
type Records = Batch<(String, Value)>;

#[derive(Serialize)]
struct Line {
    data: Value,
    record: Section,
}

impl Privacy {
    /// For the person themselves, or an auditor.
    pub async fn export_user(&self, caller: &Caller, id: &UserId, token: &str) -> Result<Chunk> {
        let user = caller.data_subject(id)?;
        let cursor = cursor(&Paging::new(RECORD_PAGES.max as i32, token.into()), "ExportUser", id)?;
        let (first, after) = cursor.after.split_once('\n').unwrap_or(("user", ""));
        let first = Section::parse("page_token", first).map_err(|_| damaged_token())?;
        let mut lines = Batch::from(Vec::new());
        for &section in Section::ALL {
            let room = cursor.fetch().saturating_sub(lines.items.len());
            if section < first || room == 0 || lines.cut {
                continue;
            }
            let after = if section == first { after } else { "" };
            let records = self.records(caller, (id, user), section, after, room).await?;
            for (key, data) in records.items {
                let line = json_line(&Line { data, record: section })?;
                lines.items.push((format!("{section}\n{key}"), line));
            }
            lines.cut = records.cut;
        }
        let page = cursor.batch_page(lines, |line| line.0.clone(), |line| line.1.len());
        Ok(Chunk {
            data: page.items.into_iter().map(|line| line.1).collect(),
            next_token: page.next_token,
        })
    }

    async fn records(
        &self,
        caller: &Caller,
        (id, user): (&UserId, UserKey),
        section: Section,
        after: &str,
        limit: usize,
    ) -> Result<Records> {
        // Each query below is bound to the person, so within it nothing is held back by team.
        let reader = Reader { caller, team: None };
        let filter = LogFilter { user: Some(id.clone()), ..LogFilter::default() };
        let pool = &self.pool;
        Ok(match section {
            Section::User if after.is_empty() => {
                vec![("done".into(), self.account(caller, user).await?)].into()
            }
            Section::User => Vec::new().into(),
            Section::Invitation => self.older_invitations(caller, user, after, limit).await?.into(),
            Section::Grant => {
                let selection = access::Selection {
                    user: Some(id),
                    held: caller.shared_roles(Some(id)),
                    ..access::Selection::default()
                };
                let rows = access::list(
                    &mut *pool.read().await?,
                    &selection,
                    &self.audit.flagging(&caller.index, None, caller.now, None),
                    after,
                    limit,
                )
                .await?;
                rows.map(|row| (row.place, json!(row.grant)))
            }
            Section::Group => {
                let after = resume(after)?.unwrap_or_default();
                access::groups(&mut *pool.read().await?, user.0, after, limit).await?.into()
            }
            Section::Consent => {
                let consents =
                    access::consents(&mut *pool.read().await?, user.0, after, limit).await?;
                Batch::from(consents).map(|(purpose, time)| {
                    (purpose.clone(), json!({ "purpose": purpose, "give_time": time }))
                })
            }
            Section::Resource => {
                let after = after.split_once('\n').unwrap_or_default();
                let ties = heavy(|| ties(&caller.index, user, after, limit));
                keyed(ties, |tie| format!("{}\n{}", tie.resource_type, tie.resource_id))
            }
            Section::ReviewItem => {
                let (campaign, number) = after.split_once(' ').unwrap_or_default();
                let after = (resume(campaign)?.unwrap_or_default(), resume(number)?.unwrap_or(0));
                let selection =
                    ItemSelection { user: Some(user), after, ..ItemSelection::default() };
                let mut sql = pool.read().await?;
                let items = review_items::items(&mut sql, &selection, limit).await?;
                keyed(reader.item_views(&mut sql, items).await?, |item| {
                    format!("{} {}", item.campaign_id, item.number)
                })
            }
            Section::Change => {
                let query = ChangeQuery { filter, ..ChangeQuery::default() };
                let Batch { items, cut } =
                    self.audit.changes_before(&reader, &query, after, limit).await?;
                let items = items.into_iter().map(|entry| {
                    Ok((entry.revision.to_string(), entry.into_fields().map_err(Error::internal)?))
                });
                Batch { items: items.collect::<Result<_>>()?, cut }
            }
            Section::ChangeMade => {
                // What they changed is about other people and teams.
                let query = ChangeQuery { actor: Some(id.clone()), ..ChangeQuery::default() };
                let entries = self.audit.changes_before(&reader, &query, after, limit).await?;
                entries.map(|entry| {
                    let data = json!({ "revision": entry.revision, "time": entry.time, "kind": entry.kind, "reason": entry.reason });
                    (entry.revision.to_string(), data)
                })
            }
            Section::Decision => {
                let query = DecisionQuery { filter, ..DecisionQuery::default() };
                let mut entries =
                    self.audit.decisions_before(&reader, &query, after, limit).await?;
                if !caller.is_auditor() {
                    entries.iter_mut().for_each(|entry| hide_what_is_foreign(caller, entry));
                }
                keyed(entries, place)
            }
        })
    }
}

fn keyed<T: Serialize>(items: Vec<T>, key: impl Fn(&T) -> String) -> Records {
    Batch::from(items).map(|item| (key(&item), json!(item)))
}

/// A person's own denials must not tell them which teams and resources exist beyond their reach.
fn hide_what_is_foreign(caller: &Caller, entry: &mut DecisionEntry) {
    let team = entry.team_id.as_deref().and_then(|id| caller.index.team(&TeamId::stored(id)));
    let reached =
        caller.user().zip(team).is_some_and(|(user, team)| caller.reaches(user, team.key));
    if !entry.allowed && (!reached || entry.resource_id.is_some()) {
        (entry.team_id, entry.role) = (None, None);
        entry.reason = "withheld".into();
    }
    // With a key, the peer is one of the operator's services.
    entry.peer_ip.take_if(|_| entry.key_id.is_some());
    if entry.caller_user_id.is_some() && entry.caller_user_id != entry.user_id {
        (entry.end_user_ip, entry.peer_ip, entry.request_id) = (None, None, None);
    }
}
