//! Cuts a list of pairs into runs over which the counter ran without a break, and undoes its wraps.

use super::{ClockPair, ClockSpec};

/// Two neighbouring pairs that disagree with the period by more than this share have a break between them.
const BREAK_TOLERANCE: f64 = 0.02;
/// The nominal period is believed if the pairs agree with it this well.
const NOMINAL_TOLERANCE: f64 = 0.005;

/// A pair relative to its run's origin: `x` in ticks; `y` and the deviation `d` in nanoseconds.
#[derive(Clone, Copy, Debug)]
pub(super) struct Point {
    pub x: f64,
    pub y: f64,
    pub d: f64,
}

pub(super) struct Run {
    pub origin: ClockPair,
    /// In strictly rising `x`.
    pub points: Vec<Point>,
    pub follows_reset: bool,
}

/// The step from one pair to a later one.
#[derive(Clone, Copy)]
struct Step {
    from: ClockPair,
    to: ClockPair,
    nanos: f64,
    slack: f64,
}

impl Step {
    fn new(from: ClockPair, to: ClockPair) -> Self {
        let slack = from.deviation_ns as f64 + to.deviation_ns as f64 + 1.0;
        Self { from, to, nanos: to.cpu.offset_from(from.cpu), slack }
    }

    /// The step's length in ticks, if `period` explains it.
    fn ticks_at(self, spec: ClockSpec, period: f64, tolerance: f64) -> Option<f64> {
        let ticks = spec.distance_near(self.from.gpu, self.to.gpu, self.nanos / period);
        ((self.nanos - ticks * period).abs() <= self.slack + period + tolerance * self.nanos).then_some(ticks)
    }

    /// The period that this step alone shows, if it is `precision` times longer than its uncertainty.
    fn period(self, spec: ClockSpec, precision: f64) -> Option<f64> {
        let ticks = spec.distance(self.from.gpu, self.to.gpu) as f64;
        (ticks > precision && self.nanos > precision * self.slack).then(|| self.nanos / ticks)
    }
}

/// The period to judge breaks by: the nominal one, unless most of the pairs contradict it.
pub(super) fn working_period(spec: ClockSpec, pairs: &[ClockPair]) -> Option<f64> {
    let strides = || std::iter::successors(Some(1), |stride| Some(stride * 2)).take_while(|s| *s < pairs.len());
    let precise = strides().map(|stride| (stride, 1000.0));
    let rough = strides().collect::<Vec<_>>().into_iter().rev().map(|stride| (stride, 4.0));
    for (stride, precision) in precise.chain(rough) {
        let steps = pairs.iter().zip(&pairs[stride..]).map(|(from, to)| Step::new(*from, *to));
        let steps: Vec<Step> = steps.filter(|step| step.nanos > precision * step.slack).collect();
        if let Some(nominal) = spec.period_ns() {
            let agreeing = steps.iter().filter(|s| s.ticks_at(spec, nominal, NOMINAL_TOLERANCE).is_some()).count();
            if agreeing > 0 && agreeing * 2 >= steps.len() {
                return Some(nominal);
            }
        }
        let mut periods: Vec<f64> = steps.iter().filter_map(|step| step.period(spec, precision)).collect();
        if !periods.is_empty() {
            periods.sort_by(f64::total_cmp);
            return Some(periods[periods.len() / 2]);
        }
    }
    spec.period_ns()
}

/// `pairs` must be in order of CPU time.
pub(super) fn split(spec: ClockSpec, period: f64, pairs: &[ClockPair]) -> Vec<Run> {
    let step_to = |index: usize| Some(Step::new(*pairs.get(index.checked_sub(1)?)?, *pairs.get(index)?));
    let mut runs: Vec<Run> = Vec::new();
    let mut x = 0.0;
    for (index, pair) in pairs.iter().enumerate() {
        let step = step_to(index);
        let ticks = step.and_then(|step| {
            // After a large change of rate, the neighbouring steps know the period better than the whole does.
            let nearby = [index - 1, index + 1].into_iter().filter_map(|i| step_to(i)?.period(spec, 100.0));
            std::iter::once(period).chain(nearby).find_map(|period| step.ticks_at(spec, period, BREAK_TOLERANCE))
        });
        x = ticks.map_or(0.0, |ticks| x + ticks);
        if ticks.is_none() {
            let follows_reset = step.is_some_and(|step| spec.distance(step.from.gpu, step.to.gpu) < 0);
            runs.push(Run { origin: *pair, points: Vec::new(), follows_reset });
        }
        if let Some(run) = runs.last_mut() {
            // A reading stands for a whole tick, so its middle is up to half a tick from the moment it was taken.
            let d = pair.deviation_ns as f64 + period / 2.0;
            run.points.push(Point { x, y: pair.cpu.offset_from(run.origin.cpu), d });
        }
    }
    for run in &mut runs {
        run.points.sort_by(|a, b| a.x.total_cmp(&b.x).then(a.d.total_cmp(&b.d)));
        run.points.dedup_by(|later, kept| later.x == kept.x);
    }
    runs
}
