//! Reads finished batches from mapped memory and pairs their samples into spans.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use gpuscope::backend::{Batch, Header, Label, LabelStack, RawSpan};
use gpuscope::clock::CpuTime;
use gpuscope::{Kind, Method, Status};

use crate::create::{Pools, QueryKind};
use crate::queue::{Flight, Item, QueueRegion};
use crate::sample::{Op, Sample};

type Stamp = Result<u64, Status>;

/// The results of one run of a command buffer.
struct Results<'a> {
    /// For each part.
    cells: Vec<Result<(QueryKind, &'a [AtomicU64]), Status>>,
    failure: Option<Status>,
    buffer_end: Stamp,
}

impl<'a> Results<'a> {
    fn new(pools: &'a Pools, item: &'a Item, failure: Option<Status>, buffer_end: Stamp) -> Self {
        let parts = item.contents().into_iter().flat_map(|contents| &contents.parts);
        let cells =
            parts.zip(&item.cells).map(|(part, cell)| Ok((part.kind, pools.words(cell.as_ref().map_err(|s| *s)?))));
        Self { cells: cells.collect(), failure: failure.or(item.doubt), buffer_end }
    }

    /// A query's values without their availability.
    #[inline]
    fn values(&self, part: u32, slot: u8) -> Result<(QueryKind, &'a [AtomicU64]), Status> {
        self.failure.map_or(Ok(()), Err)?;
        let (kind, words) = self.cells[part as usize]?;
        let (values, available) = words[usize::from(slot) * kind.words()..].split_at(kind.words() - 1);
        // Any value but zero means available: SwiftShader writes 2.
        if available[0].load(Relaxed) == 0 { Err(Status::NotWritten) } else { Ok((kind, values)) }
    }

    #[inline]
    fn stamp(&self, sample: Sample) -> Stamp {
        match sample {
            Sample::At { part, slot } => Ok(self.values(part, slot)?.1[0].load(Relaxed)),
            Sample::BufferEnd => self.buffer_end,
            Sample::Missing(status) => Err(status),
        }
    }
}

struct Work {
    kind: Kind,
    label: Label,
    start: Stamp,
    statistics: Option<Sample>,
}

struct Region {
    start: Option<Stamp>,
    header: Header,
}

/// What is open on one queue, as of the last batch that was read.
#[derive(Default)]
pub(crate) struct Replay {
    work: Vec<Work>,
    regions: LabelStack<Region>,
    queue_regions: LabelStack<Region>,
    /// The end of the newest command buffer, and when it was seen.
    newest_end: Option<(Stamp, CpuTime)>,
    batch: Batch,
}

impl Replay {
    pub fn read(&mut self, pools: &Pools, flight: &Flight) {
        let recorder = pools.session.recorder();
        let header = Header { seen: CpuTime::now(), ..flight.header };
        flight.region.into_iter().for_each(|region| self.change_queue_region(pools, region, &header));
        let buffer_stamps =
            flight.items.last().map(|glue| Results::new(pools, glue, flight.failure, Err(Status::Unsupported)));
        for (index, item) in flight.items.iter().enumerate() {
            let stamp = |sample| match (&buffer_stamps, flight.failure) {
                (Some(results), None) => results.stamp(sample),
                (_, failure) => Err(failure.unwrap_or(Status::Unsupported)),
            };
            let [start, end] = item.stamps.map(stamp);
            if index < flight.timed_buffers {
                let own = item.contents().map_or(Label::ROOT, |contents| contents.name);
                let label =
                    recorder.labels().innermost_or(recorder.labels().join(self.enclosing(), own), "command buffer");
                self.batch.push(RawSpan::new(label, Kind::CommandBuffer, Method::InEncoder, start, end));
                for region in self.queue_regions.data_mut().filter(|region| region.start.is_none()) {
                    *region = Region { start: Some(start), header };
                }
                self.newest_end = Some((end, header.seen));
            }
            if let Some(contents) = item.contents() {
                let results = Results::new(pools, item, flight.failure, end);
                contents.ops.iter().for_each(|op| self.step(pools, &header, &results, *op));
            }
        }
        // A pass cannot outlast its batch.
        for work in self.work.drain(..) {
            let label = recorder.labels().innermost_or(work.label, "render pass");
            self.batch.push(RawSpan::unmeasured(label, work.kind, Status::Incomplete));
        }
        recorder.deliver(&header, &mut self.batch);
        recorder.land(flight.span_count);
    }

