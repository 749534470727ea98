//! Measures how much some units have in common with a usual step.

use std::ops::Range;

use super::sequence::{Content, Sequence};

/// Sizes are alike up to this difference of their logarithms: a factor of three.
const LIKE_SIZE: f32 = 1.6;

/// One work's commands in the usual step.
#[derive(Clone, Copy, Default)]
struct Slot {
    count: u64,
    least_size: f32,
    most_size: f32,
    /// Working memory, zero between comparisons.
    taken: u64,
    taken_at_like_size: u64,
}

/// Numbers of commands.
#[derive(Clone, Copy, Debug)]
pub(super) struct Likeness {
    /// Those that the usual step has too, at a like size.
    pub shared: u64,
    /// The same at any size.
    pub shared_work: u64,
    own: u64,
    usual: u64,
}

impl Likeness {
    /// From 0 to 1: how much of the longer one the two share.
    pub fn score(&self) -> f64 {
        self.shared as f64 / self.own.max(self.usual).max(1) as f64
    }

    /// The score, whatever the sizes.
    pub fn work_score(&self) -> f64 {
        self.shared_work as f64 / self.own.max(self.usual).max(1) as f64
    }

    /// The units do at least half of what the usual step does, and perhaps more.
    pub fn holds_a_step(&self) -> bool {
        2 * self.shared >= self.usual
    }

    /// At most half of what the units do is in the usual step.
    pub fn is_foreign(&self) -> bool {
        2 * self.shared <= self.own
    }
}

pub(super) struct Template<'a> {
    sequence: &'a Sequence,
    pub units: Range<usize>,
    pub content: Content,
    /// By work.
    slots: Vec<Slot>,
}

impl<'a> Template<'a> {
    pub fn new(sequence: &'a Sequence, usual: Range<usize>) -> Self {
        let slots = vec![Slot::default(); sequence.work_count];
        let mut template = Self { sequence, units: 0..0, content: Content::default(), slots };
        template.set(usual);
        template
    }

    /// Takes other units for the usual step, as when sizes have drifted.
    pub fn set(&mut self, usual: Range<usize>) {
        let (sequence, content) = (self.sequence, self.sequence.content(&usual));
        let earlier = std::mem::replace(&mut self.units, usual);
        if std::mem::replace(&mut self.content, content).sizes_hash == content.sizes_hash {
            return;
        }
        for used in sequence.uses(&earlier) {
            self.slots[sequence.symbols[used.symbol as usize].work] = Slot::default();
        }
        for used in sequence.uses(&self.units) {
            let symbol = &sequence.symbols[used.symbol as usize];
            let slot = &mut self.slots[symbol.work];
            slot.least_size = if slot.count == 0 { symbol.log_size } else { slot.least_size.min(symbol.log_size) };
            slot.most_size = slot.most_size.max(symbol.log_size);
            slot.count += u64::from(used.count);
        }
    }

    pub fn compare(&mut self, units: &Range<usize>) -> Likeness {
        let (sequence, own) = (self.sequence, self.sequence.content(units));
        let mut likeness = Likeness { shared: 0, shared_work: 0, own: own.commands, usual: self.content.commands };
        if own.sizes_hash == self.content.sizes_hash {
            return Likeness { shared: own.commands, shared_work: own.commands, ..likeness };
        }
        for used in sequence.uses(units) {
            let symbol = &sequence.symbols[used.symbol as usize];
            let slot = &mut self.slots[symbol.work];
            slot.taken += u64::from(used.count);
            if (slot.least_size - LIKE_SIZE..=slot.most_size + LIKE_SIZE).contains(&symbol.log_size) {
                slot.taken_at_like_size += u64::from(used.count);
            }
        }
        for used in sequence.uses(units) {
            let slot = &mut self.slots[sequence.symbols[used.symbol as usize].work];
            likeness.shared_work += std::mem::take(&mut slot.taken).min(slot.count);
            likeness.shared += std::mem::take(&mut slot.taken_at_like_size).min(slot.count);
        }
        likeness
    }
}
