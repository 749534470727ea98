//! Lets a thread touch memory that another library guards with a signal handler.

/// Runs `touch` with the signals for memory faults unblocked. A fault with its signal blocked ends the process, and a
/// program's worker threads may block all signals.
#[cfg(unix)]
pub fn with_fault_signals(touch: impl FnOnce()) {
    let [mut faults, mut before] = [std::mem::MaybeUninit::<libc::sigset_t>::zeroed(); 2];
    // SAFETY: both sets are writable, and `faults` is emptied before it is read.
    unsafe {
        libc::sigemptyset(faults.as_mut_ptr());
        libc::sigaddset(faults.as_mut_ptr(), libc::SIGSEGV);
        libc::sigaddset(faults.as_mut_ptr(), libc::SIGBUS);
        libc::pthread_sigmask(libc::SIG_UNBLOCK, faults.as_ptr(), before.as_mut_ptr());
    }
    touch();
    // SAFETY: the call above filled `before`.
    unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, before.as_ptr(), std::ptr::null_mut()) };
}

/// Runs `touch`. Other systems have no signal masks.
#[cfg(not(unix))]
pub fn with_fault_signals(touch: impl FnOnce()) {
    touch();
}
