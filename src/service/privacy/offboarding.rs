//! Taking all of a person's access at once, and handing on the teams that they alone own.

use itertools::Itertools;
use serde_json::json;

use super::Privacy;
use crate::domain::change::{Change, UserState};
use crate::domain::error::{Error, Reason, Result};
use crate::domain::facts::Terms;
use crate::domain::id::{RoleName, UserId, UserKey};
use crate::domain::identity::key::Key;
use crate::domain::policy::OWNER;
use crate::domain::privacy::{Departure, Successors};
use crate::engine::{On, User};
use crate::service::audit::access_report::any_role;
use crate::service::{Caller, Permit, Write, Written};
use crate::store::identity::sign_ins;
use crate::worker::blocking::heavy;

impl Privacy {
    /// Ends every role, grant, group, invitation and sign-in of the user. It suspends them too, since a
    /// password or an identity provider's token would otherwise still let them in. Returns the keys
    /// whose secret they can know, as these are now.
    pub async fn deprovision_user(
        &self,
        caller: &Caller,
        id: &UserId,
        departure: &Departure,
    ) -> Result<Written<Vec<Key>>> {
        let (mut write, caller) = self.writer.begin(caller).await?;
        let permit = caller.admin()?;
        let user = caller.known_user("user_id", id)?;
        write.record(&permit, caller.succession(user, &departure.successors)?)?;
        let keys = write.leave_keys(&permit, &caller, user.key, departure)?;
        heavy(|| write.record(&permit, caller.index.access_removal(user)))?;
        write.revoke_invitations_to(&permit, user, None).await?;
        let ended = sign_ins::end_all(write.sql(&permit).await?, &[user.key.0]).await?;
        if !user.suspended {
            let (before, after) =
                (Some(UserState { suspended: false }), Some(UserState { suspended: true }));
            write
                .record(&permit, [Change::User { user: user.key, before, after, person: None }])?;
        }
        if !write.changes().is_empty() {
            let (on_resources, roles): (Vec<_>, Vec<_>) =
                user.grants(On::Anything).partition(|grant| grant.resource.is_some());
            let after = json!({ "roles": roles.len(), "resource_grants": on_resources.len(), "groups": user.direct_groups(None).count(), "sign_ins": ended });
            write.record(
                &permit,
                [Change::event("user.deprovisioned", Some(user.key), None, after)],
            )?;
        }
        write.commit_with(keys).await
    }
}

impl Write {
    /// The keys whose secret the leaver can know, which are revoked only if that is asked for.
    pub(super) fn leave_keys(
        &mut self,
        permit: &Permit,
        caller: &Caller,
        leaver: UserKey,
        departure: &Departure,
    ) -> Result<Vec<Key>> {
        let seen = caller.index.keys_seen_by(leaver, caller.now);
        let revoke_time = departure.revoke_keys.then_some(caller.now);
        let ends =
            seen.iter().filter_map(|(hash, key)| Change::key_revocation(hash, key, revoke_time?));
        self.record(permit, ends)?;
        Ok(seen.into_iter().map(|(_, key)| Key { revoke_time, ..key.clone() }).collect())
    }
}

impl Caller {
    /// Makes a successor the owner of each team that would lose its last one with `leaver`.
    pub(super) fn succession(&self, leaver: &User, successors: &Successors) -> Result<Vec<Change>> {
        let owner = any_role(self.index.rules(), &RoleName::stored(OWNER))?.key;
        let (mut changes, mut stranded) = (Vec::new(), Vec::new());
        let roles = leaver.grants(On::Anything).filter(|grant| grant.resource.is_none());
        for grant in roles.filter(|grant| grant.role == owner && grant.expire_time.is_none()) {
            let stays = |other: &User| {
                other.key != leaver.key
                    && (leaver.suspended || !other.suspended)
                    && other
                        .grant(grant.team.into(), owner)
                        .is_some_and(|held| held.expire_time.is_none())
            };
            let Some(team) = grant.team.and_then(|team| self.index.team_id(team)) else { continue };
            if self.index.holders(grant.team, "").any(stays) {
                continue;
            }
            let Some(id) = successors.by_team.get(team).or(successors.default.as_ref()) else {
                stranded.push(team);
                continue;
            };
            let successor = self.known_user("successor_id", id)?;
            if successor.key == leaver.key || successor.suspended {
                let cause = format_args!("{} must be another user, and an active one", id.quoted());
                return Err(Error::in_field(Reason::WrongState, "successor_id", cause));
            }
            changes.extend(self.index.grant_change(
                successor,
                grant.team,
                owner,
                Some(Terms { expire_time: None }),
            ));
        }
        stranded.sort();
        let Some(first) = stranded.first() else { return Ok(changes) };
        let mut teams = stranded.iter().take(10).map(|team| team.quoted()).join(", ");
        if stranded.len() > 10 {
            teams += &format!(" and {} more", stranded.len() - 10);
        }
        let message = format_args!(
            "{} is the last owner of team {teams}; name a successor in successor_id",
            leaver.id.quoted()
        );
        Err(Error::new(Reason::LastOwner, message).with("team_id", first))
    }
}
