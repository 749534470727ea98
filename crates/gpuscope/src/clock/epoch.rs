//! One unbroken stretch of a counter: a smooth estimate, and around it the hard limits that the pairs allow.
//!
//! The two are independent. A poor estimate widens the bound but cannot make it untrue.

use super::DiscontinuityKind;
use super::runs::Point;
use super::smooth::smooth;
use super::stretch::Line;

/// How far the rate may be from a measured one where no pairs can show a step.
const UNSEEN_STEP: f64 = 0.01;
/// How fast the rate may wander: 2 ppm a second, per nanosecond.
const WANDER_RATE: f64 = 2e-15;
const WANDER_LIMIT: f64 = 1e-4;
/// The rate on each side of a pair is measured over at most this many others.
const BASELINE: usize = 8;

/// The most that the mean rate over `nanos` differs from the rate at either end, as a share.
fn wander(nanos: f64) -> f64 {
    (WANDER_RATE * nanos.abs() / 2.0).min(WANDER_LIMIT)
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub fn around(centre: f64, radius: f64) -> Self {
        Self { low: centre - radius, high: centre + radius }
    }

    pub fn middle(self) -> f64 {
        self.low.midpoint(self.high)
    }

    pub fn overlap(self, other: Self) -> Option<Self> {
        let both = Self { low: self.low.max(other.low), high: self.high.min(other.high) };
        (both.low <= both.high).then_some(both)
    }

    fn hull(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    /// Unlike `f64::clamp`, never panics.
    fn nearest(self, value: f64) -> f64 {
        value.max(self.low).min(self.high)
    }

    /// The periods that the line between two points allows at either end of it.
    pub fn period_between(a: Point, b: Point) -> Self {
        let ticks = (b.x - a.x).abs();
        let nanos = (b.y - a.y).abs();
        Self::around(nanos / ticks, (a.d + b.d + nanos * wander(nanos)) / ticks)
    }
}

/// A pair good enough to limit the error, with the periods possible just before and just after it.
#[derive(Clone, Copy, Debug)]
struct Anchor {
    point: Point,
    before: Interval,
    after: Interval,
    jumps_after: bool,
}

impl Anchor {
    fn extend(&self, period: Interval, x: f64) -> Interval {
        let ticks = x - self.point.x;
        let nanos = ticks * period.middle();
        let spread = ticks.abs() * (period.high - period.low) / 2.0 + nanos.abs() * wander(nanos);
        Interval::around(self.point.y + nanos, self.point.d + spread)
    }
}

/// Where two straight pieces of the estimate meet, in the units of a [`Point`].
#[derive(Clone, Copy, Debug)]
struct Corner {
    x: f64,
    y: f64,
}

/// A break within an epoch.
#[derive(Clone, Copy, Debug)]
pub(super) struct Break {
    pub kind: DiscontinuityKind,
    /// The time of the last pair before it.
    pub y: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Epoch {
    anchors: Vec<Anchor>,
    /// The estimate, as corners of a rising line.
    curve: Vec<Corner>,
    /// The estimate's period before the first corner and after the last.
    outer_periods: [f64; 2],
    unseen_step: f64,
    pub breaks: Vec<Break>,
}

impl Epoch {
    /// From real pairs; `points` is not empty.
    pub fn from_pairs(points: &[Point], period: f64) -> Self {
        let kept = tightest(points);
        let good: Vec<Point> = kept.iter().map(|index| points[*index]).collect();
        let overall = Interval::period_between(good[0], good[good.len() - 1]);
        let period = if overall.high - overall.low < 0.002 * overall.low { overall.middle() } else { period };
        let plausible = Interval::around(period, period * UNSEEN_STEP);
        let mut anchors: Vec<Anchor> = (0..good.len())
            .map(|index| Anchor {
                point: good[index],
                before: local_period(good[index], good[..index].iter().rev(), plausible),
                after: local_period(good[index], good[index + 1..].iter(), plausible),
                jumps_after: false,
            })
            .collect();

        let mut curve = Vec::with_capacity(anchors.len());
        let mut found = Vec::new();
        let mut start = 0;
        for index in 0..anchors.len() {
            let next = anchors.get(index + 1).copied();
            let kind = next.and_then(|next| break_between(&anchors[index], &next));
            if kind.is_none() && next.is_some() {
                continue;
            }
            let values = smooth(&points[kept[start]..=kept[index]]);
            curve.extend(kept[start..=index].iter().map(|at| {
                let point = points[*at];
                Corner { x: point.x, y: Interval::around(point.y, point.d).nearest(values[at - kept[start]]) }
            }));
            anchors[index].jumps_after = kind == Some(DiscontinuityKind::Jump);
            if kind == Some(DiscontinuityKind::RateStep) {
                curve.extend(next.and_then(|next| corner(&anchors[index], &next)));
            }
            if let Some(kind) = kind {
                found.push((index, kind));
            }
            start = index + 1;
        }
        // One break also disturbs the rates that are measured across it.
        let breaks = found.chunk_by(|a, b| b.0 <= a.0 + BASELINE).map(|group| {
            let (index, kind) =
                *group.iter().find(|(at, _)| anchors[*at].jumps_after).unwrap_or(&group[group.len() / 2]);
            Break { kind, y: anchors[index].point.y }
        });
        let breaks = breaks.collect();
        Self::new(anchors, curve, UNSEEN_STEP, breaks)
    }

    /// From limits that already agree with each other at every period in `period`; `points` is not empty.
    pub fn from_limits(points: &[Point], period: Interval) -> Self {
        let anchor = |point: &Point| Anchor { point: *point, before: period, after: period, jumps_after: false };
        let curve = points.iter().map(|point| Corner { x: point.x, y: point.y }).collect();
        let mut epoch = Self::new(points.iter().map(anchor).collect(), curve, 0.0, Vec::new());
        epoch.outer_periods = [period.middle(); 2];
        epoch
    }

    fn new(anchors: Vec<Anchor>, mut curve: Vec<Corner>, unseen_step: f64, breaks: Vec<Break>) -> Self {
        let mut highest = f64::NEG_INFINITY;
        for Corner { y, .. } in &mut curve {
            highest = highest.max(*y);
            *y = highest;
        }
        let outer = |two: Option<&[Corner; 2]>, allowed: Interval| {
            let smoothed = two.map(|[a, b]| (b.y - a.y) / (b.x - a.x));
            smoothed.filter(|period| (allowed.low..=allowed.high).contains(period)).unwrap_or(allowed.middle()).max(0.0)
        };
        let first = anchors[0];
        let last = anchors[anchors.len() - 1];
        let outer_periods = [outer(curve.first_chunk(), first.after), outer(curve.last_chunk(), last.before)];
        Self { anchors, curve, outer_periods, unseen_step, breaks }
    }

    /// The first and the last anchor.
    pub fn ends(&self) -> [Point; 2] {
        [self.anchors[0].point, self.anchors[self.anchors.len() - 1].point]
    }

    /// Ticks, nanoseconds and their uncertainty over which the counter ran without a jump.
    pub fn extent(&self) -> Point {
        let stretches = self.anchors.split_inclusive(|anchor| anchor.jumps_after);
        stretches.fold(Point { x: 0.0, y: 0.0, d: 0.0 }, |sum, stretch| match stretch {
            [a, .., b] => {
                let a = a.point;
                let b = b.point;
                Point { x: sum.x + b.x - a.x, y: sum.y + b.y - a.y, d: sum.d + a.d + b.d }
            }
            _ => sum,
        })
    }

    /// Roughly where the counter stood at `y`.
    pub fn ticks_near(&self, y: f64) -> f64 {
        let index = self.curve.partition_point(|corner| corner.y <= y).saturating_sub(1);
        let Corner { x, y: from } = self.curve[index];
        x + (y - from) / self.outer_periods[1]
    }

    /// The piece of the estimate that holds `x`, and where it ends. The estimate never falls as `x` rises.
    pub fn line(&self, x: f64) -> (Line, f64) {
        let index = self.curve.partition_point(|corner| corner.x <= x);
        let line = |Corner { x, y }, slope, highest_y| Line { x, y, slope, highest_y };
        match (index.checked_sub(1).map(|index| self.curve[index]), self.curve.get(index)) {
            (Some(a), Some(b)) => (line(a, (b.y - a.y) / (b.x - a.x), b.y), b.x),
            (Some(a), None) => (line(a, self.outer_periods[1], f64::INFINITY), f64::INFINITY),
            (None, _) => (line(self.curve[0], self.outer_periods[0], f64::INFINITY), self.curve[0].x),
        }
    }

    /// The most that either limit can move away from `line` for each tick, up to the end of that line.
    pub fn divergence(&self, x: f64, line: Line) -> f64 {
        let index = self.anchors.partition_point(|anchor| anchor.point.x <= x);
        let around = &self.anchors[index.saturating_sub(1)..self.anchors.len().min(index + 1)];
        let mut periods = Interval::around(line.slope, 0.0);
        let mut extra = 0.0;
        if let [left, right] = around {
            periods =
                periods.hull(left.before).hull(right.after).hull(Interval::period_between(left.point, right.point));
        } else {
            periods = periods.hull(if index == 0 { around[0].after } else { around[0].before });
            extra = self.unseen_step;
        }
        let far = around.iter().map(|anchor| (anchor.point.x - x).abs()).fold(0.0, f64::max) * periods.high;
        let wander = if around.len() == 2 { 2.0 * wander(2.0 * far) } else { 2.0 * WANDER_LIMIT };
        (periods.high - line.slope).max(line.slope - periods.low) + periods.high * (extra + wander)
    }

    /// Where the true `y` must lie.
    pub fn limits(&self, x: f64) -> Interval {
        let beyond = |anchor: &Anchor, period: Interval| {
            let step = period.high * self.unseen_step;
            anchor.extend(Interval { low: period.low - step, high: period.high + step }, x)
        };
        let index = self.anchors.partition_point(|anchor| anchor.point.x <= x);
        let Some(left) = index.checked_sub(1).map(|index| &self.anchors[index]) else {
            return beyond(&self.anchors[0], self.anchors[0].after);
        };
        let Some(right) = self.anchors.get(index) else { return beyond(left, left.before) };

        let from_left = left.extend(left.before, x);
        let from_right = right.extend(right.after, x);
        // A curve that bends one way lies between its chord and the nearer of its two tangents.
        let bend = if left.jumps_after {
            from_left.hull(from_right)
        } else {
            Interval { low: from_left.low.max(from_right.low), high: from_left.high.min(from_right.high) }
        };
        let limits = chord(left.point, right.point, x).hull(bend);
        let in_order = Interval { low: left.point.y - left.point.d, high: right.point.y + right.point.d };
        limits.overlap(in_order).unwrap_or(limits)
    }
}

/// Where the truth lies at `x` if the rate only wanders from `a` to `b`.
fn chord(a: Point, b: Point, x: f64) -> Interval {
    let share = (x - a.x) / (b.x - a.x);
    let gone = (b.y - a.y).abs() * share;
    let left = (b.y - a.y).abs() * (1.0 - share);
    let bow = gone.min(left) * wander(gone.max(left));
    Interval::around(a.y + (b.y - a.y) * share, a.d + (b.d - a.d) * share + bow)
}

/// Indices of the points that say more than their neighbours already do. This leaves out delayed pairs.
fn tightest(points: &[Point]) -> Vec<usize> {
    let mut kept: Vec<usize> = Vec::with_capacity(points.len());
    for (index, point) in points.iter().enumerate() {
        while let [.., before, middle] = kept[..] {
            let middle = points[middle];
            let implied = chord(points[before], *point, middle.x);
            let agrees = implied.overlap(Interval::around(middle.y, middle.d)).is_some();
            if !agrees || 2.0 * middle.d <= 1.5 * (implied.high - implied.low) {
                break;
            }
            kept.pop();
        }
        kept.push(index);
    }
    kept
}

/// The periods that `others` allow at `point`, looking only as far as they agree.
fn local_period<'a>(point: Point, others: impl Iterator<Item = &'a Point>, plausible: Interval) -> Interval {
    let mut period = Interval { low: f64::NEG_INFINITY, high: f64::INFINITY };
    for other in others.take(BASELINE) {
        match period.overlap(Interval::period_between(point, *other)) {
            Some(narrower) => period = narrower,
            None => break,
        }
    }
    period.overlap(plausible).unwrap_or(period)
}

fn break_between(left: &Anchor, right: &Anchor) -> Option<DiscontinuityKind> {
    let across = Interval::period_between(left.point, right.point);
    let drift = 2.0 * wander(right.point.y - left.point.y) * left.before.high;
    let before = Interval { low: left.before.low - drift, high: left.before.high + drift };
    if across.overlap(left.before.hull(right.after)).is_none() {
        Some(DiscontinuityKind::Jump)
    } else {
        before.overlap(right.after).is_none().then_some(DiscontinuityKind::RateStep)
    }
}

/// Where the old rate meets the new one.
fn corner(left: &Anchor, right: &Anchor) -> Option<Corner> {
    let a = left.point;
    let b = right.point;
    let old = left.before.middle();
    let new = right.after.middle();
    let ticks = (b.y - a.y - (b.x - a.x) * new) / (old - new);
    let corner = Corner { x: a.x + ticks, y: a.y + ticks * old };
    (corner.x > a.x && corner.x < b.x && corner.y < b.y).then_some(corner)
}
