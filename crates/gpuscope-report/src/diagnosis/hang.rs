//! Work that never finished, and waits that never returned.

use gpuscope::Status;
use gpuscope::backend::{HostActivity, Unfinished};
use gpuscope::clock::CpuTime;

use super::finding::Finding;
use crate::analysis::{Analysis, Section};

/// A hang lasts this long, and this many times as long as any steady step or, without steps, any submission.
const SHORTEST_NS: u64 = 1_000_000_000;
const TIMES_THE_LONGEST: u64 = 5;

/// The longest of any process.
pub(super) fn hang(analysis: &Analysis<'_>) -> Option<Finding> {
    let all = (0..analysis.processes.len()).filter_map(|process| hang_of(analysis, process));
    all.max_by_key(|(duration_ns, _)| *duration_ns).map(|(_, finding)| finding)
}

fn hang_of(analysis: &Analysis<'_>, index: usize) -> Option<(u64, Finding)> {
    let (process, activity) = (&analysis.capture.processes()[index], &analysis.processes[index]);
    let mut unfinished = process.unfinished.clone();
    if unfinished.is_empty() {
        unfinished = incomplete_work(analysis, index);
    }
    let open = process
        .open_calls
        .iter()
        .filter(|call| matches!(call.activity, HostActivity::Wait | HostActivity::Submit | HostActivity::Present));
    let call = open.min_by_key(|call| call.start);
    let began = unfinished.iter().map(|work| work.submitted).min().or(call.map(|call| call.start))?.as_nanos();

    // A thread may wait all its life for work that is not needed, so a wait is a hang only once the GPU stands still.
    let last_work = activity.timeline.extent().map_or(0, |extent| extent.end);
    let stands_since = if unfinished.is_empty() { began.max(last_work) } else { began };
    let last_call = activity.host.all().map(|call| call.end).max();
    let last_seen = process.last_seen.map(CpuTime::as_nanos).max(last_call)?;
    let duration_ns = last_seen.checked_sub(stands_since)?;

    let steady = activity.steps.all.iter().filter(|step| step.is_steady).map(|step| step.duration_ns()).max();
    let ran = activity.submissions.iter().filter_map(|index| analysis.spans.submissions[*index].ran.as_ref());
    let longest_ns = steady.or_else(|| ran.map(|ran| ran.end - ran.start).max()).unwrap_or(0);
    (duration_ns >= SHORTEST_NS.max(longest_ns.saturating_mul(TIMES_THE_LONGEST))).then(|| {
        let call = call.map(|call| analysis.labels().name(call.name).into());
        (duration_ns, Finding::Hang { duration_ns, work: analysis.names_of(&unfinished), call })
    })
}

/// A program that exits while its work is stuck leaves spans without times.
fn incomplete_work(analysis: &Analysis<'_>, process: usize) -> Vec<Unfinished> {
    let mut found = Vec::new();
    let own = analysis.processes[process].submissions.iter().map(|index| &analysis.spans.submissions[*index]);
    for submission in own.filter(|submission| submission.ran.is_none()) {
        let shapes = analysis.spans.of_submission(submission).map(|span| span.shape);
        for shape in shapes.filter(|shape| shape.status == Status::Incomplete && shape.section() == Section::Passes) {
            let (device, submitted) = (submission.device, CpuTime::from_nanos(submission.submitted));
            found.push(Unfinished {
                device,
                submitted,
                thread: submission.thread,
                label: shape.label,
                work: shape.work,
            });
        }
    }
    found
}
