//! When each device was busy, idle, or busy outside its work, where the page has its detail.

use std::ops::Range;

use serde_json::{Value, json};

use crate::analysis::{Cause, Timeline, for_each_depth};
use crate::intervals::{Union, cut};
use crate::page::frame::Frame;
use crate::page::packed::Intervals;

/// A span brings a busy stretch and a gap with a few causes. So does each that `--name` hides, without any bound.
const STRETCHES_PER_SPAN: u64 = 3;
const SPARE_STRETCHES: u64 = 500_000;

/// The page knows a cause by its place here.
pub(in crate::page) fn causes() -> Vec<Cause> {
    std::iter::once(Cause::Gpu).chain(Cause::OF_IDLE_TIME).collect()
}

pub(in crate::page) fn cause_number(cause: Cause) -> u64 {
    Cause::OF_IDLE_TIME.iter().position(|idle| *idle == cause).map_or(0, |place| place as u64 + 1)
}

pub(in crate::page) struct Activity<'a> {
    frame: &'a Frame<'a>,
    /// A longer list is left out.
    max_intervals: u64,
    /// Some list was.
    pub is_averaged: bool,
}

impl<'a> Activity<'a> {
    pub fn new(frame: &'a Frame<'a>, spans: u64) -> Self {
        Self { frame, max_intervals: STRETCHES_PER_SPAN * spans + SPARE_STRETCHES, is_averaged: false }
    }

    fn covered(&self) -> impl Iterator<Item = Range<u64>> + use<'a> {
        cut(&self.frame.coverage.0, &self.frame.extent)
    }

    /// Each is numbered by its cause.
    pub fn stretches(&mut self, timeline: &Timeline) -> Option<Intervals> {
        let (mut intervals, mut last) = (Intervals::from(self.frame.origin()), None);
        for stretch in self.covered().flat_map(|part| timeline.stretches(part)) {
            // A long one can reach into two parts.
            if last.replace(stretch) != Some(stretch) {
                intervals.push(&(stretch.start..stretch.end), cause_number(stretch.cause));
            }
            if intervals.count() > self.max_intervals {
                self.is_averaged = true;
                return None;
            }
        }
        Some(intervals)
    }

    /// What makes the rows of work add up to the busy time. `None` if that takes too many intervals.
    fn balance(&self, device: usize, timeline: &Timeline) -> Option<Value> {
        let (analysis, origin) = (self.frame.analysis, self.frame.origin());
        let is_covered = |index: &usize| {
            analysis.spans.submissions[*index].ran.as_ref().is_some_and(|ran| self.frame.covers_some_of(ran))
        };
        let submissions = Vec::from_iter(analysis.devices[device].submissions.iter().copied().filter(is_covered));
        let (mut in_work, mut side_by_side, mut pieces) = (Union::default(), Intervals::from(origin), 0);
        for_each_depth(&analysis.spans, &submissions, |times, depth| {
            pieces += 1;
            if pieces <= self.max_intervals {
                in_work.add(times.start, times.end);
                if depth > 1 {
                    side_by_side.push(&times, depth - 1);
                }
            }
        });
        if pieces > self.max_intervals {
            return None;
        }
        let stretches = self.covered().flat_map(|part| timeline.stretches(part));
        let mut busy = Union::from_iter(stretches.filter(|it| it.cause == Cause::Gpu).map(|it| it.start..it.end));
        let mut outside_work = Intervals::from(origin);
        for times in busy.without(&mut in_work) {
            outside_work.push(&times, 1);
        }
        Some(json!({ "outsideWork": outside_work, "sideBySide": side_by_side }))
    }

    /// `None` for a device that ran nothing.
    pub fn of_device(&mut self, device: usize) -> Option<Value> {
        let analysis = self.frame.analysis;
        let (timeline, process) = (analysis.timeline_of_device(device)?, analysis.devices[device].process?);
        let stretches = self.stretches(timeline);
        Some(json!({
            "index": device,
            "process": process,
            "balance": stretches.as_ref().and_then(|_| self.balance(device, timeline)),
            "stretches": stretches,
            "unrecorded": Vec::from_iter(timeline.not_recorded().filter_map(|gap| self.frame.on_page(&gap))),
        }))
    }
}
