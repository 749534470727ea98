//! The most memory that a program had on a device, in the time that was recorded and chosen.

use std::ops::Range;

use gpuscope::backend::{Mark, MarkKind};
use serde::Serialize;

use crate::analysis::pauses::hide;

#[derive(Debug, PartialEq, Eq, Serialize)]
pub struct Heap {
    pub number: u32,
    pub is_device_local: bool,
    pub size_bytes: Option<u64>,
    pub peak_bytes: u64,
    /// What the driver last said that the process could have, at the time of the peak.
    pub budget_bytes: Option<u64>,
}

/// The time that counts.
pub(super) struct Within<'a> {
    /// In order and apart.
    pub chosen: &'a [Range<u64>],
    pub pauses: &'a [Range<u64>],
}

impl Within<'_> {
    fn meets(&self, times: Range<u64>) -> bool {
        let later = &self.chosen[self.chosen.partition_point(|part| part.end <= times.start)..];
        let mut parts = later.iter().take_while(|part| part.start < times.end);
        parts.any(|part| !hide(self.pauses, &(part.start.max(times.start)..part.end.min(times.end))))
    }

    /// The highest of some marks, each of which holds until the next.
    fn peak<'m>(&self, marks: impl Iterator<Item = &'m Mark>) -> Option<&'m Mark> {
        let mut marks = marks.peekable();
        let mut peak: Option<&Mark> = None;
        while let Some(mark) = marks.next() {
            let start = mark.time.as_nanos();
            let end = marks.peek().map_or(u64::MAX, |next| next.time.as_nanos().max(start.saturating_add(1)));
            if peak.is_none_or(|peak| mark.value > peak.value) && self.meets(start..end) {
                peak = Some(mark);
            }
        }
        peak
    }

    /// `marks` are those of one device, in the order of their times.
    pub fn peak_bytes(&self, marks: &[&Mark]) -> Option<u64> {
        Some(self.peak(marks.iter().copied().filter(|mark| mark.kind == MarkKind::MemoryInUse))?.value)
    }

    /// Those of `described` that the program had memory on.
    pub fn heaps(&self, marks: &[&Mark], described: &[gpuscope::backend::Heap]) -> Vec<Heap> {
        let mut heaps = Vec::new();
        for (number, heap) in (0..).zip(described) {
            let own = |kind| marks.iter().copied().filter(move |mark| mark.kind == kind && mark.heap == number);
            let Some(peak) = self.peak(own(MarkKind::HeapInUse)).filter(|peak| peak.value > 0) else { continue };
            let budget = own(MarkKind::HeapBudget).take_while(|budget| budget.time <= peak.time).last();
            heaps.push(Heap {
                number,
                is_device_local: heap.is_device_local,
                size_bytes: heap.size_bytes,
                peak_bytes: peak.value,
                budget_bytes: budget.map(|budget| budget.value),
            });
        }
        heaps
    }
}

#[cfg(test)]
mod tests {
    use std::slice::from_ref;

    use gpuscope::clock::CpuTime;

    use super::*;

    fn mark(kind: MarkKind, time: u64, heap: u32, value: u64) -> Mark {
        Mark { heap, value, ..Mark::at(kind, CpuTime::from_nanos(time)) }
    }

    #[test]
    fn a_level_counts_if_it_held_at_any_time_that_was_recorded_and_chosen() {
        let marks = [(10, 64), (20, 320), (30, 64), (60, 100), (70, 0)]
            .map(|(time, bytes)| mark(MarkKind::MemoryInUse, time, 0, bytes));
        let peak = |chosen, pause| {
            Within { chosen: from_ref(&chosen), pauses: from_ref(&pause) }.peak_bytes(&marks.each_ref())
        };
        assert_eq!(peak(0..99, 0..25), Some(320));
        assert_eq!(peak(0..99, 0..40), Some(100));
        assert_eq!(peak(0..50, 0..40), Some(64));
        assert_eq!(peak(0..10, 90..99), None);
    }

    #[test]
    fn each_heap_has_its_own_peak_and_the_budget_of_that_time() {
        let marks = [
            mark(MarkKind::HeapBudget, 10, 0, 900),
            mark(MarkKind::HeapInUse, 10, 0, 500),
            mark(MarkKind::HeapInUse, 15, 2, 70),
            mark(MarkKind::HeapBudget, 20, 0, 400),
            mark(MarkKind::HeapInUse, 20, 0, 100),
        ];
        let described = [gpuscope::backend::Heap { size_bytes: None, is_device_local: true }; 3];
        let heaps = Within { chosen: from_ref(&(0..99)), pauses: &[] }.heaps(&marks.each_ref(), &described);
        let seen = Vec::from_iter(heaps.iter().map(|heap| (heap.number, heap.peak_bytes, heap.budget_bytes)));
        assert_eq!(seen, [(0, 500, Some(900)), (2, 70, None)]);
    }
}
