//! The profiler of one device.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};

use ash::vk;
use gpuscope::backend::{ClockId, Header, Label, PairPacer, Source};
use gpuscope::clock::{ClockSpec, CpuTime};
use gpuscope::{Session, Status};
use parking_lot::Mutex;

use crate::chain;
use crate::convert::Calibrator;
use crate::create::Pools;
use crate::discover::{Enabled, Hardware};
use crate::glue::{Glue, Submitted};
use crate::queue::{Flight, Item, Queue, QueueRegion};
use crate::sample::{Recorded, Recording};
use crate::stream::{Inside, Usage};
use crate::submit::{Storage, SubmitInfo};

/// What the layer needs beyond a library user.
pub struct LayerSetup {
    /// Gives a command buffer that was made below the loader its dispatch pointer.
    pub adopt_buffer: Arc<dyn Fn(vk::CommandBuffer) + Send + Sync>,
}

struct State {
    queues: Vec<Queue>,
    /// Taken away when the device may no longer be called.
    calibrator: Option<Calibrator>,
}

struct Shared {
    pools: Arc<Pools>,
    /// One for each width of timestamp among the queue families.
    clocks: Vec<(u32, ClockId)>,
    pacer: PairPacer,
    time_buffers: bool,
    state: Mutex<State>,
}

/// Measures scopes on one device. Threads may share it.
pub struct Profiler(Arc<Shared>);

impl Profiler {
    /// Reads the queues, features and extensions from `create_info`. What the device lacks goes unmeasured, with the
    /// reason in [`Session::health`].
    ///
    /// # Safety
    /// `device` was made from `physical_device` with `create_info`. Drop the profiler after its work has finished and
    /// before the device is destroyed, and do not use a [`Recording`] of it or submit its command buffers after that.
    pub unsafe fn new(
        session: &Session,
        entry: &ash::Entry,
        instance: &ash::Instance,
        physical_device: vk::PhysicalDevice,
        device: &ash::Device,
        create_info: &vk::DeviceCreateInfo<'_>,
    ) -> Self {
        // SAFETY: the caller's promise.
        unsafe { Self::with_layer(session, (entry, instance, physical_device), device, create_info, None) }
    }

    /// Starts the scopes of a command buffer, primary or secondary, from a pool of `queue_family`.
    ///
    /// # Safety
    /// `buffer` has just begun and stays in the recording state until [`Recording::finish`]. No other thread uses its
    /// pool during a call on the recording. Scopes begin and end where Vulkan allows a timestamp. Submit the buffer
    /// only through this profiler, with the result of `finish`, and never while it is pending on another queue.
    pub unsafe fn record(&self, buffer: vk::CommandBuffer, queue_family: u32) -> Recording {
        let pools = &self.0.pools;
        Recording::new(pools, buffer, pools.family(queue_family), Usage { simultaneous: true, ..Usage::default() })
            .bind_placeholders()
    }

