//! Changing who holds which role in a team.

use itertools::Itertools;

use super::Teams;
use crate::domain::change::Change;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::facts::Terms;
use crate::domain::id::{RoleName, TeamId, UserId};
use crate::domain::policy::{ADMIN, MANAGE_MEMBERS, OWNER};
use crate::domain::time::lasts_until;
use crate::engine::rules::Role;
use crate::engine::{On, User};
use crate::service::grants::{Assignment, Granted, future_expiry};
use crate::service::{Caller, Draft, TeamAccess, Written};

/// Who gives up `owner` to whom, and what they become.
#[derive(Debug, Clone)]
pub struct Handover {
    pub to: UserId,
    /// `None` is the calling user.
    pub from: Option<UserId>,
    /// `None` is `admin`.
    pub from_role: Option<RoleName>,
}

impl<'a> TeamAccess<'a> {
    /// The changes that leave `member` with `role`, and with their other roles unless `alone`.
    fn assign(&self, member: &User, role: &Role, terms: Terms, alone: bool) -> Vec<Change> {
        let (index, team) = (&self.caller.index, Some(self.team.key));
        let removals =
            index.grant_removals(member, team.into(), |grant| alone && grant.role != role.key);
        removals.chain(index.grant_change(member, team, role.key, Some(terms))).collect()
    }
}

impl Teams {
    pub async fn add_member(
        &self,
        caller: &Caller,
        team: &TeamId,
        assignment: &Assignment,
    ) -> Result<Written<Granted>> {
        self.assign(caller, team, assignment, false).await
    }

    pub async fn change_role(
        &self,
        caller: &Caller,
        team: &TeamId,
        assignment: &Assignment,
    ) -> Result<Written<Granted>> {
        self.assign(caller, team, assignment, true).await
    }

    async fn assign(
        &self,
        caller: &Caller,
        team: &TeamId,
        assignment: &Assignment,
        alone: bool,
    ) -> Result<Written<Granted>> {
        let (id, assignment) = (team.clone(), assignment.clone());
        let written = self.writer.decide(caller, Some(team), move |write, caller| {
            write.assign(caller, &id, &assignment, alone)
        });
        written.await
    }

    /// With an `expire_time` the role ends then instead of now.
    pub async fn revoke_role(
        &self,
        caller: &Caller,
        team: &TeamId,
        assignment: &Assignment,
    ) -> Result<i64> {
        let (id, assignment) = (team.clone(), assignment.clone());
        let written = self.writer.decide(caller, Some(team), move |write, caller| {
            write.revoke_role(caller, &id, &assignment)
        });
        Ok(written.await?.revision)
    }

    pub async fn remove_member(
        &self,
        caller: &Caller,
        team: &TeamId,
        user: &UserId,
    ) -> Result<i64> {
        let (id, user) = (team.clone(), user.clone());
        let written = self.writer.decide(caller, Some(team), move |write, caller| {
            write.remove_member(caller, &id, &user)
        });
        Ok(written.await?.revision)
    }

    pub async fn leave_team(&self, caller: &Caller, team: &TeamId) -> Result<i64> {
        self.remove_member(caller, team, &caller.own_user()?.id).await
    }

