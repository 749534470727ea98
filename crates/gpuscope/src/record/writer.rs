//! The background thread that appends to the capture.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::thread::ThreadId;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::log::Log;
use super::recorder::Recorder;
use super::threads::without_signals;
use crate::Error;
use crate::capture::{CaptureFile, StreamWriter};

/// Finished work is looked for this often, and written at every other look.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
const WRITE_INTERVAL: Duration = Duration::from_millis(100);
/// The longest that a stalled disk can hold up the program's exit.
const PATIENCE: Duration = Duration::from_secs(2);

#[derive(Default)]
struct Progress {
    /// Nothing more is expected, though more may come.
    settled: AtomicBool,
    written_spans: AtomicU64,
    failure: Mutex<Option<String>>,
}

pub(super) struct Writer {
    recorder: Arc<Recorder>,
    progress: Arc<Progress>,
    thread: ThreadId,
    path: PathBuf,
}

impl Writer {
    pub fn start(recorder: Arc<Recorder>, file: CaptureFile) -> Result<Self, Error> {
        let (path, progress) = (file.path().to_owned(), Arc::new(Progress::default()));
        let work = {
            let (recorder, progress) = (recorder.clone(), progress.clone());
            move || run(&recorder, file, &progress)
        };
        match without_signals(|| std::thread::Builder::new().name("gpuscope-writer".into()).spawn(work)) {
            Ok(thread) => Ok(Self { recorder, progress, thread: thread.thread().id(), path }),
            Err(cause) => Err(Error::Create { path, cause }),
        }
    }

    /// Says whether the capture would be whole if the process ended now.
    pub fn set_settled(&self, settled: bool) {
        self.progress.settled.store(settled, Release);
    }

    /// Writes all that has been delivered; with `stop`, for the last time.
    pub fn flush(&self, stop: bool) -> Result<(), Error> {
        let Some(handoff) = &self.recorder.handoff else { return Ok(()) };
        // A back end can be dropped by the writer, which cannot wait for itself.
        let on_writer = std::thread::current().id() == self.thread;
        let flushed = handoff.flush(stop, if on_writer { Duration::ZERO } else { PATIENCE }) || on_writer;
        let stalled = (!flushed).then(|| "writing stalled".to_owned());
        let Some(cause) = self.progress.failure.lock().clone().or(stalled) else { return Ok(()) };
        let unwritten = handoff.accepted_spans() - self.progress.written_spans.load(Relaxed);
        Err(Error::Write { path: self.path.clone(), cause, lost_spans: unwritten + handoff.refused_spans() })
    }
}

fn run(recorder: &Recorder, mut file: CaptureFile, progress: &Progress) {
    let Some(handoff) = &recorder.handoff else { return };
    let (mut stream, mut log) = (StreamWriter::new(), Log::default());
    let mut due = Instant::now();
    loop {
        recorder.poll_in_background();
        if handoff.is_pressing() || Instant::now() >= due {
            due = Instant::now() + WRITE_INTERVAL - POLL_INTERVAL / 4;
            let turn = handoff.take(&mut log);
            let closed = turn.last || progress.settled.load(Acquire);
            stream.describe(&recorder.catalog.lock());
            let append = |chunk: &[u8], spans: usize| match file.append(chunk) {
                Ok(()) => _ = progress.written_spans.fetch_add(spans as u64, Relaxed),
                Err(error) => fail(recorder, progress, &error, spans),
            };
            stream.write(&log, recorder.labels(), || recorder.losses(), closed, append);
            if closed && !file.is_watched && file.was_deleted() {
                let error = io::Error::other("it was deleted during the recording");
                fail(recorder, progress, &error, progress.written_spans.swap(0, Relaxed) as usize);
            }
            log.clear();
            handoff.complete(&turn);
            if turn.last {
                return;
            }
        }
        handoff.wait_for_work(POLL_INTERVAL);
    }
}

fn fail(recorder: &Recorder, progress: &Progress, error: &io::Error, spans: usize) {
    recorder.count_dropped(spans);
    recorder.note(&format!("Writing the capture failed: {error}."));
    progress.failure.lock().get_or_insert_with(|| error.to_string());
}
