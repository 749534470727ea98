//! Waits for both the end of a recording and the completion of its command buffer.
//!
//! Either may come first: a program can commit a command buffer, and only later drop its recording.

use std::sync::Arc;

use gpuscope::backend::guard;
use objc2_metal::MTL4CommitFeedback;
use parking_lot::Mutex;

use crate::basics::object::Object;
use crate::collect::device::DeviceState;
use crate::collect::outcome::{Completed, Outcome};

#[derive(Default)]
struct Arrivals {
    /// Known once the recording has ended.
    submission: Option<u64>,
    /// Known once the command buffer has completed.
    outcome: Option<Outcome>,
}

impl Arrivals {
    /// Gives both once both are known, and never again.
    fn take_completed(&mut self) -> Option<Completed> {
        let outcome = self.outcome?;
        Some(Completed { submission: self.submission.take()?, outcome })
    }
}

/// Held by a recording and by its command buffer's completion handler.
pub(crate) struct CompletionTracker {
    pub device: Arc<DeviceState>,
    progress: Mutex<Arrivals>,
}

impl CompletionTracker {
    pub fn new(device: &Arc<DeviceState>) -> Self {
        Self { device: device.clone(), progress: Mutex::default() }
    }

    /// The recording has ended, and is pending under this number.
    pub fn set_submission(&self, submission: u64) {
        self.progress.lock().submission = Some(submission);
        self.complete_if_ready();
    }

    /// The command buffer has completed.
    pub fn set_outcome(&self, outcome: Outcome) {
        self.progress.lock().outcome = Some(outcome);
        self.complete_if_ready();
    }

    fn complete_if_ready(&self) {
        let completed = self.progress.lock().take_completed();
        if let Some(completed) = completed {
            self.device.complete(completed);
        }
    }
}

impl Drop for CompletionTracker {
    /// If a submission is left, its command buffer was let go of without ever being committed.
    fn drop(&mut self) {
        if let Some(submission) = self.progress.get_mut().submission {
            guard(|| self.device.deliver_incomplete(submission));
        }
    }
}

/// Tells the profiler that a Metal 4 command buffer has completed. Such a buffer has no completion handlers.
pub struct Completion(pub(crate) Arc<CompletionTracker>);

impl Completion {
    /// Takes the feedback of the commit that held it.
    pub fn complete(&self, feedback: &Object<dyn MTL4CommitFeedback>) {
        self.0.set_outcome(Outcome::of_feedback(feedback));
    }
}

#[cfg(test)]
mod tests {
    use gpuscope::Status;

    use super::*;

    #[test]
    fn a_submission_completes_once_whichever_half_comes_first() {
        let outcome = Some(Outcome::failed(Status::GpuError));
        for mut progress in [Arrivals { submission: Some(7), outcome: None }, Arrivals { submission: None, outcome }] {
            assert!(progress.take_completed().is_none());
            progress.submission = progress.submission.or(Some(8));
            progress.outcome = outcome;
            assert!(progress.take_completed().is_some());
            assert!(progress.take_completed().is_none());
        }
    }
}
