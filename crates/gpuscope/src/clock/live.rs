//! Conversion while pairs still arrive.

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use super::{Bracket, Brackets, ClockFit, ClockPair, ClockSource, ClockSpec, Converted, CpuTime, GpuTicks, Stretch};

const KEPT_PAIRS: usize = 256;
const KEPT_BRACKET_BUCKETS: usize = 64;
const KEPT_FITS: usize = 64;
/// New brackets alone cause a new fit this often.
const BRACKET_REFIT_NS: u64 = 50_000_000;

/// A fit and the stretch of CPU time that it has answered for. A time that was given out never changes, so order is
/// kept.
#[derive(Debug)]
struct Generation {
    fit: ClockFit,
    floor: CpuTime,
    frontier: CpuTime,
}

/// Converts ticks using only the pairs seen so far, in bounded memory.
///
/// Readings after the newest pair have wider bounds than a [`ClockFit`] gives later, since a step in rate cannot be
/// ruled out yet.
#[derive(Debug)]
pub struct LiveClock {
    spec: ClockSpec,
    pairs: VecDeque<ClockPair>,
    brackets: Brackets,
    bracket_refit_due: CpuTime,
    outdated: bool,
    newest: Generation,
    older: VecDeque<Generation>,
}

impl LiveClock {
    /// A clock with no pairs yet.
    pub fn new(spec: ClockSpec) -> Self {
        let never = CpuTime::from_nanos(0);
        Self {
            spec,
            pairs: VecDeque::new(),
            brackets: Brackets::default(),
            bracket_refit_due: never,
            outdated: false,
            newest: Generation { fit: ClockFit::new(spec, []), floor: never, frontier: never },
            older: VecDeque::new(),
        }
    }

    /// Adds a reading of both clocks.
    pub fn add_pair(&mut self, pair: ClockPair) {
        if self.pairs.len() == KEPT_PAIRS {
            self.pairs.pop_front();
        }
        self.pairs.push_back(pair);
        self.outdated = true;
    }

    /// Identical clocks need no second source.
    pub(crate) fn wants_brackets(&mut self) -> bool {
        self.fit().source() != ClockSource::Identical
    }

    pub(crate) fn add_bracket(&mut self, bracket: Bracket) {
        self.brackets.add(self.spec, bracket);
        self.brackets.keep_newest(KEPT_BRACKET_BUCKETS);
        let needed = matches!(self.newest.fit.source(), ClockSource::Causality | ClockSource::Uncalibrated);
        if needed && bracket.latest >= self.bracket_refit_due {
            self.bracket_refit_due = CpuTime::from_nanos(bracket.latest.as_nanos().saturating_add(BRACKET_REFIT_NS));
            self.outdated = true;
        }
    }

    /// The fit over the most recent pairs.
    #[inline]
    pub fn fit(&mut self) -> &ClockFit {
        if self.outdated {
            self.refit();
        }
        &self.newest.fit
    }

    fn refit(&mut self) {
        self.outdated = false;
        let fit = ClockFit::checked(self.spec, self.pairs.iter().copied(), &self.brackets);
        let previous = &self.newest.fit;
        // Order is promised within an epoch only, and answers from a discredited source must not hold back new ones.
        let restart = fit.source() != previous.source() || fit.newest_epoch_start() > previous.newest_epoch_start();
        let floor = if restart { CpuTime::from_nanos(0) } else { self.newest.frontier };
        let replaced = std::mem::replace(&mut self.newest, Generation { fit, floor, frontier: floor });
        if restart {
            self.older.clear();
        } else if replaced.frontier > replaced.floor {
            if self.older.len() == KEPT_FITS {
                self.older.pop_front();
            }
            self.older.push_back(replaced);
        }
    }

    /// Like `ClockFit::extend`. No older fit has a claim on a reading later than one that it had none on.
    pub(crate) fn extend(
        &self,
        stretch: &mut Stretch,
        ticks: GpuTicks,
        window: &RangeInclusive<CpuTime>,
        answer: Converted,
    ) {
        if answer.time > self.newest.floor {
            self.newest.fit.extend(stretch, ticks, window, answer);
        }
    }

    /// Notes an answer that a stretch gave.
    pub(crate) fn answered(&mut self, time: CpuTime) {
        self.newest.frontier = self.newest.frontier.max(time);
    }

    /// Like [`ClockFit::convert`]. A new pair never reorders readings against answers already given; a reading from
    /// before the last 64 pairs may get `None`.
    #[inline]
    pub fn convert(&mut self, ticks: GpuTicks, window: RangeInclusive<CpuTime>) -> Option<Converted> {
        let fresh = self.fit().convert(ticks, window.clone())?;
        if self.newest.fit.source() == ClockSource::Identical {
            return Some(fresh);
        }
        let mut time = fresh.time.max(self.newest.floor);
        let mut owner_floor = self.newest.floor;
        for older in self.older.iter().rev().take_while(|older| older.frontier >= fresh.earliest()) {
            if let Some(then) = older.fit.convert(ticks, window.clone()).filter(|then| then.time <= older.frontier) {
                time = then.time.max(older.floor);
                owner_floor = older.floor;
            }
        }
        let oldest_floor = self.older.front().map_or(self.newest.floor, |oldest| oldest.floor);
        if time == owner_floor && owner_floor == oldest_floor && self.older.len() == KEPT_FITS {
            return None;
        }
        self.answered(time);
        let moved = time.as_nanos().abs_diff(fresh.time.as_nanos());
        Some(Converted { time, bound_ns: fresh.bound_ns.saturating_add(moved) })
    }
}
