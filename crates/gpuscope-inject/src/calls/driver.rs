//! Times the calls of the API that are no host calls, so that their time is not taken for the program's own.
//!
//! Many short calls in a row can cost as much as one slow call, so such a burst is recorded as one.

use std::cell::Cell;

use gpuscope::backend::{DriverCall, Label, Recorder, after_host_call, shield, thread_id};
use gpuscope::clock::CpuTime;

/// A call that takes less than this is ignored.
const SHORTEST_NS: u64 = 2_000;
/// A burst is recorded when its calls have taken this long.
const SLOW_NS: u64 = 100_000;

/// A thread's latest calls, which filled at least half of the time since the first began.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Burst {
    start: u64,
    in_calls_ns: u64,
    longest_ns: u64,
    longest: Label,
}

impl Burst {
    fn of_call(name: Label, start: u64, end: u64) -> Self {
        let in_calls_ns = end.saturating_sub(start);
        Self { start, in_calls_ns, longest_ns: in_calls_ns, longest: name }
    }

    /// `next` alone, if it comes too late to be a part of this.
    fn followed_by(self, next: Self) -> Self {
        let in_calls_ns = self.in_calls_ns + next.in_calls_ns;
        let between_ns = next.start.saturating_sub(self.start + self.in_calls_ns);
        if between_ns > in_calls_ns {
            return next;
        }
        let leader = if next.longest_ns > self.longest_ns { next } else { self };
        Self { start: self.start, in_calls_ns, ..leader }
    }
}

thread_local! {
    static BURST: Cell<Option<Burst>> = const { Cell::new(None) };
}

/// A burst must not reach across a host call, which has its own time.
#[inline]
pub(super) fn end_burst() {
    BURST.set(None);
}

/// Makes the call exactly once. `name` is its function.
#[inline]
pub fn time_driver_call<R>(recorder: &Recorder, name: &str, call: impl FnOnce() -> R) -> R {
    if !recorder.is_enabled() {
        return call();
    }
    let start = CpuTime::now();
    let result = call();
    let end = CpuTime::now();
    if end.nanos_since(start) >= Some(SHORTEST_NS) {
        shield(|| after_host_call(|| add_call(recorder, name, start, end)));
    }
    result
}

#[cold]
fn add_call(recorder: &Recorder, name: &str, start: CpuTime, end: CpuTime) {
    let call = Burst::of_call(recorder.labels().intern(Label::ROOT, name), start.as_nanos(), end.as_nanos());
    let burst = BURST.take().map_or(call, |earlier| earlier.followed_by(call));
    if burst.in_calls_ns < SLOW_NS {
        return BURST.set(Some(burst));
    }
    let start = CpuTime::from_nanos(end.as_nanos().saturating_sub(burst.in_calls_ns));
    recorder.add_driver_call(DriverCall { name: burst.longest, thread: thread_id(), start, end });
}

#[cfg(all(test, unix))]
mod tests {
    use gpuscope::Session;
    use gpuscope::capture::Capture;

    use super::*;

    #[test]
    fn short_calls_count_in_a_burst_and_not_when_they_are_far_apart() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let session = Session::to_file(file.path()).unwrap();
        let call = |name, start_us: u64, end_us: u64| {
            let [start, end] = [start_us, end_us].map(|micros| CpuTime::from_nanos(micros * 1000));
            add_call(session.recorder(), name, start, end);
        };
        for start_us in (0..10).map(|index| index * 1000) {
            call("rare", start_us, start_us + 30);
        }
        call("query", 20_000, 20_030);
        call("create", 20_040, 20_100);
        call("destroy", 20_110, 20_130);
        call("query", 30_000, 30_090);
        end_burst();
        call("resize", 30_100, 31_100);
        session.finish().unwrap();

        let capture = Capture::open(file.path()).unwrap();
        let calls = capture.processes()[0].driver_calls.iter();
        let found = calls.map(|call| (capture.labels().name(call.name), call.end.nanos_since(call.start).unwrap()));
        assert_eq!(Vec::from_iter(found), [("create", 110_000), ("resize", 1_000_000)]);
        assert_eq!(capture.span_count(), 0);
    }
}
