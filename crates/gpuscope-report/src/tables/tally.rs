//! The durations and counters of a group of spans.

use std::collections::{BTreeMap, BTreeSet};

use gpuscope::backend::{CounterDescription, Labels};
use serde::Serialize;

use super::durations::Durations;
use crate::analysis::{CounterId, Origin, Shape};
use crate::distribution::quantile;
use crate::selection::Selection;
use crate::units::whole_if_possible;

/// A first use counts as an outlier from this many times the median, given this many spans to compare it with.
pub(crate) const OUTLIER_FACTOR: u64 = 3;
pub(crate) const OUTLIER_MIN_SPANS: usize = 3;
/// It does not if more than one in this many later spans take half as long or more.
pub(crate) const RECURRING_ONE_IN: usize = 10;
pub(crate) const HISTOGRAM_BINS: usize = 24;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Counted {
    /// How many spans have a value.
    pub spans: u64,
    /// `None` for a rate or a percentage.
    #[serde(serialize_with = "whole_if_possible")]
    pub total: Option<f64>,
    pub mean: f64,
}

#[derive(Clone, Copy, Default)]
struct CounterSum {
    spans: u64,
    total: f64,
}

impl CounterSum {
    fn add(&mut self, spans: u64, total: f64) {
        self.spans += spans;
        self.total += total;
    }

    fn counted(self, counter: &CounterDescription) -> (String, Counted) {
        let Self { spans, total } = self;
        (counter.name.clone(), Counted { spans, total: counter.adds_up.then_some(total), mean: total / spans as f64 })
    }
}

/// The first measured span of a shape in one process.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct First {
    process: usize,
    /// Its place in the capture.
    index: usize,
    duration_ns: u64,
    own_ns: u64,
    is_steady: bool,
}

/// The chosen spans of one shape.
#[derive(Default)]
pub(super) struct Tally {
    spans: u64,
    pub durations: Durations,
    pub total_ns: u64,
    own_ns: u64,
    counters: Vec<(CounterId, CounterSum)>,
    firsts: Vec<First>,
    /// The own time in the chosen steady steps, and the processes that those are of.
    steady_ns: u64,
    steady_in: Vec<usize>,
}

/// What every row says of its spans.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Times {
    /// Measured spans.
    pub count: u64,
    pub unmeasured: BTreeMap<&'static str, u64>,
    /// A sum: overlapping time counts twice.
    pub total_ns: Option<u64>,
    /// The same without the time that render passes spent waiting for earlier ones.
    pub own_ns: Option<u64>,
    pub share: Option<f64>,
    /// Of `own_ns`. Only passes, dispatches and transfers have one.
    pub share_of_busy: Option<f64>,
    /// These four leave groups out, unless it has nothing else.
    pub min_ns: Option<u64>,
    pub median_ns: Option<u64>,
    pub p95_ns: Option<u64>,
    pub max_ns: Option<u64>,
    /// How much longer than the median its first uses took, if they were outliers.
    pub first_use_extra_ns: Option<u64>,
    /// The same of their own times.
    #[serde(skip)]
    pub(super) first_use_own_ns: u64,
    pub counters: BTreeMap<String, Counted>,
}

impl Times {
    /// The total without first-use outliers, which a share is of.
    pub fn steady_total_ns(&self) -> Option<u64> {
        Some(self.total_ns?.saturating_sub(self.first_use_extra_ns.unwrap_or(0)))
    }

    pub fn steady_own_ns(&self) -> Option<u64> {
        Some(self.own_ns?.saturating_sub(self.first_use_own_ns))
    }

    /// The share that tables show.
    pub fn shown_share(&self) -> Option<f64> {
        self.share_of_busy.or(self.share)
    }

    pub fn span_count(&self) -> u64 {
        self.count + self.unmeasured.values().sum::<u64>()
    }

    pub(crate) fn set_share_of(&mut self, whole: f64) {
        self.share = self.steady_total_ns().filter(|_| whole > 0.0).map(|own| own as f64 / whole);
    }

    pub(crate) fn set_share_of_busy(&mut self, busy_ns: u64) {
        self.share_of_busy = self.steady_own_ns().map(|own| own as f64 / busy_ns.max(1) as f64);
    }
}

