//! The page's time, cut into equal parts for the overview.

use std::ops::Range;

use crate::intervals::overlap;

/// With the most, ten minutes are cut into parts of 18 ms.
const MIN_BINS: u64 = 2048;
const MAX_BINS: u64 = 32_768;

#[derive(Clone, Copy)]
pub(super) struct Bins {
    pub origin: u64,
    pub width: u64,
    pub count: usize,
}

impl Bins {
    pub fn new(extent: &Range<u64>, spans: u64) -> Self {
        let length = (extent.end - extent.start).max(1);
        let width = length.div_ceil(spans.clamp(MIN_BINS, MAX_BINS));
        Self { origin: extent.start, width, count: length.div_ceil(width) as usize }
    }

    /// The nearest, for a time outside them.
    #[inline]
    pub fn index(&self, nanos: u64) -> usize {
        (nanos.saturating_sub(self.origin) / self.width).min(self.count as u64 - 1) as usize
    }

    #[inline]
    pub fn times(&self, index: usize) -> Range<u64> {
        let start = self.origin + index as u64 * self.width;
        start..start.saturating_add(self.width)
    }

    /// Adds to each bin's total the part of `times` that lies in it.
    #[inline]
    pub fn spread(&self, times: &Range<u64>, totals: &mut [u64]) {
        let later = totals.iter_mut().enumerate().skip(self.index(times.start));
        for (index, total) in later.take_while(|(index, _)| self.times(*index).start < times.end) {
            *total = total.saturating_add(overlap(&self.times(index), times));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spreading_loses_no_time() {
        let mut random = fastrand::Rng::with_seed(4);
        for _ in 0..200 {
            let origin = random.u64(..1000);
            let extent = origin..origin + random.u64(..100_000);
            let bins = Bins::new(&extent, random.u64(..50_000));
            let start = random.u64(extent.start..=extent.end);
            let times = start..random.u64(start..=extent.end);
            let mut totals = vec![0; bins.count];
            bins.spread(&times, &mut totals);
            assert_eq!(totals.iter().sum::<u64>(), times.end - times.start);
            assert!(totals.iter().all(|total| *total <= bins.width) && bins.count as u64 <= MAX_BINS);
        }
    }
}
