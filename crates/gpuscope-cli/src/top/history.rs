//! The rate of steps in each second of the capture, for longer than the window lasts.

use std::collections::BTreeMap;
use std::ops::Range;

const SECOND_NS: u64 = 1_000_000_000;
/// More than a screen has columns.
const KEPT_SECONDS: u64 = 1024;

/// The steady steps in one second. One that reaches beyond it counts by the part that is inside.
#[derive(Clone, Copy, Default)]
struct Second {
    steps: f64,
    covered_ns: u64,
}

#[derive(Clone, Default)]
pub struct History(BTreeMap<u64, Second>);

impl History {
    /// Takes the times of a window's steady steps, in order. Windows overlap, so each second keeps the fullest account.
    pub fn add(&mut self, steps: &[Range<u64>]) {
        let Some(newest) = steps.last().map(|step| step.end / SECOND_NS) else { return };
        let oldest = newest.saturating_sub(KEPT_SECONDS - 1);
        let mut seconds = BTreeMap::<u64, Second>::new();
        for step in steps.iter().filter(|step| !step.is_empty()) {
            for number in (step.start / SECOND_NS).max(oldest)..=((step.end - 1) / SECOND_NS).min(newest) {
                let start = number * SECOND_NS;
                let inside = step.end.min(start.saturating_add(SECOND_NS)) - step.start.max(start);
                let second = seconds.entry(number).or_default();
                second.steps += inside as f64 / (step.end - step.start) as f64;
                second.covered_ns += inside;
            }
        }
        for (number, second) in seconds {
            let known = self.0.entry(number).or_default();
            if second.covered_ns >= known.covered_ns {
                *known = second;
            }
        }
        self.0.retain(|number, _| (oldest..=newest.saturating_add(KEPT_SECONDS)).contains(number));
    }

    /// Steps a second in up to `count` of the newest seconds, oldest first. `None` where no steady step is known.
    pub fn rates(&self, count: usize) -> Vec<Option<f64>> {
        let Some((first, last)) = self.0.keys().next().zip(self.0.keys().next_back()) else { return Vec::new() };
        let rate = |second: &Second| second.steps * SECOND_NS as f64 / second.covered_ns as f64;
        ((last + 1).saturating_sub(count as u64).max(*first)..=*last)
            .map(|number| self.0.get(&number).map(rate))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn steps(from_ms: u64, each_ms: u64, count: u64) -> Vec<Range<u64>> {
        let at = |index| (from_ms + index * each_ms) * 1_000_000;
        (0..count).map(|index| at(index)..at(index + 1)).collect()
    }

    #[test]
    fn slow_steps_have_a_rate_and_a_pause_has_none() {
        let mut history = History::default();
        history.add(&[steps(1000, 250, 2), steps(1500, 125, 4), steps(3000, 2000, 1)].concat());
        // A later window has only the end of the first second.
        history.add(&[steps(1750, 125, 2), steps(3000, 2000, 1), steps(5000, 100, 1)].concat());
        assert_eq!(history.rates(80), [Some(6.0), None, Some(0.5), Some(0.5), Some(10.0)]);
        assert_eq!(history.rates(1), [Some(10.0)]);
    }

    #[test]
    fn it_does_not_grow_with_the_run() {
        let mut history = History::default();
        for second in 0..3 * KEPT_SECONDS {
            history.add(&steps(second * 1000, 100, 9));
        }
        history.add(std::slice::from_ref(&(0..u64::MAX)));
        assert_eq!(history.0.len() as u64, KEPT_SECONDS);
    }
}
