//! The durations and counters of a group of spans.

use std::collections::{BTreeMap, BTreeSet};

use gpuscope::backend::Labels;
use gpuscope::counters::Counter;
use serde::Serialize;

use super::durations::Durations;
use crate::analysis::{Origin, Shape};
use crate::distribution::quantile;
use crate::selection::Selection;

/// A first use counts as an outlier from this many times the median, given this many spans to compare it with.
const OUTLIER_FACTOR: u64 = 3;
const OUTLIER_MIN_SPANS: usize = 3;
/// It does not if more than one in this many later spans take half as long or more.
const RECURRING_ONE_IN: usize = 10;
const HISTOGRAM_BINS: usize = 24;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Counted {
    /// How many spans have a value.
    pub spans: u64,
    pub total: u64,
    pub mean: f64,
}

impl Counted {
    fn add(&mut self, spans: u64, total: u64) {
        self.spans += spans;
        self.total = self.total.saturating_add(total);
        self.mean = self.total as f64 / self.spans as f64;
    }
}

/// The first measured span of a shape in one process.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct First {
    process: usize,
    /// Its place in the capture.
    index: usize,
    duration_ns: u64,
}

/// The chosen spans of one shape.
#[derive(Default)]
pub(super) struct Tally {
    spans: u64,
    pub durations: Durations,
    pub total_ns: u64,
    counters: Vec<(Counter, Counted)>,
    firsts: Vec<First>,
    /// The time in the chosen steady steps, and the processes that those are of.
    steady_ns: u64,
    steady_in: Vec<usize>,
}

/// What every row says of its spans.
#[derive(Clone, Debug, Serialize)]
pub struct Times {
    /// Measured spans.
    pub count: u64,
    pub unmeasured: BTreeMap<&'static str, u64>,
    /// A sum: overlapping time counts twice.
    pub total_ns: Option<u64>,
    pub share: Option<f64>,
    pub min_ns: Option<u64>,
    pub median_ns: Option<u64>,
    pub p95_ns: Option<u64>,
    pub max_ns: Option<u64>,
    /// How much longer than the median its first uses took, if they were outliers.
    pub first_use_extra_ns: Option<u64>,
    pub counters: BTreeMap<&'static str, Counted>,
}

impl Times {
    /// The total without first-use outliers, which a share is of.
    pub fn steady_total_ns(&self) -> Option<u64> {
        Some(self.total_ns?.saturating_sub(self.first_use_extra_ns.unwrap_or(0)))
    }

    pub fn span_count(&self) -> u64 {
        self.count + self.unmeasured.values().sum::<u64>()
    }

    pub(crate) fn set_share_of(&mut self, whole: f64) {
        self.share = self.steady_total_ns().filter(|_| whole > 0.0).map(|own| own as f64 / whole);
    }
}

/// A tally for each shape. Every table groups these in its own way.
pub(crate) struct Tallies<'a> {
    pub(super) selection: &'a Selection<'a>,
    pub(super) labels: &'a Labels,
    by_shape: Vec<Tally>,
}

impl<'a> Tallies<'a> {
    pub fn of(selection: &'a Selection<'a>) -> Self {
        let analysis = selection.analysis;
        let mut by_shape: Vec<Tally> = analysis.spans.shapes().iter().map(|_| Tally::default()).collect();
        selection.for_each(|batch, span| {
            let tally = &mut by_shape[span.shape_number];
            tally.spans += 1;
            for (counter, value) in analysis.spans.counters(span) {
                counted(&mut tally.counters, *counter).add(1, *value);
            }
            let step = if batch.origin == Origin::Thread { None } else { analysis.step_of(batch, span) };
            if step.is_some_and(|step| step.is_steady && selection.includes_step(step)) {
                tally.steady_ns = tally.steady_ns.saturating_add(span.duration_ns().unwrap_or(0));
                if tally.steady_in.last() != Some(&batch.process) {
                    tally.steady_in.push(batch.process);
                }
            }
            let Some(duration_ns) = span.duration_ns() else { return };
            if tally.firsts.last().is_none_or(|newest| newest.process < batch.process) {
                tally.firsts.push(First { process: batch.process, index: span.index, duration_ns });
            }
            tally.durations.push(duration_ns);
            tally.total_ns = tally.total_ns.saturating_add(duration_ns);
        });
        Self { selection, labels: analysis.labels(), by_shape }
    }

    /// The shapes that have chosen spans, by their keys. Those without a key are left out.
    pub(super) fn grouped<K: Ord>(&self, key: impl Fn(&Member<'_>) -> Option<K>) -> BTreeMap<K, Group<'_>> {
        let analysis = self.selection.analysis;
        let all = analysis.spans.shapes().iter().zip(&analysis.works.of_shape).zip(&self.by_shape);
        let members = all.map(|((shape, work), tally)| Member { shape, work: *work, tally });
        Group { members: members.filter(|member| member.tally.spans > 0).collect() }.split(key)
    }
}

fn counted(list: &mut Vec<(Counter, Counted)>, counter: Counter) -> &mut Counted {
    let index = list.iter().position(|(known, _)| *known == counter).unwrap_or(list.len());
    if index == list.len() {
        list.push((counter, Counted::default()));
    }
    &mut list[index].1
}

#[derive(Clone, Copy)]
pub(super) struct Member<'a> {
    pub shape: &'a Shape,
    pub work: Option<usize>,
    pub tally: &'a Tally,
}

/// The shapes of one row.
#[derive(Default)]
pub(super) struct Group<'a> {
    pub members: Vec<Member<'a>>,
}

