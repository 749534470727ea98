//! The logs in which threads keep their CPU spans until a recorder takes them.

use std::sync::Arc;
use std::sync::atomic::AtomicU32;

use parking_lot::Mutex;

use crate::raw::log::{Log, LoggedBatch};

/// One thread's spans for one recorder.
pub(crate) struct ThreadLog {
    pub thread: u64,
    /// The label of the innermost open scope. Only its own thread uses this.
    pub current: AtomicU32,
    pub log: Mutex<Log>,
}

/// The logs of all threads of one recorder.
#[derive(Default)]
pub(crate) struct ThreadLogs(Mutex<Vec<Arc<ThreadLog>>>);

impl ThreadLogs {
    /// Starts a log for `thread`, which holds on to it for as long as it lives.
    pub fn add(&self, thread: u64) -> Arc<ThreadLog> {
        let log = Arc::new(ThreadLog { thread, current: AtomicU32::new(0), log: Mutex::default() });
        self.0.lock().push(log.clone());
        log
    }

    /// Gives every finished span to `take`, and forgets threads that have ended.
    pub fn drain(&self, take: impl Fn(LoggedBatch<'_>)) {
        self.0.lock().retain(|thread| {
            let alive = Arc::strong_count(thread) > 1;
            hand_over(&mut thread.log.lock(), &take);
            alive
        });
    }
}

/// Gives all that `log` holds to `take`, and clears it.
pub(crate) fn hand_over(log: &mut Log, take: impl Fn(LoggedBatch<'_>)) {
    for entry in log.entries() {
        take(entry);
    }
    log.clear();
}
