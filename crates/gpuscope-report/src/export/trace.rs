//! What goes into a trace, whatever its format.

use std::io;
use std::ops::Range;
use std::rc::Rc;

use gpuscope::backend::{self, MarkKind};
use gpuscope::capture::Capture;
use gpuscope::{Size, Span, Status};
use rustc_hash::FxHashMap;

use super::lanes::Lanes;
use crate::analysis::gpu_state::READINGS;
use crate::analysis::pauses::interrupt;
use crate::analysis::steps::Source;
use crate::analysis::{CounterId, Stack};
use crate::error::Error;
use crate::links::{Flow, Flows, Links};
use crate::selection::{Selection, Streamed};
use crate::tracks::{QueueRow, Track, whole_steps};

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
    Real(f64),
    Text(&'a str),
}

impl From<backend::Value> for Value<'_> {
    fn from(value: backend::Value) -> Self {
        if let backend::Value::Unsigned(number) = value { Self::Number(number) } else { Self::Real(value.as_f64()) }
    }
}

pub(super) struct Slice<'a> {
    pub name: &'a str,
    pub category: &'static str,
    pub start: u64,
    /// `None` for an instant.
    pub end: Option<u64>,
    pub flows: Flows,
    pub values: &'a [(&'a str, Value<'a>)],
}

