//! The sample buffers and counter heaps behind the profiler's slots, and the lanes that they are divided into.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use gpuscope::backend::model::{Lane, LaneSpec, PAGE_SLOTS, ReservedRange, SampleStorage, SlotAllocator};
use gpuscope::backend::{NoteCode, Recorder};
use gpuscope::counters::CounterSet;
use objc2::rc::Retained;
use objc2_metal::{MTL4CounterHeap, MTL4CounterHeapDescriptor, MTL4CounterHeapType, MTLDevice, MTLStorageMode};

use crate::basics::error::Error;
use crate::basics::object::Object;
use crate::basics::results::fields;
use crate::steps::create::AnyBuffer;
use crate::steps::discover::Counters;

/// Timestamps in classic sample buffers.
pub(crate) const TIMESTAMP_LANE: Lane = Lane(0);
/// Timestamps in Metal 4's counter heaps.
pub(crate) const HEAP_LANE: Lane = Lane(1);
/// The lanes from here on each hold one of [`MetalStorage::counter_sets`].
const FIRST_COUNTER_LANE: usize = 2;

/// A sample buffer holds 32 KiB, and a sample of counters takes up to 64 bytes.
const COUNTER_PAGE_SLOTS: u32 = PAGE_SLOTS / 8;

/// One page of slots.
pub(crate) enum SamplePage {
    /// The CPU can resolve it.
    Shared(AnyBuffer),
    /// Only a blit pass can resolve it.
    Private(AnyBuffer),
    Heap(Retained<Object<dyn MTL4CounterHeap>>),
}

// SAFETY: Metal lets any thread use and release a sample buffer or a counter heap.
unsafe impl Send for SamplePage {}
// SAFETY: the CPU changes nothing in these objects, and each slot belongs to one command buffer at a time.
unsafe impl Sync for SamplePage {}

/// Makes the pages of one device.
pub(crate) struct MetalStorage {
    pub counters: &'static Counters,
    /// A `Session` here would let work in flight keep the capture open.
    pub recorder: Arc<Recorder>,
    /// The sets, other than timestamps, that were asked for and that the device has.
    counter_sets: Vec<CounterSet>,
    /// Metal has one limit for sample buffers and counter heaps together, so all lanes draw on this.
    pages_left: AtomicUsize,
}

impl MetalStorage {
    /// An allocator that makes at most `max_pages` sample buffers and counter heaps.
    pub fn allocator(counters: &'static Counters, recorder: &Arc<Recorder>, max_pages: usize) -> SlotAllocator<Self> {
        let mut counter_sets = vec![CounterSet::Statistic, CounterSet::StageUtilization];
        counter_sets.retain(|set| recorder.wants(*set) && counters.info().has_set(*set));
        let lanes = lane_specs(&counter_sets, max_pages);
        let storage = Self { counters, recorder: recorder.clone(), counter_sets, pages_left: max_pages.into() };
        SlotAllocator::new(storage, lanes)
    }

    /// The lanes that hold counters. There are at most two.
    #[inline]
    pub fn counter_lanes(&self) -> impl Iterator<Item = Lane> + use<> {
        (0..self.counter_sets.len()).map(|index| Lane((FIRST_COUNTER_LANE + index) as u8))
    }

    fn new_heap(&self, slots: usize) -> Result<SamplePage, Error> {
        let descriptor = MTL4CounterHeapDescriptor::new();
        descriptor.setType(MTL4CounterHeapType::Timestamp);
        // SAFETY: Metal checks the count when it makes the heap.
        unsafe { descriptor.setCount(slots) };
        match self.counters.device.newCounterHeapWithDescriptor_error(&descriptor) {
            Ok(heap) => Ok(SamplePage::Heap(heap)),
            Err(error) => Err(Error::from_creation(&error)),
        }
    }

    /// Shared if the device allows that, else private.
    fn new_sample_buffer(&self, set: CounterSet, slots: usize) -> Result<SamplePage, Error> {
        let create = |mode| AnyBuffer::new(self.counters, set, mode, "gpuscope", slots);
        match create(MTLStorageMode::Shared) {
            Ok(buffer) => Ok(SamplePage::Shared(buffer)),
            Err(Error::Invalid(_) | Error::Internal(_)) => Ok(SamplePage::Private(create(MTLStorageMode::Private)?)),
            Err(error) => Err(error),
        }
    }
}

impl SampleStorage for MetalStorage {
    type Page = SamplePage;

    fn create_page(&self, lane: Lane, spec: &LaneSpec) -> Option<SamplePage> {
        self.pages_left.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1)).ok()?;
        let slots = spec.page_slots as usize;
        let page = match lane {
            TIMESTAMP_LANE => self.new_sample_buffer(CounterSet::Timestamp, slots),
            HEAP_LANE => self.new_heap(slots),
            _ => self.new_sample_buffer(self.counter_sets[lane.index() - FIRST_COUNTER_LANE], slots),
        };
        if let Err(error) = &page {
            self.pages_left.fetch_add(1, Relaxed);
            self.recorder.note(NoteCode::Unmeasured, &format!("Some work ran unmeasured: {error}."));
        }
        page.ok()
    }
}

/// Each counter set gets one page, and timestamps get the rest.
fn lane_specs(counter_sets: &[CounterSet], max_pages: usize) -> Vec<LaneSpec> {
    let timestamp_pages = max_pages.saturating_sub(counter_sets.len()).max(1);
    // A program can have thousands of command buffers open, so each starts with only the slots of its first pass.
    let timestamps = LaneSpec { first_range: 1, keeps_old_values: true, ..LaneSpec::timestamps(timestamp_pages) };
    let heaps = timestamps.clone();
    let mut lanes = vec![timestamps.clone(), heaps];
    for set in counter_sets {
        lanes.push(LaneSpec {
            max_pages: 1,
            page_slots: COUNTER_PAGE_SLOTS,
            counters: fields(*set).iter().map(|field| field.counter).collect(),
            has_running_totals: true,
            ..timestamps.clone()
        });
    }
    lanes
}

/// The sample indices that a range has used in its page.
pub(crate) fn sample_indices(range: &ReservedRange) -> Range<usize> {
    let first = range.used.first as usize;
    first..first + range.used.count as usize
}

/// How many words a range resolves to.
pub(crate) fn word_count(allocator: &SlotAllocator<MetalStorage>, range: &ReservedRange) -> usize {
    range.used.count as usize * allocator.spec(range.lane).words()
}

#[cfg(test)]
mod tests {
    use super::*;

    const BOTH_SETS: [CounterSet; 2] = [CounterSet::Statistic, CounterSet::StageUtilization];

    #[test]
    fn every_page_fits_in_a_sample_buffer() {
        for spec in lane_specs(&BOTH_SETS, 4) {
            assert!(spec.page_slots as usize * spec.words() * size_of::<u64>() <= 32 << 10, "{spec:?}");
        }
    }

    #[test]
    fn timestamps_get_the_pages_that_counters_leave_and_at_least_one() {
        let pages = |sets, limit| lane_specs(sets, limit).iter().map(|spec| spec.max_pages).collect::<Vec<_>>();
        assert_eq!(pages(&[], 4), [4, 4]);
        assert_eq!(pages(&BOTH_SETS, 4), [2, 2, 1, 1]);
        assert_eq!(pages(&BOTH_SETS, 1), [1, 1, 1, 1]);
    }
}