impl<'a> Group<'a> {
    pub fn split<K: Ord>(&self, key: impl Fn(&Member<'a>) -> Option<K>) -> BTreeMap<K, Self> {
        let mut groups = BTreeMap::<K, Self>::new();
        for member in &self.members {
            if let Some(key) = key(member) {
                groups.entry(key).or_default().members.push(*member);
            }
        }
        groups
    }

    fn durations(&self) -> impl Iterator<Item = u64> {
        self.members.iter().flat_map(|member| member.tally.durations.iter())
    }

    pub fn total_ns(&self) -> u64 {
        self.members.iter().map(|member| member.tally.total_ns).fold(0, u64::saturating_add)
    }

    /// The processes in whose steady steps it ran.
    pub fn steady_in(&self) -> BTreeSet<usize> {
        self.members.iter().flat_map(|member| member.tally.steady_in.iter().copied()).collect()
    }

    /// The time in all steady steps. `None` if some of it was not measured.
    pub fn steady_ns(&self) -> Option<u64> {
        let mut total_ns = 0u64;
        for Member { shape, tally, .. } in &self.members {
            if shape.lacks_time() && !tally.steady_in.is_empty() {
                return None;
            }
            total_ns = total_ns.saturating_add(tally.steady_ns);
        }
        Some(total_ns)
    }

    /// Without a share.
    pub fn times(&self) -> Times {
        let (mut unmeasured, mut counters, mut firsts) = (BTreeMap::new(), Vec::new(), Vec::new());
        for Member { shape, tally, .. } in &self.members {
            if shape.method.is_none() {
                *unmeasured.entry(shape.status.name()).or_default() += tally.spans;
            }
            for (counter, more) in &tally.counters {
                counted(&mut counters, *counter).add(more.spans, more.total);
            }
            firsts.extend_from_slice(&tally.firsts);
        }
        firsts.sort_unstable();
        firsts.dedup_by_key(|first| first.process);
        let durations = &mut Vec::from_iter(self.durations())[..];
        let median_ns = quantile(durations, 0.5);
        Times {
            count: durations.len() as u64,
            unmeasured,
            total_ns: median_ns.map(|_| self.total_ns()),
            share: None,
            min_ns: durations.iter().min().copied(),
            median_ns,
            p95_ns: quantile(durations, 0.95),
            max_ns: durations.iter().max().copied(),
            first_use_extra_ns: median_ns.and_then(|median| first_use_extra(durations, &firsts, median)),
            counters: counters.iter().map(|(counter, counted)| (counter.name(), *counted)).collect(),
        }
    }

    /// Counts in equal steps of the logarithm, from the least duration to the greatest, or to twice the least if that
    /// is more.
    pub fn histogram(&self) -> Vec<u64> {
        let (Some(min), Some(max)) = (self.durations().min(), self.durations().max()) else {
            return Vec::new();
        };
        let position = |nanos: u64| (nanos as f32 + 1.0).ln();
        let low = position(min);
        let scale = HISTOGRAM_BINS as f32 / (position(max) - low).max(std::f32::consts::LN_2);
        let mut bins = vec![0; HISTOGRAM_BINS];
        for nanos in self.durations() {
            bins[(((position(nanos) - low) * scale) as usize).min(HISTOGRAM_BINS - 1)] += 1;
        }
        bins
    }
}

/// How much longer than `median` the first uses took that were outliers. One name can cover work of several sizes, and
/// a large one that merely comes first is none.
fn first_use_extra(durations: &[u64], firsts: &[First], median: u64) -> Option<u64> {
    if durations.len() < OUTLIER_MIN_SPANS {
        return None;
    }
    let first_durations = firsts.iter().map(|first| first.duration_ns);
    let slow = first_durations.clone().filter(|first| *first > median.saturating_mul(OUTLIER_FACTOR));
    let half = slow.clone().min()? / 2;
    let like_firsts = first_durations.filter(|first| *first >= half).count();
    let like_later = durations.iter().filter(|duration| **duration >= half).count() - like_firsts;
    if like_later * RECURRING_ONE_IN > durations.len() - firsts.len() {
        return None;
    }
    slow.map(|first| first - median).reduce(u64::saturating_add)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_size_that_comes_first_is_not_a_slow_first_use() {
        let firsts =
            [First { process: 0, index: 0, duration_ns: 400 }, First { process: 1, index: 3, duration_ns: 500 }];
        assert_eq!(first_use_extra(&[400, 100, 100, 110, 100, 100], &firsts[..1], 100), Some(300));
        assert_eq!(first_use_extra(&[400, 100, 400, 100, 400, 100], &firsts[..1], 100), None);
        assert_eq!(first_use_extra(&[400, 100, 100, 500, 100, 100], &firsts, 100), Some(700));
    }
}
