//! One finished piece of work.

use std::time::Duration;

use crate::clock::CpuTime;
use crate::counters::Counter;
use crate::named::named_enum;
use crate::record::labels::{Label, Labels};
use crate::record::log::{Header, RawSpan};
use crate::record::work::Work;
use crate::size::Size;
use crate::validity::Timing;

named_enum! {
    /// What a span covers.
    Kind {
        /// A render pass.
        Render = "render",
        /// A compute pass or a dispatch.
        Compute = "compute",
        /// Copies, clears and other transfer work.
        Blit = "blit",
        /// The vertex stage of a render pass.
        Vertex = "vertex",
        /// The fragment stage of a render pass.
        Fragment = "fragment",
        /// A whole command buffer.
        CommandBuffer = "command_buffer",
        /// A named region around GPU work.
        Scope = "scope",
        /// A region on a CPU thread.
        Cpu = "cpu",
        /// One draw within a render pass.
        Draw = "draw",
    }
}

named_enum! {
    /// Whether a span was measured and, if not, why.
    Status {
        /// Measured.
        Ok = "ok",
        /// The device or queue cannot sample this work.
        Unsupported = "unsupported",
        /// The GPU never wrote a sample, as happens for a pass with no work.
        NotWritten = "not_written",
        /// The GPU wrote its error value.
        ErrorValue = "error_value",
        /// A sample belongs to other work: it lies outside the time in which this work ran.
        Stale = "stale",
        /// The end is before the start.
        Reversed = "reversed",
        /// No sample slot was free, so the work ran unmeasured.
        NoSlot = "no_slot",
        /// The work failed, or the device was lost.
        GpuError = "gpu_error",
        /// The work had not finished when recording ended.
        Incomplete = "incomplete",
        /// The program samples this pass itself, the GPU takes no second set of samples, and the program's could not
        /// be read safely.
        SampledByProgram = "sampled_by_program",
    }
}

named_enum! {
    /// Where a span's times came from.
    Method {
        /// Samples at the boundaries of a pass or of its stages.
        StageBoundary = "stage_boundary",
        /// Samples placed among the commands, such as Vulkan timestamp queries.
        InEncoder = "in_encoder",
        /// The start and end times that the driver gives for a whole command buffer.
        CommandBufferTime = "command_buffer_time",
        /// Entries of a Metal 4 counter heap.
        CounterHeap = "counter_heap",
        /// The CPU's clock.
        CpuClock = "cpu_clock",
    }
}

/// One pass, dispatch, scope or other piece of work, with its times on the CPU's clock.
#[derive(Clone, Copy)]
pub struct Span<'a> {
    pub(crate) labels: &'a Labels,
    pub(crate) header: &'a Header,
    pub(crate) raw: &'a RawSpan,
    pub(crate) counters: &'a [u64],
    pub(crate) timing: Timing,
    pub(crate) process: u32,
    pub(crate) process_index: usize,
    pub(crate) device: Option<usize>,
    pub(crate) has_frames: bool,
}

