//! The fit over all pairs of one clock.

use std::ops::RangeInclusive;

use super::causal::epoch_from_brackets;
use super::epoch::{Break, Epoch, Interval};
use super::stretch::{BOUND_GROWTH, Stretch, rounded};
use super::{
    Bracket, Brackets, ClockPair, ClockSpec, Converted, CpuTime, Discontinuity, DiscontinuityKind, GpuTicks, runs,
};

/// What a conversion rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ClockSource {
    /// The GPU's counter is the CPU's clock, so conversion is exact.
    Identical,
    /// Readings of both clocks.
    Pairs,
    /// Submit and completion times alone.
    Causality,
    /// Nothing: there were no pairs, or they were frozen or zero.
    Uncalibrated,
}

#[derive(Clone, Debug)]
struct PlacedEpoch {
    origin: ClockPair,
    epoch: Epoch,
    /// From the previous epoch's last pair to the next one's first.
    reach: RangeInclusive<CpuTime>,
}

/// Converts ticks to CPU time, using every pair before and after them.
///
/// ```
/// use gpuscope::clock::{ClockFit, ClockPair, ClockSpec, CpuTime, GpuTicks};
/// let at = CpuTime::from_nanos;
/// let pairs = [1, 2, 3].map(|n| ClockPair::new(GpuTicks::new(n * 12_000_000), at(n * 1_000_000_000), 500));
/// let fit = ClockFit::new(ClockSpec::new(Some(83.333), 64), pairs);
/// let event = fit.convert(GpuTicks::new(18_000_000), at(1_000_000_000)..=at(2_000_000_000)).unwrap();
/// assert!(event.time.as_nanos().abs_diff(1_500_000_000) <= event.bound_ns);
/// ```
#[derive(Clone, Debug)]
pub struct ClockFit {
    spec: ClockSpec,
    source: ClockSource,
    epochs: Vec<PlacedEpoch>,
    discontinuities: Vec<Discontinuity>,
    half_tick_ns: f64,
    measured_period_ns: Option<f64>,
    rejected_pairs_offset_ns: Option<i64>,
}

impl ClockFit {
    /// Fits `pairs`, in any order, in time linear in their number.
    pub fn new(spec: ClockSpec, pairs: impl IntoIterator<Item = ClockPair>) -> Self {
        let pairs: Vec<_> = pairs.into_iter().filter(|pair| (pair.gpu.get(), pair.cpu.as_nanos()) != (0, 0)).collect();
        let frozen = pairs.len() > 1 && pairs.iter().all(|pair| pair.gpu == pairs[0].gpu);
        if frozen || pairs.is_empty() {
            return Self::empty(spec, ClockSource::Uncalibrated);
        }
        let in_nanoseconds = pairs.len() > 1 || spec.period_ns().is_none_or(|period| period == 1.0);
        if in_nanoseconds && spec.wrap().is_none() && pairs.iter().all(|pair| pair.gpu.get() == pair.cpu.as_nanos()) {
            return Self { measured_period_ns: Some(1.0), ..Self::empty(spec, ClockSource::Identical) };
        }
        Self::from_runs(spec, ClockSource::Pairs, pairs, |run, period| Some(Epoch::from_pairs(&run.points, period)))
    }

    /// Like [`Self::new`], but falls back to `brackets` where the pairs are missing or contradict them.
    pub(crate) fn checked(spec: ClockSpec, pairs: impl IntoIterator<Item = ClockPair>, brackets: &Brackets) -> Self {
        let fit = Self::new(spec, pairs);
        let causal = || {
            Self::from_runs(spec, ClockSource::Causality, brackets.as_pairs(), |run, period| {
                epoch_from_brackets(&run.points, period)
            })
        };
        match fit.source {
            ClockSource::Uncalibrated => causal(),
            ClockSource::Pairs => {
                let mut misses: Vec<i64> = brackets.iter().filter_map(|bracket| fit.miss(bracket)).collect();
                // A few misses are stale samples. Many, which another steady clock explains, are the pairs' fault.
                if misses.is_empty() || misses.len() * 4 < brackets.iter().count() {
                    return fit;
                }
                let causal = causal();
                if causal.epochs.is_empty() || causal.epochs.len() > fit.epochs.len() {
                    return fit;
                }
                misses.sort_unstable();
                Self { rejected_pairs_offset_ns: Some(misses[misses.len() / 2]), ..causal }
            }
            _ => fit,
        }
    }

