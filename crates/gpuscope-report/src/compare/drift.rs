//! Notices that the machine's speed changed while the runs were recorded.

use serde::Serialize;

use super::amounts::{Per, range};
use super::statistics::mean;
use super::steps;
use super::totals::Totals;

const FEWEST_RUNS_A_SIDE: usize = 3;
/// Neighbouring runs must be this many standard deviations more alike than independent runs would be.
const DEVIATIONS: f64 = 2.3;
/// A smaller drift is not worth a warning, whatever the threshold.
const SMALLEST_PERCENT: f64 = 5.0;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Drift {
    /// How much slower the slowest two neighbouring runs were than the fastest two, each against its own side.
    pub percent: f64,
    /// The sides were recorded in turns, so both had their share of the drift.
    pub in_turns: bool,
}

/// The larger drift, of the GPU's busy time and of the median step.
pub fn find(sides: [&[Totals]; 2], per: Per, threshold_percent: f64) -> Option<Drift> {
    if sides.iter().any(|runs| runs.len() < FEWEST_RUNS_A_SIDE) {
        return None;
    }
    let of_busy = in_values(sides, |run| per.value(run.busy, run));
    let of_steps = if per == Per::Step { in_values(sides, steps::median_ns) } else { None };
    let largest = of_busy.into_iter().chain(of_steps).max_by(|a, b| a.percent.total_cmp(&b.percent))?;
    (largest.percent > threshold_percent.max(SMALLEST_PERCENT)).then_some(largest)
}

struct Residual {
    started_unix_us: u64,
    side: usize,
    /// The logarithm of the run's value, less the mean of its side.
    value: f64,
}

/// Von Neumann's test: under drift, runs that follow each other differ less than any two runs do.
fn in_values(sides: [&[Totals]; 2], value: impl Fn(&Totals) -> f64) -> Option<Drift> {
    let mut residuals = Vec::new();
    for (side, runs) in sides.into_iter().enumerate() {
        let logarithms = Vec::from_iter(runs.iter().map(|run| value(run).max(1.0).ln()));
        let usual = mean(&logarithms);
        for (run, logarithm) in runs.iter().zip(logarithms) {
            residuals.push(Residual { started_unix_us: run.started_unix_us?, side, value: logarithm - usual });
        }
    }
    residuals.sort_by_key(|residual| residual.started_unix_us);
    // Runs that are on both sides would look like neighbours that agree.
    residuals.dedup_by_key(|residual| residual.started_unix_us);
    let changes_of_side = residuals.windows(2).filter(|pair| pair[0].side != pair[1].side).count();
    let in_turns = 2 * changes_of_side >= residuals.len();
    // Where one side follows the other, the sides' means have absorbed the drift between them.
    let neighbours = || residuals.windows(2).filter(|pair| in_turns || pair[0].side == pair[1].side);
    let runs = residuals.len() as f64;
    let variance = residuals.iter().map(|residual| residual.value.powi(2)).sum::<f64>() / (runs - 2.0);
    let ratio = mean(&Vec::from_iter(neighbours().map(|pair| (pair[1].value - pair[0].value).powi(2)))) / variance;
    let deviation = (4.0 * (runs - 2.0) / (runs * runs - 1.0)).sqrt();
    let [fastest, slowest] = range(neighbours().map(|pair| ((pair[0].value + pair[1].value) / 2.0).exp()));
    (ratio < 2.0 - DEVIATIONS * deviation).then(|| Drift { percent: (slowest / fastest - 1.0) * 100.0, in_turns })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::compare::totals::Amount;

    /// `slowness` is the machine's in each of twelve runs. The new side takes twice as long.
    fn drift(slowness: [u64; 12], is_new: fn(usize) -> bool) -> Option<Drift> {
        let mut sides = [Vec::new(), Vec::new()];
        for (place, slowness) in slowness.into_iter().enumerate() {
            let side = usize::from(is_new(place));
            let busy = Amount { run: slowness << side, ..Amount::default() };
            sides[side].push(Totals { busy, started_unix_us: Some(place as u64), ..Totals::default() });
        }
        find([&sides[0], &sides[1]], Per::Run, 5.0)
    }

    #[test]
    fn a_trend_or_a_slow_stretch_is_drift_and_noise_is_not() {
        let trend = [100, 104, 107, 113, 115, 121, 124, 127, 133, 135, 141, 144];
        let stretch = [100, 101, 99, 100, 150, 152, 149, 151, 150, 100, 101, 99];
        let noise = [100, 130, 110, 95, 140, 100, 105, 135, 120, 98, 99, 128];
        let in_turns: fn(usize) -> bool = |place| place % 2 == 1;
        let in_order: fn(usize) -> bool = |place| place >= 6;
        assert!(drift(trend, in_turns).is_some_and(|found| found.in_turns && (found.percent - 40.0).abs() < 2.0));
        assert!(drift(trend, in_order).is_some_and(|found| !found.in_turns));
        assert!(drift(stretch, in_turns).is_some());
        for is_new in [in_turns, in_order] {
            assert_eq!([drift(noise, is_new), drift([100; 12], is_new)], [None, None]);
        }
    }
}
