//! The bounded queue between the threads that record and the one that writes. Recording never waits for the disk.

use std::sync::PoisonError;
use std::time::{Duration, Instant};

use crate::raw::log::{Log, LoggedBatch};
use crate::system::sync::{Condvar, Mutex, lock};

#[derive(Default)]
struct Backlog {
    log: Log,
    /// How often a flush was asked for, and how many of those the writer has done.
    asked: u64,
    done: u64,
    stopping: bool,
    accepted_spans: u64,
    refused_spans: u64,
}

/// What the writer was asked to do with the log that it took.
pub(crate) struct Turn {
    ticket: u64,
    pub last: bool,
}

/// What the writer does once it has written what a flush asked for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum AfterFlush {
    Continue,
    /// Closes the capture for good. Nothing more is accepted.
    Stop,
}

pub(crate) struct Handoff {
    state: Mutex<Backlog>,
    work: Condvar,
    progress: Condvar,
    max_bytes: usize,
}

impl Handoff {
    pub fn new(max_bytes: usize) -> Self {
        Self { state: Mutex::new(Backlog::default()), work: Condvar::new(), progress: Condvar::new(), max_bytes }
    }

    fn is_urgent(&self, log: &Log) -> bool {
        log.bytes() >= self.max_bytes / 32
    }

    /// Runs `add` unless the queue is full or stopped.
    pub fn offer(&self, add: impl FnOnce(&mut Log)) -> bool {
        self.offer_spans(0, add)
    }

    pub fn offer_entry(&self, entry: LoggedBatch<'_>) -> bool {
        self.offer_spans(entry.spans.len() as u64, |log| log.append(entry))
    }

    fn offer_spans(&self, spans: u64, add: impl FnOnce(&mut Log)) -> bool {
        let mut state = lock(&self.state);
        if state.stopping || state.log.bytes() >= self.max_bytes {
            state.refused_spans += if state.stopping { 0 } else { spans };
            return false;
        }
        state.accepted_spans += spans;
        let was_urgent = self.is_urgent(&state.log);
        add(&mut state.log);
        if !was_urgent && self.is_urgent(&state.log) {
            self.work.notify_one();
        }
        true
    }

    pub fn accepted_spans(&self) -> u64 {
        lock(&self.state).accepted_spans
    }

    pub fn refused_spans(&self) -> u64 {
        lock(&self.state).refused_spans
    }

    /// Ends the writer's sleep, if it has begun. Takes no lock.
    pub fn wake_writer(&self) {
        self.work.notify_one();
    }

    /// For the writer: whether a flush is waiting or much is queued.
    pub fn is_pressing(&self) -> bool {
        let state = lock(&self.state);
        state.asked != state.done || self.is_urgent(&state.log)
    }

    /// For the writer: sleeps until there is pressing work, or for `longest`.
    pub fn wait_for_work(&self, longest: Duration) {
        let state = lock(&self.state);
        if state.asked == state.done && !self.is_urgent(&state.log) {
            drop(self.work.wait_timeout(state, longest));
        }
    }

    /// For the writer: swaps the queued log with the empty `spare`.
    pub fn take(&self, spare: &mut Log) -> Turn {
        let mut state = lock(&self.state);
        std::mem::swap(&mut state.log, spare);
        Turn { ticket: state.asked, last: state.stopping }
    }

    /// For the writer: what `take` gave is in the file, or counted as lost.
    pub fn complete(&self, turn: &Turn) {
        lock(&self.state).done = if turn.last { u64::MAX } else { turn.ticket };
        self.progress.notify_all();
    }

    /// Waits until all that was offered so far is written, or until `patience` runs out.
    pub fn flush(&self, after: AfterFlush, patience: Duration) -> bool {
        let deadline = Instant::now() + patience;
        let mut state = lock(&self.state);
        state.stopping |= after == AfterFlush::Stop;
        state.asked += 1;
        let ticket = state.asked;
        self.work.notify_one();
        while state.done < ticket {
            let Some(left) = deadline.checked_duration_since(Instant::now()) else { return false };
            state = self.progress.wait_timeout(state, left).unwrap_or_else(PoisonError::into_inner).0;
        }
        true
    }
}

#[cfg(all(test, loom))]
mod loom_tests {
    use loom::sync::Arc;

    use super::*;
    use crate::clock::CpuTime;

    /// Loom's waits never time out, so a lost wake-up shows as a deadlock.
    #[test]
    fn everything_accepted_is_written_before_the_last_flush_returns() {
        const FOR_EVER: Duration = Duration::from_secs(3600);
        loom::model(|| {
            let handoff = Arc::new(Handoff::new(32));
            let written = Arc::new(Mutex::new(0));
            let writer = loom::thread::spawn({
                let handoff = handoff.clone();
                let written = written.clone();
                move || loop {
                    handoff.wait_for_work(FOR_EVER);
                    let mut log = Log::default();
                    let turn = handoff.take(&mut log);
                    *lock(&written) += log.frames.len();
                    handoff.complete(&turn);
                    if turn.last {
                        break;
                    }
                }
            });
            let offer = |handoff: &Handoff| usize::from(handoff.offer(|log| log.frames.push((0, CpuTime::default()))));
            let other = loom::thread::spawn({
                let handoff = handoff.clone();
                move || offer(&handoff)
            });
            let own = offer(&handoff);
            assert!(handoff.flush(AfterFlush::Stop, FOR_EVER));
            let written_at_flush = *lock(&written);
            assert_eq!(written_at_flush, own + other.join().unwrap());
            writer.join().unwrap();
        });
    }
}
