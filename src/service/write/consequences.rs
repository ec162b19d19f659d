//! What a write's changes mean for invitations, sign-ins, mailed links and keys. It runs before
//! every commit and looks at the result, not the route, so no call can forget it.

use std::collections::HashSet;

use itertools::Itertools;
use uuid::Uuid;

use crate::domain::change::Change;
use crate::domain::email::{Email, FoldedEmail};
use crate::domain::error::Result;
use crate::domain::id::{RoleKey, UserKey};
use crate::domain::invitation::{Invitation, RevokeCause};
use crate::domain::sharing::Member;
use crate::domain::time::Time;
use crate::engine::{Index, User};
use crate::service::write::{Draft, Write};
use crate::store::identity::{addresses, outbox, sign_ins};
use crate::store::invitations::{self, Around};
use crate::worker::blocking;

/// Past this many users it is cheaper to read every pending invitation than to name them all.
const MANY_USERS: usize = 10_000;

/// What the changes have touched.
#[derive(Default)]
struct Touched {
    users: HashSet<UserKey>,
    /// Those that are deleted, or in which many people may have lost a right at once.
    teams: Vec<Uuid>,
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
                Change::Team { team, after: None, .. } => touched.teams.push(team.0),
                Change::GroupMember { member: Member::User(user), before: Some(_), .. } => {
                    touched.users.insert(*user);
                }
                Change::GroupMember { team, before: Some(_), .. }
                | Change::WideGrant { team, resource: None, before: Some(_), .. }
                | Change::Group { team, after: None, .. }
                | Change::CustomRole { team, before: Some(_), .. } => touched.teams.push(team.0),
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
                | Change::Group { .. }
                | Change::GroupMember { .. }
                | Change::WideGrant { .. }
                | Change::CustomRole { .. }
                | Change::Attributes { .. }
                | Change::Consent { .. }
                | Change::Event(_) => {}
            }
        }
        touched.teams.dedup();
        for key in &touched.users {
            let (before, after) = (base.user_by_key(*key), draft.user_by_key(*key));
            let folded = |user: &User| user.email.as_ref().map(Email::folded);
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

impl Draft {
    fn touched(&self) -> Touched {
        let changes = &self.changes[self.settled..];
        blocking::sized(changes.len(), || Touched::of(changes, &self.caller.index, &self.index))
    }

    /// The users whose invitations may have to end, each with their address. If they are many, the
    /// follow-up reads all invitations instead.
    pub(super) fn touched_users(&self) -> Vec<(UserKey, Option<FoldedEmail>)> {
        let mut users = Some(self.touched().users).filter(|users| users.len() <= MANY_USERS);
        users.iter_mut().for_each(|all| all.extend(self.uninvited.iter().map(|it| it.1)));
        users.into_iter().flatten().map(|user| (user, self.address_of(user))).collect()
    }

    fn address_of(&self, key: UserKey) -> Option<FoldedEmail> {
        let user = self.index.user_by_key(key).or_else(|| self.caller.index.user_by_key(key));
        user?.email.as_ref().map(Email::folded)
    }
}

impl Write {
    /// Adds what must follow in the tables outside the index. Of [`Draft::touched_users`], only the
    /// `involved` have invitations, so most writes need no statement here.
    pub(super) async fn follow_up(&mut self, involved: &HashSet<UserKey>) -> Result<()> {
        for (permit, key, team) in std::mem::take(&mut self.uninvited) {
            if let Some(user) =
                self.index.user_by_key(key).filter(|_| involved.contains(&key)).cloned()
            {
                self.revoke_invitations_to(&permit, &user, Some(team)).await?;
            }
        }
        self.review_widened_roles().await?;
        self.end_reviews_of_deleted_teams().await?;
        let mut touched = self.touched();
        if touched.users.len() <= MANY_USERS {
            touched.users.retain(|user| involved.contains(user));
        }
        self.settle(&touched).await.map(drop)
    }

    /// Settles the changes that are not settled yet, and returns how many invitations that revoked.
    /// A use case calls it only to learn that number, after its last change.
    pub(in crate::service) async fn settle_accounts(&mut self) -> Result<usize> {
        self.settle(&self.touched()).await
    }

    async fn settle(&mut self, touched: &Touched) -> Result<usize> {
        let now = self.caller.now;
        self.settled = self.changes.len();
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
            && touched.teams.is_empty()
            && touched.revoked_keys.is_empty()
        {
            return Ok(0);
        } else {
            let around = Around {
                emails: &touched
                    .users
                    .iter()
                    .filter_map(|user| self.address_of(*user))
                    .collect_vec(),
                inviters: &touched.users.iter().map(|user| user.0).collect_vec(),
                keys: &touched.revoked_keys,
                teams: &touched.teams,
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
