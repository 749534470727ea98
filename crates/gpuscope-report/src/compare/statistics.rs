//! Whether two sets of runs differ.

use serde::Serialize;
use statrs::distribution::{ContinuousCDF, StudentsT};

/// The chance that any interval of a comparison misses its true change.
const FAMILY_ERROR: f64 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// More time or a higher count, surely beyond the threshold.
    Slower,
    Faster,
    /// The runs cannot tell.
    Inconclusive,
    /// Surely within the threshold.
    Unchanged,
}

impl Verdict {
    pub fn name(self) -> &'static str {
        match self {
            Self::Slower => "slower",
            Self::Faster => "faster",
            Self::Inconclusive => "inconclusive",
            Self::Unchanged => "unchanged",
        }
    }
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Change {
    pub base: f64,
    pub new: f64,
    /// Absent for a rise from zero.
    pub percent: Option<f64>,
    /// Absent where the noise between runs is unknown.
    pub interval_percent: Option<[f64; 2]>,
    pub verdict: Verdict,
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// Each side has one positive value for each run. `tests` is the number of such comparisons made together.
///
/// Noise scales with the time, so this is Student's interval on logarithms, widened by Bonferroni's rule.
pub fn noisy(base: &[f64], new: &[f64], tests: usize, threshold_percent: f64) -> Change {
    let [base, new] = [base, new].map(|side| side.iter().map(|value| value.max(1.0).ln()).collect::<Vec<_>>());
    let (base_mean, new_mean) = (mean(&base), mean(&new));
    let squares = |side: &[f64], mean: f64| side.iter().map(|value| (value - mean).powi(2)).sum::<f64>();
    let (difference, freedom) = (new_mean - base_mean, (base.len() + new.len()) as f64 - 2.0);
    let percent = |logarithm: f64| logarithm.exp_m1() * 100.0;
    let interval_percent = StudentsT::new(0.0, 1.0, freedom).ok().map(|student| {
        let variance = (squares(&base, base_mean) + squares(&new, new_mean)) / freedom
            * (1.0 / base.len() as f64 + 1.0 / new.len() as f64);
        let margin = student.inverse_cdf(1.0 - FAMILY_ERROR / 2.0 / tests as f64) * variance.sqrt();
        [percent(difference - margin), percent(difference + margin)]
    });
    let verdict = interval_percent.map_or(Verdict::Inconclusive, |interval| judge(interval, threshold_percent));
    Change { base: base_mean.exp(), new: new_mean.exp(), percent: Some(percent(difference)), interval_percent, verdict }
}

/// For counts. Where the runs of each side agree they have no noise, and one run a side is enough.
pub fn counted(base: &[f64], new: &[f64], tests: usize, threshold_percent: f64) -> Change {
    if [base, new].iter().any(|side| side.iter().any(|value| *value != side[0])) {
        return noisy(base, new, tests, threshold_percent);
    }
    let (base, new) = (base[0], new[0]);
    let percent = if base == new { Some(0.0) } else { (base > 0.0).then(|| (new / base - 1.0) * 100.0) };
    let verdict = percent.map_or(Verdict::Slower, |percent| judge([percent; 2], threshold_percent));
    Change { base, new, percent, interval_percent: percent.map(|percent| [percent; 2]), verdict }
}

fn judge([low, high]: [f64; 2], threshold: f64) -> Verdict {
    if low > threshold {
        Verdict::Slower
    } else if high < -threshold {
        Verdict::Faster
    } else if low >= -threshold && high <= threshold {
        Verdict::Unchanged
    } else {
        Verdict::Inconclusive
    }
}
