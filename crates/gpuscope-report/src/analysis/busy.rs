//! When a submission kept its GPU busy.

use std::ops::Range;

use gpuscope::Kind;
use gpuscope::capture::Capture;

use super::spans::{Spans, Submission};
use crate::intervals::Union;

/// Where a command buffer's time includes its waits for events, a gap between passes longer than this is such a wait.
const LONGEST_TURNOVER_NS: u64 = 1_000_000;

/// A stretch in which a GPU was busy without a break.
#[derive(Clone, Copy, Debug)]
pub(super) struct Busy {
    pub start: u64,
    pub end: u64,
    /// The index of the submission that it starts with.
    pub first: usize,
}

/// The one definition of busy time.
pub struct BusyFinder<'a> {
    capture: &'a Capture,
    spans: &'a Spans,
    passes: Union,
    busy: Union,
}

impl<'a> BusyFinder<'a> {
    pub fn new(capture: &'a Capture, spans: &'a Spans) -> Self {
        Self { capture, spans, passes: Union::default(), busy: Union::default() }
    }

    /// In order and apart.
    pub fn of(&mut self, submission: &Submission) -> &[Range<u64>] {
        let buffers_hold_waits = self.capture.devices()[submission.device].traits.buffers_hold_waits;
        self.busy.clear();
        let mut buffer = None;
        for span in self.spans.of_submission(submission) {
            let Some(times) = span.times() else { continue };
            match span.shape.kind {
                Kind::CommandBuffer if buffers_hold_waits && buffer.is_none() => buffer = Some(times),
                // A scope in such a buffer only reaches around its passes.
                Kind::Scope if buffer.is_some() => {}
                _ if buffer.is_some() => self.passes.add(times.start, times.end),
                _ => self.busy.add(times.start, times.end),
            }
        }
        if let Some(buffer) = buffer {
            self.add_without_waits(buffer, submission.has_unmeasured_work);
        }
        self.busy.parts()
    }

    /// Adds a command buffer's time, without any long gap beside its passes.
    fn add_without_waits(&mut self, buffer: Range<u64>, has_unmeasured_work: bool) {
        if self.passes.is_empty() || has_unmeasured_work {
            self.busy.add(buffer.start, buffer.end);
        }
        let mut reached = buffer.start;
        for part in self.passes.parts() {
            let is_short_gap = part.start.saturating_sub(reached) <= LONGEST_TURNOVER_NS;
            self.busy.add(if is_short_gap { reached.min(part.start) } else { part.start }, part.end);
            reached = part.end;
        }
        if (1..=LONGEST_TURNOVER_NS).contains(&buffer.end.saturating_sub(reached)) {
            self.busy.add(reached, buffer.end);
        }
        self.passes.clear();
    }

    /// Visits the union of some submissions' busy time in order. Only those that overlap are in memory together.
    pub(super) fn for_each(&mut self, submissions: &[usize], mut visit: impl FnMut(Busy)) {
        let all = &self.spans.submissions;
        let mut by_start: Vec<(u64, usize)> =
            submissions.iter().filter_map(|index| Some((all[*index].ran.as_ref()?.start, *index))).collect();
        by_start.sort_unstable();
        let mut overlapping = Vec::new();
        let mut reached = 0;
        for (start, index) in by_start {
            if start > reached {
                visit_merged(&mut overlapping, &mut visit);
            }
            for part in self.of(&all[index]) {
                overlapping.push(Busy { start: part.start, end: part.end, first: index });
                reached = reached.max(part.end);
            }
        }
        visit_merged(&mut overlapping, &mut visit);
    }
}

/// Empties `parts`.
pub(super) fn visit_merged(parts: &mut Vec<Busy>, visit: &mut impl FnMut(Busy)) {
    parts.sort_by_key(|part| part.start);
    parts.dedup_by(|later, earlier| {
        let joins = later.start <= earlier.end;
        if joins {
            earlier.end = earlier.end.max(later.end);
        }
        joins
    });
    for part in parts.drain(..) {
        visit(part);
    }
}
