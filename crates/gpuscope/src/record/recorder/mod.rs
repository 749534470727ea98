//! The state behind a session, and the calls that back ends make on it.

mod describe;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};
use std::sync::{OnceLock, Weak};

use parking_lot::Mutex;

use super::cpu::thread_log::ThreadLogs;
use super::output::handoff::Handoff;
use super::output::live::{Live, SpanContext};
use super::source::{Source, UnfinishedList};
use super::supervisor::{Runs, Supervisor};
use crate::capture::Catalog;
use crate::clock::{ClockPair, CpuTime};
use crate::counters::CounterSet;
use crate::raw::heap::HeapUse;
use crate::raw::host_samples::{CpuUse, DriverCall, Present};
use crate::raw::labels::{Label, Labels, MAX_NAMES};
use crate::raw::log::{Batch, ClockId, DeviceId, Header, Log, LoggedBatch};
use crate::raw::mark::{Mark, MarkKind};
use crate::raw::note::NoteCode;
use crate::raw::overdue::Overdue;
use crate::raw::shaders::ShaderRecords;
use crate::raw::stack::StackId;
use crate::system::own_work::shield;
use crate::system::platform;
use crate::system::threads::thread_id;
use crate::{Health, Span};

/// Memory for spans that wait for the writer: about a million.
const MAX_QUEUED_BYTES: usize = 64 << 20;
/// A call or a submission that has taken this long is reported before it ends.
const OVERDUE_NS: u64 = 1_000_000_000;

/// Where a recorder's results go.
pub(crate) struct Outputs {
    pub in_process: bool,
    pub to_file: bool,
}

/// Takes raw samples from back ends and passes them to the capture and to in-process readers.
pub struct Recorder {
    labels: Labels,
    frame: AtomicU64,
    submissions: AtomicU64,
    in_flight: AtomicU64,
    dropped: AtomicU64,
    unread: AtomicU64,
    counter_sets: Vec<CounterSet>,
    sources: Mutex<Vec<Weak<dyn Source>>>,
    live: Option<Live>,
    is_enabled: AtomicBool,
    posted_switches: AtomicU32,
    pub(crate) process: u32,
    /// Only under `gpuscope record`.
    pub(crate) supervisor: OnceLock<&'static dyn Supervisor>,
    pub(crate) catalog: Mutex<Catalog>,
    pub(crate) thread_logs: ThreadLogs,
    pub(crate) handoff: Option<Handoff>,
}

impl Recorder {
    pub(crate) fn new(counter_sets: Vec<CounterSet>, outputs: Outputs) -> Self {
        let mut catalog = Catalog::of_this_process(counter_sets.clone());
        if platform::IS_BROWSER {
            catalog.add_note(NoteCode::Unsupported, platform::BROWSER_LIMIT);
        }
        Self {
            is_enabled: AtomicBool::new(true),
            posted_switches: AtomicU32::new(0),
            labels: Labels::new(MAX_NAMES),
            frame: AtomicU64::new(0),
            submissions: AtomicU64::new(0),
            in_flight: AtomicU64::new(0),
            dropped: AtomicU64::new(0),
            unread: AtomicU64::new(0),
            sources: Mutex::default(),
            live: outputs.in_process.then(Live::default),
            process: platform::process_id(),
            supervisor: OnceLock::new(),
            catalog: Mutex::new(catalog),
            counter_sets,
            thread_logs: ThreadLogs::default(),
            handoff: outputs.to_file.then(|| Handoff::new(MAX_QUEUED_BYTES)),
        }
    }

    /// Whether new work should be measured.
    #[inline]
    pub fn is_enabled(&self) -> bool {
        if self.posted_switches.load(Acquire) != 0 {
            self.settle_marks();
        }
        self.is_enabled.load(Relaxed)
    }

    /// Counts the pauses and resumes that the program has posted and the supervisor has yet to apply.
    pub fn posted_switches(&self) -> &AtomicU32 {
        &self.posted_switches
    }

    #[cold]
    fn settle_marks(&self) {
        if let Some(supervisor) = self.supervisor.get() {
            shield(|| supervisor.settle_marks());
        }
    }

    /// Whether results go to a capture, and none are kept for the program to read.
    pub fn is_only_to_file(&self) -> bool {
        self.live.is_none() && self.handoff.is_some()
    }

    /// Has the writer take a turn soon. Takes no lock.
    pub fn wake_writer(&self) {
        if let Some(handoff) = &self.handoff {
            handoff.wake_writer();
        }
    }

    /// Pauses or resumes, and marks the time if that is a change.
    pub fn set_enabled_at(&self, enabled: bool, time: CpuTime) {
        if self.is_enabled.swap(enabled, Relaxed) != enabled {
            self.add_mark(Mark::at(if enabled { MarkKind::Resumed } else { MarkKind::Paused }, time));
        }
    }

    /// The end of a session is no pause, so it gets no mark.
    pub(crate) fn disable_at_end(&self) {
        self.is_enabled.store(false, Relaxed);
    }

    /// Under `gpuscope record`: whether a command buffer that begins now needs samples, since it may run in the window.
    #[inline]
    pub fn wants_samples(&self, runs: Runs) -> bool {
        self.is_enabled() || self.supervisor.get().is_none_or(|supervisor| supervisor.wants_samples_while_paused(runs))
    }

