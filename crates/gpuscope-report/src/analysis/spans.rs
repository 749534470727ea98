//! Every span of a capture in twelve bytes, so that the file is decoded once.

use std::ops::Range;

use gpuscope::{Kind, Span};
use rustc_hash::FxHashMap;

use super::counters::{CounterId, Counters};
use super::section::Section;
use super::shape::{Shape, ShapeNumbers};

/// In place of a time that does not fit in 32 bits.
const WIDE: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Stored {
    /// From its batch's `base`.
    offset: u32,
    duration: u32,
    shape: u32,
}

/// The work of one submit to a GPU.
#[derive(Clone, Debug, Default)]
pub struct Submission {
    pub process: usize,
    pub device: usize,
    pub queue: u32,
    pub number: u64,
    pub thread: u64,
    pub frame: Option<u64>,
    pub submitted: u64,
    /// When the profiler saw that it had finished.
    pub seen: u64,
    /// From the first start of its spans to the last end, without a wait that a command buffer's time includes.
    /// `None` if no span has a place in time.
    pub ran: Option<Range<u64>>,
    /// Its place among its process's steps.
    pub step: Option<usize>,
    /// The index of its batch.
    pub batch: usize,
    /// The largest clock bound of its spans.
    pub bound_ns: u64,
    pub bound_total_ns: u64,
    pub placed_spans: u64,
    /// Whole command buffers were timed, so none of its work can lie outside its spans.
    pub is_covered: bool,
    pub(super) has_unmeasured_buffer: bool,
    pub(super) has_unmeasured_work: bool,
    /// That is a pass, a dispatch or a transfer, and not only a label.
    pub(super) has_untimed_work: bool,
}

impl Submission {
    /// Some of its work ran at a time that is not known.
    pub fn hides_work(&self) -> bool {
        self.has_unmeasured_buffer || (self.has_unmeasured_work && !self.is_covered)
    }

    #[inline]
    fn add(&mut self, span: &Span<'_>, shape: &Shape) {
        let Some(bound_ns) = span.bound_ns() else {
            if shape.status != gpuscope::Status::NotWritten {
                self.has_unmeasured_buffer |= shape.kind == Kind::CommandBuffer;
                self.has_unmeasured_work = true;
                self.has_untimed_work |= shape.section() == Section::Passes;
            }
            return;
        };
        self.seen = span.completion_seen().map_or(self.seen, |seen| seen.as_nanos());
        self.bound_ns = self.bound_ns.max(bound_ns);
        self.bound_total_ns = self.bound_total_ns.saturating_add(bound_ns);
        self.placed_spans += 1;
        self.is_covered |= shape.kind == Kind::CommandBuffer;
    }
}

/// Where a batch's spans ran.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Origin {
    Thread,
    /// The index of a submission.
    Submission(usize),
    /// Scopes that began in an earlier submission, and so may hold idle time.
    AcrossSubmissions(Box<LastSubmit>),
}

/// The submit in which some scopes ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LastSubmit {
    pub device: usize,
    pub submitted: u64,
    pub frame: Option<u64>,
}

/// Neighbouring spans of one submission or one thread.
#[derive(Clone, Debug)]
pub struct Batch {
    pub process: usize,
    pub thread: u64,
    pub origin: Origin,
    /// Places in the capture.
    pub spans: Range<usize>,
    base: u64,
}

/// One span, as the analysis keeps it.
#[derive(Clone, Copy)]
pub struct KeptSpan<'a> {
    /// Its place in the capture.
    pub index: usize,
    pub shape: &'a Shape,
    pub shape_number: usize,
    /// When it began; for one with no place in time, when it was submitted.
    pub moment: u64,
    duration_ns: u64,
    shared_ns: u64,
}

impl KeptSpan<'_> {
    #[inline]
    pub fn duration_ns(&self) -> Option<u64> {
        self.shape.method.map(|_| self.duration_ns)
    }

    /// Its duration; for a render pass, without the time that it shares with passes that ended before it on its queue.
    #[inline]
    pub fn own_ns(&self) -> Option<u64> {
        Some(self.duration_ns()?.saturating_sub(self.shared_ns))
    }

    #[inline]
    pub fn times(&self) -> Option<Range<u64>> {
        self.shape.is_placed.then(|| self.moment..self.moment.saturating_add(self.duration_ns))
    }
}

/// The counter values of one span.
struct Counted {
    span: usize,
    /// The end of its part of `Spans::counter_values`.
    end: usize,
}

#[derive(PartialEq, Eq)]
struct BatchKey {
    process: usize,
    thread: u64,
    device: Option<usize>,
    submission: Option<u64>,
    crosses_submissions: bool,
}

/// In the order of the capture.
#[derive(Default)]
pub struct Spans {
    pub batches: Vec<Batch>,
    pub submissions: Vec<Submission>,
    stored: Vec<Stored>,
    /// By a span's place: its moment and its duration.
    wide: FxHashMap<usize, (u64, u64)>,
    /// By a span's place, what `KeptSpan::own_ns` leaves out. Empty if no work overlaps.
    shared: Vec<u64>,
    shapes: ShapeNumbers,
    counted: Vec<Counted>,
    counter_values: Vec<(CounterId, f64)>,
    open_batch: Option<BatchKey>,
}

