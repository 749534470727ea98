//! A GPU's time, with one cause for each nanosecond.

use std::ops::Range;

use super::cause::{ByCause, Cause};
use super::gaps::{Gaps, Stretch};
use super::stacks::Stack;
use crate::intervals::{overlap, overlap_with_all, reaching};

/// From the first span to the last, without the pauses of the recording.
#[derive(Debug, Default)]
pub struct Timeline {
    /// In order. What is not idle in these was busy.
    recorded: Vec<Range<u64>>,
    idle: Gaps,
    totals: ByCause,
    /// The idle time that the profiler's own commands took, in order. Its cause is `unknown`.
    profilers: Vec<Range<u64>>,
    /// When each round trip ended: a short submit that was waited for, and followed at once by the next.
    pub round_trips: Vec<u64>,
    /// The idle time of the cause `cpu`, with the thread that the GPU waited for.
    pub on_host: Vec<HostStretch>,
    /// The idle time in host calls that have a stack.
    pub in_calls: Vec<CallStretch>,
}

#[derive(Clone, Debug)]
pub struct CallStretch {
    pub times: Range<u64>,
    pub cause: Cause,
    pub stack: Stack,
}

#[derive(Clone, Debug)]
pub struct HostStretch {
    pub times: Range<u64>,
    pub thread: u64,
    /// The thread had waited until the GPU had nothing left to do.
    pub follows_wait: bool,
}

impl Timeline {
    #[inline(always)]
    pub(super) fn push(&mut self, times: Range<u64>, cause: Cause) {
        if times.is_empty() {
            return;
        }
        self.totals.add(cause, times.end - times.start);
        match self.recorded.last_mut() {
            Some(last) if last.end == times.start => last.end = times.end,
            _ => self.recorded.push(times.clone()),
        }
        if cause != Cause::Gpu {
            self.idle.push(Stretch { start: times.start, end: times.end, cause });
        }
    }

    pub(super) fn push_profilers(&mut self, times: Range<u64>) {
        self.push(times.clone(), Cause::Unknown);
        match self.profilers.last_mut() {
            _ if times.is_empty() => {}
            Some(last) if last.end == times.start => last.end = times.end,
            _ => self.profilers.push(times),
        }
    }

    /// The idle time that the profiler's own commands took. `times` are apart.
    pub fn profilers_within(&self, times: &[Range<u64>]) -> u64 {
        times.iter().map(|part| overlap_with_all(&self.profilers, part)).sum()
    }

    pub fn totals(&self) -> ByCause {
        self.totals
    }

    pub fn within(&self, times: &Range<u64>) -> ByCause {
        if self.extent().is_none_or(|extent| times.start <= extent.start && extent.end <= times.end) {
            return self.totals;
        }
        let mut totals = ByCause::default();
        for stretch in self.idle_during(times) {
            totals.add(stretch.cause, overlap(&(stretch.start..stretch.end), times));
        }
        let recorded_ns = overlap_with_all(&self.recorded, times);
        totals.add(Cause::Gpu, recorded_ns.saturating_sub(totals.idle()));
        totals
    }

    /// `times` are apart.
    pub fn within_all(&self, times: &[Range<u64>]) -> ByCause {
        let mut totals = ByCause::default();
        for part in times {
            totals.add_all(&self.within(part));
        }
        totals
    }

    /// The idle stretches that reach into `times`, in order and uncut.
    pub fn idle_during(&self, times: &Range<u64>) -> impl Iterator<Item = Stretch> + use<'_> {
        let end = times.end;
        self.idle.after(times.start).take_while(move |gap| gap.start < end)
    }

    /// `None` if the GPU did nothing.
    pub fn extent(&self) -> Option<Range<u64>> {
        Some(self.recorded.first()?.start..self.recorded.last()?.end)
    }

    /// The parts of its time that were recorded, in order.
    pub fn recorded(&self) -> &[Range<u64>] {
        &self.recorded
    }

    /// The gaps between the recorded parts, each of which holds a pause.
    pub fn not_recorded(&self) -> impl Iterator<Item = Range<u64>> {
        self.recorded.windows(2).map(|two| two[0].end..two[1].start)
    }

    /// The busy and the idle stretches that reach into `times`, in order and uncut.
    pub fn stretches(&self, times: Range<u64>) -> impl Iterator<Item = Stretch> {
        let Range { start: from, end: to } = times;
        let busy = |start, end| Stretch { start, end, cause: Cause::Gpu };
        let all = reaching(&self.recorded, &times).iter().flat_map(move |part| {
            // The gap before `times` says where the first busy stretch starts.
            let start = self.idle.last_end(from).map_or(part.start, |end| end.max(part.start));
            let idle = move || self.idle_during(&(start..part.end));
            let busy_starts = std::iter::once(start).chain(idle().map(|gap| gap.end));
            let gaps = idle().map(Some).chain([None]);
            busy_starts
                .zip(gaps)
                .flat_map(move |(start, gap)| [Some(busy(start, gap.map_or(part.end, |gap| gap.start))), gap])
        });
        all.flatten()
            .take_while(move |stretch| stretch.start < to)
            .filter(move |stretch| stretch.start.max(from) < stretch.end)
    }
}
