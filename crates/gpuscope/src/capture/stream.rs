//! Makes the chunks of one writer.

use std::hash::{BuildHasher, RandomState};

use super::catalog::Catalog;
use super::columns::{Chain, Chains};
use super::framing::frame;
use super::host_records;
use super::schema::{self, Chunk};
use super::stacks;
use super::tables::{ChunkTables, Numbers};
use crate::Health;
use crate::clock::CpuTime;
use crate::raw::labels::Labels;
use crate::raw::log::{ClockId, Log};
use crate::raw::overdue::Overdue;

/// With these limits no chunk comes near the size that a reader refuses.
const MAX_CHUNK_SPANS: usize = 16_384;
const MAX_CHUNK_LABEL_BYTES: usize = 1 << 20;
const MAX_CHUNK_SHADER_BYTES: usize = 32 << 10;
const MAX_CHUNK_OWN_VALUES: usize = 1 << 18;
const PIECE_SPANS: usize = 1024;
const MAX_CHUNK_MARKS: usize = 8192;
/// A longer description is repeated only after this many times its length, so that a capture grows in step with its devices.
const SHORT_DESCRIPTION_BYTES: usize = 4096;
const DESCRIPTION_SPACING: usize = 4;
/// While anything is overdue, a chunk is written this often, so that a killed process shows how long it hung.
const OVERDUE_INTERVAL_NS: u64 = 1_000_000_000;

pub(super) fn new_stream_id(process: u32) -> u64 {
    RandomState::new().hash_one((process, CpuTime::now()))
}

pub(crate) struct StreamWriter {
    chunk: Chunk,
    chains: Chains,
    catalog: Catalog,
    described_revision: u64,
    /// The length of the last whole description, and of all chunks since.
    described_bytes: usize,
    bytes_since_described: usize,
    numbers: Numbers,
    bytes: Vec<u8>,
    /// What the newest chunk listed as overdue.
    reported: Overdue,
    /// The next write gives a chunk even if nothing has changed.
    pub owes_chunk: bool,
}

impl StreamWriter {
    pub fn new(process: u32) -> Self {
        Self {
            chunk: Chunk { stream: new_stream_id(process), process, ..Chunk::default() },
            chains: Chains::default(),
            catalog: Catalog::default(),
            described_revision: 0,
            described_bytes: 0,
            bytes_since_described: 0,
            numbers: Numbers::default(),
            bytes: Vec::new(),
            reported: Overdue::default(),
            owes_chunk: false,
        }
    }

    /// Call after taking a log and before writing it, so that every clock in it is known.
    pub fn describe(&mut self, catalog: &Catalog) {
        if catalog.revision != self.catalog.revision {
            self.catalog.catch_up(catalog);
        }
    }

    /// Gives `append` each chunk with its number of spans. Writes nothing if nothing has changed.
    pub fn write(
        &mut self,
        log: &Log,
        overdue: &Overdue,
        labels: &Labels,
        losses: impl Fn() -> Health,
        closed: bool,
        mut append: impl FnMut(&[u8], usize),
    ) {
        let mut emit = |writer: &mut Self| writer.emit(totals(&losses()), false, &mut append);
        self.add_shaders(log, &mut emit);
        self.add_spans(log, labels, &mut emit);
        self.add_events(log, &mut emit);
        self.add_host_samples(log, labels, &mut emit);
        for piece in 0..stacks::piece_count(&log.stacks) {
            if piece > 0 {
                emit(self);
            }
            stacks::encode(&log.stacks, piece, &mut self.chunk);
        }
        let news = self.described_revision != self.catalog.revision || self.chunk.losses != totals(&losses());
        let is_owed = std::mem::take(&mut self.owes_chunk);
        if log.bytes() > 0 || is_owed || news || closed != self.chunk.closed || self.must_report(overdue) {
            self.list_overdue(overdue, labels);
            self.emit(totals(&losses()), closed, &mut append);
        }
    }

    fn must_report(&self, overdue: &Overdue) -> bool {
        let has_changed =
            overdue.open_calls != self.reported.open_calls || overdue.unfinished != self.reported.unfinished;
        has_changed
            || (!overdue.is_empty() && overdue.time.nanos_since(self.reported.time) >= Some(OVERDUE_INTERVAL_NS))
    }

    /// They come before the spans that refer to them, in chunks of their own unless they are few.
    fn add_shaders(&mut self, log: &Log, emit: &mut impl FnMut(&mut Self)) {
        let mut bytes = 0;
        for records in &log.shaders {
            self.chunk.shaders.push(records.clone());
            bytes += prost::Message::encoded_len(records);
            if bytes > MAX_CHUNK_SHADER_BYTES {
                emit(self);
                bytes = 0;
            }
        }
    }

    /// `emit` writes the chunk that is being filled, when that is full.
    fn add_spans(&mut self, log: &Log, labels: &Labels, emit: &mut impl FnMut(&mut Self)) {
        for piece in log.entries().flat_map(|entry| entry.pieces(PIECE_SPANS)) {
            if self.span_count() + piece.spans.len() > MAX_CHUNK_SPANS
                || self.chunk.spans.as_ref().is_some_and(|spans| spans.own_counter_values.len() > MAX_CHUNK_OWN_VALUES)
                || self.numbers.label_bytes > MAX_CHUNK_LABEL_BYTES
            {
                emit(self);
            }
            if let Some(clock) = piece.header.clock {
                self.list_clock(clock);
            }
            let Chunk { batches, spans, labels: listed, works, .. } = &mut self.chunk;
            let mut tables = ChunkTables { names: labels, numbers: &mut self.numbers, labels: listed, works };
            self.chains.encode(piece, batches.get_or_insert_default(), spans.get_or_insert_default(), &mut tables);
        }
    }

