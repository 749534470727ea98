//! The state behind a session, and the calls that back ends make on it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{OnceLock, Weak};
use std::time::Duration;

use parking_lot::Mutex;

use super::gate::{Gate, Runs};
use super::handoff::Handoff;
use super::live::{Live, SpanContext};
use super::program_scopes::{ProgramScopes, SubmitScope};
use super::thread_log::ThreadLogs;
use super::threads::thread_id;
use crate::capture::Catalog;
use crate::clock::{ClockPair, ClockSpec, CpuTime};
use crate::counters::{CounterSet, DeviceInfo};
use crate::raw::device_traits::DeviceTraits;
use crate::raw::host_samples::{CpuUse, DriverCall, Present};
use crate::raw::labels::{Label, Labels, MAX_NAMES};
use crate::raw::log::{Batch, ClockId, DeviceId, Entry, Header, Log};
use crate::raw::mark::{Mark, MarkKind};
use crate::raw::note::NoteCode;
use crate::{Health, Span, platform};

/// Memory for spans that wait for the writer: about a million.
const MAX_QUEUED_BYTES: usize = 64 << 20;

/// A back end with work in flight.
pub trait Source: Send + Sync {
    /// Delivers whatever has finished, without waiting. Called from any thread.
    fn poll(&self);
    /// The same, on the writer's thread.
    fn poll_in_background(&self) {
        self.poll();
    }
    /// Delivers all the rest as incomplete.
    fn abandon(&self);
}

/// Where a recorder's results go.
pub(super) struct Outputs {
    pub in_process: bool,
    pub to_file: bool,
}

/// Takes raw samples from back ends and passes them to the capture and to in-process readers.
pub struct Recorder {
    labels: Labels,
    frame: AtomicU64,
    steps: AtomicU64,
    submissions: AtomicU64,
    in_flight: AtomicU64,
    dropped: AtomicU64,
    unread: AtomicU64,
    counter_sets: Vec<CounterSet>,
    sources: Mutex<Vec<Weak<dyn Source>>>,
    live: Option<Live>,
    pub(super) gate: Gate,
    pub(super) process: u32,
    /// The thread that is running the exit handlers, once ours has run; else 0.
    pub(super) exiting_thread: AtomicU64,
    /// Registers our exit handler once more. Only a session that has such a handler sets it.
    pub(super) renew_exit_handler: OnceLock<fn()>,
    pub(super) catalog: Mutex<Catalog>,
    pub(super) thread_logs: ThreadLogs,
    pub(super) program_scopes: ProgramScopes,
    pub(super) handoff: Option<Handoff>,
}

impl Recorder {
    pub(super) fn new(counter_sets: Vec<CounterSet>, outputs: Outputs) -> Self {
        let mut catalog = Catalog::of_this_process(counter_sets.clone());
        if platform::IS_BROWSER {
            catalog.add_note(NoteCode::Unsupported, platform::BROWSER_LIMIT);
        }
        Self {
            gate: Gate::new(),
            labels: Labels::new(MAX_NAMES),
            frame: AtomicU64::new(0),
            steps: AtomicU64::new(0),
            submissions: AtomicU64::new(0),
            in_flight: AtomicU64::new(0),
            dropped: AtomicU64::new(0),
            unread: AtomicU64::new(0),
            sources: Mutex::default(),
            live: outputs.in_process.then(Live::default),
            process: platform::process_id(),
            exiting_thread: AtomicU64::new(0),
            renew_exit_handler: OnceLock::new(),
            catalog: Mutex::new(catalog),
            counter_sets,
            thread_logs: ThreadLogs::default(),
            program_scopes: ProgramScopes::default(),
            handoff: outputs.to_file.then(|| Handoff::new(MAX_QUEUED_BYTES)),
        }
    }

    /// Whether new work should be measured.
    #[inline]
    pub fn is_enabled(&self) -> bool {
        self.gate.is_open()
    }

    pub(super) fn set_enabled(&self, enabled: bool) {
        if let Some(kind) = self.gate.set_open(enabled) {
            self.add_mark(Mark::at(kind, CpuTime::now()));
        }
    }

