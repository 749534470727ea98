//! What bears on a verdict without being a part of it.

use std::ops::Range;

use gpuscope::Kind;
use gpuscope::backend::{HostActivity, Label};
use rustc_hash::FxHashMap;

use super::finding::Finding;
use super::subject::Subject;
use crate::analysis::{ByCause, Cause};
use crate::intervals::{cut, holds};

/// A hint needs this share of the time behind it.
pub(super) const NOTABLE: f64 = 0.1;
/// Pipelines that run only once have nothing to compare their time with. It is put down to compiling only if there
/// are this many, and none has half of it.
const MANY_PIPELINES: usize = 5;

/// The runs of one pipeline on a software driver, which compiles it in the first.
struct Uses {
    first: Range<u64>,
    longest_later_ns: Option<u64>,
}

fn uses(subject: &Subject<'_>) -> Vec<Uses> {
    let spans = &subject.analysis.spans;
    let mut by_pipeline = FxHashMap::<(usize, Label), Uses>::default();
    for submission in subject.activity.submissions.iter().map(|index| &spans.submissions[*index]) {
        for span in spans.of_submission(submission) {
            let shape = span.shape;
            let runs_shaders = shape.kind == Kind::Compute || (shape.kind == Kind::Render && shape.commands() > 0);
            let Some(times) = span.times().filter(|_| runs_shaders && shape.work != Label::ROOT) else { continue };
            let longest_ns = Some(times.end - times.start);
            by_pipeline
                .entry((submission.device, shape.work))
                .and_modify(|uses| uses.longest_later_ns = uses.longest_later_ns.max(longest_ns))
                .or_insert(Uses { first: times, longest_later_ns: None });
        }
    }
    by_pipeline.into_values().collect()
}

pub(super) fn first_uses(subjects: &[Subject<'_>], by_cause: &ByCause) -> Option<Finding> {
    let (mut inside_ns, mut all_ns, mut all_busy_ns) = (0.0, 0.0, 0.0);
    for subject in subjects.iter().filter(|subject| subject.is_on_software()) {
        let uses = uses(subject);
        let first_ns = |uses: &Uses| (uses.first.end - uses.first.start) as f64;
        let single: Vec<f64> = uses.iter().filter(|uses| uses.longest_later_ns.is_none()).map(first_ns).collect();
        let are_many = single.len() >= MANY_PIPELINES && single.iter().all(|nanos| 2.0 * nanos < single.iter().sum());
        for own in &uses {
            let is_slow = own.longest_later_ns.map_or(are_many, |later_ns| first_ns(own) > 2.0 * later_ns as f64);
            if is_slow {
                all_ns += first_ns(own);
                inside_ns += if holds(&subject.times, own.first.start) { first_ns(own) } else { 0.0 };
            }
        }
        all_busy_ns += subject.activity.timeline.totals().get(Cause::Gpu) as f64;
    }
    let share = inside_ns / by_cause.get(Cause::Gpu).max(1) as f64;
    if share >= 0.5 {
        return Some(Finding::FirstUses { share: share.min(1.0) });
    }
    let is_in_start_up = subjects.iter().all(|subject| subject.is_about_steps) && inside_ns < all_ns / 2.0;
    (is_in_start_up && all_ns >= 0.5 * all_busy_ns)
        .then_some(Finding::FirstUsesInStartUp { duration_ns: all_ns as u64 })
}

/// Idle time that is charged to the program's own code while some other thread compiles.
pub(super) fn background_compilation(subjects: &[Subject<'_>], by_cause: &ByCause) -> Option<Finding> {
    let mut idle_ns = 0.0;
    for subject in subjects {
        for part in subject.activity.host.times_in(HostActivity::Compilation) {
            for shared in cut(&subject.times, &part) {
                idle_ns += subject.activity.timeline.within(&shared).get(Cause::Cpu) as f64;
            }
        }
    }
    let share = idle_ns / by_cause.total().max(1) as f64;
    // With CPU clocks, a wait for that thread would have been found.
    let has_clocks = subjects.iter().all(|subject| !subject.process.cpu_use.is_empty());
    (share >= NOTABLE && !has_clocks).then_some(Finding::BackgroundCompilation { share })
}
