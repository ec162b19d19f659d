//! Ending invitations within another write, such as the removal of the invited person.

use crate::domain::change::Change;
use crate::domain::email::Email;
use crate::domain::error::Result;
use crate::domain::id::TeamKey;
use crate::domain::invitation::{Invitation, RevokeCause};
use crate::domain::privacy::Tenure;
use crate::domain::time;
use crate::engine::User;
use crate::service::{Permit, Write};
use crate::store::identity::addresses;
use crate::store::invitations::{self, Around};

impl Write {
    /// Stores and logs how these invitations ended.
    pub(super) async fn end_invitations(
        &mut self,
        permit: &Permit,
        ended: &[Invitation],
    ) -> Result<()> {
        self.record(permit, ended.iter().map(Invitation::ending))?;
        invitations::end(self.sql(permit).await?, ended).await
    }

    /// Revokes the pending invitations to a user who is being removed from a team or, with `None`,
    /// from all of them, at whichever address they were sent.
    pub async fn revoke_invitations_to(
        &mut self,
        permit: &Permit,
        user: &User,
        team: Option<TeamKey>,
    ) -> Result<()> {
        let own = self.draft().own_address(user);
        let sql = self.sql(permit).await?;
        let addresses = addresses::tenures(sql, user.key, own).await?;
        let mut emails = Tenure::folded(&addresses);
        emails.extend(user.email.as_ref().map(Email::folded));
        let around = Around { emails: &emails, ..Around::default() };
        let mut theirs = invitations::pending_around(sql, &around).await?;
        theirs.retain(|invitation| {
            team.is_none_or(|team| invitation.team == team)
                && self.draft().is_invitee(user.key, &addresses, invitation)
        });
        self.end_invitations(permit, &revoked_copies(&theirs)).await
    }

    /// Puts on record that the invitations to a person who is being erased have ended. The entries
    /// leave out the address.
    pub(in crate::service) fn revoke_invitations_unnamed(
        &mut self,
        permit: &Permit,
        theirs: &[Invitation],
    ) -> Result<()> {
        self.record(
            permit,
            revoked_copies(theirs).iter().map(|invitation| {
                let mut ending = invitation.ending();
                if let Change::Event(event) = &mut ending {
                    event.personal = None;
                }
                ending
            }),
        )
    }
}

/// The pending ones, as they are once revoked.
fn revoked_copies(invitations: &[Invitation]) -> Vec<Invitation> {
    let pending = invitations.iter().filter(|invitation| invitation.end_time.is_none());
    let revoked = pending.cloned().map(|mut invitation| {
        invitation.revoke(RevokeCause::InviteeRemoved, time::now());
        invitation
    });
    revoked.collect()
}
