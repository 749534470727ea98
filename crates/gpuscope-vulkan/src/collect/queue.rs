//! One queue's pending batches, and the reuse of what they held.
//!
//! A batch's marker shows that its results are there, but only a fence allows a command buffer to be recorded again. So
//! a resolved batch waits for one of the profiler's own fences, which follows every few batches.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use ash::vk;
use gpuscope::Status;
use gpuscope::backend::model::PendingSubmissions;
use gpuscope::backend::{ClockId, Header, UnfinishedList};
use gpuscope::clock::CpuTime;

use crate::collect::batch::{QueueLabel, SubmittedBatch, Treatment};
use crate::collect::own_buffers::OwnBuffers;
use crate::collect::resolve::QueueResolver;
use crate::collect::spares::SpareBatches;
use crate::device::context::Context;

/// A fence is submitted after this many batches, or sooner if they hold this many ranges of queries.
const BATCHES_PER_FENCE: u64 = 8;
const RANGES_PER_FENCE: usize = 128;
/// At the end, the profiler's own commands get this long to follow the program's last work.
const GRACE: Duration = Duration::from_millis(100);

struct PendingFence {
    handle: vk::Fence,
    batches_before: u64,
}

/// Numbers of batches, from the queue's first on.
#[derive(Default)]
struct Progress {
    submitted: u64,
    /// Those that a fence of ours has been submitted after.
    fenced: u64,
    /// Those that a fence or a wait has shown to be finished.
    finished: u64,
    resolved: u64,
}

pub(crate) struct Queue {
    pub handle: vk::Queue,
    pub number: u32,
    pub clock: ClockId,
    pub own_buffers: OwnBuffers,
    pub pending: PendingSubmissions<Box<SubmittedBatch>>,
    pub spares: SpareBatches,
    /// Some batch on it has waited for a semaphore.
    pub has_waited: bool,
    timed_batches: u64,
    /// Those that wait for their fence.
    resolved: VecDeque<Box<SubmittedBatch>>,
    resolver: QueueResolver,
    progress: Progress,
    fences: VecDeque<PendingFence>,
    spare_fences: Vec<vk::Fence>,
    unfenced_ranges: usize,
}

fn release(batch: &SubmittedBatch, context: &Context, own_buffers: &mut OwnBuffers) {
    batch.release_results(context);
    own_buffers.give_back(batch.added_buffers());
}

impl Queue {
    pub fn new(handle: vk::Queue, number: u32, clock: ClockId, own_buffers: OwnBuffers) -> Self {
        Self {
            handle,
            number,
            clock,
            own_buffers,
            pending: PendingSubmissions::default(),
            spares: SpareBatches::default(),
            has_waited: false,
            timed_batches: 0,
            resolved: VecDeque::new(),
            resolver: QueueResolver::new(Header { clock: Some(clock), queue: number, ..Header::default() }),
            progress: Progress::default(),
            fences: VecDeque::new(),
            spare_fences: Vec::new(),
            unfenced_ranges: 0,
        }
    }

    pub fn add(&mut self, context: &Context, header: Header, batch: Box<SubmittedBatch>) {
        self.progress.submitted += 1;
        self.unfenced_ranges += batch.range_count();
        self.pending.add(context.recorder(), header, batch.span_count(), batch);
    }

    pub fn add_label(&mut self, context: &Context, label: QueueLabel) {
        match self.pending.iter_mut().next_back() {
            Some(newest) => {
                let labels = &mut newest.work.later_labels;
                if !matches!((labels.last(), label), (Some(QueueLabel::Gap), QueueLabel::Gap)) {
                    labels.push(label);
                }
            }
            None => self.resolver.apply_queue_label(context.recorder(), label),
        }
    }

    /// Returns how many came before this one.
    pub fn count_timed_batch(&mut self) -> u64 {
        self.timed_batches += 1;
        self.timed_batches - 1
    }

    pub fn submitted_batches(&self) -> u64 {
        self.progress.submitted
    }

    /// Notes that the program has waited for this many of its first batches.
    pub fn note_finished(&mut self, batches: u64) {
        self.progress.finished = self.progress.finished.max(batches);
    }

    /// Resolves the batches that have finished. Returns whether there were any.
    pub fn resolve_finished(&mut self, context: &Context) -> bool {
        let before = self.progress.resolved;
        while let Some(oldest) = self.pending.get(0) {
            let is_finished = self.progress.resolved < self.progress.finished;
            let has_no_results = oldest.work.failure.is_some() || oldest.work.treatment == Treatment::Reset;
            if has_no_results || self.resolver.is_marked(context, oldest.work.marker) {
                self.resolve_oldest(context, None);
            } else if is_finished {
                // A driver that executes nothing, such as a mock, signals its fences all the same.
                self.resolve_oldest(context, Some(Status::NotWritten));
            } else {
                break;
            }
        }
        self.progress.resolved > before
    }

    /// Names the work of the oldest batches that are overdue.
    pub fn list_unfinished(&self, context: &Context, list: &mut UnfinishedList<'_>) {
        let mut lookahead = None;
        for pending in self.pending.overdue(list) {
            let lookahead = lookahead.get_or_insert_with(|| self.resolver.look_ahead(context.recorder().labels()));
            lookahead.list(&pending.header, &pending.work, list);
        }
    }

