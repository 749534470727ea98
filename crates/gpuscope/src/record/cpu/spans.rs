//! Spans on CPU threads. Each thread fills a log of its own.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};

use super::thread_log::{ThreadLog, hand_over};
use crate::clock::CpuTime;
use crate::raw::host_call::{HostCall, merge_poll};
use crate::raw::labels::Label;
use crate::raw::log::{Header, Log, RawSpan};
use crate::record::recorder::Recorder;
use crate::system::platform::IS_BROWSER;
use crate::system::threads::thread_id;
use crate::{Kind, Method, Status};

const HAND_OVER_AT: usize = 4096;

/// This thread's log for one recorder.
struct OwnLog {
    /// The weak pointer keeps the recorder's address from being reused.
    recorder: Weak<Recorder>,
    log: Arc<ThreadLog>,
}

thread_local! {
    static OWN_LOGS: RefCell<Vec<OwnLog>> = const { RefCell::new(Vec::new()) };
}

fn with_own_log<T>(recorder: &Arc<Recorder>, action: impl FnOnce(&ThreadLog) -> T) -> Option<T> {
    let run = |logs: &RefCell<Vec<OwnLog>>| {
        let mut logs = logs.try_borrow_mut().ok()?;
        if let Some(own) = logs.iter().find(|own| own.recorder.as_ptr() == Arc::as_ptr(recorder)) {
            return Some(action(&own.log));
        }
        let thread = thread_id();
        if let Some(name) = std::thread::current().name() {
            recorder.name_thread(thread, name);
        }
        // A program that only ever starts threads must not pile up their logs.
        recorder.drain_thread_logs();
        let log = recorder.thread_logs.add(thread);
        logs.retain(|own| own.recorder.strong_count() > 0);
        logs.push(OwnLog { recorder: Arc::downgrade(recorder), log: log.clone() });
        Some(action(&log))
    };
    OWN_LOGS.try_with(run).ok().flatten()
}

#[inline(always)]
fn append(recorder: &Recorder, log: &mut Log, thread: u64, frame: u64, span: RawSpan) {
    match log.headers.last_mut() {
        Some((header, spans, _)) if header.frame == frame => *spans += 1,
        _ => log.headers.push((Header { thread, frame, ..Header::default() }, 1, 0)),
    }
    log.spans.push(span);
    if log.spans.len() >= HAND_OVER_AT {
        hand_over(log, |entry| recorder.distribute(entry));
    }
}

/// A scope of this thread that ends now.
fn span_since(label: Label, start: CpuTime) -> RawSpan {
    if IS_BROWSER {
        return RawSpan::unmeasured(label, Kind::Cpu, Status::Unsupported);
    }
    RawSpan::sampled(label, Kind::Cpu, Method::CpuClock, start.as_nanos(), CpuTime::now().as_nanos())
}

/// A scope that the program has marked.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct MarkedScope {
    /// Its path.
    pub label: Label,
    /// The thread that began it.
    pub thread: u64,
    /// The frame in which it began.
    pub frame: u64,
    /// When it began.
    pub start: CpuTime,
}

impl MarkedScope {
    /// Records it as ending now.
    pub fn end(&self, recorder: &Arc<Recorder>) {
        let span = span_since(self.label, self.start);
        let add = |own: &ThreadLog| append(recorder, &mut own.log.lock(), own.thread, self.frame, span);
        if self.thread != thread_id() || with_own_log(recorder, add).is_none() {
            add_for_thread(recorder, self.thread, self.frame, span);
        }
    }

    /// Records that it never ended.
    pub fn abandon(&self, recorder: &Recorder) {
        add_for_thread(
            recorder,
            self.thread,
            self.frame,
            RawSpan::unmeasured(self.label, Kind::Cpu, Status::Incomplete),
        );
    }
}

/// A CPU span that has begun.
#[derive(Clone, Copy, Debug)]
pub(crate) struct OpenSpan {
    label: Label,
    enclosing: Label,
    frame: u64,
    start: CpuTime,
}

