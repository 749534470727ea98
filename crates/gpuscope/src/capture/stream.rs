//! Makes the chunks of one writer.

use std::hash::{BuildHasher, RandomState};
use std::io;

use super::columns::{Chain, Chains};
use super::framing::frame;
use super::schema::{self, Chunk};
use super::{CaptureFile, Catalog};
use crate::Health;
use crate::clock::CpuTime;
use crate::counters::CounterSet;
use crate::record::labels::{Label, Labels};
use crate::record::log::{ClockId, Log};

/// With these limits no chunk comes near the size that a reader refuses.
const MAX_CHUNK_SPANS: usize = 16_384;
const MAX_CHUNK_LABEL_BYTES: usize = 1 << 20;
const PIECE_SPANS: usize = 1024;
const MAX_CHUNK_MARKS: usize = 8192;

pub(crate) struct StreamWriter {
    chunk: Chunk,
    chains: Chains,
    catalog: Catalog,
    described_revision: u64,
    /// Each label's number in the chunk being filled, or 0; and the labels that have one.
    numbers: Vec<u32>,
    numbered: Vec<Label>,
    label_bytes: usize,
    bytes: Vec<u8>,
}

impl StreamWriter {
    pub fn new() -> Self {
        let process = std::process::id();
        let stream = RandomState::new().hash_one((process, CpuTime::now()));
        Self {
            chunk: Chunk { stream, process, ..Chunk::default() },
            chains: Chains::default(),
            catalog: Catalog::default(),
            described_revision: 0,
            numbers: Vec::new(),
            numbered: Vec::new(),
            label_bytes: 0,
            bytes: Vec::new(),
        }
    }

    /// Call after taking a log and before writing it, so that every clock in it is known.
    pub fn describe(&mut self, catalog: &Catalog) {
        if catalog.revision != self.catalog.revision {
            self.catalog.clone_from(catalog);
            self.catalog.description.notes.clone_from(&catalog.notes);
        }
    }

    /// Gives `append` each chunk with its number of spans. Writes nothing if nothing has changed.
    pub fn write(
        &mut self,
        log: &Log,
        labels: &Labels,
        losses: impl Fn() -> Health,
        closed: bool,
        mut append: impl FnMut(&[u8], usize),
    ) {
        let mut emit = |writer: &mut Self, closed| writer.emit(totals(&losses()), closed, &mut append);
        for piece in log.entries().flat_map(|entry| entry.pieces(PIECE_SPANS)) {
            if self.span_count() + piece.spans.len() > MAX_CHUNK_SPANS || self.label_bytes > MAX_CHUNK_LABEL_BYTES {
                emit(self, false);
            }
            piece.header.clock.into_iter().for_each(|clock| self.list_clock(clock));
            let (mut batches, mut spans) =
                (self.chunk.batches.take().unwrap_or_default(), self.chunk.spans.take().unwrap_or_default());
            let mut chains = std::mem::take(&mut self.chains);
            chains.encode(piece, &mut batches, &mut spans, |label| self.number(labels, label));
            (self.chains, self.chunk.batches, self.chunk.spans) = (chains, Some(batches), Some(spans));
        }
        for (clock, pair) in &log.pairs {
            if self.chunk.pairs.len() == MAX_CHUNK_MARKS {
                emit(self, false);
            }
            self.list_clock(*clock);
            let (gpu, cpu, deviation_ns) = (pair.gpu.get(), pair.cpu.as_nanos(), pair.deviation_ns);
            self.chunk.pairs.push(schema::Pair { clock: clock.0, gpu, cpu, deviation_ns });
        }
        for marks in log.frames.chunks(MAX_CHUNK_MARKS) {
            if self.chunk.frames.is_some() {
                emit(self, false);
            }
            let (mut numbers, mut ends) = (Chain::default(), Chain::default());
            let (number, end) =
                marks.iter().map(|(n, end)| (numbers.step_to(*n), ends.step_to(end.as_nanos()))).unzip();
            self.chunk.frames = Some(schema::Frames { number, end });
        }
        let news = self.described_revision != self.catalog.revision || self.chunk.losses != totals(&losses());
        if log.bytes() > 0 || news || closed != self.chunk.closed {
            emit(self, closed);
        }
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

    #[inline]
    fn number(&mut self, labels: &Labels, label: Label) -> u32 {
        match self.numbers.get(label.index()) {
            Some(&number) if number > 0 => number,
            _ if label == Label::ROOT => 0,
            _ => self.list_label(labels, label),
        }
    }

    fn list_label(&mut self, labels: &Labels, label: Label) -> u32 {
        let parent = self.number(labels, labels.parent(label));
        self.label_bytes += labels.name(label).len() + 32;
        self.chunk.labels.push(schema::Label { parent, text: labels.name(label).into() });
        self.numbered.push(label);
        self.numbers.resize(self.numbers.len().max(label.index() + 1), 0);
        self.numbers[label.index()] = self.numbered.len() as u32;
        self.numbered.len() as u32
    }

    fn emit(&mut self, losses: Option<schema::Losses>, closed: bool, append: &mut impl FnMut(&[u8], usize)) {
        let reminder = closed || self.chunk.sequence.is_multiple_of(16) || self.chunk.sequence == 2;
        let describe = reminder || self.described_revision != self.catalog.revision;
        self.described_revision = self.catalog.revision;
        self.chunk.description = describe.then(|| self.catalog.description.clone());
        (self.chunk.losses, self.chunk.closed) = (losses, closed);
        frame(&self.chunk, &mut self.bytes);
        append(&self.bytes, self.span_count());

        let Chunk { stream, sequence, process, .. } = self.chunk;
        let mut spans = self.chunk.spans.take();
        if let Some(schema::Spans { label, class, samples, counter_mask, counter_values }) = &mut spans {
            [label, class, counter_mask].into_iter().for_each(Vec::clear);
            samples.clear();
            counter_values.clear();
        }
        self.chunk = Chunk { stream, sequence: sequence + 1, process, closed, losses, spans, ..Chunk::default() };
        self.numbered.drain(..).for_each(|label| self.numbers[label.index()] = 0);
        (self.chains, self.label_bytes) = (Chains::default(), 0);
    }
}

fn totals(health: &Health) -> Option<schema::Losses> {
    let Health { dropped_spans, in_flight_spans, shortened_labels, merged_labels, flattened_labels, .. } = *health;
    let losses = schema::Losses { dropped_spans, in_flight_spans, shortened_labels, merged_labels, flattened_labels };
    (losses != schema::Losses::default()).then_some(losses)
}

/// The part of a capture that `gpuscope record` writes itself. Left open, it shows that `record` was killed.
pub struct Launch {
    stream: StreamWriter,
    catalog: Catalog,
}

impl Launch {
    /// Notes that `program` is about to start.
    pub fn begin(file: &mut CaptureFile, program: &str, counter_sets: &[CounterSet]) -> io::Result<Self> {
        let mut launch = Self { stream: StreamWriter::new(), catalog: Catalog::of_program(program, counter_sets) };
        launch.catalog.description.launcher = true;
        launch.write(file, false).map(|()| launch)
    }

    /// Notes that it has ended, and anything that a reader should know about how.
    pub fn end(mut self, file: &mut CaptureFile, notes: &[&str]) -> io::Result<()> {
        for note in notes {
            self.catalog.add_note(note);
        }
        self.write(file, true)
    }

    fn write(&mut self, file: &mut CaptureFile, closed: bool) -> io::Result<()> {
        let mut result = Ok(());
        self.stream.describe(&self.catalog);
        self.stream.emit(None, closed, &mut |chunk, _| result = file.append(chunk));
        result
    }
}
