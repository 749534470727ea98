//! Finds spans that are too short for their stamps.
//!
//! Where every dispatch has stamps, only barriers lie between one's end and the next one's start. That gap is the floor:
//! what a span would read with no work in it.

use gpuscope::{Kind, Span};

use crate::units::{percent, time};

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

#[derive(Clone, Copy)]
struct Previous {
    submission: u64,
    end: u64,
}

/// One device's commands, in a capture that has stamps around each of them.
pub(super) struct Floor {
    durations: Vec<Class>,
    gaps: Vec<Class>,
    previous: Option<Previous>,
}

impl Floor {
    pub fn new() -> Self {
        Self { durations: vec![Class::default(); CLASSES], gaps: vec![Class::default(); CLASSES], previous: None }
    }

    #[inline]
    pub fn add(&mut self, span: &Span<'_>) {
        match (span.kind(), span.submission(), span.start(), span.end()) {
            (Kind::Compute | Kind::Blit | Kind::Draw, Some(submission), Some(start), Some(end)) => {
                self.add_command(submission, start.as_nanos(), end.as_nanos());
            }
            (Kind::Scope, ..) => {}
            _ => self.previous = None,
        }
    }

    fn add_command(&mut self, submission: u64, start: u64, end: u64) {
        let duration = end.saturating_sub(start);
        self.durations[class_of(duration)].add(Class { count: 1, total_ns: duration });
        if let Some(previous) = self.previous.filter(|previous| previous.submission == submission) {
            let gap = start.saturating_sub(previous.end);
            self.gaps[class_of(gap)].add(Class { count: 1, total_ns: gap });
        }
        self.previous = Some(Previous { submission, end });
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

    pub fn hint(&self) -> Option<String> {
        let floor = self.median_gap_class()?;
        let all = Class::sum(&self.durations);
        let short = Class::sum(self.durations.get(..floor + CLASSES_PER_DOUBLING)?);
        let share = short.total_ns as f64 / all.total_ns.max(1) as f64;
        if share < NOTABLE {
            return None;
        }
        Some(format!(
            "Stamps dominate: two with no work between them read about {} apart, and {} of the commands, with {} of \
             their time, read less than twice that. The program is faster unrecorded; a coarser --detail disturbs it less.",
            time(self.gaps[floor].total_ns as f64 / self.gaps[floor].count as f64),
            percent(short.count as f64 / all.count as f64),
            percent(share),
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hint(gap: u64, durations: impl Iterator<Item = u64>) -> Option<String> {
        let (mut floor, mut now) = (Floor::new(), 0);
        for duration in durations {
            floor.add_command(0, now, now + duration);
            now += duration + gap;
        }
        floor.hint()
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
        let said = hint(40_000, mixed(450_000)).unwrap();
        assert!(said.contains("40.0 µs apart, and 90.0% of the commands, with 50.0% of their time"), "{said}");
        assert_eq!(hint(40_000, mixed(5_000_000)), None);
        assert_eq!(hint(1_000, mixed(450_000)), None);
        assert_eq!(hint(0, mixed(450_000)), None);
        assert_eq!(hint(40_000, mixed(450_000).take(50)), None);
    }
}
