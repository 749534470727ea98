//! One queue's work in flight, and the reuse of what that work held.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering::Acquire;

use ash::vk;
use gpuscope::Status;
use gpuscope::backend::{Block, ClockId, Header, Label};

use crate::create::Pools;
use crate::glue::UNTIMED;
use crate::resolve::Replay;
use crate::sample::{Contents, Recorded, Sample};

/// A fence is submitted after this many batches, or sooner if they hold this many blocks of queries.
const BATCHES_PER_FENCE: u64 = 8;
const PARTS_PER_FENCE: usize = 128;
/// Past this, work on a queue that never finishes is no longer followed.
const MAX_FLIGHTS: usize = 8192;

/// One run of one command buffer.
pub(crate) struct Item {
    pub recorded: Option<Recorded>,
    /// For each of its parts, where the results were copied.
    pub cells: Vec<Result<Block, Status>>,
    /// Before and after it; these refer to the flight's last item.
    pub stamps: [Sample; 2],
    /// Why its results cannot be believed.
    pub doubt: Option<Status>,
}

impl Item {
    pub fn new(recorded: Option<Recorded>) -> Self {
        Self { recorded, cells: Vec::new(), stamps: UNTIMED, doubt: None }
    }

    pub fn contents(&self) -> Option<&Contents> {
        self.recorded.as_ref().map(|recorded| &*recorded.0)
    }

    pub fn shares_queries(&self, other: &Self) -> bool {
        let (Some(own), Some(other)) = (self.contents(), other.contents()) else { return false };
        own.simultaneous && other.simultaneous && own.parts.iter().any(|a| other.parts.iter().any(|b| a.same_block(b)))
    }
}

/// A label region on the queue itself.
#[derive(Clone, Copy)]
pub(crate) enum QueueRegion {
    Push(Label),
    Pop,
}

/// One batch, from its submit until its command buffers can be used again.
#[derive(Default)]
pub(crate) struct Flight {
    pub header: Header,
    pub items: Vec<Item>,
    /// How many items are the program's command buffers and get a span of their own.
    pub timed_buffers: usize,
    /// Takes effect instead of a batch.
    pub region: Option<QueueRegion>,
    pub glue: Vec<vk::CommandBuffer>,
    pub marker: Option<Block>,
    /// Why no result will come.
    pub failure: Option<Status>,
    pub span_count: usize,
}

impl Flight {
    fn is_marked(&self, pools: &Pools) -> bool {
        self.marker.as_ref().is_some_and(|marker| pools.words(marker)[0].load(Acquire) != 0)
    }
}

pub(crate) type AdoptBuffer = Arc<dyn Fn(vk::CommandBuffer) + Send + Sync>;

/// The profiler's own command buffers for one queue.
pub(crate) struct GlueBuffers {
    pub family: u32,
    pool: Option<vk::CommandPool>,
    free: Vec<vk::CommandBuffer>,
    adopt: Option<AdoptBuffer>,
}

impl GlueBuffers {
    pub fn begin(&mut self, pools: &Pools) -> Option<vk::CommandBuffer> {
        let buffer = self.free.pop().or_else(|| pools.or_note("a command buffer", self.allocate(&pools.device)))?;
        let info = vk::CommandBufferBeginInfo::default().flags(vk::CommandBufferUsageFlags::ONE_TIME_SUBMIT);
        // SAFETY: the buffer is not pending, and its pool lets a begin reset it.
        pools.or_note("a command buffer", unsafe { pools.device.begin_command_buffer(buffer, &info) }).map(|()| buffer)
    }

    pub fn end(&mut self, pools: &Pools, buffer: vk::CommandBuffer) -> Option<vk::CommandBuffer> {
        // SAFETY: the buffer is recording.
        pools.or_note("a command buffer", unsafe { pools.device.end_command_buffer(buffer) }).map(|()| buffer)
    }

    fn allocate(&mut self, device: &ash::Device) -> Result<vk::CommandBuffer, vk::Result> {
        let flags = vk::CommandPoolCreateFlags::RESET_COMMAND_BUFFER | vk::CommandPoolCreateFlags::TRANSIENT;
        let info = vk::CommandPoolCreateInfo::default().flags(flags).queue_family_index(self.family);
        // SAFETY: the device is alive and has this family.
        let pool = *self.pool.insert(self.pool.map_or_else(|| unsafe { device.create_command_pool(&info, None) }, Ok)?);
        let info = vk::CommandBufferAllocateInfo::default().command_pool(pool).command_buffer_count(1);
        // SAFETY: only the holder of `self` uses the pool.
        let buffer = unsafe { device.allocate_command_buffers(&info) }?[0];
        self.adopt.iter().for_each(|adopt| adopt(buffer));
        Ok(buffer)
    }
}

pub(crate) struct Queue {
    pub handle: vk::Queue,
    pub number: u32,
    pub clock: ClockId,
    pub glue: GlueBuffers,
    /// In order of submission. The first `resolved` have been read.
    pub flights: VecDeque<Flight>,
    resolved: usize,
    replay: Replay,
    /// How many flights have been removed from the front.
    retired: u64,
    /// Each fence with the number of flights that came before it.
    fences: VecDeque<(vk::Fence, u64)>,
    spare_fences: Vec<vk::Fence>,
    fenced: u64,
    unfenced_parts: usize,
}

