//! Judges a total, for a steady step where the runs have like steps and else for a run.

use serde::Serialize;

use super::runs::{Run, RunSteps, Total};
use super::statistics::{self, Change, Test};
use crate::steps::Source;

const FEWEST_STEADY_STEPS: u64 = 3;
/// Counts within this factor of each other are about the same.
const ALIKE_FACTOR: f64 = 1.25;
/// Totals are not judged if the runs' shares of unmeasured spans are further apart than this.
const UNMEASURED_SPREAD: f64 = 0.01;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Per {
    Step,
    Run,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct TotalChange {
    pub per: Per,
    #[serde(flatten)]
    pub change: Change,
    /// The runs lack different parts of it, so it is not judged.
    #[serde(skip)]
    pub(super) is_partial: bool,
    /// What the change comes to in a whole run, which sets totals for a step against those for a run.
    #[serde(skip)]
    pub(super) weight_ns: f64,
}

/// One run's value of a total.
#[derive(Clone, Copy)]
pub struct Sample<'a> {
    pub run: &'a Run,
    pub total: Total,
}

impl Per {
    /// `Step` if a step means the same in every run.
    pub(super) fn shared_by(sides: [&[Run]; 2]) -> Self {
        let all: Vec<&RunSteps> = sides.into_iter().flatten().map(|run| &run.steps).collect();
        let Some(source) = all.first().and_then(|steps| steps.sources.first()) else { return Self::Run };
        let fits = |steps: &&RunSteps| {
            steps.steady >= FEWEST_STEADY_STEPS && steps.sources.iter().all(|other| other == source)
        };
        // Inference may find a layer in one run and a token in another, which changes both of these. A longer run
        // changes only the first, and added work only the second.
        let is_same_repetition = *source != Source::Inferred
            || are_alike(all.iter().map(|steps| steps.count as f64))
            || are_alike(all.iter().map(|steps| steps.steady_spans as f64 / steps.steady as f64));
        if all.iter().all(fits) && is_same_repetition { Self::Step } else { Self::Run }
    }

    pub(super) fn nanos(self, total: Total, run: &Run) -> f64 {
        match self {
            Self::Step => total.steady_ns as f64 / run.steps.steady as f64,
            Self::Run => total.run_ns as f64,
        }
    }
}

pub fn are_alike(values: impl Iterator<Item = f64>) -> bool {
    let [low, high] = range(values);
    high <= low * ALIKE_FACTOR
}

pub fn range(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::MAX, 0.0], |[low, high], value| [low.min(value), high.max(value)])
}

/// A side with no samples counts as zero, and is not judged.
pub fn judge(sides: &[Vec<Sample<'_>>; 2], shared: Per, test: &Test) -> TotalChange {
    let all = || sides.iter().flatten();
    // Work outside the steps, such as a prompt's, would otherwise never be judged.
    let per = if all().all(|sample| sample.total.steady_ns > 0) { shared } else { Per::Run };
    let [base, new] =
        sides.each_ref().map(|side| Vec::from_iter(side.iter().map(|sample| per.nanos(sample.total, sample.run))));
    let [least, most] = range(all().map(|sample| sample.total.unmeasured_share));
    let is_cut_short = per == Per::Run && all().any(|sample| !sample.run.is_complete);
    let is_partial = is_cut_short || most - least > UNMEASURED_SPREAD;
    let is_missing = base.is_empty() || new.is_empty() || all().any(|sample| sample.total.run_ns == 0);
    let change = if is_partial || is_missing {
        let mean = |side: &[f64]| if side.is_empty() { 0.0 } else { statistics::mean(side) };
        Change::unjudged(mean(&base), mean(&new))
    } else {
        statistics::noisy(&base, &new, test)
    };
    let repeats = match per {
        Per::Step => all().map(|sample| sample.run.steps.steady).min().unwrap_or(1),
        Per::Run => 1,
    };
    TotalChange { per, change, is_partial, weight_ns: (change.new - change.base).abs() * repeats as f64 }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn run(source: Source, count: u64, spans_in_each: u64) -> Run {
        let steps = RunSteps { sources: vec![source], count, steady: count, steady_spans: count * spans_in_each };
        Run { steps, is_complete: true, ..Run::default() }
    }

    #[test]
    fn steps_are_shared_only_if_they_are_the_same_repetition() {
        for (new, expected) in [
            (run(Source::Inferred, 40, 80), Per::Step),
            (run(Source::Inferred, 10, 160), Per::Step),
            (run(Source::Inferred, 40, 20), Per::Run),
            (run(Source::Inferred, 2, 80), Per::Run),
            (run(Source::Frames, 10, 80), Per::Run),
            (Run::default(), Per::Run),
        ] {
            assert_eq!(
                Per::shared_by([&[run(Source::Inferred, 10, 80)], std::slice::from_ref(&new)]),
                expected,
                "{new:?}"
            );
        }
        assert_eq!(Per::shared_by([&[run(Source::Frames, 10, 80)], &[run(Source::Frames, 40, 20)]]), Per::Step);
    }

    #[test]
    fn time_that_a_side_lacks_is_no_regression() {
        let whole = run(Source::Frames, 10, 1);
        let cut_short = Run { is_complete: false, ..whole.clone() };
        let is_slower = |base_run, unmeasured_share| {
            let base = Sample { run: base_run, total: Total { run_ns: 500, steady_ns: 0, unmeasured_share } };
            let new = Sample { run: &whole, total: Total { run_ns: 1000, ..Total::default() } };
            judge(&[vec![base; 3], vec![new; 3]], Per::Step, &Test::of_times(1, 5.0)).change.is_slower()
        };
        assert!(is_slower(&whole, 0.0));
        assert!(!is_slower(&whole, 0.5));
        assert!(!is_slower(&cut_short, 0.0));
    }
}
