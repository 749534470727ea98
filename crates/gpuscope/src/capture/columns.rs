//! Turns batches into a chunk's columns, and back.

use super::schema::{Batches, Chunk, Spans};
use super::tables::ChunkTables;
use super::works::DecodedWork;
use crate::clock::CpuTime;
use crate::raw::labels::Label;
use crate::raw::log::{ClockId, Content, Header, KNOWN_COUNTERS, Log, LoggedBatch, OWN_COUNTERS_SHIFT, RawSpan};
use crate::raw::own_counter::MAX_OWN_COUNTERS;
use crate::raw::packed_size::PackedSize;
use crate::raw::stack::StackId;
use crate::{Kind, Method, Status};

const CROSSES_SUBMISSIONS: u32 = 1;
const HAS_WINDOW: u32 = 2;
const HOLDS_SEVERAL_KERNELS: u32 = 1 << 13;

/// The running value of a column that holds differences.
#[derive(Clone, Copy, Default)]
pub(super) struct Chain(u64);

impl Chain {
    #[inline]
    pub fn step_to(&mut self, value: u64) -> i64 {
        value.wrapping_sub(std::mem::replace(&mut self.0, value)) as i64
    }

    #[inline]
    pub fn follow(&mut self, step: i64) -> u64 {
        self.0 = self.0.wrapping_add(step as u64);
        self.0
    }
}

#[derive(Default)]
pub(super) struct Chains {
    submission: Chain,
    frame: Chain,
    thread: Chain,
    time: Chain,
    sample: Chain,
}

impl Chains {
    pub fn encode(
        &mut self,
        entry: LoggedBatch<'_>,
        batches: &mut Batches,
        spans: &mut Spans,
        tables: &mut ChunkTables<'_>,
    ) {
        let header = entry.header;
        let flags = u32::from(header.crosses_submissions) * CROSSES_SUBMISSIONS
            + u32::from(header.gpu_window.is_some()) * HAS_WINDOW;
        batches.span_count.push(entry.spans.len() as u32);
        batches.source.push(header.clock.map_or(0, |clock| clock.0 + 1) << 2 | flags);
        batches.queue.push(header.queue);
        batches.submission.push(self.submission.step_to(header.submission));
        batches.frame.push(self.frame.step_to(header.frame));
        batches.thread.push(self.thread.step_to(header.thread));
        if header.clock.is_some() {
            let window = header.gpu_window.into_iter().flat_map(|(start, end)| [start, end]);
            let times = [header.submitted].into_iter().chain(window).chain([header.seen]);
            batches.times.extend(times.map(|time| self.time.step_to(time.as_nanos())));
        }
        if !entry.counters.is_empty() || !spans.counter_mask.is_empty() {
            encode_counters(entry, spans);
        }
        spans.label.reserve(entry.spans.len());
        spans.class.reserve(entry.spans.len());
        spans.samples.reserve(2 * entry.spans.len());
        for span in entry.spans {
            let mut content = span.content;
            // The profiler's time has a column of its own, so that calls of one function share a work.
            if let Content::HostCall { profiler_ns: profiler_ns @ 1.., .. } = &mut content {
                set_sparse(&mut spans.profiler_ns, spans.label.len(), std::mem::take(profiler_ns));
            }
            let size = span.size.get();
            if content != Content::NONE || size.is_some() {
                set_sparse(&mut spans.work, spans.label.len(), tables.work(content, size));
            }
            if span.stack() != StackId::NONE {
                set_sparse(&mut spans.stack, spans.label.len(), span.stack().0);
            }
            spans.label.push(tables.label(span.label));
            spans.class.push(class(span));
            if span.status == Status::Ok {
                spans.samples.extend([self.sample.step_to(span.start), self.sample.step_to(span.end)]);
            }
        }
        for column in [&mut spans.work, &mut spans.profiler_ns, &mut spans.stack, &mut spans.own_counter_count] {
            if !column.is_empty() {
                column.resize(spans.label.len(), 0);
            }
        }
    }
}

/// A device's own counters have columns of their own, which earlier readers skip.
fn encode_counters(entry: LoggedBatch<'_>, spans: &mut Spans) {
    spans.counter_mask.resize(spans.label.len(), 0);
    for (span, values) in entry.spans() {
        let (known, own) = values.split_at(values.len() - span.own_counter_count());
        if !own.is_empty() {
            set_sparse(&mut spans.own_counter_count, spans.counter_mask.len(), own.len() as u32);
            spans.own_counter_values.extend_from_slice(own);
        }
        spans.counter_mask.push(span.counters & KNOWN_COUNTERS);
        spans.counter_values.extend_from_slice(known);
    }
}

