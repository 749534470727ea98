//! How busy each device was, how long work waited, and how good its clock is.

use std::collections::BTreeMap;
use std::ops::Range;

use gpuscope::backend::MarkKind;
use gpuscope::capture::Capture;
use gpuscope::clock::{ClockFit, ClockSource, DiscontinuityKind};
use gpuscope::counters::QueueInfo;
use gpuscope::{Method, Span};
use serde::Serialize;

use crate::diagnosis::{Cause, Observer, Submission, Timeline};
use crate::distribution::quantile_by;
use crate::units;

/// How far outside its submit and completion, beyond the clock's bound, work may lie if its times are the CPU's.
const CLOCK_SLACK_NS: u64 = 1_000_000;

#[derive(Debug, Serialize)]
pub struct Device {
    pub index: usize,
    pub process: u32,
    pub api: String,
    pub name: String,
    pub driver: String,
    pub spans: u64,
    /// Absent if no span could be placed in CPU time.
    pub timing: Option<Timing>,
    /// How many measured spans came from each method.
    pub methods: BTreeMap<&'static str, u64>,
    pub clocks: Vec<Clock>,
    pub queues: Vec<Queue>,
    /// The most that the program had allocated on it.
    pub peak_memory_bytes: Option<u64>,
}

#[derive(Debug, Serialize)]
pub struct Queue {
    pub number: usize,
    pub family: String,
    pub family_index: u32,
    pub name: Option<String>,
}

impl Queue {
    fn new(number: usize, info: &QueueInfo) -> Self {
        Self { number, family: info.family.clone(), family_index: info.family_index, name: info.name.clone() }
    }
}

#[derive(Debug, Serialize)]
pub struct Timing {
    /// The union of its measured spans.
    pub busy_ns: u64,
    /// The rest of the time from its first span to its last, as far as that was recorded.
    pub idle_ns: u64,
    /// From the last work before each pause of the recording to the first after it.
    pub not_recorded_ns: u64,
    pub submissions: u64,
    /// This and `end_to_seen` compare two clocks, and are absent if the device's times are not on the CPU's.
    pub submit_to_start: Option<Spread>,
    pub start_to_end: Option<Spread>,
    pub end_to_seen: Option<Spread>,
    pub mean_bound_ns: u64,
    pub max_bound_ns: u64,
}

/// Waits can be negative by up to the clock bound; they are not clamped.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Spread {
    pub median_ns: i64,
    pub p95_ns: i64,
}

#[derive(Debug, Serialize)]
pub struct Clock {
    pub source: &'static str,
    pub valid_bits: u32,
    pub nominal_period_ns: Option<f64>,
    pub measured_period_ns: Option<f64>,
    pub drift_ppm: Option<f64>,
    pub discontinuities: Vec<Discontinuity>,
    /// How far off the driver's pairs were, if they were set aside.
    pub rejected_pairs_offset_ns: Option<i64>,
}

#[derive(Debug, Serialize)]
pub struct Discontinuity {
    pub kind: &'static str,
    pub after_ns: u64,
}

impl Clock {
    fn new(fit: &ClockFit) -> Self {
        let discontinuities = fit.discontinuities().iter().map(|found| Discontinuity {
            kind: match found.kind {
                DiscontinuityKind::Reset => "reset",
                DiscontinuityKind::RateStep => "rate_step",
                _ => "jump",
            },
            after_ns: found.after.as_nanos(),
        });
        Self {
            source: match fit.source() {
                ClockSource::Identical => "identical",
                ClockSource::Pairs => "pairs",
                ClockSource::Causality => "causality",
                _ => "none",
            },
            valid_bits: fit.spec().valid_bits(),
            nominal_period_ns: fit.spec().period_ns(),
            measured_period_ns: fit.measured_period_ns(),
            drift_ppm: fit.drift_ppm(),
            discontinuities: discontinuities.collect(),
            rejected_pairs_offset_ns: fit.rejected_pairs_offset_ns(),
        }
    }
}

impl Device {
    pub(super) fn warnings(&self) -> Vec<String> {
        let (name, mut warnings) = (&self.name, Vec::new());
        for clock in &self.clocks {
            if let Some(offset) = clock.rejected_pairs_offset_ns {
                let side = if offset < 0 { "before its submit" } else { "after its completion" };
                warnings.push(format!(
                    "The clock pairs of {name} are wrong: they put work {} {side}. Submit and completion times were used instead.",
                    units::time(offset.unsigned_abs() as f64)
                ));
            }
            if let (Some(nominal), Some(measured)) = (clock.nominal_period_ns, clock.measured_period_ns)
                && (measured / nominal - 1.0).abs() > 0.005
            {
                warnings.push(format!(
                    "{name} claims {nominal} ns a tick, but ran at {measured:.4} ns. The measured period was used."
                ));
            }
        }
        warnings
    }
}

