//! Gives the session clock pairs for a device's two timestamp clocks: that of sample buffers and that of heaps.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use gpuscope::backend::{ClockId, DeviceId, PairPacer, Recorder};
use gpuscope::clock::{ClockPair, ClockSpec, CpuTime, GpuTicks};

use crate::steps::discover::Counters;

struct HeapClock {
    id: ClockId,
    hertz: u64,
    /// Set by the first Metal 4 recording, before which this clock needs no pairs.
    is_used: AtomicBool,
}

/// The clocks of one device, as its session knows them.
pub(crate) struct DeviceClocks {
    counters: &'static Counters,
    recorder: Arc<Recorder>,
    classic: ClockId,
    heap: Option<HeapClock>,
    pacer: PairPacer,
}

impl DeviceClocks {
    /// Adds the device's clocks to the session.
    pub fn register(counters: &'static Counters, recorder: &Arc<Recorder>, device: DeviceId) -> Self {
        let classic = recorder.add_clock(device, counters.clock_spec());
        let mut heap = None;
        if let Some(hertz) = counters.heap_frequency {
            let id = recorder.add_clock(device, ClockSpec::new(Some(1e9 / hertz as f64), 64));
            heap = Some(HeapClock { id, hertz, is_used: AtomicBool::new(false) });
        }
        Self { counters, recorder: recorder.clone(), classic, heap, pacer: PairPacer::default() }
    }

    /// The clock of classic command buffers.
    pub fn classic(&self) -> ClockId {
        self.classic
    }

    /// The clock of Metal 4 command buffers, which gets pairs from now on.
    pub fn start_metal4(&self) -> ClockId {
        let Some(heap) = &self.heap else { return self.classic };
        if !heap.is_used.swap(true, Relaxed) {
            self.calibrate();
        }
        heap.id
    }

    /// Call when work is submitted or completes. Pairs are read only around work.
    pub fn note_work(&self) {
        self.pacer.note_work(CpuTime::now());
        self.calibrate_if_due();
    }

    pub fn calibrate_if_due(&self) {
        if self.counters.has_timestamps && self.pacer.take_turn(CpuTime::now()) {
            self.calibrate();
        }
    }

    pub fn calibrate(&self) {
        let Some(pair) = PairPacer::best_of(|| self.counters.sample_timestamps()) else { return };
        self.recorder.add_pair(self.classic, pair);
        // A heap counts the same clock in ticks. If that is ever untrue, causality shows it and takes over.
        if let Some(heap) = &self.heap
            && heap.is_used.load(Relaxed)
        {
            let ticks = GpuTicks::new(nearest_tick(pair.gpu.get(), heap.hertz));
            self.recorder.add_pair(heap.id, ClockPair::new(ticks, pair.cpu, pair.deviation_ns));
        }
    }
}

fn nearest_tick(nanoseconds: u64, hertz: u64) -> u64 {
    ((u128::from(nanoseconds) * u128::from(hertz) + 500_000_000) / 1_000_000_000) as u64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nanoseconds_round_to_the_nearest_tick_at_any_uptime() {
        assert_eq!([20, 21, 125].map(|nanoseconds| nearest_tick(nanoseconds, 24_000_000)), [0, 1, 3]);
        assert_eq!(nearest_tick(1_000_000_000_000_000_000, 24_000_000), 24_000_000_000_000_000);
    }
}
