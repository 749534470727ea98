//! Compares each work's spans and bytes, and the counters.

use std::collections::{BTreeMap, BTreeSet};

use gpuscope::Kind;
use serde::Serialize;

use super::amounts::{self, Judge, Per, Sample, Samples, TotalChange};
use super::paths::{self, Name};
use super::statistics::{Change, Test, Verdict, mean};
use super::totals::{Amount, CounterName, Key, Totals};
use super::work::{self, Presence};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Counted {
    Spans,
    Bytes,
}

#[derive(Debug, Serialize)]
pub struct ComparedCount {
    pub kind: &'static str,
    pub work: String,
    pub of: Counted,
    pub presence: Presence,
    #[serde(flatten)]
    pub total: TotalChange,
    /// It has taken the place of other work, and is no larger than that.
    #[serde(skip)]
    pub(super) is_replacement: bool,
}

#[derive(Debug, Serialize)]
pub struct ComparedCounter {
    #[serde(flatten)]
    pub name: Name,
    pub counter: String,
    /// Of the mean for one span.
    #[serde(flatten)]
    pub change: Change,
    pub total: TotalChange,
}

impl ComparedCounter {
    /// The mean decides only where the total cannot: fewer and larger spans raise the mean, and are no more work.
    pub(super) fn deciding(&self) -> &Change {
        if self.total.is_partial { &self.change } else { &self.total.change }
    }

    pub(super) fn is_slower(&self) -> bool {
        self.deciding().is_slower() || self.total.is_slower()
    }
}

/// A counter that is a rate or the like. Neither direction is worse, so it is shown and not gated on.
#[derive(Debug, Serialize)]
pub struct ComparedLevel {
    #[serde(flatten)]
    pub name: Name,
    pub counter: String,
    /// Of the mean for one span.
    #[serde(flatten)]
    pub change: Change,
}

/// A counter over all paths of a kind, those that only one side has among them.
#[derive(Debug, Serialize)]
pub struct CounterSum {
    pub kind: &'static str,
    pub counter: String,
    #[serde(flatten)]
    pub total: TotalChange,
}

/// The surest and largest rises first.
fn rank(total: &TotalChange) -> (Option<Verdict>, std::cmp::Reverse<u64>) {
    (total.parts().map(|part| part.verdict).min(), std::cmp::Reverse(total.weight() as u64))
}

fn amount_of(run: &Totals, key: &Key, of: Counted) -> Amount {
    match (run.work.get(key), of) {
        (None, _) => Amount::default(),
        (Some(work), Counted::Spans) => work.spans,
        (Some(work), Counted::Bytes) => work.bytes,
    }
}

pub fn counts(sides: [&[Totals]; 2], per: Per, threshold_percent: f64) -> Vec<ComparedCount> {
    let mut keys = BTreeSet::new();
    for (key, work) in sides.into_iter().flatten().flat_map(|run| &run.work) {
        keys.insert((key, Counted::Spans));
        if work.bytes.run > 0 {
            keys.insert((key, Counted::Bytes));
        }
    }
    let test = Test::of_counts(keys.len(), threshold_percent);
    let judge = Judge { per, test: &test, outside: &test };
    let mut rows = Vec::new();
    for (key, of) in keys {
        let [is_in_base, is_in_new] = sides.map(|runs| runs.iter().any(|run| run.work.contains_key(key)));
        rows.push(ComparedCount {
            kind: key.0.name(),
            work: key.1.clone(),
            of,
            presence: Presence::of(is_in_base, is_in_new),
            total: judge.total(&amounts::samples(sides, |run| amount_of(run, key, of))),
            is_replacement: false,
        });
    }
    excuse_replacements(&mut rows);
    excuse_regrouping(&mut rows, &work::regrouped(sides));
    rows.sort_by_key(|row| (rank(&row.total).0, row.of, rank(&row.total).1));
    rows
}

/// A pipeline with no name is known by its code, so an edited shader is one work removed and another added. Added work
/// is therefore a rise only if there is more of it than of removed work.
fn excuse_replacements(rows: &mut [ComparedCount]) {
    let group = |row: &ComparedCount| (row.kind, row.of, row.total.per == Per::Step);
    // The removed and the added amount, of the total and of what lies outside the steps.
    let mut sums = BTreeMap::<_, [[f64; 2]; 2]>::new();
    for row in rows.iter().filter(|row| row.presence != Presence::Both) {
        for ([removed, added], part) in sums.entry(group(row)).or_default().iter_mut().zip(row.total.parts()) {
            *removed += part.base;
            *added += part.new;
        }
    }
    for row in rows.iter_mut().filter(|row| row.presence == Presence::Added) {
        // The margin is for the rounding of means.
        row.is_replacement = sums[&group(row)].iter().all(|[removed, added]| *added <= removed * (1.0 + 1e-9));
        if row.is_replacement {
            row.total.withhold_verdict();
        }
    }
}

