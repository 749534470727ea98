//! How fast a program's steps are.

use serde::Serialize;

use super::stutters::{MAX_STUTTERS, Stutter};
use crate::distribution::quantile;
use crate::units::{counted, rate, time};

#[derive(Debug, Serialize)]
pub struct Pace {
    /// `present`, `program` or `inferred`.
    pub source: &'static str,
    pub count: u64,
    /// The rest is of the steady steps, and absent if there are none.
    pub per_second: Option<f64>,
    pub median_ns: Option<u64>,
    pub p99_ns: Option<u64>,
    /// The rate of the slowest hundredth.
    pub one_percent_low_per_second: Option<f64>,
    pub gpu_busy_median_ns: Option<u64>,
    /// Worst first.
    pub stutters: Vec<Stutter>,
}

fn per_second(durations: &[u64]) -> Option<f64> {
    let total: f64 = durations.iter().map(|nanos| *nanos as f64).sum();
    (total > 0.0).then(|| durations.len() as f64 * 1e9 / total)
}

impl Pace {
    /// `durations` and `busy` have a value for each steady step.
    pub(super) fn new(source: &'static str, count: u64, mut durations: Vec<u64>, mut busy: Vec<u64>) -> Self {
        durations.sort_unstable();
        let slowest = &durations[durations.len() - durations.len().div_ceil(100)..];
        Self {
            source,
            count,
            per_second: per_second(&durations),
            one_percent_low_per_second: per_second(slowest),
            median_ns: quantile(&mut durations, 0.5),
            p99_ns: quantile(&mut durations, 0.99),
            gpu_busy_median_ns: quantile(&mut busy, 0.5),
            stutters: Vec::new(),
        }
    }

    pub fn noun(&self) -> &'static str {
        if self.source == "present" { "frame" } else { "step" }
    }

    /// Whether the list of stutters is at its limit, so that milder ones may be missing.
    pub(crate) fn has_full_stutter_list(&self) -> bool {
        self.stutters.len() == MAX_STUTTERS
    }

    pub(super) fn sentence(&self) -> Option<String> {
        let inferred = if self.source == "inferred" { " of repeating work" } else { "" };
        Some(format!(
            "{}{inferred}, {} a second: median {}, p99 {}, 1% low {} a second, GPU busy {} in each.",
            counted(self.count, self.noun()),
            rate(self.per_second?),
            time(self.median_ns? as f64),
            time(self.p99_ns? as f64),
            rate(self.one_percent_low_per_second?),
            time(self.gpu_busy_median_ns? as f64),
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_low_is_the_rate_of_the_slowest_hundredth() {
        let mut durations = vec![10_000_000; 198];
        durations.extend([30_000_000, 50_000_000]);
        let pace = Pace::new("present", 201, durations, vec![4, 5, 6]);
        assert_eq!(
            (pace.median_ns, pace.p99_ns, pace.gpu_busy_median_ns),
            (Some(10_000_000), Some(10_000_000), Some(5))
        );
        assert_eq!((pace.per_second, pace.one_percent_low_per_second), (Some(200e9 / 2.06e9), Some(25.0)));
    }
}