impl Spans {
    pub(super) fn with_capacity(spans: u64) -> Self {
        Self { stored: Vec::with_capacity(spans as usize), ..Self::default() }
    }

    /// Returns the span's place.
    #[inline]
    pub(super) fn push(&mut self, span: &Span<'_>, shape: Shape, counters: &Counters) -> usize {
        let index = self.stored.len();
        let moment = span.start().or(span.submitted()).map_or(0, |time| time.as_nanos());
        let key = BatchKey {
            process: span.process_index(),
            thread: span.thread(),
            device: span.device(),
            submission: span.submission(),
            crosses_submissions: span.crosses_submissions(),
        };
        if self.open_batch.as_ref() != Some(&key) {
            self.begin_batch(span, moment);
            self.open_batch = Some(key);
        }
        let newest = self.batches.len() - 1;
        let batch = &mut self.batches[newest];
        batch.spans.end += 1;
        if let Origin::Submission(submission) = batch.origin {
            self.submissions[submission].add(span, &shape);
        }

        let duration_ns = span.duration_ns().unwrap_or(0);
        let narrow = |nanos: u64| u32::try_from(nanos).unwrap_or(WIDE);
        let (offset, duration) = (narrow(moment.wrapping_sub(batch.base)), narrow(duration_ns));
        if offset == WIDE || duration == WIDE {
            self.wide.insert(index, (moment, duration_ns));
        }
        self.stored.push(Stored { offset, duration, shape: self.shapes.number(shape) });

        let counted_before = self.counter_values.len();
        self.counter_values.extend(counters.values_of(span).map(|(id, value)| (id, value.as_f64())));
        if self.counter_values.len() > counted_before {
            self.counted.push(Counted { span: index, end: self.counter_values.len() });
        }
        index
    }

    fn begin_batch(&mut self, span: &Span<'_>, moment: u64) {
        let (process, thread, frame) = (span.process_index(), span.thread(), span.frame());
        let origin = match (span.device(), span.submission(), span.submitted().map(|time| time.as_nanos())) {
            (Some(device), _, Some(submitted)) if span.crosses_submissions() => {
                Origin::AcrossSubmissions(Box::new(LastSubmit { device, submitted, frame }))
            }
            (Some(device), Some(number), Some(submitted)) => {
                let (batch, queue) = (self.batches.len(), span.queue().unwrap_or(0));
                let known = Submission {
                    process,
                    device,
                    queue,
                    number,
                    thread,
                    frame,
                    submitted,
                    batch,
                    ..Default::default()
                };
                self.submissions.push(known);
                Origin::Submission(self.submissions.len() - 1)
            }
            _ => Origin::Thread,
        };
        // A scope comes after the spans inside it, so later spans can start earlier than the first.
        let base = moment.saturating_sub(1 << 30);
        self.batches.push(Batch { process, thread, origin, spans: self.stored.len()..self.stored.len(), base });
    }

    pub(super) fn set_shared(&mut self, index: usize, nanos: u64) {
        self.shared.resize(self.stored.len(), 0);
        self.shared[index] = nanos;
    }

    pub fn shapes(&self) -> &[Shape] {
        &self.shapes.shapes
    }

    #[inline]
    pub fn of<'a>(&'a self, batch: &Batch) -> impl Iterator<Item = KeptSpan<'a>> + use<'a> {
        let base = batch.base;
        batch.spans.clone().zip(&self.stored[batch.spans.clone()]).map(move |(index, stored)| {
            let (moment, duration_ns) = if stored.offset == WIDE || stored.duration == WIDE {
                self.wide[&index]
            } else {
                (base.wrapping_add(stored.offset.into()), stored.duration.into())
            };
            let (shape_number, shared_ns) = (stored.shape as usize, self.shared.get(index).copied().unwrap_or(0));
            KeptSpan { index, shape: &self.shapes.shapes[shape_number], shape_number, moment, duration_ns, shared_ns }
        })
    }

    #[inline]
    pub fn of_submission<'a>(&'a self, submission: &Submission) -> impl Iterator<Item = KeptSpan<'a>> + use<'a> {
        self.of(&self.batches[submission.batch])
    }

    #[inline]
    pub fn counters(&self, span: &KeptSpan<'_>) -> &[(CounterId, f64)] {
        match self.counted.binary_search_by_key(&span.index, |counted| counted.span) {
            Ok(0) => &self.counter_values[..self.counted[0].end],
            Ok(at) => &self.counter_values[self.counted[at - 1].end..self.counted[at].end],
            Err(_) => &[],
        }
    }

    /// The device that a batch ran on.
    #[inline]
    pub fn device_of(&self, batch: &Batch) -> Option<usize> {
        match batch.origin {
            Origin::Thread => None,
            Origin::Submission(index) => Some(self.submissions[index].device),
            Origin::AcrossSubmissions(ref last) => Some(last.device),
        }
    }

    #[inline]
    pub fn submitted(&self, batch: &Batch) -> Option<u64> {
        match batch.origin {
            Origin::Thread => None,
            Origin::Submission(index) => Some(self.submissions[index].submitted),
            Origin::AcrossSubmissions(ref last) => Some(last.submitted),
        }
    }
}
