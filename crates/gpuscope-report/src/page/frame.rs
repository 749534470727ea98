//! The part of a capture that a page is about.

use std::ops::Range;

use serde_json::{Value, json};

use super::bins::Bins;
use super::coverage::Coverage;
use crate::analysis::Analysis;
use crate::selection::Selection;

/// A time that is open to one side is written as this far from the page, which a double still holds exactly.
const FAR_NS: u64 = 1 << 48;

pub(super) struct Frame<'a> {
    pub selection: &'a Selection<'a>,
    pub analysis: &'a Analysis<'a>,
    /// Every time on the page counts from its start, the origin.
    pub extent: Range<u64>,
    pub bins: Bins,
    pub coverage: Coverage,
}

impl Frame<'_> {
    pub fn origin(&self) -> u64 {
        self.extent.start
    }

    /// A time before the origin wraps, and the page reads it as negative.
    pub fn time(&self, nanos: u64) -> u64 {
        let near = nanos.clamp(self.origin().saturating_sub(FAR_NS), self.extent.end.saturating_add(FAR_NS));
        near.wrapping_sub(self.origin())
    }

    pub fn stretch(&self, times: &Range<u64>) -> Value {
        json!({ "start": self.time(times.start) as i64, "end": self.time(times.end) as i64 })
    }

    /// The part of `times` that is on the page, if any is.
    pub fn on_page(&self, times: &Range<u64>) -> Option<Value> {
        let (start, end) = (times.start.max(self.extent.start), times.end.min(self.extent.end));
        (start <= end).then(|| self.stretch(&(start..end)))
    }

    /// Whether the page has the detail of some of this time.
    pub fn covers_some_of(&self, times: &Range<u64>) -> bool {
        times.end >= self.extent.start
            && times.start <= self.extent.end
            && self.coverage.touches(times.start, times.end)
    }
}
