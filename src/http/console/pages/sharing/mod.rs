//! The pages with which a team arranges its own access.

pub mod groups;
pub mod own_roles;
pub mod resources;

use std::collections::HashMap;

use super::prelude::*;
use crate::domain::id::UserId;

/// The display names of the members on a page. Those who joined by invitation have random IDs.
struct Names(HashMap<UserId, String>);

impl Names {
    async fn of(visit: &Visit, users: Vec<&UserId>) -> Result<Self> {
        Ok(Self(visit.service.teams.member_names(&visit.caller, &visit.team()?, &users).await?))
    }

    fn get<'a>(&'a self, user: &'a UserId) -> &'a str {
        self.0.get(user).map_or(user.as_str(), String::as_str)
    }

    fn who(&self, user: &UserId) -> Markup {
        parts::who(self.get(user), user.as_str(), None)
    }
}

/// The member whose ID or address was typed.
fn member_meant(visit: &Visit, typed: UserId) -> Result<UserId> {
    visit.service.teams.member_meant(&visit.caller, &visit.team()?, typed)
}