impl Queue {
    pub fn new(handle: vk::Queue, family: u32, number: u32, clock: ClockId, adopt: Option<AdoptBuffer>) -> Self {
        Self {
            handle,
            number,
            clock,
            glue: GlueBuffers { family, pool: None, free: Vec::new(), adopt },
            flights: VecDeque::new(),
            resolved: 0,
            replay: Replay::default(),
            retired: 0,
            fences: VecDeque::new(),
            spare_fences: Vec::new(),
            fenced: 0,
            unfenced_parts: 0,
        }
    }

    pub fn is_full(&self) -> bool {
        self.flights.len() >= MAX_FLIGHTS
    }

    pub fn push(&mut self, pools: &Pools, flight: Flight) {
        pools.session.recorder().take_off(flight.span_count);
        self.unfenced_parts += flight.items.iter().map(|item| item.cells.len()).sum::<usize>();
        self.flights.push_back(flight);
    }

    pub fn unresolved(&mut self) -> impl Iterator<Item = &mut Flight> {
        self.flights.range_mut(self.resolved..)
    }

    /// Whether the GPU may still use the profiler's objects, also for work that has been given up on.
    pub fn is_running(&self, pools: &Pools) -> bool {
        let awaited = |flight: &&Flight| matches!(flight.failure, None | Some(Status::Incomplete));
        self.flights.iter().filter(awaited).any(|flight| flight.marker.is_some() && !flight.is_marked(pools))
    }

    /// Reads every flight that has finished; with `give_up`, the rest too, as unmeasured for that reason. Makes no
    /// Vulkan call. Returns whether there was any.
    pub fn collect(&mut self, pools: &Pools, give_up: Option<Status>) -> bool {
        let before = self.resolved;
        while let Some(flight) = self.flights.get_mut(self.resolved) {
            let marked = flight.is_marked(pools);
            flight.failure = flight.failure.or(give_up.filter(|_| !marked));
            if !marked && flight.failure.is_none() && flight.region.is_none() {
                break;
            }
            self.resolved += 1;
            self.replay.read(pools, flight);
        }
        if let Some(status) = give_up {
            self.replay.close_all(pools, status);
        }
        self.resolved > before
    }

    /// Frees what finished flights held. A marker shows that results are there, but only a fence allows a command
    /// buffer to be recorded again.
    ///
    /// # Safety
    /// The caller has the right to submit to the queue.
    pub unsafe fn recycle(&mut self, pools: &Pools) -> Result<(), vk::Result> {
        while let Some(&(fence, covered)) = self.fences.front() {
            // SAFETY: the fence is ours and alive.
            if !unsafe { pools.device.get_fence_status(fence) }? {
                break;
            }
            self.collect(pools, None);
            self.retire(pools, covered);
            self.fences.pop_front();
            self.spare_fences.push(fence);
        }
        let total = self.retired + self.flights.len() as u64;
        if total - self.fenced >= BATCHES_PER_FENCE || self.unfenced_parts >= PARTS_PER_FENCE {
            // SAFETY: a spare fence is signalled and so not in use; the caller holds the queue.
            let fence = unsafe { self.submit_fence(&pools.device) }?;
            self.fences.push_back((fence, total));
            (self.fenced, self.unfenced_parts) = (total, 0);
        }
        Ok(())
    }

    unsafe fn submit_fence(&mut self, device: &ash::Device) -> Result<vk::Fence, vk::Result> {
        // SAFETY: the caller's promise.
        unsafe {
            let fence = self.spare_fences.pop().map_or_else(|| device.create_fence(&Default::default(), None), Ok)?;
            let submitted = device.reset_fences(&[fence]).and_then(|()| device.queue_submit(self.handle, &[], fence));
            submitted.map(|()| fence).inspect_err(|_| self.spare_fences.push(fence))
        }
    }

    fn retire(&mut self, pools: &Pools, covered: u64) {
        let count = (covered.saturating_sub(self.retired) as usize).min(self.resolved);
        for flight in self.flights.drain(..count) {
            let cells = flight.items.into_iter().flat_map(|item| item.cells).flatten();
            cells.chain(flight.marker).for_each(|cell| pools.release_cell(cell));
            self.glue.free.extend(flight.glue);
        }
        (self.retired, self.resolved) = (self.retired + count as u64, self.resolved - count);
    }

    /// # Safety
    /// The program's work on the queue has finished, and nothing will use the queue's objects again.
    pub unsafe fn destroy(&mut self, device: &ash::Device) {
        let pending: Vec<vk::Fence> = self.fences.drain(..).map(|(fence, _)| fence).collect();
        // SAFETY: the caller's promise. Our fences come before that work, so this wait only tells the driver so.
        unsafe {
            if !pending.is_empty() {
                let _ = device.wait_for_fences(&pending, true, 100_000_000);
            }
            pending.into_iter().chain(self.spare_fences.drain(..)).for_each(|fence| device.destroy_fence(fence, None));
            self.glue.pool.take().into_iter().for_each(|pool| device.destroy_command_pool(pool, None));
        }
    }
}
