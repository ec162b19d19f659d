//! A team's groups. This file changes them, and [`reading`] shows them.

pub mod reading;

use self::reading::GroupView;
use crate::domain::change::Change;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::{GroupId, RoleName, TeamId};
use crate::domain::policy::MANAGE_MEMBERS;
use crate::domain::sharing::{Holders, Member, MemberId, ShareTerms};
use crate::domain::text::{MAX_LINE_BYTES, free_text};
use crate::domain::time::{Expiry, Time, in_force, lasts_until};
use crate::engine::writes::granting::check_holders;
use crate::engine::{Group, WideGrant};
use crate::service::grants::{Granted, Lasting};
use crate::service::write::Writer;
use crate::service::{Caller, Draft, TeamAccess, Written};
use crate::worker::blocking::sized;

/// One change to one group.
#[derive(Debug, Clone)]
pub struct GroupWrite {
    pub team: TeamId,
    pub group: GroupId,
    pub edit: GroupEdit,
}

#[derive(Debug, Clone)]
pub enum GroupEdit {
    /// With its name, or an empty one for its ID.
    Create(String),
    Rename(String),
    Delete,
    Add(MemberId, Lasting),
    Remove(MemberId),
    Grant(RoleName, Lasting),
    Revoke(RoleName),
}

/// What a [`GroupWrite`] leaves.
#[derive(Debug, Clone, Default)]
pub struct GroupOutcome {
    /// After `Create` and `Rename`.
    pub group: Option<GroupView>,
    /// After `Add` and `Grant`.
    pub granted: Option<Granted>,
}

pub struct Groups {
    pub(super) writer: Writer,
}

impl Groups {
    pub async fn write(&self, caller: &Caller, write: GroupWrite) -> Result<Written<GroupOutcome>> {
        let team = write.team.clone();
        self.writer
            .decide(caller, Some(&team), move |draft, caller| draft.edit_group(caller, &write))
            .await
    }
}

impl Draft {
    pub(in crate::service) fn edit_group(
        &mut self,
        caller: &Caller,
        write: &GroupWrite,
    ) -> Result<GroupOutcome> {
        let (GroupWrite { team, group: id, edit }, index) = (write, &caller.index);
        let access = caller.team(team)?;
        let permit = if let GroupEdit::Remove(MemberId::User(user)) = edit {
            access.require_to_remove(user, MANAGE_MEMBERS)?
        } else {
            access.require(MANAGE_MEMBERS)?
        };
        // Nesting and deleting touch every user below.
        let is_large = matches!(
            edit,
            GroupEdit::Delete
                | GroupEdit::Add(MemberId::Group(_), _)
                | GroupEdit::Remove(MemberId::Group(_))
        );
        let (group, mut outcome) = (access.group("group_id", id), GroupOutcome::default());
        sized(if is_large { usize::MAX } else { 0 }, || {
            let changes = match edit {
                GroupEdit::Create(name) => Vec::from_iter(access.creation(id, name)?),
                GroupEdit::Rename(name) if name.is_empty() => {
                    return Err(Error::invalid("name", "is empty"));
                }
                GroupEdit::Rename(name) => Vec::from_iter(Change::of_group(
                    group?,
                    Some(free_text("name", name, MAX_LINE_BYTES)?),
                )),
                GroupEdit::Delete => index.group_removal(group?, caller.now)?,
                GroupEdit::Add(member, lasting) => {
                    let (granted, change) = access.joining(group?, member, *lasting)?;
                    outcome.granted = Some(granted);
                    Vec::from_iter(change)
                }
                GroupEdit::Remove(member) => Vec::from_iter(access.leaving(group?, member)?),
                GroupEdit::Grant(role, lasting) => {
                    let (granted, change) = access.group_grant(group?, role, *lasting)?;
                    outcome.granted = Some(granted);
                    Vec::from_iter(change)
                }
                GroupEdit::Revoke(role) => {
                    let group = group?;
                    let held =
                        index.wide_grant(Holders::Group(group.key), None, access.role(role)?.key);
                    held.map_or(Ok(()), |_| access.may_change_group(group))?;
                    Vec::from_iter(held.and_then(|held| index.wide_removal(&held)))
                }
            };
            self.record(&permit, changes)
        })?;
        if matches!(edit, GroupEdit::Create(_) | GroupEdit::Rename(_)) {
            outcome.group = self.draft().group(access.team.key, id).map(|it| access.group_view(it));
        }
        Ok(outcome)
    }
}

