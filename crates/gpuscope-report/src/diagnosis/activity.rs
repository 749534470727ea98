//! When each device was busy, and with which submission.

use std::ops::Range;

use gpuscope::{Kind, Span, Status};

use crate::intervals::Union;

/// Between Metal's encoders, a gap longer than this is a wait.
const LONGEST_TURNOVER_NS: u64 = 1_000_000;

/// The extent of one submission's spans.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Submission {
    pub number: u64,
    pub thread: u64,
    pub submitted: u64,
    /// `u64::MAX` and 0 if none of its spans has a place in time.
    pub start: u64,
    pub end: u64,
    pub seen: u64,
    pub bound_ns: u64,
    /// Whole command buffers were timed, so none of its work can lie outside its spans.
    pub is_covered: bool,
    has_unmeasured_buffer: bool,
    has_unmeasured_work: bool,
}

impl Submission {
    pub fn new(number: u64, thread: u64, submitted: u64) -> Self {
        Self {
            number,
            thread,
            submitted,
            start: u64::MAX,
            end: 0,
            seen: 0,
            bound_ns: 0,
            is_covered: false,
            has_unmeasured_buffer: false,
            has_unmeasured_work: false,
        }
    }

    pub fn is_placed(&self) -> bool {
        self.start <= self.end
    }

    /// Some of its work ran at a time that is not known.
    pub fn hides_work(&self) -> bool {
        self.has_unmeasured_buffer || (self.has_unmeasured_work && !self.is_covered)
    }
}

/// A stretch in which a device was busy without a break.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Busy {
    pub start: u64,
    pub end: u64,
    /// The index of the submission that it starts with.
    pub first: usize,
}

/// One device's spans, boiled down.
#[derive(Default)]
pub(crate) struct Activity {
    pub submissions: Vec<Submission>,
    busy: Vec<Busy>,
    /// On Metal a command buffer's time includes its waits for events, so it is judged once its passes are known.
    pub buffers_hold_waits: bool,
    open_buffer: Option<Range<u64>>,
    open_passes: Union,
}

impl Activity {
    /// Cheap when spans come roughly in order, as they do in a capture.
    #[inline]
    pub fn add(&mut self, span: &Span<'_>) {
        let (Some(number), Some(submitted)) = (span.submission(), span.submitted()) else { return };
        if span.crosses_submissions() {
            return;
        }
        if self.submissions.last().is_none_or(|newest| newest.number != number) {
            self.close_buffer();
            self.submissions.push(Submission::new(number, span.thread(), submitted.as_nanos()));
        }
        let index = self.submissions.len() - 1;
        let submission = &mut self.submissions[index];
        let (Some(start), Some(end)) = (span.start(), span.end()) else {
            // A pass with no work writes nothing, and hides nothing.
            if span.status() != Status::NotWritten {
                submission.has_unmeasured_buffer |= span.kind() == Kind::CommandBuffer;
                submission.has_unmeasured_work = true;
            }
            return;
        };
        submission.seen = submission.seen.max(span.completion_seen().map_or(0, |seen| seen.as_nanos()));
        submission.bound_ns = submission.bound_ns.max(span.bound_ns().unwrap_or(0));
        submission.is_covered |= span.kind() == Kind::CommandBuffer;
        let (start, end) = (start.as_nanos(), end.as_nanos());
        match span.kind() {
            Kind::CommandBuffer if self.buffers_hold_waits && self.open_buffer.is_none() => {
                self.open_buffer = Some(start..end)
            }
            // A scope there only reaches around its passes.
            Kind::Scope if self.open_buffer.is_some() => {}
            _ if self.open_buffer.is_some() => self.open_passes.add(start, end),
            _ => self.add_busy(index, start, end),
        }
    }

    /// Adds the open command buffer's time, without any long gap beside its passes.
    fn close_buffer(&mut self) {
        let Some(buffer) = self.open_buffer.take() else { return };
        let index = self.submissions.len() - 1;
        let mut passes = std::mem::take(&mut self.open_passes);
        if passes.is_empty() || self.submissions[index].has_unmeasured_work {
            self.add_busy(index, buffer.start, buffer.end);
        }
        let mut reached = buffer.start;
        for part in passes.parts() {
            let is_short_gap = part.start.saturating_sub(reached) <= LONGEST_TURNOVER_NS;
            self.add_busy(index, if is_short_gap { reached.min(part.start) } else { part.start }, part.end);
            reached = part.end;
        }
        if (1..=LONGEST_TURNOVER_NS).contains(&buffer.end.saturating_sub(reached)) {
            self.add_busy(index, reached, buffer.end);
        }
        passes.clear();
        self.open_passes = passes;
    }

    #[inline]
    pub fn add_busy(&mut self, submission: usize, start: u64, end: u64) {
        let extent = &mut self.submissions[submission];
        extent.start = extent.start.min(start);
        extent.end = extent.end.max(end);
        let mut new = Busy { start, end, first: submission };
        while let Some(last) = self.busy.pop_if(|last| last.start <= new.end && new.start <= last.end) {
            new = Busy { end: new.end.max(last.end), ..if last.start <= new.start { last } else { new } };
        }
        self.busy.push(new);
    }

    /// Call once all spans have been added. Afterwards the busy stretches are in order and apart.
    pub fn finish(&mut self) {
        self.close_buffer();
        self.busy.sort_unstable_by_key(|busy| busy.start);
        self.busy.dedup_by(|later, earlier| {
            let joins = later.start <= earlier.end;
            if joins {
                earlier.end = earlier.end.max(later.end);
            }
            joins
        });
    }

    /// The busy stretches, in order. There can be one for each span, so their memory is given back as they are read.
    pub fn take_busy(&mut self) -> impl Iterator<Item = Busy> + use<> {
        let mut rest = std::mem::take(&mut self.busy);
        rest.reverse();
        std::iter::from_fn(move || {
            if rest.len().is_multiple_of(1 << 18) {
                rest.shrink_to_fit();
            }
            rest.pop()
        })
    }
}