    /// `vkQueueSubmit`, measuring the scopes of each command buffer that is in `recorded`.
    ///
    /// # Safety
    /// As for `vkQueueSubmit`. Each of `recorded` describes the present contents of its command buffer.
    pub unsafe fn queue_submit(
        &self,
        queue: vk::Queue,
        submits: &[vk::SubmitInfo<'_>],
        fence: vk::Fence,
        recorded: &[&Recorded],
    ) -> Result<(), vk::Result> {
        // SAFETY: the caller's promise.
        unsafe {
            self.submit(queue, submits, among(recorded), |all| self.0.pools.device.queue_submit(queue, all, fence))
        }
    }

    /// `vkQueueSubmit2` of Vulkan 1.3, measuring the scopes of each command buffer that is in `recorded`.
    ///
    /// # Safety
    /// As for `vkQueueSubmit2`. Each of `recorded` describes the present contents of its command buffer.
    pub unsafe fn queue_submit2(
        &self,
        queue: vk::Queue,
        submits: &[vk::SubmitInfo2<'_>],
        fence: vk::Fence,
        recorded: &[&Recorded],
    ) -> Result<(), vk::Result> {
        // SAFETY: the caller's promise.
        unsafe {
            self.submit(queue, submits, among(recorded), |all| self.0.pools.device.queue_submit2(queue, all, fence))
        }
    }

    /// Collects finished work now. Optional, since submitting and reading results do it too; a call just after a wait
    /// on a fence tightens the clock bound of a device without calibrated timestamps.
    pub fn poll(&self) {
        self.0.poll();
    }
}

fn among(recorded: &[&Recorded]) -> impl Fn(vk::CommandBuffer) -> Option<Recorded> {
    |buffer| recorded.iter().find(|recorded| recorded.0.buffer == buffer).copied().cloned()
}

#[doc(hidden)]
impl Profiler {
    /// # Safety
    /// As for [`Self::new`].
    pub unsafe fn with_layer(
        session: &Session,
        (entry, instance, physical_device): (&ash::Entry, &ash::Instance, vk::PhysicalDevice),
        device: &ash::Device,
        create_info: &vk::DeviceCreateInfo<'_>,
        layer: Option<LayerSetup>,
    ) -> Self {
        // SAFETY: the caller's promise.
        let (hardware, enabled) = unsafe { (Hardware::read(instance, physical_device), Enabled::read(create_info)) };
        // SAFETY: the caller's promise, and the calibrator is dropped before the device.
        let calibrator = enabled
            .calibration
            .and_then(|name| unsafe { Calibrator::new(entry, instance, physical_device, device.handle(), name) });
        let recorder = session.recorder();
        let id =
            recorder.add_device(hardware.describe(enabled.statistics, calibrator.as_ref().and(enabled.calibration)));
        let pools = Arc::new(Pools::new(session, device, &hardware, enabled));

        let (mut clocks, mut queues) = (Vec::<(u32, ClockId)>::new(), Vec::new());
        // SAFETY: the caller's promise.
        for request in unsafe { chain::slice(create_info.p_queue_create_infos, create_info.queue_create_info_count) } {
            let family = request.queue_family_index;
            let bits = Some(pools.family(family).valid_bits).filter(|bits| *bits > 0);
            let bits = bits.or(hardware.families.iter().map(|family| family.valid_bits).max()).unwrap_or(0);
            let clock = clocks.iter().find(|(width, _)| *width == bits).map(|(_, clock)| *clock).unwrap_or_else(|| {
                clocks.push((bits, recorder.add_clock(id, ClockSpec::new(hardware.period_ns(), bits))));
                clocks[clocks.len() - 1].1
            });
            for index in 0..request.queue_count {
                let info =
                    vk::DeviceQueueInfo2::default().flags(request.flags).queue_family_index(family).queue_index(index);
                // SAFETY: the device has this queue; flags exist only from Vulkan 1.1, as does the second call.
                let handle = unsafe {
                    if request.flags.is_empty() {
                        device.get_device_queue(family, index)
                    } else {
                        device.get_device_queue2(&info)
                    }
                };
                let adopt = layer.as_ref().map(|layer| layer.adopt_buffer.clone());
                queues.push(Queue::new(handle, family, queues.len() as u32, clock, adopt));
            }
        }
        let state = Mutex::new(State { queues, calibrator });
        let shared =
            Arc::new(Shared { pools, clocks, pacer: PairPacer::default(), time_buffers: layer.is_some(), state });
        shared.calibrate_if_due(&shared.state.lock());
        recorder.add_source(Arc::downgrade(&shared) as Weak<dyn Source>);
        Self(shared)
    }

    /// Starts to follow a command buffer that begins at `inside`.
    ///
    /// # Safety
    /// As for [`Self::record`].
    pub unsafe fn follow(&self, buffer: vk::CommandBuffer, family: u32, usage: Usage, inside: Inside) -> Recording {
        let pools = &self.0.pools;
        let mut recording =
            Recording::new(pools, buffer, pools.family(if usage.protected { u32::MAX } else { family }), usage);
        (recording.enabled, recording.sees_all_work) = (true, true);
        recording.follow(inside)
    }

    /// Gives `call` the batches to submit in place of `submits`.
    ///
    /// # Safety
    /// As for [`Self::queue_submit`].
    pub unsafe fn submit<S: SubmitInfo>(
        &self,
        queue: vk::Queue,
        submits: &[S],
        find: impl Fn(vk::CommandBuffer) -> Option<Recorded>,
        call: impl FnOnce(&[S]) -> Result<(), vk::Result>,
    ) -> Result<(), vk::Result> {
        let mut storage: Vec<Storage> = Vec::new();
        // SAFETY: the caller's promise; `storage` outlives the call.
        let Some((batches, submission)) = (unsafe { self.0.prepare(queue, submits, find, &mut storage) }) else {
            return call(submits);
        };
        call(&batches).inspect_err(|error| {
            let mut state = self.0.state.lock();
            let flights = state.queues.iter_mut().flat_map(Queue::unresolved);
            flights
                .filter(|flight| flight.header.submission == submission)
                .for_each(|flight| flight.failure = Some(Status::GpuError));
            self.0.collect(&mut state, Err(*error));
        })
    }

    /// Collects after the program's own wait gave `result`.
    pub fn after_wait(&self, result: vk::Result) {
        self.0.collect(&mut self.0.state.lock(), result.result());
    }

    /// Opens (`Some`) or closes a label region on a queue.
    pub fn change_queue_region(&self, queue: vk::Queue, name: Option<Label>) {
        let mut state = self.0.state.lock();
        if let Some(queue) = state.queues.iter_mut().find(|known| known.handle == queue && !known.is_full()) {
            let now = CpuTime::now();
            let header = Header { clock: Some(queue.clock), queue: queue.number, submitted: now, ..Header::default() };
            let region = Some(name.map_or(QueueRegion::Pop, QueueRegion::Push));
            queue.push(&self.0.pools, Flight { header, region, ..Flight::default() });
        }
    }

    /// Gives up on the work in flight, and makes no further call of its own on the device.
    pub fn abandon(&self) {
        self.0.abandon();
    }

    /// Whether push constants must be given again after a statistics query begins.
    pub fn loses_push_constants(&self) -> bool {
        self.0.pools.placeholders.is_some()
    }

    /// Only one statistics query can be active, and the program's comes first.
    pub fn yield_statistics(&self) {
        if self.0.pools.statistics.swap(false, Relaxed) {
            self.0.pools.note("The program makes statistics queries of its own, so gpuscope stopped making them.");
        }
    }
}

impl Shared {
    fn collect(&self, state: &mut State, outcome: Result<(), vk::Result>) {
        let lost = (outcome == Err(vk::Result::ERROR_DEVICE_LOST)).then_some(Status::GpuError);
        if lost.is_some() {
            self.pools.note("A Vulkan device was lost; the work that it was running has the status gpu_error.");
            state.calibrator = None;
        }
        if state.queues.iter_mut().fold(false, |any, queue| queue.collect(&self.pools, lost) | any) {
            self.pacer.note_work(CpuTime::now());
        }
        self.calibrate_if_due(state);
    }

    fn calibrate_if_due(&self, state: &State) {
        if state.calibrator.is_some() && self.pacer.take_turn(CpuTime::now()) {
            self.calibrate(state);
        }
    }

    fn calibrate(&self, state: &State) {
        if let Some(pair) = state.calibrator.as_ref().and_then(Calibrator::pair) {
            self.clocks.iter().for_each(|(_, clock)| self.pools.session.recorder().add_pair(*clock, pair));
        }
    }

    /// The batches with their glue, and the number of the submission. `None` if there is nothing to measure.
    unsafe fn prepare<S: SubmitInfo>(
        &self,
        handle: vk::Queue,
        submits: &[S],
        find: impl Fn(vk::CommandBuffer) -> Option<Recorded>,
        storage: &mut Vec<Storage>,
    ) -> Option<(Vec<S>, u64)> {
        let has_queries = |recorded: &Recorded| self.time_buffers || !recorded.0.ops.is_empty();
        let contents = submits.iter().map(|submit| {
            // SAFETY: the caller's promise.
            let (buffers, protected) = unsafe { submit.contents() };
            (buffers.map(|buffer| (buffer, find(buffer).filter(has_queries))).collect::<Vec<Submitted>>(), protected)
        });
        let contents: Vec<_> = contents.collect();
        let matters =
            |buffers: &[Submitted]| buffers.iter().any(|(_, recorded)| self.time_buffers || recorded.is_some());
        contents.iter().find(|(buffers, _)| matters(buffers))?;

        let state = &mut *self.state.lock();
        let index = state.queues.iter().position(|queue| queue.handle == handle)?;
        self.pacer.note_work(CpuTime::now());
        // SAFETY: the caller is about to submit to this queue.
        let recycled = unsafe { state.queues[index].recycle(&self.pools) };
        self.collect(state, recycled);

        let (mut batches, mut flights) = (submits.to_vec(), Vec::new());
        storage.resize_with(submits.len(), Storage::default);
        for ((batch, storage), (buffers, protected)) in
            batches.iter_mut().zip(storage).zip(&contents).filter(|(_, c)| matters(&c.0))
        {
            let mut flight = self.new_flight(buffers);
            let queue = &mut state.queues[index];
            if queue.is_full() {
                self.pools.session.recorder().count_dropped(flight.span_count);
                continue;
            }
            if *protected || self.pools.family(queue.glue.family).valid_bits == 0 {
                self.pools.note("Work on queues without timestamps, protected work and work on groups of several GPUs is unsupported.");
                flight.failure = Some(Status::Unsupported);
            } else {
                let woven = Glue::new(&self.pools, &mut queue.glue, &mut flight, self.time_buffers).weave(buffers);
                // SAFETY: the caller's promise.
                let rewritten = woven.and_then(|woven| unsafe { batch.with_buffers(woven, storage) });
                flight.failure = rewritten.and(flight.marker.as_ref()).is_none().then_some(Status::NoSlot);
                *batch = rewritten.unwrap_or(*batch);
            }
            doubt_races(&mut state.queues, index, &mut flight);
            flights.push(flight);
        }
        let queue = &mut state.queues[index];
        let header = self.pools.session.recorder().begin_submission(queue.clock, queue.number);
        flights.into_iter().for_each(|flight| queue.push(&self.pools, Flight { header, ..flight }));
        Some((batches, header.submission))
    }

    fn new_flight(&self, buffers: &[Submitted]) -> Flight {
        let items: Vec<Item> = buffers.iter().map(|(_, recorded)| Item::new(recorded.clone())).collect();
        let timed_buffers = if self.time_buffers { items.len() } else { 0 };
        let scopes: usize = items.iter().filter_map(Item::contents).map(|contents| contents.span_count).sum();
        Flight { items, timed_buffers, span_count: timed_buffers + scopes, ..Flight::default() }
    }
}

/// A buffer that is pending on two queues writes the same slots from both, in no known order.
fn doubt_races(queues: &mut [Queue], own: usize, flight: &mut Flight) {
    for item in flight.items.iter_mut().filter(|item| item.contents().is_some_and(|contents| contents.simultaneous)) {
        let others = queues.iter_mut().enumerate().filter(|(index, _)| *index != own);
        for other in others.flat_map(|(_, queue)| queue.unresolved()).flat_map(|flight| &mut flight.items) {
            if other.shares_queries(item) {
                (other.doubt, item.doubt) = (Some(Status::Stale), Some(Status::Stale));
            }
        }
    }
}

impl Source for Shared {
    fn poll(&self) {
        self.collect(&mut self.state.lock(), Ok(()));
    }

    fn abandon(&self) {
        let mut state = self.state.lock();
        state.calibrator = None;
        state.queues.iter_mut().for_each(|queue| _ = queue.collect(&self.pools, Some(Status::Incomplete)));
    }
}

impl Drop for Profiler {
    fn drop(&mut self) {
        let (shared, pools) = (&self.0, &self.0.pools);
        let mut state = shared.state.lock();
        shared.collect(&mut state, Ok(()));
        shared.calibrate(&state);
        state.calibrator = None;
        let mut queues = std::mem::take(&mut state.queues);
        let still_running = queues.iter().any(|queue| queue.is_running(pools));
        queues.iter_mut().for_each(|queue| _ = queue.collect(pools, Some(Status::Incomplete)));
        // Leaking is harmless; destroying what the GPU still uses is not.
        if !still_running {
            // SAFETY: the work has finished, the device is alive, and with no queues left nothing reads the pools.
            unsafe {
                queues.iter_mut().for_each(|queue| queue.destroy(&pools.device));
                pools.destroy();
            }
        }
    }
}

impl std::fmt::Debug for Profiler {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("Profiler").field(&self.0.pools.device.handle()).finish()
    }
}
