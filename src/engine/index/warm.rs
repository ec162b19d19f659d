//! Brings what a batch of questions will need into the processor's cache.
//!
//! A question reads a few places in memory, each only once the last has arrived, and that waiting
//! is most of its time. Here short loops take one such step for many questions, so the waits overlap.

use std::hint::black_box;

use smallvec::SmallVec;

use super::Index;
use crate::domain::checks::question::Question;

/// How many questions to warm at a time: few enough that their facts stay in the nearest cache.
pub const WARM_QUESTIONS: usize = 50;

impl Index {
    /// It has no effect on any answer.
    pub fn warm<'a>(&self, questions: impl Iterator<Item = &'a Question> + Clone) {
        let users = questions.clone().filter_map(|asked| self.users.guess(asked.user.as_str()));
        let users: SmallVec<[_; WARM_QUESTIONS]> = users.collect();
        let targets = questions.filter_map(|asked| asked.place.resource.as_ref());
        let resources = targets.filter_map(|it| self.resource_table(it.kind())?.guess(it.id()?));
        let resources: SmallVec<[_; WARM_QUESTIONS]> = resources.collect();
        for resource in resources {
            let facts = &resource.facts;
            black_box((
                resource.id.as_str().len(),
                facts.team,
                facts.owner,
                facts.subject.is_some(),
            ));
        }
        for user in users {
            let roles = [user.team_rows.first(), user.team_rows.last()].map(|it| Some(it?.role));
            black_box((user.id.as_str().len(), user.key, user.suspended, user.resource_rows.len()));
            black_box(roles);
        }
    }
}
