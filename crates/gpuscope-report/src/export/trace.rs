//! What goes into a trace, whatever its format.

use std::io;

use gpuscope::capture::Capture;
use gpuscope::counters::Counter;
use gpuscope::{Kind, Span, Status};
use rustc_hash::FxHashMap;

use super::lanes::Lanes;
use crate::tracks::{Track, frames};
use crate::{Error, Selection};

/// One lane of a track, or a counter.
#[derive(Clone, Copy)]
pub(super) struct Lane {
    /// From 1.
    pub id: u64,
    pub process: u32,
    /// Set if it is a real thread's own.
    pub thread: Option<u64>,
    /// Lower comes first.
    pub rank: i32,
    pub is_counter: bool,
}

#[derive(Clone, Copy)]
pub(super) enum Value<'a> {
    Number(u64),
    Text(&'a str),
}

#[derive(Clone, Copy)]
pub(super) enum Flow {
    None,
    From(u64),
    To(u64),
}

pub(super) struct Slice<'a> {
    pub name: &'a str,
    pub category: &'static str,
    pub start: u64,
    /// `None` for an instant.
    pub end: Option<u64>,
    pub flow: Flow,
    pub values: &'a [(&'static str, Value<'a>)],
}

pub(super) trait Sink {
    fn process(&mut self, id: u32, name: &str) -> io::Result<()>;
    fn lane(&mut self, lane: Lane, name: &str) -> io::Result<()>;
    fn slice(&mut self, lane: Lane, slice: &Slice<'_>) -> io::Result<()>;
    fn count(&mut self, lane: Lane, name: &str, time: u64, value: u64) -> io::Result<()>;
}

struct Trace<'a, S> {
    sink: &'a mut S,
    capture: &'a Capture,
    tracks: FxHashMap<(usize, Track), (Lanes, Vec<Lane>)>,
    counters: FxHashMap<(usize, Counter), (Lane, String)>,
    /// Processes that follow each other through `exec` share their ids, and a thread can own only one lane.
    named_threads: rustc_hash::FxHashSet<(u32, u64)>,
    lane_count: u64,
    /// For each queue, its newest submission that has a flow.
    flows: FxHashMap<(usize, u32), u64>,
    flow_count: u64,
}

pub(super) fn write_trace(selection: &Selection<'_>, sink: &mut impl Sink) -> Result<(), Error> {
    let (capture, (tracks, counters, named_threads, flows)) = (selection.capture, Default::default());
    let mut trace = Trace { sink, capture, tracks, counters, named_threads, lane_count: 0, flows, flow_count: 0 };
    for (index, process) in capture.processes().iter().enumerate().filter(|(_, process)| !process.is_launcher) {
        trace.sink.process(process.id, &process.program)?;
        for (number, start, end) in frames(capture, index).filter(|(_, start, _)| selection.includes_time(*start)) {
            let slice = Slice {
                name: "frame",
                category: "frame",
                start,
                end: Some(end),
                flow: Flow::None,
                values: &[("frame", Value::Number(number))],
            };
            trace.put(index, Track::Frames, false, &slice)?;
        }
    }
    selection.try_visit(|span| Ok(trace.add(span)?))
}

impl<S: Sink> Trace<'_, S> {
    fn add(&mut self, span: &Span<'_>) -> io::Result<()> {
        let Some(start) = crate::filter::moment(span) else { return Ok(()) };
        let (process, end) = (span.process_index(), span.end().map(|end| end.as_nanos()));
        let flow = self.begin_flow(span)?;
        let numbers = [
            ("submission", span.submission()),
            ("frame", span.frame()),
            ("bound_ns", span.bound_ns().filter(|bound| *bound > 0)),
        ];
        let numbers = numbers.into_iter().chain([("duration_ns", span.duration_ns().filter(|_| end.is_none()))]);
        let numbers = numbers
            .filter_map(|(name, value)| Some((name, value?)))
            .chain(span.counters().map(|(counter, value)| (counter.name(), value)));
        let mut values: Vec<_> = numbers.map(|(name, value)| (name, Value::Number(value))).collect();
        values.extend((span.path() != span.name()).then_some(("path", Value::Text(span.path()))));
        values.extend((span.status() != Status::Ok).then_some(("status", Value::Text(span.status().name()))));
        let category = if end.is_some() { span.kind().name() } else { "unmeasured" };
        let slice = Slice { name: span.name(), category, start, end, flow, values: &values };
        self.put(process, Track::of(span), matches!(span.kind(), Kind::Cpu | Kind::Scope), &slice)?;

        for ((counter, value), device) in
            span.counters().zip(span.device().into_iter().cycle()).filter(|_| end.is_some())
        {
            if !self.counters.contains_key(&(device, counter)) {
                let name = format!("GPU {device} {counter}");
                let lane = self.new_lane(
                    Lane { id: 0, process: span.process(), thread: None, rank: i32::MAX, is_counter: true },
                    &name,
                )?;
                self.counters.insert((device, counter), (lane, name));
            }
            let (lane, name) = &self.counters[&(device, counter)];
            self.sink.count(*lane, name, start, value)?;
        }
        Ok(())
    }

    /// Marks the submit of a submission's first measured span, and gives the flow that leads to that span.
    fn begin_flow(&mut self, span: &Span<'_>) -> io::Result<Flow> {
        let queue =
            span.device().zip(span.queue()).filter(|_| span.start() >= span.submitted() && !span.crosses_submissions());
        let (Some(queue), Some(number), Some(submitted)) = (queue, span.submission(), span.submitted()) else {
            return Ok(Flow::None);
        };
        if self.flows.insert(queue, number) == Some(number) {
            return Ok(Flow::None);
        }
        self.flow_count += 1;
        let (flow, values) = (Flow::From(self.flow_count), &[("submission", Value::Number(number))]);
        let slice = Slice { name: "submit", category: "submit", start: submitted.as_nanos(), end: None, flow, values };
        self.put(span.process_index(), Track::Submits(span.thread()), false, &slice)?;
        Ok(Flow::To(self.flow_count))
    }

    fn put(&mut self, process: usize, track: Track, may_enclose: bool, slice: &Slice<'_>) -> io::Result<()> {
        let (lanes, known) = self.tracks.entry((process, track)).or_default();
        let index = slice.end.map_or(0, |end| lanes.place(slice.start, end, may_enclose));
        if let Some(lane) = known.get(index).copied() {
            return self.sink.slice(lane, slice);
        }
        let id = self.capture.processes()[process].id;
        let (thread, rank) = match track {
            Track::Frames => (None, 0),
            Track::Thread(thread) => (self.named_threads.insert((id, thread)).then_some(thread), 1),
            Track::Submits(_) => (None, 2),
            Track::Queue { device, queue, row } => {
                (None, 3 + (device.min(1000) as i32 * 2048 + queue.min(2047) as i32) * 8 + row as i32)
            }
        };
        let lane = self.new_lane(
            Lane { id: 0, process: id, thread, rank, is_counter: false },
            &track.name(self.capture, process),
        )?;
        self.tracks.entry((process, track)).or_default().1.push(lane);
        self.sink.slice(lane, slice)
    }

    fn new_lane(&mut self, lane: Lane, name: &str) -> io::Result<Lane> {
        self.lane_count += 1;
        let lane = Lane { id: self.lane_count, ..lane };
        self.sink.lane(lane, name).map(|()| lane)
    }
}
