//! Compares the median time of each path.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::statistics::{Change, Test};
use super::totals::{Key, PathTotals, Totals};

#[derive(Clone, Debug, Serialize)]
pub struct Name {
    pub kind: &'static str,
    pub path: String,
}

#[derive(Debug, Serialize)]
pub struct ComparedPath {
    #[serde(flatten)]
    pub name: Name,
    #[serde(flatten)]
    pub change: Change,
}

pub fn name((kind, path): &Key) -> Name {
    Name { kind: kind.name(), path: path.clone() }
}

/// For each path that has a `value` on both sides, the value from each run.
pub fn paired(sides: [&[Totals]; 2], value: impl Fn(&PathTotals) -> Option<f64>) -> BTreeMap<&Key, [Vec<f64>; 2]> {
    let mut paired = BTreeMap::<&Key, [Vec<f64>; 2]>::new();
    for (side, runs) in sides.into_iter().enumerate() {
        for (key, path) in runs.iter().flat_map(|run| &run.paths) {
            paired.entry(key).or_default()[side].extend(value(path));
        }
    }
    paired.retain(|_, sides| sides.iter().all(|values| !values.is_empty()));
    paired
}

/// Slower paths first, then the longest.
pub fn medians(sides: [&[Totals]; 2], threshold_percent: f64) -> Vec<ComparedPath> {
    let times = paired(sides, |path| path.median_ns.map(|nanos| nanos as f64));
    let test = Test::of_times(times.len(), threshold_percent);
    let mut rows = Vec::new();
    for (key, [base, new]) in times {
        rows.push(ComparedPath { name: name(key), change: test.judge(&base, &new) });
    }
    rows.sort_by(|a, b| a.change.verdict.cmp(&b.change.verdict).then(b.change.new.total_cmp(&a.change.new)));
    rows
}

pub fn keys(runs: &[Totals]) -> BTreeSet<&Key> {
    runs.iter().flat_map(|run| run.paths.keys()).collect()
}

/// The paths that `runs` have and `others` lack.
pub fn only_in(runs: &[Totals], others: &[Totals]) -> Vec<Name> {
    keys(runs).difference(&keys(others)).copied().map(name).collect()
}
