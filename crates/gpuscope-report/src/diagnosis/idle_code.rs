//! Names the code behind a verdict that blames the host.

use super::finding::{CodeShare, Finding};
use super::subject::Subject;
use crate::analysis::{Cause, IdleCode, Stacks};
use crate::tables::idle_rows;

const NAMED: usize = 3;
/// Any but the first needs this share.
const LEAST_SHARE: f64 = 0.08;
/// Fewer cannot tell which code leads.
const FEWEST_SAMPLES: u64 = 10;

/// In the time that the verdict is about. Empty without stacks.
pub(super) fn of_subjects(subjects: &[Subject<'_>]) -> IdleCode {
    let mut idle = IdleCode::default();
    for subject in subjects.iter().filter(|subject| !subject.analysis.stacks.is_empty()) {
        idle.add(&subject.analysis.stacks, subject.index, &subject.activity.timeline, &subject.times);
    }
    idle
}

/// What to say after `advice`, if that is about the host's code.
pub(super) fn finding_after(advice: &Finding, stacks: &Stacks, idle: &IdleCode) -> Option<Finding> {
    let cause = match advice {
        Finding::OwnCode { .. } | Finding::Asleep { .. } | Finding::AwaitsThread { .. } if stacks.is_empty() => {
            return Some(Finding::NoStacks);
        }
        Finding::OwnCode { .. }
        | Finding::Asleep { .. }
        | Finding::AwaitsThread { .. }
        | Finding::DriverCalls { .. }
        | Finding::Capped { .. } => Cause::Cpu,
        Finding::Compiling => Cause::Compilation,
        Finding::Allocating => Cause::Allocation,
        Finding::RoundTrips { .. } => Cause::RoundTrips,
        _ => return None,
    };
    let samples = (cause == Cause::Cpu).then_some(idle.samples);
    if samples.is_some_and(|samples| samples < FEWEST_SAMPLES) {
        return None;
    }
    let whole_ns = idle.total_of(|own| own == cause).max(1);
    let mut code = Vec::new();
    for row in
        idle_rows(stacks, idle).into_iter().filter(|row| row.cause == cause && row.code.caller.is_some()).take(NAMED)
    {
        let share = row.ns as f64 / whole_ns as f64;
        if code.is_empty() || share >= LEAST_SHARE {
            code.push(CodeShare { code: row.code, share });
        }
    }
    (!code.is_empty()).then_some(Finding::IdleCode { cause, samples, callers: code })
}
