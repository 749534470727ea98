//! The first pass over a capture: everything but the spans themselves.

use std::collections::BTreeMap;

use prost::Message;
use rustc_hash::FxHashMap;

use super::catalog::{MAX_NOTES, device_info};
use super::columns::Chain;
use super::schema::{self, Chunk};
use crate::Health;
use crate::clock::{Brackets, ClockFit, ClockPair, ClockSpec, CpuTime, GpuTicks};
use crate::counters::{CounterSet, DeviceInfo};
use crate::record::log::{Header, Log};
use crate::record::mark::{Mark, MarkKind};
use crate::validity::bracket;

/// Chunks beyond these limits count as damaged.
const MAX_STREAMS: usize = 16_384;
const MAX_CLOCKS: usize = 65_536;
/// Descriptions beyond this total are left out.
const MAX_DESCRIPTION_BYTES: usize = 8 << 20;

/// A device in a capture.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Device {
    /// The system's id of the process that used it.
    pub process: u32,
    /// What it said of itself.
    pub info: DeviceInfo,
    /// Its timestamp counters; most devices have one.
    pub clocks: Vec<ClockFit>,
}

/// One session of one process.
#[derive(Clone, Debug)]
pub struct Process {
    /// The system's id for it.
    pub id: u32,
    /// The random id of its stream.
    pub stream: u64,
    /// When it began to record, in microseconds since 1970.
    pub started_unix_us: Option<u64>,
    /// For `gpuscope record` itself, the tags of its run.
    pub tags: BTreeMap<String, String>,
    /// The name of its executable.
    pub program: String,
    /// Whether it is `gpuscope record` itself.
    pub is_launcher: bool,
    /// Whether sampling changed how its work ran.
    pub is_intrusive: bool,
    /// It was recorded with `--per-dispatch`.
    pub is_per_dispatch: bool,
    /// Which of the runs that `gpuscope record` started it belongs to, from 0.
    pub run: usize,
    /// The names of those threads that have one.
    pub thread_names: BTreeMap<u64, String>,
    /// Each frame's number and end.
    pub frame_ends: Vec<(u64, CpuTime)>,
    /// In the order of their times.
    pub marks: Vec<Mark>,
}

impl Process {
    /// A present from a handler is known only after later work has been submitted, under the old frame's number.
    pub(super) fn correct_frame(&self, header: &mut Header) {
        let ended = self.frame_ends.partition_point(|(_, end)| *end < header.submitted);
        if let Some((number, _)) = self.frame_ends[..ended].last() {
            header.frame = header.frame.max(number.saturating_add(1));
        }
    }
}

struct ClockEvidence {
    device: u32,
    spec: ClockSpec,
    pairs: Vec<ClockPair>,
    brackets: Brackets,
}

#[derive(Default)]
struct Stream {
    id: u64,
    process: u32,
    chunks: u64,
    last_sequence: u64,
    closed: bool,
    has_frames: bool,
    losses: schema::Losses,
    description: schema::Description,
    clocks: BTreeMap<u32, ClockEvidence>,
    frame_ends: Vec<(u64, CpuTime)>,
    marks: Vec<Mark>,
}

#[derive(Default)]
pub(super) struct Survey {
    streams: Vec<Stream>,
    index: FxHashMap<u64, usize>,
    clock_count: usize,
    description_bytes: usize,
    span_count: u64,
}

/// How to read one stream's batches.
pub(super) struct StreamKey {
    pub index: usize,
    pub has_frames: bool,
    /// From a clock's id to the indices of its device and of its fit on that device.
    pub clocks: FxHashMap<u32, (usize, usize)>,
}

#[derive(Default)]
pub(super) struct Contents {
    pub processes: Vec<Process>,
    pub devices: Vec<Device>,
    pub counter_sets: Vec<CounterSet>,
    pub streams: FxHashMap<u64, StreamKey>,
    pub health: Health,
    pub span_count: u64,
}

impl Survey {
    /// `None` if the chunk is past a limit or repeats an earlier one.
    pub fn add(&mut self, chunk: Chunk, log: &Log) -> Option<()> {
        if !self.index.contains_key(&chunk.stream) && self.streams.len() < MAX_STREAMS {
            self.index.insert(chunk.stream, self.streams.len());
            self.streams.push(Stream { id: chunk.stream, process: chunk.process, ..Stream::default() });
        }
        let stream = &mut self.streams[*self.index.get(&chunk.stream)?];
        let new_clocks = chunk.clocks.iter().filter(|clock| !stream.clocks.contains_key(&clock.id)).count();
        if self.clock_count + new_clocks > MAX_CLOCKS || (stream.chunks > 0 && chunk.sequence <= stream.last_sequence) {
            return None;
        }
        self.clock_count += new_clocks;
        self.span_count += log.spans.len() as u64;
        stream.chunks += 1;
        stream.last_sequence = chunk.sequence;
        stream.closed = chunk.closed;
        stream.losses = chunk.losses.unwrap_or_default();
        if let Some(description) = chunk.description {
            let bytes = self.description_bytes - weight(&stream.description) + weight(&description);
            if bytes <= MAX_DESCRIPTION_BYTES {
                self.description_bytes = bytes;
                stream.description = description;
            }
        }
        stream.add_evidence(&chunk.clocks, &chunk.pairs, log);
        if let Some(frames) = chunk.frames {
            let (mut numbers, mut ends) = (Chain::default(), Chain::default());
            let marks = frames.number.into_iter().zip(frames.end);
            stream.frame_ends.extend(marks.map(|(n, end)| (numbers.follow(n), CpuTime::from_nanos(ends.follow(end)))));
        }
        for schema::Mark { kind, time, device, value } in chunk.marks {
            if let Some(kind) = MarkKind::from_code(kind) {
                stream.marks.push(Mark { kind, time: CpuTime::from_nanos(time), device, value });
            }
        }
        Some(())
    }

