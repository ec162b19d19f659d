//! A caller's rights in one team, or on one of its resources.

use super::caller::Caller;
use super::permit::{Permit, Right};
use crate::domain::checks::decision::{Decision, DecisionKind};
use crate::domain::checks::verdict::Verdict;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::{GroupId, ResourceRef, RoleName, TeamId, UserId};
use crate::domain::identity::key::KeyScope;
use crate::domain::policy::MANAGE_MEMBERS;
use crate::domain::time::Expiry;
use crate::engine::rules::Role;
use crate::engine::writes::granting::{Spread, check_limit};
use crate::engine::{Group, Object, Site, Team, User};
use crate::store::audit::turns;

/// What a caller may do in one team, or on one of its resources.
#[derive(Clone, Copy)]
pub struct TeamAccess<'a> {
    pub team: &'a Team,
    pub site: Site<'a>,
    /// The user whose rights bound the call. `None` for system admins and keys.
    pub bounded_by: Option<&'a User>,
    pub(in crate::service) caller: &'a Caller,
    /// The resource that `site` is about, to which a permit is then limited.
    resource: Option<&'a ResourceRef>,
}

impl Caller {
    /// Opens a team. Follow it with [`TeamAccess::require`].
    pub fn team(&self, id: &TeamId) -> Result<TeamAccess<'_>> {
        self.open_team(id, self.team_bound()?)
    }

    /// Opens a team for a key that may read its logs and reports, and for nothing else.
    pub(in crate::service) fn audited_team(&self, id: &TeamId) -> Result<TeamAccess<'_>> {
        self.key_with(KeyScope::Audit)?;
        self.open_team(id, None)
    }

    fn open_team<'a>(
        &'a self,
        id: &TeamId,
        bounded_by: Option<&'a User>,
    ) -> Result<TeamAccess<'a>> {
        let team = self.index.team(id).ok_or_else(|| team_not_found(id))?;
        if bounded_by.is_some_and(|user| !self.reaches(user, team.key)) {
            return Err(team_not_found(id).in_team(team.key));
        }
        turns::count_for(team.key.0);
        Ok(TeamAccess {
            team,
            site: Site::team(team.key),
            bounded_by,
            caller: self,
            resource: None,
        })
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
            resource: Some(name),
        })
    }
}

impl<'a> TeamAccess<'a> {
    /// The rights on a resource of this team, if it had these facts.
    pub fn on(self, resource: &'a ResourceRef, object: Object<'a>) -> Self {
        Self { site: Site { object: Some(object), ..self.site }, resource: Some(resource), ..self }
    }

    pub fn has(&self, permission: &str) -> bool {
        let Caller { index, now, .. } = self.caller;
        self.bounded_by.is_none_or(|user| {
            let permission = index.rules().find_permission(permission);
            permission.is_some_and(|permission| index.allows(user, permission, &self.site, *now))
        })
    }

    /// When a user passes, that goes on record like any check: a review then sees the role in use,
    /// and a global role used inside a team is marked.
    pub fn require(&self, permission: &'static str) -> Result<Permit> {
        let (team, resource) = (self.team.key, self.resource.cloned());
        self.grant_right(permission, Right::Team { team, resource, permission })
    }

    /// For granting and revoking roles on the resource: `manage_members` there, or else the
    /// permission to share that the policy names.
    pub fn require_to_share(&self) -> Result<Permit> {
        let sharing = self.caller.index.rules().policy().features.sharing.as_ref();
        match sharing.zip(self.resource).filter(|_| !self.has(MANAGE_MEMBERS)) {
            Some((sharing, resource)) => {
                let right = Right::Share { team: self.team.key, resource: resource.clone() };
                self.grant_right(sharing.permission.as_str(), right)
            }
            None => self.require(MANAGE_MEMBERS),
        }
    }

    /// Whether [`Self::require_to_share`] would pass.
    pub fn can_share(&self) -> bool {
        self.has(MANAGE_MEMBERS) || self.has_sharing_permission()
    }

    pub(in crate::service) fn has_sharing_permission(&self) -> bool {
        let sharing = self.caller.index.rules().policy().features.sharing.as_ref();
        sharing.is_some_and(|sharing| self.has(sharing.permission.as_str()))
    }

    /// For writing the team's own roles: being an owner, or the permission in `managed_by`.
    pub fn require_to_author(&self) -> Result<Permit> {
        let managed_by = self
            .caller
            .index
            .rules()
            .custom_roles_section()
            .ok()
            .and_then(|it| it.managed_by.as_ref());
        let right = Right::Author(self.team.key);
        match managed_by {
            // Every owner holds this one, so it is what goes on record.
            _ if self.is_owner() => self.grant_right(MANAGE_MEMBERS, right),
            Some(permission) => self.grant_right(permission.as_str(), right),
            None => {
                let message = "only an owner of the team can write its own roles";
                Err(Error::new(Reason::MissingPermission, message).in_team(self.team.key))
            }
        }
    }

    /// Whether [`Self::require_to_author`] would pass.
    pub fn can_author(&self) -> bool {
        let section = self.caller.index.rules().custom_roles_section().ok();
        self.is_owner()
            || section.and_then(|it| it.managed_by.as_ref()).is_some_and(|it| self.has(it.as_str()))
    }

