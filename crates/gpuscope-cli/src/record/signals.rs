//! Lets the recorded program decide what a signal does, while `record` lives on to close the capture.

use std::ffi::{c_int, c_void};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI32};

const SIGNALS: [c_int; 4] = [libc::SIGINT, libc::SIGQUIT, libc::SIGTERM, libc::SIGHUP];

static CHILD: AtomicI32 = AtomicI32::new(0);
/// A signal that came while there was no child to give it to.
static UNDELIVERED: AtomicI32 = AtomicI32::new(0);
static INTERRUPTED: AtomicBool = AtomicBool::new(false);

extern "C" fn forward(signal: c_int, info: &libc::siginfo_t, _: *mut c_void) {
    INTERRUPTED.store(true, SeqCst);
    // SAFETY: the sender is set for these signals; it is 0 for the terminal.
    let from_terminal = unsafe { info.si_pid() } == 0 && matches!(signal, libc::SIGINT | libc::SIGQUIT);
    match CHILD.load(SeqCst) {
        0 => UNDELIVERED.store(signal, SeqCst),
        // The terminal has already signalled the whole group, and many programs take a second Ctrl-C as "quit now".
        _ if from_terminal => {}
        // SAFETY: `kill` may be called from a signal handler.
        child => _ = unsafe { libc::kill(child, signal) },
    }
}

/// A signal that was ignored, as under `nohup`, stays ignored, and the program inherits that.
fn set_handlers(signals: &[c_int], handler: libc::sighandler_t) {
    for &signal in signals {
        // SAFETY: an all-zero action is valid, and `handler` is the default or has the signature that the flag asks for.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            libc::sigaction(signal, std::ptr::null(), &mut action);
            if action.sa_sigaction != libc::SIG_IGN {
                action.sa_sigaction = handler;
                action.sa_flags = libc::SA_SIGINFO | libc::SA_RESTART;
                libc::sigaction(signal, &action, std::ptr::null_mut());
            }
        }
    }
}

/// Has a write past `ulimit -f` fail as on a full disk. A program would inherit an ignored signal, but not a handler.
pub fn survive_file_size_limit() {
    extern "C" fn do_nothing(_: c_int, _: &libc::siginfo_t, _: *mut c_void) {}
    set_handlers(&[libc::SIGXFSZ], do_nothing as *const () as libc::sighandler_t);
}

pub fn install() {
    set_handlers(&SIGNALS, forward as *const () as libc::sighandler_t);
}

pub fn restore() {
    set_handlers(&SIGNALS, libc::SIG_DFL);
}

pub fn was_interrupted() -> bool {
    INTERRUPTED.load(SeqCst)
}

/// Passes signals on to `child` while `wait` runs.
pub fn forwarding_to<T>(child: u32, wait: impl FnOnce() -> T) -> T {
    CHILD.store(child as i32, SeqCst);
    if let signal @ 1.. = UNDELIVERED.swap(0, SeqCst) {
        // SAFETY: the child has not been waited for, so the id is still its own.
        unsafe { libc::kill(child as i32, signal) };
    }
    let result = wait();
    CHILD.store(0, SeqCst);
    result
}
