//! What a write's changes mean for invitations, sign-ins, mailed links and keys. It runs before
//! every commit and looks at the result, not the route, so no call can forget it.

use std::collections::HashSet;

use itertools::Itertools;
use uuid::Uuid;

use crate::domain::change::Change;
use crate::domain::email::{Email, FoldedEmail};
use crate::domain::error::Result;
use crate::domain::id::{RoleKey, TeamKey, UserKey};
use crate::domain::invitation::{Invitation, RevokeCause};
use crate::domain::time::Time;
use crate::engine::{Index, User};
use crate::service::Write;
use crate::store::identity::{addresses, outbox, sign_ins};
use crate::store::invitations::{self, Around};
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
    /// Who has another address now, with the one that they gave up.
    readdressed: Vec<(UserKey, Option<Email>)>,
    revoked_keys: Vec<Uuid>,
    /// The policy, on which any invitation may rest.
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
                Change::Key { after, .. } => {
                    touched.revoked_keys.extend(after.revoke_time.map(|_| after.id.0))
                }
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
            let folded = |user: &User| user.email.as_ref().map(Email::folded);
            touched.emails.extend(after.or(before).and_then(folded));
            let Some((before, after)) = before.zip(after) else { continue };
            if after.suspended && !before.suspended {
                touched.suspended.push(key.0);
            }
            if folded(after) != folded(before) {
                touched.readdressed.push((*key, base.own_address(before).cloned()));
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
    /// Settles the changes that are not settled yet, and returns how many invitations that revoked.
    /// A use case calls it only to learn that number, after its last change.
    pub(in crate::service) async fn settle_accounts(&mut self) -> Result<usize> {
        let (changes, now) = (&self.changes[self.settled..], self.caller.now);
        let touched = blocking::sized(changes.len(), || {
            Touched::of(changes, &self.caller.index, &self.draft)
        });
        let revoked = self.settle_touched(&touched, now).await?;
        self.settled = self.changes.len();
        Ok(revoked)
    }

    async fn settle_touched(&mut self, touched: &Touched, now: Time) -> Result<usize> {
        for team in &touched.deleted_teams {
            let bound = self.draft.keys().filter(|(_, key)| key.team_key() == Some(TeamKey(*team)));
            let ends = bound.filter_map(|(hash, key)| Change::key_revocation(hash, key, now));
            self.follow_with(ends.collect_vec())?;
        }
        if !touched.suspended.is_empty() {
            sign_ins::end_all(self.transaction().await?, &touched.suspended).await?;
        }
        if !touched.readdressed.is_empty() {
            let sql = self.transaction().await?;
            let users = touched.readdressed.iter().map(|(user, _)| user.0).collect_vec();
            outbox::end_links(sql, &users).await?;
            for (user, old) in &touched.readdressed {
                let Some(old) = old else { continue };
                addresses::give_up(sql, *user, old, now).await?;
            }
        }
        let pending = if touched.everything || touched.users.len() > MANY_USERS {
            invitations::all_pending(self.transaction().await?).await?
        } else if touched.users.is_empty()
            && touched.deleted_teams.is_empty()
            && touched.revoked_keys.is_empty()
        {
            return Ok(0);
        } else {
            let around = Around {
                emails: &touched.emails.iter().cloned().collect_vec(),
                inviters: &touched.users.iter().map(|user| user.0).collect_vec(),
                keys: &touched.revoked_keys,
                teams: &touched.deleted_teams,
            };
            invitations::pending_around(self.transaction().await?, &around).await?
        };
        let ended = blocking::sized(pending.len(), || {
            let ended = pending.into_iter().filter_map(|mut invitation| {
                invitation.revoke(touched.cause(&invitation, self.draft(), now)?, now);
                Some(invitation)
            });
            ended.collect_vec()
        });
        self.follow_with(ended.iter().map(Invitation::ending))?;
        invitations::end(self.transaction().await?, &ended).await?;
        Ok(ended.iter().filter(|ended| ended.revoke_cause.is_some()).count())
    }
}
