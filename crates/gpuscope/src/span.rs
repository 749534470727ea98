//! One finished piece of work.

use std::time::Duration;

use crate::clock::CpuTime;
use crate::counters::Counter;
use crate::kinds::{Kind, Method, Status};
use crate::raw::host_call::HostRecord;
use crate::raw::labels::{Label, Labels};
use crate::raw::log::{Content, Header, KNOWN_COUNTERS, RawSpan};
use crate::raw::shaders::BindingsId;
use crate::raw::stack::StackId;
use crate::raw::work::PassRecord;
use crate::size::Size;
use crate::validity::CheckedTimes;

/// One pass, dispatch, scope or other piece of work, with its times on the CPU's clock.
#[derive(Clone, Copy)]
pub struct Span<'a> {
    pub(crate) labels: &'a Labels,
    pub(crate) header: &'a Header,
    pub(crate) raw: &'a RawSpan,
    pub(crate) counters: &'a [u64],
    pub(crate) timing: CheckedTimes,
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
        match self.raw.content {
            Content::Work { name: Label::ROOT, .. } => None,
            Content::Work { name, .. } | Content::Dispatch { name, .. } => Some(self.labels.name(name)),
            Content::HostCall { activity, .. } => Some(activity.name()),
        }
    }

    /// How much it was asked to do, if that is known.
    #[inline]
    pub fn size(&self) -> Option<Size> {
        self.raw.size.get()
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
        let mut rest = self.raw.counters & KNOWN_COUNTERS;
        self.counters[..self.counters.len() - self.raw.own_counter_count()].iter().filter_map(move |value| {
            let counter = Counter::from_code(rest.trailing_zeros());
            rest &= rest - 1;
            Some((counter?, *value))
        })
    }

    /// The bits of each of its device's own counters, or none.
    #[doc(hidden)]
    #[inline]
    pub fn own_counters(&self) -> &'a [u64] {
        &self.counters[self.counters.len() - self.raw.own_counter_count()..]
    }

    /// What it had bound, among its process's `shaders`.
    #[doc(hidden)]
    #[inline]
    pub fn bindings(&self) -> BindingsId {
        if let Content::Dispatch { bindings, .. } = self.raw.content { bindings } else { BindingsId::NONE }
    }

    #[doc(hidden)]
    #[inline]
    pub fn label(&self) -> Label {
        self.raw.label
    }

    /// The label whose name is [`Self::work`]; `ROOT` if it has none.
    #[doc(hidden)]
    #[inline]
    pub fn work_label(&self) -> Label {
        match self.raw.content {
            Content::Work { name, .. } | Content::Dispatch { name, .. } => name,
            Content::HostCall { activity, .. } => self.labels.intern(Label::ROOT, activity.name()),
        }
    }

    /// What a pass held, on the pass and on its stages. `None` for single commands, scopes and host calls.
    #[doc(hidden)]
    #[inline]
    pub fn pass(&self) -> Option<PassRecord> {
        if let Content::Dispatch { is_pass: true, .. } = self.raw.content {
            return Some(PassRecord { pipeline_count: 1, commands: 1, ..PassRecord::default() });
        }
        let Content::Work { formats, pipelines, commands, pipeline_count, is_group: false, .. } = self.raw.content
        else {
            return None;
        };
        let pass = PassRecord { formats, pipelines, pipeline_count: pipeline_count.into(), commands };
        (pass != PassRecord::default()).then_some(pass)
    }

    /// How many commands it stands for, if it is a group of several that ran together.
    #[doc(hidden)]
    #[inline]
    pub fn together(&self) -> Option<std::num::NonZeroU32> {
        let Content::Work { commands, is_group: true, .. } = self.raw.content else { return None };
        commands.try_into().ok()
    }

    /// The different works in a group, as the parts of one path. `ROOT` unless it is a group of several works.
    #[doc(hidden)]
    #[inline]
    pub fn members(&self) -> Label {
        let Content::Work { pipelines, is_group: true, .. } = self.raw.content else { return Label::ROOT };
        pipelines
    }

    /// `None` unless it is a call of the API, such as a submit or a wait.
    #[doc(hidden)]
    #[inline]
    pub fn host_call(&self) -> Option<HostRecord> {
        let Content::HostCall { activity, pipeline, polls, profiler_ns } = self.raw.content else { return None };
        Some(HostRecord { activity, pipeline, polls, profiler_ns: profiler_ns.into() })
    }

    /// The code that encoded or made it, as a node of its process's `stacks`.
    #[doc(hidden)]
    #[inline]
    pub fn stack(&self) -> StackId {
        self.raw.stack()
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