    /// Under `gpuscope record`: whether a command buffer that begins now needs samples, since it may run in the window.
    #[inline]
    pub fn wants_samples(&self, runs: Runs) -> bool {
        self.gate.wants_samples(runs)
    }

    /// Under `gpuscope record`: whether work that is submitted now goes unrecorded. Ask once for each submit.
    #[inline]
    pub fn skip_submit(&self) -> bool {
        let is_skipped = self.gate.skips_submits();
        if is_skipped {
            self.gate.count_skipped_submit();
        }
        is_skipped
    }

    /// Tells the user that a command buffer without samples has run in the window.
    #[cold]
    pub fn note_unsampled_buffer(&self) {
        self.note(
            NoteCode::TimedWhole, "Some command buffers were begun well before this part of the recording, so they are timed only as a whole.",
        );
    }

    /// Pauses or resumes if that is due. Returns how soon it must be called again, if only time passes.
    pub(super) fn follow_window(&self) -> Option<Duration> {
        let next_change = self.gate.read_switch();
        self.gate.update(|| self.frame(), |kind| self.add_mark(Mark::at(kind, CpuTime::now())));
        next_change
    }

    pub(super) fn is_exiting(&self) -> bool {
        self.exiting_thread.load(Relaxed) != 0
    }

    /// The session's names.
    #[inline]
    pub fn labels(&self) -> &Labels {
        &self.labels
    }

    /// Whether the user asked for `set`.
    pub fn wants(&self, set: CounterSet) -> bool {
        self.counter_sets.contains(&set)
    }

    /// Registers a device, and notes each requested counter set that it lacks.
    pub fn add_device(&self, info: DeviceInfo) -> DeviceId {
        for set in self.counter_sets.iter().filter(|set| !info.has_set(**set)) {
            let prefix = format!("No {set} counters");
            let reason = info.missing.iter().find_map(|line| line.strip_prefix(&prefix)).unwrap_or(".");
            self.note(NoteCode::NoCounters, &format!("{prefix} on {}{reason}", info.name));
        }
        self.catalog.lock().add_device(info)
    }

    /// States what a device's spans can and cannot show.
    pub fn set_traits(&self, device: DeviceId, traits: DeviceTraits) {
        self.catalog.lock().set_traits(device, traits);
    }

    /// Names the layers below gpuscope's that may submit work of their own to a device.
    pub fn set_lower_layers(&self, device: DeviceId, layers: Vec<String>) {
        self.catalog.lock().set_lower_layers(device, &layers);
    }

    /// States how many cores the process may run on.
    pub fn set_cores(&self, cores: u32) {
        self.catalog.lock().set_cores(cores);
    }

    /// Marks the recording as one in which each dispatch is to be timed.
    pub fn mark_per_dispatch(&self) {
        self.catalog.lock().mark_per_dispatch();
    }

    /// Whether [`Self::mark_per_dispatch`] was called.
    pub fn is_per_dispatch(&self) -> bool {
        self.catalog.lock().is_per_dispatch()
    }

    /// Registers one of a device's timestamp counters.
    pub fn add_clock(&self, device: DeviceId, spec: ClockSpec) -> ClockId {
        self.catalog.lock().add_clock(device, spec)
    }

    /// Gives a queue the name that the program has given it.
    pub fn name_queue(&self, device: DeviceId, queue: u32, name: Option<&str>) {
        self.catalog.lock().name_queue(device, queue, name);
    }

    /// Adds a reading of both clocks.
    pub fn add_pair(&self, clock: ClockId, pair: ClockPair) {
        if let Some(live) = &self.live {
            live.add_pair(clock, pair);
        }
        if let Some(handoff) = &self.handoff {
            handoff.offer(|log| log.pairs.push((clock, pair)));
        }
    }

    /// Has `source` polled in the background and before results are read.
    pub fn add_source(&self, source: Weak<dyn Source>) {
        let mut sources = self.sources.lock();
        sources.retain(|source| source.strong_count() > 0);
        sources.push(source);
    }

