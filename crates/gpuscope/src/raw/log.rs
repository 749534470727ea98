//! Raw samples, as back ends hand them over and as captures hold them.

use super::activity::HostActivity;
use super::host_samples::{CpuUse, DriverCall, Present};
use super::labels::Label;
use super::mark::Mark;
use super::own_counter::MAX_OWN_COUNTERS;
use super::packed_size::PackedSize;
use super::shaders::{BindingsId, ShaderRecords};
use super::stack::{StackId, StackRecords};
use super::work::Work;
use crate::clock::{ClockPair, CpuTime};
use crate::counters::Counter;
use crate::{Kind, Method, Status};

/// In `RawSpan::counters`, the bits from this one on are a number.
pub(crate) const OWN_COUNTERS_SHIFT: u32 = 24;
pub(crate) const KNOWN_COUNTERS: u32 = (1 << OWN_COUNTERS_SHIFT) - 1;

/// A device of one session.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DeviceId(pub(crate) u32);

impl DeviceId {
    /// The device's number in its session.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// One timestamp counter of one device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ClockId(pub(crate) u32);

/// What the spans of one submission share.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Header {
    /// `None` for CPU spans.
    pub clock: Option<ClockId>,
    /// The queue's number on its device.
    pub queue: u32,
    /// The submission's number in its session.
    pub submission: u64,
    /// How many frames had ended before it.
    pub frame: u64,
    /// The submitting thread.
    pub thread: u64,
    /// The scope that the program had marked then. Delivery puts it before the spans' paths.
    pub scope: Label,
    /// Read before the work could start.
    pub submitted: CpuTime,
    /// Read after the work had finished.
    pub seen: CpuTime,
    /// When the driver says that the work ran.
    pub gpu_window: Option<(CpuTime, CpuTime)>,
    /// The spans are scopes that began in an earlier submission, whose time `submitted` is.
    pub crosses_submissions: bool,
    /// The work was submitted outside the part of the run that is recorded, so its spans go nowhere.
    pub is_outside_window: bool,
}

/// A span before its samples are checked or converted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RawSpan {
    /// Ticks, or CPU nanoseconds where the method gives those.
    pub start: u64,
    /// In the same unit as `start`.
    pub end: u64,
    /// Its path.
    pub label: Label,
    /// One bit for each well-known counter that it has, and above those how many of its device's own follow them.
    pub(crate) counters: u32,
    /// What it covers.
    pub kind: Kind,
    /// How it was sampled.
    pub method: Method,
    /// `Ok` unless the back end already knows why it is unmeasured.
    pub status: Status,
    /// The span is a compute pass that ran more than one kernel.
    pub holds_several_kernels: bool,
    /// How much it was asked to do.
    pub(crate) size: PackedSize,
    /// Little-endian.
    pub(crate) stack: [u8; 3],
    pub(crate) content: Content,
}

// Every span is copied on its way to the file, so one must fit in a cache line.
const _: () = assert!(size_of::<RawSpan>() <= 64);

/// What a span stands for. The variants have the fields of [`Work`] and of `HostRecord`, laid out to share their room.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Content {
    Work {
        name: Label,
        formats: Label,
        pipelines: Label,
        commands: u32,
        pipeline_count: u16,
        is_group: bool,
    },
    /// One whose bindings are known. With `is_pass`, it is all that a compute pass holds.
    Dispatch {
        name: Label,
        bindings: BindingsId,
        is_pass: bool,
    },
    HostCall {
        activity: HostActivity,
        pipeline: Label,
        polls: u32,
        profiler_ns: u32,
    },
}

impl Content {
    /// The content of a span which only holds others.
    pub const NONE: Self = Self::Work {
        name: Label::ROOT,
        formats: Label::ROOT,
        pipelines: Label::ROOT,
        commands: 0,
        pipeline_count: 0,
        is_group: false,
    };

    #[inline]
    pub fn of_work(work: &Work) -> Self {
        let Work { name, formats, pipelines, commands, pipeline_count, is_group, bindings, size: _, stack: _ } = *work;
        if bindings != BindingsId::NONE {
            return Self::Dispatch { name, bindings, is_pass: commands > 0 };
        }
        Self::Work { name, formats, pipelines, commands, pipeline_count, is_group }
    }
}

impl RawSpan {
    /// A span with two samples.
    #[inline]
    pub fn sampled(label: Label, kind: Kind, method: Method, start: u64, end: u64) -> Self {
        Self {
            start,
            end,
            label,
            counters: 0,
            kind,
            method,
            status: Status::Ok,
            holds_several_kernels: false,
            size: PackedSize::default(),
            stack: [0; 3],
            content: Content::NONE,
        }
    }

    /// Says what the span ran.
    #[inline]
    pub fn set_work(&mut self, work: Work) {
        self.size = PackedSize::new(work.size);
        self.content = Content::of_work(&work);
        self.set_stack(work.stack);
    }

