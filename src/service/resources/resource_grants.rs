//! Team roles on resources: for one member, a group, the holders of a role, or everyone.

use itertools::Itertools;

use super::Resources;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::id::{ResourceRef, RoleName};
use crate::domain::page::{Page, Paging, RECORD_PAGES};
use crate::domain::policy::MANAGE_MEMBERS;
use crate::domain::sharing::{Grantee, ShareTerms};
use crate::domain::time::{in_force, lasts_until};
use crate::engine::rules::Role;
use crate::engine::writes::granting::{Spread, check_holders};
use crate::engine::{On, User, WideGrant};
use crate::service::grants::{Granted, Lasting, holder_key};
use crate::service::{Caller, Draft, TeamAccess, Written};
use crate::worker::blocking::heavy;

/// Names one grant on a resource.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Share {
    pub resource: ResourceRef,
    pub grantee: Grantee,
    pub role: RoleName,
}

/// A grant to make.
#[derive(Debug, Clone)]
pub struct NewShare {
    pub share: Share,
    pub lasting: Lasting,
    pub cascade: bool,
}

impl Resources {
    pub async fn grant_resource_role(
        &self,
        caller: &Caller,
        new: NewShare,
    ) -> Result<Written<Granted>> {
        let lane = caller.home_of(&new.share.resource);
        self.writer.decide(caller, lane, move |write, caller| write.share(caller, &new)).await
    }

    pub async fn revoke_resource_role(&self, caller: &Caller, share: Share) -> Result<i64> {
        let lane = caller.home_of(&share.resource);
        let written =
            self.writer.decide(caller, lane, move |write, caller| write.unshare(caller, &share));
        Ok(written.await?.revision)
    }

    /// With `inherited`, those that cascade to it come first, from its parent up.
    pub fn list_resource_grants(
        &self,
        caller: &Caller,
        resource: &ResourceRef,
        inherited: bool,
        paging: &Paging,
    ) -> Result<Page<(Share, ShareTerms)>> {
        let access = caller.resource(resource)?;
        access.require_to_share()?;
        let query =
            ["ListResourceGrants", resource.kind.as_str(), resource.id.as_str(), "inherited"];
        let cursor = paging.cursor(RECORD_PAGES, &query[..3 + usize::from(inherited)])?;
        let parent = access.site.object.and_then(|object| object.parent).filter(|_| inherited);
        let above = caller.index.ancestors(parent).enumerate().flat_map(|(height, name)| {
            let cascading = caller.shares_on(name).filter(|(_, terms)| terms.cascade);
            cascading.map(move |grant| (format!("\t{height:02}{}", grant.0.key()), grant))
        });
        let all = above.chain(caller.shares_on(resource).map(|grant| (grant.0.key(), grant)));
        let rest = all.filter(|(key, _)| *key > cursor.after);
        let first =
            heavy(|| rest.k_smallest_by(cursor.fetch(), |one, two| one.0.cmp(&two.0)).collect());
        Ok(cursor.page(first, |(key, _)| key.clone()).map(|(_, grant)| grant))
    }
}

impl Share {
    /// No ID holds a line feed, so the wide grants sort first.
    fn key(&self) -> String {
        match &self.grantee {
            Grantee::User(user) => holder_key(user, &self.role),
            wide @ (Grantee::Group(_) | Grantee::HoldersOf(_) | Grantee::Everyone) => {
                format!("\n{wide}\n{}", self.role)
            }
        }
    }
}

impl Caller {
    /// The grants that are in force on a resource. It authorizes nothing.
    pub(in crate::service) fn shares_on<'a>(
        &'a self,
        name: &ResourceRef,
    ) -> impl Iterator<Item = (Share, ShareTerms)> + use<'a> {
        let (Self { index, now, .. }, resource) = (self, name.clone());
        let own = index.resource_holders(name, "").flat_map(move |user| {
            let live = user.live_grants(On::Resource(&resource), *now);
            let live =
                live.filter(|grant| grant.team.is_some_and(|team| user.is_member(team, *now)));
            live.map(|it| (Some(Grantee::User(user.id.clone())), it.role, it.terms()))
        });
        let wide = index.wide_grants_on(name).filter(|grant| grant.is_live(*now));
        let wide = wide.map(|it| (index.grantee_of(it.holders), it.role, it.terms));
        let resource = name.clone();
        wide.chain(own).filter_map(move |(grantee, role, terms)| {
            let role = index.rules().role(role)?.name.clone();
            Some((Share { resource: resource.clone(), grantee: grantee?, role }, terms))
        })
    }
}