    /// Tells the user, once, why something is not measured.
    pub fn note(&self, code: NoteCode, sentence: &str) {
        self.catalog.lock().add_note(code, sentence);
    }

    /// Marks the recording as one whose sampling changes how the work runs.
    pub fn mark_intrusive(&self) {
        self.catalog.lock().mark_intrusive();
    }

    /// Gives a thread the name that the program has given it.
    pub fn name_thread(&self, thread: u64, name: &str) {
        self.catalog.lock().name_thread(thread, name);
    }

    /// The header for work that is about to be submitted.
    #[inline]
    pub fn begin_submission(&self, clock: ClockId, queue: u32) -> Header {
        let thread = thread_id();
        // Work from a later exit handler or a static destructor needs our handler to run again after it.
        if self.exiting_thread.load(Relaxed) == thread {
            self.exiting_thread.store(0, Relaxed);
            if let Some(renew) = self.renew_exit_handler.get() {
                renew();
            }
        }
        Header {
            clock: Some(clock),
            queue,
            submission: self.submissions.fetch_add(1, Relaxed),
            frame: self.frame(),
            thread,
            scope: self.program_scope(),
            submitted: CpuTime::now(),
            ..Header::default()
        }
    }

    #[inline]
    fn program_scope(&self) -> Label {
        match self.program_scopes.for_this_thread() {
            SubmitScope::Own(label) => label,
            SubmitScope::Borrowed(label) => {
                self.note(
                    NoteCode::UncertainScope,
                    "Some work was submitted by a thread that has no scopes, so it is in the scope that another thread \
                     had open.",
                );
                label
            }
            SubmitScope::Ambiguous => {
                self.note(
                    NoteCode::UncertainScope,
                    "Some work is in no scope: a thread without scopes submitted it while several others had one open.",
                );
                Label::ROOT
            }
        }
    }

    /// Counts spans as in flight, so that a killed program's capture can say how many it lost.
    #[inline]
    pub fn add_pending_spans(&self, spans: usize) {
        self.in_flight.fetch_add(spans as u64, Relaxed);
    }

    /// Undoes [`Self::add_pending_spans`].
    #[inline]
    pub fn remove_pending_spans(&self, spans: usize) {
        self.in_flight.fetch_sub(spans as u64, Relaxed);
    }

    /// Takes the results of a submission, and clears `batch`.
    pub fn deliver(&self, header: &Header, batch: &mut Batch) {
        if header.is_outside_window {
            return batch.clear();
        }
        if header.scope != Label::ROOT {
            for span in &mut batch.spans {
                span.label = self.labels.join(header.scope, span.label);
            }
        }
        let only_reader = self.live.as_ref().filter(|_| self.handoff.is_none());
        if !batch.is_empty() && !only_reader.is_some_and(|live| live.try_take(header, batch)) {
            self.distribute(Entry { header, spans: &batch.spans, counters: &batch.counters });
            batch.clear();
        }
    }

    pub(super) fn distribute(&self, entry: Entry<'_>) {
        if let Some(live) = &self.live {
            let unread = live.add(entry);
            if unread > 0 {
                self.unread.fetch_add(unread, Relaxed);
            }
        }
        if let Some(handoff) = &self.handoff
            && !handoff.offer_entry(entry)
        {
            self.count_dropped(entry.spans.len());
        }
    }

    /// Counts spans that will never be delivered.
    pub fn count_dropped(&self, spans: usize) {
        self.dropped.fetch_add(spans as u64, Relaxed);
    }

    /// How many frames have ended.
    #[inline]
    pub fn frame(&self) -> u64 {
        self.frame.load(Relaxed)
    }

    /// Ends the current frame, in which no window is known to have been presented.
    pub fn end_frame_at(&self, time: CpuTime) {
        self.end_frame_with(time, &[]);
    }

