//! Compares the median time and the counters of each path.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::runs::{Key, Pass, Run};
use super::statistics::{self, Change, Test};

#[derive(Clone, Debug, Serialize)]
pub struct Name {
    pub kind: &'static str,
    pub path: String,
}

#[derive(Debug, Serialize)]
pub struct Compared {
    #[serde(flatten)]
    pub name: Name,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub counter: Option<&'static str>,
    #[serde(flatten)]
    pub change: Change,
}

fn name((kind, path): &Key) -> Name {
    Name { kind: kind.name(), path: path.clone() }
}

/// For each key that `values` gives on both sides, the value from each run.
pub fn paired<'a, K: Ord, I: IntoIterator<Item = (K, f64)>>(
    sides: [&'a [Run]; 2],
    values: impl Fn(&'a Key, &'a Pass) -> I,
) -> BTreeMap<K, [Vec<f64>; 2]> {
    let mut paired = BTreeMap::<K, [Vec<f64>; 2]>::new();
    for (side, runs) in sides.into_iter().enumerate() {
        for (key, value) in runs.iter().flat_map(|run| &run.passes).flat_map(|(key, pass)| values(key, pass)) {
            paired.entry(key).or_default()[side].push(value);
        }
    }
    paired.retain(|_, sides| sides.iter().all(|values| !values.is_empty()));
    paired
}

pub fn medians(sides: [&[Run]; 2], threshold_percent: f64) -> Vec<Compared> {
    let times = paired(sides, |key, pass| pass.median_ns.map(|nanos| (key, nanos as f64)));
    let test = &Test::of_times(times.len(), threshold_percent);
    sorted(times.iter().map(|(key, [base, new])| Compared {
        name: name(key),
        counter: None,
        change: statistics::noisy(base, new, test),
    }))
}

pub fn counters(sides: [&[Run]; 2], threshold_percent: f64) -> Vec<Compared> {
    let counts = paired(sides, |key, pass| pass.counters.iter().map(move |(counter, mean)| ((key, *counter), *mean)));
    let test = &Test::of_counters(counts.len(), threshold_percent);
    sorted(counts.iter().map(|((key, counter), [base, new])| Compared {
        name: name(key),
        counter: Some(counter.name()),
        change: statistics::counted(base, new, test),
    }))
}

fn sorted(rows: impl Iterator<Item = Compared>) -> Vec<Compared> {
    let mut rows: Vec<Compared> = rows.collect();
    rows.sort_by(|a, b| a.change.verdict.cmp(&b.change.verdict).then(b.change.new.total_cmp(&a.change.new)));
    rows
}

pub fn keys(runs: &[Run]) -> BTreeSet<&Key> {
    runs.iter().flat_map(|run| run.passes.keys()).collect()
}

/// The paths that `runs` have and `others` lack.
pub fn only_in(runs: &[Run], others: &[Run]) -> Vec<Name> {
    keys(runs).difference(&keys(others)).copied().map(name).collect()
}
