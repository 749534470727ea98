//! Turns the words that one run of a recording wrote into spans.

use super::allocator::{SampleStorage, SlotAllocator};
use super::lane::LaneSpec;
use super::reservation::ReservedRange;
use super::scope::{Sample, Scope, Slot, Stamp, Timing};
use super::scope_list::ScopeList;
use crate::raw::labels::Label;
use crate::raw::log::{Batch, RawSpan};
use crate::{Kind, Method, Status};

/// What Metal writes for a sample that failed.
const ERROR_VALUE: u64 = u64::MAX;

#[derive(Clone, Copy, Debug)]
struct ResolvedRange {
    /// Where the range's words begin.
    start: usize,
    words_per_slot: usize,
    /// One bit for each slot that has no result.
    missing: u64,
    /// Why the missing slots have no result.
    reason: Status,
    keeps_old_values: bool,
}

/// The samples of one run. Keep one and [`clear`](Self::clear) it, so that resolving allocates nothing.
#[derive(Debug, Default)]
pub struct Resolver {
    words: Vec<u64>,
    ranges: Vec<ResolvedRange>,
    supplied: Vec<Stamp>,
    /// For each scope so far, where its own span is in the batch.
    positions: Vec<usize>,
}

impl Resolver {
    /// Forgets the last run.
    pub fn clear(&mut self) {
        self.words.clear();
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
        let start = self.words.len();
        let (missing, reason) = match words.and_then(|words| words.get(..length).ok_or(Status::ErrorValue)) {
            Err(status) => (u64::MAX, status),
            Ok(words) => {
                self.words.extend_from_slice(words);
                if spec.has_availability {
                    (find_unavailable(spec, words), Status::NotWritten)
                } else {
                    (allocator.find_stale(range.lane, range.used, words), Status::Stale)
                }
            }
        };
        let keeps_old_values = spec.keeps_old_values;
        self.ranges.push(ResolvedRange { start, words_per_slot: spec.words(), missing, reason, keeps_old_values });
    }

    /// A slot's result, and those of the later slots.
    #[inline(always)]
    fn words_from(&self, slot: Slot) -> Result<&[u64], Status> {
        let range = &self.ranges[slot.range()];
        if range.missing >> slot.offset() & 1 == 1 {
            return Err(range.reason);
        }
        Ok(&self.words[range.start + slot.offset() as usize * range.words_per_slot..])
    }

    /// Takes the stamp for the next [`Sample::Supplied`].
    pub fn supply(&mut self, stamp: Stamp) {
        self.supplied.push(stamp);
    }

    /// One timestamp.
    #[inline(always)]
    pub fn stamp(&self, sample: Sample) -> Stamp {
        match sample {
            Sample::Slot(slot) => Ok(self.words_from(slot)?[0]),
            Sample::Supplied(index) => self.supplied[index as usize],
            Sample::Missing(status) => Err(status),
        }
    }

    /// The span between two samples.
    #[inline(always)]
    fn span_between(&self, label: Label, kind: Kind, method: Method, start: Sample, end: Sample) -> RawSpan {
        if let (Ok(start), Ok(end)) = (self.stamp(start), self.stamp(end)) {
            return RawSpan::sampled(label, kind, method, start, end);
        }
        let [start, end] = self.stamps_of_pass([start, end]);
        RawSpan::new(label, kind, method, start, end)
    }

    /// A pass with no work writes no timestamps, and reads as zeros whether its slots were fresh or not.
    #[inline(never)]
    fn stamps_of_pass<const N: usize>(&self, samples: [Sample; N]) -> [Stamp; N] {
        let stamps = samples.map(|sample| self.stamp(sample));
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
        match scope.timing {
            Timing::Ends { start, end, method } => batch.push(self.span_between(label, scope.kind, method, start, end)),
            Timing::Stages(first) => return self.add_staged_pass(list, scope, label, first, batch),
            Timing::Around { first, end, if_empty } => {
                let inner = &batch.spans()[self.positions[first.index()]..self.positions[end.index()]];
                batch.push(RawSpan::around(label, inner, if_empty));
            }
            Timing::Missing(status) => batch.push(RawSpan::unmeasured(label, scope.kind, status)),
        }
        self.add_details(list, scope, batch);
    }

