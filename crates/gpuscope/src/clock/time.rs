//! The values that clocks deal in.

/// Nanoseconds on the clock behind [`std::time::Instant`]: `CLOCK_MONOTONIC` on Linux, `CLOCK_UPTIME_RAW` on Apple
/// systems. Elsewhere it counts from the process's first reading, except in a browser, where it stays at zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CpuTime(u64);

impl CpuTime {
    /// The current time.
    #[cfg(unix)]
    #[inline]
    pub fn now() -> Self {
        #[cfg(target_vendor = "apple")]
        const CLOCK: libc::clockid_t = libc::CLOCK_UPTIME_RAW;
        #[cfg(not(target_vendor = "apple"))]
        const CLOCK: libc::clockid_t = libc::CLOCK_MONOTONIC;
        let mut now = libc::timespec { tv_sec: 0, tv_nsec: 0 };
        // SAFETY: `now` is writable, and every supported system has this clock.
        unsafe { libc::clock_gettime(CLOCK, &mut now) };
        Self(now.tv_sec as u64 * 1_000_000_000 + now.tv_nsec as u64)
    }

    /// The current time.
    #[cfg(not(unix))]
    pub fn now() -> Self {
        if crate::system::platform::IS_BROWSER {
            return Self(0);
        }
        static START: std::sync::LazyLock<std::time::Instant> = std::sync::LazyLock::new(std::time::Instant::now);
        Self(START.elapsed().as_nanos() as u64 + 1)
    }

    /// A time from nanoseconds on this clock.
    pub const fn from_nanos(nanos: u64) -> Self {
        Self(nanos)
    }

    /// Nanoseconds since this clock's origin.
    pub const fn as_nanos(self) -> u64 {
        self.0
    }

    /// Nanoseconds from `earlier` to `self`, or `None` if `earlier` is later.
    pub const fn nanos_since(self, earlier: Self) -> Option<u64> {
        self.0.checked_sub(earlier.0)
    }

    /// The signed distance from `origin`. Only such differences may become floats.
    pub(crate) fn offset_from(self, origin: Self) -> f64 {
        if self >= origin { (self.0 - origin.0) as f64 } else { -((origin.0 - self.0) as f64) }
    }
}

/// A raw reading of a GPU's timestamp counter, in the device's own unit and epoch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct GpuTicks(u64);

impl GpuTicks {
    /// Wraps a raw reading.
    pub const fn new(ticks: u64) -> Self {
        Self(ticks)
    }

    /// The raw reading.
    pub const fn get(self) -> u64 {
        self.0
    }
}

/// Both clocks read at about the same moment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ClockPair {
    /// The GPU's counter.
    pub gpu: GpuTicks,
    /// The CPU's clock.
    pub cpu: CpuTime,
    /// The most that `cpu` is off from the moment at which `gpu` was read.
    pub deviation_ns: u64,
}

impl ClockPair {
    /// A pair whose `cpu` is off by at most `deviation_ns`.
    pub const fn new(gpu: GpuTicks, cpu: CpuTime, deviation_ns: u64) -> Self {
        Self { gpu, cpu, deviation_ns }
    }

    /// A pair for a counter that was read at some time from `before` to `after`.
    pub fn between(gpu: GpuTicks, before: CpuTime, after: CpuTime) -> Self {
        Self::new(gpu, CpuTime(before.0.midpoint(after.0)), before.0.abs_diff(after.0).div_ceil(2))
    }
}

/// What a device claims about its timestamp counter.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ClockSpec {
    period_ns: Option<f64>,
    valid_bits: u32,
}

impl ClockSpec {
    /// A period that is not a positive number counts as unknown, and a width outside 1 to 64 as 64.
    pub fn new(period_ns: Option<f64>, valid_bits: u32) -> Self {
        Self {
            period_ns: period_ns.filter(|period| period.is_normal() && *period > 0.0),
            valid_bits: if (1..=64).contains(&valid_bits) { valid_bits } else { 64 },
        }
    }

    /// The shortest decimal that gives a driver's 32-bit float, so that 83.333 does not become 83.33300018.
    #[doc(hidden)]
    pub fn widen_period(period_ns: f32) -> Option<f64> {
        period_ns.to_string().parse().ok().filter(|period| *period > 0.0)
    }

    /// The nominal length of a tick.
    pub fn period_ns(self) -> Option<f64> {
        self.period_ns
    }

    /// The counter wraps at 2 to this power.
    pub fn valid_bits(self) -> u32 {
        self.valid_bits
    }

    /// Ticks from `from` to `to`, the shorter way round.
    #[inline]
    pub(crate) fn distance(self, from: GpuTicks, to: GpuTicks) -> i64 {
        let unused = 64 - self.valid_bits;
        (to.0.wrapping_sub(from.0) << unused) as i64 >> unused
    }

    /// Ticks from `from` to `to`, with as many wraps as bring it closest to `expected`.
    #[inline]
    pub(crate) fn distance_near(self, from: GpuTicks, to: GpuTicks, expected: f64) -> f64 {
        let shortest = self.distance(from, to) as f64;
        self.wrap().map_or(shortest, |wrap| shortest + ((expected - shortest) / wrap).round() * wrap)
    }

    /// Ticks in one turn of a narrow counter.
    #[inline]
    pub(crate) fn wrap(self) -> Option<f64> {
        1u64.checked_shl(self.valid_bits).map(|wrap| wrap as f64)
    }
}

/// A GPU reading in CPU time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Converted {
    /// The best estimate.
    pub time: CpuTime,
    /// The most that `time` can be off, under the [module's assumptions](super).
    pub bound_ns: u64,
}

impl Converted {
    #[inline]
    pub(crate) fn exact(nanos: u64) -> Self {
        Self { time: CpuTime(nanos), bound_ns: 0 }
    }

    #[inline]
    pub(crate) fn earliest(self) -> CpuTime {
        CpuTime(self.time.0.saturating_sub(self.bound_ns))
    }

    #[inline]
    pub(crate) fn latest(self) -> CpuTime {
        CpuTime(self.time.0.saturating_add(self.bound_ns))
    }
}

/// Places `ticks` on the straight line through two pairs, exactly, rounding down.
///
/// Gives `None` if either clock stood still or went back between the pairs, or if the result is out of range.
///
/// ```
/// use gpuscope::clock::{ClockPair, CpuTime, GpuTicks, convert_with_two_pairs};
/// let pair = |gpu, cpu| ClockPair::new(GpuTicks::new(gpu), CpuTime::from_nanos(cpu), 0);
/// let time = convert_with_two_pairs(pair(100, 5_000), pair(400, 30_000), GpuTicks::new(103));
/// assert_eq!(time, Some(CpuTime::from_nanos(5_250)));
/// ```
pub fn convert_with_two_pairs(first: ClockPair, second: ClockPair, ticks: GpuTicks) -> Option<CpuTime> {
    let gpu_span = u128::from(second.gpu.0.checked_sub(first.gpu.0).filter(|span| *span > 0)?);
    let cpu_span = u128::from(second.cpu.nanos_since(first.cpu).filter(|span| *span > 0)?);
    let scaled = u128::from(ticks.0.abs_diff(first.gpu.0)) * cpu_span;
    let nanos = if ticks.0 >= first.gpu.0 {
        first.cpu.0.checked_add((scaled / gpu_span).try_into().ok()?)
    } else {
        first.cpu.0.checked_sub(scaled.div_ceil(gpu_span).try_into().ok()?)
    };
    nanos.map(CpuTime)
}
