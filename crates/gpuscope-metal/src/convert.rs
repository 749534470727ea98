//! Clock pairs from `sampleTimestamps`, and conversion with them.

use std::ptr::NonNull;
use std::time::Duration;

use gpuscope::backend::PairPacer;
use gpuscope::clock::{ClockFit, ClockPair, ClockSpec, Converted, CpuTime, GpuTicks, LiveClock};
use objc2::runtime::NSObjectProtocol;
use objc2::sel;
use objc2_metal::MTLDevice;

use crate::Counters;

impl Counters {
    pub(crate) fn clock_spec(&self) -> ClockSpec {
        ClockSpec::new(self.info().period_ns, 64)
    }

    /// Both values are nanoseconds on Apple GPUs; elsewhere the GPU's has a unit and an epoch of its own.
    #[doc(hidden)]
    pub fn read_pair(&self) -> Option<ClockPair> {
        let (mut cpu, mut gpu) = (0, 0);
        self.device.respondsToSelector(sel!(sampleTimestamps:gpuTimestamp:)).then_some(())?;
        let before = CpuTime::now();
        // SAFETY: both values are writable.
        unsafe { self.device.sampleTimestamps_gpuTimestamp(NonNull::from(&mut cpu), NonNull::from(&mut gpu)) };
        // Metal states no deviation, but it read both clocks during the call.
        Some(ClockPair::new(GpuTicks::new(gpu), CpuTime::from_nanos(cpu), CpuTime::now().nanos_since(before)?))
    }
}

/// Converts a device's timestamps to CPU time. Make it before the work, and call [`Self::update`] after.
#[derive(Debug)]
pub struct Clock {
    counters: &'static Counters,
    pacer: PairPacer,
    live: LiveClock,
}

impl Clock {
    /// Reads the first pair.
    pub fn new(counters: &'static Counters) -> Self {
        let mut clock = Self { counters, pacer: PairPacer::default(), live: LiveClock::new(counters.clock_spec()) };
        clock.update();
        clock
    }

    /// Reads another pair if one is due: soon at first, then every 50 ms. Call it as often as you like.
    pub fn update(&mut self) {
        let now = CpuTime::now();
        self.pacer.note_work(now);
        if self.pacer.take_turn(now) {
            self.counters.read_pair().into_iter().for_each(|pair| self.live.add_pair(pair));
        }
    }

    /// The CPU time of a timestamp; `None` without calibration, as on a device whose pairs are frozen or zero.
    pub fn time(&mut self, ticks: GpuTicks) -> Option<Converted> {
        self.live.convert(ticks, CpuTime::from_nanos(0)..=CpuTime::from_nanos(u64::MAX))
    }

    /// The time between two timestamps; `None` if the period is not known or `end` is before `start`.
    pub fn duration(&mut self, start: GpuTicks, end: GpuTicks) -> Option<Duration> {
        let placed = self.time(start).zip(self.time(end)).map(|(start, end)| end.time.nanos_since(start.time));
        placed
            .unwrap_or_else(|| self.fit().duration_ns(start, end))
            .filter(|_| start.get() <= end.get())
            .map(Duration::from_nanos)
    }

    /// The measured period, drift and source.
    pub fn fit(&mut self) -> &ClockFit {
        self.live.fit()
    }
}
