//! Whether two sets of runs differ.

use std::cell::RefCell;
use std::collections::BTreeMap;

use serde::Serialize;
use statrs::distribution::{ContinuousCDF, StudentsT};

/// The chance that any interval of the four first families misses its true change: busy time, work totals, work medians
/// and paths. Each has an equal part, so that hundreds of paths do not widen the few intervals that matter most.
const GPU_TIME_ERROR: f64 = 0.05;
const GPU_TIME_FAMILIES: f64 = 4.0;
/// The same chance for wall times, and for GPU time outside the steps. Both are noisier, so false alarms get less room.
const NOISIER_TIME_ERROR: f64 = 0.01;
/// The same chance for a family of counts or counters.
const COUNT_ERROR: f64 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantity {
    /// No two runs give the same, so one run a side shows nothing.
    Time,
    /// Where the runs of each side agree it has no noise, and one run a side is enough.
    Count,
}

/// How the changes of one family are judged. They share its chance of an error by Bonferroni's rule.
#[derive(Debug)]
pub struct Test {
    pub quantity: Quantity,
    /// The chance that one interval misses.
    error: f64,
    threshold_percent: f64,
    /// By degrees of freedom. They are slow to find, and a family mostly needs one.
    quantiles: RefCell<BTreeMap<usize, f64>>,
}

impl Test {
    fn new(quantity: Quantity, family_error: f64, members: usize, threshold_percent: f64) -> Self {
        Self { quantity, error: family_error / members.max(1) as f64, threshold_percent, quantiles: RefCell::default() }
    }

    pub fn of_times(members: usize, threshold_percent: f64) -> Self {
        Self::new(Quantity::Time, GPU_TIME_ERROR / GPU_TIME_FAMILIES, members, threshold_percent)
    }

    pub fn of_noisier_times(members: usize, threshold_percent: f64) -> Self {
        Self::new(Quantity::Time, NOISIER_TIME_ERROR, members, threshold_percent)
    }

    pub fn of_counts(members: usize, threshold_percent: f64) -> Self {
        Self::new(Quantity::Count, COUNT_ERROR, members, threshold_percent)
    }

    /// For counters that can differ between equal runs, so that one run a side proves nothing.
    pub fn of_readings(members: usize, threshold_percent: f64) -> Self {
        Self::new(Quantity::Time, COUNT_ERROR, members, threshold_percent)
    }

    /// Each side has one value for each run, and at least one.
    pub fn judge(&self, base: &[f64], new: &[f64]) -> Change {
        match self.quantity {
            Quantity::Time => noisy(base, new, self),
            Quantity::Count => counted(base, new, self),
        }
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

    pub(super) fn is_faster(&self) -> bool {
        self.verdict == Verdict::Faster
    }

    /// Whether the values, proven or not, rose by more than `percent`.
    pub(super) fn rose_over(&self, percent: f64) -> bool {
        self.new > self.base * (1.0 + percent / 100.0)
    }

    /// Whether the runs leave room for a rise of more than `percent`.
    pub(super) fn could_hide(&self, percent: f64) -> bool {
        self.interval_percent.is_none_or(|[_, high]| high > percent)
    }
}

/// Zero for no values.
pub fn mean(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |sum, value| sum + value) / values.len().max(1) as f64
}

/// Noise scales with the value, so this is Student's interval on logarithms. A time of zero counts as 1 ns.
fn noisy(base: &[f64], new: &[f64], test: &Test) -> Change {
    let logarithm = |value: &f64| if *value > 0.0 { value.ln() } else { 0.0 };
    let [base, new] = [base, new].map(|side| Vec::from_iter(side.iter().map(logarithm)));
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

fn counted(base: &[f64], new: &[f64], test: &Test) -> Change {
    if [base, new].iter().any(|side| side.iter().any(|value| *value != side[0])) {
        if !base.contains(&0.0) && !new.contains(&0.0) {
            return noisy(base, new, test);
        }
        // Zero has no logarithm, so only a count that every new run has and no base run has is sure.
        let mut change = Change::unjudged(mean(base), mean(new));
        if change.base == 0.0 && !new.contains(&0.0) {
            change.verdict = Verdict::Slower;
        }
        return change;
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
