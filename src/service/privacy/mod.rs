//! What privacy law asks for: consent, the export of a person, deprovisioning and erasure.

mod account_record;
mod consent;
mod erasure;
mod offboarding;
mod personal_data;
mod search;
pub mod ties;

use std::sync::Arc;

use crate::service::audit::Audit;
use crate::service::write::Writer;
use crate::store::audit::Pool;
use crate::worker::decision_log::DecisionLog;

pub struct Privacy {
    pub(super) writer: Writer,
    pub(super) pool: Pool,
    pub(super) decisions: DecisionLog,
    /// Reads the logs for a person's export.
    pub(super) audit: Arc<Audit>,
}
