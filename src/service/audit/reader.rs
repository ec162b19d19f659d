//! Who may read the logs and reports, and how much of them.

use sqlx::PgConnection;
use uuid::Uuid;

use crate::domain::audit::READ_AUDIT;
use crate::domain::audit::log::{Audience, LogFilter};
use crate::domain::checks::decision::Decision;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::{ResourceId, ResourceRef, ResourceType, TeamId, UserId, UserKey};
use crate::domain::identity::key::KeyScope;
use crate::domain::policy::MANAGE_MEMBERS;
use crate::engine::Site;
use crate::engine::rules::Role;
use crate::service::{Caller, TeamAccess};
use crate::store::audit::access;

/// Proof that a caller may read: everything, or one team's part.
#[derive(Clone, Copy)]
pub(in crate::service) struct Reader<'a> {
    pub caller: &'a Caller,
    /// `None` for an auditor, and for a person who reads about themselves.
    pub team: Option<TeamAccess<'a>>,
}

impl Caller {
    /// Whether the caller reads every team's logs and reports.
    pub fn is_auditor(&self) -> bool {
        self.unbound().is_ok()
            && (self.unrecorded_scope(KeyScope::Audit).is_ok() || self.auditing_role().is_some())
    }

    fn auditing_role(&self) -> Option<&Role> {
        let user = self.user()?;
        let permission = self.index.rules().find_permission(READ_AUDIT);
        let outcome =
            permission.map(|asked| self.index.decide(user, asked, &Site::default(), self.now));
        let role =
            outcome.filter(|outcome| outcome.verdict.allows()).and_then(|outcome| outcome.role);
        role.or_else(|| self.index.system_admin_role(user, self.now))
    }

    pub(in crate::service) fn auditor(&self) -> Result<Reader<'_>> {
        self.reader(None)
    }

    /// Passes an auditor, and an admin of the team that is named. A user's reading goes on record.
    pub(in crate::service) fn reader(&self, team: Option<&TeamId>) -> Result<Reader<'_>> {
        let reader = self.unrecorded_reader(team)?;
        if let Some(access) = &reader.team {
            access.require(MANAGE_MEMBERS)?;
        } else if let Some(role) = self.auditing_role() {
            let team = team.and_then(|id| self.index.team(id)).map(|team| team.key);
            let entry = self.global_use(role, READ_AUDIT);
            self.log.record(&Decision { team, privileged: team.is_some(), ..entry })?;
        }
        Ok(reader)
    }

    /// As [`Self::reader`], for a stream whose opening is on record already.
    pub(super) fn unrecorded_reader(&self, team: Option<&TeamId>) -> Result<Reader<'_>> {
        if self.is_auditor() {
            return Ok(Reader { caller: self, team: None });
        }
        if self.user().is_none() {
            self.key_with(KeyScope::Audit)?;
            let unnamed = || {
                let message =
                    "this key is bound to one team, and reads only what names it in team_id";
                Error::new(Reason::MissingScope, message)
            };
            let team = Some(self.audited_team(team.ok_or_else(unnamed)?)?);
            return Ok(Reader { caller: self, team });
        }
        let access = self.team(team.ok_or_else(|| {
            let message = format_args!(
                "this needs a global role with \"{READ_AUDIT}\"; a team admin can read their own \
                 team's part by setting team_id"
            );
            Error::new(Reason::MissingPermission, message).with("permission", READ_AUDIT)
        })?)?;
        if !access.has(MANAGE_MEMBERS) {
            access.require(MANAGE_MEMBERS)?;
        }
        Ok(Reader { caller: self, team: Some(access) })
    }

    /// Passes an auditor, and the person themselves.
    pub(in crate::service) fn data_subject(&self, id: &UserId) -> Result<UserKey> {
        self.unbound()?;
        if self.user().is_none_or(|user| user.id != *id) {
            self.auditor()?;
        }
        Ok(self.known_user("user_id", id)?.key)
    }
}

impl Reader<'_> {
    /// The keys behind a team's ID. An auditor also gets those of deleted teams that had it.
    pub async fn team_keys(
        &self,
        sql: &mut PgConnection,
        id: Option<&TeamId>,
    ) -> Result<Option<Vec<Uuid>>> {
        Ok(match (&self.team, id) {
            (Some(access), _) => Some(vec![access.team.key.0]),
            (None, Some(id)) => Some(access::team_keys(sql, id.as_str()).await?),
            (None, None) => None,
        })
    }

    /// The key to search for. An erased person has no ID, and is found by the key itself. An ID
    /// that is neither gets a key that no entry has.
    pub fn user_key(&self, id: Option<&UserId>) -> Option<Uuid> {
        let id = id?;
        let known = self.caller.index.user(id).map(|user| user.key.0);
        Some(known.or_else(|| id.as_str().parse().ok()).unwrap_or_default())
    }

    /// `None` for an auditor.
    pub fn audience(&self) -> Option<Audience> {
        match self.team {
            Some(access) => Some(Audience::Team(access.team.key)),
            None if self.caller.is_auditor() => None,
            None => self.caller.actor().user.map(Audience::Person),
        }
    }

    /// Whether the reader is this user, who may always read what they wrote.
    pub fn is(&self, user: Option<UserKey>) -> bool {
        user.is_some() && user == self.caller.actor().user
    }

    /// Whether the reader may see what this user wrote, and where they came from.
    pub fn knows(&self, user: Option<UserKey>) -> bool {
        let user = user.and_then(|key| self.caller.index.user_by_key(key));
        self.team.is_none_or(|access| {
            user.is_some_and(|user| user.is_member(access.team.key, self.caller.now))
        })
    }

    /// Whether the reader may learn a resource's ID. A log is no way around a clearance.
    pub fn sees(&self, resource: &ResourceRef) -> bool {
        let Some(own) = &self.team else { return true };
        if self.caller.index.hides_resource(&resource.kind, &resource.id) {
            return false;
        }
        own.bounded_by.is_none()
            || self.caller.index.resource(&resource.kind, &resource.id).is_none()
            || self
                .caller
                .resource(resource)
                .is_ok_and(|its| its.team.key == own.team.key && its.has(MANAGE_MEMBERS))
    }

    /// Removes the ID of a resource that the reader may not see.
    pub fn hide_resource(&self, kind: Option<&str>, id: &mut Option<String>) {
        id.take_if(|id| {
            let kind = ResourceType::stored(kind.unwrap_or_default());
            !self.sees(&ResourceRef { kind, id: ResourceId::stored(id) })
        });
    }

    /// Whether the filter names a resource that the reader may not see. It then finds nothing.
    pub fn hides_resource_of(&self, filter: &LogFilter) -> Result<bool> {
        if filter.start.zip(filter.end).is_some_and(|(start, end)| end < start) {
            return Err(Error::invalid("end_time", "is before start_time"));
        }
        let Some(id) = filter.resource_id.clone() else { return Ok(false) };
        let kind = filter
            .resource_type
            .clone()
            .ok_or_else(|| Error::invalid("resource.type", "is empty"))?;
        Ok(!self.sees(&ResourceRef { kind, id }))
    }
}
