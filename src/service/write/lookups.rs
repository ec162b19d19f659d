//! The only reads that a write makes without a permit, because they tell which one it needs.

use uuid::Uuid;

use super::Write;
use crate::domain::email::Email;
use crate::domain::error::Result;
use crate::domain::id::UserKey;
use crate::domain::invitation::Invitation;
use crate::domain::secret::Secret;
use crate::service::Permit;
use crate::store::audit::campaigns::{self, State};
use crate::store::audit::review_items::{self, Item, ItemSelection};
use crate::store::invitations;

impl Write {
    pub async fn invitee(&mut self, token: &Secret) -> Result<Option<(Invitation, Permit)>> {
        self.caller.clone().invitee(self.transaction().await?, token).await
    }

    pub async fn password_resetter(
        &mut self,
        token: &Secret,
    ) -> Result<Option<(UserKey, Email, Permit)>> {
        self.caller.clone().password_resetter(self.transaction().await?, token).await
    }

    pub async fn find_invitation(&mut self, id: Uuid) -> Result<Option<Invitation>> {
        Ok(invitations::load(self.transaction().await?, &[id]).await?.pop())
    }

    pub async fn find_campaign(&mut self, id: Uuid) -> Result<Option<State>> {
        Ok(campaigns::state(self.transaction().await?, id).await?)
    }

    pub async fn find_review_items(
        &mut self,
        campaign: Uuid,
        numbers: &[i64],
    ) -> Result<Vec<Item>> {
        let selection = ItemSelection {
            campaign: Some(campaign),
            numbers: Some(numbers),
            ..ItemSelection::default()
        };
        Ok(review_items::items(self.transaction().await?, &selection, numbers.len()).await?)
    }
}