    #[inline]
    fn enclosing(&self) -> Label {
        if self.regions.is_empty() { self.queue_regions.current() } else { self.regions.current() }
    }

    #[inline]
    fn step(&mut self, pools: &Pools, header: &Header, results: &Results<'_>, op: Op) {
        let labels = pools.session.recorder().labels();
        match op {
            Op::Begin { kind, label, stamp, statistics } => {
                let label = if label == Label::ROOT { self.enclosing() } else { label };
                self.work.push(Work { kind, label, start: results.stamp(stamp), statistics });
            }
            Op::Name(name) => {
                self.work.last_mut().into_iter().filter(|w| w.label == Label::ROOT).for_each(|w| w.label = name)
            }
            Op::End { stamp } => {
                let Some(work) = self.work.pop() else { return };
                let label = labels.innermost_or(work.label, "render pass");
                self.batch.push(RawSpan::new(label, work.kind, Method::InEncoder, work.start, results.stamp(stamp)));
                if let Some(Sample::At { part, slot }) = work.statistics
                    && let Ok((kind, values)) = results.values(part, slot)
                {
                    for ((counter, _), value) in kind.counters().iter().zip(values) {
                        self.batch.set_counter(*counter, value.load(Relaxed));
                    }
                }
            }
            Op::PushRegion { name, stamp } => {
                let region = Region { start: Some(results.stamp(stamp)), header: *header };
                if !self.regions.push(labels.join(self.enclosing(), name), region) {
                    pools.session.recorder().count_dropped(1);
                }
            }
            Op::PopRegion { stamp } => {
                let Some((label, region)) = self.regions.pop() else { return };
                if region.header.submission == header.submission {
                    self.batch.push(region.span(label, results.stamp(stamp)));
                } else {
                    region.deliver(pools, label, results.stamp(stamp), header.seen);
                }
            }
        }
    }

    /// A region on the queue reaches from its first command buffer to its last.
    fn change_queue_region(&mut self, pools: &Pools, change: QueueRegion, header: &Header) {
        let recorder = pools.session.recorder();
        match change {
            QueueRegion::Push(name) => {
                let label = recorder.labels().join(self.queue_regions.current(), name);
                if !self.queue_regions.push(label, Region { start: None, header: *header }) {
                    recorder.count_dropped(1);
                }
            }
            QueueRegion::Pop => {
                let (end, seen) = self.newest_end.unwrap_or((Err(Status::NotWritten), header.seen));
                self.queue_regions
                    .pop()
                    .into_iter()
                    .for_each(|(label, region)| region.deliver(pools, label, end, seen));
            }
        }
    }

    /// Ends the regions that the program left open.
    pub fn close_all(&mut self, pools: &Pools, status: Status) {
        for stack in [&mut self.regions, &mut self.queue_regions] {
            while !stack.is_empty() {
                stack
                    .pop()
                    .into_iter()
                    .for_each(|(label, region)| region.deliver(pools, label, Err(status), CpuTime::now()));
            }
        }
    }
}

impl Region {
    fn span(&self, label: Label, end: Stamp) -> RawSpan {
        RawSpan::new(label, Kind::Scope, Method::InEncoder, self.start.unwrap_or(Err(Status::NotWritten)), end)
    }

    fn deliver(self, pools: &Pools, label: Label, end: Stamp, seen: CpuTime) {
        let mut batch = Batch::default();
        batch.push(self.span(label, end));
        pools.session.recorder().deliver(&Header { seen, crosses_submissions: true, ..self.header }, &mut batch);
    }
}
