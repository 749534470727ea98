//! How fast a program's steps are.

use gpuscope::backend::HostActivity;
use serde::Serialize;

use super::subject::Subject;
use crate::analysis::Doing;
use crate::analysis::steps::Source;
use crate::distribution::quantile;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum PaceSource {
    Present,
    /// Marks, or frames that the program ends itself.
    Program,
    Inferred,
}

impl PaceSource {
    pub fn noun(self) -> &'static str {
        if self == Self::Present { "frame" } else { "step" }
    }

    fn of(subject: &Subject<'_>) -> Self {
        let host = &subject.activity.host;
        let was_recorded = subject.analysis.capture.processes().iter().any(|process| process.is_launcher);
        let has_presented =
            || host.is_empty() || host.all().any(|call| call.doing == Doing::Call(HostActivity::Present));
        match subject.activity.steps.source {
            Source::Inferred => Self::Inferred,
            Source::Frames if subject.activity.steps.window.is_some() || (was_recorded && has_presented()) => {
                Self::Present
            }
            _ => Self::Program,
        }
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct Pace {
    pub source: PaceSource,
    /// Of the main phase.
    pub count: u64,
    /// The rest is of the steady steps, and absent if there are none.
    pub per_second: Option<f64>,
    pub median_ns: Option<u64>,
    pub p99_ns: Option<u64>,
    /// The rate of the slowest hundredth.
    pub one_percent_low_per_second: Option<f64>,
    pub gpu_busy_median_ns: Option<u64>,
}

fn per_second(durations: &[u64]) -> Option<f64> {
    let total: f64 = durations.iter().map(|nanos| *nanos as f64).sum();
    (total > 0.0).then(|| durations.len() as f64 * 1e9 / total)
}

impl Pace {
    /// `None` if no step is chosen.
    pub(super) fn of(subjects: &[Subject<'_>]) -> Option<Self> {
        let source = PaceSource::of(subjects.iter().find(|subject| !subject.steps.is_empty())?);
        let (mut durations, mut busy) = (Vec::new(), Vec::new());
        for Subject { steady, .. } in subjects {
            durations.extend(steady.iter().map(|step| step.duration_ns()));
            busy.extend(steady.iter().map(|step| step.busy_ns));
        }
        Some(Self::new(source, subjects.iter().map(|subject| subject.steps.len() as u64).sum(), durations, busy))
    }

    /// `durations` and `busy` have a value for each steady step.
    fn new(source: PaceSource, count: u64, mut durations: Vec<u64>, mut busy: Vec<u64>) -> Self {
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
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_low_is_the_rate_of_the_slowest_hundredth() {
        let mut durations = vec![10_000_000; 198];
        durations.extend([30_000_000, 50_000_000]);
        let pace = Pace::new(PaceSource::Present, 201, durations, vec![4, 5, 6]);
        assert_eq!(
            (pace.median_ns, pace.p99_ns, pace.gpu_busy_median_ns),
            (Some(10_000_000), Some(10_000_000), Some(5))
        );
        assert_eq!((pace.per_second, pace.one_percent_low_per_second), (Some(200e9 / 2.06e9), Some(25.0)));
    }
}
