//! Compares each work's total and median, whatever its labels and sizes.

use std::collections::{BTreeMap, BTreeSet};

use gpuscope::Size;
use serde::Serialize;

use super::runs::{Key, Run, Work};
use super::statistics::{self, Change, Test};
use super::totals::{self, Per, Sample, TotalChange};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Presence {
    Both,
    Added,
    Removed,
}

#[derive(Debug, Serialize)]
pub struct ComparedWork {
    pub kind: &'static str,
    pub work: String,
    pub presence: Presence,
    pub total: TotalChange,
    /// Absent unless it was measured on both sides.
    pub median: Option<Change>,
    /// The size that took the most time.
    pub base_size: Option<String>,
    pub new_size: Option<String>,
    /// The sides ran different sets of sizes. Noise alone can change which of the same sizes leads.
    pub sizes_changed: bool,
}

impl ComparedWork {
    pub(super) fn is_slower(&self) -> bool {
        self.total.change.is_slower() || self.median.is_some_and(|median| median.is_slower())
    }
}

#[derive(Clone, Copy)]
struct Found<'a> {
    run: &'a Run,
    work: &'a Work,
}

/// Slower work first, then by how much time its change comes to.
pub fn compare(sides: [&[Run]; 2], per: Per, threshold_percent: f64) -> Vec<ComparedWork> {
    let mut all = BTreeMap::<&Key, [Vec<Found<'_>>; 2]>::new();
    for (side, runs) in sides.into_iter().enumerate() {
        for run in runs {
            for (key, work) in &run.work {
                all.entry(key).or_default()[side].push(Found { run, work });
            }
        }
    }
    let shared = all.values().filter(|[base, new]| !base.is_empty() && !new.is_empty()).count();
    let test = &Test::of_times(shared, threshold_percent);
    let mut rows: Vec<ComparedWork> = all.iter().map(|(key, found)| row(key, found, per, test)).collect();
    rows.sort_by(|a, b| b.is_slower().cmp(&a.is_slower()).then(b.total.weight_ns.total_cmp(&a.total.weight_ns)));
    rows
}

fn row((kind, name): &Key, found: &[Vec<Found<'_>>; 2], per: Per, test: &Test) -> ComparedWork {
    let samples =
        found.each_ref().map(|side| side.iter().map(|it| Sample { run: it.run, total: it.work.total }).collect());
    let total = totals::judge(&samples, per, test);
    let [base, new] = found
        .each_ref()
        .map(|side| Vec::from_iter(side.iter().filter_map(|it| it.work.median_ns).map(|nanos| nanos as f64)));
    let [base_size, new_size] = found.each_ref().map(|side| leading_size(side, total.per));
    let [base_sizes, new_sizes] =
        found.each_ref().map(|side| BTreeSet::from_iter(side.iter().flat_map(|it| it.work.sizes.keys())));
    ComparedWork {
        kind: kind.name(),
        work: name.clone(),
        presence: match found.each_ref().map(Vec::is_empty) {
            [true, _] => Presence::Added,
            [_, true] => Presence::Removed,
            _ => Presence::Both,
        },
        total,
        median: (!base.is_empty() && !new.is_empty()).then(|| statistics::noisy(&base, &new, test)),
        base_size: base_size.map(|size| size.to_string()),
        new_size: new_size.map(|size| size.to_string()),
        sizes_changed: base_sizes != new_sizes,
    }
}

fn leading_size(side: &[Found<'_>], per: Per) -> Option<Size> {
    let mut times = BTreeMap::<Size, f64>::new();
    for found in side {
        for (size, total) in &found.work.sizes {
            *times.entry(*size).or_default() += per.nanos(*total, found.run);
        }
    }
    times.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).map(|(size, _)| size)
}