/// How one device's chosen spans were sampled.
#[derive(Default)]
pub(super) struct Sampling {
    spans: u64,
    methods: [u64; 8],
    placed: u64,
    bound_total: u128,
    max_bound: u64,
}

impl Sampling {
    #[inline]
    pub fn add(&mut self, span: &Span<'_>) {
        self.spans += 1;
        if let Some(method) = span.method() {
            self.methods[method as usize] += 1;
        }
        if let Some(bound) = span.bound_ns() {
            self.placed += 1;
            self.bound_total += u128::from(bound);
            self.max_bound = self.max_bound.max(bound);
        }
    }
}

fn spread(submissions: &[Submission], phase: impl Fn(&Submission) -> Range<u64>) -> Option<Spread> {
    let placed = submissions.iter().filter(|submission| submission.is_placed());
    let mut lengths: Vec<i64> = placed.map(phase).map(|phase| phase.end.wrapping_sub(phase.start) as i64).collect();
    let median_ns = quantile_by(&mut lengths, 0.5, i64::cmp)?;
    Some(Spread { median_ns, p95_ns: quantile_by(&mut lengths, 0.95, i64::cmp)? })
}

/// Metal's times are taken as they come, so only they can be far from where the CPU saw the work.
fn is_on_another_clock(submission: &Submission) -> bool {
    let outside =
        submission.submitted.saturating_sub(submission.start).max(submission.end.saturating_sub(submission.seen));
    submission.is_placed() && outside > submission.bound_ns.saturating_add(CLOCK_SLACK_NS)
}

fn timing(sampling: &Sampling, submissions: &[Submission], timeline: &Timeline) -> Option<Timing> {
    if sampling.placed == 0 || !submissions.iter().any(Submission::is_placed) {
        return None;
    }
    let totals = timeline.totals();
    let on_both_clocks = if submissions.iter().any(is_on_another_clock) { &[] } else { submissions };
    Some(Timing {
        busy_ns: totals.get(Cause::Gpu),
        idle_ns: totals.idle(),
        not_recorded_ns: timeline.not_recorded().map(|gap| gap.end.saturating_sub(gap.start)).sum(),
        submissions: submissions.iter().filter(|submission| submission.is_placed()).count() as u64,
        submit_to_start: spread(on_both_clocks, |submission| submission.submitted..submission.start),
        start_to_end: spread(submissions, |submission| submission.start..submission.end),
        end_to_seen: spread(on_both_clocks, |submission| submission.end..submission.seen),
        mean_bound_ns: sampling.bound_total.div_ceil(sampling.placed.into()) as u64,
        max_bound_ns: sampling.max_bound,
    })
}

/// The slices have an item for each device.
pub(super) fn describe(
    capture: &Capture,
    sampling: &[Sampling],
    observer: &Observer,
    timelines: &[Timeline],
) -> Vec<Device> {
    let mut peaks = vec![None; sampling.len()];
    for mark in capture.processes().iter().flat_map(|process| &process.marks) {
        if let Some(peak) = peaks.get_mut(mark.device as usize).filter(|_| mark.kind == MarkKind::MemoryInUse) {
            *peak = Some(mark.value).max(*peak);
        }
    }
    let describe = |(index, device): (usize, &gpuscope::capture::Device)| {
        let methods = Method::ALL.iter().map(|method| method.name()).zip(sampling[index].methods);
        Device {
            index,
            process: device.process,
            api: device.info.api.clone(),
            name: device.info.name.clone(),
            driver: device.info.driver.clone(),
            spans: sampling[index].spans,
            timing: timing(&sampling[index], &observer.activity(index).submissions, &timelines[index]),
            methods: methods.filter(|(_, spans)| *spans > 0).collect(),
            clocks: device.clocks.iter().map(Clock::new).collect(),
            queues: device.info.queues.iter().enumerate().map(|(number, info)| Queue::new(number, info)).collect(),
            peak_memory_bytes: peaks[index],
        }
    };
    capture.devices().iter().enumerate().map(describe).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waits_are_left_out_if_the_work_is_on_another_clock() {
        const SECOND: u64 = 1_000_000_000;
        let medians = |start: u64| {
            let mut submission = Submission::new(0, 1, 10 * SECOND);
            (submission.start, submission.end, submission.seen) = (start, start + 500, 10 * SECOND + 900);
            let timing = timing(&Sampling { placed: 1, ..Sampling::default() }, &[submission], &Timeline::default());
            let Timing { submit_to_start, start_to_end, end_to_seen, .. } = timing.unwrap();
            [submit_to_start, start_to_end, end_to_seen].map(|spread| spread.map(|spread| spread.median_ns))
        };
        assert_eq!(medians(10 * SECOND + 100), [Some(100), Some(500), Some(300)]);
        assert_eq!(medians(10 * SECOND - 20), [Some(-20), Some(500), Some(420)]);
        assert_eq!(medians(9 * SECOND), [None, Some(500), None]);
        assert_eq!(medians(11 * SECOND), [None, Some(500), None]);
    }
}
