//! How many more invitations a call may send. It is read and stored under the write lock.

use std::collections::HashMap;
use std::time::Duration;

use itertools::Itertools;
use sqlx::PgConnection;

use crate::domain::email::FoldedEmail;
use crate::domain::error::Result;
use crate::domain::id::TeamKey;
use crate::service::TeamAccess;
use crate::service::identity::AccountConfig;
use crate::store::identity::rate_counters::{self, Counter, Usage};

const WINDOW: Duration = Duration::from_secs(3600);
const PER_ADDRESS: u32 = 10;

pub(super) struct Quota {
    team: TeamKey,
    limit: u32,
    /// The team's counter and, since anyone can make more teams, the inviting user's.
    shared: Vec<(Counter, &'static str)>,
    usages: HashMap<Counter, Usage>,
    /// The counter of each address that was invited.
    taken: Vec<Counter>,
}

impl Quota {
    /// `emails` must be distinct.
    pub(in crate::service) async fn read(
        sql: &mut PgConnection,
        config: &AccountConfig,
        access: &TeamAccess<'_>,
        emails: &[FoldedEmail],
    ) -> Result<Self> {
        let team = access.team.key;
        let mut shared = vec![(Counter::invitations_into(team), "invitations into this team")];
        shared.extend(
            access
                .bounded_by
                .map(|user| (Counter::invitations_by(user.key), "invitations from you")),
        );
        let mut counters = shared.iter().map(|(counter, _)| *counter).collect_vec();
        counters.extend(emails.iter().map(|email| Counter::invitations_to(team, email)));
        let usages = rate_counters::add(sql, &counters, 0, WINDOW).await?;
        let usages = counters.into_iter().zip(usages).collect();
        Ok(Self { team, limit: config.invitations_per_hour, shared, usages, taken: Vec::new() })
    }

    pub(in crate::service) fn take(&mut self, email: &FoldedEmail) -> Result<()> {
        let own = Counter::invitations_to(self.team, email);
        let left = self.limit.saturating_sub(self.taken.len() as u32);
        let shared = self.shared.iter().map(|(counter, what)| (*counter, left, *what));
        for (counter, limit, what) in
            shared.chain([(own, PER_ADDRESS, "invitations to this address")])
        {
            if let Some(usage) = self.usages.get(&counter).filter(|usage| usage.count >= limit) {
                return Err(usage.refusal(what));
            }
        }
        self.taken.push(own);
        Ok(())
    }

    pub(in crate::service) async fn store(&self, sql: &mut PgConnection) -> Result<()> {
        let shared = self.shared.iter().map(|(counter, _)| *counter).collect_vec();
        rate_counters::add(sql, &shared, self.taken.len(), WINDOW).await?;
        rate_counters::add(sql, &self.taken, 1, WINDOW).await.map(drop)
    }
}
