//! How busy each device was, how long work waited, and how good its clock is.

use std::collections::BTreeMap;
use std::ops::Range;

use gpuscope::Method;
use gpuscope::clock::{ClockFit, ClockSource, DiscontinuityKind};
use gpuscope::counters::QueueInfo;
use serde::Serialize;

use super::memory::{Heap, Within};
use crate::analysis::gpu_state::StateSummary;
use crate::analysis::pauses::pauses;
use crate::analysis::{ByCause, Cause, Submission};
use crate::distribution::quantile_by;
use crate::intervals::overlap_with_all;
use crate::selection::Selection;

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
    /// The most that the program had allocated on it, in the time that was recorded and chosen.
    pub peak_memory_bytes: Option<u64>,
    pub heaps: Vec<Heap>,
    /// Its clock, temperature, power and other users, where the system tells.
    pub state: Option<StateSummary>,
    /// What the program said that it is built on.
    pub engine: Option<String>,
    /// Some of its times are readings of its own clock.
    #[serde(skip)]
    pub uses_clock: bool,
}

impl Device {
    /// It has chosen spans, or was idle in the chosen time.
    pub fn is_used(&self) -> bool {
        self.spans > 0 || self.timing.is_some()
    }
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

#[derive(Debug, Default, Serialize)]
pub struct Timing {
    /// The union of its measured spans.
    pub busy_ns: u64,
    /// The part of that in no pass, dispatch or transfer, such as barriers. Absent unless all of those were timed.
    pub between_commands_ns: Option<u64>,
    /// The part in no span of such work, whether or not all was timed.
    #[serde(skip)]
    pub outside_work_ns: u64,
    /// How much of the work's own time is counted again, since other work ran beside it.
    pub side_by_side_ns: u64,
    /// The rest of the time from its first span to its last, as far as that was recorded.
    pub idle_ns: u64,
    /// The part of that which the profiler's own resets and copies took while work was waiting. Its cause is `unknown`.
    pub profiler_ns: u64,
    /// From the last work before each pause of the recording to the first after it.
    pub not_recorded_ns: u64,
    pub submissions: u64,
    /// This and `end_to_seen` compare two clocks, and are absent if the device's times are not on the CPU's.
    pub submit_to_start: Option<Spread>,
    pub start_to_end: Option<Spread>,
    pub end_to_seen: Option<Spread>,
    pub mean_bound_ns: u64,
    pub max_bound_ns: u64,
    /// Its busy time, and its idle time by cause.
    #[serde(skip)]
    pub by_cause: ByCause,
}

/// Waits can be negative by up to the clock bound; they are not clamped.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Spread {
    pub median_ns: i64,
    pub p95_ns: i64,
}

#[derive(Debug, Serialize)]
pub struct Clock {
    #[serde(serialize_with = "source_name")]
    pub source: ClockSource,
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

fn source_name<S: serde::Serializer>(source: &ClockSource, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(match source {
        ClockSource::Identical => "identical",
        ClockSource::Pairs => "pairs",
        ClockSource::Causality => "causality",
        _ => "none",
    })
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
            source: fit.source(),
            valid_bits: fit.spec().valid_bits(),
            nominal_period_ns: fit.spec().period_ns(),
            measured_period_ns: fit.measured_period_ns(),
            drift_ppm: fit.drift_ppm(),
            discontinuities: discontinuities.collect(),
            rejected_pairs_offset_ns: fit.rejected_pairs_offset_ns(),
        }
    }
}

/// How one device's chosen spans were sampled.
#[derive(Clone, Default)]
struct Sampling {
    spans: u64,
    methods: [u64; 8],
}

/// A submission with a place in time.
struct Placed<'a> {
    submission: &'a Submission,
    ran: &'a Range<u64>,
}

impl Placed<'_> {
    /// Metal's times are taken as they come, so only they can be far from where the CPU saw the work.
    fn is_on_another_clock(&self) -> bool {
        let Submission { submitted, seen, bound_ns, .. } = self.submission;
        let outside = submitted.saturating_sub(self.ran.start).max(self.ran.end.saturating_sub(*seen));
        outside > bound_ns.saturating_add(CLOCK_SLACK_NS)
    }
}

fn spread(placed: &[Placed<'_>], phase: impl Fn(&Placed<'_>) -> Range<u64>) -> Option<Spread> {
    let mut lengths: Vec<i64> =
        placed.iter().map(phase).map(|phase| phase.end.wrapping_sub(phase.start) as i64).collect();
    let median_ns = quantile_by(&mut lengths, 0.5, i64::cmp)?;
    Some(Spread { median_ns, p95_ns: quantile_by(&mut lengths, 0.95, i64::cmp)? })
}

