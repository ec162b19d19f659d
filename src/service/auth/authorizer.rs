//! The authorizer. A change needs a [`Permit`], and only this file can make one, so a use case that
//! forgets its check does not compile.

use super::caller::{Caller, Identity, unauthenticated};
use crate::domain::checks::decision::{Decision, DecisionKind};
use crate::domain::checks::verdict::Verdict;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::{ResourceRef, TeamId, TeamKey, UserId};
use crate::domain::identity::key::KeyScope;
use crate::engine::rules::Role;
use crate::engine::{Site, Team, User};

/// Proof that a caller was authorized, by the facts of one revision.
#[derive(Debug, Clone, Copy)]
pub struct Permit {
    revision: i64,
}

impl Permit {
    pub(in crate::service) fn revision(self) -> i64 {
        self.revision
    }
}

/// What a caller may do in one team, or on one of its resources.
#[derive(Clone, Copy)]
pub struct TeamAccess<'a> {
    pub team: &'a Team,
    pub site: Site<'a>,
    /// The user whose rights bound the call. `None` for system admins and `admin` keys.
    pub bounded_by: Option<&'a User>,
    pub(in crate::service) caller: &'a Caller,
}

impl TeamAccess<'_> {
    pub fn has(&self, permission: &str) -> bool {
        let Caller { index, now, .. } = self.caller;
        self.bounded_by.is_none_or(|user| {
            let permission = index.rules().find_permission(permission);
            permission.is_some_and(|permission| index.allows(user, permission, &self.site, *now))
        })
    }

    /// When a user passes, that goes on record like any check: a review then sees the role in use,
    /// and a global role used inside a team is marked.
    pub fn require(&self, permission: &str) -> Result<Permit> {
        if self.has(permission) {
            self.record_use(permission)?;
            return Ok(self.caller.permit());
        }
        let place = match self.site.object.and_then(|object| object.name) {
            Some((kind, id)) => format!("on {kind} {}", id.quoted()),
            None => format!("in team {}", self.team.id.quoted()),
        };
        let message = format_args!("you lack the permission \"{permission}\" {place}");
        Err(Error::new(Reason::MissingPermission, message)
            .with("permission", permission)
            .in_team(self.team.key))
    }

    fn record_use(&self, permission: &str) -> Result<()> {
        let caller = self.caller;
        let Some(user) = caller.user() else { return Ok(()) };
        let asked = caller.index.rules().find_permission(permission);
        let outcome = asked.map(|asked| caller.index.decide(user, asked, &self.site, caller.now));
        let (verdict, role) = match outcome.filter(|outcome| outcome.verdict.allows()) {
            Some(outcome) => (outcome.verdict, outcome.role),
            None => (Verdict::GlobalRole, caller.index.system_admin_role(user, caller.now)),
        };
        let resource = self.site.object.and_then(|object| object.name);
        caller.log.record(&Decision {
            action: permission,
            resource_type: resource.map(|(kind, _)| kind.as_str()),
            resource_id: resource.map(|(_, id)| id.as_str()),
            team: Some(self.team.key),
            allowed: true,
            role: role.map(|role| role.name.as_str()),
            privileged: verdict == Verdict::GlobalRole,
            ..caller.decision(DecisionKind::Guard, verdict.as_str())
        })
    }
}

impl Caller {
    fn permit(&self) -> Permit {
        Permit { revision: self.revision() }
    }

    /// Whether the caller may do everything: a system admin, an `admin` key or the server itself.
    pub fn is_admin(&self) -> bool {
        match &self.identity {
            Identity::Key(_, key) => key.allows(KeyScope::Admin),
            Identity::User(..) => self
                .user()
                .is_some_and(|user| self.index.system_admin_role(user, self.now).is_some()),
            Identity::System => true,
            Identity::Anonymous => false,
        }
    }

    /// For system-level calls.
    pub fn admin(&self) -> Result<Permit> {
        self.scope(KeyScope::Admin)
    }

    /// Passes a key with this scope, and whoever may do everything. When a user passes, that goes
    /// on record, so a review sees their role in use.
    pub fn scope(&self, scope: KeyScope) -> Result<Permit> {
        let permit = self.unrecorded_scope(scope)?;
        let role = self.user().and_then(|user| self.index.system_admin_role(user, self.now));
        if let Some(role) = role {
            let privileged = scope == KeyScope::Resources;
            self.log.record(&Decision { privileged, ..self.global_use(role, self.call.name) })?;
        }
        Ok(permit)
    }

