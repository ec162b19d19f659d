//! Wide grants: a team role for a group, for the holders of a role, or for everyone.
//!
//! One on a resource is kept in that resource's node, where a check looks, and named in a
//! [`Bundle`], from which lists and the write rules start.

use itertools::Itertools;
use smallvec::SmallVec;
use triomphe::Arc;

use super::nodes::{Node, WideRow, holders_bit};
use super::tree::named;
use super::{Group, Index, fits, misfit, set_at};
use crate::domain::error::Result;
use crate::domain::id::{GroupKey, ResourceId, ResourceRef, RoleKey, TeamKey};
use crate::domain::sharing::{Grantee, Holders, ShareTerms};
use crate::domain::time::{Time, in_force};
use crate::engine::rules::Role;
use crate::engine::shared::ByKind;

/// It may have expired.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct WideGrant<'a> {
    pub team: TeamKey,
    pub holders: Holders,
    /// `None` for a group's role in the team itself.
    pub resource: Option<&'a ResourceRef>,
    pub role: RoleKey,
    pub terms: ShareTerms,
}

/// The resources on which the same holders have one role in the same way.
#[derive(Debug, Clone)]
pub(in crate::engine) struct Bundle {
    pub holders: Holders,
    pub role: RoleKey,
    pub cascade: bool,
    pub resources: ByKind<ResourceId>,
}

/// The bundles for all of a team's roles share a key, so that finding a user's takes one lookup.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum BundleKey {
    Group(GroupKey),
    Roles(TeamKey),
    Everyone,
}

impl WideGrant<'_> {
    pub fn is_live(&self, now: Time) -> bool {
        in_force(self.terms.expire_time, now)
    }
}

impl Node {
    pub fn wide_grants(&self) -> impl Iterator<Item = WideGrant<'_>> {
        self.grants.iter().map(|row| self.wide_grant(row))
    }

    fn wide_grant(&self, &WideRow { holders, role, terms }: &WideRow) -> WideGrant<'_> {
        WideGrant { team: self.team, holders, resource: Some(self.name()), role, terms }
    }

    fn find(&self, holders: Holders, role: RoleKey) -> Result<usize, usize> {
        self.grants.binary_search_by_key(&(holders, role), |row| (row.holders, row.role))
    }
}

impl Index {
    /// A group's roles in the team itself.
    pub fn team_grants<'a>(&'a self, group: &'a Group) -> impl Iterator<Item = WideGrant<'a>> {
        self.group_roles.value(&group.key).into_iter().flatten().map(|&(role, expire_time)| {
            WideGrant {
                team: group.team,
                holders: Holders::Group(group.key),
                resource: None,
                role,
                terms: ShareTerms { expire_time, cascade: false },
            }
        })
    }

