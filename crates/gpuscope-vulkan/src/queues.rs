//! All queues of one device: prepares their submits, collects their results, and keeps their clocks calibrated.

use std::sync::Arc;

use ash::vk;
use gpuscope::Status;
use gpuscope::backend::{ClockId, PairPacer};
use gpuscope::clock::CpuTime;

use crate::batch::{BufferRun, SubmittedBatch};
use crate::context::{self, Allocator};
use crate::convert::Calibrator;
use crate::family::QueryAccess;
use crate::queue::Queue;
use crate::submit::{Storage, SubmitInfo};
use crate::surround::surround;

/// A batch of a submit that has something to measure.
pub(crate) struct BatchToMeasure {
    /// Its place in the submit.
    pub index: usize,
    pub batch: SubmittedBatch,
    pub is_protected: bool,
}

pub(crate) struct DeviceQueues {
    pub allocator: Arc<Allocator>,
    pub queues: Vec<Queue>,
    /// One for each width of timestamp among the queue families.
    pub clocks: Vec<ClockId>,
    /// Taken away when the device may no longer be called.
    pub calibrator: Option<Calibrator>,
    pub pacer: PairPacer,
}

impl DeviceQueues {
    pub fn find(&mut self, handle: vk::Queue) -> Option<&mut Queue> {
        self.queues.iter_mut().find(|queue| queue.handle == handle)
    }

    /// Delivers finished work. `outcome` is that of the latest call on the device.
    pub fn collect(&mut self, outcome: Result<(), vk::Result>) {
        if outcome == Err(vk::Result::ERROR_DEVICE_LOST) {
            let context = self.allocator.storage();
            context.note("A Vulkan device was lost; the work that it was running has the status gpu_error.");
            return self.give_up(Status::GpuError);
        }
        for queue in &mut self.queues {
            if queue.resolve_finished(self.allocator.storage()) {
                self.pacer.note_work(CpuTime::now());
            }
        }
        if self.calibrator.is_some() && self.pacer.take_turn(CpuTime::now()) {
            self.calibrate();
        }
    }

    /// Delivers all the rest as unmeasured, and reads no further clock pair.
    pub fn give_up(&mut self, status: Status) {
        self.calibrator = None;
        for queue in &mut self.queues {
            queue.give_up(self.allocator.storage(), status);
        }
    }

    fn calibrate(&self) {
        if let Some(pair) = self.calibrator.as_ref().and_then(Calibrator::pair) {
            for clock in &self.clocks {
                self.allocator.storage().recorder().add_pair(*clock, pair);
            }
        }
    }

    /// Rewrites those of `submits` that are `measured`, and makes them pending. Returns the submission's number.
    ///
    /// # Safety
    /// `submits` are valid, and are about to be submitted to the queue. They are not used after `storage` is dropped.
    pub unsafe fn prepare<S: SubmitInfo>(
        &mut self,
        handle: vk::Queue,
        submits: &mut [S],
        mut measured: Vec<BatchToMeasure>,
        storage: &mut [Storage],
    ) -> Option<u64> {
        let own = self.queues.iter().position(|queue| queue.handle == handle)?;
        self.pacer.note_work(CpuTime::now());
        let (queue, context) = (&mut self.queues[own], self.allocator.storage());
        // SAFETY: the caller is about to submit to this queue.
        let recycled = queue.recycle(context).and_then(|()| unsafe { queue.submit_fence_if_due(&context.device) });
        // On a transfer-only queue, this also reads a buffer's last results before its queries are reset.
        self.collect(recycled);

        for (BatchToMeasure { index, batch, is_protected }, storage) in measured.iter_mut().zip(storage) {
            let rewritten = if *is_protected {
                Err(Status::Unsupported)
            } else {
                // SAFETY: the batch is valid and about to be submitted, and `storage` outlives its use.
                unsafe { self.rewrite(own, submits[*index], batch, storage) }
            };
            match rewritten {
                Ok(rewritten) => submits[*index] = rewritten,
                Err(status) => batch.failure = Some(status),
            }
            if batch.failure == Some(Status::Unsupported) {
                self.allocator.storage().note(
                    "Work on queues without timestamps, protected work and work on groups of several GPUs is unsupported.",
                );
            }
            self.mark_races(own, batch);
        }

        let (queue, context) = (&mut self.queues[own], self.allocator.storage());
        if context.quirks.stamps.stamps_stall {
            context.recorder().mark_intrusive();
        }
        let header = context.recorder().begin_submission(queue.clock, queue.number);
        for BatchToMeasure { batch, .. } in measured {
            queue.add(context, header, batch);
        }
        Some(header.submission)
    }

    /// # Safety
    /// As for [`Self::prepare`].
    unsafe fn rewrite<S: SubmitInfo>(
        &mut self,
        queue: usize,
        submit: S,
        batch: &mut SubmittedBatch,
        storage: &mut Storage,
    ) -> Result<S, Status> {
        let (context, source) = (self.allocator.storage(), &mut self.queues[queue].own_buffers);
        if context.family(source.family).access == QueryAccess::None {
            return Err(Status::Unsupported);
        }
        // SAFETY: the batch is about to be submitted to this queue, which can be timed.
        let buffers = unsafe { surround(&self.allocator, source, batch) }.map_err(|error| {
            context.note_failure("a command buffer", error);
            Status::NoSlot
        })?;
        // Without result memory nothing can be read, but the work still needs its queries reset.
        if batch.marker.is_none() {
            batch.failure = Some(Status::NoSlot);
        }
        // SAFETY: the batch is valid, and `storage` outlives its use.
        unsafe { submit.with_buffers(buffers, storage) }.ok_or(Status::NoSlot)
    }

    /// A buffer that is pending on two queues writes the same queries from both, in no known order.
    fn mark_races(&mut self, own: usize, batch: &mut SubmittedBatch) {
        let can_repeat = |run: &&mut BufferRun| run.record().is_some_and(|record| record.is_simultaneous);
        for run in batch.runs.iter_mut().filter(can_repeat) {
            for (_, queue) in self.queues.iter_mut().enumerate().filter(|(index, _)| *index != own) {
                for other in queue.pending.iter_mut().flat_map(|pending| &mut pending.work.runs) {
                    if other.shares_queries(run) {
                        other.is_overwritten = true;
                        run.is_overwritten = true;
                    }
                }
            }
        }
    }

    /// Notes that the driver refused a submission.
    pub fn fail(&mut self, submission: u64, error: vk::Result) {
        for pending in self.queues.iter_mut().flat_map(|queue| queue.pending.iter_mut()) {
            if pending.header.submission == submission {
                pending.work.failure = Some(Status::GpuError);
            }
        }
        self.collect(Err(error));
    }

    /// Delivers all the rest, and destroys the profiler's objects unless the GPU may still use them.
    ///
    /// # Safety
    /// The device is alive, and nothing will record or submit through the profiler again.
    pub unsafe fn shut_down(&mut self) {
        self.collect(Ok(()));
        self.calibrate();
        self.give_up(Status::Incomplete);
        let context = self.allocator.storage();
        let mut queues = std::mem::take(&mut self.queues);
        // Leaking is harmless; destroying what the GPU still uses is not.
        if queues.iter_mut().any(|queue| queue.may_be_running(context)) {
            return;
        }
        for queue in &mut queues {
            // SAFETY: the queue's work has finished, and it is about to be dropped.
            unsafe { queue.destroy(&context.device) };
        }
        // SAFETY: all work has finished, and with no queues left nothing reads results.
        unsafe { context::destroy(&self.allocator) };
    }
}
