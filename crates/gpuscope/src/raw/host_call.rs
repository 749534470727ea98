//! Calls of the program that tie its threads to the GPU, such as submits and waits.

use std::ops::Range;

use super::activity::HostActivity;
use super::labels::{Label, Labels};
use super::log::{Content, RawSpan};
use super::packed_size::PackedSize;
use super::stack::StackId;
use crate::clock::CpuTime;
use crate::{Kind, Method, Size};

/// Polls that follow each other this closely are one wait. It allows for a loop that sleeps for a millisecond.
const POLL_GAP_NS: u64 = 2_000_000;
/// A loop may poll this many functions in turn.
const POLLED_FUNCTIONS: usize = 3;

/// What a host call's span says besides its function and its times.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct HostRecord {
    /// What the call does.
    pub activity: HostActivity,
    /// What a compilation made; else `ROOT`.
    pub pipeline: Label,
    /// How many polls the span stands for; 0 for a call that blocks.
    pub polls: u32,
    /// The time that the profiler itself took on this thread since the call before.
    pub profiler_ns: u64,
}

impl HostRecord {
    #[inline]
    pub(crate) fn span(self, name: Label, times: Range<CpuTime>, bytes: Option<u64>) -> RawSpan {
        let Self { activity, pipeline, polls, profiler_ns } = self;
        let profiler_ns = profiler_ns.try_into().unwrap_or(u32::MAX);
        RawSpan {
            size: PackedSize::new(bytes.map(Size::Bytes)),
            content: Content::HostCall { activity, pipeline, polls, profiler_ns },
            ..RawSpan::sampled(name, Kind::Cpu, Method::CpuClock, times.start.as_nanos(), times.end.as_nanos())
        }
    }
}

/// An API function, with its name looked up once.
#[derive(Clone, Copy, Debug)]
pub struct HostFunction {
    /// A label under the root.
    pub name: Label,
    /// What the function does.
    pub activity: HostActivity,
}

impl HostFunction {
    /// `name` is as the API spells it.
    pub fn new(labels: &Labels, name: &str, activity: HostActivity) -> Self {
        Self { name: labels.intern(Label::ROOT, name), activity }
    }

    /// The function as one word, which fits in an atomic.
    #[inline]
    pub fn to_bits(self) -> u64 {
        u64::from(self.name.0) << 32 | self.activity as u64
    }

    /// The reverse of [`Self::to_bits`].
    pub fn from_bits(bits: u64) -> Option<Self> {
        Some(Self { name: Label((bits >> 32) as u32), activity: HostActivity::from_code(bits as u32)? })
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
    /// The call only asked whether work had finished. A loop of such calls becomes one span.
    pub is_poll: bool,
    /// The code that made it.
    pub stack: StackId,
}

impl HostCall {
    /// A call that began at `start` and has just returned.
    #[inline]
    pub fn ended_now(function: HostFunction, start: CpuTime) -> Self {
        Self {
            function,
            start,
            end: CpuTime::now(),
            entered: None,
            pipeline: Label::ROOT,
            bytes: None,
            is_poll: false,
            stack: StackId::NONE,
        }
    }

    /// `earlier_profiler_ns` is the profiler's own time on this thread between the call before and `entered`.
    #[inline]
    pub(crate) fn span(&self, earlier_profiler_ns: u64) -> RawSpan {
        let own_ns = self.entered.and_then(|entered| self.start.nanos_since(entered)).unwrap_or(0);
        let record = HostRecord {
            activity: self.function.activity,
            pipeline: self.pipeline,
            polls: self.is_poll.into(),
            profiler_ns: own_ns.saturating_add(earlier_profiler_ns),
        };
        let mut span = record.span(self.function.name, self.start..self.end, self.bytes);
        span.set_stack(self.stack);
        span
    }
}

/// Adds `poll` to the loop that a thread's newest spans stand for, if they do. Returns whether it did.
#[inline]
pub(crate) fn merge_poll(spans: &mut [RawSpan], poll: &RawSpan) -> bool {
    for earlier in spans.iter_mut().rev().take(POLLED_FUNCTIONS) {
        let Content::HostCall { polls: polls @ 1.., .. } = &mut earlier.content else { return false };
        if earlier.label == poll.label && poll.start.saturating_sub(earlier.end) <= POLL_GAP_NS {
            earlier.end = poll.end;
            *polls = polls.saturating_add(1);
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
        let polls = |span: &RawSpan| if let Content::HostCall { polls, .. } = span.content { polls } else { 0 };
        let calls =
            [("fence", 0), ("event", 1), ("fence", 2), ("event", 3), ("submit", 4), ("fence", 5), ("fence", 9000)];
        for (name, micros) in calls {
            let time = CpuTime::from_nanos(micros * 1000);
            let function = HostFunction::new(&labels, name, HostActivity::Wait);
            let span = HostCall { end: time, is_poll: name != "submit", ..HostCall::ended_now(function, time) }.span(0);
            if polls(&span) == 0 || !merge_poll(&mut spans, &span) {
                spans.push(span);
            }
        }
        let seen: Vec<_> = spans.iter().map(|span| (span.start / 1000, span.end / 1000, polls(span))).collect();
        assert_eq!(seen, [(0, 2, 2), (1, 3, 2), (4, 4, 0), (5, 5, 1), (9000, 9000, 1)]);
    }
}
