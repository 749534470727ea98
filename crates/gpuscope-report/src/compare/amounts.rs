//! Judges a sum: for a steady step and for the rest of the run where the runs have like steps, and else for a run.

use serde::Serialize;

use super::statistics::{Change, Quantity, Test, Verdict, mean};
use super::totals::{Amount, RunSteps, StepSource, Totals};

const FEWEST_STEADY_STEPS: u64 = 3;
/// Counts within this factor of each other are about the same.
const ALIKE_FACTOR: f64 = 1.25;
/// Totals are not judged if the runs' shares of unmeasured spans are further apart than this.
const UNMEASURED_SPREAD: f64 = 0.01;
/// Inference can find one step more or fewer at each end of the same phase.
const EDGE_STEPS: f64 = 2.0;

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
    /// What a total for a step leaves out: the rest of the run. Absent if there is none, or it cannot be judged.
    pub outside: Option<Change>,
    /// The runs lack different parts of the total, so it is not judged.
    #[serde(skip)]
    pub(super) is_partial: bool,
    /// How often `change` occurs in a run.
    #[serde(skip)]
    pub(super) repeats: f64,
}

impl TotalChange {
    /// The total, and what lies outside the steps.
    pub(super) fn parts(&self) -> impl Iterator<Item = &Change> {
        std::iter::once(&self.change).chain(&self.outside)
    }

    pub(super) fn is_slower(&self) -> bool {
        self.parts().any(Change::is_slower)
    }

    /// For a row whose amount may have come from another.
    pub(super) fn withhold_verdict(&mut self) {
        for part in std::iter::once(&mut self.change).chain(&mut self.outside) {
            part.verdict = Verdict::Inconclusive;
        }
    }

    /// What the change comes to in a whole run, which sets totals for a step against those for a run.
    pub(super) fn weight(&self) -> f64 {
        (self.change.new - self.change.base).abs() * self.repeats
    }
}

/// One run's value of a total.
#[derive(Clone, Copy)]
pub struct Sample<'a> {
    pub run: &'a Totals,
    pub amount: Amount,
}

/// The samples of the base runs and of the new runs.
pub type Samples<'a> = [Vec<Sample<'a>>; 2];

/// One sample from every run.
pub fn samples<'a>(sides: [&'a [Totals]; 2], amount: impl Fn(&Totals) -> Amount) -> Samples<'a> {
    sides.map(|runs| runs.iter().map(|run| Sample { run, amount: amount(run) }).collect())
}

impl Per {
    /// `Step` if a step means the same in every run.
    pub(super) fn shared_by(sides: [&[Totals]; 2]) -> Self {
        let all: Vec<&RunSteps> = sides.into_iter().flatten().map(|run| &run.steps).collect();
        let Some(source) = all.first().and_then(|steps| steps.sources.first()) else { return Self::Run };
        let fits = |steps: &&RunSteps| {
            steps.steady() >= FEWEST_STEADY_STEPS && steps.sources.iter().all(|other| other == source)
        };
        // Inference may find a layer in one run and a token in another, which changes both of these. A longer run
        // changes only the first, and added work only the second.
        let is_same_repetition = *source != StepSource::Inferred
            || are_alike(all.iter().map(|steps| steps.count as f64))
            || are_alike(all.iter().map(|steps| steps.steady_spans as f64 / steps.steady() as f64));
        if all.iter().all(fits) && is_same_repetition { Self::Step } else { Self::Run }
    }

