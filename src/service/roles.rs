//! The roles that a team makes for itself.

use std::collections::BTreeSet;

use crate::domain::change::Change;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::facts::Classification;
use crate::domain::id::{Permission, RoleKey, RoleName, TeamId};
use crate::domain::page::{Page, Paging, RECORD_PAGES};
use crate::domain::policy::READ_TEAM;
use crate::domain::sharing::CustomRole;
use crate::engine::rules::{Role, Rules};
use crate::service::write::Writer;
use crate::service::{Caller, Draft, TeamAccess, Written};
use crate::worker::blocking::heavy;

/// One change to one of a team's own roles.
#[derive(Debug, Clone)]
pub struct RoleWrite {
    pub team: TeamId,
    pub name: RoleName,
    pub edit: RoleEdit,
}

#[derive(Debug, Clone)]
pub enum RoleEdit {
    Create(RoleFields),
    Update(RoleFields),
    Delete,
}

/// A field that is `None` keeps what the role has, or is the default.
#[derive(Debug, Clone, Default)]
pub struct RoleFields {
    pub description: Option<String>,
    pub level: Option<i32>,
    pub clearance: Option<Classification>,
    pub permissions: Option<BTreeSet<Permission>>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct CustomRoleView {
    pub name: RoleName,
    pub role: CustomRole,
    /// Those of its permissions that the policy no longer allows.
    pub withheld: Vec<Permission>,
}

/// What the caller may put in a role.
pub struct RoleBounds {
    pub permissions: Vec<(Permission, String)>,
    pub max_level: i32,
    pub max_clearance: Classification,
}

pub struct Roles {
    pub(super) writer: Writer,
}

impl Roles {
    /// Returns the role, unless it is deleted.
    pub async fn write(
        &self,
        caller: &Caller,
        write: RoleWrite,
    ) -> Result<Written<Option<CustomRoleView>>> {
        let team = write.team.clone();
        self.writer
            .decide(caller, Some(&team), move |draft, caller| draft.edit_role(caller, &write))
            .await
    }

    pub fn get_role(
        &self,
        caller: &Caller,
        team: &TeamId,
        name: &RoleName,
    ) -> Result<CustomRoleView> {
        let access = caller.role_reader(team)?;
        view(caller.index.rules(), access.own_role(name)?).ok_or_else(|| no_such_role(name))
    }

    pub fn list_roles(
        &self,
        caller: &Caller,
        team: &TeamId,
        paging: &Paging,
    ) -> Result<Page<CustomRoleView>> {
        let (access, rules) = (caller.role_reader(team)?, caller.index.rules());
        let cursor = paging.cursor(RECORD_PAGES, &["ListCustomRoles", team.as_str()])?;
        let roles = rules.custom_roles(access.team.key, &cursor.after).take(cursor.fetch());
        let views = heavy(|| roles.filter_map(|role| view(rules, role)).collect());
        let weight = |it: &CustomRoleView| {
            2_400 + it.role.permissions.iter().map(|it| 2 * it.as_str().len() + 8).sum::<usize>()
        };
        Ok(cursor.weighed_page(views, |view| view.name.to_string(), weight))
    }

