//! The resources that a person owns or is the subject of. No table is indexed by either.

use itertools::Itertools;

use crate::domain::id::UserKey;
use crate::engine::{Index, Resource};

#[derive(serde::Serialize)]
pub struct Tie {
    pub resource_type: String,
    pub resource_id: String,
    pub is_owner: bool,
    /// Set if the resource is about them.
    pub purpose: Option<String>,
}

/// Up to `limit` of them, after a type and ID.
pub fn ties(index: &Index, user: UserKey, after: (&str, &str), limit: usize) -> Vec<Tie> {
    let purpose = |resource: &Resource| {
        let subject = resource.facts.subject().filter(|subject| subject.user == user);
        subject.map(|subject| subject.purpose.to_string())
    };
    let tables = index.resource_tables().sorted_by_key(|(kind, _)| *kind);
    let all = tables.flat_map(|(kind, table)| {
        let about = table.with_data_subject().filter(|resource| purpose(resource).is_some());
        let theirs = table.owned_by(user).merge_by(about, |one, two| one.id <= two.id);
        theirs.dedup_by(|one, two| one.id == two.id).map(move |resource| (kind, resource))
    });
    let wanted = all.filter(|(kind, resource)| {
        (kind.as_str(), resource.id.as_str()) > after && index.shows_team(resource.facts.team)
    });
    let ties = wanted.map(|(kind, resource)| Tie {
        resource_type: kind.to_string(),
        resource_id: resource.id.to_string(),
        is_owner: resource.facts.owner == Some(user),
        purpose: purpose(resource),
    });
    ties.take(limit).collect()
}
