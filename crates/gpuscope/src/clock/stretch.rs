//! A short cut for readings that follow a converted one closely, as those of one submission do.

use super::{ClockSpec, Converted, GpuTicks};

/// A stretch ends where its bound would have grown by this share.
pub(super) const BOUND_GROWTH: f64 = 0.05;

/// One straight piece of the estimate.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Line {
    pub x: f64,
    pub y: f64,
    pub slope: f64,
    pub highest_y: f64,
}

impl Line {
    #[inline]
    pub fn at(self, x: f64) -> f64 {
        let y = self.y + (x - self.x) * self.slope;
        if y < self.highest_y { y } else { self.highest_y }
    }
}

/// `f64::round` without its call into the system's library.
#[inline]
pub(super) fn rounded(value: f64) -> i64 {
    let whole = value as i64;
    let rest = value - whole as f64;
    whole.saturating_add(i64::from(rest >= 0.5) - i64::from(rest <= -0.5))
}

/// Gives the same times as a full conversion for some ticks from `from` on, with a bound that is never smaller. It holds
/// only for the window of the conversion that made it. The default covers no tick.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Stretch {
    pub(super) from: GpuTicks,
    pub(super) ticks: u64,
    pub(super) mask: u64,
    pub(super) x: f64,
    pub(super) line: Line,
    pub(super) origin_ns: u64,
    pub(super) bound_ns: u64,
}

impl Stretch {
    #[inline]
    pub fn convert(&self, ticks: GpuTicks) -> Option<Converted> {
        let along = ticks.get().wrapping_sub(self.from.get()) & self.mask;
        (along < self.ticks).then_some(())?;
        let nanos = self.origin_ns.checked_add_signed(rounded(self.line.at(self.x + along as i64 as f64)))?;
        Some(Converted { bound_ns: self.bound_ns, ..Converted::exact(nanos) })
    }

    /// Whether `other` would serve later readings better. A scope's start comes after its children, but lies before them.
    pub fn is_behind(&self, spec: ClockSpec, other: &Self) -> bool {
        self.ticks == 0 || spec.distance(self.from, other.from) > 0
    }
}
