//! Finds CPython in the process. None of the functions that are called takes its lock.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::ops::Range;

use super::layout::{Anchors, Layout};

type State = *mut c_void;

pub struct Interpreter {
    pub(super) layout: Layout,
    pub(super) code_type: u64,
    pub(super) text_type: u64,
    pub(super) bytes_type: u64,
    /// The code of the evaluator, if the layout needs it.
    pub(super) evaluator: Range<u64>,
    is_initialized: extern "C" fn() -> c_int,
    this_thread: extern "C" fn() -> State,
    main: extern "C" fn() -> State,
    first_thread: unsafe extern "C" fn(State) -> State,
}

fn symbol(name: &CStr) -> Option<*mut c_void> {
    // SAFETY: the name is terminated.
    Some(unsafe { libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()) }).filter(|address| !address.is_null())
}

/// # Safety
/// `F` is the type of that function.
unsafe fn function<F>(name: &CStr) -> Option<F> {
    // SAFETY: the caller says that it is such a function.
    Some(unsafe { std::mem::transmute_copy(&symbol(name)?) })
}

impl Interpreter {
    /// `None` if the process has none. The error is the version of one that cannot be read.
    pub fn find() -> Result<Option<Self>, String> {
        // SAFETY: that is its type in every version.
        let Some(version) = (unsafe { function::<extern "C" fn() -> *const c_char>(c"Py_GetVersion") }) else {
            // SAFETY: this takes the failed lookup's message, which the program would mistake for its own.
            unsafe { libc::dlerror() };
            return Ok(None);
        };
        // SAFETY: it gives a terminated text that lasts.
        let version = unsafe { CStr::from_ptr(version()) }.to_string_lossy();
        let short = version.split(['(', '|']).next().unwrap_or_default().trim();
        Layout::of(&version).and_then(Self::with).map(Some).ok_or(short.into())
    }

    fn with(layout: Layout) -> Option<Self> {
        let evaluator = symbol(c"_PyEval_EvalFrameDefault")? as u64;
        Some(Self {
            layout,
            code_type: symbol(c"PyCode_Type")? as u64,
            text_type: symbol(c"PyUnicode_Type")? as u64,
            bytes_type: symbol(c"PyBytes_Type")? as u64,
            evaluator: if layout.anchors == Anchors::Counted { extent_of(evaluator) } else { 0..0 },
            // SAFETY: the field has its type.
            is_initialized: unsafe { function(c"Py_IsInitialized") }?,
            // SAFETY: the field has its type.
            this_thread: unsafe { function(c"PyGILState_GetThisThreadState") }?,
            // SAFETY: the field has its type.
            main: unsafe { function(c"PyInterpreterState_Main") }?,
            // SAFETY: the field has its type.
            first_thread: unsafe { function(c"PyInterpreterState_ThreadHead") }?,
        })
    }

    /// The address of this thread's state, or 0. The states are freed only after Python has called itself uninitialized.
    #[inline]
    pub(super) fn own_state(&self) -> u64 {
        if (self.is_initialized)() == 0 { 0 } else { (self.this_thread)() as u64 }
    }

    /// The address of the first state in the list of all, or 0.
    pub(super) fn first_state(&self) -> u64 {
        let main = if (self.is_initialized)() == 0 { std::ptr::null_mut() } else { (self.main)() };
        // SAFETY: the main interpreter lives until long after Python has called itself uninitialized.
        if main.is_null() { 0 } else { unsafe { (self.first_thread)(main) as u64 } }
    }
}

/// The addresses that the loader counts as this function's.
fn extent_of(function: u64) -> Range<u64> {
    let is_inside = |address: u64| {
        let mut found = std::mem::MaybeUninit::<libc::Dl_info>::zeroed();
        // SAFETY: `found` is writable, any address may be asked about, and zeros are a valid result.
        unsafe {
            libc::dladdr(address as *const c_void, found.as_mut_ptr()) != 0
                && found.assume_init().dli_saddr as u64 == function
        }
    };
    let mut last = function;
    for bit in (0..20).rev() {
        if is_inside(last + (1 << bit)) {
            last += 1 << bit;
        }
    }
    function..last + 1
}
