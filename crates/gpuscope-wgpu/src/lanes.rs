//! The kinds of query that are used, and the lanes of the slot allocator that hold them.

use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

use gpuscope::backend::model::{Lane, LaneSpec, PAGE_SLOTS};
use gpuscope::counters::Counter;

use super::quirks::Quirks;
use super::wgpu::{self, PipelineStatisticsTypes};

const MAX_LANE_SLOTS: u32 = 1 << 18;
/// wgpu goes through all slots of a query set for each render pass that uses it.
const SMALL_SET_SLOTS: u32 = 512;
/// Metal allows 32 sample buffers in all, and the program may need some.
const MAX_QUERY_SETS_ON_METAL: usize = 4;
const SHARDS: u8 = 4;

/// What a query set measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum QueryKind {
    Timestamp,
    RenderStatistics,
    ComputeStatistics,
}

/// A counter, and wgpu's name for it.
struct Statistic {
    counter: Counter,
    flag: PipelineStatisticsTypes,
}

/// In the order of their flags, which is that of the results.
const RENDER_STATISTICS: &[Statistic] = &[
    Statistic { counter: Counter::VertexInvocations, flag: PipelineStatisticsTypes::VERTEX_SHADER_INVOCATIONS },
    Statistic { counter: Counter::ClipperInvocations, flag: PipelineStatisticsTypes::CLIPPER_INVOCATIONS },
    Statistic { counter: Counter::ClipperPrimitivesOut, flag: PipelineStatisticsTypes::CLIPPER_PRIMITIVES_OUT },
    Statistic { counter: Counter::FragmentInvocations, flag: PipelineStatisticsTypes::FRAGMENT_SHADER_INVOCATIONS },
];
const COMPUTE_STATISTICS: &[Statistic] =
    &[Statistic { counter: Counter::ComputeInvocations, flag: PipelineStatisticsTypes::COMPUTE_SHADER_INVOCATIONS }];

impl QueryKind {
    /// In the order of a shard's lanes.
    pub const ALL: [Self; 3] = [Self::Timestamp, Self::RenderStatistics, Self::ComputeStatistics];

    pub fn of(lane: Lane) -> Self {
        Self::ALL[lane.index() % Self::ALL.len()]
    }

    fn statistics(self) -> &'static [Statistic] {
        match self {
            Self::Timestamp => &[],
            Self::RenderStatistics => RENDER_STATISTICS,
            Self::ComputeStatistics => COMPUTE_STATISTICS,
        }
    }

    /// The values of one result. A timestamp has none.
    pub fn counters(self) -> impl Iterator<Item = Counter> {
        self.statistics().iter().map(|statistic| statistic.counter)
    }

    pub fn query_type(self) -> wgpu::QueryType {
        if self == Self::Timestamp {
            return wgpu::QueryType::Timestamp;
        }
        wgpu::QueryType::PipelineStatistics(self.statistics().iter().map(|statistic| statistic.flag).collect())
    }
}

/// One lane for each kind of query. wgpu counts references to a query set at every timestamp, so threads that share a
/// set slow each other down. They are therefore spread over several shards.
#[derive(Clone, Copy, Debug)]
pub(super) struct Shard(u8);

impl Shard {
    pub fn of_this_thread(quirks: Quirks) -> Self {
        static THREADS: AtomicU8 = AtomicU8::new(0);
        thread_local!(static THREAD_NUMBER: u8 = THREADS.fetch_add(1, Relaxed));
        Self(THREAD_NUMBER.with(|number| number % shard_count(quirks)))
    }

    #[inline]
    pub fn lane(self, kind: QueryKind) -> Lane {
        Lane(self.0 * QueryKind::ALL.len() as u8 + kind as u8)
    }
}

/// Metal has too few query sets to divide them.
fn shard_count(quirks: Quirks) -> u8 {
    if quirks.metal_rules { 1 } else { SHARDS }
}

/// All the lanes of a device, shard by shard.
pub(super) fn lane_specs(quirks: Quirks) -> Vec<LaneSpec> {
    // Under MoltenVK too, each set is one of Metal's few sample buffers.
    let page_slots =
        if quirks.metal_rules || quirks.stamps.stamps_at_encoder_end { PAGE_SLOTS } else { SMALL_SET_SLOTS };
    let max_query_sets =
        if quirks.metal_rules { MAX_QUERY_SETS_ON_METAL } else { (MAX_LANE_SLOTS / page_slots) as usize };
    let mut specs = Vec::new();
    for _ in 0..shard_count(quirks) {
        for kind in QueryKind::ALL {
            specs.push(LaneSpec {
                page_slots,
                counters: kind.counters().collect(),
                // wgpu resets a query only just before it writes it.
                keeps_old_values: true,
                ..LaneSpec::timestamps(max_query_sets)
            });
        }
    }
    specs
}

#[cfg(test)]
mod tests {
    use gpuscope::backend::model::MAX_LANES;

    use super::*;

    #[test]
    fn each_shard_has_a_lane_of_its_own_for_each_kind() {
        let specs = lane_specs(Quirks::default());
        assert!(specs.len() <= MAX_LANES);
        let mut lanes = Vec::new();
        for shard in 0..SHARDS {
            for kind in QueryKind::ALL {
                let lane = Shard(shard).lane(kind);
                assert_eq!(QueryKind::of(lane), kind);
                assert!(kind.counters().eq(specs[lane.index()].counters.iter().copied()));
                lanes.push(lane.index());
            }
        }
        assert!(lanes.into_iter().eq(0..specs.len()));
    }

    #[test]
    fn on_metal_all_threads_share_four_query_sets() {
        let quirks = Quirks { metal_rules: true, ..Quirks::default() };
        for _ in 0..SHARDS {
            let shard = std::thread::spawn(move || Shard::of_this_thread(quirks)).join().unwrap();
            assert_eq!(shard.lane(QueryKind::Timestamp), Lane(0));
        }
        assert_eq!(lane_specs(quirks)[0].max_pages, 4);
    }

    #[test]
    fn statistics_are_listed_in_the_order_of_their_results() {
        assert!(RENDER_STATISTICS.is_sorted_by_key(|statistic| statistic.flag.bits()));
    }
}
