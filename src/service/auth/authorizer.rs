//! The rights that are no team's: a system admin's, a key's, and a user's over their own account.

use super::caller::{Caller, Identity, unauthenticated};
use super::permit::{Permit, Right};
use crate::domain::checks::decision::{Decision, DecisionKind};
use crate::domain::checks::verdict::Verdict;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::{TeamKey, UserId};
use crate::domain::identity::key::KeyScope;
use crate::engine::rules::Role;
use crate::engine::{Site, User};

impl Caller {
    pub(super) fn permit(&self, right: Right) -> Permit {
        Permit::new(self.revision(), self.index.only_team(), right)
    }

    /// Fails for a key that is bound to a team.
    pub(in crate::service) fn unbound(&self) -> Result<()> {
        if self.index.only_team().is_none() {
            return Ok(());
        }
        let message = "this key is bound to one team, and this call is not about that team alone";
        Err(Error::new(Reason::MissingScope, message))
    }

    /// Whether the caller may do everything: a system admin, an `admin` key for all teams, or the
    /// server itself.
    pub fn is_admin(&self) -> bool {
        match &self.identity {
            Identity::Key(_, key) => key.allows(KeyScope::Admin) && key.team.is_none(),
            Identity::User(..) => self
                .user()
                .is_some_and(|user| self.index.system_admin_role(user, self.now).is_some()),
            Identity::System => true,
            Identity::Anonymous => false,
        }
    }

    /// For system-level calls.
    pub fn admin(&self) -> Result<Permit> {
        self.unbound()?;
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
            Identity::User(..) | Identity::System if self.is_admin() => {
                Ok(self.permit(Right::Scope(scope)))
            }
            Identity::User(..) | Identity::System => Err(Error::new(
                Reason::MissingPermission,
                "this call needs the role \"system_admin\"",
            )),
        }
    }

    /// Passes only a key with this scope that acts for nobody.
    pub fn key_with(&self, scope: KeyScope) -> Result<Permit> {
        match &self.identity {
            Identity::Key(_, key) if key.allows(scope) => Ok(self.permit(Right::Scope(scope))),
            Identity::Anonymous => Err(unauthenticated("this call needs credentials")),
            Identity::Key(..) | Identity::User(..) | Identity::System => {
                let message = format_args!("this call needs a key with the scope \"{scope}\"");
                Err(Error::new(Reason::MissingScope, message).with("scope", scope))
            }
        }
    }

    /// For what any user may do to their own account, which all their teams share.
    pub fn themselves(&self) -> Result<(&User, Permit)> {
        let user = self.own_user()?;
        self.unbound()?;
        Ok((user, self.permit(Right::Account(user.key))))
    }

    /// The user, for a call that is meaningless without one.
    pub fn own_user(&self) -> Result<&User> {
        match (self.user(), &self.identity) {
            (Some(user), _) => Ok(user),
            (None, Identity::Anonymous) => Err(unauthenticated("this call needs credentials")),
            (None, _) => Err(Error::new(
                Reason::MissingScope,
                "this call is a user's own; send their token, or x-acting-user with a `delegate` key",
            )),
        }
    }

    /// For founding a team of one's own, which gets this key.
    pub fn founder(&self) -> Result<(TeamKey, Permit)> {
        let (user, team) = (self.themselves()?.0.key, TeamKey::random());
        Ok((team, self.permit(Right::Found { user, team })))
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
