//! The profiler of one device.

use std::sync::{Arc, Weak};

use ash::vk;
use gpuscope::Session;
use gpuscope::backend::{DeviceId, Label, NoteCode, Source, UnfinishedList, after_host_call};
use gpuscope::clock::CpuTime;
use parking_lot::Mutex;

use crate::collect::batch::QueueLabel;
use crate::collect::queues::DeviceQueues;
use crate::device::context::{Allocator, Context};
use crate::device::family::Family;
use crate::record::recorded::Recorded;
use crate::record::recording::Recording;
use crate::record::sampler::{Inside, Sampler};
use crate::record::stream::{CommandStream, Usage};
use crate::setup::{LayerSetup, NewDevice, set_up};
use crate::submission::open::OpenSubmit;
use crate::submission::prepare::Submit;
use crate::submission::submit::SubmitInfo;

/// The device's lock. The session polls through it.
struct LockedQueues(Mutex<DeviceQueues>);

impl Source for LockedQueues {
    fn poll(&self) {
        self.0.lock().collect(Ok(()));
    }

    fn list_unfinished(&self, list: &mut UnfinishedList<'_>) {
        let device = self.0.lock();
        for queue in &device.queues {
            queue.list_unfinished(device.allocator.storage(), list);
        }
    }

    fn abandon(&self) {
        self.0.lock().abandon();
    }
}

/// Held from the preparation of a submit until the driver has it, so that the two happen in one order. A program need
/// not do that itself on a queue that is internally synchronized.
struct SubmitLock {
    queue: vk::Queue,
    lock: Mutex<()>,
}

/// For some queues, how many batches the driver had been given when the program began to wait for them.
#[derive(Debug, Default)]
pub struct HandedOver(Vec<(vk::Queue, u64)>);

/// Measures scopes on one device. Threads may share it.
pub struct Profiler {
    allocator: Arc<Allocator>,
    queues: Arc<LockedQueues>,
    submit_locks: Vec<SubmitLock>,
    device: DeviceId,
    /// Under the layer, each command buffer gets a span.
    times_buffers: bool,
    /// The extension's function if that is enabled, else that of Vulkan 1.3.
    queue_submit2: vk::PFN_vkQueueSubmit2,
}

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
        // SAFETY: the device was made from these, and outlives the profiler.
        unsafe { Self::with_layer(session, NewDevice { entry, instance, physical_device, device, create_info }, None) }
    }

    /// Starts the scopes of a command buffer, primary or secondary, from a pool of `queue_family`.
    ///
    /// # Safety
    /// `buffer` has just begun and stays in the recording state until [`Recording::finish`]. No other thread uses its
    /// pool during a call on the recording. Scopes begin and end where Vulkan allows a timestamp. Submit the buffer
    /// only through this profiler, with the result of `finish`, and never while it is pending on another queue.
    pub unsafe fn record(&self, buffer: vk::CommandBuffer, queue_family: u32) -> Recording {
        // SAFETY: the buffer is recording for this family until the recording ends.
        let mut sampler = unsafe { Sampler::new(&self.allocator, buffer, self.context().family(queue_family)) };
        // The library is not told how the buffer was begun.
        sampler.allow_simultaneous_use();
        Recording::new(sampler)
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
        // SAFETY: the batches are valid, and the result is submitted to `queue`.
        let open = unsafe { self.begin_submit(queue, submits, fence, among(recorded)) };
        let (batches, fence) = open.arguments();
        // SAFETY: the batches are valid for this queue and fence, and stay so with the profiler's buffers in them.
        let result = unsafe { self.context().device.queue_submit(queue, batches, fence) };
        open.finish(result);
        result
    }

    /// `vkQueueSubmit2`, of Vulkan 1.3 or of `VK_KHR_synchronization2`, measuring the scopes of each command buffer that
    /// is in `recorded`.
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
        // SAFETY: the batches are valid, and the result is submitted to `queue`.
        let open = unsafe { self.begin_submit(queue, submits, fence, among(recorded)) };
        let (batches, fence) = open.arguments();
        // SAFETY: the batches are valid for this queue and fence, and stay so with the profiler's buffers in them.
        let result = unsafe { (self.queue_submit2)(queue, batches.len() as u32, batches.as_ptr(), fence) }.result();
        open.finish(result);
        result
    }

    /// Collects finished work now. Optional, since submitting and reading results do it too; a call just after a wait
    /// on a fence tightens the clock bound of a device without calibrated timestamps.
    pub fn poll(&self) {
        self.queues.poll();
    }

    fn context(&self) -> &Context {
        self.allocator.storage()
    }
}

fn among(recorded: &[&Recorded]) -> impl Fn(vk::CommandBuffer) -> Option<Recorded> {
    |buffer| recorded.iter().find(|recorded| recorded.0.handle == buffer).copied().cloned()
}

