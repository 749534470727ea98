//! Plans the resolve calls of some submissions, and where their results lie in the buffer.
//!
//! Each call must start at a multiple of 256 bytes, and costs wgpu and the driver far more than a query does. So
//! neighbouring ranges of one query set share a call, whichever recordings they are from. Gaps are never bridged: the
//! slots there may belong to work that is still running.

use std::ops::Range;

use gpuscope::backend::model::{Lane, SlotRange};

use super::wgpu;

/// Neighbouring queries of one query set.
#[derive(Clone, Copy, Debug)]
pub(super) struct QueryRange {
    pub lane: Lane,
    pub slots: SlotRange,
    /// The size of one query's result.
    pub result_bytes: u64,
}

impl QueryRange {
    /// Orders ranges by query set, and then by their place in it.
    fn sort_key(&self) -> (usize, u32, u32) {
        (self.lane.index(), self.slots.page, self.slots.first)
    }

    fn is_followed_by(&self, next: &Self) -> bool {
        self.lane == next.lane && self.slots.page == next.slots.page && self.indices().end == next.slots.first
    }

    pub fn indices(&self) -> Range<u32> {
        self.slots.first..self.slots.first + self.slots.count
    }

    fn bytes(&self) -> u64 {
        u64::from(self.slots.count) * self.result_bytes
    }
}

/// One call of `resolve_query_set`.
#[derive(Debug)]
pub(super) struct ResolveCall {
    pub queries: QueryRange,
    /// Where its results begin in the buffer.
    pub offset: u64,
}

#[derive(Debug)]
pub(super) struct ResolvePlan {
    /// Sorted by their queries, and so by offset.
    calls: Vec<ResolveCall>,
}

impl ResolvePlan {
    pub fn new(mut ranges: Vec<QueryRange>) -> Self {
        ranges.sort_unstable_by_key(QueryRange::sort_key);
        let mut plan = Self { calls: Vec::new() };
        for range in ranges {
            if let Some(last) = plan.calls.last_mut()
                && last.queries.is_followed_by(&range)
            {
                last.queries.slots.count += range.slots.count;
            } else {
                let offset = plan.bytes().next_multiple_of(wgpu::QUERY_RESOLVE_BUFFER_ALIGNMENT);
                plan.calls.push(ResolveCall { queries: range, offset });
            }
        }
        plan
    }

    pub fn calls(&self) -> &[ResolveCall] {
        &self.calls
    }

    /// The size of the buffer that the calls need.
    pub fn bytes(&self) -> u64 {
        self.calls.last().map_or(0, |last| last.offset + last.queries.bytes())
    }

    /// The bytes of the buffer that hold the results of `range`, which must be one that the plan was made from.
    pub fn locate(&self, range: &QueryRange) -> Range<usize> {
        let next_call = self.calls.partition_point(|call| call.queries.sort_key() <= range.sort_key());
        let call = &self.calls[next_call - 1];
        let start = call.offset + u64::from(range.slots.first - call.queries.slots.first) * range.result_bytes;
        start as usize..(start + range.bytes()) as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn timestamps(page: u32, indices: Range<u32>) -> QueryRange {
        let slots = SlotRange { page, first: indices.start, count: indices.end - indices.start };
        QueryRange { lane: Lane(0), slots, result_bytes: 8 }
    }

    #[test]
    fn a_thousand_neighbouring_passes_take_one_call_in_any_order() {
        let passes = (0..1000).map(|index| index * 7 % 1000);
        let ranges: Vec<_> = passes.map(|pass| timestamps(0, 2 * pass..2 * pass + 2)).collect();
        let plan = ResolvePlan::new(ranges.clone());
        assert_eq!(plan.calls().len(), 1);
        assert_eq!(plan.bytes(), 16_000);
        for range in ranges {
            let start = 8 * range.slots.first as usize;
            assert_eq!(plan.locate(&range), start..start + 16);
        }
    }

    #[test]
    fn a_gap_or_another_query_set_starts_an_aligned_call() {
        let statistics = |indices| QueryRange { lane: Lane(1), result_bytes: 32, ..timestamps(1, indices) };
        let ranges = vec![
            timestamps(0, 0..34),
            timestamps(0, 36..38),
            timestamps(1, 38..40),
            statistics(40..41),
            statistics(41..43),
        ];
        let plan = ResolvePlan::new(ranges.clone());
        let offsets: Vec<_> = plan.calls().iter().map(|call| call.offset).collect();
        assert_eq!(offsets, [0, 512, 768, 1024]);
        let places: Vec<_> = ranges.iter().map(|range| plan.locate(range)).collect();
        assert_eq!(places, [0..272, 512..528, 768..784, 1024..1056, 1056..1120]);
        assert_eq!(plan.bytes(), 1120);
    }

    #[test]
    fn no_queries_need_no_buffer() {
        assert_eq!(ResolvePlan::new(Vec::new()).bytes(), 0);
    }
}
