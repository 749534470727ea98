//! The durations and counters of a group of spans.

use std::collections::BTreeMap;

use gpuscope::counters::Counter;
use gpuscope::{Span, Status};
use serde::Serialize;

use super::durations::Durations;
use crate::distribution::quantile;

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

/// The first measured span of a group in one process.
#[derive(Clone, Copy)]
struct First {
    process: usize,
    duration_ns: u64,
}

#[derive(Default)]
pub(crate) struct Tally {
    /// In the order of the capture.
    pub durations: Durations,
    pub counters: Vec<(Counter, Counted)>,
    firsts: Vec<First>,
    unmeasured: Vec<(Status, u64)>,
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

fn entry<K: PartialEq, V: Default>(list: &mut Vec<(K, V)>, key: K) -> &mut V {
    let index = list.iter().position(|(known, _)| *known == key).unwrap_or(list.len());
    if index == list.len() {
        list.push((key, V::default()));
    }
    &mut list[index].1
}

impl Tally {
    #[inline(always)]
    pub fn add(&mut self, span: &Span<'_>) {
        match span.duration_ns() {
            Some(duration_ns) => {
                if self.firsts.last().is_none_or(|newest| newest.process < span.process_index()) {
                    self.firsts.push(First { process: span.process_index(), duration_ns });
                }
                self.durations.push(duration_ns);
            }
            None => *entry(&mut self.unmeasured, span.status()) += 1,
        }
        for (counter, value) in span.counters() {
            entry(&mut self.counters, counter).add(1, value);
        }
    }

    pub fn absorb(&mut self, other: Self) {
        self.durations.absorb(other.durations);
        self.firsts.extend(other.firsts);
        for (status, count) in other.unmeasured {
            *entry(&mut self.unmeasured, status) += count;
        }
        for (counter, more) in other.counters {
            entry(&mut self.counters, counter).add(more.spans, more.total);
        }
    }

    /// Without a share.
    pub fn times(&self) -> Times {
        let durations = &mut Vec::from_iter(self.durations.iter())[..];
        let median_ns = quantile(durations, 0.5);
        Times {
            count: durations.len() as u64,
            unmeasured: self.unmeasured.iter().map(|(status, count)| (status.name(), *count)).collect(),
            total_ns: durations.iter().copied().reduce(u64::saturating_add),
            share: None,
            min_ns: durations.iter().min().copied(),
            median_ns,
            p95_ns: quantile(durations, 0.95),
            max_ns: durations.iter().max().copied(),
            first_use_extra_ns: median_ns.and_then(|median| first_use_extra(durations, &self.firsts, median)),
            counters: self.counters.iter().map(|(counter, counted)| (counter.name(), *counted)).collect(),
        }
    }

    /// Counts in equal steps of the logarithm, from the least duration to the greatest, or to twice the least if that
    /// is more.
    pub fn histogram(&self) -> Vec<u64> {
        let (Some(min), Some(max)) = (self.durations.iter().min(), self.durations.iter().max()) else {
            return Vec::new();
        };
        let position = |nanos: u64| (nanos as f32 + 1.0).ln();
        let low = position(min);
        let scale = HISTOGRAM_BINS as f32 / (position(max) - low).max(std::f32::consts::LN_2);
        let mut bins = vec![0; HISTOGRAM_BINS];
        for nanos in self.durations.iter() {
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
        let firsts = [First { process: 0, duration_ns: 400 }, First { process: 1, duration_ns: 500 }];
        assert_eq!(first_use_extra(&[400, 100, 100, 110, 100, 100], &firsts[..1], 100), Some(300));
        assert_eq!(first_use_extra(&[400, 100, 400, 100, 400, 100], &firsts[..1], 100), None);
        assert_eq!(first_use_extra(&[400, 100, 100, 500, 100, 100], &firsts, 100), Some(700));
    }
}
