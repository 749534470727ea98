//! The background thread that appends to the capture.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::handoff::{AfterFlush, Handoff};
use crate::Error;
use crate::capture::{CaptureFile, StreamWriter};
use crate::clock::CpuTime;
use crate::raw::log::Log;
use crate::raw::note::NoteCode;
use crate::raw::overdue::Overdue;
use crate::record::recorder::Recorder;
use crate::system::interruptions::without_signals;
use crate::system::threads::{is_last_thread, thread_id};

/// Finished work is looked for this often, and written at every other look.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
const WRITE_INTERVAL: Duration = Duration::from_millis(100);
/// The longest that a stalled disk can hold up the program's exit.
const PATIENCE: Duration = Duration::from_secs(2);
/// Once a second the writer makes sure that it is not all that keeps the process alive.
const POLLS_PER_LIFE_CHECK: u64 = 20;

#[derive(Default)]
struct WriterStatus {
    thread: AtomicU64,
    /// The process has destroyed its devices, so the capture counts as whole. It may still make another device.
    settled: AtomicBool,
    /// Set by [`Writer::wind_up`], and cleared by the writer when that is done.
    winding_up: AtomicBool,
    /// The capture is closed for good, and the thread is gone.
    ended: AtomicBool,
    written_spans: AtomicU64,
    failure: Mutex<Option<String>>,
}

/// How a wait for the writer ended.
#[derive(PartialEq, Eq)]
enum Wait {
    Finished,
    TimedOut,
}

pub(crate) struct Writer {
    recorder: Arc<Recorder>,
    progress: Arc<WriterStatus>,
    path: PathBuf,
}

impl Writer {
    pub fn start(recorder: Arc<Recorder>, file: CaptureFile) -> Result<Self, Error> {
        let path = file.path().to_owned();
        let progress = Arc::new(WriterStatus::default());
        let work = {
            let recorder = recorder.clone();
            let progress = progress.clone();
            move || run(&recorder, file, &progress)
        };
        // With signals blocked, a write past a limit on file sizes gives an error and does not end the process.
        match without_signals(|| std::thread::Builder::new().name("gpuscope-writer".into()).spawn(work)) {
            Ok(_) => Ok(Self { recorder, progress, path }),
            Err(cause) => Err(Error::Create { path, cause }),
        }
    }

    /// Says whether the capture would be whole if the process ended now.
    pub fn set_settled(&self, settled: bool) {
        self.progress.settled.store(settled, Release);
    }

    /// Writes all that has been delivered.
    pub fn flush(&self, after: AfterFlush) -> Result<(), Error> {
        let Some(handoff) = &self.recorder.handoff else { return Ok(()) };
        // A back end can be dropped by the writer, which cannot wait for itself.
        let on_writer = self.is_current_thread();
        let flushed = handoff.flush(after, if on_writer { Duration::ZERO } else { PATIENCE }) || on_writer;
        self.outcome(handoff, if flushed { Wait::Finished } else { Wait::TimedOut })
    }

    /// Has the writer gather the last results and close the capture, and stay for any work that follows. `None` if that
    /// took too long.
    ///
    /// Takes no lock until the writer is done: a signal handler may call `exit` on a thread that holds any of them.
    #[cfg(unix)]
    pub fn wind_up(&self) -> Option<Result<(), Error>> {
        let handoff = self.recorder.handoff.as_ref()?;
        // The writer may be waiting for a lock that this thread will never release.
        let patience = if crate::system::own_work::is_interrupted() { PATIENCE / 10 } else { PATIENCE };
        let deadline = Instant::now() + patience;
        self.progress.winding_up.store(true, Release);
        while self.progress.winding_up.load(Acquire) && !self.progress.ended.load(Acquire) && !self.is_current_thread()
        {
            if Instant::now() > deadline {
                return None;
            }
            handoff.wake_writer();
            std::thread::sleep(Duration::from_micros(200));
        }
        Some(self.outcome(handoff, Wait::Finished))
    }

    fn is_current_thread(&self) -> bool {
        thread_id() == self.progress.thread.load(Relaxed)
    }

