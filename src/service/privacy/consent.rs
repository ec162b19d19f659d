//! A person's consents, and their history.

use super::Privacy;
use crate::domain::audit::log::{ChangeEntry, ChangeQuery, LogFilter};
use crate::domain::change::Change;
use crate::domain::error::{Result, at_most};
use crate::domain::id::{Purpose, UserId};
use crate::domain::page::{Page, Paging};
use crate::domain::time::Time;
use crate::service::Caller;
use crate::service::audit::change_view::change_weight;
use crate::service::audit::cursor;
use crate::service::audit::reader::Reader;
use crate::store::audit::access;

/// A person can give consents themselves, and the index holds each.
const MAX_CONSENTS: usize = 1_000;

impl Privacy {
    /// For the person themselves, a system admin or an `admin` key.
    pub async fn set_consent(
        &self,
        caller: &Caller,
        id: &UserId,
        purpose: &Purpose,
        given: bool,
    ) -> Result<i64> {
        let (id, purpose) = (id.clone(), purpose.clone());
        let written = self.writer.decide(caller, None, move |write, caller| {
            let own = caller.themselves().ok().filter(|(own, _)| own.id == id);
            let permit = own.map_or_else(|| caller.admin(), |(_, permit)| Ok(permit))?;
            let user = caller.known_user("user_id", &id)?;
            if user.consents.contains(&purpose) != given {
                if given {
                    at_most("consents", user.consents.len() + 1, MAX_CONSENTS)?;
                }
                write.record(
                    &permit,
                    [Change::Consent {
                        user: user.key,
                        purpose: purpose.clone(),
                        before: !given,
                        after: given,
                    }],
                )?;
            }
            Ok(())
        });
        Ok(written.await?.revision)
    }

    /// Each purpose in force, with when it was given.
    pub async fn list_consents(
        &self,
        caller: &Caller,
        id: &UserId,
        paging: &Paging,
    ) -> Result<Page<(String, Time)>> {
        let user = caller.data_subject(id)?;
        let cursor = cursor(paging, "ListConsents", id)?;
        let mut sql = self.pool.read().await?;
        let consents = access::consents(&mut sql, user.0, &cursor.after, cursor.fetch()).await?;
        Ok(cursor.page(consents, |consent| consent.0.clone()))
    }

    /// Newest first.
    pub async fn list_consent_changes(
        &self,
        caller: &Caller,
        id: &UserId,
        paging: &Paging,
    ) -> Result<Page<ChangeEntry>> {
        caller.data_subject(id)?;
        let cursor = cursor(paging, "ListConsentChanges", id)?;
        let filter = LogFilter { user: Some(id.clone()), ..LogFilter::default() };
        let query = ChangeQuery { filter, actor: None, kind: Some("consent".into()) };
        let entries = self
            .audit
            .changes_before(&Reader { caller, team: None }, &query, &cursor.after, cursor.fetch())
            .await?;
        Ok(cursor.batch_page(entries, |entry| entry.revision.to_string(), change_weight))
    }
}
