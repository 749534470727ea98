//! Calls of the program that tie its threads to the GPU, such as submits and waits.

use super::labels::{Label, Labels};
use super::log::RawSpan;
use super::work::Work;
use crate::clock::CpuTime;
use crate::named::named_enum;
use crate::{Kind, Method, Size};

/// Polls that follow each other this closely are one wait. It allows for a loop that sleeps for a millisecond.
const POLL_GAP_NS: u64 = 2_000_000;
/// A loop may poll this many functions in turn.
const POLLED_FUNCTIONS: usize = 3;

named_enum! {
    /// What a host call does. Its name is the span's work.
    HostActivity {
        /// Hands work to a queue.
        Submit = "submit",
        /// Waits for the GPU, or asks whether it has finished.
        Wait = "wait",
        /// Presents an image, or acquires one.
        Present = "present",
        /// Compiles a shader or a pipeline.
        Compilation = "compilation",
        /// Allocates or frees memory.
        Allocation = "allocation",
    }
}

/// An API function, with its names looked up once.
#[derive(Clone, Copy, Debug)]
pub struct HostFunction {
    name: Label,
    activity: Label,
}

impl HostFunction {
    /// `name` is as the API spells it.
    pub fn new(labels: &Labels, name: &str, activity: HostActivity) -> Self {
        Self { name: labels.intern(Label::ROOT, name), activity: labels.intern(Label::ROOT, activity.name()) }
    }
}

/// One call. Its times cover the API's own work, and none of the profiler's.
#[derive(Clone, Copy, Debug)]
pub struct HostCall {
    /// What was called.
    pub function: HostFunction,
    /// Just before the API's call.
    pub start: CpuTime,
    /// Just after it.
    pub end: CpuTime,
    /// When the profiler took the call over, if it did work of its own before `start`.
    pub entered: Option<CpuTime>,
    /// What a compilation made, as a label under the root; else `ROOT`.
    pub pipeline: Label,
    /// What an allocation asked for.
    pub bytes: Option<u64>,
    /// It only asked whether work had finished. A loop of such calls becomes one span.
    pub is_poll: bool,
}

impl HostCall {
    /// A call that began at `start` and has just returned.
    #[inline]
    pub fn ended_now(function: HostFunction, start: CpuTime) -> Self {
        Self { function, start, end: CpuTime::now(), entered: None, pipeline: Label::ROOT, bytes: None, is_poll: false }
    }

    #[inline]
    pub(super) fn span(&self) -> RawSpan {
        let start = self.start.as_nanos();
        let end = self.end.as_nanos();
        let own_ns = self.entered.and_then(|entered| self.start.nanos_since(entered)).unwrap_or(0);
        let work = Work::new(self.function.activity, self.bytes.map(Size::Bytes));
        RawSpan {
            profiler_ns: own_ns.try_into().unwrap_or(u32::MAX),
            work: Work { pipelines: self.pipeline, count: self.is_poll.into(), ..work },
            ..RawSpan::sampled(self.function.name, Kind::Cpu, Method::CpuClock, start, end)
        }
    }
}

/// Adds `poll` to the loop that a thread's newest spans stand for, if they do. Returns whether it did.
#[inline]
pub(super) fn merge_poll(spans: &mut [RawSpan], poll: &RawSpan) -> bool {
    let polls = spans.iter_mut().rev().take(POLLED_FUNCTIONS).take_while(|span| span.work.count > 0);
    for earlier in polls {
        if earlier.label == poll.label && poll.start.saturating_sub(earlier.end) <= POLL_GAP_NS {
            earlier.end = poll.end;
            earlier.work.count = earlier.work.count.saturating_add(1);
            return true;
        }
    }
    false
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_loop_of_polls_is_one_span_until_it_pauses_or_does_something_else() {
        let labels = Labels::new(256);
        let mut spans = Vec::new();
        let calls =
            [("fence", 0), ("event", 1), ("fence", 2), ("event", 3), ("submit", 4), ("fence", 5), ("fence", 9000)];
        for (name, micros) in calls {
            let time = CpuTime::from_nanos(micros * 1000);
            let function = HostFunction::new(&labels, name, HostActivity::Wait);
            let span = HostCall { end: time, is_poll: name != "submit", ..HostCall::ended_now(function, time) }.span();
            if span.work.count == 0 || !merge_poll(&mut spans, &span) {
                spans.push(span);
            }
        }
        let seen: Vec<_> = spans.iter().map(|span| (span.start / 1000, span.end / 1000, span.work.count)).collect();
        assert_eq!(seen, [(0, 2, 2), (1, 3, 2), (4, 4, 0), (5, 5, 1), (9000, 9000, 1)]);
    }
}
