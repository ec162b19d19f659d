//! Every fact that a decision needs, at one revision, and how to look each up.
//!
//! A user's grants are private to this folder. Others ask [`Index::holdings`] which roles count
//! at a place, or [`User::grants`] which rows a user holds.

mod addresses;
mod apply;
mod attributes;
mod confinement;
mod edits;
mod groups;
mod holdings;
mod keys;
mod load;
pub(super) mod nodes;
mod remains;
pub(super) mod resources;
mod sharing_edits;
mod site;
pub(super) mod tree;
mod user;
pub mod warm;
pub(super) mod wide;

use smallvec::{Array, SmallVec};
use triomphe::Arc;

use self::addresses::Addresses;
pub use self::groups::Group;
use self::groups::NamedGroup;
pub use self::holdings::{Holding, RoleSource};
pub use self::load::Loader;
use self::nodes::{Node, Rung};
pub use self::resources::{Resource, ResourceTable};
pub use self::site::{Consent, Object, Site};
pub use self::user::{Grant, On, User};
pub use self::wide::WideGrant;
use self::wide::{Bundle, BundleKey};
use crate::domain::audit::chain::Position;
use crate::domain::conditions::{Attributes, Bearer};
use crate::domain::error::{Error, Result};
use crate::domain::id::{
    GroupId, GroupKey, Purpose, ResourceId, ResourceRef, ResourceType, RoleKey, TeamId, TeamKey,
    UserId, UserKey,
};
use crate::domain::identity::key::Key;
use crate::domain::secret::SecretHash;
use crate::domain::time::Expiry;
use crate::engine::rules::Rules;
use crate::engine::shared::{Keyed, Slab, Sorted, Table};

type GroupRoles = SmallVec<[(RoleKey, Expiry); 1]>;

#[derive(Debug, Clone, Default)]
pub struct Index {
    /// The last entry of the change log that it reflects.
    pub position: Position,
    rules: Arc<Rules>,
    users: Table<Arc<User>>,
    user_ids: Table<(UserKey, UserId)>,
    addresses: Addresses,
    teams: Table<Arc<Team>>,
    team_ids: Table<(TeamKey, TeamId)>,
    sorted_teams: Sorted<TeamId>,
    /// Those that still have rows. There are seldom any.
    deleted_teams: Arc<Vec<TeamKey>>,
    /// Who has a row for a team or, under `None`, for a global role. It may have expired.
    holders: Table<(Option<TeamKey>, Sorted<UserId>)>,
    resources: Table<(ResourceType, Arc<ResourceTable>)>,
    resource_holders: Table<(ResourceRef, Sorted<UserId>)>,
    /// The resources that have children or wide grants.
    nodes: Table<Arc<Node>>,
    rungs: Slab<Rung>,
    /// The wide grants on resources, by whom they are for.
    bundles: Table<(BundleKey, Arc<Vec<Bundle>>)>,
    groups: Table<Arc<Group>>,
    /// The roles that groups have in their teams, sorted by key. A check asks this about each of its
    /// user's groups, and most have none.
    group_roles: Table<(GroupKey, GroupRoles)>,
    team_groups: Table<(TeamKey, Sorted<NamedGroup>)>,
    /// Apart from their bearers, which so cost no more where none are used.
    attributes: Table<(Bearer, Attributes)>,
    consenting: Table<(Purpose, Sorted<UserId>)>,
    keys: Table<(SecretHash, std::sync::Arc<Key>)>,
    /// Set in the view that [`Self::confined_to`] makes.
    only_team: Option<TeamKey>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Team {
    pub key: TeamKey,
    pub id: TeamId,
    pub name: String,
}

impl Index {
    #[inline]
    pub fn rules(&self) -> &Rules {
        &self.rules
    }

    #[inline]
    pub fn user(&self, id: &UserId) -> Option<&User> {
        self.users.get(id.as_str()).map(Arc::as_ref).filter(|user| self.shows_user(user))
    }

    pub fn user_id(&self, key: UserKey) -> Option<&UserId> {
        self.user_ids.value(&key)
    }

    pub fn user_by_key(&self, key: UserKey) -> Option<&User> {
        self.users.get(self.user_id(key)?.as_str()).map(Arc::as_ref)
    }

    /// Every user, in no particular order.
    pub fn users(&self) -> impl Iterator<Item = &User> {
        self.users.iter().map(Arc::as_ref).filter(|user| self.shows_user(user))
    }