/// `None` if the columns disagree.
fn decode_counters(spans: &Spans, log: &mut Log) -> Option<()> {
    let (mut known, mut own) = (&spans.counter_values[..], &spans.own_counter_values[..]);
    for (index, (span, mask)) in log.spans.iter_mut().zip(&spans.counter_mask).enumerate() {
        let own_count = spans.own_counter_count.get(index).copied().unwrap_or(0);
        if *mask > KNOWN_COUNTERS || own_count as usize > MAX_OWN_COUNTERS {
            return None;
        }
        span.counters = mask | own_count << OWN_COUNTERS_SHIFT;
        log.counters.extend_from_slice(known.split_off(..mask.count_ones() as usize)?);
        log.counters.extend_from_slice(own.split_off(..own_count as usize)?);
    }
    (known.is_empty() && own.is_empty()).then_some(())
}

/// Adds to a column that stays empty while it would hold only zeros.
#[inline]
fn set_sparse(column: &mut Vec<u32>, index: usize, value: u32) {
    column.resize(index, 0);
    column.push(value);
}

#[inline]
fn class(span: &RawSpan) -> u32 {
    let flags = if span.holds_several_kernels { HOLDS_SEVERAL_KERNELS } else { 0 };
    span.kind as u32 | (span.method as u32) << 4 | (span.status as u32) << 7 | flags
}

/// Fills `log` with a chunk's batches. `labels` has the label for each of its numbers. `None` if the columns disagree.
pub(super) fn decode(chunk: &Chunk, labels: &[Label], log: &mut Log) -> Option<()> {
    log.clear();
    let Some(batches) = &chunk.batches else { return Some(()) };
    let spans = chunk.spans.as_ref()?;
    let mut works = vec![DecodedWork::default()];
    for work in &chunk.works {
        works.push(DecodedWork::new(work, labels)?);
    }
    let mut chains = Chains::default();
    let (mut samples, mut times) = (spans.samples.iter(), batches.times.iter());
    for (index, (&label, &class)) in spans.label.iter().zip(&spans.class).enumerate() {
        let (kind, method) = (Kind::from_code(class & 15)?, Method::from_code(class >> 4 & 7)?);
        let status = Status::from_code(class >> 7 & 63)?;
        let holds_several_kernels = class & HOLDS_SEVERAL_KERNELS != 0;
        let mut sample = || if status == Status::Ok { Some(chains.sample.follow(*samples.next()?)) } else { Some(0) };
        let (start, end) = (sample()?, sample()?);
        let optional = |column: &[u32]| column.get(index).copied().unwrap_or(0);
        let work = works.get(optional(&spans.work) as usize)?;
        let mut span = RawSpan {
            start,
            end,
            label: *labels.get(label as usize)?,
            counters: 0,
            kind,
            method,
            status,
            holds_several_kernels,
            size: PackedSize::new(work.size()),
            stack: [0; 3],
            content: if kind == Kind::Cpu { work.on_cpu(optional(&spans.profiler_ns)) } else { work.on_gpu() },
        };
        span.set_stack(StackId(optional(&spans.stack)));
        log.spans.push(span);
    }
    decode_counters(spans, log)?;

    let mut later_spans = &log.spans[..];
    for (index, &source) in batches.source.iter().enumerate() {
        let mut header = Header {
            clock: (source >> 2).checked_sub(1).map(ClockId),
            queue: *batches.queue.get(index)?,
            submission: chains.submission.follow(*batches.submission.get(index)?),
            frame: chains.frame.follow(*batches.frame.get(index)?),
            thread: chains.thread.follow(*batches.thread.get(index)?),
            crosses_submissions: source & CROSSES_SUBMISSIONS != 0,
            ..Header::default()
        };
        if let Some(clock) = header.clock {
            chunk.clocks.binary_search_by_key(&clock.0, |listed| listed.id).ok()?;
            let mut time = || Some(CpuTime::from_nanos(chains.time.follow(*times.next()?)));
            header.submitted = time()?;
            header.gpu_window = if source & HAS_WINDOW != 0 { Some((time()?, time()?)) } else { None };
            header.seen = time()?;
        }
        let own;
        (own, later_spans) = later_spans.split_at_checked(*batches.span_count.get(index)? as usize)?;
        let counters = if spans.counter_mask.is_empty() { 0 } else { own.iter().map(RawSpan::counter_count).sum() };
        log.headers.push((header, own.len(), counters));
    }
    later_spans.is_empty().then_some(())
}
