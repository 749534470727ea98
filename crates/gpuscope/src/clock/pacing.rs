//! Decides when to read a clock pair.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::clock::{ClockPair, CpuTime};

/// Reading a pair can enter the kernel, so the rate follows elapsed time and never the number of submissions.
const INTERVAL_NS: u64 = 50_000_000;
const SHORTEST_INTERVAL_NS: u64 = 20_000;
const TRIES: usize = 3;

/// Spaces out the clock pairs of one device. Threads may share it.
#[derive(Debug, Default)]
pub struct PairPacer {
    first_pair: AtomicU64,
    last_pair: AtomicU64,
    last_work: AtomicU64,
}

impl PairPacer {
    /// Notes that work was submitted or finished at `now`, so that a pair will follow it.
    #[inline]
    pub fn note_work(&self, now: CpuTime) {
        self.last_work.store(now.as_nanos(), Relaxed);
    }

    /// Whether the caller should read a pair now. An idle device is left alone. The first few pairs come at doubling
    /// intervals, so that an unknown period is soon measured.
    #[inline]
    pub fn take_turn(&self, now: CpuTime) -> bool {
        let first = self.first_pair.load(Relaxed);
        let last = self.last_pair.load(Relaxed);
        let now = now.as_nanos();
        let due = now >= last + last.saturating_sub(first).clamp(SHORTEST_INTERVAL_NS, INTERVAL_NS)
            && self.last_work.load(Relaxed) >= last
            && self.last_pair.compare_exchange(last, now, Relaxed, Relaxed).is_ok();
        if due && first == 0 {
            self.first_pair.store(now, Relaxed);
        }
        due
    }

    /// The tightest of a fixed number of readings. Waiting for a good one could take for ever.
    pub fn best_of(mut read: impl FnMut() -> Option<ClockPair>) -> Option<ClockPair> {
        (0..TRIES).filter_map(|_| read()).min_by_key(|pair| pair.deviation_ns)
    }
}
