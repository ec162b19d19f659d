//! Builds an index from a snapshot.
//!
//! Users, grants and resources are nearly all of an index. Filed one by one, their lists would grow
//! by doubling and each step would miss the cache. So they are gathered, sorted and filed at once.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};
use itertools::Itertools;
use smallvec::SmallVec;
use triomphe::Arc;

use super::addresses::Addresses;
use super::user::TeamGrantRow;
use super::{Index, Resource, ResourceTable, User, fits};
use crate::domain::audit::chain::Position;
use crate::domain::change::Change;
use crate::domain::conditions::{Attributes, Bearer};
use crate::domain::error::Result;
use crate::domain::facts::Links;
use crate::domain::id::{ResourceRef, ResourceType, UserKey};
use crate::engine::shared::{Sorted, Table};

/// Past so many different sets of attributes, hardly any two are the same.
const MAX_SHARED_ATTRIBUTES: usize = 10_000;

#[derive(Default)]
pub struct Loader {
    index: Index,
    users: Vec<(UserKey, Arc<User>)>,
    grants: Vec<(UserKey, TeamGrantRow)>,
    resources: BTreeMap<ResourceType, Vec<Arc<Resource>>>,
    /// For the children of each parent to share.
    links: HashMap<ResourceRef, Links>,
    /// For those with the same values to share.
    shared: HashSet<Attributes>,
    attributes: Vec<(Bearer, Attributes)>,
}

impl Loader {
    /// The users and their grants must come together, with no other kind of change between them.
    /// So must the resources, and the attributes.
    pub fn take(&mut self, change: Change) -> Result<()> {
        if self.due(&change) > 0 {
            self.file()?;
        }
        match change {
            Change::User { user: key, after: Some(state), person: Some(edit), .. } => {
                fits(edit.after.is_some(), "a user without an ID")?;
                self.users.extend(edit.after.map(|person| {
                    let (new, email) = (User::new(key, person.id), person.email);
                    (key, Arc::new(User { suspended: state.suspended, email, ..new }))
                }));
            }
            Change::Grant { user, team, role, after: Some(terms), .. } => {
                fits(self.index.has_role(team, role), "a grant of an unknown role")?;
                self.grants
                    .push((user, TeamGrantRow { team, role, expire_time: terms.expire_time }));
            }
            Change::Resource { resource, after: Some(mut facts), .. } => {
                if let Some(parent) = facts.parent().filter(|_| facts.subject().is_none()) {
                    facts.links = self.links.entry(parent.clone()).or_insert(facts.links).clone();
                }
                let list = self.resources.entry(resource.kind).or_default();
                list.push(Arc::new(Resource { id: resource.id, facts }));
            }
            Change::Attributes { bearer, team, after: Some(stored), .. } => {
                self.index.check_bearer(&bearer, team, &stored.values)?;
                let values = self.shared.get(&stored.values).unwrap_or(&stored.values).clone();
                self.attributes.push((bearer, values));
                if self.shared.len() < MAX_SHARED_ATTRIBUTES {
                    self.shared.insert(stored.values);
                }
            }
            Change::User { .. }
            | Change::Team { .. }
            | Change::Grant { .. }
            | Change::Resource { .. }
            | Change::ResourceGrant { .. }
            | Change::Group { .. }
            | Change::GroupMember { .. }
            | Change::WideGrant { .. }
            | Change::CustomRole { .. }
            | Change::Attributes { .. }
            | Change::Consent { .. }
            | Change::Key { .. }
            | Change::Policy(_)
            | Change::Event(_) => self.index.apply(&change)?,
        }
        Ok(())
    }

    /// How many of the gathered items must be filed before this change is taken.
    pub fn due(&self, change: &Change) -> usize {
        let people = self.users.len() + self.grants.len();
        let resources = || self.resources.values().map(Vec::len).sum::<usize>();
        let attributes = self.attributes.len();
        match change {
            Change::User { .. } | Change::Grant { .. } => resources() + attributes,
            Change::Resource { .. } => people + attributes,
            Change::Attributes { .. } => people + resources(),
            Change::Team { .. }
            | Change::ResourceGrant { .. }
            | Change::Group { .. }
            | Change::GroupMember { .. }
            | Change::WideGrant { .. }
            | Change::CustomRole { .. }
            | Change::Consent { .. }
            | Change::Key { .. }
            | Change::Policy(_)
            | Change::Event(_) => people + resources() + attributes,
        }
    }

    pub fn finish(mut self, position: Position) -> Result<Index> {
        self.file()?;
        self.index.position = position;
        Ok(self.index)
    }

    fn file(&mut self) -> Result<()> {
        if !self.users.is_empty() || !self.grants.is_empty() {
            fits(self.index.users.is_empty(), "a snapshot whose users are apart")?;
            self.file_grants()?;
            self.file_users()?;
        }
        if !self.attributes.is_empty() {
            fits(self.index.attributes.is_empty(), "a snapshot whose attributes are apart")?;
            self.index.attributes = Table::of(std::mem::take(&mut self.attributes));
        }
        self.links = HashMap::default();
        let has_parents = self.resources.values().flatten().any(|it| it.facts.parent().is_some());
        while let Some((kind, list)) = self.resources.pop_first() {
            let table = Arc::new(ResourceTable::of(list));
            let at_home = table.teams().all(|team| self.index.team_id(team).is_some());
            fits(at_home, "a resource of an unknown team")?;
            let earlier = self.index.resources.insert((kind, table));
            fits(earlier.is_none(), "a snapshot whose resources are apart")?;
        }
        if has_parents { self.index.link_all() } else { Ok(()) }
    }

    /// Hands each gathered user their grants, and lists each team's holders.
    fn file_grants(&mut self) -> Result<()> {
        let mut grants = std::mem::take(&mut self.grants);
        grants.sort_unstable_by_key(|(user, grant)| (*user, grant.team, grant.role));
        self.users.sort_unstable_by_key(|(key, _)| *key);
        let mut holders = Vec::with_capacity(grants.len());
        let mut runs = grants.chunk_by(|one, two| one.0 == two.0).peekable();
        for (key, user) in &mut self.users {
            let Some(run) = runs.next_if(|run| run[0].0 == *key) else { continue };
            let user = Arc::make_mut(user);
            user.team_rows = SmallVec::with_capacity(run.len());
            user.team_rows.extend(run.iter().map(|(_, grant)| *grant));
            let teams = user.team_rows.iter().map(|grant| grant.team).dedup();
            holders.extend(teams.map(|team| (team, user.id.clone())));
        }
        fits(runs.next().is_none(), "a grant to an unknown user")?;
        drop(grants);
        holders.sort_unstable();
        self.index.holders = Table::of(Sorted::groups(holders));
        let mut teams = self.index.holders.iter().filter_map(|(team, _)| *team);
        fits(teams.all(|team| self.index.team_id(team).is_some()), "a grant in an unknown team")
    }

    fn file_users(&mut self) -> Result<()> {
        let (users, index) = (std::mem::take(&mut self.users), &mut self.index);
        let count = users.len();
        index.user_ids = Table::of(users.iter().map(|(key, user)| (*key, user.id.clone())));
        let emails = users.iter().filter_map(|(key, user)| Some((user.email.as_ref()?, *key)));
        index.addresses = Addresses::of(emails);
        index.users = Table::of(users.into_iter().map(|(_, user)| user));
        fits(index.users.len() == count, "a second user with one ID")
    }
}
