//! The profiler's few sample buffers and counter heaps, shared out in blocks.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, OnceLock};

use gpuscope::Session;
use gpuscope::backend::{BLOCK_SLOTS, Block, PAGE_SLOTS, Recorder, SlotHistory, SlotPool, Spares};
use gpuscope::counters::CounterSet;
use objc2::rc::Retained;
use objc2_metal::*;

use crate::create::AnyBuffer;
use crate::pass::Item;
use crate::resolve::{append_data, fields, words_of};
use crate::{Counters, Error, Object};

/// What a block's slots are for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Lane {
    Timestamp,
    Statistic,
    StageUtilization,
    Heap,
}

pub(crate) const COUNTING_LANES: [Lane; 2] = [Lane::Statistic, Lane::StageUtilization];

impl Lane {
    pub fn set(self) -> CounterSet {
        match self {
            Self::Statistic => CounterSet::Statistic,
            Self::StageUtilization => CounterSet::StageUtilization,
            Self::Timestamp | Self::Heap => CounterSet::Timestamp,
        }
    }

    /// A buffer holds 32 KiB, so a block has fewer of the large samples.
    #[inline]
    pub fn block_slots(self) -> usize {
        BLOCK_SLOTS as usize / if self.set() == CounterSet::Timestamp { 1 } else { 8 }
    }

    #[inline]
    pub fn words(self) -> usize {
        fields(self.set()).len()
    }
}

pub(crate) enum Store {
    Shared(AnyBuffer),
    /// With the buffer that it is resolved into, in which each block has 512 bytes.
    Private(AnyBuffer, Retained<Object<dyn MTLBuffer>>),
    Heap(Retained<Object<dyn MTL4CounterHeap>>),
}

// SAFETY: Metal lets any thread use these objects, and each block's part of them has one owner at a time.
unsafe impl Send for Store {}
// SAFETY: as above.
unsafe impl Sync for Store {}

pub(crate) struct Page {
    pub store: Store,
    pub history: SlotHistory,
}

/// A block, and how much of it is in use.
pub(crate) struct Part {
    pub lane: Lane,
    pub block: Block,
    pub used: usize,
}

impl Part {
    #[inline]
    pub fn samples(&self) -> Range<usize> {
        let first = (self.block.first_slot() / BLOCK_SLOTS) as usize * self.lane.block_slots();
        first..first + self.used
    }
}

pub(crate) struct Pools {
    pub counters: &'static Counters,
    /// Not the session, which work in flight must not keep open.
    pub recorder: Arc<Recorder>,
    /// The counting lanes that were asked for and that the device has.
    pub counting: Vec<Lane>,
    /// Set by the first Metal 4 recording, before which the heaps' clock needs no pairs.
    pub uses_heaps: AtomicBool,
    pub spares: Spares<(Vec<Item>, Vec<Part>)>,
    lanes: [SlotPool<Page>; 4],
    buffers_left: AtomicUsize,
    resolve_queue: OnceLock<Option<Retained<Object<dyn MTLCommandQueue>>>>,
}

impl Pools {
    pub fn new(session: &Session, counters: &'static Counters, buffers: usize) -> Self {
        let wanted = |lane: &Lane| session.recorder().wants(lane.set()) && counters.info().has_set(lane.set());
        let counting: Vec<Lane> = COUNTING_LANES.into_iter().filter(wanted).collect();
        let for_timestamps = buffers.saturating_sub(counting.len()).max(1);
        let lanes = [for_timestamps, 1, 1, for_timestamps].map(SlotPool::new);
        Self {
            counters,
            recorder: session.recorder().clone(),
            counting,
            uses_heaps: false.into(),
            spares: Spares::default(),
            lanes,
            buffers_left: buffers.into(),
            resolve_queue: OnceLock::new(),
        }
    }

    pub fn note(&self, sentence: &str) {
        self.recorder.note(sentence);
    }

