//! What goes into a trace, whatever its format.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;

use gpuscope::backend::MarkKind;
use gpuscope::capture::Capture;
use gpuscope::counters::Counter;
use gpuscope::{Size, Span, Status};
use rustc_hash::FxHashMap;

use super::lanes::Lanes;
use crate::diagnosis::Timeline;
use crate::links::{Flow, Flows, Links};
use crate::steps::Source;
use crate::summary::{Grouping, Summary};
use crate::tracks::{QueueRow, Track, compiled_pipeline, frames, merged_calls, whole_steps};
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

pub(super) struct Slice<'a> {
    pub name: &'a str,
    pub category: &'static str,
    pub start: u64,
    /// `None` for an instant.
    pub end: Option<u64>,
    pub flows: Flows,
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
    selection: &'a Selection<'a>,
    capture: &'a Capture,
    /// The process of each device that has a span in the trace.
    owners: BTreeMap<usize, usize>,
    tracks: FxHashMap<(usize, Track), (Lanes, Vec<Lane>)>,
    counters: FxHashMap<(usize, Counter), (Lane, String)>,
    /// Processes that follow each other through `exec` share their ids, and a thread can own only one lane.
    named_threads: rustc_hash::FxHashSet<(u32, u64)>,
    lane_count: u64,
    /// For each queue, its newest submission whose submit is marked.
    submits: FxHashMap<(usize, u32), u64>,
    flow_count: u64,
}

pub(super) fn write_trace(selection: &Selection<'_>, sink: &mut impl Sink) -> Result<(), Error> {
    let (capture, links) = (selection.capture, Links::find(selection)?);
    let timelines = Summary::of(selection, Grouping::Name)?.diagnosis.timelines;
    let (owners, tracks, counters, named_threads, submits) = Default::default();
    let flow_count = links.count;
    let mut trace =
        Trace { sink, selection, capture, owners, tracks, counters, named_threads, lane_count: 0, submits, flow_count };
    for (index, process) in capture.processes().iter().enumerate().filter(|(_, process)| !process.is_launcher) {
        trace.sink.process(process.id, &process.program)?;
        trace.add_steps(index)?;
        trace.add_memory(index)?;
    }
    links.try_visit(selection, |span, flows| Ok::<(), Error>(trace.add(span, flows)?))?;
    for (device, process) in std::mem::take(&mut trace.owners) {
        trace.add_idle(process, device, &timelines[device])?;
    }
    Ok(())
}

impl<'a> Slice<'a> {
    fn unlinked(
        name: &'a str,
        category: &'static str,
        times: Range<u64>,
        values: &'a [(&'static str, Value<'a>)],
    ) -> Self {
        Self { name, category, start: times.start, end: Some(times.end), flows: Flows::default(), values }
    }
}

