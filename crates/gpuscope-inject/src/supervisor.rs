//! What a session does only under `gpuscope record`: it follows the window, the program's marks and the command's locks.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};
use std::time::Duration;

use gpuscope::backend::{CaptureFile, Label, NoteCode, OpenCall, Recorder, Runs, Supervisor, thread_id};
use gpuscope::clock::CpuTime;

use crate::calls::open::OpenCalls;
#[cfg(unix)]
use crate::locks;
use crate::marks::scopes::{ProgramScopes, SubmitScope};
use crate::part::gate::Gate;

/// From when the capture is incomplete if the process ends without closing it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Opening {
    AtOnce,
    /// A data loader's workers can make marks, and leave by `_exit`. No GPU work is lost with them.
    WithFirstDevice,
}

/// One process's state in a recording, besides its session.
pub struct Supervision {
    pub recorder: Arc<Recorder>,
    pub gate: Gate,
    pub scopes: ProgramScopes,
    pub open_calls: OpenCalls,
    opening: Opening,
    /// The thread that is running the exit handlers, once gpuscope's has run; else 0.
    exiting_thread: AtomicU64,
    renew_exit_handler: fn(),
}

impl Supervision {
    pub fn new(recorder: Arc<Recorder>, gate: Gate, opening: Opening, renew_exit_handler: fn()) -> Self {
        Self {
            recorder,
            gate,
            scopes: ProgramScopes::default(),
            open_calls: OpenCalls::default(),
            opening,
            exiting_thread: AtomicU64::new(0),
            renew_exit_handler,
        }
    }

    /// Notes that this thread runs the exit handlers. Returns false if the capture has been closed for that already.
    #[cfg_attr(not(unix), expect(dead_code, reason = "only Unix has the exit handler"))]
    pub fn begin_exit(&self) -> bool {
        self.exiting_thread.swap(thread_id(), AcqRel) == 0
    }

    fn scope_of_this_thread(&self) -> Label {
        match self.scopes.for_this_thread() {
            SubmitScope::Own(label) => label,
            SubmitScope::Borrowed(label) => {
                self.recorder.note(
                    NoteCode::UncertainScope,
                    "Some work was submitted by a thread that has no scopes, so it is in the scope that another thread \
                     had open.",
                );
                label
            }
            SubmitScope::Ambiguous => {
                self.recorder.note(
                    NoteCode::UncertainScope,
                    "Some work is in no scope: a thread without scopes submitted it while several others had one open.",
                );
                Label::ROOT
            }
        }
    }
}

impl Supervisor for Supervision {
    fn wants_samples_while_paused(&self, runs: Runs) -> bool {
        self.gate.wants_samples_while_closed(runs)
    }

    fn count_skipped_submit(&self) {
        self.gate.count_skipped_submit();
    }

    fn begin_submission(&self, thread: u64) -> Label {
        // Work from a later exit handler or a static destructor needs gpuscope's handler to run again after it.
        if self.exiting_thread.load(Relaxed) == thread {
            self.exiting_thread.store(0, Relaxed);
            (self.renew_exit_handler)();
        }
        self.scope_of_this_thread()
    }

    fn end_frame(&self, time: CpuTime, count: &mut dyn FnMut() -> u64) {
        if self.gate.has_frame_limits() {
            self.gate.update(count, |is_open| self.recorder.set_enabled_at(is_open, time));
        } else {
            count();
        }
    }

    fn follow_window(&self) -> Option<Duration> {
        let next_change = self.gate.read_switch();
        self.gate.update(|| self.recorder.frame(), |is_open| self.recorder.set_enabled_at(is_open, CpuTime::now()));
        next_change
    }

    fn open_calls(&self, begun_before: CpuTime) -> Vec<OpenCall> {
        self.open_calls.begun_before(begun_before)
    }

    fn is_exiting(&self) -> bool {
        self.exiting_thread.load(Relaxed) != 0
    }

    fn has_opened(&self) -> bool {
        self.opening == Opening::AtOnce || self.recorder.has_devices()
    }

    #[cfg(unix)]
    fn is_asked_to_stop(&self, capture: &CaptureFile) -> bool {
        capture.descriptor().is_some_and(locks::is_asked_to_stop)
    }

    /// The lock is set after every write, since the program releases it by closing any descriptor of the file.
    #[cfg(unix)]
    fn after_write(&self, capture: &mut CaptureFile, is_closed: bool) {
        if !is_closed {
            // If this fails, there is no descriptor to lock.
            let _ = capture.reopen_if_closed();
        }
        if let Some(file) = capture.descriptor() {
            locks::set_writing(file, !is_closed);
        }
    }

    #[cfg(not(unix))]
    fn is_asked_to_stop(&self, _: &CaptureFile) -> bool {
        false
    }

    #[cfg(not(unix))]
    fn after_write(&self, _: &mut CaptureFile, _: bool) {}
}