    pub(super) fn value(self, amount: Amount, run: &Totals) -> f64 {
        match self {
            Self::Step => amount.steady as f64 / run.steps.steady() as f64,
            Self::Run => amount.run as f64,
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

/// How the totals of one family are judged.
#[derive(Clone, Copy)]
pub struct Judge<'a> {
    /// What the runs' steps allow.
    pub per: Per,
    pub test: &'a Test,
    /// For what lies outside the steps.
    pub outside: &'a Test,
}

impl Judge<'_> {
    /// A side with no samples counts as zero, and is not judged.
    pub fn total(self, sides: &Samples<'_>) -> TotalChange {
        let all = || sides.iter().flatten();
        let is_in_steps = |sample: &Sample<'_>| sample.amount.steady > 0;
        // A count of zero in the steps is a value like any other, but a time of zero has no ratio.
        let fits_steps = match self.test.quantity {
            Quantity::Time => all().all(is_in_steps),
            Quantity::Count => all().any(is_in_steps),
        };
        let total = self.total_for(if fits_steps { self.per } else { Per::Run }, sides);
        // Which steps are steady depends on their times, so the same job can be split differently in each run.
        if self.test.quantity == Quantity::Count && total.parts().any(|part| part.base != part.new) {
            let [least, most] = range(all().map(|sample| sample.amount.run as f64));
            if least == most && may_be_the_same_steps(sides) {
                return self.total_for(Per::Run, sides);
            }
        }
        total
    }

    fn total_for(self, per: Per, sides: &Samples<'_>) -> TotalChange {
        let all = || sides.iter().flatten();
        let [base, new] = values(sides, |sample| per.value(sample.amount, sample.run));
        let [least, most] = range(all().map(|sample| sample.amount.unmeasured_share));
        let is_time = self.test.quantity == Quantity::Time;
        let is_cut_short = all().any(|sample| !sample.run.is_complete);
        let is_partial = (per == Per::Run && is_cut_short)
            || (!is_time && all().any(|sample| sample.run.has_holes))
            || most - least > UNMEASURED_SPREAD;
        let is_missing = base.is_empty() || new.is_empty() || (is_time && all().any(|sample| sample.amount.run == 0));
        let is_judged = !is_partial && !is_missing;
        let change = if is_judged { self.test.judge(&base, &new) } else { Change::unjudged(mean(&base), mean(&new)) };
        let has_outside = per == Per::Step && is_judged && !is_cut_short;
        let repeats = match per {
            Per::Step => all().map(|sample| sample.run.steps.steady()).min().unwrap_or(1),
            Per::Run => 1,
        };
        let outside = if has_outside { self.outside_steps(sides) } else { None };
        TotalChange { per, change, outside, is_partial, repeats: repeats as f64 }
    }

    /// A warm-up step is outside the steady ones, and runs differ in how many they have. So that this is no change,
    /// each run keeps as many steps outside as the run with the fewest has.
    fn outside_steps(self, sides: &Samples<'_>) -> Option<Change> {
        let steps = || sides.iter().flatten().map(|sample| &sample.run.steps);
        let unsteady = steps().map(|steps| steps.count.saturating_sub(steps.steady())).min()?;
        let change = self.rest(sides, |steps| steps.count.saturating_sub(unsteady))?;
        let is_news = change.is_slower() || change.is_faster();
        let [fewest, most] = range(steps().map(|steps| steps.count as f64));
        if !is_news || fewest == most || !may_be_the_same_steps(sides) {
            return Some(change);
        }
        // The change may be a step that only one side counts as such. It stands if it also shows without that step.
        let other = self.rest(sides, |_| (fewest as u64).saturating_sub(unsteady))?;
        Some(if other.verdict == change.verdict { change } else { other })
    }

    /// Judges what is left of each run without the mean amount of `removed` steps.
    fn rest(self, sides: &Samples<'_>, removed: impl Fn(&RunSteps) -> u64) -> Option<Change> {
        let step = |sample: &Sample<'_>| Per::Step.value(sample.amount, sample.run);
        let rest = |sample: &Sample<'_>| {
            (sample.amount.run as f64 - removed(&sample.run.steps) as f64 * step(sample)).max(0.0).round()
        };
        let [base, new] = values(sides, rest);
        if base.iter().chain(&new).all(|value| *value == 0.0) {
            return None;
        }
        if self.outside.quantity == Quantity::Count || !(base.contains(&0.0) || new.contains(&0.0)) {
            return Some(self.outside.judge(&base, &new));
        }
        // A time of zero has no ratio, so the verdict is of the rest together with one step.
        let [base_with_step, new_with_step] = values(sides, |sample| rest(sample) + step(sample));
        let mut change = Change::unjudged(mean(&base), mean(&new));
        if change.new > change.base && self.outside.judge(&base_with_step, &new_with_step).is_slower() {
            change.verdict = Verdict::Slower;
        }
        Some(change)
    }
}

fn values(sides: &Samples<'_>, value: impl Fn(&Sample<'_>) -> f64) -> [Vec<f64>; 2] {
    sides.each_ref().map(|side| side.iter().map(&value).collect())
}