impl<S: Sink> Trace<'_, S> {
    /// Where the steps are the frames, one track shows both.
    fn add_steps(&mut self, process: usize) -> io::Result<()> {
        let selection = self.selection;
        let are_frames = selection.steps.of_process(process).is_some_and(|found| found.source == Source::Frames);
        for (number, start, end) in frames(self.capture, process) {
            if selection.includes_time(start) && (!are_frames || selection.includes_frame(number, start)) {
                let values = [("frame", Value::Number(number)), ("step", Value::Number(number))];
                let values = if are_frames { &values[..] } else { &values[..1] };
                self.put(process, Track::Frames, &Slice::unlinked("frame", "frame", start..end, values))?;
            }
        }
        if !are_frames {
            for step in whole_steps(selection, process) {
                let values = &[("step", Value::Number(step.number))];
                self.put(process, Track::Steps, &Slice::unlinked("step", "step", step.times.clone(), values))?;
            }
        }
        Ok(())
    }

    fn add_memory(&mut self, process: usize) -> io::Result<()> {
        let process = &self.capture.processes()[process];
        let mut lanes = FxHashMap::default();
        // A filter leaves these alone, since an earlier allocation still counts in the chosen time.
        for mark in process.marks.iter().filter(|mark| mark.kind == MarkKind::MemoryInUse) {
            let name = format!("GPU {} memory in use", mark.device);
            let lane = match lanes.get(&mark.device) {
                Some(lane) => *lane,
                None => self.new_counter(process.id, &name)?,
            };
            lanes.insert(mark.device, lane);
            self.sink.count(lane, &name, mark.time.as_nanos(), mark.value)?;
        }
        Ok(())
    }

    fn add_idle(&mut self, process: usize, device: usize, timeline: &Timeline) -> io::Result<()> {
        for stretch in timeline.idle() {
            let slice = Slice::unlinked(stretch.cause.name(), "idle", stretch.start..stretch.end, &[]);
            self.put(process, Track::Idle { device }, &slice)?;
        }
        Ok(())
    }

    fn add(&mut self, span: &Span<'_>, mut flows: Flows) -> io::Result<()> {
        let Some(start) = crate::filter::moment(span) else { return Ok(()) };
        let (process, end) = (span.process_index(), span.end().map(|end| end.as_nanos()));
        if let Some(device) = span.device() {
            self.owners.insert(device, process);
        }
        self.mark_submit(span, &mut flows)?;
        self.mark_wake_up(span, &mut flows)?;
        let size = span.size().map(|size| size.to_string());
        let numbers = [
            ("submission", span.submission()),
            ("frame", span.frame()),
            ("step", self.selection.steps.of(span).map(|step| step.number)),
            ("bytes", if let Some(Size::Bytes(bytes)) = span.size() { Some(bytes) } else { None }),
            ("calls", merged_calls(span)),
            ("bound_ns", span.bound_ns().filter(|bound| *bound > 0)),
        ];
        let numbers = numbers.into_iter().chain([("duration_ns", span.duration_ns().filter(|_| end.is_none()))]);
        let numbers = numbers
            .filter_map(|(name, value)| Some((name, value?)))
            .chain(span.counters().map(|(counter, value)| (counter.name(), value)));
        let mut values: Vec<_> = numbers.map(|(name, value)| (name, Value::Number(value))).collect();
        values.extend((span.path() != span.name()).then_some(("path", Value::Text(span.path()))));
        values.extend((span.status() != Status::Ok).then_some(("status", Value::Text(span.status().name()))));
        let texts =
            [("work", span.work()), ("size", size.as_deref()), ("pipeline", compiled_pipeline(span, self.capture))];
        values.extend(texts.into_iter().filter_map(|(name, text)| Some((name, Value::Text(text?)))));
        let category = if end.is_some() { span.kind().name() } else { "unmeasured" };
        let slice = Slice { name: span.name(), category, start, end, flows, values: &values };
        self.put(process, Track::of(span), &slice)?;

        for ((counter, value), device) in
            span.counters().zip(span.device().into_iter().cycle()).filter(|_| end.is_some())
        {
            if !self.counters.contains_key(&(device, counter)) {
                let name = format!("GPU {device} {counter}");
                let lane = self.new_counter(span.process(), &name)?;
                self.counters.insert((device, counter), (lane, name));
            }
            let (lane, name) = &self.counters[&(device, counter)];
            self.sink.count(*lane, name, start, value)?;
        }
        Ok(())
    }

    /// Marks the submit at a submission's first measured span. The mark leads to the work unless a submit call does.
    fn mark_submit(&mut self, span: &Span<'_>, flows: &mut Flows) -> io::Result<()> {
        let queue =
            span.device().zip(span.queue()).filter(|_| span.start() >= span.submitted() && !span.crosses_submissions());
        let (Some(queue), Some(number), Some(submitted)) = (queue, span.submission(), span.submitted()) else {
            return Ok(());
        };
        if self.submits.insert(queue, number) == Some(number) {
            return Ok(());
        }
        let mut own = Flows::default();
        if flows.at_start == Flow::None {
            self.flow_count += 1;
            own.at_start = Flow::From(self.flow_count);
            flows.at_start = Flow::To(self.flow_count);
        }
        let (start, values) = (submitted.as_nanos(), &[("submission", Value::Number(number))]);
        let slice = Slice { name: "submit", category: "submit", start, end: None, flows: own, values };
        self.put(span.process_index(), Track::Submits(span.thread()), &slice)
    }

    /// Moves a wait's link to an instant at its end. Perfetto points a flow away from the slice that starts first, and
    /// that is usually the wait.
    fn mark_wake_up(&mut self, span: &Span<'_>, flows: &mut Flows) -> io::Result<()> {
        let (Flow::To(_), Some(end)) = (flows.at_end, span.end()) else { return Ok(()) };
        let flows = Flows { at_start: Flow::None, at_end: std::mem::take(&mut flows.at_end) };
        let slice =
            Slice { name: span.name(), category: "wake_up", start: end.as_nanos(), end: None, flows, values: &[] };
        self.put(span.process_index(), Track::WakeUps(span.thread()), &slice)
    }

    fn put(&mut self, process: usize, track: Track, slice: &Slice<'_>) -> io::Result<()> {
        let may_enclose = matches!(track, Track::Thread(_) | Track::Queue { row: QueueRow::Scopes, .. });
        let (lanes, known) = self.tracks.entry((process, track)).or_default();
        let index = slice.end.map_or(0, |end| lanes.place(slice.start, end, may_enclose));
        if let Some(lane) = known.get(index).copied() {
            return self.sink.slice(lane, slice);
        }
        let id = self.capture.processes()[process].id;
        let device_rank = |device: usize| 3 + device.min(1000) as i32 * 2048 * 8;
        let (thread, rank) = match track {
            Track::Frames | Track::Steps => (None, 0),
            Track::Thread(thread) => (self.named_threads.insert((id, thread)).then_some(thread), 1),
            Track::Submits(_) | Track::WakeUps(_) => (None, 2),
            Track::Idle { device } => (None, device_rank(device)),
            Track::Queue { device, queue, row } => {
                (None, device_rank(device) + 1 + queue.min(2047) as i32 * 8 + row as i32)
            }
        };
        let lane = self.new_lane(
            Lane { id: 0, process: id, thread, rank, is_counter: false },
            &track.name(self.capture, process),
        )?;
        self.tracks.entry((process, track)).or_default().1.push(lane);
        self.sink.slice(lane, slice)
    }

    fn new_counter(&mut self, process: u32, name: &str) -> io::Result<Lane> {
        self.new_lane(Lane { id: 0, process, thread: None, rank: i32::MAX, is_counter: true }, name)
    }

    fn new_lane(&mut self, lane: Lane, name: &str) -> io::Result<Lane> {
        self.lane_count += 1;
        let lane = Lane { id: self.lane_count, ..lane };
        self.sink.lane(lane, name).map(|()| lane)
    }
}
