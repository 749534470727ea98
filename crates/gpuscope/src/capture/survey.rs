//! The first pass over a capture: everything but the spans themselves.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::catalog::{MAX_NOTES, device_info, device_traits, unknown_device};
use super::columns::Chain;
use super::described::Described;
use super::host_records::HostRecords;
use super::migrate::{self, StreamOrigin};
use super::participants::{Device, Process};
use super::schema::{self, Chunk};
use super::stacks;
use crate::Health;
use crate::clock::{Brackets, ClockFit, ClockPair, ClockSpec, CpuTime, GpuTicks};
use crate::counters::CounterSet;
use crate::raw::hardware::Surroundings;
use crate::raw::heap::Heap;
use crate::raw::labels::Label;
use crate::raw::log::{Log, RawSpan};
use crate::raw::mark::{Mark, MarkKind};
use crate::raw::note::{Note, NoteCode};
use crate::raw::overdue::Overdue;
use crate::raw::shaders::ShaderRecords;
use crate::raw::stack::StackRecords;
use crate::validity::bracket;

/// Chunks beyond these limits count as damaged.
const MAX_STREAMS: usize = 16_384;
const MAX_CLOCKS: usize = 65_536;
/// As in Vulkan.
const MAX_HEAPS: usize = 16;
/// Descriptions beyond this total are left out.
const MAX_DESCRIPTION_BYTES: usize = 8 << 20;

struct ClockEvidence {
    device: u32,
    spec: ClockSpec,
    pairs: Vec<ClockPair>,
    brackets: Brackets,
}

#[derive(Default)]
struct SurveyedStream {
    id: u64,
    process: u32,
    chunks: u64,
    last_sequence: u64,
    closed: bool,
    has_frames: bool,
    has_scopes: bool,
    losses: schema::Losses,
    described: Described,
    clocks: BTreeMap<u32, ClockEvidence>,
    frame_ends: Vec<(u64, CpuTime)>,
    marks: Vec<Mark>,
    host: HostRecords,
    stacks: StackRecords,
    shaders: ShaderRecords,
    surroundings: Surroundings,
}

#[derive(Default)]
pub(super) struct Survey {
    streams: Vec<SurveyedStream>,
    index: FxHashMap<u64, usize>,
    known_codes: FxHashSet<u64>,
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
pub(super) struct SurveyResult {
    pub processes: Vec<Process>,
    pub devices: Vec<Device>,
    pub counter_sets: Vec<CounterSet>,
    pub streams: FxHashMap<u64, StreamKey>,
    pub health: Health,
    pub notes: Vec<Note>,
    pub span_count: u64,
}

impl Survey {
    /// `None` if the chunk is past a limit or repeats an earlier one.
    pub fn add(&mut self, mut chunk: Chunk, labels: &[Label], log: &Log) -> Option<()> {
        if !self.index.contains_key(&chunk.stream) && self.streams.len() < MAX_STREAMS {
            self.index.insert(chunk.stream, self.streams.len());
            self.streams.push(SurveyedStream { id: chunk.stream, process: chunk.process, ..SurveyedStream::default() });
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
        stream.host.add(&chunk, labels);
        stacks::take(&mut chunk, &mut stream.stacks);
        for ShaderRecords { codes, pipelines, names, bindings } in chunk.shaders.drain(..) {
            // Several runs have the same code, and one copy serves all.
            stream.shaders.codes.extend(codes.into_iter().filter(|code| self.known_codes.insert(code.id)));
            stream.shaders.pipelines.extend(pipelines);
            stream.shaders.names.extend(names);
            stream.shaders.bindings.extend(bindings);
        }
        if let Some(Surroundings { gpus, copy_rates }) = chunk.surroundings.take() {
            stream.surroundings.gpus.extend(gpus);
            stream.surroundings.copy_rates.extend(copy_rates);
        }
        let of_others = self.description_bytes - stream.described.weight();
        stream.described.take_from(&mut chunk, MAX_DESCRIPTION_BYTES.saturating_sub(of_others));
        self.description_bytes = of_others + stream.described.weight();
        stream.add_evidence(&chunk.clocks, &chunk.pairs, log);
        if let Some(frames) = chunk.frames {
            let (mut numbers, mut ends) = (Chain::default(), Chain::default());
            let marks = frames.number.into_iter().zip(frames.end);
            stream.frame_ends.extend(marks.map(|(n, end)| (numbers.follow(n), CpuTime::from_nanos(ends.follow(end)))));
        }
        for schema::Mark { kind, time, device, heap, value } in chunk.marks {
            if let Some(kind) = MarkKind::from_code(kind) {
                stream.marks.push(Mark { kind, time: CpuTime::from_nanos(time), device, heap, value });
            }
        }
        Some(())
    }

    pub fn finish(self, damaged_chunks: u64) -> SurveyResult {
        let mut contents = SurveyResult { span_count: self.span_count, ..SurveyResult::default() };
        contents.health.damaged_chunks = damaged_chunks;
        let origin = StreamOrigin {
            is_recorded: self.streams.iter().any(|stream| stream.described.description.launcher),
            is_intrusive: self.streams.iter().any(|stream| stream.described.description.intrusive),
        };
        for stream in self.streams {
            stream.finish(origin, &mut contents);
        }
        contents.counter_sets.sort_unstable();
        contents.counter_sets.dedup();
        contents
    }
}

fn device(process: u32, mut described: schema::Device, origin: StreamOrigin) -> Device {
    let stated = described.traits.map(device_traits);
    let lower_layers = std::mem::take(&mut described.lower_layers);
    let heap = |schema::Heap { size_bytes, is_device_local }| Heap { size_bytes, is_device_local };
    let heaps = described.heaps.drain(..).take(MAX_HEAPS).map(heap).collect();
    let facts = described.facts.take().unwrap_or_default();
    let info = device_info(described);
    let traits = stated.unwrap_or_else(|| migrate::device_traits(&info, origin));
    Device { process, info, clocks: Vec::new(), traits, lower_layers, heaps, facts }
}

impl SurveyedStream {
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
            self.has_scopes = self.has_scopes || entry.spans.iter().any(RawSpan::is_cpu_scope);
            if let Some(clock) = entry.header.clock.and_then(|clock| self.clocks.get_mut(&clock.0))
                && let Some(bracket) = bracket(clock.spec, entry.header, entry.spans)
            {
                clock.brackets.add(clock.spec, bracket);
            }
        }
    }

