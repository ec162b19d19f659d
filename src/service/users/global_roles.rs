//! Roles that count in every team.

use itertools::Itertools;

use super::Users;
use crate::domain::error::Result;
use crate::domain::id::UserId;
use crate::domain::page::{Page, Paging, RECORD_PAGES};
use crate::domain::policy::RoleScope;
use crate::engine::On;
use crate::service::grants::{Assignment, GrantView, Granted, holder_key};
use crate::service::{Caller, Written};

impl Users {
    pub async fn grant_global_role(
        &self,
        caller: &Caller,
        assignment: &Assignment,
    ) -> Result<Written<Granted>> {
        let assignment = assignment.clone();
        let written = self.writer.decide(caller, None, move |write, caller| {
            let permit = caller.admin()?;
            let role = caller.index.rules().role_in(RoleScope::Global, &assignment.role)?;
            let granted = assignment.granted(caller, On::System, role.key)?;
            let user = caller.known_user("user_id", &assignment.user)?;
            write.record(
                &permit,
                caller.index.grant_change(user, None, role.key, Some(granted.terms)),
            )?;
            Ok(granted)
        });
        written.await
    }

    /// With an `expire_time` the role ends then instead of now.
    pub async fn revoke_global_role(
        &self,
        caller: &Caller,
        assignment: &Assignment,
    ) -> Result<i64> {
        let assignment = assignment.clone();
        let written = self.writer.decide(caller, None, move |write, caller| {
            let permit = caller.admin()?;
            let role = caller.index.rules().role_in(RoleScope::Global, &assignment.role)?;
            let user = caller.known_user("user_id", &assignment.user)?;
            write.record(
                &permit,
                caller.revocation(user, None, role.key, assignment.expire_time)?,
            )?;
            Ok(())
        });
        Ok(written.await?.revision)
    }

    pub async fn list_global_grants(
        &self,
        caller: &Caller,
        paging: &Paging,
    ) -> Result<Page<(UserId, GrantView)>> {
        caller.admin()?;
        let cursor = paging.cursor(RECORD_PAGES, &["ListGlobalGrants"])?;
        // The page before may have ended among one user's roles, so that user is read again.
        let last = cursor.after.split('\n').next().unwrap_or_default();
        let users = caller
            .index
            .user(&UserId::stored(last))
            .into_iter()
            .chain(caller.index.holders(None, last));
        let users = users.filter(|user| user.live_grants(On::System, caller.now).next().is_some());
        let users = users.take(cursor.fetch() + 1).collect_vec();
        let keys = users.iter().map(|user| user.key).collect_vec();
        let origins = self.directory.grant_origins(None, &keys).await?;
        let grants = users.iter().flat_map(|user| {
            caller
                .grant_views(user, None, &origins)
                .into_iter()
                .map(|grant| (user.id.clone(), grant))
        });
        let key = |(user, grant): &(UserId, GrantView)| holder_key(user, &grant.role);
        Ok(cursor.page(
            grants.filter(|grant| key(grant) > cursor.after).take(cursor.fetch()).collect(),
            key,
        ))
    }
}
