//! Keeps a `fork` from copying the list of modules while gpuscope has it locked. In the child nobody would release that
//! lock, and its next `dlopen` would hang.

use std::sync::Once;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

/// A signal handler can fork on the very thread that is inside.
const PATIENCE: Duration = Duration::from_millis(500);

static INSIDE: AtomicUsize = AtomicUsize::new(0);
static FORKS: AtomicUsize = AtomicUsize::new(0);

pub fn install() {
    extern "C" fn before() {
        FORKS.fetch_add(1, SeqCst);
        wait_until_zero(&INSIDE);
    }
    extern "C" fn in_parent() {
        FORKS.fetch_sub(1, SeqCst);
    }
    extern "C" fn in_child() {
        FORKS.store(0, SeqCst);
        INSIDE.store(0, SeqCst);
    }
    static ONCE: Once = Once::new();
    // SAFETY: the handlers only use atomics and the clock, and the library is never unloaded.
    ONCE.call_once(|| _ = unsafe { libc::pthread_atfork(Some(before), Some(in_parent), Some(in_child)) });
}

fn wait_until_zero(count: &AtomicUsize) -> bool {
    let start = Instant::now();
    while count.load(SeqCst) > 0 {
        if start.elapsed() > PATIENCE {
            return false;
        }
        std::thread::yield_now();
    }
    true
}

/// While it lives, a `fork` waits.
pub struct NoFork(());

impl NoFork {
    /// A thread must not have two at once.
    #[inline]
    pub fn new() -> Self {
        loop {
            INSIDE.fetch_add(1, SeqCst);
            if FORKS.load(SeqCst) == 0 {
                return Self(());
            }
            INSIDE.fetch_sub(1, SeqCst);
            if !wait_until_zero(&FORKS) {
                INSIDE.fetch_add(1, SeqCst);
                return Self(());
            }
        }
    }
}

impl Drop for NoFork {
    #[inline]
    fn drop(&mut self) {
        let _ = INSIDE.fetch_update(SeqCst, SeqCst, |count| count.checked_sub(1));
    }
}
