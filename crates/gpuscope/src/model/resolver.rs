//! Turns the words that one run of a recording wrote into spans.

use super::allocator::{SampleStorage, SlotAllocator};
use super::lane::LaneSpec;
use super::reservation::ReservedRange;
use super::scope::{Sample, Scope, Slot, Stamp, Timing};
use super::scope_list::ScopeList;
use crate::record::labels::Label;
use crate::record::log::{Batch, RawSpan};
use crate::{Kind, Method, Status};

/// What Metal writes for a sample that failed.
const ERROR_VALUE: u64 = u64::MAX;

#[derive(Clone, Copy, Debug)]
struct ResolvedRange {
    /// Where its values begin, or why it has none.
    start: Result<usize, Status>,
    keeps_old_values: bool,
}

/// The samples of one run. Keep one and [`clear`](Self::clear) it, so that resolving allocates nothing.
#[derive(Debug, Default)]
pub struct Resolver {
    values: Vec<Stamp>,
    ranges: Vec<ResolvedRange>,
    supplied: Vec<Stamp>,
    /// For each scope so far, where its own span is in the batch.
    positions: Vec<usize>,
}

impl Resolver {
    /// Forgets the last run.
    pub fn clear(&mut self) {
        self.values.clear();
        self.ranges.clear();
        self.supplied.clear();
    }

    /// Takes the results of the recording's next range, laid out as its lane says, or the reason that there are none.
    pub fn add_range<S: SampleStorage>(
        &mut self,
        allocator: &SlotAllocator<S>,
        range: &ReservedRange,
        words: Result<&[u64], Status>,
    ) {
        let spec = allocator.spec(range.lane);
        let length = range.used.count as usize * spec.words();
        let start = words.and_then(|words| words.get(..length).ok_or(Status::ErrorValue)).map(|words| {
            let start = self.values.len();
            self.add_values(spec, words);
            allocator.mark_stale(range.lane, range.used, &mut self.values[start..]);
            start
        });
        self.ranges.push(ResolvedRange { start, keeps_old_values: spec.keeps_old_values });
    }

    fn add_values(&mut self, spec: &LaneSpec, words: &[u64]) {
        if !spec.has_availability {
            return self.values.extend(words.iter().map(|word| Ok(*word)));
        }
        for result in words.chunks_exact(spec.words()) {
            let (values, availability) = result.split_at(spec.values());
            for value in values {
                // Any value but zero means available: SwiftShader writes 2.
                self.values.push(if availability[0] == 0 { Err(Status::NotWritten) } else { Ok(*value) });
            }
        }
    }

    /// Takes the stamp for the next [`Sample::Supplied`].
    pub fn supply(&mut self, stamp: Stamp) {
        self.supplied.push(stamp);
    }

    /// One timestamp.
    #[inline(always)]
    pub fn stamp(&self, sample: Sample) -> Stamp {
        match sample {
            Sample::Slot(slot) => self.values[self.ranges[slot.range()].start? + slot.offset() as usize],
            Sample::Supplied(index) => self.supplied[index as usize],
            Sample::Missing(status) => Err(status),
        }
    }

    /// The timestamps of one pass. One with no work writes none, and reads as zeros whether its slots were fresh or not.
    #[inline(always)]
    fn stamps<const N: usize>(&self, samples: [Sample; N]) -> [Stamp; N] {
        // The compiler leaves `map` as a call for each sample.
        let mut stamps = [Ok(0); N];
        for index in 0..N {
            stamps[index] = self.stamp(samples[index]);
        }
        let keeps_old_values = matches!(samples[0], Sample::Slot(slot) if self.ranges[slot.range()].keeps_old_values);
        if keeps_old_values && stamps.iter().all(|stamp| matches!(stamp, Ok(0) | Err(Status::Stale))) {
            return [Ok(0); N];
        }
        stamps
    }

    /// Adds the spans of all the scopes, whose ranges have been added.
    pub fn add_spans<S: SampleStorage>(&mut self, list: &ScopeList<S>, batch: &mut Batch) {
        self.positions.clear();
        for scope in list.scopes() {
            self.positions.push(batch.len());
            self.add_span(list, scope, scope.label, batch);
        }
    }

    /// Adds one scope's span under `label`, and then those of its stages. Only [`Self::add_spans`] can time a scope by
    /// [`Timing::Around`].
    #[inline(always)]
    pub fn add_span<S: SampleStorage>(&self, list: &ScopeList<S>, scope: &Scope, label: Label, batch: &mut Batch) {
        let mut stages = None;
        let mut span = match scope.timing {
            Timing::Ends { start, end, method } => {
                let [start, end] = self.stamps([start, end]);
                RawSpan::new(label, scope.kind, method, start, end)
            }
            Timing::Stages(first) => {
                let stamps = self.stamps([0, 1, 2, 3].map(|offset| first.plus(offset)));
                stages = Some(stamps);
                RawSpan::new(label, scope.kind, Method::StageBoundary, stamps[0], stamps[3])
            }
            Timing::Around { first, end, if_empty } => {
                let inner = &batch.spans()[self.positions[first.index()]..self.positions[end.index()]];
                RawSpan::around(label, inner, if_empty)
            }
            Timing::Missing(status) => RawSpan::unmeasured(label, scope.kind, status),
        };
        span.holds_several_kernels = scope.holds_several_kernels;
        span.work = scope.work;
        batch.push(span);
        for slot in scope.counters.into_iter().flatten() {
            self.add_counters(list, slot, span, batch);
        }
        if let Some([vertex_start, vertex_end, fragment_start, fragment_end]) = stages {
            let stage = |kind, start, end| RawSpan {
                work: scope.work,
                ..RawSpan::new(label, kind, Method::StageBoundary, start, end)
            };
            batch.push(stage(Kind::Vertex, vertex_start, vertex_end));
            batch.push(stage(Kind::Fragment, fragment_start, fragment_end));
        }
    }

