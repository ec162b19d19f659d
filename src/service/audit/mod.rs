//! What auditors do: search the logs, verify the chain, read the access report and run reviews.

pub(super) mod access_report;
mod campaigns;
mod chain;
pub(super) mod change_view;
mod changes;
pub(super) mod decisions;
pub(super) mod reader;
mod reviews;

use std::str::FromStr;
use std::sync::Arc;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde::Serialize;
use tokio::sync::Semaphore;

pub use changes::Watch;

use super::Caller;
use crate::domain::audit::export::{Chunk, Format, List};
use crate::domain::audit::review::Schedule;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::page::{Cursor, Paging, RECORD_PAGES};
use crate::service::write::Writer;
use crate::store::audit::Pool;
use crate::store::decisions::databases::Databases;
use crate::worker::decision_log::DecisionLog;
use crate::worker::replica::Replica;

#[derive(Debug, Clone, clap::Args)]
#[command(next_help_heading = "Retention and reviews")]
pub struct AuditConfig {
    /// Days for which decisions are kept; 0 keeps them for ever
    #[arg(
        long,
        env = "TEAMGATE_DECISION_RETENTION_DAYS",
        value_name = "DAYS",
        default_value_t = 90
    )]
    pub decision_retention_days: u16,

    /// Days for which changes are kept; 0 keeps them for ever
    #[arg(long, env = "TEAMGATE_CHANGE_RETENTION_DAYS", value_name = "DAYS", default_value_t = 0)]
    pub change_retention_days: u16,

    /// Days for which expired grants and ended invitations are kept; 0 keeps them for ever
    #[arg(
        long,
        env = "TEAMGATE_EXPIRED_RETENTION_DAYS",
        value_name = "DAYS",
        default_value_t = 30
    )]
    pub expired_retention_days: u16,

    /// Days without use after which a grant is flagged as dormant
    #[arg(long, env = "TEAMGATE_DORMANT_DAYS", value_name = "DAYS", default_value_t = 90)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
    pub dormant_days: u16,

    /// How often a review of all grants opens by itself
    #[arg(long, env = "TEAMGATE_REVIEW_SCHEDULE", value_name = "PERIOD", default_value = "off")]
    #[arg(value_parser = schedule())]
    pub review_schedule: Schedule,
}

fn schedule() -> impl TypedValueParser<Value = Schedule> {
    let names = PossibleValuesParser::new(Schedule::ALL.iter().map(|schedule| schedule.as_str()));
    names.try_map(|name| Schedule::parse("the schedule", &name))
}

/// The logs, the access report and reviews.
pub struct Audit {
    pub(super) config: AuditConfig,
    pool: Pool,
    /// Where the decisions are stored.
    pub(super) log: Databases,
    watches: Arc<Semaphore>,
    writer: Writer,
    replica: Arc<Replica>,
    decisions: DecisionLog,
}

impl Audit {
    pub(super) fn new(
        config: &AuditConfig,
        pool: &Pool,
        log: Databases,
        writer: &Writer,
        replica: &Arc<Replica>,
        decisions: &DecisionLog,
    ) -> Self {
        Self {
            config: config.clone(),
            pool: pool.clone(),
            log,
            watches: Arc::new(Semaphore::new(changes::MAX_WATCHES)),
            writer: writer.clone(),
            replica: Arc::clone(replica),
            decisions: decisions.clone(),
        }
    }

    /// One page of a list as a file, for whoever may read the list.
    pub async fn export(
        &self,
        caller: &Caller,
        format: Format,
        list: &List,
        paging: &Paging,
    ) -> Result<Chunk> {
        match list {
            List::Decisions(query) => {
                format.page(self.list_decisions(caller, query, paging).await?, paging)
            }
            List::Changes(query) => {
                format.page(self.list_changes(caller, query, paging).await?, paging)
            }
            List::Access(query) => {
                format.page(self.list_access(caller, query, paging).await?, paging)
            }
            List::ReviewItems(query) => {
                format.page(self.list_review_items(caller, query, paging).await?, paging)
            }
        }
    }
}

/// The cursor of the list `name`, tied to every argument in `query`.
pub(super) fn cursor(paging: &Paging, name: &str, query: &impl Serialize) -> Result<Cursor> {
    paging.cursor(RECORD_PAGES, &[name, &serde_json::to_string(query).map_err(Error::internal)?])
}

/// Reads a key out of a page token. It is empty on the first page.
pub(super) fn resume<T: FromStr>(key: &str) -> Result<Option<T>> {
    (!key.is_empty()).then(|| key.parse().map_err(|_| damaged_token())).transpose()
}

pub(super) fn damaged_token() -> Error {
    Error::in_field(Reason::InvalidPageToken, "page_token", "is damaged")
}