    fn add_staged_pass<S: SampleStorage>(
        &self,
        list: &ScopeList<S>,
        scope: &Scope,
        label: Label,
        first: Sample,
        batch: &mut Batch,
    ) {
        let [vertex_start, vertex_end, fragment_start, fragment_end] =
            self.stamps_of_pass([0, 1, 2, 3].map(|offset| first.plus(offset)));
        let work = scope.work.map(|id| *list.work(id)).unwrap_or_default();
        let span = |kind, start, end| {
            let mut span = RawSpan::new(label, kind, Method::StageBoundary, start, end);
            span.set_work(work);
            span
        };
        batch.push(span(scope.kind, vertex_start, fragment_end));
        self.add_details(list, scope, batch);
        batch.push(span(Kind::Vertex, vertex_start, vertex_end));
        batch.push(span(Kind::Fragment, fragment_start, fragment_end));
    }

    /// Gives the newest span what its scope has besides times.
    #[inline(always)]
    fn add_details<S: SampleStorage>(&self, list: &ScopeList<S>, scope: &Scope, batch: &mut Batch) {
        let Some(span) = batch.spans.last_mut() else { return };
        span.holds_several_kernels = scope.holds_several_kernels;
        if let Some(id) = scope.work {
            span.set_work(*list.work(id));
        }
        if scope.counters != [None; 2] {
            let has_times = span.status == Status::Ok && span.start != 0 && span.end != 0;
            for slot in scope.counters.into_iter().flatten() {
                let spec = list.allocator().spec(list.ranges()[slot.range()].lane);
                // Without fresh timestamps, nothing shows that the counters are this run's.
                if has_times || !spec.keeps_old_values {
                    self.add_counters(spec, slot, batch);
                }
            }
        }
    }

    /// Gives the newest span the sum of each counter in the first lane of `parts`, if all of them have it.
    pub fn add_summed_counters<S: SampleStorage>(&self, list: &ScopeList<S>, parts: &[Scope], batch: &mut Batch) {
        let Some(first) = parts.first().and_then(|part| part.counters[0]) else { return };
        for (index, counter) in list.allocator().spec(list.ranges()[first.range()].lane).counters.iter().enumerate() {
            let add = |sum: u64, part: &Scope| sum.checked_add(self.words_from(part.counters[0]?).ok()?[index]);
            if let Some(sum) = parts.iter().try_fold(0, add) {
                batch.set_counter(*counter, sum);
            }
        }
    }

    fn add_counters(&self, spec: &LaneSpec, slot: Slot, batch: &mut Batch) {
        if let (1.., Ok(words)) = (spec.own_counters, self.words_from(slot)) {
            return batch.set_own_counters(&words[..spec.own_counters]);
        }
        for (index, counter) in spec.counters.iter().enumerate() {
            let value_in = |slot| Some(self.words_from(slot).ok()?[index]).filter(|value| *value != ERROR_VALUE);
            let count = if spec.has_running_totals {
                value_in(slot.plus(1)).zip(value_in(slot)).and_then(|(end, start)| end.checked_sub(start))
            } else {
                value_in(slot)
            };
            if let Some(count) = count {
                batch.set_counter(*counter, count);
            }
        }
    }
}

/// One bit for each result whose last word says that it was not written. SwiftShader writes 2 for those that were.
fn find_unavailable(spec: &LaneSpec, words: &[u64]) -> u64 {
    let mut unavailable = 0;
    for (slot, result) in words.chunks_exact(spec.words()).enumerate() {
        unavailable |= u64::from(result[spec.values()] == 0) << slot;
    }
    unavailable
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
