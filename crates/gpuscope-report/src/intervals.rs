//! The union of intervals. GPU work overlaps, so its busy time is never a sum.

use std::ops::Range;

/// The length that two intervals share.
#[inline]
pub fn overlap(first: &Range<u64>, second: &Range<u64>) -> u64 {
    first.end.min(second.end).saturating_sub(first.start.max(second.start))
}

/// The same as `partition_point`, but quick if the answer is near `guess`.
#[inline]
pub fn partition_near<T>(items: &[T], guess: usize, is_before: impl Fn(&T) -> bool) -> usize {
    let mut reach = 4;
    loop {
        let (start, end) = (guess.min(items.len()).saturating_sub(reach), guess.saturating_add(reach).min(items.len()));
        if (start == 0 || is_before(&items[start - 1])) && items.get(end).is_none_or(|item| !is_before(item)) {
            return start + items[start..end].partition_point(is_before);
        }
        reach *= 16;
    }
}

/// Those of some intervals that reach into `times`. The intervals are in order and apart.
#[inline]
pub fn reaching<'a>(intervals: &'a [Range<u64>], times: &Range<u64>) -> &'a [Range<u64>] {
    let later = &intervals[intervals.partition_point(|interval| interval.end <= times.start)..];
    &later[..partition_near(later, 0, |interval| interval.start < times.end)]
}

/// The parts of `times` that lie in some intervals, which are in order and apart.
pub fn cut<'a>(intervals: &'a [Range<u64>], times: &Range<u64>) -> impl Iterator<Item = Range<u64>> + use<'a> {
    let Range { start, end } = *times;
    reaching(intervals, times).iter().map(move |part| part.start.max(start)..part.end.min(end))
}

/// The length that `times` shares with some intervals, which are in order and apart.
pub fn overlap_with_all(intervals: &[Range<u64>], times: &Range<u64>) -> u64 {
    reaching(intervals, times).iter().map(|interval| overlap(interval, times)).sum()
}

/// Whether one of some intervals, which are in order and apart, holds this moment.
#[inline]
pub fn holds(intervals: &[Range<u64>], nanos: u64) -> bool {
    !reaching(intervals, &(nanos..nanos.saturating_add(1))).is_empty()
}

#[derive(Clone, Debug, Default)]
pub struct Union(Vec<Range<u64>>);

impl FromIterator<Range<u64>> for Union {
    fn from_iter<I: IntoIterator<Item = Range<u64>>>(intervals: I) -> Self {
        let mut union = Self::default();
        for interval in intervals {
            union.add(interval.start, interval.end);
        }
        union
    }
}

impl Union {
    /// Cheap when intervals come roughly in order, as they do in a capture.
    #[inline]
    pub fn add(&mut self, mut start: u64, mut end: u64) {
        while let Some(last) = self.0.pop_if(|last| last.start <= end && start <= last.end) {
            start = start.min(last.start);
            end = end.max(last.end);
        }
        self.0.push(start..end);
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// In order and apart.
    pub fn parts(&mut self) -> &[Range<u64>] {
        self.0.sort_unstable_by_key(|part| part.start);
        self.0.dedup_by(|later, earlier| {
            let joins = later.start <= earlier.end;
            if joins {
                earlier.end = earlier.end.max(later.end);
            }
            joins
        });
        &self.0
    }

    /// In order and apart.
    pub fn into_parts(mut self) -> Vec<Range<u64>> {
        self.parts();
        self.0
    }

    /// The time covered.
    pub fn length(&mut self) -> u64 {
        self.parts().iter().map(|part| part.end - part.start).sum()
    }

    /// The parts that `other` does not cover, in order.
    pub(crate) fn without(&mut self, other: &mut Self) -> Vec<Range<u64>> {
        let (holes, mut rest) = (other.parts(), Vec::new());
        for part in self.parts() {
            let mut start = part.start;
            let later = &holes[holes.partition_point(|hole| hole.end <= part.start)..];
            for hole in later.iter().take_while(|hole| hole.start < part.end) {
                rest.push(start..hole.start);
                start = hole.end;
            }
            rest.push(start..part.end);
        }
        rest.retain(|part| !part.is_empty());
        rest
    }

    /// Once it has over twice `kept` parts, removes all but that many of the latest. Returns the time removed.
    pub fn take_older(&mut self, kept: usize) -> u64 {
        if self.0.len() <= 2 * kept {
            return 0;
        }
        let older = self.parts().len().saturating_sub(kept);
        self.0.drain(..older).map(|part| part.end - part.start).sum()
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_search_finds_the_same_place_from_any_guess() {
        let items = Vec::from_iter(0..200);
        for (place, guess) in (0..=200).flat_map(|place| [0, 3, 100, 199, 200, 5000].map(|guess| (place, guess))) {
            assert_eq!(partition_near(&items, guess, |item| *item < place), place);
        }
    }

    #[test]
    fn agrees_with_marking_every_nanosecond() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..500 {
            let (mut union, mut marked) = (Union::default(), [false; 120]);
            for _ in 0..random.usize(1..12) {
                let start = random.u64(..100);
                let end = start + random.u64(1..20);
                union.add(start, end);
                marked[start as usize..end as usize].fill(true);
            }
            assert_eq!(union.length() as usize, marked.iter().filter(|is_busy| **is_busy).count());

            let mut whole = Union::default();
            whole.add(10, 90);
            let unmarked = (10..90).filter(|nanos| !marked[*nanos as usize]);
            assert!(whole.without(&mut union).into_iter().flatten().eq(unmarked));
        }
    }
}