/// Commands that only moved into or out of a group are no rise.
fn excuse_regrouping(rows: &mut [ComparedCount], regrouped: &BTreeSet<&str>) {
    let is_regrouped = |row: &ComparedCount| regrouped.contains(&row.work[..]);
    let spans = rows.iter().filter(|row| is_regrouped(row) && row.of == Counted::Spans);
    let rise: f64 = spans.flat_map(|row| row.total.parts()).map(|part| part.new - part.base).sum();
    // The margin is for the rounding of means.
    if rise < 1e-6 {
        for row in rows.iter_mut().filter(|row| is_regrouped(row)) {
            row.is_replacement = true;
            row.total.withhold_verdict();
        }
    }
}

/// One counter of one path, in each run.
#[derive(Default)]
struct Readings<'a> {
    totals: Samples<'a>,
    means: [Vec<f64>; 2],
    is_level: bool,
}

/// Each counter of each path that both sides have.
pub fn counters(sides: [&[Totals]; 2], per: Per, threshold_percent: f64) -> (Vec<ComparedCounter>, Vec<ComparedLevel>) {
    let mut all = BTreeMap::<(&Key, &CounterName), Readings<'_>>::new();
    for (side, runs) in sides.into_iter().enumerate() {
        for run in runs {
            for (key, path) in &run.paths {
                for (counter, totals) in &path.counters {
                    let readings = all.entry((key, counter)).or_default();
                    readings.totals[side].push(Sample { run, amount: totals.sum });
                    readings.means[side].push(totals.exact_sum / totals.spans.max(1) as f64);
                    readings.is_level |= totals.is_level;
                }
            }
        }
    }
    all.retain(|_, readings| readings.means.iter().all(|side| !side.is_empty()));
    let tests = [Test::of_counts, Test::of_readings].map(|make| make(all.len(), threshold_percent));
    let (mut rows, mut levels) = (Vec::new(), Vec::new());
    for ((key, counter), Readings { totals, means: [base, new], is_level }) in all {
        let test = &tests[usize::from(counter.known.is_none())];
        let is_judged = counter.known.is_some() || base.iter().chain(&new).all(|value| *value > 0.0);
        let change = if is_judged { test.judge(&base, &new) } else { Change::unjudged(mean(&base), mean(&new)) };
        let (name, counter) = (paths::name(key), counter.name.clone());
        if is_level {
            levels.push(ComparedLevel { name, counter, change });
        } else {
            let test = if is_judged { test } else { &tests[0] };
            rows.push(ComparedCounter {
                name,
                counter,
                change,
                total: Judge { per, test, outside: test }.total(&totals),
            });
        }
    }
    rows.sort_by_key(|row| (!row.is_slower(), rank(&row.total)));
    (rows, levels)
}

/// Sums the counters that a path on only one side has, as no row of [`counters`] holds that path.
pub fn counter_sums(sides: [&[Totals]; 2], per: Per, threshold_percent: f64) -> Vec<CounterSum> {
    let [base_paths, new_paths] = sides.map(paths::keys);
    let mut keys = BTreeSet::new();
    for (key, path) in sides.into_iter().flatten().flat_map(|run| &run.paths) {
        // Scopes nest, so their sum would count work twice.
        if key.0 != Kind::Scope && base_paths.contains(key) != new_paths.contains(key) {
            let summed = path.counters.iter().filter(|(_, totals)| !totals.is_level);
            keys.extend(summed.map(|(counter, _)| (key.0, counter)));
        }
    }
    // A side that was recorded without a counter does not have zero of it.
    let has = |runs: &[Totals], counter: &CounterName| {
        runs.iter().all(|run| run.paths.values().any(|path| path.counters.contains_key(counter)))
    };
    keys.retain(|(_, counter)| sides.into_iter().all(|runs| has(runs, counter)));
    let tests = [Test::of_counts, Test::of_readings].map(|make| make(keys.len(), threshold_percent));
    let mut rows = Vec::new();
    for (kind, counter) in keys {
        let test = &tests[usize::from(counter.known.is_none())];
        let total =
            Judge { per, test, outside: test }.total(&amounts::samples(sides, |run| counter_sum(run, kind, counter)));
        rows.push(CounterSum { kind: kind.name(), counter: counter.name.clone(), total });
    }
    rows.sort_by_key(|row| rank(&row.total));
    rows
}

fn counter_sum(run: &Totals, kind: Kind, counter: &CounterName) -> Amount {
    let mut sum = Amount::default();
    let mut unmeasured_shares = Vec::new();
    for (_, path) in run.paths.iter().filter(|(key, _)| key.0 == kind) {
        if let Some(totals) = path.counters.get(counter) {
            sum.absorb(totals.sum);
            unmeasured_shares.push(totals.sum.unmeasured_share);
        }
    }
    Amount { unmeasured_share: mean(&unmeasured_shares), ..sum }
}
