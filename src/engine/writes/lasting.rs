//! Giving someone a role must not, by the way, take an end date off their access.

use crate::domain::id::RoleKey;
use crate::domain::time::{Expiry, Time};
use crate::engine::{On, User};

impl User {
    /// When the role ends if it is granted with no word on that: when it does now if it is held, and
    /// otherwise, in a team, with the membership.
    pub fn kept_expiry(&self, on: On<'_>, role: RoleKey, now: Time) -> Expiry {
        match (self.live_grant(on, role, now), on) {
            (Some(held), _) => held.expire_time,
            (None, On::Team(team)) => self.membership_end(team, now).flatten(),
            (None, _) => None,
        }
    }
}
