//! Whether two sets of runs differ.

use std::cell::RefCell;
use std::collections::BTreeMap;

use serde::Serialize;
use statrs::distribution::{ContinuousCDF, StudentsT};

/// The chance that any interval of a time misses its true change, and likewise any of a counter.
const ERROR_BUDGET: f64 = 0.05;
/// Busy time, work totals, work medians and paths. Each has an equal part of the budget, so that hundreds of paths
/// do not widen the few intervals that matter most.
const TIME_FAMILIES: f64 = 4.0;

/// How one change is judged.
#[derive(Debug)]
pub struct Test {
    /// The chance that its interval misses.
    error: f64,
    threshold_percent: f64,
    /// By degrees of freedom. They are slow to find, and a family mostly needs one.
    quantiles: RefCell<BTreeMap<usize, f64>>,
}

impl Test {
    /// One of a family of `tests` times, which share the family's part of the budget by Bonferroni's rule.
    pub fn of_times(tests: usize, threshold_percent: f64) -> Self {
        Self {
            error: ERROR_BUDGET / TIME_FAMILIES / tests.max(1) as f64,
            threshold_percent,
            quantiles: RefCell::default(),
        }
    }

    pub fn of_counters(tests: usize, threshold_percent: f64) -> Self {
        Self { error: ERROR_BUDGET / tests.max(1) as f64, threshold_percent, quantiles: RefCell::default() }
    }

    /// How many standard errors the interval reaches to each side. `None` with no degree of freedom.
    fn reach(&self, freedom: usize) -> Option<f64> {
        let student = StudentsT::new(0.0, 1.0, freedom as f64).ok()?;
        Some(*self.quantiles.borrow_mut().entry(freedom).or_insert_with(|| student.inverse_cdf(1.0 - self.error / 2.0)))
    }
}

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

impl Change {
    /// Two values that the runs cannot judge.
    pub(super) fn unjudged(base: f64, new: f64) -> Self {
        let percent = (base > 0.0).then(|| (new / base - 1.0) * 100.0);
        Self { base, new, percent, interval_percent: None, verdict: Verdict::Inconclusive }
    }

    pub(super) fn is_slower(&self) -> bool {
        self.verdict == Verdict::Slower
    }

    /// Whether the runs leave room for a rise of more than `percent`.
    pub(super) fn could_hide(&self, percent: f64) -> bool {
        self.interval_percent.is_none_or(|[_, high]| high > percent)
    }
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// Each side has one positive value for each run.
///
/// Noise scales with the time, so this is Student's interval on logarithms.
pub fn noisy(base: &[f64], new: &[f64], test: &Test) -> Change {
    let [base, new] = [base, new].map(|side| side.iter().map(|value| value.max(1.0).ln()).collect::<Vec<_>>());
    let (base_mean, new_mean) = (mean(&base), mean(&new));
    let squares = |side: &[f64], mean: f64| side.iter().map(|value| (value - mean).powi(2)).sum::<f64>();
    let difference = new_mean - base_mean;
    let freedom = (base.len() + new.len()).saturating_sub(2);
    // JSON has no infinity, which very few runs can give.
    let percent = |logarithm: f64| (logarithm.exp_m1() * 100.0).min(f64::MAX);
    let interval_percent = test.reach(freedom).map(|reach| {
        let variance = (squares(&base, base_mean) + squares(&new, new_mean)) / freedom as f64
            * (1.0 / base.len() as f64 + 1.0 / new.len() as f64);
        let margin = reach * variance.sqrt();
        [percent(difference - margin), percent(difference + margin)]
    });
    let verdict = interval_percent.map_or(Verdict::Inconclusive, |interval| judge(interval, test.threshold_percent));
    Change { base: base_mean.exp(), new: new_mean.exp(), percent: Some(percent(difference)), interval_percent, verdict }
}

/// For counts. Where the runs of each side agree they have no noise, and one run a side is enough.
pub fn counted(base: &[f64], new: &[f64], test: &Test) -> Change {
    if [base, new].iter().any(|side| side.iter().any(|value| *value != side[0])) {
        return noisy(base, new, test);
    }
    let (base, new) = (base[0], new[0]);
    let percent = if base == new { Some(0.0) } else { (base > 0.0).then(|| (new / base - 1.0) * 100.0) };
    let verdict = percent.map_or(Verdict::Slower, |percent| judge([percent; 2], test.threshold_percent));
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
