//! Spans on CPU threads. Each thread fills a log of its own.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::host_call::{HostCall, merge_poll};
use super::labels::Label;
use super::log::{Header, Log, RawSpan};
use super::recorder::Recorder;
use super::threads::thread_id;
use crate::clock::CpuTime;
use crate::{Kind, Method};

const HAND_OVER_AT: usize = 4096;

struct ThreadLog {
    thread: u64,
    /// Only its own thread uses this.
    current: AtomicU32,
    log: Mutex<Log>,
}

thread_local! {
    /// This thread's log for each recorder. The weak pointer keeps the recorder's address from being reused.
    static OWN_LOGS: RefCell<Vec<(Weak<Recorder>, Arc<ThreadLog>)>> = const { RefCell::new(Vec::new()) };
}

/// The logs of all threads of one recorder.
#[derive(Default)]
pub(super) struct ThreadLogs(Mutex<Vec<Arc<ThreadLog>>>);

impl ThreadLogs {
    /// Moves every finished span to the recorder, and forgets threads that have ended.
    pub fn drain(&self, recorder: &Recorder) {
        self.0.lock().retain(|thread| {
            let alive = Arc::strong_count(thread) > 1;
            hand_over(&mut thread.log.lock(), recorder);
            alive
        });
    }
}

fn hand_over(log: &mut Log, recorder: &Recorder) {
    log.entries().for_each(|entry| recorder.distribute(entry));
    log.clear();
}

fn with_own_log<T>(recorder: &Arc<Recorder>, action: impl FnOnce(&ThreadLog) -> T) -> Option<T> {
    let run = |logs: &RefCell<Vec<(Weak<Recorder>, Arc<ThreadLog>)>>| {
        let mut logs = logs.try_borrow_mut().ok()?;
        if let Some((_, log)) = logs.iter().find(|(owner, _)| owner.as_ptr() == Arc::as_ptr(recorder)) {
            return Some(action(log));
        }
        let log = Arc::new(ThreadLog { thread: thread_id(), current: AtomicU32::new(0), log: Mutex::default() });
        recorder.name_thread(log.thread, std::thread::current().name());
        // A program that only ever starts threads must not pile up their logs.
        recorder.thread_logs.drain(recorder);
        recorder.thread_logs.0.lock().push(log.clone());
        logs.retain(|(owner, _)| owner.strong_count() > 0);
        logs.push((Arc::downgrade(recorder), log.clone()));
        Some(action(&log))
    };
    OWN_LOGS.try_with(run).ok().flatten()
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
        open.or_else(|| {
            recorder.count_dropped(1);
            None
        })
    }

    /// Call on the thread that began it.
    pub fn end(self, recorder: &Arc<Recorder>) {
        let span =
            RawSpan::sampled(self.label, Kind::Cpu, Method::CpuClock, self.start.as_nanos(), CpuTime::now().as_nanos());
        let recorded = with_own_log(recorder, |own| {
            // Scopes may end out of order. An enclosing label has the lower number, unless it encloses the overflow.
            let current = own.current.load(Relaxed);
            let is_within = current == Label::OVERFLOW.0 || current > self.enclosing.0;
            own.current.store(if is_within { self.enclosing.0 } else { current }, Relaxed);
            let mut log = own.log.lock();
            match log.headers.last_mut() {
                Some((header, spans, _)) if header.frame == self.frame => *spans += 1,
                _ => log.headers.push((Header { thread: own.thread, frame: self.frame, ..Header::default() }, 1, 0)),
            }
            log.spans.push(span);
            if log.spans.len() >= HAND_OVER_AT {
                hand_over(&mut log, recorder);
            }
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
    pub(super) fn new(recorder: &'a Arc<Recorder>, name: &str) -> Self {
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

/// Records a call that this thread has just made.
#[inline]
pub fn add_host_call(recorder: &Arc<Recorder>, call: &HostCall) {
    add_host_call_in_frame(recorder, recorder.frame(), call);
}

/// The same, for a call that has itself ended its frame.
#[inline]
pub fn add_host_call_in_frame(recorder: &Arc<Recorder>, frame: u64, call: &HostCall) {
    if !recorder.is_enabled() {
        return;
    }
    let span = call.span();
    let recorded = with_own_log(recorder, |own| {
        let mut log = own.log.lock();
        if call.is_poll && merge_poll(&mut log.spans, &span) {
            return;
        }
        match log.headers.last_mut() {
            Some((header, spans, _)) if header.frame == frame => *spans += 1,
            _ => log.headers.push((Header { thread: own.thread, frame, ..Header::default() }, 1, 0)),
        }
        log.spans.push(span);
        if log.spans.len() >= HAND_OVER_AT {
            hand_over(&mut log, recorder);
        }
    });
    // Exit handlers and static destructors run after their thread's log has gone.
    if recorded.is_none() {
        add_earlier_host_call(recorder, thread_id(), frame, call);
    }
}

/// Records an earlier call of any thread, such as a compilation whose pipeline got its name only afterwards.
pub fn add_earlier_host_call(recorder: &Recorder, thread: u64, frame: u64, call: &HostCall) {
    let header = Header { thread, frame, ..Header::default() };
    recorder.distribute(super::log::Entry { header: &header, spans: &[call.span()], counters: &[] });
}
