//! What a write's changes mean for invitations, sign-ins and mailed links. It runs before every
//! commit and looks at the result, not the route, so no call can forget it.

use std::collections::HashSet;

use itertools::Itertools;
use uuid::Uuid;

use crate::domain::change::Change;
use crate::domain::email::FoldedEmail;
use crate::domain::error::Result;
use crate::domain::id::{RoleKey, UserKey};
use crate::domain::invitation::{Invitation, RevokeCause};
use crate::domain::time::Time;
use crate::engine::Index;
use crate::service::Write;
use crate::store::identity::{outbox, sign_ins};
use crate::store::invitations;
use crate::worker::blocking;

/// Past this many users it is cheaper to read every pending invitation than to name them all.
const MANY_USERS: usize = 10_000;

/// What the changes have touched.
#[derive(Default)]
struct Touched {
    users: HashSet<UserKey>,
    emails: HashSet<FoldedEmail>,
    deleted_teams: Vec<Uuid>,
    deleted_roles: HashSet<RoleKey>,
    suspended: Vec<Uuid>,
    readdressed: Vec<Uuid>,
    /// The policy or a key, on which any invitation may rest.
    everything: bool,
}

impl Touched {
    fn of(changes: &[Change], base: &Index, draft: &Index) -> Self {
        let mut touched = Self::default();
        for change in changes {
            match change {
                Change::User { user, before: Some(_), .. } | Change::Grant { user, .. } => {
                    touched.users.insert(*user);
                }
                Change::Team { team, after: None, .. } => touched.deleted_teams.push(team.0),
                Change::Key { after, .. } => touched.everything |= after.revoke_time.is_some(),
                Change::Policy(edits) => {
                    touched.everything = true;
                    touched.deleted_roles.extend(
                        edits.roles.iter().filter(|edit| edit.after.is_none()).map(|edit| edit.key),
                    );
                }
                Change::User { before: None, .. }
                | Change::Team { after: Some(_), .. }
                | Change::Resource { .. }
                | Change::ResourceGrant { .. }
                | Change::Consent { .. }
                | Change::Event(_) => {}
            }
        }
        for key in &touched.users {
            let (before, after) = (base.user_by_key(*key), draft.user_by_key(*key));
            touched.emails.extend(after.or(before).and_then(|user| user.email.clone()));
            match (before, after) {
                (Some(before), Some(after)) if after.suspended && !before.suspended => {
                    touched.suspended.push(key.0)
                }
                (Some(before), Some(after)) if after.email != before.email => {
                    touched.readdressed.push(key.0)
                }
                _ => {}
            }
        }
        touched
    }

    fn cause(&self, invitation: &Invitation, draft: &Index, now: Time) -> Option<RevokeCause> {
        if self.deleted_roles.contains(&invitation.role) {
            Some(RevokeCause::RoleDeleted)
        } else {
            draft.revoke_cause(invitation, now)
        }
    }
}

impl Write<'_> {
    /// `base` is the index that the write started from.
    pub(super) async fn settle_accounts(&mut self, base: &Index, now: Time) -> Result<()> {
        let touched = blocking::sized(self.changes().len(), || {
            Touched::of(self.changes(), base, self.draft())
        });
        if !touched.suspended.is_empty() {
            sign_ins::end_all(self.transaction().await?, &touched.suspended).await?;
        }
        if !touched.readdressed.is_empty() {
            outbox::end_links(self.transaction().await?, &touched.readdressed).await?;
        }
        let pending = if touched.everything || touched.users.len() > MANY_USERS {
            invitations::all_pending(self.transaction().await?).await?
        } else if touched.users.is_empty() && touched.deleted_teams.is_empty() {
            return Ok(());
        } else {
            let emails = touched.emails.iter().cloned().collect_vec();
            let inviters = touched.users.iter().map(|user| user.0).collect_vec();
            invitations::pending_around(
                self.transaction().await?,
                &emails,
                &inviters,
                &touched.deleted_teams,
            )
            .await?
        };
        let ended = blocking::sized(pending.len(), || {
            let ended = pending.into_iter().filter_map(|mut invitation| {
                invitation.revoke(touched.cause(&invitation, self.draft(), now)?, now);
                Some(invitation)
            });
            ended.collect_vec()
        });
        self.follow_with(ended.iter().map(Invitation::ending))?;
        invitations::end(self.transaction().await?, &ended).await
    }
}
