//! What each thread of a process was doing: its calls of the API, and its waits for other threads' calls.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::ops::Range;

use gpuscope::Span;
use gpuscope::backend::{HostActivity, HostRecord, Label};
use gpuscope::capture::Process;

use super::cpu_time::CpuClocks;
use super::stacks::Stack;
use crate::intervals::{Union, overlap, overlap_with_all, partition_near};

/// Polls that follow each other this closely leave no room for other work.
const SPINNING_NS: u64 = 5_000;
/// A shorter pause between two calls is not examined for a wait.
const SHORTEST_SLEEP_NS: u64 = 500_000;
/// A thread wakes within this time, or a quarter of its sleep, of the call that it waited for.
const WAKE_UP_NS: u64 = 1_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Doing {
    Call(HostActivity),
    /// It slept while another thread was in such a call, and woke when that returned.
    Awaiting(HostActivity),
    /// Any other slow call of the API.
    DriverCall,
}

impl Doing {
    pub fn activity(self) -> Option<HostActivity> {
        match self {
            Self::Call(activity) | Self::Awaiting(activity) => Some(activity),
            Self::DriverCall => None,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Call {
    pub start: u64,
    pub end: u64,
    /// The profiler's own time, just before `start`.
    pub profiler_ns: u32,
    /// How many polls it stands for.
    pub polls: u32,
    pub doing: Doing,
    /// A compilation's pipeline, or else the function.
    pub subject: Label,
    pub stack: Option<Stack>,
}

impl Call {
    pub fn new(times: Range<u64>, doing: Doing, subject: Label) -> Self {
        Self { start: times.start, end: times.end, profiler_ns: 0, polls: 0, doing, subject, stack: None }
    }

    pub fn times(&self) -> Range<u64> {
        self.start..self.end
    }

    /// When the profiler took the call over.
    pub fn entered(&self) -> u64 {
        self.start - u64::from(self.profiler_ns)
    }

    /// A loop of polls is a wait only until the work finishes. A thread that goes on polling has other things to do.
    fn cut_to_waiting(&mut self, work_ends: &[u64]) {
        let Some(interval_ns) = (self.end - self.start).checked_div(self.polls.saturating_sub(1).into()) else {
            return;
        };
        if interval_ns > SPINNING_NS {
            let last_end = work_ends[..work_ends.partition_point(|end| *end <= self.end)].last();
            let noticed = last_end.filter(|end| **end >= self.start).map(|end| end.saturating_add(interval_ns));
            self.end = noticed.unwrap_or(self.start).min(self.end);
        }
    }
}

/// The threads of one process.
#[derive(Default)]
pub struct Host {
    /// Each thread's calls are in order and apart.
    threads: BTreeMap<u64, Vec<Call>>,
    pub cpu: CpuClocks,
    /// Where the last search ended. The next is nearly always for a time close to it.
    last_found: Cell<usize>,
}

impl Host {
    #[inline]
    pub(super) fn add(&mut self, span: &Span<'_>, record: HostRecord, stack: Option<Stack>) {
        let (Some(start), Some(end)) = (span.start(), span.end()) else { return };
        let subject = if record.pipeline == Label::ROOT { span.label() } else { record.pipeline };
        let call = Call::new(start.as_nanos()..end.as_nanos(), Doing::Call(record.activity), subject);
        let profiler_ns = record.profiler_ns.try_into().unwrap_or(u32::MAX);
        self.push(span.thread(), Call { profiler_ns, polls: record.polls, stack, ..call });
    }

    pub(super) fn push(&mut self, thread: u64, call: Call) {
        self.threads.entry(thread).or_default().push(call);
    }

    /// Call once all spans have been added. `work_ends` are those of the process's submissions, in order.
    pub(super) fn finish(&mut self, process: &Process, work_ends: &[u64]) {
        for call in process.driver_calls.iter().filter(|call| call.start <= call.end) {
            self.push(call.thread, Call::new(call.start.as_nanos()..call.end.as_nanos(), Doing::DriverCall, call.name));
        }
        self.cpu = CpuClocks::new(&process.cpu_use);
        self.put_in_order(work_ends);
        if self.threads.len() > 1 {
            for activity in [HostActivity::Compilation, HostActivity::Allocation, HostActivity::Present] {
                self.add_waits_for(activity);
            }
        }
    }

    /// Calls that overlap, as two loops of polls can, are cut to follow each other.
    pub(super) fn put_in_order(&mut self, work_ends: &[u64]) {
        for calls in self.threads.values_mut() {
            calls.sort_by_key(|call| call.start);
            let mut reached = 0;
            for call in calls {
                call.cut_to_waiting(work_ends);
                call.start = call.start.max(reached);
                call.end = call.end.max(call.start);
                call.profiler_ns = (call.start - reached).min(call.profiler_ns.into()) as u32;
                reached = call.end;
            }
        }
    }

    /// Finds the sleeps that end when another thread's call of this kind does.
    fn add_waits_for(&mut self, activity: HostActivity) {
        let mut awaitable: Vec<Call> = self.all().filter(|call| call.doing == Doing::Call(activity)).copied().collect();
        awaitable.sort_unstable_by_key(|call| call.end);
        let in_such_calls = &self.times_in(activity);
        for (thread, calls) in &mut self.threads {
            let mut waits = Vec::new();
            for two in calls.windows(2) {
                let pause = two[0].end..two[1].entered();
                let length = pause.end - pause.start;
                if length < SHORTEST_SLEEP_NS {
                    continue;
                }
                let ended = &awaitable[..awaitable.partition_point(|call| call.end <= pause.end)];
                let Some(last) = ended.last().filter(|call| call.end > pause.start) else { continue };
                let working_ns = match self.cpu.during(*thread, &pause) {
                    Some(used) => used.thread_ns,
                    // Without CPU clocks a thread may have worked beside a compilation. Beside a wait for the display
                    // it would not finish just as that does.
                    None if activity == HostActivity::Present => 0,
                    None => continue,
                };
                let asleep_ns = length - working_ns;
                if pause.end - last.end <= working_ns.saturating_add(WAKE_UP_NS.max(asleep_ns / 4)) {
                    let covered_ns = overlap_with_all(in_such_calls, &pause);
                    let start = last.end.saturating_sub(covered_ns.min(asleep_ns)).max(pause.start);
                    waits.push(Call {
                        stack: last.stack,
                        ..Call::new(start..last.end, Doing::Awaiting(activity), last.subject)
                    });
                }
            }
            waits.retain(|wait| wait.end - wait.start >= SHORTEST_SLEEP_NS / 2);
            if !waits.is_empty() {
                calls.extend(waits);
                calls.sort_by_key(|call| (call.start, call.end));
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.threads.is_empty()
    }

    pub fn all(&self) -> impl Iterator<Item = &Call> {
        self.threads.values().flatten()
    }

    /// When some thread was in a call of this kind, in order and apart.
    pub fn times_in(&self, activity: HostActivity) -> Vec<Range<u64>> {
        Union::from_iter(self.all().filter(|call| call.doing == Doing::Call(activity)).map(Call::times)).into_parts()
    }

    fn of_thread(&self, thread: u64) -> &[Call] {
        self.threads.get(&thread).map_or(&[], Vec::as_slice)
    }

    /// Those of a thread's calls that reach into `times`, with the profiler's time before them.
    pub fn during(&self, thread: u64, times: &Range<u64>) -> &[Call] {
        let calls = self.of_thread(thread);
        self.last_found.set(partition_near(calls, self.last_found.get(), |call| call.end <= times.start));
        let later = &calls[self.last_found.get()..];
        &later[..partition_near(later, 0, |call| call.entered() < times.end)]
    }

    /// The time that a thread spent within `times` in the calls that `is_wanted` picks.
    pub fn time_in(&self, thread: u64, times: &Range<u64>, is_wanted: impl Fn(&Call) -> bool) -> u64 {
        self.during(thread, times).iter().filter(|call| is_wanted(call)).map(|call| overlap(&call.times(), times)).sum()
    }

    /// The parts of `times` in which a thread was in none of its calls.
    pub fn between_calls(&self, thread: u64, times: &Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let calls = self.during(thread, times);
        let starts = std::iter::once(times.start).chain(calls.iter().map(|call| call.end));
        let ends = calls.iter().map(Call::entered).chain([times.end]);
        starts.zip(ends).map(|(start, end)| start..end).filter(|part| !part.is_empty())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn polls_are_a_wait_until_the_work_ends_unless_they_spin() {
        let end_of = |polls, work_ends: &[u64]| {
            let mut call =
                Call { polls, ..Call::new(1_000_000..21_000_000, Doing::Call(HostActivity::Wait), Label::ROOT) };
            call.cut_to_waiting(work_ends);
            call.end
        };
        assert_eq!(end_of(21, &[500_000]), 1_000_000);
        assert_eq!(end_of(21, &[500_000, 5_000_000]), 6_000_000);
        assert_eq!([end_of(21, &[20_500_000]), end_of(50_000, &[]), end_of(0, &[])], [21_000_000; 3]);
    }
}
