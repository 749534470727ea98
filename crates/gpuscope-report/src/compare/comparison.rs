//! Puts the judgements together, and decides the outcome.

use serde::Serialize;

use super::amounts::{self, Judge, Per, TotalChange};
use super::callers::{self, ComparedCaller};
use super::caveats::{self, Caveat};
use super::counts::{self, ComparedCount, ComparedCounter, ComparedLevel, CounterSum};
use super::drift::{self, Drift};
use super::paths::{self, ComparedPath, Name};
use super::sides::Side;
use super::statistics::{Change, Test};
use super::steps::{self, StepTime};
use super::totals::Totals;
use super::work::{self, ComparedWork, Presence};

/// A rise of this many percent, or of the threshold if that is more, is gross. The runs must rule one out.
const GROSS_RISE_PERCENT: f64 = 50.0;
/// An unproven rise of one work matters from this share of the base's busy time. Tiny kernels are mostly noise.
const NOTABLE_SHARE: f64 = 0.01;

/// What can be a regression.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Gate {
    #[serde(skip)]
    pub threshold_percent: f64,
    #[serde(rename = "time")]
    pub on_time: bool,
    #[serde(rename = "steps")]
    pub on_steps: bool,
    #[serde(rename = "counts")]
    pub on_counts: bool,
    #[serde(rename = "counters")]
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

/// The outcome, with [`Outcome::NoRegression`] told apart further.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Headline {
    Regression,
    Inconclusive,
    /// The gate passes, but something that it does not judge is slower or rose grossly.
    RiseOutsideGate,
    /// The busy time or a wall time is surely shorter.
    Faster,
    NoRegression,
}

/// What the headline points to, if no figure is a regression.
#[derive(Clone, Debug)]
pub struct Rise {
    pub subject: Subject,
    pub is_outside_steps: bool,
    pub change: Change,
}

#[derive(Clone, Debug)]
pub enum Subject {
    BusyTime,
    MedianStep,
    SlowSteps,
    MeanStep,
    RunTime,
    WorkTime(String),
    PathTime(String),
    Count(String),
    Counter(String),
}

#[derive(Debug, Serialize)]
pub struct Comparison {
    /// Something that is gated on got slower.
    pub regression: bool,
    pub outcome: Outcome,
    pub headline: Headline,
    pub gate: Gate,
    pub threshold_percent: f64,
    pub base_runs: usize,
    pub new_runs: usize,
    pub base: Side,
    pub new: Side,
    pub busy: TotalChange,
    pub step_time: Option<StepTime>,
    /// From the first submit to the end of the last work.
    pub run_time: Option<Change>,
    pub work: Vec<ComparedWork>,
    /// Only with stacks.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub callers: Vec<ComparedCaller>,
    /// Times are the geometric mean of each run's median, in nanoseconds.
    pub passes: Vec<ComparedPath>,
    pub counts: Vec<ComparedCount>,
    pub counters: Vec<ComparedCounter>,
    pub levels: Vec<ComparedLevel>,
    pub counter_sums: Vec<CounterSum>,
    pub added: Vec<Name>,
    pub removed: Vec<Name>,
    pub drift: Option<Drift>,
    /// Each is serialized as its sentence.
    pub warnings: Vec<Caveat>,
    #[serde(skip)]
    pub(super) rise: Option<Rise>,
}

/// What the figures under one word of `--gate` show.
struct Finding {
    is_gated: bool,
    is_slower: bool,
    /// The main figure leaves room for a gross rise.
    is_blind: bool,
    /// The first figure that is slower or rose grossly.
    rise: Option<Rise>,
}