    #[inline]
    pub(crate) fn set_stack(&mut self, stack: StackId) {
        if let [bytes @ .., 0] = stack.0.to_le_bytes() {
            self.stack = bytes;
        }
    }

    #[inline]
    pub(crate) fn stack(&self) -> StackId {
        let [low, middle, high] = self.stack;
        StackId(u32::from_le_bytes([low, middle, high, 0]))
    }

    /// What the span ran. A host call has only a size.
    #[inline]
    pub fn work(&self) -> Work {
        match self.content {
            Content::Work { name, formats, pipelines, commands, pipeline_count, is_group } => {
                let (size, stack) = (self.size.get(), self.stack());
                Work { formats, pipelines, commands, pipeline_count, is_group, stack, ..Work::new(name, size) }
            }
            Content::Dispatch { name, bindings, is_pass } => Work {
                commands: is_pass.into(),
                pipeline_count: is_pass.into(),
                stack: self.stack(),
                bindings,
                ..Work::new(name, self.size.get())
            },
            Content::HostCall { .. } => Work::new(Label::ROOT, self.size.get()),
        }
    }

    /// Whether it is one of the program's own scopes on a thread, and not a host call.
    pub(crate) fn is_cpu_scope(&self) -> bool {
        self.kind == Kind::Cpu && matches!(self.content, Content::Work { .. })
    }

    /// A span with no samples.
    #[inline]
    pub fn unmeasured(label: Label, kind: Kind, status: Status) -> Self {
        Self { status, ..Self::sampled(label, kind, Method::InEncoder, 0, 0) }
    }

    /// A span from two samples, either of which may be missing for a reason.
    #[inline]
    pub fn new(label: Label, kind: Kind, method: Method, start: Result<u64, Status>, end: Result<u64, Status>) -> Self {
        match (start, end) {
            (Ok(start), Ok(end)) => Self::sampled(label, kind, method, start, end),
            (Err(status), _) | (_, Err(status)) => Self::unmeasured(label, kind, status),
        }
    }

    /// A scope from the first start to the last end of the passes in `inner`, for APIs that cannot sample around them.
    /// The scope is measured only if every pass is. A pass with no work, which writes nothing, does not count.
    pub fn around(label: Label, inner: &[Self], if_empty: Status) -> Self {
        let mut whole: Option<Self> = None;
        let is_empty = |span: &Self| (span.status, span.start, span.end) == (Status::Ok, 0, 0);
        let is_pass = |span: &Self| !matches!(span.kind, Kind::Scope | Kind::Vertex | Kind::Fragment);
        for span in inner.iter().filter(|span| is_pass(span) && !is_empty(span)) {
            let own = Self {
                label,
                kind: Kind::Scope,
                counters: 0,
                holds_several_kernels: false,
                size: PackedSize::default(),
                stack: [0; 3],
                content: Content::NONE,
                ..*span
            };
            if span.status != Status::Ok || span.start == 0 || span.end == u64::MAX || span.end < span.start {
                // The checks on reading give this the same status as the pass.
                return own;
            }
            let whole = whole.get_or_insert(own);
            whole.start = whole.start.min(span.start);
            whole.end = whole.end.max(span.end);
        }
        whole.unwrap_or(Self::unmeasured(label, Kind::Scope, if_empty))
    }

    #[inline]
    pub(crate) fn counter_count(&self) -> usize {
        // Most spans have none, and baseline x86-64 has no instruction for this.
        if self.counters == 0 {
            0
        } else {
            (self.counters & KNOWN_COUNTERS).count_ones() as usize + self.own_counter_count()
        }
    }

    #[inline]
    pub(crate) fn own_counter_count(&self) -> usize {
        (self.counters >> OWN_COUNTERS_SHIFT) as usize
    }
}

/// The spans of one submission. Keep one and clear it, so that collecting allocates nothing.
#[derive(Clone, Debug, Default)]
pub struct Batch {
    pub(crate) spans: Vec<RawSpan>,
    pub(crate) counters: Vec<u64>,
}

impl Batch {
    /// Adds a span.
    #[inline]
    pub fn push(&mut self, span: RawSpan) {
        self.spans.push(span);
    }

    /// Puts `span` in the place of an earlier one. Neither has counters.
    pub fn replace(&mut self, index: usize, span: RawSpan) {
        self.spans[index] = span;
    }

    /// Gives the first span the samples of `other`.
    pub fn retime_first(&mut self, other: RawSpan) {
        if let Some(first) = self.spans.first_mut() {
            *first =
                RawSpan { start: other.start, end: other.end, method: other.method, status: other.status, ..*first };
        }
    }

    /// Gives the newest span a counter value.
    pub fn set_counter(&mut self, counter: Counter, value: u64) {
        let Some(span) = self.spans.last_mut().filter(|span| span.counters & counter.bit() == 0) else { return };
        let later =
            ((span.counters & KNOWN_COUNTERS) >> counter as u32).count_ones() as usize + span.own_counter_count();
        self.counters.insert(self.counters.len() - later, value);
        span.counters |= counter.bit();
    }