    pub async fn transfer_ownership(
        &self,
        caller: &Caller,
        team: &TeamId,
        handover: &Handover,
    ) -> Result<i64> {
        let (id, handover) = (team.clone(), handover.clone());
        let written = self.writer.decide(caller, Some(team), move |write, caller| {
            let access = caller.team(&id)?;
            let permit = access.require(MANAGE_MEMBERS)?;
            let owner = access.role(&RoleName::stored(OWNER))?;
            let lesser =
                access.role(handover.from_role.as_ref().unwrap_or(&RoleName::stored(ADMIN)))?;
            let from = handover.from.as_ref().or(caller.user().map(|user| &user.id));
            let from = access.member(
                "from_user_id",
                from.ok_or_else(|| Error::invalid("from_user_id", "is empty"))?,
            )?;
            let to = access.member("user_id", &handover.to)?;
            let here = Some(access.team.key);
            let permanent = Terms { expire_time: None };
            let promotion = access.assign(to, owner, permanent, false);
            let held = from.live_grant(here.into(), owner.key, caller.now);
            let Some(held) = held else {
                // A retry finds the handover done.
                if promotion.is_empty() && from.grant(here.into(), lesser.key).is_some() {
                    return Ok(());
                }
                access.may_grant(owner, None)?;
                return Err(Error::in_field(
                    Reason::WrongState,
                    "from_user_id",
                    format_args!("{} is not an owner", from.id.quoted()),
                ));
            };
            access.may_grant(owner, None)?;
            if to.key == from.key || lesser.is_owner {
                return Err(Error::invalid(
                    "user_id",
                    "and from_role must leave the ownership with someone else",
                ));
            }
            if to.suspended {
                return Err(Error::in_field(
                    Reason::WrongState,
                    "user_id",
                    format_args!("{} is suspended", to.id.quoted()),
                ));
            }
            // The lesser role lasts as long as the ownership would have, and never less than it did.
            let kept = from
                .grant(here.into(), lesser.key)
                .is_some_and(|kept| lasts_until(kept.expire_time, held.expire_time));
            let demotion = (!kept).then(|| {
                access.assign(from, lesser, Terms { expire_time: held.expire_time }, false)
            });
            let changes =
                promotion.into_iter().chain(caller.index.grant_change(from, here, owner.key, None));
            write.record(&permit, changes.chain(demotion.into_iter().flatten()).collect_vec())?;
            Ok(())
        });
        Ok(written.await?.revision)
    }
}

impl Draft {
    /// Gives the role, and with `alone` takes the others.
    pub(in crate::service) fn assign(
        &mut self,
        caller: &Caller,
        id: &TeamId,
        assignment: &Assignment,
        alone: bool,
    ) -> Result<Granted> {
        let access = caller.team(id)?;
        let permit = access.require(MANAGE_MEMBERS)?;
        let role = access.role(&assignment.role)?;
        let granted = assignment.granted(caller, On::Team(access.team.key), role.key)?;
        let terms = granted.terms;
        access.may_grant(role, terms.expire_time)?;
        let member = match access.member("user_id", &assignment.user) {
            Err(_) if !alone && caller.is_admin() => {
                caller.known_user("user_id", &assignment.user)?
            }
            Err(absent) if !alone => {
                let message = format_args!("{absent}; people join by invitation");
                return Err(Error::new(Reason::MissingPermission, message).in_team(access.team.key));
            }
            found => found?,
        };
        // Only a global role gets this far. What is shared with its holder would be prolonged too.
        let mut held = member.grants(On::Team(access.team.key));
        if access.bounded_by.is_some_and(|granter| granter.key == member.key)
            && !held.any(|grant| lasts_until(grant.expire_time, terms.expire_time))
        {
            let message = "you cannot prolong your own membership";
            return Err(Error::new(Reason::RoleNotGrantable, message).in_team(access.team.key));
        }
        let changes = access.assign(member, role, terms, alone);
        // A retry changes nothing, and passes even if the first call made the member a peer.
        if !changes.is_empty() {
            access.may_change(member)?;
            access.may_prolong(member, terms.expire_time)?;
        }
        self.record(&permit, changes)?;
        Ok(granted)
    }

    pub(in crate::service) fn revoke_role(
        &mut self,
        caller: &Caller,
        id: &TeamId,
        assignment: &Assignment,
    ) -> Result<()> {
        let access = caller.team(id)?;
        let permit = access.require(MANAGE_MEMBERS)?;
        let role = access.role(&assignment.role)?;
        let end = future_expiry(assignment.expire_time, caller.now)?;
        if let Some(member) = access.target(&assignment.user)?
            && let Some(change) = caller.revocation(member, Some(access.team.key), role.key, end)?
        {
            access.may_change(member)?;
            self.record(&permit, [change])?;
        }
        Ok(())
    }

    pub(in crate::service) fn remove_member(
        &mut self,
        caller: &Caller,
        id: &TeamId,
        user: &UserId,
    ) -> Result<()> {
        let access = caller.team(id)?;
        let permit = access.require_to_remove(user, MANAGE_MEMBERS)?;
        if let Some(member) = access.target(user)? {
            access.may_change(member)?;
            self.record(&permit, caller.index.member_removal(member, access.team.key))?;
            // To a team's admin this would reveal which stranger has an invited address.
            if access.bounded_by.is_none()
                || member.grants(On::Team(access.team.key)).next().is_some()
            {
                self.uninvite(&permit, member.key, access.team.key);
            }
        }
        Ok(())
    }
}
