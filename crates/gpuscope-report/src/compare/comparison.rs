//! Puts the judgements together, and decides the outcome.

use serde::Serialize;

use super::paths::{self, Compared, Name};
use super::runs::Run;
use super::statistics::Test;
use super::totals::{self, Per, Sample, TotalChange};
use super::warnings;
use super::work::{self, ComparedWork};

/// Runs that cannot rule out a rise of this many percent, or of the threshold if that is more, are inconclusive.
const GROSS_RISE_PERCENT: f64 = 50.0;

#[derive(Clone, Copy, Debug)]
pub struct Gate {
    pub threshold_percent: f64,
    pub on_time: bool,
    pub on_counters: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Regression,
    /// None was found, but a gross one could have gone unseen.
    Inconclusive,
    NoRegression,
}

#[derive(Debug, Serialize)]
pub struct Comparison {
    /// Something that is gated on got slower.
    pub regression: bool,
    pub outcome: Outcome,
    pub threshold_percent: f64,
    pub base_runs: usize,
    pub new_runs: usize,
    pub busy: TotalChange,
    pub work: Vec<ComparedWork>,
    /// Times are the geometric mean of each run's median, in nanoseconds.
    pub passes: Vec<Compared>,
    pub counters: Vec<Compared>,
    pub added: Vec<Name>,
    pub removed: Vec<Name>,
    pub warnings: Vec<String>,
}

impl Comparison {
    pub fn of(base: &[Run], new: &[Run], gate: Gate) -> Self {
        let sides = [base, new];
        let threshold = gate.threshold_percent;
        let per = Per::shared_by(sides);
        let samples = sides.map(|runs| runs.iter().map(|run| Sample { run, total: run.busy }).collect());
        let busy = totals::judge(&samples, per, &Test::of_times(1, threshold));
        let work = work::compare(sides, per, threshold);
        let passes = paths::medians(sides, threshold);
        let counters = paths::counters(sides, threshold);

        let any_slower = |list: &[Compared]| list.iter().any(|compared| compared.change.is_slower());
        let takes_longer = busy.change.is_slower() || work.iter().any(ComparedWork::is_slower) || any_slower(&passes);
        let regression = (gate.on_time && takes_longer) || (gate.on_counters && any_slower(&counters));

        let mut warnings = warnings::of_runs(sides, per);
        warnings.extend(warnings::of_results(sides, &passes, &work, &busy));
        let gross = GROSS_RISE_PERCENT.max(threshold);
        let is_blind = (gate.on_time && busy.change.could_hide(gross))
            || (gate.on_counters && counters.iter().any(|counter| counter.change.could_hide(gross)));
        let outcome = if regression {
            Outcome::Regression
        } else if is_blind {
            Outcome::Inconclusive
        } else {
            Outcome::NoRegression
        };
        // Where there is no interval, another warning says why.
        if outcome == Outcome::Inconclusive && busy.change.interval_percent.is_some() {
            warnings.push(format!(
                "A rise of {gross}% could hide in the noise. Record more runs, or on a quieter machine."
            ));
        }
        Self {
            regression,
            outcome,
            threshold_percent: threshold,
            base_runs: base.len(),
            new_runs: new.len(),
            busy,
            work,
            passes,
            counters,
            added: paths::only_in(new, base),
            removed: paths::only_in(base, new),
            warnings,
        }
    }
}
