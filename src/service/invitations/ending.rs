//! Ending invitations within another write, such as the removal of the invited person.

use crate::domain::change::Change;
use crate::domain::email::FoldedEmail;
use crate::domain::error::Result;
use crate::domain::id::TeamKey;
use crate::domain::invitation::{Invitation, RevokeCause};
use crate::domain::time;
use crate::engine::User;
use crate::service::{Permit, Write};
use crate::store::invitations;

impl Write<'_> {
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
    /// from all of them. Returns how many there were.
    pub async fn revoke_invitations_to(
        &mut self,
        permit: &Permit,
        user: &User,
        team: Option<TeamKey>,
    ) -> Result<usize> {
        let mut ended = self.revoked_copies(permit, user.email.as_slice()).await?;
        ended.retain(|invitation| team.is_none_or(|team| invitation.team == team));
        self.end_invitations(permit, &ended).await?;
        Ok(ended.len())
    }

    /// Puts on record that the invitations to a person who is being erased have ended. The entries
    /// leave out the address.
    pub(in crate::service) async fn revoke_invitations_unnamed(
        &mut self,
        permit: &Permit,
        emails: &[FoldedEmail],
    ) -> Result<()> {
        let ended = self.revoked_copies(permit, emails).await?;
        self.record(
            permit,
            ended.iter().map(|invitation| {
                let mut ending = invitation.ending();
                if let Change::Event(event) = &mut ending {
                    event.personal = None;
                }
                ending
            }),
        )
    }

    /// The pending invitations to these addresses, as they are once revoked. It stores nothing.
    async fn revoked_copies(
        &mut self,
        permit: &Permit,
        emails: &[FoldedEmail],
    ) -> Result<Vec<Invitation>> {
        let mut pending =
            invitations::pending_around(self.sql(permit).await?, emails, &[], &[]).await?;
        for invitation in &mut pending {
            invitation.revoke(RevokeCause::InviteeRemoved, time::now());
        }
        Ok(pending)
    }
}