    fn empty(spec: ClockSpec, source: ClockSource) -> Self {
        Self {
            spec,
            source,
            epochs: Vec::new(),
            discontinuities: Vec::new(),
            half_tick_ns: 0.0,
            measured_period_ns: None,
            rejected_pairs_offset_ns: None,
        }
    }

    fn from_runs(
        spec: ClockSpec,
        source: ClockSource,
        mut pairs: Vec<ClockPair>,
        build: impl Fn(&runs::Run, f64) -> Option<Epoch>,
    ) -> Self {
        pairs.sort_by_key(|pair| pair.cpu);
        let mut fit = Self::empty(spec, ClockSource::Uncalibrated);
        let Some(period) = runs::working_period(spec, &pairs) else { return fit };
        let mut ticks = 0.0;
        let mut nanos = 0.0;
        let mut uncertainty = 0.0;
        for run in runs::split(spec, period, &pairs) {
            let Some(epoch) = build(&run, period) else { continue };
            let mut from = CpuTime::from_nanos(0);
            if let Some(previous) = fit.epochs.last_mut() {
                let [_, last] = previous.epoch.ends();
                let [first, _] = epoch.ends();
                from = shifted(previous.origin.cpu, last.y - last.d);
                previous.reach = *previous.reach.start()..=shifted(run.origin.cpu, first.y + first.d);
                let kind = if run.follows_reset { DiscontinuityKind::Reset } else { DiscontinuityKind::Jump };
                fit.discontinuities.push(Discontinuity { kind, after: shifted(previous.origin.cpu, last.y) });
            }
            let breaks = epoch.breaks.iter();
            fit.discontinuities
                .extend(breaks.map(|&Break { kind, y }| Discontinuity { kind, after: shifted(run.origin.cpu, y) }));
            let extent = epoch.extent();
            ticks += extent.x;
            nanos += extent.y;
            uncertainty += extent.d;
            fit.epochs.push(PlacedEpoch { origin: run.origin, epoch, reach: from..=CpuTime::from_nanos(u64::MAX) });
            fit.source = source;
        }
        fit.measured_period_ns = (nanos > 1000.0 * uncertainty && ticks > 0.0).then(|| nanos / ticks);
        fit.half_tick_ns = period / 2.0;
        fit
    }

    /// How far these pairs put all of a bracket's work outside it: negative if too early.
    fn miss(&self, bracket: &Bracket) -> Option<i64> {
        let window = bracket.earliest..=bracket.latest;
        let first = self.convert(bracket.first, window.clone())?;
        let last = self.convert(bracket.last, window)?;
        if first.latest() < bracket.earliest {
            Some(first.time.offset_from(bracket.earliest) as i64)
        } else {
            (last.earliest() > bracket.latest).then(|| last.time.offset_from(bracket.latest) as i64)
        }
    }

    /// Converts a reading that was taken at some time in `window`.
    ///
    /// The window only tells apart the turns of a narrow counter and the epochs between resets, so it can be rough.
    /// Gives `None` without calibration, or if the reading fits two places in the window. Within an epoch, a later
    /// reading never gets an earlier time.
    #[inline]
    pub fn convert(&self, ticks: GpuTicks, window: RangeInclusive<CpuTime>) -> Option<Converted> {
        if self.source == ClockSource::Identical {
            return Some(Converted::exact(ticks.get()));
        }
        let mut answers = self.candidates(&window).filter_map(|placed| {
            let answer = self.convert_in(placed, ticks, &window)?;
            (answer.latest() >= *placed.reach.start() && answer.earliest() <= *placed.reach.end()).then_some(answer)
        });
        let first = answers.next()?;
        let Some(second) = answers.next() else { return Some(first) };
        let within = |answer: &Converted| answer.latest() >= *window.start() && answer.earliest() <= *window.end();
        let mut inside = [first, second].into_iter().chain(answers).filter(within);
        inside.next().filter(|_| inside.next().is_none())
    }

    /// A reading as ticks from its epoch's origin.
    fn unwrap(&self, placed: &PlacedEpoch, ticks: GpuTicks, window: &RangeInclusive<CpuTime>) -> Option<f64> {
        let PlacedEpoch { origin, epoch, .. } = placed;
        let Some(wrap) = self.spec.wrap() else { return Some(self.spec.distance(origin.gpu, ticks) as f64) };
        let [low, high] = [window.start(), window.end()].map(|at| epoch.ticks_near(at.offset_from(origin.cpu)));
        let x = self.spec.distance_near(origin.gpu, ticks, low.midpoint(high));
        (x - wrap < low && x + wrap > high).then_some(x)
    }