impl Comparison {
    pub fn of(base: &[Totals], new: &[Totals], gate: Gate) -> Self {
        let sides = [base, new];
        let threshold = gate.threshold_percent;
        let per = Per::shared_by(sides);
        // The work has the other half of the chance of an error outside the steps.
        let judge = Judge { per, test: &Test::of_times(1, threshold), outside: &Test::of_noisier_times(2, threshold) };
        let (counters, levels) = counts::counters(sides, per, threshold);
        let mut comparison = Self {
            regression: false,
            outcome: Outcome::NoRegression,
            headline: Headline::NoRegression,
            gate,
            threshold_percent: threshold,
            base_runs: base.len(),
            new_runs: new.len(),
            base: Side::of(base),
            new: Side::of(new),
            busy: judge.total(&amounts::samples(sides, |run| run.busy)),
            step_time: steps::step_time(sides, per, threshold),
            run_time: steps::run_time(sides, per, threshold),
            work: work::compare(sides, per, threshold),
            callers: callers::compare(sides, per, threshold),
            passes: paths::medians(sides, threshold),
            counts: counts::counts(sides, per, threshold),
            counters,
            levels,
            counter_sums: counts::counter_sums(sides, per, threshold),
            added: paths::only_in(new, base),
            removed: paths::only_in(base, new),
            drift: drift::find(sides, per, threshold),
            warnings: caveats::of_runs(sides, per, gate.on_steps),
            rise: None,
        };
        comparison.add_caveats(sides);
        comparison.decide();
        comparison
    }

    fn add_caveats(&mut self, sides: [&[Totals]; 2]) {
        let times = self.work.iter().map(|work| &work.total).chain([&self.busy]);
        let counts = self.counts.iter().map(|count| &count.total).filter(|_| self.gate.on_counts);
        let of_results = caveats::of_results(sides, &self.passes, &self.work, times.chain(counts));
        self.warnings.extend(of_results);
        self.warnings.extend(self.drift.map(Caveat::Drifted));
    }

    fn decide(&mut self) {
        let [time, steps, counts, counters] = [self.of_time(), self.of_steps(), self.of_counts(), self.of_counters()];
        let gated = || [&steps, &time, &counts, &counters].into_iter().filter(|finding| finding.is_gated);
        let first_rise = |findings: &[&Finding]| findings.iter().find_map(|finding| finding.rise.clone());
        let is_faster = self.busy.change.is_faster()
            || self
                .step_time
                .is_some_and(|time| time.median.is_faster() || time.p95.is_faster() || time.mean.is_faster())
            || (self.step_time.is_none() && self.run_time.is_some_and(|time| time.is_faster()));

        (self.headline, self.rise) = if gated().any(|finding| finding.is_slower) {
            (Headline::Regression, None)
        } else if gated().any(|finding| finding.is_blind) {
            // Where there is no interval, another warning says why.
            if self.busy.change.interval_percent.is_some() {
                self.warnings.push(Caveat::RiseCouldHide { percent: self.gross_percent() });
            }
            (Headline::Inconclusive, None)
        } else if let Some(rise) = first_rise(&Vec::from_iter(gated())) {
            (Headline::Inconclusive, Some(rise))
        } else if let Some(rise) = first_rise(&[&steps, &time]) {
            (Headline::RiseOutsideGate, Some(rise))
        } else if is_faster {
            (Headline::Faster, None)
        } else if let Some(rise) = first_rise(&[&counts, &counters]) {
            (Headline::RiseOutsideGate, Some(rise))
        } else {
            (Headline::NoRegression, None)
        };
        self.outcome = match self.headline {
            Headline::Regression => Outcome::Regression,
            Headline::Inconclusive => Outcome::Inconclusive,
            Headline::RiseOutsideGate | Headline::Faster | Headline::NoRegression => Outcome::NoRegression,
        };
        self.regression = self.outcome == Outcome::Regression;
    }

    fn gross_percent(&self) -> f64 {
        GROSS_RISE_PERCENT.max(self.threshold_percent)
    }

    /// Whether a change of time that occurs `repeats` times in a run is more than a trifle.
    pub(super) fn is_notable(&self, change: &Change, repeats: f64) -> bool {
        let base_ns = self.busy.change.base * self.busy.repeats + self.busy.outside.map_or(0.0, |rest| rest.base);
        (change.new - change.base).abs() * repeats >= NOTABLE_SHARE * base_ns
    }

