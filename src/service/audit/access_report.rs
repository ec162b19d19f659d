//! Who holds what and how they have used it, teams without an owner, lookalikes, and conflicts of
//! duties.

use std::collections::HashSet;

use chrono::TimeDelta;
use itertools::{Either, Itertools};
use uuid::Uuid;

use super::{Audit, cursor};
use crate::domain::audit::export::weight;
use crate::domain::audit::review::{AccessEntry, AccessQuery};
use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::{RoleKey, RoleName, TeamId, TeamKey, UserId};
use crate::domain::page::{Page, Paging};
use crate::domain::policy::{BILLING, DELETE_TEAM, MANAGE_MEMBERS, MANAGE_SETTINGS, OWNER};
use crate::domain::time::{self, Time};
use crate::engine::lookalikes::Lookalike;
use crate::engine::rules::{Role, Rules};
use crate::engine::writes::exclusion::Conflict;
use crate::engine::{Index, On};
use crate::service::Caller;
use crate::service::auth::team_access::resource_not_found;
use crate::store::audit::access::{self, Flagging, Reaching, Row, Selection};
use crate::store::decisions::uses::{self, Sources};
use crate::worker::blocking::heavy;
use crate::worker::decision_log::Level;

/// A team role that holds any of these is flagged as privileged.
const PRIVILEGES: [&str; 4] = [MANAGE_MEMBERS, MANAGE_SETTINGS, DELETE_TEAM, BILLING];
const MAX_LISTED: usize = 100;

impl Audit {
    /// Whether allows are logged. If not, nothing can be called dormant or unused.
    pub fn usage_tracked(&self) -> bool {
        self.decisions.level() == Level::All
    }

    pub async fn list_access(
        &self,
        caller: &Caller,
        query: &AccessQuery,
        paging: &Paging,
    ) -> Result<Page<AccessEntry>> {
        let reader = caller.reader(query.team.as_ref())?;
        let cursor = cursor(paging, "ListAccess", query)?;
        let rules = caller.index.rules();
        let mut team = caller.live_team(query.team.as_ref())?;
        let mut reaching = None;
        if let Some(name) = &query.resource {
            let facts = caller.index.resource(&name.kind, &name.id).map(|resource| &resource.facts);
            let facts = facts
                .filter(|facts| team.is_none_or(|team| team == facts.team) && reader.sees(name));
            let facts = facts.ok_or_else(|| resource_not_found(name))?;
            team = Some(facts.team);
            let class = caller.index.classification_of(facts);
            let cleared = rules.roles_for(team).filter(|role| role.clearance >= class);
            let ancestors = caller.index.ancestors(facts.parent());
            reaching = Some(Reaching {
                resource: name,
                ancestors: ancestors.map(|it| (it.kind.to_string(), it.id.to_string())).collect(),
                cleared: cleared.map(|role| role.key.0).collect(),
            });
        }
        let role = query.role.as_ref().map(|name| role_of(rules, team, name)).transpose()?;
        let selection = Selection {
            team,
            with_global: query.resource.is_some() && reader.team.is_none(),
            user: query.user.as_ref(),
            held: caller.shared_roles(query.user.as_ref()),
            resource: reaching,
            role: role.map(|role| role.key),
            flag: query.flag,
        };
        if cursor.after.is_empty() {
            self.digest_uses(TimeDelta::zero()).await?;
        }
        let flagging = self.flagging(&caller.index, team, caller.now, query.dormant_days);
        let mut sql = self.pool.read().await?;
        let rows =
            access::list(&mut sql, &selection, &flagging, &cursor.after, cursor.fetch()).await?;
        let view = |Row { mut grant, role, used_actions, place }: Row| {
            reader.hide_resource(grant.resource_type.as_deref(), &mut grant.resource_id);
            let conditional =
                rules.role(role).into_iter().flat_map(|it| rules.conditional_permissions(it));
            let conditional_permissions =
                conditional.take(MAX_LISTED).map(ToString::to_string).collect();
            let role = rules.role(role).filter(|_| self.usage_tracked() && grant.tracks_use());
            let unused = role.map(|role| unused(rules, role, &used_actions)).unwrap_or_default();
            let unused_permissions =
                unused.iter().take(MAX_LISTED).map(ToString::to_string).collect();
            (
                place,
                AccessEntry {
                    grant,
                    unused_permissions,
                    unused_permission_count: unused.len(),
                    conditional_permissions,
                },
            )
        };
        let grants = heavy(|| rows.map(view));
        Ok(cursor
            .batch_page(grants, |grant| grant.0.clone(), |grant| weight(&grant.1))
            .map(|grant| grant.1))
    }

    /// The teams in which no active user holds `owner`.
    pub fn list_ownerless_teams(&self, caller: &Caller, paging: &Paging) -> Result<Page<TeamId>> {
        caller.auditor()?;
        let cursor = cursor(paging, "ListOwnerlessTeams", &())?;
        let Caller { index, now, .. } = caller;
        let owner = any_role(index.rules(), &RoleName::stored(OWNER))?.key;
        let ownerless = index.teams(&cursor.after).filter(|team| {
            let mut active = index.holders(Some(team.key), "").filter(|user| !user.suspended);
            !active.any(|user| user.live_grant(On::Team(team.key), owner, *now).is_some())
        });
        let ids = heavy(|| ownerless.take(cursor.fetch()).map(|team| team.id.clone()).collect());
        Ok(cursor.page(ids, ToString::to_string))
    }

