//! Decisions that wait to be stored. They are put straight into blocks, which then only need packing.

use super::block::{Block, Builder, Entry, Summary};
use crate::domain::checks::decision::Decision;
use crate::domain::time::Time;

#[derive(Debug, Default)]
pub struct Rows {
    full: Vec<(Summary, Block)>,
    open: Builder,
    count: usize,
}

impl Rows {
    pub fn push(&mut self, id: i64, decision: &Decision) {
        if !self.open.takes(decision.time) {
            self.full.push(self.open.finish());
        }
        self.open.push(id, decision);
        self.count += 1;
    }

    pub fn clear(&mut self) {
        self.full.clear();
        self.open.finish();
        self.count = 0;
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// The earliest and the latest time, unless there are no rows.
    pub fn span(&self) -> Option<(Time, Time)> {
        let spans = self.blocks().map(|(summary, _)| (summary.first, summary.last));
        spans.reduce(|(first, last), (from, to)| (first.min(from), last.max(to)))
    }

    /// Reads the rows back.
    pub fn iter(&self) -> impl Iterator<Item = Entry<'_>> {
        self.blocks().flat_map(|(_, block)| block.entries().unwrap_or_default())
    }

    pub(super) fn blocks(&self) -> impl Iterator<Item = (Summary, &Block)> + Send {
        let open = (self.open.summary(), self.open.block());
        let full = self.full.iter().map(|(summary, block)| (*summary, block));
        full.chain((open.0.entries > 0).then_some(open))
    }
}
