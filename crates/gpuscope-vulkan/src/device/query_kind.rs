//! The kinds of query that the profiler makes. Each is one lane of the recording model.

use ash::vk::{self, QueryPipelineStatisticFlags as Statistic};
use gpuscope::backend::model::{Lane, LaneSpec, MAX_RANGE_SLOTS};
use gpuscope::counters::Counter;

/// Of each kind: about a million queries.
const MAX_PAGES: usize = 256;
/// Unused slots go back when a command buffer ends, so a generous start wastes nothing.
const FIRST_RANGE: u32 = 16;
/// The results of a range must fit in one range of result memory, whose slots have two words.
const MAX_RANGE_WORDS: usize = 2 * MAX_RANGE_SLOTS as usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum QueryKind {
    Timestamp,
    Graphics,
    /// Mesh draws are invalid inside a query that counts vertices or clipping.
    FragmentOnly,
    Compute,
    /// Those between command buffers. Spare batches keep theirs, which among the others would push each new command
    /// buffer to other queries, so that no spare would ever fit it.
    BufferTimestamp,
}

impl QueryKind {
    pub const ALL: [Self; 5] =
        [Self::Timestamp, Self::Graphics, Self::FragmentOnly, Self::Compute, Self::BufferTimestamp];

    #[inline]
    pub fn lane(self) -> Lane {
        Lane(self as u8)
    }

    pub fn of(lane: Lane) -> Self {
        Self::ALL[lane.index()]
    }

    /// In the order of their bits, which is the order of the results. Tessellation counters are left out, since they
    /// are undefined for pipelines without those stages.
    fn statistics(self) -> &'static [(Counter, Statistic)] {
        const GRAPHICS: &[(Counter, Statistic)] = &[
            (Counter::InputVertices, Statistic::INPUT_ASSEMBLY_VERTICES),
            (Counter::InputPrimitives, Statistic::INPUT_ASSEMBLY_PRIMITIVES),
            (Counter::VertexInvocations, Statistic::VERTEX_SHADER_INVOCATIONS),
            (Counter::ClipperInvocations, Statistic::CLIPPING_INVOCATIONS),
            (Counter::ClipperPrimitivesOut, Statistic::CLIPPING_PRIMITIVES),
            (Counter::FragmentInvocations, Statistic::FRAGMENT_SHADER_INVOCATIONS),
        ];
        match self {
            Self::Timestamp | Self::BufferTimestamp => &[],
            Self::Graphics => GRAPHICS,
            Self::FragmentOnly => &GRAPHICS[5..],
            Self::Compute => &[(Counter::ComputeInvocations, Statistic::COMPUTE_SHADER_INVOCATIONS)],
        }
    }

    pub fn counters(self) -> impl Iterator<Item = Counter> {
        self.statistics().iter().map(|(counter, _)| *counter)
    }

    pub fn spec(self) -> LaneSpec {
        let mut spec = LaneSpec::timestamps(MAX_PAGES);
        spec.counters = self.counters().collect();
        spec.has_availability = true;
        spec.first_range = FIRST_RANGE;
        spec.longest_range = (MAX_RANGE_WORDS / spec.words()) as u32;
        spec
    }

    pub fn pool_info(self, queries: u32) -> vk::QueryPoolCreateInfo<'static> {
        let info = vk::QueryPoolCreateInfo::default().query_count(queries);
        if self.statistics().is_empty() {
            return info.query_type(vk::QueryType::TIMESTAMP);
        }
        let statistics = self.statistics().iter().fold(Statistic::empty(), |all, (_, bit)| all | *bit);
        info.query_type(vk::QueryType::PIPELINE_STATISTICS).pipeline_statistics(statistics)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counters_are_in_the_order_of_the_results_and_every_range_fits_its_memory() {
        for kind in QueryKind::ALL {
            assert!(kind.statistics().is_sorted_by_key(|(_, bit)| bit.as_raw()));
            let spec = kind.spec();
            assert!(spec.first_range <= spec.longest_range);
            assert!(spec.longest_range as usize * spec.words() <= MAX_RANGE_WORDS);
            assert_eq!(QueryKind::of(kind.lane()), kind);
        }
    }
}
