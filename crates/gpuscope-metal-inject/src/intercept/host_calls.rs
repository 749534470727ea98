//! Times the program's calls that submit, wait, present, compile or allocate.

use std::ffi::CStr;
use std::sync::{Arc, OnceLock};

use gpuscope::backend::{HostActivity, HostFunction, Recorder, guard, shield};
use gpuscope::clock::CpuTime;
use gpuscope_inject::calls::{TimedCall, time_host_call};
use gpuscope_metal::is_in_own_handler;

/// A hooked method. It always does the same activity.
pub struct CallSite {
    selector: &'static CStr,
    known: OnceLock<KnownFunction>,
}

/// A method's names in one session. A forked process has another.
struct KnownFunction {
    recorder: &'static Arc<Recorder>,
    function: HostFunction,
}

/// `None` outside the window, and for the profiler's own calls. Calls made inside a hook never get this far.
#[inline]
fn recorder() -> Option<&'static Arc<Recorder>> {
    if is_in_own_handler() {
        return None;
    }
    guard(|| Some(gpuscope_inject::session()?.recorder()))?.filter(|recorder| recorder.is_enabled())
}

impl CallSite {
    pub const fn new(selector: &'static CStr) -> Self {
        Self { selector, known: OnceLock::new() }
    }

    #[inline]
    fn function(&self, recorder: &'static Arc<Recorder>, activity: HostActivity) -> HostFunction {
        let look_up = || HostFunction::new(recorder.labels(), &self.selector.to_string_lossy(), activity);
        let known = self.known.get_or_init(|| KnownFunction { recorder, function: look_up() });
        if Arc::ptr_eq(known.recorder, recorder) { known.function } else { look_up() }
    }

    /// Makes the call, and leaves the recording to the caller.
    #[inline]
    pub fn time<T>(&self, activity: HostActivity, call: impl FnOnce() -> T) -> (T, Option<TimedCall>) {
        let Some(recorder) = recorder() else { return (call(), None) };
        let (result, timed) = time_host_call(recorder, self.function(recorder, activity), call);
        (result, Some(timed))
    }

    /// Makes the call and records it.
    #[inline]
    pub fn record<T>(&self, activity: HostActivity, call: impl FnOnce() -> T) -> T {
        let (result, timed) = self.time(activity, call);
        if let Some(timed) = timed {
            timed.record();
        }
        result
    }

    /// Makes and records a call that only asks whether work has finished.
    #[inline]
    pub fn poll<T>(&self, call: impl FnOnce() -> T) -> T {
        let (result, timed) = self.time(HostActivity::Wait, call);
        if let Some(mut timed) = timed {
            timed.call.is_poll = true;
            timed.record();
        }
        result
    }

    /// Runs the profiler's `prepare`, which may end the frame, and then the program's `commit`.
    pub fn submit<T>(&self, prepare: impl FnOnce() -> Option<T>, commit: impl FnOnce(&Option<T>)) {
        let prepare = || shield(prepare).flatten();
        let Some(recorder) = recorder() else { return commit(&prepare()) };
        let (entered, frame) = (CpuTime::now(), recorder.frame());
        let function = self.function(recorder, HostActivity::Submit);
        let prepared = prepare();
        let ((), mut timed) = time_host_call(recorder, function, || commit(&prepared));
        timed.call.entered = Some(entered);
        timed.frame = frame;
        timed.record();
    }
}
