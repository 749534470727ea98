//! Holds off signals and cancellation.
//!
//! Either can end the thread as soon as it is let through again, so the functions that do that are declared to unwind.

/// Runs `work` with signals blocked. A thread that it starts keeps that mask, and so never takes a signal that was meant
/// for the program.
#[cfg(unix)]
#[inline]
pub fn without_signals<T>(work: impl FnOnce() -> T) -> T {
    use libc::{c_int, sigset_t};

    unsafe extern "C-unwind" {
        fn pthread_sigmask(how: c_int, set: *const sigset_t, before: *mut sigset_t) -> c_int;
    }
    // A thread causes these itself, and if one is blocked the process dies without its handler being asked.
    // GFXReconstruct guards mapped memory with such a handler, and sandboxes answer system calls with one.
    const FAULTS: [c_int; 6] = [libc::SIGSEGV, libc::SIGBUS, libc::SIGILL, libc::SIGFPE, libc::SIGTRAP, libc::SIGSYS];
    let [mut blocked, mut before] = [std::mem::MaybeUninit::<sigset_t>::zeroed(); 2];
    // SAFETY: both sets are writable, and `blocked` is filled before it is read.
    unsafe {
        libc::sigfillset(blocked.as_mut_ptr());
        for fault in FAULTS {
            libc::sigdelset(blocked.as_mut_ptr(), fault);
        }
        pthread_sigmask(libc::SIG_BLOCK, blocked.as_ptr(), before.as_mut_ptr());
    }
    let result = work();
    // SAFETY: the call above filled `before`.
    unsafe { pthread_sigmask(libc::SIG_SETMASK, before.as_ptr(), std::ptr::null_mut()) };
    result
}

/// Runs `work`.
#[cfg(not(unix))]
pub fn without_signals<T>(work: impl FnOnce() -> T) -> T {
    work()
}

/// Only glibc unwinds a thread that is cancelled.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[inline]
pub(super) fn without_cancellation<T>(work: impl FnOnce() -> T) -> T {
    use libc::c_int;

    unsafe extern "C-unwind" {
        fn pthread_setcancelstate(state: c_int, before: *mut c_int) -> c_int;
    }
    const PTHREAD_CANCEL_DISABLE: c_int = 1;
    let mut before = 0;
    // SAFETY: the state is valid, and `before` is writable.
    unsafe { pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &mut before) };
    let result = work();
    // SAFETY: the call above gave this state.
    unsafe { pthread_setcancelstate(before, &mut 0) };
    result
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
#[inline]
pub(super) fn without_cancellation<T>(work: impl FnOnce() -> T) -> T {
    work()
}