    /// The stored addresses and IDs that pass for others.
    pub fn list_lookalikes<'a>(
        &self,
        caller: &'a Caller,
        paging: &Paging,
    ) -> Result<Page<Lookalike<'a>>> {
        caller.auditor()?;
        let cursor = cursor(paging, "ListLookalikes", &())?;
        let found = heavy(|| {
            let rest = caller.index.lookalikes().filter(|found| found.place() > cursor.after);
            rest.k_smallest_by_key(cursor.fetch(), Lookalike::place).collect()
        });
        Ok(cursor.weighed_page(found, Lookalike::place, |found| 260 * (4 + found.twins.len())))
    }

    pub fn list_role_conflicts(
        &self,
        caller: &Caller,
        team: Option<&TeamId>,
        paging: &Paging,
    ) -> Result<Page<Conflict>> {
        caller.reader(team)?;
        let cursor = cursor(paging, "ListRoleConflicts", &team)?;
        let key = |conflict: &Conflict| {
            format!(
                "{}\n{}\n{}",
                conflict.exclusion,
                conflict.user,
                conflict.team.as_ref().map_or("", TeamId::as_str)
            )
        };
        let conflicts = heavy(|| caller.index.conflicts(caller.now)).into_iter();
        let conflicts = conflicts.filter(|conflict| {
            (team.is_none() || conflict.team.as_ref() == team) && key(conflict) > cursor.after
        });
        Ok(cursor.weighed_page(conflicts.take(cursor.fetch()).collect(), key, |conflict| {
            260 * (3 + conflict.roles.len())
        }))
    }

    /// Brings the record of each grant's use to within `slack` of now.
    pub(in crate::service) async fn digest_uses(&self, slack: TimeDelta) -> Result<()> {
        let goal = time::now();
        self.decisions.flush().await;
        let sources = Sources { own: self.log.own().await?, holders: &self.holders().await? };
        loop {
            let mut sql = self.pool.work().await?;
            let done = uses::advance(&mut sql, goal, slack, sources).await?;
            sql.commit().await?;
            if done {
                return Ok(());
            }
        }
    }

    /// Finds the roles that hold a permission.
    pub(in crate::service) async fn holders(
        &self,
    ) -> Result<impl Fn(&str) -> Vec<RoleKey> + use<>> {
        let index = self.replica.fresh().await?;
        Ok(move |name: &str| {
            let rules = index.rules();
            let asked = rules.find_permission(name);
            let roles =
                rules.every_role().filter(|role| asked.is_some_and(|asked| role.holds(asked)));
            roles.map(|role| role.key).collect()
        })
    }

    pub(in crate::service) fn flagging(
        &self,
        index: &Index,
        team: Option<TeamKey>,
        now: Time,
        dormant_days: Option<u16>,
    ) -> Flagging {
        let rules = index.rules();
        let privileges =
            PRIVILEGES.iter().filter_map(|name| rules.find_permission(name)).collect_vec();
        let roles = team.map_or_else(
            || Either::Left(rules.every_role()),
            |_| Either::Right(rules.roles_for(team)),
        );
        let privileged =
            roles.filter(|role| privileges.iter().any(|privilege| role.holds(*privilege)));
        let days = TimeDelta::days(dormant_days.unwrap_or(self.config.dormant_days).into());
        Flagging {
            privileged_roles: privileged.map(|role| role.key.0).collect(),
            dormant_before: self.usage_tracked().then(|| now - days),
            now,
        }
    }
}

impl Caller {
    /// The teams and roles to whose holders, this user among them, something is granted.
    pub(in crate::service) fn shared_roles(&self, user: Option<&UserId>) -> (Vec<Uuid>, Vec<i32>) {
        let user = user.and_then(|id| self.index.user(id));
        let held = user.into_iter().flat_map(|user| self.index.shared_roles(user, self.now));
        held.map(|(team, role)| (team.0, role.0)).collect()
    }
}

/// As [`any_role`], or one of the team's own.
pub(super) fn role_of<'a>(
    rules: &'a Rules,
    team: Option<TeamKey>,
    name: &RoleName,
) -> Result<&'a Role> {
    match team.filter(|_| name.is_custom()) {
        Some(team) => rules.team_role(team, name),
        None => any_role(rules, name),
    }
}

/// The role of this name, whatever its scope.
pub(in crate::service) fn any_role<'a>(rules: &'a Rules, name: &RoleName) -> Result<&'a Role> {
    rules.find_role(name.as_str()).ok_or_else(|| {
        Error::in_field(
            Reason::UnknownRole,
            "role",
            format_args!("{} is not in the policy", name.quoted()),
        )
    })
}

/// The role's permissions that no allow has needed. Asking for `edit_projects` uses the
/// `edit_all_projects` that implies it.
fn unused<'a>(rules: &'a Rules, role: &Role, actions: &[String]) -> Vec<&'a str> {
    let mut used: HashSet<&str> = actions.iter().map(String::as_str).collect();
    let mut unused = rules
        .permissions()
        .iter()
        .filter(|(_, permission)| role.holds(*permission))
        .map(|(name, _)| name.as_str())
        .collect_vec();
    loop {
        let count = unused.len();
        unused.retain(|&name| {
            let implied = rules.policy().permissions.get(name).map(|spec| &spec.implies);
            let needed = used.contains(name)
                || implied.into_iter().flatten().any(|other| used.contains(other.as_str()));
            used.extend(needed.then_some(name));
            !needed
        });
        if unused.len() == count {
            return unused;
        }
    }
}