    pub fn finish(self, damaged_chunks: u64) -> Contents {
        let mut contents = Contents { span_count: self.span_count, ..Contents::default() };
        contents.health.damaged_chunks = damaged_chunks;
        for stream in self.streams {
            stream.finish(&mut contents);
        }
        contents.counter_sets.sort_unstable();
        contents.counter_sets.dedup();
        contents
    }
}

/// Roughly a description's size in memory.
fn weight(description: &schema::Description) -> usize {
    description.encoded_len() + description.devices.len() * size_of::<schema::Device>()
}

impl Stream {
    fn add_evidence(&mut self, clocks: &[schema::Clock], pairs: &[schema::Pair], log: &Log) {
        for clock in clocks {
            let spec = ClockSpec::new(clock.period_ns, clock.valid_bits);
            let fresh =
                || ClockEvidence { device: clock.device, spec, pairs: Vec::new(), brackets: Brackets::default() };
            self.clocks.entry(clock.id).or_insert_with(fresh);
        }
        for pair in pairs {
            if let Some(clock) = self.clocks.get_mut(&pair.clock) {
                clock.pairs.push(ClockPair::new(
                    GpuTicks::new(pair.gpu),
                    CpuTime::from_nanos(pair.cpu),
                    pair.deviation_ns,
                ));
            }
        }
        for entry in log.entries() {
            self.has_frames |= entry.header.frame > 0;
            if let Some(clock) = entry.header.clock.and_then(|clock| self.clocks.get_mut(&clock.0))
                && let Some(bracket) = bracket(clock.spec, entry.header, entry.spans)
            {
                clock.brackets.add(clock.spec, bracket);
            }
        }
    }

    fn finish(self, contents: &mut Contents) {
        let Self { process, description, losses, frame_ends, mut marks, .. } = self;
        let health = &mut contents.health;
        for (total, more) in [
            (&mut health.dropped_spans, losses.dropped_spans),
            (&mut health.in_flight_spans, losses.in_flight_spans),
            (&mut health.shortened_labels, losses.shortened_labels),
            (&mut health.merged_labels, losses.merged_labels),
            (&mut health.flattened_labels, losses.flattened_labels),
            (&mut health.missing_chunks, self.last_sequence.saturating_sub(self.chunks.saturating_sub(1))),
            (&mut health.unfinished_processes, u64::from(!self.closed)),
        ] {
            *total = total.saturating_add(more);
        }
        for note in description.notes {
            if health.notes.len() < 4 * MAX_NOTES && !health.notes.contains(&note) {
                health.notes.push(note);
            }
        }
        contents.counter_sets.extend(description.counter_sets.into_iter().filter_map(CounterSet::from_code));

        let new_device = |info| Device { process, info, clocks: Vec::new() };
        let mut devices: BTreeMap<u32, Device> =
            (0..).zip(description.devices.into_iter().map(device_info).map(new_device)).collect();
        let mut places = Vec::new();
        for (id, clock) in self.clocks {
            let unknown = || new_device(DeviceInfo { name: "unknown device".into(), ..DeviceInfo::default() });
            let fits = &mut devices.entry(clock.device).or_insert_with(unknown).clocks;
            places.push((id, clock.device, fits.len()));
            fits.push(ClockFit::checked(clock.spec, clock.pairs, &clock.brackets));
        }
        let indices: FxHashMap<u32, usize> = devices.keys().copied().zip(contents.devices.len()..).collect();
        let clocks = places.into_iter().map(|(id, device, fit)| (id, (indices[&device], fit))).collect();
        contents.devices.extend(devices.into_values());
        marks.retain(|mark| mark.kind != MarkKind::MemoryInUse || indices.contains_key(&mark.device));
        for mark in &mut marks {
            mark.device = indices.get(&mark.device).map_or(0, |index| *index as u32);
        }
        marks.sort_by_key(|mark| mark.time);
        contents.streams.insert(
            self.id,
            StreamKey {
                index: contents.processes.len(),
                has_frames: self.has_frames || !frame_ends.is_empty(),
                clocks,
            },
        );
        let run = contents.processes.last().map_or(0, |previous| previous.run + usize::from(description.launcher));
        contents.processes.push(Process {
            run,
            id: process,
            stream: self.id,
            started_unix_us: description.started_unix_us,
            tags: description.tags,
            program: description.program,
            is_launcher: description.launcher,
            is_intrusive: description.intrusive,
            is_per_dispatch: description.per_dispatch,
            thread_names: description.threads.into_iter().map(|thread| (thread.id, thread.name)).collect(),
            frame_ends,
            marks,
        });
    }
}
