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

/// Runs `spawn` with signals blocked, so that the new thread never takes one that was meant for the program and a
/// write past a file size limit gives an error instead of ending the process.
#[cfg(unix)]
pub(crate) fn without_signals<T>(spawn: impl FnOnce() -> T) -> T {
    // A thread causes these itself, and if one is blocked the process dies without its handler being asked.
    // GFXReconstruct guards mapped memory with such a handler, and sandboxes answer system calls with one.
    const FAULTS: [libc::c_int; 6] =
        [libc::SIGSEGV, libc::SIGBUS, libc::SIGILL, libc::SIGFPE, libc::SIGTRAP, libc::SIGSYS];
    let [mut blocked, mut before] = [std::mem::MaybeUninit::<libc::sigset_t>::zeroed(); 2];
    // SAFETY: both sets are writable, and `blocked` is filled before it is read.
    unsafe {
        libc::sigfillset(blocked.as_mut_ptr());
        for fault in FAULTS {
            libc::sigdelset(blocked.as_mut_ptr(), fault);
        }
        libc::pthread_sigmask(libc::SIG_SETMASK, blocked.as_ptr(), before.as_mut_ptr());
    }
    let result = spawn();
    // SAFETY: the call above filled `before`.
    unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, before.as_ptr(), std::ptr::null_mut()) };
    result
}

#[cfg(not(unix))]
pub(crate) fn without_signals<T>(spawn: impl FnOnce() -> T) -> T {
    spawn()
}
