//! All the slots of one device: a pool for each lane, on pages that the back end makes.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::lane::{Lane, LaneSpec, MAX_LANES};
use super::slot_pool::{SlotPool, SlotRange};

/// Makes an API's sample storage.
pub trait SampleStorage {
    /// A sample buffer, query pool or query set.
    type Page;

    /// A page with `spec.page_slots` slots. If there is none, the back end notes why.
    fn create_page(&self, lane: Lane, spec: &LaneSpec) -> Option<Self::Page>;
}

struct Page<P> {
    resource: P,
    /// What each slot held when it was last read. Empty unless the lane keeps old timestamps.
    history: Box<[AtomicU64]>,
}

struct LanePool<P> {
    spec: LaneSpec,
    pool: SlotPool<Page<P>>,
}

/// Gives out a device's slots. Threads may share it.
pub struct SlotAllocator<S: SampleStorage> {
    lanes: Box<[LanePool<S::Page>]>,
    storage: S,
}

impl<S: SampleStorage> SlotAllocator<S> {
    /// An allocator with no pages yet. `Lane(n)` stands for the nth of `lanes`.
    pub fn new(storage: S, lanes: impl IntoIterator<Item = LaneSpec>) -> Self {
        let with_pool = |spec: LaneSpec| LanePool { pool: SlotPool::new(spec.max_pages, spec.page_slots), spec };
        let lanes: Box<[_]> = lanes.into_iter().map(with_pool).collect();
        assert!(lanes.len() <= MAX_LANES);
        Self { lanes, storage }
    }

    /// The back end's part.
    #[inline]
    pub fn storage(&self) -> &S {
        &self.storage
    }

    /// How a lane is laid out.
    #[inline]
    pub fn spec(&self, lane: Lane) -> &LaneSpec {
        &self.lanes[lane.index()].spec
    }

    /// The page that holds a range.
    #[inline(always)]
    pub fn page(&self, lane: Lane, range: SlotRange) -> &S::Page {
        &self.lanes[lane.index()].pool.page(range).resource
    }

    /// Every page made so far.
    pub fn pages(&self) -> impl Iterator<Item = &S::Page> {
        self.lanes.iter().flat_map(|lane| lane.pool.pages()).map(|page| &page.resource)
    }

    pub(super) fn acquire(&self, lane: Lane, needed: u32, wanted: u32) -> Option<SlotRange> {
        let LanePool { spec, pool } = &self.lanes[lane.index()];
        pool.acquire(needed, wanted, || {
            let history_slots = if spec.keeps_old_values && spec.counters.is_empty() { spec.page_slots } else { 0 };
            let history = (0..history_slots).map(|_| AtomicU64::new(0)).collect();
            Some(Page { resource: self.storage.create_page(lane, spec)?, history })
        })
    }

    pub(super) fn release(&self, lane: Lane, range: SlotRange) {
        self.lanes[lane.index()].pool.release(range);
    }

    /// One bit for each timestamp of a range whose slot held the same last time. This needs no clock.
    pub(super) fn find_stale(&self, lane: Lane, range: SlotRange, timestamps: &[u64]) -> u64 {
        let history = &self.lanes[lane.index()].pool.page(range).history;
        let Some(history) = history.get(range.first as usize..) else { return 0 };
        let mut stale = 0;
        for (slot, (ticks, previous)) in timestamps.iter().zip(history).enumerate() {
            if previous.load(Relaxed) != *ticks {
                previous.store(*ticks, Relaxed);
            } else if *ticks != 0 && *ticks != u64::MAX {
                stale |= 1 << slot;
            }
        }
        stale
    }

    #[cfg(all(test, not(loom)))]
    pub(super) fn slots_in_use(&self) -> u32 {
        self.lanes.iter().map(|lane| lane.pool.slots_in_use()).sum()
    }
}
