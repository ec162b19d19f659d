//! Team roles on single resources.

use itertools::Itertools;

use super::Resources;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::{ResourceRef, RoleName, UserId};
use crate::domain::page::{Page, Paging, RECORD_PAGES};
use crate::domain::policy::{MANAGE_MEMBERS, RoleScope};
use crate::engine::On;
use crate::service::grants::{Assignment, Granted, holder_key};
use crate::service::{Caller, Written};

impl Resources {
    pub async fn grant_resource_role(
        &self,
        caller: &Caller,
        resource: &ResourceRef,
        assignment: &Assignment,
    ) -> Result<Written<Granted>> {
        let (lane, resource, assignment) =
            (caller.home_of(resource), resource.clone(), assignment.clone());
        let written = self.writer.decide(caller, lane, move |write, caller| {
            let access = caller.resource(&resource)?;
            let permit = access.require(MANAGE_MEMBERS)?;
            let role = caller.index.rules().role_in(RoleScope::Team, &assignment.role)?;
            let granted = assignment.granted(caller, On::Resource(&resource), role.key)?;
            let terms = granted.terms;
            access.may_grant(role, terms.expire_time)?;
            let member = access.member("user_id", &assignment.user)?;
            if access.bounded_by.is_some_and(|granter| granter.key == member.key) {
                // It would outlast their own demotion, and a higher classification.
                let message = "you cannot grant yourself a role on a resource";
                return Err(Error::new(Reason::RoleNotGrantable, message).in_team(access.team.key));
            }
            let change =
                caller.index.resource_grant_change(member, &resource, role.key, Some(terms));
            // Replacing a grant can shorten it, which only those who could revoke it may do.
            if change.is_some() && member.grant(On::Resource(&resource), role.key).is_some() {
                access.may_change(member)?;
            }
            write.record(&permit, change)?;
            Ok(granted)
        });
        written.await
    }

    pub async fn revoke_resource_role(
        &self,
        caller: &Caller,
        resource: &ResourceRef,
        user: &UserId,
        role: &RoleName,
    ) -> Result<i64> {
        let (lane, resource, user, role) =
            (caller.home_of(resource), resource.clone(), user.clone(), role.clone());
        let written = self.writer.decide(caller, lane, move |write, caller| {
            let access = caller.resource(&resource)?;
            let permit = access.require_to_remove(&user, MANAGE_MEMBERS)?;
            let role = caller.index.rules().role_in(RoleScope::Team, &role)?;
            if let Some(holder) = access.target(&user)?
                && let Some(change) =
                    caller.index.resource_grant_change(holder, &resource, role.key, None)
            {
                access.may_change(holder)?;
                write.record(&permit, [change])?;
            }
            Ok(())
        });
        Ok(written.await?.revision)
    }

    pub fn list_resource_grants(
        &self,
        caller: &Caller,
        resource: &ResourceRef,
        paging: &Paging,
    ) -> Result<Page<Assignment>> {
        let access = caller.resource(resource)?;
        access.require(MANAGE_MEMBERS)?;
        let cursor = paging.cursor(
            RECORD_PAGES,
            &["ListResourceGrants", resource.kind.as_str(), resource.id.as_str()],
        )?;
        let key = |grant: &Assignment| holder_key(&grant.user, &grant.role);
        let holders = caller
            .index
            .resource_holders(resource, "")
            .filter(|user| user.is_member(access.team.key, caller.now));
        let grants = holders.flat_map(|user| {
            let live = user.live_grants(On::Resource(resource), caller.now);
            let grants = live.filter_map(|grant| {
                let role = caller.index.rules().role(grant.role)?.name.clone();
                Some(Assignment {
                    user: user.id.clone(),
                    role,
                    expire_time: grant.expire_time,
                    keep_expiry: false,
                })
            });
            grants.sorted_by(|one, two| one.role.cmp(&two.role))
        });
        Ok(cursor.page(
            grants.skip_while(|grant| key(grant) <= cursor.after).take(cursor.fetch()).collect(),
            key,
        ))
    }
}
