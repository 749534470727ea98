//! Causality as a clock source: work starts after its submit and ends before its completion is seen.

use std::collections::BTreeMap;

use super::epoch::{Epoch, Interval};
use super::runs::Point;
use super::{ClockPair, ClockSpec, CpuTime, GpuTicks};

/// How far the rate is taken to stray from the period while the brackets agree with that.
const STEADY: f64 = 2e-4;
const UNSTEADY: f64 = 0.02;
const BUCKET_NS: u64 = 10_000_000;

/// The first and last ticks of some work, and the CPU times between which it ran.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bracket {
    pub first: GpuTicks,
    pub last: GpuTicks,
    pub earliest: CpuTime,
    pub latest: CpuTime,
}

/// The brackets that say most: from every 10 ms, the one that started soonest and the one that was seen soonest.
#[derive(Clone, Debug, Default)]
pub(crate) struct Brackets {
    buckets: BTreeMap<u64, [Bracket; 2]>,
}

impl Brackets {
    pub fn add(&mut self, spec: ClockSpec, new: Bracket) {
        if new.earliest > new.latest {
            return;
        }
        let [prompt, seen] = self.buckets.entry(new.earliest.as_nanos() / BUCKET_NS).or_insert([new; 2]);
        let period = spec.period_ns().unwrap_or(1.0);
        if (spec.distance(prompt.first, new.first) as f64) * period < new.earliest.offset_from(prompt.earliest) {
            *prompt = new;
        }
        if (spec.distance(seen.last, new.last) as f64) * period > new.latest.offset_from(seen.latest) {
            *seen = new;
        }
    }

    pub fn keep_newest(&mut self, buckets: usize) {
        while self.buckets.len() > buckets {
            self.buckets.pop_first();
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Bracket> {
        self.buckets.values().flatten()
    }

    /// Each bracket as two very uncertain pairs.
    pub(super) fn as_pairs(&self) -> Vec<ClockPair> {
        let pairs =
            self.iter().flat_map(|b| [b.first, b.last].map(|gpu| ClockPair::between(gpu, b.earliest, b.latest)));
        pairs.collect()
    }
}

/// Narrows every point by what the others imply. Gives `None` if no steady clock can explain them all.
pub(super) fn epoch_from_brackets(points: &[Point], working_period: f64) -> Option<Epoch> {
    let tightest = |half: &[Point]| half.iter().copied().min_by(|a, b| a.d.total_cmp(&b.d));
    let quarter = points.len().div_ceil(4);
    let measured =
        Interval::period_between(tightest(&points[..quarter])?, tightest(&points[points.len() - quarter..])?);
    let loosened = |by: f64| Interval { low: measured.low * (1.0 - by), high: measured.high * (1.0 + by) };
    let candidates = [Interval::around(working_period, working_period * STEADY), loosened(STEADY), loosened(UNSTEADY)];
    let mut usable = candidates.into_iter().filter(|period| period.low > 0.0 && period.high.is_finite());
    usable.find_map(|period| Some(Epoch::from_limits(&narrow(points, period)?, period)))
}

fn narrow(points: &[Point], period: Interval) -> Option<Vec<Point>> {
    let mut limits: Vec<Interval> = points.iter().map(|point| Interval::around(point.y, point.d)).collect();
    let forward = (1..points.len()).map(|index| (index - 1, index));
    let backward = (1..points.len()).rev().map(|index| (index, index - 1));
    for (from, to) in forward.chain(backward) {
        let ticks = points[to].x - points[from].x;
        let a = ticks * period.low;
        let b = ticks * period.high;
        limits[to] =
            limits[to].overlap(Interval { low: limits[from].low + a.min(b), high: limits[from].high + a.max(b) })?;
    }
    let narrowed = points.iter().zip(limits);
    Some(narrowed.map(|(point, y)| Point { x: point.x, y: y.middle(), d: (y.high - y.low) / 2.0 }).collect())
}
