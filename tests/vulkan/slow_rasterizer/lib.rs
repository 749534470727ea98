//! A library to preload, which turns a rare race in lavapipe into a sure one.
//!
//! A rasterizer thread marks a fence as signalled, and only then broadcasts and unlocks. Here it is held before that
//! broadcast, as if the scheduler had stopped it. If the fence is destroyed meanwhile, the process aborts.

use std::cell::Cell;
use std::ffi::{CStr, c_int, c_void};
use std::sync::OnceLock;
use std::time::Duration;

type Function = unsafe extern "C" fn(*mut c_void) -> c_int;

/// Long enough for a program to see that its work has finished, and to submit more.
const HOLD: Duration = Duration::from_millis(10);
/// Lets the rasterizer reach its broadcast before the thread that woke it looks at the fence.
const HEAD_START: Duration = Duration::from_micros(500);

thread_local! {
    static HAS_WOKEN_ANOTHER: Cell<bool> = const { Cell::new(false) };
}

fn is_rasterizer() -> bool {
    let mut name = [0_u8; 16];
    // SAFETY: a thread's name has at most 16 bytes.
    unsafe { libc::prctl(libc::PR_GET_NAME, name.as_mut_ptr()) };
    name.starts_with(b"llvmpipe-")
}

/// # Safety
/// `object` is valid for the C library's function `name`, which takes one pointer.
unsafe fn call_real(real: &OnceLock<Function>, name: &CStr, object: *mut c_void) -> c_int {
    // SAFETY: the C library has the function, with this signature.
    let find = || unsafe { std::mem::transmute::<*mut c_void, Function>(libc::dlsym(libc::RTLD_NEXT, name.as_ptr())) };
    // SAFETY: the object is valid for that function.
    unsafe { real.get_or_init(find)(object) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pthread_cond_broadcast(condition: *mut c_void) -> c_int {
    static REAL: OnceLock<Function> = OnceLock::new();
    if is_rasterizer() {
        std::thread::sleep(HOLD);
    }
    // SAFETY: this is the caller's own argument.
    unsafe { call_real(&REAL, c"pthread_cond_broadcast", condition) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pthread_cond_signal(condition: *mut c_void) -> c_int {
    static REAL: OnceLock<Function> = OnceLock::new();
    HAS_WOKEN_ANOTHER.set(!is_rasterizer());
    // SAFETY: this is the caller's own argument.
    unsafe { call_real(&REAL, c"pthread_cond_signal", condition) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pthread_mutex_unlock(mutex: *mut c_void) -> c_int {
    static REAL: OnceLock<Function> = OnceLock::new();
    // SAFETY: this is the caller's own argument.
    let result = unsafe { call_real(&REAL, c"pthread_mutex_unlock", mutex) };
    if HAS_WOKEN_ANOTHER.take() {
        std::thread::sleep(HEAD_START);
    }
    result
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pthread_mutex_destroy(mutex: *mut c_void) -> c_int {
    static REAL: OnceLock<Function> = OnceLock::new();
    // SAFETY: this is the caller's own argument.
    let result = unsafe { call_real(&REAL, c"pthread_mutex_destroy", mutex) };
    if result == libc::EBUSY {
        eprintln!("a mutex was destroyed while it was held");
        std::process::abort();
    }
    result
}