    pub fn wide_grant(
        &self,
        holders: Holders,
        resource: Option<&ResourceRef>,
        role: RoleKey,
    ) -> Option<WideGrant<'_>> {
        let Some(name) = resource else {
            return self
                .team_grants(self.group_by_key(holders.group()?)?)
                .find(|it| it.role == role);
        };
        let node = self.node(name)?;
        Some(node.wide_grant(&node.grants[node.find(holders, role).ok()?]))
    }

    pub fn wide_grants_on<'a>(
        &'a self,
        resource: &ResourceRef,
    ) -> impl Iterator<Item = WideGrant<'a>> + use<'a> {
        self.node(resource).into_iter().flat_map(Node::wide_grants)
    }

    /// In the team and on its resources.
    pub fn grants_to_group<'a>(&'a self, group: &'a Group) -> impl Iterator<Item = WideGrant<'a>> {
        let on_resources =
            self.bundles_of_group(group.key).iter().flat_map(|it| self.grants_in(it));
        self.team_grants(group).chain(on_resources)
    }

    /// Those of a team, except to everyone.
    pub fn wide_grants_in(&self, team: TeamKey) -> impl Iterator<Item = WideGrant<'_>> {
        let to_roles =
            self.bundles(BundleKey::Roles(team)).iter().flat_map(|it| self.grants_in(it));
        self.groups(team, "").flat_map(|group| self.grants_to_group(group)).chain(to_roles)
    }

    /// All of them, in no particular order. Those of a deleted team are among them.
    pub fn wide_grants(&self) -> impl Iterator<Item = WideGrant<'_>> {
        let on_resources = self.nodes.iter().flat_map(|node| node.wide_grants());
        self.every_group().flat_map(|group| self.team_grants(group)).chain(on_resources)
    }

    /// Who they are, as a call names them.
    pub fn grantee_of(&self, holders: Holders) -> Option<Grantee> {
        Some(match holders {
            Holders::Group(key) => Grantee::Group(self.group_by_key(key)?.id.clone()),
            Holders::OfRole(key) => Grantee::HoldersOf(self.rules.role(key)?.name.clone()),
            Holders::Everyone => Grantee::Everyone,
        })
    }

    pub(in crate::engine) fn grants_in<'a>(
        &'a self,
        bundle: &'a Bundle,
    ) -> impl Iterator<Item = WideGrant<'a>> {
        let names = bundle.resources.iter().map(|(kind, id)| named(kind, id));
        names.filter_map(|name| self.wide_grant(bundle.holders, Some(&name), bundle.role))
    }

    pub(in crate::engine) fn bundles_of_group(&self, group: GroupKey) -> &[Bundle] {
        self.bundles(BundleKey::Group(group))
    }

    pub(in crate::engine) fn public_bundles(&self) -> &[Bundle] {
        self.bundles(BundleKey::Everyone)
    }

    /// Those that come with any of these roles in the team.
    pub(in crate::engine) fn bundles_of_roles<'a>(
        &'a self,
        team: TeamKey,
        roles: impl IntoIterator<Item = &'a Role>,
    ) -> Vec<&'a Bundle> {
        let bundles = self.bundles(BundleKey::Roles(team));
        if bundles.is_empty() {
            return Vec::new();
        }
        let roles = roles.into_iter().collect_vec();
        let comes = |bundle: &&Bundle| {
            let wanted = bundle.holders.role().and_then(|key| self.rules.role(key));
            wanted.is_some_and(|wanted| roles.iter().any(|role| role.includes(wanted)))
        };
        bundles.iter().filter(comes).collect()
    }

    fn bundles(&self, key: BundleKey) -> &[Bundle] {
        self.bundles.value(&key).map_or(&[], |bundles| bundles)
    }

    pub(super) fn set_wide_grant(
        &mut self,
        team: TeamKey,
        holders: Holders,
        resource: Option<&ResourceRef>,
        role: RoleKey,
        terms: Option<ShareTerms>,
    ) -> Result<()> {
        let (key, are_known) = match holders {
            Holders::Group(key) => {
                (BundleKey::Group(key), self.group_by_key(key).is_some_and(|it| it.team == team))
            }
            Holders::OfRole(key) => (BundleKey::Roles(team), self.has_role(Some(team), key)),
            Holders::Everyone => (BundleKey::Everyone, true),
        };
        fits(are_known && self.has_role(Some(team), role), "a grant of or to something unknown")?;
        fits(terms.is_none() || self.team_id(team).is_some(), "a grant in an unknown team")?;
        let Some(name) = resource else {
            let group = holders.group().ok_or_else(|| misfit("a team role for no group"))?;
            let mut roles =
                self.group_roles.remove(&group).map(|(_, roles)| roles).unwrap_or_default();
            let found = roles.binary_search_by_key(&role, |(role, _)| *role);
            set_at(&mut roles, found, terms.map(|terms| (role, terms.expire_time)))?;
            if !roles.is_empty() {
                self.group_roles.insert((group, roles));
            }
            return Ok(());
        };
        let before = self.wide_grant(holders, resource, role).map(|grant| grant.terms);
        self.edit_node(name, |node| {
            fits(node.team == team, "a grant on another team's resource")?;
            let (found, mut grants) =
                (node.find(holders, role), SmallVec::<[_; 4]>::from_slice(&node.grants));
            set_at(&mut grants, found, terms.map(|terms| WideRow { holders, role, terms }))?;
            node.grants = grants[..].into();
            Ok(())
        })?;
        let cascading = self.wide_grants_on(name).filter(|grant| grant.terms.cascade);
        let bits = cascading.fold(0, |bits, grant| bits | holders_bit(grant.holders));
        self.edit_rung(name, |rung| rung.wide = bits);
        self.bundles.edit(&key, |bundles| {
            let bundles = Arc::make_mut(bundles);
            let place = |bundles: &[Bundle], cascade| {
                let wanted = (holders, role, cascade);
                bundles.binary_search_by_key(&wanted, |it| (it.holders, it.role, it.cascade))
            };
            if let Some(Ok(old)) = before.map(|before| place(bundles, before.cascade)) {
                bundles[old].resources.remove(&name.kind, name.id.as_str());
            }
            if let Some(ShareTerms { cascade, .. }) = terms {
                let new = place(bundles, cascade).unwrap_or_else(|gap| {
                    bundles.reserve_exact(1);
                    bundles.insert(
                        gap,
                        Bundle { holders, role, cascade, resources: ByKind::default() },
                    );
                    gap
                });
                bundles[new].resources.list_mut(&name.kind).insert(name.id.clone());
            }
            bundles.retain(|bundle| !bundle.resources.is_empty());
            !bundles.is_empty()
        });
        Ok(())
    }
}
