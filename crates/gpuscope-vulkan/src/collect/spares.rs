//! Finished batches whose added commands can serve again.
//!
//! Recording those commands is most of what a submit costs. A program in a steady loop submits the same command
//! buffers, or new ones that get the same queries, and then they need not be recorded again.

use std::collections::VecDeque;

use crate::collect::batch::{Layout, SubmittedBatch};

const MAX_BATCHES: usize = 96;
/// An eighth of the result memory.
const MAX_RANGES: usize = 2048;

/// Oldest first.
#[derive(Default)]
pub(crate) struct SpareBatches {
    batches: VecDeque<(u64, Box<SubmittedBatch>)>,
    ranges: usize,
}

impl SpareBatches {
    /// The newest one whose commands were recorded for this layout.
    pub fn take(&mut self, layout: &Layout) -> Option<Box<SubmittedBatch>> {
        let hash = layout.hash();
        let index = self.batches.iter().rposition(|(own, batch)| *own == hash && batch.layout == *layout)?;
        self.remove(index)
    }

    pub fn add(&mut self, batch: Box<SubmittedBatch>) {
        self.ranges += batch.range_count();
        self.batches.push_back((batch.layout.hash(), batch));
    }

    /// The oldest, if too many are kept.
    pub fn take_surplus(&mut self) -> Option<Box<SubmittedBatch>> {
        if self.batches.len() <= MAX_BATCHES && self.ranges <= MAX_RANGES {
            return None;
        }
        self.remove(0)
    }

    fn remove(&mut self, index: usize) -> Option<Box<SubmittedBatch>> {
        let (_, batch) = self.batches.remove(index)?;
        self.ranges -= batch.range_count();
        Some(batch)
    }
}
