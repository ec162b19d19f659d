//! Brings what a batch of questions will need into the processor's cache.
//!
//! A question reads a few places in memory, each only once the last has arrived, and that waiting
//! is most of its time. Here short loops take one such step for every user and resource, so the
//! waits overlap.

use std::hint::black_box;

use smallvec::SmallVec;

use super::Index;
use crate::domain::checks::question::Question;
use crate::engine::shared::Probe;

/// How many questions to warm at a time: few enough that their facts stay in the nearest cache.
pub const WARM_QUESTIONS: usize = 50;

type Few<T> = SmallVec<[T; WARM_QUESTIONS]>;

impl Index {
    /// It has no effect on any answer.
    pub fn warm<'a>(&self, questions: impl Iterator<Item = &'a Question>) {
        let (mut users, mut resources) = (Few::new(), Few::new());
        for asked in questions {
            users.push(self.users.probe(asked.user.as_str()));
            if let Some(target) = &asked.place.resource
                && let Some((table, id)) = self.resource_table(target.kind()).zip(target.id())
            {
                resources.push(table.probe(id));
            }
        }
        let (mut found_users, mut found_resources) = (Few::new(), Few::new());
        found_resources.extend(resources.iter().filter_map(Probe::guess));
        found_users.extend(users.iter().filter_map(Probe::guess));
        for resource in &found_resources {
            let facts = &resource.facts;
            black_box((
                resource.id.as_str().len(),
                facts.team,
                facts.owner,
                facts.subject().is_some(),
            ));
        }
        for user in &found_users {
            black_box((user.id.as_str().len(), user.key, user.suspended, user.resource_rows.len()));
        }
        // A user with many roles has them elsewhere.
        for user in &found_users {
            black_box([user.team_rows.first(), user.team_rows.last()].map(|it| Some(it?.role)));
        }
    }
}
