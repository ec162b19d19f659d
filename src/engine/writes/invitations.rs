//! Whether the facts still bear out an invitation.

use crate::domain::facts::Actor;
use crate::domain::id::UserKey;
use crate::domain::identity::key::KeyScope;
use crate::domain::invitation::{Invitation, RevokeCause};
use crate::domain::policy::RoleScope;
use crate::domain::privacy::Tenure;
use crate::domain::time::{Time, lasts_until};
use crate::engine::Index;

impl Index {
    /// Why a pending invitation can no longer stand, if it cannot.
    pub fn revoke_cause(&self, invitation: &Invitation, now: Time) -> Option<RevokeCause> {
        if self.team_id(invitation.team).is_none() {
            return Some(RevokeCause::TeamDeleted);
        }
        let Some(role) =
            self.rules().role(invitation.role).filter(|role| role.scope == RoleScope::Team)
        else {
            return Some(RevokeCause::RoleDeleted);
        };
        let groups = invitation.groups.iter().map(|(key, _)| self.group_by_key(*key));
        let Some(groups) = groups.collect::<Option<Vec<_>>>() else {
            return Some(RevokeCause::GroupDeleted);
        };
        if self
            .user_by_email(&invitation.email)
            .is_some_and(|user| user.is_member(invitation.team, now))
        {
            return Some(RevokeCause::InviteeJoined);
        }
        let backed = match invitation.inviter {
            Actor { user: Some(user), .. } => self.user_by_key(user).is_some_and(|user| {
                let joining = groups.iter().map(|group| self.joining_limit(user, group, now));
                let mut limits =
                    joining.chain([self.grant_limit(user, invitation.team, role, now)]);
                let lasts = |limit| lasts_until(limit, invitation.role_expire_time);
                let is_own = self.users_by_email(&invitation.email).any(|it| it.key == user.key);
                // Nothing bounds a system admin's grants, not even the end of their own role.
                self.system_admin_role(user, now).is_some()
                    || (!is_own && limits.all(|limit| limit.is_ok_and(lasts)))
            }),
            // A key that merely ran out was rotated. One that was revoked may have been stolen.
            Actor { key: Some(key), .. } => {
                self.key_by_id(key).is_some_and(|(_, key)| key.revoke_time.is_none())
            }
            Actor { .. } => true,
        };
        if !backed {
            return Some(RevokeCause::InviterLostRights);
        }
        // Only the key that sent it last can know a token: sending it again ends the earlier ones.
        let (_, key) = self.key_by_id(invitation.inviter.key?)?;
        (key.revoke_time.is_some() && key.allows(KeyScope::Mailer))
            .then_some(RevokeCause::KeyRevoked)
    }

    /// Whether an invitation was meant for this user, who has had these addresses.
    pub fn is_invitee(&self, user: UserKey, addresses: &[Tenure], invitation: &Invitation) -> bool {
        // Only the address's present holder can accept, whoever had it when the mail went out.
        let holder =
            self.user_by_email(&invitation.email).filter(|_| invitation.end_time.is_none());
        match invitation.accepted_by.or(holder.map(|holder| holder.key)) {
            Some(invitee) => invitee == user,
            None => addresses.iter().any(|had| had.covers(&invitation.email, invitation.send_time)),
        }
    }
}
