//! The scopes, steps and pauses that a recorded program marks.

mod receive;
pub(crate) mod scopes;

pub use receive::receive_mark;

/// Exports `gpuscope_mark` from a shared library. Marks are ignored unless `$is_on`, a closure, returns true.
#[macro_export]
macro_rules! export_marks {
    ($is_on:expr) => {
        #[unsafe(no_mangle)]
        unsafe extern "C" fn gpuscope_mark(code: std::ffi::c_int, name: *const std::ffi::c_char) {
            let is_on: fn() -> bool = $is_on;
            if is_on() {
                // SAFETY: `gpuscope_marks.h` asks for a name that is null or terminated.
                unsafe { $crate::marks::receive_mark(code, name) };
            }
        }
    };
}