/// A tally for each shape. Every table groups these in its own way.
pub(crate) struct Tallies<'a> {
    pub(super) selection: &'a Selection<'a>,
    pub(super) labels: &'a Labels,
    by_shape: Vec<Tally>,
    /// By process, how many steady steps are chosen.
    steady_steps: Vec<u64>,
}

impl<'a> Tallies<'a> {
    pub fn of(selection: &'a Selection<'a>) -> Self {
        let analysis = selection.analysis;
        let mut by_shape: Vec<Tally> = analysis.spans.shapes().iter().map(|_| Tally::default()).collect();
        selection.for_each(|batch, span| {
            let tally = &mut by_shape[span.shape_number];
            tally.spans += 1;
            for (counter, value) in analysis.spans.counters(span) {
                sum_of(&mut tally.counters, *counter).add(1, *value);
            }
            let step = if batch.origin == Origin::Thread { None } else { analysis.step_of(batch, span) };
            let is_steady = step.is_some_and(|step| step.is_steady && selection.includes_step(step));
            if is_steady {
                tally.steady_ns = tally.steady_ns.saturating_add(span.own_ns().unwrap_or(0));
                if tally.steady_in.last() != Some(&batch.process) {
                    tally.steady_in.push(batch.process);
                }
            }
            let (Some(duration_ns), Some(own_ns)) = (span.duration_ns(), span.own_ns()) else { return };
            if tally.firsts.last().is_none_or(|newest| newest.process < batch.process) {
                tally.firsts.push(First { process: batch.process, index: span.index, duration_ns, own_ns, is_steady });
            }
            tally.durations.push(duration_ns);
            tally.total_ns = tally.total_ns.saturating_add(duration_ns);
            tally.own_ns = tally.own_ns.saturating_add(own_ns);
        });
        let steady_steps = |process| selection.steps_of(process).filter(|step| step.is_steady).count() as u64;
        let steady_steps = (0..analysis.processes.len()).map(steady_steps).collect();
        Self { selection, labels: analysis.labels(), by_shape, steady_steps }
    }

    /// How many steady steps the processes have that run it in theirs. `None` if no process has any.
    pub(super) fn steady_steps_of(&self, group: &Group<'_>) -> Option<u64> {
        let steps: u64 = group.steady_in().into_iter().map(|process| self.steady_steps[process]).sum();
        (steps > 0 || self.steady_steps.iter().any(|count| *count > 0)).then_some(steps.max(1))
    }

    pub(super) fn per_step_ns(&self, group: &Group<'_>) -> Option<u64> {
        Some(group.steady_ns()? / self.steady_steps_of(group)?)
    }

    /// The shapes that have chosen spans, by their keys. Those without a key are left out.
    pub(super) fn grouped<K: Ord>(&self, key: impl Fn(&Member<'_>) -> Option<K>) -> BTreeMap<K, Group<'_>> {
        let analysis = self.selection.analysis;
        let all = analysis.spans.shapes().iter().zip(&analysis.works.of_shape).zip(&self.by_shape);
        let members =
            all.map(|((shape, work), tally)| Member { shape, work: *work, tally, counters: &analysis.counters.all });
        Group { members: members.filter(|member| member.tally.spans > 0).collect() }.split(key)
    }
}

fn sum_of(list: &mut Vec<(CounterId, CounterSum)>, counter: CounterId) -> &mut CounterSum {
    let index = list.iter().position(|(known, _)| *known == counter).unwrap_or(list.len());
    if index == list.len() {
        list.push((counter, CounterSum::default()));
    }
    &mut list[index].1
}

#[derive(Clone, Copy)]
pub(super) struct Member<'a> {
    pub shape: &'a Shape,
    pub work: Option<usize>,
    pub tally: &'a Tally,
    counters: &'a [CounterDescription],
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

    /// Those whose durations say how long one span takes. A group's is that of several.
    fn typical(&self) -> impl Iterator<Item = &Member<'a>> {
        let is_single = |member: &&Member<'_>| member.shape.together.is_none();
        let has_singles = self.members.iter().filter(is_single).any(|member| member.shape.method.is_some());
        self.members.iter().filter(move |member| !has_singles || is_single(member))
    }

    fn durations(&self) -> impl Iterator<Item = u64> {
        self.typical().flat_map(|member| member.tally.durations.iter())
    }

