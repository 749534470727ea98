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
