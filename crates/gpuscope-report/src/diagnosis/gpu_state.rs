//! Finds what outside the program made its GPU slower.

use super::finding::{Finding, HeldBy};
use super::subject::Subject;
use crate::analysis::Cause;
use crate::analysis::gpu_state::{Samples, median_clock_mhz};

const MIN_SAMPLES: usize = 4;
const SHARE_FOR_HEAT: f64 = 0.1;
/// A busy GPU often touches its limit on power, so that counts only if it is the rule.
const SHARE_FOR_POWER: f64 = 0.5;
const SHARE_FOR_OTHERS: f64 = 0.1;
/// A GPU that is less busy lowers its clock by choice.
const BUSY_SHARE: f64 = 0.75;
const FALLEN: f64 = 0.85;

pub(super) fn findings(subject: &Subject<'_>) -> Vec<Finding> {
    let analysis = subject.analysis;
    let busy_ns = |device: &&usize| analysis.timeline_of_device(**device).map(|own| own.totals().get(Cause::Gpu));
    let samples = subject
        .activity
        .devices
        .iter()
        .max_by_key(busy_ns)
        .and_then(|device| analysis.state_of(*device, &subject.times));
    let Some(samples) = samples.filter(|samples| samples.all.len() >= MIN_SAMPLES) else { return Vec::new() };
    let state = samples.summary();
    let held = |by, share: Option<f64>, least: f64| {
        Some(Finding::Throttled { by, share: share.filter(|share| *share >= least)?, state: state.clone() })
    };
    let is_busy = subject.by_cause.get(Cause::Gpu) as f64 >= BUSY_SHARE * subject.by_cause.total() as f64;
    let slowed = held(HeldBy::Heat, state.held_by_heat_share, SHARE_FOR_HEAT)
        .or_else(|| held(HeldBy::Power, state.held_by_power_share, SHARE_FOR_POWER))
        .or_else(|| clock_fell(&samples, state.peak_temperature_c).filter(|_| is_busy));
    let shared = state.others_share.filter(|share| *share >= SHARE_FOR_OTHERS);
    slowed
        .into_iter()
        .chain(shared.map(|share| Finding::SharedGpu { share, program: state.leading_other.clone() }))
        .collect()
}

fn clock_fell(samples: &Samples<'_>, peak_temperature_c: Option<f64>) -> Option<Finding> {
    let quarter = Some(samples.all.len() / 4).filter(|quarter| *quarter >= 3)?;
    let (from_mhz, to_mhz) =
        (median_clock_mhz(&samples.all[..quarter])?, median_clock_mhz(&samples.all[samples.all.len() - quarter..])?);
    (to_mhz as f64 <= FALLEN * from_mhz as f64).then_some(Finding::ClockFell { from_mhz, to_mhz, peak_temperature_c })
}
