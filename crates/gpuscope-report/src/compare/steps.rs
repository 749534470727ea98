//! Compares wall time: of the steps, and of the whole run.

use serde::Serialize;

use super::amounts::{Per, range};
use super::statistics::{Change, Test, mean};
use super::totals::Totals;
use crate::distribution::quantile;

/// The three figures of the steps, and the run's time.
const WALL_TIMES: usize = 4;

/// Each run gives one value of each figure, since its steps share the machine's state and are not independent.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct StepTime {
    pub median: Change,
    pub p95: Change,
    /// It sets the rate, and shows hitches that are too rare for `p95`.
    pub mean: Change,
}

pub fn median_ns(run: &Totals) -> f64 {
    quantile_ns(run, 0.5)
}

fn quantile_ns(run: &Totals, share: f64) -> f64 {
    quantile(&mut run.steps.steady_ns.clone(), share).unwrap_or(0) as f64
}

fn mean_ns(run: &Totals) -> f64 {
    mean(&Vec::from_iter(run.steps.steady_ns.iter().map(|nanos| *nanos as f64)))
}

fn judge(sides: [&[Totals]; 2], threshold_percent: f64, value: impl Fn(&Totals) -> f64) -> Change {
    let [base, new] = sides.map(|runs| Vec::from_iter(runs.iter().map(&value)));
    Test::of_noisier_times(WALL_TIMES, threshold_percent).judge(&base, &new)
}

/// Absent unless a step means the same in every run.
pub fn step_time(sides: [&[Totals]; 2], per: Per, threshold_percent: f64) -> Option<StepTime> {
    (per == Per::Step).then(|| StepTime {
        median: judge(sides, threshold_percent, median_ns),
        p95: judge(sides, threshold_percent, |run| quantile_ns(run, 0.95)),
        mean: judge(sides, threshold_percent, mean_ns),
    })
}

/// Absent if a run is cut short, or if one side ran more steps than the other, which is another job.
pub fn run_time(sides: [&[Totals]; 2], per: Per, threshold_percent: f64) -> Option<Change> {
    let is_whole = |runs: &[Totals]| !runs.is_empty() && runs.iter().all(|run| run.is_complete && run.wall_ns > 0);
    let [[base_fewest, base_most], [new_fewest, new_most]] =
        sides.map(|runs| range(runs.iter().map(|run| run.steps.count as f64)));
    let is_same_job = per == Per::Run || (new_fewest <= base_most && base_fewest <= new_most);
    (sides.into_iter().all(is_whole) && is_same_job).then(|| judge(sides, threshold_percent, |run| run.wall_ns as f64))
}