    fn is_owner(&self) -> bool {
        self.bounded_by
            .is_none_or(|user| self.caller.index.owns_team(user, &self.site, self.caller.now))
    }

    fn grant_right(&self, permission: &str, right: Right) -> Result<Permit> {
        if self.has(permission) {
            self.caller.count_in(self.team.key)?;
            self.record_use(permission)?;
            return Ok(self.caller.permit(right));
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

    /// As [`Self::require`], but to give up what they hold themselves a user needs no permission.
    pub fn require_to_remove(&self, holder: &UserId, permission: &'static str) -> Result<Permit> {
        self.giving_up(holder).map_or_else(|| self.require(permission), Ok)
    }

    /// The permit to give up what they hold, if the caller is that user.
    pub fn giving_up(&self, holder: &UserId) -> Option<Permit> {
        let own = self.caller.user().filter(|own| own.id == *holder)?;
        Some(self.caller.permit(Right::GiveUp { user: own.key, team: self.team.key }))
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

    /// A role of the policy or of the team's own that can be granted here.
    pub fn role(&self, name: &RoleName) -> Result<&'a Role> {
        self.caller.index.rules().team_role(self.team.key, name)
    }

    pub fn group(&self, field: &str, id: &GroupId) -> Result<&'a Group> {
        self.caller.index.known_group(field, self.team.key, id)
    }

    /// The latest expiry with which the caller may grant the role in the team, if at all.
    pub fn grant_limit(&self, role: &Role) -> Result<Expiry> {
        let Caller { index, now, .. } = self.caller;
        self.bounded_by.map_or(Ok(None), |user| index.grant_limit(user, self.team.key, role, *now))
    }

    /// As [`Self::grant_limit`], on the resource.
    pub fn share_limit(&self, role: &Role, spread: Spread) -> Result<Expiry> {
        let Caller { index, now, .. } = self.caller;
        self.bounded_by
            .map_or(Ok(None), |user| index.share_limit(user, &self.site, role, spread, *now))
    }

    /// As [`Self::grant_limit`], for a place in a group.
    pub fn joining_limit(&self, group: &Group) -> Result<Expiry> {
        let Caller { index, now, .. } = self.caller;
        self.bounded_by.map_or(Ok(None), |user| index.joining_limit(user, group, *now))
    }

    /// Fails unless the caller may grant the role in the team until then.
    pub fn may_grant(&self, role: &Role, expire_time: Expiry) -> Result<()> {
        self.within(role, self.grant_limit(role)?, expire_time)
    }

    pub fn may_share(&self, role: &Role, spread: Spread, expire_time: Expiry) -> Result<()> {
        self.within(role, self.share_limit(role, spread)?, expire_time)
    }

    pub fn may_add_to(&self, group: &Group, expire_time: Expiry) -> Result<()> {
        let what = format_args!("a place in group {}", group.id.quoted());
        check_limit(self.team.key, what, self.joining_limit(group)?, expire_time)
    }

    /// Fails unless the caller may let the member keep all that they have until then.
    pub fn may_prolong(&self, member: &User, expire_time: Expiry) -> Result<()> {
        let Caller { index, now, .. } = self.caller;
        let limit = self
            .bounded_by
            .and_then(|user| index.prolonging_limit(user, member, self.team.key, *now));
        let what = format_args!("what {} has through groups and on resources", member.id.quoted());
        check_limit(self.team.key, what, limit, expire_time)
    }

    fn within(&self, role: &Role, limit: Expiry, expire_time: Expiry) -> Result<()> {
        check_limit(self.team.key, format_args!("role {}", role.name.quoted()), limit, expire_time)
    }

    /// Fails unless the caller outranks the group.
    pub fn may_change_group(&self, group: &Group) -> Result<()> {
        let Caller { index, now, .. } = self.caller;
        self.bounded_by.map_or(Ok(()), |user| index.may_change_group(user, group, *now))
    }

    /// Fails unless the caller outranks the member.
    pub fn may_change(&self, member: &User) -> Result<()> {
        let Caller { index, now, .. } = self.caller;
        self.bounded_by.map_or(Ok(()), |user| index.may_change(user, member, self.team.key, *now))
    }

    /// A current member. Whether anyone else exists is not for a team's admins to learn.
    pub fn member(&self, field: &str, id: &UserId) -> Result<&'a User> {
        let member = self
            .caller
            .index
            .user(id)
            .filter(|user| user.is_member(self.team.key, self.caller.now));
        member.ok_or_else(|| {
            let cause =
                format_args!("{} is not a member of team {}", id.quoted(), self.team.id.quoted());
            Error::in_field(Reason::NotAMember, field, cause)
        })
    }

    /// The user whom a removal is about. A mistyped ID is an error for those who may know who
    /// exists, since it would otherwise look like a revocation that worked.
    pub(in crate::service) fn target(&self, id: &UserId) -> Result<Option<&'a User>> {
        match self.bounded_by {
            Some(_) => Ok(self.caller.index.user(id)),
            None => self.caller.known_user("user_id", id).map(Some),
        }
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

/// Conditions decide by stored attributes, so no tenant may write them.
pub(in crate::service) fn only_the_system(refusal: Error) -> Error {
    let message = "only a system admin or a key for all teams can change attributes".into();
    Error { message, ..refusal }
}