    fn add_counters<S: SampleStorage>(&self, list: &ScopeList<S>, slot: Slot, span: RawSpan, batch: &mut Batch) {
        let spec = list.allocator().spec(list.ranges()[slot.range()].lane);
        let Ok(start) = self.ranges[slot.range()].start else { return };
        // Without fresh timestamps, nothing shows that the counters are this run's.
        if spec.keeps_old_values && (span.status != Status::Ok || span.start == 0 || span.end == 0) {
            return;
        }
        let values = &self.values[start + slot.offset() as usize * spec.values()..];
        let value_at = |index: usize| values[index].ok().filter(|value| *value != ERROR_VALUE);
        for (index, counter) in spec.counters.iter().enumerate() {
            let count = if spec.has_running_totals {
                value_at(index + spec.values()).zip(value_at(index)).and_then(|(end, start)| end.checked_sub(start))
            } else {
                value_at(index)
            };
            if let Some(count) = count {
                batch.set_counter(*counter, count);
            }
        }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::super::fake_device::{FakeStorage, QUERIES, TIMESTAMPS, TOTALS, allocator, resolve, write};
    use super::*;

    fn pass(list: &mut ScopeList<FakeStorage>, kind: Kind, ticks: &[u64]) {
        let slot = list.reserve(TIMESTAMPS, if kind == Kind::Render { 4 } else { 2 }).unwrap();
        write(list, slot, ticks);
        let timing = match kind {
            Kind::Render => Timing::Stages(Sample::Slot(slot)),
            _ => Timing::pair(Sample::Slot(slot), Method::StageBoundary),
        };
        list.push(Scope::new(Label::ROOT, kind, timing));
    }

    fn times(batch: &Batch) -> Vec<(Kind, Status, u64, u64)> {
        batch.spans().iter().map(|span| (span.kind, span.status, span.start, span.end)).collect()
    }

    #[test]
    fn every_span_has_its_own_samples_in_any_order_of_recording_and_completion() {
        let allocator = allocator(2);
        let mut random = fastrand::Rng::with_seed(4);
        let mut open: Vec<_> = (0..20).map(|_| (ScopeList::new(&allocator), Vec::new())).collect();
        for step in 1..20_000 {
            let (list, expected) = &mut open[random.usize(..20)];
            if random.u8(..30) > 0 {
                pass(list, Kind::Compute, &[2 * step, 2 * step + 1]);
                expected.push((Kind::Compute, Status::Ok, 2 * step, 2 * step + 1));
            } else {
                assert_eq!(times(&resolve(list)), std::mem::take(expected));
                *list = ScopeList::new(&allocator);
            }
        }
    }

    #[test]
    fn a_slot_that_was_not_written_again_is_never_a_time() {
        let allocator = allocator(1);
        let run = |ticks: &[u64]| {
            let mut list = ScopeList::new(&allocator);
            pass(&mut list, Kind::Compute, ticks);
            times(&resolve(&list))[0]
        };
        assert_eq!(run(&[10, 20]), (Kind::Compute, Status::Ok, 10, 20));
        assert_eq!(run(&[]), (Kind::Compute, Status::Ok, 0, 0));
        assert_eq!(run(&[30]).1, Status::Stale);
    }

    #[test]
    fn a_scope_around_passes_leaves_out_empty_ones_and_fails_with_any_other() {
        let mut list = ScopeList::new(&allocator(1));
        let around = |first, end| Timing::Around { first, end, if_empty: Status::NotWritten };
        pass(&mut list, Kind::Compute, &[1, 2]);
        let first = list.next_id();
        pass(&mut list, Kind::Render, &[10, 11, 12, 18]);
        pass(&mut list, Kind::Compute, &[]);
        pass(&mut list, Kind::Compute, &[14, 16]);
        let end = list.push(Scope::new(Label::ROOT, Kind::Blit, Timing::Missing(Status::NoSlot)));
        for timing in [around(first, end), around(first, end.next()), around(first, first)] {
            list.push(Scope::new(Label::ROOT, Kind::Scope, timing));
        }
        let spans = times(&resolve(&list));
        assert_eq!(spans[2..4], [(Kind::Vertex, Status::Ok, 10, 11), (Kind::Fragment, Status::Ok, 12, 18)]);
        assert_eq!(spans[7], (Kind::Scope, Status::Ok, 10, 18));
        assert_eq!((spans[8].1, spans[9].1), (Status::NoSlot, Status::NotWritten));
    }

    #[test]
    fn counters_are_differences_or_values_and_never_errors() {
        let mut list = ScopeList::new(&allocator(1));
        for (lane, slots, words) in
            [(TOTALS, 2, &[5, 7, 9, ERROR_VALUE][..]), (QUERIES, 1, &[6, 2]), (QUERIES, 1, &[8, 0])]
        {
            let id = list.next_id();
            pass(&mut list, Kind::Compute, &[1, 2]);
            let slot = list.reserve(lane, slots).unwrap();
            write(&list, slot, words);
            list[id].counters[0] = Some(slot);
        }
        assert_eq!(resolve(&list).counters, [4, 6]);
    }
}
