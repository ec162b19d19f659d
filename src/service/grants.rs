//! What team roles, global roles and roles on resources have in common.

use std::collections::HashMap;

use itertools::Itertools;

use super::Caller;
use crate::domain::change::Change;
use crate::domain::error::{Error, Result};
use crate::domain::facts::{Actor, Terms};
use crate::domain::id::{KeyId, RoleKey, RoleName, TeamKey, UserId, UserKey};
use crate::domain::time::{Expiry, Time, in_force, lasts_until};
use crate::engine::{On, User};

/// A role for a user, as a call names them.
#[derive(Debug, Clone)]
pub struct Assignment {
    pub user: UserId,
    pub role: RoleName,
    pub expire_time: Expiry,
    /// Without an `expire_time`, the user keeps the end date that they have.
    pub keep_expiry: bool,
}

/// How long a call wants something to last.
#[derive(Debug, Clone, Copy, Default)]
pub struct Lasting {
    pub expire_time: Expiry,
    /// Without an `expire_time`, what is there keeps its end date.
    pub keep_expiry: bool,
}

/// How long a role that was granted lasts.
#[derive(Debug, Clone, Copy)]
pub struct Granted {
    pub terms: Terms,
    /// The end date that the user had, if the role is now permanent.
    pub removed: Option<Time>,
}

/// A role that someone holds, with its origin.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct GrantView {
    pub role: RoleName,
    pub expire_time: Expiry,
    pub granted_by_user: Option<UserId>,
    pub granted_by_key: Option<KeyId>,
    pub grant_time: Option<Time>,
}

impl Assignment {
    /// What granting `role` there comes to.
    pub fn granted(&self, caller: &Caller, on: On<'_>, role: RoleKey) -> Result<Granted> {
        let user = caller.index.user(&self.user);
        let kept = user.and_then(|user| user.kept_expiry(on, role, caller.now));
        Lasting { expire_time: self.expire_time, keep_expiry: self.keep_expiry }
            .granted(kept, caller.now)
    }
}

impl Lasting {
    /// What it comes to for something that would otherwise end at `kept`.
    pub fn granted(self, kept: Expiry, now: Time) -> Result<Granted> {
        let expire_time =
            future_expiry(self.expire_time, now)?.or(kept.filter(|_| self.keep_expiry));
        Ok(Granted {
            terms: Terms { expire_time },
            removed: kept.filter(|_| expire_time.is_none()),
        })
    }
}

pub fn future_expiry(expire_time: Expiry, now: Time) -> Result<Expiry> {
    if in_force(expire_time, now) {
        Ok(expire_time)
    } else {
        Err(Error::invalid("expire_time", "is in the past"))
    }
}

impl Caller {
    /// Takes a role now or, with a time, ends it no later than that.
    pub(super) fn revocation(
        &self,
        user: &User,
        team: Option<TeamKey>,
        role: RoleKey,
        end: Expiry,
    ) -> Result<Option<Change>> {
        let end = future_expiry(end, self.now)?;
        let held = user
            .grant(team.into(), role)
            .filter(|held| end.is_none() || lasts_until(held.expire_time, end));
        let after = end.map(|_| Terms { expire_time: end });
        Ok(held.and_then(|_| self.index.grant_change(user, team, role, after)))
    }

    /// The user's unexpired roles in a team or (`None`) globally, sorted by name.
    pub fn grant_views(
        &self,
        user: &User,
        team: Option<TeamKey>,
        origins: &HashMap<(UserKey, RoleKey), (Actor, Time)>,
    ) -> Vec<GrantView> {
        let live = user.live_grants(team.into(), self.now);
        let views = live.filter_map(|grant| {
            let origin = origins.get(&(user.key, grant.role));
            Some(GrantView {
                role: self.index.rules().role(grant.role)?.name.clone(),
                expire_time: grant.expire_time,
                granted_by_user: origin
                    .and_then(|(actor, _)| self.index.user_id(actor.user?))
                    .cloned(),
                granted_by_key: origin.and_then(|(actor, _)| actor.key),
                grant_time: origin.map(|(_, time)| *time),
            })
        });
        views.sorted_by(|one, two| one.role.cmp(&two.role)).collect()
    }
}

/// The page key of a list that is sorted by user, then role. No ID holds a control character, so
/// these keys sort as the pairs do.
pub(super) fn holder_key(user: &UserId, role: &RoleName) -> String {
    format!("{user}\n{role}")
}
