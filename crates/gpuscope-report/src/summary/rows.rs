//! Time and counters for each name.

use std::collections::BTreeMap;

use gpuscope::backend::{Label, Labels};
use gpuscope::counters::Counter;
use gpuscope::{Kind, Span, Status};
use rustc_hash::FxHashMap;
use serde::Serialize;

use crate::distribution::quantile;

/// A first use counts as an outlier from this many times the median, given this many spans to compare it with.
const OUTLIER_FACTOR: u64 = 3;
const OUTLIER_MIN_SPANS: usize = 3;
/// It does not if more than one in this many later spans take half as long or more.
const RECURRING_ONE_IN: usize = 10;
const HISTOGRAM_BINS: usize = 24;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grouping {
    Name,
    Path,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Counted {
    /// How many spans have a value.
    pub spans: u64,
    pub total: u64,
    pub mean: f64,
}

#[derive(Debug, Serialize)]
pub struct Row {
    pub kind: &'static str,
    pub name: String,
    /// Only when rows are grouped by path.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub path: Option<String>,
    /// Measured spans.
    pub count: u64,
    pub unmeasured: BTreeMap<&'static str, u64>,
    /// A sum: overlapping time counts twice.
    pub total_ns: Option<u64>,
    /// Of the summed time of its section, leaving out first-use outliers.
    pub share: Option<f64>,
    pub min_ns: Option<u64>,
    pub median_ns: Option<u64>,
    pub p95_ns: Option<u64>,
    pub max_ns: Option<u64>,
    /// How much longer than the median its first uses took, if they were outliers.
    pub first_use_extra_ns: Option<u64>,
    pub counters: BTreeMap<&'static str, Counted>,
    #[serde(skip)]
    pub section: Section,
    #[serde(skip)]
    pub label: Label,
    /// Counts in equal steps of the logarithm, from `min_ns` to `max_ns`, or to twice `min_ns` if that is more.
    #[serde(skip)]
    pub histogram: Vec<u64>,
}

/// Rows whose times can be set against each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Section {
    Passes,
    Draws,
    Stages,
    Scopes,
    CommandBuffers,
    Cpu,
}

impl Section {
    pub fn of(kind: Kind) -> Self {
        match kind {
            Kind::Vertex | Kind::Fragment => Self::Stages,
            Kind::Draw => Self::Draws,
            Kind::Scope => Self::Scopes,
            Kind::CommandBuffer => Self::CommandBuffers,
            Kind::Cpu => Self::Cpu,
            _ => Self::Passes,
        }
    }

    pub fn title(self) -> &'static str {
        match self {
            Self::Passes => "Passes",
            Self::Draws => "Draws",
            Self::Stages => "Stages",
            Self::Scopes => "Scopes",
            Self::CommandBuffers => "Command buffers",
            Self::Cpu => "CPU",
        }
    }
}

/// All spans of one kind and label.
#[derive(Default)]
pub(crate) struct Tally {
    /// In the order of the capture.
    pub durations: Vec<u64>,
    /// The first duration in each process, with that process.
    firsts: Vec<(usize, u64)>,
    unmeasured: Vec<(Status, u64)>,
    pub counters: Vec<(Counter, Counted)>,
}

fn entry<K: PartialEq, V: Default>(list: &mut Vec<(K, V)>, key: K) -> &mut V {
    let index = list.iter().position(|(known, _)| *known == key).unwrap_or_else(|| {
        list.push((key, V::default()));
        list.len() - 1
    });
    &mut list[index].1
}

impl Counted {
    fn add(&mut self, spans: u64, total: u64) {
        (self.spans, self.total) = (self.spans + spans, self.total.saturating_add(total));
        self.mean = self.total as f64 / self.spans as f64;
    }
}

impl Tally {
    fn absorb(&mut self, mut other: Self) {
        if other.durations.len() > self.durations.len() {
            std::mem::swap(&mut self.durations, &mut other.durations);
        }
        self.durations.extend(other.durations);
        self.firsts.extend(other.firsts);
        other.unmeasured.into_iter().for_each(|(status, count)| *entry(&mut self.unmeasured, status) += count);
        other
            .counters
            .into_iter()
            .for_each(|(counter, more)| entry(&mut self.counters, counter).add(more.spans, more.total));
    }

