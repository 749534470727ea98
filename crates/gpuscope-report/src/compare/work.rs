//! Compares each work's total and median, whatever its labels and sizes.

use std::collections::{BTreeMap, BTreeSet};

use gpuscope::Size;
use serde::{Serialize, Serializer};

use super::amounts::{Judge, Per, Sample, TotalChange};
use super::statistics::{Change, Test};
use super::totals::{Key, Totals, WorkTotals};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Presence {
    Both,
    Added,
    Removed,
}

impl Presence {
    pub(super) fn of(is_in_base: bool, is_in_new: bool) -> Self {
        match (is_in_base, is_in_new) {
            (false, _) => Self::Added,
            (_, false) => Self::Removed,
            _ => Self::Both,
        }
    }
}

#[derive(Debug, Serialize)]
pub struct ComparedWork {
    pub kind: &'static str,
    pub work: String,
    pub presence: Presence,
    pub total: TotalChange,
    /// Absent unless it ran alone and was measured on both sides.
    pub median: Option<Change>,
    /// The size that took the most time.
    #[serde(serialize_with = "as_text")]
    pub base_size: Option<Size>,
    #[serde(serialize_with = "as_text")]
    pub new_size: Option<Size>,
    /// The sides ran different sets of sizes. Noise alone can change which of the same sizes leads.
    pub sizes_changed: bool,
    /// Some of it has a time on each side.
    #[serde(skip)]
    pub(super) is_measured: bool,
}

fn as_text<S: Serializer>(size: &Option<Size>, serializer: S) -> Result<S::Ok, S::Error> {
    size.map(|size| size.to_string()).serialize(serializer)
}

impl ComparedWork {
    pub(super) fn is_slower(&self) -> bool {
        self.total.is_slower() || self.median.is_some_and(|median| median.is_slower())
    }
}

#[derive(Clone, Copy)]
struct Found<'a> {
    run: &'a Totals,
    work: &'a WorkTotals,
}

/// Slower work first, then by how much time its change comes to.
pub fn compare(sides: [&[Totals]; 2], per: Per, threshold_percent: f64) -> Vec<ComparedWork> {
    let mut all = BTreeMap::<&Key, [Vec<Found<'_>>; 2]>::new();
    for (side, runs) in sides.into_iter().enumerate() {
        for run in runs {
            for (key, work) in &run.work {
                all.entry(key).or_default()[side].push(Found { run, work });
            }
        }
    }
    let shared = all.values().filter(|[base, new]| !base.is_empty() && !new.is_empty()).count();
    let (test, outside) =
        (Test::of_times(shared, threshold_percent), Test::of_noisier_times(2 * shared, threshold_percent));
    let judge = Judge { per, test: &test, outside: &outside };
    let mut rows: Vec<ComparedWork> = all.iter().map(|(key, found)| row(key, found, judge)).collect();
    let regrouped = regrouped(sides);
    for row in rows.iter_mut().filter(|row| regrouped.contains(&row.work[..])) {
        row.total.withhold_verdict();
    }
    rows.sort_by(|a, b| b.is_slower().cmp(&a.is_slower()).then(b.total.weight().total_cmp(&a.total.weight())));
    rows
}

/// The groups that only one side has, and the works in them. Time and spans move between these rows with a barrier.
pub fn regrouped(sides: [&[Totals]; 2]) -> BTreeSet<&str> {
    let mut names = BTreeSet::new();
    for (runs, others) in [(sides[0], sides[1]), (sides[1], sides[0])] {
        for (key, work) in runs.iter().flat_map(|run| &run.work) {
            if !work.members.is_empty() && !others.iter().any(|other| other.work.contains_key(key)) {
                names.extend(work.members.iter().chain([&key.1]).map(String::as_str));
            }
        }
    }
    names
}

fn row((kind, name): &Key, found: &[Vec<Found<'_>>; 2], judge: Judge<'_>) -> ComparedWork {
    let samples =
        found.each_ref().map(|side| side.iter().map(|it| Sample { run: it.run, amount: it.work.time }).collect());
    let total = judge.total(&samples);
    let [base, new] = found
        .each_ref()
        .map(|side| Vec::from_iter(side.iter().filter_map(|it| it.work.median_ns).map(|nanos| nanos as f64)));
    let [base_size, new_size] = found.each_ref().map(|side| leading_size(side, total.per));
    let [base_sizes, new_sizes] =
        found.each_ref().map(|side| BTreeSet::from_iter(side.iter().flat_map(|it| it.work.sizes.keys())));
    ComparedWork {
        kind: kind.name(),
        work: name.clone(),
        presence: Presence::of(!found[0].is_empty(), !found[1].is_empty()),
        total,
        median: (!base.is_empty() && !new.is_empty()).then(|| judge.test.judge(&base, &new)),
        base_size,
        new_size,
        sizes_changed: base_sizes != new_sizes,
        is_measured: found.iter().all(|side| side.iter().any(|it| it.work.time.unmeasured_share < 1.0)),
    }
}

fn leading_size(side: &[Found<'_>], per: Per) -> Option<Size> {
    let mut times = BTreeMap::<Size, f64>::new();
    for found in side {
        for (size, time) in &found.work.sizes {
            *times.entry(*size).or_default() += per.value(*time, found.run);
        }
    }
    times.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).map(|(size, _)| size)
}
