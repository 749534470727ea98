//! A submit between its preparation and the driver's answer.

use std::cell::Cell;

use ash::vk;
use parking_lot::{Mutex, MutexGuard};

use crate::collect::queues::DeviceQueues;
use crate::record::recorded::Recorded;
use crate::submission::prepare::{Prepared, Scratch, Submit, note_gap, prepare};
use crate::submission::submit::SubmitInfo;

thread_local! {
    static SCRATCH: Cell<Option<Box<Scratch>>> = const { Cell::new(None) };
}

/// If it is dropped unfinished, as when a lower layer throws, the submit counts as refused.
pub struct OpenSubmit<'a, S> {
    queues: &'a Mutex<DeviceQueues>,
    asked: Submit<'a, S>,
    /// `None` if the program's own arguments will do.
    prepared: Option<Prepared<S>>,
    /// What `prepared` points to.
    scratch: Option<Box<Scratch>>,
    result: Result<(), vk::Result>,
    _turn: Option<MutexGuard<'a, ()>>,
}

impl<'a, S: SubmitInfo> OpenSubmit<'a, S> {
    /// # Safety
    /// The batches are valid for a submit, and the result's arguments are submitted next.
    pub(crate) unsafe fn new(
        queues: &'a Mutex<DeviceQueues>,
        turn: Option<MutexGuard<'a, ()>>,
        asked: Submit<'a, S>,
        find: impl Fn(vk::CommandBuffer) -> Option<Recorded>,
    ) -> Self {
        // An exit handler may submit after its thread's locals have gone.
        let mut scratch = SCRATCH.try_with(Cell::take).ok().flatten().unwrap_or_default();
        let mut prepared = None;
        // SAFETY: the batches are valid for a submit.
        if unsafe { scratch.choose(&asked, find) } {
            let mut queues = queues.lock();
            queues.begin_work();
            // SAFETY: the result is submitted to this queue before `scratch` is used again.
            prepared = unsafe { prepare(&mut queues, &asked, &mut scratch) };
        } else if asked.is_outside_window {
            note_gap(&mut queues.lock(), asked.queue);
        }
        Self { queues, asked, prepared, scratch: Some(scratch), result: Err(vk::Result::ERROR_UNKNOWN), _turn: turn }
    }

    /// The batches and the fence to give to the driver.
    pub fn arguments(&self) -> (&[S], vk::Fence) {
        match &self.prepared {
            Some(prepared) => (&prepared.batches, prepared.fence),
            None => (self.asked.batches, self.asked.fence),
        }
    }

    /// Takes the driver's answer.
    pub fn finish(mut self, result: Result<(), vk::Result>) {
        self.result = result;
    }
}

impl<S> Drop for OpenSubmit<'_, S> {
    fn drop(&mut self) {
        if let (Some(prepared), Err(error)) = (self.prepared.take(), self.result) {
            self.queues.lock().fail(prepared.submission, prepared.fence, error);
        }
        let _ = SCRATCH.try_with(|spare| spare.set(self.scratch.take()));
    }
}
