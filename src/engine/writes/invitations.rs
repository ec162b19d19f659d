//! Whether the facts still bear out an invitation.

use crate::domain::facts::Actor;
use crate::domain::invitation::{Invitation, RevokeCause};
use crate::domain::policy::RoleScope;
use crate::domain::time::Time;
use crate::engine::{Index, Site};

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
        if self
            .user_by_email(&invitation.email.folded())
            .is_some_and(|user| user.is_member(invitation.team, now))
        {
            return Some(RevokeCause::InviteeJoined);
        }
        let backed = match invitation.inviter {
            Actor { user: Some(user), .. } => self.user_by_key(user).is_some_and(|user| {
                let (site, until) = (Site::team(invitation.team), invitation.role_expire_time);
                let is_own = user.email == Some(invitation.email.folded());
                // Nothing bounds a system admin's grants, not even the end of their own role.
                self.system_admin_role(user, now).is_some()
                    || (!is_own && self.may_grant(user, &site, role, until, now).is_ok())
            }),
            // A key that merely ran out was rotated. One that was revoked may have been stolen.
            Actor { key: Some(key), .. } => {
                self.key_by_id(key).is_some_and(|(_, key)| key.revoke_time.is_none())
            }
            Actor { .. } => true,
        };
        (!backed).then_some(RevokeCause::InviterLostRights)
    }
}