impl<'a> Span<'a> {
    /// Its own or innermost label; else its pipeline's name; else an identity that is the same in every run.
    #[inline]
    pub fn name(&self) -> &'a str {
        self.labels.name(self.raw.label)
    }

    /// The enclosing labels and the name, joined by `/`.
    #[inline]
    pub fn path(&self) -> &'a str {
        self.labels.path(self.raw.label)
    }

    /// What ran, whatever labels surround it: a pipeline, a command, or how many pipelines a pass used. `None` for a
    /// span that only holds others, and where the program did not say.
    #[inline]
    pub fn work(&self) -> Option<&'a str> {
        (self.raw.work.name != Label::ROOT).then(|| self.labels.name(self.raw.work.name))
    }

    /// How much it was asked to do, if that is known.
    #[inline]
    pub fn size(&self) -> Option<Size> {
        self.raw.work.size
    }

    /// What it covers.
    #[inline]
    pub fn kind(&self) -> Kind {
        self.raw.kind
    }

    /// Whether it was measured.
    #[inline]
    pub fn status(&self) -> Status {
        self.timing.status
    }

    /// Where its times came from; `None` if it is unmeasured.
    #[inline]
    pub fn method(&self) -> Option<Method> {
        (self.status() == Status::Ok).then_some(self.raw.method)
    }

    /// How long it took; `None` if it is unmeasured.
    #[inline]
    pub fn duration(&self) -> Option<Duration> {
        self.duration_ns().map(Duration::from_nanos)
    }

    /// [`Self::duration`] in nanoseconds.
    #[inline]
    pub fn duration_ns(&self) -> Option<u64> {
        (self.status() == Status::Ok).then_some(self.timing.duration_ns)
    }

    /// When it began; `None` if it is unmeasured or the GPU's clock could not be related to the CPU's.
    #[inline]
    pub fn start(&self) -> Option<CpuTime> {
        self.timing.placed.map(|placed| placed.start)
    }

    /// When it ended; `None` whenever [`Self::start`] is.
    #[inline]
    pub fn end(&self) -> Option<CpuTime> {
        self.start().map(|start| CpuTime::from_nanos(start.as_nanos() + self.timing.duration_ns))
    }

    /// The most that [`Self::start`] and [`Self::end`] can be off through clock conversion.
    #[inline]
    pub fn bound_ns(&self) -> Option<u64> {
        self.timing.placed.map(|placed| placed.bound_ns)
    }

    /// When the work was submitted; `None` for CPU spans.
    #[inline]
    pub fn submitted(&self) -> Option<CpuTime> {
        self.device.map(|_| self.header.submitted)
    }

    /// When the profiler saw that the submission had finished; `None` for CPU spans and unmeasured ones.
    #[inline]
    pub fn completion_seen(&self) -> Option<CpuTime> {
        self.device.filter(|_| self.status() == Status::Ok).map(|_| self.header.seen)
    }

    /// The number of its submission, counted from 0 in its session; `None` for CPU spans.
    #[inline]
    pub fn submission(&self) -> Option<u64> {
        self.device.map(|_| self.header.submission)
    }

    /// The frame in which it was submitted, counted from 0; `None` in a program without frames.
    #[inline]
    pub fn frame(&self) -> Option<u64> {
        self.has_frames.then_some(self.header.frame)
    }

    /// The system's id of the process.
    pub fn process(&self) -> u32 {
        self.process
    }

    /// The system's id of the thread that ran it, or that submitted it.
    pub fn thread(&self) -> u64 {
        self.header.thread
    }

    /// The index of its device in the session or capture; `None` for CPU spans.
    #[inline]
    pub fn device(&self) -> Option<usize> {
        self.device
    }

    /// The number of its queue on that device; `None` for CPU spans.
    #[inline]
    pub fn queue(&self) -> Option<u32> {
        self.device.map(|_| self.header.queue)
    }

    /// The value of one counter, if it was recorded for this span.
    pub fn counter(&self, counter: Counter) -> Option<u64> {
        let earlier = (self.raw.counters & (counter.bit() - 1)).count_ones();
        if self.raw.counters & counter.bit() == 0 { None } else { Some(self.counters[earlier as usize]) }
    }

    /// Every counter that was recorded for this span.
    #[inline]
    pub fn counters(&self) -> impl Iterator<Item = (Counter, u64)> + use<'a> {
        let mut rest = self.raw.counters;
        self.counters.iter().filter_map(move |value| {
            let counter = Counter::from_code(rest.trailing_zeros());
            rest &= rest - 1;
            Some((counter?, *value))
        })
    }

    #[doc(hidden)]
    #[inline]
    pub fn label(&self) -> Label {
        self.raw.label
    }

    #[doc(hidden)]
    #[inline]
    pub fn details(&self) -> &'a Work {
        &self.raw.work
    }

    /// For a host call, the time that the profiler itself took just before it.
    #[doc(hidden)]
    #[inline]
    pub fn profiler_ns(&self) -> u64 {
        self.raw.profiler_ns.into()
    }

    /// Its start and end before conversion.
    #[doc(hidden)]
    pub fn samples(&self) -> (u64, u64) {
        (self.raw.start, self.raw.end)
    }

    /// Its place in `Capture::processes`.
    #[doc(hidden)]
    #[inline]
    pub fn process_index(&self) -> usize {
        self.process_index
    }

    /// Whether it is a compute pass, timed as a whole, that ran more than one kernel.
    #[doc(hidden)]
    #[inline]
    pub fn holds_several_kernels(&self) -> bool {
        self.raw.holds_several_kernels
    }

    /// Whether it is a scope that began in an earlier submission, and so may hold idle time.
    #[doc(hidden)]
    #[inline]
    pub fn crosses_submissions(&self) -> bool {
        self.header.crosses_submissions
    }
}

impl std::fmt::Debug for Span<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = formatter.debug_struct("Span");
        fields.field("path", &self.path()).field("kind", &self.kind()).field("status", &self.status());
        fields.field("start", &self.start()).field("duration", &self.duration()).finish_non_exhaustive()
    }
}
