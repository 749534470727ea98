//! What the system knows of threads.

use std::cell::Cell;

thread_local! {
    /// Zero until the system has been asked.
    static ID: Cell<u64> = const { Cell::new(0) };
}

/// The system's id for this thread, as debuggers and other profilers show it.
#[inline]
pub fn thread_id() -> u64 {
    if ID.get() == 0 {
        ID.set(ask_system());
        #[cfg(unix)]
        forget_at_fork();
    }
    ID.get()
}

/// The thread that goes on in a forked child has another id.
#[cfg(unix)]
#[cold]
fn forget_at_fork() {
    use std::sync::atomic::{AtomicBool, Ordering};

    extern "C" fn forget() {
        ID.set(0);
    }
    static IS_REGISTERED: AtomicBool = AtomicBool::new(false);
    if !IS_REGISTERED.swap(true, Ordering::Relaxed) {
        // SAFETY: `forget` only writes a thread-local that has no destructor, which is allowed after a fork.
        unsafe { libc::pthread_atfork(None, None, Some(forget)) };
    }
}

#[cfg(any(target_os = "linux", target_os = "android"))]
fn ask_system() -> u64 {
    // SAFETY: `gettid` takes no arguments and cannot fail.
    unsafe { libc::syscall(libc::SYS_gettid) as u64 }
}

#[cfg(target_vendor = "apple")]
fn ask_system() -> u64 {
    let mut id = 0;
    // SAFETY: a null thread means the current one, and `id` is writable.
    unsafe { libc::pthread_threadid_np(0, &mut id) };
    id
}

#[cfg(not(any(target_os = "linux", target_os = "android", target_vendor = "apple")))]
fn ask_system() -> u64 {
    static NEXT: std::sync::atomic::AtomicU64 = std::sync::atomic::AtomicU64::new(1);
    NEXT.fetch_add(1, std::sync::atomic::Ordering::Relaxed)
}

/// Whether every other thread has ended, as after `pthread_exit` in `main`. Known only on Linux.
pub(crate) fn is_last_thread() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    // An ended main thread stays listed, as a zombie.
    status.contains("\nState:\tZ") && status.contains("\nThreads:\t2\n")
}