    #[inline]
    pub fn team(&self, id: &TeamId) -> Option<&Team> {
        self.teams.get(id.as_str()).map(Arc::as_ref).filter(|team| self.shows_team(team.key))
    }

    pub fn team_id(&self, key: TeamKey) -> Option<&TeamId> {
        self.team_ids.value(&key).filter(|_| self.shows_team(key))
    }

    pub fn team_by_key(&self, key: TeamKey) -> Option<&Team> {
        self.team(self.team_id(key)?)
    }

    /// The teams whose ID comes after `after`, in order.
    pub fn teams<'a>(&'a self, after: &str) -> impl Iterator<Item = &'a Team> + use<'a> {
        self.sorted_teams.after(after).filter_map(|id| self.team(id))
    }

    /// Those with a row, expired or not, for the team or (`None`) a global role, in order of ID.
    pub fn holders<'a>(
        &'a self,
        team: Option<TeamKey>,
        after: &str,
    ) -> impl Iterator<Item = &'a User> + use<'a> {
        self.users_of(self.holders.value(&team), after)
    }

    /// The IDs of a team's [holders](Self::holders), if it has any.
    pub(super) fn holder_ids<'a>(
        &'a self,
        team: TeamKey,
        after: &str,
    ) -> Option<impl Iterator<Item = &'a UserId> + use<'a>> {
        Some(self.holders.value(&Some(team))?.after(after))
    }

    /// Those with a grant, expired or not, on the resource, in order of ID.
    pub fn resource_holders<'a>(
        &'a self,
        resource: &ResourceRef,
        after: &str,
    ) -> impl Iterator<Item = &'a User> + use<'a> {
        self.users_of(self.resource_holders.value(resource), after)
    }

    /// Each purpose to which anyone has consented, with those users in order of ID.
    pub fn consenting(&self) -> impl Iterator<Item = (&Purpose, impl Iterator<Item = &User>)> {
        self.consenting.iter().map(|(purpose, ids)| (purpose, self.users_of(Some(ids), "")))
    }

    fn users_of<'a>(
        &'a self,
        ids: Option<&'a Sorted<UserId>>,
        after: &str,
    ) -> impl Iterator<Item = &'a User> + use<'a> {
        ids.map(|ids| ids.after(after)).into_iter().flatten().filter_map(|id| self.user(id))
    }

    #[inline]
    pub fn resource(&self, kind: &ResourceType, id: &ResourceId) -> Option<&Resource> {
        self.resource_table(kind)?.get(id).filter(|found| self.shows_team(found.facts.team))
    }

    #[inline]
    pub fn resource_table(&self, kind: &ResourceType) -> Option<&ResourceTable> {
        self.resources.value(kind).map(Arc::as_ref)
    }

    /// The resources of each type, in no particular order of types.
    pub fn resource_tables(&self) -> impl Iterator<Item = (&ResourceType, &ResourceTable)> {
        self.resources.iter().map(|(kind, table)| (kind, table.as_ref()))
    }
}

/// Puts `item` where a binary search of `list` ended or, with `None`, removes what it found.
fn set_at<A: Array>(
    list: &mut SmallVec<A>,
    found: Result<usize, usize>,
    item: Option<A::Item>,
) -> Result<()> {
    match (found, item) {
        (Ok(position), Some(item)) => list[position] = item,
        (Err(gap), Some(item)) => {
            // Short lists are too many for each to have room to spare.
            if list.len() < 32 {
                list.reserve_exact(1);
            }
            list.insert(gap, item);
        }
        (Ok(position), None) => drop(list.remove(position)),
        (Err(_), None) => return Err(misfit("the removal of an unknown grant")),
    }
    Ok(())
}

fn fits(condition: bool, otherwise: &str) -> Result<()> {
    if condition { Ok(()) } else { Err(misfit(otherwise)) }
}

fn misfit(what: &str) -> Error {
    Error::internal(format_args!("a change does not fit the index: {what}"))
}

macro_rules! keyed_by_id {
    ($($item:ty => $($field:ident)?),+) => {$(
        impl Keyed for $item {
            type Key = str;

            #[inline]
            fn key(&self) -> &str {
                self$(.$field)?.as_str()
            }
        }
    )+};
}
keyed_by_id!(User => id, Team => id, Resource => id, NamedGroup => id, UserId =>, TeamId =>, GroupId =>, ResourceId =>);
