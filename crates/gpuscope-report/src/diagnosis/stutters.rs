//! Steps that took much longer than their neighbours, and what grew in each.

use std::ops::Range;

use gpuscope::backend::{HostActivity, Labels};
use serde::Serialize;

use super::cause::Cause;
use super::idle::Timeline;
use crate::distribution::quantile;
use crate::host::HostCalls;
use crate::steps::Step;
use crate::units::time;

/// A stutter takes this many times as long as its neighbours, and this much longer.
const FACTOR: u64 = 2;
const MIN_EXCESS_NS: u64 = 1_000_000;
/// On each side.
const NEIGHBOURS: usize = 8;
const MIN_STEPS: usize = 5;
pub(super) const MAX_STUTTERS: usize = 100;

#[derive(Clone, Debug, Serialize)]
pub struct Stutter {
    pub step: u64,
    pub duration_ns: u64,
    /// The median of its neighbours.
    pub usual_ns: u64,
    pub cause: Cause,
    pub detail: String,
    #[serde(skip)]
    pub process: usize,
    #[serde(skip)]
    pub times: Range<u64>,
}

impl Stutter {
    pub fn excess_ns(&self) -> u64 {
        self.duration_ns - self.usual_ns
    }
}

/// One process's steady steps, and what it did in them.
pub(super) struct Evidence<'a> {
    pub process: usize,
    pub steps: &'a [&'a Step],
    pub timeline: &'a Timeline,
    pub host: &'a HostCalls,
    pub labels: &'a Labels,
}

impl Evidence<'_> {
    /// Worst first. The detail of one that the GPU caused is left to the caller, who has the spans.
    pub fn stutters(&self) -> Vec<Stutter> {
        let mut durations: Vec<u64> = self.steps.iter().map(|step| step.duration_ns()).collect();
        let Some(quick) = quantile(&mut durations, 0.1).filter(|_| self.steps.len() >= MIN_STEPS) else {
            return Vec::new();
        };
        let mut found = Vec::new();
        for (index, step) in self.steps.iter().enumerate() {
            let duration_ns = step.duration_ns();
            if duration_ns < quick.saturating_mul(FACTOR) {
                continue;
            }
            let usual_ns = self.usual(index, &|times| times.end - times.start);
            if duration_ns >= usual_ns.saturating_mul(FACTOR).max(usual_ns.saturating_add(MIN_EXCESS_NS)) {
                found.push((index, duration_ns - usual_ns));
            }
        }
        found.sort_by_key(|(_, excess)| std::cmp::Reverse(*excess));
        found.into_iter().take(MAX_STUTTERS).map(|(index, excess)| self.explain(index, excess)).collect()
    }

    fn usual(&self, index: usize, measure: &dyn Fn(&Range<u64>) -> u64) -> u64 {
        let around = index.saturating_sub(NEIGHBOURS)..(index + NEIGHBOURS + 1).min(self.steps.len());
        let mut values: Vec<u64> = around.filter(|at| *at != index).map(|at| measure(&self.steps[at].times)).collect();
        quantile(&mut values, 0.5).unwrap_or(0)
    }

    fn growth(&self, index: usize, measure: &dyn Fn(&Range<u64>) -> u64) -> u64 {
        measure(&self.steps[index].times).saturating_sub(self.usual(index, measure))
    }

    fn explain(&self, index: usize, excess_ns: u64) -> Stutter {
        // With frames in flight the GPU stays busy through a stall of the host, so the host is asked first.
        let on_host = self.host.main_thread(&self.steps[index].times).map(|_| self.largest_on_host(index));
        let (cause, grown_ns) = match on_host {
            Some((cause, grown_ns)) if grown_ns >= excess_ns / 2 => (cause, grown_ns),
            _ => self.largest_on_device(index),
        };
        let step = self.steps[index];
        let (cause, detail) = match cause {
            _ if grown_ns < excess_ns / 3 => (Cause::Mixed, "no one part grew most".into()),
            Cause::Gpu => (cause, format!("the GPU was busy for {} more", time(grown_ns as f64))),
            _ => (cause, self.detail(cause, grown_ns, &step.times)),
        };
        let (duration_ns, times) = (step.duration_ns(), step.times.clone());
        let usual_ns = duration_ns - excess_ns;
        Stutter { step: step.number, duration_ns, usual_ns, cause, detail, process: self.process, times }
    }

    /// Each step has a main thread of its own, since a pool's threads can take turns.
    fn largest_on_host(&self, index: usize) -> (Cause, u64) {
        let in_calls = |activity| {
            let time_in =
                |times: &_| self.host.main_thread(times).map_or(0, |thread| self.host.time_in(thread, activity, times));
            self.growth(index, &time_in)
        };
        let own_code = |times: &Range<u64>| {
            let Some(thread) = self.host.main_thread(times) else { return 0 };
            let in_calls: u64 = HostActivity::ALL.iter().map(|it| self.host.time_in(thread, *it, times)).sum();
            let in_profiler: u64 = self.host.during(thread, times).iter().map(|call| u64::from(call.profiler_ns)).sum();
            (times.end - times.start).saturating_sub(in_calls).saturating_sub(in_profiler)
        };
        let grown = [
            (Cause::Cpu, self.growth(index, &own_code)),
            (Cause::Compilation, in_calls(HostActivity::Compilation)),
            (Cause::Allocation, in_calls(HostActivity::Allocation)),
        ];
        grown.into_iter().max_by_key(|(_, nanos)| *nanos).unwrap_or((Cause::Unknown, 0))
    }

    fn largest_on_device(&self, index: usize) -> (Cause, u64) {
        let causes = Cause::OF_IDLE_TIME.into_iter().chain([Cause::Gpu]);
        let grown = causes.map(|cause| (cause, self.growth(index, &|times| self.timeline.within(times).get(cause))));
        grown.max_by_key(|(_, nanos)| *nanos).unwrap_or((Cause::Unknown, 0))
    }

    fn detail(&self, cause: Cause, grown_ns: u64, times: &Range<u64>) -> String {
        let grown = time(grown_ns as f64);
        let longest = |activity| {
            let calls = self.host.threads().flat_map(|thread| self.host.during(thread, times));
            let call = calls.filter(|call| call.activity == activity).max_by_key(|call| call.end - call.start);
            call.map_or("", |call| self.labels.name(call.subject))
        };
        match cause {
            Cause::Cpu => format!("the program's own code took {grown} more"),
            Cause::Compilation => {
                format!("compiling took {grown} more, longest for {}", longest(HostActivity::Compilation))
            }
            Cause::Allocation => {
                format!("allocating took {grown} more, longest in {}", longest(HostActivity::Allocation))
            }
            Cause::Present => format!("presenting took {grown} more, longest in {}", longest(HostActivity::Present)),
            Cause::RoundTrips => format!("round trips took {grown} more"),
            Cause::Dependency => format!("submitted work waited {grown} longer to start"),
            _ => format!("the GPU was idle for {grown} more, and the capture cannot tell why"),
        }
    }
}