    fn finish(self, origin: StreamOrigin, contents: &mut SurveyResult) {
        let Self { process, described: Described { description, .. }, losses, frame_ends, mut marks, mut host, .. } =
            self;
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
        for (index, text) in description.notes.into_iter().enumerate() {
            if health.notes.len() < 4 * MAX_NOTES && !health.notes.contains(&text) {
                let code = description.note_codes.get(index).and_then(|code| NoteCode::from_code(*code));
                health.notes.push(text.clone());
                contents.notes.push(Note { code: code.unwrap_or(NoteCode::Note), text });
            }
        }
        contents.counter_sets.extend(description.counter_sets.into_iter().filter_map(CounterSet::from_code));

        let new_device = |described| device(process, described, origin);
        let mut devices: BTreeMap<u32, Device> = (0..).zip(description.devices.into_iter().map(new_device)).collect();
        let mut places = Vec::new();
        for (id, clock) in self.clocks {
            let unknown = || new_device(unknown_device());
            let fits = &mut devices.entry(clock.device).or_insert_with(unknown).clocks;
            places.push((id, clock.device, fits.len()));
            fits.push(ClockFit::checked(clock.spec, clock.pairs, &clock.brackets));
        }
        let indices: FxHashMap<u32, usize> = devices.keys().copied().zip(contents.devices.len()..).collect();
        let clocks = places.into_iter().map(|(id, device, fit)| (id, (indices[&device], fit))).collect();
        let own_devices = contents.devices.len()..contents.devices.len() + devices.len();
        contents.devices.extend(devices.into_values());
        marks.retain(|mark| !mark.kind.has_device() || indices.contains_key(&mark.device));
        for mark in &mut marks {
            mark.device = indices.get(&mark.device).map_or(0, |index| *index as u32);
        }
        marks.sort_by_key(|mark| mark.time);
        host.sort();
        let last_seen = host.overdue.as_ref().map(|overdue| overdue.time);
        let Overdue { open_calls, mut unfinished, .. } = host.overdue.unwrap_or_default();
        unfinished.retain(|work| indices.contains_key(&(work.device as u32)));
        for work in &mut unfinished {
            work.device = indices[&(work.device as u32)];
        }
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
            ancestors: description.ancestors,
            devices: own_devices,
            is_closed: self.closed,
            has_scopes: self.has_scopes,
            started_unix_us: description.started_unix_us,
            tags: description.tags,
            program: description.program,
            is_launcher: description.launcher,
            is_intrusive: description.intrusive,
            is_per_dispatch: description.per_dispatch,
            thread_names: description.threads.into_iter().map(|thread| (thread.id, thread.name)).collect(),
            frame_ends,
            marks,
            presents: host.presents,
            cpu_use: host.cpu_use,
            cores: description.cores,
            driver_calls: host.driver_calls,
            last_seen,
            open_calls,
            unfinished,
            stacks: self.stacks,
            shaders: self.shaders,
            surroundings: self.surroundings,
        });
    }
}
