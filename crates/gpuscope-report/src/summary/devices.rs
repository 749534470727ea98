//! How busy each device was, how long work waited, and how good its clock is.

use std::collections::BTreeMap;

use gpuscope::capture::Capture;
use gpuscope::clock::{ClockFit, ClockSource, DiscontinuityKind};
use gpuscope::counters::QueueInfo;
use gpuscope::{Method, Span};
use serde::Serialize;

use crate::distribution::quantile_by;
use crate::intervals::Union;
use crate::units;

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
    /// The rest of the time from its first span to its last.
    pub idle_ns: u64,
    pub submissions: u64,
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

/// The extent of one submission's spans.
#[derive(Clone, Copy)]
struct Submission {
    number: u64,
    submitted: u64,
    start: u64,
    end: u64,
    seen: u64,
}

#[derive(Default)]
struct Activity {
    spans: u64,
    busy: Union,
    current: Option<Submission>,
    /// Submit to start, start to end, end to seen. Seven digits are plenty, and halve the memory.
    phases: [Vec<f32>; 3],
    methods: [u64; 8],
    placed: u64,
    bound_total: u128,
    max_bound: u64,
}

impl Activity {
    fn close_submission(&mut self) {
        if let Some(Submission { submitted, start, end, seen, .. }) = self.current.take() {
            for (phase, (from, to)) in self.phases.iter_mut().zip([(submitted, start), (start, end), (end, seen)]) {
                phase.push(to.wrapping_sub(from) as i64 as f32);
            }
        }
    }

    fn timing(&mut self) -> Option<Timing> {
        self.close_submission();
        let (busy_ns, elapsed) = self.busy.measure()?;
        let submissions = self.phases[0].len() as u64;
        let [submit_to_start, start_to_end, end_to_seen] = self.phases.each_mut().map(|phase| {
            Some(Spread {
                median_ns: quantile_by(phase, 0.5, f32::total_cmp)? as i64,
                p95_ns: quantile_by(phase, 0.95, f32::total_cmp)? as i64,
            })
        });
        let (mean_bound_ns, max_bound_ns) = (self.bound_total.div_ceil(self.placed.into()) as u64, self.max_bound);
        let idle_ns = elapsed - busy_ns;
        Some(Timing {
            busy_ns,
            idle_ns,
            submissions,
            submit_to_start,
            start_to_end,
            end_to_seen,
            mean_bound_ns,
            max_bound_ns,
        })
    }
}

pub(super) struct Activities(Vec<Activity>);

impl Activities {
    pub fn new(capture: &Capture) -> Self {
        Self(capture.devices().iter().map(|_| Activity::default()).collect())
    }

    #[inline]
    pub fn add(&mut self, span: &Span<'_>) -> Option<()> {
        let activity = &mut self.0[span.device()?];
        activity.spans += 1;
        activity.methods[span.method()? as usize] += 1;
        let (start, end, bound, number) =
            (span.start()?.as_nanos(), span.end()?.as_nanos(), span.bound_ns()?, span.submission()?);
        activity.placed += 1;
        activity.bound_total += u128::from(bound);
        activity.max_bound = activity.max_bound.max(bound);
        if span.crosses_submissions() {
            return None;
        }
        activity.busy.add(start, end);
        if activity.current.is_some_and(|current| current.number != number) {
            activity.close_submission();
        }
        let (submitted, seen) = (span.submitted()?.as_nanos(), span.completion_seen()?.as_nanos());
        let current = activity.current.get_or_insert(Submission { number, submitted, start, end, seen });
        (current.start, current.end, current.seen) =
            (current.start.min(start), current.end.max(end), current.seen.max(seen));
        Some(())
    }

    pub fn finish(self, capture: &Capture) -> Vec<Device> {
        let devices =
            self.0.into_iter().zip(capture.devices()).enumerate().map(|(index, (mut activity, device))| Device {
                index,
                process: device.process,
                api: device.info.api.clone(),
                name: device.info.name.clone(),
                driver: device.info.driver.clone(),
                spans: activity.spans,
                timing: activity.timing(),
                methods: Method::ALL
                    .iter()
                    .map(|method| method.name())
                    .zip(activity.methods)
                    .filter(|(_, n)| *n > 0)
                    .collect(),
                clocks: device.clocks.iter().map(Clock::new).collect(),
                queues: device.info.queues.iter().enumerate().map(|(number, info)| Queue::new(number, info)).collect(),
            });
        devices.collect()
    }
}
