//! A first look at credentials, before a transport spends memory on their caller's message.

use super::Authenticator;
use crate::domain::error::Result;
use crate::domain::identity::key::KEY_PREFIX;
use crate::service::{Call, Caller, Credentials};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sender {
    Key,
    User,
}

impl Caller {
    /// A key that acts for a user counts as that user.
    pub fn sender(&self) -> Sender {
        if self.actor().user.is_some() { Sender::User } else { Sender::Key }
    }
}

impl Authenticator {
    /// It refuses only what [`Self::authenticate`] would. The caller that it returns says whose
    /// quota the message counts for, and must authorize nothing.
    pub async fn screen(&self, credentials: Credentials<'_>, call: Call) -> Result<Caller> {
        if let Some(caller) = self.recent_key(credentials, &call, self.max_staleness).await {
            return Ok(caller);
        }
        // Old facts cannot wrong a key: an unknown one is looked up afresh, and none comes back
        // from being revoked. A user does come back from being suspended.
        let is_key = credentials.secret.is_some_and(|secret| secret.starts_with(KEY_PREFIX));
        let staleness = is_key.then_some(self.max_staleness);
        self.authenticate(Credentials { acting_user: None, ..credentials }, call, staleness).await
    }
}
