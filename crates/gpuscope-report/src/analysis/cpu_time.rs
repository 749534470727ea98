//! How much of a stretch a thread spent on a core.

use std::ops::Range;

use gpuscope::backend::CpuUse;
use rustc_hash::FxHashMap;

/// CPU time within a stretch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CpuTimes {
    /// Never more than the stretch.
    pub thread_ns: u64,
    /// Of all the process's other threads together.
    pub others_ns: u64,
}

/// The readings of one process's CPU clocks.
#[derive(Default)]
pub struct CpuClocks(FxHashMap<u64, Vec<CpuUse>>);

impl CpuClocks {
    pub(super) fn new(readings: &[CpuUse]) -> Self {
        let mut threads = FxHashMap::<u64, Vec<CpuUse>>::default();
        for reading in readings {
            threads.entry(reading.thread).or_default().push(*reading);
        }
        for readings in threads.values_mut() {
            readings.sort_by_key(|reading| reading.time);
        }
        Self(threads)
    }

    /// A thread reads its clocks at both ends of any long stretch between its calls, so interpolating loses little.
    /// `None` if no two readings reach around half of `times`.
    pub fn during(&self, thread: u64, times: &Range<u64>) -> Option<CpuTimes> {
        let readings = self.0.get(&thread)?;
        let start = times.start.max(readings.first()?.time.as_nanos());
        let end = times.end.min(readings.last()?.time.as_nanos());
        let length = times.end.checked_sub(times.start)?;
        if start >= end || end - start < length / 2 {
            return None;
        }
        let used = |clock: fn(&CpuUse) -> u64| {
            let known = clock_at(readings, end, clock).saturating_sub(clock_at(readings, start, clock));
            (known as f64 * length as f64 / (end - start) as f64) as u64
        };
        let thread_ns = used(|reading| reading.thread_ns).min(length);
        Some(CpuTimes { thread_ns, others_ns: used(|reading| reading.process_ns).saturating_sub(thread_ns) })
    }

    /// From the last reading before `times` to the first after it, or to the nearest that there are.
    pub fn readings_around(&self, thread: u64, times: &Range<u64>) -> Option<Range<u64>> {
        let readings = self.0.get(&thread)?;
        let before = readings.partition_point(|reading| reading.time.as_nanos() <= times.start).saturating_sub(1);
        let after = readings.partition_point(|reading| reading.time.as_nanos() < times.end).min(readings.len() - 1);
        Some(readings[before].time.as_nanos()..readings[after].time.as_nanos()).filter(|around| !around.is_empty())
    }
}

/// `nanos` lies within the readings.
fn clock_at(readings: &[CpuUse], nanos: u64, clock: fn(&CpuUse) -> u64) -> u64 {
    let next = readings.partition_point(|reading| reading.time.as_nanos() <= nanos);
    let before = &readings[next - 1];
    let Some(after) = readings.get(next) else { return clock(before) };
    let part = (nanos - before.time.as_nanos()) as f64 / (after.time.as_nanos() - before.time.as_nanos()) as f64;
    clock(before).saturating_add((clock(after).saturating_sub(clock(before)) as f64 * part) as u64)
}

#[cfg(test)]
mod tests {
    use gpuscope::clock::CpuTime;

    use super::*;

    #[test]
    fn a_stretch_has_the_time_between_the_readings_around_it() {
        let reading =
            |time, thread_ns, process_ns| CpuUse { thread: 1, time: CpuTime::from_nanos(time), thread_ns, process_ns };
        let clocks = CpuClocks::new(&[reading(100, 0, 0), reading(200, 100, 100), reading(400, 100, 300)]);
        assert_eq!(clocks.during(1, &(100..150)), Some(CpuTimes { thread_ns: 50, others_ns: 0 }));
        assert_eq!(clocks.during(1, &(200..400)), Some(CpuTimes { thread_ns: 0, others_ns: 200 }));
        assert_eq!((clocks.during(1, &(350..900)), clocks.during(2, &(100..200))), (None, None));
    }
}
