//! Query sets, and the buffers that they are resolved into.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use gpuscope::Session;
use gpuscope::backend::{BLOCK_SLOTS, Block, PAGE_SLOTS, SlotHistory, SlotPool, Spares};
use gpuscope::counters::{Counter, CounterSet};

use super::carry::Carry;
use super::discover::Abilities;
use super::guard::Guard;
use super::sample::Lists;
use super::wgpu::{self, PipelineStatisticsTypes as Statistic};

/// Each part's results take this many words, whatever its lane.
pub(super) const PART_WORDS: usize = BLOCK_SLOTS as usize;
pub(super) const PART_BYTES: u64 = 8 * PART_WORDS as u64;
const MAX_PAGES: usize = 64;
const MAX_PAGES_ON_METAL: usize = 4;
/// wgpu counts references to a query set at every stamp, so threads that share a set slow each other down.
const SHARDS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Lane {
    Timestamp,
    Graphics,
    Compute,
}

impl Lane {
    /// In the order of the results.
    pub fn counters(self) -> &'static [(Counter, Statistic)] {
        match self {
            Self::Timestamp => &[],
            Self::Graphics => &[
                (Counter::VertexInvocations, Statistic::VERTEX_SHADER_INVOCATIONS),
                (Counter::ClipperInvocations, Statistic::CLIPPER_INVOCATIONS),
                (Counter::ClipperPrimitivesOut, Statistic::CLIPPER_PRIMITIVES_OUT),
                (Counter::FragmentInvocations, Statistic::FRAGMENT_SHADER_INVOCATIONS),
            ],
            Self::Compute => &[(Counter::ComputeInvocations, Statistic::COMPUTE_SHADER_INVOCATIONS)],
        }
    }

    /// The size of one result.
    #[inline]
    pub fn words(self) -> u32 {
        self.counters().len().max(1) as u32
    }
}

pub(super) struct Page {
    pub set: wgpu::QuerySet,
    pub history: SlotHistory,
}

/// A block, and how many of its slots are in use.
pub(super) struct Part {
    pub lane: Lane,
    shard: usize,
    pub block: Block,
    /// The block's page's, kept here so that a stamp need not look it up.
    pub set: wgpu::QuerySet,
    pub used: u32,
}

/// wgpu resolves only into a buffer that cannot be mapped, so results are copied once more.
pub(super) struct Staging {
    pub resolved: wgpu::Buffer,
    pub mapped: wgpu::Buffer,
}

pub(super) struct Pools {
    pub session: Session,
    pub device: wgpu::Device,
    pub guard: Guard,
    pub carry: Carry,
    pub abilities: Abilities,
    pub wants_statistics: bool,
    pub debug_groups: AtomicBool,
    pub spares: Spares<Lists>,
    lanes: [[SlotPool<Page>; SHARDS]; 3],
}

impl Pools {
    pub fn new(session: &Session, device: &wgpu::Device, abilities: Abilities) -> Self {
        let pages = if abilities.quirks.metal_rules { MAX_PAGES_ON_METAL } else { MAX_PAGES };
        Self {
            session: session.clone(),
            device: device.clone(),
            guard: Guard::new(session, device),
            carry: Carry::default(),
            abilities,
            wants_statistics: abilities.statistics && session.recorder().wants(CounterSet::Statistic),
            debug_groups: true.into(),
            spares: Spares::default(),
            lanes: [[pages; SHARDS]; 3].map(|shards| shards.map(SlotPool::new)),
        }
    }

    pub fn acquire(&self, lane: Lane) -> Option<Part> {
        static THREADS: AtomicUsize = AtomicUsize::new(0);
        thread_local!(static SHARD: usize = THREADS.fetch_add(1, Relaxed) % SHARDS);
        let shard = if self.abilities.quirks.metal_rules { 0 } else { SHARD.with(|shard| *shard) };
        let pool = &self.lanes[lane as usize][shard];
        let block = pool.acquire(|| {
            if !super::convert::has_room_for_query_set(&self.device) {
                self.session
                    .recorder()
                    .note("Metal has no room for another sample buffer, so some work ran unmeasured.");
                return None;
            }
            let statistics = lane.counters().iter().fold(Statistic::empty(), |all, (_, bit)| all | *bit);
            let ty = if lane == Lane::Timestamp {
                wgpu::QueryType::Timestamp
            } else {
                wgpu::QueryType::PipelineStatistics(statistics)
            };
            let descriptor = wgpu::QuerySetDescriptor { label: Some("gpuscope"), ty, count: PAGE_SLOTS };
            Some(Page {
                set: self.guard.create("Creating a query set", || self.device.create_query_set(&descriptor))?,
                history: SlotHistory::default(),
            })
        })?;
        Some(Part { lane, shard, set: pool.page(&block).set.clone(), block, used: 0 })
    }

    pub fn release(&self, part: Part) {
        self.lanes[part.lane as usize][part.shard].release(part.block);
    }

    #[inline]
    pub fn page(&self, part: &Part) -> &Page {
        self.lanes[part.lane as usize][part.shard].page(&part.block)
    }

    pub fn new_staging(&self, bytes: u64) -> Option<Staging> {
        use wgpu::BufferUsages as Usage;
        let buffer = |usage| {
            let descriptor = wgpu::BufferDescriptor {
                label: Some("gpuscope"),
                size: bytes.next_power_of_two(),
                usage,
                mapped_at_creation: false,
            };
            self.device.create_buffer(&descriptor)
        };
        self.guard.create("Creating a buffer for results", || Staging {
            resolved: buffer(Usage::QUERY_RESOLVE | Usage::COPY_SRC),
            mapped: buffer(Usage::MAP_READ | Usage::COPY_DST),
        })
    }
}