    /// Gives the newest span a value for each of its device's own counters.
    pub fn set_own_counters(&mut self, values: &[u64]) {
        let Some(span) = self.spans.last_mut().filter(|span| span.own_counter_count() == 0) else { return };
        let values = &values[..values.len().min(MAX_OWN_COUNTERS)];
        self.counters.extend_from_slice(values);
        span.counters |= (values.len() as u32) << OWN_COUNTERS_SHIFT;
    }

    /// Moves to `other` the spans that `is_moved` picks, asking once for each in order. Spans with counters stay.
    pub fn move_to(&mut self, other: &mut Self, mut is_moved: impl FnMut() -> bool) {
        other.spans.extend(self.spans.extract_if(.., |span| is_moved() && span.counters == 0));
    }

    /// The spans so far.
    pub fn spans(&self) -> &[RawSpan] {
        &self.spans
    }

    /// The number of spans.
    pub fn len(&self) -> usize {
        self.spans.len()
    }

    /// Whether there are no spans.
    pub fn is_empty(&self) -> bool {
        self.spans.is_empty()
    }

    /// Removes all spans and keeps the memory.
    pub fn clear(&mut self) {
        self.spans.clear();
        self.counters.clear();
    }
}

/// A batch inside a [`Log`].
#[derive(Clone, Copy)]
pub(crate) struct LoggedBatch<'a> {
    pub header: &'a Header,
    pub spans: &'a [RawSpan],
    pub counters: &'a [u64],
}

impl<'a> LoggedBatch<'a> {
    /// Each span with its counter values.
    #[inline]
    pub fn spans(self) -> impl Iterator<Item = (&'a RawSpan, &'a [u64])> {
        let mut rest = self.counters;
        self.spans.iter().map(move |span| {
            let (own, later) = rest.split_at(span.counter_count());
            rest = later;
            (span, own)
        })
    }

    /// The same spans in entries of at most `limit`.
    pub fn pieces(self, limit: usize) -> impl Iterator<Item = Self> {
        let mut rest = self.counters;
        self.spans.chunks(limit).map(move |spans| {
            let count = if rest.is_empty() { 0 } else { spans.iter().map(RawSpan::counter_count).sum() };
            let (counters, later) = rest.split_at(count);
            rest = later;
            Self { header: self.header, spans, counters }
        })
    }
}

/// Many batches in flat storage, with the other records of the same stretch of time.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Log {
    /// Each batch's header, with its numbers of spans and of counter values.
    pub headers: Vec<(Header, usize, usize)>,
    pub spans: Vec<RawSpan>,
    pub counters: Vec<u64>,
    pub pairs: Vec<(ClockId, ClockPair)>,
    /// The number of each frame that ended, and when.
    pub frames: Vec<(u64, CpuTime)>,
    pub marks: Vec<Mark>,
    pub presents: Vec<Present>,
    pub cpu_use: Vec<CpuUse>,
    pub driver_calls: Vec<DriverCall>,
    pub stacks: StackRecords,
    /// Each is small enough for a chunk.
    pub shaders: Vec<ShaderRecords>,
    pub shader_bytes: usize,
}

impl Log {
    pub fn append(&mut self, entry: LoggedBatch<'_>) {
        self.headers.push((*entry.header, entry.spans.len(), entry.counters.len()));
        self.spans.extend_from_slice(entry.spans);
        self.counters.extend_from_slice(entry.counters);
    }

    pub fn entries(&self) -> impl Iterator<Item = LoggedBatch<'_>> {
        let (mut later_spans, mut later_counters) = (&self.spans[..], &self.counters[..]);
        self.headers.iter().map(move |(header, span_count, counter_count)| {
            let (spans, counters);
            (spans, later_spans) = later_spans.split_at(*span_count);
            (counters, later_counters) = later_counters.split_at(*counter_count);
            LoggedBatch { header, spans, counters }
        })
    }

    /// Roughly the memory in use.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.headers[..])
            + size_of_val(&self.spans[..])
            + size_of_val(&self.counters[..])
            + size_of_val(&self.pairs[..])
            + size_of_val(&self.frames[..])
            + size_of_val(&self.marks[..])
            + size_of_val(&self.presents[..])
            + size_of_val(&self.cpu_use[..])
            + size_of_val(&self.driver_calls[..])
            + self.stacks.bytes()
            + self.shader_bytes
    }

    pub fn clear_spans(&mut self) {
        self.headers.clear();
        self.spans.clear();
        self.counters.clear();
    }

    pub fn clear(&mut self) {
        self.clear_spans();
        self.pairs.clear();
        self.frames.clear();
        self.marks.clear();
        self.presents.clear();
        self.cpu_use.clear();
        self.driver_calls.clear();
        self.stacks = StackRecords::default();
        self.shaders.clear();
        self.shader_bytes = 0;
    }
}