pub(super) trait Sink {
    fn process(&mut self, id: u32, name: &str) -> io::Result<()>;
    fn lane(&mut self, lane: Lane, name: &str) -> io::Result<()>;
    fn slice(&mut self, lane: Lane, slice: &Slice<'_>) -> io::Result<()>;
    fn count(&mut self, lane: Lane, name: &str, time: u64, value: Value<'_>) -> io::Result<()>;
}

struct Trace<'a, S> {
    sink: &'a mut S,
    selection: &'a Selection<'a>,
    capture: &'a Capture,
    tracks: FxHashMap<(usize, Track), (Lanes, Vec<Lane>)>,
    counters: FxHashMap<(usize, CounterId), (Lane, String)>,
    /// Processes that follow each other through `exec` share their ids, and a thread can own only one lane.
    named_threads: rustc_hash::FxHashSet<(u32, u64)>,
    lane_count: u64,
    /// For each queue, its newest submission whose submit is marked.
    submits: FxHashMap<(usize, u32), u64>,
    flow_count: u64,
    stack_texts: FxHashMap<Stack, Rc<StackTexts>>,
}

struct StackTexts {
    caller: Option<String>,
    /// One frame on each line, innermost first.
    frames: String,
}

impl StackTexts {
    fn values(&self) -> impl Iterator<Item = (&str, Value<'_>)> {
        let caller = self.caller.as_deref().map(|caller| ("caller", Value::Text(caller)));
        caller.into_iter().chain([("stack", Value::Text(&self.frames))])
    }
}

pub(super) fn write_trace(selection: &Selection<'_>, sink: &mut impl Sink) -> Result<(), Error> {
    let (capture, links) = (selection.analysis.capture, Links::find(selection, |_| true));
    let (tracks, counters, named_threads, submits, stack_texts) = Default::default();
    let flow_count = links.count;
    let mut trace = Trace {
        sink,
        selection,
        capture,
        tracks,
        counters,
        named_threads,
        lane_count: 0,
        submits,
        flow_count,
        stack_texts,
    };
    for (index, process) in capture.processes().iter().enumerate().filter(|(_, process)| !process.is_launcher) {
        trace.sink.process(process.id, &process.program)?;
        trace.add_steps(index)?;
        trace.add_memory(index)?;
        trace.add_states(index)?;
    }
    selection.stream(|span| Ok::<(), Error>(trace.add(span, links.of(&span.kept))?))?;
    for process in 0..capture.processes().len() {
        trace.add_idle(process)?;
        trace.add_unfinished(process)?;
        trace.add_samples(process)?;
    }
    Ok(())
}

impl<'a> Slice<'a> {
    fn unlinked(name: &'a str, category: &'static str, times: Range<u64>, values: &'a [(&'a str, Value<'a>)]) -> Self {
        Self { name, category, start: times.start, end: Some(times.end), flows: Flows::default(), values }
    }
}

impl<S: Sink> Trace<'_, S> {
    /// Where the steps are the frames, one track shows both.
    fn add_steps(&mut self, process: usize) -> io::Result<()> {
        let selection = self.selection;
        let activity = &selection.analysis.processes[process];
        let are_frames = activity.steps.source == Source::Frames;
        for step in whole_steps(selection, process) {
            let values = [("frame", Value::Number(step.number)), ("step", Value::Number(step.number))];
            let (track, name, values) =
                if are_frames { (Track::Frames, "frame", &values[..]) } else { (Track::Steps, "step", &values[1..]) };
            self.put(process, track, &Slice::unlinked(name, name, step.times.clone(), values))?;
        }
        for two in self.capture.processes()[process].frame_ends.windows(2).filter(|_| !are_frames) {
            let (number, times) = (two[1].0, two[0].1.as_nanos()..two[1].1.as_nanos());
            let is_whole = number.checked_sub(two[0].0) == Some(1) && !interrupt(&activity.pauses, &times);
            if is_whole && times.start <= times.end && selection.includes_time(times.start) {
                self.put(
                    process,
                    Track::Frames,
                    &Slice::unlinked("frame", "frame", times, &[("frame", Value::Number(number))]),
                )?;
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
            self.sink.count(lane, &name, mark.time.as_nanos(), Value::Number(mark.value))?;
        }
        Ok(())
    }

    fn add_states(&mut self, process: usize) -> io::Result<()> {
        let (analysis, chosen) = (self.selection.analysis, self.selection.times_of(process));
        for device in analysis.processes[process].devices.iter().copied() {
            let Some(samples) = analysis.state_of(device, &chosen) else { continue };
            for reading in &READINGS {
                let name = format!("GPU {device} {} ({})", reading.name, reading.unit);
                let mut values = samples.values_of(reading).peekable();
                if values.peek().is_some() {
                    let lane = self.new_counter(self.capture.processes()[process].id, &name)?;
                    values.try_for_each(|(time, value)| self.sink.count(lane, &name, time, Value::Real(value)))?;
                }
            }
        }
        Ok(())
    }

    fn add_idle(&mut self, process: usize) -> io::Result<()> {
        let (analysis, chosen) = (self.selection.analysis, self.selection.times_of(process));
        for device in analysis.processes[process].devices.iter().copied() {
            let Some(timeline) = analysis.timeline_of_device(device) else { continue };
            for times in &chosen {
                for stretch in timeline.idle_during(times) {
                    let within = stretch.start.max(times.start)..stretch.end.min(times.end);
                    self.put(
                        process,
                        Track::Idle { device },
                        &Slice::unlinked(stretch.cause.name(), "idle", within, &[]),
                    )?;
                }
            }
        }
        Ok(())
    }

    /// Work that never finished has no span, so it is an instant at its submit.
    fn add_unfinished(&mut self, process: usize) -> io::Result<()> {
        for work in &self.capture.processes()[process].unfinished {
            let (start, name) = (work.submitted.as_nanos(), &self.selection.analysis.name_of(work.label, work.work));
            if self.selection.includes_time(start) {
                let slice =
                    Slice { name, category: "unfinished", start, end: None, flows: Flows::default(), values: &[] };
                self.put(process, Track::Submits(work.thread), &slice)?;
            }
        }
        Ok(())
    }

    fn texts_of(&mut self, stack: Stack) -> Rc<StackTexts> {
        let stacks = &self.selection.analysis.stacks;
        let texts = self.stack_texts.entry(stack).or_insert_with(|| {
            let frames = Vec::from_iter(stacks.names(stack).into_iter().rev()).join("\n");
            Rc::new(StackTexts { caller: stacks.caller_name(Some(stack)), frames })
        });
        texts.clone()
    }

    /// Each is an instant with its caller's name.
    fn add_samples(&mut self, process: usize) -> io::Result<()> {
        let stacks = &self.selection.analysis.stacks;
        for times in self.selection.times_of(process) {
            for sample in stacks.samples_in(process, &times) {
                let texts = sample.own.map(|stack| self.texts_of(stack));
                let name = texts.as_ref().and_then(|texts| texts.caller.as_deref()).unwrap_or("(no caller)");
                let values = &Vec::from_iter(texts.iter().flat_map(|texts| texts.values()));
                let slice =
                    Slice { name, category: "sample", start: sample.time, end: None, flows: Flows::default(), values };
                self.put(process, Track::Samples(sample.thread), &slice)?;
            }
        }
        Ok(())
    }

    fn add(&mut self, streamed: &Streamed<'_>, mut flows: Flows) -> io::Result<()> {
        let span = streamed.span;
        let Some(start) = span.start().or(span.submitted()).map(|time| time.as_nanos()) else { return Ok(()) };
        let (process, end) = (span.process_index(), span.end().map(|end| end.as_nanos()));
        self.mark_submit(span, &mut flows)?;
        self.mark_wake_up(span, &mut flows)?;
        let size = span.size().map(|size| size.to_string());
        let stack = streamed.kept.shape.stack.map(|stack| self.texts_of(stack));
        let numbers = [
            ("submission", span.submission()),
            ("frame", span.frame()),
            ("step", streamed.step()),
            ("bytes", if let Some(Size::Bytes(bytes)) = span.size() { Some(bytes) } else { None }),
            ("calls", streamed.merged_polls()),
            ("bound_ns", span.bound_ns().filter(|bound| *bound > 0)),
        ];
        let numbers = numbers.into_iter().chain([("duration_ns", span.duration_ns().filter(|_| end.is_none()))]);
        let mut values: Vec<(&str, _)> =
            numbers.filter_map(|(name, value)| Some((name, Value::Number(value?)))).collect();
        let counters = &self.selection.analysis.counters;
        values.extend(counters.values_of(span).map(|(id, value)| (&counters.all[id].name[..], value.into())));
        let binds = streamed.bound().map(|bound| bound.cell());
        values.extend((span.path() != streamed.title()).then_some(("path", Value::Text(span.path()))));
        values.extend((span.status() != Status::Ok).then_some(("status", Value::Text(span.status().name()))));
        let texts = [
            ("work", span.work()),
            ("size", size.as_deref()),
            ("binds", binds.as_deref()),
            ("pipeline", streamed.compiled_pipeline()),
        ];
        values.extend(texts.into_iter().filter_map(|(name, text)| Some((name, Value::Text(text?)))));
        values.extend(stack.iter().flat_map(|stack| stack.values()));
        let category = if end.is_some() { span.kind().name() } else { "unmeasured" };
        let slice = Slice { name: streamed.title(), category, start, end, flows, values: &values };
        self.put(process, Track::of(span), &slice)?;

        for ((counter, value), device) in
            counters.values_of(span).zip(span.device().into_iter().cycle()).filter(|_| end.is_some())
        {
            if !self.counters.contains_key(&(device, counter)) {
                let name = format!("GPU {device} {}", counters.all[counter].name);
                let lane = self.new_counter(span.process(), &name)?;
                self.counters.insert((device, counter), (lane, name));
            }
            let (lane, name) = &self.counters[&(device, counter)];
            self.sink.count(*lane, name, start, value.into())?;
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
            Track::Submits(_) | Track::WakeUps(_) | Track::Samples(_) => (None, 2),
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