#[doc(hidden)]
impl Profiler {
    /// # Safety
    /// As for [`Self::new`].
    pub unsafe fn with_layer(session: &Session, new: NewDevice<'_>, layer: Option<LayerSetup>) -> Self {
        // SAFETY: the parts of `new` belong together, and `drop` shuts the queues down before the device goes.
        let (device, queues) = unsafe { set_up(session, new, layer.as_ref()) };
        let allocator = queues.allocator.clone();
        let submit_locks =
            queues.queues.iter().map(|queue| SubmitLock { queue: queue.handle, lock: Mutex::new(()) }).collect();
        let queues = Arc::new(LockedQueues(Mutex::new(queues)));
        session.recorder().add_source(Arc::downgrade(&queues) as Weak<dyn Source>);
        let queue_submit2 = if allocator.storage().enabled.synchronization2_extension {
            ash::khr::synchronization2::Device::new(new.instance, new.device).fp().queue_submit2_khr
        } else {
            new.device.fp_v1_3().queue_submit2
        };
        Self { allocator, queues, submit_locks, device, times_buffers: layer.is_some(), queue_submit2 }
    }

    /// Starts to follow a command buffer that begins at `inside`.
    ///
    /// # Safety
    /// As for [`Self::record`].
    pub unsafe fn follow(&self, buffer: vk::CommandBuffer, family: u32, usage: Usage, inside: Inside) -> CommandStream {
        let family = if usage.protected { Family::default() } else { self.context().family(family) };
        // SAFETY: the buffer is recording for this family until the stream ends.
        CommandStream::new(unsafe { Sampler::new(&self.allocator, buffer, family) }, usage, inside)
    }

    /// Prepares a submit. Other submits to the queue wait until the result is finished.
    ///
    /// # Safety
    /// As for [`Self::queue_submit`]. The result's arguments are submitted to `queue` next.
    pub unsafe fn begin_submit<'a, S: SubmitInfo>(
        &'a self,
        queue: vk::Queue,
        batches: &'a [S],
        fence: vk::Fence,
        find: impl Fn(vk::CommandBuffer) -> Option<Recorded>,
    ) -> OpenSubmit<'a, S> {
        let turn = self.submit_locks.iter().find(|own| own.queue == queue).map(|own| own.lock.lock());
        let is_outside_window = self.context().recorder().skip_submit();
        let submit = Submit { queue, batches, fence, times_buffers: self.times_buffers, is_outside_window };
        // SAFETY: the batches are valid, and the caller submits the result.
        unsafe { OpenSubmit::new(&self.queues.0, turn, submit, find) }
    }

    /// Collects after the program's own wait gave `result`.
    pub fn after_wait(&self, result: vk::Result) {
        after_host_call(|| self.queues.0.lock().collect(result.result()));
    }

    /// Call before the program waits until one queue, or with `None` the whole device, is idle. Other threads may go on
    /// submitting meanwhile.
    pub fn before_idle(&self, handle: Option<vk::Queue>) -> HandedOver {
        let mut counts = Vec::new();
        for own in self.submit_locks.iter().filter(|own| handle.is_none_or(|handle| handle == own.queue)) {
            let _in_turn = own.lock.lock();
            counts.extend(self.queues.0.lock().find(own.queue).map(|queue| (own.queue, queue.submitted_batches())));
        }
        HandedOver(counts)
    }

    /// Collects after that wait gave `result`.
    pub fn after_idle(&self, handed_over: HandedOver, result: vk::Result) {
        let mut queues = self.queues.0.lock();
        for (handle, batches) in handed_over.0 {
            if let Some(queue) = queues.find(handle).filter(|_| result == vk::Result::SUCCESS) {
                queue.note_finished(batches);
            }
        }
        after_host_call(|| queues.collect(result.result()));
    }

    /// Opens a label region on a queue. One named `ROOT` has no span and is left out of paths.
    pub fn begin_queue_region(&self, queue: vk::Queue, name: Label) {
        self.add_queue_label(queue, QueueLabel::Begin { name, time: CpuTime::now() });
    }

    /// Closes a queue's innermost label region.
    pub fn end_queue_region(&self, queue: vk::Queue) {
        self.add_queue_label(queue, QueueLabel::End);
    }

    fn add_queue_label(&self, queue: vk::Queue, label: QueueLabel) {
        if let Some(queue) = self.queues.0.lock().find(queue) {
            queue.add_label(self.context(), label);
        }
    }

    /// Gives a queue its debug name.
    pub fn name_queue(&self, queue: vk::Queue, name: Option<&str>) {
        if let Some(queue) = self.queues.0.lock().find(queue) {
            self.context().recorder().name_queue(self.device, queue.number, name);
        }
    }

    /// The device's number in the session.
    pub fn device_id(&self) -> DeviceId {
        self.device
    }

    /// Gives up on pending work, and makes no further call of its own on the device.
    pub fn abandon(&self) {
        self.queues.abandon();
    }

    /// Whether push constants must be given again after a statistics query begins.
    pub fn loses_push_constants(&self) -> bool {
        self.context().placeholders.is_some()
    }

    /// Only one statistics query can be active, and the program's comes first.
    pub fn yield_statistics(&self) {
        if self.context().stop_statistics() {
            self.context().note(
                NoteCode::NoCounters,
                "The program makes statistics queries of its own, so gpuscope stopped making them.",
            );
        }
    }
}

impl Drop for Profiler {
    fn drop(&mut self) {
        // SAFETY: the profiler is dropped before its device, and its recordings are not used afterwards.
        unsafe { self.queues.0.lock().shut_down() };
    }
}

impl std::fmt::Debug for Profiler {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("Profiler").field(&self.context().device.handle()).finish()
    }
}
