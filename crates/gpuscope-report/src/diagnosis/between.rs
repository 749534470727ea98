//! Finds busy time that is not the work's: barriers between commands, and the profiler's stamps.
//!
//! The recording measures the floor, which is what a span reads with no work in it. A command has about that much
//! inside its span, and as much again before the next.

use gpuscope::Kind;

use super::finding::Finding;
use super::hints::NOTABLE;
use super::subject::Subject;
use crate::analysis::{Cause, Section};

/// Short spans are worth a word if they have this much of the commands' time.
const NOTABLE_AMONG_COMMANDS: f64 = 0.25;
/// Fewer commands say too little.
const MIN_COMMANDS: u64 = 100;

#[derive(Clone, Copy, Default)]
struct Sum {
    count: u64,
    total_ns: u64,
}

impl Sum {
    fn add(&mut self, nanos: u64) {
        self.count += 1;
        self.total_ns = self.total_ns.saturating_add(nanos);
    }
}

/// The spans of devices whose floor is known.
#[derive(Default)]
struct Stamped {
    /// Dispatches, transfers and draws.
    commands: Sum,
    /// Those of them that read less than twice the floor.
    short: Sum,
    /// A floor for each span that has stamps of its own.
    floors: Sum,
}

impl Stamped {
    fn of(subject: &Subject<'_>) -> Self {
        let mut stamped = Self::default();
        for submission in subject.submissions_in(&subject.times) {
            let Some(floor_ns) = subject.analysis.overheads[submission.device].floor_ns else { continue };
            for span in subject.analysis.spans.of_submission(submission) {
                if let Some(duration_ns) = span.duration_ns() {
                    stamped.add(span.shape.kind, duration_ns, floor_ns);
                }
            }
        }
        stamped
    }

    fn add(&mut self, kind: Kind, duration_ns: u64, floor_ns: u64) {
        if Section::of(kind) <= Section::Draws {
            self.floors.add(floor_ns);
        }
        if matches!(kind, Kind::Compute | Kind::Blit | Kind::Draw) {
            self.commands.add(duration_ns);
            if duration_ns / 2 < floor_ns {
                self.short.add(duration_ns);
            }
        }
    }

    /// `busy_ns` is that of the same submissions, whose passes may far outweigh their commands.
    fn dominance(&self, busy_ns: u64) -> Option<Finding> {
        let share = self.short.total_ns as f64 / self.commands.total_ns.max(1) as f64;
        // Each short span has a floor's worth of gap beside it, which is busy time too.
        let is_notable = share >= NOTABLE_AMONG_COMMANDS
            && 2.0 * self.short.total_ns as f64 >= NOTABLE_AMONG_COMMANDS * busy_ns as f64;
        (is_notable && self.commands.count >= MIN_COMMANDS).then(|| Finding::StampsDominate {
            floor_ns: self.floors.total_ns / self.floors.count,
            share_of_commands: self.short.count as f64 / self.commands.count as f64,
            share_of_their_time: share,
        })
    }
}

/// With `gpu_matters`, the verdict is about the GPU's work.
pub(super) fn findings(subject: &Subject<'_>, gpu_matters: bool) -> Vec<Finding> {
    let (stamped, busy_ns) = (Stamped::of(subject), subject.by_cause.get(Cause::Gpu));
    let mut findings = Vec::from_iter(stamped.dominance(busy_ns));
    if gpu_matters && findings.is_empty() {
        findings.extend(between_commands(subject, &stamped, busy_ns));
    }
    let share =
        subject.activity.timeline.profilers_within(&subject.times) as f64 / subject.by_cause.total().max(1) as f64;
    if share >= NOTABLE {
        findings.push(Finding::ProfilerCommands { share });
    }
    findings
}

fn between_commands(subject: &Subject<'_>, stamped: &Stamped, busy_ns: u64) -> Option<Finding> {
    let (analysis, mut between_ns) = (subject.analysis, 0u64);
    for device in subject.activity.devices.iter().copied().filter(|device| analysis.times_all_work(*device)) {
        let own_busy_ns = analysis.timeline_of_device(device)?.within_all(&subject.times).get(Cause::Gpu);
        let in_work_ns = analysis.coverage(device, &subject.times).in_work_ns;
        between_ns = between_ns.saturating_add(own_busy_ns.saturating_sub(in_work_ns));
    }
    let of_busy = |nanos: u64| (nanos as f64 / busy_ns.max(1) as f64).min(1.0);
    let stamps_share = (stamped.floors.count > 0).then(|| of_busy(stamped.floors.total_ns.min(between_ns)));
    let share = of_busy(between_ns);
    (share >= NOTABLE).then_some(Finding::BetweenCommands { share, stamps_share })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A thousand dispatches, of which every tenth is long.
    fn stamped(floor_ns: u64, long_ns: u64) -> Stamped {
        let mut stamped = Stamped::default();
        for index in 0..1000 {
            stamped.add(Kind::Compute, if index % 10 == 0 { long_ns } else { 50_000 }, floor_ns);
        }
        stamped
    }

    #[test]
    fn short_spans_are_named_only_if_they_have_much_of_the_time() {
        let found = Finding::StampsDominate { floor_ns: 40_000, share_of_commands: 0.9, share_of_their_time: 0.5 };
        assert_eq!(stamped(40_000, 450_000).dominance(130_000_000), Some(found));
        assert_eq!(stamped(40_000, 5_000_000).dominance(585_000_000), None);
        assert_eq!(stamped(1_000, 450_000).dominance(91_000_000), None);
    }

    #[test]
    fn short_copies_beside_long_passes_are_not_named() {
        assert_eq!(stamped(40_000, 450_000).dominance(900_000_000), None);
    }
}
