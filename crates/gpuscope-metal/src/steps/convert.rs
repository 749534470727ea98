//! The convert step: reads clock pairs with `sampleTimestamps`, and turns timestamps into CPU time with them.

use std::ptr::NonNull;
use std::time::Duration;

use gpuscope::backend::PairPacer;
use gpuscope::clock::{ClockFit, ClockPair, ClockSpec, Converted, CpuTime, GpuTicks, LiveClock};
use objc2::runtime::NSObjectProtocol;
use objc2::sel;
use objc2_metal::MTLDevice;
use parking_lot::Mutex;

use crate::steps::discover::Counters;

/// The clocks of completion handlers that have run.
static SPARE_CLOCKS: Mutex<Vec<Clock>> = Mutex::new(Vec::new());

impl Counters {
    pub(crate) fn clock_spec(&self) -> ClockSpec {
        ClockSpec::new(self.info().period_ns, 64)
    }

    /// Reads the CPU's and the GPU's clock at one moment; `None` if the device has no such call. [`Clock`] does this
    /// for you, and seldom, since it can enter the kernel.
    ///
    /// Both values are nanoseconds on Apple GPUs; elsewhere the GPU's has a unit and an epoch of its own. Some devices
    /// give zeros or a frozen pair.
    #[doc(alias("sampleTimestamps", "clock_pair"))]
    pub fn sample_timestamps(&self) -> Option<ClockPair> {
        if !self.device.respondsToSelector(sel!(sampleTimestamps:gpuTimestamp:)) {
            return None;
        }
        let mut cpu = 0;
        let mut gpu = 0;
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
    pub(super) counters: &'static Counters,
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
        if self.pacer.take_turn(now)
            && let Some(pair) = self.counters.sample_timestamps()
        {
            self.live.add_pair(pair);
        }
    }

    /// A clock for one completion handler. One that an earlier handler had brings its pairs along.
    pub(crate) fn take_spare(counters: &'static Counters) -> Self {
        let mut spares = SPARE_CLOCKS.lock();
        let position = spares.iter().rposition(|clock| std::ptr::eq(clock.counters, counters));
        let spare = position.map(|position| spares.remove(position));
        drop(spares);
        let mut clock = spare.unwrap_or_else(|| Self::new(counters));
        clock.update();
        clock
    }

    pub(crate) fn give_back(self) {
        SPARE_CLOCKS.lock().push(self);
    }

    /// The CPU time of a timestamp; `None` without calibration, as on a device whose pairs are frozen or zero.
    #[doc(alias("cpu_time", "convert"))]
    pub fn time(&mut self, ticks: GpuTicks) -> Option<Converted> {
        self.live.convert(ticks, CpuTime::from_nanos(0)..=CpuTime::from_nanos(u64::MAX))
    }

    /// The time between two timestamps; `None` if the period is not known or `end` is before `start`.
    pub fn duration(&mut self, start: GpuTicks, end: GpuTicks) -> Option<Duration> {
        if end.get() < start.get() {
            return None;
        }
        let nanos = match (self.time(start), self.time(end)) {
            (Some(start), Some(end)) => end.time.nanos_since(start.time),
            _ => self.fit().duration_ns(start, end),
        };
        nanos.map(Duration::from_nanos)
    }

    /// The measured period, drift and source.
    pub fn fit(&mut self) -> &ClockFit {
        self.live.fit()
    }
}
