//! The host call that each thread is in, so that the writer can report one that never returns.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::{Arc, Weak};

use gpuscope::backend::{HostFunction, OpenCall};
use gpuscope::clock::CpuTime;
use parking_lot::Mutex;

/// A process reports at most this many calls, the oldest.
const MAX_REPORTED: usize = 64;

/// Written by one thread, and read by the writer.
pub struct ThreadCall {
    thread: u64,
    /// In nanoseconds; 0 between calls.
    start: AtomicU64,
    function: AtomicU64,
}

impl ThreadCall {
    /// Notes a call until the result is dropped. `None` inside another call, which stays the one that is reported.
    #[inline]
    pub fn enter(&self, function: HostFunction, start: CpuTime) -> Option<CallInProgress<'_>> {
        if self.start.load(Relaxed) != 0 {
            return None;
        }
        self.function.store(function.to_bits(), Release);
        self.start.store(start.as_nanos(), Release);
        Some(CallInProgress(self))
    }

    /// Whether the thread is inside a host call.
    pub fn is_open(&self) -> bool {
        self.start.load(Relaxed) != 0
    }

    fn read(&self) -> Option<OpenCall> {
        let start = self.start.load(Acquire);
        let HostFunction { name, activity } = HostFunction::from_bits(self.function.load(Acquire))?;
        // If the start has changed meanwhile, the function may be that of a later call.
        if start == 0 || self.start.load(Relaxed) != start {
            return None;
        }
        Some(OpenCall { name, activity, thread: self.thread, start: CpuTime::from_nanos(start) })
    }
}

/// Ends the call when it is dropped, also if an exception passes through the hook.
pub struct CallInProgress<'a>(&'a ThreadCall);

impl Drop for CallInProgress<'_> {
    #[inline]
    fn drop(&mut self) {
        self.0.start.store(0, Release);
    }
}

/// The calls of all threads of one process.
#[derive(Default)]
pub struct OpenCalls(Mutex<Vec<Weak<ThreadCall>>>);

impl OpenCalls {
    /// Follows a thread for as long as that thread keeps the result.
    pub fn add_thread(&self, thread: u64) -> Arc<ThreadCall> {
        let call = Arc::new(ThreadCall { thread, start: AtomicU64::new(0), function: AtomicU64::new(0) });
        let mut threads = self.0.lock();
        // Ended threads are forgotten only when the list would grow, so that adding one takes constant time on average.
        if threads.len() == threads.capacity() {
            threads.retain(|known| known.strong_count() > 0);
        }
        threads.push(Arc::downgrade(&call));
        call
    }

    /// Oldest first.
    pub fn begun_before(&self, time: CpuTime) -> Vec<OpenCall> {
        // `exit` may have been called by a signal handler on a thread that holds the lock.
        let Some(threads) = self.0.try_lock_for(std::time::Duration::from_millis(100)) else { return Vec::new() };
        let open = threads.iter().filter_map(|thread| thread.upgrade()?.read());
        let mut calls: Vec<OpenCall> = open.filter(|call| call.start < time).collect();
        calls.sort_by_key(|call| call.start);
        calls.truncate(MAX_REPORTED);
        calls
    }
}

#[cfg(test)]
mod tests {
    use gpuscope::backend::HostActivity;

    use super::*;

    #[test]
    fn the_outermost_call_of_a_living_thread_is_open_until_it_returns() {
        let (session, calls) = (gpuscope::Session::new(), OpenCalls::default());
        let function = |name| HostFunction::new(session.recorder().labels(), name, HostActivity::Wait);
        let open_at = |nanos| calls.begun_before(CpuTime::from_nanos(nanos));
        let thread = calls.add_thread(7);
        let outer = thread.enter(function("outer"), CpuTime::from_nanos(10));
        drop(thread.enter(function("inner"), CpuTime::from_nanos(20)));
        let (name, start) = (function("outer").name, CpuTime::from_nanos(10));
        assert_eq!(open_at(11), [OpenCall { name, activity: HostActivity::Wait, thread: 7, start }]);
        assert_eq!(open_at(10), []);
        drop(outer);
        assert_eq!(open_at(30), []);

        for thread in 0..1000 {
            calls.add_thread(thread);
        }
        assert!(calls.0.lock().len() <= 4);
    }
}