/// Whether the runs' numbers of steps leave open that they all ran the same number.
fn may_be_the_same_steps(sides: &Samples<'_>) -> bool {
    let steps = || sides.iter().flatten().map(|sample| &sample.run.steps);
    let [fewest, most] = range(steps().map(|steps| steps.count as f64));
    let is_inferred = steps().any(|steps| steps.sources.contains(&StepSource::Inferred));
    most - fewest <= if is_inferred { EDGE_STEPS } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn run(source: StepSource, count: u64, spans_in_each: u64) -> Totals {
        let steady_ns = vec![1000; count as usize];
        let steps = RunSteps { sources: vec![source], count, steady_ns, steady_spans: count * spans_in_each };
        Totals { steps, is_complete: true, ..Totals::default() }
    }

    #[test]
    fn steps_are_shared_only_if_they_are_the_same_repetition() {
        use StepSource::{Frames, Inferred};
        for (new, expected) in [
            (run(Inferred, 40, 80), Per::Step),
            (run(Inferred, 10, 160), Per::Step),
            (run(Inferred, 40, 20), Per::Run),
            (run(Inferred, 2, 80), Per::Run),
            (run(Frames, 10, 80), Per::Run),
            (Totals::default(), Per::Run),
        ] {
            assert_eq!(Per::shared_by([&[run(Inferred, 10, 80)], std::slice::from_ref(&new)]), expected, "{new:?}");
        }
        assert_eq!(Per::shared_by([&[run(Frames, 10, 80)], &[run(Frames, 40, 20)]]), Per::Step);
    }

    fn judge(test: &Test, base: Sample<'_>, new: Sample<'_>) -> TotalChange {
        Judge { per: Per::Step, test, outside: test }.total(&[vec![base; 3], vec![new; 3]])
    }

    fn sample(run: &Totals, in_run: u64, steady: u64) -> Sample<'_> {
        Sample { run, amount: Amount { run: in_run, steady, unmeasured_share: 0.0 } }
    }

    #[test]
    fn time_that_a_side_lacks_is_no_regression() {
        let whole = run(StepSource::Frames, 10, 1);
        let cut_short = Totals { is_complete: false, ..whole.clone() };
        let is_slower = |run, unmeasured_share| {
            let base = Sample { run, amount: Amount { run: 500, steady: 0, unmeasured_share } };
            judge(&Test::of_times(1, 5.0), base, sample(&whole, 1000, 0)).is_slower()
        };
        assert!(is_slower(&whole, 0.0));
        assert!(!is_slower(&whole, 0.5));
        assert!(!is_slower(&cut_short, 0.0));
    }

    #[test]
    fn a_rise_outside_the_steps_is_slower_also_from_zero() {
        let ten = run(StepSource::Marks, 10, 1);
        for test in [Test::of_times(1, 5.0), Test::of_counts(1, 5.0)] {
            for before in [0, 300] {
                let total = judge(&test, sample(&ten, 1000 + before, 1000), sample(&ten, 1600, 1000));
                assert_eq!(total.change.verdict, Verdict::Unchanged);
                let outside = total.outside.unwrap();
                assert_eq!((outside.base.round(), outside.verdict), (before as f64, Verdict::Slower));
            }
        }
    }

    #[test]
    fn another_split_of_the_same_steps_is_no_change() {
        let ten = run(StepSource::Inferred, 10, 1);
        let mut warming = ten.clone();
        warming.steps.steady_ns.truncate(7);
        let [nine, eleven] = [9, 11].map(|count| run(StepSource::Inferred, count, 1));
        for test in [Test::of_times(1, 5.0), Test::of_counts(1, 5.0)] {
            // Three steps are warm-up; one is not found; there is one more.
            for new in [sample(&warming, 1200, 700), sample(&nine, 1200, 900), sample(&eleven, 1300, 1100)] {
                let total = judge(&test, sample(&ten, 1200, 1000), new);
                assert!(total.parts().all(|part| part.verdict == Verdict::Unchanged), "{total:?}");
            }
        }
        // An upload in the first step, which only the base takes for warm-up.
        assert!(!judge(&Test::of_counts(1, 5.0), sample(&warming, 5, 0), sample(&ten, 5, 5)).is_slower());
    }
}
