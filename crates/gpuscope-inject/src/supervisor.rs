//! What a session does only under `gpuscope record`: it follows the window, the program's marks and the command's locks.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};
use std::time::Duration;

use gpuscope::backend::{CaptureFile, Label, OpenCall, Recorder, Runs, StackId, StackRecords, Supervisor, thread_id};
use gpuscope::clock::CpuTime;

use crate::calls::open::OpenCalls;
use crate::environment::wants_stacks;
#[cfg(unix)]
use crate::locks;
use crate::marks::marked::MarkedScopes;
use crate::marks::posted::PostedMarks;
use crate::part::gate::Gate;
use crate::stacks::reading::Stacks;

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
    pub scopes: MarkedScopes,
    pub posted: PostedMarks,
    pub open_calls: OpenCalls,
    /// Only with `--stacks`.
    pub stacks: Option<Stacks>,
    opening: Opening,
    last_switch_ns: AtomicU64,
    /// The thread that is running the exit handlers, once gpuscope's has run; else 0.
    exiting_thread: AtomicU64,
    renew_exit_handler: fn(),
}

impl Supervision {
    pub fn new(recorder: Arc<Recorder>, gate: Gate, opening: Opening, renew_exit_handler: fn()) -> Self {
        Self {
            scopes: MarkedScopes::new(recorder.clone()),
            posted: PostedMarks::default(),
            stacks: if wants_stacks() { Stacks::start(&recorder) } else { None },
            recorder,
            gate,
            last_switch_ns: AtomicU64::new(0),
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

    /// The thread that applies a mark can be overtaken, and the capture must show changes in the order in which they held.
    fn set_enabled(&self, is_open: bool, time: CpuTime) {
        let nanos = self.last_switch_ns.fetch_max(time.as_nanos(), Relaxed).max(time.as_nanos());
        self.recorder.set_enabled_at(is_open, CpuTime::from_nanos(nanos));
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
        self.scopes.for_submit()
    }

    fn end_frame(&self, time: CpuTime, count: &mut dyn FnMut() -> u64) {
        if self.gate.has_frame_limits() {
            self.gate.update(count, |is_open| self.set_enabled(is_open, time));
        } else {
            count();
        }
    }

    fn settle_marks(&self) {
        self.posted.settle(&self.recorder, |position, time| {
            // A command from outside that came earlier must not count as later.
            self.gate.read_switch();
            self.gate.set_by_program(position);
            self.gate.update(|| self.recorder.frame(), |is_open| self.set_enabled(is_open, time));
        });
        self.scopes.collect_orphans();
    }

    fn common_stack(&self, first: StackId, second: StackId) -> StackId {
        self.stacks.as_ref().map_or(StackId::NONE, |stacks| stacks.common(first, second))
    }

    fn take_stacks(&self) -> StackRecords {
        self.stacks.as_ref().map(Stacks::take_news).unwrap_or_default()
    }

    fn abandon_scopes(&self) {
        self.scopes.abandon();
    }

    fn follow_window(&self) -> Option<Duration> {
        let next_change = self.gate.read_switch();
        self.gate.update(|| self.recorder.frame(), |is_open| self.set_enabled(is_open, CpuTime::now()));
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
