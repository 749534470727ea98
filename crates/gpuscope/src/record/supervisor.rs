//! The decisions that `gpuscope record` takes for a session in a recorded program. A library's session has none.

use std::time::Duration;

use crate::capture::CaptureFile;
use crate::clock::CpuTime;
use crate::raw::labels::Label;
use crate::raw::overdue::OpenCall;
use crate::raw::stack::{StackId, StackRecords};

/// How often a command buffer can run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Runs {
    /// Once.
    Once,
    /// Any number of times.
    Repeatedly,
}

/// `gpuscope-inject` implements this. The first six methods run on the program's threads, and the rest on the writer's.
pub trait Supervisor: Send + Sync {
    /// Whether a command buffer that begins during a pause needs samples, since it may run after the pause.
    fn wants_samples_while_paused(&self, runs: Runs) -> bool;
    /// A submit has gone unrecorded.
    fn count_skipped_submit(&self);
    /// `thread` is about to submit work. Returns the scope that the program has marked for that work.
    fn begin_submission(&self, thread: u64) -> Label;
    /// A frame ends. Calls `count` once, which gives the next frame's number, and pauses or resumes if that is due.
    fn end_frame(&self, time: CpuTime, count: &mut dyn FnMut() -> u64);
    /// Applies the steps, pauses and resumes that the program has posted. The writer calls it too.
    fn settle_marks(&self);
    /// The stack of a span that holds commands from both of these.
    fn common_stack(&self, first: StackId, second: StackId) -> StackId;

    /// What has been learnt of stacks since the last call.
    fn take_stacks(&self) -> StackRecords;
    /// Records the scopes that are still open as incomplete.
    fn abandon_scopes(&self);
    /// Pauses or resumes if that is due. Returns how soon it must be called again, if only time passes.
    fn follow_window(&self) -> Option<Duration>;
    /// The host calls that began before this time and have not returned.
    fn open_calls(&self, begun_before: CpuTime) -> Vec<OpenCall>;
    /// Whether the process is running its exit handlers, so that its drivers may be gone.
    fn is_exiting(&self) -> bool;
    /// Whether the capture would be incomplete if the process ended now.
    fn has_opened(&self) -> bool;
    /// Whether `gpuscope record` wants the capture closed for good.
    fn is_asked_to_stop(&self, capture: &CaptureFile) -> bool;
    /// The writer has appended to the capture. `is_closed` says whether the process's part is whole.
    fn after_write(&self, capture: &mut CaptureFile, is_closed: bool);
}
