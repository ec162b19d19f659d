//! Builds an index from a snapshot.
//!
//! Resources are most of an index. Filed one by one, their lists would grow by doubling and each
//! step would miss the cache, so they are gathered and then filed all at once.

use std::collections::BTreeMap;

use triomphe::Arc;

use super::apply::fits;
use super::{Index, Resource, ResourceTable};
use crate::domain::chain::Position;
use crate::domain::change::Change;
use crate::domain::error::Result;
use crate::domain::id::ResourceType;

#[derive(Default)]
pub struct Loader {
    index: Index,
    gathered: BTreeMap<ResourceType, Vec<Arc<Resource>>>,
}

impl Loader {
    /// The resources must come together, with no other kind of change between them.
    pub fn take(&mut self, change: Change) -> Result<()> {
        let Change::Resource { resource, after: Some(facts), .. } = change else {
            self.file_resources()?;
            return self.index.apply(&change);
        };
        fits(self.index.team_id(facts.team).is_some(), "a resource of an unknown team")?;
        let list = self.gathered.entry(resource.kind).or_default();
        list.push(Arc::new(Resource { id: resource.id, facts }));
        Ok(())
    }

    /// How many resources wait to be filed.
    pub fn backlog(&self) -> usize {
        self.gathered.values().map(Vec::len).sum()
    }

    pub fn finish(mut self, position: Position) -> Result<Index> {
        self.file_resources()?;
        self.index.position = position;
        Ok(self.index)
    }

    fn file_resources(&mut self) -> Result<()> {
        while let Some((kind, list)) = self.gathered.pop_first() {
            let earlier = self.index.resources.insert((kind, Arc::new(ResourceTable::of(list))));
            fits(earlier.is_none(), "a snapshot whose resources are apart")?;
        }
        Ok(())
    }
}
