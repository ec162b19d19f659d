//! Inviting people into a team, one or a batch at a time.

use std::collections::{HashMap, HashSet};

use chrono::TimeDelta;
use itertools::Itertools;
use uuid::Uuid;

use super::quota::Quota;
use super::{Dispatch, Invitations, Issued, Sending};
use crate::domain::email::{Email, FoldedEmail};
use crate::domain::error::{Error, Reason, Result, at_most};
use crate::domain::id::{GroupId, RoleName, TeamId};
use crate::domain::identity::mail::{Delivery, MailStatus};
use crate::domain::invitation::{Invitation, InvitationStatus, MAX_OFFERED_GROUPS, RevokeCause};
use crate::domain::policy::MANAGE_MEMBERS;
use crate::domain::time::Expiry;
use crate::service::{Caller, TeamAccess};
use crate::store::identity::outbox;
use crate::store::invitations;
use crate::worker::blocking;

pub const MAX_INVITEES: usize = 1_000;
const DEFAULT_TTL: TimeDelta = TimeDelta::hours(48);

#[derive(Debug, Clone)]
pub struct Invitee {
    pub email: Email,
    pub role: RoleName,
    pub role_expire_time: Expiry,
    pub groups: Vec<GroupId>,
}

/// What a call to invite has decided so far. Nothing of it is stored until all items are judged.
struct Batch<'a> {
    access: TeamAccess<'a>,
    dispatch: Dispatch,
    quota: Quota,
    pending: HashMap<FoldedEmail, Invitation>,
    seen: HashSet<FoldedEmail>,
    replaced: Vec<Invitation>,
    created: Vec<Invitation>,
}

impl Invitations {
    pub async fn create_invitation(
        &self,
        caller: &Caller,
        team: &TeamId,
        invitee: Invitee,
        sending: Sending,
    ) -> Result<Issued> {
        let outcome = self.invite(caller, team, vec![Ok(invitee)], sending).await?.pop();
        outcome.ok_or_else(|| Error::internal("an invitee has no outcome"))?
    }

    /// One outcome for each invitee, in order. An item that did not parse keeps its error.
    pub async fn create_invitations(
        &self,
        caller: &Caller,
        team: &TeamId,
        invitees: Vec<Result<Invitee>>,
        sending: Sending,
    ) -> Result<Vec<Result<Issued>>> {
        at_most("invitees", invitees.len(), MAX_INVITEES)?;
        let outcomes = self.invite(caller, team, invitees, sending).await?;
        // The call succeeds, so its transport does not put the refused items on record.
        Ok(outcomes.into_iter().map(|outcome| caller.audited(outcome)).collect())
    }

    async fn invite(
        &self,
        caller: &Caller,
        team: &TeamId,
        invitees: Vec<Result<Invitee>>,
        sending: Sending,
    ) -> Result<Vec<Result<Issued>>> {
        let (mut write, caller) = self.writer.begin_in(caller, Some(team)).await?;
        let access = caller.team(team)?;
        let permit = access.require(MANAGE_MEMBERS)?;
        let dispatch = self.dispatch(&caller, sending, DEFAULT_TTL)?;
        let emails =
            invitees.iter().flatten().map(|invitee| invitee.email.folded()).unique().collect_vec();
        let sql = write.sql(&permit).await?;
        let quota = Quota::read(sql, &self.accounts.config, &access, &emails).await?;
        let pending = invitations::pending_in_team(sql, access.team.key, &emails).await?;
        let pending =
            pending.into_iter().map(|invitation| (invitation.email.folded(), invitation)).collect();

        let mut batch = Batch {
            access,
            dispatch,
            quota,
            pending,
            seen: HashSet::new(),
            replaced: Vec::new(),
            created: Vec::new(),
        };
        let outcomes = blocking::sized(invitees.len(), || {
            invitees.into_iter().map(|invitee| batch.add(invitee?)).collect_vec()
        });
        if outcomes.iter().all(Result::is_err) {
            return Ok(outcomes);
        }
        write.end_invitations(&permit, &batch.replaced).await?;
        write
            .record(&permit, batch.created.iter().map(|invitation| invitation.event("created")))?;
        let created = batch.created.iter().collect_vec();
        let tokens = outcomes.iter().flatten().filter_map(Issued::stored_token).collect_vec();
        let sql = write.sql(&permit).await?;
        invitations::put(sql, &created).await?;
        outbox::add_tokens(sql, &tokens).await?;
        batch.quota.store(sql).await?;
        self.accounts.commit_and_mail(write).await.map(|()| outcomes)
    }
}

impl Batch<'_> {
    fn add(&mut self, mut invitee: Invitee) -> Result<Issued> {
        let (access, dispatch, caller) = (self.access, self.dispatch, self.access.caller);
        let role = access.role(&invitee.role)?;
        at_most("group_ids", invitee.groups.len(), MAX_OFFERED_GROUPS)?;
        let groups = invitee.groups.iter().sorted().dedup().map(|id| access.group("group_ids", id));
        let groups: Vec<_> = groups.map_ok(|group| (group.key, group.id.clone())).try_collect()?;
        // Only their own spelling tells stored twins apart.
        if !caller.index.users_by_email(&invitee.email).any(|user| user.spells(&invitee.email)) {
            invitee.email = invitee.email.visible();
        }
        access.may_invite(&invitee.email, role, &groups, invitee.role_expire_time)?;
        let email = invitee.email.folded();
        if !self.seen.insert(email.clone()) {
            return Err(Error::in_field(
                Reason::AlreadyExists,
                "email",
                "is already earlier in this batch",
            ));
        }
        let new = Invitation {
            id: Uuid::new_v4(),
            team: access.team.key,
            email: invitee.email,
            role: role.key,
            role_name: role.name.clone(),
            role_expire_time: invitee.role_expire_time,
            groups,
            status: InvitationStatus::Pending,
            revoke_cause: None,
            inviter: caller.actor(),
            accepted_by: None,
            ttl: dispatch.ttl,
            create_time: caller.now,
            send_time: caller.now,
            expire_time: dispatch.end(invitee.role_expire_time, caller.now),
            end_time: None,
            mail: Delivery::new(dispatch.send_mail),
        };
        let old = self.pending.remove(&email);
        if let Some(old) =
            old.as_ref().filter(|old| old.status_at(caller.now) == InvitationStatus::Pending)
        {
            if repeats(&new, old) {
                return access.issue(old.clone(), dispatch);
            }
            access.may_withdraw(old)?;
        }
        let issued = access.issue(new.clone(), dispatch)?;
        self.quota.take(&email)?;
        if let Some(mut old) = old {
            old.revoke(RevokeCause::Replaced, caller.now);
            self.replaced.push(old);
        }
        self.created.push(new);
        Ok(issued)
    }
}

/// Whether `new` asks for nothing that `old` has not already done. A mail that failed is tried anew.
fn repeats(new: &Invitation, old: &Invitation) -> bool {
    let terms = |it: &Invitation| {
        (
            it.role,
            it.role_expire_time,
            it.ttl,
            it.inviter,
            it.mail.status == MailStatus::NotRequested,
        )
    };
    terms(new) == terms(old) && new.groups == old.groups && old.mail.status != MailStatus::Failed
}
