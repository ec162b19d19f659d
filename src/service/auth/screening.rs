//! A first look at credentials, before a transport spends memory on their caller's message.

use super::Authenticator;
use crate::domain::error::Result;
use crate::domain::identity::key::KEY_PREFIX;
use crate::service::{Call, Credentials};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sender {
    Key,
    User,
}

impl Authenticator {
    /// It refuses only what [`Self::authenticate`] would, and permits nothing.
    pub async fn screen(&self, secret: &str, call: Call) -> Result<Sender> {
        let is_key = secret.starts_with(KEY_PREFIX);
        // Old facts cannot wrong a key: an unknown one is looked up afresh, and none comes back
        // from being revoked. A user does come back from being suspended.
        let staleness = is_key.then_some(self.max_staleness);
        let credentials = Credentials { secret: Some(secret), acting_user: None };
        self.authenticate(credentials, call, staleness).await?;
        Ok(if is_key { Sender::Key } else { Sender::User })
    }
}
