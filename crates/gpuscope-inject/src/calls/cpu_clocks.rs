//! Reads how much CPU time a thread and its process have used, which tells working from sleeping.

use std::cell::Cell;

use gpuscope::backend::{CpuUse, Recorder, thread_id};
use gpuscope::clock::CpuTime;

/// A reading takes two system calls, so a thread makes at most one in this time.
const INTERVAL_NS: u64 = 250_000;
/// The process's clock adds up all threads. With thousands of them, readings are spaced to take 1 part in this many.
const COST_FACTOR: u64 = 50;

/// When one thread reads the clocks.
pub struct CpuClocks {
    due: Cell<CpuTime>,
    last_cost_ns: Cell<u64>,
}

impl CpuClocks {
    pub fn new() -> Self {
        Self { due: Cell::default(), last_cost_ns: Cell::new(0) }
    }

    #[inline]
    pub fn is_due(&self, now: CpuTime) -> bool {
        now >= self.due.get()
    }

    /// Adds a reading to the capture. `now` has just been read.
    #[inline(never)]
    pub fn read(&self, recorder: &Recorder, now: CpuTime) {
        let reading = read_clocks(now);
        self.schedule(now, CpuTime::now().nanos_since(now).unwrap_or(0));
        if let Some(reading) = reading {
            recorder.add_cpu_use(reading);
        }
    }

    fn schedule(&self, now: CpuTime, cost_ns: u64) {
        // One slow reading was probably interrupted. Two in a row show the real cost.
        let usual_ns = self.last_cost_ns.replace(cost_ns).min(cost_ns);
        self.due.set(CpuTime::from_nanos(now.as_nanos() + INTERVAL_NS.max(COST_FACTOR * usual_ns)));
    }
}

fn read_clocks(time: CpuTime) -> Option<CpuUse> {
    let (thread_ns, process_ns) = thread_and_process_ns()?;
    Some(CpuUse { thread: thread_id(), time, thread_ns, process_ns })
}

#[cfg(unix)]
fn thread_and_process_ns() -> Option<(u64, u64)> {
    let read = |clock| {
        let mut used = libc::timespec { tv_sec: 0, tv_nsec: 0 };
        // SAFETY: `used` is writable, and a clock that the system lacks only gives an error.
        let failed = unsafe { libc::clock_gettime(clock, &mut used) } != 0;
        if failed { None } else { Some(used.tv_sec as u64 * 1_000_000_000 + used.tv_nsec as u64) }
    };
    Some((read(libc::CLOCK_THREAD_CPUTIME_ID)?, read(libc::CLOCK_PROCESS_CPUTIME_ID)?))
}

#[cfg(not(unix))]
fn thread_and_process_ns() -> Option<(u64, u64)> {
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn readings_are_spaced_further_only_if_they_keep_being_slow() {
        let clocks = CpuClocks::new();
        let intervals = [1000, 4_000_000, 1000, 100_000, 100_000].map(|cost_ns| {
            clocks.schedule(CpuTime::default(), cost_ns);
            clocks.due.get().as_nanos()
        });
        assert_eq!(intervals, [250_000, 250_000, 250_000, 250_000, 5_000_000]);
    }

    #[cfg(unix)]
    #[test]
    fn a_sleeping_thread_uses_no_time_while_its_process_does() {
        let read = || read_clocks(CpuTime::now()).unwrap();
        let before = read();
        std::thread::spawn(move || while read().thread_ns < 50_000_000 {}).join().unwrap();
        let after = read();
        assert!(after.thread_ns - before.thread_ns < 25_000_000, "{before:?} {after:?}");
        assert!(after.process_ns - before.process_ns >= 50_000_000, "{before:?} {after:?}");
    }
}