impl Draft {
    pub(in crate::service) fn share(&mut self, caller: &Caller, new: &NewShare) -> Result<Granted> {
        let (NewShare { share, lasting, cascade }, index) = (new, &caller.index);
        let access = caller.resource(&share.resource)?;
        let permit = access.require_to_share()?;
        let (team, role) = (access.team.key, access.role(&share.role)?);
        // What the grant comes to, if the caller may make it.
        let judge = |held: Option<ShareTerms>, is_wide| {
            let kept = held
                .and_then(|held| held.expire_time)
                .filter(|end| in_force(Some(*end), caller.now));
            let granted = lasting.granted(kept, caller.now)?;
            let terms = ShareTerms { expire_time: granted.terms.expire_time, cascade: *cascade };
            access
                .may_share(role, Spread::of(is_wide, *cascade), terms.expire_time)
                .map(|()| (granted, terms))
        };
        if let Grantee::User(id) = &share.grantee {
            let held =
                index.user(id).and_then(|it| it.grant(On::Resource(&share.resource), role.key));
            let (granted, terms) = judge(held.map(|held| held.terms()), false)?;
            let member = access.member("user_id", id)?;
            if access.bounded_by.is_some_and(|granter| granter.key == member.key) {
                // It would outlast their own demotion, and a higher classification.
                let message = "you cannot grant yourself a role on a resource";
                return Err(Error::new(Reason::RoleNotGrantable, message).in_team(team));
            }
            let change =
                index.resource_grant_change(member, &share.resource, role.key, Some(terms));
            // Replacing a grant can shorten it, which only those who could revoke it may do.
            if let Some(held) = held.filter(|_| change.is_some()) {
                access.may_unshare(member, role, held.cascade)?;
            }
            return self.record(&permit, change).map(|()| granted);
        }
        let holders = index.holders_named(team, &share.grantee)?;
        let holders = holders.ok_or_else(|| Error::internal("a share is for nobody"))?;
        check_holders(holders, role)?;
        let held = index.wide_grant(holders, Some(&share.resource), role.key);
        let (granted, terms) = judge(held.map(|held| held.terms), true)?;
        let narrows = |held: &WideGrant<'_>| {
            !lasts_until(terms.expire_time, held.terms.expire_time)
                || (held.terms.cascade && !cascade)
        };
        held.filter(narrows).map_or(Ok(()), |held| access.may_end(&held))?;
        let grant =
            WideGrant { team, holders, resource: Some(&share.resource), role: role.key, terms };
        self.record(&permit, index.wide_change(&grant)).map(|()| granted)
    }

    pub(in crate::service) fn unshare(&mut self, caller: &Caller, share: &Share) -> Result<()> {
        let (Share { resource, grantee, role }, index) = (share, &caller.index);
        let access = caller.resource(resource)?;
        if let Grantee::User(id) = grantee {
            let own = access.giving_up(id);
            let permit = own.clone().map_or_else(|| access.require_to_share(), Ok)?;
            let (role, holder) = (access.role(role)?, access.target(id)?);
            let held = holder
                .and_then(|holder| Some((holder, holder.grant(On::Resource(resource), role.key)?)));
            let Some((holder, held)) = held else { return Ok(()) };
            if own.is_none() {
                access.may_unshare(holder, role, held.cascade)?;
            }
            return self
                .record(&permit, index.resource_grant_change(holder, resource, role.key, None));
        }
        let permit = access.require_to_share()?;
        let (role, holders) = (access.role(role)?, index.holders_named(access.team.key, grantee)?);
        let held = holders.and_then(|holders| index.wide_grant(holders, Some(resource), role.key));
        let Some(held) = held else { return Ok(()) };
        access.may_end(&held)?;
        self.record(&permit, index.wide_removal(&held))
    }
}

impl TeamAccess<'_> {
    /// A sharer takes back what they could give, and a manager anything from those they outrank.
    fn may_unshare(&self, holder: &User, role: &Role, cascade: bool) -> Result<()> {
        let as_sharer = self
            .has_sharing_permission()
            .then(|| self.share_limit(role, Spread::of(false, cascade)));
        match as_sharer {
            Some(limit) if limit.is_ok() || !self.has(MANAGE_MEMBERS) => limit.map(drop),
            _ => self.may_change(holder),
        }
    }

    /// As [`Self::may_unshare`], for a wide grant on the resource. It is nobody's in particular, so
    /// a manager too may take back whatever they could give.
    pub(in crate::service) fn may_end(&self, grant: &WideGrant<'_>) -> Result<()> {
        let index = &self.caller.index;
        let Some(role) = index.rules().role(grant.role) else { return Ok(()) };
        let limit = self.share_limit(role, Spread::of(true, grant.terms.cascade));
        if limit.is_ok() || !self.has(MANAGE_MEMBERS) {
            return limit.map(drop);
        }
        let group = grant.holders.group().and_then(|key| index.group_by_key(key));
        group.map_or(Ok(()), |group| self.may_change_group(group))
    }
}
