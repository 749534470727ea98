//! All queues of one device: collects their results, and keeps their clocks calibrated.

use std::sync::Arc;

use ash::vk;
use gpuscope::Status;
use gpuscope::backend::{ClockId, NoteCode, PairPacer};
use gpuscope::clock::CpuTime;

use crate::collect::convert::Calibrator;
use crate::collect::queue::Queue;
use crate::device::context::{self, Allocator};

pub(crate) struct DeviceQueues {
    pub allocator: Arc<Allocator>,
    pub queues: Vec<Queue>,
    /// One for each width of timestamp among the queue families.
    pub clocks: Vec<ClockId>,
    /// Taken away when the device may no longer be called.
    pub calibrator: Option<Calibrator>,
    pub pacer: PairPacer,
    /// The clock is left alone until then: a device that only compiles, such as RADV's null device, crashes if it is read.
    pub has_had_work: bool,
}

impl DeviceQueues {
    pub fn find(&mut self, handle: vk::Queue) -> Option<&mut Queue> {
        self.queues.iter_mut().find(|queue| queue.handle == handle)
    }

    /// Call before work is submitted.
    pub fn begin_work(&mut self) {
        if !std::mem::replace(&mut self.has_had_work, true) {
            self.collect(Ok(()));
        }
    }

    /// Delivers finished work. `outcome` is that of the latest call on the device.
    pub fn collect(&mut self, outcome: Result<(), vk::Result>) {
        if outcome == Err(vk::Result::ERROR_DEVICE_LOST) {
            let context = self.allocator.storage();
            context.note(
                NoteCode::DeviceLost,
                "A Vulkan device was lost; the work that it was running has the status gpu_error.",
            );
            return self.give_up(Status::GpuError);
        }
        let mut has_resolved = false;
        for queue in &mut self.queues {
            has_resolved |= queue.resolve_finished(self.allocator.storage());
        }
        let now = CpuTime::now();
        if has_resolved {
            self.pacer.note_work(now);
        }
        if self.has_had_work && self.calibrator.is_some() && self.pacer.take_turn(now) {
            self.calibrate();
        }
    }

    /// Delivers what is about to finish, and the rest as incomplete.
    pub fn abandon(&mut self) {
        for queue in &mut self.queues {
            queue.wait_for_last_copies(self.allocator.storage());
        }
        self.give_up(Status::Incomplete);
    }

    /// Delivers all the rest as unmeasured, and reads no further clock pair.
    fn give_up(&mut self, status: Status) {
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

    /// Notes that the driver refused a submission.
    pub fn fail(&mut self, submission: u64, fence: vk::Fence, error: vk::Result) {
        for queue in &mut self.queues {
            queue.withdraw_fence(fence);
        }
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
        if self.has_had_work {
            self.calibrate();
        }
        self.abandon();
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