impl OpenSpan {
    pub fn begin(recorder: &Arc<Recorder>, name: &str) -> Option<Self> {
        let open = with_own_log(recorder, |own| {
            let enclosing = Label(own.current.load(Relaxed));
            let label = recorder.labels().intern(enclosing, name);
            own.current.store(label.0, Relaxed);
            Self { label, enclosing, frame: recorder.frame(), start: CpuTime::now() }
        });
        if open.is_none() {
            recorder.count_dropped(1);
        }
        open
    }

    /// Call on the thread that began it.
    pub fn end(self, recorder: &Arc<Recorder>) {
        let span = span_since(self.label, self.start);
        let recorded = with_own_log(recorder, |own| {
            // Scopes may end out of order. An enclosing label has the lower number, unless it encloses the overflow.
            let current = own.current.load(Relaxed);
            let is_within = current == Label::OVERFLOW.0 || current > self.enclosing.0;
            own.current.store(if is_within { self.enclosing.0 } else { current }, Relaxed);
            append(recorder, &mut own.log.lock(), own.thread, self.frame, span);
        });
        if recorded.is_none() {
            recorder.count_dropped(1);
        }
    }
}

/// A region on the current thread, from [`Session::cpu_scope`](crate::Session::cpu_scope) until it is dropped.
#[must_use = "the scope ends when this is dropped"]
pub struct CpuScope<'a> {
    recorder: &'a Arc<Recorder>,
    open: Option<OpenSpan>,
    stays_on_its_thread: PhantomData<*const ()>,
}

impl<'a> CpuScope<'a> {
    #[inline]
    pub(crate) fn new(recorder: &'a Arc<Recorder>, name: &str) -> Self {
        let open = if recorder.is_enabled() { OpenSpan::begin(recorder, name) } else { None };
        Self { recorder, open, stays_on_its_thread: PhantomData }
    }
}

impl Drop for CpuScope<'_> {
    #[inline]
    fn drop(&mut self) {
        if let Some(open) = self.open {
            open.end(self.recorder);
        }
    }
}

impl std::fmt::Debug for CpuScope<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("CpuScope").finish_non_exhaustive()
    }
}

/// Records a call that this thread has just made, and that began in `frame` while the recorder was enabled.
#[inline]
pub fn add_host_call(recorder: &Arc<Recorder>, frame: u64, call: &HostCall) {
    let span = call.span(UNCHARGED_NS.take().into());
    let recorded = with_own_log(recorder, |own| {
        let mut log = own.log.lock();
        if call.is_poll && merge_poll(&mut log.spans, &span) {
            return;
        }
        append(recorder, &mut log, own.thread, frame, span);
    });
    // Exit handlers and static destructors run after their thread's log has gone.
    if recorded.is_none() {
        add_earlier_host_call(recorder, thread_id(), frame, call);
    }
}

thread_local! {
    /// The profiler's own time on this thread since its last host call.
    static UNCHARGED_NS: std::cell::Cell<u32> = const { std::cell::Cell::new(0) };
}

/// Runs the profiler's own work after a host call. Its time goes with the next call, so that it is not the program's.
#[inline]
pub fn after_host_call(work: impl FnOnce()) {
    let start = CpuTime::now();
    work();
    let nanos = CpuTime::now().nanos_since(start).unwrap_or(0);
    UNCHARGED_NS.set(UNCHARGED_NS.get().saturating_add(nanos.try_into().unwrap_or(u32::MAX)));
}

/// Records an earlier call of any thread, such as a compilation whose pipeline got its name only afterwards.
pub fn add_earlier_host_call(recorder: &Recorder, thread: u64, frame: u64, call: &HostCall) {
    add_for_thread(recorder, thread, frame, call.span(0));
}

fn add_for_thread(recorder: &Recorder, thread: u64, frame: u64, span: RawSpan) {
    let header = Header { thread, frame, ..Header::default() };
    recorder.distribute(crate::raw::log::LoggedBatch { header: &header, spans: &[span], counters: &[] });
}
