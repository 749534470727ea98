//! Compares the time of each function that launches work, or that the GPU waits for. It explains, and gates nothing.

use std::collections::BTreeMap;

use serde::Serialize;

use super::amounts::{Judge, Per, Sample, Samples, TotalChange};
use super::statistics::Test;
use super::totals::{CallerTime, Totals};
use super::work::Presence;

#[derive(Debug, Serialize)]
pub struct ComparedCaller {
    /// Without a line, since an edit moves those.
    pub caller: String,
    pub of: CallerTime,
    pub presence: Presence,
    pub total: TotalChange,
}

impl ComparedCaller {
    /// What it has grown by in a whole run.
    pub(super) fn growth_ns(&self) -> f64 {
        (self.total.change.new - self.total.change.base) * self.total.repeats
    }
}

/// The most grown first. Empty unless every run has stacks.
pub fn compare(sides: [&[Totals]; 2], per: Per, threshold_percent: f64) -> Vec<ComparedCaller> {
    if sides.into_iter().flatten().any(|run| run.callers.is_empty()) {
        return Vec::new();
    }
    let mut all = BTreeMap::<_, Samples<'_>>::new();
    for (side, runs) in sides.into_iter().enumerate() {
        for run in runs {
            for (key, amount) in &run.callers {
                all.entry(key).or_default()[side].push(Sample { run, amount: *amount });
            }
        }
    }
    let test = Test::of_noisier_times(all.len(), threshold_percent);
    let judge = Judge { per, test: &test, outside: &test };
    let mut rows = Vec::new();
    for ((of, caller), mut samples) in all {
        let presence = Presence::of(!samples[0].is_empty(), !samples[1].is_empty());
        // Samples can miss a small function in some runs, and its mean must count those.
        for (found, runs) in samples.iter_mut().zip(sides).filter(|(found, _)| !found.is_empty()) {
            let lacking = runs.iter().filter(|run| !run.callers.contains_key(&(*of, caller.clone())));
            found.extend(lacking.map(|run| Sample { run, amount: Default::default() }));
        }
        rows.push(ComparedCaller { caller: caller.clone(), of: *of, presence, total: judge.total(&samples) });
    }
    rows.sort_by(|a, b| b.growth_ns().total_cmp(&a.growth_ns()));
    rows
}