    pub fn total_ns(&self) -> u64 {
        self.members.iter().map(|member| member.tally.total_ns).fold(0, u64::saturating_add)
    }

    pub fn own_ns(&self) -> u64 {
        self.members.iter().map(|member| member.tally.own_ns).fold(0, u64::saturating_add)
    }

    /// Each member with its own time: in the steady steps if the group has any there, and without slow first uses, so
    /// that start-up does not count.
    pub fn weights(&self) -> impl Iterator<Item = (&Member<'a>, u64)> {
        let is_steady = self.members.iter().any(|member| member.tally.steady_ns > 0);
        self.members.iter().map(move |member| {
            let own_ns = if is_steady { member.tally.steady_ns } else { member.tally.own_ns };
            if is_steady && !member.tally.firsts.iter().all(|first| first.is_steady) {
                return (member, own_ns);
            }
            (member, own_ns.saturating_sub(Group { members: vec![*member] }.times().first_use_own_ns))
        })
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
        let (mut unmeasured, mut counters, mut count, mut own_ns) = (BTreeMap::new(), Vec::new(), 0, 0u64);
        for Member { shape, tally, .. } in &self.members {
            if shape.method.is_none() {
                *unmeasured.entry(shape.status.name()).or_default() += tally.spans;
            } else {
                count += tally.spans;
            }
            for (counter, more) in &tally.counters {
                sum_of(&mut counters, *counter).add(more.spans, more.total);
            }
            own_ns = own_ns.saturating_add(tally.own_ns);
        }
        let mut firsts: Vec<First> = self.typical().flat_map(|member| &member.tally.firsts).copied().collect();
        firsts.sort_unstable();
        firsts.dedup_by_key(|first| first.process);
        let durations = &mut Vec::from_iter(self.durations())[..];
        let median_ns = quantile(durations, 0.5);
        let median = median_ns.unwrap_or(0);
        let slow = slow_firsts(durations, &firsts, median);
        Times {
            count,
            unmeasured,
            total_ns: median_ns.map(|_| self.total_ns()),
            own_ns: median_ns.map(|_| own_ns),
            share: None,
            share_of_busy: None,
            min_ns: durations.iter().min().copied(),
            median_ns,
            p95_ns: quantile(durations, 0.95),
            max_ns: durations.iter().max().copied(),
            first_use_extra_ns: slow.iter().map(|first| first.duration_ns - median).reduce(u64::saturating_add),
            first_use_own_ns: slow.iter().map(|first| first.own_ns.saturating_sub(median)).fold(0, u64::saturating_add),
            counters: counters.iter().map(|(id, sum)| sum.counted(&self.members[0].counters[*id])).collect(),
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

/// The first uses that were outliers. One name can cover work of several sizes, and a large one that merely comes first
/// is none.
fn slow_firsts(durations: &[u64], firsts: &[First], median: u64) -> Vec<First> {
    let is_slow = |first: &First| first.duration_ns > median.saturating_mul(OUTLIER_FACTOR);
    let slow: Vec<First> = firsts.iter().copied().filter(is_slow).collect();
    let Some(half) = slow.iter().map(|first| first.duration_ns / 2).min() else { return slow };
    let like_firsts = firsts.iter().filter(|first| first.duration_ns >= half).count();
    let like_later = durations.iter().filter(|duration| **duration >= half).count() - like_firsts;
    let recurs = like_later * RECURRING_ONE_IN > durations.len() - firsts.len();
    if recurs || durations.len() < OUTLIER_MIN_SPANS { Vec::new() } else { slow }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_size_that_comes_first_is_not_a_slow_first_use() {
        let firsts = [(0, 400), (1, 500)].map(|(process, nanos)| First {
            process,
            index: 0,
            duration_ns: nanos,
            own_ns: nanos,
            is_steady: false,
        });
        let extra = |durations: &[u64], firsts| -> u64 {
            slow_firsts(durations, firsts, 100).iter().map(|first| first.duration_ns - 100).sum()
        };
        assert_eq!(extra(&[400, 100, 100, 110, 100, 100], &firsts[..1]), 300);
        assert_eq!(extra(&[400, 100, 400, 100, 400, 100], &firsts[..1]), 0);
        assert_eq!(extra(&[400, 100, 100, 500, 100, 100], &firsts), 700);
    }
}