    /// The log's entry for a call that the user's global role allowed.
    pub(in crate::service) fn global_use<'a>(
        &'a self,
        role: &'a Role,
        action: &'a str,
    ) -> Decision<'a> {
        Decision {
            action,
            allowed: true,
            role: Some(role.name.as_str()),
            ..self.decision(DecisionKind::Guard, Verdict::GlobalRole.as_str())
        }
    }

    pub(in crate::service) fn unrecorded_scope(&self, scope: KeyScope) -> Result<Permit> {
        match &self.identity {
            Identity::Key(..) | Identity::Anonymous => self.key_with(scope),
            _ if self.is_admin() => Ok(self.permit()),
            _ => Err(Error::new(
                Reason::MissingPermission,
                "this call needs the role \"system_admin\"",
            )),
        }
    }

    /// Passes only a key with this scope that acts for nobody.
    pub fn key_with(&self, scope: KeyScope) -> Result<Permit> {
        match &self.identity {
            Identity::Key(_, key) if key.allows(scope) => Ok(self.permit()),
            Identity::Anonymous => Err(unauthenticated("this call needs credentials")),
            _ => {
                let message = format_args!("this call needs a key with the scope \"{scope}\"");
                Err(Error::new(Reason::MissingScope, message).with("scope", scope))
            }
        }
    }

    /// For what any user may do to their own things, such as leaving a team.
    pub fn themselves(&self) -> Result<(&User, Permit)> {
        match (self.user(), &self.identity) {
            (Some(user), _) => Ok((user, self.permit())),
            (None, Identity::Anonymous) => Err(unauthenticated("this call needs credentials")),
            (None, _) => Err(Error::new(
                Reason::MissingScope,
                "this call is a user's own; send their token, or x-acting-user with a `delegate` key",
            )),
        }
    }

    /// For a call that a one-time token authorizes, such as accepting an invitation. The use case
    /// must have matched the token against its stored hash, inside the write.
    pub fn token_holder(&self) -> Permit {
        self.permit()
    }

    /// For questions about a user: a `check` key may ask about anyone, a user about themselves.
    #[inline]
    pub fn may_ask_about(&self, subject: &UserId) -> Result<()> {
        match self.user() {
            Some(user) if user.id == *subject || self.is_admin() => Ok(()),
            Some(_) => {
                Err(Error::new(Reason::MissingPermission, "a user may ask only about themselves"))
            }
            None => self.scope(KeyScope::Check).map(drop),
        }
    }

    /// The user whose rights bound a team call, or `None` if nothing bounds it.
    pub fn team_bound(&self) -> Result<Option<&User>> {
        match self.user() {
            Some(user) if !self.is_admin() => Ok(Some(user)),
            _ => self.unrecorded_scope(KeyScope::Admin).map(|_| None),
        }
    }

    /// Whether any role of the user counts in the team. If none does, it does not exist for them.
    pub fn reaches(&self, user: &User, team: TeamKey) -> bool {
        self.index.live_holdings(user, &Site::team(team), self.now).next().is_some()
    }

    /// Opens a team. Follow it with [`TeamAccess::require`].
    pub fn team(&self, id: &TeamId) -> Result<TeamAccess<'_>> {
        let bounded_by = self.team_bound()?;
        let team = self.index.team(id).ok_or_else(|| team_not_found(id))?;
        if bounded_by.is_some_and(|user| !self.reaches(user, team.key)) {
            return Err(team_not_found(id).in_team(team.key));
        }
        Ok(TeamAccess { team, site: Site::team(team.key), bounded_by, caller: self })
    }

    /// Opens a registered resource, as [`Self::team`] does a team.
    pub fn resource<'a>(&'a self, name: &'a ResourceRef) -> Result<TeamAccess<'a>> {
        let bounded_by = self.team_bound()?;
        let resource =
            self.index.resource(&name.kind, &name.id).ok_or_else(|| resource_not_found(name))?;
        let team =
            self.index.team_by_key(resource.facts.team).ok_or_else(|| resource_not_found(name))?;
        if bounded_by.is_some_and(|user| !self.reaches(user, team.key)) {
            return Err(resource_not_found(name).in_team(team.key));
        }
        Ok(TeamAccess {
            team,
            site: self.index.site_of(&name.kind, resource),
            bounded_by,
            caller: self,
        })
    }

    /// Looks up the user whom a call is about. Only for callers who may know who exists.
    pub fn known_user(&self, field: &str, id: &UserId) -> Result<&User> {
        self.index.user(id).ok_or_else(|| {
            Error::in_field(
                Reason::UserNotFound,
                field,
                format_args!("{} is no known user", id.quoted()),
            )
        })
    }
}

pub(in crate::service) fn team_not_found(id: &TeamId) -> Error {
    Error::in_field(
        Reason::TeamNotFound,
        "team_id",
        format_args!("{} is no known team", id.quoted()),
    )
}

pub(in crate::service) fn resource_not_found(name: &ResourceRef) -> Error {
    Error::in_field(Reason::ResourceNotFound, "resource", format_args!("{name} is not registered"))
}