    /// Ends the current frame. `presents` has one record for each window that was presented, with the same `time`.
    /// They are kept whenever the frame's end is, so the first recorded frame has a start in each window.
    pub fn end_frame_with(&self, time: CpuTime, presents: &[Present]) {
        let was_enabled = self.is_enabled();
        let mut number = 0;
        let mut count = || {
            number = self.frame.fetch_add(1, Relaxed);
            number + 1
        };
        if self.gate.has_frame_limits() {
            self.gate.update(count, |kind| self.add_mark(Mark::at(kind, time)));
        } else {
            count();
        }
        // The end of the frame before the window is the start of its first.
        if let Some(handoff) = self.handoff.as_ref().filter(|_| was_enabled || self.is_enabled()) {
            handoff.offer(|log| {
                log.frames.push((number, time));
                log.presents.extend_from_slice(presents);
            });
        }
    }

    /// Ends a step that the program marks. Also during a pause, so that the report knows where later steps begin.
    pub(super) fn end_step(&self) {
        let count = self.steps.fetch_add(1, Relaxed) + 1;
        self.add_mark(Mark { value: count, ..Mark::at(MarkKind::StepEnd, CpuTime::now()) });
    }

    /// Notes how many bytes the program has allocated on a device.
    pub fn set_memory_in_use(&self, device: DeviceId, bytes: u64) {
        self.add_mark(Mark { kind: MarkKind::MemoryInUse, time: CpuTime::now(), device: device.0, value: bytes });
    }

    /// Adds a mark to the capture.
    pub fn add_mark(&self, mark: Mark) {
        self.add_to_capture(|log| log.marks.push(mark));
    }

    /// Adds a present to the capture, without ending a frame.
    pub fn add_present(&self, present: Present) {
        self.add_to_capture(|log| log.presents.push(present));
    }

    /// Adds a reading of the CPU clocks to the capture.
    pub fn add_cpu_use(&self, reading: CpuUse) {
        self.add_to_capture(|log| log.cpu_use.push(reading));
    }

    /// Adds a slow call of the API to the capture.
    pub fn add_driver_call(&self, call: DriverCall) {
        self.add_to_capture(|log| log.driver_calls.push(call));
    }

    fn add_to_capture(&self, add: impl FnOnce(&mut Log)) {
        if let Some(handoff) = &self.handoff {
            handoff.offer(add);
        }
    }

    /// Gathers whatever has finished.
    pub(super) fn poll(&self) {
        self.for_each_source(|source| source.poll());
        self.drain_thread_logs();
    }

    pub(super) fn poll_in_background(&self) {
        self.for_each_source(|source| source.poll_in_background());
        self.drain_thread_logs();
    }

    pub(super) fn drain_thread_logs(&self) {
        self.thread_logs.drain(|entry| self.distribute(entry));
    }

    pub(super) fn abandon(&self) {
        self.for_each_source(|source| source.abandon());
    }

    fn for_each_source(&self, action: impl Fn(&dyn Source)) {
        // The list is not locked during a call, which may add a source or drop the last session.
        let source_at = |index: usize| self.sources.lock().get(index).map(Weak::upgrade);
        for source in (0..).map_while(source_at).flatten() {
            if catch_unwind(AssertUnwindSafe(|| action(&*source))).is_err() {
                self.note(
                    NoteCode::InternalError,
                    "gpuscope met an internal error while collecting results, so some may be missing.",
                );
            }
        }
    }

    pub(super) fn read_finished(&self, visit: impl FnMut(&Span<'_>)) {
        if let Some(live) = &self.live {
            self.poll();
            let clock_at = |index: usize| self.catalog.lock().clocks.get(index).copied();
            let context = SpanContext { labels: &self.labels, process: self.process, has_frames: self.frame() > 0 };
            live.read(context, clock_at, visit);
        }
    }

    /// The counts of [`Health`], without the notes.
    pub(super) fn losses(&self) -> Health {
        Health {
            dropped_spans: self.dropped.load(Relaxed),
            unread_spans: self.unread.load(Relaxed),
            in_flight_spans: self.in_flight.load(Relaxed),
            shortened_labels: self.labels.shortened.load(Relaxed),
            merged_labels: self.labels.merged.load(Relaxed),
            flattened_labels: self.labels.flattened.load(Relaxed),
            ..Health::default()
        }
    }
}