    pub fn acquire(&self, lane: Lane) -> Option<Part> {
        let block = self.lanes[lane as usize].acquire(|| {
            self.buffers_left.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1)).ok()?;
            let store = self.create(lane).inspect_err(|error| {
                self.buffers_left.fetch_add(1, Relaxed);
                self.note(&format!("Some work ran unmeasured: {error}."));
            });
            Some(Page { store: store.ok()?, history: SlotHistory::default() })
        })?;
        Some(Part { lane, block, used: 0 })
    }

    pub fn release(&self, part: Part) {
        self.lanes[part.lane as usize].release(part.block);
    }

    #[inline]
    pub fn page(&self, part: &Part) -> &Page {
        self.lanes[part.lane as usize].page(&part.block)
    }

    fn create(&self, lane: Lane) -> Result<Store, Error> {
        let (device, count) = (&self.counters.device, (PAGE_SLOTS / BLOCK_SLOTS) as usize * lane.block_slots());
        if lane == Lane::Heap {
            let descriptor = MTL4CounterHeapDescriptor::new();
            descriptor.setType(MTL4CounterHeapType::Timestamp);
            // SAFETY: Metal checks the count when it makes the heap.
            unsafe { descriptor.setCount(count) };
            return device
                .newCounterHeapWithDescriptor_error(&descriptor)
                .map(Store::Heap)
                .map_err(|error| Error::from_creation(&error));
        }
        let buffer = |mode| AnyBuffer::new(self.counters, lane.set(), mode, "gpuscope", count);
        match buffer(MTLStorageMode::Shared) {
            Err(Error::Invalid(_) | Error::Internal(_)) => {
                let target =
                    device.newBufferWithLength_options(PAGE_SLOTS as usize * 8, MTLResourceOptions::StorageModeShared);
                Ok(Store::Private(
                    buffer(MTLStorageMode::Private)?,
                    target.ok_or_else(|| Error::Internal("it made no buffer".into()))?,
                ))
            }
            shared => shared.map(Store::Shared),
        }
    }

    /// The profiler's own queue. It has room for a resolve of every block, so asking it for a command buffer never waits.
    pub fn resolve_queue(&self) -> Option<&Object<dyn MTLCommandQueue>> {
        self.resolve_queue
            .get_or_init(|| self.counters.device.newCommandQueueWithMaxCommandBufferCount(4096))
            .as_deref()
    }

    pub fn is_resolve_queue(&self, queue: &Object<dyn MTLCommandQueue>) -> bool {
        self.resolve_queue.get().is_some_and(|own| own.as_deref().is_some_and(|own| std::ptr::eq(own, queue)))
    }

    pub fn needs_blit(&self, part: &Part) -> bool {
        matches!(self.page(part).store, Store::Private(..))
    }

    pub fn encode_resolve(&self, blit: &Object<dyn MTLBlitCommandEncoder>, part: &Part) {
        if let Store::Private(buffer, target) = &self.page(part).store {
            // SAFETY: a part is within its buffer, and its samples fit in its block's 512 bytes of the target.
            unsafe { buffer.resolve_in(blit, part.samples(), target, part.block.first_slot() as usize * 8) };
        }
    }

    /// Appends a part's words. Its work, and its resolve if it needs one, has completed.
    pub fn read(&self, part: &Part, words: &mut Vec<u64>) -> Result<(), Error> {
        let (first, count) = (part.block.first_slot() as usize, part.used * part.lane.words());
        // SAFETY: each store has the storage that its variant says, and the part lies within it.
        unsafe {
            match &self.page(part).store {
                Store::Shared(buffer) => return buffer.resolve_on_cpu(part.samples(), count, words),
                Store::Heap(heap) => return append_data(heap.resolveCounterRange(part.samples().into()), count, words),
                Store::Private(_, target) => words.extend_from_slice(words_of(target, first..first + count)),
            }
        }
        Ok(())
    }
}