    /// The program may have waited only for a semaphore, which our last copies follow.
    pub fn wait_for_last_copies(&mut self, context: &Context) {
        let start = Instant::now();
        self.resolve_finished(context);
        while self.pending.get(0).is_some_and(|oldest| oldest.work.added_after.is_some()) && start.elapsed() < GRACE {
            std::thread::sleep(Duration::from_micros(200));
            self.resolve_finished(context);
        }
    }

    /// Resolves all batches, those that have not finished as unmeasured for this reason, and ends all open regions.
    pub fn give_up(&mut self, context: &Context, status: Status) {
        self.resolve_finished(context);
        while let Some(oldest) = self.pending.get(0) {
            let is_marked = self.resolver.is_marked(context, oldest.work.marker);
            self.resolve_oldest(context, if is_marked { None } else { Some(status) });
        }
        self.resolver.give_up(context.recorder(), status);
    }

    fn resolve_oldest(&mut self, context: &Context, failure: Option<Status>) {
        let Some(mut oldest) = self.pending.take(0) else { return };
        oldest.header.seen = CpuTime::now();
        oldest.work.failure = oldest.work.failure.or(failure);
        self.resolver.resolve(context, oldest.header, &oldest.work);
        let batch = oldest.deliver(context.recorder(), &mut self.resolver.spans);
        for label in &batch.later_labels {
            self.resolver.apply_queue_label(context.recorder(), *label);
        }
        self.resolved.push_back(batch);
        self.progress.resolved += 1;
    }

    /// Whether the GPU may still use the profiler's objects. Call after [`Self::give_up`].
    pub fn may_be_running(&mut self, context: &Context) -> bool {
        let mut given_up = self.resolved.iter().filter(|batch| batch.failure == Some(Status::Incomplete));
        given_up.any(|batch| !self.resolver.is_marked(context, batch.marker))
    }

    /// Frees what the batches before a signalled fence held.
    pub fn recycle(&mut self, context: &Context) -> Result<(), vk::Result> {
        while let Some(&PendingFence { handle, batches_before }) = self.fences.front() {
            // SAFETY: the fence is ours and alive.
            if !unsafe { context.device.get_fence_status(handle) }? {
                break;
            }
            self.fences.pop_front();
            self.spare_fences.push(handle);
            self.progress.finished = self.progress.finished.max(batches_before);
            self.resolve_finished(context);
            let still_fenceless = (self.progress.resolved - batches_before) as usize;
            for mut batch in self.resolved.drain(..self.resolved.len() - still_fenceless) {
                if batch.can_serve_again() {
                    batch.forget_runs();
                    self.spares.add(batch);
                } else {
                    release(&batch, context, &mut self.own_buffers);
                }
            }
            while let Some(batch) = self.spares.take_surplus() {
                release(&batch, context, &mut self.own_buffers);
            }
        }
        Ok(())
    }

    /// # Safety
    /// The caller has the right to submit to the queue.
    pub unsafe fn submit_fence_if_due(&mut self, device: &ash::Device) -> Result<(), vk::Result> {
        let unfenced_batches = self.progress.submitted - self.progress.fenced;
        if unfenced_batches < BATCHES_PER_FENCE && self.unfenced_ranges < RANGES_PER_FENCE {
            return Ok(());
        }
        let fence = self.add_fence(device)?;
        // SAFETY: the fence is unsignalled and not in use, and the caller may submit to the queue.
        let submitted = unsafe { device.queue_submit(self.handle, &[], fence) };
        if submitted.is_err() {
            self.withdraw_fence(fence);
        }
        submitted
    }

    /// A fence that the caller must submit after all batches so far, or else withdraw.
    pub fn add_fence(&mut self, device: &ash::Device) -> Result<vk::Fence, vk::Result> {
        let fence = match self.spare_fences.last() {
            // SAFETY: a spare fence is not in use.
            Some(&fence) => unsafe { device.reset_fences(&[fence]) }.map(|()| fence)?,
            // SAFETY: the device is alive.
            None => unsafe { device.create_fence(&vk::FenceCreateInfo::default(), None) }?,
        };
        self.spare_fences.pop();
        self.fences.push_back(PendingFence { handle: fence, batches_before: self.progress.submitted });
        self.progress.fenced = self.progress.submitted;
        self.unfenced_ranges = 0;
        Ok(fence)
    }

    /// Takes back the newest fence, if it is this one.
    pub fn withdraw_fence(&mut self, fence: vk::Fence) {
        if self.fences.pop_back_if(|newest| newest.handle == fence).is_some() {
            self.spare_fences.push(fence);
        }
    }

    /// # Safety
    /// The program's work on the queue has finished, and nothing will use the queue's objects again.
    pub unsafe fn destroy(&mut self, device: &ash::Device) {
        let pending: Vec<vk::Fence> = self.fences.drain(..).map(|fence| fence.handle).collect();
        if !pending.is_empty() {
            // SAFETY: the fences are alive. They come before the program's last work, so this only tells the driver so.
            let _ = unsafe { device.wait_for_fences(&pending, true, GRACE.as_nanos() as u64) };
        }
        for fence in pending.into_iter().chain(self.spare_fences.drain(..)) {
            // SAFETY: no pending submit has the fence.
            unsafe { device.destroy_fence(fence, None) };
        }
        // SAFETY: the batches that held these buffers have finished.
        unsafe { self.own_buffers.destroy(device) };
    }
}