    /// For an editor that offers no more than its user may give.
    pub fn bounds(&self, caller: &Caller, team: &TeamId) -> Result<RoleBounds> {
        let (access, rules) = (caller.team(team)?, caller.index.rules());
        access.require_to_author()?;
        let least =
            CustomRole { level: 0, clearance: Classification::Public, ..CustomRole::default() };
        let passes = |role| access.authored(&RoleName::stored("~"), role).is_ok();
        let allowed = rules.custom_roles_section()?.permissions.iter();
        let permissions = allowed.filter(|name| {
            passes(CustomRole { permissions: [(*name).clone()].into(), ..least.clone() })
        });
        let described = |name: &Permission| {
            let spec = rules.policy().permissions.get(name);
            (name.clone(), spec.map(|spec| spec.description.clone()).unwrap_or_default())
        };
        // The highest that passes is a role's level, or the one below.
        let levels =
            rules.roles_for(Some(access.team.key)).flat_map(|role| [role.level, role.level - 1]);
        let levels = BTreeSet::from_iter(levels).into_iter().rev();
        let mut classes = Classification::ALL.iter().rev().copied();
        heavy(|| {
            let max_level = { levels }.find(|&level| passes(CustomRole { level, ..least.clone() }));
            let max_clearance =
                classes.find(|&clearance| passes(CustomRole { clearance, ..least.clone() }));
            Ok(RoleBounds {
                permissions: permissions.map(described).collect(),
                max_level: max_level.unwrap_or(0),
                max_clearance: max_clearance.unwrap_or(least.clearance),
            })
        })
    }
}

impl Draft {
    pub(in crate::service) fn edit_role(
        &mut self,
        caller: &Caller,
        write: &RoleWrite,
    ) -> Result<Option<CustomRoleView>> {
        let (RoleWrite { team, name, edit }, Caller { index, now, .. }) = (write, caller);
        let access = caller.team(team)?;
        let (permit, team) = (access.require_to_author()?, access.team.key);
        let changes = match edit {
            RoleEdit::Create(fields) => {
                let role = fields.over(CustomRole::default());
                access.authored(name, role.clone())?;
                match access.own_role(name) {
                    Err(_) => vec![index.new_custom_role(team, name.clone(), role)?],
                    Ok(same) if same.written() == Some(role) => Vec::new(),
                    Ok(_) => {
                        let cause = format_args!("{} is taken by another role", name.quoted());
                        return Err(Error::in_field(Reason::AlreadyExists, "name", cause));
                    }
                }
            }
            RoleEdit::Update(fields) => {
                let old = access.own_role(name)?;
                let role = fields.over(old.written().unwrap_or_default());
                let new = access.authored(name, role.clone())?;
                if let Some(author) = access.bounded_by {
                    heavy(|| index.may_rewrite(author, team, old, &new, *now))?;
                }
                Vec::from_iter(Change::of_custom_role(old, Some(role)))
            }
            RoleEdit::Delete => {
                let old = access.own_role(name)?;
                access.may_author(old)?;
                let fate = |key| (key == old.key).then_some("be deleted");
                let mut changes = heavy(|| index.vacate(Some(team), fate, *now))?;
                changes.extend(Change::of_custom_role(old, None));
                changes
            }
        };
        self.record(&permit, changes)?;
        let rules = self.draft().rules();
        Ok(rules.find_role_for(Some(team), name.as_str()).and_then(|role| view(rules, role)))
    }
}

impl RoleFields {
    fn over(&self, old: CustomRole) -> CustomRole {
        let Self { description, level, clearance, permissions } = self.clone();
        CustomRole {
            description: description.unwrap_or(old.description),
            level: level.unwrap_or(old.level),
            clearance: clearance.unwrap_or(old.clearance),
            permissions: permissions.unwrap_or(old.permissions),
        }
    }
}

impl Caller {
    fn role_reader(&self, team: &TeamId) -> Result<TeamAccess<'_>> {
        let access = self.team(team)?;
        match access.has(READ_TEAM) || !access.can_author() {
            true => access.require(READ_TEAM)?,
            false => access.require_to_author()?,
        };
        Ok(access)
    }
}

impl<'a> TeamAccess<'a> {
    fn own_role(&self, name: &RoleName) -> Result<&'a Role> {
        let role = self.caller.index.rules().find_role_for(Some(self.team.key), name.as_str());
        role.filter(|role| role.team().is_some()).ok_or_else(|| no_such_role(name))
    }

    /// The role compiled, if the policy allows it and it is within the caller's own rights.
    fn authored(&self, name: &RoleName, role: CustomRole) -> Result<Role> {
        let rules = self.caller.index.rules();
        rules.check_custom_role(&role)?;
        let role = rules.compile_custom(self.team.key, RoleKey(0), name, role);
        self.may_author(&role).map(|()| role)
    }

    fn may_author(&self, role: &Role) -> Result<()> {
        let Caller { index, now, .. } = self.caller;
        self.bounded_by
            .map_or(Ok(()), |user| index.authoring_limit(user, self.team.key, role, *now).map(drop))
    }
}

fn view(rules: &Rules, role: &Role) -> Option<CustomRoleView> {
    let (written, section) = (role.written()?, rules.custom_roles_section().ok());
    let withheld = written
        .permissions
        .iter()
        .filter(|name| section.is_none_or(|it| !it.permissions.contains(*name)));
    Some(CustomRoleView {
        name: role.name.clone(),
        withheld: withheld.cloned().collect(),
        role: written,
    })
}

fn no_such_role(name: &RoleName) -> Error {
    let cause = format_args!("{} is none of this team's own roles", name.quoted());
    Error::in_field(Reason::NotFound, "name", cause)
}
