//! Finds spans that are too short for their stamps.
//!
//! Where every dispatch has stamps, only barriers lie between one's end and the next one's start. That gap is the floor:
//! what a span would read with no work in it.

use gpuscope::Kind;

use super::finding::Finding;
use crate::analysis::KeptSpan;

/// Times are sorted into classes, this many for each doubling.
const CLASSES_PER_DOUBLING: usize = 8;
const CLASSES: usize = 64 * CLASSES_PER_DOUBLING;
/// Fewer gaps say too little about the floor.
const MIN_GAPS: u64 = 100;
/// Short spans are worth a word if they have this much of the time.
const NOTABLE: f64 = 0.25;

#[derive(Clone, Copy, Default)]
struct Class {
    count: u64,
    total_ns: u64,
}

impl Class {
    fn add(&mut self, other: Self) {
        self.count += other.count;
        self.total_ns = self.total_ns.saturating_add(other.total_ns);
    }

    fn sum(classes: &[Self]) -> Self {
        let mut sum = Self::default();
        for class in classes {
            sum.add(*class);
        }
        sum
    }
}

fn class_of(nanos: u64) -> usize {
    let doublings = (nanos | 1).ilog2();
    let fraction = (nanos << (63 - doublings) >> 60) as usize % CLASSES_PER_DOUBLING;
    doublings as usize * CLASSES_PER_DOUBLING + fraction
}

/// Commands that each have stamps of their own.
pub(super) struct Floor {
    durations: Vec<Class>,
    gaps: Vec<Class>,
    previous_end: Option<u64>,
}

impl Floor {
    pub fn new() -> Self {
        Self { durations: vec![Class::default(); CLASSES], gaps: vec![Class::default(); CLASSES], previous_end: None }
    }

    /// Adds the spans of one submission.
    pub fn add<'a>(&mut self, spans: impl Iterator<Item = KeptSpan<'a>>) {
        self.previous_end = None;
        for span in spans {
            match (span.shape.kind, span.times()) {
                (Kind::Compute | Kind::Blit | Kind::Draw, Some(times)) => self.add_command(times.start, times.end),
                (Kind::Scope, _) => {}
                _ => self.previous_end = None,
            }
        }
    }

    fn add_command(&mut self, start: u64, end: u64) {
        let duration = end.saturating_sub(start);
        self.durations[class_of(duration)].add(Class { count: 1, total_ns: duration });
        if let Some(previous_end) = self.previous_end.replace(end) {
            let gap = start.saturating_sub(previous_end);
            self.gaps[class_of(gap)].add(Class { count: 1, total_ns: gap });
        }
    }

    fn median_gap_class(&self) -> Option<usize> {
        let count = Class::sum(&self.gaps).count;
        let mut below = 0;
        let median = self.gaps.iter().position(|class| {
            below += class.count;
            2 * below >= count
        });
        median.filter(|_| count >= MIN_GAPS)
    }

    /// `busy_ns` is that of the same submissions, whose passes may far outweigh their commands.
    pub fn finding(&self, busy_ns: u64) -> Option<Finding> {
        let floor = self.median_gap_class()?;
        let all = Class::sum(&self.durations);
        let short = Class::sum(self.durations.get(..floor + CLASSES_PER_DOUBLING)?);
        let share = short.total_ns as f64 / all.total_ns.max(1) as f64;
        // Each short span has a floor's worth of gap beside it, which is busy time too.
        let is_notable = share >= NOTABLE && 2.0 * short.total_ns as f64 >= NOTABLE * busy_ns as f64;
        is_notable.then(|| Finding::StampsDominate {
            floor_ns: self.gaps[floor].total_ns / self.gaps[floor].count,
            share_of_commands: short.count as f64 / all.count as f64,
            share_of_their_time: share,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hint(gap: u64, durations: impl Iterator<Item = u64>) -> Option<Finding> {
        let (mut floor, mut now) = (Floor::new(), 0);
        for duration in durations {
            floor.add_command(now, now + duration);
            now += duration + gap;
        }
        floor.finding(now)
    }

    #[test]
    fn classes_rise_with_the_time_and_a_doubling_is_a_fixed_step() {
        assert!((0..5000).map(class_of).is_sorted());
        assert!((8..5000).all(|nanos| class_of(2 * nanos) == class_of(nanos) + CLASSES_PER_DOUBLING));
        assert_eq!(class_of(u64::MAX), CLASSES - 1);
    }

    #[test]
    fn short_spans_are_named_only_if_they_have_much_of_the_time() {
        let mixed = |long: u64| (0..1000).map(move |index| if index % 10 == 0 { long } else { 50_000 });
        let found = Finding::StampsDominate { floor_ns: 40_000, share_of_commands: 0.9, share_of_their_time: 0.5 };
        assert_eq!(hint(40_000, mixed(450_000)), Some(found));
        assert_eq!(hint(40_000, mixed(5_000_000)), None);
        assert_eq!(hint(1_000, mixed(450_000)), None);
        assert_eq!(hint(0, mixed(450_000)), None);
        assert_eq!(hint(40_000, mixed(450_000).take(50)), None);
    }

    #[test]
    fn short_copies_beside_long_passes_are_not_named() {
        let mut floor = Floor::new();
        for index in 0..1000 {
            floor.add_command(index * 90_000, index * 90_000 + 50_000);
        }
        assert!(floor.finding(90_000_000).is_some() && floor.finding(900_000_000).is_none());
    }
}