    /// Whether work that is submitted now goes unrecorded. Ask once for each submit. A library's disabled session skips
    /// nothing, since it finishes what it began.
    #[inline]
    pub fn skip_submit(&self) -> bool {
        let Some(supervisor) = self.supervisor.get().filter(|_| !self.is_enabled()) else { return false };
        supervisor.count_skipped_submit();
        true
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

    /// The header for work that is about to be submitted.
    #[inline]
    pub fn begin_submission(&self, clock: ClockId, queue: u32) -> Header {
        let thread = thread_id();
        Header {
            clock: Some(clock),
            queue,
            submission: self.submissions.fetch_add(1, Relaxed),
            frame: self.frame(),
            thread,
            scope: self.supervisor.get().map_or(Label::ROOT, |supervisor| supervisor.begin_submission(thread)),
            submitted: CpuTime::now(),
            ..Header::default()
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
            self.distribute(LoggedBatch { header, spans: &batch.spans, counters: &batch.counters });
            batch.clear();
        }
    }

    pub(crate) fn distribute(&self, entry: LoggedBatch<'_>) {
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
        match self.supervisor.get() {
            Some(supervisor) => supervisor.end_frame(time, &mut count),
            None => _ = count(),
        }
        // The end of the frame before the window is the start of its first.
        if let Some(handoff) = self.handoff.as_ref().filter(|_| was_enabled || self.is_enabled()) {
            handoff.offer(|log| {
                log.frames.push((number, time));
                log.presents.extend_from_slice(presents);
            });
        }
    }

    /// Notes how many bytes the program has allocated on a device, and on the heap that has changed.
    pub fn set_memory_in_use(&self, device: DeviceId, bytes: u64, changed: HeapUse) {
        let time = CpuTime::now();
        let of_heap = |kind, value| Mark { kind, time, device: device.0, heap: changed.heap, value };
        self.add_to_capture(|log| {
            log.marks.push(Mark { heap: 0, ..of_heap(MarkKind::MemoryInUse, bytes) });
            log.marks.extend(changed.budget_bytes.map(|bytes| of_heap(MarkKind::HeapBudget, bytes)));
            log.marks.push(of_heap(MarkKind::HeapInUse, changed.bytes));
        });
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

    /// Adds records to the capture, even in a pause, since later work refers to them. Returns whether there was room.
    pub fn add_shaders(&self, records: ShaderRecords) -> bool {
        let bytes = prost::Message::encoded_len(&records);
        self.handoff.as_ref().is_some_and(|handoff| {
            handoff.offer(|log| {
                log.shaders.push(records);
                log.shader_bytes += bytes;
            })
        })
    }

    /// The stack of a span that holds commands from both of these.
    #[inline]
    pub fn common_stack(&self, first: StackId, second: StackId) -> StackId {
        if first == second {
            return first;
        }
        self.supervisor.get().map_or(StackId::NONE, |supervisor| supervisor.common_stack(first, second))
    }

    fn add_to_capture(&self, add: impl FnOnce(&mut Log)) {
        if let Some(handoff) = &self.handoff {
            handoff.offer(add);
        }
    }

    /// Gathers whatever has finished.
    pub(crate) fn poll(&self) {
        self.for_each_source(|source| source.poll());
        self.settle_marks();
        self.drain_thread_logs();
    }

    pub(crate) fn poll_in_background(&self) {
        self.for_each_source(|source| source.poll_in_background());
        self.settle_marks();
        self.drain_thread_logs();
    }

    pub(crate) fn drain_thread_logs(&self) {
        self.thread_logs.drain(|entry| self.distribute(entry));
    }

    /// The calls and submissions that have been running for over a second.
    pub(crate) fn overdue(&self) -> Overdue {
        let time = CpuTime::now();
        let before = CpuTime::from_nanos(time.as_nanos().saturating_sub(OVERDUE_NS));
        let mut list = UnfinishedList::new(&self.labels, before);
        self.for_each_source(|source| source.list_unfinished(&mut list));
        let unfinished = list.finish(|clock| Some(self.catalog.lock().clocks.get(clock.0 as usize)?.0));
        let open_calls = self.supervisor.get().map(|supervisor| supervisor.open_calls(before)).unwrap_or_default();
        Overdue { time, open_calls, unfinished }
    }

    pub(crate) fn abandon(&self) {
        self.for_each_source(|source| source.abandon());
        if let Some(supervisor) = self.supervisor.get() {
            supervisor.abandon_scopes();
        }
    }

    fn for_each_source(&self, mut action: impl FnMut(&dyn Source)) {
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

    pub(crate) fn read_finished(&self, visit: impl FnMut(&Span<'_>)) {
        if let Some(live) = &self.live {
            self.poll();
            let clock_at = |index: usize| self.catalog.lock().clocks.get(index).copied();
            let context = SpanContext { labels: &self.labels, process: self.process, has_frames: self.frame() > 0 };
            live.read(context, clock_at, visit);
        }
    }

    /// The counts of [`Health`], without the notes.
    pub(crate) fn losses(&self) -> Health {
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