impl TeamAccess<'_> {
    fn creation(&self, id: &GroupId, name: &str) -> Result<Option<Change>> {
        match self.caller.index.group(self.team.key, id) {
            None => Change::new_group(self.team.key, id.clone(), name).map(Some),
            Some(same) if same.name == if name.is_empty() { id.as_str() } else { name } => Ok(None),
            Some(_) => {
                let cause = format_args!("{} is taken by another group", id.quoted());
                Err(Error::in_field(Reason::AlreadyExists, "id", cause))
            }
        }
    }

    fn joining(
        &self,
        group: &Group,
        who: &MemberId,
        lasting: Lasting,
    ) -> Result<(Granted, Option<Change>)> {
        let index = &self.caller.index;
        let member = match who {
            MemberId::User(id) => Member::User(self.member("user_id", id)?.key),
            MemberId::Group(id) => {
                let nested = self.group("member_group_id", id)?;
                index.check_nesting(group, nested).map(|()| Member::Group(nested.key))?
            }
        };
        let (granted, shortens) =
            renewal(index.membership(group, member), lasting, self.caller.now)?;
        let end = granted.terms.expire_time;
        self.may_add_to(group, end)?;
        if shortens {
            self.may_take_out(member)?;
        }
        Ok((granted, index.membership_change(group, member, Some(end))))
    }

    fn leaving(&self, group: &Group, who: &MemberId) -> Result<Option<Change>> {
        let member = match who {
            MemberId::User(id) => self.target(id)?.map(|user| Member::User(user.key)),
            MemberId::Group(id) => Some(Member::Group(self.group("member_group_id", id)?.key)),
        };
        let change =
            member.and_then(|member| self.caller.index.membership_change(group, member, None));
        member.filter(|_| change.is_some()).map_or(Ok(()), |member| self.may_take_out(member))?;
        Ok(change)
    }

    /// To take someone out of a group is to revoke from them, so the caller must outrank them.
    pub(in crate::service) fn may_take_out(&self, member: Member) -> Result<()> {
        let index = &self.caller.index;
        match member {
            Member::User(key) => index.user_by_key(key).map_or(Ok(()), |it| self.may_change(it)),
            Member::Group(key) => {
                index.group_by_key(key).map_or(Ok(()), |it| self.may_change_group(it))
            }
        }
    }

    fn group_grant(
        &self,
        group: &Group,
        role: &RoleName,
        lasting: Lasting,
    ) -> Result<(Granted, Option<Change>)> {
        let (index, role, holders) =
            (&self.caller.index, self.role(role)?, Holders::Group(group.key));
        check_holders(holders, role)?;
        let held = index.wide_grant(holders, None, role.key).map(|held| held.terms.expire_time);
        let (granted, shortens) = renewal(held, lasting, self.caller.now)?;
        let terms = ShareTerms { expire_time: granted.terms.expire_time, cascade: false };
        self.may_grant(role, terms.expire_time)?;
        if shortens {
            self.may_change_group(group)?;
        }
        let grant = WideGrant { team: group.team, holders, resource: None, role: role.key, terms };
        Ok((granted, index.wide_change(&grant)))
    }
}

/// How long something that is `held` until then is to last, and whether that ends it sooner.
fn renewal(held: Option<Expiry>, lasting: Lasting, now: Time) -> Result<(Granted, bool)> {
    let held = held.filter(|end| in_force(*end, now));
    let granted = lasting.granted(held.flatten(), now)?;
    Ok((granted, held.is_some_and(|end| !lasts_until(granted.terms.expire_time, end))))
}
