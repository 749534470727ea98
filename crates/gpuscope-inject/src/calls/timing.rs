//! Reads the clocks around one host call.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use gpuscope::backend::{HostActivity, HostCall, HostFunction, Label, Recorder, add_host_call, shield, thread_id};
use gpuscope::clock::CpuTime;

use super::cpu_clocks::CpuClocks;
use super::driver::end_burst;
use super::open::ThreadCall;
use crate::session::supervision;
use crate::stacks;

/// What a thread keeps between its host calls.
struct ThreadState {
    /// A forked child has another recorder, and so needs a new state.
    recorder: *const Recorder,
    open_call: Option<Arc<ThreadCall>>,
    cpu_clocks: CpuClocks,
    /// Stacks are wanted, and the thread has yet to submit.
    awaits_sampling: Cell<bool>,
}

thread_local! {
    static STATE: RefCell<Option<ThreadState>> = const { RefCell::new(None) };
}

/// A host call that has returned, and is not recorded yet.
pub struct TimedCall {
    /// The hook may add to this.
    pub call: HostCall,
    /// The frame in which the call began.
    pub frame: u64,
    /// Where the call goes.
    pub recorder: &'static Arc<Recorder>,
}

impl TimedCall {
    /// Names what a compilation made.
    pub fn set_pipeline(&mut self, name: &str) {
        self.call.pipeline = self.recorder.labels().intern(Label::ROOT, name);
    }

    /// The call with the code that made it. A poll is too frequent to have one.
    #[inline]
    pub fn with_stack(&self) -> HostCall {
        if self.call.is_poll { self.call } else { HostCall { stack: stacks::here(), ..self.call } }
    }

    /// Adds the call's span to this thread's log.
    #[inline]
    pub fn record(&self) {
        shield(|| add_host_call(self.recorder, self.frame, &self.with_stack()));
    }
}

/// Makes a host call exactly once, and times it. Meanwhile the call counts as open. Ask `recorder` first whether it is
/// enabled.
#[inline]
pub fn time_host_call<R>(
    recorder: &'static Arc<Recorder>,
    function: HostFunction,
    call: impl FnOnce() -> R,
) -> (R, TimedCall) {
    end_burst();
    let frame = recorder.frame();
    let (result, call) = with_thread_state(recorder, |state| match state {
        Some(state) => state.time(recorder, function, call),
        None => {
            let start = CpuTime::now();
            (call(), HostCall::ended_now(function, start))
        }
    });
    (result, TimedCall { call, frame, recorder })
}

/// Runs `action` exactly once. It gets no state in an exit handler that runs after its thread's locals have gone.
#[inline]
fn with_thread_state<T>(recorder: &Arc<Recorder>, action: impl FnOnce(Option<&ThreadState>) -> T) -> T {
    let is_current = |state: &ThreadState| state.recorder == Arc::as_ptr(recorder);
    if STATE.try_with(|_| ()).is_err() {
        return action(None);
    }
    STATE.with(|state| {
        // A call inside another call finds the state borrowed, and uses it as it is.
        if let Ok(mut state) = state.try_borrow_mut()
            && !state.as_ref().is_some_and(is_current)
        {
            *state = shield(|| ThreadState::new(recorder));
        }
        action(state.try_borrow().ok().as_deref().and_then(Option::as_ref))
    })
}

impl ThreadState {
    #[cold]
    fn new(recorder: &Arc<Recorder>) -> Self {
        let open_call = supervision().map(|supervision| supervision.open_calls.add_thread(thread_id()));
        Self {
            recorder: Arc::as_ptr(recorder),
            open_call,
            cpu_clocks: CpuClocks::new(),
            awaits_sampling: Cell::new(stacks::are_wanted()),
        }
    }

    #[cold]
    fn begin_sampling(&self) {
        self.awaits_sampling.set(false);
        if let Some(open_call) = &self.open_call
            && let Some(stacks) = supervision().and_then(|supervision| supervision.stacks.as_ref())
        {
            shield(|| stacks.sample_this_thread(open_call));
        }
    }

    /// The readings of the CPU clocks lie outside the call's times.
    #[inline]
    fn time<R>(&self, recorder: &Recorder, function: HostFunction, call: impl FnOnce() -> R) -> (R, HostCall) {
        if self.awaits_sampling.get() && function.activity == HostActivity::Submit {
            self.begin_sampling();
        }
        let mut start = CpuTime::now();
        let mut entered = None;
        if self.cpu_clocks.is_due(start) {
            shield(|| self.cpu_clocks.read(recorder, start));
            entered = Some(std::mem::replace(&mut start, CpuTime::now()));
        }
        let open = self.open_call.as_ref().and_then(|open_call| open_call.enter(function, start));
        let result = call();
        let timed = HostCall { entered, ..HostCall::ended_now(function, start) };
        drop(open);
        if self.cpu_clocks.is_due(timed.end) {
            shield(|| self.cpu_clocks.read(recorder, timed.end));
        }
        (result, timed)
    }
}

#[cfg(all(test, unix))]
mod tests {
    use std::time::Duration;

    use gpuscope::Session;
    use gpuscope::capture::Capture;

    use super::*;

    fn record(calls: impl FnOnce(&'static Arc<Recorder>)) -> Capture {
        let file = tempfile::NamedTempFile::new().unwrap();
        let session: &Session = Box::leak(Box::new(Session::to_file(file.path()).unwrap()));
        calls(session.recorder());
        session.finish().unwrap();
        Capture::open(file.path()).unwrap()
    }

    #[test]
    fn the_cpu_clocks_are_read_around_a_long_call_and_rarely_among_short_ones() {
        let mut long = None;
        let capture = record(|recorder| {
            let function = HostFunction::new(recorder.labels(), "await", HostActivity::Wait);
            long = Some(time_host_call(recorder, function, || std::thread::sleep(Duration::from_millis(40))).1.call);
            for _ in 0..10_000 {
                time_host_call(recorder, function, || ()).1.record();
            }
        });
        let (long, readings) = (long.unwrap(), &capture.processes()[0].cpu_use);
        assert_eq!((Some(readings[0].time), readings[1].time), (long.entered, long.end));
        assert!(readings[1].thread_ns - readings[0].thread_ns < 20_000_000, "{readings:?}");
        assert!(readings.windows(2).all(|pair| pair[1].time.nanos_since(pair[0].time) >= Some(250_000)));
        assert_eq!(capture.span_count(), 10_000);
    }
}