    fn outcome(&self, handoff: &Handoff, wait: Wait) -> Result<(), Error> {
        let refused = handoff.refused_spans();
        let cause = match self.progress.failure.lock().clone() {
            Some(failure) => failure,
            None if wait == Wait::TimedOut => "writing stalled".to_owned(),
            None if refused > 0 => "spans came faster than they could be written".to_owned(),
            None => return Ok(()),
        };
        let unwritten = handoff.accepted_spans() - self.progress.written_spans.load(Relaxed);
        Err(Error::Write { path: self.path.clone(), cause, lost_spans: unwritten + refused })
    }
}

fn run(recorder: &Recorder, mut file: CaptureFile, progress: &WriterStatus) {
    let Some(handoff) = &recorder.handoff else { return };
    progress.thread.store(thread_id(), Relaxed);
    let mut stream = StreamWriter::new(recorder.process);
    let mut log = Log::default();
    let mut due = Instant::now();
    let mut wound_up = false;
    let mut overdue = Overdue::default();
    let supervisor = recorder.supervisor.get().copied();
    for poll in 1_u64.. {
        let alone = poll.is_multiple_of(POLLS_PER_LIFE_CHECK) && is_last_thread();
        let winding_up = progress.winding_up.load(Acquire) || alone;
        // While the process exits, its drivers may be gone and a write may be cut short.
        wound_up = winding_up || (wound_up && supervisor.is_some_and(|supervisor| supervisor.is_exiting()));
        if winding_up {
            recorder.poll();
            // Abandoned work is no longer pending, so it is listed first.
            overdue = recorder.overdue();
            recorder.abandon();
        } else if !wound_up {
            recorder.poll_in_background();
        }
        // Only the writing ends. The back ends carry on, since the program's work may still use their objects.
        if supervisor.is_some_and(|supervisor| supervisor.is_asked_to_stop(&file)) {
            handoff.flush(AfterFlush::Stop, Duration::ZERO);
        }
        if winding_up || handoff.is_pressing() || (!wound_up && Instant::now() >= due) {
            due = Instant::now() + WRITE_INTERVAL - POLL_INTERVAL / 4;
            overdue = if wound_up { Overdue { time: CpuTime::now(), ..overdue } } else { recorder.overdue() };
            let turn = handoff.take(&mut log);
            if let Some(supervisor) = supervisor {
                log.stacks = supervisor.take_stacks();
            }
            stream.describe(&recorder.catalog.lock());
            let has_opened = supervisor.is_none_or(|supervisor| supervisor.has_opened());
            let closed = turn.last || wound_up || progress.settled.load(Acquire) || !has_opened;
            let append = |chunk: &[u8], spans: usize| match file.append(chunk) {
                Ok(()) => _ = progress.written_spans.fetch_add(spans as u64, Relaxed),
                Err(error) => fail(recorder, progress, &error, spans),
            };
            stream.write(&log, &overdue, recorder.labels(), || recorder.losses(), closed, append);
            // `gpuscope record` holds the file open too, and saves it if it is deleted.
            if closed && supervisor.is_none() && file.was_deleted() {
                let error = io::Error::other("it was deleted during the recording");
                fail(recorder, progress, &error, progress.written_spans.swap(0, Relaxed) as usize);
            }
            log.clear();
            if let Some(supervisor) = supervisor {
                supervisor.after_write(&mut file, closed);
            }
            handoff.complete(&turn);
            progress.winding_up.fetch_and(!winding_up, Release);
            if turn.last || alone {
                progress.ended.store(true, Release);
                return;
            }
        }
        let next_change = supervisor.and_then(|supervisor| supervisor.follow_window()).unwrap_or(POLL_INTERVAL);
        handoff.wait_for_work(next_change.min(POLL_INTERVAL));
    }
}

fn fail(recorder: &Recorder, progress: &WriterStatus, error: &io::Error, spans: usize) {
    recorder.count_dropped(spans);
    recorder.note(NoteCode::WriteFailed, &format!("Writing the capture failed: {error}."));
    progress.failure.lock().get_or_insert_with(|| error.to_string());
}
