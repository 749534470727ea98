//! The time of each frame or, in a program without frames, of each submission.

use std::collections::BTreeMap;

use gpuscope::Span;
use gpuscope::capture::Capture;
use rustc_hash::FxHashMap;
use serde::Serialize;
use serde_json::{Value, json};

use crate::intervals::Union;
use crate::tracks::frames;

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
    /// From the end of the frame before to its own.
    interval: Option<u64>,
}

impl Point {
    fn slower(self, other: Self) -> Self {
        if other.interval.unwrap_or(0).max(other.gpu) > self.interval.unwrap_or(0).max(self.gpu) { other } else { self }
    }
}

pub(super) struct Series {
    origin: u64,
    by_frame: bool,
    frames: FxHashMap<(usize, u64), (u64, u64)>,
    /// By process and number, each with its first start.
    open: BTreeMap<(usize, u64), (Union, u64)>,
    points: Vec<Point>,
    /// Each point is the slowest of this many, so that thinning hides no spike.
    stride: usize,
    closed: usize,
}

impl Series {
    pub fn new(capture: &Capture, origin: u64) -> Self {
        let all = (0..capture.processes().len()).flat_map(|process| {
            frames(capture, process).map(move |(number, start, end)| ((process, number), (start, end)))
        });
        let frames: FxHashMap<_, _> = all.collect();
        Self {
            origin,
            by_frame: !frames.is_empty(),
            frames,
            open: BTreeMap::new(),
            points: Vec::new(),
            stride: 1,
            closed: 0,
        }
    }

    pub fn add(&mut self, span: &Span<'_>) -> Option<()> {
        let number = if self.by_frame { span.frame() } else { span.submission() };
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
        let (gpu, frame) = (busy.length(), self.frames.get(&(process, number)));
        let (start, end) =
            frame.map_or((first, first + length), |(start, end)| (first.min(*start), (first + length).max(*end)));
        let [start, end] = [start, end].map(|time| time.saturating_sub(self.origin));
        let point = Point { number, start, end, gpu, interval: frame.map(|(start, end)| end - start) };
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
        json!({ "unit": if self.by_frame { "frame" } else { "submission" }, "stride": self.stride, "points": self.points })
    }
}