    fn add_events(&mut self, log: &Log, emit: &mut impl FnMut(&mut Self)) {
        for (clock, pair) in &log.pairs {
            if self.chunk.pairs.len() == MAX_CHUNK_MARKS {
                emit(self);
            }
            self.list_clock(*clock);
            let (gpu, cpu, deviation_ns) = (pair.gpu.get(), pair.cpu.as_nanos(), pair.deviation_ns);
            self.chunk.pairs.push(schema::Pair { clock: clock.0, gpu, cpu, deviation_ns });
        }
        for marks in log.frames.chunks(MAX_CHUNK_MARKS) {
            if self.chunk.frames.is_some() {
                emit(self);
            }
            let (mut numbers, mut ends) = (Chain::default(), Chain::default());
            let (number, end) =
                marks.iter().map(|(n, end)| (numbers.step_to(*n), ends.step_to(end.as_nanos()))).unzip();
            self.chunk.frames = Some(schema::Frames { number, end });
        }
        for mark in &log.marks {
            if self.chunk.marks.len() == MAX_CHUNK_MARKS {
                emit(self);
            }
            let (kind, time) = (mark.kind as u32, mark.time.as_nanos());
            self.chunk.marks.push(schema::Mark { kind, time, device: mark.device, heap: mark.heap, value: mark.value });
        }
    }

    fn add_host_samples(&mut self, log: &Log, labels: &Labels, emit: &mut impl FnMut(&mut Self)) {
        for present in &log.presents {
            if self.chunk.presents.len() == MAX_CHUNK_MARKS {
                emit(self);
            }
            self.chunk.presents.push(host_records::encode_present(present));
        }
        for readings in log.cpu_use.chunks(MAX_CHUNK_MARKS) {
            if self.chunk.cpu_use.is_some() {
                emit(self);
            }
            self.chunk.cpu_use = Some(host_records::encode_cpu_use(readings));
        }
        for call in &log.driver_calls {
            if self.chunk.driver_calls.len() == MAX_CHUNK_MARKS || self.numbers.label_bytes > MAX_CHUNK_LABEL_BYTES {
                emit(self);
            }
            let message = host_records::encode_driver_call(call, &mut self.tables(labels));
            self.chunk.driver_calls.push(message);
        }
    }

    fn tables<'a>(&'a mut self, names: &'a Labels) -> ChunkTables<'a> {
        ChunkTables { names, numbers: &mut self.numbers, labels: &mut self.chunk.labels, works: &mut self.chunk.works }
    }

    fn list_overdue(&mut self, overdue: &Overdue, labels: &Labels) {
        let tables = &mut self.tables(labels);
        let open_calls = overdue.open_calls.iter().map(|call| host_records::encode_open_call(call, tables)).collect();
        let unfinished = overdue.unfinished.iter().map(|work| host_records::encode_unfinished(work, tables)).collect();
        self.chunk.open_calls = open_calls;
        self.chunk.unfinished = unfinished;
        self.chunk.written_at = Some(overdue.time.as_nanos());
        self.reported.clone_from(overdue);
    }

    fn span_count(&self) -> usize {
        self.chunk.spans.as_ref().map_or(0, |spans| spans.label.len())
    }

    fn list_clock(&mut self, ClockId(id): ClockId) {
        if let Err(place) = self.chunk.clocks.binary_search_by_key(&id, |clock| clock.id) {
            let (device, spec) = self.catalog.clocks[id as usize];
            let clock =
                schema::Clock { id, device: device.0, period_ns: spec.period_ns(), valid_bits: spec.valid_bits() };
            self.chunk.clocks.insert(place, clock);
        }
    }

    fn add_description(&mut self, closed: bool) {
        let reminder = closed || self.chunk.sequence.is_multiple_of(16) || self.chunk.sequence == 2;
        let has_changed = self.described_revision != self.catalog.revision;
        let is_cheap = self.described_bytes <= SHORT_DESCRIPTION_BYTES
            || self.bytes_since_described >= DESCRIPTION_SPACING * self.described_bytes;
        if (reminder || has_changed) && is_cheap {
            self.described_bytes = prost::Message::encoded_len(&self.catalog.description);
            self.bytes_since_described = 0;
            self.chunk.description = Some(self.catalog.description.clone());
        } else if has_changed {
            self.chunk.amendment = Some(self.catalog.amendment_since(self.described_revision));
        }
        self.described_revision = self.catalog.revision;
    }

    fn emit(&mut self, losses: Option<schema::Losses>, closed: bool, append: &mut impl FnMut(&[u8], usize)) {
        self.add_description(closed);
        self.chunk.losses = losses;
        self.chunk.closed = closed;
        self.chunk.has_typed_works = true;
        frame(&self.chunk, &mut self.bytes);
        self.bytes_since_described += self.bytes.len();
        append(&self.bytes, self.span_count());

        let Chunk { stream, sequence, process, .. } = self.chunk;
        // The columns keep their memory.
        let mut spans = self.chunk.spans.take();
        if let Some(spans) = &mut spans {
            prost::Message::clear(spans);
        }
        self.chunk = Chunk { stream, sequence: sequence + 1, process, closed, losses, spans, ..Chunk::default() };
        self.numbers.clear();
        self.chains = Chains::default();
    }
}

fn totals(health: &Health) -> Option<schema::Losses> {
    let Health { dropped_spans, in_flight_spans, shortened_labels, merged_labels, flattened_labels, .. } = *health;
    let losses = schema::Losses { dropped_spans, in_flight_spans, shortened_labels, merged_labels, flattened_labels };
    (losses != schema::Losses::default()).then_some(losses)
}