    fn into_row(mut self, kind: Kind, label: Label, labels: &Labels, grouping: Grouping) -> Row {
        let durations = &mut self.durations[..];
        let (median_ns, min_ns, max_ns) =
            (quantile(durations, 0.5), durations.iter().min().copied(), durations.iter().max().copied());
        let first_use_extra_ns = median_ns.and_then(|median| first_use_extra(durations, &self.firsts, median));
        Row {
            kind: kind.name(),
            name: labels.name(label).into(),
            path: (grouping == Grouping::Path).then(|| labels.path(label).into()),
            count: durations.len() as u64,
            unmeasured: self.unmeasured.iter().map(|(status, count)| (status.name(), *count)).collect(),
            total_ns: durations.iter().copied().reduce(u64::saturating_add),
            share: None,
            first_use_extra_ns,
            histogram: min_ns
                .zip(max_ns)
                .filter(|_| grouping == Grouping::Path)
                .map_or(Vec::new(), |range| histogram(durations, range)),
            p95_ns: quantile(durations, 0.95),
            min_ns,
            median_ns,
            max_ns,
            counters: self.counters.iter().map(|(counter, counted)| (counter.name(), *counted)).collect(),
            section: Section::of(kind),
            label,
        }
    }
}

/// How much longer than `median` the first uses took that were outliers. One name can cover work of several sizes, and
/// a large one that merely comes first is none.
fn first_use_extra(durations: &[u64], firsts: &[(usize, u64)], median: u64) -> Option<u64> {
    if durations.len() < OUTLIER_MIN_SPANS {
        return None;
    }
    let slow = firsts.iter().map(|(_, first)| *first).filter(|first| *first > median.saturating_mul(OUTLIER_FACTOR));
    let half = slow.clone().min()? / 2;
    let like_firsts = firsts.iter().filter(|(_, first)| *first >= half).count();
    let like_later = durations.iter().filter(|duration| **duration >= half).count() - like_firsts;
    if like_later * RECURRING_ONE_IN > durations.len() - firsts.len() {
        return None;
    }
    slow.map(|first| first - median).reduce(u64::saturating_add)
}

fn histogram(durations: &[u64], (min, max): (u64, u64)) -> Vec<u64> {
    let position = |nanos: u64| (nanos as f32 + 1.0).ln();
    let scale = HISTOGRAM_BINS as f32 / (position(max) - position(min)).max(std::f32::consts::LN_2);
    let (mut bins, low) = (vec![0; HISTOGRAM_BINS], position(min));
    durations.iter().for_each(|nanos| bins[(((position(*nanos) - low) * scale) as usize).min(HISTOGRAM_BINS - 1)] += 1);
    bins
}

#[derive(Default)]
pub(crate) struct Tallies(pub FxHashMap<(Kind, Label), Tally>);

impl Tallies {
    #[inline]
    pub fn add(&mut self, span: &Span<'_>) {
        let tally = self.0.entry((span.kind(), span.label())).or_default();
        match span.duration_ns() {
            Some(nanos) => {
                if tally.firsts.last().is_none_or(|(newest, _)| *newest < span.process_index()) {
                    tally.firsts.push((span.process_index(), nanos));
                }
                tally.durations.push(nanos);
            }
            None => *entry(&mut tally.unmeasured, span.status()) += 1,
        }
        span.counters().for_each(|(counter, value)| entry(&mut tally.counters, counter).add(1, value));
    }

    /// By section, and within each by falling share.
    pub fn into_rows(self, labels: &Labels, grouping: Grouping) -> Vec<Row> {
        let mut groups = BTreeMap::<_, (Label, Tally)>::new();
        for ((kind, label), tally) in self.0 {
            let key = (kind, labels.name(label), (grouping == Grouping::Path).then_some(label));
            groups.entry(key).or_insert_with(|| (label, Tally::default())).1.absorb(tally);
        }
        let rows = groups.into_iter().map(|((kind, ..), (label, tally))| tally.into_row(kind, label, labels, grouping));
        let mut rows: Vec<Row> = rows.collect();
        let steady = |row: &Row| row.total_ns.map(|total| total.saturating_sub(row.first_use_extra_ns.unwrap_or(0)));
        rows.sort_by_key(|row| (row.section, std::cmp::Reverse(steady(row))));
        for section in rows.chunk_by_mut(|a, b| a.section == b.section) {
            let whole: f64 = section.iter().filter_map(steady).map(|nanos| nanos as f64).sum();
            section
                .iter_mut()
                .for_each(|row| row.share = steady(row).filter(|_| whole > 0.0).map(|own| own as f64 / whole));
        }
        rows
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_size_that_comes_first_is_not_a_slow_first_use() {
        assert_eq!(first_use_extra(&[400, 100, 100, 110, 100, 100], &[(0, 400)], 100), Some(300));
        assert_eq!(first_use_extra(&[400, 100, 400, 100, 400, 100], &[(0, 400)], 100), None);
        assert_eq!(first_use_extra(&[400, 100, 100, 500, 100, 100], &[(0, 400), (1, 500)], 100), Some(700));
    }
}
