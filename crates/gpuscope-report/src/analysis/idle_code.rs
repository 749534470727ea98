//! Charges a GPU's idle time to the code that the host was in meanwhile.

use std::collections::BTreeMap;
use std::ops::Range;

use super::cause::Cause;
use super::stacks::{Stack, Stacks};
use super::timeline::Timeline;
use crate::intervals::{cut, overlap_with_all};

/// Time in host calls is exact. That of the cause `cpu` is exact in total, and divided as its samples are.
#[derive(Clone, Debug, Default)]
pub struct IdleCode {
    /// Nanoseconds, which add up to the idle time. `None` has what no stack explains.
    pub times: BTreeMap<(Cause, Option<Stack>), u64>,
    pub samples: u64,
}

impl IdleCode {
    /// Adds some time of one process. `times` are in order and apart.
    pub fn add(&mut self, stacks: &Stacks, process: usize, timeline: &Timeline, times: &[Range<u64>]) {
        let mut unexplained = timeline.within_all(times);
        let mut charge = |cause, stack, nanos: u64| {
            let nanos = unexplained.take(cause, nanos);
            if nanos > 0 {
                let total = self.times.entry((cause, Some(stack))).or_default();
                *total = total.saturating_add(nanos);
            }
        };
        for call in &timeline.in_calls {
            charge(call.cause, call.stack, overlap_with_all(times, &call.times));
        }
        let (mut counts, mut on_host_ns) = (BTreeMap::<Option<Stack>, u64>::new(), 0);
        for stretch in &timeline.on_host {
            for shared in cut(times, &stretch.times) {
                on_host_ns += u128::from(shared.end - shared.start);
                for sample in
                    stacks.samples_in(process, &shared).iter().filter(|sample| sample.thread == stretch.thread)
                {
                    *counts.entry(sample.blamed).or_default() += 1;
                }
            }
        }
        let samples: u64 = counts.values().sum();
        // Each part ends where the next begins, so that rounding loses nothing.
        let (mut counted, mut charged_ns) = (0, 0);
        for (stack, count) in counts {
            counted += count;
            let reached_ns = (on_host_ns * u128::from(counted) / u128::from(samples)) as u64;
            if let Some(stack) = stack {
                charge(Cause::Cpu, stack, reached_ns - charged_ns);
            }
            charged_ns = reached_ns;
        }
        self.samples += samples;
        for cause in unexplained.ranked() {
            let total = self.times.entry((cause, None)).or_default();
            *total = total.saturating_add(unexplained.get(cause));
        }
    }

    pub fn total_of(&self, wanted: impl Fn(Cause) -> bool) -> u64 {
        self.times.iter().filter(|((cause, _), _)| wanted(*cause)).map(|(_, nanos)| *nanos).fold(0, u64::saturating_add)
    }
}
