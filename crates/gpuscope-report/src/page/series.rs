//! The time of each step or, in a program without steps, of each submission.

use std::collections::BTreeMap;
use std::ops::Range;

use gpuscope::Span;
use rustc_hash::FxHashMap;
use serde::Serialize;
use serde_json::{Value, json};

use crate::filter::Selection;
use crate::intervals::Union;
use crate::tracks::whole_steps;

const MAX_POINTS: usize = 2048;
/// Results come out of order, but not by this many.
const MAX_OPEN: usize = 512;

#[derive(Clone, Copy, Serialize)]
struct Point {
    number: u64,
    start: u64,
    end: u64,
    /// The union of its GPU spans.
    gpu: u64,
    /// The step's duration, if that is known.
    interval: Option<u64>,
}

impl Point {
    fn slower(self, other: Self) -> Self {
        if other.interval.unwrap_or(0).max(other.gpu) > self.interval.unwrap_or(0).max(self.gpu) { other } else { self }
    }
}

pub(super) struct Series<'a> {
    selection: &'a Selection<'a>,
    origin: u64,
    /// What a step is called, if there are any.
    step_noun: Option<&'static str>,
    /// By process and number.
    steps: FxHashMap<(usize, u64), Range<u64>>,
    /// By process and number, each with its first start.
    open: BTreeMap<(usize, u64), (Union, u64)>,
    points: Vec<Point>,
    /// Each point is the slowest of this many, so that thinning hides no spike.
    stride: usize,
    closed: usize,
}

impl<'a> Series<'a> {
    pub fn new(selection: &'a Selection<'a>, origin: u64, step_noun: Option<&'static str>) -> Self {
        let mut steps = FxHashMap::default();
        for process in 0..selection.capture.processes().len() {
            for step in whole_steps(selection, process) {
                steps.insert((process, step.number), step.times.clone());
            }
        }
        Self { selection, origin, step_noun, steps, open: BTreeMap::new(), points: Vec::new(), stride: 1, closed: 0 }
    }

    pub fn add(&mut self, span: &Span<'_>) -> Option<()> {
        let number = match self.step_noun {
            Some(_) => self.selection.steps.of(span).map(|step| step.number),
            None => span.submission(),
        };
        let (start, end) = (
            span.start().filter(|_| span.device().is_some() && !span.crosses_submissions())?.as_nanos(),
            span.end()?.as_nanos(),
        );
        let key = (span.process_index(), number?);
        if self.open.len() >= MAX_OPEN && !self.open.contains_key(&key) {
            self.close_oldest();
        }
        let (busy, first) = self.open.entry(key).or_insert_with(|| (Union::default(), start));
        busy.add(start, end);
        *first = start.min(*first);
        Some(())
    }

    fn close_oldest(&mut self) -> Option<()> {
        let ((process, number), (mut busy, first)) = self.open.pop_first()?;
        let length = busy.parts().last()?.end - first;
        let (gpu, step) = (busy.length(), self.steps.get(&(process, number)));
        let (start, end) =
            step.map_or((first, first + length), |step| (first.min(step.start), (first + length).max(step.end)));
        let [start, end] = [start, end].map(|time| time.saturating_sub(self.origin));
        let point = Point { number, start, end, gpu, interval: step.map(|step| step.end - step.start) };
        if self.points.len() == MAX_POINTS && self.closed.is_multiple_of(self.stride) {
            self.points = self.points.chunks(2).map(|two| two[0].slower(two[1])).collect();
            self.stride *= 2;
        }
        match self.points.last_mut().filter(|_| !self.closed.is_multiple_of(self.stride)) {
            Some(last) => *last = last.slower(point),
            None => self.points.push(point),
        }
        self.closed += 1;
        Some(())
    }

    pub fn finish(mut self) -> Value {
        while self.close_oldest().is_some() {}
        self.points.sort_by_key(|point| point.start);
        json!({ "unit": self.step_noun.unwrap_or("submission"), "stride": self.stride, "points": self.points })
    }
}