fn timing(placed: &[Placed<'_>], by_cause: ByCause, not_recorded_ns: u64) -> Option<Timing> {
    if placed.is_empty() && by_cause.total() == 0 {
        return None;
    }
    let on_both_clocks = if placed.iter().any(Placed::is_on_another_clock) { &[] } else { placed };
    let submissions = || placed.iter().map(|placed| placed.submission);
    let bounds_ns: u128 = submissions().map(|submission| u128::from(submission.bound_total_ns)).sum();
    let spans: u64 = submissions().map(|submission| submission.placed_spans).sum();
    Some(Timing {
        busy_ns: by_cause.get(Cause::Gpu),
        idle_ns: by_cause.idle(),
        not_recorded_ns,
        submissions: placed.len() as u64,
        submit_to_start: spread(on_both_clocks, |it| it.submission.submitted..it.ran.start),
        start_to_end: spread(placed, |it| it.ran.clone()),
        end_to_seen: spread(on_both_clocks, |it| it.ran.end..it.submission.seen),
        mean_bound_ns: bounds_ns.div_ceil(spans.max(1).into()) as u64,
        max_bound_ns: submissions().map(|submission| submission.bound_ns).max().unwrap_or(0),
        by_cause,
        ..Timing::default()
    })
}

/// `times` has the chosen time of each process.
fn timing_of(selection: &Selection<'_>, device: usize, times: &[Vec<Range<u64>>]) -> Option<Timing> {
    let analysis = selection.analysis;
    let (timeline, times) = (analysis.timeline_of_device(device)?, &times[analysis.devices[device].process?]);
    let own = analysis.devices[device].submissions.iter().map(|index| &analysis.spans.submissions[*index]);
    let chosen = own.filter(|submission| selection.includes_submission(submission));
    let placed: Vec<_> =
        chosen.filter_map(|submission| Some(Placed { submission, ran: submission.ran.as_ref()? })).collect();
    let not_recorded_ns = timeline.not_recorded().map(|gap| overlap_with_all(times, &gap)).sum();
    let (timing, coverage) =
        (timing(&placed, timeline.within_all(times), not_recorded_ns)?, analysis.coverage(device, times));
    let outside_work_ns = timing.busy_ns.saturating_sub(coverage.in_work_ns);
    Some(Timing {
        between_commands_ns: analysis.times_all_work(device).then_some(outside_work_ns),
        outside_work_ns,
        side_by_side_ns: coverage.side_by_side_ns,
        profiler_ns: timeline.profilers_within(times),
        ..timing
    })
}

pub(crate) fn devices(selection: &Selection<'_>) -> Vec<Device> {
    let (capture, spans) = (selection.analysis.capture, &selection.analysis.spans);
    let mut sampling = vec![Sampling::default(); capture.devices().len()];
    for batch in &spans.batches {
        let Some(own) = spans.device_of(batch).map(|device| &mut sampling[device]) else { continue };
        for span in spans.of(batch).filter(|span| selection.includes(batch, span)) {
            own.spans += 1;
            if let Some(method) = span.shape.method {
                own.methods[method as usize] += 1;
            }
        }
    }
    let mut marks = vec![Vec::new(); sampling.len()];
    for mark in capture.processes().iter().flat_map(|process| &process.marks) {
        if let Some(own) = marks.get_mut(mark.device as usize).filter(|_| mark.kind.has_device()) {
            own.push(mark);
        }
    }
    let pauses: Vec<_> = capture.processes().iter().map(pauses).collect();
    let times: Vec<_> = (0..capture.processes().len()).map(|process| selection.times_of(process)).collect();
    let describe = |(index, device): (usize, &gpuscope::capture::Device)| {
        let methods = Method::ALL.iter().map(|method| method.name()).zip(sampling[index].methods);
        let within = match capture.processes().iter().position(|process| process.devices.contains(&index)) {
            Some(process) => Within { chosen: &times[process], pauses: &pauses[process] },
            None => Within { chosen: &[], pauses: &[] },
        };
        Device {
            state: selection.analysis.state_of(index, within.chosen).map(|samples| samples.summary()),
            engine: Some(device.facts.engine.clone()).filter(|engine| !engine.is_empty()),
            index,
            process: device.process,
            api: device.info.api.clone(),
            name: device.info.name.clone(),
            driver: device.info.driver.clone(),
            spans: sampling[index].spans,
            timing: timing_of(selection, index, &times),
            methods: methods.filter(|(_, spans)| *spans > 0).collect(),
            clocks: device.clocks.iter().map(Clock::new).collect(),
            queues: device.info.queues.iter().enumerate().map(|(number, info)| Queue::new(number, info)).collect(),
            peak_memory_bytes: within.peak_bytes(&marks[index]),
            heaps: within.heaps(&marks[index], &device.heaps),
            uses_clock: sampling[index].methods.iter().sum::<u64>()
                > sampling[index].methods[Method::CommandBufferTime as usize],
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
            let mut submission = Submission::default();
            (submission.submitted, submission.seen) = (10 * SECOND, 10 * SECOND + 900);
            let timing =
                timing(&[Placed { submission: &submission, ran: &(start..start + 500) }], ByCause::default(), 0);
            let Timing { submit_to_start, start_to_end, end_to_seen, .. } = timing.unwrap();
            [submit_to_start, start_to_end, end_to_seen].map(|spread| spread.map(|spread| spread.median_ns))
        };
        assert_eq!(medians(10 * SECOND + 100), [Some(100), Some(500), Some(300)]);
        assert_eq!(medians(10 * SECOND - 20), [Some(-20), Some(500), Some(420)]);
        assert_eq!(medians(9 * SECOND), [None, Some(500), None]);
        assert_eq!(medians(11 * SECOND), [None, Some(500), None]);
    }
}
