//! The calls that a program's threads made: submits, waits, presents, compilations and allocations.

use std::collections::BTreeMap;
use std::ops::Range;

use gpuscope::Span;
use gpuscope::backend::{HostActivity, Label, PassRecord};

/// What the released columns `commands`, `formats` and `pipelines` hold. A host call has its polls and its product.
pub(crate) fn contents(span: &Span<'_>) -> PassRecord {
    match span.host_call() {
        Some(call) => PassRecord { pipelines: call.pipeline, commands: call.polls, ..PassRecord::default() },
        None => span.pass().unwrap_or_default(),
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Call {
    pub start: u64,
    pub end: u64,
    /// The profiler's own time, just before `start`.
    pub profiler_ns: u32,
    pub activity: HostActivity,
    /// A compilation's pipeline, or else the function.
    pub subject: Label,
}

/// The calls of one process.
#[derive(Default)]
pub(crate) struct HostCalls {
    threads: BTreeMap<u64, Vec<Call>>,
}

impl HostCalls {
    #[inline]
    pub fn add(&mut self, span: &Span<'_>, activity: HostActivity) {
        let (Some(start), Some(end)) = (span.start(), span.end()) else { return };
        let pipeline = contents(span).pipelines;
        self.push(
            span.thread(),
            Call {
                start: start.as_nanos(),
                end: end.as_nanos(),
                profiler_ns: span.host_call().map_or(0, |call| call.profiler_ns) as u32,
                activity,
                subject: if pipeline == Label::ROOT { span.label() } else { pipeline },
            },
        );
    }

    pub fn push(&mut self, thread: u64, call: Call) {
        self.threads.entry(thread).or_default().push(call);
    }

    /// Call once all have been added. Calls that overlap, as two loops of polls can, are cut to follow each other.
    pub fn finish(&mut self) {
        for calls in self.threads.values_mut() {
            calls.sort_by_key(|call| call.start);
            let mut reached = 0;
            for call in calls {
                call.start = call.start.max(reached);
                call.end = call.end.max(call.start);
                call.profiler_ns = (call.start - reached).min(call.profiler_ns.into()) as u32;
                reached = call.end;
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.threads.is_empty()
    }

    pub fn threads(&self) -> impl Iterator<Item = u64> {
        self.threads.keys().copied()
    }

    pub fn all(&self) -> impl Iterator<Item = &Call> {
        self.threads.values().flatten()
    }

    /// Those of a thread's calls that reach into `times`, with the profiler's time before them.
    pub fn during(&self, thread: u64, times: &Range<u64>) -> &[Call] {
        let calls = self.threads.get(&thread).map_or(&[][..], Vec::as_slice);
        let later = &calls[calls.partition_point(|call| call.end <= times.start)..];
        &later[..later.partition_point(|call| call.start - u64::from(call.profiler_ns) < times.end)]
    }

    /// The time that a thread spent on an activity within `times`.
    pub fn time_in(&self, thread: u64, activity: HostActivity, times: &Range<u64>) -> u64 {
        let calls = self.during(thread, times).iter().filter(|call| call.activity == activity);
        calls.map(|call| crate::intervals::overlap(&(call.start..call.end), times)).sum()
    }

    /// The thread that submitted most often within `times`, if any did.
    pub fn main_thread(&self, times: &Range<u64>) -> Option<u64> {
        let submits =
            |thread| self.during(thread, times).iter().filter(|call| call.activity == HostActivity::Submit).count();
        let (most, thread) = self.threads().map(|thread| (submits(thread), thread)).max()?;
        (most > 0).then_some(thread)
    }
}
