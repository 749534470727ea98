//! The times in which a process was not being recorded.

use std::ops::Range;

use gpuscope::backend::MarkKind;
use gpuscope::capture::Process;

/// In order. One that never ended lasts for good.
pub(crate) fn pauses(process: &Process) -> Vec<Range<u64>> {
    let mut pauses: Vec<Range<u64>> = Vec::new();
    for mark in &process.marks {
        let open = pauses.last_mut().filter(|pause| pause.end == u64::MAX);
        match (mark.kind, open) {
            (MarkKind::Paused, None) => pauses.push(mark.time.as_nanos()..u64::MAX),
            (MarkKind::Resumed, Some(pause)) => pause.end = mark.time.as_nanos(),
            _ => {}
        }
    }
    pauses
}

/// Whether one of some ordered pauses holds all of `times`.
pub(crate) fn hide(pauses: &[Range<u64>], times: &Range<u64>) -> bool {
    let pause = pauses.get(pauses.partition_point(|pause| pause.end < times.end));
    pause.is_some_and(|pause| pause.start <= times.start && pause.start < times.end)
}

/// Whether one of some ordered pauses reaches into `times`.
pub(crate) fn interrupt(pauses: &[Range<u64>], times: &Range<u64>) -> bool {
    pauses.get(pauses.partition_point(|pause| pause.end <= times.start)).is_some_and(|pause| pause.start < times.end)
}