    fn time_rise(&self, subject: Subject, total: &TotalChange) -> Option<Rise> {
        let rose = |change: &Change, repeats| {
            change.is_slower() || (change.rose_over(self.gross_percent()) && self.is_notable(change, repeats))
        };
        if rose(&total.change, total.repeats) {
            return Some(Rise { subject, is_outside_steps: false, change: total.change });
        }
        let change = total.outside.filter(|outside| rose(outside, 1.0))?;
        Some(Rise { subject, is_outside_steps: true, change })
    }

    /// Added work is left to the busy time, as it may replace removed work.
    fn of_time(&self) -> Finding {
        let mut rise = self.time_rise(Subject::BusyTime, &self.busy);
        for work in self.work.iter().filter(|work| work.presence == Presence::Both) {
            let subject = || Subject::WorkTime(work.work.clone());
            rise = rise.or_else(|| self.time_rise(subject(), &work.total));
            let median = work.median.filter(Change::is_slower);
            rise = rise.or_else(|| Some(Rise { subject: subject(), is_outside_steps: false, change: median? }));
        }
        let slower_path = self.passes.iter().find(|path| path.change.is_slower());
        let path_rise = slower_path.map(|path| Rise {
            subject: Subject::PathTime(path.name.path.clone()),
            is_outside_steps: false,
            change: path.change,
        });
        Finding {
            is_gated: self.gate.on_time,
            is_slower: self.busy.is_slower() || self.work.iter().any(ComparedWork::is_slower) || slower_path.is_some(),
            is_blind: self.busy.change.could_hide(self.gross_percent()),
            rise: rise.or(path_rise),
        }
    }

    fn of_steps(&self) -> Finding {
        let mut figures = Vec::new();
        if let Some(StepTime { median, p95, mean }) = self.step_time {
            figures.extend([(Subject::MedianStep, median), (Subject::MeanStep, mean), (Subject::SlowSteps, p95)]);
        }
        figures.extend(self.run_time.map(|change| (Subject::RunTime, change)));
        let gross = self.gross_percent();
        let rise = figures.iter().find(|(_, change)| change.is_slower() || change.rose_over(gross)).cloned();
        Finding {
            is_gated: self.gate.on_steps,
            is_slower: figures.iter().any(|(_, change)| change.is_slower()),
            is_blind: figures.first().is_none_or(|(_, change)| change.could_hide(gross)),
            rise: rise.map(|(subject, change)| Rise { subject, is_outside_steps: false, change }),
        }
    }

    /// A count of spans or of a counter matters to a gate that does not judge it only if it rose grossly.
    fn count_rise(&self, subject: Subject, total: &TotalChange) -> Option<Rise> {
        let place = total.parts().position(|part| part.base > 0.0 && part.rose_over(self.gross_percent()))?;
        Some(Rise { subject, is_outside_steps: place > 0, change: *total.parts().nth(place)? })
    }

    fn of_counts(&self) -> Finding {
        let judged = || self.counts.iter().filter(|count| !count.is_replacement);
        let is_blind = |count: &ComparedCount| {
            count.total.is_partial
                || count.total.change.interval_percent.is_some_and(|[_, high]| high > self.gross_percent())
        };
        Finding {
            is_gated: self.gate.on_counts,
            is_slower: judged().any(|count| count.total.is_slower()),
            is_blind: judged().any(is_blind),
            rise: judged().find_map(|count| self.count_rise(Subject::Count(count.work.clone()), &count.total)),
        }
    }

    fn of_counters(&self) -> Finding {
        let of_paths = self.counters.iter().map(|counter| (&counter.counter, &counter.total));
        let mut totals = of_paths.chain(self.counter_sums.iter().map(|sum| (&sum.counter, &sum.total)));
        Finding {
            is_gated: self.gate.on_counters,
            is_slower: self.counters.iter().any(ComparedCounter::is_slower)
                || self.counter_sums.iter().any(|sum| sum.total.is_slower()),
            is_blind: self.counters.iter().any(|counter| counter.deciding().could_hide(self.gross_percent())),
            rise: totals.find_map(|(counter, total)| self.count_rise(Subject::Counter(counter.clone()), total)),
        }
    }
}