    fn convert_in(&self, placed: &PlacedEpoch, ticks: GpuTicks, window: &RangeInclusive<CpuTime>) -> Option<Converted> {
        let x = self.unwrap(placed, ticks, window)?;
        let y = placed.epoch.line(x).0.at(x);
        let Interval { low, high } = placed.epoch.limits(x);
        let rounding = 0.5 + y.abs() * 4.0 * f64::EPSILON;
        let bound = (y - low).max(high - y) + self.half_tick_ns + rounding;
        let nanos = placed.origin.cpu.as_nanos().checked_add_signed(rounded(y))?;
        (y.abs() < i64::MAX as f64 && bound.is_finite())
            .then(|| Converted { time: CpuTime::from_nanos(nanos), bound_ns: bound.ceil() as u64 })
    }

    /// Moves `stretch` on to a reading that has been converted to `answer`, where only one epoch is in question.
    pub(crate) fn extend(
        &self,
        stretch: &mut Stretch,
        ticks: GpuTicks,
        window: &RangeInclusive<CpuTime>,
        answer: Converted,
    ) {
        let mut candidates = self.candidates(window);
        let (Some(placed), None) = (candidates.next(), candidates.next()) else { return };
        let Some(x) = self.unwrap(placed, ticks, window).filter(|x| x.abs() < (1u64 << 52) as f64) else { return };
        let (line, end) = placed.epoch.line(x);
        let growth = answer.bound_ns as f64 * BOUND_GROWTH;
        let until_window_ends = window.end().offset_from(answer.time) / line.slope;
        let length = (end - x).min(growth / placed.epoch.divergence(x, line)).min(until_window_ends).min(1e9);
        let mask = u64::MAX >> (64 - self.spec.valid_bits());
        let origin_ns = placed.origin.cpu.as_nanos();
        let bound_ns = answer.bound_ns.saturating_add(growth as u64 + 2);
        let new = Stretch { from: ticks, ticks: length as u64, mask, x, line, origin_ns, bound_ns };
        if stretch.is_behind(self.spec, &new) {
            *stretch = new;
        }
    }

    fn candidates(&self, window: &RangeInclusive<CpuTime>) -> impl Iterator<Item = &PlacedEpoch> {
        let from = self.epochs.partition_point(|placed| placed.reach.end() < window.start());
        self.epochs[from..].iter().take_while(|placed| placed.reach.start() <= window.end())
    }

    /// The time from `start` to `end` by the period alone, which also works without calibration.
    ///
    /// Gives `None` if the period is unknown or `end` is before `start`.
    pub fn duration_ns(&self, start: GpuTicks, end: GpuTicks) -> Option<u64> {
        let ticks = u64::try_from(self.spec.distance(start, end)).ok()?;
        Some((ticks as f64 * self.measured_period_ns.or(self.spec.period_ns())?).round() as u64)
    }

    /// What the device claimed.
    pub fn spec(&self) -> ClockSpec {
        self.spec
    }

    /// What conversions rest on.
    pub fn source(&self) -> ClockSource {
        self.source
    }

    /// The mean length of a tick, once it is known to 0.1%.
    pub fn measured_period_ns(&self) -> Option<f64> {
        self.measured_period_ns
    }

    /// How much faster than its nominal rate the counter ran, in parts per million.
    pub fn drift_ppm(&self) -> Option<f64> {
        Some((self.spec.period_ns()? / self.measured_period_ns? - 1.0) * 1e6)
    }

    /// Resets, jumps and steps in rate, in order of time.
    pub fn discontinuities(&self) -> &[Discontinuity] {
        &self.discontinuities
    }

    /// If the driver's pairs were set aside, how far they put work before its submit (negative) or after its completion.
    pub fn rejected_pairs_offset_ns(&self) -> Option<i64> {
        self.rejected_pairs_offset_ns
    }

    /// The earliest time that the newest epoch can cover; zero if there is only one.
    pub(super) fn newest_epoch_start(&self) -> CpuTime {
        self.epochs.last().map_or(CpuTime::from_nanos(0), |placed| *placed.reach.start())
    }
}

fn shifted(time: CpuTime, nanos: f64) -> CpuTime {
    CpuTime::from_nanos(time.as_nanos().saturating_add_signed(nanos as i64))
}
